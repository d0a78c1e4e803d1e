//! Where the objective is a sum of squares, any feasible point at which it is 0 is a global optimum.

use super::{Outcome, Request, Settings, SharedEvaluator, Stop, call};
use crate::nlp::{self, Evaluator};

/// A start may lie this far outside a bound, as a stored solution does.
const OUTSIDE: f64 = 1e-9;
/// The objective is as good as 0 if it at least doubles when the variables change in this digit.
const LAST_DIGIT: f64 = 1e-7;

fn is_zero(evaluator: &mut Evaluator, x: &[f64]) -> bool {
    let objective = evaluator.at(x).objective();
    let beside = |sign: f64| Vec::from_iter(x.iter().map(|x| x * (1.0 + sign * LAST_DIGIT)));
    objective == 0.0
        || [1.0, -1.0]
            .iter()
            .all(|sign| 2.0 * objective <= evaluator.at(&beside(*sign)).objective())
}

/// `x` as the answer, if it is such a point.
pub fn accept_start(evaluator: &mut Evaluator, x: &[f64]) -> Option<Outcome> {
    let problem = evaluator.problem.clone();
    let in_bounds = (0..x.len()).all(|variable| {
        nlp::miss(x[variable], problem.bounds.lower[variable], problem.bounds.upper[variable]).0
            <= OUTSIDE
    });
    if !(in_bounds && problem.integers.is_empty() && problem.objective_is_nonnegative()) {
        return None;
    }
    let outcome = Outcome::at(Stop::OptimalStart, x.to_vec(), evaluator);
    (outcome.is_feasible() && is_zero(evaluator, x)).then_some(outcome)
}

/// Looks for such a point with the static variables held at their start. That problem is banded in
/// time, and has none of the degeneracy of an optimum at which no constraint matters.
pub fn keep_static_start(
    evaluator: &SharedEvaluator,
    request: &Request,
    settings: &Settings,
) -> Result<Option<Outcome>, String> {
    let problem = evaluator.borrow().problem.clone();
    let mut held: Vec<bool> = problem.stages.iter().map(|stage| *stage == 0).collect();
    problem.definitions.iter().for_each(|(variable, _)| held[*variable] = false);
    let objective_is_held = problem
        .families
        .iter()
        .filter(|family| family.objective)
        .all(|family| family.tables.variables.iter().all(|variable| held[*variable as usize]));
    if !(problem.has_objective()
        && objective_is_held
        && problem.objective_is_nonnegative()
        && is_zero(&mut evaluator.borrow_mut(), &request.start))
    {
        return Ok(None);
    }
    let (mut search, mut movable) =
        (Request { impatient: true, ..request.clone() }, vec![false; problem.rows()]);
    problem.each_dependency(|row, variable| movable[row] |= !held[variable]);
    for variable in (0..held.len()).filter(|variable| held[*variable]) {
        (search.bounds.lower[variable], search.bounds.upper[variable]) =
            (request.start[variable], request.start[variable]);
    }
    for row in (0..movable.len()).filter(|row| !movable[*row]) {
        (search.bounds.row_lower[row], search.bounds.row_upper[row]) =
            (f64::NEG_INFINITY, f64::INFINITY);
    }
    let mut settings = settings.clone();
    settings.options.prefer_feasibility();
    let found = call(evaluator, search, &settings)?;
    Ok(accept_start(&mut evaluator.borrow_mut(), &found.x).map(|outcome| Outcome {
        stop: Stop::Converged,
        iterations: found.iterations,
        ..outcome
    }))
}
