//! Inverter plants from a `.dyr` file, and the parts of a wind turbine.

use crate::devices::{S, assert_response, lag, response};
use crate::support::*;

const CONVERTER: &str = "1 0.02 10 0.9 0.4 1.22 1.2 0.8 0.4 -1.3 0.02 0.7 99 -99 0.7";
const CONTROL: &str = "0 0 0 0 0 0 0.9 1.1 0.02 0 0 2 1 -1 0 0.2 0.2 0 0.02 0.6 -0.6 1.1 0.9 0 0 0 0 0 0.02 99 -99 1.2 0 1.3 0.02 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0";
const PLANT: &str =
    "0 0 0 '0' 0 1 1 0.02 2 1 0 0.1 0.7 0 0 0 1 -1 0 0 1 -1 0.5 0.5 0.02 0 0 1 -1 1.2 0 0.1 20 20";
const TURBINE: &str = "3 'WTDTA1' 1 5 0 0.8 1.5 1 /\n3 'WTARA1' 1 0.007 2 /\n3 'WTPTA1' 1 25 150 30 3 0 0.3 27 0 10 -10 /
    3 'WTTQA1' 1 0 3 0.6 0.05 30 1.2 0 0.2 0.58 0.4 0.72 0.6 0.86 0.8 1 0 /\n";
const GIVEN: &str = "--case examples/wscc9.raw --dyn m.dyr --set dynamics=detailed";

/// The 9-bus grid with these records in place of its third machine's.
fn with_third(records: &str) -> Folder {
    let machines = std::fs::read_to_string(project("examples/wscc9.dyr")).unwrap();
    Folder::with("m.dyr", format!("{}{records}", &machines[..machines.find("3 'GENROU'").unwrap()]))
}

fn plant() -> String {
    format!("3 'REGCA1' 1 {CONVERTER} /\n3 'REECA1' 1 {CONTROL} /\n3 'REPCA1' 1 {PLANT} /\n")
}

#[test]
fn a_plant_rests_at_its_dispatch_and_rides_through_a_fault() {
    for records in [plant(), plant() + TURBINE] {
        let folder = with_third(&records);
        folder.write("m.tsr", "use std.transient with method = \"adaptive\", horizon = 5 s\noutput mw[t in T] = inverter[3, t].pe * generators[3].mbase");
        let rest = folder.json(&format!("simulate m.tsr {GIVEN}"));
        assert!(
            numbers(&rest["values"]["mw"]).iter().all(|mw| (mw - 85.0).abs() < 1e-4),
            "{}",
            warnings(&rest)
        );
        let fault = numbers(
            &folder.json(&format!("simulate m.tsr {GIVEN} --set fault_bus=6 --set fault_x=0.02"))["values"]
                ["mw"],
        );
        assert!(
            fault[10] < 40.0 && (fault[fault.len() - 1] - 85.0).abs() < 15.0,
            "{} {}",
            fault[10],
            fault[fault.len() - 1]
        );
    }
}

#[test]
fn a_wrapped_record_is_the_plain_one() {
    let wrapped = format!(
        "3 'USRMDL' 1 'REGCAU1' 101 1 1 14 3 4 {CONVERTER} /\n3 'USRMDL' 1 'REECAU1' 102 0 6 45 6 9 {CONTROL} /\n3 'USRMDL' 1 'REPCTAU1' 107 0 7 27 7 9 {PLANT} /\n"
    );
    let [plain, wrapped] = [plant(), wrapped].map(|records| {
        with_third(&records)
            .json(&format!("simulate std.transient {GIVEN} --set load_bus=5 --set load_step=20"))
    });
    assert_near(&wrapped["values"]["swing_deg"], number(&plain["values"]["swing_deg"]), 1e-7);
    assert_eq!(warnings(&wrapped), "[]");
    let unknown = with_third("3 'USRMDL' 1 'MINE' 1 1 0 1 0 0 5 /\n")
        .json(&format!("simulate std.transient {GIVEN}"));
    assert_says(&warnings(&unknown), &["no component is called MINE"]);
}

#[test]
fn a_plant_takes_part_in_a_closing_and_is_a_load_in_a_classical_study() {
    let folder = with_third(&plant());
    let closing = folder.json(&format!("solve std.line_closing {GIVEN} --set line=8"));
    assert_eq!(closing["replay"]["verdict"], "holds", "{}", closing["replay"]);
    assert_near(&closing["replay"]["swing_deg"], number(&closing["values"]["swing_deg"]), 0.05);
    let classical = folder.json("simulate std.transient --case examples/wscc9.raw --dyn m.dyr");
    assert_says(&warnings(&classical), &["generator 3 is a negative load"]);
}

#[test]
fn a_turbines_parts_have_their_transfer_functions() {
    // The masses are 4 s and 1 s, the shaft rings at 1.5 Hz, and a torque of 0.6 falls by as much as the speed rises.
    let shaft = 2.0 * 4.0 * 1.0 / 5.0 * (3.0 * std::f64::consts::PI).powi(2) / S + 3.0;
    let (rotor, generator) = (8.0 * S + 0.6 + shaft, 2.0 * S - 0.6 + 2.0 + shaft);
    for (component, inputs, output, expected) in [
        (
            "WTDTA1(5, 2, 0.8, 1.5, 3)",
            "pm = 0.6 + u[t], p = 0.6, w0 = 1",
            "wg",
            shaft / (rotor * generator - shaft * shaft),
        ),
        ("WTDTA1(5, 9, 0, 0, 0)", "pm = 0.6 + u[t], p = 0.6, w0 = 1", "wg", 1.0 / (10.0 * S + 9.0)),
        ("WTARA1(0.007, 5)", "theta = 5 + u[t], p0 = 0.6", "pm", (-0.035).into()),
        (
            "WTPTA1(25, 150, 30, 3, 0, 0.3, 27, 0, 10, -10)",
            "wt = 1 + u[t], wref = 1, pord = 0.6, pref0 = 0.6, theta0 = 5",
            "theta",
            (150.0 + 25.0 / S) * lag(0.3),
        ),
        (
            "WTTQA1(0, 3, 0.6, 0.05, 30, 1.2, 0, 0.2, 0.58, 0.4, 0.72, 0.5, 0.86, 0.55, 1, 0)",
            "wg = 1 + u[t], p = 0.6, p0 = 0.6, pref0 = 0.6, dip = 0",
            "pref",
            0.6 + 3.0 + 0.6 / S,
        ),
    ] {
        assert_response(component, response(component, inputs, output, ""), expected);
    }
}
