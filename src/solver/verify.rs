//! What is decided without a solver: trivial cases before it runs, and its claim afterwards.

use super::session::UNBOUNDED;
use super::{FEASIBLE, Options, Outcome, Request, Solver, Stop, TUNING};
use crate::linalg::largest;
use crate::nlp::{Bounds, Evaluator};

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
    if let Some(at) = crossed(&bounds.lower, &bounds.upper) {
        return Some(Stop::CrossedBounds { row: false, at });
    } else if let Some(at) = crossed(&bounds.row_lower, &bounds.row_upper) {
        return Some(Stop::CrossedBounds { row: true, at });
    }
    let values = evaluator.at(&request.start).row_values();
    let mut false_rows = Vec::new();
    for row in (0..values.len()).filter(|row| !movable[*row]) {
        if values[row].is_nan() {
            return Some(Stop::InvalidNumber);
        }
        let (miss, size) = bounds.row_miss(row, values[row]);
        if miss > TUNING.rounding * size.max(1.0) {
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
        let is_finite = evaluator.objective().is_finite();
        return Some(if is_finite { Stop::Converged } else { Stop::InvalidNumber });
    }
    let equalities: Vec<usize> = (0..values.len()).filter(|row| bounds.is_equality(*row)).collect();
    let widened = if equalities.len() > free {
        // Redundant equations are legitimate, but solvers refuse them unless they are narrow ranges.
        equalities.len()
    } else {
        // Ipopt ignores the objective of a square problem, though a redundant equation leaves it a choice.
        let is_square = equalities.len() == free && evaluator.problem.has_objective();
        usize::from(is_square && solver == Solver::Ipopt)
    };
    for row in equalities.into_iter().take(widened) {
        let width = TUNING.rounding * bounds.row_lower[row].abs().max(1.0);
        bounds.row_lower[row] -= width;
        bounds.row_upper[row] += width;
    }
    None
}

/// Withdraws a claim of success unless the point satisfies the model's own rows.
pub fn confirm(
    evaluator: &mut Evaluator,
    bounds: &Bounds,
    options: &Options,
    outcome: &mut Outcome,
) {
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
    let mut sensitivity = vec![0.0; values.len()];
    for (row, variable, slope) in evaluator.slopes().into_iter().filter(|own| own.2.is_finite()) {
        let x = outcome.x[variable];
        if x == bounds.lower[variable] || x == bounds.upper[variable] {
            sensitivity[row] += slope.abs() * x.abs().max(1.0);
        }
    }
    let given = ["constr_viol_tol", "acceptable_constr_viol_tol"].map(|name| options.number(name));
    let tolerance = given.into_iter().flatten().fold(FEASIBLE, f64::max);
    // Moving back inside the relaxed bounds shifts each row by its slopes.
    let relaxation = options.number("bound_relax_factor").unwrap_or(TUNING.bound_relaxation);
    let slack = 2.0 * relaxation.min(TUNING.usual_relaxation);
    let excess = |row: usize| {
        let (miss, size) = bounds.row_miss(row, values[row]);
        miss / ((tolerance + slack) * size.max(1.0) + slack * sensitivity[row])
    };
    let worst = (0..values.len()).max_by(|a, b| excess(*a).total_cmp(&excess(*b)));
    if let Some(row) = worst.filter(|row| excess(*row) > 1.0) {
        outcome.stop = Stop::Unverified { row, miss: bounds.row_miss(row, values[row]).0 };
    } else if !outcome.objective.is_finite() {
        outcome.stop = Stop::InvalidNumber;
    }
}

/// Earns [`Stop::Diverging`]: the point is far out and feasible, and the objective still falls there.
pub fn test_runaway(evaluator: &mut Evaluator, outcome: &Outcome) -> Stop {
    let (x, farthest, stop) = (&outcome.x, largest(&outcome.x), outcome.stop.clone());
    let is_cut_short = matches!(stop, Stop::TimeLimit | Stop::Interrupted);
    let is_open = !stop.is_solved() && !stop.is_infeasible() && !is_cut_short;
    if is_open && farthest > TUNING.runaway && evaluator.prepare_derivatives().is_ok() {
        let (values, problem) = (evaluator.at(x).row_values(), evaluator.problem.clone());
        let (mut sizes, mut terms) = (vec![1.0; values.len()], vec![0; values.len()]);
        for (row, at, slope) in evaluator.slopes() {
            sizes[row] += slope.abs() * x[at].abs().max(1.0);
            terms[row] += 1;
        }
        let is_far = |own: f64| own.abs() > farthest.sqrt().sqrt();
        let nearer =
            Vec::from_iter(x.iter().map(|own| if is_far(*own) { own / 2.0 } else { *own }));
        let (there, rows_there) = (evaluator.at(&nearer).objective(), evaluator.row_values());
        let still_falls = outcome.objective < (there - TUNING.still_falling * there.abs()).min(0.0);
        let bounds = &problem.bounds;
        // A row that holds with less and less to spare will end the descent, unless other variables follow it.
        let holds = |row: usize| {
            let room =
                |value: f64| (bounds.row_upper[row] - value).min(value - bounds.row_lower[row]);
            let (left, noise) = (room(values[row]), FEASIBLE * sizes[row]);
            let is_followed = left <= noise && terms[row] > 1;
            left >= -noise && (is_followed || left + noise >= room(rows_there[row]))
        };
        let end = |at: usize| if x[at] > 0.0 { bounds.upper[at] } else { -bounds.lower[at] };
        let is_endless = (0..x.len()).all(|at| x[at].abs() < farthest || end(at) >= UNBOUNDED);
        if still_falls && is_endless && (0..values.len()).all(holds) {
            return Stop::Diverging;
        }
    }
    if stop == Stop::Diverging { Stop::Failed("its iterates ran away".into()) } else { stop }
}
