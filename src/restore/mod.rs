//! The paper's routine. A damaged grid in, a plan out: the order of repairs, a steady state for each
//! step, and for each line that closes a loop, the redispatch that makes it stable.
//!
//! The physics is all in the two models that it calls, one for load delivery and one for a closing.

mod bound;
mod closing;
mod damage;
mod delivery;
mod document;
mod order;
mod plan;
mod progression;
mod stabilise;
mod topology;
mod warnings;

use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError};
use std::time::Instant;

use serde_json::Value as Json;

use crate::check::{self, Model};
use crate::diag::{Diagnostic, Error};
use crate::run::{Sources, Study, read_network};
use crate::solver::{Settings, interrupted};
use closing::Closings;
use delivery::Delivery;
use order::Method;
use topology::Grid;
use warnings::Warnings;

/// The params that the routine itself sets for each solve.
const RESERVED: [&str; 2] = ["line", "damaged"];

/// What to restore, and how.
#[derive(Clone)]
pub struct Restoration {
    pub load_model: Arc<Model>,
    pub closing_model: Arc<Model>,
    /// As typed; `None` takes the case's own damage.
    pub damaged: Option<String>,
    pub order: Option<String>,
    /// Whether a line whose closing cannot be made stable may move to a later step.
    pub postpone: bool,
}

pub struct Plan {
    pub document: Json,
    pub warnings: Vec<Diagnostic>,
}

impl Restoration {
    /// The user's model if one is named, else the library's.
    pub fn model(path: Option<&PathBuf>, default: &str) -> Result<Arc<Model>, Error> {
        check::load(path.map_or(Path::new(default), PathBuf::as_path)).map(Arc::new)
    }

    pub fn check_setting(&self, name: &str) -> Result<(), Diagnostic> {
        let models = [&self.load_model, &self.closing_model];
        if RESERVED.contains(&name) {
            return Err(Diagnostic::plain(format!("`{name}` is set by the routine itself"))
                .hint("name the damaged branches with `--damaged`"));
        }
        if models.iter().any(|model| model.settable(name, None).is_ok()) {
            return Ok(());
        }
        let error = Diagnostic::plain(format!(
            "neither {} nor {} has a param `{name}`",
            models[0].name, models[1].name
        ));
        Err(error.suggest(name, models.iter().flat_map(|model| model.settable_names())))
    }

    /// Each model takes the settings and data files that it has names for.
    fn studies(&self, sources: &Sources, settings: &Settings) -> Result<[Study; 2], Error> {
        sources.values.iter().try_for_each(|(name, _)| self.check_setting(name))?;
        let mut studies = [&self.load_model, &self.closing_model].map(|model| Study {
            values: sources
                .values
                .iter()
                .filter(|(name, _)| model.settable(name, None).is_ok())
                .cloned()
                .collect(),
            ..Study::new(model.clone())
        });
        for path in &sources.data {
            let refusals = studies.each_ref().map(|study| {
                Study { data: vec![path.clone()], ..study.clone() }.inputs(settings).err()
            });
            if let [Some(_), Some(refusal)] = refusals {
                return Err(refusal.into());
            }
            studies
                .iter_mut()
                .zip(refusals)
                .filter(|(_, refusal)| refusal.is_none())
                .for_each(|(study, _)| study.data.push(path.clone()));
        }
        Ok(studies)
    }

    /// A deadline cuts short the search for an order and for later steps. Every state and closing is still worked out.
    pub fn plan(&self, case: &Path, sources: &Sources, settings: &Settings) -> Result<Plan, Error> {
        let began = Instant::now();
        let [load_study, mut closing_study] = self.studies(sources, settings)?;
        let (network, found) = read_network(
            case,
            sources.dynamics.as_deref().map(|path| (path, &*self.closing_model)),
        )?;
        closing_study.equip_for(&network)?;
        let warnings = Warnings::default();
        warnings.extend(
            found.into_iter().chain(
                self.load_model.warnings.iter().chain(&self.closing_model.warnings).cloned(),
            ),
        );
        warnings.extend(
            [&load_study, &closing_study]
                .into_iter()
                .flat_map(|study| check::doubts(&study.model, &study.values)),
        );
        let damaged = damage::damaged_lines(&network, self.damaged.as_deref())?;
        let grid = Grid::new(network, damaged);
        let method = Method::choose(&grid, self.order.as_deref())?;
        let unhurried = Settings { deadline: None, progress: None, ..settings.clone() };
        let delivery = Delivery::new(&grid, load_study, &unhurried, &warnings)?;
        let closings = Closings::new(&delivery, closing_study, &unhurried, &warnings)?;

        let start = progression::Progress::start(&delivery);
        delivery.first_error()?;
        let order = method.order(&delivery, &start, settings);
        let (ordering_time, cut_short) = (began.elapsed().as_secs_f64(), settings.out_of_time());
        delivery.first_error()?;
        // Later solves look ahead on all cores, so their number varies from run to run.
        let solves = delivery.solves();
        let plan = plan::Plan::new(&closings, start, &order, self.postpone, settings);
        if interrupted() {
            let mut stopped = Diagnostic::plain("interrupted before the plan was complete");
            stopped.unsolved = true;
            return Err(stopped.into());
        }
        delivery.first_error()?;
        closings.shared_error()?;
        let mut document = document::describe(&delivery, &plan, method.name(), cut_short);
        let mut warnings = warnings.0.into_inner().unwrap_or_else(PoisonError::into_inner);
        warnings.sort_by(|a, b| a.message.cmp(&b.message));
        let cautions =
            document["cautions"].as_array().into_iter().flatten().filter_map(Json::as_str);
        warnings.extend(cautions.map(|caution| Diagnostic::plain(caution).into_warning()));
        document["warnings"] = warnings.iter().map(|warning| warning.message.clone()).collect();
        document["solver"] = settings.solver.description().into();
        document["work"] = serde_json::json!({ "island_solves": solves });
        document["timings"] = serde_json::json!({ "order_s": ordering_time, "total_s": began.elapsed().as_secs_f64() });
        Ok(Plan { document, warnings })
    }
}
