use serde_json::{Value, json};

use crate::support::*;

fn restore(flags: &str) -> Value {
    Folder::new().json(&format!("restore examples/wscc9.tsr {flags}"))
}

fn kinds(plan: &Value) -> Vec<&str> {
    items(&plan["steps"]).iter().map(|step| step["kind"].as_str().unwrap()).collect()
}

#[test]
fn exact_search_and_branch_and_bound_reach_the_enumerated_optima() {
    for (damaged, optimum) in [("2,5,8,9", 1450.0), ("all", 2134.368)] {
        ["exact", "search"].iter().for_each(|order| {
            assert_near(
                &restore(&format!("--damaged {damaged} --order {order}"))["served_total"],
                optimum,
                1e-4 * optimum,
            )
        });
    }
    for solver in SOLVERS {
        assert_near(
            &Folder::new().json(&format!(
                "solve std.rop --case examples/wscc9.tsr --set damaged=2,5,8,9 --solver {solver}"
            ))["values"]["served_total"],
            1450.0,
            0.1,
        );
        assert_near(
            &restore(&format!("--damaged 2,5,8,9 --solver {solver}"))["served_total"],
            1450.0,
            0.1,
        );
    }
}

#[test]
fn each_step_has_its_kind_and_a_plan_is_repeatable() {
    let plan = restore("--damaged all --order 2,1,9,7,8,6,5,3,4");
    assert_eq!(
        kinds(&plan),
        [
            "dead",
            "energize",
            "energize",
            "energize",
            "synchronize",
            "energize",
            "energize",
            "loop",
            "synchronize"
        ]
    );
    assert_eq!(plan["steps"][7]["closing"]["verdict"], "stable");
    [(0, 0.0), (1, 90.0), (8, 315.0)]
        .iter()
        .for_each(|(step, mw)| assert_near(&plan["steps"][step]["served_mw"], *mw, 1e-4));
    assert_eq!(
        restore("--damaged all --order search")["steps"],
        restore("--damaged all --order search")["steps"]
    );
}

#[test]
fn damage_is_named_by_number_by_buses_or_in_a_file() {
    let folder = Folder::with("list.txt", "# storm\n8\n4-5\n");
    folder.write("pairs.csv", "From;To\r\n9;8\r\n4;5\r\n");
    folder.write(
        "sheet.csv",
        "sep=;\nStorm damage\n\nTo bus;From bus;Crew\n9;8;north\n4.0;5.0;south\n",
    );
    folder.write("hours.csv", "branch,hours\n8,2.5\n2,4\n");
    for (text, fault) in [
        ("from,to\n#N/A,5\n8,9\n", "bad.csv:2"),
        ("branch\n", "names no branch"),
        ("from,to\n8,\n4,5\n", "`to` is empty"),
    ] {
        folder.write("bad.csv", text);
        assert_says(&folder.refusal("restore examples/wscc9.tsr --damaged bad.csv"), &[fault]);
    }
    folder.write(
        "marked.tsr",
        folder
            .read("examples/wscc9.tsr")
            .replace("x = 0.161", "damaged = true, x = 0.161")
            .replace("x = 0.092", "damaged = true, x = 0.092"),
    );
    for source in [
        "examples/wscc9.tsr --damaged 2,8",
        "examples/wscc9.tsr --damaged 9-8,2",
        "examples/wscc9.tsr --damaged list.txt",
        "examples/wscc9.tsr --damaged pairs.csv",
        "examples/wscc9.tsr --damaged sheet.csv",
        "examples/wscc9.tsr --damaged hours.csv",
        "marked.tsr",
    ] {
        assert_eq!(
            folder.json(&format!("restore {source} --order 8,2"))["order"],
            json!([8, 2]),
            "{source}"
        );
    }
    for (flags, phrase) in [
        ("--damaged 12", "no branch 12"),
        ("--damaged 1-9", "no branch joins"),
        ("--damaged 2,2", "twice"),
        ("--damaged 2,8 --order 2", "leaves out the damaged branch 8"),
        ("--damaged 2 --order serch", "did you mean `search`"),
        ("--damaged 2 --set max_swng=3", "did you mean `max_swing`"),
        ("--damaged 2 --set max_swing=x", "takes a number"),
    ] {
        assert_says(&folder.refusal(&format!("restore examples/wscc9.tsr {flags}")), &[phrase]);
    }
}

