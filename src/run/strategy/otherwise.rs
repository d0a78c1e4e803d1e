//! Step 10: a model's `otherwise` statements, followed while it has no solution, and its `again` statements.

use std::sync::Arc;

use serde_json::{Map, Value as Json};

use super::{Job, Reachable, Solved, Strategy, status};
use crate::check::{DeclId, Expr, Otherwise};
use crate::diag::{Diagnostic, Error};
use crate::lower::{Frame, Inputs, Supplied};
use crate::results::Reader;
use crate::run::Status;
use crate::solver::{Stop, TUNING};

impl<'m> Strategy<'m, '_> {
    pub(super) fn can_relax(&self) -> bool {
        let mut fallbacks = self.model.fallbacks.iter();
        fallbacks.any(|fallback| matches!(fallback, Otherwise::Minimize(..)))
    }

    /// A model that steers its own rounds is left to Newton's method for as long as it has more to try.
    pub(super) fn steers(&self) -> bool {
        !self.job.skip_fallbacks
            && self.can_relax()
            && self.model.fallbacks.iter().any(|own| matches!(own, Otherwise::Again { .. }))
    }

    /// Each `otherwise` is followed at most once, and each `again` while its condition is true.
    pub(super) fn follow_statements(
        &mut self,
        mut solved: Solved<'m>,
    ) -> Result<Solved<'m>, Error> {
        let mut untried =
            Vec::from_iter(self.model.fallbacks.iter().filter(|_| !self.job.skip_fallbacks));
        for _ in 0..TUNING.most_again_rounds {
            solved = self.follow_otherwise(solved, &mut untried)?;
            let mut rounds = untried.iter().enumerate().filter(|_| solved.outcome.stop.is_solved());
            let instance = &mut solved.compiled.instance;
            let next = rounds.find_map(|(place, statement)| {
                let Otherwise::Again { condition, settings, afresh } = statement else {
                    return None;
                };
                let inputs = instance.inputs_with(condition.as_ref(), settings).transpose()?;
                Some(inputs.map(|inputs| (place, inputs, *afresh)))
            });
            let Some((place, inputs, afresh)) = next.transpose()? else { return Ok(solved) };
            let latest = solved.compiled.instance.layout().declared_values(&solved.outcome.x);
            self.latest = if afresh { Vec::new() } else { latest };
            self.job.settings.attempts.because("again");
            let next = self.go_on(inputs, true)?;
            // A fresh start that leads nowhere leaves the solution that there was.
            if afresh && status(&next.outcome.stop) == Status::Failed {
                untried.remove(place);
            } else {
                solved = next;
            }
        }
        let mut endless = Diagnostic::plain(format!(
            "`again` still applies after {} rounds",
            TUNING.most_again_rounds
        ));
        endless.unsolved = true;
        Err(endless.into())
    }

    /// The last solution may be a worse start than the model's own, so that is tried next.
    fn go_on(&mut self, inputs: Inputs, impatient: bool) -> Result<Solved<'m>, Error> {
        let next = self.attempt(inputs.clone(), self.job, impatient)?;
        if self.latest.is_empty() || status(&next.outcome.stop) != Status::Failed {
            return Ok(next);
        }
        let latest = std::mem::take(&mut self.latest);
        let afresh = self.attempt(inputs, self.job, impatient);
        self.latest = latest;
        afresh
    }

    fn follow_otherwise(
        &mut self,
        mut solved: Solved<'m>,
        untried: &mut Vec<&'m Otherwise>,
    ) -> Result<Solved<'m>, Error> {
        let mut place = 0;
        while let Some(&fallback) = untried.get(place) {
            let stop = &solved.outcome.stop;
            let ran_on = *stop == Stop::IterationLimit
                && solved.outcome.search.is_none()
                && !self.job.settings.options.limits_iterations();
            let is_stuck = (ran_on || matches!(stop, Stop::Stalled | Stop::AtJump))
                && !solved.outcome.is_feasible();
            let has_none = is_stuck || matches!(status(stop), Status::Infeasible | Status::Failed);
            if !has_none || solved.reachable.is_some() || *stop == Stop::InvalidNumber {
                break;
            }
            self.job.settings.attempts.because("otherwise");
            solved = match fallback {
                Otherwise::With(condition, settings)
                    if let Some(inputs) =
                        solved.compiled.instance.inputs_with(condition.as_ref(), settings)? =>
                {
                    self.go_on(inputs, self.can_relax())?
                }
                Otherwise::Minimize(param, message) => {
                    let mut relaxed = self.relax(solved, *param)?;
                    if let Some(reachable) =
                        relaxed.reachable.as_mut().filter(|own| own.is_least && !message.is_empty())
                    {
                        reachable.message =
                            Some(relaxed.compiled.instance.message(message, &Frame::ROOT)?);
                    }
                    relaxed
                }
                _ => {
                    place += 1;
                    continue;
                }
            };
            untried.remove(place);
        }
        Ok(solved)
    }

    /// For a model that is left to Newton's method: the values of a solution near the least value of the param.
    /// From far off, a solver heads for the value asked for, and may never find its way back.
    fn approach(
        &mut self,
        inputs: &Inputs,
        param: DeclId,
        asked: f64,
    ) -> Result<Option<Map<String, Json>>, Error> {
        let decl = &self.model.decls[param];
        if !self.steers() || decl.default_value().and_then(Expr::leading_unit).is_some() {
            return Ok(None);
        }
        let (latest, mut nearest) = (std::mem::take(&mut self.latest), None);
        let mut solves_at = |value: f64| {
            let mut inputs = inputs.clone();
            inputs.supplied.insert(param, Supplied::Typed(value.to_string()));
            let mut solved = self.attempt(inputs, self.job, true)?;
            if solved.outcome.stop.is_solved() {
                self.latest = solved.compiled.instance.layout().declared_values(&solved.outcome.x);
                let values =
                    nearest.insert(Reader(&mut solved.compiled.instance).values(true).to_json());
                values.insert(decl.label.clone(), value.into());
            }
            Ok::<_, Error>(solved.outcome.stop.is_solved())
        };
        let (mut without, mut with) = (asked, None);
        for value in TUNING.steps_back.map(|step| asked + step * asked.abs().max(1.0)) {
            if with.is_none() && solves_at(value)? {
                with = Some(value);
            }
        }
        for _ in 0..TUNING.halvings {
            let Some(middle) = with.map(|with| without.midpoint(with)) else { break };
            if solves_at(middle)? { with = Some(middle) } else { without = middle }
        }
        self.latest = latest;
        Ok(nearest)
    }

    /// Minimises the param. Either that shows its value to be out of reach, or it gives a feasible start.
    fn relax(&mut self, mut failed: Solved<'m>, param: DeclId) -> Result<Solved<'m>, Error> {
        let (decl, instance) = (&self.model.decls[param], &mut failed.compiled.instance);
        let inputs = instance.inputs.clone();
        let asked = Reader(instance).value(param)?.as_f64().unwrap_or(f64::INFINITY);
        self.job.settings.report(|| format!("looking for the least {}", decl.label));
        let cold = Job { previous: None, ..self.job.clone() };
        // The search for feasibility has come some way already.
        let on_the_way =
            failed.outcome.on_trajectory.then(|| Reader(instance).values(true).to_json());
        let near_the_limit = || self.approach(&inputs, param, asked).transpose();
        let nearest = on_the_way.map(Ok).or_else(near_the_limit).transpose()?;
        let start_values = nearest.map(Arc::new).or(cold.start_values.clone());
        let freed = Inputs { minimized: Some(param), ..inputs.clone() };
        let search = Job { start_values, ..cold.clone() };
        let mut relaxed = self.attempt(freed, &search, false)?;
        if relaxed.outcome.stop == Stop::SeemsInfeasible {
            self.settle(&mut relaxed)?;
        }
        relaxed.compiled.instance.warnings = instance.warnings.clone();
        let (stop, least) = (relaxed.outcome.stop.clone(), relaxed.outcome.objective);
        let is_reached = stop.is_solved() || (stop.is_limit() && relaxed.outcome.is_feasible());
        if is_reached && least <= asked + TUNING.solvers_noise * asked.abs() {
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
            message: None,
        });
        Ok(relaxed)
    }
}
