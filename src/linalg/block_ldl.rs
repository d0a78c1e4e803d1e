//! LDLᵀ of a saddle-point matrix, with 2 by 2 pivots and their order fixed in advance.
//!
//! Fixed pivots make every factorisation after the first pure arithmetic. They are not always
//! stable, so a caller must check the residual, and keep a pivoting solver in reserve.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use super::pairing::{UNPAIRED, pair};
use crate::nlp::Buckets;

/// Row by row.
type Block = [f64; 4];

/// Stands in for a pivot that is exactly 0; iterative refinement removes its effect.
const REGULARISATION: f64 = 1e-9;

pub struct BlockLdl {
    /// Each unknown's place: twice its block, plus 0 or 1.
    place: Vec<u32>,
    /// For each block, whether its second half is padding, and whether its first is a constraint.
    shape: Vec<(bool, bool)>,
    /// Where each given entry adds into `upper`, counted in numbers.
    targets: Vec<u32>,
    /// The matrix by block columns, each starting with its diagonal block.
    upper_starts: Vec<u32>,
    upper_rows: Vec<u32>,
    upper: Vec<Block>,
    /// The factor's pattern by rows, and its entries by columns.
    row_starts: Vec<usize>,
    row_columns: Vec<u32>,
    column_starts: Vec<usize>,
    column_rows: Vec<u32>,
    lower: Vec<Block>,
    inverse_pivots: Vec<Block>,
    filled: Vec<usize>,
    work: Vec<Block>,
    solution: Vec<[f64; 2]>,
}

#[inline(always)]
fn product(a: &Block, b: &Block) -> Block {
    [
        a[0] * b[0] + a[1] * b[2],
        a[0] * b[1] + a[1] * b[3],
        a[2] * b[0] + a[3] * b[2],
        a[2] * b[1] + a[3] * b[3],
    ]
}

#[inline(always)]
fn subtract(from: &mut Block, amount: Block) {
    *from = [from[0] - amount[0], from[1] - amount[1], from[2] - amount[2], from[3] - amount[3]];
}

/// A symmetric block pattern by columns, without duplicates, and the place there of each of `pairs`.
fn upper_pattern(blocks: usize, pairs: &[(u32, u32)]) -> (Vec<u32>, Vec<u32>, Vec<u32>) {
    let by_column = Buckets::new(&pairs.iter().map(|(a, b)| *a.max(b)).collect::<Vec<_>>(), blocks);
    let (mut starts, mut rows, mut places, mut latest) =
        (vec![0], Vec::new(), vec![0; pairs.len()], vec![UNPAIRED; blocks]);
    for column in 0..blocks {
        let first = rows.len() as u32;
        latest[column] = first;
        rows.push(column as u32);
        for &entry in by_column.members(column) {
            let row = pairs[entry as usize].0.min(pairs[entry as usize].1);
            if latest[row as usize] == UNPAIRED || latest[row as usize] < first {
                latest[row as usize] = rows.len() as u32;
                rows.push(row);
            }
            places[entry as usize] = latest[row as usize];
        }
        starts.push(rows.len() as u32);
    }
    (starts, rows, places)
}

/// The position of each block in an order that keeps the factor sparse.
fn minimum_degree(blocks: usize, pairs: &[(u32, u32)]) -> Option<Vec<u32>> {
    let (starts, mut rows, _) = upper_pattern(blocks, pairs);
    starts.windows(2).for_each(|ends| rows[ends[0] as usize..ends[1] as usize].sort_unstable());
    let pattern = SymbolicSparseColMatRef::new_checked(blocks, blocks, &starts, None, &rows);
    let (mut order, mut position) = (vec![0u32; blocks], vec![0u32; blocks]);
    let mut scratch = MemBuffer::new(amd::order_scratch::<u32>(blocks, rows.len()));
    amd::order(
        &mut order,
        &mut position,
        pattern,
        amd::Control::default(),
        MemStack::new(&mut scratch),
    )
    .ok()?;
    Some(position)
}

