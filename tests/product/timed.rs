//! Timed plans of the 9-bus grid.

use serde_json::Value;

use crate::support::*;
use crate::verify::BLACKOUT;

const UNITS: &str =
    "Generator,Black start,Crank (MW),crank_min,ramp_mw_per_min,earliest_min,latest_min\n";

fn of_kind<'a>(plan: &'a Value, kind: &str) -> Vec<&'a Value> {
    items(&plan["actions"]).iter().filter(|action| action["kind"] == kind).collect()
}

#[track_caller]
fn assert_complete(plan: &Value) {
    assert_eq!((&plan["holds"], items(&plan["not_restored"])), (&true.into(), &[][..]));
    assert_near(&plan["served_mw"], 315.0, 1e-6);
    assert!(number(&plan["bound"]["value"]) < number(&plan["energy_not_served_mwh"]));
}

/// The plan, once `tsrc verify` has found the same states in its table.
#[track_caller]
fn planned(folder: &Folder, given: &str) -> Value {
    let plan = folder.json(&format!("restore {given} --out plan"));
    let again: Value = serde_json::from_str(
        &folder.run(&format!("verify {given} --actions plan/actions.csv --json")).out,
    )
    .unwrap();
    let states = |plan: &Value| {
        Vec::from_iter(
            items(&plan["actions"])
                .iter()
                .map(|own| (own["state"].clone(), own["verdict"].clone())),
        )
    };
    assert!(states(&plan) == states(&again));
    plan
}

fn with_units(rows: &str) -> (Folder, String) {
    (
        Folder::with("u.csv", format!("{UNITS}{rows}")),
        BLACKOUT.replace("examples/units9.csv", "u.csv"),
    )
}

#[test]
fn a_blackout_is_restored_and_its_plan_reopens() {
    let folder = Folder::new();
    let plan = planned(&folder, &format!("{BLACKOUT} --write-case step.m"));
    assert_complete(&plan);
    let start = of_kind(&plan, "start")[1];
    assert_eq!(
        (&start["state"]["cranking"], numbers(&start["state"]["pg_mw"])[1]),
        (&serde_json::json!([2]), -5.0)
    );
    let nadirs = of_kind(&plan, "pick_up")
        .into_iter()
        .map(|block| items(&block["trace"]["y"]).iter().map(number).fold(60.0, f64::min));
    assert!((59.5..59.52).contains(&nadirs.fold(60.0, f64::min)));
    let flow = folder.json(&format!("solve std.power_flow --case step_{}.m", start["number"]));
    assert_all_near(
        &flow["values"]["vm"],
        &Vec::from_iter(numbers(&start["state"]["vm"]).into_iter().filter(|vm| *vm > 0.0)),
        1e-6,
    );
    assert_eq!(folder.run("report plan --out again").code, Some(0));
    assert_eq!(folder.read("again/report.html"), folder.read("plan/report.html"));
}

#[test]
fn cold_load_fades_and_slows_the_plan() {
    let folder = Folder::new();
    let plan = planned(&folder, &format!("{BLACKOUT} --set cold_factor=2 --set cold_min=20"));
    assert_complete(&plan);
    let (blocks, last) = (of_kind(&plan, "pick_up"), items(&plan["actions"]).last().unwrap());
    let drawn = |block: &&Value| {
        number(&block["mw"])
            * (1.0 + ((number(&block["minute"]) - number(&last["minute"])) / 20.0).exp())
    };
    let stated: f64 = numbers(&last["state"]["drawn"])
        .iter()
        .zip([90.0, 100.0, 125.0])
        .map(|(part, mw)| part * mw)
        .sum();
    assert_within(stated, blocks.iter().map(drawn).sum(), 0.02);
}

#[test]
fn the_load_that_is_worth_most_returns_first() {
    let folder = Folder::with("worth.csv", "load,worth\n1,9000\n");
    let plan = folder.json(&format!("restore {BLACKOUT} --data worth.csv"));
    assert_complete(&plan);
    let is_live = |block: &&&Value| !items(&block["state"]["dark_buses"]).contains(&5.into());
    for block in of_kind(&plan, "pick_up").iter().filter(is_live).take(5) {
        assert_eq!(block["loads"][0]["bus"], 5);
    }
}

#[test]
fn two_islands_work_side_by_side_and_are_joined() {
    let (folder, given) = with_units("1,1,0,5,12,,\n2,0,5,30,6,25,\n3,1,0,5,8,,");
    let plan = planned(&folder, &given);
    assert_complete(&plan);
    assert_eq!(of_kind(&plan, "synchronize").len(), 1);
    assert_eq!(of_kind(&plan, "energize")[0]["minute"], of_kind(&plan, "energize")[1]["minute"]);
    assert!(number(&plan["units"][1]["start_min"]) >= 25.0);
}

#[test]
fn what_cannot_be_restored_is_named_with_its_reason() {
    let (folder, given) = with_units("1,1,0,5,12,,\n2,0,40,30,6,,\n3,0,4,20,5,,8");
    let plan = folder.json(&format!("restore {given}"));
    assert_eq!(plan["holds"], true);
    let reason = |item: &str| {
        items(&plan["not_restored"]).iter().find(|own| own["item"] == item).unwrap()["reason"]
            .to_string()
    };
    assert_says(&reason("generator 2"), &["nadir_hz"]);
    assert_says(&reason("generator 3"), &["could not start by minute 8"]);
    assert!(number(&plan["served_mw"]) < 250.0);
}

