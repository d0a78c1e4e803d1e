//! Components: the library's blocks against closed forms, and a user's machine in every study.

use serde_json::Value;

use crate::replay::assert_verdict;
use crate::support::*;

const NINE_BUSES: &str = "--case examples/wscc9.tsr";

fn over_time(result: &Value, name: &str) -> Vec<(f64, f64)> {
    let value = &result["values"][name];
    items(&value["index"]).iter().map(|key| number(&key[0])).zip(numbers(value)).collect()
}

#[track_caller]
fn assert_follows(result: &Value, name: &str, exact: impl Fn(f64) -> f64, tolerance: f64) {
    let found = over_time(result, name);
    assert!(found.len() > 100, "{result}");
    found.into_iter().for_each(|(t, value)| assert_within(value, exact(t), tolerance));
}

/// The response of a block to `u`, which is 1 at rest and 2 from time 0.
fn stepped(block: &str) -> Value {
    simulate(&format!(
        "use std.blocks time T = 0..2 s step 10 ms method \"radau\"
         component tested(u) {{ result {block} }}
         part p[t in T] = tested(2) before u = 1
         output y[t in T] = p[t]"
    ))
}

#[test]
fn blocks_answer_a_step_as_their_transfer_functions_do() {
    let decay = |t: f64| (-t / 0.5).exp();
    assert_follows(&stepped("lag(u, 0.5 s)"), "y", |t| 2.0 - decay(t), 1e-8);
    assert_follows(&stepped("lag(u, 0 s)"), "y", |_| 2.0, 1e-12);
    assert_follows(&stepped("lag(u, 0 s, hi = 1.5)"), "y", |_| 1.5, 1e-12);
    assert_follows(&stepped("lead_lag(u, 2 s, 0.5 s)"), "y", |t| 2.0 + 3.0 * decay(t), 1e-8);
    assert_follows(&stepped("lead_lag(u, 2 s, 0 s)"), "y", |_| 2.0, 1e-12);
    assert_follows(&stepped("washout(u, 3, 0.5 s)"), "y", |t| 6.0 * decay(t), 1e-8);
    assert_follows(
        &stepped("integrator_from(u, 1, hi = 4)"),
        "y",
        |t| (1.0 + 2.0 * t).min(4.0),
        1e-8,
    );
    assert_follows(
        &stepped("clip(lag(u, 0.5 s), 0, 1.5)"),
        "y",
        |t| (2.0 - decay(t)).min(1.5),
        1e-8,
    );
    let twice = |t: f64| 2.0 - (1.0 + t / 0.5) * decay(t);
    assert_follows(&stepped("lag(lag(u, 0.5 s), 0.5 s)"), "y", twice, 1e-8);
}

#[test]
fn loops_start_where_they_are_at_rest() {
    let looped = |forward: &str| {
        simulate(&format!(
            "use std.blocks time T = 0..2 s step 10 ms method \"radau\"
             component tested(u) {{ var y constraint closes: y == {forward} result y }}
             part p[t in T] = tested(2) before u = 1
             output y[t in T] = p[t]"
        ))
    };
    assert_follows(&looped("integrator(3 * (u - y))"), "y", |t| 2.0 - (-3.0 * t).exp(), 1e-8);
    // y = e + x and x' = 4 e, so half of the step is met at once.
    assert_follows(&looped("pi_control(u - y, 1, 4)"), "y", |t| 2.0 - 0.5 * (-2.0 * t).exp(), 1e-8);
}

#[test]
fn saturation_passes_through_its_two_points() {
    let result = solve(
        "use std.blocks param x[1..3] = [0.1, 1, 1.2]
         output square[k in 1..3] = saturation(x[k], 1, 0.1, 1.2, 0.4)
         output off[k in 1..3] = saturation(x[k], 1, 0, 1.2, 0.4)
         output power[k in 2..3] = exponential_saturation(x[k], 0.1, 0.4)",
    );
    assert_all_near(&result["values"]["square"], &[0.0, 0.1, 0.4], 1e-12);
    assert_all_near(&result["values"]["off"], &[0.0; 3], 0.0);
    assert_all_near(&result["values"]["power"], &[0.1, 0.4], 1e-12);
}

