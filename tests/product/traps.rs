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
    let folder = Folder::with(
        "m.tsr",
        "var x start 9 minimize f: (x - 1)^2 constraint c: abs(x - 1) + x^2 / 9 >= 2",
    );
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
    assert!(items(&result["replay"]["unchecked"]).is_empty());
}

#[test]
fn a_limit_on_iterations_is_not_spent_twice() {
    let log = Folder::new().run(
        "solve examples/hs71.tsr --solver embedded --option max_iter=2 --option print_level=5",
    );
    assert_eq!(
        log.err.lines().filter(|line| line.trim_start().starts_with("0  ")).count(),
        1,
        "{}",
        log.err
    );
}

#[test]
fn a_number_in_the_wrong_unit_is_questioned() {
    let folder =
        Folder::with("m.tsr", "param dt = 5 ms param limit = 90 deg output both = dt * limit");
    let warnings = |setting: &str| {
        folder.json(&format!("solve m.tsr --set {setting}"))["warnings"].to_string()
    };
    assert_says(&warnings("dt=0.005"), &["`dt=0.005` means 0.005 ms"]);
    assert_says(&warnings("limit=0.5"), &["means 0.5 deg"]);
    ["dt=0.5", "dt=0", "dt=0.005s", "limit=2"]
        .iter()
        .for_each(|sound| assert_eq!(warnings(sound), "[]"));

    let band = |limit: &str| {
        folder.write("band.tsr", format!("use std.line_closing with line = 8\nconstraint c[g in machines, t in T]: abs(omega[g, t]) <= {limit}"));
        folder.run("check band.tsr --case examples/wscc9.tsr").err
    };
    assert_says(&band("0.2 Hz"), &["mixes hertz with radians per second", "2 * pi"]);
    assert!(!band("2 * pi * 0.2 Hz").contains("hertz"));
    folder.write("sum.tsr", "output total = 2 * 5 MW + 1 s");
    assert_says(&folder.refusal("check sum.tsr"), &["this is a time, where a power is expected"]);
}

#[test]
fn an_empty_key_is_refused_with_its_line() {
    let folder = Folder::with("m.tsr", "set units param cost[units] output total = sum(cost)");
    folder.write("d.csv", "unit,cost\na,1\n,2\n");
    assert_says(&folder.refusal("solve m.tsr --data d.csv"), &["d.csv:3", "`unit` is empty"]);
}

#[test]
fn a_long_repeated_column_is_checked_only_where_it_is_used() {
    let model = |terms: &str| {
        format!("param a[i in 1..3] = i - 1\nparam s = sum({terms}, j in 1..400)\noutput total = s")
    };
    let sound = model("j * log(a[i]) + 0 / a[i] for i in 2..3");
    assert_near(&solve(&sound)["values"]["total"], 80_200.0 * 2.0_f64.ln(), 1e-8);
    let faulty = Folder::with("m.tsr", model("0 / a[i] for i in 1..3"));
    assert_says(&faulty.refusal("solve m.tsr"), &["0 / 0 is not a number", "i = 1, j = 1"]);
}
