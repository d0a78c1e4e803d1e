//! Draws a chart with plotters.

use std::collections::HashSet;
use std::error::Error;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::{Axis, extent, shortened};
use super::{Chart, Mark, RED, Series, thin};

/// Plotters rounds to whole units, which makes curves jagged. So a pixel is several units.
const PIXEL: i32 = 4;
const WIDTH: i32 = 560 * PIXEL;
const HEIGHT: i32 = 310 * PIXEL;
const LEGEND_ROW: i32 = 18 * PIXEL;
/// Plotters has no font to measure text with.
const CHARACTER: i32 = 7 * PIXEL;
/// Shared among a chart's curves, to bound the size of the page.
const MOST_BUCKETS: usize = 20_000;

const INK: RGBColor = RGBColor(60, 68, 80);
const FAINT: RGBColor = RGBColor(178, 186, 197);
const GRID: RGBColor = RGBColor(232, 235, 239);

type Canvas<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<Axis, Axis>>;
type Drawn = Result<(), Box<dyn Error>>;

struct LegendEntry {
    label: String,
    colour: RGBColor,
    at: (i32, i32),
}

impl Chart {
    pub fn to_svg(&self) -> Result<String, Box<dyn Error>> {
        let (mut svg, legend) = (String::new(), self.legend());
        let height = legend.last().map_or(HEIGHT, |entry| entry.at.1 + LEGEND_ROW / 2);
        {
            let size = (WIDTH as u32, height as u32);
            let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
            self.draw_plot(&root.split_vertically(HEIGHT).0)?;
            for LegendEntry { label, colour, at: (x, y) } in legend {
                let swatch = [(x, y - 2 * PIXEL), (x + 2 * CHARACTER, y + 2 * PIXEL)];
                root.draw(&Rectangle::new(swatch, colour.filled()))?;
                let style = font().pos(Pos::new(HPos::Left, VPos::Center));
                root.draw(&Text::new(label, (x + 5 * CHARACTER / 2, y), style))?;
            }
            root.present()?;
        }
        Ok(svg)
    }

    fn draw_plot(&self, area: &DrawingArea<SVGBackend, Shift>) -> Drawn {
        let x_axis = if self.categories.is_empty() {
            let margin = if self.mark == Mark::Lines { 0.0 } else { 0.02 };
            Axis::numeric(extent(self.points().map(|(x, _)| x)), margin)
        } else {
            Axis::categorical(&self.categories)
        };
        let y_extent = self.y_extent();
        let mut y_axis = Axis::numeric(y_extent, 0.06);
        if self.mark == Mark::Bars && y_extent.is_some_and(|(least, _)| least == 0.0) {
            y_axis.start_at_zero();
        }
        let mut canvas = ChartBuilder::on(area)
            .margin_top(8 * PIXEL)
            .margin_right(16 * PIXEL)
            .x_label_area_size(42 * PIXEL)
            .y_label_area_size((y_axis.widest_label().max(3) as i32 + 2) * CHARACTER)
            .build_cartesian_2d(x_axis, y_axis)?;
        let mut mesh = canvas.configure_mesh();
        if self.mark == Mark::Bars {
            mesh.disable_x_mesh();
        }
        mesh.bold_line_style(GRID.stroke_width(PIXEL as u32))
            .axis_style(FAINT.stroke_width(PIXEL as u32))
            .set_all_tick_mark_size(4 * PIXEL)
            .label_style(font())
            .x_desc(shortened(&self.x_title, 60))
            .draw()?;
        let mut back_to_front: Vec<&Series> = self.series.iter().collect();
        back_to_front.sort_by_key(|series| series.colour.is_some());
        let buckets = (MOST_BUCKETS / self.series.len().max(1)).clamp(20, 500);
        match self.mark {
            Mark::Lines => back_to_front
                .iter()
                .try_for_each(|series| draw_line(&mut canvas, series, buckets))?,
            Mark::Points => {
                back_to_front.iter().try_for_each(|series| draw_points(&mut canvas, series))?
            }
            Mark::Bars => self.draw_bars(&mut canvas)?,
        }
        let across = canvas.x_range();
        for &limit in &self.limits {
            let ends = [(across.start, limit), (across.end, limit)];
            let style = RED.stroke_width(5 * PIXEL as u32 / 4);
            canvas.draw_series(DashedLineSeries::new(ends, 7 * PIXEL, 5 * PIXEL, style))?;
        }
        Ok(())
    }

