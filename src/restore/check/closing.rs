//! The closings of a restoration: each is worked out once, and then remembered.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustc_hash::{FxHashMap, FxHashSet};

use super::stabilise::{Closing, Verdict, stabilise};
use crate::diag::Error;
use crate::grid::Line;
use crate::restore::effort::Effort;
use crate::restore::steady::delivery::Delivery;
use crate::restore::topology::Island;
use crate::restore::warnings::Warnings;
use crate::run::{Job, Study, contract};
use crate::solver::Settings;

/// An island as it is before the closing, and the line.
pub type Task = (Island, usize);

pub struct Closings<'a> {
    pub delivery: &'a Delivery<'a>,
    pub effort: Effort,
    /// `None` if closings are not to be studied.
    study: Option<Study>,
    settings: Settings,
    warnings: &'a Warnings,
    known: Mutex<FxHashMap<Task, Arc<Closing>>>,
    /// Those that a quick solve could not make stable.
    impossible: Mutex<FxHashSet<Task>>,
}

impl<'a> Closings<'a> {
    pub fn new(
        delivery: &'a Delivery<'a>,
        study: Option<Study>,
        (settings, effort): (&Settings, Effort),
        warnings: &'a Warnings,
    ) -> Result<Self, Error> {
        study.iter().try_for_each(|study| contract::CLOSING_MODEL.check(&study.model))?;
        let (known, impossible) = Default::default();
        Ok(Self {
            delivery,
            effort,
            study,
            settings: settings.clone(),
            warnings,
            known,
            impossible,
        })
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

    pub fn interrupted(&self) -> bool {
        self.settings.interrupted()
    }

    pub fn close(&self, task: &Task) -> Arc<Closing> {
        if let Some(known) = self.known().get(task) {
            return known.clone();
        }
        if self.settings.interrupted() {
            return Arc::new(Closing::failed("interrupted"));
        }
        let closing = Arc::new(self.solve(task, false));
        if !self.settings.interrupted() {
            self.known().insert(task.clone(), closing.clone());
        }
        closing
    }

    /// Whether a closing can be made stable. A no is quick, because it does not look for the smallest swing.
    pub fn is_possible(&self, task: &Task) -> bool {
        let impossible = || self.impossible.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = self.known().get(task) {
            return known.verdict.is_safe();
        }
        if impossible().contains(task) || self.settings.interrupted() {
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
            return Closing::failed("the island has no steady state");
        };
        let open = Line {
            in_service: false,
            damaged: false,
            ..self.delivery.grid.network.lines[*line].clone()
        };
        let angle_at =
            |bus: usize| state.steady.va[island.buses.partition_point(|other| *other < bus)];
        let (from, to) = self.delivery.grid.ends[*line];
        let standing = (angle_at(from) - angle_at(to) - open.shift).to_degrees();
        let Some(mut study) = self.study.clone() else {
            let skipped = Closing::failed("closings are not studied");
            return Closing {
                verdict: Verdict::Unchecked,
                standing_angle_deg: Some(standing),
                ..skipped
            };
        };
        study.values.push(("line".into(), open.id.to_string().into()));
        let mut network = state.steady.stored_in(self.delivery.grid.network_of(island));
        network.lines.push(open);
        study.network = Some(Arc::new(network));
        let job = Job {
            settings: self.settings.clone(),
            skip_fallbacks: quick,
            skip_verdict: quick,
            largest_hessian: Some(self.effort.largest_hessian()),
            ..Job::default()
        };
        let closing = stabilise(study, &job);
        Closing { standing_angle_deg: closing.standing_angle_deg.or(Some(standing)), ..closing }
    }
}
