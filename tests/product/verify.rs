//! `tsrc verify` on the 9-bus grid: each kind of broken rule, and bad tables.

use serde_json::Value;

use crate::support::*;

pub const BLACKOUT: &str =
    "examples/wscc9.raw --dyn examples/wscc9.dyr --units examples/units9.csv";
const HEADER: &str = "minute,kind,line,generator,bus,mw,voltage_pu,state\n";
/// It makes buses 1, 4 and 5 live by minute 9.
const OPENING: &str = "5,connect,,1,,,0.98,\n7,energize,1\n9,energize,2\n";

fn verified(folder: &Folder, rows: &str, given: &str) -> Value {
    folder.write("a.csv", format!("{HEADER}{rows}\n"));
    let run = folder.run(&format!("verify {given} --actions a.csv --json"));
    let plan: Value =
        serde_json::from_str(&run.out).unwrap_or_else(|_| panic!("{rows}: {}", run.err));
    assert_eq!(run.code, Some(i32::from(plan["holds"] != true)));
    plan
}

/// Only the last action fails, and this check of it does.
#[track_caller]
fn assert_last_fails(plan: &Value, name: &str) -> Value {
    let (last, earlier) = items(&plan["actions"]).split_last().unwrap();
    earlier
        .iter()
        .for_each(|action| assert_eq!(action["verdict"], "holds", "{}", action["reasons"]));
    let is_meant = |check: &&Value| check["name"] == name && check["verdict"] == "does not hold";
    let check = items(&last["checks"])
        .iter()
        .find(is_meant)
        .unwrap_or_else(|| panic!("{name}: {}", last["checks"]));
    assert!(plan["holds"] == false && check["hint"].as_str().is_some_and(|hint| !hint.is_empty()));
    check.clone()
}

#[test]
fn a_sound_table_holds_and_counts_the_energy_not_served() {
    let plan =
        verified(&Folder::new(), &format!("{OPENING}10,pick_up,,,5,4\n13,pick_up,,,5,3"), BLACKOUT);
    assert_eq!(plan["holds"], true);
    assert_near(&plan["energy_not_served_mwh"], (315.0 * 10.0 + 311.0 * 3.0) / 60.0, 1e-9);
    assert_near(&plan["served_mw"], 7.0, 1e-9);
}

#[test]
fn each_rule_of_time_gives_its_figure_and_limit() {
    let folder = Folder::new();
    for (rows, flags, name, figure, limit) in [
        ("4,connect,,1".to_owned(), "", "cranked_min", 4.0, 5.0),
        (format!("{OPENING}10,energize,9"), "", "switch_spacing_min", 10.0, 11.0),
        (
            format!("{OPENING}10,pick_up,,,5,2\n11,pick_up,,,5,2"),
            "",
            "block_spacing_min",
            11.0,
            12.0,
        ),
        (format!("{OPENING}11,energize,9"), "--damaged 9:0.5", "repaired_min", 11.0, 30.0),
        (format!("{OPENING}11,energize,9"), "--damaged b9:1", "repaired_min", 11.0, 60.0),
        // 4.8 MW takes 0.4 minutes at 12 MW a minute.
        (format!("{OPENING}10.9,pick_up,,,5,4.8\n11,energize,9"), "", "ramped_min", 11.0, 11.3),
    ] {
        let check =
            assert_last_fails(&verified(&folder, &rows, &format!("{BLACKOUT} {flags}")), name);
        assert_near(&check["figure"], figure, 1e-9);
        assert_near(&check["limit"], limit, 0.01);
    }
}

#[test]
fn each_study_catches_its_own_fault() {
    let folder = Folder::new();
    for (rows, flags, name) in [
        (format!("{OPENING}10,pick_up,,,5,20"), "", "nadir_hz"),
        (format!("{OPENING}10,pick_up,,,5,4"), "--set cold_factor=2", "nadir_hz"),
        // The short horizon is the closings' alone.
        (format!("{OPENING}10,pick_up,,,5,8"), "--set horizon=0.1", "nadir_hz"),
        ("5,connect,,1,,,1.08,\n7,energize,1\n9,energize,2".into(), "", "instant_pu"),
        (format!("{OPENING}10,dispatch,,1,,,1.095"), "", "highest_voltage_pu"),
        (format!("{OPENING}10,dispatch,,1,,50"), "", "dispatch_miss_mw"),
        (format!("{OPENING}11,loop,9"), "", "kind"),
    ] {
        assert_last_fails(&verified(&folder, &rows, &format!("{BLACKOUT} {flags}")), name);
    }
}

