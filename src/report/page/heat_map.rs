//! One metric of a sweep as coloured tables.

use std::collections::HashMap;

use indexmap::{IndexMap, IndexSet};
use serde_json::Value as Json;

use super::Tone;
use super::html::{Html, note, tag, text};
use crate::diag::significant;
use crate::report::chart::extent;
use crate::report::json::shown;

const MOST_COLUMNS: usize = 40;
const MOST_CELLS: usize = 2500;
const MOST_MAPS: usize = 48;
/// From the least value to the greatest.
const RAMP: [[f64; 3]; 3] = [[244.0, 249.0, 238.0], [112.0, 190.0, 200.0], [18.0, 62.0, 130.0]];

/// Where each run goes: the last axis across, the one before it down, and a map for the rest.
pub struct Layout<'a> {
    down: Dimension<'a>,
    across: Dimension<'a>,
    maps: IndexMap<String, HashMap<(&'a Json, &'a Json), &'a Json>>,
}

struct Dimension<'a> {
    name: &'a str,
    values: IndexSet<&'a Json>,
}

impl<'a> Layout<'a> {
    /// `None` if the maps would be too large to read.
    pub fn new(axes: &[&'a str], runs: &'a [Json]) -> Option<Self> {
        let dimension =
            |name: &'a str| Dimension { name, values: runs.iter().map(|run| &run[name]).collect() };
        let mut axes = axes.to_vec();
        // A missing axis has one value: the null that every run gives for it.
        let mut next = || dimension(axes.pop().unwrap_or(""));
        let (mut across, mut down) = (next(), next());
        if across.values.len() > MOST_COLUMNS {
            std::mem::swap(&mut across, &mut down);
        }
        let mut maps: IndexMap<String, HashMap<_, _>> = IndexMap::new();
        for run in runs {
            maps.entry(settings(&axes, run))
                .or_default()
                .insert((&run[down.name], &run[across.name]), run);
        }
        let fits = across.values.len() <= MOST_COLUMNS
            && down.values.len() <= 2 * MOST_COLUMNS
            && maps.len() <= MOST_MAPS
            && maps.len() * across.values.len() * down.values.len() <= MOST_CELLS;
        fits.then_some(Self { down, across, maps })
    }

    /// All the maps share one scale.
    pub fn draw(&self, metric: &str) -> Html {
        let runs = self.maps.values().flat_map(HashMap::values);
        let scale = Scale::new(&runs.filter_map(|run| run[metric].as_f64()).collect::<Vec<_>>());
        let heading = |label: &str| tag("th", &[], text(label));
        let map = |(title, runs): (&String, &HashMap<_, &Json>)| {
            let span = self.across.values.len().to_string();
            let above = [
                heading(""),
                tag("th", &[("colspan", &span), ("class", "axis")], text(self.across.name)),
            ];
            let corner = tag("th", &[("class", "axis")], text(self.down.name));
            let labels = [corner]
                .into_iter()
                .chain(self.across.values.iter().map(|value| heading(&shown(value))));
            let rows = self.down.values.iter().map(|down| {
                let cells = self
                    .across
                    .values
                    .iter()
                    .map(|across| cell(runs.get(&(*down, *across)).copied(), metric, &scale));
                [heading(&shown(down))].into_iter().chain(cells).collect()
            });
            let rows = [Html::from_iter(above), labels.collect()]
                .into_iter()
                .chain(rows)
                .map(|row| tag("tr", &[], row));
            tag(
                "table",
                &[("class", "heat")],
                [tag("caption", &[], text(title))].into_iter().chain(rows).collect(),
            )
        };
        Html::from_iter([
            tag("div", &[("class", "maps")], self.maps.iter().map(map).collect()),
            scale.legend(),
        ])
    }
}

/// "xd = 0.02, max_swing = 90"
pub fn settings(axes: &[&str], run: &Json) -> String {
    axes.iter().map(|axis| format!("{axis} = {}", shown(&run[axis]))).collect::<Vec<_>>().join(", ")
}

fn cell(run: Option<&Json>, metric: &str, scale: &Scale) -> Html {
    let Some(run) = run else { return tag("td", &[("class", "blank")], text("not run")) };
    let status = shown(&run["status"]);
    let infeasible = run["infeasible"].as_f64().filter(|closings| *closings > 0.0);
    let trouble = match infeasible {
        Some(closings) => Some(format!("{closings} infeasible")),
        None => (Tone::of(&status) != Tone::Good).then_some(status),
    };
    let class = if trouble.is_some() { "marked" } else { "" };
    match run[metric].as_f64() {
        Some(value) => {
            let trouble = trouble.map(|trouble| tag("small", &[], text(&trouble)));
            let content = [text(&brief(value))].into_iter().chain(trouble).collect();
            tag("td", &[("class", class), ("style", &paint(scale.share(value)))], content)
        }
        None => tag(
            "td",
            &[("class", &format!("blank {class}"))],
            text(trouble.as_deref().unwrap_or("–")),
        ),
    }
}

fn brief(value: f64) -> String {
    // Large values, such as megawatts served, differ in their last whole digits.
    let whole_digits = (value.abs().log10() + 1.0) as usize;
    significant(value, if whole_digits < 3 { 3 } else { (whole_digits + 1).min(7) })
}

/// The style of a cell that is `share` of the way up the scale.
fn paint(share: f64) -> String {
    let (from, to, along) = if share < 0.5 {
        (RAMP[0], RAMP[1], 2.0 * share)
    } else {
        (RAMP[1], RAMP[2], 2.0 * share - 1.0)
    };
    let [red, green, blue] =
        [0, 1, 2].map(|part| (from[part] + along * (to[part] - from[part])).round() as u8);
    format!(
        "background:#{red:02x}{green:02x}{blue:02x};color:{}",
        if share > 0.72 { "#fff" } else { "#111" }
    )
}

struct Scale {
    extent: Option<(f64, f64)>,
    /// If values span decades, the size above which the scale is logarithmic. Below it the scale is
    /// linear, so zeros and negative values have a place.
    knee: Option<f64>,
}

impl Scale {
    fn new(values: &[f64]) -> Self {
        let largest = values.iter().fold(0.0, |largest, value| value.abs().max(largest));
        // What is far smaller than the largest is a solver's zero.
        let sizes = values.iter().map(|value| value.abs()).filter(|size| *size > 1e-7 * largest);
        let knee = sizes.reduce(f64::min).filter(|smallest| largest >= 100.0 * smallest);
        Self { extent: extent(values.iter().copied()), knee }
    }

