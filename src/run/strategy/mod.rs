//! The order in which solves are tried, and the status that each may claim.
//!
//! | Step | Tried when | May claim |
//! |---|---|---|
//! | 0. HiGHS | The problem is linear | `optimal` at a point that passes the same tests; `infeasible` if only whole values are at fault |
//! | 1. The start, simulated or solved by Newton's method | Always | `optimal`, if it is feasible and the objective, a sum of squares, is 0 or absent |
//! | 2. Branch and bound | There are binaries | `optimal` once no node is open; `infeasible` once every node below a feasible root is refuted |
//! | 3. The condensed solve | The static variables determine the trajectory | `optimal` at a stationary point; `infeasible` at a stationary point of the violation, of the whole or of a relaxation |
//! | 4. The whole problem | Step 3 does not apply, or stalls | `optimal` at a stationary point; `unbounded` |
//! | 5. Steps 3 and 4 from a nudged start | The point found may be a saddle | The same; the better outcome stays |
//! | 6. Each `otherwise`, through steps 1 to 5 | There is no solution yet | `infeasible`, if the least value of a param converged above the one asked for |
//! | Each `again`, through steps 1 to 6 | There is a solution, and it meets the condition | What its last round may |
//! | 7. The least violation of the whole problem | The solver failed, or took the problem for infeasible | `infeasible` if it converges on a miss. From a feasible point, step 4 again |
//!
//! A static model that was solved before first tries step 4 from that solution. Steps 0 to 5 are
//! in `attempt`, and step 6 is in `otherwise`. Whatever ends in another way, by a stall, a count
//! or the clock, is `limit` or `failed`. [`status`] alone turns a stop into a word.

mod attempt;
mod otherwise;

use std::sync::Arc;

use serde_json::{Map, Value as Json};

use super::Status;
use super::compiled::Compiled;
use super::{Timings, timed};
use crate::check::{DeclId, Model};
use crate::diag::{Diagnostic, Error, Fallible};
use crate::lower::Inputs;
use crate::results::Arrays;
use crate::solver::{self, FEASIBLE, Outcome, Search, Settings, Stop};

use crate::syntax::units::Unit;

/// A solver that fails at a feasible point this far out, with an objective below minus its root, was
/// following a descent without end: doubles cannot tell steps apart there.
const RUNAWAY: f64 = 1e12;

/// How to solve, as opposed to what.
#[derive(Clone, Default)]
pub struct Job {
    pub settings: Settings,
    /// The `values` of an earlier result, to start from.
    pub start_values: Option<Arc<Map<String, Json>>>,
    /// The last solve of the same model, to start from if its sizes still fit.
    pub previous: Option<Outcome>,
    /// The `otherwise` statements are not followed.
    pub skip_fallbacks: bool,
    /// Only a solution is of use, so step 7 is left out.
    pub skip_verdict: bool,
    /// A dynamic problem that stalls is not solved whole if its Hessian has more entries.
    pub largest_hessian: Option<usize>,
    /// Hears of an optimum's document before its replay, in case that never ends.
    pub on_answer: Option<AnswerSink>,
}

pub type AnswerSink = Arc<dyn Fn(&Json, &Arrays) + Send + Sync>;

/// The instance reports values at the outcome's point.
pub struct Solved<'m> {
    pub compiled: Compiled<'m>,
    pub outcome: Outcome,
    pub search: Option<Search>,
    pub is_by_highs: bool,
    pub reachable: Option<Reachable>,
    pub timings: Timings,
}

/// A value of a param at which a solution was found; the outcome's point is that solution.
pub struct Reachable {
    pub param: String,
    /// In `unit`, that of the param's default.
    pub value: f64,
    pub asked: f64,
    pub unit: Option<&'static Unit>,
    /// The search for the least value converged here.
    pub is_least: bool,
    /// What the model says of that.
    pub message: Option<String>,
}

impl Solved<'_> {
    /// The objective as the model states it.
    pub fn objective(&self) -> f64 {
        let sense = if self.compiled.instance.maximizes() { -1.0 } else { 1.0 };
        sense * (self.outcome.objective + self.compiled.problem.objective_constant) + 0.0
    }
}

pub fn status(stop: &Stop) -> Status {
    match stop {
        Stop::Converged | Stop::OptimalStart | Stop::Acceptable => Status::Optimal,
        Stop::Infeasible
        | Stop::NoWholeChoice
        | Stop::FalseRows(_)
        | Stop::CrossedBounds { .. } => Status::Infeasible,
        Stop::Diverging => Status::Unbounded,
        Stop::IterationLimit | Stop::Stalled | Stop::TimeLimit | Stop::Interrupted => Status::Limit,
        Stop::SeemsInfeasible
        | Stop::GaveUp
        | Stop::Stuck
        | Stop::InvalidNumber
        | Stop::Unverified { .. }
        | Stop::Failed(_) => Status::Failed,
    }
}

struct Strategy<'m, 'j> {
    model: &'m Model,
    job: &'j Job,
    timings: Timings,
    iterations: usize,
    /// The variables of the solution that an `again` goes on from.
    latest: Vec<(DeclId, Vec<f64>)>,
}

pub fn solve<'m>(model: &'m Model, inputs: Inputs, job: &Job) -> Result<Solved<'m>, Error> {
    let mut strategy =
        Strategy { model, job, timings: Timings::default(), iterations: 0, latest: Vec::new() };
    let first = strategy.begin(inputs)?;
    let mut solved = strategy.follow_statements(first)?;
    strategy.settle(&mut solved)?;
    solved.outcome.iterations = strategy.iterations;
    Ok(Solved { timings: strategy.timings, ..solved })
}

