//! What one solve starts from.

use std::sync::Arc;

use super::quick::Pivots;
use super::scaling::Scaling;
use super::{Multipliers, Outcome};
use crate::nlp::{Bounds, Problem};

/// One call of a solver.
#[derive(Clone)]
pub struct Request {
    pub bounds: Bounds,
    pub start: Vec<f64>,
    pub warmth: Warmth,
    /// The caller has another plan, so stop early where the problem looks infeasible.
    pub impatient: bool,
    /// Stop early where the iterates stay far from feasible.
    pub quits_when_stuck: bool,
    pub quick: Quick,
    pub scaling: Scaling,
    pub pivots: Option<Arc<Pivots>>,
}

impl Request {
    pub fn new(problem: &Problem, start: Vec<f64>, warmth: Warmth) -> Self {
        let (bounds, scaling) = (problem.bounds.clone(), Scaling::default());
        Self {
            bounds,
            start,
            warmth,
            impatient: false,
            quits_when_stuck: false,
            quick: Quick::Never,
            scaling,
            pivots: None,
        }
    }

    /// From the solution of a problem much like this one. The caller has its own start to fall back on.
    pub fn resuming(self, previous: &Outcome) -> Self {
        let warmth = Warmth::Solved(previous.multipliers.clone());
        Self {
            start: previous.x.clone(),
            warmth,
            impatient: true,
            quick: Quick::IfEmbedded,
            pivots: previous.pivots.clone(),
            ..self
        }
    }
}

/// When the quick method is tried before the solver.
#[derive(Clone, Copy)]
pub enum Quick {
    Never,
    IfEmbedded,
    /// For a problem that is only a step of another method.
    UnlessIpoptIsNamed,
}

/// How much the start can be trusted.
#[derive(Clone)]
pub enum Warmth {
    Cold,
    /// It satisfies most of the equations.
    Near,
    /// It solved a problem much like this one.
    Solved(Multipliers),
}
