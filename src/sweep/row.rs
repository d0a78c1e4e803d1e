//! The columns of the table that one job's result gives. None is a timing, so equal sweeps give equal tables.

use serde_json::{Map, Value as Json};

pub fn of(result: &Json) -> Map<String, Json> {
    let mut row = Map::from_iter([("status".to_owned(), result["status"].clone())]);
    let mut add = |name: &str, value: Json| _ = row.entry(name).or_insert(value);
    if result["kind"] == "timed" {
        for name in ["holds", "verdict", "energy_not_served_mwh", "served_mw", "load_mw", "end_min"]
        {
            add(name, result[name].clone());
        }
        add("bound_mwh", result["bound"]["value"].clone());
        add("actions", result["actions"].as_array().map_or(0, Vec::len).into());
        return row;
    } else if result["kind"] == "restore" {
        let steps = result["steps"].as_array().into_iter().flatten();
        let actions = steps.flat_map(|step| {
            [step].into_iter().chain(step["also_closed"].as_array().into_iter().flatten())
        });
        let closings: Vec<&Json> = actions.filter_map(|action| action.get("closing")).collect();
        let numbers =
            |name: &'static str| closings.iter().filter_map(move |closing| closing[name].as_f64());
        add("objective", (numbers("objective").sum::<f64>() + 0.0).into());
        add("served_total", result["served_total"].clone());
        add("closings", closings.len().into());
        for verdict in ["stable", "redispatched", "infeasible", "failed"] {
            add(
                verdict,
                closings.iter().filter(|closing| closing["verdict"] == verdict).count().into(),
            );
        }
        add("swing_deg", numbers("swing_deg").reduce(f64::max).into());
        add(
            "unchecked",
            closings.iter().filter(|own| own["verdict"] == "unchecked").count().into(),
        );
        add("watch_swing_deg", numbers("watch_swing_deg").reduce(f64::max).into());
        add(
            "standing_angle_deg",
            numbers("standing_angle_deg").map(f64::abs).reduce(f64::max).into(),
        );
        result
            .get("energy_not_served_mwh")
            .into_iter()
            .for_each(|own| add("energy_not_served_mwh", own.clone()));
        result["repairs"]
            .as_array()
            .into_iter()
            .for_each(|repairs| add("repairs", repairs.len().into()));
        return row;
    }
    add("objective", result["objective"].clone());
    if let Some(holds) = result["replay"].get("holds") {
        add("holds", holds.clone());
    }
    if let Some(reachable) = result["reachable"].get("value") {
        add("reachable", reachable.clone());
    }
    let solved = matches!(result["status"].as_str(), Some("optimal" | "completed"));
    for (name, value) in result["values"].as_object().into_iter().flatten().filter(|_| solved) {
        // The row's own columns come first.
        let is_taken = ["status", "objective"].contains(&name.as_str());
        match value {
            Json::Object(_) => ["re", "im"].into_iter().for_each(|part| {
                value
                    .get(part)
                    .into_iter()
                    .for_each(|own| add(&format!("{name}_{part}"), own.clone()))
            }),
            Json::Null | Json::Array(_) => {}
            _ if is_taken => add(&format!("{name}_output"), value.clone()),
            _ => add(name, value.clone()),
        }
    }
    for name in ["verdict", "watch_swing_deg"] {
        result["replay"].get(name).into_iter().for_each(|value| add(name, value.clone()));
    }
    row
}
