//! A plan as the document that `--json` prints and `--out` stores.

use serde_json::{Value as Json, json};

use super::plan::Plan;
use super::steps::{Action, Kind, Step};
use crate::diag::{count, list_some};
use crate::restore::check::stabilise::Closing;
use crate::restore::damage::schedule::{Repair, hours, shortfall};
use crate::restore::fields::{describe_grid, whole_load};
use crate::restore::item::Item;
use crate::restore::order::Fewest;
use crate::restore::steady::delivery::Delivery;
use crate::restore::steady::progression::{Progress, served_mw};
use crate::restore::steady::state::describe_state;
use crate::restore::topology::Grid;
use crate::run::{FORMAT, Status};

pub fn describe(delivery: &Delivery, plan: &Plan, method: &str, cut_short: bool) -> Json {
    let (grid, network) = (delivery.grid, &delivery.grid.network);
    let served: Vec<f64> = plan.states().map(|state| served_mw(delivery, state)).collect();
    let mut stages = Vec::from_iter(plan.steps.iter().zip(plan.states()).zip(1..).map(
        |((step, before), number)| {
            let mut json = json!({ "step": number });
            merge(&mut json, describe_step(delivery, step, before, served[number]));
            json
        },
    ));
    let first_notes = Vec::from_iter(opening_note(delivery, plan.start.waiting.iter()));
    stages.insert(0, json!({ "served_mw": served[0], "notes": first_notes }));
    for (number, state) in plan.states().enumerate() {
        let missing =
            grid.partition(&state.closed).islands.into_iter().flat_map(|island| island.missing);
        let damaged = Vec::from_iter(missing.map(|own| network.generators[own].id.to_string()));
        let state = describe_state(delivery, &state.closed);
        let mut notes = switching_notes(
            number.checked_sub(1).map_or(&Json::Null, |last| &stages[last]["state"]),
            &state,
            &damaged,
        );
        notes.extend(
            stages[number]["notes"]
                .as_array()
                .into_iter()
                .flatten()
                .filter_map(|note| Some(note.as_str()?.to_owned())),
        );
        stages[number]["notes"] = notes.into();
        stages[number]["state"] = state;
    }
    let moved = plan.moved.iter().map(|moved| json!({ "line": network.lines[moved.line].id, "from_step": moved.from_step, "to_step": moved.to_step, "cost_mw": moved.cost_mw }));
    let actions = || {
        (1..)
            .zip(&plan.steps)
            .flat_map(|(number, step)| step.actions.iter().map(move |action| (number, action)))
    };
    let closings = || {
        actions()
            .filter_map(|(number, action)| Some((number, action.line, action.closing.as_deref()?)))
    };
    let is_whole = plan.remaining.is_empty();
    let faults_in = |(step, state): (usize, &Progress)| {
        let faults = grid
            .partition(&state.closed)
            .islands
            .into_iter()
            .filter_map(|own| delivery.replay_fault(&own));
        faults.map(move |fault| format!("at step {step}, the steady state {fault}"))
    };
    let faults = Vec::from_iter(plan.states().enumerate().flat_map(faults_in));
    let mut document = json!({
            "format": FORMAT, "kind": "restore", "status": if cut_short || !is_whole { Status::Limit } else { Status::Optimal }.word(),
            "case": network.name, "order_method": method,
            "order": plan.steps.iter().map(|step| grid.item(step.item).in_order(network)).collect::<Vec<_>>(),
            "served_total": served.iter().sum::<f64>(),
            "objective": plan.states().map(|state| state.value).sum::<f64>() + 0.0,
            "load_mw": whole_load(grid),
            "all_stable": closings().all(|(.., closing)| closing.verdict.is_safe()) && actions().all(|(_, action)| !action.is_unsteady) && faults.is_empty(),
    });
    document["initial"] = stages.remove(0);
    document["steps"] = Json::Array(stages);
    document["moved"] = moved.collect();
    document["grid"] = describe_grid(grid);
    let unsteady = actions().filter(|(_, action)| action.is_unsteady).map(|(step, action)| {
        (step, action.line, "no steady state was found until the bus's next line closes too")
    });
    let cautions = closings().flat_map(|(step, line, closing)| {
        closing.cautions.iter().map(move |caution| (step, line, caution.as_str()))
    });
    let cautions = unsteady.chain(cautions).map(|(step, line, caution)| {
        format!("at step {step}, for branch {}, {caution}", network.lines[line].id)
    });
    document["cautions"] = cautions.chain(faults.iter().cloned()).collect();
    if !faults.is_empty() {
        document["failed_states"] = faults.len().into();
    }
    // Some closings may have been checked for longer, so the shortest speaks for all.
    let checked =
        closings().filter_map(|(.., closing)| closing.horizon.zip(closing.checked.as_ref()));
    document["checked"] =
        checked.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, words)| words.as_str()).into();
    if !is_whole {
        let (done, left) = (count(plan.steps.len(), "step"), count(plan.remaining.len(), "repair"));
        document["message"] =
            format!("interrupted with {done} done, and {left} left to plan").into();
        document["remaining"] =
            plan.remaining.iter().map(|item| grid.item(*item).in_order(network)).collect();
    } else if cut_short {
        document["message"] = "the time limit ended the search for an order; the plan is complete, but a better order may exist".into();
    }
    document
}

