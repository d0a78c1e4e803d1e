//! Newton's method on one stage. A factorisation is kept, from stage to stage, for as long as it works.
//!
//! Every test is of the correction, with each unknown weighted by its own size, so units play no part.

mod branch;
mod lu;
mod noise;

use std::sync::Arc;

use self::lu::Lu;

use super::factors::Factors;
use super::stage::{Shape, Square, Workspace};
use crate::linalg::{SparseLu, add_multiple};
use crate::nlp::FEASIBLE;

pub use branch::Doubt;
pub use noise::Noise;

/// The last correction is at most this part of each unknown. It is applied, which leaves far less.
const PRECISION: f64 = 1e-8;
/// A correction of this many times that changes the point so much that its noise is measured again.
const FAR: f64 = 0.01 / PRECISION;
/// Old factors are kept while each correction is at most this part of the one before.
const GOOD_CONTRACTION: f64 = 0.02;
/// The same where few digits are wanted, and so few iterations.
const FAIR_CONTRACTION: f64 = 0.4;
/// A step of this part of each unknown is taken even if the next is longer, as it is across a kink.
const SHORT: f64 = 0.1;
/// One iteration will do only if its residual is at most this many times that of the last solve that took two.
const RESIDUAL_GROWTH: f64 = 4.0;
const MOST_TRIALS: usize = 12;
/// With this many stages, pivots are worth choosing with care and keeping.
const MANY_STAGES: u32 = 10;

/// When to stop.
#[derive(Clone, Copy)]
pub struct Goal<'a> {
    /// For each unknown, the inverse of the error that may be left. Without them, that is rounding.
    pub weights: Option<&'a [f64]>,
    pub iterations: usize,
    /// No step may change the sign of the determinant, which would lead to another root.
    keeps_sign: bool,
    /// A residual this small will do, whatever the correction.
    residual: f64,
}

impl Goal<'_> {
    /// Far from a root each step only halves the distance, so these reach a value 1e-25 times its start.
    pub const PATIENT: Self =
        Self { weights: None, iterations: 100, keeps_sign: false, residual: -1.0 };
    /// For a step of time that can be shortened.
    pub const BRIEF: Self = Self { iterations: 12, ..Self::PATIENT };

    pub fn within(weights: &[f64]) -> Goal<'_> {
        Goal { weights: Some(weights), iterations: 5, ..Self::PATIENT }
    }
}

#[derive(Default)]
pub struct Newton {
    /// By how much the last solve's start missed the equations.
    pub first_residual: f64,
    /// The part of an error that one more iteration is expected to leave.
    pub contraction: f64,
    /// The first residual of the last solve that measured that.
    tested_residual: f64,
    /// Of all solves.
    pub factorisations: usize,
    pub noise: Noise,
    /// The shape, unknowns and equations of the last solve.
    system: Option<(Arc<Shape>, [Vec<u32>; 2])>,
    /// The sign of the determinant on the branch that is being followed.
    was_negative: Option<bool>,
    workspace: Workspace,
    /// The point before the latest correction.
    start: Vec<f64>,
    rows: Vec<f64>,
    residual: Vec<f64>,
    step: Vec<f64>,
    next_step: Vec<f64>,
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

    pub fn retire_factors(&mut self) {
        if let Some(Lu::Kept(factors, _)) = self.factors.take() {
            self.retired = Some(factors);
        }
    }

    /// `levels` has the value that each of the problem's rows must take. `x` changes only on success.
    pub fn solve(&mut self, square: Square, levels: &[f64], x: &mut [f64], goal: Goal) -> bool {
        let converged = square.unknowns.is_empty() || self.search(square, levels, x, goal);
        if converged && !square.unknowns.is_empty() {
            self.store(square, x);
        }
        converged
    }

    pub fn is_at_a_nan(&self) -> bool {
        !norm(&self.residual).is_finite()
    }

    /// After a failure: the row that is furthest off, and in `x` the point where it is.
    pub fn worst_row(&mut self, square: Square, x: &mut [f64]) -> usize {
        self.store(square, x);
        let misses = square.equations.iter().zip(&self.residual);
        let worst = misses.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
        worst.map_or(0, |(at, _)| square.stage.equations[*at as usize] as usize)
    }

