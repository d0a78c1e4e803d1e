//! A timed plan as the document that `--json` prints and `--out` stores.

use serde_json::{Value as Json, json};

use super::walk::{Aim, Programme};
use crate::diag::{Error, count, list_some, significant};
use crate::restore::action::state::{ROUNDING_MW, State};
use crate::restore::action::units::Scene;
use crate::restore::action::{Deed, Kind, SetPoint};
use crate::restore::check::checker::{Checked, Checker};
use crate::restore::check::findings::{Check, Findings, Verdict};
use crate::restore::fields::{describe_grid, whole_load};
use crate::run::{FORMAT, Status, StepFiles};

/// After so many of its time constants, no cold load is left.
const FADED: f64 = 20.0;
const NOT_COVERED: &str = "travelling waves, the inrush of transformers and self-excitation";

pub fn describe(
    checker: &Checker,
    (initial, first): (&State, &Findings),
    programme: &Programme,
    mut cases: Option<&mut StepFiles>,
) -> Result<Json, Error> {
    let (scene, whole) = (checker.scene, whole_load(checker.scene.grid));
    let (mut state, mut minute, mut energy, mut worst) =
        (initial.clone(), 0.0, 0.0, first.verdict());
    let mut stages = vec![stage(scene, initial, 0.0, first)];
    cases.iter_mut().for_each(|files| files.write(0, initial.solved_case(scene, 0.0)));
    for (place, checked) in programme.actions.iter().enumerate() {
        energy += (whole - state.served_mw(scene)) * (checked.action.minute - minute) / 60.0;
        minute = checked.action.minute;
        state.adopt(scene, &checked.after, &checked.island);
        let (mut shown, mut findings) = (state.clone(), checked.findings.clone());
        // The other islands' cold load has faded since their own last actions.
        for other in
            state.live_islands(scene).into_iter().filter(|bus| !checked.island.buses.contains(bus))
        {
            findings.add(checker.fade(&mut shown, &state.island(scene, &[other]), minute)?);
        }
        // The last state must last, once all its cold load has gone.
        for first in
            state.live_islands(scene).into_iter().filter(|_| place + 1 == programme.actions.len())
        {
            findings.add(checker.fade(
                &mut state.clone(),
                &state.island(scene, &[first]),
                minute + FADED * scene.cold_min,
            )?);
        }
        worst = worst.max(findings.verdict());
        let mut json = describe_action(scene, checked);
        json["number"] = (place + 1).into();
        programme.rows.get(place).into_iter().for_each(|row| json["row"] = (*row).into());
        if let (Json::Object(json), Json::Object(more)) =
            (&mut json, stage(scene, &shown, minute, &findings))
        {
            json.extend(more);
        }
        stages.push(json);
        cases.iter_mut().for_each(|files| files.write(place + 1, shown.solved_case(scene, minute)));
    }
    let status = if programme.is_cut_short { Status::Limit } else { Status::Completed };
    let mut document = json!({
        "format": FORMAT, "kind": "timed", "status": status.word(), "case": scene.grid.network.name,
        "holds": worst == Verdict::Holds && !programme.is_cut_short, "verdict": worst.word(),
        "load_mw": whole, "served_mw": state.served_mw(scene), "end_min": minute, "energy_not_served_mwh": energy + 0.0,
        "not_covered": NOT_COVERED,
    });
    if programme.is_cut_short {
        document["message"] = format!(
            "stopped at minute {minute}, with {} done",
            count(programme.actions.len(), "action")
        )
        .into();
    }
    document["not_restored"] = not_restored(scene, &state, programme).into();
    document["units"] = describe_units(scene, programme, &state);
    document["initial"] = stages.remove(0);
    document["actions"] = Json::Array(stages);
    document["grid"] = describe_grid(scene.grid);
    Ok(document)
}

fn stage(scene: &Scene, state: &State, minute: f64, findings: &Findings) -> Json {
    let started = (0..scene.units.len()).filter(|unit| state.units[*unit].started.is_some());
    let net = |unit: usize| state.most_mw(scene, unit, minute) - scene.units[unit].crank_mw;
    let failed = findings.checks.iter().filter(|check| check.verdict != Verdict::Holds);
    let mut stage = json!({
        "verdict": findings.verdict().word(), "reasons": Vec::from_iter(failed.map(Check::reason)),
        "margin": findings.margin(), "served_mw": state.served_mw(scene), "capability_mw": started.map(net).sum::<f64>() + 0.0,
    });
    stage["checks"] = findings.checks.iter().map(Check::describe).collect();
    stage["trace"] = findings.trace.clone().into();
    stage["state"] = state.describe(scene, minute);
    stage
}

