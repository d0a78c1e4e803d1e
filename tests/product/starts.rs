//! Where machines start, and what stands between them and their bus.

use num_complex::Complex64;
use serde_json::Value;

use crate::support::*;

fn fault_files(raw: &str, dyr: &str) -> String {
    let path = |name: &str| project(&format!("tests/faults/{name}")).display().to_string();
    format!("--case '{}.raw' --dyn '{}.dyr'", path(raw), path(dyr))
}

fn detailed(name: &str) -> Value {
    Folder::new().json(&format!(
        "simulate std.transient {} --set dynamics=detailed",
        fault_files(name, name)
    ))
}

/// The rotor's angle and the field voltage at rest, by the phasor diagram, for a terminal voltage of 1.
fn phasor_diagram(model: &str, [s1, s2]: [f64; 2], power: Complex64) -> [f64; 2] {
    let [xd, xq, x1d, x2, xl] =
        [1.8, if model.starts_with("GENRO") { 1.7 } else { 1.1 }, 0.3, 0.2, 0.1];
    let (current, j) = (power.conj(), Complex64::I);
    let flux = 1.0 + j * x2 * current;
    let saturation = |x: f64| {
        let a = (s1 / (1.2 * s2)).sqrt();
        let knee = (1.0 - 1.2 * a) / (1.0 - a);
        match model.ends_with('E') {
            true => s1 * x.powf((s2 / s1).ln() / 1.2_f64.ln()),
            false => s1 * ((x - knee).max(0.0) / (1.0 - knee)).powi(2) / x,
        }
    };
    let of_q =
        if model == "GENSAL" { 0.0 } else { saturation(flux.norm()) * (xq - xl) / (xd - xl) };
    let angle = (flux + j * (xq - x2) / (1.0 + of_q) * current).arg();
    let (eq, id) = ((flux * Complex64::cis(-angle)).re, -(current * Complex64::cis(-angle)).im);
    let transient = eq + (x1d - x2) * id;
    let saturated = if model == "GENSAL" {
        saturation(transient) * transient
    } else {
        saturation(flux.norm()) * eq
    };
    [angle, eq + (xd - x2) * id + saturated]
}

#[test]
fn every_machine_starts_at_its_physical_root_over_the_whole_capability_chart() {
    let chart = Vec::from_iter(
        [-1.0, -0.5, -0.05, 0.05, 0.3, 0.7, 1.0]
            .into_iter()
            .flat_map(|p| [-0.8, -0.55, -0.4, -0.2, 0.0, 0.4, 0.8].map(|q| Complex64::new(p, q))),
    );
    let powers = Vec::from_iter(chart.iter().map(|own| format!("complex({}, {})", own.re, own.im)))
        .join(", ");
    let lines = String::from_iter(
        (2..=chart.len())
            .map(|bus| format!("bus {bus} line 1 -- {bus} {{ x = 1 }} generator at {bus} ")),
    );
    for (model, [s1, s2]) in ["GENROU", "GENROE", "GENSAL", "GENSAE"]
        .into_iter()
        .flat_map(|own| [[0.01, 0.05], [0.1, 0.4], [0.04, 0.8]].map(|factors| (own, factors)))
    {
        let values = match model.starts_with("GENRO") {
            true => format!("6, 0.04, 0.6, 0.07, 4, 0, 1.8, 1.7, 0.3, 0.5, 0.2, 0.1, {s1}, {s2}"),
            false => format!("6, 0.04, 0.07, 4, 0, 1.8, 1.1, 0.3, 0.2, 0.1, {s1}, {s2}"),
        };
        // Each machine feeds a load at its own bus, so no power flows in the lines.
        let result = simulate(&format!(
            "use std.devices param power[1..{count}] = [{powers}]
             use std.transient with horizon = 10 ms, machine_model = {model}({values}), vm0 = 1, va0 = 0,
               s0 = [power[g] for g in machines], y_load = [conj(power[b]) for b in buses]
             network chart {{ bus 1 {{ kind = slack }} generator at 1 {lines} }}
             output field[g in machines] = generating[g].efd output moved = max(abs(omega[g, t]) for g in machines, t in T)",
            count = chart.len()
        ));
        let found = numbers(&result["values"]["delta0_deg"])
            .into_iter()
            .zip(numbers(&result["values"]["field"]));
        assert_eq!(found.len(), chart.len());
        for ((angle, field), power) in found.zip(&chart) {
            let [right_angle, right_field] = phasor_diagram(model, [s1, s2], *power);
            assert_within(
                (Complex64::cis(angle.to_radians()) - Complex64::cis(right_angle)).norm(),
                0.0,
                1e-7,
            );
            assert_within(field, right_field, 1e-6 * right_field.abs().max(1.0));
        }
        assert_near(&result["values"]["moved"], 0.0, 1e-7);
    }
}

