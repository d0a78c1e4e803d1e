//! A problem in, a checked point out. Ipopt and the embedded solver stand behind one interface.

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
mod verify;
mod whole;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use crate::nlp::{Evaluator, Problem};
use scaling::Scaling;
use session::Session;

pub use crate::nlp::FEASIBLE;
pub use branch::{Search, branch_and_bound};
pub use choice::Solver;
pub use condensed::solve_condensed;
pub use elastic::least_violation;
pub use multipliers::Multipliers;
pub use options::Options;
pub use outcome::{Outcome, SharedEvaluator, Stop, violation};
pub use request::{Quick, Request, Warmth};
pub use settings::{Cancel, GRACE, ProgressSink, Settings};
pub use shortcuts::{accept_start, keep_static_start};
pub use whole::{solve, solve_from_cold_start, solve_from_feasible};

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
pub fn solve_with_highs(_: &SharedEvaluator, _: &Settings) -> Option<(Outcome, Option<Search>)> {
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
        return Ok(Outcome::at(stop, request.start, &mut evaluator.borrow_mut()));
    }
    let mut spent = 0;
    if may_be_quick(request.quick, settings)
        && let Some(mut outcome) = solve_quickly(evaluator, &request, settings, &mut spent)
    {
        verify::confirm(&mut evaluator.borrow_mut(), &bounds, &settings.options, &mut outcome);
        if outcome.stop.is_solved() {
            return Ok(Outcome { iterations: spent, ..outcome });
        }
    }
    let mut outcome =
        solve_fully(Session::new(evaluator.clone(), request, settings.clone()), settings.solver)?;
    verify::confirm(&mut evaluator.borrow_mut(), &bounds, &settings.options, &mut outcome);
    Ok(Outcome { iterations: spent + outcome.iterations, ..outcome })
}

fn may_be_quick(quick: Quick, settings: &Settings) -> bool {
    let is_embedded = settings.solver == Solver::Embedded;
    settings.options.allows_quick_method
        && match quick {
            Quick::Never => false,
            Quick::IfEmbedded => is_embedded,
            Quick::UnlessIpoptIsNamed => is_embedded || !settings.is_solver_named,
        }
}

fn solve_fully(session: Session, solver: Solver) -> Result<Outcome, String> {
    match solver {
        #[cfg(feature = "ipopt")]
        Solver::Ipopt => ipopt::solve(session),
        #[cfg(not(feature = "ipopt"))]
        Solver::Ipopt => Err(options::NO_IPOPT.into()),
        Solver::Embedded => embedded::solve(session),
    }
}

/// The full solver finishes what the quick method has nearly done.
fn solve_quickly(
    evaluator: &SharedEvaluator,
    request: &Request,
    settings: &Settings,
    spent: &mut usize,
) -> Option<Outcome> {
    let session = |request| Session::new(evaluator.clone(), request, settings.clone());
    let outcome = quick::solve(&mut session(request.clone()), spent)?;
    if outcome.stop.is_solved() {
        return Some(outcome);
    }
    let finished =
        solve_fully(session(request.clone().resuming(&outcome)), settings.solver).ok()?;
    *spent += finished.iterations;
    Some(finished)
}
