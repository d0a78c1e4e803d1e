//! The times between a grid's points that results need, so that no peak and no jump falls between them.

use super::trace::Trace;
use crate::data::{TimeGrid, just_before};
use crate::limits;

/// Straight lines through the points miss each quantity by at most this part of its range.
const STRAIGHT: f64 = 2.5e-4;
/// An expression can bend where no variable does, as the sine of a steady drift, so a coarse grid gets about so many points.
const FEWEST_POINTS: f64 = 997.3;
/// A range counts as at least this many times the error that was allowed.
const LEAST_RANGE: f64 = 1e4;

/// `errors` has what was allowed for each quantity.
pub fn times(trace: &Trace, errors: &[f64], grid: &TimeGrid) -> Vec<f64> {
    let mut ends = vec![[f64::INFINITY, f64::NEG_INFINITY]; errors.len()];
    for row in trace.rows() {
        ends.iter_mut()
            .zip(row)
            .for_each(|(ends, value)| *ends = [ends[0].min(*value), ends[1].max(*value)]);
    }
    let weight =
        |([least, most], error): (&[f64; 2], &f64)| (most - least).max(LEAST_RANGE * error).recip();
    let weights = Vec::from_iter(ends.iter().zip(errors).map(weight));
    let (mut found, mut next) = (Vec::new(), 1);
    let is_coarse = 5.0 * (grid.times.len() as f64) < FEWEST_POINTS;
    let least = if is_coarse { FEWEST_POINTS / (grid.end() - grid.times[0]) } else { 0.0 };
    // How much of the gap that is allowed has passed since the last point.
    let mut used = 0.0;
    for ([mut from, to], nodes) in trace.steps() {
        if from >= to {
            found.extend([just_before(to), to]);
            continue;
        }
        let density = nodes.map_or(0.0, |nodes| (bend(nodes, &weights) / (4.0 * STRAIGHT)).sqrt());
        let density = density.max(least);
        while from < to && next < grid.times.len() && found.len() < limits::TIME_POINTS {
            let (end, due) = (to.min(grid.times[next]), from + (1.0 - used) / density);
            if due < end {
                found.push(due);
                (from, used) = (due, 0.0);
            } else if end == grid.times[next] {
                (from, used, next) = (end, 0.0, next + 1);
            } else {
                (from, used) = (end, used + density * (end - from));
            }
        }
    }
    found.retain(|time| *time > grid.times[0]);
    found.sort_by(f64::total_cmp);
    found
}

/// Half the largest second derivative, by the weights.
fn bend([(ta, a), (tb, b), (tc, c)]: [(f64, &[f64]); 3], weights: &[f64]) -> f64 {
    let [late, early] = [ta - tb, tb - tc].map(|length| (length * (ta - tc)).recip());
    let values = weights.iter().zip(a.iter().zip(b.iter().zip(c)));
    let bends =
        values.map(|(weight, (a, (b, c)))| (((a - b) * late - (b - c) * early) * weight).abs());
    bends.fold(0.0, |most, own| if own > most { own } else { most })
}
