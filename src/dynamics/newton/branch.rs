//! Keeps a trajectory on its own solution, where the equations have several.
//!
//! Along one branch the Jacobian's determinant keeps its sign, and neighbouring roots have opposite
//! signs. Old factors converge only to roots of their own sign, so only new ones need a look.

use super::lu::Lu;
use super::noise::QUIET;
use super::{Goal, Newton, norm};
use crate::diag::Span;
use crate::dynamics::stage::Square;
use crate::linalg::add_multiple;

/// A guess has foreseen an unknown if it is off by these parts of its move, its value and its reach.
const FORESEEN: [f64; 3] = [0.1, 1e-6, 1e-9];
/// An unknown has jumped if it moves by this part of its size in a step that could not be followed.
const JUMP: f64 = 1e-3;
/// The way to a solution is cut into at most so many parts, to see whether it crosses a fold.
const MOST_LOOKS: usize = 12;
/// A fold is rounded in so many strides, of this part of each unknown's size.
const MOST_STRIDES: usize = 200;
const STRIDE: f64 = 0.03;
/// Near a fold the reach is no measure of size, so only this part of it counts.
const PART_OF_REACH: f64 = 1e-9;

/// Why a solution may not be the right one.
#[derive(Clone)]
pub enum Doubt {
    /// It is met only to an absolute tolerance, which is not small beside its terms.
    Imprecise { row: usize },
    /// The solution that the steps before were on has ended, and this is another. Each variable
    /// that moved comes with its value before and after, the furthest first.
    Jump(Vec<(usize, [f64; 2])>),
    /// A `when` acts ever faster, so its instants will soon be closer than can be told apart.
    Crowding { span: Span, time: f64 },
    /// Two of them give one variable different values at one instant.
    Clash { span: Span, time: f64 },
}

/// Puts the solution of the step before in place of a stage's unknowns.
pub type Rewind<'a> = &'a dyn Fn(&mut [f64]);

impl Newton {
    pub(super) fn sign(&self) -> Option<bool> {
        self.factors.as_ref().and_then(Lu::is_negative)
    }

    pub fn is_on_a_branch(&self) -> bool {
        self.was_negative.is_some()
    }

    /// The equations have changed, so the last solution says nothing of the next.
    pub fn forget_branch(&mut self) {
        self.was_negative = None;
        self.noise.expire();
    }

    fn accept(&mut self, square: Square, x: &mut [f64]) {
        self.was_negative = self.sign().or(self.was_negative);
        self.noise.note_solution(square, &self.workspace.x);
        self.store(square, x);
    }

    /// Looks for the solution on the same branch: from the guess in `x`, and then from the step before.
    pub fn follow(
        &mut self,
        square: Square,
        levels: &[f64],
        (x, rewind): (&mut [f64], Rewind),
        goal: Goal,
    ) -> bool {
        let before = self.factorisations;
        if self.search(square, levels, x, goal) {
            let is_kept = |own: &mut Self| match (own.was_negative, own.factorisations - before) {
                (None, _) | (_, 0) => true,
                (sign, 1) => own.sign() == sign,
                // A jump over two folds keeps the sign, but takes more than one factorisation.
                (sign, count) => {
                    own.sign() == sign
                        && own.keeps_sign_on_the_way(square, levels, (x, rewind), count)
                }
            };
            if is_kept(self) || self.was_foreseen(square, (x, rewind)) {
                let is_new = self.factorisations > before;
                self.noise.note_solution(square, &self.workspace.x);
                self.was_negative = if is_new { self.sign() } else { self.was_negative };
                self.store(square, x);
                return true;
            }
        }
        self.creep(square, levels, (x, rewind), goal)
    }

    /// The same from the step before alone.
    pub fn creep(
        &mut self,
        square: Square,
        levels: &[f64],
        (x, rewind): (&mut [f64], Rewind),
        goal: Goal,
    ) -> bool {
        rewind(x);
        self.retire_factors();
        let before = self.factorisations;
        let is_found = self.search(square, levels, x, Goal { keeps_sign: true, ..goal })
            && self.keeps_sign_on_the_way(
                square,
                levels,
                (x, rewind),
                self.factorisations - before,
            );
        if is_found {
            self.accept(square, x);
        }
        is_found
    }

    fn step_before(square: Square, (x, rewind): (&[f64], Rewind)) -> Vec<f64> {
        let mut before = x.to_vec();
        rewind(&mut before);
        square.stage.unknowns().iter().map(|variable| before[*variable as usize]).collect()
    }

    /// Along the straight line from the step before. The more `factorisations` a solve took, the closer the look.
    fn keeps_sign_on_the_way(
        &mut self,
        square: Square,
        levels: &[f64],
        before: (&[f64], Rewind),
        factorisations: usize,
    ) -> bool {
        let Some(sign) = self.sign().filter(|_| factorisations > 1) else { return true };
        let (found, contraction) = (self.workspace.x.clone(), self.contraction);
        let (before, parts) =
            (Self::step_before(square, before), 2 * factorisations.min(MOST_LOOKS / 2 + 1) - 2);
        let is_kept = (1..parts).all(|part| {
            let values = self.workspace.x.iter_mut().zip(before.iter().zip(&found));
            values.for_each(|(value, (from, to))| {
                *value = from + (to - from) * part as f64 / parts as f64
            });
            self.evaluate(square, levels);
            self.factorise(square).as_ref().and_then(Lu::is_negative) != Some(!sign)
        });
        (self.workspace.x, self.contraction) = (found, contraction);
        is_kept
    }

