//! The time, in a step that is lowered once and solved again and again.
//!
//! As a number it is a variable, which the simulation sets at each step. A comparison of it is
//! settled while lowering, so the step serves only until that would change its answer.

use super::Graph;
use super::real::Real;
use crate::data::{Data, Kind, Link, key_bits};

/// Its points are the grid's first, and then those of one step.
pub struct Clock {
    /// The time by which each point is indexed, and the one as of which it is compared.
    pub times: Vec<f64>,
    pub as_of: Vec<f64>,
    /// For a step of length 1, with no weight on the first point.
    pub links: Vec<Link>,
    /// The variable for the time of the first point. Those of the others follow, and then the step's length.
    pub first: usize,
    /// The step may end between the grid's points.
    pub is_free: bool,
    pub is_read: bool,
    /// What the time was compared with, in rising order once the step is lowered.
    pub thresholds: Vec<f64>,
    /// The time was tested for being equal to one of those after the first point.
    pub has_equality: bool,
    /// Data that changes with time has entered the equations in some other way.
    pub is_stale: bool,
}

pub fn is_now(data: &Data) -> bool {
    data.timed && matches!(data.kind, Kind::Time(_))
}

impl Clock {
    pub fn point(&self, time: f64) -> Option<usize> {
        self.times.iter().position(|own| key_bits(*own) == key_bits(time))
    }

    pub fn last_point(&self) -> usize {
        self.times.len() - 1
    }

    pub fn length_variable(&self) -> usize {
        self.first + self.times.len()
    }

    /// The two sides of a comparison, with the time as of which it is made.
    pub(super) fn sides(&mut self, [a, b]: [&Data; 2], is_equality: bool) -> [Data; 2] {
        let mut sides = [a.clone(), b.clone()];
        let Some(now) = (0..2).find(|side| is_now(&sides[*side]) && !sides[1 - side].timed) else {
            self.is_stale = true;
            return sides;
        };
        let mut others = sides[1 - now].values.iter().filter(|other| **other > self.times[0]);
        self.has_equality |= is_equality && others.any(|other| other.is_finite());
        self.thresholds.extend(sides[1 - now].values.iter().filter(|other| other.is_finite()));
        sides[now] = self.as_of(&sides[now]);
        sides
    }

    /// Times that are not all its own stay as they are.
    pub fn as_of(&self, times: &Data) -> Data {
        let own = |time: &f64| Some(self.as_of[self.point(*time)?]);
        times
            .values
            .iter()
            .map(own)
            .collect::<Option<_>>()
            .map_or_else(|| times.clone(), |own| times.with_values(own))
    }
}

impl Graph {
    /// The same value, with the time as a variable if there is a clock.
    pub fn moving(&mut self, real: &Real) -> Real {
        let (Some(clock), Real::Data(data)) = (&mut self.clock, real) else { return real.clone() };
        if !is_now(data) {
            return real.clone();
        }
        let variable = |time: &f64| Some((clock.first + clock.point(*time)?) as u32);
        let Some(variables) = data.values.iter().map(variable).collect() else {
            return real.clone();
        };
        clock.is_read = true;
        let variables = self.positions(variables);
        Real::Node(self.variables(variables))
    }
}
