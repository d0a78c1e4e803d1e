//! What one stretch of a march hands to the next: the first point, the latest, and what has no time.

use rustc_hash::FxHashMap;

use super::trace::Recording;
use crate::check::{DeclId, Nature};
use crate::lower::{Stretch, Track};
use crate::nlp::NO_VARIABLE;

/// The value of every quantity at one point, then their rates, and so on. NaN where there is none.
#[derive(Clone, Default)]
pub struct Moment(pub Vec<Vec<f64>>);

/// The variables for a [`Moment`] at one of a stretch's points.
fn variables(stretch: &Stretch, slot: usize) -> impl Iterator<Item = Vec<u32>> {
    let rates = |own: &Vec<u32>| {
        Some(stretch.rates_of(own)).filter(|rates| rates.iter().any(|at| *at != NO_VARIABLE))
    };
    std::iter::successors(Some(stretch.variables_at(slot)), rates)
}

pub fn gather(variables: &[u32], x: &[f64]) -> impl Iterator<Item = f64> {
    variables.iter().map(|at| x.get(*at as usize).copied().unwrap_or(f64::NAN))
}

impl Moment {
    pub fn of(stretch: &Stretch, slot: usize, x: &[f64]) -> Self {
        Self(variables(stretch, slot).map(|own| gather(&own, x).collect()).collect())
    }

    /// Gives each variable of a point its value. Returns whether every rate was known; the others are 0.
    pub fn give(&self, stretch: &Stretch, slot: usize, mut set: impl FnMut(usize, f64)) -> bool {
        let mut is_whole = true;
        for (depth, variables) in variables(stretch, slot).enumerate() {
            for (position, variable) in
                variables.into_iter().enumerate().filter(|own| own.1 != NO_VARIABLE)
            {
                let value = self
                    .0
                    .get(depth)
                    .map(|own| own[position])
                    .filter(|own| depth == 0 || !own.is_nan());
                is_whole &= value.is_some();
                set(variable as usize, value.unwrap_or(0.0));
            }
        }
        is_whole
    }
}

#[derive(Clone, Default)]
pub struct Record {
    pub tracks: Vec<Track>,
    pub constants: FxHashMap<DeclId, Vec<f64>>,
    pub first: Moment,
    pub latest: Moment,
}

impl Record {
    /// From a stretch whose first point is solved.
    pub fn new(stretch: &Stretch, x: &[f64]) -> Self {
        let constant = |track: &Track| (track.decl, x[track.first..][..track.lines].to_vec());
        let constants =
            stretch.tracks.iter().filter(|track| !track.has_time).map(constant).collect();
        let first = Moment::of(stretch, 0, x);
        Self { tracks: stretch.tracks.clone(), constants, latest: first.clone(), first }
    }

    /// Fixes the first point, and the second too if it is the latest. `None` if the stretch needs what was not kept.
    pub fn fix(&self, stretch: &mut Stretch, with_latest: bool) -> Option<()> {
        let shape = |own: &Track| (own.decl, own.lines, own.inner);
        self.tracks.iter().map(shape).eq(stretch.tracks.iter().map(shape)).then_some(())?;
        let mut problem = std::mem::take(&mut stretch.problem);
        for track in stretch.tracks.iter().filter(|track| !track.has_time) {
            let values = (track.first..).zip(&self.constants[&track.decl]);
            values.for_each(|(variable, value)| problem.fix(variable, *value));
        }
        self.first.give(stretch, 0, |variable, value| problem.fix(variable, value));
        let is_whole = !with_latest
            || self.latest.give(stretch, 1, |variable, value| problem.fix(variable, value));
        stretch.problem = problem;
        is_whole.then_some(())
    }

    /// Takes the discrete variables out, as they are in a stretch without a clock, and returns their latest values.
    pub fn take_discrete(&mut self) -> FxHashMap<DeclId, Vec<f64>> {
        let is_discrete = |track: &Track| track.nature == Nature::Discrete;
        let places = Vec::from_iter(
            Recording::positions(&self.tracks)
                .filter(|own| is_discrete(own.0))
                .map(|(track, first)| (track.decl, first..first + track.lines)),
        );
        let values = places
            .iter()
            .map(|(decl, own)| (*decl, self.latest.0[0][own.clone()].to_vec()))
            .collect();
        for row in self.first.0.iter_mut().chain(&mut self.latest.0) {
            places.iter().rev().for_each(|(_, own)| drop(row.drain(own.clone())));
        }
        self.tracks.retain(|track| !is_discrete(track));
        values
    }
}
