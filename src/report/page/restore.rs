//! The page of a restoration.

use serde_json::Value as Json;

use super::html::{details, figure, figures, section, table};
use super::{Tone, Verdict, crews, grid, page, stored};
use crate::diag::{list_some, significant};
use crate::report::chart::{Chart, Mark, PALETTE, RED, Series};
use crate::report::json::{items, shown, texts};
use crate::report::tables::{Table, switchings};

pub fn of_restore(document: &Json, tables: &[Table]) -> String {
    let lines = items(&document["steps"]).iter().flat_map(switchings);
    let judged: Vec<&Json> = lines.filter(|line| line["closing"].is_object()).collect();
    let served = document
        .get("initial")
        .map(|_| figure("Load served against the demand, MW", &served(document)));
    let swings = (!judged.is_empty())
        .then(|| figure("Swing of each closing against the limit, degrees", &swings(&judged)));
    let redispatch = Some(stored(tables, "redispatch")).filter(|table| !table.is_empty());
    let redispatch = redispatch.map(|table| details("Redispatch by generator", false, table));
    let sections = [
        section("Recovery", figures(served.into_iter().chain(swings))),
        section("Crews", crews::of_crews(document)),
        section("Grid", grid::of_repairs(document)),
        section("Plan", table(&plan(document))),
        section("Closings", [stored(tables, "closings")].into_iter().chain(redispatch).collect()),
        section("Repairs moved", stored(tables, "moved")),
    ];
    let title = format!("Restoration of {}", shown(&document["case"]));
    page(&title, &verdict(document, &judged), sections, document, tables)
}

fn verdict(document: &Json, judged: &[&Json]) -> Verdict {
    let mut verdict = Verdict::new(document);
    let lines = |word: &str| -> Vec<String> {
        let found = judged.iter().filter(|line| line["closing"]["verdict"] == word);
        found.map(|line| shown(&line["line"])).collect()
    };
    if document["status"] == "optimal" && document["order_method"] != "exact" {
        verdict.headline = "planned".into();
        let remark = match document["order_method"].as_str() {
            Some("given") => "The order is the one given, and a better one may exist.",
            _ => "The order comes from a heuristic, and a better one may exist.",
        };
        verdict.remark(Tone::Good, remark);
    } else if document["status"] == "optimal" && !items(&document["moved"]).is_empty() {
        verdict.headline = "planned".into();
        verdict.remark(Tone::Good, "Repairs were moved from the optimal order, to close stably.");
    }
    if let Some(gap) = document["bound"]["gap"].as_f64() {
        let claim =
            format!("The plan is within {}% of the best order", significant(100.0 * gap, 2));
        if gap >= 1e-6 && document["status"] == "optimal" {
            verdict.headline = "planned".into();
        }
        let claim = if gap < 1e-6 { "No order is better" } else { &claim };
        verdict.remark(
            Tone::Good,
            format!("{claim}, assuming {}.", shown(&document["bound"]["assumes"])),
        );
    }
    if let Some(least) = document["least_repairs"].as_u64() {
        let left = texts(&document["unrepaired"]);
        let left = if left.is_empty() { "nothing".into() } else { list_some(left, 20) };
        verdict.remark(
            Tone::Good,
            format!("All the load takes at least {least} repairs, and {left} can wait."),
        );
    }
    for (word, meaning) in [
        ("infeasible", "No stable dispatch was found"),
        ("failed", "The check of stability failed"),
        ("unchecked", "Some limit could not be checked"),
    ] {
        let lines = lines(word);
        if !lines.is_empty() {
            let noun = if lines.len() == 1 { "line" } else { "lines" };
            verdict.remark(Tone::of(word), format!("{meaning} for {noun} {}.", lines.join(", ")));
        }
    }
    if !(lines("infeasible").is_empty() && lines("failed").is_empty()) {
        verdict.headline += ", but not every closing is stable";
    } else if !lines("unchecked").is_empty() {
        verdict.headline += ", but not every closing is checked";
    }
    if let Some(checked) = document["checked"].as_str() {
        verdict.remark(Tone::Good, format!("The closings were {checked}."));
    }
    let late = judged.iter().filter(|line| line["closing"]["later"].is_string());
    let late = Vec::from_iter(late.map(|line| shown(&line["line"])));
    if !late.is_empty() {
        let noun = if late.len() == 1 { "line" } else { "lines" };
        let remark = format!(
            "Past the horizon a limit is exceeded for {noun} {}. A longer `horizon` enforces it there.",
            list_some(late, 20)
        );
        verdict.remark(Tone::Caution, remark);
    }
    let steps = items(&document["steps"]);
    verdict.figure("served, MW summed over steps", &document["served_total"]);
    verdict.figure(
        "served at the end, MW",
        &steps.last().unwrap_or(&document["initial"])["served_mw"],
    );
    if let Some(energy) = document.get("energy_not_served_mwh") {
        verdict.figure("energy not served, MWh", energy);
    }
    verdict.figure("demand, MW", &document["load_mw"]);
    verdict.figure("repairs", &steps.len().into());
    for word in ["stable", "redispatched"] {
        verdict.figure(&format!("{word} closings"), &lines(word).len().into());
    }
    verdict.figure("order", &document["order_method"]);
    verdict
}

