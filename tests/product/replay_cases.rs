//! The replay's verdicts on outside cases, against figures that were computed outside this project.

use serde_json::Value;

use crate::replay::assert_verdict;
use crate::support::*;

const COARSE: &str = "--set dt=50 --set method=backward_euler";

/// From each solver.
fn on_39_buses(folder: &Folder, flags: &str) -> Vec<Value> {
    let case = closing_flags("case39_open3");
    let solve =
        |solver| folder.json(&format!("solve m.tsr {case} --set line=3 {flags} --solver {solver}"));
    SOLVERS.iter().map(solve).collect()
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn limits_that_a_coarse_step_hides_do_not_hold() {
    for (fault, flags, limit) in [
        ("hertz_band", "", "band["),
        ("sum_over_time", "", "energy"),
        ("voltage_dip", "--set vdip=0.99", "dip["),
    ] {
        for result in on_39_buses(&Folder::with_fault(fault), &format!("{COARSE} {flags}")) {
            assert_verdict(&result, "does not hold", &[limit]);
            assert!(items(&result["replay"]["unchecked"]).is_empty());
        }
    }
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn a_dip_that_is_out_of_reach_ends_without_an_answer() {
    for result in on_39_buses(&Folder::with_fault("voltage_dip"), "--set vdip=1.005 --time-limit 5")
    {
        assert!(result["status"] == "limit" || result["status"] == "infeasible");
    }
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn a_ratio_holds_as_a_product_and_as_a_quotient() {
    let folder = Folder::with_fault("two_sided");
    let product = on_39_buses(&folder, "");
    let text = folder.read("m.tsr").replace("late <= ratio * early", "late / early <= ratio");
    for result in product.iter().chain(&on_39_buses(&Folder::with("m.tsr", text), "")) {
        assert_verdict(result, "holds", &[]);
    }
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn a_free_input_is_replayed() {
    for result in on_39_buses(&Folder::with_fault("free_input"), "") {
        assert_verdict(&result, "holds", &[]);
        assert_near(&result["replay"]["swing_deg"], 30.0, 0.05);
    }
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn a_cost_drops_load_unless_that_is_held() {
    let folder = Folder::with_fault("cost");
    for result in on_39_buses(&folder, "") {
        assert_near(&result["values"]["load_change_mw"], -1034.0, 1.0);
        assert_says(&result["warnings"].to_string(), &["changes the load by -103"]);
    }
    for result in on_39_buses(&folder, "--set hold_load=true") {
        assert_near(&result["values"]["load_change_mw"], 0.0, 1e-9);
        assert_verdict(&result, "holds", &[]);
    }
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn closings_with_the_load_held() {
    for (name, line, limit, objective) in [
        ("case9_open8", 8, 15, 0.016269),
        ("case9_open8", 8, 10, 0.143740),
        ("case14_open1", 1, 10, 0.589525),
        ("case39_open3", 3, 30, 0.261885),
    ] {
        for solver in SOLVERS {
            let result = Folder::new().json(&format!(
                "solve std.line_closing {} --set line={line} --set max_swing={limit} \
                 --set hold_load=true --solver {solver}",
                closing_flags(name)
            ));
            assert_relative(&result["objective"], objective, 2e-4);
            assert_near(&result["values"]["load_change_mw"], 0.0, 1e-9);
            assert_verdict(&result, "holds", &[]);
        }
    }
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn a_late_peak_is_reported_and_is_no_failure() {
    let folder = Folder::with("m.tsr", "use std.line_closing");
    for (limit, peak) in [(30, 33.32), (25, 28.25)] {
        for result in on_39_buses(&folder, &format!("--set max_swing={limit}")) {
            assert_verdict(&result, "holds", &[]);
            assert_near(&result["replay"]["watch_swing_deg"], peak, 0.1);
            assert_says(&result["replay"]["later"].to_string(), &["--set horizon=10s"]);
        }
    }
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn an_island_keeps_its_damaged_fields() {
    let (folder, case) =
        (Folder::with_fault("damaged_field"), case("restoration/case5_restoration.m"));
    let plan = folder.json(&format!("restore '{case}' --load-model m.tsr"));
    assert_near(&plan["initial"]["served_mw"], 438.1, 0.05);
}
