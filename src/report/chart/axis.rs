//! An axis with round or named ticks, sound for any numbers.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use crate::diag::significant;

/// Beyond this, the length of an axis could overflow.
const LARGEST: f64 = 1e300;
/// How many characters fit side by side under a chart.
const LABEL_ROOM: usize = 72;

#[derive(Clone)]
pub struct Axis {
    range: Range<f64>,
    ticks: Vec<(f64, String)>,
}

/// The least and the greatest of the values that are not NaN.
pub fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    let values = values.into_iter().filter(|value| !value.is_nan());
    let values = values.map(|value| value.clamp(-LARGEST, LARGEST));
    values.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

pub fn shortened(label: &str, most: usize) -> String {
    let characters = label.chars().map(|c| if c.is_control() { ' ' } else { c });
    if label.chars().count() <= most {
        characters.collect()
    } else {
        characters.take(most - 1).chain(['…']).collect()
    }
}

impl Axis {
    /// `margin` is the share of the extent that is added at each end.
    pub fn numeric(extent: Option<(f64, f64)>, margin: f64) -> Self {
        let (least, most) = extent.unwrap_or((0.0, 1.0));
        let size = least.abs().max(most.abs());
        // Values that differ only by rounding are drawn level.
        let padding = match most - least {
            _ if size < 1.0 / LARGEST => 1.0,
            length if length <= 1e-6 * size => 0.1 * size,
            length => margin * length,
        };
        let range = least - padding..most + padding;
        let rough = (range.end - range.start) / 8.0;
        let decade = 10f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0].into_iter().find(|step| step * decade >= rough).unwrap_or(10.0)
            * decade;
        let multiples =
            (range.start / step - 1e-9).ceil() as i64..=(range.end / step + 1e-9).floor() as i64;
        let ticks = multiples.map(|n| n as f64 * step).map(|tick| (tick, significant(tick, 10)));
        Self { range, ticks: ticks.collect() }
    }

    /// Names as many of the categories as fit.
    pub fn categorical(names: &[String]) -> Self {
        let room = (LABEL_ROOM / names.len().max(1)).max(9) - 1;
        let labels: Vec<String> = names.iter().map(|name| shortened(name, room)).collect();
        let widest = labels.iter().map(|label| label.chars().count()).max().unwrap_or(0);
        let stride = (labels.len() * (widest + 1)).div_ceil(LABEL_ROOM).max(1);
        let ticks = labels.into_iter().enumerate().step_by(stride);
        Self {
            range: -0.6..names.len() as f64 - 0.4,
            ticks: ticks.map(|(place, label)| (place as f64, label)).collect(),
        }
    }

    /// Drops the margin below zero.
    pub fn start_at_zero(&mut self) {
        self.range.start = 0.0;
        self.ticks.retain(|(tick, _)| *tick >= 0.0);
    }

    pub fn widest_label(&self) -> usize {
        self.ticks.iter().map(|(_, label)| label.chars().count()).max().unwrap_or(0)
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        let share = (value - self.range.start) / (self.range.end - self.range.start);
        from + (share.clamp(0.0, 1.0) * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let is_minor_grid = hint.weight().allow_light_points();
        self.ticks.iter().filter(|_| !is_minor_grid).map(|(tick, _)| *tick).collect()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        let tick = self.ticks.iter().find(|(tick, _)| tick == value);
        tick.map(|(_, label)| label.clone()).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: Axis) -> String {
        axis.ticks.into_iter().map(|(_, label)| label).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round() {
        assert_eq!(labels(Axis::numeric(Some((0.0, 0.3)), 0.0)), "0 0.05 0.1 0.15 0.2 0.25 0.3");
        assert_eq!(labels(Axis::numeric(Some((-12.0, 17.0)), 0.05)), "-10 -5 0 5 10 15");
    }

    #[test]
    fn a_single_value_gets_room_around_it() {
        assert_eq!(labels(Axis::numeric(Some((0.0, 0.0)), 0.0)), "-1 -0.5 0 0.5 1");
        assert_eq!(labels(Axis::numeric(Some((50.0, 50.0 + 1e-12)), 0.0)), "46 48 50 52 54");
    }

    #[test]
    fn crowded_categories_are_named_at_intervals() {
        let names: Vec<String> = (101..=148).map(|bus| bus.to_string()).collect();
        assert!(labels(Axis::categorical(&names)).starts_with("101 104 107"));
    }
}