#[test]
fn an_under_excited_machine_is_not_reversed() {
    let values = &detailed("reversed")["values"];
    assert_within(numbers(&values["delta0_deg"])[1], 7.329, 1e-3);
    assert_within(numbers(&values["efd"])[0], 0.6886, 1e-4);
    let closing = format!(
        "solve std.line_closing {} --set line=2 --set dynamics=detailed",
        fault_files("reversed_loop", "reversed")
    );
    let closing = Folder::new().json(&closing);
    assert_eq!(
        (&closing["objective"], &closing["replay"]["verdict"]),
        (&0.0.into(), &"holds".into())
    );
}

#[test]
fn a_component_says_which_root_it_means() {
    let result = simulate(
        "component root(u, side) { var y start side * (1 + u) state x constraint law: y^2 == u constraint follow: der(x) == y - x result x }
         time T = 0..1 s step 0.1 s var u[T] constraint level[t in T]: u[t] == 4
         output roots[side in {-1, 1}] = max(root(u[t], side) for t in T)",
    );
    assert_all_near(&result["values"]["roots"], &[-2.0, 2.0], 1e-9);
}

#[test]
fn a_pumping_unit_stays_at_rest() {
    let result = detailed("pump");
    let angles = curve(&result["values"]["angle_deg"], 2);
    angles.iter().for_each(|(_, angle)| assert_within(*angle, angles[0].1, 1e-5));
    assert_says(&warnings(&result), &["HYGOV at bus 2: the unit pumps"]);
}

#[test]
fn a_block_that_rests_on_the_faulted_voltage_is_pointed_out() {
    let folder = Folder::with_fault("block_start");
    assert_says(
        &warnings(&folder.json("simulate m.tsr --case examples/wscc9.tsr")),
        &["`svc` starts at rest", "just after the event"],
    );
    folder.write("m.tsr", folder.read("m.tsr").replace("-2, 2)", "-2, 2) before u = 0"));
    let mended = folder.json("simulate m.tsr --case examples/wscc9.tsr");
    assert_eq!(warnings(&mended), "[]");
    assert_near(&mended["values"]["swing_deg"], 68.542, 2e-3);
    assert_eq!(warnings(&Folder::with_fault("unit_warning").json("simulate m.tsr")), "[]");
}

