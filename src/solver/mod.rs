//! A problem in, a checked point out. Ipopt and the embedded solver stand behind one interface.

mod attempts;
mod branch;
mod choice;
mod condensed;
mod elastic;
mod embedded;
#[cfg(feature = "highs")]
mod highs;
#[cfg(feature = "ipopt")]
mod ipopt;
mod kkt;
#[cfg(feature = "ipopt")]
mod ma27;
mod multipliers;
mod options;
mod outcome;
mod propagate;
mod quick;
mod request;
pub mod saddle;
mod scaling;
mod session;
mod settings;
mod shortcuts;
mod stationarity;
#[cfg(test)]
mod tests;
mod thresholds;
mod verify;
mod whole;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use crate::nlp::{Evaluator, Problem};
use scaling::Scaling;
use session::Session;

pub use crate::nlp::FEASIBLE;
pub use attempts::{Attempt, Attempts};
pub use branch::branch_and_bound;
pub use choice::Solver;
pub use condensed::solve_condensed;
pub use elastic::least_violation;
pub use multipliers::Multipliers;
pub use options::Options;
pub use outcome::{Outcome, Search, SharedEvaluator, Stop, violation};
pub use request::{Request, Warmth};
pub use settings::{Cancel, GRACE, ProgressSink, Settings};
pub use shortcuts::accept_start;
pub use thresholds::TUNING;
pub use verify::test_runaway;
pub use whole::solve;

fn shared(problem: Problem) -> Result<SharedEvaluator, String> {
    Ok(Rc::new(RefCell::new(Evaluator::with_derivatives(Arc::new(problem))?)))
}

/// Whether HiGHS is there, and is to have this problem. A named solver keeps a linear one without integers,
/// and so does one that is given options of its own.
pub fn is_for_highs(problem: &Problem, settings: &Settings) -> bool {
    let is_plain = problem.has_objective() && !problem.is_dynamic() && !settings.is_solver_named;
    cfg!(feature = "highs")
        && settings.options.suit_highs()
        && (is_plain || !problem.integers.is_empty())
        && problem.is_linear()
}

#[cfg(feature = "highs")]
pub use highs::solve as solve_with_highs;

#[cfg(not(feature = "highs"))]
pub fn solve_with_highs(_: &SharedEvaluator, _: &Settings) -> Option<Outcome> {
    None
}

/// One run of the solver. A claim of success is checked against the rows, but not for stationarity.
fn call(
    evaluator: &SharedEvaluator,
    mut request: Request,
    settings: &Settings,
) -> Result<Outcome, String> {
    evaluator.borrow_mut().prepare_derivatives()?;
    let bounds = request.bounds.clone();
    bounds.clamp(&mut request.start);
    let verdict = verify::presolve(&mut evaluator.borrow_mut(), &mut request, settings.solver);
    if let Some(stop) = verdict {
        let outcome = Outcome::at(stop, request.start, &mut evaluator.borrow_mut());
        return Ok(settings.attempts.noted("presolve", outcome));
    }
    let session = |request| Session::new(evaluator.clone(), request, settings.clone());
    let confirmed = |method, mut outcome| {
        verify::confirm(&mut evaluator.borrow_mut(), &bounds, &settings.options, &mut outcome);
        settings.attempts.noted(method, outcome)
    };
    let mut spent = 0;
    if request.may_be_quick
        && settings.solver == Solver::Embedded
        && settings.options.allows_quick_method
        && let Some(outcome) = quick::solve(&mut session(request.clone()))
    {
        let mut outcome = confirmed("quick", outcome);
        spent = outcome.iterations;
        // It has nearly done, but for the digits that its eliminated inequalities cost.
        if outcome.stop == Stop::Stalled {
            let resumed = session(request.clone().resuming(&outcome));
            outcome = confirmed("whole", solve_fully(resumed)?);
            spent += outcome.iterations;
        }
        if outcome.stop.is_solved() {
            return Ok(Outcome { iterations: spent, ..outcome });
        }
    }
    let mut outcome = confirmed("whole", solve_fully(session(request.clone()))?);
    if outcome.stop == Stop::Stalled {
        spent += outcome.iterations;
        settings.attempts.because("stronger barrier");
        let again = Request { warmth: Warmth::Cornered, may_restart: false, ..request };
        outcome = confirmed("whole", solve_fully(session(again))?);
    }
    Ok(Outcome { iterations: spent + outcome.iterations, ..outcome })
}

fn solve_fully(session: Session) -> Result<Outcome, String> {
    match session.settings.solver {
        #[cfg(feature = "ipopt")]
        Solver::Ipopt => ipopt::solve(session),
        #[cfg(not(feature = "ipopt"))]
        Solver::Ipopt => Err(options::NO_IPOPT.into()),
        Solver::Embedded => embedded::solve(session),
    }
}
