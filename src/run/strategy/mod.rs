//! The order in which solves are tried, and the status that each may claim.
//!
//! | Step | Tried when | May claim |
//! |---|---|---|
//! | 1. Step 6 from the last solution | The model was solved before | `optimal`. Otherwise the model's own start follows |
//! | 2. HiGHS | The problem is linear | `optimal` at a point that passes the same tests; `infeasible` if only whole values are at fault |
//! | 3. The start, simulated or solved by Newton's method | Always | `optimal`, if it is feasible and the objective, a sum of squares, is 0 or absent |
//! | 4. Branch and bound, with step 6 from each node's parent and else from the start | There are integers | `optimal` within its gap; `infeasible` once every node below a feasible root is refuted |
//! | 5. The condensed solve | The static variables determine the trajectory | `optimal` at a stationary point; `infeasible` at a stationary point of the violation |
//! | 5a. A start from the first step's optimum, or reined in by stretches | The first step misses a limit, or the trajectory runs away | Nothing |
//! | 5b. Tangents from beyond a kink; a smaller trust region; a higher penalty | A step fails, or leaves a limit missed | Nothing |
//! | 5c. Hops to the optima one time point away | A limit binds between two points | A better `optimal` |
//! | 6. The whole problem, scaled at its start | Step 5 does not apply, stalls, crawls or runs away | `optimal` at a stationary point no worse than a feasible start; `unbounded` far out, if step 11 finds the rows feasible |
//! | 6a. The quick method. Then the full solver: from its point if that was nearly done, and else from the start | The solver is the embedded one, and the problem has equalities or a last solution | The same |
//! | 6b. New pivots, and then the pivoting factorisation | The fixed pivots lose accuracy, fill in or keep failing | Nothing |
//! | 6c. Again in the units of its point, or from its start with a weaker barrier | The claim fails the test of stationarity, or is worse than the start | The same |
//! | 6d. Again with a stronger barrier | From a cold start, it sticks far from feasible | The same |
//! | 6e. Again with long sums evaluated as written | There is no solution, and such a sum is in a nonlinear term | The same |
//! | 7. Step 6 from the stated start | A state has a `start` over time | The same; the better outcome stays |
//! | 8. Steps 5 and 6 from a nudged start | The point found may be a saddle | The same; the better outcome stays |
//! | 9. Each smooth piece, through steps 2 to 8 and 11 | An `if` on a variable can switch | The best piece's status, if all are decided. Else `limit`, unless no switch could gain |
//! | 10. Each `otherwise` and `again`, through steps 2 to 9: from the last solution, and else from the start. In a model with both, a param is first approached by bisection | There is no solution yet, or one that meets the condition | `infeasible`, if the least value of a param converged above the one asked for |
//! | 11. The least violation, from the last point and else from the start | The solver failed, or took the problem for infeasible | `infeasible` if it converges on a miss. From a feasible point, step 4 or 6 again |
//!
//! Whatever ends in another way, by a stall, a count or the clock, is `limit` or `failed`.
//! [`status`] alone turns a stop into a word. The thresholds are in [`solver::TUNING`].

mod attempt;
mod jumps;
mod otherwise;
mod verdict;

use std::sync::Arc;

use serde_json::{Map, Value as Json};

