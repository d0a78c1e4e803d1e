//! The operating solution on awkward grids. The values are PYPOWER's, or closed forms.

use serde_json::{Value, json};

use crate::support::*;

const LIMITS: &str = "--set reactive_limits=true";

fn flow(network: &str, flags: &str) -> Value {
    let folder = Folder::with("n.tsr", format!("network n {{ {network} }}"));
    folder.json(&format!("solve std.power_flow --case n.tsr {flags}"))
}

fn flow_of(name: &str, text: &str, flags: &str) -> Value {
    Folder::with(name, text).json(&format!("solve std.power_flow --case {name} {flags}"))
}

/// A version 33 case from the records of each section, which are given in its order.
fn raw(sections: &[&str]) -> String {
    let sections =
        sections.iter().map(|own| format!("{own}{}0\n", if own.is_empty() { "" } else { "\n" }));
    format!("0, 100.0, 33, 0, 1, 60.0\n\n\n{}Q\n", String::from_iter(sections))
}

/// The voltage at the end of a lossless line from 1 per unit, on the upper branch.
fn far_voltage(x: f64, p: f64, q: f64) -> f64 {
    let half = 0.5 - q * x;
    (half + (half * half - x * x * (p * p + q * q)).sqrt()).sqrt()
}

#[test]
fn a_phase_shift_of_any_size_only_turns_the_angles() {
    for shift in [0, 30, 90, 150, 180, -150, 330] {
        let feeder = format!(
            "bus 1 {{ kind = slack }} bus 2 bus 3 generator at 1 load at 3 {{ p = 20 MW, q = 8 MVAr }}
            line 1 -- 2 {{ x = 0.2, shift = {shift} deg }} line 2 -- 3 {{ x = 0.1 }}"
        );
        for flags in ["", "--set flat_start=true", LIMITS] {
            assert_near(
                &flow(&feeder, flags)["values"]["min_vm"],
                far_voltage(0.3, 0.2, 0.08),
                1e-8,
            );
        }
    }
}

#[test]
fn a_start_on_the_lower_branch_still_finds_the_upper() {
    let network = "bus 1 { kind = slack } bus 2 { vm = 0.33, va = -71 deg } generator at 1
        line 1 -- 2 { x = 0.5 } load at 2 { p = 60 MW }";
    assert_near(&flow(network, "")["values"]["min_vm"], far_voltage(0.5, 0.6, 0.0), 1e-8);
}

#[test]
fn without_a_solution_it_says_how_much_can_be_carried() {
    // At most 1 / 2x = 100 MW reach the load.
    let network = "bus 1 { kind = slack } bus 2 generator at 1 line 1 -- 2 { x = 0.5 } load at 2 { p = 160 MW }";
    for flags in ["", LIMITS, "--solver embedded"] {
        let result = flow(network, flags);
        assert_eq!(result["status"], "infeasible");
        assert_near(&result["reachable"]["value"], 1.0 - 100.0 / 160.0, 1e-5);
        assert_says(
            &result["message"].to_string(),
            &["no solution", "At most 62.", "bus 2, with 0.707"],
        );
    }
}

#[test]
fn a_unit_that_runs_out_of_reactive_power_sets_the_limit() {
    // Bus 2 holds 1 per unit until the line's angle takes the unit's 100 MVAr, at 60 degrees. Past that point
    // the voltage can only fall, on the lower branch.
    let network = "bus 1 { kind = slack } bus 2 generator at 1 generator at 2 { qmax = 100 MVAr }
        line 1 -- 2 { x = 0.5 } load at 2 { p = 250 MW }";
    let result = flow(network, LIMITS);
    assert_eq!(result["status"], "infeasible");
    assert_near(
        &result["reachable"]["value"],
        1.0 - 200.0 * 60f64.to_radians().sin() / 250.0,
        2e-3,
    );
}

