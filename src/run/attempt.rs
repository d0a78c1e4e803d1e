//! One model with one set of inputs: compile it, find a start, and call the solver.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use serde_json::{Map, Value as Json};

use super::{Timings, timed};
use crate::diag::{Diagnostic, Error, Fallible};
use crate::jit::Part;
use crate::lower::{Inputs, Instance, Point};
use crate::model::Model;
use crate::nlp::{Evaluator, Problem};
use crate::simulate::Simulator;
use crate::solver::{self, Attempt, Outcome, Request, Search, Settings, SharedEvaluator, Warmth};

/// How to solve, as opposed to what.
#[derive(Clone, Default)]
pub struct Job {
    pub settings: Settings,
    /// The `values` of an earlier result, to start from.
    pub start_values: Option<Arc<Map<String, Json>>>,
    /// The last solve of the same model, to start from if its sizes still fit.
    pub previous: Option<Outcome>,
    /// Only the values are wanted, so a square system need not go through the solver.
    pub values_only: bool,
    /// Only a solution is of use, so the `otherwise` statements are not followed.
    pub skip_fallbacks: bool,
}

/// A model whose values can be evaluated. Derivatives are compiled when a solver first needs them.
pub struct Compiled<'m> {
    pub instance: Instance<'m>,
    pub problem: Arc<Problem>,
    pub evaluator: SharedEvaluator,
}

fn jit_fault(message: String) -> Diagnostic {
    Diagnostic::plain(format!("the kernels could not be compiled: {message}"))
}

/// Returns whether the simulation reached its end.
fn simulate_start(simulator: &Simulator, x: &mut [f64], settings: &Settings) -> bool {
    settings.report(|| "simulating a start".into());
    let mut trial = x.to_vec();
    let finished = simulator.run(&mut trial, &|| settings.out_of_time()).is_ok();
    // Part of a trajectory is still a better start than none, unless it has run away.
    if trial.iter().all(|value| value.abs() < 1e8) {
        x.copy_from_slice(&trial);
    }
    finished
}

impl<'m> Compiled<'m> {
    pub fn new(model: &'m Model, inputs: Inputs, timings: &mut Timings) -> Result<Self, Error> {
        let Timings { compile, jit, .. } = timings;
        timed(compile, || {
            let mut instance = Instance::new(model, inputs)?;
            let problem = Arc::new(instance.lower()?);
            problem.compile_ahead(&Part::FIRST_ORDER);
            let mistakes = instance.try_outputs(&problem.start);
            if !mistakes.is_empty() {
                return Err(Error(mistakes));
            }
            instance.release_expressions();
            let evaluator = timed(jit, || Evaluator::new(problem.clone())).map_err(jit_fault)?;
            Ok(Self { instance, problem, evaluator: Rc::new(RefCell::new(evaluator)) })
        })
    }

    pub fn prepare_derivatives(&self, timings: &mut Timings) -> Fallible<()> {
        let Timings { compile, jit, .. } = timings;
        timed(compile, || {
            timed(jit, || self.problem.compile(&Part::ALL))
                .and_then(|()| self.evaluator.borrow_mut().prepare_derivatives())
        })
        .map_err(jit_fault)
    }

    /// The model's start, or an earlier result's, with the compiler's own variables made consistent.
    pub fn start(&mut self, values: Option<&Map<String, Json>>) -> Vec<f64> {
        let mut x = self.problem.start.clone();
        if let Some(values) = values {
            if self.instance.warm_start(values, &mut x) == 0 {
                self.instance.warnings.push(
                    Diagnostic::plain("the stored result has none of this model's variables")
                        .into_warning(),
                );
            }
            self.problem.bounds.clamp(&mut x);
        }
        self.evaluator.borrow_mut().satisfy_definitions(&mut x);
        x
    }

