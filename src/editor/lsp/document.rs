//! A file that is open in the editor.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use lsp_types::{Location, Uri};

use super::library_cache::LibraryCache;
use super::positions::Positions;
use super::uri;
use crate::diag::{Source, Span};

pub struct Document {
    pub uri: Uri,
    pub version: i32,
    pub source: Arc<Source>,
    pub positions: Positions,
}

impl Document {
    pub fn new(uri: Uri, version: i32, text: &str, cache: &LibraryCache) -> Self {
        // The compiler reads files with these changes too, and they move no position.
        let text = text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{feff}', " ");
        let path = uri::to_path(&uri).unwrap_or_else(|| "untitled.tsr".into());
        let source = match cache.name_of(&path) {
            Some(name) => Arc::new(Source { name, text, library: true }),
            None => Source::new(path.display().to_string(), text),
        };
        Self { uri, version, positions: Positions::new(&source), source }
    }

    pub fn holds(&self, span: &Span) -> bool {
        Arc::ptr_eq(&span.source, &self.source)
    }

    /// Where the editor can find `span`, which may be in another file.
    pub fn locate(&self, span: &Span, cache: &LibraryCache) -> io::Result<Location> {
        let bytes = span.start..span.end;
        if self.holds(span) {
            return Ok(Location::new(self.uri.clone(), self.positions.range(bytes)));
        }
        let source = &span.source;
        let path =
            if source.library { cache.file(source)? } else { tidy(Path::new(&source.name))? };
        Ok(Location::new(uri::from_path(&path)?, Positions::new(source).range(bytes)))
    }
}

/// Editors open a second copy of a file whose path has `..` in it.
fn tidy(path: &Path) -> io::Result<PathBuf> {
    if path.iter().any(|part| part == "..") {
        path.canonicalize()
    } else {
        std::path::absolute(path)
    }
}