#[test]
fn close_units_with_clashing_set_points_sit_at_their_limits() {
    let unit = |bus: u8, vset: f64, p: u8, [low, high]: [i8; 2]| {
        format!(
            "generator at {bus} {{ vset = {vset}, p = {p} MW, qmin = {low} MVAr, qmax = {high} MVAr }}"
        )
    };
    let units = [
        unit(2, 1.05, 20, [100, 100]),
        unit(3, 0.95, 0, [0, 10]),
        unit(4, 1.1, 50, [-5, 5]),
        unit(5, 0.95, 20, [0, 20]),
        unit(6, 0.95, 0, [0, 20]),
    ];
    let chain = format!(
        "bus 1 {{ kind = slack }} bus 2 bus 3 bus 4 bus 5 bus 6 generator at 1 {}
        load at 2 {{ p = 40 MW }} load at 3 {{ q = 30 MVAr }} load at 4 {{ p = 20 MW, q = 30 MVAr }}
        load at 5 {{ p = 20 MW, q = 20 MVAr }} load at 6 {{ q = 20 MVAr }}
        line 1 -- 2 {{ r = 0.002, x = 0.01 }} line 2 -- 3 {{ r = 0.0005, x = 0.001 }} line 3 -- 4 {{ r = 0.002, x = 0.01 }}
        line 4 -- 5 {{ r = 0.0005, x = 0.001 }} line 5 -- 6 {{ r = 0.0005, x = 0.001 }}",
        units.join(" ")
    );
    assert_near(&flow(&chain, LIMITS)["values"]["min_vm"], 0.99327, 1e-5);
}

#[test]
fn units_on_one_bus_keep_their_own_limits() {
    let with = |units: &str| {
        let network = format!(
            "bus 1 {{ kind = slack }} bus 2 generator at 1 {units} line 1 -- 2 {{ r = 0.01, x = 0.1 }} load at 2 {{ p = 50 MW, q = 60 MVAr }}"
        );
        numbers(&flow(&network, LIMITS)["values"]["qg_mvar"])
    };
    let shared = with(
        "generator at 2 { p = 10 MW, qmin = -5 MVAr, qmax = 5 MVAr } generator at 2 { p = 10 MW }",
    );
    assert_within(shared[1], 4.04, 0.01);
    assert_within(shared[2], 59.4, 0.05);
    let fixed = with(
        "generator at 2 { qmin = 0, qmax = 0 } generator at 2 { qmin = 40 MVAr, qmax = 40 MVAr }",
    );
    assert_within(fixed[1], 0.0, 1e-7);
    assert_within(fixed[2], 40.0, 1e-7);
}

