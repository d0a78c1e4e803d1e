//! Keeps a trajectory on its own solution, where the equations have several.
//!
//! Along one branch the Jacobian's determinant keeps its sign, and neighbouring roots have opposite
//! signs. Old factors converge only to roots of their own sign, so only new ones need a look.

use super::lu::Lu;
use super::{Doubt, Newton};
use crate::dynamics::stage::Square;

/// A guess has foreseen an unknown if it is off by these parts of its move, its value and its reach.
const FORESEEN: [f64; 3] = [0.1, 1e-6, 1e-9];

impl Newton {
    pub(super) fn sign(&self) -> Option<bool> {
        self.factors.as_ref().and_then(Lu::is_negative)
    }

    pub(super) fn remember_branch(&mut self, square: Square) {
        self.workspace.x[..square.stage.shape.unknowns].clone_into(&mut self.last_unknowns);
        if self.factorisations > 0 {
            self.was_negative = self.sign();
        }
    }

    /// Where the workspace's solution is of another branch, looks for that of its own. Says so if there is none.
    pub(super) fn keep_to_branch(
        &mut self,
        square: Square,
        levels: &[f64],
        guess: &[f64],
    ) -> Option<Doubt> {
        if !self.has_left_branch(square, levels) || self.was_foreseen(square, guess) {
            return None;
        }
        let (found, doubt) = (self.workspace.x.clone(), self.jump(square));
        self.workspace.x[..self.last_unknowns.len()].copy_from_slice(&self.last_unknowns);
        if self.iterate_damped(square, levels) && self.sign_halfway(square, levels) == self.sign() {
            self.doubt = None;
            return None;
        }
        self.workspace.x = found;
        self.retire_factors();
        self.evaluate(square, levels);
        self.factors = self.factorise(square);
        doubt
    }

    /// A jump over two folds keeps the sign, but takes more than one factorisation.
    fn has_left_branch(&mut self, square: Square, levels: &[f64]) -> bool {
        let Some(before) = self.was_negative.filter(|_| self.factorisations > 0) else {
            return false;
        };
        self.sign() == Some(!before)
            || (self.factorisations > 1 && self.sign_halfway(square, levels) == Some(!before))
    }

    fn sign_halfway(&mut self, square: Square, levels: &[f64]) -> Option<bool> {
        let found = self.workspace.x.clone();
        let pairs = self.workspace.x.iter_mut().zip(&self.last_unknowns);
        pairs.for_each(|(now, before)| *now = (*now + before) / 2.0);
        self.evaluate(square, levels);
        let sign = self.factorise(square).as_ref().and_then(Lu::is_negative);
        self.workspace.x = found;
        sign
    }

    /// Two branches may cross, and the smooth way on is then the trajectory's own.
    fn was_foreseen(&self, square: Square, guess: &[f64]) -> bool {
        self.moves().zip(square.stage.unknowns()).all(|([before, now, reach], variable)| {
            let sizes = [now - before, now, reach].into_iter().zip(FORESEEN);
            (now - guess[*variable as usize]).abs()
                <= sizes.map(|(size, part)| part * size.abs()).sum()
        })
    }

    /// Of the unknown that has moved furthest for its size.
    fn jump(&self, square: Square) -> Option<Doubt> {
        let length = |own @ [before, now, _]: [f64; 3]| {
            (now - before).abs()
                / own.into_iter().fold(f64::MIN_POSITIVE, |sum, part| sum + part.abs())
        };
        let moves = self.moves().zip(square.stage.unknowns());
        let ([from, to, _], variable) = moves.max_by(|a, b| length(a.0).total_cmp(&length(b.0)))?;
        Some(Doubt::Jump { variable: *variable as usize, from, to })
    }

    /// Each unknown's value before and now, and its reach.
    fn moves(&self) -> impl Iterator<Item = [f64; 3]> {
        let all = self.last_unknowns.iter().zip(&self.workspace.x).zip(&self.sizes.reach);
        all.map(|((before, now), reach)| [*before, *now, *reach])
    }
}