#[test]
fn a_limiter_is_entered_and_left_as_its_closed_form_says() {
    // x' = 5 - 4t - x would give 9 - 4t - 9 exp(-t). It is held at 1 until its rate there turns, at t = 1.
    let free = |t: f64| 9.0 - 4.0 * t - 9.0 * (-t).exp();
    let meets = (0..60).fold(0.2, |t: f64, _| t - (free(t) - 1.0) / (9.0 * (-t).exp() - 4.0));
    let exact = |t: f64| match t {
        _ if t < meets => free(t),
        ..1.0 => 1.0,
        _ => 9.0 - 4.0 * t - 4.0 * (1.0 - t).exp(),
    };
    // No point of the grid is at either instant.
    for (method, tolerance) in METHODS.into_iter().zip([2e-5, 1e-2, 1e-8]) {
        let result = simulate(&format!(
            "time T = 0..1.8 s step 6 ms method \"{method}\" state x[T] <= 1
             constraint law[t in T]: der(x[t]) == 5 - 4 * t - x[t] constraint begin: x[0] == 0"
        ));
        assert_follows(&result, "x", exact, tolerance);
        let switches = items(&result["switches"]);
        assert_eq!(Vec::from_iter(switches.iter().map(|own| &own["event"])), ["meets", "leaves"]);
        assert_near(&switches[0]["time_s"], meets, tolerance);
        assert_near(&switches[1]["time_s"], 1.0, tolerance);
    }
}

#[test]
fn a_moving_limit_drags_its_state() {
    let result = simulate(
        "use std.blocks time T = 0..2 s step 10 ms
         output y[t in T] = lag(1, 0.5 s, hi = 2 - t)",
    );
    assert_follows(&result, "y", |t| (2.0 - t).min(1.0), 1e-9);
}

#[test]
fn a_rate_that_switches_by_its_state_is_shown_the_limiter() {
    // It passes 1 by less than a step takes it.
    assert_within(
        numbers(&Folder::with_fault("non_windup").json("simulate m.tsr")["values"]["x"])[200],
        1.01,
        0.01,
    );
    for method in ["trapezoidal", "adaptive"] {
        let sliding = format!(
            "time T = 0..1 s step 7 ms method \"{method}\" var x[T] constraint begin: x[0] == 0.5
         constraint law[t in T]: der(x[t]) == if x[t] > 0 then -1 else 1"
        );
        assert_says(
            &Folder::with("m.tsr", sliding).run("simulate m.tsr").err,
            &["state x[T] in [lower, upper]"],
        );
    }
}

#[test]
fn an_optimum_moves_the_state_at_rest_with_it() {
    // At rest y = 2 a. It then decays to a, and is a + a / e at the end.
    let results = solve_with_each(
        "use std.blocks time T = 0..1 s step 10 ms method \"radau\" var a
         part p[t in T] = lag(a, 1 s) before u = 2 * a
         maximize gain: a constraint low: p[last(T)] <= 1",
    );
    results
        .iter()
        .for_each(|own| assert_near(&own["objective"], 1.0 / (1.0 + (-1.0_f64).exp()), 1e-6));
}

fn with_one_axis(study: &str) -> Folder {
    Folder::with("m.tsr", format!("use \"examples/one_axis.tsr\"\nuse {study}"))
}

#[test]
fn a_machine_of_ones_own_swings_as_its_equations_written_out_do() {
    let folder = with_one_axis(
        "std.transient with fault_bus = 8, open = 8, dt = 1 ms, machine_model = one_axis",
    );
    assert_near(
        &folder.json(&format!("simulate m.tsr {NINE_BUSES}"))["values"]["swing_deg"],
        82.11,
        0.005,
    );
    let calm = folder.json(&format!(
        "simulate m.tsr {NINE_BUSES} --set fault_bus=0 --set open=0 --set exciter_model=regulator"
    ));
    let angles = curve(&calm["values"]["angle_deg"], 2);
    angles.iter().for_each(|(_, angle)| assert_within(*angle, angles[0].1, 1e-6));
}

