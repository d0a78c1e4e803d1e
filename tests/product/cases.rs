//! Outside case files, against answers that were computed outside this project.

use serde_json::Value;

use crate::support::*;

fn restore(name: &str, flags: &str) -> Value {
    Folder::new().json(&format!("restore '{}' {flags}", case(&format!("{name}.m"))))
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn matpower_power_flows_and_optima() {
    for (row, solver) in rows("matpower/answers.csv")
        .iter()
        .flat_map(|row| SOLVERS.iter().map(move |solver| (row, solver)))
    {
        let solve = |model: &str| {
            Folder::new().json(&format!(
                "solve {model} --case '{}' --solver {solver}",
                case(&format!("matpower/{}.m", row["case"]))
            ))
        };
        let flow = &solve("std.power_flow")["values"];
        assert_relative(&flow["generation_mw"], row["pf_generation_mw"].parse().unwrap(), 1e-6);
        assert_near(&flow["min_vm"], row["pf_min_vm"].parse().unwrap(), 1e-5);
        // The table leaves out this case's DC line. PYPOWER gives this at the best flow, with its ends as generators.
        let cost = if row["case"] == "case_RTS_GMLC" { "231530.857" } else { &row["opf_cost"] };
        cost.parse()
            .into_iter()
            .for_each(|cost| assert_relative(&solve("std.opf")["objective"], cost, 1e-5));
    }
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn closings() {
    let steady = "use std.line_closing with line = 8, max_swing = 90 deg\n\nconstraint steady[g in machines, t in T]: abs(omega[g, t] - omega_coi[t]) <= 2 * pi * 0.1 Hz\n";
    let folder = Folder::with("steady.tsr", steady);
    for (row, solver) in rows("closing/answers.csv")
        .iter()
        .flat_map(|row| SOLVERS.iter().map(move |solver| (row, solver)))
    {
        let settings = format!(
            "std.line_closing --set line={} --set max_swing={} --set network_limits={}",
            row["branch"], row["max_swing_deg"], row["network_limits"]
        );
        let result = folder.json(&format!(
            "solve {} {} --solver {solver}",
            if row["max_df_hz"].is_empty() { &settings } else { "steady.tsr" },
            closing_flags(&row["case"])
        ));
        assert_eq!(result["status"], row["status"], "{row:?}");
        if let Ok(objective) = row["objective"].parse::<f64>() {
            assert_near(&result["objective"], objective, (1e-4 * objective).max(1e-6));
            assert_near(
                &result["replay"]["swing_deg"],
                row["replayed_swing_deg"].parse().unwrap(),
                0.05,
            );
            assert_eq!(result["replay"]["holds"], true);
        }
    }
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn the_papers_form_is_caught_by_its_replay() {
    for solver in SOLVERS {
        let result = Folder::new().json(&format!(
            "solve std.line_closing_paper {} --set line=3 --set max_swing=30 --solver {solver}",
            closing_flags("case39_open3")
        ));
        assert_near(&result["objective"], 0.0, 1e-6);
        assert_near(&result["replay"]["swing_deg"], 34.29, 0.05);
        assert_eq!(result["replay"]["holds"], false);
    }
}

fn angles(raw: &str, dyr: &str, flags: &str) -> Value {
    Folder::new().json(&format!(
        "simulate std.transient --case '{}' --dyn '{}' {flags}",
        case(&format!("dynamics/{raw}")),
        case(&format!("dynamics/{dyr}"))
    ))["values"]["angle_deg"]
        .take()
}

fn trajectory(name: &str) -> Vec<Vec<f64>> {
    let text = std::fs::read_to_string(case(&format!("dynamics/{name}"))).unwrap();
    text.lines()
        .filter_map(|line| line.split(',').map(|cell| cell.trim().parse().ok()).collect())
        .collect()
}

/// Compares at every time that both have, of which there must be many.
fn assert_follows(
    found: &[(f64, f64)],
    expected: impl Iterator<Item = (f64, f64)>,
    tolerance: f64,
) {
    let at = |time: f64| {
        found.iter().find(|(own, _)| (own - time).abs() < 2e-4).map(|(_, angle)| *angle)
    };
    let compared = expected
        .filter_map(|(time, angle)| Some((at(time)?, angle)))
        .inspect(|(found, expected)| assert_within(*found, *expected, tolerance));
    assert!(compared.count() > 90);
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn trajectories_of_other_simulators() {
    let omib = curve(&angles("OMIB.raw", "OMIB.dyr", "--set open=1 --set horizon=5"), 2);
    assert_follows(
        &omib,
        trajectory("OMIB_open1.csv").iter().map(|row| (row[0] - 1.0, row[1])),
        0.12,
    );
    for event in ["open", "close"] {
        let (found, expected) = (
            angles("kundur.raw", "kundur_gencls.dyr", &format!("--set {event}=5 --set dt=1")),
            trajectory(&format!("kundur_{event}5.csv")),
        );
        (1..=4).for_each(|machine| {
            assert_follows(
                &curve(&found, machine as u64),
                expected.iter().map(|row| (row[0], row[machine])),
                0.02,
            )
        });
    }
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn npcc_stays_at_rest() {
    let found = angles("npcc.raw", "npcc_full.dyr", "");
    (1..=48).map(|machine| curve(&found, machine)).for_each(|curve| {
        assert_follows(&curve, curve.iter().map(|(time, _)| (*time, curve[0].1)), 1e-5)
    });
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn repair_orders() {
    for (name, damaged, optimum) in [
        ("case6ww", "2,3,5,8,9", 903.503),
        ("case9", "2,5,8,9", 1450.0),
        ("case9", "all", 2134.368),
        ("case6ww", "all", 1862.212),
        ("case14", "1,2,3,4,5,8,9,10,13,15", 2764.926),
        ("case30", "1,2,6,7,10,11,14,15,36,40", 2031.016),
    ] {
        for order in ["exact", "search"] {
            assert_relative(
                &restore(
                    &format!("matpower/{name}"),
                    &format!("--damaged {damaged} --order {order}"),
                )["served_total"],
                optimum,
                1e-4,
            );
        }
    }
    assert_relative(
        &restore("matpower/case6ww", "--damaged all --set weight=share")["objective"],
        26.603,
        1e-4,
    );
    for solver in SOLVERS {
        let whole = Folder::new().json(&format!(
            "solve std.rop --case '{}' --set damaged=2,3,5,8,9 --solver {solver}",
            case("matpower/case6ww.m")
        ));
        assert_relative(&whole["values"]["served_total"], 903.503, 1e-4);
    }
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn search_beats_one_step_greedy() {
    let total = |name: &str| {
        restore(&format!("matpower/{name}"), "--damaged all --order search")["served_total"].take()
    };
    [("case30", 5947.4), ("case39", 217561.9), ("case57", 92530.6)]
        .iter()
        .for_each(|(name, greedy)| assert!(number(&total(name)) > 1.01 * greedy, "{name}"));
    // Here greedy is optimal already; docs/restoration.md shows why.
    assert_near(&total("case14"), 5070.8, 0.01);
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn awkward_restorations() {
    assert_near(&restore("restoration/case3_mld", "")["served_total"], 103.440, 1e-3);
    assert_eq!(
        restore("restoration/case3_mld_s", "--damaged all")["steps"][1]["state"]["shunts_off"],
        serde_json::json!([2])
    );
    assert_eq!(
        restore("restoration/case3_mld_lc", "--damaged all")["steps"][1]["kind"],
        "deferred"
    );
    let marked = restore("restoration/case5_restoration", "");
    assert_eq!(items(&marked["order"]).len(), 6);
    let rts = restore("matpower/case24_ieee_rts", "--damaged 3,7,10,15,16,18,23,27,28");
    assert!(number(&rts["initial"]["served_mw"]) > 2000.0 && rts["all_stable"] == true);
    assert_near(&rts["steps"][8]["served_mw"], 2850.0, 1e-3);
}

/// Generator 10 is so near its limit that the least redispatch for line 16 only delays a slip, at most limits.
#[test]
#[ignore = "needs TSRC_CASES"]
fn a_looser_limit_never_costs_more_and_rounding_moves_no_cost() {
    let cost = |settings: &str| {
        let flags = format!("--damaged all --order utilization --no-postpone {settings}");
        let plan = restore("matpower/case39", &flags);
        assert_eq!(plan["all_stable"], true, "{settings}");
        assert_says(&warnings(&plan), &["the default `xd` cannot be right"]);
        let step = items(&plan["steps"]).iter().find(|step| step["line"] == 16).unwrap();
        number(&step["closing"]["objective"])
    };
    let costs = [90, 60, 40, 28, 26, 24, 15].map(|limit| cost(&format!("--set max_swing={limit}")));
    assert!(costs.windows(2).all(|pair| pair[0] <= 1.01 * pair[1]), "{costs:?}");
    assert_within(cost("--set inertia=5.00000001"), costs[0], 0.01 * costs[0]);
}

fn detailed_plan(name: &str, flags: &str) -> Value {
    let [raw, dyr] = ["raw", "dyr"].map(|kind| case(&format!("devices/{name}/case.{kind}")));
    Folder::new().json(&format!("restore '{raw}' --dyn '{dyr}' {flags}"))
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn a_plan_keeps_to_what_the_files_controls_can_hold() {
    let npcc = detailed_plan("andes_npcc_trip", "--damaged 66 --set dynamics=detailed");
    assert_eq!(npcc["steps"][0]["closing"]["verdict"], "stable");
    // A start beyond a governor's limit would leave the detailed closing infeasible.
    let wecc = detailed_plan("andes_wecc_fault", "--damaged 37 --set dynamics=detailed");
    assert_eq!(wecc["steps"][0]["closing"]["verdict"], "stable");
    let idle = detailed_plan(
        "andes_kundur_trip",
        "--damaged 1,3,4 --order 1,3,4 --no-postpone --set dynamics=detailed",
    );
    assert_says(&warnings(&idle), &["below the least power that its governor can hold"]);
}

#[test]
#[ignore = "needs TSRC_CASES"]
fn each_closing_that_is_not_made_stable_has_a_reason() {
    let order = "9,4,11,2,5,6";
    let kundur = detailed_plan(
        "andes_kundur_trip",
        &format!(
            "--damaged {order} --order {order} --no-postpone --set dynamics=detailed --set max_swing=35 --set hold_load=true"
        ),
    );
    let crews = restore(
        "matpower/case39",
        "--damaged b8:9,b20:5,g1:16,g2:7,g6:11,l3:2,l27:4,l35:3 --crews 2",
    );
    for plan in [kundur, crews] {
        let actions = items(&plan["steps"]).iter().flat_map(|step| {
            [step].into_iter().chain(step["also_closed"].as_array().into_iter().flatten())
        });
        let closings =
            Vec::from_iter(actions.map(|own| &own["closing"]).filter(|own| own.is_object()));
        assert!(closings.len() >= 3);
        for closing in closings {
            let is_safe = closing["verdict"] == "stable" || closing["verdict"] == "redispatched";
            assert!(is_safe || closing["message"].is_string(), "{closing}");
        }
    }
}
