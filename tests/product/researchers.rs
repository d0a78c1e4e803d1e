//! What a researcher writes next: voltages over time, shedding, kinks in objectives, and likely slips.

use crate::replay::assert_verdict;
use crate::support::*;

const NINE_BUSES: &str = "--case examples/wscc9.tsr";

fn on_39_buses(model: &str, flags: &str) -> serde_json::Value {
    let case = closing_flags("case39_open3");
    Folder::with("m.tsr", model).json(&format!("solve m.tsr {case} --set line=3 {flags}"))
}

#[test]
fn line_powers_add_up_at_a_bus_in_every_dynamic_model() {
    // Bus 8 has no load, and bus 2 only its generator and line 7.
    for (study, run) in [
        ("std.transient with open = 3", ""),
        ("std.line_closing with line = 8", ""),
        ("std.line_closing_paper with line = 8, horizon = 0.1 s", ""),
        ("std.tscopf with fault_bus = [5], open = [2], horizon = 0.5 s", "1, "),
    ] {
        let model = format!(
            "use {study}
             output at_8 = max(abs(line_power_to[{run}6, t] + line_power[{run}7, t] + line_power[{run}8, t]) for t in T)
             output at_2 = max(abs(real(line_power_to[{run}7, t]) - pe[{run}2, t]) for t in T)
             output carried = max(abs(line_power[{run}8, t]) for t in T)"
        );
        let values =
            &Folder::with("m.tsr", model).json(&format!("solve m.tsr {NINE_BUSES}"))["values"];
        assert_near(&values["at_8"], 0.0, 1e-6);
        assert_near(&values["at_2"], 0.0, 1e-6);
        assert!(number(&values["carried"]) > 0.3, "{study}");
    }
}

#[test]
fn a_closing_has_voltages_only_where_they_are_read() {
    let size = |rest: &str| {
        let folder = Folder::with("m.tsr", format!("use std.line_closing with line = 8 {rest}"));
        number(&folder.json(&format!("check m.tsr {NINE_BUSES}"))["size"]["variables"])
    };
    assert!(size("output low = min(abs(voltage[5, t]) for t in T)") > 2.0 * size(""));
}

#[test]
fn load_that_is_shed_stays_off() {
    let model = "use std.line_closing with line = 8, max_swing = 5 deg, hold_load = true, max_shed = 0.5, shed_price = 0.001
        output drawn[t in T] = -real(line_power_to[8, t] + line_power[9, t]) / abs(voltage[9, t])^2";
    let result = Folder::with("m.tsr", model).json(&format!("solve m.tsr {NINE_BUSES}"));
    assert_verdict(&result, "holds", &[]);
    let values = &result["values"];
    let (shed, vm) = (numbers(&values["shed"]), numbers(&values["vm"]));
    assert!(shed[2] > 0.01, "{shed:?}");
    assert_near(&values["load_shed_mw"], 90.0 * shed[0] + 100.0 * shed[1] + 125.0 * shed[2], 1e-4);
    for drawn in [numbers(&values["drawn"]), numbers(&result["replay"]["drawn"])] {
        drawn
            .iter()
            .for_each(|own| assert_within(*own, 1.25 * (1.0 - shed[2]) / vm[8].powi(2), 1e-6));
    }
    assert_says(&result["cautions"].to_string(), &["of load is shed"]);
}

#[test]
fn kinks_in_an_objective_are_solved_exactly() {
    for (objective, best) in [
        ("minimize f: abs(x - 1) + abs(x + 2) + abs(x - 5)", 7.0),
        ("minimize f: max(x - 1, 3 - x, 0.5 * x)", 1.0),
        ("maximize f: min(x, 6 - 2 * x) - abs(x - 2)", 2.0),
        ("minimize f: max(abs(x - k) for k in 1..41)", 20.0),
        ("minimize f: 2 * max(abs(x), 1)^2 + 4 * x", -2.0),
    ] {
        for result in solve_with_each(&format!("var x start 9 {objective}")) {
            assert_near(&result["objective"], best, 1e-6);
            assert!(items(&result["warnings"]).is_empty() && items(&result["binding"]).is_empty());
        }
    }
}

#[test]
fn integers_take_whole_values() {
    for result in solve_with_each("var n integer in [0, 10] minimize c: (n - 2.6)^2") {
        assert_near(&result["values"]["n"], 3.0, 1e-9);
    }
    let knapsack = "var a integer >= 0 var b integer >= 0 maximize f: 8 * a + 5 * b
        constraint c: a + b <= 6 and 9 * a + 5 * b <= 45";
    assert_near(&solve(knapsack)["objective"], 40.0, 1e-6);
    assert_eq!(
        solve("var n integer constraint c: 2 * n == 3 and -9 <= n <= 9")["status"],
        "infeasible"
    );
}

#[test]
fn a_param_may_hold_islands_for_each_line() {
    let model = "param isl[k in lines] = islands({l for l in lines if l != k})
        output bridges = {k for k in lines if isl[k][k.from] != isl[k][k.to]}";
    let folder = Folder::with("m.tsr", model);
    let result = folder.json(&format!("solve m.tsr {NINE_BUSES}"));
    assert_eq!(result["values"]["bridges"], serde_json::json!([1, 4, 7]));
}

