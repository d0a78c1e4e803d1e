//! Restoration with buses, generators, crews and operators' rules.

use serde_json::{Value, json};

use crate::support::*;

/// Lossless feeders from one plant, and a spare plant at the last: what is served is what is connected.
const FEEDERS: &str = "network n { bus 1 bus 2 bus 3 bus 4 generator at 1 { pmax = 200 MW } generator at 4 { pmax = 25 MW }
    line 1 -- 2 { x = 0.05 } line 1 -- 3 { x = 0.05 } line 3 -- 4 { x = 0.05 }
    load at 2 { p = 50 MW } load at 3 { p = 10 MW } load at 4 { p = 30 MW } }";
const STORM: &str = "--damaged l1:10,b3:2,g2:1,l3:3";

fn feeders(flags: &str) -> Value {
    Folder::with("n.tsr", FEEDERS).json(&format!("restore n.tsr {flags}"))
}

fn nine(flags: &str) -> Value {
    Folder::new().json(&format!("restore examples/wscc9.tsr {flags}"))
}

#[test]
fn every_method_orders_buses_and_generators() {
    let best = 0.0 + 50.0 + 75.0 + 85.0 + 90.0;
    for order in ["exact", "search", "1,g2,b3,l3"] {
        let plan = feeders(&format!("{STORM} --order {order}"));
        assert_eq!(plan["order"], json!([1, "g2", "b3", 3]), "{order}");
        assert_near(&plan["served_total"], best, 1e-3);
        assert!(number(&plan["bound"]["value"]) >= best - 1e-3);
        assert_says(&plan["warnings"].to_string(), &["hours of the repairs are left out"]);
    }
    let folder = Folder::with("n.tsr", FEEDERS);
    for model in ["std.rop", "std.dc_rop", "std.dc_rop --option highs=no"] {
        let values = &folder.json(&format!("solve {model} --case n.tsr {STORM}"))["values"];
        assert_near(&values["served_total"], best, 1e-2);
        assert_eq!(
            (numbers(&values["bus_step"]), numbers(&values["generator_step"])),
            (vec![3.0], vec![2.0])
        );
    }
    for model in ["std.load_delivery", "std.dc_load_delivery"] {
        let served = |damage: &str| {
            folder.json(&format!("solve {model} --case n.tsr --damaged {damage}"))["values"]["served_mw"].clone()
        };
        assert_near(&served("b3"), 75.0, 1e-4);
        assert_near(&served("g1"), 25.0, 1e-4);
    }
}

#[test]
fn a_bound_covers_the_best_order_from_a_poor_one() {
    let plan = feeders(&format!("{STORM} --order 3,b3,g2,1"));
    assert_near(&plan["served_total"], 0.0 + 0.0 + 40.0 + 40.0 + 90.0, 1e-3);
    assert!((300.0..=340.0).contains(&number(&plan["bound"]["value"])), "{}", plan["bound"]);
    assert_eq!(plan["steps"][0]["kind"], "deferred");
}

#[test]
fn crews_minimise_the_energy_not_served() {
    // One crew: g2, b3, l1, l3. Two: one mends l1, while the other mends g2, b3 and l3.
    let one = 90.0 * 1.0 + 65.0 * 2.0 + 55.0 * 10.0 + 5.0 * 3.0;
    let two = 90.0 * 1.0 + 65.0 * 2.0 + 55.0 * 3.0 + 50.0 * 4.0;
    for order in ["exact", "search"] {
        for (crews, energy) in [(1, one), (2, two), (9, 90.0 + 65.0 + 55.0 + 50.0 * 7.0)] {
            let plan = feeders(&format!("{STORM} --crews {crews} --order {order}"));
            assert_near(&plan["energy_not_served_mwh"], energy, 1e-2);
            assert!(number(&plan["bound"]["value"]) <= energy + 1e-2);
        }
    }
    let folder = Folder::with("n.tsr", FEEDERS);
    let plan =
        folder.json(&format!("restore n.tsr {STORM} --crews 2 --order l1,g2,b3,l3 --out plan"));
    assert_eq!(
        plan["schedule"][3],
        json!({ "item": "l3", "crew": 2, "start_h": 3.0, "end_h": 6.0 })
    );
    assert_eq!(plan["order"], json!(["g2", "b3", 3, 1]));
    assert_says(
        &folder.read("plan/report.html"),
        &["crew 2", "bus 3: hour 1 to 3", "Load served over the hours"],
    );
    assert_says(&folder.read("plan/schedule.csv"), &["l1,1,0.0,10.0"]);
}

