//! What one solve starts from.

use super::Multipliers;
use super::scaling::Scaling;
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
    pub scaling: Scaling,
}

impl Request {
    pub fn new(problem: &Problem, start: Vec<f64>, warmth: Warmth) -> Self {
        let (bounds, scaling) = (problem.bounds.clone(), Scaling::default());
        Self { bounds, start, warmth, impatient: false, quits_when_stuck: false, scaling }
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
