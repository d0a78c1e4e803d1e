//! The paper's routine. A damaged grid in, a plan out: the order of repairs, a steady state for each
//! step, and for each line that closes a loop, the redispatch that makes it stable.
//!
//! The physics is all in the models that it calls: one for load delivery, one for a closing, and a
//! linear one that guides and bounds the order.

mod bound;
mod ceiling;
mod closing;
mod damage;
mod damage_table;
mod delivery;
mod document;
mod effort;
mod item;
mod linear;
mod neighbour;
mod order;
mod pace;
mod plan;
mod progression;
mod schedule;
mod stabilise;
mod state;
mod steps;
mod topology;
mod warnings;

use std::path::Path;
use std::sync::{Arc, PoisonError};
use std::time::Instant;

use serde_json::Value as Json;

use crate::check::{self, Model};
use crate::diag::{Diagnostic, Error, list_some};
use crate::grid::Network;
use crate::input::Given;
use crate::run::{Case, Sources, StepFiles, Study, devices_left_out, read_network};
use crate::solver::Settings;
use bound::{Bound, Bounder};
use closing::Closings;
use delivery::Delivery;
use item::Item;
use linear::Linear;
use order::{Method, Repairs};
use schedule::{Crews, items_of, shortfall};
use topology::Grid;
use warnings::Warnings;

pub use damage::{Damage, Listing, mark_damage};
pub use effort::Effort;

/// The params that the routine itself sets for each solve.
const RESERVED: [&str; 5] =
    ["line", "damaged", "damaged_buses", "damaged_generators", "static_only"];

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

pub struct Plan {
    pub document: Json,
    pub warnings: Vec<Diagnostic>,
}

