//! Reduces Hessians by the trajectory to one by the inputs: Sᵀ H S, where S holds the slopes.
//!
//! It is taken as Sᵀ L S plus its transpose, where L is H's lower triangle with half its diagonal.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, Par};

use super::extract::NONE;
use crate::linalg::Rows;
use crate::nlp::Sparsity;

/// Rows of L S that are reduced at a time, so that they stay in the cache.
const BATCH_ROWS: usize = 256;

/// How a variable changes with the inputs.
#[derive(Clone, Copy)]
pub enum Source {
    Constant,
    Input(u32),
    /// As this row of the slopes says.
    Row(u32),
}

pub struct Curvature {
    half: Rows,
    /// The batch: rows of S, and the same rows of L S.
    left: Rows,
    right: Rows,
    filled: usize,
    /// The batch's row for each row of the slopes, and which of those have one.
    batch_row: Vec<u32>,
    batched: Vec<u32>,
    terms: Vec<(usize, f64)>,
}

impl Curvature {
    pub fn new(slopes: &Rows) -> Self {
        let stride = slopes.stride;
        Self {
            half: Rows::zeros(stride, stride),
            left: Rows::zeros(BATCH_ROWS, stride),
            right: Rows::zeros(BATCH_ROWS, stride),
            filled: 0,
            batch_row: vec![NONE; slopes.values.len() / stride],
            batched: Vec::new(),
            terms: Vec::new(),
        }
    }

    pub fn add(
        &mut self,
        (hessian, values): (&Sparsity, &[f64]),
        source: impl Fn(usize) -> Source,
        slopes: &Rows,
    ) {
        let (mut entries, mut terms) =
            (hessian.columns.iter().zip(values), std::mem::take(&mut self.terms));
        for same in hessian.rows.chunk_by(|a, b| a == b) {
            let own = source(same[0] as usize);
            terms.clear();
            for (column, value) in entries.by_ref().take(same.len()).filter(|(_, v)| **v != 0.0) {
                let value = if *column == same[0] { value / 2.0 } else { *value };
                match (own, source(*column as usize)) {
                    (Source::Constant, _) | (_, Source::Constant) => {}
                    (Source::Input(a), Source::Input(b)) => {
                        self.half.row_mut(a as usize)[b as usize] += value
                    }
                    (Source::Row(row), Source::Input(input))
                    | (Source::Input(input), Source::Row(row)) => {
                        self.beside(row, slopes)[input as usize] += value
                    }
                    (Source::Row(_), Source::Row(other)) => terms.push((other as usize, value)),
                }
            }
            if let (Source::Row(row), false) = (own, terms.is_empty()) {
                slopes.add_to(self.beside(row, slopes), &terms);
            }
        }
        self.terms = terms;
        // By the next call these rows of the slopes may be other variables'.
        self.forget_rows();
    }

    /// The row of L S that goes with this row of S.
    #[inline]
    fn beside(&mut self, row: u32, slopes: &Rows) -> &mut [f64] {
        if self.batch_row[row as usize] == NONE {
            self.take_on(row, slopes);
        }
        self.right.row_mut(self.batch_row[row as usize] as usize)
    }

    fn take_on(&mut self, row: u32, slopes: &Rows) {
        if self.filled == BATCH_ROWS {
            self.reduce_batch();
        }
        self.left.row_mut(self.filled).copy_from_slice(slopes.row(row as usize));
        self.right.row_mut(self.filled).fill(0.0);
        self.batch_row[row as usize] = self.filled as u32;
        self.batched.push(row);
        self.filled += 1;
    }

    fn forget_rows(&mut self) {
        self.batched.drain(..).for_each(|row| self.batch_row[row as usize] = NONE);
    }

    fn reduce_batch(&mut self) {
        let (rows, size) = (std::mem::take(&mut self.filled), self.half.stride);
        let half = MatMut::from_row_major_slice_mut(&mut self.half.values, size, size);
        let (left, right) = (self.left.view(rows).transpose(), self.right.view(rows));
        matmul(half, Accum::Add, left, right, 1.0, Par::Seq);
        self.forget_rows();
    }

    /// Row by row.
    pub fn finish(mut self, width: usize) -> Vec<f64> {
        self.reduce_batch();
        let entry = |i: usize, j: usize| self.half.row(i)[j] + self.half.row(j)[i];
        (0..width * width).map(|at| entry(at / width, at % width)).collect()
    }
}
