//! A verdict is that of the model's own equations. The right values are from simulations by other code.

use proptest::prelude::*;
use serde_json::Value;

use crate::replay::assert_verdict;
use crate::support::*;

const NINE_BUSES: &str = "--case examples/wscc9.tsr";

fn solved(name: &str) -> Value {
    Folder::with_fault(name).json(&format!("solve m.tsr {NINE_BUSES}"))
}

fn study(text: &str) -> Value {
    Folder::with("m.tsr", text).json(&format!("solve m.tsr {NINE_BUSES}"))
}

#[test]
fn a_long_run_stands_in_for_the_modes_of_a_delay() {
    assert_verdict(&solved("delay_holds"), "does not hold", &["an oscillation grows"]);
}

#[test]
fn a_load_that_only_the_balance_has_stays_in_the_replay() {
    let result = solved("tscopf_balance");
    assert_verdict(&result, "does not hold", &[]);
    assert_near(&result["replay"]["swing_deg"], 33.12, 0.005);
}

#[test]
fn a_network_of_ones_own_is_simulated_for_the_whole_watch() {
    assert_verdict(&solved("closing_network_holds"), "does not hold", &["loses step at 3.55 s"]);
    let result = solved("closing_network_fails");
    assert_verdict(&result, "holds", &[]);
    assert_near(&result["replay"]["swing_deg"], 20.0, 0.005);
    assert_near(&result["replay"]["watch_swing_deg"], 20.03, 0.005);
}

#[test]
fn every_time_grid_is_replayed() {
    // The nadir is -0.934 Hz, and its limit -0.8.
    assert_verdict(&solved("second_grid"), "does not hold", &["nadir[", "is exceeded by 0.134"]);
    let joined = study(
        "use std.line_closing with line = 8 time U = 0..1 s step 0.1 s var z[U]
         constraint law[u in U]: der(z[u]) == -z[u] constraint begin: z[0] == omega[1, last(T)]",
    );
    assert_verdict(&joined, "not checked", &["joins two time grids"]);
}

#[test]
fn a_simulation_that_doubts_itself_gives_no_verdict() {
    assert_verdict(&solved("jump_holds"), "not checked", &["jumps from"]);
}

#[test]
fn a_dispatch_with_equations_and_limits_of_its_own_is_judged_by_those() {
    let result = solved("tscopf_own_equation");
    assert_verdict(&result, "holds", &[]);
    assert_near(&result["replay"]["swing_deg"], 45.001, 0.005);
    assert_verdict(&solved("dropped_limit"), "holds", &[]);
    assert_verdict(&solved("tscopf_omega_coi"), "holds", &[]);
}

#[test]
fn dynamics_that_do_not_start_at_rest_are_not_checked() {
    let result = study(
        "use std.line_closing with line = 8 drop swing
         constraint swing[g in machines, t in T]: swings(g, der(omega[g, t]), omega[g, t], 0.98 * pm[g] - pe[g, t])",
    );
    assert_verdict(&result, "not checked", &["does not stay at rest"]);
}

#[test]
fn the_watch_does_not_move_what_a_model_derives_from_the_horizon() {
    let result = study(
        "use std.line_closing with line = 8, hold_load = true drop currents_after
         constraint currents_after[b in area, t in T]:
           drawn_current(b, t) + (if b == 8 and 1.5 * horizon <= t < 1.7 * horizon then voltage[b, t] / complex(0, 0.001) else 0)
             == sum(machine_current[g, t] for g in machines if g.bus == b)",
    );
    assert_verdict(&result, "does not hold", &["loses step at 3."]);
}

#[test]
fn a_machine_without_a_field_keeps_both_its_axes() {
    let result = Folder::with_fault("ed_ignored")
        .json(&format!("simulate m.tsr {NINE_BUSES} --set method=adaptive"));
    assert_near(&result["values"]["peak_current"], 1.2, 1e-4);
    assert_near(&result["values"]["swing_deg"], 39.717, 0.005);
}

#[test]
fn any_event_can_be_put_under_a_dispatch() {
    let folder = Folder::with_fault("trip_dispatch");
    for model in [format!("m.tsr {NINE_BUSES}"), "examples/nadir.tsr".into()] {
        let result = folder.json(&format!("solve {model}"));
        assert_verdict(&result, "holds", &[]);
        assert_near(&result["objective"], 5350.809, 1e-3);
        assert_all_near(&result["values"]["pg_mw"], &[92.364, 136.944, 91.075], 1e-3);
    }
}

