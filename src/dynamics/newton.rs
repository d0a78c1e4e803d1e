//! Newton's method on one stage. A factorisation is kept, from stage to stage, for as long as it works.

use super::factors::Factors;
use super::stage::{Stage, Workspace};
use crate::linalg::{SparseLu, Updates, add_multiple};

/// A thousandth of what counts as feasible, so that the misses of many steps do not add up to that.
const TOLERANCE: f64 = 1e-9;
/// A Newton step this small means that rounding, not the iterate, limits the residual.
const NEGLIGIBLE_STEP: f64 = 1e-11;
/// Far from a root each step only halves the distance. This many cover the range of doubles' digits.
const MOST_ITERATIONS: usize = 60;
/// An old factorisation is kept while each step cuts the residual at least this much.
const GOOD_CONTRACTION: f64 = 0.02;
/// A step that is no better at 1/4096 of its length does not descend.
const MOST_HALVINGS: usize = 12;
/// With this many stages, pivots are worth choosing with care and keeping.
const MANY_STAGES: u32 = 10;

/// As many of a stage's unknowns as of its equations, each by its place there and in rising order.
#[derive(Clone, Copy)]
pub struct Square<'a> {
    pub stage: Stage<'a>,
    pub unknowns: &'a [u32],
    pub equations: &'a [u32],
}

#[derive(Default)]
pub struct Newton {
    /// By how much the last solve's start missed the equations.
    pub first_residual: f64,
    workspace: Workspace,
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

enum Lu {
    Single(Box<SparseLu>),
    Kept(Factors, Updates),
}

impl Lu {
    fn size(&self) -> usize {
        match self {
            Self::Single(lu) => lu.size(),
            Self::Kept(factors, _) => factors.order().row_position.len(),
        }
    }

    /// Returns whether the solution is finite.
    fn solve(&mut self, rhs: &[f64], solution: &mut Vec<f64>, scratch: &mut Vec<f64>) -> bool {
        match self {
            Self::Single(lu) => {
                rhs.clone_into(solution);
                lu.solve(solution)
            }
            Self::Kept(_, updates) => {
                rhs.clone_into(scratch);
                updates.solve(scratch, solution);
                solution.iter().fold(true, |finite, value| finite & value.is_finite())
            }
        }
    }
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
        self.workspace.load(square.stage, x);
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
        let unknowns = square.stage.unknowns().iter().zip(&self.workspace.x);
        unknowns.for_each(|(variable, value)| x[*variable as usize] = *value);
        if converged {
            return Ok(());
        }
        self.retire_factors();
        let misses = square.equations.iter().zip(&self.residual);
        let worst = misses.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
        Err(worst.map_or(0, |(at, _)| square.stage.equations[*at as usize] as usize))
    }

    fn iterate(&mut self, square: Square, levels: &[f64]) -> bool {
        let unknowns = square.unknowns;
        self.factors.take_if(|factors| factors.size() != unknowns.len());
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
            self.move_by(-1.0, unknowns);
            if done {
                return true;
            }
            let before = std::mem::replace(&mut norm, self.evaluate(square, levels));
            if norm <= (GOOD_CONTRACTION * before).max(TOLERANCE) {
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
    fn factorise(&mut self, Square { stage, unknowns, equations }: Square) -> Option<Lu> {
        if self.keeps_pivots && [stage.shape.unknowns, stage.shape.equations] == [unknowns.len(); 2]
        {
            let allowed = if self.needs_exact_pivots { Factors::EXACT } else { Factors::ROUGH };
            let factors = Factors::new(stage, &mut self.workspace, self.retired.as_ref(), allowed)?;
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
