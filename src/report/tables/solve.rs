//! The tables of a solve or a simulation.

use std::f64::consts::PI;

use indexmap::IndexMap;
use serde_json::Value as Json;

use super::reshape::{Column, long, unnamed_axes, wide};
use super::{Table, ready_to_store, summary};
use crate::report::json::{entries, items, shown, texts};

const SUMMARY: [&str; 15] = [
    "/model",
    "/network/name",
    "/network/base_mva",
    "/status",
    "/stop",
    "/objective",
    "/message",
    "/reachable/param",
    "/reachable/value",
    "/reachable/unit",
    "/search/gap",
    "/replay/holds",
    "/replay/verdict",
    "/clearing/critical_s",
    "/solver",
];

pub fn of_solve(document: &Json) -> Vec<Table> {
    let values = entries(&document["values"]).map(|(name, value)| {
        (texts(&document["about"][name]["axes"]), in_engineering_units(name, value, document))
    });
    let plots = entries(&document["plots"])
        .map(|(name, plot)| (texts(&plot["axes"]), Column::new(name, plot)));
    let records = |name, amount| {
        Table::of_records(name, &["name", "kind", amount, "file", "line"], items(&document[name]))
    };
    let mut tables = vec![summary(document, &SUMMARY)];
    tables.extend(by_axes("values", values));
    tables.extend(by_axes("plots", plots));
    tables.push(long("duals", fields(&document["duals"])));
    tables.extend([records("binding", "multiplier"), records("conflict", "miss")]);
    tables.push(modes(items(&document["modes"])));
    let trials = items(&document["clearing"]["trials"]);
    tables.push(Table::of_records(
        "trials",
        &["clear_after_s", "swing_deg", "slip_time_s"],
        trials,
    ));
    match items(&document["replay"]["runs"]) {
        [] => tables.push(long("replay", fields(&document["replay"]))),
        runs => tables.extend(
            runs.iter()
                .zip(1..)
                .map(|(run, number)| long(&format!("replay_{number}"), fields(run))),
        ),
    }
    ready_to_store(tables)
}

fn modes(modes: &[Json]) -> Table {
    let mut table =
        Table::of_records("modes", &["real", "imag", "hz", "damping_pct", "most_part"], modes);
    for (row, mode) in table.rows.iter_mut().zip(modes) {
        let share = |own: &Json| {
            format!(
                "{} {:.0}%",
                shown(&own["state"]),
                100.0 * own["share"].as_f64().unwrap_or(0.0).min(1.0)
            )
        };
        row[4] = Vec::from_iter(items(&mode["participation"]).iter().map(share)).join(", ").into();
    }
    table
}

fn fields(object: &Json) -> Vec<Column> {
    entries(object).flat_map(|(name, value)| Column::new(name, value).real_parts()).collect()
}

/// One table for the scalars, then one for each list of axes.
fn by_axes(prefix: &str, columns: impl Iterator<Item = (Vec<String>, Column)>) -> Vec<Table> {
    let mut groups = IndexMap::from([(Vec::new(), Vec::new())]);
    for (axes, column) in columns.filter(|(_, column)| !column.entries.is_empty()) {
        let axes = if axes.len() == column.arity() { axes } else { unnamed_axes(column.arity()) };
        groups.entry(axes).or_default().extend(column.real_parts());
    }
    let table = |(axes, columns): (Vec<String>, Vec<Column>)| match axes.len() {
        0 => long(prefix, columns),
        _ => wide(&format!("{prefix}_by_{}", axes.join("_")), &axes, columns),
    };
    groups.into_iter().map(table).collect()
}

/// Radians become degrees and per-unit powers MVA, unless the model has its own value of that name.
fn in_engineering_units(name: &str, value: &Json, document: &Json) -> Column {
    let mut column = Column::new(name, value);
    let base_mva = document["network"]["base_mva"].as_f64();
    let (converted, factor) = match (document["about"][name]["quantity"].as_str(), base_mva) {
        (Some("angle"), _) => (format!("{name}_deg"), 180.0 / PI),
        (Some("power"), Some(base_mva)) => (format!("{name}_mva"), base_mva),
        _ => return column,
    };
    if document["values"].get(&converted).is_none() {
        column.name = converted;
        column.entries.iter_mut().for_each(|(_, entry)| scale(entry, factor));
    }
    column
}

fn scale(value: &mut Json, factor: f64) {
    if let Some(number) = value.as_f64() {
        *value = (number * factor).into();
    } else if let Some(parts) = value.as_object_mut() {
        parts.values_mut().for_each(|part| scale(part, factor));
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::super::csv_of;
    use super::*;
    use crate::report::testing;

    #[test]
    fn values_are_joined_on_their_axes_in_engineering_units() {
        let tables = of_solve(&testing::solve());
        assert_eq!(
            csv_of(&tables, "values"),
            "name,value\nshift_deg,180.0\npicked,\"'=1+1, (2, 3)\"\nz_re,1.5\nz_im,-2.0\n"
        );
        assert_eq!(
            csv_of(&tables, "values_by_generator"),
            "generator,p_mva,on\n1,25.0,\n2,-50.0,true\n3,,\n"
        );
        assert_eq!(
            csv_of(&tables, "duals"),
            "name,index1,value\ntotal,,2.0\nbalance_re,4,1.0\nbalance_im,4,3.0\n"
        );
        assert_eq!(
            csv_of(&tables, "replay"),
            "name,value\nholds,false\nreasons,it swings too far\nswing_deg,14.0\n"
        );
    }

    #[test]
    fn the_models_own_conversion_wins() {
        let tables = of_solve(&json!({
            "values": { "a": 1.0, "a_deg": 7.0 }, "about": { "a": { "quantity": "angle" } },
        }));
        assert_eq!(csv_of(&tables, "values"), "name,value\na,1.0\na_deg,7.0\n");
    }

    #[test]
    fn columns_have_distinct_names() {
        let tables = of_solve(&json!({
            "values": { "bus": { "index": [[1, 2]], "value": [3] } },
            "about": { "bus": { "axes": ["bus", "bus"] } },
        }));
        assert_eq!(csv_of(&tables, "values_by_bus_bus"), "bus,bus_2,bus_3\n1,2,3\n");
    }

    #[test]
    fn each_replay_has_a_table() {
        let runs = json!([{ "holds": true }, { "holds": false }]);
        let tables = of_solve(&json!({ "replay": { "holds": false, "runs": runs } }));
        assert_eq!(csv_of(&tables, "replay_1"), "name,value\nholds,true\n");
        assert_eq!(csv_of(&tables, "replay_2"), "name,value\nholds,false\n");
    }
}
