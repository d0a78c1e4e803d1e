//! The tables of a timed plan. Action 0 is the state before the first.

use serde_json::{Value as Json, json};

use super::{Table, ready_to_store, summary};
use crate::report::json::{items, keyed};

const SUMMARY: [&str; 10] = [
    "/case",
    "/status",
    "/message",
    "/holds",
    "/verdict",
    "/end_min",
    "/served_mw",
    "/load_mw",
    "/energy_not_served_mwh",
    "/bound/value",
];

pub fn of_timed(document: &Json) -> Vec<Table> {
    let records =
        |name: &str, columns: &[&str]| Table::of_records(name, columns, items(&document[name]));
    let progress = [
        "number",
        "minute",
        "kind",
        "description",
        "verdict",
        "margin",
        "served_mw",
        "capability_mw",
    ];
    ready_to_store([
        summary(document, &SUMMARY),
        actions(document),
        Table::of_records("steps", &progress, items(&document["actions"])),
        checks(document),
        generators(document),
        records(
            "units",
            &["generator", "bus", "black_start", "start_min", "connect_min", "full_min"],
        ),
        records("not_restored", &["item", "mw", "reason"]),
        records("schedule", &["item", "crew", "start_h", "end_h"]),
    ])
}

fn stages(document: &Json) -> impl Iterator<Item = (usize, &Json)> {
    [&document["initial"]].into_iter().chain(items(&document["actions"])).enumerate()
}

/// As `tsrc verify` reads it: a row for each bus of a block, and for each unit of a dispatch.
fn actions(document: &Json) -> Table {
    const CELLS: [&str; 6] = ["line", "generator", "bus", "mw", "voltage_pu", "state"];
    let rows = |action: &Json| {
        let mut parts = [items(&action["loads"]), items(&action["set_points"])].concat();
        if parts.is_empty() {
            let bus = if action["generator"].is_null() { &action["bus"] } else { &Json::Null };
            parts.push(json!({ "line": action["line"], "generator": action["generator"], "bus": bus, "state": action["shunt"] }));
        }
        let row = |(place, part): (usize, &Json)| {
            let words = ["verdict", "description"]
                .map(|field| if place == 0 { action[field].clone() } else { Json::Null });
            [
                &[action["minute"].clone(), action["kind"].clone()][..],
                &CELLS.map(|cell| part[cell].clone()),
                &words,
            ]
            .concat()
        };
        Vec::from_iter(parts.iter().enumerate().map(row))
    };
    let columns = [&["minute", "kind"][..], &CELLS, &["verdict", "description"]].concat();
    Table::new("actions", &columns, items(&document["actions"]).iter().flat_map(rows))
}

fn checks(document: &Json) -> Table {
    const FIELDS: [&str; 8] =
        ["name", "verdict", "figure", "sense", "limit", "margin", "at", "hint"];
    let rows = stages(document).flat_map(|(number, stage)| {
        items(&stage["checks"]).iter().map(move |check| {
            [&[json!(number)][..], &FIELDS.map(|field| check[field].clone())].concat()
        })
    });
    Table::new("checks", &[&["action"][..], &FIELDS].concat(), rows)
}

/// Those that are off are left out.
fn generators(document: &Json) -> Table {
    let rows = stages(document).flat_map(|(number, stage)| {
        let powers =
            keyed(&stage["state"]["pg_mw"]).into_iter().zip(keyed(&stage["state"]["qg_mvar"]));
        let busy = powers.filter(|((_, mw), (_, mvar))| **mw != 0.0 || **mvar != 0.0);
        busy.filter_map(move |((key, mw), (_, mvar))| {
            Some(vec![json!(number), key.first()?.clone(), mw.clone(), mvar.clone()])
        })
    });
    Table::new("generators", &["action", "generator", "pg_mw", "qg_mvar"], rows)
}