    fn share(&self, value: f64) -> f64 {
        let warp = |value: f64| self.knee.map_or(value, |knee| (value / knee).asinh());
        match self.extent {
            Some((least, most)) if brief(least) != brief(most) => {
                ((warp(value) - warp(least)) / (warp(most) - warp(least))).clamp(0.0, 1.0)
            }
            _ => 0.0,
        }
    }

    fn legend(&self) -> Html {
        let Some((least, most)) = self.extent else { return Html::default() };
        let kind = if self.knee.is_some() { "logarithmic" } else { "linear" };
        note(&format!("From {} (pale) to {} (dark), on a {kind} scale.", brief(least), brief(most)))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::report::json::items;
    use crate::report::testing;

    #[test]
    fn the_scale_is_logarithmic_only_across_decades() {
        assert_eq!(Scale::new(&[0.0, 1e-15, 10.0, 40.0]).share(10.0), 0.25);
        let decades = Scale::new(&[0.001, 0.1, 10.0]);
        assert!((decades.share(0.1) - 0.5).abs() < 0.02);
        assert_eq!(Scale::new(&[315.0, 315.000_000_1]).share(315.000_000_1), 0.0);
    }

    #[test]
    fn trouble_and_gaps_are_marked() {
        let document = testing::sweep();
        let layout = Layout::new(&["case", "xd", "max_swing"], items(&document["rows"])).unwrap();
        let html = layout.draw("objective").to_string();
        assert!(html.contains("<caption>case = @a</caption>"));
        assert!(html.contains("background:#123e82;color:#fff\">10<small>2 infeasible</small>"));
        assert!(html.contains(
            "<th>0.2</th><td class=\"blank marked\">failed</td><td class=\"blank\">not run"
        ));
    }

    #[test]
    fn a_long_axis_runs_down_and_a_very_long_one_does_not_fit() {
        let runs: Vec<Json> = (0..3000).map(|scenario| json!({ "scenario": scenario })).collect();
        assert_eq!(Layout::new(&["scenario"], &runs[..50]).unwrap().down.name, "scenario");
        assert!(Layout::new(&["scenario"], &runs).is_none());
    }
}