impl<'m> Strategy<'m, '_> {
    /// A static model that was solved before first tries step 4 from that solution, which spares working out its start.
    fn begin(&mut self, inputs: Inputs) -> Result<Solved<'m>, Error> {
        let (model, job, impatient) = (self.model, self.job, self.can_relax());
        if job.previous.is_none() || model.objective.is_none() || model.has_time() {
            return self.attempt(inputs, job, impatient);
        }
        let bare = Inputs { skips_starts: true, ..inputs.clone() };
        let Ok(mut compiled) = Compiled::new(model, bare, &mut self.timings) else {
            return self.attempt(inputs, job, impatient);
        };
        compiled.instance.inputs.skips_starts = false;
        let Some(outcome) = attempt::resume(&compiled, job, &mut self.timings)? else {
            return self.attempt(inputs, job, impatient);
        };
        self.iterations += outcome.iterations;
        if !outcome.stop.is_solved() || outcome.may_be_saddle {
            let previous = outcome.stop.is_solved().then_some(outcome);
            return self.attempt(inputs, &Job { previous, ..job.clone() }, impatient);
        }
        compiled.adopt(&outcome);
        let timings = self.timings;
        Ok(Solved { compiled, outcome, search: None, is_by_highs: false, reachable: None, timings })
    }

    /// Steps 1 to 5. With `impatient`, a later step will follow, so these stop once the problem looks infeasible.
    fn attempt(&mut self, inputs: Inputs, job: &Job, impatient: bool) -> Result<Solved<'m>, Error> {
        let mut compiled = Compiled::new(self.model, inputs, &mut self.timings)?;
        let manner = attempt::Manner {
            impatient,
            newton_alone: impatient && self.steers(),
            latest: &self.latest,
        };
        let linear = attempt::linear(&compiled, job, &mut self.timings)?;
        let is_by_highs = linear.is_some();
        let (mut outcome, search) = linear
            .map_or_else(|| attempt::run(&mut compiled, job, manner, &mut self.timings), Ok)?;
        outcome.stop = tested_for_runaway(&outcome);
        self.iterations += outcome.iterations;
        compiled.adopt(&outcome);
        Ok(Solved {
            compiled,
            outcome,
            search,
            is_by_highs,
            reachable: None,
            timings: self.timings,
        })
    }

    /// Step 7.
    fn settle(&mut self, solved: &mut Solved) -> Fallible<()> {
        let stop = &solved.outcome.stop;
        if self.job.skip_verdict || status(stop) != Status::Failed || *stop == Stop::InvalidNumber {
            return Ok(());
        }
        let (settings, iterations) = (&self.job.settings, &mut self.iterations);
        settings.report(|| "looking for the least violation".into());
        let settled = timed(&mut self.timings.solver, || settled(solved, settings, iterations));
        if let Some(outcome) = settled.map_err(Diagnostic::plain)? {
            solved.compiled.adopt(&outcome);
            solved.outcome = outcome;
        } else if let Some(stop) = settings.stop() {
            solved.outcome.stop = stop;
        }
        Ok(())
    }
}

/// `None` if no search for the least violation converges.
fn settled(
    solved: &mut Solved,
    settings: &Settings,
    iterations: &mut usize,
) -> Result<Option<Outcome>, String> {
    for start in [solved.outcome.x.clone(), solved.compiled.start(None)] {
        let problem = crate::nlp::Problem { start, ..(*solved.compiled.problem).clone() };
        let least = solver::least_violation(&problem, |_| true, settings)?;
        *iterations += least.iterations;
        let evaluator = &solved.compiled.evaluator;
        let objective = evaluator.borrow_mut().at(&least.x).objective();
        match least.stop {
            Stop::Infeasible => return Ok(Some(Outcome { objective, ..least })),
            Stop::Converged => {}
            _ if settings.out_of_time() => break,
            _ => continue,
        }
        let again = if problem.integers.is_empty() {
            solver::solve_from_feasible(evaluator, least.x.clone(), settings)?
        } else {
            let root = solver::Request::new(&problem, least.x.clone(), solver::Warmth::Near);
            let (outcome, search) = solver::branch_and_bound(evaluator, root, settings)?;
            solved.search = Some(search);
            let stop = if search.is_refuted_outright { Stop::NoWholeChoice } else { outcome.stop };
            Outcome { stop, ..outcome }
        };
        *iterations += again.iterations;
        // The constraints can be met, so whatever else the solver says of them is its own failure.
        let failure =
            Outcome { x: least.x, objective, violation: least.violation, ..solved.outcome.clone() };
        let is_verdict =
            status(&again.stop) != Status::Failed && again.stop != Stop::IterationLimit;
        return Ok(Some(if is_verdict { again } else { failure }));
    }
    Ok(None)
}

/// Only a run of feasible points shows that the objective has no bottom.
fn tested_for_runaway(outcome: &Outcome) -> Stop {
    let farthest = outcome.x.iter().fold(0.0_f64, |most, value| most.max(value.abs()));
    let is_feasible = outcome.violation <= FEASIBLE * farthest;
    let is_far = farthest > RUNAWAY && outcome.objective < -RUNAWAY.sqrt();
    match &outcome.stop {
        Stop::Diverging if !is_feasible => Stop::Failed("its iterates ran away".into()),
        Stop::IterationLimit | Stop::Stalled if is_far && is_feasible => Stop::Diverging,
        stop if status(stop) == Status::Failed && is_far && is_feasible => Stop::Diverging,
        stop => stop.clone(),
    }
}