#[test]
fn limits_that_are_passed_and_a_changed_slack_get_a_warning() {
    let grid = |first: &str, second: &str| {
        format!("bus 1 {{ kind = slack }} bus 2 bus 3 generator at 1 {{ {first} }} generator at 2 {{ {second} }}
            line 1 -- 3 {{ x = 0.1 }} line 2 -- 3 {{ x = 0.1 }} load at 3 {{ p = 50 MW, q = 60 MVAr }}")
    };
    for (network, flags, warning) in [
        (grid("qmax = 10 MVAr", ""), LIMITS, "slack bus 1 are beyond their reactive limits"),
        (grid("pmax = 10 MW", ""), "", "slack generator 1 is beyond its active limits, at 50 MW"),
        (grid("", "qmax = 10 MVAr"), "", "bus 2 are beyond their reactive limits"),
        (grid("in_service = false", ""), "", "bus 2 balances its island"),
    ] {
        assert_says(&flow(&network, flags)["warnings"].to_string(), &[warning]);
    }
    assert_eq!(flow(&grid("", ""), LIMITS)["warnings"], json!([]));
}

const BUSES: &str = "1,'A',230,3\n2,'B',230,1\n3,'C',230,1";
const SLACK: &str = "1,'1',0,0,999,-999,1";

#[test]
fn a_unit_holds_a_remote_bus() {
    let (buses, units) =
        (BUSES.replace("'C',230,1", "'C',230,2"), format!("{SLACK}\n3,'1',0,0,999,-999,1.03,2"));
    let case = raw(&[&buses, "2,'1',1,1,1,0,30.9", "", &units, "1,2,'1',0,0.1\n2,3,'1',0,0.1"]);
    // Bus 2 sends 30.9 MVAr to bus 1 and as much to its load, which takes a rise of 0.06.
    assert_all_near(&flow_of("c.raw", &case, "")["values"]["vm"], &[1.0, 1.03, 1.09], 1e-8);
}

#[test]
fn a_star_point_may_have_a_leg_of_no_impedance() {
    let transformer = "1,2,3,'1',1,1,1,0,0,2,'T',1\n0,0.1,100,0,0.2,100,0,0.3,100,1,0\n1\n1\n1";
    let case = raw(&[BUSES, "3,'1',1,1,1,35,8", "", SLACK, "", transformer]);
    assert_near(
        &flow_of("c.raw", &case, "")["values"]["min_vm"],
        far_voltage(0.3, 0.35, 0.08),
        1e-6,
    );
}

#[test]
fn taps_and_shunts_move_only_when_asked() {
    let transformer =
        "1,2,0,'1',1,1,1,0,0,2,'T',1\n0,0.1,100\n1,0,0,0,0,0,1,2,1.1,0.9,1.01,0.99,33\n1";
    let mut sections = vec![BUSES, "3,'1',1,1,1,0,40", "", SLACK, "2,3,'1',0,0.1", transformer];
    sections.extend([""; 10]);
    sections.push("3,1,0,1,1.02,0.98,0,100,'',0,6,10");
    let solve = |flags: &str| flow_of("c.raw", &raw(&sections), flags)["values"].clone();
    assert_near(&solve("")["min_vm"], far_voltage(0.2, 0.0, 0.4), 1e-8);
    let tapped = solve("--set tap_control=true");
    let (tap, held) = (numbers(&tapped["taps"])[0], numbers(&tapped["vm"])[1]);
    assert!((0.99..=1.01).contains(&held), "{held}");
    assert_within(((1.0 - tap) / 0.00625).round() * 0.00625, 1.0 - tap, 1e-9);
    assert_near(&tapped["min_vm"], far_voltage(0.2 * tap * tap, 0.0, 0.4) / tap, 1e-8);
    // Three steps of 10 MVAr leave 0.977, and four reach the band.
    let switched = solve("--set shunt_control=true");
    assert_all_near(&switched["switched_mvar"], &[40.0], 1e-9);
    assert_near(&switched["min_vm"], 1.0, 1e-8);
    // Without its bank this load has no solution.
    let needy = raw(&sections).replace("0,40\n", "0,150\n").replace("6,10\n", "4,50\n");
    let rescued = &flow_of("c.raw", &needy, "--set shunt_control=true")["values"];
    assert_all_near(&rescued["switched_mvar"], &[150.0], 1e-9);
}

fn matpower(tables: &str) -> String {
    let buses = "mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 2 50 60 0 0 1 1 0 230 1 1.1 0.9];";
    format!("function mpc = c\nmpc.baseMVA = 100;\n{buses}\n{tables}\n")
}

const UNITS: &str = "mpc.gen = [1 0 0 300 -300 1 100 1 200 0; 2 0 0 300 -300 1 100 1 200 0];
    mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 50 0];";

#[test]
fn a_dc_line_keeps_its_set_point_in_a_flow_and_is_dispatched_in_an_optimum() {
    let case = matpower(&format!(
        "mpc.version = '2';\n{UNITS}\nmpc.branch = [1 2 0 0.1 0 0 0 0 0 0 0 -360 360];
        mpc.dcline = [1 2 1 20 0 0 0 1 1 0 40 -9 9 -9 9 1 0.05];"
    ));
    let folder = Folder::with("c.m", case);
    assert_all_near(
        &folder.json("solve std.power_flow --case c.m")["values"]["pg_mw"],
        &[20.0, 32.0],
        1e-7,
    );
    let optimum = folder.json("solve std.opf --case c.m");
    assert_near(&optimum["objective"], 10.0 * 40.0 + 50.0 * (50.0 - 37.0), 1e-3);
}

#[test]
fn a_struct_without_a_version_is_of_the_first() {
    // In version 1 the columns after the status are stored flows, and not limits on the angle.
    let case =
        matpower(&format!("{UNITS}\nmpc.branch = [2 1 0.01 0.1 0 0 0 0 0 0 1 -1.0 6.3 1.0 -6.3];"));
    assert_near(
        &Folder::with("c.m", case).json("solve std.opf --case c.m")["objective"],
        502.08,
        0.01,
    );
}

