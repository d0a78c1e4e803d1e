//! The public Rust interface. It is kept small, because every item here is a promise.

mod inputs;
mod model;
mod restoration;
mod solution;
mod sweep;
mod value;

pub use inputs::{Inputs, Source};
pub use model::Model;
pub use restoration::Restoration;
pub use solution::Solution;
pub use sweep::Sweep;
pub use value::{Array, Axis, Value};
