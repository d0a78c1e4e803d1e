//! Step 11: a failure becomes a verdict, if a search for the least violation converges.

use super::{Strategy, status};
use crate::diag::Fallible;
use crate::nlp::Problem;
use crate::run::{Status, compiled::Compiled};
use crate::solver::{self, Outcome, Request, Settings, Stop, TUNING, Warmth};

impl Strategy<'_, '_> {
    pub(super) fn find_verdict(
        &mut self,
        compiled: &mut Compiled,
        failed: &mut Outcome,
        settings: &Settings,
    ) -> Fallible<()> {
        if status(&failed.stop) != Status::Failed || failed.stop == Stop::InvalidNumber {
            return Ok(());
        }
        let last = (crate::linalg::largest(&failed.x) < TUNING.runaway).then(|| failed.x.clone());
        for start in last.into_iter().chain([compiled.start(None)]) {
            let least = self.least_violation(compiled, start, settings)?;
            match (&least.stop, settings.stop()) {
                (Stop::Infeasible, _) => *failed = Outcome { search: failed.search, ..least },
                (Stop::Converged, _) => {
                    let again = self.solve_from_feasible(compiled, least.x.clone(), settings)?;
                    // The constraints can be met, so whatever else the solver says of them is its own failure.
                    if status(&again.stop) != Status::Failed && again.stop != Stop::IterationLimit {
                        *failed = again;
                    } else {
                        let Outcome { x, objective, violation, .. } = least;
                        (failed.x, failed.objective, failed.violation) = (x, objective, violation);
                        if matches!(failed.stop, Stop::SeemsInfeasible | Stop::GaveUp) {
                            failed.stop = Stop::Failed("it could not stay feasible".into());
                        }
                    }
                }
                (_, Some(stop)) => failed.stop = stop,
                _ => continue,
            }
            break;
        }
        Ok(())
    }

    pub(super) fn least_violation(
        &mut self,
        compiled: &Compiled,
        start: Vec<f64>,
        settings: &Settings,
    ) -> Fallible<Outcome> {
        settings.report(|| "looking for the least violation".into());
        let problem = Problem { start, ..(*compiled.problem).clone() };
        let mut least = self.timed(|| solver::least_violation(&problem, settings))?;
        least.objective = compiled.evaluator.borrow_mut().at(&least.x).objective();
        self.iterations += least.iterations;
        settings.attempts.because("no verdict yet");
        Ok(settings.attempts.noted("least violation", least))
    }

    fn solve_from_feasible(
        &mut self,
        compiled: &Compiled,
        x: Vec<f64>,
        settings: &Settings,
    ) -> Fallible<Outcome> {
        settings.attempts.because("feasible point");
        let (problem, evaluator) = (&compiled.problem, &compiled.evaluator);
        let solve =
            if problem.integers.is_empty() { solver::solve } else { solver::branch_and_bound };
        let request = Request::new(problem, x, Warmth::Near);
        let mut outcome =
            self.with_derivatives(compiled, || solve(evaluator, request, settings))?;
        if outcome.search.is_some_and(|search| search.is_refuted_outright) {
            outcome.stop = Stop::NoWholeChoice;
        }
        self.iterations += outcome.iterations;
        Ok(Outcome { stop: solver::test_runaway(&mut evaluator.borrow_mut(), &outcome), ..outcome })
    }
}