#[test]
fn the_fewest_repairs_leave_the_rest() {
    for order in ["exact", "search"] {
        let plan = feeders(&format!("{STORM} --fewest --order {order}"));
        assert_eq!(
            (&plan["repairs"], &plan["unrepaired"]),
            (&json!(["l1", "l3", "b3"]), &json!(["g2"]))
        );
        assert_eq!(plan["least_repairs"], 3);
        assert_near(&plan["steps"][2]["served_mw"], 90.0, 1e-4);
    }
}

#[test]
fn a_repaired_bus_closes_its_lines_one_at_a_time() {
    let plan = nine("--damaged b4");
    let lines = items(&plan["steps"][0]["also_closed"]);
    let kinds = Vec::from_iter(lines.iter().map(|line| line["kind"].as_str().unwrap()));
    assert_eq!(kinds, ["energize", "synchronize", "loop"]);
    // That closing is the one that follows the repair of its line alone.
    let alone = nine(&format!("--damaged {}", lines[2]["line"]));
    assert_eq!(lines[2]["closing"], alone["steps"][0]["closing"]);
    assert_eq!(lines[2]["state_before"]["vm"], alone["initial"]["state"]["vm"]);
}

#[test]
fn a_tables_columns_are_used_or_named() {
    let folder = Folder::with("n.tsr", FEEDERS);
    for table in [
        "item,repair_hours,crew\nl1,10,north\nb3,2,south\ng2,1,north\n3,3,south\n",
        "type;id;hours;crew\nline;1;10;\nsubstation;3;2,0;\ngenerator;2;1;\nbranch;3;3;\n",
        "from,to,bus,generator,hours,crew\n1,2,,,10,\n,,3,,2,\n,,,2,1,\n4,3,,,3,\n",
    ] {
        folder.write("storm.csv", table);
        let plan = folder.json("restore n.tsr --damaged storm.csv --crews 1");
        assert_near(&plan["energy_not_served_mwh"], 785.0, 1e-2);
        assert_eq!(plan["warnings"], json!(["storm.csv:1: columns are left out: `crew`"]));
    }
    folder.write("bad.csv", "item,hours\nb3,2\ng2,soon\n");
    for (damage, fault) in [
        ("bad.csv", "bad.csv:3: `soon`"),
        ("b9", "no bus 9"),
        ("g3", "no generator 3"),
        ("b3,B3", "bus 3 is listed twice"),
        ("l1:-2", "hours"),
    ] {
        assert_says(&folder.refusal(&format!("restore n.tsr --damaged {damage}")), &[fault]);
    }
}

#[test]
fn restored_load_can_be_kept() {
    let network = "network n { bus 1 bus 2 bus 3 generator at 1 { pmax = 50 MW } line 1 -- 2 { x = 0.1 } line 1 -- 3 { x = 0.1 }
        load at 2 { p = 40 MW } load at 3 { p = 30 MW, priority = 9 } }";
    let folder = Folder::with("n.tsr", network);
    let last = |flags: &str| {
        folder.json(&format!("restore n.tsr --damaged 2 {flags}"))["steps"][0]["state"]["served_by_bus_mw"].clone()
    };
    assert_all_near(&last(""), &[0.0, 20.0, 30.0], 1e-3);
    assert_all_near(&last("--keep-load"), &[0.0, 40.0, 10.0], 1e-3);
    let whole = folder.json("solve std.rop --case n.tsr --damaged 2 --set keep_load=true");
    let served = numbers(&whole["values"]["served"]);
    assert!(served[2] >= served[0] - 1e-6, "{served:?}");
}

