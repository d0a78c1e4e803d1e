//! The past of the variables that a `delay` reads.

use super::trace::{Recording, Trace};
use crate::check::Nature;
use crate::lower::{Delay, Track};

/// A change of more than this part across an event is a jump, whose echo a step must end at.
const JUMP: f64 = 1e-9;

#[derive(Default)]
pub struct Past {
    /// Of the quantities that are kept, in rising order.
    positions: Vec<usize>,
    pub trace: Trace,
    /// When each jump comes out of its delay, the latest first.
    echoes: Vec<f64>,
}

impl Past {
    pub fn new(tracks: &[Track]) -> Self {
        let kept =
            Recording::positions(tracks).filter(|(track, _)| track.nature == Nature::Delayed);
        Self {
            positions: kept.flat_map(|(track, first)| first..first + track.lines).collect(),
            ..Self::default()
        }
    }

    /// `variables` has the one for each position.
    pub fn push(&mut self, (time, order): (f64, usize), variables: &[u32], x: &[f64]) {
        if !self.positions.is_empty() {
            let values = self.positions.iter().map(|position| x[variables[*position] as usize]);
            self.trace.push(time, order, values.collect());
        }
    }

    /// `None` before time began, at `start`.
    pub fn value(&self, position: usize, time: f64, start: f64) -> Option<f64> {
        let (place, mut value) = (self.positions.binary_search(&position).ok()?, [0.0]);
        self.trace.end().filter(|_| time >= start)?;
        self.trace.read(&self.trace.sample(time), place, &mut value);
        Some(value[0])
    }

    pub fn note_jump(&mut self, delay: &Delay, time: f64, [before, after]: [f64; 2]) {
        if (after - before).abs() > JUMP * (before.abs() + after.abs()) {
            let echo = time + delay.lag;
            if let Err(place) = self.echoes.binary_search_by(|own| echo.total_cmp(own)) {
                self.echoes.insert(place, echo);
            }
        }
    }

    pub fn next_echo(&self) -> f64 {
        self.echoes.last().copied().unwrap_or(f64::INFINITY)
    }

    pub fn pass(&mut self, time: f64) {
        while self.echoes.pop_if(|echo| *echo <= time).is_some() {}
    }
}
