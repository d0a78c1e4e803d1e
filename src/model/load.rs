//! Finds and parses the files of a model.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::merge::Merger;
use super::{Model, library};
use crate::diag::{Diagnostic, Error, Source};
use crate::syntax::{self, ast};
use crate::{input, limits};

pub struct File {
    /// The same for every spelling of one file's path.
    pub identity: PathBuf,
    pub source: Arc<Source>,
    pub statements: Vec<ast::Statement>,
}

impl File {
    fn from_library(name: &str) -> Result<Self, Error> {
        let file = library::find(name)?;
        Ok(Self {
            identity: name.into(),
            source: file.source.clone(),
            statements: file.statements()?,
        })
    }

    fn from_path(path: &Path) -> Result<Self, Error> {
        Self::from_source(Source::new(path.display().to_string(), input::read_text(path)?))
    }

    fn from_source(source: Arc<Source>) -> Result<Self, Error> {
        let identity = std::fs::canonicalize(&source.name)
            .unwrap_or_else(|_| Path::new(".").join(&source.name));
        Ok(Self { identity, statements: syntax::parse(&source)?, source })
    }
}

/// Shows, with each fault in another file, the line that named that file.
fn led_from(Error(faults): Error, target: &ast::Name) -> Error {
    let placed = |mut fault: Diagnostic| {
        fault.span.get_or_insert_with(|| target.span.clone());
        fault.via(&target.span, "in the file named here")
    };
    Error(faults.into_iter().map(placed).collect())
}

/// A path as written in a file, which is relative to that file.
pub fn beside(name: &ast::Name) -> PathBuf {
    Path::new(&name.span.source.name).parent().unwrap_or(Path::new("")).join(&name.text)
}

/// The files being loaded, outermost first, and the models already loaded for a `run`.
#[derive(Default)]
pub struct Loader {
    chain: Vec<(PathBuf, String)>,
    models: Vec<(PathBuf, Arc<Model>)>,
}

impl Loader {
    pub fn open(&self, invocation: &ast::Invocation) -> Result<File, Error> {
        let target = &invocation.target;
        let opened = if invocation.is_path {
            File::from_path(&beside(target))
        } else {
            File::from_library(&target.text)
        };
        let file = opened.map_err(|error| led_from(error, target))?;
        if let Some(start) = self.chain.iter().position(|(identity, _)| *identity == file.identity)
        {
            let names: Vec<&str> =
                self.chain[start..].iter().map(|(_, name)| name.as_str()).collect();
            let message = format!(
                "these files use one another in a cycle: {} -> {}",
                names.join(" -> "),
                names[0]
            );
            return Err(Diagnostic::error(&target.span, message).into());
        }
        if self.chain.len() >= limits::IMPORT_DEPTH {
            return Err(Diagnostic::error(
                &target.span,
                format!("files use one another more than {} deep", limits::IMPORT_DEPTH),
            )
            .into());
        }
        Ok(file)
    }

    pub fn enter(&mut self, file: &File) {
        self.chain.push((file.identity.clone(), file.source.name.clone()));
    }

    pub fn leave(&mut self) {
        self.chain.pop();
    }

    /// The model that a `run` or `replay` names.
    pub fn nested(&mut self, invocation: &ast::Invocation) -> Result<Arc<Model>, Error> {
        let file = self.open(invocation)?;
        if let Some((_, model)) =
            self.models.iter().find(|(identity, _)| *identity == file.identity)
        {
            return Ok(model.clone());
        }
        let identity = file.identity.clone();
        let model = Arc::new(
            Merger::model(self, file).map_err(|error| led_from(error, &invocation.target))?,
        );
        self.models.push((identity, model.clone()));
        Ok(model)
    }
}

/// Loads a path, or a library name such as `std.opf`.
pub fn load(target: &Path) -> Result<Model, Error> {
    let name = target.to_string_lossy();
    let in_library = name.starts_with("std.") && !name.ends_with(".tsr") && !target.is_file();
    let file = if in_library { File::from_library(&name) } else { File::from_path(target) };
    let file = file.map_err(|error| match library::find(&format!("std.{name}")) {
        Ok(meant) if !target.exists() => {
            error.first().hint(format!("did you mean `{}`?", meant.source.name)).into()
        }
        _ => error,
    })?;
    Merger::model(&mut Loader::default(), file)
}

/// Loads text that is already in memory. Paths in it are relative to the source's name.
pub fn load_source(source: Arc<Source>) -> Result<Model, Error> {
    Merger::model(&mut Loader::default(), File::from_source(source)?)
}
