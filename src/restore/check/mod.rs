//! Runs the study that belongs to each kind of action. A state and an action in; a verdict, figures and the next state out.

pub mod checker;
pub mod closing;
pub mod findings;
mod rules;
pub mod stabilise;
pub mod steady;
pub mod studies;
pub mod transients;