impl BlockLdl {
    /// `places` is the lower triangle, and may repeat. The unknowns from `variables` on are constraints.
    pub fn analyse(
        size: usize,
        variables: usize,
        places: &[(u32, u32)],
        values: &[f64],
    ) -> Option<Self> {
        let partner = pair(size, variables, places, values);
        let (mut place, mut unordered) = (vec![0u32; size], Vec::new());
        for unknown in 0..size {
            if (partner[unknown] as usize) < unknown {
                place[unknown] = place[partner[unknown] as usize] + 1;
            } else {
                place[unknown] = 2 * unordered.len() as u32;
                unordered.push((partner[unknown] == UNPAIRED, unknown >= variables));
            }
        }
        let blocks = unordered.len();
        let block_pairs = |place: &[u32]| {
            places
                .iter()
                .map(|(row, column)| (place[*row as usize] / 2, place[*column as usize] / 2))
                .collect::<Vec<_>>()
        };
        let position = minimum_degree(blocks, &block_pairs(&place))?;
        place.iter_mut().for_each(|place| *place = 2 * position[*place as usize / 2] + *place % 2);
        let mut shape = unordered.clone();
        position.iter().zip(unordered).for_each(|(position, own)| shape[*position as usize] = own);

        let (upper_starts, upper_rows, mut targets) = upper_pattern(blocks, &block_pairs(&place));
        for (target, (row, column)) in targets.iter_mut().zip(places) {
            let (a, b) = (place[*row as usize], place[*column as usize]);
            *target = 4 * *target + 2 * (a.min(b) % 2) + a.max(b) % 2;
        }
        // Row k of the factor is every block that the elimination tree passes between column k's entries and k.
        let (mut parent, mut visited, mut counts) =
            (vec![UNPAIRED; blocks], vec![UNPAIRED; blocks], vec![0usize; blocks]);
        let (mut row_starts, mut row_columns) = (vec![0], Vec::new());
        for k in 0..blocks {
            visited[k] = k as u32;
            for mut block in upper_rows[upper_starts[k] as usize..upper_starts[k + 1] as usize]
                .iter()
                .map(|row| *row as usize)
            {
                while std::mem::replace(&mut visited[block], k as u32) != k as u32 {
                    parent[block] = parent[block].min(k as u32);
                    row_columns.push(block as u32);
                    counts[block] += 1;
                    block = parent[block] as usize;
                }
            }
            row_columns[row_starts[k]..].sort_unstable();
            row_starts.push(row_columns.len());
        }
        let column_starts: Vec<usize> = [0]
            .into_iter()
            .chain(
                counts
                    .iter()
                    .scan(0, |total, count| Some(*total + count).inspect(|next| *total = *next)),
            )
            .collect();
        Some(Self {
            upper: vec![[0.0; 4]; upper_rows.len()],
            column_rows: vec![0; row_columns.len()],
            lower: vec![[0.0; 4]; row_columns.len()],
            inverse_pivots: vec![[0.0; 4]; blocks],
            filled: vec![0; blocks],
            work: vec![[0.0; 4]; blocks],
            solution: vec![[0.0; 2]; blocks],
            place,
            shape,
            targets,
            upper_starts,
            upper_rows,
            row_starts,
            row_columns,
            column_starts,
        })
    }

