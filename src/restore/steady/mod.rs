//! The steady state in which an island serves the most load, and what is remembered of it.

mod ceiling;
pub mod delivery;
mod neighbour;
pub mod progression;
pub mod state;