#[test]
fn nothing_is_used_before_its_crew_has_repaired_it() {
    let folder = Folder::new();
    for given in [BLACKOUT, "examples/wscc9.raw --dyn examples/wscc9.dyr --timed"] {
        let plan = planned(&folder, &format!("{given} --damaged 2:0.3,3:0.2,g3:0.25 --crews 1"));
        assert_complete(&plan);
        for repair in items(&plan["schedule"]) {
            let (code, number_of) = repair["item"].as_str().unwrap().split_at(1);
            let field = if code == "l" { "line" } else { "generator" };
            let first_use = items(&plan["actions"])
                .iter()
                .find(|action| action[field].as_u64() == number_of.parse().ok())
                .unwrap();
            assert!(number(&first_use["minute"]) >= 60.0 * number(&repair["end_h"]));
        }
        assert_eq!(plan["islands_assumed_running"].is_null(), given == BLACKOUT);
    }
}

#[test]
fn a_users_rule_in_each_study_changes_the_plan() {
    let folder = Folder::new();
    let with = |flag: &str, model: &str| {
        folder.write("m.tsr", model);
        folder.json(&format!("restore {BLACKOUT} --{flag}-model m.tsr"))
    };
    let largest = |plan: &Value, name: &str| {
        let checks = items(&plan["actions"]).iter().flat_map(|action| items(&action["checks"]));
        checks
            .filter(|check| check["name"] == name)
            .map(|check| number(&check["figure"]))
            .fold(0.0, f64::max)
    };
    let plan = with("pickup", "use std.load_pickup\nconstraint small: block <= 12");
    assert_complete(&plan);
    assert!(of_kind(&plan, "pick_up").iter().all(|block| number(&block["mw"]) <= 12.0));
    let plan = with(
        "energize",
        "use std.energize\nconstraint low[b in reached]: abs(voltage[\"instant\", b]) <= 1.07",
    );
    assert!(
        plan["holds"] == true
            && largest(&plan, "instant_pu") <= 1.07 + 1e-6
            && of_kind(&plan, "energize").len() > 4
    );
    let plan = with("state", "use std.operating_state\nconstraint low[b in buses]: vm[b] <= 1.08");
    assert!(plan["holds"] == true && largest(&plan, "highest_voltage_pu") <= 1.08 + 1e-6);
    let plan = with(
        "black-start",
        "use std.black_start with slot_min = 5, horizon_min = 120\nconstraint late: start_min[3] >= 40",
    );
    assert!(number(&plan["units"][2]["start_min"]) >= 40.0);
}

#[test]
fn a_time_limit_gives_no_false_verdict() {
    let plan = Folder::new().json(&format!("restore {BLACKOUT} --time-limit 0"));
    assert_eq!((&plan["status"], &plan["holds"]), (&"limit".into(), &false.into()));
}

#[test]
fn a_sweep_has_a_row_for_each_timed_plan() {
    let given = BLACKOUT.replacen("examples", "--case examples", 1);
    let sweep = Folder::new().run(&format!("sweep restore {given} --over least_hz=59.5,59 --json"));
    let sweep: Value = serde_json::from_str(&sweep.out).unwrap_or_else(|_| panic!("{}", sweep.err));
    let [strict, loose] = [0, 1].map(|row| number(&sweep["rows"][row]["energy_not_served_mwh"]));
    assert!(loose < 0.9 * strict && sweep["rows"][1]["holds"] == true);
}

#[test]
fn a_bad_table_of_units_is_refused_at_its_line() {
    for (rows, words) in [
        ("1,1,0,5,12\n4,0,5,30,6", "u.csv:3: the case has no generator `4`"),
        ("1,1,0,5,12\n1,0,5,30,6", "u.csv:3: generator 1 is listed twice"),
        ("1,yes,0,5,12", "u.csv:2: `black_start` is 0 or 1"),
        ("1,1,-1,5,12", "u.csv:2: `crank_mw` must be"),
        ("1,1,0,5,0", "u.csv:2: generator 1 needs a ramp"),
        ("1,1,0,5,12,9,8", "u.csv:2: `latest_min` is before"),
        ("1,0,0,5,12", "u.csv:1: no unit in service can start by itself"),
    ] {
        let (folder, given) = with_units(rows);
        assert_says(&folder.refusal(&format!("restore {given}")), &[words]);
    }
}

#[test]
fn a_plan_of_repairs_counts_what_it_did_not_check() {
    let summary = Folder::new().run("restore examples/wscc9.tsr --damaged 2,5,8-9,9").out;
    assert_says(&summary, &["3 of 4 steps had no check", "`--timed`"]);
}

#[test]
fn units_that_a_storm_cuts_off_idle_until_they_have_load() {
    let plan = planned(
        &Folder::new(),
        "examples/wscc9.raw --dyn examples/wscc9.dyr --timed --damaged 1:1,4:1,7:1",
    );
    assert_complete(&plan);
    assert_eq!(
        (&plan["islands_assumed_running"], number(&plan["actions"][0]["minute"])),
        (&3.into(), 60.0)
    );
}

#[test]
fn reactive_and_negative_loads_return_too() {
    let folder = Folder::new();
    folder.json("solve std.power_flow --case examples/wscc9.raw --write-case c.raw");
    let case = folder.read("c.raw");
    let end = case.lines().position(|line| line.to_uppercase().contains("END OF LOAD")).unwrap();
    let mut lines = Vec::from_iter(case.lines());
    lines.splice(end..end, ["4,'1',1,1,1,0,20,0,0,0,0,1,1", "6,'1',1,1,1,-10,0,0,0,0,0,1,1"]);
    folder.write("c.raw", lines.join("\n"));
    let plan = planned(&folder, &BLACKOUT.replace("examples/wscc9.raw", "c.raw"));
    assert_complete(&plan);
    assert_all_near(&items(&plan["actions"]).last().unwrap()["state"]["served"], &[1.0; 5], 1e-9);
}
