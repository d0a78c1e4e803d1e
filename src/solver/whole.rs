//! Hands a whole problem to the solver in units that suit it, and tests the solver's claim of an optimum.

use super::stationarity::{Candidate, Finding, examine, objective_changes, plain_sizes};
use super::{Outcome, Request, Scaling, Settings, SharedEvaluator, Stop, TUNING, Warmth, call};
use crate::nlp::{Bounds, Evaluator, Problem};

/// An error means that the solver refused its options.
///
/// A variable for a long sum usually damps Newton's steps. But a solver can move it to where the sum
/// cannot go, so after a failure the sum is evaluated as it was written.
pub fn solve(
    evaluator: &SharedEvaluator,
    request: Request,
    settings: &Settings,
) -> Result<Outcome, String> {
    evaluator.borrow_mut().prepare_derivatives()?;
    let first = solve_tested(evaluator, request.clone(), settings)?;
    let sums = Vec::from_iter(evaluator.borrow().problem.definitions.iter().map(|own| own.0));
    if first.stop.is_solved()
        || settings.out_of_time()
        || !has_curvature(&evaluator.borrow(), &sums)
    {
        return Ok(first);
    }
    settings.attempts.because("sums as written");
    let second = solve_tested(evaluator, Request { substitutes: true, ..request }, settings)?;
    let iterations = first.iterations + second.iterations;
    let has_worth = first.stop == Stop::Diverging || (first.stop.is_limit() && first.is_feasible());
    let is_decided = second.stop.is_solved() || second.stop == Stop::Diverging;
    Ok(Outcome { iterations, ..if has_worth && !is_decided { first } else { second } })
}

/// A claim that fails the test is solved on, from its point and in that point's units. If that does
/// not mend it, the outcome is [`Stop::Stalled`].
fn solve_tested(
    evaluator: &SharedEvaluator,
    mut request: Request,
    settings: &Settings,
) -> Result<Outcome, String> {
    if !evaluator.borrow().problem.has_objective() {
        return call(evaluator, request, settings);
    }
    request.bounds.clamp(&mut request.start);
    let start = Outcome::at(Stop::Converged, request.start.clone(), &mut evaluator.borrow_mut());
    if matches!(request.warmth, Warmth::Cold | Warmth::Near) && request.scaling.is_plain() {
        request.scaling = scaling_at(&mut evaluator.borrow_mut(), &request);
    }
    let test = |claim: &Outcome| {
        test(&mut evaluator.borrow_mut(), &request.bounds, claim, start.objective)
    };
    let mut best = call(evaluator, request.clone(), settings)?;
    let mut iterations = best.iterations;
    for resumptions in 0.. {
        if !best.stop.is_solved() {
            break;
        }
        let (mut finding, looseness) = (test(&best), settings.options.looseness(&best.stop));
        let price: f64 = best.multipliers.rows.iter().map(|multiplier| multiplier.abs()).sum();
        let rise = best.objective - start.objective - price * start.violation;
        let is_worse = start.is_feasible() && rise > looseness * finding.negligible;
        if is_worse {
            // The barrier has pushed it out of the start's valley, so the next one is weaker.
            best = Outcome { may_be_saddle: true, ..start.clone() };
            finding = test(&best);
            finding.scaling.objective *= start.x.len().next_power_of_two() as f64;
        }
        // The strict test earns one more solve. Only the other can withdraw the claim.
        if (if resumptions == 0 { finding.strict_excess } else { finding.excess }) <= looseness {
            best.may_be_saddle |= has_curvature(&evaluator.borrow(), &finding.slopeless);
            break;
        }
        if is_worse || finding.excess > looseness {
            settings.attempts.amend(Stop::Stalled);
        }
        if resumptions == TUNING.most_resumptions {
            best.stop = Stop::Stalled;
            break;
        }
        settings.attempts.because(if is_worse { "worse than its start" } else { "other units" });
        let warmth = if is_worse { Warmth::Solved(best.multipliers.clone()) } else { Warmth::Near };
        let again =
            Request { start: best.x.clone(), warmth, scaling: finding.scaling, ..request.clone() };
        let next = call(evaluator, again, settings)?;
        iterations += next.iterations;
        match next.stop {
            Stop::Converged | Stop::Acceptable | Stop::Diverging => best = next,
            Stop::TimeLimit | Stop::Interrupted => best.stop = next.stop,
            _ => {}
        }
    }
    Ok(Outcome { iterations, ..best })
}

/// Units from the start and the bounds. A solver scales a steep objective down, but never a flat one up.
fn scaling_at(evaluator: &mut Evaluator, request: &Request) -> Scaling {
    let (bounds, x) = (&request.bounds, &request.start);
    let sizes = Vec::from_iter(plain_sizes(x).into_iter().enumerate().map(|(at, size)| {
        if bounds.is_fixed(at) {
            0.0
        } else {
            size.min(bounds.lower[at].abs().max(bounds.upper[at].abs()))
        }
    }));
    let change: f64 = objective_changes(evaluator, x, &sizes).iter().sum();
    let unit = |size: f64| {
        if size.is_normal() && size.max(size.recip()) > TUNING.ordinary_size { size } else { 1.0 }
    };
    let mut units = Vec::from_iter(sizes.iter().copied().map(unit));
    // A trajectory's start was simulated, and may be anything.
    let Problem { definitions, stages, .. } = &*evaluator.problem;
    (0..stages.len()).filter(|at| stages[*at] > 0).for_each(|at| units[at] = units[at].min(1.0));
    // A solver damps each variable's step, which must not hold back a sum that only follows the others.
    for &(sum, _) in definitions {
        units[sum] = if request.substitutes { sizes[sum].max(1.0) } else { 1.0 };
    }
    Scaling::new(unit(change.min(1.0)).recip(), units)
}

/// The test for an optimum that did not come from [`solve`].
#[cfg(feature = "highs")]
pub(super) fn is_stationary(evaluator: &mut Evaluator, bounds: &Bounds, outcome: &Outcome) -> bool {
    test(evaluator, bounds, outcome, outcome.objective).excess <= 1.0
}

fn test(evaluator: &mut Evaluator, bounds: &Bounds, outcome: &Outcome, at_start: f64) -> Finding {
    let (x, multipliers, fall) =
        (&outcome.x, &outcome.multipliers.rows, at_start - outcome.objective);
    examine(evaluator, bounds, &Candidate { x, multipliers, sizes: &plain_sizes(x), fall })
}

/// Whether any of these variables is in a nonlinear term.
fn has_curvature(evaluator: &Evaluator, variables: &[usize]) -> bool {
    let mut is_among = vec![false; evaluator.problem.variables()];
    variables.iter().for_each(|at| is_among[*at] = true);
    !variables.is_empty() && evaluator.hessian.entries().any(|(a, b)| is_among[a] || is_among[b])
}
