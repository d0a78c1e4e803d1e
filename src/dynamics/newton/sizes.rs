//! How large each equation's terms are, so that its residual can be judged in any units.

use super::lu::Lu;
use crate::dynamics::stage::{Square, Workspace};
use crate::linalg::irregular;

/// A thousandth of what counts as feasible, so that the misses of many steps do not add up to that.
pub const TOLERANCE: f64 = 1e-9;
/// However small its units, an equation must be met to this part of its terms.
pub const RELATIVE: f64 = 1e-7;
/// However large, rounding leaves no more than this part.
pub const ROUNDING: f64 = 1e-13;
/// A residual this much smaller than the largest equation is not told from the rounding of rounding errors.
const FAINTEST: f64 = 1e-31;
/// The point at which an equation was rounded is itself the result of rounded ones.
const NOISE_MARGIN: f64 = 16.0;
/// Along a trajectory, sizes are measured again after so many solves.
const LIFETIME: usize = 16;

/// A term is taken as a variable times the slope by it.
#[derive(Default)]
pub struct Sizes {
    pub uses_left: usize,
    /// For each equation, the sum of its terms.
    own: Vec<f64>,
    /// For each unknown, how far it would move if all equations were off by that sum.
    /// This gives a size to one that is 0 but for rounding, as a speed is at rest.
    pub reach: Vec<f64>,
    /// For each equation, its terms with the unknowns moved that far.
    widened: Vec<f64>,
    /// For each equation, a residual that is only rounding.
    noise: Vec<f64>,
    slopes: Vec<f64>,
}

impl Sizes {
    /// At the workspace's point, which must be prepared.
    pub fn measure(&mut self, square: Square, workspace: &mut Workspace, factors: &mut Lu) {
        (self.slopes, self.uses_left) = (workspace.jacobian(square.stage), LIFETIME);
        self.own = self.sum_terms(square, &workspace.x);
        self.reach = reach_of(&self.own, factors);
        self.widened = self.sum_terms(square, &moved(square, &workspace.x, &self.reach));
        let floor = FAINTEST * self.own.iter().fold(0.0, |most: f64, own| most.max(*own));
        self.noise = vec![floor; square.equations.len()];
    }

    fn sum_terms(&self, Square { stage, equations, .. }: Square, x: &[f64]) -> Vec<f64> {
        let jacobian = stage.shape.jacobian();
        let term =
            |slot: usize| (self.slopes[slot] * x[jacobian.sparsity.columns[slot] as usize]).abs();
        let terms = |row: &u32| jacobian.slots_of(*row as usize).map(term);
        equations.iter().map(|row| terms(row).filter(|term| term.is_finite()).sum()).collect()
    }

    /// Slopes miss the constants in `exp(x) - 1`, and the terms of `abs(a - b)` at its kink.
    pub fn add_hidden_terms(
        &mut self,
        square: Square,
        (workspace, factors): (&Workspace, &mut Lu),
        residual: &[f64],
    ) {
        let (Square { stage, equations, .. }, x) = (square, &workspace.x);
        let mut wanted = vec![false; stage.shape.equations + 1];
        for ((row, miss), own) in equations.iter().zip(residual).zip(&self.own) {
            wanted[*row as usize] = TOLERANCE.max(miss.abs()) > RELATIVE * own;
        }
        let errors = workspace.rounding_errors(stage, &moved(square, x, &self.reach), &wanted);
        let hidden = |(row, widened): (&u32, &f64)| {
            let error = errors[*row as usize];
            if error.is_finite() && error > ROUNDING * widened { NOISE_MARGIN * error } else { 0.0 }
        };
        let hidden = Vec::from_iter(equations.iter().zip(&self.widened).map(hidden));
        // It passes on to the equations that read the noisy unknowns.
        let passed = self
            .sum_terms(square, &moved(square, &vec![0.0; x.len()], &reach_of(&hidden, factors)));
        let rows = self.noise.iter_mut().zip(hidden.iter().zip(passed));
        rows.for_each(|(noise, (own, passed))| *noise += own + passed);
    }

    /// Whether each residual is small beside its equation's terms, as they were lately.
    pub fn is_precise(&mut self, residual: &[f64]) -> bool {
        let Self { uses_left, widened, noise, .. } = self;
        let Some(left) = uses_left.checked_sub(1) else { return false };
        *uses_left = left;
        let rows = residual.iter().zip(widened.iter().zip(noise));
        rows.fold(true, |all, (miss, (size, noise))| all & (miss.abs() <= RELATIVE * size + *noise))
    }

    /// The equation that is furthest off for its size, and its residual, unless all are met.
    /// It may miss by this `part` of its widened terms too.
    pub fn unmet(&self, residual: &[f64], part: f64) -> Option<(usize, f64)> {
        let Self { own, widened, noise, .. } = self;
        let allowed = own.iter().zip(widened).zip(noise).map(|((own, widened), noise)| {
            (RELATIVE * own).max(part * widened).min(TOLERANCE).max(ROUNDING * own) + noise
        });
        let misses = residual.iter().map(|miss| miss.abs()).zip(allowed).enumerate();
        let unmet = misses.filter(|(_, (miss, allowed))| miss > allowed);
        let worst = unmet.max_by(|(_, a), (_, b)| (a.0 / a.1).total_cmp(&(b.0 / b.1)));
        worst.map(|(place, (miss, _))| (place, miss))
    }
}

/// About how far each unknown moves if the equations are off by `errors`.
fn reach_of(errors: &[f64], factors: &mut Lu) -> Vec<f64> {
    let weighted = Vec::from_iter(errors.iter().zip(0..).map(|(own, row)| own * irregular(row)));
    let mut reach = Vec::new();
    if !factors.solve(&weighted, &mut reach, &mut Vec::new()) {
        reach.fill(0.0);
    }
    reach
}

/// The magnitude of each column, with its reach added if it is an unknown.
fn moved(square: Square, x: &[f64], reach: &[f64]) -> Vec<f64> {
    let mut moved = Vec::from_iter(x.iter().map(|value| value.abs()));
    square.unknowns.iter().zip(reach).for_each(|(at, far)| moved[*at as usize] += far.abs());
    moved
}
