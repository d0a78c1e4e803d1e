//! `discrete`, `when` and `delay`, against closed forms.

use serde_json::Value;

use crate::support::*;

/// The frequency falls towards -2 Hz with a time constant of 4 s, until a relay sheds half of what is missing.
const SHEDDING: &str = "
    component shedding(f, level = -0.7 Hz, wait = 0.1 s) {
      discrete tripped = false
      when f < level for wait: tripped = true
      result if tripped then 0.5 else 0
    }
    var f[T]: frequency
    part relay[t in T] = shedding(f[t])
    constraint balance[t in T]: 4 s * der(f[t]) == -2 Hz * (1 - relay[t]) - f[t]
    constraint start: f[first(T)] == 0
    output end = f[last(T)]";

fn instants(result: &Value) -> Vec<f64> {
    items(&result["switches"]).iter().map(|own| number(&own["time_s"])).collect()
}

#[test]
fn a_relay_acts_at_its_exact_instant_at_any_step() {
    let instant = -4.0 * 0.65_f64.ln() + 0.1;
    let end = -1.0 + (2.0 * (-instant / 4.0).exp() - 1.0) * ((instant - 6.0) / 4.0).exp();
    let adaptive = ["1 ms", "37 ms", "1 s", "6 s"].map(|step| (step.to_owned(), 2e-5));
    let fixed = [
        ("10 ms method \"trapezoidal\"", 2e-6),
        ("0.3 s method \"radau\"", 1e-7),
        ("1 ms method \"backward_euler\"", 3e-4),
    ];
    for (step, within) in
        adaptive.into_iter().chain(fixed.map(|(step, within)| (step.to_owned(), within)))
    {
        let result = simulate(&format!("time T = 0..6 s step {step} {SHEDDING}"));
        let [switch] = items(&result["switches"]) else { panic!("{step}: {result}") };
        assert_eq!(
            (&switch["state"], &switch["event"], &switch["value"]),
            (&"relay.tripped".into(), &"becomes".into(), &true.into())
        );
        assert_near(&switch["time_s"], instant, within);
        assert_near(&result["values"]["end"], end, within);
        assert_eq!(warnings(&result), "[]");
    }
}

#[test]
fn a_timer_starts_again_each_time_and_a_when_acts_once_for_each() {
    for method in ["adaptive", "trapezoidal", "radau"] {
        // The sine is above a half for a third of a second at a time, and in the window for 3 ms.
        let result = simulate(&format!(
            "time T = 0..3 s step 50 ms method \"{method}\" var x[T] constraint wave[t in T]: x[t] == sin(2 * pi * t)
             discrete count[k in 1..2, t in T] = 0 discrete passes[T] = 0 param wait[1..2] = [0.3 s, 0.34 s]
             when[k in 1..2, t in T] x[t] > 0.5 for wait[k]: count[k, t] = count[k, t] + 1
             when[t in T] 0.1 < x[t] < 0.12: passes[t] = passes[t] + 1
             output ends = [count[1, 3], count[2, 3], passes[3]]"
        ));
        assert_all_near(&result["values"]["ends"], &[3.0, 0.0, 6.0], 0.0);
        assert_within(instants(&result)[1], 1.0 / 12.0 + 0.3, 1e-5);
    }
}

#[test]
fn a_ball_bounces_until_its_bounces_run_together() {
    let ball = |end: f64| {
        simulate(&format!(
            "time T = 0..{end} s step 0.5 s var h[T] var v[T] constraint start: h[0] == 1 and v[0] == 0
             constraint fall[t in T]: der(h[t]) == v[t] and der(v[t]) == -2
             when[t in T] h[t] < 0: v[t] = -0.5 * v[t] output lowest = min(h)"
        ))
    };
    let result = ball(2.7);
    assert_eq!(instants(&result).len(), 3);
    instants(&result)
        .into_iter()
        .zip([1.0, 2.0, 2.5])
        .for_each(|(found, right)| assert_within(found, right, 1e-4));
    assert_near(&result["values"]["lowest"], 0.0, 1e-6);
    assert_eq!(warnings(&result), "[]");
    assert_says(&warnings(&ball(4.0)), &["by t = 2.99", "acts ever faster"]);
}

#[test]
fn events_of_one_instant_read_the_moment_before_and_may_set_off_others() {
    let result = simulate(
        "time T = 0..1 s step 0.5 s var x[T] constraint law[t in T]: x[t] == 5 + t
         discrete a[T] = 1 discrete b[T] = 2 discrete held[T] = x[first(T)] discrete seen[T] = false discrete early[T] = false
         when[t in T] t > 0.3 s: a[t] = b[t], b[t] = a[t], held[t] = held[t] + x[t]
         when[t in T] a[t] == 2: seen[t] = true
         when[t in T] x[t] > 0: early[t] = true
         output ends = [a[1], b[1], held[0], held[1]]",
    );
    assert_all_near(&result["values"]["ends"], &[2.0, 1.0, 5.0, 10.3], 1e-8);
    assert_eq!(instants(&result), [0.0, 0.3, 0.3, 0.3, 0.3]);
    assert_eq!(result["values"]["seen"]["value"], serde_json::json!([false, true, true]));
    assert_eq!(result["values"]["early"]["value"][0], true);
}

