//! The time, in a step that is lowered once and solved again and again.
//!
//! As a number it is a variable, which the simulation sets at each step. A comparison of it is
//! settled while lowering, so the step serves only until that would change its answer.

use super::Graph;
use super::real::Real;
use crate::data::{Data, Kind, key_bits};

pub struct Clock {
    /// The time of each point, and the variable of the first.
    pub times: Vec<f64>,
    pub first: usize,
    pub is_read: bool,
    /// What the time was compared with.
    pub thresholds: Vec<f64>,
    /// Data that changes with time has entered the equations in some other way.
    pub is_stale: bool,
}

fn is_now(data: &Data) -> bool {
    data.timed && matches!(data.kind, Kind::Time(_))
}

impl Clock {
    pub fn new(times: Vec<f64>, first: usize) -> Self {
        Self { times, first, is_read: false, thresholds: Vec::new(), is_stale: false }
    }

    pub(super) fn note_comparison(&mut self, a: &Data, b: &Data) {
        match [(a, b), (b, a)].into_iter().find(|(time, other)| is_now(time) && !other.timed) {
            Some((_, other)) => {
                self.thresholds.extend(other.values.iter());
                self.thresholds.sort_by(f64::total_cmp);
                self.thresholds.dedup();
            }
            None => self.is_stale = true,
        }
    }
}

impl Graph {
    /// The same value, with the time as a variable if there is a clock.
    pub fn moving(&mut self, real: &Real) -> Real {
        let (Some(clock), Real::Data(data)) = (&mut self.clock, real) else { return real.clone() };
        if !is_now(data) {
            return real.clone();
        }
        let variable = |time: &f64| {
            let point = clock.times.iter().position(|own| key_bits(*own) == key_bits(*time))?;
            Some((clock.first + point) as u32)
        };
        let Some(variables) = data.values.iter().map(variable).collect() else {
            return real.clone();
        };
        clock.is_read = true;
        let variables = self.positions(variables);
        Real::Node(self.variables(variables))
    }
}
