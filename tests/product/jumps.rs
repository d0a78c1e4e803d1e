//! A condition on a variable has no slope, and no status rests on one.

use serde_json::Value;

use crate::support::*;

#[track_caller]
fn assert_names_the_if(result: &Value, line: usize) {
    assert_eq!(result["status"], "limit");
    assert_says(result["message"].as_str().unwrap(), &["`if`", &format!("m.tsr:{line}")]);
}

#[track_caller]
fn assert_least(model: &str, least: f64) {
    for result in solve_with_each(model) {
        assert_eq!(result["status"], "optimal", "{model}: {}", result["message"]);
        assert_near(&result["objective"], least, 1e-6);
    }
}

#[test]
fn each_side_of_a_threshold_is_solved() {
    assert_least("var x in [0, 4] start 1 minimize f: (x - 1)^2 - (if x > 3 then 5 else 0)", -1.0);
    assert_least("var x in [0, 4] minimize f: x + (if x >= 2 then 0 else 3)", 2.0);
    assert_least("var x var y minimize f: x^2 + y^2 - (if x + y > 2 then 3 else 0)", -1.0);
    assert_least(
        "var x in [0, 4] minimize f: x^2 constraint c: (if x > 3 then 1 else 0) >= 1",
        9.0,
    );
    // Starting a second unit costs more than sharing the load saves.
    assert_least(
        "var p[1..2] in [0, 3] start 1 constraint load: p[1] + p[2] == 2
         minimize cost: sum(i * p[i]^2 + (if p[i] > 0 then 2 else 0) for i in 1..2)",
        6.0,
    );
}

#[test]
fn an_optimum_where_two_tariffs_meet_is_found() {
    assert_least(
        "var p in [0, 100] start 10 var q in [0, 100] start 10 constraint demand: p + q == 80
         minimize f: ((if p <= 50 then 2.2 * p else 110 + 6 * (p - 50)) + 4 * q) / 230",
        1.0,
    );
}

#[test]
fn a_constraint_at_the_threshold_is_not_slipped_past() {
    for least in [1.0, 100.0] {
        let fee = format!("minimize f: x / {least} + (if x >= {least} then 3 else 0)");
        assert_least(&format!("var x in [0, 500] start 200 {fee} constraint c: x >= {least}"), 4.0);
    }
}

#[test]
fn a_model_is_infeasible_if_every_side_is() {
    let model = "var x in [0, 4] minimize f: x^2 constraint c: x + (if x > 3 then 1 else 0) >= 6";
    assert!(solve_with_each(model).iter().all(|result| result["status"] == "infeasible"));
}

#[test]
fn branches_that_meet_are_no_jump() {
    let result = solve(
        "var x[1..30] start 2 minimize f: sum((if x[i] > 1 then 2 * x[i] - 1 else x[i]^2) for i in 1..30)",
    );
    assert_eq!(result["status"], "optimal");
    assert!(!result["attempts"].to_string().contains("pieces"));
}

/// The equal-area criterion gives 0.2494 s, and the grid has steps of 5 ms.
#[test]
fn a_switching_time_is_found() {
    let result = Folder::with_fault("clearing_infeasible").json("solve m.tsr");
    assert_eq!(result["status"], "optimal");
    assert_near(&result["objective"], 0.2494, 0.005);
}

#[test]
fn too_many_pieces_end_at_a_limit_that_names_the_if() {
    let case = "solve m.tsr --case examples/wscc9.tsr";
    assert_names_the_if(&Folder::with_fault("switch_infeasible").json(case), 3);
    assert_names_the_if(&Folder::with_fault("relay_optimal").json(case), 13);
    let rebates = "var x[1..30] in [0, 4]\nminimize f: sum((x[i] - 1)^2 - (if x[i] > 2 then 5 else 0) for i in 1..30)";
    assert_names_the_if(&Folder::with("m.tsr", rebates).json("solve m.tsr"), 2);
}