#[test]
fn a_timer_runs_on_through_a_change_of_the_network() {
    let model = "use std.transient with fault_bus = 8, clear_after = 0.1 s, load_bus = 5, load_step = 1 MW
        discrete tripped[k in 1..2, t in T] = false
        when[k in 1..2, t in T] vm_after[8, t] < (if k == 1 then 0.5 else 2) for 0.123 s: tripped[k, t] = true";
    for method in ["trapezoidal", "adaptive"] {
        let result = Folder::with("m.tsr", model)
            .json(&format!("simulate m.tsr --case examples/wscc9.tsr --set method={method}"));
        assert_eq!(
            (instants(&result), &result["switches"][0]["state"]),
            (vec![0.123], &"tripped[2]".into())
        );
    }
}

/// x' = -x(t - 1), from x = 1, is a polynomial in each second.
const LAGGING: &str = "var x[T] constraint law[t in T]: der(x[t]) == -delay(x[t], 1 s) constraint start: x[0] == 1 output end = x[3]";

#[test]
fn a_delay_follows_the_method_of_steps() {
    for (command, step, within) in [
        ("simulate", "0.7 s", 1e-5),
        ("simulate", "7 ms method \"trapezoidal\"", 1e-5),
        ("simulate", "0.1 s method \"radau\"", 1e-5),
        ("solve", "8 ms", 2e-5),
    ] {
        let result = Folder::with("m.tsr", format!("time T = 0..3 s step {step} {LAGGING}"))
            .json(&format!("{command} m.tsr"));
        assert_near(&result["values"]["end"], -1.0 / 6.0, within);
    }
    assert_says(
        &Folder::with("m.tsr", format!("time T = 0..3 s step 1 s {LAGGING}"))
            .refusal("modes m.tsr"),
        &["reads an earlier point"],
    );
}

#[test]
fn a_delay_starts_from_the_rest_and_keeps_a_short_pulse() {
    let result = simulate(
        "component late(u, T) { result delay(2 * u, T) }
         time T = 0..4 s step 1 s var area[k in 1..3, t in T] param lag[1..3] = [0 s, 1 ms, 1.5 s]
         part y[k in 1..3, t in T] = late(if t > 1.1 s and t < 1.11 s then 100 else 0, lag[k]) before u = 1
         constraint law[k in 1..3, t in T]: der(area[k, t]) == y[k, t] constraint start[k in 1..3]: area[k, 0] == 0
         output ends = [area[k, 4] for k in 1..3]",
    );
    assert_all_near(&result["values"]["ends"], &[2.0, 2.002, 5.0], 1e-5);
}

#[test]
fn a_gain_is_tuned_through_a_delay() {
    // With x = 1 before, x(2) = 1 - 2 k + k^2 / 2.
    let model =
        "time T = 0..2 s step 10 ms var k in [0, 1] start 0.2 var x[T] minimize miss: x[2]^2
        constraint law[t in T]: der(x[t]) == -k * delay(x[t], 1 s) constraint start: x[0] == 1";
    solve_with_each(model)
        .iter()
        .for_each(|own| assert_near(&own["values"]["k"], 2.0 - 2_f64.sqrt(), 1e-4));
}

#[test]
fn in_a_solve_a_when_is_harmless_or_refused() {
    let model = |most: f64| {
        format!(
            "time T = 0..1 s step 10 ms var push in [0, {most}] var x[T] discrete cut[T] = false maximize far: x[1]
             constraint law[t in T]: der(x[t]) == if cut[t] then 0 else push constraint start: x[0] == 0
             when[t in T] x[t] > 1 for 0.2 s: cut[t] = true"
        )
    };
    for result in solve_with_each(&model(1.1)) {
        assert_eq!((&result["status"], warnings(&result).as_str()), (&"optimal".into(), "[]"));
        assert_near(&result["objective"], 1.1, 1e-6);
    }
    let refused = solve(&model(2.0));
    assert_eq!(refused["status"], "limit");
    assert_says(&refused["message"].to_string(), &["a solve has no events"]);
}

#[test]
fn a_when_that_acts_in_a_closing_is_left_to_the_replay() {
    // Once it has tripped, generator 2's turbine gives three times its power.
    let closing = |level: &str| {
        let model = format!(
            "use std.line_closing with line = 8 discrete tripped[T] = false
             when[t in T] abs(omega[2, t] - omega_coi[t]) > {level} for 20 ms: tripped[t] = true
             drop swing constraint swing[g in machines, t in T]:
               swings(g, der(omega[g, t]), omega[g, t], (if g == 2 and tripped[t] then 3 else 1) * pm[g] - pe[g, t])"
        );
        Folder::with("m.tsr", model).json("solve m.tsr --case examples/wscc9.tsr")
    };
    let (quiet, acting) = (closing("50"), closing("0.05"));
    assert_eq!(
        (&quiet["replay"]["verdict"], &acting["replay"]["verdict"]),
        (&"holds".into(), &"does not hold".into())
    );
    assert!(warnings(&acting).contains("the replay has it") && !warnings(&quiet).contains("when"));
}