#[test]
fn a_step_up_transformer_in_a_record_is_one_in_the_network() {
    let found = Folder::new().json(&format!(
        "cct {} --set fault_bus=2 --resolution 0.0001",
        fault_files("stepup", "stepup")
    ));
    assert_near(&found["clearing"]["critical_s"], 0.317, 5e-4);
    // The same unit behind a branch of 0.01 + j0.14 with a ratio of 1.05, at the voltage that gives the same flow.
    let raw = std::fs::read_to_string(project("tests/faults/stepup.raw")).unwrap();
    let folder = Folder::with("record.raw", raw.replace("0.21,0,0.14,1.0", "0.21,0.01,0.14,1.05"));
    let machine = |bus: u32| {
        format!(
            "1 'GENCLS' 1 4 0 /\n{bus} 'GENROU' 1 6.5 0.05 0.7 0.06 4 0 1.7 1.62 0.28 0.5 0.21 0.13 0.1 0.4 /\n{bus} 'SEXS' 1 0.2 8 80 0.06 -4 5 /\n"
        )
    };
    folder.write("record.dyr", machine(2));
    folder.write("m.tsr", "use std.transient with dynamics = \"detailed\", fault_bus = 3 output vt = generating[2].vt output s = s0[2]");
    let record = folder.json("simulate m.tsr --case record.raw --dyn record.dyr");
    let current =
        Complex64::new(number(&record["values"]["s"]["re"]), number(&record["values"]["s"]["im"]))
            .conj()
            / 1.01
            * 1.05;
    let terminal = 1.01 / 1.05 + Complex64::new(0.01, 0.14) * current;
    assert_near(&record["values"]["vt"], terminal.norm(), 1e-8);
    let apart = raw
        .replace("2,'EAST',230,2,", "2,'EAST',230,1,")
        .replace("0 / END OF BUS DATA", "4,'UNIT',230,2,1,1,1,1.0,0.0,1.1,0.9,1.1,0.9\n0 / END OF BUS DATA")
        .replace("2,'1',80,0,60,-60,1.01,0,100,0,0.21,0,0.14", &format!("4,'1',{},0,600,-600,{},0,100,0,0.21,0,0", 100.0 * (terminal * current.conj()).re, terminal.norm()))
        .replace("0 / END OF TRANSFORMER DATA", "2,4,0,'1',1,1,1,0,0,2,'T',1\n0.01,0.14,100\n1.05,0,0\n1.0,0\n0 / END OF TRANSFORMER DATA");
    folder.write("apart.raw", apart);
    folder.write("apart.dyr", machine(4));
    let apart = folder.json("simulate m.tsr --case apart.raw --dyn apart.dyr");
    for name in ["angle_deg", "efd"] {
        assert_all_near(&record["values"][name], &numbers(&apart["values"][name]), 1e-4);
    }
    folder.json("solve std.power_flow --case record.raw --write-case again.raw");
    assert_says(&folder.read("again.raw"), &["0.01, 0.14, 1.05"]);
}

#[test]
fn a_machine_of_an_unknown_model_leaves_every_verdict_unchecked() {
    let (folder, files) = (Folder::new(), fault_files("unknown_machine", "unknown_machine"));
    let clearing = folder.json(&format!("cct {files} --set fault_bus=2"));
    assert_says(&clearing["message"].to_string(), &["not checked", "GENTPJ"]);
    assert!(clearing.get("clearing").is_none());
    let closing = folder.json(&format!("solve std.line_closing {files} --set line=3"));
    assert_eq!(closing["replay"]["verdict"], "not checked");
    assert_says(&closing["replay"]["reasons"].to_string(), &["GENTPJ"]);
    let plan =
        folder.run(&format!("restore {} --damaged 3 --no-postpone", files.replace("--case", "")));
    assert_says(&plan.out, &["not checked", "GENTPJ"]);
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn steep_saturation_has_its_start() {
    let text = std::fs::read_to_string(case("devices/psse_genroe/case.dyr")).unwrap();
    let record = text.split('/').find(|own| own.contains("GENROE")).unwrap();
    let values = Vec::from_iter(record.split_whitespace());
    let folder = Folder::with(
        "m.dyr",
        text.replace(record, &format!("\n{} 0.04 0.8 ", values[..values.len() - 2].join(" "))),
    );
    let result = folder.json(&format!(
        "simulate std.transient --case '{}' --dyn m.dyr --set dynamics=detailed",
        case("devices/psse_genroe/case.raw")
    ));
    assert_within(numbers(&result["values"]["delta0_deg"])[1], 57.3736, 1e-4);
    assert_within(numbers(&result["values"]["efd"])[0], 2.0649, 1e-4);
}

#[test]
fn a_condenser_holds_its_voltage_though_the_flat_state_balances() {
    let result = simulate(
        "use std.transient output behind = E[2]
         network pair { bus 1 { kind = slack } bus 2 line 1 -- 2 { x = 0.3 }
           generator at 1 { h = 0, xd = 1e-6 } generator at 2 { vset = 1.08, h = 4, xd = 0.25 } }",
    );
    assert_near(&result["values"]["behind"], 1.08 + 0.25 * 0.08 / 0.3, 1e-6);
}
