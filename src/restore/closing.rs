//! Closes one line in one island's steady state: the closing model, then its replay.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustc_hash::{FxHashMap, FxHashSet};

use super::Warnings;
use super::delivery::Delivery;
use super::topology::Island;
use crate::diag::{Diagnostic, Error};
use crate::grid::Line;
use crate::run::{self, Job, Status, Study, column};
use crate::solver::{Settings, Stop};

/// An objective below this is the solver's noise, not a redispatch: it moves about 0.03 MW at most.
const NO_REDISPATCH: f64 = 1e-7;
/// How often the step is halved when the replay finds a peak that the model's grid missed.
const MOST_REFINEMENTS: usize = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Stable,
    Redispatched,
    Infeasible,
    Failed,
}

impl Verdict {
    pub fn word(self) -> &'static str {
        ["stable", "redispatched", "infeasible", "failed"][self as usize]
    }

    pub fn is_safe(self) -> bool {
        matches!(self, Self::Stable | Self::Redispatched)
    }
}

pub struct Redispatch {
    pub generator: u64,
    pub bus: u64,
    pub mw: f64,
    pub mvar: f64,
}

pub struct Closing {
    pub verdict: Verdict,
    pub objective: Option<f64>,
    /// In the replay.
    pub swing_deg: Option<f64>,
    pub limit_deg: Option<f64>,
    pub reachable_deg: Option<f64>,
    pub load_change_mw: Option<f64>,
    pub redispatch: Vec<Redispatch>,
    pub message: Option<String>,
    warnings: Vec<Diagnostic>,
    /// The model refused its input.
    error: Option<Error>,
}

impl Closing {
    fn new(verdict: Verdict, message: Option<String>) -> Self {
        Self {
            verdict,
            objective: None,
            swing_deg: None,
            limit_deg: None,
            reachable_deg: None,
            load_change_mw: None,
            redispatch: Vec::new(),
            message,
            warnings: Vec::new(),
            error: None,
        }
    }
}

/// An island as it is before the closing, and the line.
pub type Task = (Island, usize);

pub struct Closings<'a> {
    pub delivery: &'a Delivery<'a>,
    study: Study,
    settings: Settings,
    warnings: &'a Warnings,
    known: Mutex<FxHashMap<Task, Arc<Closing>>>,
    /// Those that a quick solve could not make stable.
    impossible: Mutex<FxHashSet<Task>>,
}

impl<'a> Closings<'a> {
    pub fn new(
        delivery: &'a Delivery<'a>,
        study: Study,
        settings: &Settings,
        warnings: &'a Warnings,
    ) -> Result<Self, Error> {
        let lacks =
            if study.model.settable("line", None).is_err() { "param `line`" } else { "`replay`" };
        if study.model.settable("line", None).is_err() || study.model.replay.is_none() {
            let error = Diagnostic::plain(format!(
                "{} has no {lacks}, so it cannot serve as the closing model",
                study.model.name
            ));
            return Err(error.hint("start it with `use std.line_closing`").into());
        }
        let (known, impossible) = Default::default();
        Ok(Self { delivery, study, settings: settings.clone(), warnings, known, impossible })
    }

    fn known(&self) -> MutexGuard<'_, FxHashMap<Task, Arc<Closing>>> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Where the model refused every closing, the fault is in the model or its settings, not in the grid.
    pub fn shared_error(&self) -> Result<(), Error> {
        let known = self.known();
        let first = known
            .iter()
            .min_by_key(|((island, line), _)| (island.lines.len(), *line))
            .and_then(|(_, closing)| closing.error.clone());
        first.filter(|_| known.values().all(|closing| closing.error.is_some())).map_or(Ok(()), Err)
    }

    pub fn is_known(&self, task: &Task) -> bool {
        self.known().contains_key(task)
    }

    /// For a closing that is in the plan, so its warnings count.
    pub fn adopt(&self, task: &Task) -> Arc<Closing> {
        let closing = self.close(task);
        self.warnings.extend(closing.warnings.iter().cloned());
        closing
    }

    pub fn close(&self, task: &Task) -> Arc<Closing> {
        if let Some(known) = self.known().get(task) {
            return known.clone();
        }
        let closing = Arc::new(self.solve(task, false));
        self.known().insert(task.clone(), closing.clone());
        closing
    }

    /// Whether a closing can be made stable. A no is quick, because it does not look for the smallest swing.
    pub fn is_possible(&self, task: &Task) -> bool {
        let impossible = || self.impossible.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = self.known().get(task) {
            return known.verdict.is_safe();
        }
        if impossible().contains(task) {
            return false;
        }
        let closing = self.solve(task, true);
        if !closing.verdict.is_safe() {
            impossible().insert(task.clone());
            return false;
        }
        self.known().insert(task.clone(), Arc::new(closing));
        true
    }

