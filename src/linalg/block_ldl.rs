//! LDLᵀ of a saddle-point matrix, with 2 by 2 pivots and their order fixed in advance.
//!
//! Fixed pivots make every factorisation after the first pure arithmetic. They are not always
//! stable, so a caller must check the residual, and keep a pivoting solver in reserve.

use super::block::{Block, Shape, invert, product, subtract};
use super::coupling::UNPAIRED;
use super::dense_tail::DenseTail;
use super::ordering::{factor_pattern, fills_in, order, upper_pattern};
use super::pairing::{Pairs, pair};
use super::rows::vectorised;

/// The tail starts where the factor's columns are this full, if it then has this many blocks.
const DENSE: f64 = 0.95;
const SHORTEST_TAIL: usize = 24;
/// An earlier column with entries in this part of the tail's rows joins the tail's matrix product.
const WIDE: f64 = 0.25;
const NARROW: u32 = u32::MAX;

#[derive(Clone)]
pub struct BlockLdl {
    /// Each unknown's place: twice its block, plus 0 or 1.
    place: Vec<u32>,
    shape: Vec<Shape>,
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
    /// The blocks from here on are the tail's.
    head: usize,
    tail: DenseTail,
    /// For each column before the tail: where its entries in the tail start, and each half's place among the wide columns.
    tail_starts: Vec<usize>,
    wide: Vec<[u32; 2]>,
    inverse_pivots: Vec<Block>,
    filled: Vec<usize>,
    work: Vec<Block>,
    solution: Vec<[f64; 2]>,
}

/// Whether each place is coupled to any but its partner. A slack is not, so its column of L times D is 0.
fn coupled(place: &[u32], places: &[(u32, u32)], blocks: usize) -> Vec<bool> {
    let mut coupled = vec![false; 2 * blocks];
    for (row, column) in places {
        let (a, b) = (place[*row as usize] as usize, place[*column as usize] as usize);
        if a / 2 != b / 2 {
            (coupled[a], coupled[b]) = (true, true);
        }
    }
    coupled
}

