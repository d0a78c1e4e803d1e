//! One model with one set of inputs: compiled, with a start that satisfies its equations.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use serde_json::{Map, Value as Json};

use super::{Timings, timed};
use crate::check::Model;
use crate::diag::{Diagnostic, Error, Fallible};
use crate::dynamics::Simulator;
use crate::jit::Part;
use crate::lower::{Inputs, Instance, Layout, Point};
use crate::nlp::{Evaluator, Problem};
use crate::results;
use crate::solver::{Outcome, Settings, SharedEvaluator};

/// A partial trajectory with a value above this has run away, and is a worse start than none.
const RUNAWAY: f64 = 1e8;

/// A model whose values can be evaluated. Derivatives are compiled when a solver first needs them.
pub struct Compiled<'m> {
    pub instance: Instance<'m>,
    pub problem: Arc<Problem>,
    pub evaluator: SharedEvaluator,
}

fn jit_fault(message: String) -> Diagnostic {
    Diagnostic::plain(format!("the kernels could not be compiled: {message}"))
}

/// Returns a warning if nothing matches.
pub fn warm_start(
    layout: &Layout,
    values: &Map<String, Json>,
    x: &mut [f64],
) -> Option<Diagnostic> {
    let unmatched = || Diagnostic::plain("the stored result has none of this model's variables");
    (results::warm_start(layout, values, x) == 0).then(|| unmatched().into_warning())
}

/// Returns whether the simulation reached its end.
pub fn simulate_start(simulator: &Simulator, x: &mut [f64], settings: &Settings) -> bool {
    settings.report(|| "simulating a start".into());
    let mut trial = x.to_vec();
    let finished = simulator.run(&mut trial, &|| settings.out_of_time()).is_ok();
    if trial.iter().all(|value| value.abs() < RUNAWAY) {
        x.copy_from_slice(&trial);
    }
    finished
}

impl<'m> Compiled<'m> {
    pub fn new(model: &'m Model, inputs: Inputs, timings: &mut Timings) -> Result<Self, Error> {
        let mut instance = timed(&mut timings.compile, || Instance::new(model, inputs))?;
        timed(&mut timings.compile, || instance.check_data())?;
        Self::of(instance, timings)
    }

    /// The instance's data must have been checked.
    pub fn of(mut instance: Instance<'m>, timings: &mut Timings) -> Result<Self, Error> {
        timed(&mut timings.compile, || {
            let problem = Arc::new(instance.lower()?);
            let evaluator = Evaluator::new(problem.clone());
            if problem.has_objective() {
                problem.compile_ahead(&Part::ALL);
            }
            let mistakes = results::mistakes_in_outputs(&mut instance, &problem.start);
            if !mistakes.is_empty() {
                return Err(Error(mistakes));
            }
            instance.release_expressions();
            Ok(Self { instance, problem, evaluator: Rc::new(RefCell::new(evaluator)) })
        })
    }

    /// Puts in another problem with the same variables. Returns what it replaces.
    pub fn swap(&mut self, problem: Arc<Problem>) -> (Arc<Problem>, SharedEvaluator) {
        let evaluator = Rc::new(RefCell::new(Evaluator::new(problem.clone())));
        (
            std::mem::replace(&mut self.problem, problem),
            std::mem::replace(&mut self.evaluator, evaluator),
        )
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
            self.instance.warnings.extend(warm_start(self.instance.layout(), values, &mut x));
            self.problem.bounds.clamp(&mut x);
        }
        self.evaluator.borrow_mut().satisfy_definitions(&mut x);
        x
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
    pub fn simulator(&self) -> Option<Simulator<'_>> {
        self.problem.is_dynamic().then(|| Simulator::for_start(&self.problem))
    }

    /// It has no objective, and as many equations as unknowns.
    pub fn is_square(&self) -> bool {
        let problem = &*self.problem;
        let free =
            (0..problem.variables()).filter(|variable| !problem.bounds.is_fixed(*variable)).count();
        let equations = (0..problem.rows()).filter(|row| problem.bounds.is_equality(*row)).count();
        !problem.has_objective() && problem.integers.is_empty() && free == equations
    }

    fn solve_square(&self, x: &mut [f64], settings: &Settings) -> bool {
        let (problem, stop) = (&*self.problem, || settings.out_of_time());
        if !self.is_square() {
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
