//! Uses of components in, ordinary declarations and constraints out.
//!
//! Each outermost use is flattened to a system of signals, and that is then written out twice: over
//! time, and at rest before time begins. All its instances share those declarations, so they make
//! one family.

mod adopt;
mod emit;
mod flatten;
mod system;
mod tuning;
mod uses;

pub use adopt::{adopt, refuse_open_formulas};
pub use emit::Lent;
pub use uses::expand;
