//! A simulation's answer does not depend on the units of its model.

use crate::support::*;

const UNITS: [f64; 7] = [1e-15, 1e-7, 1e-5, 1.0, 1e3, 1e5, 1e12];
/// Each makes the model simulate in another way: one step repeated, in stretches, and lowered whole.
const EXTRAS: [&str; 3] = [
    "",
    "param d[t in T] = t var z[T] constraint copy[t in T]: z[t] == d[t] * x[t]",
    "output rate[t in T] = der(x[t])",
];

/// A tank that drains through a hole: x = k (1 - t / 2)^2, which the trapezoidal rule gives exactly.
fn tank(k: f64, weight: f64, extra: &str) -> String {
    format!(
        "time T = 0..1 s step 10 ms var x[T] var y[T]
         constraint full: x[0] == {k:e}
         constraint drain[t in T]: der(x[t]) == -y[t]
         constraint hole[t in T]: {weight:e} * y[t]^2 == {weight:e} * {k:e} * x[t]
         output left = x[last(T)] / {k:e} {extra}"
    )
}

#[test]
fn a_tank_drains_alike_in_any_units() {
    for (k, extra) in UNITS.into_iter().flat_map(|k| EXTRAS.map(|extra| (k, extra))) {
        for weight in [1.0, k.powi(-2)] {
            let result = simulate(&tank(k, weight, extra));
            assert_eq!(result["status"], "completed", "{k} {weight} {extra}");
            assert_eq!(warnings(&result), "[]");
            assert_near(&result["values"]["left"], 0.25, 1e-7);
        }
    }
}

#[test]
fn a_small_equation_is_solved_beside_large_ones() {
    let large = "var w[T] constraint spin[t in T]: der(w[t]) == -w[t] constraint spun: w[0] == 1e4";
    assert_near(&simulate(&tank(1e-7, 1.0, large))["values"]["left"], 0.25, 1e-7);
}

#[test]
fn a_value_is_followed_as_it_decays_through_many_orders() {
    let result = simulate(
        "time T = 0..30 s step 10 ms var x[T] var y[T] start 1
         constraint begin: x[0] == 1 constraint decay[t in T]: der(x[t]) == -x[t]
         constraint root[t in T]: y[t]^2 == x[t]
         output worst = max(abs(y[t] / (0.995 / 1.005)^(50 * t) - 1) for t in T)",
    );
    assert_near(&result["values"]["worst"], 0.0, 1e-6);
}

#[test]
fn a_limit_is_met_and_left_at_the_same_instants_in_small_and_large_units() {
    for k in [1e-5, 1.0, 1e12] {
        let result = simulate(&format!(
            "time T = 0..2 s step 6 ms state x[T] <= 0.375 * {k:e}
             constraint law[t in T]: der(x[t]) == {k:e} * (1 - t) constraint begin: x[0] == 0"
        ));
        let switches = items(&result["switches"]);
        assert_eq!(switches.len(), 2, "{k}");
        assert_near(&switches[0]["time_s"], 0.5, 1e-6);
        assert_near(&switches[1]["time_s"], 1.0, 1e-6);
    }
}

#[test]
fn a_root_that_ends_is_never_passed_in_silence() {
    let model = |weight: &str, k: &str, extra: &str| {
        simulate(&format!(
            "time T = 0..1 s step 100 ms var x[T] start {k} {extra}
             constraint root[t in T]: {weight} * (x[t] / {k})^2 == {weight} * (0.45 - t)"
        ))
    };
    for extra in &EXTRAS[..2] {
        let faint = model("1e-12", "1", extra);
        assert_says(&warnings(&faint), &["root[t = 0.5 s] is nearly met"]);
        assert_eq!(model("1", "1e-13", extra)["status"], "failed");
    }
}

#[test]
fn rounding_inside_an_equation_raises_no_doubt() {
    // The diode's current is soon the rounding of `exp`, and the gap always that of a difference.
    let result = simulate(
        "time T = 0..60 s step 20 ms var v[T] var i[T] var gap[T] var same[T]
         constraint begin: v[0] == 0.5 constraint drain[t in T]: der(v[t]) == -i[t]
         constraint diode[t in T]: i[t] == exp(v[t]) - 1
         constraint copy[t in T]: 3 * same[t] == 1 + v[t]
         constraint apart[t in T]: gap[t] == abs(same[t] - (1 + v[t]) / 3)",
    );
    assert_eq!((&result["status"], warnings(&result).as_str()), (&"completed".into(), "[]"));
}

#[test]
fn a_double_root_is_kept_and_left() {
    let result = simulate(
        "time T = 0..1 s step 10 ms var y[T] start 1
         var z[T] constraint other[t in T]: z[t] == 1 + y[t]
         constraint root[t in T]: y[t]^2 == max(0, abs(t - 0.5) - 0.25)
         output worst = max(abs(abs(y[t]) - sqrt(max(0, abs(t - 0.5) - 0.25))) for t in T)",
    );
    assert_eq!(result["status"], "completed");
    assert_near(&result["values"]["worst"], 0.0, 1e-4);
}

#[test]
fn a_small_load_is_doubted_at_the_first_point_past_its_nose() {
    let result = simulate(
        "time T = 0..1.04 s step 10 ms var v[T] start 1e-3 var i[T]
         constraint load[t in T]: v[t] * i[t] == 0.25e-12 * t / 1.005
         constraint line[t in T]: v[t] == 1e-3 - 1e6 * i[t]",
    );
    assert_says(&warnings(&result), &["load[t = 1.01 s] is nearly met"]);
}