use super::compiled::Compiled;
use super::{Status, Timings};
use crate::check::{DeclId, Model};
use crate::diag::{Diagnostic, Error, Fallible, Span, significant};
use crate::lower::{Firing, Handover, Inputs};
use crate::results::Arrays;
use crate::solver::{self, Attempt, Attempts, Outcome, Request, Settings, Stop, Warmth};
use crate::syntax::units::Unit;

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
    /// Only a solution is of use, so step 11 is left out.
    pub skip_verdict: bool,
    /// A simulation takes the adaptive method where it can, whatever the model states.
    pub prefers_adaptive: bool,
    /// An adaptive simulation ends once it has taken so many steps for each second of its whole time.
    pub most_steps_per_second: Option<f64>,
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
    pub reachable: Option<Reachable>,
    /// The `if` behind [`Stop::AtJump`], or the `when` behind [`Stop::AtEvent`].
    pub jump: Option<Span>,
    pub attempts: Vec<Attempt>,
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
    /// A solve has no events. If one would act, only a replay can tell whether the answer stands.
    fn heed_events(&mut self) -> Fallible<()> {
        let instance = &mut self.compiled.instance;
        let is_answer = self.outcome.stop.is_solved();
        let Some(Firing { span, time }) =
            is_answer.then(|| instance.first_firing()).transpose()?.flatten()
        else {
            return Ok(());
        };
        if Handover(instance).replay()?.is_some() {
            let message = format!(
                "this `when` acts by t = {} s; the solve left that out, and the replay has it",
                significant(time, 6)
            );
            instance.warnings.push(Diagnostic::warning(&span, message));
        } else {
            (self.outcome.stop, self.jump) = (Stop::AtEvent, Some(span));
        }
        Ok(())
    }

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
        Stop::IterationLimit
        | Stop::Stalled
        | Stop::AtJump
        | Stop::AtEvent
        | Stop::TimeLimit
        | Stop::Interrupted => Status::Limit,
        Stop::SeemsInfeasible
        | Stop::GaveUp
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
    let settings = Settings { attempts: Attempts::new(), ..job.settings.clone() };
    let job = &Job { settings, ..job.clone() };
    let mut strategy =
        Strategy { model, job, timings: Timings::default(), iterations: 0, latest: Vec::new() };
    let first = strategy.begin(inputs)?;
    let mut solved = strategy.follow_statements(first)?;
    strategy.settle(&mut solved)?;
    solved.outcome.iterations = strategy.iterations;
    solved.heed_events()?;
    Ok(Solved { timings: strategy.timings, attempts: job.settings.attempts.all(), ..solved })
}

impl<'m> Strategy<'m, '_> {
    /// Step 1, which for a static model spares working out its start.
    fn begin(&mut self, inputs: Inputs) -> Result<Solved<'m>, Error> {
        let (model, job, impatient) = (self.model, self.job, self.can_relax());
        let bare = || Inputs { skips_starts: true, ..inputs.clone() };
        if let Some(previous) = job.previous.as_ref().filter(|_| !model.has_time())
            && model.objective.is_some()
            && let Ok(mut compiled) = Compiled::new(model, bare(), &mut self.timings)
            && let problem = &*compiled.problem
            && problem.integers.is_empty()
            && previous.fits(problem)
            && !solver::is_for_highs(problem, &job.settings)
        {
            job.settings.attempts.because("last solution");
            let request = Request::new(problem, Vec::new(), Warmth::Cold).resuming(previous);
            let outcome = self.whole(&compiled, &job.settings, request, None)?;
            self.iterations += outcome.iterations;
            if outcome.stop.is_solved() && !outcome.may_be_saddle {
                compiled.instance.inputs.skips_starts = false;
                return self.conclude(compiled, outcome, job);
            }
            job.settings.attempts.because("own start");
            let previous = outcome.stop.is_solved().then_some(outcome);
            return self.attempt(inputs, &Job { previous, ..job.clone() }, impatient);
        }
        self.attempt(inputs, job, impatient)
    }

    /// Steps 2 to 9.
    fn attempt(&mut self, inputs: Inputs, job: &Job, impatient: bool) -> Result<Solved<'m>, Error> {
        let mut compiled = Compiled::new(self.model, inputs, &mut self.timings)?;
        let outcome = self.solve_smooth(&mut compiled, job, impatient)?;
        self.conclude(compiled, outcome, job)
    }

    fn conclude(
        &mut self,
        compiled: Compiled<'m>,
        outcome: Outcome,
        job: &Job,
    ) -> Result<Solved<'m>, Error> {
        let (reachable, jump, attempts, timings) = (None, None, Vec::new(), self.timings);
        let mut solved = Solved { compiled, outcome, reachable, jump, attempts, timings };
        if status(&solved.outcome.stop) != Status::Failed {
            self.cross_jumps(&mut solved, job)?;
        }
        solved.compiled.adopt(&solved.outcome);
        Ok(solved)
    }

    fn settle(&mut self, solved: &mut Solved) -> Fallible<()> {
        if !self.job.skip_verdict && status(&solved.outcome.stop) == Status::Failed {
            self.find_verdict(&mut solved.compiled, &mut solved.outcome, &self.job.settings)?;
            self.cross_jumps(solved, self.job)?;
            solved.compiled.adopt(&solved.outcome);
        }
        Ok(())
    }
}
