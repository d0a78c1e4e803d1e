//! How a solve ended, and where.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use super::Multipliers;
use super::quick::Pivots;
use crate::nlp::{Bounds, Evaluator, FEASIBLE, Problem};

#[derive(Debug, Clone, Default, PartialEq)]
pub enum Stop {
    Converged,
    /// The start is feasible, and its objective is the least possible.
    OptimalStart,
    /// The solver's looser tolerances were met, but not its strict ones.
    Acceptable,
    /// A search for the least violation converged, on a point that misses.
    Infeasible,
    /// The solver says so, which nothing has tested.
    SeemsInfeasible,
    /// Branch and bound has refuted every choice of the binary variables, but not their fractions.
    NoWholeChoice,
    /// These rows are false, and no free variable can change them.
    FalseRows(Vec<usize>),
    /// This variable's or row's lower bound is above its upper.
    CrossedBounds {
        row: bool,
        at: usize,
    },
    Diverging,
    IterationLimit,
    /// The point could be neither improved nor shown to be stationary.
    Stalled,
    TimeLimit,
    Interrupted,
    /// An impatient request was cut short.
    #[default]
    GaveUp,
    /// What was found rests on a comparison of variables, at which the model jumps.
    AtJump,
    /// What was found leaves out a `when` that would act.
    AtEvent,
    InvalidNumber,
    /// The solver claimed success, but this row does not hold.
    Unverified {
        row: usize,
        miss: f64,
    },
    Failed(String),
}

impl Stop {
    pub fn is_solved(&self) -> bool {
        matches!(self, Self::Converged | Self::OptimalStart | Self::Acceptable)
    }

    pub fn is_infeasible(&self) -> bool {
        matches!(
            self,
            Self::Infeasible
                | Self::NoWholeChoice
                | Self::FalseRows(_)
                | Self::CrossedBounds { .. }
        )
    }

    pub fn is_limit(&self) -> bool {
        matches!(
            self,
            Self::IterationLimit
                | Self::Stalled
                | Self::AtJump
                | Self::TimeLimit
                | Self::Interrupted
        )
    }
}

/// How far branch and bound got.
#[derive(Debug, Clone, Copy, Default)]
pub struct Search {
    pub nodes: usize,
    /// Nodes that the solver could neither solve nor refute.
    pub unresolved: usize,
    /// Between the incumbent and `bound`, relative to the objective with its constant; `None` without an incumbent.
    pub gap: Option<f64>,
    /// No choice has a lower objective, if the problem is convex but for its integers.
    pub bound: f64,
    /// Following the consequences of the bounds, with no solver, showed that no choice can work.
    pub is_refuted_outright: bool,
}

#[derive(Clone, Default)]
pub struct Outcome {
    pub stop: Stop,
    pub x: Vec<f64>,
    /// Without the problem's constant.
    pub objective: f64,
    pub multipliers: Multipliers,
    pub iterations: usize,
    /// The most by which a row or a variable misses its bounds.
    pub violation: f64,
    /// The last point at which the solver met a NaN or an infinity.
    pub invalid_at: Option<Vec<f64>>,
    /// Solved or not, the point satisfies the equations of motion.
    pub on_trajectory: bool,
    /// The point is stationary, but nothing shows that the objective curves upwards from it.
    pub may_be_saddle: bool,
    /// Those that the quick method ended with, for a solve that starts from here.
    pub pivots: Option<Arc<Pivots>>,
    pub search: Option<Search>,
    pub is_by_highs: bool,
}

impl Outcome {
    /// A verdict on `x` that needed no solver.
    pub fn at(stop: Stop, x: Vec<f64>, evaluator: &mut Evaluator) -> Self {
        let problem = evaluator.problem.clone();
        let multipliers = Multipliers::zeros(&problem);
        let (bounds, rows) = (&problem.bounds, evaluator.at(&x).row_values());
        let outside = |at: usize| crate::nlp::miss(x[at], bounds.lower[at], bounds.upper[at]).0;
        let violation = (0..x.len()).map(outside).fold(violation(bounds, &rows), f64::max);
        Self {
            stop,
            objective: evaluator.objective(),
            x,
            multipliers,
            violation,
            ..Self::default()
        }
    }

    pub fn fits(&self, problem: &Problem) -> bool {
        self.x.len() == problem.variables() && self.multipliers.rows.len() == problem.rows()
    }

    pub fn is_feasible(&self) -> bool {
        self.violation <= FEASIBLE
    }
}

pub type SharedEvaluator = Rc<RefCell<Evaluator>>;

pub fn violation(bounds: &Bounds, rows: &[f64]) -> f64 {
    rows.iter().enumerate().map(|(row, value)| bounds.row_miss(row, *value).0).fold(0.0, f64::max)
}
