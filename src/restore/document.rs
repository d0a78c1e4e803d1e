//! A plan as the document that `--json` prints and `--out` stores.

use serde_json::{Value as Json, json};

use super::delivery::Delivery;
use super::plan::{Action, Kind, Plan, served_mw};
use super::progression::Progress;
use super::stabilise::Closing;
use crate::diag::list_some;
use crate::run::{FORMAT, Status};

pub fn describe(delivery: &Delivery, plan: &Plan, method: &str, cut_short: bool) -> Json {
    let (grid, network) = (delivery.grid, &delivery.grid.network);
    let load_at = |bus: usize| {
        grid.loads_at[bus].iter().map(|load| grid.load_mw(*load).max(0.0)).sum::<f64>() + 0.0
    };
    let states: Vec<&Progress> =
        [&plan.start].into_iter().chain(plan.steps.iter().map(|step| &step.after)).collect();
    let served: Vec<f64> = states.iter().map(|state| served_mw(delivery, state)).collect();
    let described: Vec<Json> = states.iter().map(|state| describe_state(delivery, state)).collect();
    let steps = plan.steps.iter().enumerate().map(|(before, step)| {
        let mut json = json!({ "step": before + 1 });
        merge(&mut json, describe_action(delivery, &step.actions[0]));
        let mut notes = switching_notes(&described[before], &described[before + 1]);
        notes.extend(opening_note(delivery, step.after.waiting.iter().filter(|line| states[before].closed[**line])));
        if step.actions[0].kind == Kind::Deferred {
            notes.push("leave the line open: with it closed the island has no steady state yet".into());
        }
        let also_closed: Vec<Json> = step.actions[1..].iter().map(|action| describe_action(delivery, action)).collect();
        merge(&mut json, json!({ "served_mw": served[before + 1], "also_closed": also_closed, "notes": notes, "state": described[before + 1] }));
        json
    });
    let mut first_notes = switching_notes(&Json::Null, &described[0]);
    first_notes.extend(opening_note(delivery, plan.start.waiting.iter()));
    let is_drawn =
        |line: &usize| network.lines[*line].in_service || grid.damaged.binary_search(line).is_ok();
    let bus = |bus: usize| json!({ "id": network.buses[bus].id, "name": network.buses[bus].name, "load_mw": load_at(bus), "generator": !grid.generators_at[bus].is_empty() });
    let line = |line: usize| json!({ "id": network.lines[line].id, "from": network.lines[line].from, "to": network.lines[line].to, "damaged": grid.damaged.binary_search(&line).is_ok() });
    let moved = plan.moved.iter().map(|moved| json!({ "line": network.lines[moved.line].id, "from_step": moved.from_step, "to_step": moved.to_step, "cost_mw": moved.cost_mw }));
    let mut document = json!({
        "format": FORMAT, "kind": "restore", "status": if cut_short { Status::Limit } else { Status::Optimal }.word(),
        "case": network.name, "order_method": method,
        "order": plan.steps.iter().map(|step| network.lines[step.actions[0].line].id).collect::<Vec<_>>(),
        "served_total": served.iter().sum::<f64>(),
        "objective": states.iter().map(|state| state.value).sum::<f64>() + 0.0,
        "load_mw": grid.buses_in_service().map(load_at).sum::<f64>(),
        "all_stable": plan.steps.iter().flat_map(|step| &step.actions).filter_map(|action| action.closing.as_ref()).all(|closing| closing.verdict.is_safe()),
        "initial": { "served_mw": served[0], "notes": first_notes, "state": described[0] },
        "steps": steps.collect::<Vec<_>>(),
        "moved": moved.collect::<Vec<_>>(),
        "grid": { "base_mva": network.base_mva, "buses": grid.buses_in_service().map(bus).collect::<Vec<_>>(), "lines": (0..network.lines.len()).filter(is_drawn).map(line).collect::<Vec<_>>() },
    });
    let closings = || {
        let actions = (1..)
            .zip(&plan.steps)
            .flat_map(|(number, step)| step.actions.iter().map(move |action| (number, action)));
        actions
            .filter_map(|(number, action)| Some((number, action.line, action.closing.as_deref()?)))
    };
    let cautions = closings().flat_map(|(step, line, closing)| {
        let branch = network.lines[line].id;
        closing
            .cautions
            .iter()
            .map(move |caution| format!("at step {step}, for branch {branch}, {caution}"))
    });
    document["cautions"] = cautions.collect();
    // Some closings may have been checked for longer, so the shortest speaks for all.
    let checked =
        closings().filter_map(|(.., closing)| closing.horizon.zip(closing.checked.as_ref()));
    document["checked"] =
        checked.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, words)| words.as_str()).into();
    if cut_short {
        document["message"] = "the time limit ended the search for an order; the plan is complete, but a better order may exist".into();
    }
    document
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
        "watch_swing_deg": closing.watch_swing_deg, "horizon_s": closing.horizon, "later": closing.later,
    })
}

