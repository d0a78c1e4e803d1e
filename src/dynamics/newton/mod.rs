//! Newton's method on one stage. A factorisation is kept, from stage to stage, for as long as it works.

mod branch;
mod damped;
mod lu;
mod sizes;

use std::sync::Arc;

use self::lu::Lu;
use self::sizes::{RELATIVE, Sizes, TOLERANCE};
use super::factors::Factors;
use super::stage::{Shape, Square, Workspace};
use crate::linalg::{SparseLu, add_multiple};
use crate::nlp::FEASIBLE;

/// A Newton step this small means that rounding, not the iterate, limits the residual.
const NEGLIGIBLE_STEP: f64 = 1e-11;
/// A last step that moves the point by no more than this part is taken without another look at the residual.
const SHORT_STEP: f64 = 1e-8;
/// Far from a root each step only halves the distance. This many cover the range of doubles' digits.
const MOST_ITERATIONS: usize = 60;
/// An old factorisation is kept while each step cuts the residual at least this much.
const GOOD_CONTRACTION: f64 = 0.02;
/// The same where new factors would serve just one solve, and then have to be replaced again.
const DETOUR_CONTRACTION: f64 = 0.1;
/// A step that is no better at 1/4096 of its length does not descend.
const MOST_HALVINGS: usize = 12;
/// With this many stages, pivots are worth choosing with care and keeping.
const MANY_STAGES: u32 = 10;

/// Why a solution may not be the right one.
#[derive(Clone, Copy)]
pub enum Doubt {
    /// It is met only to the tolerance, which is not small beside its terms.
    Imprecise { row: usize },
    /// The solution that the steps before were on has ended, and this is another.
    Jump { variable: usize, from: f64, to: f64 },
}

#[derive(Default)]
pub struct Newton {
    /// By how much the last solve's start missed the equations.
    pub first_residual: f64,
    /// About the last solve, if it succeeded.
    pub doubt: Option<Doubt>,
    /// The next solve is of a step unlike those that follow it.
    pub is_detour: bool,
    /// The shape, unknowns and equations of the last solve.
    system: Option<(Arc<Shape>, [Vec<u32>; 2])>,
    /// What it found, and the sign of its determinant.
    last_unknowns: Vec<f64>,
    was_negative: Option<bool>,
    /// In the present solve.
    factorisations: usize,
    workspace: Workspace,
    sizes: Sizes,
    rows: Vec<f64>,
    residual: Vec<f64>,
    step: Vec<f64>,
    scratch: Vec<f64>,
    keeps_pivots: bool,
    /// Rough pivots have failed where exact ones did not.
    needs_exact_pivots: bool,
    factors: Option<Lu>,
    /// The last factors with pivots to keep, once they are too old to solve with.
    retired: Option<Factors>,
}

impl Newton {
    pub fn new(stages: u32) -> Self {
        Self { keeps_pivots: stages >= MANY_STAGES, ..Self::default() }
    }

    fn retire_factors(&mut self) {
        if let Some(Lu::Kept(factors, _)) = self.factors.take() {
            self.retired = Some(factors);
        }
    }

    /// `levels` has the value that each of the problem's rows must take. On failure, returns the row that is furthest off.
    pub fn solve(&mut self, square: Square, levels: &[f64], x: &mut [f64]) -> Result<(), usize> {
        if square.unknowns.is_empty() {
            return Ok(());
        }
        self.begin(square, x);
        let mut converged = self.iterate(square, levels);
        if !converged {
            self.retire_factors();
            if self.retired.take_if(|last| last.order().error > Factors::EXACT).is_some() {
                self.workspace.load(square.stage, x);
                self.needs_exact_pivots = true;
                converged = self.iterate(square, levels);
                self.needs_exact_pivots = converged;
            }
        }
        if converged {
            self.doubt = self.keep_to_branch(square, levels, x).or(self.doubt);
            self.remember_branch(square);
            self.store(square, x);
            return Ok(());
        }
        self.store(square, x);
        self.retire_factors();
        let misses = square.equations.iter().zip(&self.residual);
        let worst = misses.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
        Err(worst.map_or(0, |(at, _)| square.stage.equations[*at as usize] as usize))
    }

