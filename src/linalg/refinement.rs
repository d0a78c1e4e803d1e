//! Iterative refinement, which is also what shows that fixed pivots have broken down.

use super::block_ldl::BlockLdl;

/// Refinement gains digits quickly or not at all.
const MOST_ROUNDS: usize = 8;

/// The largest size, or a NaN if there is one.
pub fn largest(values: &[f64]) -> f64 {
    let larger = |most: f64, value: &f64| {
        if value.abs() > most || value.is_nan() { value.abs() } else { most }
    };
    values.iter().fold(0.0, larger)
}

/// Its working memory.
#[derive(Default)]
pub struct Refinement {
    rhs: Vec<f64>,
    residual: Vec<f64>,
}

impl Refinement {
    /// Solves for `x` in place, with the lower triangle that was factorised. The two residuals, good
    /// enough and too poor to use, are relative to the right-hand side and the solution.
    /// Returns how many rounds that took, or leaves `x` as it was.
    pub fn solve(
        &mut self,
        (factors, places, values): (&mut BlockLdl, &[(u32, u32)], &[f64]),
        [accurate, useless]: [f64; 2],
        x: &mut [f64],
    ) -> Option<usize> {
        let Self { rhs, residual } = self;
        x.clone_into(rhs);
        factors.solve(x);
        let (size, mut previous) = (largest(rhs), f64::INFINITY);
        for round in 0..=MOST_ROUNDS {
            residual.clone_from(rhs);
            for (&(row, column), value) in places.iter().zip(values) {
                residual[row as usize] -= value * x[column as usize];
                if row != column {
                    residual[column as usize] -= value * x[row as usize];
                }
            }
            let error =
                largest(residual) / (size + largest(x).min(1e6 * size)).max(f64::MIN_POSITIVE);
            let stalled = error.is_nan() || error > 0.5 * previous || round == MOST_ROUNDS;
            if error <= accurate || (stalled && error <= useless) {
                return Some(round);
            } else if stalled {
                break;
            }
            previous = error;
            factors.solve(residual);
            x.iter_mut().zip(&*residual).for_each(|(x, correction)| *x += correction);
        }
        x.copy_from_slice(rhs);
        None
    }
}
