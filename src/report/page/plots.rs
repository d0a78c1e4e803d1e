//! A model's `plot` statements as charts.

use indexmap::{IndexMap, IndexSet};
use serde_json::Value as Json;

use super::html::{Html, figure, figures};
use crate::report::chart::{Chart, Mark, PALETTE, RED, Series, extent};
use crate::report::json::{entries, exact, items, keyed, shown, texts};

/// Of more series than there are colours, this many are picked out.
const HIGHLIGHTED: usize = 6;
/// A machine that slips poles must not flatten the plot beside it.
const MOST_FLATTENING: f64 = 10.0;

pub fn all(plots: &Json) -> Html {
    let (mut rows, mut singles) = (Vec::new(), Vec::new());
    for group in comparable(plots) {
        let mut charts: Vec<Chart> = group.iter().map(|(_, plot)| chart(plot)).collect();
        colour(&mut charts);
        share_y_range(&mut charts);
        let drawn = group.iter().zip(&charts).map(|((name, plot), chart)| {
            figure(plot["title"].as_str().filter(|title| !title.is_empty()).unwrap_or(name), chart)
        });
        if group.len() == 1 {
            singles.extend(drawn);
        } else {
            rows.extend([figures(singles.drain(..)), figures(drawn)]);
        }
    }
    rows.into_iter().chain([figures(singles)]).collect()
}

/// The eigenvalues near the imaginary axis, and the damping of each oscillation by its frequency.
pub fn modes(modes: &Json) -> Html {
    /// Faster decay than this, per second, would squeeze the modes that matter against the axis.
    const FASTEST_SHOWN: f64 = 5.0;
    let number = |mode: &Json, key: &str| mode[key].as_f64().unwrap_or(f64::NAN);
    let slowest = items(modes)
        .iter()
        .map(|mode| -number(mode, "real"))
        .filter(|own| *own > 0.0)
        .reduce(f64::min);
    let reach = FASTEST_SHOWN.max(10.0 * slowest.unwrap_or(0.0));
    let scatter = |[x, y]: [&str; 2], x_title: &str, is_shown: &dyn Fn(&Json) -> bool| {
        let series =
            [("decays", PALETTE[0], false), ("grows", RED, true)].map(|(label, colour, grows)| {
                let own = items(modes)
                    .iter()
                    .filter(|mode| is_shown(mode) && (number(mode, "real") > 0.0) == grows);
                let points = own
                    .map(|mode| (number(mode, x), number(mode, y)))
                    .filter(|own| own.0.is_finite())
                    .collect();
                Series { label: label.into(), colour: Some(colour), points }
            });
        let series = Vec::from_iter(series.into_iter().filter(|own| !own.points.is_empty()));
        let (categories, limits) = Default::default();
        (!series.is_empty()).then(|| Chart {
            mark: Mark::Points,
            x_title: x_title.into(),
            categories,
            series,
            limits,
            y_reach: vec![0.0],
        })
    };
    let plane = scatter(["real", "imag"], "real part, 1/s", &|mode| number(mode, "real") > -reach);
    let damping =
        scatter(["hz", "damping_pct"], "frequency, Hz", &|mode| number(mode, "imag") > 0.0);
    let titles =
        ["The slowest eigenvalues: imaginary part, rad/s", "Damping of each oscillation, %"];
    figures(
        titles
            .into_iter()
            .zip([plane, damping])
            .filter_map(|(title, chart)| Some(figure(title, &chart?))),
    )
}

/// Plots with the same axes and limits show the same quantity. Without limits, nothing says so.
fn comparable(plots: &Json) -> Vec<Vec<(&str, &Json)>> {
    let mut groups: IndexMap<_, Vec<_>> = IndexMap::new();
    // A plot over an empty set, such as the field voltages of classical machines, is left out.
    for (name, plot) in entries(plots)
        .filter(|(_, plot)| plot["value"].as_array().is_none_or(|own| !own.is_empty()))
    {
        let alone = items(&plot["limits"]).is_empty().then_some(name);
        groups.entry((&plot["axes"], &plot["limits"], alone)).or_default().push((name, plot));
    }
    groups.into_values().collect()
}

