//! Bars in lanes, along a time axis.

use super::html::{Html, tag, text};
use crate::diag::significant;

const WIDTH: f64 = 1040.0;
const RIGHT: f64 = 30.0;
/// Many lanes are drawn lower.
const ROWS: [(usize, f64); 3] = [(12, 30.0), (30, 20.0), (usize::MAX, 14.0)];
/// About what one letter of a label takes.
const LETTER: f64 = 7.5;
const LONGEST_LABEL: usize = 24;
const MOST_TICKS: f64 = 12.0;

pub struct Lane {
    pub label: String,
    pub bars: Vec<Bar>,
}

pub struct Bar {
    pub span: (f64, f64),
    pub class: &'static str,
    /// It is shown where it fits.
    pub label: String,
    pub title: String,
}

/// The axis reaches at least `end`, in the `unit` of the bars.
pub fn time_line((id, title): (&str, &str), lanes: &[Lane], unit: &str, end: f64) -> Html {
    let ends = lanes.iter().flat_map(|lane| &lane.bars).map(|bar| bar.span.1);
    let end = ends.fold(end, f64::max).clamp(1e-6, 1e12);
    let row =
        ROWS.iter().find(|(most, _)| lanes.len() <= *most).map_or(14.0, |(_, height)| *height);
    let letters = lanes.iter().map(|lane| lane.label.chars().count()).max().unwrap_or(0);
    let (left, bottom) =
        (LETTER * (letters.min(LONGEST_LABEL) + 2) as f64, lanes.len() as f64 * row);
    let x = |time: f64| left + time.clamp(0.0, end) / end * (WIDTH - left - RIGHT);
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
    for time in (0..=(end / spacing) as usize).map(|tick| tick as f64 * spacing) {
        parts.push(tag(
            "path",
            &[("d", &format!("M{} 0V{}", at(x(time)), at(bottom)))],
            Html::default(),
        ));
        parts.push(label(
            x(time),
            bottom + 15.0,
            "axis",
            &format!("{} {unit}", significant(time, 6)),
        ));
    }
    for (place, lane) in lanes.iter().enumerate() {
        let (top, name) =
            (place as f64 * row, String::from_iter(lane.label.chars().take(LONGEST_LABEL)));
        parts.push(label(left - LETTER, top + row / 2.0, "lane", &name));
        for Bar { span: (from, to), class, label: words, title } in &lane.bars {
            let width = x(*to) - x(*from);
            let [left, y, wide, high] =
                [x(*from), top + row / 10.0, width.max(1.0), 0.8 * row].map(at);
            let shape =
                [("class", *class), ("x", &left), ("y", &y), ("width", &wide), ("height", &high)];
            parts.push(tag("rect", &shape, tag("title", &[], text(title))));
            let fits = !words.is_empty() && width > LETTER * words.len() as f64;
            parts.extend(fits.then(|| label(x(*from) + width / 2.0, top + row / 2.0, "", words)));
        }
    }
    let view = format!("0 0 {WIDTH} {}", at(bottom + 30.0));
    let attributes = [
        ("id", id),
        ("class", "time-line"),
        ("viewBox", &view[..]),
        ("role", "img"),
        ("aria-label", title),
    ];
    tag("svg", &attributes, Html::from_iter(parts))
}
