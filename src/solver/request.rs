//! What one solve starts from.

use std::sync::Arc;

use super::quick::Pivots;
use super::scaling::Scaling;
use super::{Multipliers, Outcome};
use crate::nlp::{Bounds, Problem};

/// One call of a solver.
#[derive(Clone, Default)]
pub struct Request {
    pub bounds: Bounds,
    pub start: Vec<f64>,
    pub warmth: Warmth,
    /// The caller has another plan, so stop early where the problem looks infeasible.
    pub impatient: bool,
    /// The embedded solver may try the quick method first.
    pub may_be_quick: bool,
    /// If it sticks far from feasible, it starts again with a stronger barrier.
    pub may_restart: bool,
    /// The compiler's own variables are worked out from the others at each point, and never moved freely.
    pub substitutes: bool,
    pub scaling: Scaling,
    pub pivots: Option<Arc<Pivots>>,
}

impl Request {
    pub fn new(problem: &Problem, start: Vec<f64>, warmth: Warmth) -> Self {
        Self { bounds: problem.bounds.clone(), start, warmth, ..Self::default() }
    }

    /// From the solution of a problem much like this one. The caller has its own start to fall back on.
    pub fn resuming(self, previous: &Outcome) -> Self {
        let (start, pivots) = (previous.x.clone(), previous.pivots.clone());
        let warmth = Warmth::Solved(previous.multipliers.clone());
        Self {
            start,
            warmth,
            pivots,
            impatient: true,
            may_be_quick: true,
            may_restart: false,
            ..self
        }
    }
}

/// How much the start can be trusted.
#[derive(Clone, Default)]
pub enum Warmth {
    #[default]
    Cold,
    /// From it, a solve has stuck against the bounds.
    Cornered,
    /// It satisfies most of the equations.
    Near,
    /// It solved a problem much like this one.
    Solved(Multipliers),
}