/// What must be switched between two states.
fn switching_notes(before: &Json, after: &Json) -> Vec<String> {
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
        for (ids, verb) in [
            (only_in(&after[field], &before[field]), "switch off"),
            (only_in(&before[field], &after[field]), "switch on"),
        ] {
            notes.extend((!ids.is_empty()).then(|| format!("{verb} {what} {}", ids.join(", "))));
        }
    }
    notes
}

fn describe_state(delivery: &Delivery, progress: &Progress) -> Json {
    let (grid, network) = (delivery.grid, &delivery.grid.network);
    let (mut vm, mut va, mut served) = (
        vec![0.0; network.buses.len()],
        vec![0.0; network.buses.len()],
        vec![0.0; network.loads.len()],
    );
    let (mut pg, mut qg) =
        (vec![0.0; network.generators.len()], vec![0.0; network.generators.len()]);
    let (mut generators_off, mut shunts_off) = (Vec::<u64>::new(), Vec::<u64>::new());
    for island in grid.partition(&progress.closed).islands {
        let Some(state) = delivery.state(&island) else {
            generators_off.extend(
                grid.generators_in(&island).map(|generator| network.generators[generator].id),
            );
            continue;
        };
        let state = &state.steady;
        island.buses.iter().enumerate().for_each(|(own, bus)| {
            (vm[*bus], va[*bus]) = (state.vm[own], state.va[own].to_degrees())
        });
        grid.generators_in(&island).enumerate().for_each(|(own, generator)| {
            (pg[generator], qg[generator]) =
                (state.pg[own] * network.base_mva, state.qg[own] * network.base_mva)
        });
        grid.loads_in(&island)
            .zip(&state.served)
            .for_each(|(load, fraction)| served[load] = *fraction);
        generators_off.extend(&state.generators_off);
        shunts_off.extend(&state.shunts_off);
    }
    generators_off.sort_unstable();
    shunts_off.sort_unstable();
    let indexed = |entries: &mut dyn Iterator<Item = (u64, f64)>| {
        let (index, value): (Vec<[u64; 1]>, Vec<f64>) =
            entries.map(|(id, value)| ([id], value + 0.0)).unzip();
        json!({ "index": index, "value": value })
    };
    let by_bus = |value: &dyn Fn(usize) -> f64| {
        indexed(&mut grid.buses_in_service().map(|bus| (network.buses[bus].id, value(bus))))
    };
    let by_generator = |values: &[f64]| {
        indexed(
            &mut network
                .generators
                .iter()
                .zip(values)
                .filter(|(generator, _)| generator.in_service)
                .map(|(generator, value)| (generator.id, *value)),
        )
    };
    json!({
        "open_lines": network.lines.iter().zip(&progress.closed).filter(|(_, closed)| !**closed).map(|(line, _)| line.id).collect::<Vec<_>>(),
        "dark_buses": grid.buses_in_service().filter(|bus| vm[*bus] == 0.0).map(|bus| network.buses[bus].id).collect::<Vec<_>>(),
        "generators_off": generators_off, "shunts_off": shunts_off,
        "vm": by_bus(&|bus| vm[bus]), "va_deg": by_bus(&|bus| va[bus]),
        "served": indexed(&mut network.loads.iter().zip(&served).filter(|(load, _)| load.in_service).map(|(load, fraction)| (load.id, *fraction))),
        "served_by_bus_mw": by_bus(&|bus| grid.loads_at[bus].iter().map(|load| served[*load] * grid.load_mw(*load).max(0.0)).sum()),
        "pg_mw": by_generator(&pg), "qg_mvar": by_generator(&qg),
    })
}
