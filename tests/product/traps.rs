//! Small models on which a solver, left to itself, gives a wrong answer or none.

use crate::support::*;

#[test]
fn a_redundant_equation_does_not_hide_the_objective() {
    let model = "var x in [0, 10] var y in [0, 10] maximize f: 0.01 * x constraint a: x + y == 10 constraint b: 2 * x + 2 * y == 20";
    solve_with_each(model).iter().for_each(|result| assert_near(&result["objective"], 0.1, 1e-6));
}

#[test]
fn a_start_without_slope_is_left() {
    for (model, least) in [
        ("var x minimize f: cos(x)", -1.0),
        ("var x var y minimize f: x * y constraint c: x^2 + y^2 == 1", -0.5),
    ] {
        solve_with_each(model)
            .iter()
            .for_each(|result| assert_near(&result["objective"], least, 1e-6));
    }
}

#[test]
fn a_small_bound_on_a_magnitude_is_kept() {
    for bound in [1e-3, 1e-5, 0.0] {
        let model =
            format!("var x var y maximize f: x constraint c: abs(complex(x, y)) <= {bound}");
        solve_with_each(&model)
            .iter()
            .for_each(|result| assert_near(&result["objective"], bound, 1e-6));
    }
}

#[test]
fn a_free_linear_objective_is_unbounded() {
    solve_with_each("var x minimize f: x")
        .iter()
        .for_each(|result| assert_eq!(result["status"], "unbounded"));
}

#[test]
fn a_stall_names_the_kink() {
    let folder =
        Folder::with("m.tsr", "var x start 9 minimize f: abs(x - 1) + abs(x + 2) + abs(x - 5)");
    assert_says(
        &folder.json("solve m.tsr --option max_iter=1")["warnings"].to_string(),
        &["`abs` of variables is not smooth"],
    );
}

#[test]
fn every_comparison_switches_at_the_event() {
    for before in ["t < 0.5 s", "t <= 0.5 s", "not (t > 0.5 s)", "0.5 s >= t", "not (0.5 s <= t)"] {
        let result = simulate(&format!(
            "time T = 0..1 s step 100 ms at 0.5 s var x[T] constraint a[t in T]: der(x[t]) == (if {before} then 1 else 0) constraint b: x[0] == 0 output end = x[last(T)]"
        ));
        assert_near(&result["values"]["end"], 0.5, 1e-9);
    }
}

#[test]
fn an_equation_need_not_be_defined_at_zero() {
    let result = simulate(
        "time T = 0..1 s step 2 ms var x[T] constraint a[t in T]: der(x[t]) == 1 / x[t] constraint b: x[0] == 2 output end = x[last(T)]",
    );
    assert_near(&result["values"]["end"], 6f64.sqrt(), 1e-6);
}

#[test]
fn a_limit_that_depends_on_the_step_is_not_judged_on_another() {
    let model = "use std.line_closing with line = 8, max_swing = 20 deg
        let effort = sum((omega[2, t] - omega_coi[t])^2 for t in T) constraint c: effort <= 50";
    let result = Folder::with("m.tsr", model).json("solve m.tsr --case examples/wscc9.tsr");
    assert_eq!(result["replay"]["holds"], true);
    assert_says(&result["warnings"].to_string(), &["cannot check `c`", "time step"]);
}
