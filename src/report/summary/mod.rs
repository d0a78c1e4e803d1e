//! The short, readable form of a result or a plan.

mod plan;
mod solve;
mod timed;

pub use plan::of_plan;
pub use solve::{LONGEST_READ, items, of_solve, shown};
pub use timed::tightest;