#[test]
fn a_loop_must_close_with_no_redispatch() {
    let folder = Folder::new();
    folder.json(&format!("restore {BLACKOUT} --out plan"));
    let table = folder.read("plan/actions.csv");
    let end = table.lines().position(|row| row.contains(",loop,")).unwrap();
    let cells = |row: &str| Vec::from_iter(row.split(',').take(8)).join(",");
    let rows = Vec::from_iter(table.lines().skip(1).take(end).map(cells)).join("\n");
    for (setting, name) in
        [("max_standing_angle=0.1", "standing_angle_deg"), ("max_power_step=1e-5", "power_step_pu")]
    {
        let plan = verified(&folder, &rows, &format!("{BLACKOUT} --set {setting}"));
        assert_last_fails(&plan, name);
        let checks = items(&items(&plan["actions"]).last().unwrap()["checks"]);
        assert!(
            checks.iter().any(|check| check["name"] == "closing" && check["verdict"] != "holds")
        );
    }
}

#[test]
fn a_unit_keeps_to_its_window_and_its_capability() {
    let folder = Folder::with(
        "u.csv",
        "generator,black_start,crank_mw,crank_min,ramp_mw_per_min,earliest_min,latest_min\n1,1,0,5,0.5,,\n2,0,0,9,6,20,30\n3,0,4,9,5,,",
    );
    let (given, path) = (
        BLACKOUT.replace("examples/units9.csv", "u.csv"),
        "5,connect,,1,,,0.95,\n7,close,1\n9,close,9\n11,close,8\n13,close,7\n",
    );
    assert_last_fails(&verified(&folder, &format!("{path}15,start,,2"), &given), "earliest_min");
    assert_last_fails(&verified(&folder, &format!("{path}31,start,,2"), &given), "latest_min");
    let check = assert_last_fails(
        &verified(&folder, &format!("{OPENING}10,pick_up,,,5,3"), &given),
        "output_mw",
    );
    assert_near(&check["limit"], 2.5, 1e-9);
}

#[test]
fn islands_join_only_with_their_voltages_matched() {
    let folder = Folder::with(
        "u.csv",
        "generator,black_start,crank_mw,crank_min,ramp_mw_per_min\n1,1,0,0,9\n2,0,0,0,9\n3,1,0,0,9",
    );
    let given = BLACKOUT.replace("examples/units9.csv", "u.csv");
    let rows = |voltage: f64| {
        format!(
            "5,connect,,1,,,0.98,\n5,connect,,3,,,{voltage},\n7,close,1\n7,close,4\n9,close,2\n11,synchronize,3"
        )
    };
    let check = assert_last_fails(&verified(&folder, &rows(0.92), &given), "voltage_difference_pu");
    assert!(number(&check["figure"]) > 0.06);
    assert_eq!(verified(&folder, &rows(0.99), &given)["holds"], true);
    assert_last_fails(
        &verified(&folder, &rows(0.99), &format!("{given} --set closing_angle=60")),
        "power_step_pu",
    );
}

#[test]
fn what_cannot_be_done_fails_and_changes_nothing() {
    let folder = Folder::new();
    for (row, words) in [
        ("11,pick_up,,,7,2", "bus 7 is dark"),
        ("11,pick_up,,,5,91", "only 90.00 MW left"),
        ("11,start,,2", "bus 2 is dark"),
        ("11,connect,,2", "has not started"),
        ("11,connect,,1", "on line already"),
        ("11,close,2", "closed already"),
        ("11,dispatch,,3,,,1", "generator 3 is not on line"),
        ("11,shunt,,,5,,,off", "has no shunt"),
    ] {
        let plan = verified(&folder, &format!("{OPENING}{row}"), BLACKOUT);
        assert_says(assert_last_fails(&plan, "possible")["hint"].as_str().unwrap(), &[words]);
        assert_eq!(plan["actions"][3]["state"], plan["actions"][2]["state"]);
    }
}

