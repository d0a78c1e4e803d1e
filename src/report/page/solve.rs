//! The page of a solve or a simulation.

use serde_json::Value as Json;

use super::html::{Html, MOST_ROWS, details, link, note, section, table};
use super::{Tone, Verdict, page, plots, sentence, stored};
use crate::diag::{count, list_some, significant};
use crate::report::json::{entries, gap, items, shown, texts};
use crate::report::tables::Table;

/// Longer tables start folded.
const MOST_UNFOLDED: usize = 15;

pub fn of_solve(document: &Json, tables: &[Table]) -> String {
    let title = match document["network"]["name"].as_str() {
        Some(network) => format!("{} on {network}", shown(&document["model"])),
        None => shown(&document["model"]),
    };
    let explained = |name: &str, explanation: &str| match stored(tables, name) {
        table if table.is_empty() => table,
        table => Html::from_iter([note(explanation), table]),
    };
    let binding = "The limits that hold the objective back, the dearest first. A multiplier is \
                   the gain per unit that the limit is eased, in the model's own units.";
    let conflict = "No point was found that meets all of these. Those with a miss are broken by \
                    that much at the nearest point, and the others hold them back.";
    let outputs = tables.iter().filter(|table| table.name.starts_with("values")).map(output);
    let sections = [
        section("Plots", plots::all(&document["plots"])),
        section(
            "Modes",
            Html::from_iter([plots::modes(&document["modes"]), stored(tables, "modes")]),
        ),
        section("Trials", stored(tables, "trials")),
        section("Binding constraints", explained("binding", binding)),
        section("Conflict", explained("conflict", conflict)),
        section("Outputs", outputs.collect()),
    ];
    page(&title, &verdict(document), sections, document, tables)
}

fn output(values: &Table) -> Html {
    let rows = values.rows.len();
    let summary = format!("{} ({})", list_some(&values.columns, 12), count(rows, "row"));
    match rows {
        _ if values.name == "values" => table(values),
        0..=MOST_ROWS => details(&summary, rows <= MOST_UNFOLDED, table(values)),
        _ => details(&summary, false, link(&values.file())),
    }
}

fn verdict(document: &Json) -> Verdict {
    let mut verdict = Verdict::new(document);
    let is_solved = Tone::of(&verdict.headline) == Tone::Good;
    if let Some(objective) = document["objective"].as_f64() {
        verdict.figure("objective", &significant(objective, 9).into());
    }
    if document["stop"] == "acceptable" {
        verdict.remark(Tone::Caution, "The solver met only its looser, \"acceptable\" tolerance.");
    }
    if let Some(reachable) = document.get("reachable") {
        let value = format!("{} {}", shown(&reachable["value"]), shown(&reachable["unit"]));
        let (param, value) = (shown(&reachable["param"]), value.trim_end());
        let remark = format!(
            "The least {param} with a solution is {value}. The plots and values below are of that solution."
        );
        verdict.remark(Tone::Caution, remark);
    } else if !is_solved && entries(&document["values"]).next().is_some() {
        let remark = "The values below are where the run stopped. They are not a finished answer.";
        verdict.remark(Tone::Caution, remark);
    }
    if let Some(search) = document.get("search") {
        verdict.remark(Tone::Good, search_remark(search, &gap(document)));
    }
    let growing =
        items(&document["modes"]).iter().filter(|mode| mode["real"].as_f64() > Some(0.0)).count();
    if growing > 0 {
        verdict.remark(
            Tone::Bad,
            format!("The steady state has {} with a real part above 0.", count(growing, "mode")),
        );
    }
    if let Some(replay) = document.get("replay") {
        judge_replay(replay, &texts(&document["warnings"]), &mut verdict);
    }
    verdict.figure("solver", &document["solver"]);
    verdict.figure("iterations", &document["iterations"]);
    verdict.figure("variables", &document["size"]["variables"]);
    verdict.figure("rows", &document["size"]["rows"]);
    verdict
}

