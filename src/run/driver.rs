//! Solves a model, and follows its `otherwise` statements while it has no solution.

use std::sync::Arc;

use super::attempt::{Compiled, Job};
use super::{Timings, diagnose, simulation};
use crate::diag::{Error, Fallible};
use crate::lower::{Inputs, Instance, Runner};
use crate::model::{DeclId, Model};
use crate::solver::{Outcome, Search, Settings, Stop};
use crate::syntax::ast::{Definition, Expr, Otherwise};
use crate::syntax::units::Unit;

/// The instance reports values at the outcome's point.
pub struct Solved<'m> {
    pub compiled: Compiled<'m>,
    pub outcome: Outcome,
    pub search: Option<Search>,
    pub reachable: Option<Reachable>,
    pub timings: Timings,
}

/// The least value of a param at which a solution was found; the outcome's point is that solution.
pub struct Reachable {
    pub param: String,
    /// In `unit`, that of the param's default.
    pub value: f64,
    pub asked: f64,
    pub unit: Option<&'static Unit>,
}

struct Driver<'m, 'j> {
    model: &'m Model,
    job: &'j Job,
    timings: Timings,
    iterations: usize,
}

pub fn solve<'m>(model: &'m Model, inputs: Inputs, job: &Job) -> Result<Solved<'m>, Error> {
    let mut driver = Driver { model, job, timings: Timings::default(), iterations: 0 };
    let relaxable =
        model.fallbacks.iter().any(|fallback| matches!(*fallback.syntax, Otherwise::Minimize(_)));
    let mut solved = driver.attempt(inputs, job, relaxable)?;
    for fallback in model.fallbacks.iter().filter(|_| !job.skip_fallbacks) {
        let stop = &solved.outcome.stop;
        if stop.is_solved()
            || stop.is_limit()
            || solved.reachable.is_some()
            || matches!(stop, Stop::InvalidNumber | Stop::Diverging)
        {
            break;
        }
        match &*fallback.syntax {
            Otherwise::With(condition, settings) => {
                if let Some(inputs) = solved.compiled.instance.inputs_with(
                    condition.as_ref(),
                    settings,
                    fallback.scope,
                )? {
                    solved = driver.attempt(inputs, job, relaxable)?;
                }
            }
            Otherwise::Minimize(name) => {
                if let Some(param) = model.lookup(fallback.scope, &name.text) {
                    solved = driver.relax(solved, param)?;
                }
            }
        }
    }
    solved.outcome.iterations = driver.iterations;
    Ok(Solved { timings: driver.timings, ..solved })
}

impl<'m> Driver<'m, '_> {
    fn attempt(&mut self, inputs: Inputs, job: &Job, impatient: bool) -> Result<Solved<'m>, Error> {
        let mut compiled = Compiled::new(self.model, inputs, &mut self.timings)?;
        let (outcome, search) = compiled.optimise(job, impatient, &mut self.timings)?;
        self.iterations += outcome.iterations;
        compiled.adopt(&outcome);
        Ok(Solved { compiled, outcome, search, reachable: None, timings: self.timings })
    }

    /// Minimises the param. Either that shows its value to be out of reach, or it gives a feasible start.
    fn relax(&mut self, mut failed: Solved<'m>, param: DeclId) -> Result<Solved<'m>, Error> {
        let decl = &self.model.decls[param];
        let inputs = failed.compiled.instance.inputs.clone();
        let asked = failed.compiled.instance.value_of(param)?.as_f64().unwrap_or(f64::INFINITY);
        let warnings = std::mem::take(&mut failed.compiled.instance.warnings);
        // The search for feasibility has come some way already.
        let start_values = failed
            .outcome
            .on_trajectory
            .then(|| Arc::new(failed.compiled.instance.named_values(true)));
        drop(failed);
        self.job.settings.report(|| format!("looking for the least {}", decl.label));
        let cold = Job { previous: None, ..self.job.clone() };
        let mut search =
            Job { start_values: start_values.or(cold.start_values.clone()), ..cold.clone() };
        search.settings.options.rough_above = Some(asked);
        let mut relaxed =
            self.attempt(Inputs { minimized: Some(param), ..inputs.clone() }, &search, false)?;
        relaxed.compiled.instance.warnings = warnings;
        let (stop, least) = (&relaxed.outcome.stop, relaxed.outcome.objective);
        let is_reached = stop.is_solved() || *stop == Stop::Stalled;
        if !is_reached && (stop.is_infeasible() || stop.is_limit()) {
            return Ok(relaxed);
        }
        if !is_reached {
            return self.attempt(inputs, &cold, false);
        }
        if least <= asked + 1e-7 * asked.abs() {
            let start_values = Some(Arc::new(relaxed.compiled.instance.named_values(true)));
            return self.attempt(inputs, &Job { start_values, ..cold }, false);
        }
        let unit = decl.default_value().and_then(Expr::leading_unit);
        let scale = unit.map_or(1.0, |unit| unit.scale(relaxed.compiled.instance.base_mva()));
        relaxed.outcome.stop = Stop::Infeasible;
        relaxed.reachable = Some(Reachable {
            param: decl.label.clone(),
            value: least / scale,
            asked: asked / scale,
            unit,
        });
        Ok(relaxed)
    }
}

/// Runs the models that `run` statements name: a simulation for one over time with no objective, else a solve.
pub struct NestedRunner(pub Settings);

impl Runner for NestedRunner {
    fn run<'m>(&self, model: &'m Model, inputs: Inputs) -> Fallible<Instance<'m>> {
        let job = Job { settings: self.0.clone(), values_only: true, ..Job::default() };
        let over_time =
            model.decls.iter().any(|decl| matches!(decl.syntax.definition, Definition::Time(_)));
        let mut failure = if over_time && model.objective.is_none() {
            let simulated = simulation::simulate(model, inputs, &job).map_err(Error::first)?;
            let Some((_, failure)) = simulated.failure else {
                return Ok(simulated.compiled.instance);
            };
            failure
        } else {
            let mut solved = solve(model, inputs, &job).map_err(Error::first)?;
            let Some(diagnosis) = diagnose::diagnose(&mut solved, &job.settings, false) else {
                return Ok(solved.compiled.instance);
            };
            diagnosis.diagnostic
        };
        failure.message = format!("{} found no solution: {}", model.name, failure.message);
        failure.unsolved = true;
        Err(failure)
    }
}
