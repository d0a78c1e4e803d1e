//! The tables of a restoration. Step 0 is the damaged grid, before any repair.

use serde_json::{Value as Json, json};

use super::reshape::{Column, wide};
use super::{Table, ready_to_store, summary};
use crate::report::json::{items, keyed, texts};

const SUMMARY: [&str; 7] =
    ["/case", "/status", "/message", "/order_method", "/order", "/served_total", "/load_mw"];
const CLOSING: [&str; 7] = [
    "verdict",
    "objective",
    "swing_deg",
    "limit_deg",
    "reachable_deg",
    "load_change_mw",
    "message",
];
/// Columns that come after those, for a plan that has them.
const WATCH: [&str; 3] = ["watch_swing_deg", "horizon_s", "standing_angle_deg"];
const AIMS: [&str; 4] = ["/energy_not_served_mwh", "/repairs", "/bound/value", "/bound/gap"];
const TIMING: [&str; 3] = ["item", "hour", "crew"];

pub fn of_restore(document: &Json) -> Vec<Table> {
    let moved = ["line", "from_step", "to_step", "cost_mw"];
    let aims = AIMS.into_iter().filter(|field| document.pointer(field).is_some());
    ready_to_store([
        summary(document, &Vec::from_iter(SUMMARY.into_iter().chain(aims))),
        steps(document),
        closings(document),
        redispatch(document),
        buses(document),
        generators(document),
        wide("loads", &axes("load"), vec![over_steps(document, "served")]),
        Table::of_records("moved", &moved, items(&document["moved"])),
        Table::of_records(
            "schedule",
            &["item", "crew", "start_h", "end_h"],
            items(&document["schedule"]),
        ),
    ])
}

/// A step's own line, then those that it lets close.
pub fn switchings(step: &Json) -> impl Iterator<Item = &Json> {
    [step].into_iter().chain(items(&step["also_closed"]))
}

fn stages(document: &Json) -> impl Iterator<Item = (Json, &Json)> {
    let initial = document.get("initial").filter(|initial| initial.is_object());
    let steps = items(&document["steps"]).iter().map(|step| (step["step"].clone(), step));
    initial.map(|initial| (json!(0), initial)).into_iter().chain(steps)
}

/// Each line that was judged: its step and number, and the judgement.
fn judged(document: &Json) -> impl Iterator<Item = ([Json; 2], &Json)> {
    items(&document["steps"]).iter().flat_map(|step| {
        switchings(step).filter(|switching| switching["closing"].is_object()).map(|switching| {
            ([step["step"].clone(), switching["line"].clone()], &switching["closing"])
        })
    })
}

fn steps(document: &Json) -> Table {
    let timing = Vec::from_iter(
        TIMING.into_iter().filter(|field| document["steps"][0].get(field).is_some()),
    );
    let row = |(number, stage): (Json, &Json)| {
        let also: Json =
            items(&stage["also_closed"]).iter().map(|also| also["line"].clone()).collect();
        let mut row = vec![number];
        row.extend(["line", "from", "to", "kind", "served_mw"].map(|field| stage[field].clone()));
        row.extend([
            stage["closing"]["verdict"].clone(),
            also,
            stage["state"]["open_lines"].clone(),
        ]);
        row.push(texts(&stage["notes"]).join("; ").into());
        row.extend(timing.iter().map(|field| stage[field].clone()));
        row
    };
    let columns = [
        "step",
        "line",
        "from",
        "to",
        "kind",
        "served_mw",
        "verdict",
        "also_closed",
        "open_lines",
        "notes",
    ];
    Table::new("steps", &[&columns[..], &timing].concat(), stages(document).map(row))
}

fn closings(document: &Json) -> Table {
    let has = |field: &&str| judged(document).any(|(_, closing)| closing.get(field).is_some());
    let fields = Vec::from_iter(CLOSING.into_iter().chain(WATCH.into_iter().filter(has)));
    let rows = judged(document).map(|(key, closing)| {
        key.into_iter().chain(fields.iter().map(|field| closing[field].clone())).collect()
    });
    Table::new("closings", &[&["step", "line"], &fields[..]].concat(), rows)
}