/// Gives each step its hour and its crew.
pub fn add_hours(document: &mut Json, delivery: &Delivery, plan: &Plan, schedule: &[Repair]) {
    for (step, repair) in document["steps"].as_array_mut().into_iter().flatten().zip(schedule) {
        merge(step, json!({ "hour": hours(repair.end), "crew": repair.crew + 1 }));
    }
    let energy = |served: Vec<f64>| shortfall(schedule, served[served.len() - 1], served);
    if plan.remaining.is_empty() {
        document["energy_not_served_mwh"] =
            energy(plan.states().map(|state| served_mw(delivery, state)).collect()).into();
        document["weighted_energy_not_served"] =
            energy(plan.states().map(|state| state.value).collect()).into();
    }
}

pub fn add_fewest(document: &mut Json, grid: &Grid, fewest: &Fewest) {
    let code = |item: &usize| grid.item(*item).code(&grid.network);
    document["repairs"] = fewest.items.iter().map(code).collect();
    document["least_repairs"] = fewest.least.into();
    document["unrepaired"] =
        grid.damaged.iter().filter(|item| !fewest.items.contains(item)).map(code).collect();
}

fn describe_step(delivery: &Delivery, step: &Step, before: &Progress, served_mw: f64) -> Json {
    let (grid, item) = (delivery.grid, delivery.grid.item(step.item));
    let own = step.own_action();
    let mut json = own.map_or_else(
        || {
            let kind = if let Item::Bus(_) = item { "bus" } else { "generator" };
            json!({ "line": null, "kind": kind, "bus": grid.network.buses[grid.bus_of(step.item)].id })
        },
        |action| describe_action(delivery, action),
    );
    let opened = step.after.waiting.iter().filter(|line| before.closed[**line]);
    let mut notes = Vec::from_iter(opening_note(delivery, opened));
    if own.is_some_and(|action| action.kind == Kind::Deferred) {
        notes.push(match grid.has_sound_ends(&step.after.closed, step.item) {
            true if delivery.keeps_load() => {
                "leave the line open: with it closed no steady state keeps the restored load".into()
            }
            true => "leave the line open: with it closed the island has no steady state yet".into(),
            false => "leave the line open: it closes when its bus is repaired".into(),
        });
    }
    let others = step.actions[usize::from(own.is_some())..].iter().map(|action| {
        let mut json = describe_action(delivery, action);
        // This state is no step's own, and the closing starts from it.
        if action.task.is_some() {
            json["state_before"] = describe_state(delivery, &action.before);
        }
        json
    });
    json["item"] = item.code(&grid.network).into();
    json["served_mw"] = served_mw.into();
    json["also_closed"] = others.collect();
    json["notes"] = notes.into();
    json
}

fn opening_note<'a>(delivery: &Delivery, lines: impl Iterator<Item = &'a usize>) -> Option<String> {
    let ids: Vec<u64> = lines.map(|line| delivery.grid.network.lines[*line].id).collect();
    (!ids.is_empty()).then(|| {
        format!(
            "first open branch {}: with it closed the island has no steady state yet",
            list_some(ids, 50)
        )
    })
}

fn merge(object: &mut Json, more: Json) {
    if let (Json::Object(object), Json::Object(more)) = (object, more) {
        object.extend(more);
    }
}

fn describe_action(delivery: &Delivery, action: &Action) -> Json {
    let line = &delivery.grid.network.lines[action.line];
    let mut json =
        json!({ "line": line.id, "from": line.from, "to": line.to, "kind": action.kind.word() });
    if let Some(closing) = &action.closing {
        json["closing"] = describe_closing(closing);
    }
    json
}

fn describe_closing(closing: &Closing) -> Json {
    let redispatch = closing.redispatch.iter().map(|change| json!({ "generator": change.generator, "bus": change.bus, "mw": change.mw, "mvar": change.mvar }));
    json!({
        "verdict": closing.verdict.word(), "objective": closing.objective, "swing_deg": closing.swing_deg, "limit_deg": closing.limit_deg,
        "reachable_deg": closing.reachable_deg, "load_change_mw": closing.load_change_mw, "redispatch": redispatch.collect::<Vec<_>>(), "message": closing.message,
        "watch_swing_deg": closing.watch_swing_deg, "horizon_s": closing.horizon, "later": closing.later, "enforced_deg": null, "standing_angle_deg": closing.standing_angle_deg,
    })
}

/// What must be switched between two states. The `damaged` generators are out already.
fn switching_notes(before: &Json, after: &Json, damaged: &[String]) -> Vec<String> {
    let only_in = |a: &Json, b: &Json| {
        a.as_array()
            .into_iter()
            .flatten()
            .filter(|id| !b.as_array().is_some_and(|b| b.contains(id)))
            .map(Json::to_string)
            .collect::<Vec<_>>()
    };
    let mut notes = Vec::new();
    for (field, what) in [("generators_off", "generator"), ("shunts_off", "the shunt at bus")] {
        for (mut ids, verb) in [
            (only_in(&after[field], &before[field]), "switch off"),
            (only_in(&before[field], &after[field]), "switch on"),
        ] {
            ids.retain(|id| field != "generators_off" || !damaged.contains(id));
            notes.extend((!ids.is_empty()).then(|| format!("{verb} {what} {}", ids.join(", "))));
        }
    }
    notes
}
