//! Guesses a stage's unknowns from their values at the points before.

use std::collections::VecDeque;

use crate::nlp::{NO_VARIABLE, Problem};

/// With this many points, a guess is safe just after an event and on an uneven grid.
const FEWEST_POINTS: usize = 3;
/// With more, a guess gains less than the rounding that it magnifies.
const MOST_POINTS: usize = 8;
/// A guess that misses the equations by more than this shows that the trajectory is not smooth here.
const SMOOTH: f64 = 1e-3;
/// A guess this good cannot be told from the solution.
const EXACT: f64 = 1e-9;
/// The polynomial through so many evenly spaced points, at the next one.
const WEIGHTS: [&[f64]; MOST_POINTS] = [
    &[1.0],
    &[1.0],
    &[3.0, -3.0, 1.0],
    &[4.0, -6.0, 4.0, -1.0],
    &[5.0, -10.0, 10.0, -5.0, 1.0],
    &[6.0, -15.0, 20.0, -15.0, 6.0, -1.0],
    &[7.0, -21.0, 35.0, -35.0, 21.0, -7.0, 1.0],
    &[8.0, -28.0, 56.0, -70.0, 56.0, -28.0, 8.0, -1.0],
];

/// Uses more points for as long as that helps, since a better guess saves a Newton step.
pub struct Predictor {
    pub points: usize,
    last_miss: f64,
}

impl Default for Predictor {
    fn default() -> Self {
        Self { points: FEWEST_POINTS, last_miss: f64::INFINITY }
    }
}

impl Predictor {
    /// `miss` is the residual of the last guess.
    pub fn learn(&mut self, miss: f64) {
        let helps = miss <= SMOOTH.min(4.0 * self.last_miss).max(EXACT);
        self.points = if helps { (self.points + 1).min(MOST_POINTS) } else { FEWEST_POINTS };
        self.last_miss = miss;
    }
}

/// From up to `points` earlier values; one means the last value as it is.
pub fn predict(
    problem: &Problem,
    unknowns: impl Iterator<Item = u32>,
    x: &mut [f64],
    points: usize,
) {
    for variable in unknowns {
        let (mut earlier, mut known, mut at) = ([0.0; MOST_POINTS], 0, variable);
        while known < points && problem.previous[at as usize] != NO_VARIABLE {
            at = problem.previous[at as usize];
            earlier[known] = x[at as usize];
            known += 1;
        }
        if known > 0 {
            let terms = WEIGHTS[known - 1].iter().zip(earlier);
            x[variable as usize] = earlier[0]
                + terms.map(|(weight, value)| weight * (value - earlier[0])).sum::<f64>();
        }
    }
}

/// The same for a step that is solved again and again, from its own earlier solutions.
#[derive(Default)]
pub struct History {
    /// The latest first.
    solutions: VecDeque<Vec<f64>>,
    predictor: Predictor,
}

impl History {
    /// `miss` is the residual of the guess that led to this solution.
    pub fn push(&mut self, unknowns: &[u32], x: &[f64], miss: f64) {
        let is_full = self.solutions.len() == MOST_POINTS;
        let mut solution = is_full.then(|| self.solutions.pop_back()).flatten().unwrap_or_default();
        solution.clear();
        solution.extend(unknowns.iter().map(|variable| x[*variable as usize]));
        self.solutions.push_front(solution);
        self.predictor.learn(miss);
    }

    /// With nothing to guess from, `x` stays as it is.
    pub fn extrapolate(&self, unknowns: &[u32], x: &mut [f64]) {
        let Some(latest) = self.solutions.front() else { return };
        let mut guess = latest.clone();
        let weights = WEIGHTS[self.predictor.points.min(self.solutions.len()) - 1];
        for (weight, earlier) in weights.iter().zip(&self.solutions).skip(1) {
            let terms = guess.iter_mut().zip(earlier.iter().zip(latest));
            terms.for_each(|(guess, (earlier, latest))| *guess += weight * (earlier - latest));
        }
        unknowns.iter().zip(guess).for_each(|(variable, guess)| x[*variable as usize] = guess);
    }
}
