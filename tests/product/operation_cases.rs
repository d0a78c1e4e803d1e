//! The outside cases of an operator's actions, against their exact answers.

use std::collections::HashMap;

use serde_json::Value;

use crate::support::*;

type Row = HashMap<String, String>;

/// Each problem with its answer, in one row.
fn problems(part: &str) -> Vec<Row> {
    let read = |name: &str| rows(&format!("operations/{part}/{name}.csv"));
    let rows = read("problems").into_iter().zip(read("answers"));
    let rows = Vec::from_iter(
        rows.map(|(problem, answer)| Row::from_iter(problem.into_iter().chain(answer))),
    );
    assert!(rows.len() >= 4);
    rows
}

fn grid(name: &str) -> String {
    format!("'{}'", case(&format!("operations/grids/{name}")))
}

/// A setting is the name of a column, or `param=column`.
fn study(command: &str, row: &Row, settings: &[&str]) -> Value {
    let mut line = format!("{command} --case {}", grid(&row["case"]));
    line.extend(row.get("dyr").map(|name| format!(" --dyn {}", grid(name))));
    for (param, column) in settings.iter().map(|own| own.split_once('=').unwrap_or((own, own))) {
        line.extend((!row[column].is_empty()).then(|| format!(" --set {param}={}", row[column])));
    }
    Folder::new().json(&line)
}

#[track_caller]
fn assert_answers(values: &Value, row: &Row, allowances: &[(&str, f64)]) {
    for (name, allowance) in allowances.iter().filter(|(name, _)| !row[*name].is_empty()) {
        assert_near(&values[name], row[*name].parse().unwrap(), *allowance);
    }
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn black_start() {
    for row in problems("black_start") {
        let command = format!(
            "solve std.black_start --data '{}'",
            case(&format!("operations/black_start/{}", row["units"]))
        );
        let result = study(&command, &row, &["paths", "slot_min", "horizon_min", "switchings"]);
        assert_eq!(result["status"], row["status"], "{}", row["instance"]);
        assert_answers(
            &result["values"],
            &row,
            &[("energy_not_served_mwh", 0.05), ("capability_mwh", 0.05)],
        );
        assert!(
            result["status"] == "optimal"
                || result["message"].to_string().contains("cannot start in time")
        );
    }
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn picking_up_load() {
    for row in problems("pickup") {
        let result = study(
            "solve std.load_pickup",
            &row,
            &["load_bus=bus", "mvar_per_mw", "load_law", "cold_factor", "least_hz", "block_mw"],
        );
        let largest: f64 = row["largest_mw"].parse().unwrap();
        assert_answers(
            &result["values"],
            &row,
            &[("nadir_hz", 0.002), ("largest_mw", 0.003 * largest)],
        );
    }
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn energising() {
    for row in problems("energise") {
        let values = &study("solve std.energize", &row, &["line=branch"])["values"];
        assert_answers(
            values,
            &row,
            &[
                ("instant_pu", 1e-4),
                ("instant_bus", 0.0),
                ("settled_pu", 1e-4),
                ("absorption_margin_mvar", 0.05),
            ],
        );
        assert_eq!(items(&values["breaks"]), Vec::from_iter(row["breaks"].split_whitespace()));
    }
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn synchronising() {
    for row in problems("synchronise") {
        let values = &study(
            "simulate std.synchronize",
            &row,
            &["line=branch", "closing_angle=angle_deg", "slip_hz"],
        )["values"];
        assert_answers(
            values,
            &row,
            &[
                ("voltage_difference_pu", 1e-3),
                ("power_step_pu", 1e-3),
                ("movement_deg", 0.05),
                ("peak_tie_mw", 0.2),
            ],
        );
        assert_eq!(values["in_step"].to_string(), row["in_step"]);
    }
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn crews_that_travel() {
    for row in problems("crews") {
        let [damage, crews, travel] = ["damage", "crews", "travel"]
            .map(|column| case(&format!("operations/crews/{}", row[column])));
        let flags =
            format!("--damaged '{damage}' --crews '{crews}' --travel '{travel}' --no-closings");
        let plan = Folder::new().json(&format!("restore {} {flags}", grid(&row["case"])));
        assert_answers(&plan, &row, &[("energy_not_served_mwh", 0.5), ("without_travel_mwh", 0.5)]);
    }
}

fn blackout(size: usize) -> String {
    format!("'{0}/case.raw' --dyn '{0}/case.dyr'", case(&format!("operations/blackout/case{size}")))
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn the_39_bus_blackout_is_near_the_best_timetable() {
    let units = case("operations/blackout/case39/units.csv");
    let plan = Folder::new().json(&format!("restore {} --units '{units}'", blackout(39)));
    let timetable =
        problems("black_start").into_iter().find(|row| row["instance"] == "egrip39_paths").unwrap();
    assert_eq!(plan["holds"], true);
    assert_near(&plan["served_mw"], number(&plan["load_mw"]), 1e-6);
    assert!(
        number(&plan["energy_not_served_mwh"])
            < 1.25 * timetable["energy_not_served_mwh"].parse::<f64>().unwrap()
    );
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn a_plan_of_repairs_fails_as_actions_at_its_first_block() {
    let (folder, given) = (Folder::new(), format!("{} --damaged all", blackout(39)));
    let step = &folder.json(&format!("restore {given} --no-closings --effort 0.1"))["steps"][0];
    let (bus, mw) =
        (&step["state"]["served_by_bus_mw"], numbers(&step["state"]["served_by_bus_mw"]));
    let reached = items(&bus["index"])
        .iter()
        .zip(mw)
        .filter(|(key, _)| key[0] == step["from"] || key[0] == step["to"]);
    let (key, mw) = reached.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
    folder.write(
        "a.csv",
        format!("minute,kind,line,bus,mw\n0,close,{}\n2,pick_up,,{},{mw}\n", step["line"], key[0]),
    );
    let checked: Value =
        serde_json::from_str(&folder.run(&format!("verify {given} --actions a.csv --json")).out)
            .unwrap();
    assert_eq!(checked["actions"][0]["verdict"], "holds");
    assert_eq!(checked["actions"][1]["verdict"], "does not hold");
    assert_says(&checked["actions"][1]["reasons"].to_string(), &["nadir_hz"]);
}