impl Restoration {
    pub fn check_setting(&self, name: &str) -> Result<(), Diagnostic> {
        let models = [&self.load_model, &self.closing_model];
        if RESERVED.contains(&name) {
            return Err(Diagnostic::plain(format!("`{name}` is set by the routine itself"))
                .hint("name the damage with `--damaged`"));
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

    pub fn case(sources: &Sources) -> Result<&Given<Case>, Diagnostic> {
        sources.case.as_ref().ok_or_else(|| {
            Diagnostic::plain("a restoration needs a network")
                .hint("give one or more with `--case FILE`")
        })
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
        for data in &sources.data {
            let refusals = studies.each_ref().map(|study| {
                Study { data: vec![data.clone()], ..study.clone() }.inputs(settings).err()
            });
            if let [Some(_), Some(refusal)] = refusals {
                return Err(refusal.into());
            }
            studies
                .iter_mut()
                .zip(refusals)
                .filter(|(_, refusal)| refusal.is_none())
                .for_each(|(study, _)| study.data.push(data.clone()));
        }
        Ok(studies)
    }

    fn crews(&self, network: &Network, damage: &Damage, warnings: &Warnings) -> Option<Crews> {
        let warn = |message: String| warnings.extend([Diagnostic::plain(message).into_warning()]);
        let Some(count) = self.aims.crews else {
            if damage.hours.iter().any(Option::is_some) {
                warn("the hours of the repairs are left out; `--crews N` plans with them".into());
            }
            return None;
        };
        let (mut durations, mut untimed) = (vec![0; Item::count(network)], Vec::new());
        for (item, hours) in damage.items.iter().zip(&damage.hours) {
            durations[*item] = schedule::ticks(hours.unwrap_or(1.0));
            untimed.extend(hours.is_none().then(|| Item::of(*item, network).name(network)));
        }
        if !untimed.is_empty() {
            warn(format!("no hours are given for {}, so each takes 1", list_some(untimed, 6)));
        }
        Some(Crews { count, durations })
    }

    /// A deadline cuts short the search for an order and for later steps. Every state and closing is still worked out.
    pub fn plan(
        &self,
        sources: &Sources,
        settings: &Settings,
        cases: Option<&mut StepFiles>,
    ) -> Result<Plan, Error> {
        let began = Instant::now();
        let [mut load_study, mut closing_study] = self.studies(sources, settings)?;
        let (mut network, found) = read_network(
            Self::case(sources)?,
            sources.dynamics.as_ref().map(|own| (own, &*self.closing_model)),
        )?;
        closing_study.equip_for(&network)?;
        if let Some(own) = self.load_model.attachments.first()
            && self
                .closing_model
                .attachments
                .iter()
                .all(|other| other.component.span != own.component.span)
        {
            let error =
                Diagnostic::error(&own.component.span, "the closings would lack this device");
            return Err(error
                .hint("attach it in the closing model, whose devices every state has")
                .into());
        } else if !self.closing_model.attachments.is_empty() {
            network = closing_study.with_attachments(network, settings)?;
        }
        if !network.attachments.devices.is_empty()
            || network.generators.iter().any(|own| !own.records.is_empty())
        {
            load_study.model = check::with_components_of(&self.load_model, &closing_study.model)?;
            [&mut load_study, &mut closing_study]
                .into_iter()
                .for_each(|own| own.set_by_default("within_governors", "true"));
        }
        let warnings = Warnings::default();
        warnings.extend(
            found.into_iter().chain(
                self.load_model.warnings.iter().chain(&self.closing_model.warnings).cloned(),
            ),
        );
        warnings.extend([&load_study, &closing_study].into_iter().flat_map(Study::doubts));
        let unused = closing_study.values.iter().filter(|own| {
            !self.aims.studies_closings
                && !load_study.values.contains(own)
                && sources.values.contains(own)
        });
        warnings.extend(unused.map(|(name, _)| {
            Diagnostic::plain(format!("`{name}` has no effect with `--no-closings`")).into_warning()
        }));
        let damage = Damage::read(&network, self.damaged.as_ref())?;
        let crews = self.crews(&network, &damage, &warnings);
        warnings.extend(damage.warnings);
        let grid = Grid::new(network, damage.items);
        let method = Method::choose(&grid, self.order.as_deref())?;
        let (effort, unhurried) =
            (self.aims.effort, Settings { deadline: None, progress: None, ..settings.clone() });
        let free = Delivery::new(&grid, load_study, (&unhurried, effort), &warnings)?;
        let keeping = self.aims.keeps_load.then(|| free.keeping_load()).transpose()?;
        let delivery = keeping.as_ref().unwrap_or(&free);
        let closing_study = self.aims.studies_closings.then_some(closing_study);
        let closings = Closings::new(delivery, closing_study, (&unhurried, effort), &warnings)?;
        let model = Arc::new(check::load(Path::new("std.dc_load_delivery"))?);
        let linear = &Linear { delivery: &free, model, settings, effort };

        let (start, first) =
            (&progression::Progress::start(&free), progression::Progress::start(delivery));
        free.first_error()?;
        if settings.interrupted() {
            let mut stopped = Diagnostic::plain("interrupted before the first step was planned");
            stopped.unsolved = true;
            return Err(stopped.into());
        }
        let all =
            Repairs { delivery: &free, linear, start, items: &grid.damaged, effort, settings };
        let fewest = self.aims.fewest.then(|| method.fewest(&all));
        let repairs =
            &Repairs { items: fewest.as_ref().map_or(all.items, |fewest| &fewest.items), ..all };
        let (list, method) = method.order(repairs, crews.as_ref())?;
        let schedule = crews.as_ref().map(|crews| crews.schedule(&list));
        let order = schedule.as_deref().map_or(list, items_of);
        let (ordering_time, cut_short) = (began.elapsed().as_secs_f64(), settings.out_of_time());
        free.first_error()?;
        // Later solves look ahead on all cores, so their number varies from run to run.
        let solves = free.solves();
        // A move would upset the crews' hours, or the load that later states keep.
        let postpone =
            self.postpone && crews.is_none() && keeping.is_none() && self.aims.studies_closings;
        let plan = plan::Plan::new(&closings, first, &order, postpone, settings);
        delivery.first_error()?;
        closings.shared_error()?;
        let mut document = document::describe(delivery, &plan, method.name(), cut_short);
        if let Some(schedule) = &schedule {
            document::add_schedule(&mut document, delivery, &plan, schedule);
        }
        fewest.iter().for_each(|fewest| document::add_fewest(&mut document, &grid, fewest));
        if !settings.interrupted() {
            let is_exact = method == Method::Exact && !cut_short;
            let bounder = Bounder { repairs, is_searched: method == Method::Search };
            let values = match is_exact {
                true => [start.value]
                    .into_iter()
                    .chain(start.follow(&free, &order).iter().map(|own| own.value))
                    .collect(),
                false => Vec::from_iter(plan.states().map(|state| state.value)),
            };
            let exact = |value: f64| Bound { value, assumes: bound::LOCAL_OPTIMA };
            let bound = match crews.as_ref().zip(schedule.as_ref()) {
                None if is_exact => exact(values.iter().sum()),
                None => bounder.of_order(&values),
                Some((_, schedule)) if is_exact => {
                    exact(shortfall(schedule, values[order.len()], values))
                }
                Some((crews, schedule)) => bounder.of_schedule(crews, schedule, &values),
            };
            let of = if crews.is_some() { "weighted_energy_not_served" } else { "objective" };
            document::add_bound(&mut document, of, bound);
        }
        if let Some(files) = cases {
            warnings.extend(devices_left_out(&grid.network));
            plan.states().enumerate().for_each(|(step, own)| {
                files.write(step, state::solved_case(delivery, &own.closed))
            });
        }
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
