//! One compiled problem, from its start to a stop: steps 2 to 8.

use super::{Job, Strategy};
use crate::diag::{Diagnostic, Fallible};
use crate::dynamics::Simulator;
use crate::nlp::Problem;
use crate::run::compiled::{Compiled, simulate_start};
use crate::run::timed;
use crate::solver::{self, Outcome, Request, Settings, Stop, Warmth, saddle};

impl Strategy<'_, '_> {
    /// With `impatient`, a later step will follow, so these stop once the problem looks infeasible.
    pub(super) fn solve_smooth(
        &mut self,
        compiled: &mut Compiled,
        job: &Job,
        impatient: bool,
    ) -> Fallible<Outcome> {
        let (settings, mut linear) = (&job.settings, None);
        if solver::is_for_highs(&compiled.problem, settings) {
            let solve = || Ok(solver::solve_with_highs(&compiled.evaluator, settings));
            linear = self.with_derivatives(compiled, solve)?;
            let undecided = || at(compiled, Stop::GaveUp, compiled.problem.start.clone());
            settings.attempts.note("highs", &linear.clone().unwrap_or_else(undecided));
        }
        let mut outcome = linear.map_or_else(|| self.nonlinear(compiled, job, impatient), Ok)?;
        outcome.stop = solver::test_runaway(&mut compiled.evaluator.borrow_mut(), &outcome);
        self.iterations += outcome.iterations;
        if outcome.stop != Stop::Diverging {
            return Ok(outcome);
        }
        // That far out, rounding hides a conflict between rows.
        let start = compiled.start(None);
        let least = self.least_violation(compiled, start, settings)?;
        Ok(if least.stop == Stop::Converged { outcome } else { least })
    }

    fn nonlinear(
        &mut self,
        compiled: &mut Compiled,
        job: &Job,
        impatient: bool,
    ) -> Fallible<Outcome> {
        let mut start = compiled.start(job.start_values.as_deref());
        if !self.latest.is_empty() && job.start_values.is_none() {
            compiled.instance.layout().restore_values(&self.latest, &mut start);
            compiled.problem.bounds.clamp(&mut start);
            compiled.evaluator.borrow_mut().satisfy_definitions(&mut start);
        }
        let (compiled, problem, evaluator) = (&*compiled, &*compiled.problem, &compiled.evaluator);
        let (settings, attempts) = (&job.settings, &job.settings.attempts);
        let stated = (job.start_values.is_none() && states_a_path(problem)).then(|| start.clone());
        let (satisfied, simulator) = timed(&mut self.timings.simulation, || {
            compiled.satisfy_equations(&mut start, settings)
        });
        if satisfied
            && (problem.is_dynamic() || !problem.has_objective())
            && let Some(outcome) = solver::accept_start(&mut evaluator.borrow_mut(), &start)
        {
            let stop = if problem.is_dynamic() { outcome.stop } else { Stop::Converged };
            return Ok(attempts.noted("start", Outcome { stop, ..outcome }));
        } else if impatient && self.steers() && !satisfied && compiled.is_square() {
            let stop = settings.stop().unwrap_or(Stop::GaveUp);
            return Ok(attempts.noted("start", at(compiled, stop, start)));
        }
        let warmth =
            if satisfied || job.start_values.is_some() { Warmth::Near } else { Warmth::Cold };
        let request = Request { impatient, ..Request::new(problem, start, warmth) };
        if !problem.integers.is_empty() && settings.options.keeps_integers {
            let root = Request { start: stated.unwrap_or(request.start), ..request };
            return self.with_derivatives(compiled, || {
                solver::branch_and_bound(evaluator, root, settings)
            });
        }
        let simulator = simulator.or_else(|| compiled.simulator());
        let previous = job.previous.as_ref().filter(|own| own.fits(problem));
        let mut best = self.descend((compiled, &simulator), job, request.clone(), previous)?;
        if let Some(start) = stated {
            attempts.because("stated start");
            let stated = Request { start, warmth: Warmth::Cold, ..request.clone() };
            best = saddle::better(best, self.whole(compiled, settings, stated, None)?);
        }
        let second = saddle::second_start(&mut evaluator.borrow_mut(), &request.start, &best);
        let Some(mut start) = second else { return Ok(best) };
        evaluator.borrow_mut().satisfy_definitions(&mut start);
        if let Some(simulator) = &simulator {
            simulate_start(simulator, &mut start, settings);
        }
        attempts.because("nudged start");
        let nudged = Request { start, ..request };
        Ok(saddle::better(best, self.descend((compiled, &simulator), job, nudged, None)?))
    }

