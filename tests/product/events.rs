//! Events and load laws in `std.transient`, on grids small enough to work out by hand.

use serde_json::Value;

use crate::support::*;

/// Two like machines at bus 1 feed 100 MW at bus 2, over two lines of 0.2.
const GRID: &str = "network pair {
    bus 1 { kind = slack } bus 2
    line 1 -- 2 { x = 0.2 } line 1 -- 2 { x = 0.2 }
    generator at 1 { p = 50 MW, h = 5, xd = 0.2 } generator at 1 { p = 50 MW, h = 5, xd = 0.2 }
    load at 2 { p = 100 MW }
  }
  output v[t in T] = abs(voltage[2, t])
  output drawn[t in T] = -sum(real(line_power_to[l, t]) for l in lines)
  output v0 = vm0[2]
  output e0 = E[1]";

fn run(settings: &str, table: Option<&str>) -> Value {
    let folder = Folder::with(
        "m.tsr",
        format!("use std.transient with horizon = 1 s, dt = 10 ms {settings}\n{GRID}"),
    );
    table.into_iter().for_each(|table| folder.write("e.csv", table));
    folder.json(&format!("simulate m.tsr {}", if table.is_some() { "--data e.csv" } else { "" }))["values"].take()
}

/// The voltage of a conductance `g` beside a reactance `fault`, behind the reactance `x`.
fn divided(values: &Value, x: f64, g: f64, fault: f64) -> f64 {
    number(&values["e0"]) / (1.0 + x / fault).hypot(x * g / number(&values["v0"]).powi(2))
}

const NONE: f64 = f64::INFINITY;

#[test]
fn each_event_changes_the_circuit() {
    for (settings, x, g, fault) in [
        (", trip = 2", 0.3, 1.0, NONE),
        (", load_bus = 2, load_step = 30 MW", 0.2, 1.3, NONE),
        (", fault_bus = 2, fault_x = 0.1", 0.2, 1.0, 0.1),
    ] {
        let values = run(settings, None);
        assert_within(numbers(&values["v"])[0], divided(&values, x, g, fault), 1e-7);
    }
    assert_near(&run(", trip = 2", None)["swing_deg"], 0.0, 1e-9);
}

#[test]
fn a_table_gives_several_events() {
    let table = "event,event_action,event_time,event_target,event_mw,event_x
        1,fault,0.1,2,,0.1\n2,clear,0.2,2,,\n3,open,0.2,1,,\n4,load,0.4,2,-50,\n5,open,0.5,2,,\n6,close,0.6,1,,\n7,trip,0.8,1,,\n";
    let values = run("", Some(table));
    let stages = [
        (5, 0.2, 1.0, NONE),
        (15, 0.2, 1.0, 0.1),
        (20, 0.3, 1.0, NONE),
        (45, 0.3, 0.5, NONE),
        (70, 0.3, 0.5, NONE),
        (90, 0.4, 0.5, NONE),
    ];
    for (point, x, g, fault) in stages {
        assert_within(numbers(&values["v"])[point], divided(&values, x, g, fault), 1e-7);
    }
    assert_eq!(numbers(&values["v"])[55], 0.0);
}

#[test]
fn loads_keep_what_their_law_says() {
    for (law, exponent) in [("impedance", 2), ("current", 1), ("power", 0)] {
        let values = run(&format!(", open = 1, load_law = \"{law}\""), None);
        let ratio = numbers(&values["v"])[10] / number(&values["v0"]);
        assert!(ratio < 0.99);
        assert_within(numbers(&values["drawn"])[10], ratio.powi(exponent), 1e-7);
    }
}

#[test]
fn a_step_in_the_reference_moves_the_voltage_by_nearly_as_much() {
    let result = Folder::new().json(&format!("simulate std.transient {DETAILED} --set vref_generator=2 --set vref_step=0.02 --set horizon=30s --set dt=20ms"));
    let change = |name: &str| {
        let curve = curve(&result["values"][name], 2);
        curve[curve.len() - 1].1 - curve[0].1
    };
    // The regulator's gain is 100.
    assert_within(change("voltage_pu") + change("efd") / 100.0, 0.02, 2e-5);
}

#[test]
fn events_that_make_no_sense_are_refused() {
    const HEADER: &str = "event,event_action,event_time,event_target\n";
    for (rows, flags, cause) in [
        ("1,opne,0,1", "", "needs an `event_action`"),
        ("1,open,0,8\n2,open,1,8", "", "branch 8 is open already"),
        ("1,clear,1,8", "", "no fault to clear"),
        ("1,trip,-1,2", "", "before the start"),
        ("1,trip,0,7", "", "no generator 7"),
        ("1,vref,0,2", "", "has no exciter"),
        ("1,trip,0,2", "--set open=8", "put the `open` in the table too"),
    ] {
        let folder = Folder::with("e.csv", format!("{HEADER}{rows}\n"));
        assert_says(
            &folder.refusal(&format!(
                "simulate std.transient --case examples/wscc9.tsr --data e.csv {flags}"
            )),
            &[cause],
        );
    }
}

#[test]
fn the_critical_clearing_time_is_that_of_equal_areas() {
    let model = "use std.transient network single {
        bus 1 { kind = slack } bus 2
        line 1 -- 2 { x = 0.3 }
        generator at 1 { h = 0, xd = 0.001, pmin = -inf } generator at 2 { p = 80 MW, h = 4, xd = 0.2 }
      }
      output start = delta0[2] - delta0[1]";
    let folder = Folder::with("m.tsr", model);
    let start = number(&folder.json("simulate m.tsr")["values"]["start"]);
    let critical = ((std::f64::consts::PI - 2.0 * start) * start.sin() - start.cos()).acos();
    let expected = (4.0 * 4.0 * (critical - start) / (120.0 * std::f64::consts::PI * 0.8)).sqrt();
    let found = &folder.json("cct m.tsr --set fault_bus=2")["clearing"];
    assert!(
        (number(&found["survived_s"])..number(&found["lost_s"])).contains(&expected),
        "{found}, not {expected}"
    );
    assert_near(&found["lost_s"], number(&found["critical_s"]) + 0.001, 1e-12);
    assert!(
        folder.json("cct m.tsr --set fault_bus=2 --set fault_x=5")["clearing"]["critical_s"]
            .is_null()
    );
    assert_says(&folder.refusal("cct m.tsr"), &["needs a fault"]);
    assert_says(&folder.refusal("cct examples/hs71.tsr"), &["no clearing time"]);
}
