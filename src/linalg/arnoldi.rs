//! The largest eigenvalues of an operator, by Arnoldi's method.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use super::{irregular, vectorised};

/// An estimate of an eigenvalue.
pub struct Ritz {
    pub value: Complex64,
    /// By how much its vector, of length 1, misses being an eigenvector.
    pub residual: f64,
}

/// A vector has the real parts of its entries, and then the imaginary ones.
fn inner(a: &[f64], b: &[f64]) -> Complex64 {
    let dot = |a: &[f64], b: &[f64]| {
        let ((left, a), (right, b), mut sums) = (a.as_chunks::<8>(), b.as_chunks::<8>(), [0.0; 8]);
        left.iter().zip(right).for_each(|(a, b)| (0..8).for_each(|at| sums[at] += a[at] * b[at]));
        a.iter().zip(b).map(|(a, b)| a * b).chain(sums).sum::<f64>()
    };
    let ((a_re, a_im), (b_re, b_im)) = (a.split_at(a.len() / 2), b.split_at(b.len() / 2));
    vectorised(
        #[inline(always)]
        || Complex64::new(dot(a, b), dot(a_re, b_im) - dot(a_im, b_re)),
    )
}

fn subtract(from: &mut [f64], times: Complex64, vector: &[f64]) {
    let ((re, im), (own_re, own_im)) =
        (from.split_at_mut(vector.len() / 2), vector.split_at(vector.len() / 2));
    for ((re, im), (a, b)) in re.iter_mut().zip(im).zip(own_re.iter().zip(own_im)) {
        (*re, *im) = (*re - times.re * a + times.im * b, *im - times.re * b - times.im * a);
    }
}

/// Scales it to length 1, and returns the length that it had.
pub fn normalise(vector: &mut [f64]) -> f64 {
    let length = inner(vector, vector).re.sqrt();
    vector.iter_mut().for_each(|own| *own /= length);
    length
}

/// One with a part of every eigenvector.
pub fn irregular_vector(size: usize) -> Vec<f64> {
    (0..2 * size).map(|at| irregular(at * at + 1) - 1.5).collect()
}

/// After so many `steps`, the largest first. `None` if `apply` fails.
pub fn ritz_values(
    size: usize,
    steps: usize,
    mut apply: impl FnMut(&[f64]) -> Option<Vec<f64>>,
) -> Option<Vec<Ritz>> {
    // The first product rids the start of what the operator all but ignores.
    let mut basis = vec![apply(&irregular_vector(size))?];
    normalise(&mut basis[0]);
    let mut projected = DMatrix::<Complex64>::zeros(steps + 1, steps);
    let mut left = 0.0;
    for step in 0..steps {
        let mut next = apply(&basis[step])?;
        let whole = inner(&next, &next).re.sqrt();
        // Twice is enough to keep the basis orthogonal.
        for (place, known) in basis.iter().enumerate().chain(basis.iter().enumerate()) {
            let part = inner(known, &next);
            subtract(&mut next, part, known);
            projected[(place, step)] += part;
        }
        left = normalise(&mut next);
        projected[(step + 1, step)] = left.into();
        basis.push(next);
        if left <= f64::EPSILON * whole {
            break;
        }
    }
    let steps = basis.len() - 1;
    let (vectors, triangle) = projected
        .view((0, 0), (steps, steps))
        .into_owned()
        .try_schur(f64::EPSILON, 100 * steps)?
        .unpack();
    let ritz = |own: usize| {
        let (value, mut vector) = (triangle[(own, own)], DVector::<Complex64>::zeros(steps));
        vector[own] = Complex64::ONE;
        for row in (0..own).rev() {
            let known: Complex64 =
                (row + 1..=own).map(|column| triangle[(row, column)] * vector[column]).sum();
            vector[row] = known / (value - triangle[(row, row)] + f64::EPSILON * value);
        }
        let last: Complex64 =
            (0..=own).map(|column| vectors[(steps - 1, column)] * vector[column]).sum();
        Ritz { value, residual: left * last.norm() / vector.norm() }
    };
    let mut all = Vec::from_iter((0..steps).map(ritz));
    all.sort_by(|a, b| b.value.norm().total_cmp(&a.value.norm()));
    Some(all)
}

#[cfg(test)]
#[test]
fn the_outermost_eigenvalues_of_a_diagonal_operator_converge_first() {
    let value = |at: usize| Complex64::from_polar(1.0 / (at + 1) as f64, at as f64);
    let apply = |x: &[f64]| {
        let product = |at: usize| value(at) * Complex64::new(x[at], x[200 + at]);
        Some((0..200).map(|at| product(at).re).chain((0..200).map(|at| product(at).im)).collect())
    };
    let found = ritz_values(200, 60, apply).unwrap();
    for (at, ritz) in found.iter().take(8).enumerate() {
        assert!((ritz.value - value(at)).norm() < 1e-10 && ritz.residual < 1e-10);
    }
    assert!(found[59].residual > 1e-6);
}
