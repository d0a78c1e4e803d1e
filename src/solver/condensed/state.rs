//! A condensed problem, and a point of it with its trajectory.

use super::split::Split;
use crate::dynamics::Simulator;
use crate::solver::{Settings, SharedEvaluator, TUNING};

/// A point whose trajectory satisfies the equations.
pub struct Iterate {
    pub x: Vec<f64>,
    pub objective: f64,
    /// By how much each limit over time is exceeded; negative where it has room.
    pub excesses: Vec<f64>,
    pub violation: f64,
}

impl Iterate {
    pub(super) fn merit(&self, penalty: f64) -> f64 {
        self.objective + penalty * self.violation
    }
}

pub fn violation(excesses: &[f64]) -> f64 {
    (excesses.iter().fold(0.0, |most: f64, excess| most.max(*excess)) - TUNING.met).max(0.0)
}

/// The objective and its slopes at some values of the inputs.
pub struct Tangent {
    pub inputs: Vec<f64>,
    pub objective: f64,
    pub gradient: Vec<f64>,
}

pub struct Condensed<'a> {
    pub evaluator: &'a SharedEvaluator,
    pub settings: &'a Settings,
    /// The same for the small problems, whose iterations are no news.
    pub quiet: Settings,
    pub split: &'a Split<'a>,
    pub simulator: &'a Simulator<'a>,
    pub radius: f64,
    /// 0 until the first round has seen the objective's scale.
    pub penalty: f64,
    /// For each variable of the static part: the unit that a test of stationarity found for it.
    pub found_units: Vec<Option<f64>>,
    /// Those of the last round.
    pub last_units: Vec<f64>,
    /// From points near a kink, the latest first.
    pub tangents: Vec<Tangent>,
    /// A point has failed the strict test of stationarity, which is then not asked for again.
    pub was_strict: bool,
    pub iterations: usize,
    /// For now, the objective counts as 0.
    pub seeks_feasibility: bool,
    /// For now, limits count only up to this stage.
    pub last_stage: Option<u32>,
}
