//! `tsrc modes`, against eigenvalues in closed form.

use serde_json::Value;

use crate::support::*;

fn modes(model: &str) -> Value {
    Folder::with("m.tsr", model).json("modes m.tsr")
}

#[track_caller]
fn assert_modes(result: &Value, expected: &[(f64, f64)]) {
    assert_eq!(items(&result["modes"]).len(), expected.len(), "{result}");
    for (mode, (real, imag)) in items(&result["modes"]).iter().zip(expected) {
        assert_near(&mode["real"], *real, 1e-6);
        assert_near(&mode["imag"], *imag, 1e-6);
    }
}

#[test]
fn a_pendulum_is_linearised_where_it_settles_under_each_method() {
    for (method, damping) in [("trapezoidal", 0.4), ("backward_euler", -0.4), ("radau", 0.4)] {
        let result = modes(&format!(
            "time T = 0..1 s step 10 ms at 0.5 s method \"{method}\"
             var x[T] var v[T] var pull[T]
             constraint a[t in T]: der(x[t]) == v[t]
             constraint b[t in T]: 2 * der(v[t]) == pull[t] - {damping} * v[t]
             constraint c[t in T]: pull[t] == (if t < 0.5 s then 0 else 6) - 10 * sin(x[t])
             constraint start: x[first(T)] == 0 and v[first(T)] == 0"
        ));
        assert_modes(&result, &[(-damping / 4.0, (4.0_f64 - 0.01).sqrt())]);
        assert_near(&result["modes"][0]["damping_pct"], 12.5 * damping, 1e-5);
        assert_near(&result["modes"][0]["participation"][0]["share"], 0.5, 1e-6);
        assert_eq!(result["steady_state"], "settled");
    }
}

#[test]
fn a_state_that_rests_on_its_limit_takes_no_part() {
    let result = modes(
        "use std.blocks time T = 0..1 s step 10 ms
         part valve[t in T] = lag(5, 1 s, hi = 1) before u = 0
         output smoothed[t in T] = lag(valve[t].x, 0.25 s)",
    );
    assert_modes(&result, &[(-4.0, 0.0)]);
    assert_eq!(result["held"][0], "valve.x");
}

#[test]
fn two_masses_that_speed_up_for_ever_still_have_a_mode() {
    let result = modes(
        "time T = 0..1 s step 10 ms
         var x[1..2, T] var v[1..2, T]
         constraint a[i in 1..2, t in T]: der(x[i, t]) == v[i, t]
         constraint b[i in 1..2, t in T]: der(v[i, t]) == (if i == 1 then 6 else 0) - 5 * sin(x[i, t] - x[3 - i, t])
         constraint start[i in 1..2]: x[i, first(T)] == 0 and v[i, first(T)] == 0",
    );
    assert_modes(&result, &[(0.0, 8.0_f64.sqrt()), (0.0, 0.0), (0.0, 0.0)]);
}

#[test]
fn what_has_no_modes_is_told_so() {
    let delayed = "time T = 0..1 s step 10 ms var x[T]
        constraint a[t in T if t > 0]: x[t] == x[prev(t)] / 2 constraint start: x[first(T)] == 1";
    assert_says(
        &Folder::with("m.tsr", delayed).refusal("modes m.tsr"),
        &["reads an earlier point"],
    );
    assert_says(&Folder::new().refusal("modes examples/hs71.tsr"), &["only through its `replay`"]);
    let runaway = "time T = 0..1 s step 10 ms var x[T]
        constraint a[t in T]: der(x[t]) == 2 + sin(x[t]) constraint start: x[first(T)] == 0";
    assert_eq!(modes(runaway)["status"], "failed");
}

#[test]
fn growth_too_slow_for_the_watch_fails_a_closing() {
    let folder = Folder::with(
        "d.csv",
        "bus,h,xd,d\n1,23.64,0.0608,-0.04728\n2,6.4,0.1198,-0.0128\n3,3.01,0.1813,-0.00602\n",
    );
    let closing = "std.line_closing --case examples/wscc9.tsr --dyn d.csv --set line=8";
    let result = folder.json(&format!("solve {closing}"));
    assert_eq!(result["replay"]["verdict"], "does not hold");
    assert_says(
        &result["replay"]["reasons"].to_string(),
        &["an oscillation grows", "doubles every 1400 s"],
    );
    // With D / H the same for all machines, every oscillation grows at -D / 4H.
    let found = folder.json(&format!("modes {closing} --out out"));
    let oscillation =
        items(&found["modes"]).iter().find(|mode| number(&mode["imag"]) > 1.0).unwrap();
    assert_near(&oscillation["real"], 0.0005, 1e-7);
    assert_says(
        &folder.read("out/report.html"),
        &["Damping of each oscillation", "real part above 0"],
    );
    assert_says(&folder.read("out/modes.csv"), &["real,imag,hz,damping_pct,most_part"]);
}

#[test]
fn the_least_damped_modes_of_a_large_model_are_all_found() {
    // A chain of masses between two walls, with damping in proportion to the springs, and a growing drift.
    let result = modes(
        "time T = 0..1 s step 10 ms set I = 1..600 var x[I, T] var z[T]
         fn stretch(i, t) = (if i > 1 then x[i - 1, t] else 0) - 2 * x[i, t] + (if i < 600 then x[i + 1, t] else 0)
         constraint law[i in I, t in T]: der(der(x[i, t])) == 1e4 * (stretch(i, t) + 0.01 * der(stretch(i, t)))
         constraint drift[t in T]: der(z[t]) == 700 * z[t]
         constraint start[i in I]: x[i, 0] == 0 and der(x[i, 0]) == 0 constraint still: z[0] == 0",
    );
    let natural = (1..).map(|k| 200.0 * (f64::from(k) * std::f64::consts::PI / 1202.0).sin());
    let swings = natural
        .take_while(|own| 0.005 * own < 0.05)
        .map(|own| (-0.005 * own * own, own * (1.0 - (0.005 * own).powi(2)).sqrt()));
    assert_modes(&result, &Vec::from_iter([(700.0, 0.0)].into_iter().chain(swings)));
    assert_eq!(
        (&result["complete_below_pct"], &result["size"]["states"]),
        (&5.0.into(), &1201.into())
    );
    assert_eq!(result["modes"][0]["participation"][0]["state"], "z");
    assert_near(&result["modes"][0]["participation"][0]["share"], 1.0, 1e-6);
}
