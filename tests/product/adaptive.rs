//! The adaptive method, and what the fixed ones say of their own error.

use serde_json::Value;

use crate::support::*;

/// From `tests/stiff/references.py`.
const STIFF: [(&str, &[f64]); 5] = [
    ("robertson", &[2.0833401e-8, 8.3333608e-14, 0.99999998]),
    (
        "hires",
        &[
            7.3713126e-4,
            1.4424857e-4,
            5.8887297e-5,
            1.1756513e-3,
            2.3863562e-3,
            6.2389683e-3,
            2.8499984e-3,
            2.8500016e-3,
        ],
    ),
    ("van_der_pol", &[-1.5106069, 0.00117838]),
    ("oregonator", &[1.0008149, 1228.1785, 132.05549]),
    ("rectifier", &[2.5558234, 0.15743803, 5.8475273]),
];

fn stiff(name: &str, flags: &str) -> Value {
    Folder::new().json(&format!(
        "simulate '{}' {flags}",
        project(&format!("tests/stiff/{name}.tsr")).display()
    ))
}

/// The largest relative miss of the final values.
fn miss(result: &Value, right: &[f64]) -> f64 {
    let found = numbers(&result["values"]["final"]);
    assert_eq!(found.len(), right.len());
    found.iter().zip(right).map(|(found, right)| (found / right - 1.0).abs()).fold(0.0, f64::max)
}

#[test]
fn stiff_problems_are_solved_at_the_default_tolerance() {
    for (name, right) in STIFF {
        let result = stiff(name, "");
        assert_eq!(
            (&result["status"], warnings(&result).as_str()),
            (&"completed".into(), "[]"),
            "{name}"
        );
        assert_within(miss(&result, right), 0.0, 1e-3);
        assert!(number(&result["steps"]["taken"]) < 2000.0, "{name}");
    }
}

#[test]
fn the_tolerance_does_not_depend_on_the_units_of_a_variable() {
    let plain = number(&stiff("van_der_pol", "")["steps"]["taken"]);
    for units in ["1e-9,1e9", "1e12,1", "1e-12,1e-12"] {
        let result = stiff("van_der_pol", &format!("--set unit={units}"));
        assert_within(miss(&result, STIFF[2].1), 0.0, 1e-3);
        assert_relative(&result["steps"]["taken"], plain, 0.1);
    }
}

#[test]
fn a_tighter_tolerance_gives_a_smaller_error() {
    let miss = |tolerance: &str| {
        let result = simulate(&format!(
            "time T = 0..20 s step 1 s method \"adaptive\" tolerance {tolerance} var x[T] constraint start: x[0] == 0 and der(x[0]) == 1
             constraint spring[t in T]: der(der(x[t])) == -x[t] output miss = max(abs(x[t] - sin(t)) for t in T)"
        ));
        number(&result["values"]["miss"])
    };
    assert!(miss("1e-4") > 100.0 * miss("1e-9") && miss("1e-9") < 1e-6);
    assert_says(
        &Folder::with("m.tsr", "time T = 0..1 s step 1 s tolerance 0 var x[T]")
            .refusal("simulate m.tsr"),
        &["a tolerance is from"],
    );
}

#[test]
fn a_fixed_step_that_is_far_off_is_never_silent() {
    for (name, right) in &STIFF[1..] {
        let steps =
            if *name == "rectifier" { ["2ms", "0.2ms", "0.01ms"] } else { ["2s", "0.2s", "0.05s"] };
        for (method, step) in
            METHODS.into_iter().flat_map(|method| steps.map(|step| (method, step)))
        {
            let result = stiff(name, &format!("--set method={method} --set dt={step}"));
            let is_told = result["status"] != "completed" || warnings(&result).contains("too long");
            assert!(is_told || miss(&result, right) < 0.1, "{name} {method} {step}");
        }
    }
}

#[test]
fn the_step_that_a_warning_gives_is_short_enough() {
    for method in METHODS {
        let run = |step: &str| {
            simulate(&format!(
                "time T = 0..10 s step {step} s method \"{method}\" var x[T] constraint start: x[0] == 0 and der(x[0]) == 9
                 constraint spring[t in T]: der(der(x[t])) == -81 * x[t] output miss = max(abs(x[t] - sin(9 * t)) for t in T)"
            ))
        };
        let said = warnings(&run(if method == "radau" {
            "0.25"
        } else if method == "trapezoidal" {
            "0.03"
        } else {
            "0.002"
        }));
        let step =
            said.split("use a step of ").nth(1).unwrap_or_else(|| panic!("{method}: {said}"));
        let better = run(step.split(' ').next().unwrap());
        assert_eq!(warnings(&better), "[]");
        assert_near(&better["values"]["miss"], 0.0, 0.03);
    }
}

