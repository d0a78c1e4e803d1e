//! "Holds" means that every limit was checked and met.

use serde_json::{Value, json};

use crate::support::*;

const COARSE: &str = "--set dt=50 --set method=backward_euler";
const NINE_BUSES: &str = "--case examples/wscc9.tsr";

fn closing(rest: &str, flags: &str) -> Value {
    Folder::with("m.tsr", format!("use std.line_closing with line = 8\n{rest}"))
        .json(&format!("solve m.tsr {NINE_BUSES} {flags}"))
}

#[track_caller]
pub fn assert_verdict(result: &Value, verdict: &str, phrases: &[&str]) {
    let replay = &result["replay"];
    assert_eq!((&result["status"], &replay["verdict"]), (&json!("optimal"), &json!(verdict)));
    assert_eq!(replay["holds"], verdict == "holds");
    assert_says(&replay["reasons"].to_string(), phrases);
}

#[test]
fn a_limit_gets_one_verdict_however_it_is_spelt() {
    let slip = "(omega[g, t] - omega_coi[t])";
    for limit in [
        format!("abs{slip} <= 2 * pi * 0.2"),
        format!("59.8 <= 60 + {slip} / (2 * pi) <= 60.2"),
        format!("1e-4 * abs{slip} - 1e-4 * 2 * pi * 0.2 <= 0"),
        format!("{slip}^2 <= (2 * pi * 0.2)^2"),
    ] {
        let band = format!("constraint band[g in machines, t in T]: {limit}");
        assert_verdict(&closing(&band, ""), "holds", &[]);
        assert_verdict(&closing(&band, COARSE), "does not hold", &["band["]);
    }
}

#[test]
fn limits_on_sums_and_steps_are_checked_at_the_models_own_points() {
    for limit in [
        "constraint mine: sum((omega[3, t] - omega_coi[t])^2 * dt for t in T) <= 0.3",
        "constraint mine[t in T if t > 0]: abs(omega[2, t] - omega[2, prev(t)]) <= 100 * dt / 8",
    ] {
        assert_verdict(&closing(limit, ""), "holds", &[]);
        assert_verdict(&closing(limit, COARSE), "does not hold", &["mine"]);
    }
}

const DECAY: &str = "time T = 0..horizon step dt param horizon = 1 s param dt = 100 ms
    param x0 = 1 param rate = -1 var x[T]
    constraint begins: x[0] == x0 constraint law[t in T]: der(x[t]) == rate * x[t]
    output peak = max(x[t] for t in T)
    expect peak < 100, \"it runs away\"";

fn with_decay(rest: &str) -> Folder {
    let folder = Folder::with("decay.tsr", DECAY);
    let model = "param rate = -1 time T = 0..1 s step 100 ms var x0 var x[T]
        constraint begins: x[0] == x0 constraint law[t in T]: der(x[t]) == rate * x[t]
        constraint cap[t in T]: x[t] <= 2 maximize high: x0";
    let replay = "replay \"decay.tsr\" with x0 = x0, rate = rate, dt = 10 ms
        holds replay.peak <= 2.001 covers cap";
    folder.write("m.tsr", format!("{model}\n{replay}\n{rest}"));
    folder
}

#[test]
fn a_limit_that_the_replay_cannot_read_is_not_checked() {
    let folder = with_decay(
        "var heat[T] constraint warms[t in T]: heat[t] == x[t]^2
         constraint cool[t in T]: heat[t] <= 9",
    );
    let result = folder.json("solve m.tsr");
    assert_verdict(&result, "not checked", &["cool"]);
    assert_eq!(result["replay"]["unchecked"], json!(["cool"]));
    let said = folder.run("solve m.tsr --out page").out + &folder.read("page/report.html");
    assert!(said.to_lowercase().matches("not checked").count() >= 2, "{said}");
    assert!(!said.contains("answer holds") && !said.contains("not stable"), "{said}");
}

