//! The short, readable form of a plan.

use std::fmt::Write;

use serde_json::Value as Json;

use super::solve::{items, shown};
use super::timed::of_timed;
use crate::diag::{count, list_some, significant};

fn number(value: &Json) -> f64 {
    value.as_f64().unwrap_or(f64::NAN)
}

pub fn of_plan(plan: &Json) -> String {
    if plan["kind"] == "timed" {
        return of_timed(plan);
    }
    let steps: Vec<&Json> = items(&plan["steps"]).collect();
    let mut text = format!(
        "{}: {}, in the {} order{}\n",
        shown(&plan["case"], 0),
        count(steps.len(), "repair"),
        shown(&plan["order_method"], 0),
        if plan["order_method"] == "exact" { "" } else { "; a better one may exist" }
    );
    let mut line = |line: String| _ = writeln!(text, "{}", line.trim_end());
    let indent = " ".repeat(52);
    let has_others = steps.iter().any(|step| step["line"].is_null());
    let heading = if has_others { "repair" } else { "branch (buses)" };
    line(format!("\n{:>4}  {heading:<20} {:>10}  {:<11}  closing", "step", "served MW", "kind"));
    line(format!("{:>4}  {:<20} {:>10.1}", 0, "", number(&plan["initial"]["served_mw"])));
    items(&plan["initial"]["notes"]).for_each(|note| line(format!("{indent}{}", shown(note, 0))));
    let mut closings: Vec<&Json> = Vec::new();
    for step in &steps {
        if let Some(hour) = step["hour"].as_f64() {
            line(format!("      at hour {}, crew {}:", significant(hour, 6), step["crew"]));
        }
        for (place, action) in [*step].into_iter().chain(items(&step["also_closed"])).enumerate() {
            let branch = match action["kind"].as_str() {
                Some("bus") => format!("bus {}", action["bus"]),
                Some("generator") => {
                    format!("generator {}", shown(&action["item"], 0).trim_start_matches('g'))
                }
                _ => format!("{} ({}-{})", action["line"], action["from"], action["to"]),
            };
            let (number_of_step, served) = if place == 0 {
                (step["step"].to_string(), format!("{:.1}", number(&step["served_mw"])))
            } else {
                ("then".into(), String::new())
            };
            line(format!(
                "{number_of_step:>4}  {branch:<20} {served:>10}  {:<11}  {}",
                shown(&action["kind"], 0),
                verdict(&action["closing"])
            ));
            closings.extend(action.get("closing"));
            for change in items(&action["closing"]["redispatch"]).filter(|change| {
                number(&change["mw"]).abs().max(number(&change["mvar"]).abs()) >= 0.05
            }) {
                line(format!(
                    "{indent}  generator {} at bus {}: {:+.1} MW, {:+.1} MVAr",
                    change["generator"],
                    change["bus"],
                    number(&change["mw"]),
                    number(&change["mvar"])
                ));
            }
        }
        items(&step["notes"]).for_each(|note| line(format!("{indent}{}", shown(note, 0))));
    }
    line(String::new());
    for moved in items(&plan["moved"]) {
        line(format!(
            "branch {} could not close stably at step {}, and moved to step {} at a cost of {:.1} MW over the steps",
            moved["line"],
            moved["from_step"],
            moved["to_step"],
            number(&moved["cost_mw"]).max(0.0)
        ));
    }
    let last = steps.last().map_or(&plan["initial"], |step| step);
    line(format!(
        "served: {:.1} of {:.1} MW in the end, and {:.3} MW summed over the steps",
        number(&last["served_mw"]),
        number(&plan["load_mw"]),
        number(&plan["served_total"])
    ));
    aims(plan).into_iter().for_each(&mut line);
    conclusions(&closings, plan).into_iter().for_each(&mut line);
    let has_study =
        |step: &Json| step["closing"].is_object() && step["closing"]["verdict"] != "unchecked";
    let unstudied = steps.iter().filter(|step| !has_study(step)).count();
    line(format!(
        "{unstudied} of {} had no check of its switching, and no pickup of load had one; `--timed` checks every action",
        count(steps.len(), "step")
    ));
    if let Some(failed) = plan["failed_states"].as_u64() {
        line(format!(
            "NOT STABLE: the load model's replay does not pass {}",
            count(failed as usize, "steady state")
        ));
    }
    plan["message"].as_str().into_iter().for_each(|message| line(message.to_owned()));
    line(format!(
        "{}, {} s",
        shown(&plan["solver"], 0),
        significant(number(&plan["timings"]["total_s"]), 2)
    ));
    text
}