#[test]
fn long_steps_are_shown_up_and_adaptive_ones_are_right() {
    let adaptive = |name: &str| {
        let folder = Folder::with_fault(name);
        folder.write(
            "a.tsr",
            folder
                .read("m.tsr")
                .replace("step 10 s", "step 10 s method \"adaptive\"")
                .replace("\"trapezoidal\"", "\"adaptive\""),
        );
        assert_says(&warnings(&folder.json("simulate m.tsr")), &["is too long", "use a step of"]);
        folder.json("simulate a.tsr")["values"].take()
    };
    assert_relative(&adaptive("kinetics")["a_end"], 0.0178659, 1e-4);
    assert_relative(&adaptive("relaxation")["x_end"], 1.706168, 1e-4);
    let slip = Folder::with_fault("euler_hides_slip");
    assert_says(
        &warnings(&slip.json("simulate m.tsr --case examples/wscc9.tsr")),
        &["is too long", "[generator "],
    );
    let truth = slip.json("simulate m.tsr --case examples/wscc9.tsr --set method=adaptive");
    let said = warnings(&truth);
    let instant =
        said.split("generator 3 loses step at ").nth(1).and_then(|own| own.split(' ').next());
    // It is given in hundredths.
    assert_within(instant.unwrap().parse().unwrap(), 1.24, 0.0101);
}

#[test]
fn peaks_limits_and_integrals_are_judged_between_the_points() {
    // At every point of the grid it is 0.
    let result = simulate(
        "time T = 0..3 s step 0.5 s method \"adaptive\" var x[T] constraint start: x[0] == 0 and der(x[0]) == 2 * pi
         constraint spring[t in T]: der(der(x[t])) == -(2 * pi)^2 * x[t] constraint low[t in T]: x[t] <= 0.9
         param weight[T] = [1, 2, 3, 4, 5, 6, 7]
         output peak = max(x[t] for t in T) output when_first = min(t for t in T if x[t] > 0.999) output mean_square = integral(x[t]^2 for t in T) / 3 s
         output points = count(T) + count(x) + sum(1 for t in T) + count({t for t in T}) output total = sum(weight) + sum(x)
         output gap = max(next(t) - t for t in T if t < last(T)) output rate = der(x[1])",
    );
    let values = &result["values"];
    for (name, right, within) in [
        ("peak", 1.0, 5e-4),
        ("when_first", 0.25, 0.01),
        ("mean_square", 0.5, 1e-3),
        ("points", 28.0, 0.0),
        ("total", 28.0, 1e-3),
        ("gap", 0.5, 0.0),
        ("rate", std::f64::consts::TAU, 1e-3),
    ] {
        assert_near(&values[name], right, within);
    }
    assert_eq!(numbers(&values["x"]).len(), 7);
    assert_says(&warnings(&result), &["low[t = ", "is exceeded by 0.", "25"]);
    assert_relative(&stiff("van_der_pol", "")["values"]["fastest"], 1333.56, 1e-3);
}

#[test]
fn the_equations_change_at_their_own_instants_and_may_read_tables_and_the_start() {
    let values = &simulate(
        "time T = 0..2 s step 1 s method \"adaptive\" var x[T] var y[T] var z[T] param u[T] = [0, 2, -2]
         constraint pulse[t in T]: der(x[t]) == if t > 0.3 s and t < 0.301 s then 1000 else 0
         constraint table[t in T]: der(y[t]) == u[t] + y[first(T)] constraint late[t in T if t > 0]: der(z[t]) == if t - 1.25 s > 0 then 4 else 0
         constraint start: x[0] == 0 and y[0] == 3 and z[0] == 0 output ends = [x[2], y[2], z[2]]",
    )["values"];
    assert_all_near(&values["ends"], &[1.0, 10.0, 3.0], 1e-4);
}

#[test]
fn a_model_that_is_tied_to_its_grid_says_so() {
    let result = simulate(
        "time T = 0..1 s step 0.25 s method \"adaptive\" var x[T] constraint start: x[0] == 1
         constraint halve[t in T if t > 0]: x[t] == x[prev(t)] / 2",
    );
    assert_all_near(&result["values"]["x"], &[1.0, 0.5, 0.25, 0.125, 0.0625], 1e-12);
    assert_says(&warnings(&result), &["tied to its grid"]);
}

#[test]
fn limits_jumps_and_folds_are_found_at_their_instants() {
    let result = simulate(
        "time T = 0..2 s step 1 s method \"adaptive\" state x[T] <= 0.375 var y[T] var v[T] start 2 var z[T]
         constraint law[t in T]: der(x[t]) == 1 - t constraint start: x[0] == 0 and z[0] == 0
         constraint flag[t in T]: y[t] == if x[t] > 0.18 then 1 else 0 constraint clock[t in T]: der(z[t]) == y[t]
         constraint fold[t in T]: v[t]^3 - 3 * v[t] == 2 - 2.3 * t output top = max(x) output long = z[2]",
    );
    let switches = items(&result["switches"]);
    assert_eq!(switches.len(), 2);
    assert_near(&switches[0]["time_s"], 0.5, 1e-5);
    assert_near(&switches[1]["time_s"], 1.0, 1e-5);
    assert_eq!(result["values"]["top"], 0.375);
    assert_near(&result["values"]["long"], 0.39_f64.sqrt() + 0.8, 1e-4);
    assert_says(&warnings(&result), &["v[t = 1.739", "to -2"]);
}

