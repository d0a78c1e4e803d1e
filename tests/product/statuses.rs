//! "Optimal" and "infeasible" are true, on every path and in any units.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::Value;

use crate::support::*;

/// From each solver, condensed and whole.
fn on_every_path(folder: &Folder, flags: &str) -> Vec<Value> {
    let paths = SOLVERS.iter().flat_map(|solver| ["yes", "no"].map(|condense| (solver, condense)));
    let solve = |(solver, condense)| {
        folder.json(&format!("solve m.tsr {flags} --solver {solver} --option condense={condense}"))
    };
    paths.map(solve).collect()
}

#[track_caller]
fn assert_optimum(folder: &Folder, objective: f64, tolerance: f64) {
    for result in on_every_path(folder, "") {
        assert_eq!(result["status"], "optimal", "{}", result["message"]);
        assert_near(&result["objective"], objective, tolerance);
    }
}

#[test]
fn a_constant_in_the_objective_hides_no_gain() {
    // The trapezoidal rule leaves x at u (1 - (39/41)^20).
    let most = 1e6 / (1.0 - (39.0_f64 / 41.0).powi(20));
    assert_optimum(&Folder::with_fault("offset"), 1e6 - 0.3 * most, 0.05);
    for solver in SOLVERS {
        let flags = format!("--case examples/wscc9.tsr --solver {solver}");
        let result = Folder::with_fault("closing_offset").json(&format!("solve m.tsr {flags}"));
        assert_near(&result["values"]["moved"], 0.11692, 1e-5);
    }
}

#[test]
fn an_input_may_have_to_be_large() {
    assert_optimum(&Folder::with_fault("small_gain"), 0.0, 1e-9);
    assert_optimum(&Folder::with_fault("large_input"), 1e6, 1.0);
}

#[test]
fn a_dynamic_model_leaves_a_saddle() {
    assert_optimum(&Folder::with_fault("saddle"), 1.0, 1e-6);
}

#[test]
fn a_stall_falls_back_to_the_whole_problem() {
    assert_optimum(&Folder::with_fault("stall"), 0.49, 1e-6);
}

#[test]
#[ignore = "takes 15 s"]
fn a_large_stall_is_not_called_infeasible() {
    let result = Folder::with_fault("stall").json("solve m.tsr --set n=3100 --time-limit 15");
    if result["status"] != "limit" {
        assert_eq!(result["status"], "optimal");
        assert_near(&result["objective"], 0.49, 1e-6);
    }
}

#[test]
fn a_long_sum_in_a_branch_not_taken_gives_no_nan() {
    for result in on_every_path(&Folder::with_fault("untaken_sum"), "") {
        assert_near(&result["objective"], 0.0, 1e-9);
        assert_near(&result["values"]["x"], -0.5, 1e-6);
    }
}

#[test]
fn a_search_that_is_cut_short_refutes_nothing() {
    let folder = Folder::new();
    for (solver, cut) in SOLVERS.iter().zip(["--option max_iter=2", "--option max_iter=1"]) {
        let closing = "solve examples/closing9.tsr --set max_swing=1";
        let decided = folder.json(&format!("{closing} --solver {solver}"));
        assert_eq!(decided["status"], "infeasible");
        let result = folder.json(&format!("{closing} --solver {solver} {cut}"));
        assert_eq!(result["status"], "limit");
        assert!(!result["message"].to_string().contains("smallest"), "{}", result["message"]);
    }
}

/// Expanding this takes minutes, so the test would not end without the limit.
#[test]
fn the_time_limit_covers_compiling() {
    let slow = "set I = 1..3000 time T = 0..1 s step 1 s var x[T]
        param p[k in I] = if k == 1 then 0 else max(sin(p[k - 1] + i * j) for i in I, j in I)
        constraint c[t in T]: x[t] == p[3000]";
    for command in ["solve", "simulate"] {
        let result = Folder::with("m.tsr", slow).json(&format!("{command} m.tsr --time-limit 0.2"));
        assert_eq!(result["status"], "limit");
    }
}

