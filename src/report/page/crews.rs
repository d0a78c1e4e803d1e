//! The crews on a time line, and the load over the hours.

use serde_json::Value as Json;

use super::html::{Html, figure, figures, tag, text};
use crate::diag::significant;
use crate::report::chart::{Chart, Mark, PALETTE, Series};
use crate::report::json::{items, shown};

const WIDTH: f64 = 1040.0;
const LEFT: f64 = 64.0;
const ROW: f64 = 30.0;
/// About what one letter of a label takes.
const LETTER: f64 = 7.5;
const MOST_TICKS: f64 = 12.0;

fn number(value: &Json) -> f64 {
    value.as_f64().unwrap_or(0.0)
}

pub fn of_crews(document: &Json) -> Html {
    let schedule = items(&document["schedule"]);
    if schedule.is_empty() {
        return Html::default();
    }
    Html::from_iter([
        time_line(schedule),
        figures([figure("Load served over the hours, MW", &over_hours(document))]),
    ])
}

/// The load changes at the instant that a repair ends.
fn over_hours(document: &Json) -> Chart {
    let mut points = vec![(0.0, number(&document["initial"]["served_mw"]))];
    for step in items(&document["steps"]) {
        let hour = number(&step["hour"]);
        points.extend([(hour, points[points.len() - 1].1), (hour, number(&step["served_mw"]))]);
    }
    Chart {
        mark: Mark::Lines,
        x_title: "hour".into(),
        categories: Vec::new(),
        series: vec![Series { label: String::new(), colour: Some(PALETTE[0]), points }],
        limits: document["load_mw"].as_f64().into_iter().collect(),
        y_reach: vec![0.0],
    }
}

fn time_line(schedule: &[Json]) -> Html {
    let largest =
        |field: &str| schedule.iter().map(|repair| number(&repair[field])).fold(0.0, f64::max);
    let (crews, end) = (largest("crew").min(schedule.len() as f64), largest("end_h").max(1e-6));
    let x = |hour: f64| LEFT + hour / end * (WIDTH - LEFT - ROW);
    let at = |length: f64| format!("{length:.1}");
    let label = |x: f64, y: f64, class: &str, words: &str| {
        tag("text", &[("x", &at(x)), ("y", &at(y)), ("class", class)], text(words))
    };
    let decade = 10f64.powf((end / MOST_TICKS).log10().floor());
    let spacing = [1.0, 2.0, 5.0, 10.0]
        .map(|own| own * decade)
        .into_iter()
        .find(|own| end / own <= MOST_TICKS)
        .unwrap_or(end);
    let mut parts = Vec::new();
    for hour in (0..=(end / spacing) as usize).map(|tick| tick as f64 * spacing) {
        parts.push(tag(
            "path",
            &[("d", &format!("M{} 0V{}", at(x(hour)), at(crews * ROW)))],
            Html::default(),
        ));
        parts.push(label(
            x(hour),
            (crews + 0.5) * ROW,
            "axis",
            &format!("{} h", significant(hour, 6)),
        ));
    }
    parts.extend(
        (1..=crews as usize).map(|crew| {
            label(LEFT / 2.0, (crew as f64 - 0.5) * ROW, "axis", &format!("crew {crew}"))
        }),
    );
    for repair in schedule {
        let [start, end, crew] = ["start_h", "end_h", "crew"].map(|field| number(&repair[field]));
        let (item, width, top) = (shown(&repair["item"]), x(end) - x(start), (crew - 1.0) * ROW);
        let kind = match item.chars().next() {
            Some('b') => "bus",
            Some('g') => "generator",
            _ => "branch",
        };
        let title = format!(
            "{kind} {}: hour {} to {}",
            item.get(1..).unwrap_or_default(),
            significant(start, 6),
            significant(end, 6)
        );
        let [left, y, wide, high] = [x(start), top + 3.0, width.max(1.0), ROW - 6.0].map(at);
        let shape = [("class", kind), ("x", &left), ("y", &y), ("width", &wide), ("height", &high)];
        parts.push(tag("rect", &shape, tag("title", &[], text(&title))));
        parts.extend(
            (width > LETTER * item.len() as f64)
                .then(|| label(x(start) + width / 2.0, top + ROW / 2.0, "", &item)),
        );
    }
    let view = format!("0 0 {WIDTH} {}", at((crews + 1.0) * ROW));
    let attributes = [
        ("id", "crews-drawing"),
        ("viewBox", &view[..]),
        ("role", "img"),
        ("aria-label", "The crews' repairs over the hours"),
    ];
    tag("svg", &attributes, Html::from_iter(parts))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn the_load_steps_up_as_each_repair_ends() {
        let steps = json!([{ "hour": 2.0, "served_mw": 30.0 }, { "hour": 5.0, "served_mw": 40.0 }]);
        let chart = over_hours(&json!({ "initial": { "served_mw": 10.0 }, "steps": steps }));
        assert_eq!(
            chart.series[0].points,
            [(0.0, 10.0), (2.0, 10.0), (2.0, 30.0), (5.0, 30.0), (5.0, 40.0)]
        );
    }
}