#[test]
fn each_scenario_has_a_run_and_the_verdict_has_the_largest_swing() {
    let table = "event,event_scenario,event_action,event_time,event_target,event_mw\n\
                 1,1,load,0.1,5,30\n2,2,fault,0,8,\n3,2,clear,0.15,8,\n4,2,open,0.15,8,\n";
    let (folder, command) =
        (Folder::with("e.csv", table), format!("solve std.tscopf {NINE_BUSES} --set max_swing=45"));
    let [listed, tabled] =
        ["--set fault_bus=8 --set open=8 --set clear_after=0.15", "--data e.csv"]
            .map(|flags| folder.json(&format!("{command} {flags}")));
    // The step in load does not bind.
    assert_relative(&tabled["objective"], number(&listed["objective"]), 1e-6);
    let swings = Vec::from_iter(
        items(&tabled["replay"]["runs"]).iter().map(|run| number(&run["swing_deg"])),
    );
    assert!(swings[0] < 30.0 && (swings[1] - 45.0).abs() < 0.05, "{swings:?}");
    assert_near(&tabled["replay"]["swing_deg"], swings[1], 0.0);
}

#[test]
fn a_limit_over_all_scenarios_is_read_from_all_their_runs() {
    let result = study(
        "use std.tscopf with fault_bus = [8, 4], open = [8, 9], dt = 50 ms
         constraint total: sum(integral(omega_coi[f, t] for t in T) for f in faults) <= 100",
    );
    assert_eq!(result["replay"]["unchecked"], serde_json::json!([]));
}

#[test]
fn a_plan_reports_a_load_models_replay() {
    let plan = Folder::with_fault("load_model_replay")
        .json("restore examples/wscc9.tsr --damaged 2,3 --load-model m.tsr");
    assert_eq!(plan["all_stable"], false);
    assert_says(&warnings(&plan), &["the steady state does not hold in its replay"]);
}

/// A study, its first indices, and the same event as settings of `std.transient`.
const STUDIES: [(&str, &str, &str); 3] = [
    ("std.line_closing with line = 8, hold_load = true", "", "close = 8"),
    ("std.tscopf with fault_bus = 8, open = 8", "1, ", "fault_bus = 8, open = 8"),
    ("std.tscopf with load_bus = 5, load_step = 40 MW", "1, ", "load_bus = 5, load_step = 40 MW"),
];

/// A device or an equation, where `?` stands for a study's first binder, and `!` for its index.
fn addition(kind: usize, bus: usize, size: f64) -> String {
    match kind {
        0 => format!(
            "component store is device {{ output current = current_for(lag(-{size} * frequency, 0.2 s, -0.3, 0.3) + 0.1, voltage) }}
             attach store to bus {bus}"
        ),
        1 => format!(
            "component relay is device {{ discrete out = false when abs(frequency) > {size}^2 / 5 for 20 ms: out = true
               output current = if out then -0.4 * voltage else 0 }} attach relay to bus {bus}"
        ),
        2 => format!(
            "var fed[?t in T] constraint filter[?t in T]: 0.05 * der(fed[!t]) == omega[!2, t] - omega_coi[!t] - fed[!t]
             constraint unfed[?g in 1..1]: fed[!0] == 0 drop swing
             constraint swing[?g in machines, t in T]:
               swings(g, der(omega[!g, t]), omega[!g, t], pm[g] - pe[!g, t] - (if g == 2 then {size} / 30 * fed[!t] else 0))"
        ),
        _ => String::new(),
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 16,
        rng_seed: proptest::test_runner::RngSeed::Fixed(24),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::default()
    })]

    /// The plain simulation is `std.transient` from the solved state, in trapezoidal steps of a tenth.
    #[test]
    fn whatever_holds_does_so_in_a_plain_simulation(
        which in 0..3_usize, kind in 0..4_usize, bus in 4..10_usize, size in -0.3..1.5_f64,
        limit in 24.0..60.0_f64, band in 2.0..6.0_f64, dt in prop::sample::select(vec![5.0, 20.0]),
    ) {
        let ((model, first, event), added) = (STUDIES[which], addition(kind, bus, size));
        let written = |first: &str| match first {
            "" => added.replace(['?', '!'], ""),
            _ => added.replace('?', "f in faults, ").replace('!', "f, "),
        };
        let folder = Folder::with("study.tsr", format!(
            "use {model}, max_swing = {limit} deg, dt = {dt} ms, horizon = 1 s, watch = 0 s\n{}
             constraint band[g in machines, t in T]: abs(omega[{first}g, t] - omega_coi[{first}t]) <= {band}
             output v[b in buses] = vm[b] output a[b in buses] = va[b] / 1 rad
             output active[g in machines] = pg[g] / 1 pu output reactive[g in machines] = qg[g] / 1 pu",
            written(first)
        ));
        let result = folder.json(&format!("solve study.tsr {NINE_BUSES} --time-limit 20"));
        if result["replay"]["holds"] == true {
            let [v, a, p, q] = ["v", "a", "active", "reactive"].map(|name| result["values"][name]["value"].to_string());
            folder.write("plain.tsr", format!(
                "param p[machines] = {p} param q[machines] = {q}
                 use std.transient with {event}, horizon = 1 s, dt = {dt} ms / 10, vm0 = {v}, va0 = {a},
                   s0 = [complex(p[g], q[g]) for g in machines]\n{}
                 output widest = max(abs(omega[g, t] - omega_coi[t]) for g in machines, t in T)",
                written("")
            ));
            let plain = &folder.json(&format!("simulate plain.tsr {NINE_BUSES}"))["values"];
            assert_near(&plain["swing_deg"], number(&result["replay"]["swing_deg"]), 0.02);
            prop_assert!(number(&plain["swing_deg"]) <= limit + 0.07 && number(&plain["widest"]) <= 1.011 * band);
        }
    }
}

