//! The page of a sweep.

use indexmap::IndexMap;
use serde_json::Value as Json;

use super::heat_map::{Layout, settings};
use super::html::{Html, details, figure, figures, section, table, tag, text};
use super::{Tone, Verdict, page, stored};
use crate::diag::count;
use crate::report::chart::{Chart, Mark, PALETTE, Series};
use crate::report::json::{items, shown};
use crate::report::tables::Table;

/// How many runs are listed from each end, when there are too many for maps.
const EXTREMES: usize = 5;

pub fn of_sweep(document: &Json, tables: &[Table]) -> String {
    let runs = items(&document["rows"]);
    let names = |list: &str| items(&document[list]).iter().filter_map(Json::as_str);
    let (varied, fixed): (Vec<&str>, Vec<&str>) =
        names("axes").partition(|axis| runs.iter().any(|run| run[axis] != runs[0][axis]));
    let layout = Layout::new(&varied, runs);
    let metric = |(place, metric): (usize, &str)| {
        let view = layout
            .as_ref()
            .map_or_else(|| ranking(&varied, runs, metric), |layout| layout.draw(metric));
        details(metric, place == 0, view)
    };
    let metrics = names("metrics").filter(|_| !runs.is_empty()).enumerate().map(metric);
    let sections =
        [section("Results", metrics.collect()), section("Runs", stored(tables, "sweep"))];
    let title = format!("Sweep of {}", shown(&document["study"]));
    page(&title, &verdict(document, &fixed), sections, document, tables)
}

fn verdict(document: &Json, fixed_axes: &[&str]) -> Verdict {
    let (mut verdict, runs) = (Verdict::new(document), items(&document["rows"]));
    let mut statuses: IndexMap<String, usize> = IndexMap::new();
    runs.iter().for_each(|run| *statuses.entry(shown(&run["status"])).or_default() += 1);
    let unsolved = runs.iter().filter(|run| Tone::of(&shown(&run["status"])) != Tone::Good).count();
    if unsolved > 0 {
        verdict.remark(
            Tone::Caution,
            format!("{unsolved} of {} did not succeed.", count(runs.len(), "run")),
        );
    }
    let troubled = runs.iter().filter(|run| run["infeasible"].as_f64() > Some(0.0)).count();
    if troubled > 0 {
        verdict.remark(
            Tone::Caution,
            format!("{} had an infeasible closing.", count(troubled, "run")),
        );
    }
    if let Some(run) = runs.first().filter(|_| !fixed_axes.is_empty()) {
        verdict.remark(Tone::Good, format!("In every run, {}.", settings(fixed_axes, run)));
    }
    verdict.figure("runs", &runs.len().into());
    statuses.into_iter().for_each(|(status, runs)| verdict.figure(&status, &runs.into()));
    verdict
}

/// The metric's spread over all the runs, and the runs at either end of it.
fn ranking(axes: &[&str], runs: &[Json], metric: &str) -> Html {
    let mut ranked: Vec<(f64, &Json)> =
        runs.iter().filter_map(|run| Some((run[metric].as_f64()?, run))).collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    let points =
        ranked.iter().zip(1..).map(|((value, _), rank)| (f64::from(rank), *value)).collect();
    let chart = Chart {
        mark: Mark::Points,
        x_title: "runs, from the least to the greatest".into(),
        categories: Vec::new(),
        series: vec![Series { label: String::new(), colour: Some(PALETTE[0]), points }],
        limits: Vec::new(),
        y_reach: Vec::new(),
    };
    let ends = ranked
        .iter()
        .enumerate()
        .filter(|(rank, _)| *rank < EXTREMES || rank + EXTREMES >= ranked.len());
    let ends: Vec<Json> = ends.map(|(_, (_, run))| (*run).clone()).collect();
    let ends = table(&Table::of_records("sweep", &[axes, &["status", metric]].concat(), &ends));
    let caption = tag("figcaption", &[], text("The least and the greatest"));
    figures([figure(metric, &chart), tag("figure", &[], Html::from_iter([caption, ends]))])
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::report::testing;

    #[test]
    fn an_axis_with_one_value_is_stated_once() {
        let page = of_sweep(&testing::sweep(), &[]);
        assert!(page.contains(
            "<p>1 of 3 runs did not succeed.</p><p>1 run had an infeasible closing.</p>"
        ));
        assert!(page.contains("<p>In every run, case = @a.</p>"));
        assert_eq!(page.matches("<table class=\"heat\"><caption></caption>").count(), 1);
    }

    #[test]
    fn thousands_of_runs_are_ranked() {
        let rows: Vec<Json> =
            (0..3000).map(|run| json!({ "scenario": run, "mw": 5000 - run })).collect();
        let page = of_sweep(&json!({ "axes": ["scenario"], "metrics": ["mw"], "rows": rows }), &[]);
        assert!(
            page.contains(
                "<tbody><tr><td class=\"number\">2999</td><td class=\"number\">2001</td>"
            )
        );
        assert_eq!(page.matches("<tr><td").count(), 10);
    }
}