#[test]
fn odd_grids_get_a_plan() {
    let nothing = restore("");
    assert_eq!(nothing["steps"], json!([]));
    assert_near(&nothing["served_total"], 315.0, 1e-4);
    let folder = Folder::new();
    let grid = folder.read("examples/wscc9.tsr");
    folder.write("unloaded.tsr", grid.replace("  load at", "  # "));
    assert_eq!(folder.json("restore unloaded.tsr --damaged all")["served_total"], 0.0);
    folder.write(
        "short.tsr",
        grid.replace("pmax = 250 MW", "pmax = 50 MW")
            .replace("pmax = 300 MW", "pmax = 50 MW")
            .replace("pmax = 270 MW", "pmax = 50 MW"),
    );
    let served = number(&folder.json("restore short.tsr --damaged 8")["steps"][0]["served_mw"]);
    assert!((148.0..150.0).contains(&served), "{served}");
}

#[test]
fn an_island_without_a_steady_state_is_switched_not_written_off() {
    let grid = |bus: &str, line: &str, generator: &str| {
        format!("network n {{ bus 1 bus 2 {{ {bus} }} bus 3 line 1 -- 2 {{ x = 0.1 }} line 2 -- 3 {{ x = 0.1, {line} }} load at 2 {{ p = 10 MW }}
            generator at 1 {{ pmax = 200 MW, qmin = -20 MVAr, qmax = 20 MVAr }} {generator} }}")
    };
    for (network, output, switched) in [
        (grid("bs = -1", "", ""), "shunts_off", 2),
        (grid("", "", "generator at 1 { qmin = 90 MVAr }"), "generators_off", 2),
        (grid("", "b = 1", ""), "lines_opened", 2),
    ] {
        let values = &solve(&format!("use std.load_delivery {network}"))["values"];
        assert_near(&values["served_mw"], 10.0, 1e-4);
        assert_eq!(values[output], json!([switched]));
        assert_near(
            &Folder::with("n.tsr", network).json("restore n.tsr --damaged 1")["served_total"],
            10.0,
            1e-4,
        );
    }
    // The cable's charging has nowhere to go until the reactor beyond it is connected.
    let cable = grid(
        "",
        "b = 1",
        "bus 4 { bs = -1 } line 3 -- 4 { x = 0.01 } line 1 -- 4 { x = 5, in_service = false }",
    );
    let plan = Folder::with("n.tsr", cable).json("restore n.tsr --damaged 2,3 --order 2,3");
    assert_eq!(
        (kinds(&plan), &plan["steps"][1]["also_closed"][0]["line"]),
        (vec!["deferred", "dead"], &json!(2))
    );
}

#[test]
fn priorities_and_shares_weigh_the_loads() {
    let network = |priority: u8| {
        format!(
            "network n {{ bus 1 bus 2 bus 3 line 1 -- 2 {{ x = 0.1 }} line 1 -- 3 {{ x = 0.1 }} generator at 1 {{ pmax = 50 MW }} load at 2 {{ p = 50 MW }} load at 3 {{ p = 10 MW, priority = {priority} }} }}"
        )
    };
    let order = |priority, flags: &str| {
        Folder::with("n.tsr", network(priority))
            .json(&format!("restore n.tsr --damaged all {flags}"))
    };
    assert_eq!((&order(1, "")["order"], &order(9, "")["order"]), (&json!([1, 2]), &json!([2, 1])));
    assert_near(&order(1, "--set weight=share")["objective"], 1.0 + 1.8, 1e-5);
}