/// The common speed obeys w' = -k w(t - 2 s), which is unstable from k = pi / 4.
#[test]
fn a_swing_of_all_the_machines_together_is_seen() {
    for (k, verdict) in [(0.5, "holds"), (0.9, "does not hold")] {
        let result = study(&format!(
            "use std.line_closing with line = 8, dt = 10 ms let late[t in T] = delay(omega_coi[t], 2 s) drop swing
             constraint swing[g in machines, t in T]:
               swings(g, der(omega[g, t]), omega[g, t], pm[g] - pe[g, t] - 2 * H[g] / omega0 * ({k} * late[t] + omega[g, t] - omega_coi[t]))"
        ));
        assert_verdict(&result, verdict, &[]);
        assert_says(
            &result["replay"].to_string(),
            &[if k < 0.7 { "in place of the modes" } else { "all the machines swings" }],
        );
    }
}

#[test]
fn a_loop_with_a_delay_that_cycles_between_its_limits_does_not_pass() {
    let result = study(
        "use std.tscopf with load_bus = 5, load_step = 10 MW, dt = 20 ms, horizon = 0.2 s, D = [2 * H[g] for g in machines]
         component svc is device {
           output current = complex(0, -lag(80 * delay(before(abs(voltage)) - abs(voltage), 40 ms), 50 ms, -0.5, 0.5)) * voltage
         }
         attach svc to bus 9",
    );
    assert_verdict(&result, "not checked", &["meets its limits to the end"]);
}

#[test]
fn a_set_point_that_is_not_at_rest_is_seen_through_two_lags() {
    let result = study(
        "use std.line_closing with line = 8, max_swing = 20 deg, hold_load = true
         let turbine[g in machines, t in T] = integrator_from((valve[g, t] - turbine_state[g, t]) / 7, pm[g])
         var turbine_state[machines, T] var valve[machines, T] drop swing
         constraint same[g in machines, t in T]: turbine_state[g, t] == turbine[g, t]
         constraint opening[g in machines, t in T]: 2 * der(valve[g, t]) == p_target[g] - valve[g, t]
         constraint opened[g in machines]: valve[g, 0] == pm[g]
         constraint swing[g in machines, t in T]: swings(g, der(omega[g, t]), omega[g, t], turbine[g, t] - pe[g, t])",
    );
    assert_verdict(&result, "not checked", &["does not stay at rest"]);
}

#[test]
fn an_inertia_that_starts_at_0_is_replayed_as_it_was_solved() {
    let result = study(
        "var h in [0, 20] constraint known: h == 3
         use std.line_closing with line = 8, max_swing = 25 deg, H = [if g == 3 then h else g.h for g in machines]",
    );
    assert_verdict(&result, "does not hold", &[]);
    assert_says(&warnings(&result), &["was solved as an infinite bus"]);
}

#[test]
fn an_event_past_the_watch_is_still_simulated() {
    let table = "event,event_action,event_time,event_target\n1,fault,12,8\n2,clear,12.6,8\n";
    let result =
        Folder::with("e.csv", table).json(&format!("solve std.tscopf {NINE_BUSES} --data e.csv"));
    assert_verdict(&result, "does not hold", &["loses step at 12."]);
    assert_says(&warnings(&result), &["is past the horizon"]);
}

#[test]
fn a_dispatch_keeps_the_names_that_have_no_scenario() {
    let result = study(
        "use std.tscopf with fault_bus = 8, open = 8
         output gap = max(abs(sum(coi_weight[g] * omega[1, g, t] for g in machines) - omega_coi[1, t]) for t in T)",
    );
    assert_near(&result["values"]["gap"], 0.0, 1e-12);
}
