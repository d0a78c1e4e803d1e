//! Guesses a stage's unknowns from their values at the points before.

use crate::nlp::{NO_VARIABLE, Problem};

/// With this many points, a guess is safe just after an event and on an uneven grid.
const FEWEST_POINTS: usize = 3;
const MOST_POINTS: usize = 6;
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
];

/// Uses more points for as long as that helps, since a better guess saves a Newton step.
pub struct Predictor {
    pub points: usize,
    last_miss: f64,
}

impl Predictor {
    pub fn new() -> Self {
        Self { points: FEWEST_POINTS, last_miss: f64::INFINITY }
    }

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