#[test]
fn any_model_can_be_watched() {
    let folder = with_decay("watch with horizon = 10 s report late = later.peak");
    let grown = |rate: f64| folder.json(&format!("solve m.tsr --set rate={rate}"));
    let slowly = grown(0.1);
    assert_verdict(&slowly, "holds", &[]);
    assert_near(&slowly["replay"]["late"], 2.0 * 0.9_f64.exp(), 1e-4);
    assert_says(&slowly["replay"]["later"].to_string(), &["cap is exceeded"]);
    assert_verdict(&grown(1.0), "does not hold", &["it runs away"]);
}

#[test]
fn a_solved_input_is_replayed() {
    let braked = "var u[t in T] in [-20 MW, 20 MW] drop swing drop redispatch
        constraint swing[g in machines, t in T]:
          swings(g, der(omega[g, t]), omega[g, t], pm[g] - pe[g, t] + (if g == 2 then u[t] else 0))
        minimize effort: 100 * sum((p[g] - p_target[g])^2 + (q[g] - q_target[g])^2 for g in machines)
          + integral(u[t]^2 for t in T)
        constraint steady[t in T]: abs(omega[2, t] - omega_coi[t]) <= 0.9
        output fastest = max(abs(omega[2, t] - omega_coi[t]) for t in T)";
    let result = closing(braked, "--set horizon=1 --set dt=10");
    assert_verdict(&result, "holds", &[]);
    assert_near(&result["replay"]["fastest"], 0.9, 0.005);
    assert!(numbers(&result["values"]["u"]).iter().any(|u| u.abs() > 0.01));
    assert_says(&result["replay"]["checked"].to_string(), &["the solved `u`"]);
}

#[test]
fn a_pole_that_slips_past_the_horizon_does_not_hold() {
    let folder = Folder::with_fault("late_slip");
    for solver in SOLVERS {
        let result = folder.json(&format!("solve m.tsr {NINE_BUSES} --solver {solver}"));
        assert_verdict(&result, "does not hold", &["loses step at 7.7"]);
        assert!(number(&result["replay"]["swing_deg"]) < 90.0);
    }
    assert_verdict(&folder.json(&format!("solve m.tsr {NINE_BUSES} --set watch=0")), "holds", &[]);
}

#[test]
fn an_oscillation_that_grows_does_not_hold() {
    // Generator 2's power rises with its speed, which is negative damping.
    let fed = |gain: f64| {
        let equation = format!(
            "drop swing constraint swing[g in machines, t in T]: swings(g, der(omega[g, t]), omega[g, t],
               pm[g] - pe[g, t] + {gain} * H[g] * (omega[g, t] - omega_coi[t]) / omega0)"
        );
        closing(&equation, "")
    };
    assert_verdict(&fed(0.1), "does not hold", &["loses step"]);
    assert_verdict(&fed(0.03), "does not hold", &["an oscillation grows"]);
    assert_verdict(&fed(0.0), "holds", &[]);
    assert_verdict(&fed(-0.1), "holds", &[]);
}

#[test]
fn the_verdict_line_says_what_was_checked() {
    let said = Folder::new().run("solve examples/closing9.tsr").out;
    let line = said.lines().find(|line| line.starts_with("replay:")).unwrap();
    assert_says(line, &["holds", "watch_swing_deg", "for 2 s", "to 10 s", "classical machines"]);
}

#[test]
fn a_held_load_does_not_follow_the_voltage() {
    let folder = Folder::with_fault("cost");
    let solve = |flags: &str| {
        folder.json(&format!("solve m.tsr {NINE_BUSES} --set line=8 --out page {flags}"))
    };
    let dropped = solve("");
    assert!(number(&dropped["values"]["load_change_mw"]) < -3.15);
    assert_says(&dropped["warnings"].to_string(), &["changes the load", "hold_load"]);
    let page = folder.read("page/report.html");
    assert!(page.find("changes the load").unwrap() < page.find("<svg").unwrap());
    let held = solve("--set hold_load=true");
    assert_verdict(&held, "holds", &[]);
    assert_eq!((&held["values"]["load_change_mw"], &held["warnings"]), (&json!(0.0), &json!([])));
    // The grid's loads are 315 MW, and its losses a few more.
    assert!((3.15..3.3).contains(&numbers(&held["values"]["p"]).iter().sum()));
}