#[test]
fn a_generator_is_off_or_above_its_minimum() {
    let network = FEEDERS.replace("pmax = 200 MW", "pmin = 95 MW, pmax = 200 MW");
    let folder = Folder::with("n.tsr", network);
    for command in
        ["solve std.load_delivery --case n.tsr", "solve std.dc_load_delivery --case n.tsr"]
    {
        assert_near(&folder.json(command)["values"]["served_mw"], 90.0, 1e-4);
        assert_near(
            &folder.json(&format!("{command} --set minimum_output=true"))["values"]["served_mw"],
            25.0,
            1e-4,
        );
    }
    let plan = folder.json("restore n.tsr --damaged 1 --set minimum_output=true");
    assert_eq!(plan["steps"][0]["state"]["generators_off"], json!([1]));
}

#[test]
fn the_standing_angle_is_reported_and_can_be_limited() {
    let plan = nine("--damaged 8");
    let angles = numbers(&plan["initial"]["state"]["va_deg"]);
    let standing = angles[7] - angles[8];
    assert_near(&plan["steps"][0]["closing"]["standing_angle_deg"], standing, 1e-5);
    let limited = &nine(&format!("--damaged 8 --set max_standing_angle={}", 0.8 * standing.abs()))
        ["steps"][0]["closing"];
    assert_eq!(limited["verdict"], "redispatched");
    assert_near(&limited["standing_angle_deg"], 0.8 * standing, 1e-4);
    let skipped = nine("--damaged 8 --no-closings");
    assert_eq!(
        (&skipped["all_stable"], &skipped["steps"][0]["closing"]["verdict"]),
        (&json!(false), &json!("unchecked"))
    );
}

#[test]
fn a_closing_tried_without_its_swing_limit_gets_the_same_verdict() {
    // A constraint of the user's own rules that shortcut out.
    let folder = Folder::with("own.tsr", "use std.line_closing constraint idle: sum(p) >= 0");
    for limit in [90, 12] {
        let command = format!("restore examples/wscc9.tsr --damaged 8 --set max_swing={limit}");
        let [quick, whole] = ["", "--closing-model own.tsr"]
            .map(|model| folder.json(&format!("{command} {model}"))["steps"][0]["closing"].clone());
        assert_eq!(
            (&quick["verdict"], &quick["horizon_s"]),
            (&whole["verdict"], &whole["horizon_s"])
        );
        assert_near(&quick["swing_deg"], number(&whole["swing_deg"]), 1e-3);
    }
}

#[test]
fn each_step_is_written_as_a_solved_case() {
    let folder = Folder::new();
    let plan = folder.json("restore examples/wscc9.tsr --damaged b5,g3 --write-case steps/s.raw");
    for (step, stage) in [&plan["initial"]].into_iter().chain(items(&plan["steps"])).enumerate() {
        let flow = folder.json(&format!("solve std.power_flow --case steps/s_{step}.raw"));
        let live =
            Vec::from_iter(numbers(&stage["state"]["vm"]).into_iter().filter(|vm| *vm > 0.0));
        assert_all_near(&flow["values"]["vm"], &live, 1e-6);
    }
}

#[test]
fn a_linear_model_goes_to_highs_with_its_prices() {
    let model = "var x[1..2] in [0, 4] KIND maximize profit: 7 + 3 * x[1] + 2 * x[2]
        constraint room: 2 * x[1] + 2 * x[2] <= 11 output price = dual(room)";
    for (kind, objective) in [("", 22.0), ("integer", 21.0)] {
        let folder =
            Folder::with("m.tsr", model.replace("in [0, 4] KIND", &format!("{kind} in [0, 4]")));
        let [linear, other] =
            ["", "--option highs=no"].map(|flags| folder.json(&format!("solve m.tsr {flags}")));
        assert_eq!(
            (linear["solver"] == "highs", other["solver"] == "highs"),
            (cfg!(feature = "highs"), false)
        );
        assert_near(&linear["objective"], objective, 1e-6);
        assert_near(&other["objective"], objective, 1e-6);
        if kind.is_empty() {
            assert_near(&linear["values"]["price"], number(&other["values"]["price"]), 1e-6);
        }
    }
    for (model, status) in [
        ("var n integer in [0, 9] minimize size: n constraint odd: 2 * n == 5", "infeasible"),
        ("var x in [0, 1] minimize size: x constraint far: x >= 2", "infeasible"),
        ("var x var y >= 0 minimize size: x constraint below: x <= y", "unbounded"),
    ] {
        assert_eq!(solve(model)["status"], status, "{model}");
    }
    assert_near(&solve("var x in [0, 5] minimize tiny: -1e-12 * x")["values"]["x"], 5.0, 1e-6);
}

