//! How far rounding can move each unknown. No correction below that means anything.

use super::lu::Lu;
use crate::dynamics::stage::{Square, Workspace};
use crate::linalg::irregular;

/// Rounding leaves less than this part of an equation's terms, with a margin for the estimate of its effect.
const ROUNDING: f64 = 1e-12;
/// An unknown that has fallen to this part of its largest value is 0, as at a double root.
const VANISHED: f64 = 1e-13;
/// The point at which an equation was rounded is itself the result of rounded ones.
const HIDDEN_MARGIN: f64 = 16.0;
/// Elimination passes this part of the largest equation's terms on to one whose own are all 0.
const FAINTEST: f64 = 1e-17;
/// A thousandth of what counts as feasible, so that the misses of many steps do not add up to that.
pub const QUIET: f64 = 1e-9;
/// In small units, it is this part of the largest equation's terms.
const QUIET_PART: f64 = 1e-8;
/// Along a trajectory, noise is measured again after so many solves.
const LIFETIME: usize = 32;

/// A term is taken as a variable times the slope by it.
#[derive(Default)]
pub struct Noise {
    /// For each unknown, the correction that may be only rounding.
    pub floors: Vec<f64>,
    /// A residual that needs no new factors to tell that it is small.
    pub(super) quiet: f64,
    /// The Jacobian when that was measured, and how often it has been.
    pub slopes: Vec<f64>,
    pub measurements: usize,
    /// For each equation, the sum of its terms.
    pub terms: Vec<f64>,
    /// For each unknown, how far it would move if all equations were off by that sum.
    /// This gives a size to one that is 0 but for rounding, as a speed is at rest.
    pub(super) reach: Vec<f64>,
    /// For each unknown, its largest value in a solution.
    pub(super) peaks: Vec<f64>,
    /// For each equation, the rounding that its terms do not show.
    hidden: Vec<f64>,
    uses_left: usize,
}

impl Noise {
    pub(super) fn age(&mut self) {
        self.uses_left = self.uses_left.saturating_sub(1);
    }

    pub(super) fn expire(&mut self) {
        self.uses_left = 0;
    }

    pub(super) fn has_expired(&self) -> bool {
        self.uses_left == 0
    }

    pub(super) fn note_solution(&mut self, square: Square, x: &[f64]) {
        self.peaks.resize(square.unknowns.len(), 0.0);
        if self.uses_left + 1 >= LIFETIME {
            let values = square.unknowns.iter().map(|at| x[*at as usize].abs());
            self.peaks.iter_mut().zip(values).for_each(|(peak, value)| *peak = peak.max(value));
        }
    }

    /// At the workspace's point, which must be prepared.
    pub(super) fn measure(&mut self, square: Square, workspace: &mut Workspace, factors: &mut Lu) {
        (self.slopes, self.uses_left) = (workspace.jacobian(square.stage), LIFETIME);
        let jacobian = square.stage.shape.jacobian();
        let term = |slot: usize| {
            (self.slopes[slot] * workspace.x[jacobian.sparsity.columns[slot] as usize]).abs()
        };
        let terms = |row: &u32| {
            jacobian.slots_of(*row as usize).map(term).filter(|own| own.is_finite()).sum()
        };
        self.terms = square.equations.iter().map(terms).collect();
        let largest = crate::linalg::largest(&self.terms);
        self.quiet = QUIET.min(QUIET_PART * largest);
        self.reach = reach_of(
            &Vec::from_iter(self.terms.iter().map(|own| own + FAINTEST * largest)),
            factors,
        );
        self.peaks.resize(square.unknowns.len(), 0.0);
        self.measurements += 1;
        self.set_floors(factors);
    }

    fn set_floors(&mut self, factors: &mut Lu) {
        let floor =
            |(reach, peak): (&f64, &f64)| ROUNDING * reach + VANISHED * peak + f64::MIN_POSITIVE;
        self.floors = self.reach.iter().zip(&self.peaks).map(floor).collect();
        if self.hidden.iter().any(|own| *own > 0.0) {
            let passed = reach_of(&self.hidden, factors);
            self.floors.iter_mut().zip(passed).for_each(|(floor, passed)| *floor += passed);
        }
    }

    /// Slopes miss the constants in `exp(x) - 1`, and the terms of `abs(a - b)` at its kink.
    pub(super) fn add_hidden(
        &mut self,
        square: Square,
        (workspace, factors): (&Workspace, &mut Lu),
        residual: &[f64],
    ) {
        let Square { stage, unknowns, equations } = square;
        let mut wanted = vec![false; stage.shape.equations + 1];
        for ((row, miss), terms) in equations.iter().zip(residual).zip(&self.terms) {
            wanted[*row as usize] = miss.abs() > ROUNDING * terms;
        }
        let mut sizes = Vec::from_iter(workspace.x.iter().map(|value| value.abs()));
        unknowns.iter().zip(&self.reach).for_each(|(at, reach)| sizes[*at as usize] += reach);
        let errors = workspace.rounding_errors(stage, &sizes, &wanted);
        self.hidden.resize(equations.len(), 0.0);
        for ((hidden, row), miss) in self.hidden.iter_mut().zip(equations).zip(residual) {
            let error = HIDDEN_MARGIN * errors[*row as usize];
            if wanted[*row as usize] && (miss.abs()..f64::INFINITY).contains(&error) {
                *hidden = error;
            }
        }
        self.set_floors(factors);
    }
}

/// About how far each unknown moves if the equations are off by `errors`. Effects can cancel, so two patterns of signs are tried.
fn reach_of(errors: &[f64], factors: &mut Lu) -> Vec<f64> {
    let (mut reach, mut own, mut scratch) = (vec![0.0_f64; errors.len()], Vec::new(), Vec::new());
    let weights: [fn(usize) -> f64; 2] = [irregular, |row| 4.0 * irregular(row * row + 1) - 6.0];
    for weight in weights {
        let weighted = Vec::from_iter(errors.iter().zip(0..).map(|(own, row)| own * weight(row)));
        if factors.solve(&weighted, &mut own, &mut scratch) {
            reach.iter_mut().zip(&own).for_each(|(reach, own)| *reach = reach.max(own.abs()));
        }
    }
    reach
}
