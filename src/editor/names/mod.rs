//! Text and a position in, the names that may stand there out.
//!
//! This works from syntax and not from a checked model, because a file that is being typed seldom
//! loads, and the library's building blocks never load alone.

mod cursor;
mod entries;
pub mod keywords;
mod lexer;
mod locals;
mod members;
pub mod outline;
pub mod scope;
#[cfg(test)]
mod tests;

pub use entries::{Entry, Kind, completions, meaning};
