//! The single files that a run writes.

use std::path::Path;

use crate::diag::{Diagnostic, Fallible};
use crate::grid::{Network, write_case};
use crate::input::write_atomically;

/// Writes the whole file or none of it, and makes its folder if need be.
pub fn write_file(path: &Path, text: &str) -> Fallible<()> {
    let written = path
        .parent()
        .map_or(Ok(()), std::fs::create_dir_all)
        .and_then(|()| write_atomically(path, text.as_bytes()));
    written.map_err(|error| Diagnostic::plain(format!("cannot write {}: {error}", path.display())))
}

pub fn write_case_file(path: &Path, network: Network) -> Fallible<()> {
    write_file(path, &write_case(path, network)?)
}

/// A case for each step of a plan: `step.raw` gives `step_0.raw`, `step_1.raw` and so on.
pub struct StepFiles<'a> {
    path: &'a Path,
    /// The first fault, after which nothing more is written.
    pub written: Fallible<()>,
}

impl<'a> StepFiles<'a> {
    pub fn new(path: &'a Path) -> Self {
        Self { path, written: Ok(()) }
    }

    pub fn write(&mut self, step: usize, network: Network) {
        let [stem, extension] = [self.path.file_stem(), self.path.extension()]
            .map(|part| part.map(|own| own.to_string_lossy()));
        let name =
            format!("{}_{step}.{}", stem.unwrap_or_default(), extension.unwrap_or("m".into()));
        if self.written.is_ok() {
            self.written = write_case_file(&self.path.with_file_name(name), network);
        }
    }
}
