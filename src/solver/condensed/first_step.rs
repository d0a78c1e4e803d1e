//! The first step of time alone is a small problem, and a relaxation of the whole one. Where no
//! choice of the static variables meets its limits, no trajectory needs to be tried.

use super::extract::Extract;
use super::split::Split;
use super::subproblem::run;
use crate::nlp::Problem;
use crate::solver::{Settings, Warmth};

/// The limits must be missed by this much in all, so that no tolerance decides.
const CLEAR_MISS: f64 = 1e-4;

/// If the first step's limits cannot be met: `x` with the static values that come nearest to them.
pub fn nearest_if_hopeless(
    (problem, split): (&Problem, &Split),
    (x, excesses): (&[f64], &[f64]),
    settings: &Settings,
    iterations: &mut usize,
) -> Option<Vec<f64>> {
    let schedule = split.schedule;
    let limits = || split.limits.iter().zip(excesses).filter(|(limit, _)| limit.stage == 1);
    if limits().all(|(_, excess)| *excess <= CLEAR_MISS) {
        return None;
    }
    let extract = Extract::up_to(1, problem, schedule, false);
    let (mut first, mut terms, mut misses) = (extract.started_at(x), Vec::new(), Vec::new());
    for (limit, excess) in limits() {
        let miss = first.add_variable(0.0, f64::INFINITY, excess.max(0.0));
        let row = if limit.is_row {
            extract.row_of[limit.at] as usize
        } else {
            // A bound becomes a row, so that it too can be missed.
            let (variable, none) = (extract.variable_of[limit.at] as usize, f64::INFINITY);
            let (bound, row) = match limit.sign > 0.0 {
                true => (&mut first.bounds.upper[variable], (-none, limit.bound)),
                false => (&mut first.bounds.lower[variable], (limit.bound, none)),
            };
            *bound = limit.sign * none;
            terms.push((first.rows(), variable, 1.0));
            first.add_row(row.0, row.1)
        };
        terms.push((row, miss, -limit.sign));
        misses.push((0, miss, 1.0));
    }
    first.add_linear_terms(&terms, false);
    first.add_linear_terms(&misses, true);
    let outcome = run(first, Warmth::Cold, true, settings, iterations).ok()?;
    (outcome.stop.is_solved() && outcome.objective > CLEAR_MISS)
        .then(|| extract.merged_into(x, &outcome.x))
}

/// The static values that are best if only the first step counts, and their objective, which bounds the true one.
pub fn optimum(
    (problem, split): (&Problem, &Split),
    x: &[f64],
    settings: &Settings,
    iterations: &mut usize,
) -> Option<(Vec<f64>, f64)> {
    let extract =
        (!split.timed_objective).then(|| Extract::up_to(1, problem, split.schedule, true))?;
    let outcome = run(extract.started_at(x), Warmth::Cold, true, settings, iterations).ok()?;
    outcome.stop.is_solved().then(|| (extract.merged_into(x, &outcome.x), outcome.objective))
}
