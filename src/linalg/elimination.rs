//! LU with a pivot order and a pattern that are kept, for the many alike matrices along a trajectory.

use std::collections::BTreeSet;

use super::{SparseLu, Triplet};

/// Pivots chosen for an earlier matrix are kept until a multiplier grows past this.
const LARGEST_MULTIPLIER: f64 = 1e4;

/// Rows and columns are in pivot order; each row has its part of L, its diagonal, then its part of U.
pub struct Elimination {
    pub row_position: Vec<usize>,
    pub column_position: Vec<usize>,
    starts: Vec<usize>,
    diagonals: Vec<usize>,
    columns: Vec<usize>,
}

#[inline]
pub fn add_multiple(target: &mut [f64], factor: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(target, source)| *target += factor * source);
}

impl Elimination {
    pub fn new(size: usize, entries: &[Triplet]) -> Option<Self> {
        let (row_position, column_position) = SparseLu::new(size, entries)?.positions();
        let mut rows: Vec<BTreeSet<usize>> = (0..size).map(|row| BTreeSet::from([row])).collect();
        entries.iter().for_each(|(row, column, _)| {
            _ = rows[row_position[*row]].insert(column_position[*column])
        });
        let (mut starts, mut diagonals, mut columns) = (vec![0], Vec::<usize>::new(), Vec::new());
        for (row, mut pending) in rows.into_iter().enumerate() {
            while let Some(column) = pending.pop_first() {
                if column < row {
                    pending.extend(&columns[diagonals[column] + 1..starts[column + 1]]);
                } else if column == row {
                    diagonals.push(columns.len());
                }
                columns.push(column);
            }
            starts.push(columns.len());
        }
        Some(Self { row_position, column_position, starts, diagonals, columns })
    }

    /// The factors' values; `None` where the matrix does not fit this pattern or these pivots.
    pub fn factorise(&self, size: usize, entries: &[Triplet]) -> Option<Vec<f64>> {
        if size != self.diagonals.len() {
            return None;
        }
        let (mut values, mut work) = (vec![0.0; self.columns.len()], vec![0.0; size]);
        for (row, column, value) in entries {
            let start = self.starts[self.row_position[*row]];
            values[start
                + self.columns[start..self.starts[self.row_position[*row] + 1]]
                    .binary_search(&self.column_position[*column])
                    .ok()?] += value;
        }
        for row in 0..size {
            let own = self.starts[row]..self.starts[row + 1];
            own.clone().for_each(|entry| work[self.columns[entry]] = values[entry]);
            for &earlier in &self.columns[own.start..self.diagonals[row]] {
                let multiplier = work[earlier] / values[self.diagonals[earlier]];
                if multiplier.is_nan() || multiplier.abs() > LARGEST_MULTIPLIER {
                    return None;
                }
                work[earlier] = multiplier;
                (self.diagonals[earlier] + 1..self.starts[earlier + 1])
                    .for_each(|entry| work[self.columns[entry]] -= multiplier * values[entry]);
            }
            own.for_each(|entry| values[entry] = work[self.columns[entry]]);
        }
        self.diagonals.iter().all(|diagonal| values[*diagonal] != 0.0).then_some(values)
    }

    /// Solves for `width` right-hand sides stored row by row: by row position on entry, by column position after.
    pub fn solve(&self, values: &[f64], rows: &mut [f64], width: usize) {
        for (row, &diagonal) in self.diagonals.iter().enumerate() {
            let (earlier, own) = rows.split_at_mut(row * width);
            (self.starts[row]..diagonal).for_each(|entry| {
                add_multiple(
                    &mut own[..width],
                    -values[entry],
                    &earlier[self.columns[entry] * width..][..width],
                )
            });
        }
        for (row, &diagonal) in self.diagonals.iter().enumerate().rev() {
            let (own, later) = rows[row * width..].split_at_mut(width);
            (diagonal + 1..self.starts[row + 1]).for_each(|entry| {
                add_multiple(
                    own,
                    -values[entry],
                    &later[(self.columns[entry] - row - 1) * width..][..width],
                )
            });
            let inverse = 1.0 / values[diagonal];
            own.iter_mut().for_each(|value| *value *= inverse);
        }
    }

    /// Solves with the transpose: by column position on entry, by row position after.
    pub fn solve_transposed(&self, values: &[f64], x: &mut [f64]) {
        for (row, &diagonal) in self.diagonals.iter().enumerate() {
            x[row] /= values[diagonal];
            (diagonal + 1..self.starts[row + 1])
                .for_each(|entry| x[self.columns[entry]] -= values[entry] * x[row]);
        }
        for (row, &diagonal) in self.diagonals.iter().enumerate().rev() {
            (self.starts[row]..diagonal)
                .for_each(|entry| x[self.columns[entry]] -= values[entry] * x[row]);
        }
    }
}