    pub fn is_on_its_branch_at(&mut self, square: Square, levels: &[f64], x: &[f64]) -> bool {
        let contraction = self.contraction;
        self.workspace.load(square.stage, x);
        self.evaluate(square, levels);
        let sign = self.factorise(square).as_ref().and_then(Lu::is_negative);
        self.contraction = contraction;
        sign.zip(self.was_negative).is_none_or(|(own, before)| own == before)
    }

    /// Two branches may cross, and the smooth way on is then the trajectory's own.
    fn was_foreseen(&self, square: Square, (guess, rewind): (&[f64], Rewind)) -> bool {
        let before = Self::step_before(square, (guess, rewind));
        square.unknowns.iter().zip(&self.noise.reach).all(|(at, reach)| {
            let (now, variable) =
                (self.workspace.x[*at as usize], square.stage.columns[*at as usize]);
            let sizes = [now - before[*at as usize], now, *reach].into_iter().zip(FORESEEN);
            (now - guess[variable as usize]).abs()
                <= sizes.map(|(size, part)| part * size.abs()).sum()
        })
    }

    /// Where the branch ends at `x`: finds another, and says what jumped.
    pub fn leap(
        &mut self,
        square: Square,
        levels: &[f64],
        x: &mut [f64],
    ) -> Result<Option<Doubt>, ()> {
        // So near to a fold, `x` may be on either side of it.
        let is_rounded = [false, true]
            .into_iter()
            .any(|is_past| self.round_fold(square, levels, x, is_past).is_some());
        let is_found = is_rounded || {
            self.retire_factors();
            self.noise.expire();
            self.search(square, levels, x, Goal::PATIENT)
        };
        is_found.then_some(()).ok_or(())?;
        let (sizes, mut moves) = (self.sizes(square), Vec::new());
        for (at, size) in square.unknowns.iter().zip(sizes) {
            let variable = square.stage.columns[*at as usize] as usize;
            let (from, to) = (x[variable], self.workspace.x[*at as usize]);
            moves.push(((to - from).abs() / size.max(from.abs()), (variable, [from, to])));
        }
        moves.retain(|(part, _)| *part > JUMP);
        moves.sort_by(|a, b| b.0.total_cmp(&a.0));
        self.accept(square, x);
        Ok((!moves.is_empty()).then(|| Doubt::Jump(moves.into_iter().map(|own| own.1).collect())))
    }

    fn sizes(&self, square: Square) -> Vec<f64> {
        let known = square.unknowns.iter().zip(self.noise.peaks.iter().zip(&self.noise.reach));
        let size = |(at, (peak, reach)): (&u32, (&f64, &f64))| {
            self.workspace.x[*at as usize].abs().max(*peak)
                + PART_OF_REACH * reach
                + f64::MIN_POSITIVE
        };
        known.map(size).collect()
    }

    /// Follows the curve on which the residual is a multiple of that at `x`, by arclength, until the multiple is 0.
    fn round_fold(
        &mut self,
        square: Square,
        levels: &[f64],
        x: &[f64],
        is_past: bool,
    ) -> Option<()> {
        self.begin(square, x);
        self.evaluate(square, levels);
        let (first, mut tangent, mut has_turned) = (self.residual.clone(), Vec::new(), false);
        self.factors = Some(self.factorise(square)?);
        self.noise.measure(square, &mut self.workspace, self.factors.as_mut()?);
        let sign = self.sign()? != is_past;
        for _ in 0..MOST_STRIDES {
            self.factors.as_mut()?.solve(&first, &mut tangent, &mut self.scratch).then_some(())?;
            self.solve_next()?;
            let sizes = self.sizes(square);
            let [along, step] = [&tangent, &self.next_step]
                .map(|own| Vec::from_iter(own.iter().zip(&sizes).map(|(own, size)| own / size)));
            let length = norm(&along);
            let left = along.iter().zip(step).map(|(a, b)| a / length * b).sum::<f64>() / length;
            let (is_onward, stride) =
                (self.sign() == Some(sign), STRIDE / crate::linalg::largest(&along));
            if is_onward && has_turned && left <= stride {
                self.noise.expire();
                return self.iterate(square, levels, Goal::PATIENT);
            }
            has_turned |= !is_onward;
            self.step.clone_from(&self.next_step);
            add_multiple(
                &mut self.step,
                (if is_onward { stride } else { -stride }) - left,
                &tangent,
            );
            self.move_by(-1.0, square.unknowns);
            self.evaluate(square, levels);
            self.factors = Some(self.factorise(square)?);
            (has_turned || left > 0.0).then_some(())?;
        }
        None
    }

    /// The last resort, for a root that Newton's method only nears: a point whose residual is small in the model's own units.
    pub fn settle_for(&mut self, square: Square, levels: &[f64], x: &mut [f64]) -> Option<Doubt> {
        self.search(square, levels, x, Goal { residual: QUIET, ..Goal::PATIENT }).then_some(())?;
        self.noise.note_solution(square, &self.workspace.x);
        Some(Doubt::Imprecise { row: self.worst_row(square, x) })
    }
}
