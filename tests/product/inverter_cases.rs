//! Inverters and further controls against PSS/E's and ANDES's trajectories.

use std::collections::HashMap;

use crate::support::*;

type Row = HashMap<String, String>;

/// The expression for a reference's column, such as `pe:102_S`.
fn probe(column: &str, records: &str) -> String {
    let (quantity, place) = column.split_once(':').unwrap();
    let (bus, unit) = place.split_once('_').unwrap_or((place, "1"));
    let is_converter = |line: &str| {
        let words = Vec::from_iter(line.split_whitespace());
        words.len() > 2 && (words[0], words[2]) == (bus, unit) && line.contains("'REG")
    };
    let is_inverter = records.lines().any(is_converter);
    let value = match (quantity, is_inverter) {
        ("vm", _) => return format!("voltage_pu[{bus}, t]"),
        ("speed_pu", true) => "1 + inverter[G, t].converter.w".into(),
        ("iq", _) => "inverter[G, t].converter.iq".into(),
        ("ipcmd" | "iqcmd", _) => format!("inverter[G, t].electrical.{quantity}"),
        (_, true) => format!("inverter[G, t].{quantity}"),
        ("delta_deg", _) => "delta[G, t] / 1 deg".into(),
        ("speed_pu", _) => "1 + omega[G, t] / omega0".into(),
        ("pm", _) => "generating[G, t].governor.pm".into(),
        ("fsr", _) => "generating[G, t].governor.valve_command".into(),
        _ => format!("generating[G, t].{quantity}"),
    };
    value.replace(
        'G',
        &format!("first({{g for g in generators if g.bus == {bus} and g.unit == \"{unit}\"}})"),
    )
}

/// The settings for a case's event, which its index gives in words.
fn event(row: &Row) -> String {
    let words = Vec::from_iter(row["event"].split_whitespace());
    let event = match words[..] {
        ["open", ..] => format!("open = {}", row["open_position"]),
        ["trip", _, bus, unit, ..] => format!(
            "trip = first({{g for g in generators if g.bus == {bus} and g.unit == \"{unit}\"}})"
        ),
        ["step", "Vref", .., step] => format!("vref_generator = 1, vref_step = {}", &step[1..]),
        ["step", _, _, _, _, bus, _, mw, ..] => format!("load_bus = {bus}, load_step = {mw} MW"),
        _ => {
            let reactance = words.iter().find_map(|word| word.strip_prefix('j')).unwrap_or("0");
            format!(
                "fault_bus = {}, clear_after = {} s, fault_x = {reactance}",
                row["fault_bus"], row["fault_s"]
            )
        }
    };
    let law = if row["load_model"].starts_with('P') { "current" } else { "impedance" };
    format!(
        "{event}, horizon = {} s + 10 ms, dt = {} s, load_law = \"{law}\", reactive_load_law = \"impedance\"",
        row["horizon_s"], row["step_s"]
    )
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn every_trajectory_is_matched() {
    for row in rows("more_devices/index.csv") {
        let (name, folder) = (&row["name"], case(&format!("more_devices/{}", row["name"])));
        let mut reference = rows(&format!("more_devices/{name}/reference.csv"));
        // A row at an event holds the values just before it.
        reference
            .retain(|own| own["t"].parse::<f64>().unwrap() > 0.0 && own["t"] != row["fault_s"]);
        let columns = Vec::from_iter(reference[0].keys().filter(|column| *column != "t"));
        let times = Vec::from_iter(reference.iter().map(|own| own["t"].as_str())).join(", ");
        let records = std::fs::read_to_string(format!("{folder}/case.dyr")).unwrap();
        let mut model = format!(
            "use std.transient with dynamics = \"detailed\", method = \"adaptive\", {}\nset times = {{{times}}}\n",
            event(&row)
        );
        for (place, column) in columns.iter().enumerate() {
            model += &format!("output c{place}[t in times] = {}\n", probe(column, &records));
        }
        let result = Folder::with("m.tsr", model)
            .json(&format!("simulate m.tsr --case '{folder}/case.raw' --dyn '{folder}/case.dyr'"));
        for (place, column) in columns.into_iter().enumerate() {
            let quantity = column.split(':').next().unwrap();
            let stated = row["spec_max_error"].split("; ").filter_map(|own| own.split_once(' '));
            let mut stated = stated
                .filter(|(of, _)| of == column || *of == quantity)
                .map(|(_, error)| error.parse::<f64>().unwrap());
            let floor: f64 = match quantity {
                "delta_deg" => 0.02,
                "efd" => 2e-3,
                _ => 2e-5,
            };
            let (tolerance, found) = (
                floor.max(2.0 * stated.next().unwrap()),
                numbers(&result["values"][format!("c{place}")]),
            );
            assert_eq!(found.len(), reference.len());
            for (found, own) in found.into_iter().zip(&reference) {
                let expected: f64 = own[column].parse().unwrap();
                assert!(
                    (found - expected).abs() <= tolerance,
                    "{name}, {column} at {}: {found}, not {expected}",
                    own["t"]
                );
            }
        }
    }
}