#[test]
fn with_no_governor_a_block_is_not_checked_and_is_small() {
    let (folder, given) = (Folder::new(), "examples/wscc9.tsr --units examples/units9.csv");
    let plan = verified(&folder, &format!("{OPENING}10,pick_up,,,5,12"), given);
    assert_eq!((&plan["verdict"], &plan["holds"]), (&"not checked".into(), &false.into()));
    let check = assert_last_fails(
        &verified(&folder, &format!("{OPENING}10,pick_up,,,5,13"), given),
        "block_mw",
    );
    assert_near(&check["limit"], 0.05 * 250.0, 1e-9);
}

#[test]
fn a_bad_row_is_refused_at_its_line() {
    let folder = Folder::new();
    for (row, words) in [
        ("6,open,1", "`open` is not a kind"),
        ("4,energize,1", "minute 4 comes after minute 5"),
        ("soon,energize,1", "`minute` must be a number"),
        ("6,energize,10", "no line `10`"),
        ("6,energize,1.5", "no line `1.5`"),
        ("6,energize", "`line` is empty"),
        ("6,energize,1,,,20", "`mw` has no meaning"),
        ("6,pick_up,,,5,-2", "`mw` must be a number"),
        ("6,start,,2,3", "generator 2 is not at bus 3"),
        ("6,dispatch,,1", "needs `mw` or `voltage_pu`"),
        ("6,dispatch,,1,,,345", "`voltage_pu` must be a number from 0.5 to 1.5"),
        ("6,shunt,,,5,,,up", "on or off"),
    ] {
        folder.write("a.csv", format!("{HEADER}5,connect,,1\n{row}\n"));
        assert_says(
            &folder.refusal(&format!("verify {BLACKOUT} --actions a.csv")),
            &["a.csv:3", words],
        );
    }
}

#[test]
fn a_users_expectation_fails_an_action_in_every_study() {
    let folder = Folder::with(
        "u.csv",
        "generator,black_start,crank_mw,crank_min,ramp_mw_per_min\n1,1,0,5,12\n2,0,5,30,6\n3,1,0,5,8",
    );
    let given = BLACKOUT.replace("examples/units9.csv", "u.csv");
    assert_eq!(folder.json(&format!("restore {given} --out plan"))["holds"], true);
    for (flag, model, rule) in [
        ("pickup", "load_pickup", "block_mw <= 3"),
        ("energize", "energize", "line != 1"),
        ("synchronize", "synchronize", "line == 0"),
        ("state", "operating_state", "count(buses) < 9"),
        ("closing", "line_closing", "line == 0"),
        ("closing", "line_closing", "max(t for t in T if swing_deg > 0) < 1 s"),
    ] {
        folder.write("m.tsr", format!("use std.{model}\nexpect {rule}, \"my rule\""));
        let run =
            folder.run(&format!("verify {given} --actions plan/actions.csv --{flag}-model m.tsr"));
        assert_says(&run.out, &["DOES NOT HOLD", "m.tsr:2: my rule"]);
    }
}

#[test]
fn a_unit_that_comes_on_with_lines_closed_is_not_checked() {
    let plan = verified(&Folder::new(), "0,dead,1\n5,connect,,1", BLACKOUT);
    assert_eq!(
        (&plan["actions"][0]["verdict"], &plan["verdict"]),
        (&"holds".into(), &"not checked".into())
    );
}

#[test]
fn the_last_state_must_outlast_its_cold_load() {
    // Generator 1 reaches its minimum of 10 MW only while the load is cold.
    let rows = format!("{OPENING}10,pick_up,,,5,2\n12,pick_up,,,5,2\n14,pick_up,,,5,2");
    let plan = verified(
        &Folder::new(),
        &rows,
        &format!("{BLACKOUT} --set cold_factor=2 --set cold_min=600"),
    );
    assert_near(
        &assert_last_fails(&plan, "as_cold_load_fades_least_output_mw")["figure"],
        6.0,
        0.1,
    );
}