/// Kazarlis's ten units over a day, with linear costs.
#[test]
#[cfg(feature = "highs")]
fn a_unit_commitment_is_proved_optimal() {
    let result = Folder::with_fault("commitment").json("solve m.tsr");
    assert_eq!(result["status"], "optimal");
    assert_near(&result["objective"], 557198.0, 0.5);
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn small_storms_reach_their_enumerated_answers() {
    for row in rows("restoration/repairs.csv") {
        let (grid, damage) =
            (case(&format!("matpower/{}.m", row["case"])), row["damage"].replace(' ', ","));
        let plan = |flags: &str| {
            Folder::new()
                .json(&format!("restore '{grid}' --damaged {damage} --no-closings {flags}"))
        };
        let expected = |column: &str| row[column].parse::<f64>().unwrap();
        assert_near(&plan("")["served_total"], expected("served_total_mw"), 0.05);
        assert_eq!(items(&plan("--fewest")["repairs"]).len() as f64, expected("least_repairs"));
        assert_near(&plan("--crews 1")["energy_not_served_mwh"], expected("ens_1_crew_mwh"), 0.5);
        assert_near(&plan("--crews 2")["energy_not_served_mwh"], expected("ens_2_crews_mwh"), 0.5);
        // The bounds of the searches are true ones.
        assert!(
            number(&plan("--order search")["bound"]["value"]) >= expected("served_total_mw") - 0.05
        );
        assert!(
            number(&plan("--order search --crews 2")["bound"]["value"])
                <= expected("ens_2_crews_mwh") + 0.5
        );
    }
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn a_cases_own_damage_counts() {
    let file = |name: &str| case(&format!("restoration/{name}.m"));
    for (name, served) in [
        ("case5_restoration", 438.1),
        ("case5_restoration_strg", 300.0),
        ("case3_restoration_total_dmg", 0.0),
    ] {
        assert_near(
            &Folder::new().json(&format!("restore '{}'", file(name)))["initial"]["served_mw"],
            served,
            0.05,
        );
        assert_near(
            &Folder::new().json(&format!("solve std.load_delivery --case '{}'", file(name)))["values"]
                ["served_mw"],
            served,
            0.05,
        );
    }
    let committed = Folder::new()
        .json(&format!("restore '{}' --set minimum_output=true", file("case3_mld_uc")));
    assert_near(&committed["initial"]["served_mw"], 50.0, 0.01);
}

#[test]
fn an_objective_without_a_bottom_needs_a_whole_choice() {
    let model = |odd: u8| {
        format!(
            "var x integer in [0, 3] var y integer var z >= 0 maximize size: z constraint even: 2 * x - 2 * y == {odd}"
        )
    };
    assert_eq!(
        (&solve(&model(1))["status"], &solve(&model(2))["status"]),
        (&json!("infeasible"), &json!("unbounded"))
    );
}

#[test]
fn a_load_without_active_power_does_not_upset_the_exact_order() {
    // The generators fall short, so the ceiling has nothing left for the last loads.
    let folder = Folder::with("n.tsr", "network n { bus 1 bus 2 bus 3 bus 4 bus 5 bus 6 load at 5 { q = 11 MVAr }
        load at 1 { p = 18 MW } load at 2 { p = 17 MW } load at 3 { p = 37 MW } load at 4 { p = 29 MW } load at 6 { p = 35 MW }
        generator at 6 { pmax = 55 MW } generator at 5 { pmax = 74 MW }
        line 1 -- 2 { x = 0.05, rating = 33 MVA } line 2 -- 3 { x = 0.05 } line 1 -- 4 { x = 0.05 } line 3 -- 5 { x = 0.05 }
        line 1 -- 6 { x = 0.05 } line 2 -- 1 { x = 0.05 } }");
    let plan = folder.json("restore n.tsr --damaged 5,6,g2 --no-closings");
    assert_near(&plan["served_total"], 35.0 + 109.0 + 129.0 + 129.0, 1e-2);
}
