//! Where the equations have several solutions, a simulation keeps to its own or says that it has not.

use crate::support::*;

#[test]
fn a_titration_keeps_its_concentrations_positive() {
    for method in METHODS {
        let result = simulate(&format!(
            "time T = 0..2 s step 10 ms method \"{method}\" var h[T] start 0.01 var oh[T] start 1e-12
             let acid[t in T] = 0.01 * (1 - t / 1.003)
             constraint water[t in T]: h[t] * oh[t] == 1e-14
             constraint charge[t in T]: h[t] - oh[t] == acid[t]
             output worst = max(abs((h[t] + oh[t]) / sqrt(acid[t]^2 + 4e-14) - 1) for t in T)"
        ));
        assert_near(&result["values"]["worst"], 0.0, 1e-6);
        assert_eq!(warnings(&result), "[]");
    }
}

#[test]
fn robertsons_kinetics_take_the_positive_root_of_each_step() {
    for k in [1e-15, 1.0, 6e20] {
        let result = simulate(&format!(
            "param k = {k:e} time T = 0..1 s step 10 ms var a[T] var b[T] var c[T]
             constraint first_a: a[0] == k constraint first_b: b[0] == 0
             constraint slow[t in T]: der(a[t]) == -0.04 * a[t] + 1e4 * b[t] * c[t] / k
             constraint fast[t in T]: der(b[t]) == 0.04 * a[t] - (1e4 * b[t] * c[t] + 3e7 * b[t]^2) / k
             constraint mass[t in T]: a[t] + b[t] + c[t] == k
             output left = a[last(T)] / k output least = min(b[t] for t in T) / k"
        ));
        // The problem's known value at 1 s, less the error of this step.
        assert_near(&result["values"]["left"], 0.966460, 2e-6);
        assert_near(&result["values"]["least"], 0.0, 1e-12);
    }
}

#[test]
fn a_fold_is_never_jumped_in_silence() {
    // The upper branch of v^3 - 3v = p ends at p = -2, and the lowest goes on.
    for (method, slope) in
        METHODS.into_iter().flat_map(|own| [2.3, 2.7, 3.1, 3.9].map(|slope| (own, slope)))
    {
        let result = simulate(&format!(
            "time T = 0..2 s step 10 ms method \"{method}\" var v[T] start 2
             constraint fold[t in T]: v[t]^3 - 3 * v[t] == 2 - {slope} * t"
        ));
        assert!(
            warnings(&result)
                .contains(&format!("v[t = {:.3}", (4000.0_f64 / slope).floor() / 1000.0))
                && warnings(&result).contains("to -2"),
            "{method} {slope}"
        );
    }
}

#[test]
fn a_collapsed_voltage_is_named_and_then_stays_on_its_new_branch() {
    // Below 0.3 the load is an impedance, for which 0 is a root too.
    let result = simulate(
        "time T = 0..2 s step 10 ms var p[T] var v[T] start 1
         constraint begin: p[0] == 0 constraint ramp[t in T]: der(p[t]) == 0.27
         constraint load[t in T]: v[t] * (1 - v[t]) == p[t] * min(1, (v[t] / 0.3)^2)
         output worst = max(abs(v[t] - 1 / (1 + p[t] / 0.09)) for t in T if t > 0.925 s)",
    );
    // The nose is at p = 0.25.
    assert_says(&warnings(&result), &["v[t = 0.925926 s] jumps from 0.5", "to 0.2647"]);
    assert_near(&result["values"]["worst"], 0.0, 1e-8);
}

#[test]
fn where_two_branches_cross_the_smooth_one_is_followed() {
    let result = simulate(
        "time T = 0..1 s step 10 ms var y[T] start 1
         constraint cross[t in T]: y[t]^2 == (exp(0.503 - t) - 1)^2
         output worst = max(abs(y[t] - exp(0.503 - t) + 1) for t in T)",
    );
    assert_near(&result["values"]["worst"], 0.0, 1e-6);
    assert_eq!(warnings(&result), "[]");
}
