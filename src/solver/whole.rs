//! Hands a whole problem to the solver, and believes its claim of an optimum only after testing it.

use super::stationarity::{Candidate, Finding, examine, plain_sizes};
use super::{Outcome, Quick, Request, Settings, SharedEvaluator, Stop, Warmth, call};
use crate::nlp::{Bounds, Evaluator};

/// Each solve in new units gains about six digits, so more than this many would not help.
const MOST_RESCALINGS: usize = 3;
/// A smaller problem works its way out of a corner in little time.
const LARGE: usize = 5000;
/// A smaller one takes the full solver a tenth of a second, whose line search keeps nearer to the start.
const WORTH_HASTE: usize = 2000;

/// A claim that fails the test is solved again in the units that the test suggests. If that does
/// not mend it, the outcome is [`Stop::Stalled`]. An error means that the solver refused its options.
pub fn solve(
    evaluator: &SharedEvaluator,
    request: Request,
    settings: &Settings,
) -> Result<Outcome, String> {
    let mut best = call(evaluator, request.clone(), settings)?;
    if !best.stop.is_solved() || !evaluator.borrow().problem.has_objective() {
        return Ok(best);
    }
    // The solution of another problem says nothing of this one's scale.
    let at_start = match request.warmth {
        Warmth::Solved(_) => best.objective,
        _ => evaluator.borrow_mut().at(&request.start).objective(),
    };
    let mut iterations = best.iterations;
    for rescalings in 0.. {
        let finding = test(&mut evaluator.borrow_mut(), &request.bounds, &best, at_start);
        // The strict test earns one solve in other units. Only the other can withdraw the claim.
        let excess = if rescalings == 0 { finding.strict_excess } else { finding.excess };
        if excess <= settings.options.looseness(&best.stop) {
            best.may_be_saddle |= has_curvature(&evaluator.borrow(), &finding.slopeless);
            break;
        }
        if rescalings == MOST_RESCALINGS {
            best.stop = Stop::Stalled;
            break;
        }
        // From the first start it takes the path that a well scaled model would have taken.
        let mut again = Request { scaling: finding.scaling, ..request.clone() };
        if rescalings > 0 {
            (again.start, again.warmth) = (best.x.clone(), Warmth::Near);
        }
        let next = call(evaluator, again, settings)?;
        iterations += next.iterations;
        match next.stop {
            Stop::Converged | Stop::Acceptable => best = next,
            Stop::Diverging => return Ok(Outcome { iterations, ..next }),
            Stop::TimeLimit | Stop::Interrupted => {
                best.stop = next.stop;
                break;
            }
            _ => {}
        }
    }
    Ok(Outcome { iterations, ..best })
}

/// The test for an optimum that did not come from [`solve`].
#[cfg(feature = "highs")]
pub(super) fn is_stationary(evaluator: &mut Evaluator, bounds: &Bounds, outcome: &Outcome) -> bool {
    test(evaluator, bounds, outcome, outcome.objective).excess <= 1.0
}

fn test(evaluator: &mut Evaluator, bounds: &Bounds, outcome: &Outcome, at_start: f64) -> Finding {
    let candidate = Candidate {
        x: &outcome.x,
        multipliers: &outcome.multipliers.rows,
        sizes: &plain_sizes(&outcome.x),
        fall: at_start - outcome.objective,
    };
    examine(evaluator, bounds, &candidate)
}

/// Whether any of these variables, which are in rising order, is in a nonlinear term.
fn has_curvature(evaluator: &Evaluator, variables: &[usize]) -> bool {
    let is_among = |at: usize| variables.binary_search(&at).is_ok();
    !variables.is_empty() && evaluator.hessian.entries().any(|(a, b)| is_among(a) || is_among(b))
}

/// Solves from a point that satisfies the rows, in units that suit that point.
pub fn solve_from_feasible(
    evaluator: &SharedEvaluator,
    x: Vec<f64>,
    settings: &Settings,
) -> Result<Outcome, String> {
    evaluator.borrow_mut().prepare_derivatives()?;
    let problem = evaluator.borrow().problem.clone();
    let feasible = Outcome::at(Stop::Stalled, x, &mut evaluator.borrow_mut());
    let finding = test(&mut evaluator.borrow_mut(), &problem.bounds, &feasible, feasible.objective);
    let scaling = finding.scaling;
    solve(
        evaluator,
        Request { scaling, ..Request::new(&problem, feasible.x, Warmth::Near) },
        settings,
    )
}

/// Far from feasible, a weak barrier lets the iterates run into bounds, where the steps become tiny.
/// A large problem that sticks so starts again with a strong one, which is slower otherwise.
pub fn solve_from_cold_start(
    evaluator: &SharedEvaluator,
    request: Request,
    settings: &Settings,
) -> Result<Outcome, String> {
    let quits_when_stuck =
        request.start.len() >= LARGE && settings.options.number("mu_init").is_none();
    let is_worth_haste =
        request.start.len() >= WORTH_HASTE && evaluator.borrow().problem.has_objective();
    let quick = if is_worth_haste { Quick::IfEmbedded } else { Quick::Never };
    let first = solve(evaluator, Request { quits_when_stuck, quick, ..request.clone() }, settings)?;
    if first.stop != Stop::Stuck {
        return Ok(first);
    }
    let mut strong = settings.clone();
    strong.options.prefer_distance_from_bounds(first.iterations);
    let second = solve(evaluator, request, &strong)?;
    Ok(Outcome { iterations: first.iterations + second.iterations, ..second })
}