    /// The last resort, for equations whose units defeat [`Self::solve`]. It changes `x` only if it succeeds.
    pub fn solve_damped(&mut self, square: Square, levels: &[f64], x: &mut [f64]) -> bool {
        self.begin(square, x);
        let converged =
            self.iterate_damped(square, levels) && self.keep_to_branch(square, levels, x).is_none();
        if converged {
            self.remember_branch(square);
            self.store(square, x);
        }
        converged
    }

    /// Factors and sizes say nothing of other equations, even if there are as many.
    fn begin(&mut self, square: Square, x: &[f64]) {
        let is_same = |(shape, parts): &(Arc<Shape>, [Vec<u32>; 2])| {
            Arc::ptr_eq(shape, square.stage.shape)
                && (square.is_whole() || *parts == [square.unknowns, square.equations])
        };
        if !self.system.as_ref().is_some_and(is_same) {
            self.retire_factors();
            (self.sizes, self.was_negative) = Default::default();
            self.system = Some((
                square.stage.shape.clone(),
                [square.unknowns, square.equations].map(Vec::from),
            ));
        }
        self.workspace.load(square.stage, x);
        (self.doubt, self.factorisations) = (None, 0);
    }

    fn store(&self, square: Square, x: &mut [f64]) {
        let unknowns = square.stage.unknowns().iter().zip(&self.workspace.x);
        unknowns.for_each(|(variable, value)| x[*variable as usize] = *value);
    }

    /// [`Sizes::unmet`] with the sizes at the point of the last `evaluate`.
    fn unmet_here(&mut self, square: Square, part: f64) -> Option<(usize, f64)> {
        if let Some(factors) = &mut self.factors {
            self.sizes.measure(square, &mut self.workspace, factors);
            self.sizes.unmet(&self.residual, part)?;
            // Far from a root nearly every equation is off, and interpreting them all would be in vain.
            if norm(&self.residual) <= FEASIBLE {
                self.sizes.add_hidden_terms(square, (&self.workspace, factors), &self.residual);
            }
        }
        self.sizes.unmet(&self.residual, part)
    }

    /// The last step, from a point that is good already. Beside a double root it can be far too long.
    fn polish(&mut self, square: Square, levels: &[f64]) {
        let is_short = norm(&self.step) <= SHORT_STEP * norm(&self.workspace.x);
        let start = (!is_short).then(|| (self.workspace.x.clone(), norm(&self.residual)));
        self.move_by(-1.0, square.unknowns);
        if let Some((start, before)) = start
            && !(0.0..=before).contains(&self.evaluate(square, levels))
        {
            self.workspace.x = start;
        }
    }

    /// From a point that is within the tolerance. It goes on if the units are too small for that to mean anything.
    fn finish(&mut self, square: Square, levels: &[f64]) -> bool {
        let unmet = if self.sizes.is_precise(&self.residual) {
            None
        } else {
            self.unmet_here(square, RELATIVE)
        };
        let unpolished = unmet.map(|own| (own, self.workspace.x.clone()));
        self.polish(square, levels);
        let Some(((place, miss), start)) = unpolished else { return true };
        // Where all of an equation's terms should be 0, only the step can show that it is linear enough.
        if self.evaluate(square, levels).is_finite()
            && self.sizes.unmet(&self.residual, RELATIVE).is_none()
        {
            return true;
        }
        self.workspace.x.copy_from_slice(&start);
        if self.iterate_damped(square, levels) {
            return true;
        }
        self.workspace.x = start;
        let row = square.stage.equations[square.equations[place] as usize] as usize;
        self.doubt = Some(Doubt::Imprecise { row });
        miss <= FEASIBLE
    }