    /// From `x`. The result is in the workspace.
    fn search(&mut self, square: Square, levels: &[f64], x: &[f64], goal: Goal) -> bool {
        self.begin(square, x);
        if self.iterate(square, levels, goal).is_some() {
            return true;
        }
        self.retire_factors();
        self.noise.expire();
        if self.retired.take_if(|last| last.order().error > Factors::EXACT).is_none() {
            return false;
        }
        self.workspace.load(square.stage, x);
        self.needs_exact_pivots = true;
        self.needs_exact_pivots = self.iterate(square, levels, goal).is_some();
        self.needs_exact_pivots
    }

    /// Factors and sizes say nothing of other equations, even if there are as many.
    fn begin(&mut self, square: Square, x: &[f64]) {
        let is_same = |(shape, parts): &(Arc<Shape>, [Vec<u32>; 2])| {
            Arc::ptr_eq(shape, square.stage.shape)
                && (square.is_whole() || *parts == [square.unknowns, square.equations])
        };
        if !self.system.as_ref().is_some_and(is_same) {
            self.retire_factors();
            (self.noise, self.was_negative) = Default::default();
            self.system = Some((
                square.stage.shape.clone(),
                [square.unknowns, square.equations].map(Vec::from),
            ));
        }
        self.workspace.load(square.stage, x);
        self.noise.age();
    }

    fn store(&self, square: Square, x: &mut [f64]) {
        let unknowns = square.stage.unknowns().iter().zip(&self.workspace.x);
        unknowns.for_each(|(variable, value)| x[*variable as usize] = *value);
    }

    fn iterate(&mut self, square: Square, levels: &[f64], goal: Goal) -> Option<()> {
        let mut residual = self.evaluate(square, levels);
        self.first_residual = residual;
        // Old factors can be far too steep, and so make any correction look small. The residual must vouch for them.
        let mut vouched = goal.weights.map_or(0.0, |_| RESIDUAL_GROWTH * self.tested_residual);
        let (mut has_step, mut is_fresh, mut sign) = (false, false, None);
        for _ in 0..goal.iterations {
            if residual <= goal.residual {
                return Some(());
            } else if !residual.is_finite() {
                return None;
            }
            if self.factors.is_none() {
                (self.factors, is_fresh) = (Some(self.factorise(square)?), true);
                (!goal.keeps_sign || *sign.get_or_insert(self.sign()) == self.sign())
                    .then_some(())?;
            }
            let factors = self.factors.as_mut()?;
            if !has_step && !factors.solve(&self.residual, &mut self.step, &mut self.scratch) {
                self.retire_factors();
                if is_fresh { return None } else { continue }
            }
            if self.noise.has_expired() {
                self.noise.measure(square, &mut self.workspace, factors);
            }
            let size = self.size_of(&self.step, square, goal);
            let left = size * goal.weights.map_or(1.0, |_| self.contraction);
            if left <= 1.0 && (is_fresh || residual <= vouched.max(self.noise.quiet)) {
                self.move_by(-1.0, square.unknowns);
                return Some(());
            } else if size > FAR && goal.weights.is_none() && residual > self.noise.quiet {
                self.noise.expire();
            }
            self.start.clone_from(&self.workspace.x);
            self.move_by(-1.0, square.unknowns);
            let before = std::mem::replace(&mut residual, self.evaluate(square, levels));
            let next = self
                .solve_next()
                .map_or(f64::INFINITY, |()| self.size_of(&self.next_step, square, goal));
            (self.contraction, self.tested_residual) =
                (next / size.max(f64::MIN_POSITIVE), self.first_residual);
            vouched = goal.weights.map_or(0.0, |_| before / 2.0);
            let enough = goal.weights.map_or(GOOD_CONTRACTION, |_| FAIR_CONTRACTION);
            has_step = self.contraction <= enough
                || (next <= 1.0 && residual <= self.noise.quiet.max(enough * before));
            if has_step {
                std::mem::swap(&mut self.step, &mut self.next_step);
                is_fresh = false;
            } else if is_fresh && next > 1.0 && !self.is_only_rounding(square, residual, goal)? {
                residual = self.damp(square, levels, (goal.keeps_sign, before))?;
            } else {
                if !is_fresh && next > 1.0 && !(0.0..1.0).contains(&self.contraction) {
                    self.workspace.x.copy_from_slice(&self.start);
                    residual = self.evaluate(square, levels);
                }
                self.retire_factors();
            }
        }
        None
    }

