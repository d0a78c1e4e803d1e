use serde_json::Value;

use crate::support::*;

#[track_caller]
fn holding(arguments: &str) -> Value {
    let result = Folder::new().json(&format!("solve {arguments}"));
    assert_eq!(
        (&result["status"], &result["replay"]["holds"]),
        (&"optimal".into(), &true.into()),
        "{arguments}"
    );
    result
}

#[test]
fn a_stable_closing_needs_no_redispatch_and_agrees_with_the_unreduced_network() {
    let result = holding("examples/closing9.tsr --set max_swing=90");
    assert_eq!((number(&result["objective"]), &result["iterations"]), (0.0, &0.into()));
    let unreduced =
        Folder::new().json("simulate std.transient --case examples/wscc9.tsr --set close=8");
    assert_all_near(
        &result["values"]["angle_deg"],
        &numbers(&unreduced["values"]["angle_deg"]),
        1e-5,
    );
}

#[test]
fn condensed_and_whole_solves_agree() {
    let whole = holding("examples/closing9.tsr --solver embedded --option condense=no");
    assert!(number(&whole["objective"]) > 1e-3);
    for solver in SOLVERS {
        let result = holding(&format!("examples/closing9.tsr --solver {solver}"));
        assert_near(&result["objective"], number(&whole["objective"]), 1e-5);
        assert_near(&result["replay"]["swing_deg"], 20.0, 0.05);
    }
}

#[test]
fn a_limit_out_of_reach_reports_the_smallest_swing() {
    let folder = Folder::new();
    let result = folder.json("solve examples/closing9.tsr --set max_swing=0.1");
    assert_eq!((&result["status"], result.get("replay")), (&"infeasible".into(), None));
    assert_says(
        &folder.run("solve examples/closing9.tsr --set max_swing=0.1").out,
        &["cannot be met", "smallest found reachable"],
    );
    let least = number(&result["reachable"]["value"]);
    assert_near(&result["values"]["swing_deg"], least, 1e-4);
    holding(&format!("examples/closing9.tsr --set max_swing={}", least + 0.02));
}

#[test]
fn a_line_between_islands_is_synchronising() {
    assert_says(
        &Folder::new().refusal("solve examples/closing9.tsr --set line=7"),
        &["joins two islands", "synchronising", "closing9.tsr"],
    );
}

#[test]
fn the_replay_catches_the_papers_form_and_a_coarse_step() {
    for arguments in [
        "std.line_closing_paper --case examples/wscc9.tsr --set line=3 --set max_swing=22.5 --set horizon=1",
        "examples/closing9.tsr --set line=3 --set dt=100 --set method=backward_euler",
    ] {
        assert_eq!(
            Folder::new().json(&format!("solve {arguments}"))["replay"]["holds"],
            false,
            "{arguments}"
        );
        assert_says(
            &Folder::new().run(&format!("solve {arguments}")).out,
            &["DOES NOT HOLD", "not stable"],
        );
    }
}

#[test]
fn each_example_constraint_binds() {
    let band = holding("examples/frequency_band.tsr");
    let speeds: Vec<Vec<(f64, f64)>> =
        (1..=3).map(|machine| curve(&band["values"]["omega"], machine)).collect();
    let centre =
        |k: usize| (23.64 * speeds[0][k].1 + 6.4 * speeds[1][k].1 + 3.01 * speeds[2][k].1) / 33.05;
    let widest = speeds
        .iter()
        .flat_map(|speed| (0..speed.len()).map(|k| (speed[k].1 - centre(k)).abs()))
        .fold(0.0, f64::max);
    assert_within(widest / std::f64::consts::TAU, 0.2, 1e-6);
    let steps = numbers(&holding("examples/shaft_impact.tsr")["values"]["power_step_mw"]);
    assert_within(
        steps
            .iter()
            .zip([250.0, 300.0, 270.0])
            .map(|(step, rating)| step.abs() / rating)
            .fold(0.0, f64::max),
        0.25,
        1e-6,
    );
    assert_near(
        &holding("examples/standing_angle.tsr")["values"]["standing_angle_deg"],
        15.0,
        1e-5,
    );
}

#[test]
fn a_users_equations_and_limits_are_in_the_replay() {
    let (governed, plain) = (holding("examples/governor.tsr"), holding("examples/closing9.tsr"));
    assert_near(
        &governed["replay"]["final_frequency_hz"],
        number(&governed["values"]["final_frequency_hz"]),
        1e-4,
    );
    let angles = |result: &Value| numbers(&result["replay"]["angle_deg"]);
    assert!(angles(&governed).iter().zip(angles(&plain)).any(|(a, b)| (a - b).abs() > 0.1));
    let coarse = Folder::new()
        .json("solve examples/frequency_band.tsr --set dt=50 --set method=backward_euler");
    assert_eq!(coarse["replay"]["holds"], false);
    assert_says(&coarse["replay"]["reasons"].to_string(), &["frequency_band[generator"]);
}

#[test]
fn generators_may_share_a_bus_or_be_alone() {
    let ring = |generators: &str| {
        format!("use std.line_closing with line = 3 network ring {{ bus 1 {{ kind = slack }} bus 2 bus 3 line 1 -- 2 {{ x = 0.1 }} line 2 -- 3 {{ x = 0.1 }} line 1 -- 3 {{ x = 0.1 }}
            load at 2 {{ p = 90 MW }} generator at 1 {{ h = 9, xd = 0.1 }} {generators} bus 4 generator at 4 }}")
    };
    let swing = |generators: &str| number(&solve(&ring(generators))["replay"]["swing_deg"]);
    assert_within(swing(""), 0.0, 1e-9);
    // Two equal halves of a machine are that machine.
    let whole = swing("generator at 3 { p = 80 MW, h = 4, xd = 0.2 }");
    assert!(whole > 5.0);
    assert_within(swing(&"generator at 3 { p = 40 MW, h = 2, xd = 0.4 } ".repeat(2)), whole, 1e-6);
    assert_says(
        &solve(&ring("generator at 3"))["warnings"].to_string(),
        &["generator 2 has no machine data", "inertia = 5"],
    );
}

#[test]
fn the_papers_voltage_bounds_can_be_turned_on() {
    let free = holding(
        "examples/closing9.tsr --set max_swing=90 --set horizon=0.5 --set transient_bounds=true",
    );
    let bound = holding(
        "examples/closing9.tsr --set max_swing=90 --set horizon=0.5 --set transient_bounds=true --set max_angle=10",
    );
    assert!(number(&free["objective"]) < 1e-8 && number(&bound["objective"]) > 1e-3);
}

#[test]
fn surviving_faults_costs_only_when_the_limit_binds() {
    assert_near(&holding("examples/tscopf9.tsr --set max_swing=90")["objective"], 5296.6865, 1e-2);
    let one = holding("examples/tscopf9.tsr");
    assert!(number(&one["objective"]) > 5300.0);
    assert_near(&one["replay"]["swing_deg"], 45.0, 0.05);
    let two = holding(
        "examples/tscopf9.tsr --set fault_bus=8,6 --set open=8,3 --set clear_after=0.15,0.18",
    );
    assert!(number(&two["objective"]) > number(&one["objective"]) + 1.0);
    assert_eq!(items(&two["replay"]["runs"]).len(), 2);
}