/// What the crews and the fewest repairs come to, and how far the plan can be from the best.
fn aims(plan: &Json) -> Vec<String> {
    let mut lines = Vec::new();
    if let Some(energy) = plan["energy_not_served_mwh"].as_f64() {
        let end =
            items(&plan["schedule"]).map(|repair| number(&repair["end_h"])).fold(0.0, f64::max);
        lines.push(format!(
            "energy not served: {energy:.3} MWh, with the last repair done at hour {}",
            significant(end, 6)
        ));
        lines.extend(
            plan["without_travel_mwh"]
                .as_f64()
                .map(|energy| format!("with no travel it would be {energy:.3} MWh")),
        );
    }
    if let Some(least) = plan["least_repairs"].as_u64() {
        let (made, left) = (
            items(&plan["repairs"]).count(),
            Vec::from_iter(items(&plan["unrepaired"]).map(|own| shown(own, 0))),
        );
        let proof = if least as usize == made {
            "no fewer do".into()
        } else {
            format!("at least {least} are needed")
        };
        let left = if left.is_empty() { "nothing".into() } else { list_some(left, 20) };
        lines.push(format!(
            "fewest: {} for all the load that can be served, and {proof}; {left} can wait",
            count(made, "repair")
        ));
    }
    if let Some(gap) = plan["bound"]["gap"].as_f64() {
        let percent = significant(100.0 * gap, 2);
        let claim = if gap < 1e-6 {
            "no order is better".into()
        } else {
            format!("within {percent}% of the best order")
        };
        lines.push(format!("bound: {claim}, assuming {}", shown(&plan["bound"]["assumes"], 0)));
    }
    lines
}

fn conclusions(closings: &[&Json], plan: &Json) -> Vec<String> {
    let counted = |is_meant: &dyn Fn(&Json) -> bool| {
        let found = closings.iter().filter(|closing| is_meant(closing)).count();
        (found > 0).then(|| count(found, "closing"))
    };
    let unstable = counted(&|own| own["verdict"] == "infeasible" || own["verdict"] == "failed");
    let mut lines =
        Vec::from_iter(unstable.map(|own| format!("NOT STABLE: {own} could not be made stable")));
    lines.extend(
        counted(&|own| own["verdict"] == "unchecked").map(|own| format!("not checked: {own}")),
    );
    if lines.is_empty() {
        let words = if closings.is_empty() && plan["remaining"].is_array() {
            "no closing of a loop was studied before the interruption"
        } else if closings.is_empty() {
            "no line closes a loop"
        } else {
            "every closing of a loop holds in its replay"
        };
        lines.push(words.into());
    }
    lines[0].extend(plan["checked"].as_str().map(|checked| format!("; {checked}")));
    let widest = closings
        .iter()
        .filter_map(|own| own["standing_angle_deg"].as_f64())
        .map(f64::abs)
        .reduce(f64::max);
    lines.extend(widest.map(|widest| {
        format!(
            "the widest standing angle is {widest:.1} deg; `--set max_standing_angle=...` limits it"
        )
    }));
    lines.extend(counted(&|own| own["later"].is_string()).map(|own| {
        format!("past the horizon a limit is exceeded in {own}; a longer `--set horizon=...` enforces it there")
    }));
    lines
}

fn verdict(closing: &Json) -> String {
    let swing = number(&closing["swing_deg"]);
    let later = closing["watch_swing_deg"].as_f64().filter(|_| closing["later"].is_string());
    let later = later.map_or(String::new(), |later| format!(" (later {later:.1})"));
    let standing = closing["standing_angle_deg"]
        .as_f64()
        .map(|angle| format!("across {:.1} deg, ", angle.abs()));
    let verdict = match (closing["verdict"].as_str(), number(&closing["load_change_mw"])) {
        (None, _) => String::new(),
        (Some("stable"), _) => format!("stable, swings {swing:.1} deg{later}"),
        (Some("redispatched"), change) if change.abs() >= 0.05 => format!(
            "swings {swing:.1} deg{later} after this redispatch, which moves the load by {change:+.1} MW:"
        ),
        (Some("redispatched"), _) => format!("swings {swing:.1} deg{later} after this redispatch:"),
        (Some("unchecked"), _) => format!("not checked: {}", shown(&closing["message"], 0)),
        (Some(other), _) => format!("{}: {}", other.to_uppercase(), shown(&closing["message"], 0)),
    };
    standing.unwrap_or_default() + &verdict
}