    /// Whether the next correction is so, by a closer look at the equations.
    fn is_only_rounding(&mut self, square: Square, residual: f64, goal: Goal) -> Option<bool> {
        // Far from a root nearly every equation is off, and interpreting them all would be in vain.
        if residual > FEASIBLE || goal.weights.is_some() {
            return Some(false);
        }
        self.noise.add_hidden(square, (&self.workspace, self.factors.as_mut()?), &self.residual);
        Some(self.size_of(&self.next_step, square, goal) <= 1.0)
    }

    /// The correction that would follow at the point of the last `evaluate`, with the same factors.
    fn solve_next(&mut self) -> Option<()> {
        self.factors
            .as_mut()?
            .solve(&self.residual, &mut self.next_step, &mut self.scratch)
            .then_some(())
    }

    /// In units of what is allowed.
    fn size_of(&self, step: &[f64], square: Square, goal: Goal) -> f64 {
        let (x, floors) = (&self.workspace.x, &self.noise.floors);
        let exact = |dx: f64, x: f64, floor: f64| dx / (PRECISION * (x.abs() + dx.abs()) + floor);
        match goal.weights {
            Some(weights) => norm_of([step, weights, weights], |dx, weight, _| dx * weight),
            None if is_unbroken(square.unknowns) => norm_of([step, x, floors], exact),
            None => {
                let own = Vec::from_iter(square.unknowns.iter().map(|at| x[*at as usize]));
                norm_of([step, &own, floors], exact)
            }
        }
    }

    /// Shortens the step from `start`, which has been taken whole, until the residual falls or the step that
    /// would follow is shorter. The second is Deuflhard's test, which units cannot sway. Leaves factors there.
    fn damp(
        &mut self,
        square: Square,
        levels: &[f64],
        (keeps_sign, before): (bool, f64),
    ) -> Option<f64> {
        let sizes = square.unknowns.iter().zip(&self.noise.reach);
        let sizes = Vec::from_iter(sizes.map(|(at, reach)| self.start[*at as usize].abs() + reach));
        let moves = self.step.iter().zip(&sizes).filter(|(dx, _)| **dx != 0.0);
        let longest = moves.fold(0.0, |most: f64, (dx, size)| most.max(dx.abs() / size));
        let whole = self.step.clone();
        let length_of = |step: &[f64]| {
            norm_of([step, &whole, &sizes], |dx, own, size| match size + own.abs() {
                0.0 => 0.0,
                scale => dx / scale,
            })
        };
        let mut part = 1.0;
        for trial in 1..=MOST_TRIALS {
            let gain = self.solve_next().map(|()| length_of(&whole) / length_of(&self.next_step));
            let will_do =
                norm(&self.residual) < before || part * longest <= SHORT || trial == MOST_TRIALS;
            if gain.is_some_and(|gain| gain > 1.0 || will_do)
                && let Some(factors) = self.factorise(square)
                && (!keeps_sign || factors.is_negative() == self.sign())
            {
                self.factors = Some(factors);
                return Some(norm(&self.residual));
            }
            // What the step leaves grows with its square.
            part *= gain.map_or(0.25, |own| own.sqrt().clamp(0.05, 0.5));
            self.workspace.x.copy_from_slice(&self.start);
            self.move_by(-part, square.unknowns);
            self.evaluate(square, levels);
        }
        None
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
        (self.factorisations, self.contraction) = (self.factorisations + 1, GOOD_CONTRACTION);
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
#[inline(always)]
fn norm_of([a, b, c]: [&[f64]; 3], term: impl Fn(f64, f64, f64) -> f64) -> f64 {
    let [(a, a_rest), (b, b_rest), (c, c_rest)] =
        [a, b, c].map(|own| own[..a.len()].as_chunks::<8>());
    let mut sums = [0.0; 8];
    for ((a, b), c) in a.iter().zip(b).zip(c) {
        (0..8).for_each(|at| sums[at] += term(a[at], b[at], c[at]).powi(2));
    }
    let rest = (0..a_rest.len()).map(|at| term(a_rest[at], b_rest[at], c_rest[at]).powi(2));
    rest.chain(sums).sum::<f64>().sqrt()
}

fn norm(values: &[f64]) -> f64 {
    norm_of([values; 3], |value, _, _| value)
}
