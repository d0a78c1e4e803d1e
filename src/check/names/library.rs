//! The standard library, embedded in the binary.

use std::sync::{Arc, LazyLock, OnceLock};

use include_dir::{Dir, include_dir};

use crate::diag::{Diagnostic, Error, Source};
use crate::parallel::with_help;
use crate::syntax::{self, ast::Statement};

static FOLDER: Dir = include_dir!("$CARGO_MANIFEST_DIR/stdlib");

pub struct LibraryFile {
    /// Its `name` is the one that models use, such as `std.opf`.
    pub source: Arc<Source>,
    statements: OnceLock<Result<Vec<Statement>, Error>>,
}

pub static FILES: LazyLock<Vec<LibraryFile>> = LazyLock::new(|| {
    let read = |file: &include_dir::File| {
        let name = format!("std.{}", file.path().file_name()?.to_str()?.strip_suffix(".tsr")?);
        let source =
            Arc::new(Source { name, text: file.contents_utf8()?.to_owned(), library: true });
        Some(LibraryFile { source, statements: OnceLock::new() })
    };
    // The folders are by subject, and no part of a name.
    let mut all = Vec::from_iter(FOLDER.dirs().flat_map(Dir::files).filter_map(read));
    all.sort_by(|a, b| a.source.name.cmp(&b.source.name));
    all
});

impl LibraryFile {
    fn parsed(&self) -> &Result<Vec<Statement>, Error> {
        self.statements.get_or_init(|| syntax::parse(&self.source))
    }

    pub fn statements(&self) -> Result<Vec<Statement>, Error> {
        self.parsed().clone()
    }
}

/// Does `work` while another core parses the files that this text names and those that they do, the last needed first.
pub fn parsing_ahead<T>(text: &str, work: impl FnOnce() -> T) -> T {
    fn gather(text: &str, found: &mut Vec<&'static LibraryFile>) {
        let code = text.lines().filter(|line| !line.starts_with('#'));
        let words = code.flat_map(str::split_whitespace).filter(|word| word.starts_with("std."));
        for file in words.filter_map(|word| FILES.iter().find(|file| file.source.name == word)) {
            if file.statements.get().is_none() && !found.iter().any(|own| std::ptr::eq(*own, file))
            {
                found.push(file);
                gather(&file.source.text, found);
            }
        }
    }
    let mut files = Vec::new();
    gather(text, &mut files);
    match files.is_empty() {
        true => work(),
        false => {
            with_help(move || files.into_iter().rev().for_each(|file| _ = file.parsed()), work)
        }
    }
}

pub fn find(name: &str) -> Result<&'static LibraryFile, Diagnostic> {
    FILES.iter().find(|file| file.source.name == name).ok_or_else(|| {
        let known = FILES.iter().map(|file| file.source.name.as_str());
        let qualified =
            if name.starts_with("std.") { name.to_owned() } else { format!("std.{name}") };
        Diagnostic::plain(format!("the library has no `{name}`"))
            .suggest(&qualified, known)
            .hint("`tsrc std` lists the library; your own files go in quotes: use \"other.tsr\"")
    })
}
