//! What is decided without a solver: trivial cases before it runs, and its claim afterwards.

use super::options::BOUND_RELAXATION;
use super::{FEASIBLE, Options, Outcome, Request, Solver, Stop};
use crate::nlp::{Bounds, Evaluator};

/// Ipopt's own default, and the most relaxation of bounds that excuses a miss.
const USUAL_RELAXATION: f64 = 1e-8;
/// A row that no variable can change is true if it misses by no more than rounding.
const ROUNDING: f64 = 1e-9;
/// Where solvers take a variable to have diverged.
const FAR: f64 = 1e20;

/// Returns the verdict if no solver is needed, and otherwise makes the request fit for one.
pub fn presolve(evaluator: &mut Evaluator, request: &mut Request, solver: Solver) -> Option<Stop> {
    let bounds = &mut request.bounds;
    let crossed = |lower: &[f64], upper: &[f64]| {
        lower.iter().zip(upper).position(|(lower, upper)| {
            lower > upper || *lower == f64::INFINITY || *upper == f64::NEG_INFINITY
        })
    };
    let mut movable = vec![false; bounds.row_lower.len()];
    evaluator.problem.each_dependency(|row, variable| movable[row] |= !bounds.is_fixed(variable));
    for (row, at) in [
        (false, crossed(&bounds.lower, &bounds.upper)),
        (true, crossed(&bounds.row_lower, &bounds.row_upper)),
    ] {
        if let Some(at) = at {
            return Some(Stop::CrossedBounds { row, at });
        }
    }
    let values = evaluator.at(&request.start).row_values();
    let mut false_rows = Vec::new();
    for row in (0..values.len()).filter(|row| !movable[*row]) {
        if values[row].is_nan() {
            return Some(Stop::InvalidNumber);
        }
        let (miss, size) = bounds.row_miss(row, values[row]);
        if miss > ROUNDING * size.max(1.0) {
            false_rows.push(row);
        }
        // Left as it is, a true equality without variables would make the Jacobian singular.
        (bounds.row_lower[row], bounds.row_upper[row]) = (f64::NEG_INFINITY, f64::INFINITY);
    }
    if !false_rows.is_empty() {
        return Some(Stop::FalseRows(false_rows));
    }
    let free = (0..request.start.len()).filter(|variable| !bounds.is_fixed(*variable)).count();
    if free == 0 {
        return Some(if evaluator.objective().is_finite() {
            Stop::Converged
        } else {
            Stop::InvalidNumber
        });
    }
    let equalities: Vec<usize> = (0..values.len()).filter(|row| bounds.is_equality(*row)).collect();
    let widened = if equalities.len() > free {
        // Redundant equations are legitimate, but solvers refuse them unless they are narrow ranges.
        equalities.len()
    } else {
        // Ipopt ignores the objective of a square problem, though a redundant equation leaves it a choice.
        usize::from(
            equalities.len() == free
                && solver == Solver::Ipopt
                && evaluator.problem.has_objective(),
        )
    };
    for row in equalities.into_iter().take(widened) {
        let width = ROUNDING * bounds.row_lower[row].abs().max(1.0);
        bounds.row_lower[row] -= width;
        bounds.row_upper[row] += width;
    }
    None
}

/// A feasible point is as good as unbounded if a variable that is linear in the objective, and in no row, has no end.
fn endless_descent(evaluator: &mut Evaluator, bounds: &Bounds, x: &[f64]) -> Option<(usize, f64)> {
    let mut slopes = vec![0.0; x.len()];
    evaluator.at(x).gradient(&mut slopes);
    evaluator.jacobian.entries().for_each(|(_, variable)| slopes[variable] = 0.0);
    evaluator.hessian.entries().for_each(|(a, b)| (slopes[a], slopes[b]) = (0.0, 0.0));
    slopes.iter().enumerate().find_map(|(variable, slope)| {
        let end = if *slope > 0.0 { bounds.lower[variable] } else { bounds.upper[variable] };
        let slope_there = |evaluator: &mut Evaluator| {
            let (mut far, mut slopes) = (x.to_vec(), vec![0.0; x.len()]);
            far[variable] = FAR.copysign(end);
            evaluator.at(&far).gradient(&mut slopes);
            slopes[variable]
        };
        // `abs` and `max` have no curvature either, but their slopes change.
        (*slope != 0.0 && end.is_infinite() && slope_there(evaluator) == *slope)
            .then_some((variable, FAR.copysign(end)))
    })
}

/// Withdraws a claim of success unless the point satisfies the model's own rows.
pub fn confirm(
    evaluator: &mut Evaluator,
    bounds: &Bounds,
    options: &Options,
    outcome: &mut Outcome,
) {
    if matches!(outcome.stop, Stop::Failed(_))
        && outcome.violation <= FEASIBLE
        && let Some((variable, far)) = endless_descent(evaluator, bounds, &outcome.x)
    {
        (outcome.x[variable], outcome.stop) = (far, Stop::Diverging);
    }
    if !outcome.stop.is_solved() {
        return;
    }
    bounds.clamp(&mut outcome.x);
    let values = evaluator.at(&outcome.x).row_values();
    let is_close = |(row, value): (usize, &f64)| bounds.row_miss(row, *value).0 <= FEASIBLE;
    if values.iter().enumerate().all(is_close) && outcome.objective.is_finite() {
        return;
    }
    if let Err(fault) = evaluator.prepare_derivatives() {
        return outcome.stop = Stop::Failed(fault);
    }
    let mut slopes = vec![0.0; evaluator.jacobian.len()];
    evaluator.jacobian_values(&mut slopes);
    let mut sensitivity = vec![0.0; values.len()];
    for ((row, variable), slope) in
        evaluator.jacobian.entries().zip(slopes).filter(|(_, slope)| slope.is_finite())
    {
        let x = outcome.x[variable];
        if x == bounds.lower[variable] || x == bounds.upper[variable] {
            sensitivity[row] += slope.abs() * x.abs().max(1.0);
        }
    }
    let tolerance = ["constr_viol_tol", "acceptable_constr_viol_tol"]
        .iter()
        .filter_map(|name| options.number(name))
        .fold(FEASIBLE, f64::max);
    // Moving back inside the relaxed bounds shifts each row by its slopes.
    let slack = 2.0
        * options.number("bound_relax_factor").unwrap_or(BOUND_RELAXATION).min(USUAL_RELAXATION);
    let excess = |row: usize| {
        let (miss, size) = bounds.row_miss(row, values[row]);
        miss / ((tolerance + slack) * size.max(1.0) + slack * sensitivity[row])
    };
    if let Some(row) = (0..values.len())
        .max_by(|a, b| excess(*a).total_cmp(&excess(*b)))
        .filter(|row| excess(*row) > 1.0)
    {
        outcome.stop = Stop::Unverified { row, miss: bounds.row_miss(row, values[row]).0 };
    } else if !outcome.objective.is_finite() {
        outcome.stop = Stop::InvalidNumber;
    }
}
