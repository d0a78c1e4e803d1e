//! The short, readable form of a timed plan.

use std::fmt::Write;

use serde_json::Value as Json;

use crate::diag::{count, significant};
use crate::report::json::{items, shown};

/// The rest are in the result.
const MOST_NAMED: usize = 12;

fn number(value: &Json) -> f64 {
    value.as_f64().unwrap_or(f64::NAN)
}

fn against_its_limit(check: &Json) -> String {
    let [figure, limit] = ["figure", "limit"]
        .map(|field| check[field].as_f64().map_or(String::new(), |own| significant(own, 4)));
    let place = check["at"].as_str().map_or(String::new(), |place| format!(" at {place}"));
    format!("{} {figure}{place} ({} {limit})", shown(&check["name"]), shown(&check["sense"]))
}

/// Of an action's figures, the one with the least margin.
pub fn tightest(action: &Json) -> String {
    let measured = items(&action["checks"]).iter().filter(|check| check["margin"].is_number());
    measured
        .min_by(|a, b| number(&a["margin"]).total_cmp(&number(&b["margin"])))
        .map(against_its_limit)
        .unwrap_or_default()
}

/// A line for each check that fails or was not made.
fn faults(stage: &Json) -> impl Iterator<Item = String> {
    items(&stage["checks"]).iter().filter(|check| check["verdict"] != "holds").map(|check| {
        let row = stage["row"].as_u64().map_or(String::new(), |row| format!("line {row}: "));
        let figure = if check["figure"].is_number() {
            against_its_limit(check) + "; "
        } else {
            String::new()
        };
        format!("{:10}{row}{figure}{}", "", shown(&check["hint"]))
    })
}

pub fn of_timed(plan: &Json) -> String {
    let actions = items(&plan["actions"]);
    let mut text = format!(
        "{}: {} in {} minutes\n",
        shown(&plan["case"]),
        count(actions.len(), "action"),
        shown(&plan["end_min"])
    );
    let mut line = |line: String| _ = writeln!(text, "{}", line.trim_end());
    if let Some(islands) = plan["islands_assumed_running"].as_u64() {
        let (islands, served) =
            (count(islands as usize, "island"), number(&plan["initial"]["served_mw"]));
        line(format!(
            "it takes {islands} to be running at minute 0, with {served:.1} MW served; `--units` starts from a dark grid"
        ));
    }
    faults(&plan["initial"]).for_each(&mut line);
    line(format!("\n{:>6}  {:<42} {:>9}  verdict", "minute", "action", "served MW"));
    for action in actions {
        let verdict = match shown(&action["verdict"]) {
            holds if holds == "holds" => format!("holds  {}", tightest(action)),
            fails if fails == "does not hold" => fails.to_uppercase(),
            other => other,
        };
        let deed = match items(&action["set_points"]).len() {
            units @ 2.. if action["kind"] == "dispatch" => {
                format!("move the set-points of {units} units")
            }
            _ => shown(&action["description"]),
        };
        line(format!(
            "{:>6.1}  {deed:<42} {:>9.1}  {verdict}",
            number(&action["minute"]),
            number(&action["served_mw"])
        ));
        faults(action).for_each(&mut line);
    }
    line(format!(
        "\nserved: {:.1} of {:.1} MW",
        number(&plan["served_mw"]),
        number(&plan["load_mw"])
    ));
    let (energy, bound) = (number(&plan["energy_not_served_mwh"]), number(&plan["bound"]["value"]));
    line(format!("energy not served: {energy:.1} MWh; no plan leaves less than {bound:.1}"));
    let left = items(&plan["not_restored"]);
    for own in left.iter().take(MOST_NAMED) {
        line(format!("not restored: {}: {}", shown(&own["item"]), shown(&own["reason"])));
    }
    if left.len() > MOST_NAMED {
        line(format!("not restored: {} more, which `--out` lists", left.len() - MOST_NAMED));
    }
    for (word, label) in [("does not hold", "DOES NOT HOLD"), ("not checked", "not checked")] {
        match actions.iter().filter(|action| action["verdict"] == word).count() {
            0 if plan["initial"]["verdict"] == word => {
                line(format!("{label}: the state before the first action"))
            }
            0 => {}
            found => line(format!("{label}: {}", count(found, "action"))),
        }
    }
    if plan["holds"] == true {
        line(
            if actions.is_empty() { "there is no action to take" } else { "every action holds" }
                .into(),
        );
    }
    line(format!("not covered: {}", shown(&plan["not_covered"])));
    plan["message"].as_str().into_iter().for_each(|message| line(message.to_owned()));
    line(format!(
        "{}, {} s",
        shown(&plan["solver"]),
        significant(number(&plan["timings"]["total_s"]), 2)
    ));
    text
}
