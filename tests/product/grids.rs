use serde_json::json;

use crate::support::*;

/// A generator that feeds a load over a lossless line, where everything has a closed form.
fn two_buses(line: &str, more: &str) -> String {
    format!(
        "network pair {{ bus 1 {{ kind = slack }} bus 2 line 1 -- 2 {{ x = 0.5 {line} }} load at 2 {{ p = 60 MW }} generator at 1 {{ c1 = 10 }} {more} }}"
    )
}

#[test]
fn nine_bus_power_flow_and_optimum_match_matpower() {
    for solver in SOLVERS {
        let flow = Folder::new()
            .json(&format!("solve std.power_flow --case examples/wscc9.tsr --solver {solver}"));
        assert_near(&flow["values"]["generation_mw"], 319.64102, 1e-4);
        assert_near(&flow["values"]["min_vm"], 0.995631, 1e-5);
        assert_near(
            &Folder::new().json(&format!("solve examples/opf9.tsr --solver {solver}"))["objective"],
            5296.6865,
            1e-2,
        );
    }
}

#[test]
fn taps_and_phase_shifts_act_at_the_from_end() {
    // With no reactive load, v2 = e cos(d) and p = e^2 sin(2d) / 2x, where e = 1 / tap.
    let values = &solve(&format!(
        "use std.power_flow {}",
        two_buses("tap = 0.95, shift = 10 deg", "")
    ))["values"];
    let (e, across) = (1.0 / 0.95, (0.6 * 0.95_f64 * 0.95).asin() / 2.0);
    assert_all_near(&values["vm"], &[1.0, e * across.cos()], 1e-8);
    assert_all_near(&values["va"], &[0.0, -across - 10f64.to_radians()], 1e-8);
}

#[test]
fn reactive_limits_release_the_voltage() {
    let model = format!(
        "use std.power_flow {}",
        two_buses("", "generator at 2 { qmin = -1 MVAr, qmax = 0 MVAr }")
    );
    let folder = Folder::with("m.tsr", model);
    assert_all_near(&folder.json("solve m.tsr")["values"]["vm"], &[1.0, 1.0], 1e-8);
    assert_all_near(
        &folder.json("solve m.tsr --set reactive_limits=true")["values"]["vm"],
        &[1.0, (0.6_f64.asin() / 2.0).cos()],
        1e-7,
    );
}

#[test]
fn congestion_separates_prices() {
    let dear = "generator at 2 { cost = [(0 MW, 0), (10 MW, 200), (100 MW, 2900)] }";
    let values = &solve(&format!("use std.opf {}", two_buses("rating = 30 MVA", dear)))["values"];
    assert_all_near(&values["price"], &[10.0, 30.0], 1e-4);
    assert_eq!(values["congested_lines"], json!([1]));
}

#[test]
fn each_island_has_its_own_reference_and_dark_ones_are_named() {
    let islands = two_buses(
        "",
        "bus 30 bus 7 line 30 -- 7 { x = 0.1 } generator at 7 { c1 = 1 } load at 30 { p = 5 MW } bus 9 load at 9 { p = 1 MW }",
    );
    let flow = solve(&format!("use std.power_flow {islands}"));
    assert_all_near(&flow["values"]["pg_mw"], &[60.0, 5.0], 1e-6);
    assert_says(&flow["warnings"].to_string(), &["the load at bus 9"]);
    assert_says(
        &solve(&format!("use std.opf {islands}"))["message"].to_string(),
        &["reachable[bus 9]"],
    );
}

#[test]
fn admittance_islands_and_kron_reduction() {
    let chain = "network chain { bus 1 bus 2 bus 3 bus 4 line 1 -- 2 { x = 0.1 } line 2 -- 3 { x = 0.4 } generator at 1 generator at 3 }";
    let values = &solve(&format!(
        "{chain} param Y = admittance(lines) param ends = kron(Y, {{1, 3}}) param inner = kron(Y, generators, [1 / complex(0, 0.25) for g in generators])
         output middle = imag(Y[2, 2]) output absent = abs(Y[1, 3]) output through = imag(ends[1, 3]) output behind = imag(inner[1, 2]) output first_bus = islands(lines)"
    ))["values"];
    [("middle", -12.5), ("absent", 0.0), ("through", 2.0), ("behind", 1.0)]
        .iter()
        .for_each(|(name, value)| assert_near(&values[name], *value, 1e-12));
    assert_eq!(numbers(&values["first_bus"]), [1.0, 1.0, 1.0, 4.0]);
    let resonant = format!(
        "{chain} param ends = kron(admittance(lines, [complex(0, if b == 2 then 12.5 else 0) for b in buses]), {{1, 3}})"
    );
    assert_says(
        &Folder::with("m.tsr", resonant).refusal("solve m.tsr"),
        &["singular on the buses 2"],
    );
}

#[test]
fn a_written_case_is_a_solved_state() {
    let folder = Folder::new();
    let optimum = folder.json("solve examples/opf9.tsr --write-case solved.m");
    let flow = folder.json("solve std.power_flow --case solved.m");
    ["vm", "va", "pg_mw"].iter().for_each(|name| {
        assert_all_near(&flow["values"][name], &numbers(&optimum["values"][name]), 1e-4)
    });
}

#[test]
fn the_library_has_exact_derivatives() {
    for model in [
        "std.opf",
        "std.power_flow",
        "std.load_delivery --set switching=true --set opening=true",
        "std.rop --set damaged=2,5",
        "std.transient --set fault_bus=8 --set horizon=0.15",
        "std.line_closing --set line=8 --set horizon=0.02 --set transient_bounds=true",
        "std.line_closing_paper --set line=8 --set horizon=0.02",
        "std.tscopf --set fault_bus=8 --set horizon=0.15",
    ] {
        assert_eq!(
            Folder::new().json(&format!("check {model} --case examples/wscc9.tsr --derivatives"))["derivatives"]
                ["agree"],
            true,
            "{model}"
        );
    }
}

#[test]
fn the_start_of_an_optimal_power_flow_shares_a_phase_shift_among_parallel_lines() {
    let folder = Folder::with(
        "pair.tsr",
        "network pair {
           bus 1 { kind = slack }
           bus 2
           line 1 -- 2 { x = 0.1, shift = 12 deg }
           line 1 -- 2 { x = 0.3 }
           load at 2 { p = 30 MW }
           generator at 1 { pmax = 100 MW, c1 = 1 }
         }",
    );
    let start = |flat: bool| {
        let flags = format!("--case pair.tsr --option max_iter=0 --set flat_start={flat}");
        folder.json(&format!("solve std.opf {flags}"))["values"].take()
    };
    assert_all_near(&start(false)["va"], &[0.0, -9.0_f64.to_radians()], 1e-9);
    assert_all_near(&start(false)["pg"], &[0.3], 1e-9);
    assert_all_near(&start(true)["va"], &[0.0, 0.0], 1e-9);
    assert_all_near(&start(true)["pg"], &[0.5], 1e-9);
}