    /// Returns the number of negative eigenvalues; `None` if the arithmetic overflowed.
    #[allow(unsafe_code)]
    pub fn factorise(&mut self, values: &[f64]) -> Option<usize> {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has the feature.
            return unsafe { self.eliminate_wide(values) };
        }
        self.eliminate(values)
    }

    /// A block is one 256-bit vector. Nothing is fused, so the rounding is the same on any processor.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn eliminate_wide(&mut self, values: &[f64]) -> Option<usize> {
        self.eliminate(values)
    }

    #[inline(always)]
    fn eliminate(&mut self, values: &[f64]) -> Option<usize> {
        self.upper.fill([0.0; 4]);
        let flat = self.upper.as_flattened_mut();
        self.targets.iter().zip(values).for_each(|(target, value)| flat[*target as usize] += value);
        let mut negatives = 0;
        for k in 0..self.shape.len() {
            let column = self.upper_starts[k] as usize..self.upper_starts[k + 1] as usize;
            let mut pivot = self.upper[column.start];
            pivot[2] = pivot[1];
            column
                .skip(1)
                .for_each(|entry| self.work[self.upper_rows[entry] as usize] = self.upper[entry]);
            self.filled[k] = self.column_starts[k];
            for i in self.row_columns[self.row_starts[k]..self.row_starts[k + 1]]
                .iter()
                .map(|i| *i as usize)
            {
                let (y, done) =
                    (std::mem::take(&mut self.work[i]), self.column_starts[i]..self.filled[i]);
                let work = &mut self.work[..];
                for (row, block) in
                    self.column_rows[done.clone()].iter().zip(&self.lower[done.clone()])
                {
                    subtract(&mut work[*row as usize], product(block, &y));
                }
                let multiplier = product(&[y[0], y[2], y[1], y[3]], &self.inverse_pivots[i]);
                subtract(&mut pivot, product(&multiplier, &y));
                (self.column_rows[done.end], self.lower[done.end]) = (k as u32, multiplier);
                self.filled[i] += 1;
            }
            let (inverse, negative) = invert(pivot, self.shape[k]);
            self.inverse_pivots[k] = inverse;
            negatives += negative;
        }
        self.inverse_pivots
            .as_flattened()
            .iter()
            .all(|value| value.is_finite())
            .then_some(negatives)
    }

    pub fn solve(&mut self, rhs: &mut [f64]) {
        let x = &mut self.solution;
        x.fill([0.0; 2]);
        self.place
            .iter()
            .zip(&*rhs)
            .for_each(|(place, value)| x.as_flattened_mut()[*place as usize] = *value);
        let column = |k: usize| {
            self.column_rows[self.column_starts[k]..self.column_starts[k + 1]]
                .iter()
                .zip(&self.lower[self.column_starts[k]..])
        };
        for k in 0..x.len() {
            let ([a, b], inverse) = (x[k], &self.inverse_pivots[k]);
            for (row, block) in column(k) {
                let target = &mut x[*row as usize];
                *target = [
                    target[0] - block[0] * a - block[1] * b,
                    target[1] - block[2] * a - block[3] * b,
                ];
            }
            x[k] = [inverse[0] * a + inverse[1] * b, inverse[2] * a + inverse[3] * b];
        }
        for k in (0..x.len()).rev() {
            x[k] = column(k).fold(x[k], |own, (row, block)| {
                let [a, b] = x[*row as usize];
                [own[0] - (block[0] * a + block[2] * b), own[1] - (block[1] * a + block[3] * b)]
            });
        }
        self.place
            .iter()
            .zip(rhs)
            .for_each(|(place, value)| *value = x.as_flattened()[*place as usize]);
    }
}

/// The inverse of a symmetric pivot, and how many of its eigenvalues are negative.
fn invert(
    [mut a, upper, lower, mut d]: Block,
    (padded, constraint): (bool, bool),
) -> (Block, usize) {
    if padded {
        let a = if a != 0.0 {
            a
        } else if constraint {
            -REGULARISATION
        } else {
            REGULARISATION
        };
        return ([1.0 / a, 0.0, 0.0, 0.0], usize::from(a < 0.0));
    }
    let b = (upper + lower) / 2.0;
    if a * d == b * b {
        (a, d) = (a + REGULARISATION * (1.0 + a.abs()), d - REGULARISATION * (1.0 + d.abs()));
    }
    let determinant = a * d - b * b;
    let negatives = if determinant < 0.0 { 1 } else { 2 * usize::from(a < 0.0) };
    ([d / determinant, -b / determinant, -b / determinant, a / determinant], negatives)
}