    fn solve(&self, (island, line): &Task, quick: bool) -> Closing {
        let Some(state) = self.delivery.state(island) else {
            return Closing::new(Verdict::Failed, Some("the island has no steady state".into()));
        };
        let open = Line {
            in_service: false,
            damaged: false,
            ..self.delivery.grid.network.lines[*line].clone()
        };
        let mut study = self.study.clone();
        study.values.push(("line".into(), open.id.to_string()));
        let mut network = state.steady.stored_in(self.delivery.grid.network_of(island));
        network.lines.push(open);
        study.network = Some(Arc::new(network));
        let job = Job { settings: self.settings.clone(), skip_fallbacks: quick, ..Job::default() };
        let (mut refinements, mut warnings) = (0, Vec::new());
        loop {
            match Self::attempt(&study, &job, &mut warnings) {
                Ok((_, Some(step))) if refinements < MOST_REFINEMENTS => {
                    study.values.push(("dt".into(), format!("{} s", step / 2.0)))
                }
                Ok((closing, _)) => return Closing { warnings, ..closing },
                Err(error) => {
                    return Closing {
                        warnings,
                        error: Some(error.clone()).filter(|error| !error.0[0].unsolved),
                        ..Closing::new(Verdict::Failed, Some(error.first().message.clone()))
                    };
                }
            }
            refinements += 1;
        }
    }

    /// Also returns the model's time step if its answer did not hold.
    fn attempt(
        study: &Study,
        job: &Job,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<(Closing, Option<f64>), Error> {
        let mut solved = run::solve(&study.model, study.inputs(&job.settings)?.0, job)?;
        // A redispatch that is feasible will serve, though it may not be the least. The replay judges it.
        let is_stalled = solved.outcome.stop == Stop::Stalled;
        let diagnosis = run::diagnose(&mut solved, &job.settings, false).filter(|_| !is_stalled);
        let (objective, reachable, instance) =
            (solved.outcome.objective, solved.reachable, &mut solved.compiled.instance);
        let in_degrees = |value: f64, unit: Option<&crate::syntax::units::Unit>| {
            (value * unit.map_or(1.0, |unit| unit.scale(1.0))).to_degrees()
        };
        let reachable = reachable.filter(|reachable| reachable.param == "max_swing");
        let limit_deg = reachable
            .as_ref()
            .map(|reachable| in_degrees(reachable.asked, reachable.unit))
            .or(instance.value_named("max_swing")?.as_f64().map(f64::to_degrees));
        let limit_deg = limit_deg.map(|limit| (limit * 1e9).round() / 1e9);
        if let Some(diagnosis) = diagnosis {
            warnings.append(&mut instance.warnings);
            let verdict = if diagnosis.status == Status::Infeasible {
                Verdict::Infeasible
            } else {
                Verdict::Failed
            };
            let reachable_deg =
                reachable.map(|reachable| in_degrees(reachable.value, reachable.unit));
            return Ok((
                Closing {
                    limit_deg,
                    reachable_deg,
                    ..Closing::new(verdict, Some(diagnosis.diagnostic.message.clone()))
                },
                None,
            ));
        }
        let replays = run::replay(instance, &job.settings, |run| {
            run.value_named("swing_deg").ok().and_then(|swing| swing.as_f64())
        })?;
        warnings.append(&mut instance.warnings);
        let swing_deg =
            replays.iter().filter_map(|replay| replay.outputs.flatten()).reduce(f64::max);
        let reasons: Vec<&str> =
            replays.iter().flat_map(|replay| &replay.reasons).map(String::as_str).collect();
        if replays.is_empty() || replays.iter().any(|replay| !replay.holds) {
            let message = format!("the answer does not hold in its replay: {}", reasons.join("; "));
            return Ok((
                Closing { swing_deg, limit_deg, ..Closing::new(Verdict::Failed, Some(message)) },
                instance.value_named("dt")?.as_f64(),
            ));
        }
        let generators = study.network.iter().flat_map(|network| &network.generators);
        let mut change = |name: &str| {
            instance
                .value_named(name)
                .map(|changes| column(&changes, generators.clone().map(|generator| generator.id)))
        };
        let changes =
            generators.clone().zip(change("redispatch_mw")?).zip(change("redispatch_mvar")?);
        let mut redispatch: Vec<Redispatch> = changes
            .map(|((generator, mw), mvar)| Redispatch {
                generator: generator.id,
                bus: generator.bus,
                mw,
                mvar,
            })
            .collect();
        // A user's objective may measure something else, so the changes themselves decide too.
        let untouched = objective.abs() <= NO_REDISPATCH
            && redispatch.iter().all(|change| change.mw.abs().max(change.mvar.abs()) < 0.05);
        redispatch.retain(|change| !untouched && (change.mw != 0.0 || change.mvar != 0.0));
        let verdict = if untouched { Verdict::Stable } else { Verdict::Redispatched };
        let load_change_mw = instance.value_named("load_change_mw")?.as_f64();
        Ok((
            Closing {
                objective: Some(objective),
                swing_deg,
                limit_deg,
                load_change_mw,
                redispatch,
                ..Closing::new(verdict, None)
            },
            None,
        ))
    }
}
