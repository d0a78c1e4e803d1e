//! Detailed machines against PSS/E's trajectories and a separate integration, and real `.dyr` files.

use std::collections::HashMap;

use serde_json::Value;

use crate::support::*;

fn flags(folder: &str) -> String {
    format!("--case '{}/case.raw' --dyn '{0}/case.dyr'", case(folder))
}

fn detailed(command: &str, name: &str, more: &str) -> Value {
    Folder::new().json(&format!(
        "{command} {} --set dynamics=detailed {more}",
        flags(&format!("devices/{name}"))
    ))
}

/// It has an output for each column of a reference, by bus, at the reference's times.
fn probe(columns: &[&String], times: &[f64]) -> String {
    let mut model = format!(
        "use std.transient set times = {{{}}}\nfn at_bus(b) = first({{g for g in machines if g.bus == b}})\n",
        Vec::from_iter(times.iter().map(f64::to_string)).join(", ")
    );
    for (place, (quantity, bus)) in
        columns.iter().filter_map(|name| name.split_once(':')).enumerate()
    {
        let value = match quantity {
            "delta_deg" => "delta[G, t] / 1 deg",
            "delta_coi_deg" => "angle_deg[G, t]",
            "speed_pu" => "1 + omega[G, t] / omega0",
            "vm" => "voltage_pu[B, t]",
            "efd" => "efd[G, t]",
            "pm" => "generating[G, t].governor.pm",
            _ => "generating[G, t].pe",
        };
        model += &format!(
            "output c{place}[t in times] = {}\n",
            value.replace('G', "at_bus(B)").replace('B', bus)
        );
    }
    model
}

