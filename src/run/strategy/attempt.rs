//! Steps 1 to 5: one compiled problem, from its start to a stop.

use super::Job;
use crate::check::DeclId;
use crate::diag::{Diagnostic, Fallible};
use crate::dynamics::Simulator;
use crate::run::compiled::{Compiled, simulate_start};
use crate::run::{Timings, timed};
use crate::solver::{self, Outcome, Request, Search, Stop, Warmth, saddle};

struct Attempt<'a, 'm> {
    compiled: &'a Compiled<'m>,
    simulator: Option<Simulator<'a>>,
    job: &'a Job,
    timings: &'a mut Timings,
}

pub struct Manner<'a> {
    /// A later step will follow, so these stop once the problem looks infeasible.
    pub impatient: bool,
    /// A square system that Newton's method cannot solve does not go to the solver.
    pub newton_alone: bool,
    /// Values to start from, by declaration.
    pub latest: &'a [(DeclId, Vec<f64>)],
}

/// `None` unless the problem is linear, and HiGHS settles it.
pub fn linear(
    compiled: &Compiled,
    job: &Job,
    timings: &mut Timings,
) -> Fallible<Option<(Outcome, Option<Search>)>> {
    if !solver::is_for_highs(&compiled.problem, &job.settings) {
        return Ok(None);
    }
    compiled.prepare_derivatives(timings)?;
    Ok(timed(&mut timings.solver, || solver::solve_with_highs(&compiled.evaluator, &job.settings)))
}

/// A static problem from its last solution alone. `None` where that does not apply.
pub fn resume(compiled: &Compiled, job: &Job, timings: &mut Timings) -> Fallible<Option<Outcome>> {
    let problem = &*compiled.problem;
    let applies = problem.integers.is_empty() && !solver::is_for_highs(problem, &job.settings);
    let Some(previous) = job.previous.as_ref().filter(|own| applies && own.fits(problem)) else {
        return Ok(None);
    };
    let request = Request::new(problem, Vec::new(), Warmth::Cold).resuming(previous);
    let mut attempt = Attempt { compiled, simulator: None, job, timings };
    attempt
        .with_derivatives(|| solver::solve(&compiled.evaluator, request, &job.settings))
        .map(Some)
}

pub fn run(
    compiled: &mut Compiled,
    job: &Job,
    Manner { impatient, newton_alone, latest }: Manner,
    timings: &mut Timings,
) -> Fallible<(Outcome, Option<Search>)> {
    let mut start = compiled.start(job.start_values.as_deref());
    if !latest.is_empty() && job.start_values.is_none() {
        compiled.instance.layout().restore_values(latest, &mut start);
        compiled.problem.bounds.clamp(&mut start);
        compiled.evaluator.borrow_mut().satisfy_definitions(&mut start);
    }
    let (compiled, problem, evaluator) = (&*compiled, &*compiled.problem, &compiled.evaluator);
    let (satisfied, simulator) =
        timed(&mut timings.simulation, || compiled.satisfy_equations(&mut start, &job.settings));
    if satisfied
        && (problem.is_dynamic() || !problem.has_objective())
        && let Some(outcome) = solver::accept_start(&mut evaluator.borrow_mut(), &start)
    {
        let stop = if problem.is_dynamic() { outcome.stop } else { Stop::Converged };
        return Ok((Outcome { stop, ..outcome }, None));
    } else if newton_alone && !satisfied && compiled.is_square() {
        let stop = job.settings.stop().unwrap_or(Stop::GaveUp);
        return Ok((Outcome::at(stop, start, &mut evaluator.borrow_mut()), None));
    }
    let warmth = if satisfied || job.start_values.is_some() { Warmth::Near } else { Warmth::Cold };
    let request = Request { impatient, ..Request::new(problem, start, warmth) };
    let simulator = simulator.or_else(|| compiled.simulator());
    let mut attempt = Attempt { compiled, simulator, job, timings };
    if !problem.integers.is_empty() && job.settings.options.keeps_integers {
        let (outcome, search) = attempt
            .with_derivatives(|| solver::branch_and_bound(evaluator, request, &job.settings))?;
        return Ok((outcome, Some(search)));
    }
    let first =
        attempt.descend(request.clone(), job.previous.as_ref().filter(|own| own.fits(problem)))?;
    let second = saddle::second_start(&mut evaluator.borrow_mut(), &request.start, &first);
    let Some(mut start) = second else { return Ok((first, None)) };
    evaluator.borrow_mut().satisfy_definitions(&mut start);
    if let Some(simulator) = &attempt.simulator {
        simulate_start(simulator, &mut start, &job.settings);
    }
    let second = attempt.descend(Request { start, ..request }, None)?;
    Ok((saddle::better(first, second), None))
}