impl BlockLdl {
    /// `places` is the lower triangle, and may repeat. The unknowns from `variables` on are constraints.
    /// `None` if the factor would fill in.
    pub fn analyse(
        size: usize,
        variables: usize,
        places: &[(u32, u32)],
        values: &[f64],
    ) -> Option<Self> {
        let Pairs { partner, first } = pair(size, variables, places, values);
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
        let block_pair = |place: &[u32], (row, column): &(u32, u32)| {
            (place[*row as usize] / 2, place[*column as usize] / 2)
        };
        let mut is_first = vec![false; blocks];
        first.iter().for_each(|row| is_first[place[*row as usize] as usize / 2] = true);
        let position =
            order(&is_first, &Vec::from_iter(places.iter().map(|at| block_pair(&place, at))))?;
        place.iter_mut().for_each(|place| *place = 2 * position[*place as usize / 2] + *place % 2);
        let mut shape = unordered.clone();
        position.iter().zip(unordered).for_each(|(position, own)| shape[*position as usize] = own);

        let (upper_starts, upper_rows, mut targets) =
            upper_pattern(blocks, &Vec::from_iter(places.iter().map(|at| block_pair(&place, at))));
        for (target, (row, column)) in targets.iter_mut().zip(places) {
            let (a, b) = (place[*row as usize], place[*column as usize]);
            *target = 4 * *target + 2 * (a.min(b) % 2) + a.max(b) % 2;
        }
        let (row_starts, row_columns, counts) = factor_pattern(&upper_starts, &upper_rows);
        if fills_in(&counts, size, places) {
            return None;
        }
        let is_dense = |k: &usize| counts[*k] as f64 >= DENSE * (blocks - 1 - k) as f64;
        let dense = (0..blocks).rev().take_while(is_dense).count();
        let head = if dense >= SHORTEST_TAIL { blocks - dense } else { blocks };
        let mut column_starts = vec![0];
        (0..head).for_each(|k| column_starts.push(column_starts[k] + counts[k]));
        let mut tail_starts = column_starts[1..].to_vec();
        let in_head = |column: &&u32| (**column as usize) < head;
        row_columns[row_starts[head]..]
            .iter()
            .filter(in_head)
            .for_each(|column| tail_starts[*column as usize] -= 1);
        let (coupled, mut width) =
            (coupled(&place, if head < blocks { places } else { &[] }, blocks), 0);
        let mut next_wide = |k: usize, half: usize| {
            let reach = (column_starts[k + 1] - tail_starts[k]) as f64;
            let is_wide = reach > WIDE * (blocks - head) as f64 && coupled[2 * k + half];
            width += u32::from(is_wide);
            if is_wide { width - 1 } else { NARROW }
        };
        let wide = (0..head).map(|k| [0, 1].map(|half| next_wide(k, half))).collect();
        Some(Self {
            upper: vec![[0.0; 4]; upper_rows.len()],
            column_rows: vec![0; column_starts[head]],
            lower: vec![[0.0; 4]; column_starts[head]],
            tail: DenseTail::new(blocks - head, width as usize),
            head,
            tail_starts,
            wide,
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
    pub fn factorise(&mut self, values: &[f64]) -> Option<usize> {
        self.upper.fill([0.0; 4]);
        let flat = self.upper.as_flattened_mut();
        self.targets.iter().zip(values).for_each(|(target, value)| flat[*target as usize] += value);
        let negatives = vectorised(
            #[inline(always)]
            || self.eliminate(),
        );
        let pivots = self.inverse_pivots.as_flattened();
        pivots.iter().all(|value| value.is_finite()).then_some(negatives)
    }

    #[inline(always)]
    fn eliminate(&mut self) -> usize {
        let (head, mut negatives) = (self.head, 0);
        for k in 0..head {
            self.filled[k] = self.column_starts[k];
            let pivot = self.eliminate_row::<false>(k);
            let (inverse, negative) = invert(pivot, self.shape[k]);
            self.inverse_pivots[k] = inverse;
            negatives += negative;
        }
        for k in head..self.shape.len() {
            self.work[k] = self.eliminate_row::<true>(k);
            self.tail.take_row(k - head, &mut self.work[head..=k]);
        }
        negatives + self.tail.factorise(&self.shape[head..], &mut self.inverse_pivots[head..])
    }

    /// Finds row `k` of the factor, up to the tail, and returns what is left of its pivot.
    #[inline(always)]
    fn eliminate_row<const IN_TAIL: bool>(&mut self, k: usize) -> Block {
        let column = self.upper_starts[k] as usize..self.upper_starts[k + 1] as usize;
        let (mut pivot, work) = (self.upper[column.start], &mut self.work[..]);
        pivot[2] = pivot[1];
        for entry in column.skip(1) {
            work[self.upper_rows[entry] as usize] = self.upper[entry];
        }
        for &i in &self.row_columns[self.row_starts[k]..self.row_starts[k + 1]] {
            let i = i as usize;
            if IN_TAIL && i >= self.head {
                break;
            }
            let (y, filled) = (std::mem::take(&mut work[i]), self.filled[i]);
            let is_wide = IN_TAIL && self.wide[i] != [NARROW; 2];
            let done = self.column_starts[i]..if is_wide { self.tail_starts[i] } else { filled };
            for (row, block) in self.column_rows[done.clone()].iter().zip(&self.lower[done]) {
                subtract(&mut work[*row as usize], product(block, &y));
            }
            let multiplier = product(&[y[0], y[2], y[1], y[3]], &self.inverse_pivots[i]);
            if is_wide {
                for half in (0..2).filter(|half| self.wide[i][*half] != NARROW) {
                    let (own, scaled) =
                        ([multiplier[half], multiplier[2 + half]], [y[2 * half], y[2 * half + 1]]);
                    self.tail.set_wide(k - self.head, self.wide[i][half] as usize, own, scaled);
                }
            } else {
                subtract(&mut pivot, product(&multiplier, &y));
            }
            (self.column_rows[filled], self.lower[filled]) = (k as u32, multiplier);
            self.filled[i] += 1;
        }
        pivot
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
        for k in 0..self.head {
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
        self.tail.solve(&self.inverse_pivots[self.head..], x[self.head..].as_flattened_mut());
        for k in (0..self.head).rev() {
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