fn redispatch(document: &Json) -> Table {
    let fields = ["generator", "bus", "mw", "mvar"];
    let rows = judged(document).flat_map(|(key, closing)| {
        items(&closing["redispatch"]).iter().map(move |change| {
            key.iter().cloned().chain(fields.map(|field| change[field].clone())).collect()
        })
    });
    Table::new("redispatch", &[&["step", "line"], &fields[..]].concat(), rows)
}

fn buses(document: &Json) -> Table {
    let column = |name: &str, cell: &dyn Fn(&Json, &Json) -> Json| {
        let entries = stages(document).flat_map(|(number, stage)| {
            items(&document["grid"]["buses"]).iter().map(move |bus| {
                (vec![number.clone(), bus["id"].clone()], cell(bus, &stage["state"]))
            })
        });
        Column { name: name.into(), entries: entries.collect() }
    };
    let mut columns = vec![
        column("name", &|bus, _| bus["name"].clone()),
        column("dark", &|bus, state| items(&state["dark_buses"]).contains(&bus["id"]).into()),
        column("shunt_off", &|bus, state| items(&state["shunts_off"]).contains(&bus["id"]).into()),
    ];
    columns.extend(["vm", "va_deg", "served_by_bus_mw"].map(|field| over_steps(document, field)));
    wide("buses", &axes("bus"), columns)
}

fn generators(document: &Json) -> Table {
    // A generator that is off may have no dispatch.
    let entries = stages(document).flat_map(|(number, stage)| {
        let off = items(&stage["state"]["generators_off"]);
        let dispatched =
            keyed(&stage["state"]["pg_mw"]).into_iter().filter_map(|(key, _)| key.first());
        dispatched
            .chain(off)
            .map(move |id| (vec![number.clone(), id.clone()], off.contains(id).into()))
    });
    let mut columns = vec![Column { name: "off".into(), entries: entries.collect() }];
    columns.extend(["pg_mw", "qg_mvar"].map(|field| over_steps(document, field)));
    wide("generators", &axes("generator"), columns)
}

fn axes(equipment: &str) -> [String; 2] {
    ["step".into(), equipment.into()]
}

/// One field of the state, keyed by step and equipment.
fn over_steps(document: &Json, field: &str) -> Column {
    let entries = stages(document).flat_map(|(number, stage)| {
        keyed(&stage["state"][field]).into_iter().filter_map(move |(key, value)| {
            Some((vec![number.clone(), key.first()?.clone()], value.clone()))
        })
    });
    Column { name: field.into(), entries: entries.collect() }
}

#[cfg(test)]
mod tests {
    use super::super::csv_of;
    use super::*;
    use crate::report::testing;

    fn lines(name: &str) -> Vec<String> {
        csv_of(&of_restore(&testing::restore()), name).lines().skip(1).map(String::from).collect()
    }

    #[test]
    fn steps_start_from_the_damaged_grid() {
        assert_eq!(
            lines("steps"),
            [
                "0,,,,,60.0,,,\"2, 3, 4\",",
                "1,2,20,30,energize,90.0,,4,3,pick up bus 30",
                "2,3,30,10,loop,90.0,infeasible,,3,",
            ]
        );
    }

    #[test]
    fn lines_closed_along_the_way_count_as_closings() {
        assert_eq!(
            lines("closings"),
            ["1,4,redispatched,0.5,20.0,20.0,,,", "2,3,infeasible,,,20.0,26.0,,too wide"]
        );
        assert_eq!(lines("redispatch"), ["1,4,1,10,-5.0,1.0"]);
    }

    #[test]
    fn states_include_dark_buses_and_idle_generators() {
        assert_eq!(
            lines("buses")[..3],
            ["0,10,'=1+1,false,false,1.0,,", "0,20,,false,false,0.98,,", "0,30,East,true,false,,,"]
        );
        assert_eq!(lines("generators")[..2], ["0,1,false,40.0,", "0,2,true,,"]);
    }
}
