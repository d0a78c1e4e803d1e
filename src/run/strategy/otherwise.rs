//! Step 6: a model's `otherwise` statements, followed while it has no solution.

use std::sync::Arc;

use super::{Job, Reachable, Solved, Strategy, status};
use crate::check::DeclId;
use crate::check::{Expr, Otherwise};
use crate::diag::Error;
use crate::lower::Inputs;
use crate::results::Reader;
use crate::run::Status;
use crate::solver::Stop;

/// A least value within this fraction of the one asked for meets it, as far as a solver can tell.
const SAME_VALUE: f64 = 1e-7;

impl<'m> Strategy<'m, '_> {
    pub(super) fn can_relax(&self) -> bool {
        let mut fallbacks = self.model.fallbacks.iter();
        fallbacks.any(|fallback| matches!(fallback, Otherwise::Minimize(_)))
    }

    pub(super) fn follow_otherwise(&mut self, mut solved: Solved<'m>) -> Result<Solved<'m>, Error> {
        let (model, job) = (self.model, self.job);
        for fallback in model.fallbacks.iter().filter(|_| !job.skip_fallbacks) {
            let stop = &solved.outcome.stop;
            let is_stuck = *stop == Stop::Stalled && !solved.outcome.is_feasible();
            let has_none = is_stuck || matches!(status(stop), Status::Infeasible | Status::Failed);
            if !has_none || solved.reachable.is_some() || *stop == Stop::InvalidNumber {
                break;
            }
            match fallback {
                Otherwise::With(condition, settings) => {
                    let instance = &mut solved.compiled.instance;
                    if let Some(inputs) = instance.inputs_with(condition.as_ref(), settings)? {
                        solved = self.attempt(inputs, job, self.can_relax())?;
                    }
                }
                Otherwise::Minimize(param) => solved = self.relax(solved, *param)?,
            }
        }
        Ok(solved)
    }

    /// Minimises the param. Either that shows its value to be out of reach, or it gives a feasible start.
    fn relax(&mut self, mut failed: Solved<'m>, param: DeclId) -> Result<Solved<'m>, Error> {
        let (decl, instance) = (&self.model.decls[param], &mut failed.compiled.instance);
        let inputs = instance.inputs.clone();
        let asked = Reader(instance).value(param)?.as_f64().unwrap_or(f64::INFINITY);
        self.job.settings.report(|| format!("looking for the least {}", decl.label));
        let cold = Job { previous: None, ..self.job.clone() };
        // The search for feasibility has come some way already.
        let start_values = (failed.outcome.on_trajectory)
            .then(|| Arc::new(Reader(instance).values(true).to_json()))
            .or(cold.start_values.clone());
        let (freed, search) = (
            Inputs { minimized: Some(param), ..inputs.clone() },
            Job { start_values, ..cold.clone() },
        );
        let mut relaxed = self.attempt(freed, &search, false)?;
        if relaxed.outcome.stop == Stop::SeemsInfeasible {
            self.settle(&mut relaxed)?;
        }
        relaxed.compiled.instance.warnings = instance.warnings.clone();
        let (stop, least) = (relaxed.outcome.stop.clone(), relaxed.outcome.objective);
        let is_reached = stop.is_solved() || (stop.is_limit() && relaxed.outcome.is_feasible());
        if is_reached && least <= asked + SAME_VALUE * asked.abs() {
            let start_values =
                Some(Arc::new(Reader(&mut relaxed.compiled.instance).values(true).to_json()));
            drop((failed, relaxed));
            return self.attempt(inputs, &Job { start_values, ..cold }, false);
        }
        let is_refuted = failed.outcome.stop.is_infeasible();
        if !is_reached {
            return match status(&stop) {
                Status::Infeasible => Ok(relaxed),
                _ if is_refuted => Ok(failed),
                Status::Limit => Ok(relaxed),
                _ => self.attempt(inputs, &cold, false),
            };
        }
        let unit = decl.default_value().and_then(Expr::leading_unit);
        let scale = unit.map_or(1.0, |unit| unit.scale(relaxed.compiled.instance.base_mva()));
        if stop.is_solved() || is_refuted {
            relaxed.outcome.stop = Stop::Infeasible;
        }
        relaxed.reachable = Some(Reachable {
            param: decl.label.clone(),
            value: least / scale,
            asked: asked / scale,
            unit,
            is_least: stop.is_solved(),
        });
        Ok(relaxed)
    }
}