fn chart(plot: &Json) -> Chart {
    let axes = texts(&plot["axes"]);
    let time = axes.iter().rposition(|axis| axis == "time_s");
    let across = time.unwrap_or(axes.len().saturating_sub(1));
    let mut entries = keyed(plot);
    entries.retain(|(key, _)| across < key.len());
    let mark = match time {
        Some(_) => Mark::Lines,
        None if are_bunched(items(&plot["value"])) => Mark::Points,
        None => Mark::for_separate_values(entries.len()),
    };
    let places: IndexSet<&Json> = entries.iter().map(|(key, _)| &key[across]).collect();
    let is_quantity = mark == Mark::Lines
        || (Mark::for_separate_values(places.len()) == Mark::Points
            && suits_a_number_line(&places));
    let mut curves: IndexMap<String, Vec<(f64, f64)>> = IndexMap::new();
    for (key, value) in &entries {
        let place = places.get_index_of(&key[across]).map(|place| place as f64);
        let Some(x) = (if is_quantity { key[across].as_f64() } else { place }) else { continue };
        for (part, y) in heights(value) {
            let others = axes.iter().zip(*key).enumerate().filter(|(axis, _)| *axis != across);
            let names = others.map(|(_, (axis, member))| match member {
                Json::String(name) => name.clone(),
                _ => format!("{axis} {}", exact(member)),
            });
            let label = names.chain(part.map(String::from)).collect::<Vec<_>>().join(", ");
            curves.entry(label).or_default().push((x, y));
        }
    }
    let series = |(label, mut points): (String, Vec<(f64, f64)>)| {
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        Series { label, colour: None, points }
    };
    Chart {
        mark,
        x_title: if time.is_some() {
            "time, s".into()
        } else {
            axes.last().cloned().unwrap_or_default()
        },
        categories: if is_quantity { Vec::new() } else { places.into_iter().map(shown).collect() },
        series: curves.into_iter().map(series).collect(),
        limits: items(&plot["limits"]).iter().filter_map(Json::as_f64).collect(),
        y_reach: Vec::new(),
    }
}

/// Bars from zero would hide the differences between such values, voltages near 1 for instance.
fn are_bunched(values: &[Json]) -> bool {
    extent(values.iter().filter_map(Json::as_f64))
        .is_some_and(|(least, most)| least < most && most - least < 0.2 * most.abs())
}

/// Whole numbers with wide gaps, as bus numbers often have, are only names.
fn suits_a_number_line(places: &IndexSet<&Json>) -> bool {
    let span = extent(places.iter().filter_map(|place| place.as_f64()));
    let is_dense = span.is_some_and(|(least, most)| most - least <= 2.0 * places.len() as f64);
    places.iter().all(|place| place.is_number())
        && (is_dense || places.iter().any(|place| place.is_f64()))
}

/// A complex value is drawn as its two parts.
fn heights(value: &Json) -> Vec<(Option<&'static str>, f64)> {
    let height =
        |value: &Json| value.as_f64().or(value.as_bool().map(f64::from)).unwrap_or(f64::NAN);
    match value.get("re") {
        Some(real) => vec![(Some("real"), height(real)), (Some("imaginary"), height(&value["im"]))],
        None => vec![(None, height(value))],
    }
}

