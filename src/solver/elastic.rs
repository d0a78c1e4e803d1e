//! Finds a point of least violation, by letting rows stretch at a price. That is what earns "infeasible".

use std::sync::Arc;

use super::{FEASIBLE, Outcome, Request, Settings, Stop, Warmth, saddle, shared, solve};
use crate::nlp::{Evaluator, Problem};

/// The point at which the rows miss by least in all, with its multipliers.
///
/// It stops as [`Stop::Infeasible`] if the search converged on a miss, and as [`Stop::Converged`]
/// if nothing is missed. Any other stop means that the search did not converge.
pub fn least_violation(problem: &Problem, settings: &Settings) -> Result<Outcome, String> {
    let mut elastic = problem.clone();
    elastic.families.retain(|family| !family.objective);
    let mut plain = Evaluator::new(Arc::new(elastic.clone()));
    let (values, mut is_defining) = (plain.row_values(), vec![false; problem.rows()]);
    problem.definitions.iter().for_each(|(_, row)| is_defining[*row] = true);
    let mut terms = Vec::new();
    for row in (0..problem.rows()).filter(|row| !is_defining[*row]) {
        let sides = [(problem.bounds.row_lower[row], 1.0), (problem.bounds.row_upper[row], -1.0)];
        for (bound, sign) in sides.into_iter().filter(|(bound, _)| bound.is_finite()) {
            let miss = (sign * (bound - values[row])).max(0.0);
            terms.push((row, elastic.add_variable(0.0, f64::INFINITY, miss), sign));
        }
    }
    elastic.add_linear_terms(&terms, false);
    elastic.add_linear_terms(&Vec::from_iter(terms.iter().map(|term| (0, term.1, 1.0))), true);
    let request = Request::new(&elastic, elastic.start.clone(), Warmth::Cold);
    let (evaluator, settings) = (shared(elastic)?, &settings.quiet());
    let misses = |outcome: &Outcome| terms.iter().any(|term| outcome.x[term.1] > FEASIBLE);
    let mut outcome = solve(&evaluator, request.clone(), settings)?;
    let second = saddle::second_start(&mut evaluator.borrow_mut(), &request.start, &outcome);
    if let Some(start) = second.filter(|_| misses(&outcome)) {
        outcome =
            saddle::better(outcome, solve(&evaluator, Request { start, ..request }, settings)?);
    }
    let stop = match outcome.stop.clone() {
        stop if stop.is_solved() && misses(&outcome) => Stop::Infeasible,
        stop if stop.is_solved() => Stop::Converged,
        // What cannot stretch is at fault, and this search says nothing of that.
        stop if stop.is_infeasible() || stop == Stop::Diverging => Stop::SeemsInfeasible,
        stop => stop,
    };
    fill_bound_multipliers(&mut evaluator.borrow_mut(), &mut outcome);
    let Outcome { mut x, mut multipliers, iterations, .. } = outcome;
    for part in [&mut x, &mut multipliers.lower, &mut multipliers.upper] {
        part.truncate(problem.variables());
    }
    Ok(Outcome { multipliers, iterations, ..Outcome::at(stop, x, &mut plain) })
}

/// Solvers give no multiplier for a fixed variable, so each bound's is taken from stationarity.
fn fill_bound_multipliers(evaluator: &mut Evaluator, outcome: &mut Outcome) {
    let mut pull = vec![0.0; outcome.x.len()];
    for (row, at, slope) in evaluator.at(&outcome.x).slopes() {
        pull[at] += outcome.multipliers.rows[row] * slope;
    }
    outcome.multipliers.lower = pull.iter().map(|pull| pull.max(0.0)).collect();
    outcome.multipliers.upper = pull.iter().map(|pull| (-pull).max(0.0)).collect();
}
