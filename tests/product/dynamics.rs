use crate::support::*;

#[test]
fn each_method_converges_at_its_order() {
    // x' = -x^2 from 1 is 1 / (1 + t), and its integral to 2 is ln 3.
    let model = "param h = 1 s param how = \"radau\" time T = 0..2 s step h method how var x[T] start 1
        constraint law[t in T]: der(x[t]) == -x[t] * y[t] var y[T] start 1 constraint same[t in T]: y[t]^3 == x[t]^3 constraint begin: x[first(T)] == 1
        output miss = abs(x[last(T)] - 1 / 3) + abs(integral(x[t] for t in T) - log(3))";
    let folder = Folder::with("m.tsr", model);
    for (method, step, order) in
        [("backward_euler", 0.01, 1.0), ("trapezoidal", 0.02, 2.0), ("radau", 0.1, 5.0)]
    {
        for command in ["simulate", "solve"] {
            let miss = |step: f64| {
                number(
                    &folder.json(&format!("{command} m.tsr --set how={method} --set h={step}"))["values"]
                        ["miss"],
                )
            };
            assert_within((miss(step) / miss(step / 2.0)).log2(), order, 0.15);
        }
    }
}

#[test]
fn one_source_serves_solve_and_simulate() {
    for (command, status) in [("simulate", "completed"), ("solve", "optimal")] {
        let result = Folder::new().json(&format!("{command} examples/spring.tsr"));
        assert_eq!(result["status"], status);
        assert_near(&result["values"]["final_position"], 2f64.cos(), 1e-5);
        assert_eq!(
            (
                items(&result["values"]["pos"]["index"]).len(),
                &result["values"]["pos"]["index"][70][0]
            ),
            (401, &0.35.into())
        );
    }
}

#[test]
fn an_event_between_grid_points_is_met_exactly() {
    for method in ["trapezoidal", "backward_euler", "radau"] {
        let values = &simulate(&format!(
            "time T = 0..1 s step 0.1 s at 1 s / 3 method \"{method}\" var x[T] var u[T]
             constraint input[t in T]: u[t] == if t < 1 s / 3 then 3 else -1
             constraint law[t in T]: der(x[t]) == u[t] constraint begin: x[0] == 0 output peak = max(x) output end = x[1] output rate = der(x[0.2])"
        ))["values"];
        [("peak", 1.0), ("end", 1.0 / 3.0), ("rate", 3.0)]
            .iter()
            .for_each(|(name, value)| assert_near(&values[name], *value, 1e-9));
    }
}

#[test]
fn optimal_control_with_a_free_input() {
    // Moving 1 in unit time from rest to rest takes at least 12 of squared force.
    let model = "time T = 0..1 s step 5 ms var x[T] var v[T] var u[T] minimize effort: integral(u[t]^2 for t in T)
        constraint move[t in T]: der(x[t]) == v[t] constraint push[t in T]: der(v[t]) == u[t]
        constraint ends: x[0] == 0 and v[0] == 0 and x[1] == 1 and v[1] == 0";
    solve_with_each(model).iter().for_each(|result| assert_near(&result["objective"], 12.0, 2e-3));
}

#[test]
fn condensing_changes_neither_the_optimum_nor_its_duals() {
    // A launch speed v reaches the height v^2 / 2 under unit gravity, so the ceiling allows v = 1.2.
    let model = "time T = 0..2 s step 10 ms var speed start 0.3 var h[T] var v[T] maximize area: integral(h[t] for t in T) - 0.1 * speed^2
        constraint rise[t in T]: der(h[t]) == v[t] constraint fall[t in T]: der(v[t]) == -1 constraint launch: v[0] == speed constraint ground: h[0] == 0
        constraint ceiling[t in T]: h[t] <= 0.72";
    for flags in SOLVERS.iter().flat_map(|solver| {
        ["yes", "no"].map(|condense| format!("--solver {solver} --option condense={condense}"))
    }) {
        let result = Folder::with("m.tsr", model).json(&format!("solve m.tsr {flags}"));
        assert_near(&result["values"]["speed"], 1.2, 1e-5);
        assert_within(numbers(&result["duals"]["ceiling"]).iter().sum(), 1.76 / 1.2, 2e-2);
        assert_near(&result["duals"]["launch"], 0.24, 1e-4);
    }
}

#[test]
fn der_follows_the_chain_rule_and_neighbours_are_reachable() {
    let values = &simulate(
        "time T = 0..1 s step 10 ms var x[1..2, T] start 1 let total[t in T] = sum(x[k, t] for k in 1..2)
         constraint a[t in T if t > 0]: der(x[1, t]^2) == 2 constraint b[t in T if t > 0]: der(total[t]) == 0 constraint begin[k in 1..2]: x[k, 0] == 1
         output end = x[2, last(T)] output widest = max(next(t) - t for t in T if t < last(T)) output before = prev(last(T))",
    )["values"];
    assert_near(&values["end"], 2.0 - 3f64.sqrt(), 1e-4);
    assert_near(&values["widest"], 0.01, 1e-12);
    assert_eq!(values["before"], 0.99);
}

#[test]
fn a_model_that_is_not_square_names_what_is_at_fault() {
    let spring = Folder::new().read("examples/spring.tsr");
    for (text, phrases) in [
        (spring.replace("constraint at_rest", "# "), &["not square", "vel[t = 0 s]"][..]),
        (spring.clone() + "var idle[T]", &["nothing determines idle[t = 0 s]"]),
        (spring.clone() + "constraint stop: vel[1] == 0", &["at t = 1 s", "stop"]),
    ] {
        assert_says(&Folder::with("m.tsr", text).refusal("simulate m.tsr"), phrases);
    }
}

#[test]
fn the_nine_bus_fault_matches_anderson_and_fouad() {
    let folder = Folder::new();
    let values = &folder.json("simulate examples/fault9.tsr")["values"];
    assert_all_near(&values["e_internal"], &[1.0566, 1.0502, 1.0170], 1e-4);
    assert_all_near(&values["delta0_deg"], &[2.272, 19.732, 13.166], 1e-3);
    assert_near(&values["swing_deg"], 63.66, 0.01);
    let swing = |cleared: f64| {
        number(
            &folder.json(&format!(
                "simulate examples/fault9.tsr --set clear_after={cleared} --set dt=1"
            ))["values"]["swing_deg"],
        )
    };
    assert!(swing(0.162) < 180.0 && swing(0.163) > 360.0);
}

#[test]
fn a_machine_on_an_infinite_bus_swings_by_equal_areas() {
    let model = "use std.transient with open = 2, dt = 1 ms network smib {
        bus 1 { kind = slack } bus 2 line 1 -- 2 { x = 0.4 } line 1 -- 2 { x = 0.4 }
        generator at 1 { h = 0, xd = 1e-6 } generator at 2 { p = 80 MW, h = 3, xd = 0.3 } }";
    let values = &simulate(model)["values"];
    let (start, peak) =
        (numbers(&values["delta0_deg"])[1].to_radians(), number(&values["swing_deg"]).to_radians());
    assert!(peak > start + 0.2);
    assert_within(
        0.8 * (peak - start),
        numbers(&values["e_internal"])[1] / 0.7 * (start.cos() - peak.cos()),
        1e-5,
    );
}

#[test]
fn nothing_moves_without_an_event() {
    let angles = &Folder::new().json("simulate std.transient --case examples/wscc9.tsr")["values"]
        ["angle_deg"];
    (1..=3).map(|machine| curve(angles, machine)).for_each(|curve| {
        curve.iter().for_each(|(_, angle)| assert_within(*angle, curve[0].1, 1e-6))
    });
}