fn event(row: &HashMap<String, String>) -> String {
    let mut flags = format!("--set horizon={}s", row["horizon_s"].parse::<f64>().unwrap() + 0.1);
    flags += if row["step_s"] == "0.005" { " --set dt=5ms" } else { " --set dt=1ms" };
    flags += &match (row["open_position"].as_str(), row["event"].split_once('+')) {
        ("", Some((_, step))) => format!(" --set vref_generator=1 --set vref_step={step}"),
        ("", None) => {
            format!(" --set fault_bus={} --set clear_after={}", row["fault_bus"], row["fault_s"])
        }
        (branch, _) => format!(" --set open={branch}"),
    };
    match row["load_model"].strip_prefix("constant ") {
        Some(law) => flags + " --set load_law=" + law,
        None => flags + " --set load_law=current --set reactive_load_law=impedance",
    }
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn every_trajectory_is_matched() {
    for (row, method) in rows("devices/index.csv")
        .into_iter()
        .flat_map(|row| [(row.clone(), "trapezoidal"), (row, "adaptive")])
    {
        let (name, is_psse) = (&row["name"], row["produced_by"] == "PSS/E");
        let mut reference =
            rows(&format!("devices/{name}/{}.csv", if is_psse { "reference" } else { "spec" }));
        let time = |own: &HashMap<String, String>| own["t"].parse::<f64>().unwrap();
        // A row at an event holds the values just before it.
        reference.retain(|own| time(own) > 0.0 && Ok(time(own)) != row["fault_s"].parse());
        let columns = Vec::from_iter(reference[0].keys().filter(|name| *name != "t"));
        let folder =
            Folder::with("m.tsr", probe(&columns, &Vec::from_iter(reference.iter().map(time))));
        let result = folder.json(&format!(
            "simulate m.tsr {} --set dynamics=detailed --set method={method} {}",
            flags(&format!("devices/{name}")),
            event(&row)
        ));
        for (place, column) in columns.iter().enumerate() {
            let quantity = column.split(':').next().unwrap();
            let own = row["spec_max_error"]
                .split("; ")
                .find_map(|own| own.strip_prefix(quantity)?.trim().parse::<f64>().ok());
            let least: f64 = match quantity {
                "delta_deg" => 0.02,
                "delta_coi_deg" => 0.1,
                "speed_pu" => 1e-5,
                "efd" => 2e-3,
                _ => 2e-4,
            };
            let tolerance = least.max(2.0 * own.filter(|_| is_psse).unwrap_or(0.0));
            let found = numbers(&result["values"][format!("c{place}")]);
            assert_eq!(found.len(), reference.len());
            for (found, own) in found.into_iter().zip(&reference) {
                let expected: f64 = own[*column].parse().unwrap();
                assert!(
                    (found - expected).abs() <= tolerance,
                    "{name}, {method}, {column} at {}: {found}, not {expected}",
                    own["t"]
                );
            }
        }
    }
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn eigenvalues_are_matched() {
    for name in ["andes_kundur_trip", "andes_npcc_trip", "andes_wecc_fault"] {
        let result = detailed("modes std.transient", name, "");
        for row in rows(&format!("devices/{name}/eigenvalues.csv")) {
            let miss = |mode: &Value, part: &str| {
                number(&mode[part]) - row[&format!("spec_{part}")].parse::<f64>().unwrap()
            };
            let is_near = |mode: &Value| miss(mode, "real").hypot(miss(mode, "imag")) < 0.002;
            assert!(items(&result["modes"]).iter().any(is_near), "{name}: {row:?}");
        }
    }
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn real_grids_stay_at_rest() {
    for row in rows("grids/index.csv") {
        let model = "use std.transient with dynamics = \"detailed\", horizon = 10 s, dt = 0.1 s
            output moved = max(abs(angle_deg[g, t] - angle_deg[g, first(T)]) for g in machines, t in T)";
        let result = Folder::with("m.tsr", model)
            .json(&format!("simulate m.tsr {}", flags(&format!("grids/{}", row["name"]))));
        assert_near(&result["values"]["moved"], 0.0, 1e-3);
        assert!(!warnings(&result).contains("no component is called"), "{}", row["name"]);
    }
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn swings_and_clearing_times() {
    for (name, branch, swings) in
        [("andes_kundur_trip", 5, [17.103, 14.308]), ("andes_npcc_trip", 15, [54.992, 34.259])]
    {
        for (dynamics, swing) in ["detailed", "classical"].into_iter().zip(swings) {
            let result = detailed(
                "simulate std.transient",
                name,
                &format!("--set close={branch} --set dynamics={dynamics}"),
            );
            assert_near(&result["values"]["swing_deg"], swing, 0.005);
        }
    }
    for (name, bus, times) in
        [("andes_kundur_fault", 8, [0.64, 0.54]), ("andes_wecc_fault", 79, [0.20, 0.08])]
    {
        for (dynamics, time) in ["detailed", "classical"].into_iter().zip(times) {
            let result = detailed(
                "cct --resolution 0.01",
                name,
                &format!("--set fault_bus={bus} --set dynamics={dynamics}"),
            );
            assert_near(&result["clearing"]["critical_s"], time, 1e-9);
        }
    }
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn the_default_step_suits_real_grids() {
    let grids = [
        ("devices/andes_kundur_fault", 8),
        ("devices/andes_npcc_trip", 21),
        ("devices/andes_wecc_fault", 79),
        ("grids/activsg200", 49),
        ("grids/hawaii40", 1),
        ("grids/ieee14", 9),
        ("grids/ieee39", 4),
        ("grids/wecc240", 1002),
    ];
    for ((folder, bus), more) in grids.into_iter().flat_map(|own| {
        ["detailed --set horizon=10s", "detailed", "classical"].map(|more| (own, more))
    }) {
        let result = Folder::new().run(&format!("simulate std.transient {} --set fault_bus={bus} --set clear_after=0.04 --set dynamics={more}", flags(folder)));
        assert!(
            result.code == Some(0)
                && !result.err.contains("too long")
                && !result.err.contains("may be wrong"),
            "{folder} {more}: {}",
            result.err
        );
    }
}

/// The voltage there is then the magnitude of rounding errors, at the kink of that function.
#[test]
#[ignore = "needs TSRC_CASES"]
fn a_fault_at_a_machines_terminals_raises_no_doubt() {
    for (name, bus) in [("andes_kundur_trip", 1), ("andes_npcc_trip", 21), ("andes_npcc_trip", 51)]
    {
        let result = detailed(
            "simulate std.transient",
            name,
            &format!("--set fault_bus={bus} --set horizon=0.2s"),
        );
        assert_eq!(result["status"], "completed");
        assert!(!warnings(&result).contains("may be wrong"), "{name} {bus}");
    }
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn closings_with_detailed_machines_hold() {
    for (name, limit, more) in [
        ("andes_kundur_trip", 15.0, "--set line=5"),
        ("andes_npcc_trip", 50.0, "--set line=15 --set network_limits=false"),
    ] {
        let result = detailed(
            "solve std.line_closing",
            name,
            &format!("--set hold_load=true --set max_swing={limit} {more}"),
        );
        assert_eq!(result["replay"]["verdict"], "holds");
        assert_near(&result["replay"]["swing_deg"], limit, 0.01);
    }
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn files_that_were_misread() {
    let simulate = |raw: &str, dyr: &str, more: &str| {
        Folder::new().json(&format!(
            "simulate std.transient --case '{}' --dyn '{}' {more}",
            case(raw),
            case(dyr)
        ))
    };
    let stored =
        &simulate("../faults/grids/limited.raw", "../faults/grids/limited.dyr", "")["values"];
    assert_within(numbers(&stored["e_internal"])[1], 1.0324, 1e-4);
    assert_within(numbers(&stored["delta0_deg"])[1], 14.38, 0.005);
    let round = simulate(
        "../faults/grids/plant.raw",
        "../faults/grids/genroe.dyr",
        "--set fault_bus=2 --set clear_after=0.08",
    );
    assert_near(&round["values"]["swing_deg"], 36.80, 0.005);
    let australia = simulate(
        "psse/real/AU14GenModel.RAW",
        "psse/real/AU14GenModel.dyr",
        "--set fault_bus=209 --set horizon=1s",
    );
    // With classical machines in place of its five compensators it swings 101 degrees. They have no rotor.
    assert_near(&australia["values"]["swing_deg"], 101.0, 10.0);
    assert_says(&australia["warnings"].to_string(), &["is a negative load"]);
}
