//! Second tries, for a start that knows nothing of the solution.

use super::{Outcome, Request, Settings, SharedEvaluator, Stop, solve};
use crate::nlp::Evaluator;

const NUDGE: f64 = 0.1;
/// A smaller problem works its way out of a corner in little time.
const LARGE: usize = 5000;

/// Far from feasible, a weak barrier lets the iterates run into bounds, where the steps become tiny.
/// A large problem that sticks so starts again with a strong one, which is slower otherwise.
fn solve_unstuck(
    evaluator: &SharedEvaluator,
    request: Request,
    settings: &Settings,
) -> Result<Outcome, String> {
    let (mut wary, mut strong) = (settings.clone(), settings.clone());
    wary.options.quits_when_stuck =
        request.start.len() >= LARGE && settings.options.number("mu_init").is_none();
    let first = solve(evaluator, request.clone(), &wary)?;
    if first.stop != Stop::GaveUp || !wary.options.quits_when_stuck {
        return Ok(first);
    }
    strong.options.prefer_distance_from_bounds(first.iterations);
    let second = solve(evaluator, request, &strong)?;
    Ok(Outcome { iterations: first.iterations + second.iterations, ..second })
}

/// The default start of 0 is often a maximum or a saddle, where no slope shows a solver the way.
/// From such a start this solves again from beside it, and keeps the better outcome.
pub fn solve_from_cold_start(
    evaluator: &SharedEvaluator,
    request: Request,
    settings: &Settings,
) -> Result<Outcome, String> {
    let first = solve_unstuck(evaluator, request.clone(), settings)?;
    if first.stop.is_limit()
        || !is_flat(&mut evaluator.borrow_mut(), &request, !first.stop.is_solved())
    {
        return Ok(first);
    }
    // Unequal nudges, so that the new start lies on no plane of symmetry.
    let nudged = |(place, x): (usize, &f64)| {
        x + NUDGE * (0.5 + (place as f64 * std::f64::consts::FRAC_1_SQRT_2).fract())
    };
    let start = request.start.iter().enumerate().map(nudged).collect();
    let second = solve(evaluator, Request { start, ..request }, settings)?;
    let iterations = first.iterations + second.iterations;
    let is_lower = second.objective < first.objective - 1e-6 * first.objective.abs().max(1.0);
    let better = if second.stop.is_solved() && (!first.stop.is_solved() || is_lower) {
        second
    } else {
        first
    };
    Ok(Outcome { iterations, ..better })
}

/// Whether the objective has no slope at the start, or with `or_rows` a row that is missed there has none.
fn is_flat(evaluator: &mut Evaluator, request: &Request, or_rows: bool) -> bool {
    let mut gradient = vec![0.0; request.start.len()];
    evaluator.at(&request.start).gradient(&mut gradient);
    let problem = evaluator.problem.clone();
    let is_least = problem.objective_is_nonnegative() && evaluator.objective() == 0.0;
    if problem.has_objective() && !is_least && gradient.iter().all(|slope| *slope == 0.0) {
        return true;
    }
    if !or_rows {
        return false;
    }
    let (mut slopes, mut sloped) =
        (vec![0.0; evaluator.jacobian.len()], vec![false; problem.rows()]);
    evaluator.jacobian_values(&mut slopes);
    evaluator
        .jacobian
        .entries()
        .zip(slopes)
        .for_each(|((row, _), slope)| sloped[row] |= slope != 0.0);
    let values = evaluator.row_values();
    (0..values.len()).any(|row| !sloped[row] && request.bounds.row_miss(row, values[row]).0 > 0.0)
}