fn served(document: &Json) -> Chart {
    let stages = [&document["initial"]].into_iter().chain(items(&document["steps"]));
    let point = |(stage, step): (&Json, u32)| {
        (f64::from(step), stage["served_mw"].as_f64().unwrap_or(f64::NAN))
    };
    let points: Vec<(f64, f64)> = stages.zip(0..).map(point).collect();
    Chart {
        mark: Mark::for_separate_values(points.len()),
        x_title: "step".into(),
        categories: (0..points.len()).map(|step| step.to_string()).collect(),
        series: vec![Series { label: String::new(), colour: Some(PALETTE[0]), points }],
        limits: document["load_mw"].as_f64().into_iter().collect(),
        y_reach: vec![0.0],
    }
}

fn swings(judged: &[&Json]) -> Chart {
    let series = |(word, field, label, colour): (&str, &str, &str, _)| {
        let found = judged.iter().zip(0..).filter(|(line, _)| line["closing"]["verdict"] == word);
        let points = found
            .filter_map(|(line, place)| Some((f64::from(place), line["closing"][field].as_f64()?)));
        Series { label: label.into(), colour: Some(colour), points: points.collect() }
    };
    let kinds = [
        ("stable", "swing_deg", "stable", PALETTE[2]),
        ("redispatched", "swing_deg", "redispatched", PALETTE[1]),
        ("infeasible", "reachable_deg", "infeasible: least reachable", RED),
        ("failed", "swing_deg", "failed", PALETTE[3]),
        ("unchecked", "swing_deg", "not checked", PALETTE[0]),
    ];
    let mut limits: Vec<f64> =
        judged.iter().filter_map(|line| line["closing"]["limit_deg"].as_f64()).collect();
    limits.dedup();
    Chart {
        mark: Mark::for_separate_values(judged.len()),
        x_title: "line, in the order of the plan".into(),
        categories: judged.iter().map(|line| shown(&line["line"])).collect(),
        series: kinds.into_iter().map(series).filter(|series| !series.points.is_empty()).collect(),
        limits,
        y_reach: vec![0.0],
    }
}

/// What the operator does, a row for each breaker.
fn plan(document: &Json) -> Table {
    let columns = [
        "step",
        "hour",
        "crew",
        "repair",
        "line",
        "from",
        "to",
        "kind",
        "verdict",
        "standing angle, deg",
        "swing, deg",
        "served, MW",
        "notes",
    ];
    let row = |step: &Json, line: &Json| {
        let mut row = vec![step.clone()];
        row.extend(
            ["hour", "crew", "item", "line", "from", "to", "kind"].map(|field| line[field].clone()),
        );
        row.extend(
            ["verdict", "standing_angle_deg", "swing_deg"]
                .map(|field| line["closing"][field].clone()),
        );
        row.extend([line["served_mw"].clone(), texts(&line["notes"]).join("; ").into()]);
        row
    };
    let initial = document.get("initial").map(|initial| row(&0.into(), initial));
    let steps = items(&document["steps"]).iter();
    let rows = steps.flat_map(|step| switchings(step).map(|line| row(&step["step"], line)));
    Table::new("steps", &columns, initial.into_iter().chain(rows))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::{tables, testing};

    #[test]
    fn an_infeasible_closing_is_bad_news_whatever_the_status() {
        let document = testing::restore();
        let page = of_restore(&document, &tables::of_restore(&document));
        assert!(page.contains("id=\"verdict\" class=\"bad\""));
        assert!(page.contains("No stable dispatch was found for line 3."));
    }

    #[test]
    fn charts_show_every_step_and_closing() {
        let document = testing::restore();
        assert_eq!(served(&document).series[0].points, [(0.0, 60.0), (1.0, 90.0), (2.0, 90.0)]);
        let chart = swings(&[&document["steps"][0]["also_closed"][0], &document["steps"][1]]);
        assert_eq!(chart.points().collect::<Vec<_>>(), [(0.0, 20.0), (1.0, 26.0)]);
        assert_eq!((chart.categories.join(" "), chart.limits), ("4 3".into(), vec![20.0]));
    }
}
