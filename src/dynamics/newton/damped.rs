//! Newton's method in a form that no choice of units affects, at a factorisation for each step.
//!
//! A step must shorten the step that would follow it with the same factors (Deuflhard's natural
//! monotonicity test). The residual would let the equation in the largest units decide.
//! Nor may it change the sign of the determinant, which would lead to another root.

use super::lu::Lu;
use super::sizes::ROUNDING;
use super::{Newton, norm};
use crate::dynamics::stage::Square;

/// Far from a root each step only halves the distance, so these reach a value 1e-25 times its start.
const MOST_ITERATIONS: usize = 100;
const MOST_TRIALS: usize = 12;
/// How much a trial that fails may shorten the next.
const SHORTENING: [f64; 2] = [1e-3, 0.5];

impl Newton {
    /// From the workspace's point. Returns whether every equation is met for its size.
    pub(super) fn iterate_damped(&mut self, square: Square, levels: &[f64]) -> bool {
        self.retire_factors();
        self.factors =
            self.evaluate(square, levels).is_finite().then(|| self.factorise(square)).flatten();
        for _ in 0..MOST_ITERATIONS {
            let solve = |lu: &mut Lu| lu.solve(&self.residual, &mut self.step, &mut self.scratch);
            if !self.factors.as_mut().is_some_and(solve) {
                break;
            }
            // Where there is no root it nears a singular point, whose reach would excuse anything.
            if self.unmet_here(square, ROUNDING).is_none() {
                self.polish(square, levels);
                return true;
            }
            if !self.advance_damped(square, levels) {
                break;
            }
        }
        self.retire_factors();
        self.sizes.uses_left = 0;
        false
    }

    /// Returns whether some part of the step was taken. There are then factors at its end.
    fn advance_damped(&mut self, square: Square, levels: &[f64]) -> bool {
        let start = self.workspace.x.clone();
        let parts = square.unknowns.iter().zip(&self.step).zip(&self.sizes.reach);
        let scale = |((at, dx), reach): ((&u32, &f64), &f64)| {
            start[*at as usize].abs() + dx.abs() + reach.abs()
        };
        let scales = Vec::from_iter(parts.map(scale));
        let length_of = |step: &[f64]| {
            let scaled = step.iter().zip(&scales).filter(|(_, scale)| **scale > 0.0);
            norm(&Vec::from_iter(scaled.map(|(dx, scale)| dx / scale)))
        };
        let (whole, mut part, mut next) = (length_of(&self.step), 1.0, Vec::new());
        for _ in 0..MOST_TRIALS {
            self.move_by(-part, square.unknowns);
            self.evaluate(square, levels);
            let solve = |lu: &mut Lu| lu.solve(&self.residual, &mut next, &mut self.scratch);
            let gain = self.factors.as_mut().is_some_and(solve).then(|| whole / length_of(&next));
            if gain.is_some_and(|gain| gain > 1.0)
                && let Some(factors) = self.factorise(square)
                && factors.is_negative() == self.sign()
            {
                self.factors = Some(factors);
                return true;
            }
            // What the step leaves grows with its square.
            part *=
                gain.map_or(SHORTENING[1], |own| own.sqrt().clamp(SHORTENING[0], SHORTENING[1]));
            self.workspace.x.copy_from_slice(&start);
        }
        false
    }
}
