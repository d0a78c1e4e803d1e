//! The models that `run` statements name.

use super::strategy::{Job, solve};
use super::{diagnose, simulation};
use crate::check::Model;
use crate::diag::{Error, Fallible};
use crate::lower::{Inputs, Instance, Runner};
use crate::solver::{GRACE, Settings};

/// A simulation for one over time with no objective, else a solve.
pub struct NestedRunner(pub Settings);

impl Runner for NestedRunner {
    fn run<'m>(&self, model: &'m Model, inputs: Inputs) -> Fallible<Instance<'m>> {
        let job = Job { settings: self.0.clone(), skip_verdict: true, ..Job::default() };
        let mut failure = if model.has_time() && model.objective.is_none() {
            let simulated = simulation::simulate(model, inputs, &job).map_err(Error::first)?;
            let Some((_, failure)) = simulated.failure else {
                return Ok(simulated.instance);
            };
            failure
        } else {
            let mut solved = solve(model, inputs, &job).map_err(Error::first)?;
            let Some(diagnosis) = diagnose::diagnose(&mut solved) else {
                return Ok(solved.compiled.instance);
            };
            diagnosis.diagnostic
        };
        failure.message = format!("{} found no solution: {}", model.name, failure.message);
        failure.unsolved = true;
        Err(failure)
    }

    fn is_overdue(&self) -> bool {
        self.0.deadline.is_some_and(|deadline| deadline.elapsed() > GRACE)
    }
}
