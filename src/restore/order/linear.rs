//! Asks the linear model which repairs serve the most, and how much any could.

use std::rc::Rc;
use std::sync::Arc;

use serde_json::Value as Json;

use crate::check::Model;
use crate::diag::Error;
use crate::grid::{BusKind, Controls, Network};
use crate::lower::{Entry, Supplied};
use crate::restore::effort::Effort;
use crate::restore::item::Item;
use crate::restore::steady::delivery::Delivery;
use crate::restore::topology::Grid;
use crate::results::Reader;
use crate::run::{self, Job, Solved, Study, column};
use crate::solver::Settings;

/// By kind of item: the param for the work that its repair takes, and the output for whether it is made.
const NAMES: [[&str; 2]; 3] = [
    ["line_work", "line_repaired"],
    ["bus_work", "bus_repaired"],
    ["generator_work", "generator_repaired"],
];

pub struct Linear<'a> {
    pub delivery: &'a Delivery<'a>,
    pub model: Arc<Model>,
    pub settings: &'a Settings,
    pub effort: Effort,
}

pub struct Question<'a> {
    /// What is sound already.
    pub closed: &'a [bool],
    /// What may be repaired, with the work that each takes.
    pub candidates: &'a [(usize, f64)],
    pub goal: Goal,
    /// If not, part of a repair gives part of its use.
    pub is_whole: bool,
    /// Only the bound is of use, so no work goes into finding a good choice.
    pub is_for_bound: bool,
}

#[derive(Clone, Copy)]
pub enum Goal {
    MostLoad { work: f64 },
    LeastWork { value: f64 },
}

pub struct Answer {
    /// For each candidate, from 0 to 1; empty if no choice was found.
    pub shares: Vec<f64>,
    /// No choice has more load, or less work, in the lossless model.
    pub bound: f64,
}

fn kind_of(item: Item) -> usize {
    match item {
        Item::Line(_) => 0,
        Item::Bus(_) => 1,
        Item::Generator(_) => 2,
    }
}

impl Linear<'_> {
    /// `None` if the solve gives no bound.
    pub fn ask(&self, question: &Question) -> Option<Answer> {
        let (grid, worth) = (self.delivery.grid, &self.delivery.worth);
        // A load that draws no active power has no place in the model, and may count for all it is worth.
        let idle = (0..worth.len()).filter(|load| grid.load_mw(*load) <= 0.0);
        let beside: f64 = idle.map(|load| worth[load].max(0.0)).sum();
        let mut solved = self.solve(question, beside).ok()?;
        let (constant, outcome) = (solved.compiled.problem.objective_constant, &solved.outcome);
        let least = solved
            .outcome
            .search
            .map_or(outcome.stop.is_solved().then_some(outcome.objective), |search| {
                Some(search.bound)
            })?
            + constant;
        let bound = match question.goal {
            Goal::MostLoad { .. } => beside - least,
            Goal::LeastWork { .. } => least,
        };
        let mut shares = Vec::new();
        if solved.outcome.search.is_none_or(|search| search.gap.is_some()) {
            let mut reader = Reader(&mut solved.compiled.instance);
            let repaired = NAMES.map(|[_, name]| reader.named(name).unwrap_or(Json::Null));
            for (item, _) in question.candidates {
                let item = grid.item(*item);
                shares
                    .extend(column(&repaired[kind_of(item)], [item.id(&grid.network)].into_iter()));
            }
        }
        Some(Answer { shares, bound }).filter(|_| bound.is_finite())
    }

    fn solve(&self, question: &Question, beside: f64) -> Result<Solved<'_>, Error> {
        let grid = self.delivery.grid;
        let (name, goal) = match question.goal {
            Goal::MostLoad { work } => ("repair_budget", work.to_string()),
            Goal::LeastWork { value } => {
                ("wanted", (value - beside).max(f64::MIN_POSITIVE.sqrt()).to_string())
            }
        };
        let study = Study {
            network: Some(Arc::new(network_for(grid, &self.delivery.worth, question))),
            values: vec![(name.into(), goal.into()), ("angles".into(), "false".into())],
            ..Study::new(self.model.clone())
        };
        let mut inputs = study.inputs(self.settings)?.0;
        for (kind, [name, _]) in NAMES.iter().enumerate() {
            let items = question.candidates.iter().map(|(item, work)| (grid.item(*item), *work));
            let entries =
                items.filter(|(item, _)| kind_of(*item) == kind).map(|(item, work)| Entry {
                    key: vec![item.id(&grid.network).into()],
                    value: work.into(),
                    place: "--damaged".into(),
                });
            inputs.supplied.insert(
                self.model.settable(name, None)?,
                Supplied::Entries(Rc::new(entries.collect())),
            );
        }
        let mut settings = Settings {
            progress: None,
            options: Default::default(),
            is_solver_named: false,
            ..self.settings.clone()
        };
        (settings.options.most_nodes, settings.options.keeps_integers) =
            (self.effort.linear_nodes(), question.is_whole);
        settings.options.seeks_only_bound = question.is_for_bound;
        run::solve(&self.model, inputs, &Job { settings, skip_verdict: true, ..Job::default() })
    }
}

/// The candidates are damaged, and whatever else is not sound is out of service. Loads count by their worth.
fn network_for(grid: &Grid, worth: &[f64], question: &Question) -> Network {
    let mut network = Network { controls: Controls::default(), ..grid.network.clone() };
    let mut is_there = question.closed.to_vec();
    (0..is_there.len()).for_each(|item| *grid.item(item).damaged(&mut network) = false);
    for (item, _) in question.candidates {
        (is_there[*item], *grid.item(*item).damaged(&mut network)) = (true, true);
    }
    for (place, line) in network.lines.iter_mut().enumerate() {
        line.in_service = grid.conducts(&is_there, place);
    }
    for bus in 0..network.buses.len() {
        let is_sound = is_there[grid.bus_item(bus)];
        if !is_sound {
            network.buses[bus].kind = BusKind::Isolated;
        }
        for &generator in &grid.generators_at[bus] {
            network.generators[generator].in_service =
                is_sound && is_there[grid.generator_item(generator)];
        }
        for &load in &grid.loads_at[bus] {
            let (own, mw) = (&mut network.loads[load], grid.load_mw(load));
            (own.in_service, own.priority) =
                (is_sound, if mw > 0.0 { worth[load].max(0.0) / mw } else { 0.0 });
        }
    }
    network
}
