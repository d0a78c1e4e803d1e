//! Starts from two small relaxations: the static part alone, and that with the first step of time.

use std::sync::Arc;

use super::extract::Extract;
use super::{Condensed, Iterate};
use crate::nlp::{Evaluator, Problem};
use crate::solver::{self, FEASIBLE, Multipliers, Outcome, Request, Stop, TUNING, Warmth};

impl Condensed<'_> {
    fn solve_part(&mut self, part: Problem, impatient: bool) -> Result<Outcome, String> {
        let request =
            Request { impatient, ..Request::new(&part, part.start.clone(), Warmth::Cold) };
        let outcome = solver::solve(&solver::shared(part)?, request, &self.quiet)?;
        self.iterations += outcome.iterations;
        Ok(outcome)
    }

    /// `x` itself if it satisfies the static rows, else the nearest point that does. If none is
    /// found, the outcome of the search for the least violation of those rows.
    pub(super) fn nearest_static_point(&mut self, x: &[f64]) -> Result<Outcome, String> {
        let statics = &self.split.statics;
        let part = statics.started_at(x);
        let rows = Evaluator::new(Arc::new(part.clone())).row_values();
        if solver::violation(&part.bounds, &rows) <= FEASIBLE {
            return Ok(self.outcome(Stop::Converged, x.to_vec()));
        }
        let mut nearest = part.clone();
        nearest.families.retain(|family| !family.objective);
        let distance = |at: usize| (at, at, 1.0);
        let distances = Vec::from_iter((0..statics.variables.len()).map(distance));
        nearest.add_quadratic_objective(&distances, &part.start);
        let mut found = self.solve_part(nearest, false)?;
        if !found.stop.is_solved() && !found.stop.is_limit() {
            found = solver::least_violation(&part, &self.quiet)?;
            self.iterations += found.iterations;
        }
        let mut multipliers = Multipliers::zeros(self.problem());
        statics.merge_multipliers(&found.multipliers, &mut multipliers);
        let outcome = self.outcome(found.stop, statics.merged_into(x, &found.x));
        Ok(Outcome { multipliers, on_trajectory: false, ..outcome })
    }

    /// If `start` misses a limit in its first step: what is best for that step alone, if it is better.
    pub(super) fn first_step_optimum(&mut self, start: &Iterate) -> Option<Iterate> {
        let mut limits = self.split.limits.iter().zip(&start.excesses);
        let misses = limits.any(|(own, excess)| own.stage == 1 && *excess > TUNING.clear_miss);
        (misses && !self.split.timed_objective).then_some(())?;
        let extract = Extract::up_to(1, self.problem(), self.split.schedule, true);
        let found = self.solve_part(extract.started_at(&start.x), true).ok()?;
        found.stop.is_solved().then(|| self.radius /= 2.0)?;
        self.simulate(extract.merged_into(&start.x, &found.x)).filter(|own| {
            match self.split.slack {
                Some(_) => own.merit(self.penalty) < start.merit(self.penalty),
                None => own.violation < start.violation,
            }
        })
    }
}
