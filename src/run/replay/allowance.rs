//! Tells a limit that is broken from one that a finer grid only finds a little beyond.
//!
//! The allowance is what a slight change of the motion would make of the limit. Both it and the
//! miss are in the limit's own terms, so their ratio is the same however the limit is written.

use std::sync::Arc;

use crate::lower::Line;
use crate::nlp::{self, Evaluator, Problem};
use crate::solver::FEASIBLE;

/// A limit may be missed by as much as this fraction of the motion makes. Peaks between the points
/// of a 5 ms grid are within it up to 9 Hz, which is above any rotor's swing.
const MOTION: f64 = 0.01;
/// Or by a clock that is off by this fraction, as the trapezoidal rule's is at 3.5 Hz and 5 ms.
const CLOCK: f64 = 1e-3;
/// Instants at which a limit's quantity is read to see how far it moves.
const INSTANTS: usize = 31;
/// Points closer than this fraction of their time are the two sides of an event.
const EVENT_GAP: f64 = 1e-10;

#[derive(Clone, Copy)]
pub enum Place {
    Row(usize),
    Variable(usize),
}

pub struct Miss {
    pub place: Place,
    pub by: f64,
}

/// A problem at the trajectory that is to be judged.
pub struct Judge {
    evaluator: Evaluator,
    lines: Vec<Line>,
    x: Vec<f64>,
}

/// By a parabola through each point and its neighbours on the same side of any event.
fn slopes(times: &[f64], values: &[f64]) -> Vec<f64> {
    let mut slopes = Vec::with_capacity(times.len());
    for times in times.chunk_by(|a, b| b - a > EVENT_GAP * b.abs().max(1.0)) {
        let values = &values[slopes.len()..][..times.len()];
        let chord = |k: usize| (values[k + 1] - values[k]) / (times[k + 1] - times[k]);
        slopes.extend((0..times.len()).map(|at| match times.len() {
            1 => 0.0,
            2 => chord(0),
            length => {
                let k = at.saturating_sub(1).min(length - 3);
                let bend = (chord(k + 1) - chord(k)) / (times[k + 2] - times[k]);
                chord(k) + bend * (2.0 * times[at] - times[k] - times[k + 1])
            }
        }));
    }
    slopes
}

fn values_of(line: &Line, x: &[f64]) -> Vec<f64> {
    line.variables.iter().map(|at| x[*at as usize]).collect()
}

fn store(variables: &[u32], values: impl IntoIterator<Item = f64>, x: &mut [f64]) {
    variables.iter().zip(values).for_each(|(at, value)| x[*at as usize] = value);
}

type Change = fn(&Line, &[f64]) -> Vec<f64>;

/// Slight changes of one quantity's values over time.
const CHANGES: [Change; 5] = [
    // It moves less far from where it began.
    |_, values| values.iter().map(|value| value + MOTION * (values[0] - value)).collect(),
    // It swings less about its mean.
    |_, values| {
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        values.iter().map(|value| value + MOTION * (mean - value)).collect()
    },
    // It dies away a little, which a ratio of late to early motion feels and the others do not.
    |_, values| {
        let fade = |at: usize| MOTION * at as f64 / values.len() as f64;
        values
            .iter()
            .enumerate()
            .map(|(at, value)| value + fade(at) * (values[0] - value))
            .collect()
    },
    // It comes a little late.
    |line, values| {
        let delay = |at: usize| CLOCK * (line.times[at] - line.times[0]);
        let slopes = slopes(&line.times, values).into_iter().enumerate();
        slopes.map(|(at, slope)| values[at] - delay(at) * slope).collect()
    },
    // It is off by the solver's tolerance, by an amount of its own so that differences feel it.
    |line, values| {
        let share = (f64::from(line.variables[0]) * std::f64::consts::SQRT_2).fract() - 0.5;
        let offset = 4.0 * share * FEASIBLE * values[0].abs().max(1.0);
        values.iter().map(|value| value + offset).collect()
    },
];

impl Judge {
    pub fn new(problem: Arc<Problem>, lines: Vec<Line>, x: Vec<f64>) -> Self {
        Self { evaluator: Evaluator::new(problem), lines, x }
    }

