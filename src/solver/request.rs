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
    /// The embedded solver may begin with its quick method.
    pub tries_quick_method: bool,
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
            tries_quick_method: false,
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
            tries_quick_method: true,
            pivots: previous.pivots.clone(),
            ..self
        }
    }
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
