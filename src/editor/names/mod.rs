//! Text and a position in, the names that may stand there out.
//!
//! The names come from the compiler's own resolver. It is given whatever of a file can be parsed,
//! because a file that is being typed seldom parses whole.

mod cursor;
mod entries;
mod locals;
mod members;
pub mod outline;
pub mod scope;
#[cfg(test)]
mod tests;

pub use entries::{Entry, Kind, completions, meaning};