    /// Gives each rate the slope of its quantity. A rate's own line comes after its quantity's.
    pub fn derive_rates(&mut self) {
        for line in &self.lines {
            if let Some(rates) = &line.rates {
                store(rates, slopes(&line.times, &values_of(line, &self.x)), &mut self.x);
            }
        }
    }

    /// The misses beyond their allowance. `limit` is `None` for what is no limit, and else says
    /// whether the limit takes in a stretch of time, as opposed to single instants.
    pub fn misses(&mut self, limit: impl Fn(Place) -> Option<bool>) -> Vec<Miss> {
        let problem = self.evaluator.problem.clone();
        let (bounds, mut x) = (&problem.bounds, self.x.clone());
        self.evaluator.satisfy_definitions(&mut x);
        let rows = self.evaluator.at(&x).row_values();
        let of_rows = (0..rows.len())
            .map(|row| (Place::Row(row), rows[row], bounds.row_miss(row, rows[row])));
        let of_variables = (0..x.len()).map(|at| {
            (Place::Variable(at), x[at], nlp::miss(x[at], bounds.lower[at], bounds.upper[at]))
        });
        let suspects: Vec<_> = (of_rows.chain(of_variables))
            .filter(|(place, _, (by, _))| *by > 0.0 && limit(*place).is_some())
            .collect();
        if suspects.is_empty() {
            return Vec::new();
        }
        self.x = x;
        let mut changes = vec![0.0_f64; suspects.len()];
        let mut ranges = Vec::from_iter(suspects.iter().map(|(_, value, _)| [*value; 2]));
        let places = Vec::from_iter(suspects.iter().map(|(place, ..)| *place));
        let mut floors = changes.clone();
        for (kind, change) in CHANGES.into_iter().enumerate() {
            let most = if kind + 1 == CHANGES.len() { &mut floors } else { &mut changes };
            for (at, changed) in self.values_after(&places, change) {
                most[at] = most[at].max((changed - suspects[at].1).abs());
            }
        }
        for instant in 0..INSTANTS {
            let frozen = |_: &Line, values: &[f64]| {
                vec![values[instant * (values.len() - 1) / (INSTANTS - 1)]; values.len()]
            };
            for (at, value) in self.values_after(&places, frozen) {
                ranges[at] = [ranges[at][0].min(value), ranges[at][1].max(value)];
            }
        }
        let is_broken = |at: &usize| {
            let ((place, _, (by, size)), [least, most]) = (suspects[*at], ranges[*at]);
            // The parts of a phasor that only turns move far, while its magnitude does not.
            let cap =
                if limit(place) == Some(true) { f64::INFINITY } else { MOTION * (most - least) };
            let floor = if floors[*at] > 0.0 { floors[*at] } else { FEASIBLE * size.max(1.0) };
            by > changes[*at].min(cap) + floor
        };
        (0..suspects.len())
            .filter(is_broken)
            .map(|at| Miss { place: places[at], by: suspects[at].2.0 })
            .collect()
    }

    /// The finite values at these places, each with its own place in the list, once every line is changed.
    fn values_after(
        &mut self,
        places: &[Place],
        change: impl Fn(&Line, &[f64]) -> Vec<f64>,
    ) -> Vec<(usize, f64)> {
        let mut x = self.x.clone();
        for line in &self.lines {
            store(&line.variables, change(line, &values_of(line, &self.x)), &mut x);
        }
        self.evaluator.satisfy_definitions(&mut x);
        let rows = self.evaluator.at(&x).row_values();
        let value = |place: &Place| match *place {
            Place::Row(row) => rows[row],
            Place::Variable(at) => x[at],
        };
        places.iter().map(value).enumerate().filter(|(_, value)| value.is_finite()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slopes_are_exact_for_parabolas_on_each_side_of_an_event() {
        let times = [0.0, 0.1, 0.3, 0.5 - 1e-11, 0.5, 0.6, 0.9];
        let values = times.map(|t| if t < 0.5 { t * t } else { 7.0 - 3.0 * t * t });
        let exact = times.map(|t| if t < 0.5 { 2.0 * t } else { -6.0 * t });
        assert!(slopes(&times, &values).iter().zip(exact).all(|(a, b)| (a - b).abs() < 1e-9));
    }
}
