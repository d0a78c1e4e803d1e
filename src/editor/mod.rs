//! Source text in, help for its author out: the formatter, the language server and the library's
//! reference. No data is read here, and nothing is solved.

mod catalog;
mod format;
mod lsp;
mod names;
mod reference;
#[cfg(test)]
mod textmate_tests;

pub use catalog::{library_index, library_params};
pub use format::format;
pub use lsp::serve;
pub use reference::library_reference;

/// Each kind of equipment, such as "bus", with the names of its fields.
type Fields<'a> = [(&'a str, Vec<&'a str>)];
