use serde_json::Value;

use crate::support::*;

/// The message, and standard error, from each solver.
#[track_caller]
fn failing(model: &str, status: &str) -> Vec<(Value, String)> {
    let folder = Folder::with("m.tsr", model);
    let outcome = |solver: &&str| {
        (
            folder.json(&format!("solve m.tsr --solver {solver}")),
            folder.run(&format!("solve m.tsr --solver {solver}")).err,
        )
    };
    SOLVERS
        .iter()
        .map(outcome)
        .inspect(|(result, errors)| assert_eq!(result["status"], status, "{errors}"))
        .collect()
}

#[test]
fn a_nan_names_its_line_instance_operation_and_inputs() {
    let model = "use \"examples/wscc9.tsr\"\nvar x[l in lines] start if l == 7 then -3 else 1\nminimize f: sum(x)\nconstraint flow[l in lines]:\n  2 * sqrt(x[l] + 1) >= 1";
    for (_, errors) in failing(model, "failed") {
        assert_says(
            &errors,
            &["sqrt(-2) is NaN", "flow[branch 7]", "x[branch 7] = -3", "m.tsr:5:7"],
        );
    }
    failing("var x\nminimize f: (x - 1)^2 + sqrt(x)", "failed").iter().for_each(|(_, errors)| {
        assert_says(errors, &["sqrt(0) has no finite derivative", "m.tsr:2"])
    });
    failing("var x\nminimize f: 1 / x", "failed")
        .iter()
        .for_each(|(_, errors)| assert_says(errors, &["1 / 0 is inf"]));
    let drained = "time T = 0..1 s step 50 ms var x[T] var y[T] constraint fall[t in T]: x[t] == 0.33 - t constraint root[t in T]: y[t] == log(x[t] + 0.001)";
    assert_says(
        &simulate(&drained.replace("var x[T]", "var x[T] start 1"))["message"].to_string(),
        &["t = 0.35 s"],
    );
}

#[test]
fn an_infeasible_model_names_only_what_conflicts() {
    let model = "var x <= 1\nvar y\nvar z\nminimize f: z^2\nconstraint low: y <= 2\nconstraint high: x + y >= 5\nconstraint innocent: z >= x";
    for (result, errors) in failing(model, "infeasible") {
        let mut names: Vec<(&str, u64)> = items(&result["conflict"])
            .iter()
            .map(|part| (part["name"].as_str().unwrap(), part["line"].as_u64().unwrap()))
            .collect();
        names.sort_unstable();
        assert!(
            names.contains(&("high", 6))
                && names.contains(&("low", 5))
                && names.iter().all(|(name, _)| ["high", "low", "x"].contains(name)),
            "{names:?}"
        );
        assert_within(
            items(&result["conflict"]).iter().filter_map(|part| part["miss"].as_f64()).sum(),
            2.0,
            1e-5,
        );
        assert_says(&errors, &["misses by", "m.tsr:"]);
    }
}

#[test]
fn constraints_that_no_variable_can_change_are_named() {
    for (model, phrase) in [
        ("param n = 3 var x constraint enough: n >= 4", "enough is false"),
        (
            "var x[1..2] constraint cover[k in 0..2]: sum(x[i] for i in 1..k) >= 1",
            "cover[0] is false",
        ),
        ("var x in [2, 2] var y constraint fixed: x^2 == 5", "fixed is false"),
        ("var x[i in 1..2] in [i, 1.5]", "x[2] must be at least 2 and at most 1.5"),
    ] {
        failing(model, "infeasible")
            .iter()
            .for_each(|(result, _)| assert_says(result["message"].as_str().unwrap(), &[phrase]));
    }
    failing("var x constraint a: x == 1 constraint b: x == 2", "infeasible");
}

#[test]
fn an_unbounded_model_names_the_variables_that_run_away() {
    for (result, _) in failing(
        "var calm in [0, 1] var away var x maximize f: away + calm - (x - 1)^2 constraint c: away >= calm",
        "unbounded",
    ) {
        let message = result["message"].as_str().unwrap();
        assert!(message.contains("away towards +inf") && !message.contains("calm"), "{message}");
    }
}

