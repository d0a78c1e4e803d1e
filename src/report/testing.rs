//! One small document of each kind.

use std::f64::consts::PI;
use std::path::Path;

use serde_json::{Value as Json, json};

/// The visible files of a folder, sorted.
pub fn listing(dir: &Path) -> Vec<String> {
    let names = dir.read_dir().unwrap().map(|entry| entry.unwrap().file_name());
    let mut names: Vec<String> = names.map(|name| name.into_string().unwrap()).collect();
    names.retain(|name| !name.starts_with('.'));
    names.sort();
    names
}

pub fn solve() -> Json {
    let curves = json!([[1, 0.0], [1, 0.5], [2, 0.0], [2, 0.5]]);
    json!({
        "status": "optimal", "objective": 0.25, "solver": "ipopt", "model": "ring.tsr",
        "network": { "name": "ring", "base_mva": 50.0 },
        "values": {
            "shift": PI, "picked": ["=1+1", [2, 3]], "z": { "re": 1.5, "im": -2.0 },
            "p": { "index": [[1], [2]], "value": [0.5, -1.0] },
            "on": { "index": [[2], [3]], "value": [true, null] },
            "unused": { "index": [], "value": [] },
        },
        "about": {
            "shift": { "axes": [], "quantity": "angle" },
            "p": { "axes": ["generator"], "quantity": "power" },
            "on": { "axes": ["generator"] },
        },
        "duals": { "total": 2.0, "balance": { "index": [[4]], "value": [{ "re": 1.0, "im": 3.0 }] } },
        "binding": [{ "name": "p[1]", "kind": "upper bound", "multiplier": 3.0, "file": "ring.tsr", "line": 7 }],
        "plots": {
            "before": { "index": curves, "value": [1, 30, -2, -9], "limits": [-12, 12], "title": "Before", "axes": ["generator", "time_s"] },
            "moved": { "index": [[1], [2]], "value": [4, -4], "limits": [], "title": null, "axes": ["generator"] },
            "after": { "index": curves, "value": [1, 12, -2, -4], "limits": [-12, 12], "title": "After", "axes": ["generator", "time_s"] },
        },
        "replay": { "holds": false, "reasons": ["it swings too far"], "swing_deg": 14.0 },
        "search": { "nodes": 5, "unresolved": 1, "gap": 0.02 },
        "reachable": { "param": "max_swing", "value": 13.5, "unit": "deg" },
        "warnings": ["a warning"], "timings": { "total_s": 0.5 },
    })
}

pub fn restore() -> Json {
    let state = |open: Json, dark: Json| {
        json!({
            "open_lines": open, "dark_buses": dark, "generators_off": [2], "shunts_off": [],
            "vm": { "index": [[10], [20]], "value": [1.0, 0.98] },
            "pg_mw": { "index": [[1]], "value": [40.0] },
        })
    };
    let line = |id, from, to| json!({ "id": id, "from": from, "to": to, "damaged": id > 1 });
    let bus = |id, name| json!({ "id": id, "name": name, "load_mw": 30.0, "generator": id == 10 });
    json!({
        "kind": "restore", "status": "optimal", "case": "triangle", "order_method": "exact",
        "order": [2, 3], "served_total": 240.0, "load_mw": 90.0, "warnings": [],
        "grid": {
            "buses": [bus(10, "=1+1"), bus(20, ""), bus(30, "East")],
            "lines": [line(1, 10, 20), line(2, 20, 30), line(3, 30, 10), line(4, 10, 30)],
        },
        "initial": { "served_mw": 60.0, "state": state(json!([2, 3, 4]), json!([30])), "notes": [] },
        "steps": [
            {
                "step": 1, "line": 2, "from": 20, "to": 30, "served_mw": 90.0, "kind": "energize",
                "notes": ["pick up bus 30"], "state": state(json!([3]), json!([])),
                "also_closed": [{
                    "line": 4, "from": 10, "to": 30, "kind": "loop",
                    "closing": {
                        "verdict": "redispatched", "objective": 0.5, "swing_deg": 20.0, "limit_deg": 20.0,
                        "redispatch": [{ "generator": 1, "bus": 10, "mw": -5.0, "mvar": 1.0 }],
                    },
                }],
            },
            {
                "step": 2, "line": 3, "from": 30, "to": 10, "served_mw": 90.0, "kind": "loop",
                "closing": { "verdict": "infeasible", "limit_deg": 20.0, "reachable_deg": 26.0, "message": "too wide" },
                "state": state(json!([3]), json!([])),
            },
        ],
        "moved": [{ "line": 3, "from_step": 1, "to_step": 2, "cost_mw": 0.0 }],
    })
}

pub fn sweep() -> Json {
    json!({
        "kind": "sweep", "status": "optimal", "study": "restore",
        "axes": ["case", "xd", "max_swing"], "metrics": ["objective"],
        "rows": [
            { "case": "@a", "xd": 0.02, "max_swing": 90, "status": "optimal", "objective": 0.001 },
            { "case": "@a", "xd": 0.02, "max_swing": 40, "status": "optimal", "objective": 10.0, "infeasible": 2 },
            { "case": "@a", "xd": 0.2, "max_swing": 90, "status": "failed", "objective": null },
        ],
    })
}

pub fn timed() -> Json {
    let column = json!({ "index": [[1]], "value": [5.0] });
    let state =
        json!({ "open_lines": [2], "dark_buses": [30], "pg_mw": column, "qg_mvar": column });
    let check = json!({ "name": "nadir_hz", "verdict": "does not hold", "figure": 59.0, "limit": 59.5, "sense": "at least", "margin": -1.0, "at": "bus 10", "hint": "less" });
    let action = json!({
        "number": 1, "minute": 2.0, "kind": "pick_up", "description": "pick up", "verdict": "does not hold", "reasons": ["low"], "margin": -1.0,
        "loads": [{ "bus": 10, "mw": 5.0 }], "set_points": [{ "generator": 1, "mw": 5.0, "voltage_pu": 1.0 }], "served_mw": 5.0, "capability_mw": 9.0,
        "checks": [check], "trace": { "title": "Hz", "axis": "time_s", "x": [0.0], "y": [60.0], "limits": [59.5] }, "state": state,
    });
    json!({
        "format": 1, "kind": "timed", "status": "completed", "case": "three", "holds": false, "verdict": "does not hold", "load_mw": 90.0, "end_min": 2.0,
        "initial": { "verdict": "holds", "served_mw": 0.0, "state": state }, "actions": [action], "grid": restore()["grid"], "islands_assumed_running": 1,
        "units": [{ "generator": 1, "start_min": 0.0, "connect_min": 1.0, "full_min": 1.5 }], "not_restored": [{ "item": "branch 2", "reason": "dark" }],
        "schedule": [{ "item": "l2", "crew": 1, "crew_name": "north", "departure_h": 0.0, "start_h": 1.0, "end_h": 2.0 }],
    })
}
