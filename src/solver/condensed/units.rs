//! The sizes by which a round measures moves and gains, so that a model's own units decide nothing.

use super::sensitivity::{Linearisation, Weights};
use super::{Condensed, Iterate};
use crate::solver::TUNING;
use crate::solver::stationarity::objective_changes;

pub struct Units {
    /// An ordinary move of each variable of the static part.
    pub statics: Vec<f64>,
    /// By how much an ordinary step changes the objective.
    pub objective: f64,
    /// The objective's first and second order change, if every variable moves by its unit.
    changes: [f64; 2],
    /// The same if none moves further than to 0, which is less where the unit is too large.
    finest_changes: [f64; 2],
    noise: f64,
}

impl Units {
    /// A gain in merit below this is not worth a round.
    pub fn negligible(&self, here: &Iterate, penalty: f64) -> f64 {
        let [first, second] = self.finest_changes;
        TUNING.first_order * (first + penalty * here.violation)
            + TUNING.second_order * second
            + self.noise
    }

    /// The factor on the merit with which a solver resolves a negligible gain, and little less.
    pub fn weight(&self, here: &Iterate, penalty: f64) -> f64 {
        // With every variable at 0 nothing is negligible, and the units alone give a scale.
        let least = TUNING.first_order * self.changes[0] + TUNING.second_order * self.changes[1];
        let negligible = self.negligible(here, penalty);
        let gain = if self.finest_changes == [0.0; 2] { negligible + least } else { negligible };
        let weight = TUNING.solvers_gain / gain.max(TUNING.solvers_gain * least);
        if weight.is_finite() { weight } else { 1.0 }
    }
}

impl Condensed<'_> {
    pub(super) fn units(&self, here: &Iterate, model: &Linearisation, weights: &Weights) -> Units {
        let (split, mut statics) = (self.split, vec![1.0; self.split.statics.size()]);
        // An input without effect may gain one as soon as another moves, so it moves as little as any.
        let strongest = model.effects.iter().copied().fold(1.0, f64::max);
        for (place, &effect) in split.input_places().zip(&model.effects) {
            let effect = if effect > 0.0 { effect } else { strongest };
            let unit = if TUNING.ordinary_effect.contains(&effect) { 1.0 } else { effect.recip() };
            let last = self.last_units.get(place).unwrap_or(&f64::INFINITY);
            statics[place] = unit.min(TUNING.unit_growth * last);
        }
        for (at, unit) in statics.iter_mut().enumerate() {
            let range = split.statics.range(at);
            let widest = if range > 0.0 && range < *TUNING.ordinary_effect.start() {
                range
            } else {
                range.max(1.0)
            };
            *unit = self.found_units[at].unwrap_or(*unit).min(widest);
        }
        let x = split.statics.point_of(&here.x);
        let changes_by = |moves: &[f64]| {
            let moves: Vec<f64> = (moves.iter().enumerate())
                .map(|(at, size)| if split.statics.range(at) == 0.0 { 0.0 } else { *size })
                .collect();
            match (self.seeks_feasibility, split.timed_objective) {
                (true, _) => [0.0; 2],
                (_, true) => {
                    model.changes(&Vec::from_iter(split.input_places().map(|at| moves[at])))
                }
                _ => objective_changes(&mut split.static_objective.borrow_mut(), &x, &moves),
            }
        };
        let finest = Vec::from_iter(statics.iter().zip(&x).map(|(unit, x)| unit.min(x.abs())));
        let (changes, finest_changes) = (changes_by(&statics), changes_by(&finest));
        let terms = changes_by(&Vec::from_iter(x.iter().map(|x| x.abs())))[0];
        let price: f64 = weights.iter().map(|(_, weight)| weight).sum();
        Units {
            objective: (changes[0] + changes[1] / 2.0) / (split.inputs.len() as f64).sqrt(),
            noise: TUNING.met * price + TUNING.simulated_rounding * (here.objective.abs() + terms),
            statics,
            changes,
            finest_changes,
        }
    }
}
