//! The drawing of the grid, and the controls that step it through a restoration.

use std::collections::HashMap;
use std::f64::consts::TAU;

use serde_json::{Value as Json, json};

use super::html::{Html, note, script, tag, text};
use super::layout::{self, Point};
use crate::diag::{list_some, significant};
use crate::report::json::{items, shown, texts};
use crate::report::tables::switchings;

/// The layout's cost grows with the square of this, and a larger drawing is a blur.
const MOST_BUSES: usize = 2000;
/// With more, only the ends of damaged lines are numbered.
const MOST_NUMBERED: usize = 130;
const ROOM: Point = [1040.0, 600.0];
const MARGIN: f64 = 36.0;
const LONGEST_EDGE: f64 = 85.0;

pub fn of_repairs(document: &Json) -> Html {
    stepper(&document["grid"], frames(document), Html::default())
}

/// Each frame has a `caption`, and the numbers of what is `open`, `fresh` and `dark`. What is `beside` goes below the drawing.
pub fn stepper(grid: &Json, frames: Vec<Json>, beside: Html) -> Html {
    match items(&grid["buses"]).len() {
        0 => return Html::default(),
        1..=MOST_BUSES => {}
        _ => return note(&format!("A grid of more than {MOST_BUSES} buses is not drawn.")),
    }
    let button = |id, label| tag("button", &[("id", id), ("type", "button")], text(label));
    let last = (frames.len() - 1).to_string();
    let slider =
        [("id", "step"), ("type", "range"), ("max", &last), ("value", "0"), ("aria-label", "Step")];
    let controls = [
        button("previous", "← Previous"),
        tag("input", &slider, Html::default()),
        button("next", "Next →"),
    ];
    let keys = [
        ("closed", "closed"),
        ("open", "open"),
        ("fresh", "just closed"),
        ("repaired", "repaired earlier"),
        ("live", "live bus"),
        ("dark", "dark bus"),
        ("generator", "with a generator"),
    ];
    Html::from_iter([
        // The script shows the controls, which are of no use without it.
        tag("div", &[("id", "controls"), ("hidden", "")], Html::from_iter(controls)),
        tag(
            "p",
            &[("id", "caption"), ("aria-live", "polite")],
            text(&shown(&frames[0]["caption"])),
        ),
        drawing(grid, &frames[0]),
        tag(
            "ul",
            &[("class", "key")],
            keys.into_iter()
                .map(|(class, label)| tag("li", &[("class", class)], text(label)))
                .collect(),
        ),
        beside,
        script(include_str!("stepper.js"), "frames", &frames.into()),
    ])
}

/// For the damaged grid and then each step: a caption, and the numbers of what has each class.
fn frames(document: &Json) -> Vec<Json> {
    let steps = items(&document["steps"]);
    let mut open_before = items(&document["initial"]["state"]["open_lines"]);
    let mut frames = Vec::new();
    for (number, stage) in [&document["initial"]].into_iter().chain(steps).enumerate() {
        let (open, dark) =
            (items(&stage["state"]["open_lines"]), items(&stage["state"]["dark_buses"]));
        let fresh: Vec<&Json> = open_before.iter().filter(|line| !open.contains(line)).collect();
        let caption =
            format!("Step {number} of {}. {}", steps.len(), caption(stage, &document["load_mw"]));
        frames.push(json!({ "caption": caption, "open": open, "fresh": fresh, "dark": dark }));
        open_before = open;
    }
    frames
}