#[test]
fn a_closed_pipe_is_no_crash() {
    for solver in SOLVERS {
        let solve =
            format!("tsrc solve examples/opf9.tsr --solver {solver} --option print_level=5");
        let folder = Folder::new();
        folder.shell(&format!("({solve} 2>&1; echo $? > code) | true")).status().unwrap();
        assert_eq!(folder.read("code"), "0\n");
    }
}

/// A tank with a cubic drain, fed by a few inputs that each want a value of their own.
#[derive(Debug, Clone)]
struct Tank {
    /// The gain and the wanted value of each input.
    inputs: Vec<(f64, f64)>,
    drain: f64,
    brim: f64,
    tracking: f64,
}

/// Powers of ten.
#[derive(Debug, Clone, Default)]
struct Disguise {
    input_units: [i32; 3],
    state_unit: i32,
    scale: i32,
    offset: Option<i32>,
}

impl Tank {
    fn model(&self, disguise: &Disguise) -> String {
        let Self { inputs, drain, brim, tracking } = self;
        let Disguise { input_units, state_unit, scale, offset } = disguise;
        let list = |item: &dyn Fn(usize) -> f64| Vec::from_iter((0..inputs.len()).map(item));
        let (gain, wanted) = (list(&|k| inputs[k].0), list(&|k| inputs[k].1));
        let unit = list(&|k| 10.0_f64.powi(input_units[k]));
        let offset = offset.map_or(0.0, |power| 10.0_f64.powi(power + scale));
        format!(
            "set K = 1..{} time T = 0..1 s step 100 ms
             param gain[K] = {gain:?} param wanted[K] = {wanted:?} param unit[K] = {unit:?}
             var raw[K] var state[T]
             let u[k in K] = raw[k] * unit[k] let x[t in T] = state[t] * 1e{state_unit}
             constraint begins: x[0] == 0
             constraint law[t in T]: der(x[t]) ==
               sum(gain[k] * u[k] * cos((k - 1) * t) for k in K) - x[t] - {drain} * x[t]^3
             constraint fits[t in T]: x[t] <= {brim}
             let miss = sum((u[k] - wanted[k])^2 for k in K) + {tracking} * integral(x[t]^2 for t in T)
             minimize cost: {offset} + 1e{scale} * miss
             output true_miss = miss",
            inputs.len()
        )
    }
}

fn tanks() -> impl Strategy<Value = Tank> {
    let inputs = prop::collection::vec((0.3..2.0, 0.5..3.0), 1..=3);
    (inputs, 0.0..0.3, 0.2..2.0, prop_oneof![Just(0.0), 0.1..2.0])
        .prop_map(|(inputs, drain, brim, tracking)| Tank { inputs, drain, brim, tracking })
}

fn disguises() -> impl Strategy<Value = Disguise> {
    ([-6..=6, -6..=6, -6..=6], -3..=3, -8..=8, prop::option::of(0..=9)).prop_map(
        |(input_units, state_unit, scale, offset)| Disguise {
            input_units,
            state_unit,
            scale,
            offset,
        },
    )
}

proptest! {
    #![proptest_config(Config {
        cases: 48,
        rng_seed: RngSeed::Fixed(11),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn condensed_and_whole_solves_agree_however_shifted_and_rescaled(
        tank in tanks(),
        disguise in disguises(),
    ) {
        let plain = Folder::with("m.tsr", tank.model(&Disguise::default()));
        let least = number(&plain.json("solve m.tsr --option condense=no")["objective"]);
        for result in on_every_path(&Folder::with("m.tsr", tank.model(&disguise)), "") {
            prop_assert_eq!(&result["status"], "optimal", "{}", result["message"]);
            assert_near(&result["values"]["true_miss"], least, 1e-5 * least.max(0.1));
        }
    }
}
