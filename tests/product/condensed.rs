//! Dynamic problems with many static variables, against answers in closed form.

use crate::support::*;

const TANKS: usize = 120;

/// Each tank starts at `level`, and drains towards `inflow`: x = inflow + (level - inflow) e^-t.
fn tanks(rest: &str) -> String {
    format!(
        "set I = 1..{TANKS}
         time T = 0..1 s step 50 ms method \"radau\"
         param brim = 1
         var inflow[I] var level[I] var x[I, T]
         constraint begins[i in I]: x[i, 0] == level[i]
         constraint drains[i in I, t in T]: der(x[i, t]) == inflow[i] - x[i, t]
         constraint holds_it[i in I, t in T]: x[i, t] <= brim
         {rest}"
    )
}

#[test]
fn hundreds_of_inputs_reach_the_optimum_and_its_multipliers() {
    let model = tanks(
        "constraint empty[i in I]: level[i] == 0
         minimize miss: sum((inflow[i] - 1 - i / 60)^2 for i in I)",
    );
    let (filled, wanted) = (1.0 - (-1.0_f64).exp(), |i: usize| 1.0 + i as f64 / 60.0);
    let best: Vec<f64> = (1..=TANKS).map(|i| wanted(i).min(1.0 / filled)).collect();
    for result in solve_with_each(&model) {
        assert_all_near(&result["values"]["inflow"], &best, 1e-4);
        let price = curve(&result["duals"]["holds_it"], TANKS as u64).last().unwrap().1;
        assert_within(price, -2.0 * (wanted(TANKS) - 1.0 / filled) / filled, 1e-4);
    }
}

#[test]
fn a_limit_that_the_first_point_already_breaks_gives_the_least_that_holds_throughout() {
    let model = tanks(
        "constraint full[i in I]: level[i] >= 2 * i / 120
         constraint fed[i in I]: inflow[i] >= 3 * i / 120
         minimize effort: sum(inflow[i]^2 for i in I)
         otherwise minimize brim",
    );
    for result in solve_with_each(&model) {
        assert_eq!(result["status"], "infeasible");
        let (least, reported) = (3.0 - (-1.0_f64).exp(), number(&result["reachable"]["value"]));
        assert_within(reported, least, 1e-5);
        assert!(numbers(&result["values"]["x"]).iter().all(|x| *x <= reported + 1e-6));
    }
}

#[test]
fn a_bound_that_the_first_point_breaks_is_met_where_it_can_be() {
    let model = |least: f64| {
        format!(
            "time T = 0..1 s step 50 ms
             var level >= {least} start 5 var x[T] <= 2
             constraint begins: x[0] == level
             constraint drains[t in T]: der(x[t]) == -x[t]
             minimize miss: (level - 5)^2"
        )
    };
    solve_with_each(&model(1.0)).iter().for_each(|met| assert_near(&met["objective"], 9.0, 1e-5));
    solve_with_each(&model(2.5)).iter().for_each(|not| assert_eq!(not["status"], "infeasible"));
}

/// Curvature that is the limit's own, of an input with the trajectory, and of the equations.
#[test]
fn second_derivatives_make_the_condensed_solve_agree_with_the_whole_one() {
    let folder = Folder::with(
        "m.tsr",
        "time T = 0..2 s step 20 ms
         var gain start 1 var push start 1 var x[T]
         constraint begins: x[0] == push
         constraint moves[t in T]: der(x[t]) == push * cos(3 * t) - gain * x[t]^3
         constraint keeps[t in T]: gain * x[t]^2 + push * x[t] * t <= 1.5
         minimize miss: (gain - 2)^2 + (push - 2)^2 + integral((x[t] - 1)^2 for t in T)",
    );
    let [condensed, whole] =
        ["yes", "no"].map(|flag| folder.json(&format!("solve m.tsr --option condense={flag}")));
    assert_near(&condensed["objective"], number(&whole["objective"]), 1e-6);
    assert_near(&condensed["duals"]["begins"], number(&whole["duals"]["begins"]), 1e-3);
}

#[test]
fn an_objective_of_one_variable_is_least_whatever_part_that_plays() {
    let decay = |rate: &str, limit: &str| {
        format!(
            "time T = 0..1 s step 50 ms method \"radau\"
             var s start 0.5 var x[T]
             constraint begins: x[0] == 2
             constraint decays[t in T]: der(x[t]) == -{rate} * x[t]
             constraint ends: {limit}
             minimize least: s"
        )
    };
    let left = 2.0 * (-1.0_f64).exp();
    for (model, least) in [
        (decay("s", "x[1] <= 0.1"), 20.0_f64.ln()),
        (decay("1", "x[1] <= 0.001 * s"), 1000.0 * left),
        (decay("1", "x[1] <= exp(s)"), left.ln()),
        (decay("1", "x[1] <= 500 + s"), left - 500.0),
    ] {
        solve_with_each(&model)
            .iter()
            .for_each(|result| assert_near(&result["objective"], least, 1e-4));
    }
}

#[test]
fn a_start_that_slips_a_pole_is_reined_in_without_wandering() {
    let faults = "--set fault_bus=8,6 --set open=8,3 --set clear_after=0.3 --set max_swing=80";
    let result = Folder::new()
        .json(&format!("solve std.tscopf --case examples/wscc9.tsr {faults} --solver embedded"));
    assert_eq!(result["replay"]["holds"], true);
    assert_says(&result["binding"].to_string(), &["swing_limit"]);
    // Following the slopes of the runaway trajectory takes about 3,000.
    assert!(number(&result["iterations"]) < 1000.0, "{}", result["iterations"]);
}