fn describe_action(scene: &Scene, checked: &Checked) -> Json {
    let (network, action) = (&scene.grid.network, &checked.action);
    let mut json = json!({ "minute": action.minute, "kind": checked.kind.word(), "line": null, "generator": null });
    let of_point = |point: &SetPoint| {
        let mw = point.mw.map(|mw| format!("{} MW", significant(mw, 5)));
        let both = Vec::from_iter(
            mw.into_iter().chain(point.voltage.map(|voltage| format!("{voltage} pu"))),
        );
        format!("generator {} to {}", network.generators[point.generator].id, both.join(" and "))
    };
    json["description"] = match &action.deed {
        Deed::Start(unit) | Deed::Connect(unit) => {
            let generator = &network.generators[*unit];
            (json["generator"], json["bus"]) = (generator.id.into(), generator.bus.into());
            let voltage = action.set_points.first().and_then(|point| point.voltage);
            let at = voltage.map_or(String::new(), |voltage| format!(", at {voltage} pu"));
            format!(
                "{} generator {} at bus {}{at}",
                checked.kind.word(),
                generator.id,
                generator.bus
            )
        }
        Deed::Close(line, _) => {
            let line = &network.lines[*line];
            (json["line"], json["from"], json["to"]) =
                (line.id.into(), line.from.into(), line.to.into());
            let verb = match checked.kind {
                Kind::Energize => "energise",
                Kind::Synchronize => "synchronise over",
                Kind::Loop => "close a loop with",
                _ => "close the dark",
            };
            format!("{verb} branch {} ({}-{})", line.id, line.from, line.to)
        }
        Deed::PickUp(block) => {
            let mw = (block.iter().map(|(_, mw)| mw).sum::<f64>() * 1e6).round() / 1e6;
            json["mw"] = mw.into();
            json["loads"] = block
                .iter()
                .map(|(bus, mw)| json!({ "bus": network.buses[*bus].id, "mw": mw }))
                .collect();
            format!(
                "pick up {} MW at bus {}",
                significant(mw, 5),
                list_some(block.iter().map(|(bus, _)| network.buses[*bus].id), 4)
            )
        }
        Deed::Dispatch => format!("set {}", list_some(action.set_points.iter().map(of_point), 2)),
        Deed::Shunt { bus, is_on } => {
            let (id, word) = (network.buses[*bus].id, if *is_on { "on" } else { "off" });
            (json["bus"], json["shunt"]) = (id.into(), word.into());
            format!("switch {word} the shunt at bus {id}")
        }
    }
    .into();
    let points = action.set_points.iter().filter(|point| point.mw.or(point.voltage).is_some());
    json["set_points"] = points
        .map(|point| json!({ "generator": network.generators[point.generator].id, "mw": point.mw, "voltage_pu": point.voltage }))
        .collect();
    json
}

fn describe_units(scene: &Scene, programme: &Programme, last: &State) -> Json {
    let describe = |unit: usize| {
        let (generator, data, state) =
            (&scene.grid.network.generators[unit], &scene.units[unit], last.units[unit]);
        let connects = |checked: &&Checked| {
            checked.action.deed == Deed::Connect(unit) && checked.after.units[unit].is_running
        };
        let connected =
            programme.actions.iter().find(connects).map(|checked| checked.action.minute);
        json!({
            "generator": generator.id, "bus": generator.bus, "black_start": data.is_black_start, "pmax_mw": data.most, "ramp_mw_per_min": data.ramp,
            "start_min": state.started.map(|minute| minute.max(0.0)), "connect_min": connected.or(state.is_running.then_some(0.0)),
            "full_min": state.started.map(|minute| (minute + data.age_for(data.most)).max(0.0)),
        })
    };
    (0..scene.units.len())
        .filter(|unit| scene.grid.network.generators[*unit].in_service)
        .map(describe)
        .collect()
}

/// Each unit, load and branch that is still out at the end, with the reason.
fn not_restored(scene: &Scene, last: &State, programme: &Programme) -> Vec<Json> {
    let (grid, network, leaders) = (scene.grid, &scene.grid.network, last.leaders(scene));
    let lines_at = grid.lines_at();
    let why = |aim: Aim, bus: usize, otherwise: &str| match programme.setbacks.get(&aim) {
        _ if !programme.rows.is_empty() => "no action restores it".to_owned(),
        _ if programme.is_cut_short => "the planning was stopped".to_owned(),
        Some(reason) => reason.clone(),
        None if last.is_live(bus) => otherwise.to_owned(),
        None => {
            let failed = lines_at[bus]
                .iter()
                .find(|(line, _)| programme.setbacks.contains_key(&Aim::Line(*line)));
            failed.map_or("no live path reaches it".to_owned(), |(line, _)| {
                format!("branch {} cannot be energised", network.lines[*line].id)
            })
        }
    };
    let mut left = Vec::new();
    for (unit, state) in
        last.units.iter().enumerate().filter(|(unit, _)| {
            scene.unit_ready(*unit).is_finite() && scene.units[*unit].most > 0.0
        })
    {
        let (data, item) =
            (&scene.units[unit], format!("generator {}", network.generators[unit].id));
        let minimum = format!(
            "its island has too little load for its minimum of {} MW",
            significant(data.least, 4)
        );
        if state.is_below_minimum {
            left.push(json!({ "item": item, "reason": minimum }));
        } else if !state.is_running {
            let is_late = state.started.is_none() && data.latest.is_finite();
            let late = format!("it could not start by minute {}", data.latest);
            left.push(json!({ "item": item, "reason": why(Aim::Unit(unit), scene.bus_of(unit), if is_late { &late } else { &minimum }) }));
        }
    }
    for bus in grid.buses_in_service().filter(|bus| last.unserved_at(scene, *bus) > ROUNDING_MW) {
        let reason =
            why(Aim::Load(leaders[bus]), bus, "the island's running units can make no more");
        left.push(json!({ "item": format!("load at bus {}", network.buses[bus].id), "mw": last.unserved_at(scene, bus), "reason": reason }));
    }
    for bus in grid.buses_in_service().filter(|bus| last.lacks_passive_load(scene, *bus)) {
        let item = format!("reactive or negative load at bus {}", network.buses[bus].id);
        left.push(json!({ "item": item, "reason": why(Aim::PassiveLoad(bus), bus, "") }));
    }
    for line in (0..last.closed.len())
        .filter(|line| !last.closed[*line] && scene.line_ready(*line).is_finite())
    {
        let reason = why(Aim::Line(line), grid.ends[line].0, "no live path reaches it");
        left.push(
            json!({ "item": format!("branch {}", network.lines[line].id), "reason": reason }),
        );
    }
    left
}
