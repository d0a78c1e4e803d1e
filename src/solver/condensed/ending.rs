//! How the rounds can end.

use super::Iterate;
use super::sensitivity::Linearisation;
use super::subproblem::Step;
use crate::solver::Stop;

/// How a run of rounds ends.
pub enum Ending {
    /// The merit is stationary. The point may still miss some limits.
    Stationary(Box<Optimum>),
    Stopped(Stop, Iterate),
}

impl Ending {
    pub(super) fn into_iterate(self) -> Iterate {
        match self {
            Self::Stationary(optimum) => optimum.at,
            Self::Stopped(_, here) => here,
        }
    }
}

/// A local optimum, with the model and the last step taken there.
pub struct Optimum {
    pub at: Iterate,
    pub model: Linearisation,
    pub step: Step,
}
