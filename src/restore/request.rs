//! What a user asks of a restoration, and which of its models takes each setting.

use std::sync::Arc;

use super::damage::list::Listing;
use super::damage::roster::CrewTables;
use super::effort::Effort;
use crate::check::Model;
use crate::diag::{Diagnostic, Error};
use crate::input::{Given, Table};
use crate::run::{Case, Sources, Study};
use crate::solver::Settings;

/// The params that the routine itself sets for each solve.
const RESERVED: [&str; 5] =
    ["line", "damaged", "damaged_buses", "damaged_generators", "static_only"];

/// Those that a timed plan sets besides, and the events, which would change what an action is.
const RESERVED_WHEN_TIMED: [&str; 20] = [
    "block_mw",
    "load_bus",
    "mvar_per_mw",
    "shunt_bus",
    "shunt_step",
    "shunts_off",
    "angle_sign",
    "slip_sign",
    "running_mw",
    "ramp_mw_per_min",
    "stated",
    "shortfall_mw",
    "offered",
    "matched",
    "lowers_voltages",
    "finds_largest",
    "starts_as_stored",
    "hold_load",
    "max_shed",
    "event",
];

/// Each study of an action keeps its own time: a closing's few seconds would hide a frequency nadir.
const OF_CLOSINGS_ONLY: [&str; 4] = ["horizon", "dt", "method", "watch"];

/// What to restore, and how.
#[derive(Clone)]
pub struct Restoration {
    pub load_model: Arc<Model>,
    pub closing_model: Arc<Model>,
    /// `None` takes the case's own damage.
    pub damaged: Option<Listing>,
    pub order: Option<String>,
    /// Whether a line whose closing cannot be made stable may move to a later step.
    pub postpone: bool,
    pub aims: Aims,
    pub crew_tables: CrewTables,
    pub timed: Option<Timed>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Aims {
    /// With crews, the energy not served is minimised.
    pub crews: Option<usize>,
    /// Only the fewest repairs that bring back all the load are made.
    pub fewest: bool,
    pub keeps_load: bool,
    pub studies_closings: bool,
    pub effort: Effort,
}

/// What a timed plan needs besides.
#[derive(Clone)]
pub struct Timed {
    pub units: Option<Given<Table>>,
    /// These are checked, and none is planned.
    pub actions: Option<Given<Table>>,
    /// For a steady state, a remedy, a block of load, energising and synchronising.
    pub models: [Arc<Model>; 5],
    /// Its timetable is followed.
    pub black_start_model: Option<Arc<Model>>,
}

impl Restoration {
    /// The load model, the closing model, and then those of a timed plan.
    pub fn models(&self) -> Vec<&Arc<Model>> {
        let timed =
            self.timed.iter().flat_map(|own| own.models.iter().chain(&own.black_start_model));
        [&self.load_model, &self.closing_model].into_iter().chain(timed).collect()
    }

    pub fn check_setting(&self, name: &str) -> Result<(), Diagnostic> {
        let models = self.models();
        let reserved = || Diagnostic::plain(format!("`{name}` is set by the routine itself"));
        if RESERVED.contains(&name) {
            return Err(reserved().hint("name the damage with `--damaged`"));
        } else if self.timed.is_some() && RESERVED_WHEN_TIMED.contains(&name) {
            return Err(reserved());
        } else if models.iter().any(|model| model.settable(name, None).is_ok()) {
            return Ok(());
        }
        let error = Diagnostic::plain(match models[..] {
            [load, closing] => {
                format!("neither {} nor {} has a param `{name}`", load.name, closing.name)
            }
            _ => format!("no model of the plan has a param `{name}`"),
        });
        Err(error.suggest(name, models.iter().flat_map(|model| model.settable_names())))
    }

    pub fn case(sources: &Sources) -> Result<&Given<Case>, Diagnostic> {
        sources.case.as_ref().ok_or_else(|| {
            Diagnostic::plain("a restoration needs a network")
                .hint("give one or more with `--case FILE`")
        })
    }

    /// In the order of [`Self::models`]. Each takes the settings and data files that it has names for.
    pub(super) fn studies(
        &self,
        sources: &Sources,
        settings: &Settings,
    ) -> Result<Vec<Study>, Error> {
        sources.values.iter().try_for_each(|(name, _)| self.check_setting(name))?;
        let study = |(place, model): (usize, &Arc<Model>)| {
            let takes = |name: &str| {
                model.settable(name, None).is_ok()
                    && (place < 2 || !OF_CLOSINGS_ONLY.contains(&name))
            };
            let values = sources.values.iter().filter(|(name, _)| takes(name)).cloned().collect();
            Study { values, ..Study::new(model.clone()) }
        };
        let mut studies = Vec::from_iter(self.models().into_iter().enumerate().map(study));
        for data in &sources.data {
            let refusal = |study: &Study| {
                Study { data: vec![data.clone()], ..study.clone() }.inputs(settings).err()
            };
            let mut refusals = Vec::from_iter(studies.iter().map(refusal));
            if let Some(refusal) =
                refusals.iter().all(Option::is_some).then(|| refusals[1].take()).flatten()
            {
                return Err(refusal.into());
            }
            let takers = studies.iter_mut().zip(refusals).filter(|(_, refusal)| refusal.is_none());
            takers.for_each(|(study, _)| study.data.push(data.clone()));
        }
        Ok(studies)
    }
}
