//! Other units for the objective and the variables, which only the solver sees.

use std::borrow::Cow;

use super::Multipliers;

/// The solver minimises `objective` times the objective, over each variable divided by its unit.
#[derive(Clone)]
pub struct Scaling {
    pub objective: f64,
    /// Empty where all are 1.
    pub units: Vec<f64>,
}

impl Default for Scaling {
    fn default() -> Self {
        Self { objective: 1.0, units: Vec::new() }
    }
}

impl Scaling {
    /// Each factor becomes a power of 2, so that scaling rounds nothing.
    pub fn new(objective: f64, mut units: Vec<f64>) -> Self {
        let exact = |factor: f64| factor.log2().round().exp2();
        units.iter_mut().for_each(|unit| *unit = exact(*unit));
        if units.iter().all(|unit| *unit == 1.0) {
            units.clear();
        }
        Self { objective: exact(objective), units }
    }

    pub fn is_plain(&self) -> bool {
        self.objective == 1.0 && self.units.is_empty()
    }

    pub fn point_from_solver<'a>(&self, scaled: &'a [f64]) -> Cow<'a, [f64]> {
        if self.units.is_empty() {
            return scaled.into();
        }
        scaled.iter().zip(&self.units).map(|(value, unit)| value * unit).collect()
    }

    pub fn point_to_solver(&self, x: &mut [f64]) {
        x.iter_mut().zip(&self.units).for_each(|(value, unit)| *value /= unit);
    }

    /// Slopes by the variables in `columns`, which become slopes by the solver's.
    pub fn slopes_to_solver(&self, slopes: &mut [f64], columns: impl Iterator<Item = u32>) {
        if !self.units.is_empty() {
            slopes
                .iter_mut()
                .zip(columns)
                .for_each(|(slope, at)| *slope *= self.units[at as usize]);
        }
    }

    pub fn multipliers_to_solver(&self, multipliers: Multipliers) -> Multipliers {
        self.multipliers_times(multipliers, |factor| factor)
    }

    pub fn multipliers_from_solver(&self, multipliers: Multipliers) -> Multipliers {
        self.multipliers_times(multipliers, f64::recip)
    }

    fn multipliers_times(&self, mut all: Multipliers, way: fn(f64) -> f64) -> Multipliers {
        for part in [&mut all.rows, &mut all.lower, &mut all.upper] {
            part.iter_mut().for_each(|multiplier| *multiplier *= way(self.objective));
        }
        for part in [&mut all.lower, &mut all.upper] {
            part.iter_mut()
                .zip(&self.units)
                .for_each(|(multiplier, unit)| *multiplier *= way(*unit));
        }
        all
    }
}
