//! The crews on a time line, and the load over the hours.

use serde_json::Value as Json;

use super::html::{Html, figure, figures};
use super::time_line::{Bar, Lane, time_line};
use crate::diag::significant;
use crate::report::chart::{Chart, Mark, PALETTE, Series};
use crate::report::json::{items, shown};

const MOST_LANES: f64 = 1000.0;

fn number(value: &Json) -> f64 {
    value.as_f64().unwrap_or(0.0)
}

pub fn of_crews(document: &Json) -> Html {
    let schedule = items(&document["schedule"]);
    if schedule.is_empty() {
        return Html::default();
    }
    Html::from_iter([
        time_line(
            ("crews-drawing", "The crews' repairs over the hours"),
            &lanes(schedule, 1.0),
            "h",
            0.0,
        ),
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

/// One for each crew, in units of which so many make an hour.
pub fn lanes(schedule: &[Json], an_hour: f64) -> Vec<Lane> {
    let crews =
        schedule.iter().map(|repair| number(&repair["crew"])).fold(0.0, f64::max).min(MOST_LANES);
    let lane = |crew: usize| {
        let own = Vec::from_iter(schedule.iter().filter(|repair| repair["crew"] == crew));
        let name = own
            .first()
            .and_then(|repair| repair["crew_name"].as_str())
            .map_or(crew.to_string(), String::from);
        Lane {
            label: format!("crew {name}"),
            bars: own.into_iter().flat_map(|repair| bars(repair, an_hour)).collect(),
        }
    };
    (1..=crews as usize).map(lane).collect()
}

/// The journey to a repair, and the repair.
fn bars(repair: &Json, an_hour: f64) -> Vec<Bar> {
    let (item, [start, end]) =
        (shown(&repair["item"]), ["start_h", "end_h"].map(|field| number(&repair[field])));
    let class = match item.chars().next() {
        Some('b') => "bus",
        Some('g') => "generator",
        _ => "branch",
    };
    let title = format!(
        "{class} {}: hour {} to {}",
        item.get(1..).unwrap_or_default(),
        significant(start, 6),
        significant(end, 6)
    );
    let journey =
        repair["departure_h"].as_f64().filter(|departure| *departure < start).map(|departure| {
            Bar {
                span: (departure * an_hour, start * an_hour),
                class: "travel",
                label: String::new(),
                title: format!("travel to {item}"),
            }
        });
    journey
        .into_iter()
        .chain([Bar { span: (start * an_hour, end * an_hour), class, label: item, title }])
        .collect()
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