fn caption(stage: &Json, demand: &Json) -> String {
    let action = |line: &Json| {
        let [id, from, to, kind] = ["line", "from", "to", "kind"].map(|field| shown(&line[field]));
        let verdict = line["closing"]["verdict"].as_str().map(|verdict| format!(", {verdict}"));
        format!("Line {id} ({from}–{to}): {kind}{}.", verdict.unwrap_or_default())
    };
    let mut sentences: Vec<String> =
        switchings(stage).filter(|line| !line["line"].is_null()).map(action).collect();
    if let Some(kind @ ("bus" | "generator")) = stage["kind"].as_str() {
        let item = shown(&stage["item"]);
        sentences.insert(0, format!("Repair of {kind} {}.", item.get(1..).unwrap_or_default()));
    }
    if let Some(hour) = stage["hour"].as_f64() {
        sentences.insert(0, format!("Hour {}.", significant(hour, 6)));
    }
    if let (Some(served), Some(demand)) = (stage["served_mw"].as_f64(), demand.as_f64()) {
        sentences.push(format!(
            "{} of {} MW served.",
            significant(served, 5),
            significant(demand, 5)
        ));
    }
    for (field, words) in
        [("damaged_buses", "Buses still damaged"), ("generators_off", "Generators off")]
    {
        let ids = texts(&stage["state"][field]);
        sentences.extend((!ids.is_empty()).then(|| format!("{words}: {}.", list_some(ids, 10))));
    }
    sentences.join(" ")
}

fn drawing(grid: &Json, frame: &Json) -> Html {
    let buses = items(&grid["buses"]);
    let places: HashMap<&Json, usize> = buses.iter().map(|bus| &bus["id"]).zip(0..).collect();
    let ends = |line: &Json| Some((*places.get(&line["from"])?, *places.get(&line["to"])?));
    let (lines, edges): (Vec<&Json>, Vec<(usize, usize)>) =
        items(&grid["lines"]).iter().filter_map(|line| Some((line, ends(line)?))).unzip();
    let (points, height, edge) = fitted(layout::place(buses.len(), &edges));
    let radius = (edge / 9.0).clamp(2.5, 9.0);
    let mut is_numbered = vec![buses.len() <= MOST_NUMBERED; buses.len()];
    let mut circuits: HashMap<(usize, usize), u32> = HashMap::new();
    let mut neighbours = vec![Vec::new(); buses.len()];
    let mut parts = Vec::new();
    for (line, (from, to)) in lines.into_iter().zip(edges) {
        let (a, b) = (from.min(to), from.max(to));
        let circuit = circuits.entry((a, b)).and_modify(|circuit| *circuit += 1).or_default();
        parts.push(line_shape(line, [points[a], points[b]], *circuit, frame));
        neighbours[a].push(points[b]);
        neighbours[b].push(points[a]);
        if line["damaged"] == true {
            (is_numbered[a], is_numbered[b]) = (true, true);
        }
    }
    parts.extend(
        buses.iter().zip(&points).map(|(bus, point)| bus_shape(bus, *point, radius, frame)),
    );
    let numbered = (0..buses.len()).filter(|bus| is_numbered[*bus]);
    parts.extend(numbered.map(|bus| label(&buses[bus], points[bus], radius, &neighbours[bus])));
    let view = format!("0 0 {} {height:.0}", ROOM[0] + 2.0 * MARGIN);
    let size = format!("--size: {:.2}px", radius / 4.0 + 0.3);
    tag("svg", &[("id", "drawing"), ("viewBox", &view), ("style", &size)], Html::from_iter(parts))
}

/// The points on the page, the page's height, and the length of an edge on it.
fn fitted(points: Vec<Point>) -> (Vec<Point>, f64, f64) {
    let size = [0, 1].map(|axis| points.iter().map(|point| point[axis]).fold(1e-9, f64::max));
    let down = (ROOM[1] / size[1]).min(ROOM[0] / size[0]).min(LONGEST_EDGE);
    // Pages are wider than most grids, and a little stretching makes room for labels.
    let across = (ROOM[0] / size[0]).min(1.5 * down);
    let left = MARGIN + (ROOM[0] - across * size[0]) / 2.0;
    let points = points.into_iter().map(|[x, y]| [left + across * x, MARGIN + down * y]).collect();
    (points, down * size[1] + 2.0 * MARGIN, down)
}

