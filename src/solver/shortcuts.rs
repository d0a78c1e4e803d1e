//! Where the objective is a sum of squares, any feasible point at which it is 0 is a global optimum.

use super::{Outcome, Stop, TUNING};
use crate::nlp::{self, Evaluator};

fn is_zero(evaluator: &mut Evaluator, x: &[f64]) -> bool {
    let objective = evaluator.at(x).objective();
    let beside = |sign: f64| Vec::from_iter(x.iter().map(|x| x * (1.0 + sign * TUNING.last_digit)));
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
            <= TUNING.rounding
    });
    if !(in_bounds && problem.integers.is_empty() && problem.objective_is_nonnegative()) {
        return None;
    }
    let outcome = Outcome::at(Stop::OptimalStart, x.to_vec(), evaluator);
    (outcome.is_feasible() && is_zero(evaluator, x)).then_some(outcome)
}
