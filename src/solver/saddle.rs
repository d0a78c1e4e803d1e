//! A second try beside a point where no slope shows a solver the way, as at the default start of 0.

use super::{Outcome, Stop, TUNING};
use crate::nlp::Evaluator;

/// Moves the variables unequally, so that the new point lies on no plane of symmetry.
/// A variable moves up, unless a bound leaves it more room below.
fn nudged(evaluator: &Evaluator, x: &[f64]) -> Vec<f64> {
    let bounds = &evaluator.problem.bounds;
    let nudged = |(at, x): (usize, &f64)| {
        let size = x.abs().max(1.0).min(bounds.upper[at] - bounds.lower[at]);
        let step =
            TUNING.nudge * size * (0.5 + (at as f64 * std::f64::consts::FRAC_1_SQRT_2).fract());
        if x + step <= bounds.upper[at] { x + step } else { x - step }
    };
    x.iter().enumerate().map(nudged).collect()
}

/// Where to try again, if the outcome of a solve from `start` may be a saddle or a maximum.
pub fn second_start(evaluator: &mut Evaluator, start: &[f64], first: &Outcome) -> Option<Vec<f64>> {
    let is_least = evaluator.problem.objective_is_nonnegative() && first.objective == 0.0;
    let from = match &first.stop {
        Stop::OptimalStart => return None,
        stop if stop.is_solved() && is_least => return None,
        stop if (stop.is_solved() || *stop == Stop::Infeasible) && first.may_be_saddle => &first.x,
        stop if stop.is_limit() || stop.is_infeasible() || first.on_trajectory => return None,
        stop if is_flat(evaluator, start, !stop.is_solved()) => start,
        _ => return None,
    };
    Some(nudged(evaluator, from))
}

pub fn better(first: Outcome, second: Outcome) -> Outcome {
    let iterations = first.iterations + second.iterations;
    Outcome { iterations, ..if is_better(&first, &second) { second } else { first } }
}

pub fn is_better(first: &Outcome, second: &Outcome) -> bool {
    let is_lower = |a: f64, b: f64| a < b - TUNING.same_objective * b.abs();
    match (&first.stop, &second.stop) {
        (Stop::Diverging, _) => false,
        (first_stop, Stop::Diverging) => first_stop.is_solved(),
        (Stop::Infeasible, Stop::Infeasible) => is_lower(second.violation, first.violation),
        (first_stop, stop) if first_stop.is_solved() && (stop.is_solved() || stop.is_limit()) => {
            // A lower feasible point refutes the first, even if the search for its own optimum was cut short.
            (stop.is_solved() || second.is_feasible())
                && is_lower(second.objective, first.objective)
        }
        (_, stop) => stop.is_solved() || (stop.is_limit() && second.is_feasible()),
    }
}

/// Whether the objective has no slope at `x`, or with `or_rows` a row that is missed there has none.
fn is_flat(evaluator: &mut Evaluator, x: &[f64], or_rows: bool) -> bool {
    if evaluator.prepare_derivatives().is_err() {
        return false;
    }
    let (problem, gradient) = (evaluator.problem.clone(), evaluator.at(x).gradient_values());
    let is_least = problem.objective_is_nonnegative() && evaluator.objective() == 0.0;
    if !is_least && gradient.iter().all(|slope| *slope == 0.0) {
        return true;
    }
    if !or_rows {
        return false;
    }
    let mut sloped = vec![false; problem.rows()];
    evaluator.slopes().into_iter().for_each(|(row, _, slope)| sloped[row] |= slope != 0.0);
    let values = evaluator.row_values();
    (0..values.len()).any(|row| !sloped[row] && problem.bounds.row_miss(row, values[row]).0 > 0.0)
}