/// Parallel circuits bow out to alternate sides.
fn line_shape(line: &Json, [[x1, y1], [x2, y2]]: [Point; 2], circuit: u32, frame: &Json) -> Html {
    let bow = 0.25 * f64::from(circuit.div_ceil(2)) * if circuit % 2 == 1 { 1.0 } else { -1.0 };
    let (x, y) = ((x1 + x2) / 2.0 + bow * (y2 - y1), (y1 + y2) / 2.0 - bow * (x2 - x1));
    let path = format!("M{x1:.1} {y1:.1}Q{x:.1} {y:.1} {x2:.1} {y2:.1}");
    let [id, from, to] = ["id", "from", "to"].map(|field| shown(&line[field]));
    let classes = [
        ("damaged", line["damaged"] == true),
        ("open", items(&frame["open"]).contains(&line["id"])),
    ];
    let classes: Vec<&str> =
        classes.into_iter().filter_map(|(class, holds)| holds.then_some(class)).collect();
    let title = tag("title", &[], text(&format!("line {id} ({from}–{to})")));
    tag("path", &[("data-line", &id), ("class", &classes.join(" ")), ("d", &path)], title)
}

/// A square if it has a generator, else a circle.
fn bus_shape(bus: &Json, [x, y]: Point, radius: f64, frame: &Json) -> Html {
    let (half, corner) =
        if bus["generator"] == true { (1.15 * radius, 0.0) } else { (0.85 * radius, radius) };
    let [x, y, side, corner] =
        [x - half, y - half, 2.0 * half, corner].map(|length| format!("{length:.1}"));
    let id = shown(&bus["id"]);
    let load = bus["load_mw"].as_f64().filter(|load| *load != 0.0);
    let load =
        load.map(|load| format!(", {} MW of load", significant(load, 5))).unwrap_or_default();
    let title = format!("bus {id} {}", shown(&bus["name"])).trim_end().to_owned() + &load;
    let class = if items(&frame["dark"]).contains(&bus["id"]) { "dark" } else { "" };
    let attributes = [
        ("data-bus", id.as_str()),
        ("class", class),
        ("x", &x),
        ("y", &y),
        ("width", &side),
        ("height", &side),
        ("rx", &corner),
    ];
    tag("rect", &attributes, tag("title", &[], text(&title)))
}

/// A bus's number, in the widest gap between its lines.
fn label(bus: &Json, [x, y]: Point, radius: f64, neighbours: &[Point]) -> Html {
    let mut angles: Vec<f64> = neighbours.iter().map(|to| (to[1] - y).atan2(to[0] - x)).collect();
    angles.sort_by(f64::total_cmp);
    angles.extend(angles.first().map(|first| first + TAU));
    let widest = angles.windows(2).max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])));
    let (sin, cos) = widest.map_or(0.0, |gap| gap[0].midpoint(gap[1])).sin_cos();
    let number = shown(&bus["id"]);
    let (half_height, half_width) =
        (1.5 * radius + 6.0, 1.5 * radius + 2.0 + 3.3 * number.len() as f64);
    let [x, y] = [x + half_width * cos, y + half_height * sin].map(|at| format!("{at:.1}"));
    tag("text", &[("x", &x), ("y", &y)], text(&number))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::testing;

    #[test]
    fn a_line_is_just_closed_only_if_the_state_says_so() {
        let frames = frames(&testing::restore());
        let fresh: Vec<&Json> = frames.iter().map(|frame| &frame["fresh"]).collect();
        assert_eq!(json!(fresh), json!([[], [2, 4], []]));
        assert_eq!(
            frames[1]["caption"],
            "Step 1 of 2. Line 2 (20–30): energize. Line 4 (10–30): loop, redispatched. \
             90 of 90 MW served. Generators off: 2."
        );
    }

    #[test]
    fn without_the_script_the_damaged_grid_shows() {
        let html = of_repairs(&testing::restore()).to_string();
        assert_eq!(html.matches("class=\"damaged open\"").count(), 3);
        assert!(html.contains("data-bus=\"30\" class=\"dark\""));
        assert!(html.contains("<title>bus 10 =1+1, 30 MW of load</title>"));
    }
}