#[test]
fn likely_slips_get_a_warning_and_still_run() {
    let unused = "param fancy = false var x minimize f: (x - 2)^2
        constraint c[i in 1..3 if fancy]: \"abc\" + {1, 2} * x[3, 4] <= i.no_such_field";
    let mixed = "time T = 0..1 s step 50 ms var a[T]: angle var p[T]: power fn same(z) = z
        constraint one[t in T]: der(a[t]) == p[t]
        constraint two[t in T]: 1 * a[t] + same(p[t]) == 3 MW constraint b: a[0] == 0";
    let twice = "use \"half.tsr\" with k = 1 use \"half.tsr\" with k = 2";
    for (model, phrases) in [
        (unused, &["takes no index", "this is a set", "this is text", "has no fields"][..]),
        (mixed, &["a speed in rad/s, where a power", "an angle, where a power"]),
        (
            "use std.transient let emf[g in machines, t in T] = 1 output o = sum(emf)",
            &["a new `emf`"],
        ),
        ("use std.opf constraint cap: pg[1] <= 200", &["did you mean `200 MW`"]),
        (twice, &["used twice with different values of `k`"]),
    ] {
        let folder = Folder::with("m.tsr", model);
        folder.write("half.tsr", "param k = 0 output half = k / 2");
        let run = folder.run(&format!("solve m.tsr {NINE_BUSES}"));
        assert_eq!(run.code, Some(0), "{}", run.err);
        assert_says(&run.err, phrases);
    }
}

#[test]
fn a_higher_index_is_named() {
    let said = Folder::with_fault("pendulum").refusal("simulate m.tsr");
    assert_says(&said, &["`rod`", "higher than 1"]);
}

#[test]
fn the_compilers_admittances_are_the_librarys_branch_model() {
    let result = solve(
        "use std.network
         network odd {
           bus 1 { kind = slack } bus 2
           line 1 -- 2 { r = 0.02, x = 0.1, b = 0.3, tap = 1.07, shift = 11 deg, g_from = 0.01, b_from = -0.04, g_to = 0.03, b_to = 0.05 }
           generator at 1
         }
         param Y = admittance(lines)
         output gap = max(abs(Y[1, 1] - y_ff(l)) + abs(Y[1, 2] - y_ft(l)) + abs(Y[2, 1] - y_tf(l)) + abs(Y[2, 2] - y_tt(l)) for l in lines)
         output lopsided = abs(Y[1, 2] - Y[2, 1])",
    );
    assert_near(&result["values"]["gap"], 0.0, 1e-13);
    assert!(number(&result["values"]["lopsided"]) > 1.0);
}

#[test]
fn a_model_is_refused_a_role_before_it_is_solved() {
    let folder = Folder::new();
    assert_says(&folder.refusal("solve examples/hs71.tsr --write-case out.m"), &["has no `vm`"]);
    let plan = "restore examples/wscc9.tsr --damaged 8";
    assert_says(
        &folder.refusal(&format!("{plan} --load-model std.rop")),
        &["cannot serve as the load model"],
    );
    assert_says(&folder.refusal(&format!("{plan} --closing-model std.opf")), &["no param `line`"]);
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn bridges_of_the_30_bus_grid() {
    let model = "param isl[k in lines] = islands({l for l in lines if l != k})
        output bridges = {k for k in lines if isl[k][k.from] != isl[k][k.to]}";
    let result = Folder::with("m.tsr", model)
        .json(&format!("solve m.tsr --case {}", case("matpower/case30.m")));
    assert_eq!(result["values"]["bridges"], serde_json::json!([13, 16, 34]));
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn ideas_on_the_39_bus_closing() {
    let least = "use std.line_closing with max_swing = 30 deg drop redispatch
        minimize l1: sum(abs(p[g] - p_target[g]) for g in machines)";
    assert_near(&on_39_buses(least, "")["objective"], 0.41254, 1e-5);
    let dip =
        "use std.line_closing constraint dip[d in loads, t in T]: abs(voltage[d.bus, t]) >= 1.005
        output lowest = min(abs(voltage[d.bus, t]) for d in loads, t in T)";
    let result = on_39_buses(dip, "");
    assert_verdict(&result, "holds", &[]);
    assert_near(&result["replay"]["lowest"], 1.005, 1e-4);
    let shedding = std::fs::read_to_string(project("tests/faults/shed_by_hand.tsr")).unwrap();
    let result = on_39_buses(&shedding, "");
    assert_verdict(&result, "does not hold", &[]);
    assert_near(&result["replay"]["swing_deg"], 27.86, 0.005);
}

#[test]
fn a_ratio_of_peaks_grows_with_the_horizon_and_no_faster() {
    let model = "use std.line_closing with line = 8
        let dev[g in machines, t in T] = abs(omega[g, t] - omega_coi[t])
        constraint damped: max(dev[g, t] for g in machines, t in T if t > horizon / 2)
          <= 0.9 * max(dev[g, t] for g in machines, t in T if t <= horizon / 2)";
    let folder = Folder::with("m.tsr", model);
    let size = |horizon: u32| {
        number(
            &folder.json(&format!("check m.tsr {NINE_BUSES} --set horizon={horizon}"))["size"]["variables"],
        )
    };
    assert!(size(4) < 2.1 * size(2));
}
