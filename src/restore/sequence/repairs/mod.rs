//! The plan of repairs: their order, a steady state after each, and a stable closing for each loop.

mod document;
mod plan;
mod steps;

use std::time::Instant;

use serde_json::{Value as Json, json};

use crate::diag::{Diagnostic, Error};
use crate::restore::check::closing::Closings;
use crate::restore::damage::schedule::{items_of, shortfall};
use crate::restore::fields::{add_bound, add_schedule};
use crate::restore::order::bound::{self, Bound, Bounder};
use crate::restore::order::{Method, Repairs};
use crate::restore::setup::Setup;
use crate::restore::steady::progression::{Progress, served_mw};
use crate::restore::steady::state::solved_case;
use crate::run::StepFiles;

pub fn plan(setup: &Setup, cases: Option<&mut StepFiles>, began: Instant) -> Result<Json, Error> {
    let Setup { request, settings, grid, crews, warnings, unhurried, .. } = setup;
    let (aims, effort) = (&request.aims, request.aims.effort);
    let asked = Method::choose(grid, request.order.as_deref())?;
    let free = setup.delivery(setup.load_study.clone())?;
    let keeping = aims.keeps_load.then(|| free.keeping_load()).transpose()?;
    let delivery = keeping.as_ref().unwrap_or(&free);
    let closing_study = aims.studies_closings.then(|| setup.closing_study.clone());
    let closings = Closings::new(delivery, closing_study, (unhurried, effort), warnings)?;
    let linear = &setup.linear(&free)?;

    let (start, first) = (&Progress::start(&free), Progress::start(delivery));
    free.first_error()?;
    if settings.interrupted() {
        let mut stopped = Diagnostic::plain("interrupted before the first step was planned");
        stopped.unsolved = true;
        return Err(stopped.into());
    }
    let all = Repairs { delivery: &free, linear, start, items: &grid.damaged, effort, settings };
    let fewest = aims.fewest.then(|| asked.fewest(&all));
    let repairs =
        &Repairs { items: fewest.as_ref().map_or(all.items, |fewest| &fewest.items), ..all };
    let schedule =
        crews.as_ref().map(|crews| asked.clone().schedule(repairs, crews)).transpose()?;
    let (order, method) = match &schedule {
        Some((schedule, method)) => (items_of(schedule), method.clone()),
        None => asked.clone().order(repairs),
    };
    let schedule = crews.as_ref().zip(schedule.as_ref().map(|(schedule, _)| &schedule[..]));
    let (ordering_time, cut_short) = (began.elapsed().as_secs_f64(), settings.out_of_time());
    free.first_error()?;
    // Later solves look ahead on all cores, so their number varies from run to run.
    let solves = free.solves();
    // A move would upset the crews' hours, or the load that later states keep.
    let postpone =
        request.postpone && crews.is_none() && keeping.is_none() && aims.studies_closings;
    let plan = plan::Plan::new(&closings, first, &order, postpone, settings);
    delivery.first_error()?;
    closings.shared_error()?;
    let mut document = document::describe(delivery, &plan, method.name(), cut_short);
    if let Some((crews, schedule)) = schedule {
        add_schedule(&mut document, grid, crews, schedule);
        document::add_hours(&mut document, delivery, &plan, schedule);
        if let Some(untravelled) = crews.without_travel().filter(|_| !settings.out_of_time()) {
            let (schedule, _) = asked.schedule(repairs, &untravelled)?;
            let states = start.follow(&free, &items_of(&schedule));
            let served = Vec::from_iter(
                [start].into_iter().chain(&states).map(|state| served_mw(&free, state)),
            );
            document["without_travel_mwh"] =
                shortfall(&schedule, served[states.len()], served).into();
        }
    }
    fewest.iter().for_each(|fewest| document::add_fewest(&mut document, grid, fewest));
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
        let bound = match schedule {
            None if is_exact => exact(values.iter().sum()),
            None => bounder.of_order(&values),
            Some((_, schedule)) if is_exact => {
                exact(shortfall(schedule, values[order.len()], values))
            }
            Some((crews, schedule)) => bounder.of_schedule(crews, schedule, &values),
        };
        let of = if crews.is_some() { "weighted_energy_not_served" } else { "objective" };
        add_bound(&mut document, of, bound);
    }
    if let Some(files) = cases {
        let states = plan.states().enumerate();
        states.for_each(|(step, state)| files.write(step, solved_case(delivery, &state.closed)));
    }
    document["work"] = json!({ "island_solves": solves });
    document["timings"] = json!({ "order_s": ordering_time });
    Ok(document)
}
