//! Series of numbers in, an SVG drawing out.

mod axis;
mod draw;
mod thin;

use plotters::style::RGBColor;

pub use axis::extent;

/// Distinct to colour-blind readers too. Red is kept for limits.
pub const PALETTE: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 143, 0),
    RGBColor(0, 158, 115),
    RGBColor(170, 68, 153),
    RGBColor(86, 180, 233),
    RGBColor(140, 86, 45),
    RGBColor(51, 34, 136),
    RGBColor(153, 153, 51),
];
pub const RED: RGBColor = RGBColor(200, 40, 40);
/// With more marks than this, bars are too thin to read.
const MOST_BARS: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mark {
    Lines,
    Bars,
    Points,
}

impl Mark {
    pub fn for_separate_values(count: usize) -> Self {
        if count <= MOST_BARS { Self::Bars } else { Self::Points }
    }
}

pub struct Series {
    pub label: String,
    /// Without one it is drawn faintly, behind the rest, and only counted in the legend.
    pub colour: Option<RGBColor>,
    /// In order of x for a line. A y that is NaN leaves a gap.
    pub points: Vec<(f64, f64)>,
}

pub struct Chart {
    pub mark: Mark,
    pub x_title: String,
    /// The names of x = 0, 1, 2 and so on. Empty if x is a quantity.
    pub categories: Vec<String>,
    pub series: Vec<Series>,
    pub limits: Vec<f64>,
    /// Values that the y-axis must reach besides the chart's own.
    pub y_reach: Vec<f64>,
}

impl Chart {
    /// The least and the greatest y on show.
    pub fn y_extent(&self) -> Option<(f64, f64)> {
        let baseline = (self.mark == Mark::Bars).then_some(0.0);
        let fixed = self.limits.iter().chain(&self.y_reach).copied().chain(baseline);
        extent(self.points().map(|(_, y)| y).chain(fixed))
    }

    pub fn points(&self) -> impl Iterator<Item = (f64, f64)> {
        self.series.iter().flat_map(|series| series.points.iter().copied())
    }
}
