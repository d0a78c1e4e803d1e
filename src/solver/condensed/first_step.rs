//! The static part alone, and that with the first step of time, are small problems and relaxations
//! of the whole one. Where no choice of the static variables meets them, no trajectory needs to be tried.

use std::sync::Arc;

use super::extract::Extract;
use super::split::Limit;
use super::{Condensed, Iterate};
use crate::nlp::{Evaluator, Problem};
use crate::solver::{self, FEASIBLE, Multipliers, Outcome, Request, Stop, Warmth, least_violation};

/// The first step's limits are tried alone only where the start misses one by more than this.
const CLEAR_MISS: f64 = 1e-4;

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
            return Ok(self.outcome_of_part(statics, x, None));
        }
        let mut nearest = part.clone();
        nearest.families.retain(|family| !family.objective);
        let distance = |at: usize| (at, at, 1.0);
        let distances = Vec::from_iter((0..statics.variables.len()).map(distance));
        nearest.add_quadratic_objective(&distances, &part.start);
        let mut found = self.solve_part(nearest, false)?;
        if !found.stop.is_solved() && !found.stop.is_limit() {
            found = least_violation(&part, |_| true, &self.quiet)?;
            self.iterations += found.iterations;
        }
        Ok(self.outcome_of_part(statics, x, Some(found)))
    }

    /// The whole problem's point `x`, with what was found for a part of it.
    fn outcome_of_part(&self, part: &Extract, x: &[f64], found: Option<Outcome>) -> Outcome {
        let mut multipliers = Multipliers::zeros(self.problem());
        let (stop, x) = found.map_or((Stop::Converged, x.to_vec()), |found| {
            part.merge_multipliers(&found.multipliers, &mut multipliers);
            (found.stop, part.merged_into(x, &found.x))
        });
        Outcome { multipliers, on_trajectory: false, ..self.outcome(stop, x) }
    }

    /// If the first step's limits cannot be met: the outcome, at the static values that come nearest.
    pub(super) fn refute_first_step(&mut self, start: &Iterate) -> Option<Outcome> {
        let split = self.split;
        let limits = || split.limits.iter().zip(&start.excesses).filter(|(own, _)| own.stage == 1);
        if limits().all(|(_, excess)| *excess <= CLEAR_MISS) {
            return None;
        }
        let extract = Extract::up_to(1, self.problem(), split.schedule, false);
        let (mut first, mut terms) = (extract.started_at(&start.x), Vec::new());
        let mut row_of = |limit: &Limit| {
            if limit.is_row {
                return extract.row_of[limit.at] as usize;
            }
            // A bound becomes a row, so that it too can be missed.
            let (variable, none) = (extract.variable_of[limit.at] as usize, f64::INFINITY);
            let (bound, row) = match limit.is_upper() {
                true => (&mut first.bounds.upper[variable], (-none, limit.bound)),
                false => (&mut first.bounds.lower[variable], (limit.bound, none)),
            };
            *bound = none.copysign(limit.factor);
            terms.push((first.rows(), variable, 1.0));
            first.add_row(row.0, row.1)
        };
        let rows: Vec<usize> = limits().map(|(limit, _)| row_of(limit)).collect();
        first.add_linear_terms(&terms, false);
        let mut stretches = vec![false; first.rows()];
        rows.iter().for_each(|row| stretches[*row] = true);
        let mut found = least_violation(&first, |row| stretches[row], &self.quiet).ok()?;
        self.iterations += found.iterations;
        if found.stop != Stop::Infeasible {
            return None;
        }
        let Multipliers { rows, lower, upper } = &mut found.multipliers;
        for (row, variable, _) in terms {
            lower[variable] += (-rows[row]).max(0.0);
            upper[variable] += rows[row].max(0.0);
        }
        let nearest = self.outcome_of_part(&extract, &start.x, Some(found));
        Some(match self.simulate(nearest.x.clone()) {
            Some(whole) => {
                Outcome { multipliers: nearest.multipliers, ..self.outcome(nearest.stop, whole.x) }
            }
            None => nearest,
        })
    }

    /// The static values that are best if only the first step counts.
    pub(super) fn first_step_optimum(&mut self, x: &[f64]) -> Option<Vec<f64>> {
        let extract = (!self.split.timed_objective)
            .then(|| Extract::up_to(1, self.problem(), self.split.schedule, true))?;
        let outcome = self.solve_part(extract.started_at(x), true).ok()?;
        outcome.stop.is_solved().then(|| extract.merged_into(x, &outcome.x))
    }
}