#[test]
fn a_machine_of_ones_own_serves_every_study() {
    let own = "machine_model = one_axis, exciter_model = regulator";
    let closing =
        with_one_axis(&format!("std.line_closing with line = 8, max_swing = 22 deg, {own}"));
    let faults = with_one_axis(&format!(
        "std.tscopf with fault_bus = [8], open = [8], max_swing = 45 deg, {own}"
    ));
    for (folder, limit) in [(&closing, 22.0), (&faults, 45.0)] {
        let result = folder.json(&format!("solve m.tsr {NINE_BUSES}"));
        assert_verdict(&result, "holds", &[]);
        assert_says(&result["replay"]["checked"].to_string(), &["the machines' own models"]);
        assert_near(&result["replay"]["swing_deg"], limit, 0.05);
        let classical = folder.json(&format!(
            "solve m.tsr {NINE_BUSES} --set machine_model=classical --set exciter_model=none"
        ));
        let last = |own: &serde_json::Value| *numbers(&own["values"]["angle_deg"]).last().unwrap();
        assert!((last(&result) - last(&classical)).abs() > 0.1);
    }
    let plan = closing.json("restore examples/wscc9.tsr --damaged 2,5,8 --closing-model m.tsr");
    let last = &items(&plan["steps"]).last().unwrap()["closing"];
    assert!(["stable", "redispatched"].iter().any(|word| last["verdict"] == *word), "{last}");
    assert_says(&plan.to_string(), &["the machines' own models"]);
}

#[test]
fn a_network_attaches_components_to_its_generators() {
    let network = std::fs::read_to_string(project("examples/wscc9.tsr")).unwrap();
    let event = "use \"examples/one_axis.tsr\" use std.transient with fault_bus = 8, open = 8";
    let attached = network.replace("h = 6.4,", "h = 6.4, machine = one_axis(ratio = 3),");
    let chosen =
        "machine_model = [if g == 2 then one_axis(6 s, 3) else classical for g in machines]";
    let swings = [
        format!("{event} {attached}"),
        format!("{event}, {chosen} {network}"),
        format!("{event} {network}"),
    ]
    .map(|model| {
        number(&Folder::with("m.tsr", model).json("simulate m.tsr")["values"]["swing_deg"])
    });
    assert_within(swings[0], swings[1], 1e-9);
    assert!((swings[0] - swings[2]).abs() > 1.0, "{swings:?}");
}

#[test]
fn a_governor_component_matches_its_equations_written_out() {
    let model = "use std.line_closing with line = 8, max_swing = 20 deg, hold_load = true,
          governor_model = [droop(0.05 * machine_rating[g] / g.pmax) for g in machines]
        component droop(r) is governor { var pref steady output pm = lag(pref - w / r, 0.5 s) }
        output final_frequency_hz = grid_frequency + omega_coi[last(T)] / (2 * pi)";
    let folder = Folder::with("m.tsr", model);
    let [own, written] = [&format!("m.tsr {NINE_BUSES}"), "examples/governor.tsr"].map(|model| {
        number(&folder.json(&format!("solve {model}"))["values"]["final_frequency_hz"])
    });
    assert_within(own, written, 1e-6);
}

#[test]
fn the_tools_know_components() {
    let folder = with_one_axis(
        "std.transient with fault_bus = 8, horizon = 0.2 s, machine_model = one_axis",
    );
    let explained =
        folder.run(&format!("explain m.tsr generating.machine.one_axis.flux {NINE_BUSES}"));
    assert_says(&explained.out, &["generating.machine.one_axis.eq[", "generator 1"]);
    assert_eq!(folder.run(&format!("export m.tsr {NINE_BUSES} -o m.nl")).code, Some(0));
    assert_says(&folder.read("m.col"), &["generating.machine.one_axis.eq["]);
    assert_eq!(folder.run("fmt --check examples/one_axis.tsr").code, Some(0));
    assert_says(&folder.run("std --reference").out, &["lead_lag(u, Tn", "Ports of `exciter`"]);
}

#[test]
fn a_copy_of_the_library_is_as_good_as_the_library() {
    let folder = Folder::new();
    let entries = |folder| std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    for file in entries(project("stdlib")).flat_map(entries) {
        let own = |word: &str| match word.strip_prefix("std.") {
            Some(rest) => {
                let name = rest.trim_end();
                format!("\"{name}.tsr\"{}", &rest[name.len()..])
            }
            None => word.to_owned(),
        };
        let text = std::fs::read_to_string(&file).unwrap();
        let text = String::from_iter(text.split_inclusive([' ', '\n']).map(own));
        folder.write(file.file_name().unwrap().to_str().unwrap(), text);
    }
    let [copy, library] = ["line_closing.tsr", "std.line_closing"].map(|model| {
        folder.json(&format!(
            "solve {model} {NINE_BUSES} --set line=8 --set max_swing=20 --set hold_load=true"
        ))
    });
    for field in ["objective", "values", "duals", "size", "warnings"] {
        assert_eq!(copy[field], library[field], "{field}");
    }
    assert_verdict(&copy, "holds", &[]);
}
