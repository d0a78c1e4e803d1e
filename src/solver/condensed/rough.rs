//! Ends the search for the least value of a limit early, once that is plainly above the value asked for.
//!
//! With many inputs the last tenth of a percent takes ten times as long as the rest, and decides nothing.

use super::sensitivity::Linearisation;
use super::{Condensed, Iterate};
use crate::solver::Stop;

/// The fraction of the objective to which a rough solve goes.
const ROUGH_GAIN: f64 = 2e-3;
/// Where nothing but the figure is at stake, a rough solve ends after this many of the solver's iterations.
const ROUGH_ITERATIONS: usize = 400;

/// In a smaller trust region, a small gain says little about what is left.
const TELLING_RADIUS: f64 = 0.01;

impl Condensed<'_> {
    /// Whether the objective is plainly above the level of interest, and near enough to its least.
    pub(super) fn is_roughly_least(&self, here: &Iterate, predicted: f64) -> bool {
        let Some(level) = self.settings.options.rough_above.filter(|_| self.is_large()) else {
            return false;
        };
        let margin = ROUGH_GAIN * here.objective.abs();
        let is_near = predicted <= margin && self.radius >= TELLING_RADIUS;
        if self.bound > level {
            is_near || self.iterations >= ROUGH_ITERATIONS
        } else {
            is_near && here.objective > level + 10.0 * margin
        }
    }

    /// The same point with the slack raised until every limit is met, if that works.
    pub(super) fn made_up(&self, here: &Iterate, model: &Linearisation) -> Option<Iterate> {
        let (slack, mut unit) = (self.split.slack?.input, vec![0.0; self.split.inputs.len()]);
        unit[slack] = 1.0;
        let slopes = model.limit_changes(self.split, &unit).into_iter().zip(&here.excesses);
        let mut x = here.x.clone();
        x[self.split.inputs[slack]] += slopes
            .filter(|(slope, _)| *slope < 0.0)
            .map(|(slope, excess)| -excess / slope)
            .fold(0.0, f64::max);
        self.simulate(x).filter(|met| {
            met.violation == 0.0 && self.outcome(Stop::Stalled, met.x.clone()).violation <= 1e-6
        })
    }
}