impl Attempt<'_, '_> {
    /// Steps 3 and 4.
    fn descend(&mut self, request: Request, previous: Option<&Outcome>) -> Fallible<Outcome> {
        let stalled = match self.condensed(&request, previous)? {
            None => return self.whole(request, previous, self.simulator.is_some()),
            Some(outcome) if outcome.stop != Stop::Stalled => return Ok(outcome),
            Some(stalled) => stalled,
        };
        let sizes = self.simulator.as_ref().zip(self.job.largest_hessian);
        if sizes.is_some_and(|(simulator, largest)| simulator.hessian_entries() > largest) {
            return Ok(stalled);
        }
        let evaluator = &self.compiled.evaluator;
        let at_start = Outcome::at(Stop::Stalled, request.start, &mut evaluator.borrow_mut());
        let is_nearer = stalled.is_feasible() || stalled.violation <= at_start.violation;
        let start = if is_nearer { stalled.x.clone() } else { at_start.x };
        let whole = self.whole(Request { start, ..request }, previous, false)?;
        let iterations = stalled.iterations + whole.iterations;
        let is_decided = whole.stop.is_solved() || whole.stop == Stop::Diverging;
        let is_better = whole.is_feasible() && whole.objective <= stalled.objective;
        Ok(if is_decided || is_better || !stalled.is_feasible() {
            Outcome { iterations, ..whole }
        } else {
            let stop = if whole.stop.is_limit() { whole.stop } else { Stop::Stalled };
            Outcome { iterations, stop, ..stalled }
        })
    }

    fn condensed(
        &mut self,
        request: &Request,
        previous: Option<&Outcome>,
    ) -> Fallible<Option<Outcome>> {
        let Some(simulator) = &self.simulator else { return Ok(None) };
        let start = previous.map_or(&request.start, |previous| &previous.x).clone();
        let (evaluator, request) = (&self.compiled.evaluator, Request { start, ..request.clone() });
        timed(&mut self.timings.solver, || {
            solver::solve_condensed((evaluator, simulator), &request, &self.job.settings)
        })
        .map_err(Diagnostic::plain)
    }

    /// With `statics_may_stay`, it first looks for a trajectory that needs no change of the static variables.
    fn whole(
        &mut self,
        request: Request,
        previous: Option<&Outcome>,
        statics_may_stay: bool,
    ) -> Fallible<Outcome> {
        let (evaluator, settings) = (&self.compiled.evaluator, &self.job.settings);
        if let Some(stop) = settings.stop() {
            return Ok(Outcome::at(stop, request.start, &mut evaluator.borrow_mut()));
        }
        let is_cold = matches!(request.warmth, Warmth::Cold) && !self.compiled.problem.is_dynamic();
        self.with_derivatives(|| {
            if statics_may_stay
                && let Some(outcome) = solver::keep_static_start(evaluator, &request, settings)?
            {
                return Ok(outcome);
            }
            if let Some(previous) = previous {
                let outcome =
                    solver::solve(evaluator, request.clone().resuming(previous), settings)?;
                if outcome.stop.is_solved() {
                    return Ok(outcome);
                }
            }
            let solve = if is_cold { solver::solve_from_cold_start } else { solver::solve };
            solve(evaluator, request, settings)
        })
    }

    /// Runs a solver on the whole problem, and tells its own time from that of the kernels.
    fn with_derivatives<T>(&mut self, solve: impl FnOnce() -> Result<T, String>) -> Fallible<T> {
        self.compiled.prepare_derivatives(self.timings)?;
        let before = self.compiled.evaluator.borrow().elapsed;
        let result = timed(&mut self.timings.solver, solve);
        let in_kernels = (self.compiled.evaluator.borrow().elapsed - before).as_secs_f64();
        self.timings.kernels += in_kernels;
        self.timings.solver -= in_kernels;
        result.map_err(Diagnostic::plain)
    }
}