fn search_remark(search: &Json, gap: &str) -> String {
    let nodes = count(search["nodes"].as_u64().unwrap_or(0) as usize, "node");
    let unresolved = match search["unresolved"].as_u64() {
        None | Some(0) => String::new(),
        Some(nodes) => format!(" ({nodes} unresolved)"),
    };
    format!(
        "Branch and bound: {nodes}{unresolved}, {gap}. On a non-convex model this is no proof of global optimality."
    )
}

fn judge_replay(replay: &Json, warnings: &[String], verdict: &mut Verdict) {
    let runs = items(&replay["runs"]);
    let failing = runs.iter().filter(|run| run["holds"] != true).count();
    // A result without a `verdict` says only in its warnings that a limit was left out.
    let left_out = warnings.iter().filter(|warning| warning.starts_with("the replay cannot check"));
    let why_unchecked = match replay["verdict"].as_str() {
        Some("not checked") => texts(&replay["reasons"]),
        None if replay["holds"] == true => left_out.cloned().collect(),
        _ => Vec::new(),
    };
    if !why_unchecked.is_empty() {
        verdict.headline += ", but not checked";
        verdict.remark(Tone::Caution, sentence(&why_unchecked.join("; ")));
    } else if replay["holds"] == true {
        verdict
            .remark(Tone::Good, "The answer holds when it is replayed in a separate simulation.");
    } else {
        verdict.headline += ", but the replay does not hold";
        let share = if runs.is_empty() {
            String::new()
        } else {
            format!(" in {failing} of {} runs", runs.len())
        };
        let reasons = texts(&replay["reasons"]).join("; ");
        verdict.remark(
            Tone::Bad,
            format!("Do not rely on this answer. It fails when simulated{share}: {reasons}"),
        );
    }
    if let Some(checked) = replay["checked"].as_str() {
        let subject = if why_unchecked.is_empty() { "It" } else { "The rest" };
        verdict.remark(Tone::Good, format!("{subject} was {checked}."));
    }
    if let Some(later) = replay["later"].as_str() {
        verdict.remark(Tone::Caution, sentence(later));
    }
    for (name, value) in entries(replay).filter(|(_, value)| value.is_number()) {
        verdict.figure(&format!("replayed {name}"), value);
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::report::{tables, testing};

    #[test]
    fn a_failed_replay_spoils_an_optimum() {
        let verdict = verdict(&testing::solve());
        assert_eq!(verdict.tone, Tone::Bad);
        assert_eq!(verdict.headline, "optimal, but the replay does not hold");
        assert_eq!(verdict.remarks[0], "The run gave 1 warning, listed below.");
        assert!(verdict.remarks[1].starts_with("The least max_swing with a solution is 13.5 deg."));
        assert!(verdict.remarks[2].contains("5 nodes (1 unresolved), gap 2%"));
        assert!(verdict.remarks[3].ends_with("when simulated: it swings too far"));
    }

    #[test]
    fn only_a_converged_optimum_is_good_news() {
        let tone = |stop: &str| verdict(&json!({ "status": "optimal", "stop": stop })).tone;
        assert_eq!((tone("converged"), tone("acceptable")), (Tone::Good, Tone::Caution));
        let stopped = verdict(&json!({ "status": "infeasible", "values": { "x": 1 } }));
        assert!(stopped.tone == Tone::Bad && stopped.remarks[0].contains("not a finished answer"));
    }

    #[test]
    fn sections_come_in_order_and_empty_ones_are_left_out() {
        let document = testing::solve();
        let page = of_solve(&document, &tables::of_solve(&document));
        let ids: Vec<&str> = page
            .split("<section id=\"")
            .skip(1)
            .filter_map(|rest| rest.split('"').next())
            .collect();
        assert_eq!(
            ids,
            ["verdict", "plots", "binding-constraints", "outputs", "warnings", "timings", "files"]
        );
    }
}