    /// The condensed solve, and the whole problem if that does not apply or decides nothing.
    fn descend(
        &mut self,
        (compiled, simulator): (&Compiled, &Option<Simulator>),
        job: &Job,
        request: Request,
        previous: Option<&Outcome>,
    ) -> Fallible<Outcome> {
        let settings = &job.settings;
        let Some(simulator) = simulator else {
            return self.whole(compiled, settings, request, previous);
        };
        let start = previous.map_or(&request.start, |previous| &previous.x).clone();
        let own = Request { start, ..request.clone() };
        let found = self
            .timed(|| solver::solve_condensed((&compiled.evaluator, simulator), &own, settings))?;
        let Some(stalled) = found.map(|own| settings.attempts.noted("condensed", own)) else {
            return self.whole(compiled, settings, request, previous);
        };
        // The least value of a param only explains a failure, so a caller that spares its effort does without.
        let is_too_large = |largest| {
            compiled.instance.inputs.minimized.is_some() || simulator.hessian_entries() > largest
        };
        if stalled.stop != Stop::Stalled || job.largest_hessian.is_some_and(is_too_large) {
            return Ok(stalled);
        }
        let at_start = at(compiled, Stop::Stalled, request.start);
        let is_nearer = stalled.is_feasible() || stalled.violation <= at_start.violation;
        let start = if is_nearer { stalled.x.clone() } else { at_start.x };
        let whole = self.whole(compiled, settings, Request { start, ..request }, previous)?;
        let iterations = stalled.iterations + whole.iterations;
        let is_decided = whole.stop.is_solved() || whole.stop == Stop::Diverging;
        let is_better = whole.is_feasible() && whole.objective <= stalled.objective;
        if is_decided || is_better || !stalled.is_feasible() {
            return Ok(Outcome { iterations, ..whole });
        }
        let stop = if whole.stop.is_limit() { whole.stop } else { Stop::Stalled };
        Ok(Outcome { iterations, stop, ..stalled })
    }

    pub(super) fn whole(
        &mut self,
        compiled: &Compiled,
        settings: &Settings,
        mut request: Request,
        previous: Option<&Outcome>,
    ) -> Fallible<Outcome> {
        if let Some(stop) = settings.stop() {
            return Ok(at(compiled, stop, request.start));
        }
        // The quick method gains where equalities make the matrices costly. Without them, the full
        // solver's shorter steps are as cheap, and stay in the start's valley.
        let (problem, evaluator) = (&compiled.problem, &compiled.evaluator);
        let equalities = (0..problem.rows()).filter(|row| problem.bounds.is_equality(*row)).count();
        let is_static = problem.has_objective() && !problem.is_dynamic();
        let is_cold = matches!(request.warmth, Warmth::Cold);
        request.may_restart = is_cold && !settings.options.names("mu_init");
        request.may_be_quick |= is_static && is_cold && equalities > problem.definitions.len();
        self.with_derivatives(compiled, || {
            let resume = |own| solver::solve(evaluator, request.clone().resuming(own), settings);
            let resumed = previous.map(resume).transpose()?.filter(|own| own.stop.is_solved());
            resumed.map_or_else(|| solver::solve(evaluator, request, settings), Ok)
        })
    }

    /// Runs a solver on the whole problem, and tells its own time from that of the kernels.
    pub(super) fn with_derivatives<T>(
        &mut self,
        compiled: &Compiled,
        solve: impl FnOnce() -> Result<T, String>,
    ) -> Fallible<T> {
        compiled.prepare_derivatives(&mut self.timings)?;
        let before = compiled.evaluator.borrow().elapsed;
        let result = self.timed(solve);
        let in_kernels = (compiled.evaluator.borrow().elapsed - before).as_secs_f64();
        self.timings.kernels += in_kernels;
        self.timings.solver -= in_kernels;
        result
    }

    pub(super) fn timed<T>(&mut self, solve: impl FnOnce() -> Result<T, String>) -> Fallible<T> {
        timed(&mut self.timings.solver, solve).map_err(Diagnostic::plain)
    }
}

pub fn at(compiled: &Compiled, stop: Stop, x: Vec<f64>) -> Outcome {
    Outcome::at(stop, x, &mut compiled.evaluator.borrow_mut())
}

/// Whether some state's `start` changes over time. A simulation would overwrite it.
fn states_a_path(problem: &Problem) -> bool {
    problem.states.iter().map(|state| *state as usize).any(|state| {
        let earlier = problem.start.get(problem.previous[state] as usize);
        earlier.is_some_and(|earlier| *earlier != problem.start[state])
    })
}