#[test]
fn a_limit_returns_the_best_point_marked_as_such() {
    let folder = Folder::with(
        "m.tsr",
        "var x start -1.2 var y start 1 minimize f: 100 * (y - x^2)^2 + (1 - x)^2",
    );
    for flags in SOLVERS.iter().flat_map(|solver| {
        ["--option max_iter=3", "--time-limit 0"].map(|limit| format!("--solver {solver} {limit}"))
    }) {
        let result = folder.json(&format!("solve m.tsr {flags}"));
        let (x, y) = (number(&result["values"]["x"]), number(&result["values"]["y"]));
        assert_eq!(result["status"], "limit");
        assert_near(&result["objective"], 100.0 * (y - x * x).powi(2) + (1.0 - x).powi(2), 1e-9);
        assert_says(result["message"].as_str().unwrap(), &["not an optimum"]);
    }
}

#[test]
fn an_acceptable_stop_is_told_apart_and_a_false_claim_is_withdrawn() {
    let folder = Folder::new();
    for solver in SOLVERS {
        let loose = format!(
            "solve examples/hs71.tsr --solver {solver} --option tol=1e-30 --option acceptable_iter=1"
        );
        assert_eq!(folder.json(&loose)["stop"], "acceptable");
        assert_says(&folder.run(&loose).out, &["\"acceptable\""]);
        // With its bounds relaxed this far, the solver is content with a point that breaks them.
        let claimed = folder.json(&format!("solve examples/hs71.tsr --solver {solver} --option bound_relax_factor=0.01 --option constr_viol_tol=1e-6"));
        assert!(
            claimed["status"] != "optimal" || number(&claimed["violation"]) < 1e-4,
            "{claimed}"
        );
    }
}

#[test]
fn a_run_that_finds_no_solution_is_a_failure_not_bad_input() {
    let folder = Folder::new();
    folder
        .write("heavy.tsr", folder.read("examples/wscc9.tsr").replace("p = 125 MW", "p = 5000 MW"));
    let result = folder.json("simulate std.transient --case heavy.tsr");
    assert_eq!(result["status"], "failed");
    assert_says(result["message"].as_str().unwrap(), &["std.power_flow found no solution"]);
}

#[test]
fn check_warns_of_what_is_suspect() {
    let model = "param idle = 1\nvar x start 1\nvar y\nvar lost\nvar a: angle\nminimize f: y^2 - abs(x)\nconstraint steep: 1e9 * x + y == 1\nconstraint wide: a <= 40\noutput o = lost";
    let run = Folder::with("m.tsr", model).run("check m.tsr");
    assert_eq!(run.code, Some(0));
    assert_says(
        &run.err,
        &[
            "param `idle` is never used",
            "lost is in no constraint",
            "`abs` of variables is not smooth",
            "steep is badly scaled",
            "did you mean `40 deg`",
        ],
    );
    for example in ["hs71", "opf9", "governor", "spring"] {
        assert_eq!(
            Folder::new().run(&format!("check examples/{example}.tsr")).err,
            "",
            "{example}"
        );
    }
}

#[test]
fn explain_prints_instances_with_their_derivatives() {
    let folder = Folder::with(
        "m.tsr",
        "var x[i in 1..3] start i constraint c[i in 1..2]: i * x[i]^2 + sin(x[i + 1]) <= 7",
    );
    let text = folder.run("explain m.tsr 'c[2]'").out;
    assert_says(
        &text,
        &[
            "c[2] in [-inf, 7]",
            "2 * x[2]^2 + sin(x[3])",
            "value 8.14112",
            "d/d x[3] = cos(x[3]) = -0.989992",
            "d2/d x[2] d x[2] = 4",
        ],
    );
    assert!(!text.contains("x[1]"));
    assert_says(&folder.refusal("explain m.tsr cc"), &["no constraint"]);
}