    fn iterate(&mut self, square: Square, levels: &[f64]) -> bool {
        let unknowns = square.unknowns;
        let mut norm = self.evaluate(square, levels);
        self.first_residual = norm;
        for _ in 0..MOST_ITERATIONS {
            if !norm.is_finite() {
                break;
            }
            let fresh = self.factors.is_none();
            if fresh {
                self.factors = self.factorise(square);
            }
            let Some(factors) = &mut self.factors else { break };
            if !factors.solve(&self.residual, &mut self.step, &mut self.scratch) {
                self.retire_factors();
                if fresh { break } else { continue }
            }
            let is_negligible = |(column, dx): (&u32, &f64)| {
                dx.abs() <= NEGLIGIBLE_STEP * (1.0 + self.workspace.x[*column as usize].abs())
            };
            let done =
                norm <= TOLERANCE || (fresh && unknowns.iter().zip(&self.step).all(is_negligible));
            if done {
                return self.finish(square, levels);
            }
            self.move_by(-1.0, unknowns);
            let before = std::mem::replace(&mut norm, self.evaluate(square, levels));
            let contraction = if self.is_detour { DETOUR_CONTRACTION } else { GOOD_CONTRACTION };
            if norm <= (contraction * before).max(TOLERANCE) {
                continue;
            }
            self.retire_factors();
            let worse = |norm: f64| norm.is_nan() || norm >= before;
            if !fresh && worse(norm) {
                self.move_by(1.0, unknowns);
                norm = self.evaluate(square, levels);
            }
            let mut length = 1.0;
            for _ in 0..if fresh { MOST_HALVINGS } else { 0 } {
                if worse(norm) {
                    length /= 2.0;
                    self.move_by(length, unknowns);
                    norm = self.evaluate(square, levels);
                }
            }
        }
        false
    }

    fn move_by(&mut self, length: f64, unknowns: &[u32]) {
        let x = &mut self.workspace.x;
        if is_unbroken(unknowns) {
            return add_multiple(x, length, &self.step);
        }
        unknowns.iter().zip(&self.step).for_each(|(column, dx)| x[*column as usize] += length * dx);
    }

    /// Fills `residual`, and returns its Euclidean norm.
    fn evaluate(&mut self, Square { stage, equations, .. }: Square, levels: &[f64]) -> f64 {
        self.rows.clear();
        self.rows.extend(stage.equations.iter().map(|row| -levels[*row as usize]));
        self.rows.push(0.0);
        self.workspace.prepare(stage);
        self.workspace.add_values(stage, &mut self.rows);
        self.residual.clear();
        match is_unbroken(equations) {
            true => self.residual.extend_from_slice(&self.rows[..equations.len()]),
            false => self.residual.extend(equations.iter().map(|row| self.rows[*row as usize])),
        }
        norm(&self.residual)
    }

    /// At the point of the last `evaluate`.
    fn factorise(&mut self, square @ Square { stage, unknowns, equations }: Square) -> Option<Lu> {
        self.factorisations += 1;
        if self.keeps_pivots && square.is_whole() {
            let allowed = if self.needs_exact_pivots { Factors::EXACT } else { Factors::ROUGH };
            let before = match &self.factors {
                Some(Lu::Kept(factors, _)) => Some(factors),
                _ => self.retired.as_ref(),
            };
            let factors = Factors::new(stage, &mut self.workspace, before, allowed)?;
            let updates = factors.updates();
            return Some(Lu::Kept(factors, updates));
        }
        let values = self.workspace.jacobian(stage);
        let place = |among: &[u32], at: usize| among.binary_search(&(at as u32)).ok();
        let entry = |(slot, row, column): (usize, usize, usize)| {
            Some((place(equations, row)?, place(unknowns, column)?, values[slot]))
        };
        let triplets: Vec<_> = stage.shape.own_entries().filter_map(entry).collect();
        SparseLu::new(unknowns.len(), &triplets).map(|lu| Lu::Single(Box::new(lu)))
    }
}

/// Whether these rising places count from 0 without a gap, as nearly all do.
fn is_unbroken(places: &[u32]) -> bool {
    places.last().is_none_or(|last| *last as usize + 1 == places.len())
}

/// Several sums run side by side, since each addition to one must wait for the last.
fn norm(values: &[f64]) -> f64 {
    let ((pieces, rest), mut sums) = (values.as_chunks::<8>(), [0.0; 8]);
    for piece in pieces {
        sums.iter_mut().zip(piece).for_each(|(sum, value)| *sum += value * value);
    }
    rest.iter().map(|value| value * value).chain(sums).sum::<f64>().sqrt()
}
