//! Walks forward from the damaged grid, and turns back where a check fails. A setup in, a plan's document out.

pub mod repairs;
pub mod timed;