#[test]
fn a_dispatchable_load_keeps_its_power_factor() {
    let result = solve(
        "use std.opf network n { bus 1 { kind = slack, vmin = 0.9, vmax = 1.1 } bus 2 { kind = pq, vmin = 0.9, vmax = 1.1 }
        line 1 -- 2 { r = 0.02, x = 0.2 } generator at 1 { pmax = 300 MW, c1 = 20 }
        generator at 2 { pmin = -200 MW, pmax = 0, qmin = -100 MVAr, qmax = 0, c1 = 1000 } }",
    );
    assert_near(&result["objective"], -123041.79, 0.02);
    assert_within(numbers(&result["values"]["qg_mvar"])[1], -62.83, 0.01);
}

#[test]
fn senseless_limits_refuse_only_a_model_that_reads_them() {
    let case = raw(&[
        BUSES,
        "",
        "",
        "1,'1',0,0,999,-999,1,0,100,0,1,0,0,1,1,100,-20,0",
        "1,2,'1',0,0.1\n2,3,'1',0,0.1",
    ]);
    let folder = Folder::with("c.raw", case);
    assert_says(
        &folder.json("solve std.power_flow --case c.raw")["warnings"].to_string(),
        &["c.raw:10", "pmin above pmax"],
    );
    assert_says(
        &folder.refusal("solve std.load_delivery --case c.raw"),
        &["c.raw:10", "pmin above pmax"],
    );
}

#[test]
fn a_written_raw_case_is_a_solved_one() {
    let folder = Folder::new();
    let optimum = folder.json("solve examples/opf9.tsr --write-case solved.raw");
    let again = folder.json("solve std.power_flow --case solved.raw");
    assert_all_near(&again["values"]["vm"], &numbers(&optimum["values"]["vm"]), 1e-7);
    assert_all_near(&again["values"]["pg_mw"], &numbers(&optimum["values"]["pg_mw"]), 1e-4);
}

#[test]
fn again_solves_until_its_condition_is_false() {
    let model = "param level = 1 var x constraint square: x^2 == level\nagain if abs(x) < 3 with level = 2 * level output last = level";
    assert_eq!(solve(&model.replace("var x", "var x start 1"))["values"]["last"], 16.0);
    let endless = solve(
        "param level = 1 var x constraint same: x == level\nagain if true with level = level + 1",
    );
    assert_says(&endless["message"].to_string(), &["still applies"]);
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn real_files_come_back_to_their_stored_state() {
    let folder = Folder::with("m.tsr", "use std.power_flow with reactive_limits = true
        output vm_miss = max(abs(vm[b] - b.vm) for b in live) output va_miss = max(abs(va[b] - b.va) for b in live) / 1 deg");
    let solve = |name: &str, flags: &str| {
        folder.json(&format!("solve m.tsr --case '{}' {flags}", case(&format!("psse/real/{name}"))))
    };
    for flags in ["", "--set flat_start=true"] {
        for name in [
            "IEEE_24_bus.raw",
            "remoteControl.raw",
            "IEEE300Bus.raw",
            "IEEE_14_v35_3_nudox.raw",
            "IEEE118.raw",
            "case3.raw",
            "118_PTIv33.raw",
            "11BUS_KUNDUR_30.raw",
            "AU14GenModel.RAW",
            "Benchmark_4ger_33_2015.RAW",
        ] {
            let values = &solve(name, flags)["values"];
            assert!(
                number(&values["vm_miss"]) < 1e-3 && number(&values["va_miss"]) < 0.1,
                "{name}: {} {}",
                values["vm_miss"],
                values["va_miss"]
            );
        }
        assert_near(&solve("wscc9_3wxfr.raw", flags)["values"]["min_vm"], 1.00844, 1e-5);
        for name in ["IEEE14.raw", "case5.raw"] {
            assert!(number(&solve(name, flags)["values"]["min_vm"]) > 0.89, "{name}");
        }
    }
}