#[test]
fn modes_are_those_after_the_last_event() {
    let model = "time T = 0..2 s step 0.1 s var x[T] discrete rate[T] = 1 constraint start: x[0] == 0
        constraint law[t in T]: der(x[t]) == rate[t] * (1 - x[t]) when[t in T] x[t] > 0.5: rate[t] = 7";
    let result = Folder::with("m.tsr", model).json("modes m.tsr");
    assert_eq!(items(&result["modes"]).len(), 1);
    assert_near(&result["modes"][0]["real"], -7.0, 1e-9);
}

#[test]
fn events_that_make_no_sense_are_refused() {
    for (statements, cause) in [
        ("discrete d = 0", "needs an index over time"),
        ("discrete d[T] = 0 when x[0] > 1: d[0] = 1", "needs an index over time"),
        ("when[t in T] t > 0.5 s: x[t] = 1", "only a discrete variable"),
        ("discrete d[T] = 0 when[t in T] x[t] == 0.5: d[t] = 1", "no length of time"),
        ("discrete d[T] = 0 when[t in T] x[t] > 0.5 for -1 s: d[t] = 1", "0 or more"),
        ("discrete d[T] = 0 when[t in T] x[t]: d[t] = 1", "expected a condition"),
        ("output y[t in T] = delay(x[t], -1 s)", "0 or more"),
        ("fn late(u) = delay(u, 1 s) output y[t in T] = late(x[t])", "`delay` cannot be used here"),
    ] {
        let model = format!(
            "time T = 0..1 s step 0.1 s var x[T] constraint law[t in T]: x[t] == t {statements}"
        );
        assert_says(&Folder::with("m.tsr", model).refusal("simulate m.tsr"), &[cause]);
    }
    let endless = simulate(
        "time T = 0..1 s step 0.1 s discrete on[T] = false
         when[t in T] on[t]: on[t] = false when[t in T] not on[t]: on[t] = true",
    );
    assert_says(&endless["message"].to_string(), &["acts again and again"]);
}

/// The angle is a straight line, which no step's error shows to be turning.
const SLIPPING: &str = "var angle[T] constraint turn[t in T]: der(angle[t]) == 2 * pi * hertz
    constraint begin: angle[0] == 0.3 let v[t in T] = abs(1 + polar(0.8, angle[t]))";

#[test]
fn a_condition_on_a_slipping_angle_acts_in_every_cycle() {
    for (hertz, step) in [(1.0, 0.7), (1.0, 2.0), (50.0, 0.02)] {
        let result = simulate(&format!(
            "time T = 0..10 s step {step} param hertz = {hertz} {SLIPPING}
             discrete n[t in T] = 0 when[t in T] v[t] < 0.3: n[t] = n[t] + 1 output dips = n[last(T)]"
        ));
        assert_near(&result["values"]["dips"], 10.0 * hertz, 0.0);
        // By the law of cosines.
        let first = ((0.09_f64 - 1.64) / 1.6).acos() - 0.3;
        assert_within(instants(&result)[0], first / (std::f64::consts::TAU * hertz), 1e-6);
    }
}

#[test]
fn limits_on_a_slipping_angle_are_seen_at_a_step_of_one_cycle() {
    let result = simulate(&format!(
        "time T = 0..10 s step 1 s method \"adaptive\" param hertz = 1 {SLIPPING}
         constraint low[t in T]: v[t] >= 0.3 output mean = integral(v[t]^2 for t in T) / 10
         state x[t in T] in [-10, 1.5 + sin(angle[t])] constraint still[t in T]: der(x[t]) == 0
         constraint placed: x[0] == 0.6 output end = x[10]"
    ));
    assert_says(&warnings(&result), &["low[", "is exceeded by 0."]);
    assert_near(&result["values"]["mean"], 1.64, 1e-3);
    assert_near(&result["values"]["end"], 0.5, 1e-3);
}

#[test]
fn two_values_for_one_variable_at_one_instant_get_a_warning() {
    let result = simulate(
        "time T = 0..1 s step 0.5 s discrete n[t in T] = 0
         var x[T] constraint rise[t in T]: der(x[t]) == 1 constraint begin: x[0] == 0
         when[t in T] x[t] > 0.3: n[t] = n[t] + 1 when[t in T] 2 * x[t] > 0.6: n[t] = n[t] + 10",
    );
    assert_says(&warnings(&result), &["different values"]);
}

#[test]
fn a_solve_is_not_optimal_where_a_window_opens_between_its_points() {
    for window in ["x[t] > 1.02 and x[t] < 1.08", "1.02 < x[t] < 1.08"] {
        let result = solve(&format!(
            "time T = 0..3 s step 0.1 s var a in [0, 1] discrete n[t in T] = 0
             var x[T] constraint rise[t in T]: der(x[t]) == a constraint begin: x[0] == 0
             when[t in T] {window}: n[t] = 1 maximize gain: x[3] - 10 * n[3]"
        ));
        assert_eq!(result["status"], "limit");
    }
}
