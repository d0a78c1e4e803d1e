//! Devices at any bus, in every study.

use serde_json::Value;

use crate::replay::assert_verdict;
use crate::support::*;

fn run(command: &str, text: &str) -> Value {
    Folder::with("m.tsr", text).json(&format!("{command} m.tsr --case examples/wscc9.tsr"))
}

/// It draws 20 MW and 5 MVAr at bus 5, through a lag.
const SINK: &str = "use std.device
    component sink is device { output current = current_for(complex(lag(-20 MW, 1 s), -5 MVAr), voltage) }
    attach sink to bus 5\n";

#[test]
fn a_devices_power_at_rest_is_that_of_a_load_in_each_steady_state() {
    let folder = Folder::new();
    let case = folder.read("examples/wscc9.tsr").replacen(
        "  load at",
        "  load at 5 { p = 20 MW, q = 5 MVAr }\n  load at",
        1,
    );
    folder.write("loaded.tsr", case);
    for model in ["std.power_flow", "std.opf"] {
        let (attached, loaded) = (
            run("solve", &format!("{SINK} use {model}")),
            folder.json(&format!("solve {model} --case loaded.tsr")),
        );
        assert_all_near(&attached["values"]["pg_mw"], &numbers(&loaded["values"]["pg_mw"]), 1e-4);
    }
    let still = run(
        "simulate",
        &format!(
            "{SINK} use std.transient output moved = max(abs(omega[g, t]) for g in machines, t in T)"
        ),
    );
    assert_near(&still["values"]["moved"], 0.0, 1e-7);
}

#[test]
fn every_state_of_a_plan_has_the_closing_models_devices() {
    let folder = Folder::with("m.tsr", format!("{SINK} use std.line_closing"));
    let made = |flags: &str| {
        let plan = folder.json(&format!("restore examples/wscc9.tsr --damaged 8 {flags}"));
        assert_eq!(plan["all_stable"], true);
        numbers(&plan["steps"][0]["state"]["pg_mw"]).iter().sum::<f64>()
    };
    // The losses change a little too.
    assert_within(made("--closing-model m.tsr") - made(""), 20.0, 1.0);
}

#[test]
fn one_battery_serves_a_fault_a_closing_a_dispatch_and_a_plan() {
    let with = |study: &str| format!("use \"examples/battery.tsr\" use {study}");
    let fault = run("simulate", &with("std.transient with fault_bus = 8, open = 8"));
    assert_says(&fault["switches"].to_string(), &["battery"]);
    assert_verdict(
        &run(
            "solve",
            &with("std.line_closing with line = 8, max_swing = 20 deg, hold_load = true"),
        ),
        "holds",
        &[],
    );
    assert_verdict(
        &run("solve", &with("std.tscopf with fault_bus = 8, open = 8, max_swing = 45 deg")),
        "holds",
        &[],
    );
    let plan = Folder::with("m.tsr", with("std.line_closing"))
        .json("restore examples/wscc9.tsr --damaged all --closing-model m.tsr");
    assert_eq!(plan["all_stable"], true);
}

#[test]
fn a_device_reads_its_frequency_another_bus_and_a_flow() {
    let result = run(
        "simulate",
        "use std.transient with load_bus = 5, load_step = 20 MW, horizon = 20 s, D = 40, method = \"adaptive\"
         component gauge(remote_bus = 7, branch = 3) is device {
           let hertz = frequency let far = abs(remote_voltage) let through = real(flow) let drawn = real(voltage * conj(load_current))
           output current = 0
         }
         attach gauge to bus 5
         let end = last(T)
         output misses = [device[1, end].gauge.hertz - omega_coi[end] / (2 * pi), device[1, end].gauge.far - vm_after[7, end],
           device[1, end].gauge.through - real(line_power[3, end]), device[1, end].gauge.drawn - 1.1 * (vm_after[5, end] / vm0[5])^2]
         output hertz = omega_coi[end] / (2 * pi)",
    );
    assert!(number(&result["values"]["hertz"]) < -0.05);
    assert_all_near(&result["values"]["misses"], &[0.0; 4], 1e-4);
}

#[test]
fn an_inverter_with_no_inertia_is_a_device_in_a_generators_place() {
    let machine =
        Folder::with_fault("droop_no_inertia").json("simulate m.tsr --case examples/wscc9.tsr");
    assert_says(&warnings(&machine), &["generator 3 has H = 0, which makes it an infinite bus"]);
    let result = run(
        "simulate",
        "use std.transient with load_bus = 5, load_step = 20 MW, horizon = 10 s
         component droop(D = 20, x = 0.1813) is device {
           let behind = before(voltage + complex(0, x) * conj(dispatch / voltage))
           state angle
           initial aligned: angle == arg(behind)
           constraint law: D * der(angle) / (120 * pi) == real(dispatch - voltage * conj(current))
           output current = (polar(abs(behind), angle) - voltage) / complex(0, x)
         }
         attach droop to generator 3
         output last_hz = omega[1, last(T)] / (2 * pi)",
    );
    assert_near(&result["values"]["last_hz"], -0.498, 0.005);
}

#[test]
fn a_relay_as_a_device_sheds_its_share_of_the_load() {
    let folder = Folder::new();
    folder.write(
        "m.tsr",
        folder.read("examples/load_shedding.tsr")
            + "output shed = real(device[1, 10].current / voltage[9, 10]) / real(y_load[9])",
    );
    let result = folder.json("simulate m.tsr --case examples/wscc9.tsr --dyn examples/wscc9.dyr");
    assert_near(&result["values"]["shed"], 0.4, 1e-9);
}

#[test]
fn a_compensator_is_on_its_slope_at_rest() {
    let folder = Folder::new();
    folder.write(
        "examples/m.tsr",
        folder.read("examples/static_var.tsr")
            + "output miss = device[1].svc.susceptance - 50 * (1 - vm0[9]) output raised = vm0[9]",
    );
    let values = &folder.json("simulate examples/m.tsr")["values"];
    assert_near(&values["miss"], 0.0, 1e-8);
    // Without it the bus is at 0.9956.
    assert!((0.998..1.0).contains(&number(&values["raised"])));
}

#[test]
fn what_cannot_be_attached_is_refused() {
    for (statement, words) in [
        ("attach sink to bus 99", "there is no bus 99 in service"),
        ("attach sink to generator 7", "there is no generator 7 in service"),
        ("attach sink to line 1", "`to bus N` or `to generator N`"),
        ("attach classical to bus 5", "only a device can be attached"),
        ("attach[k in 1..2] sink to generator 3", "has a device already"),
    ] {
        let folder = Folder::with("m.tsr", format!("{SINK} use std.transient {statement}"));
        assert_says(
            &folder.refusal("simulate m.tsr --case examples/wscc9.tsr"),
            &[words, "m.tsr:"],
        );
    }
    let stray = run(
        "solve",
        &format!("{SINK} use std.line_closing with line = 8 attach sink to generator 3"),
    );
    assert_verdict(&stray, "not checked", &["does not give its `dispatch` at rest"]);
}
