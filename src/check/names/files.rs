//! Finds and parses the files of a model.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::library;
use crate::diag::{Diagnostic, Error, Source};
use crate::syntax::{self, ast};
use crate::{input, limits};

/// The compiler's parser refuses a file with a mistake. An editor's gives what it can.
pub type Parse = fn(&Arc<Source>) -> Result<Vec<ast::Statement>, Error>;

pub struct File {
    pub source: Arc<Source>,
    pub statements: Vec<ast::Statement>,
}

/// The same for every spelling of one file's path.
pub fn identity(source: &Source) -> PathBuf {
    match source.library {
        true => source.name.clone().into(),
        false => std::fs::canonicalize(&source.name).unwrap_or(Path::new(".").join(&source.name)),
    }
}

/// A path as written in a file, which is relative to that file.
pub fn beside(name: &ast::Name) -> PathBuf {
    Path::new(&name.span.source.name).parent().unwrap_or(Path::new("")).join(&name.text)
}

/// Knows which files are being read, outermost first, so as to refuse a cycle.
pub struct Files {
    parse: Parse,
    chain: Vec<(PathBuf, String)>,
}

impl Default for Files {
    fn default() -> Self {
        Self::new(syntax::parse)
    }
}

impl Files {
    pub fn new(parse: Parse) -> Self {
        Self { parse, chain: Vec::new() }
    }

    pub fn of_source(&self, source: Arc<Source>) -> Result<File, Error> {
        Ok(File { statements: (self.parse)(&source)?, source })
    }

    pub fn of_library(&self, name: &str) -> Result<File, Error> {
        let file = library::find(name)?;
        Ok(File { source: file.source.clone(), statements: file.statements()? })
    }

    pub fn of_path(&self, path: &Path) -> Result<File, Error> {
        self.of_source(Source::new(path.display().to_string(), input::read_text(path)?))
    }

    /// Shows, with each fault in another file, the line that named that file.
    pub fn led_from(Error(faults): Error, target: &ast::Name) -> Error {
        let placed = |mut fault: Diagnostic| {
            fault.span.get_or_insert_with(|| target.span.clone());
            fault.via(&target.span, "in the file named here")
        };
        Error(faults.into_iter().map(placed).collect())
    }

    pub fn open(&self, invocation: &ast::Invocation) -> Result<File, Error> {
        let target = &invocation.target;
        let opened = match invocation.is_path {
            true => self.of_path(&beside(target)),
            false => self.of_library(&target.text),
        };
        let file = opened.map_err(|error| Self::led_from(error, target))?;
        let own = identity(&file.source);
        let fault = if let Some(start) = self.chain.iter().position(|(other, _)| *other == own) {
            let names = Vec::from_iter(self.chain[start..].iter().map(|(_, name)| name.as_str()));
            format!(
                "these files use one another in a cycle: {} -> {}",
                names.join(" -> "),
                names[0]
            )
        } else if self.chain.len() >= limits::IMPORT_DEPTH {
            format!("files use one another more than {} deep", limits::IMPORT_DEPTH)
        } else {
            return Ok(file);
        };
        Err(Diagnostic::error(&target.span, fault).into())
    }

    pub fn enter(&mut self, source: &Source) {
        self.chain.push((identity(source), source.name.clone()));
    }

    pub fn leave(&mut self) {
        self.chain.pop();
    }
}