/// A series has one colour in all the charts. Of many, only those that reach furthest get one.
fn colour(charts: &mut [Chart]) {
    let mut peaks: IndexMap<String, f64> = IndexMap::new();
    for series in charts.iter().flat_map(|chart| &chart.series) {
        let peak = peaks.entry(series.label.clone()).or_default();
        *peak = series.points.iter().fold(*peak, |peak, (_, y)| peak.max(y.abs()));
    }
    if peaks.len() > PALETTE.len() {
        peaks.sort_by(|_, a, _, b| b.total_cmp(a));
        peaks.truncate(HIGHLIGHTED);
    }
    for series in charts.iter_mut().flat_map(|chart| &mut chart.series) {
        series.colour = peaks.get_index_of(&series.label).map(|rank| PALETTE[rank]);
    }
}

fn share_y_range(charts: &mut [Chart]) {
    let ends = charts.iter().filter_map(Chart::y_extent).flat_map(|(least, most)| [least, most]);
    let Some((least, most)) = extent(ends) else { return };
    for chart in charts {
        if chart.y_extent().is_some_and(|own| most - least <= MOST_FLATTENING * (own.1 - own.0)) {
            chart.y_reach = vec![least, most];
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::report::testing;

    #[test]
    fn plots_with_the_same_limits_share_a_range_unless_one_runs_away() {
        let mut plots = testing::solve()["plots"].take();
        let extents = |plots: &Json| {
            let mut charts: Vec<Chart> =
                comparable(plots)[0].iter().map(|(_, plot)| chart(plot)).collect();
            share_y_range(&mut charts);
            charts.iter().filter_map(Chart::y_extent).collect::<Vec<_>>()
        };
        assert_eq!(extents(&plots), [(-12.0, 30.0), (-12.0, 30.0)]);
        plots["before"]["value"][1] = json!(4000);
        assert_eq!(extents(&plots), [(-12.0, 4000.0), (-12.0, 12.0)]);
        (plots["before"]["limits"], plots["after"]["limits"]) = (json!([]), json!([]));
        assert_eq!(comparable(&plots).len(), 3);
    }

    #[test]
    fn time_runs_across_wherever_it_is_in_the_index() {
        let chart = chart(&json!({
            "axes": ["time_s", "bus"], "index": [[0.0, 7], [0.0, 8], [0.5, 7]], "value": [1, 2, 3],
        }));
        assert_eq!((chart.mark, chart.series[0].label.as_str()), (Mark::Lines, "bus 7"));
        assert_eq!(chart.series[0].points, [(0.0, 1.0), (0.5, 3.0)]);
    }

    #[test]
    fn many_values_are_points_and_scattered_numbers_are_names() {
        let drawn = |count: i32, gap: i32| {
            let index: Vec<[i32; 1]> = (0..count).map(|bus| [bus * gap]).collect();
            let chart =
                chart(&json!({ "axes": ["bus"], "value": vec![1; index.len()], "index": index }));
            (chart.mark, chart.categories.len())
        };
        assert_eq!(drawn(9, 1), (Mark::Bars, 9));
        assert_eq!(drawn(118, 1), (Mark::Points, 0));
        assert_eq!(drawn(118, 50), (Mark::Points, 118));
    }

    #[test]
    fn values_bunched_far_from_zero_are_points() {
        let mark = |value: [f64; 2]| {
            chart(&json!({ "axes": ["bus"], "index": [[1], [2]], "value": value })).mark
        };
        assert_eq!((mark([0.96, 1.04]), mark([0.5, 1.04])), (Mark::Points, Mark::Bars));
    }

    #[test]
    fn of_many_series_the_widest_swings_are_coloured() {
        let index: Vec<Json> = (1..=48).map(|machine| json!([machine, 0.0])).collect();
        let value: Vec<i32> = (1..=48).map(|machine| 20 - machine).collect();
        let mut charts =
            [chart(&json!({ "axes": ["g", "time_s"], "index": index, "value": value }))];
        colour(&mut charts);
        let coloured = charts[0].series.iter().filter(|series| series.colour.is_some());
        let labels: Vec<&str> = coloured.map(|series| series.label.as_str()).collect();
        assert_eq!(labels, ["g 43", "g 44", "g 45", "g 46", "g 47", "g 48"]);
    }
}