    /// The bars of one category stand side by side.
    fn draw_bars(&self, canvas: &mut Canvas) -> Drawn {
        let baseline = [canvas.x_range().start, canvas.x_range().end].map(|x| (x, 0.0));
        canvas.draw_series(LineSeries::new(baseline, FAINT.stroke_width(PIXEL as u32)))?;
        for centre in (0..self.categories.len()).map(|place| place as f64) {
            let bar = |series: &Series| {
                let (_, y) = series.points.iter().find(|(x, y)| *x == centre && !y.is_nan())?;
                Some((*y, series.colour.unwrap_or(FAINT)))
            };
            let bars: Vec<(f64, RGBColor)> = self.series.iter().filter_map(bar).collect();
            // A few categories would otherwise make very fat bars.
            let room = (0.15 * (self.categories.len() * bars.len()) as f64).min(0.76);
            let width = room / bars.len() as f64;
            canvas.draw_series(bars.iter().enumerate().map(|(place, (y, colour))| {
                let left = centre - room / 2.0 + place as f64 * width;
                Rectangle::new([(left, y.max(0.0)), (left + width, y.min(0.0))], colour.filled())
            }))?;
        }
        Ok(())
    }

    /// In rows under the plot.
    fn legend(&self) -> Vec<LegendEntry> {
        let named = self.series.iter().filter(|series| !series.label.is_empty());
        let mut entries: Vec<(String, RGBColor)> = named
            .filter_map(|series| Some((shortened(&series.label, 34), series.colour?)))
            .collect();
        let others = self.series.iter().filter(|series| series.colour.is_none()).count();
        entries.extend((others > 0).then(|| (format!("{others} others"), FAINT)));
        let left = 5 * CHARACTER;
        let (mut x, mut y) = (left, HEIGHT + 2 * LEGEND_ROW / 3);
        let place = |(label, colour): (String, RGBColor)| {
            let width = (label.chars().count() as i32 + 4) * CHARACTER;
            if x + width > WIDTH {
                (x, y) = (left, y + LEGEND_ROW);
            }
            x += width;
            LegendEntry { label, colour, at: (x - width, y) }
        };
        entries.into_iter().map(place).collect()
    }
}

fn font() -> TextStyle<'static> {
    ("sans-serif", 15 * PIXEL).into_font().color(&INK)
}

fn draw_line(canvas: &mut Canvas, series: &Series, buckets: usize) -> Drawn {
    let (colour, width) =
        series.colour.map_or((FAINT, 3 * PIXEL / 4), |colour| (colour, 7 * PIXEL / 4));
    for stretch in series.points.split(|(_, y)| y.is_nan()) {
        match stretch {
            [] => {}
            [point] => _ = canvas.draw_series([Circle::new(*point, 2 * PIXEL, colour.filled())])?,
            _ => {
                let points = thin::keeping_peaks(stretch, buckets);
                canvas.draw_series(LineSeries::new(points, colour.stroke_width(width as u32)))?;
            }
        }
    }
    Ok(())
}

fn draw_points(canvas: &mut Canvas, series: &Series) -> Drawn {
    let radius = if series.points.len() > 500 { 3 * PIXEL / 2 } else { 5 * PIXEL / 2 };
    // Points that would cover each other are drawn once.
    let mut covered = HashSet::new();
    let mut points = series.points.clone();
    points.retain(|point| {
        let (x, y) = canvas.backend_coord(point);
        !point.1.is_nan() && covered.insert((x / radius, y / radius))
    });
    let style = series.colour.unwrap_or(FAINT).filled();
    canvas.draw_series(points.into_iter().map(|point| Circle::new(point, radius, style)))?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::super::PALETTE;
    use super::*;

    /// The marks in the first colour, legend aside.
    fn marks(mark: Mark, heights: &[f64]) -> Vec<String> {
        let points = heights.iter().zip(0..).map(|(y, x)| (f64::from(x), *y)).collect();
        let chart = Chart {
            mark,
            x_title: String::new(),
            categories: heights.iter().map(f64::to_string).collect(),
            series: vec![Series { label: String::new(), colour: Some(PALETTE[0]), points }],
            limits: vec![],
            y_reach: vec![],
        };
        chart
            .to_svg()
            .unwrap()
            .lines()
            .filter(|line| line.contains("#0072B2"))
            .map(String::from)
            .collect()
    }

    #[test]
    fn a_missing_value_breaks_a_line() {
        let marks = marks(Mark::Lines, &[1.0, 2.0, f64::NAN, 3.0]);
        assert!(
            matches!(&marks[..], [line, dot] if line.starts_with("<polyline") && dot.starts_with("<circle"))
        );
    }

    #[test]
    fn bars_grow_from_zero_either_way() {
        let height = |bar: &String| -> i32 {
            bar.split("height=\"").nth(1).unwrap().split('"').next().unwrap().parse().unwrap()
        };
        let heights: Vec<i32> = marks(Mark::Bars, &[2.0, -1.0]).iter().map(height).collect();
        assert!(heights[1] > 100 && (heights[0] - 2 * heights[1]).abs() <= 2, "{heights:?}");
    }
}