#[test]
fn a_step_that_fails_is_shortened() {
    // No trapezoidal step of 1 s has a root: x = (1 + sqrt(1 - 2 (x0 + x0^2 / 2))) needs x0 below 0.42.
    for extra in ["", "output rate = der(x[0])"] {
        let result = simulate(&format!(
            "time T = 0..1 s step 1 s var x[T] constraint law[t in T]: der(x[t]) == x[t]^2 constraint start: x[0] == 0.5 output end = x[1] {extra}"
        ));
        assert_near(&result["values"]["end"], 1.0, 0.1);
        assert!(number(&result["steps"]["rejected"]) > 0.0);
    }
}

#[test]
fn a_solution_that_ends_fails_there() {
    let result = simulate(
        "time T = 0..3 s step 1 s method \"adaptive\" var x[T] constraint law[t in T]: der(x[t]) == x[t]^2 constraint start: x[0] == 0.5",
    );
    assert_eq!(result["status"], "failed");
    assert_says(&result["message"].to_string(), &["at t = 1.99"]);
}

#[test]
fn a_conductance_that_vanishes_is_noticed_by_old_factors() {
    for method in ["trapezoidal", "adaptive"] {
        let result = simulate(&format!(
            "time T = 0..2 s step 10 ms method \"{method}\" var x[T] var v[T] constraint clock[t in T]: der(x[t]) == 1 constraint start: x[0] == 0
             constraint switch[t in T]: (if x[t] < 1.005 then 1e12 else 1) * v[t] == 1 output end = v[2]"
        ));
        assert_near(&result["values"]["end"], 1.0, 1e-6);
    }
}

#[test]
fn second_derivatives_and_rates_without_weight_work_everywhere() {
    let swing = Folder::with_fault("second_derivative");
    for command in ["simulate", "solve"] {
        assert_near(&swing.json(&format!("{command} m.tsr"))["values"]["peak_deg"], 67.575, 1e-3);
    }
    assert_near(&swing.json("modes m.tsr")["modes"][0]["imag"], 6.6488, 1e-4);
    let modes = &Folder::with_fault("zero_rate").json("modes m.tsr")["modes"];
    assert_near(&modes[0]["real"], -5.8727, 1e-4);
    assert_near(&modes[1]["real"], -48.6511, 1e-4);
    let mixed = simulate(
        "component filter(u, T) { state x constraint law: T * der(x) == u - x result x }
         time T = 0..1 s step 10 ms method \"radau\" param slow[1..2] = [0, 0.5]
         let y[k in 1..2, t in T] = filter(t, slow[k]) output ends = [y[k, 1] for k in 1..2]",
    );
    assert_all_near(&mixed["values"]["ends"], &[1.0, 0.5 + 0.5 * (-2.0_f64).exp()], 1e-8);
}

#[test]
fn a_long_table_of_events_is_followed() {
    // The steps cancel in pairs, so the load ends where it began, whatever the order of the rows.
    let rows = (0..600).rev().map(|k| {
        format!("{k},load,{},5,{}\n", 0.01 * f64::from(k + 1), if k % 2 == 0 { 3 } else { -3 })
    });
    let folder = Folder::with(
        "e.csv",
        "event,event_action,event_time,event_target,event_mw\n".to_owned()
            + &String::from_iter(rows),
    );
    folder.write("m.tsr", "use std.transient with horizon = 6.5 s output added[t in {0.015 s, 5.995 s, 6.5 s}] = real(added_current(5, t) / voltage[5, t]) * vm0[5]^2 / 1 MW");
    let result = folder.json("simulate m.tsr --case examples/wscc9.tsr --data e.csv");
    assert_all_near(&result["values"]["added"], &[3.0, 3.0, 0.0], 1e-9);
    assert_eq!(result["steps"]["taken"], 1300);
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn a_fold_in_a_real_grid_is_passed_with_a_warning() {
    let flags =
        format!("--case '{}/case.raw' --dyn '{0}/case.dyr'", case("devices/andes_wecc_fault"));
    for method in ["trapezoidal", "adaptive"] {
        let result = Folder::with_fault("wecc_power")
            .json(&format!("simulate m.tsr {flags} --set method={method}"));
        assert_near(&result["values"]["swing_deg"], 113.1, 0.05);
        assert_says(&warnings(&result), &["t = 0.11", "jumps from"]);
    }
}

#[test]
fn a_step_of_one_period_of_the_forcing_gets_a_warning() {
    let result = simulate(
        "time T = 0..1 s step 20 ms var y[T] constraint begin: y[0] == 0
         constraint law[t in T]: der(y[t]) == cos(2 * pi * 50 * t) - y[t]",
    );
    assert_says(&warnings(&result), &["the step of 0.02 s is too long"]);
}