#[test]
fn a_users_models_apply_to_the_whole_restoration() {
    let folder = Folder::with(
        "half.tsr",
        "use std.load_delivery param most = 1 constraint rationed[d in loads]: served[d] <= most",
    );
    let rationed =
        folder.json("restore examples/wscc9.tsr --damaged 8 --load-model half.tsr --set most=0.5");
    assert_near(&rationed["served_total"], 315.0, 1e-3);
    let closing = &restore(
        "--damaged 8 --closing-model examples/frequency_band.tsr --set band=0.15",
    )["steps"][0]["closing"];
    assert_eq!(
        (&closing["verdict"], items(&closing["redispatch"]).len()),
        (&json!("redispatched"), 3)
    );
    let paper = restore(
        "--damaged 2 --closing-model std.line_closing_paper --set max_swing=11 --set horizon=1",
    );
    assert_eq!(
        (&paper["steps"][0]["closing"]["verdict"], &paper["all_stable"]),
        (&json!("failed"), &json!(false))
    );
}

#[test]
fn a_line_that_cannot_close_stably_moves_to_a_later_step() {
    // The angle across line 2 is about 14 degrees while line 1 alone feeds the load, and 5 once line 3 helps.
    let folder = Folder::with("n.tsr", "network n { bus 1 bus 2 { vmin = 0.95 } generator at 1 { pmax = 200 MW, h = 5, xd = 0.2 } load at 2 { p = 100 MW }
        line 1 -- 2 { x = 0.3, rating = 90 MVA } line 1 -- 2 { x = 0.3 } line 1 -- 2 { x = 0.15, rating = 63 MVA } }");
    folder.write(
        "relay.tsr",
        "use std.line_closing constraint relay if line == 2: abs(va[1] - va[2]) <= 8 deg",
    );
    let command = "restore n.tsr --damaged 2,3 --order 2,3 --closing-model relay.tsr";
    let (kept, moved) = (folder.json(&format!("{command} --no-postpone")), folder.json(command));
    assert_eq!(
        (&kept["steps"][0]["closing"]["verdict"], &kept["steps"][1]["closing"]["verdict"]),
        (&json!("infeasible"), &json!("stable"))
    );
    assert_eq!(
        (&moved["order"], &moved["all_stable"], &moved["moved"][0]["to_step"]),
        (&json!([3, 2]), &json!(true), &json!(2))
    );
    let cost = number(&kept["served_total"]) - number(&moved["served_total"]);
    assert!(cost > 1.0);
    assert_near(&moved["moved"][0]["cost_mw"], cost, 1e-6);
    assert_says(
        &folder.run(&format!("{command} --no-postpone")).out,
        &["INFEASIBLE", "NOT STABLE"],
    );
}

#[test]
fn only_an_exact_order_is_headed_optimal() {
    let folder = Folder::new();
    for order in ["exact", "search", "utilization", "9,2,5,8"] {
        let plan = format!("restore examples/wscc9.tsr --damaged 2,5,8,9 --order {order}");
        assert_eq!(folder.json(&plan)["status"], "optimal");
        let said = folder.run(&format!("{plan} --out plan")).out + &folder.read("plan/report.html");
        assert_eq!(said.contains("<h2>optimal"), order == "exact", "{order}");
        assert!(!said.lines().next().unwrap().to_lowercase().contains("optimal"));
    }
}

#[test]
fn a_slip_past_the_horizon_that_no_margin_prevents_fails_the_closing() {
    // Around 1.6 s generator 2 is driven hard, unless the redispatch lowers it by 20 MW.
    let model = "use std.line_closing with dt = 10 ms, horizon = 1 s
        drop swing constraint swing[g in machines, t in T]: swings(g, der(omega[g, t]), omega[g, t],
          pm[g] - pe[g, t] + (if g == 2 then 25 * exp(-((t - 1.6) / 0.15)^2) * (p[g] - p_target[g] + 0.2) else 0))";
    let closing = |flags: &str| {
        let command =
            format!("restore examples/wscc9.tsr --damaged 8 --closing-model m.tsr {flags}");
        Folder::with("m.tsr", model).json(&command)["steps"][0]["closing"].clone()
    };
    assert_says(&closing("").to_string(), &["failed", "generator 2 loses step at 1.7"]);
    assert_eq!(closing("--set horizon=4")["verdict"], "redispatched");
}
