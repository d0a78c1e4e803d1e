//! The last pivots of an LDLᵀ, where the factor has filled in and matrix products pay.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};

use super::block::{Block, Shape, invert};
use super::rows::add_multiple;

/// Columns eliminated between two products.
const PANEL: usize = 24;

/// Counted in numbers, two to a block.
#[derive(Clone, Default)]
pub struct DenseTail {
    size: usize,
    /// The lower triangle by columns; the factor replaces it.
    matrix: Vec<f64>,
    /// Earlier columns that reach much of the tail, row by row: those of L, and those of L times D.
    width: usize,
    multipliers: Vec<f64>,
    scaled: Vec<f64>,
    /// The current panel of L times D, by columns.
    panel: Vec<f64>,
}

fn subtract_product(target: MatMut<f64>, left: MatRef<f64>, right: MatRef<f64>) {
    use BlockStructure::{Rectangular, TriangularLower};
    let right = right.transpose();
    matmul(
        target,
        TriangularLower,
        Accum::Add,
        left,
        Rectangular,
        right,
        Rectangular,
        -1.0,
        Par::Seq,
    );
}

impl DenseTail {
    pub fn new(blocks: usize, width: usize) -> Self {
        let size = 2 * blocks;
        Self {
            size,
            width,
            matrix: vec![0.0; size * size],
            multipliers: vec![0.0; size * width],
            scaled: vec![0.0; size * width],
            panel: vec![0.0; size * PANEL],
        }
    }

    /// Sets block row `k` from the blocks of column `k` down to the diagonal, and zeroes those.
    #[inline(always)]
    pub fn take_row(&mut self, k: usize, column: &mut [Block]) {
        for (block, columns) in column.iter_mut().zip(self.matrix.chunks_exact_mut(2 * self.size)) {
            let [a, b, c, d] = std::mem::take(block);
            columns[2 * k..][..2].copy_from_slice(&[a, b]);
            columns[self.size + 2 * k..][..2].copy_from_slice(&[c, d]);
        }
    }

    /// One of the earlier wide columns, at block row `k`.
    #[inline(always)]
    pub fn set_wide(&mut self, k: usize, column: usize, multipliers: [f64; 2], scaled: [f64; 2]) {
        for half in 0..2 {
            let at = (2 * k + half) * self.width + column;
            (self.multipliers[at], self.scaled[at]) = (multipliers[half], scaled[half]);
        }
    }

    /// Returns the number of negative eigenvalues.
    #[inline(always)]
    pub fn factorise(&mut self, shapes: &[Shape], inverse_pivots: &mut [Block]) -> usize {
        let (n, mut negatives) = (self.size, 0);
        if n == 0 {
            return 0;
        }
        subtract_product(
            MatMut::from_column_major_slice_mut(&mut self.matrix, n, n),
            MatRef::from_row_major_slice(&self.multipliers, n, self.width),
            MatRef::from_row_major_slice(&self.scaled, n, self.width),
        );
        for first in (0..n).step_by(PANEL) {
            let end = (first + PANEL).min(n);
            for j in (first..end).step_by(2) {
                let (own, later) = self.matrix[j * n..].split_at_mut(2 * n);
                let (left, right) = own.split_at_mut(n);
                let pivot = [left[j], left[j + 1], left[j + 1], right[j + 1]];
                let (inverse, negative) = invert(pivot, shapes[j / 2]);
                (inverse_pivots[j / 2], negatives) = (inverse, negatives + negative);
                let (y_left, y_right) = self.panel[(j - first) * n..][..2 * n].split_at_mut(n);
                y_left[j + 2..].copy_from_slice(&left[j + 2..]);
                y_right[j + 2..].copy_from_slice(&right[j + 2..]);
                for (a, b) in left[j + 2..].iter_mut().zip(&mut right[j + 2..]) {
                    (*a, *b) =
                        (*a * inverse[0] + *b * inverse[2], *a * inverse[1] + *b * inverse[3]);
                }
                for (k, column) in (j + 2..end).zip(later.chunks_exact_mut(n)) {
                    add_multiple(&mut column[k..], -y_left[k], &left[k..]);
                    add_multiple(&mut column[k..], -y_right[k], &right[k..]);
                }
            }
            let (done, rest) = self.matrix.split_at_mut(end * n);
            let below = |columns| {
                MatRef::from_column_major_slice(columns, n, end - first).subrows(end, n - end)
            };
            subtract_product(
                MatMut::from_column_major_slice_mut(rest, n, n - end).subrows_mut(end, n - end),
                below(&done[first * n..]),
                below(&self.panel[..(end - first) * n]),
            );
        }
        negatives
    }

    pub fn solve(&self, inverse_pivots: &[Block], x: &mut [f64]) {
        let n = self.size;
        let below = |j: usize| &self.matrix[j * n..][(j | 1) + 1..n];
        for (j, inverse) in (0..n).step_by(2).zip(inverse_pivots) {
            let (a, b) = (x[j], x[j + 1]);
            add_multiple(&mut x[j + 2..], -a, below(j));
            add_multiple(&mut x[j + 2..], -b, below(j + 1));
            (x[j], x[j + 1]) = (inverse[0] * a + inverse[1] * b, inverse[2] * a + inverse[3] * b);
        }
        for j in (0..n).rev() {
            let pairs = below(j).as_chunks::<2>().0.iter().zip(x[(j | 1) + 1..].as_chunks::<2>().0);
            let [a, b] =
                pairs.fold([0.0; 2], |sum, (l, x)| [sum[0] + l[0] * x[0], sum[1] + l[1] * x[1]]);
            x[j] -= a + b;
        }
    }
}