    /// `impatient` lets the solver stop as soon as the problem looks infeasible.
    pub fn optimise(
        &mut self,
        job: &Job,
        impatient: bool,
        timings: &mut Timings,
    ) -> Fallible<(Outcome, Option<Search>)> {
        let problem = self.problem.clone();
        let mut start = self.start(job.start_values.as_deref());
        let mut warmth = if job.start_values.is_some() { Warmth::Near } else { Warmth::Cold };
        let settings = &job.settings;
        let (satisfied, simulator) =
            timed(&mut timings.simulation, || self.satisfy_equations(&mut start, settings));
        if satisfied {
            warmth = Warmth::Near;
            if (problem.is_dynamic() || job.values_only)
                && let Some(outcome) =
                    solver::accept_start(&mut self.evaluator.borrow_mut(), &start)
            {
                return Ok((outcome, None));
            }
        }
        let mut request = Request { bounds: problem.bounds.clone(), start, warmth, impatient };
        let fits = |previous: &&Outcome| {
            previous.x.len() == problem.variables()
                && previous.multipliers.rows.len() == problem.rows()
        };
        let previous = job.previous.as_ref().filter(fits);
        let mut statics_may_stay = problem.is_dynamic();
        if problem.binaries.is_empty()
            && let Some(simulator) = simulator.or_else(|| self.simulator())
        {
            let start = previous.map_or(&request.start, |previous| &previous.x).clone();
            let from_start = Request { start, ..request.clone() };
            match timed(&mut timings.solver, || {
                solver::solve_condensed((&self.evaluator, &simulator), &from_start, settings)
            })
            .map_err(Diagnostic::plain)?
            {
                Attempt::Decided(outcome) => return Ok((outcome, None)),
                Attempt::Undecided(Some(x)) => (request.start, statics_may_stay) = (x, false),
                Attempt::Undecided(None) => {}
            }
        }
        self.prepare_derivatives(timings)?;
        let in_kernels = self.evaluator.borrow().elapsed;
        let result = timed(&mut timings.solver, || {
            if !problem.binaries.is_empty() {
                return solver::branch_and_bound(&self.evaluator, request, settings)
                    .map(|(outcome, search)| (outcome, Some(search)));
            }
            if statics_may_stay
                && let Some(outcome) =
                    solver::keep_static_start(&self.evaluator, &request, settings)?
            {
                return Ok((outcome, None));
            }
            if let Some(previous) = previous {
                let warm = Request {
                    start: previous.x.clone(),
                    warmth: Warmth::Solved(previous.multipliers.clone()),
                    impatient: true,
                    ..request.clone()
                };
                let outcome = solver::solve(&self.evaluator, warm, &job.settings)?;
                if outcome.stop.is_solved() {
                    return Ok((outcome, None));
                }
            }
            let solve = if matches!(request.warmth, Warmth::Cold) && !problem.is_dynamic() {
                solver::solve_from_cold_start
            } else {
                solver::solve
            };
            Ok((solve(&self.evaluator, request, &job.settings)?, None))
        });
        let in_kernels = (self.evaluator.borrow().elapsed - in_kernels).as_secs_f64();
        timings.kernels += in_kernels;
        timings.solver -= in_kernels;
        result.map_err(Diagnostic::plain)
    }

    /// Simulates a dynamic model, or solves a square one by Newton's method. Returns whether that
    /// worked, and the simulator if one was made, since that is costly.
    pub fn satisfy_equations(
        &self,
        x: &mut [f64],
        settings: &Settings,
    ) -> (bool, Option<Simulator<'_>>) {
        if self.solve_square(x, settings) {
            return (true, None);
        }
        let simulator = self.simulator();
        (
            simulator.as_ref().is_some_and(|simulator| simulate_start(simulator, x, settings)),
            simulator,
        )
    }

    /// `None` for a model without time.
    fn simulator(&self) -> Option<Simulator<'_>> {
        self.problem.is_dynamic().then(|| Simulator::for_start(&self.problem).ok()).flatten()
    }

    fn solve_square(&self, x: &mut [f64], settings: &Settings) -> bool {
        let (problem, stop) = (&*self.problem, || settings.out_of_time());
        let free =
            (0..problem.variables()).filter(|variable| !problem.bounds.is_fixed(*variable)).count();
        let equations = (0..problem.rows()).filter(|row| problem.bounds.is_equality(*row)).count();
        if problem.has_objective() || !problem.binaries.is_empty() || free != equations {
            return false;
        }
        let mut trial = x.to_vec();
        let solved =
            Simulator::exact(problem).and_then(|exact| exact.run(&mut trial, &stop)).is_ok();
        if solved {
            x.copy_from_slice(&trial);
        }
        solved
    }

    /// Makes the instance report values at this point.
    pub fn adopt(&mut self, outcome: &Outcome) {
        let rows = self.evaluator.borrow_mut().at(&outcome.x).row_values();
        self.instance.set_point(Point {
            x: outcome.x.clone(),
            multipliers: outcome.multipliers.rows.clone(),
            rows,
        });
    }
}
