//! LU with a pivot order and a pattern that are kept, for the many alike matrices along a trajectory.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use super::Triplet;
use super::levels::Levels;
use super::markowitz::{Pivoted, choose_pivots};
use super::rows::{ColumnWork, Rows, across_columns, add_multiple, vectorised};
use super::updates::{Update, UpdatePlan, Updates};

/// A step of time is a small pivot that causes no fill, so such pivots are tried before safe ones.
const THRESHOLDS: [f64; 2] = [1e-6, 0.1];
/// Pivots chosen for an earlier matrix are kept until a multiplier is this many times what it was, or 100 if more.
const GROWTH: f64 = 100.0;
/// Laying a factorisation out in levels costs about as much as this many row by row.
const USES_BEFORE_LEVELS: usize = 4;
/// The lists of more products than this outgrow the cache, and are slower than going row by row.
const MOST_PRODUCTS_IN_LEVELS: usize = 100_000;
/// So they are with more than this for each entry, where rows are long enough for vectors.
const MOST_PRODUCTS_PER_ENTRY: usize = 8;

/// Rows and columns are in pivot order; each row has its part of L, its diagonal, then its part of U.
#[derive(Clone)]
pub struct Elimination {
    pub row_position: Vec<usize>,
    pub column_position: Vec<usize>,
    starts: Vec<usize>,
    diagonals: Vec<usize>,
    columns: Vec<u32>,
    /// Where each of the given entries goes.
    targets: Vec<usize>,
    /// For each row, the largest multiplier to accept.
    ceilings: Vec<f64>,
    /// The backward error that bold pivots showed in their latest test.
    pub error: f64,
    /// Whether the rows and columns together are an odd permutation.
    is_odd: bool,
    reuse: Arc<Reuse>,
}

#[derive(Default)]
struct Reuse {
    count: AtomicUsize,
    levels: OnceLock<Option<Levels>>,
    plan: OnceLock<UpdatePlan>,
}

impl Elimination {
    /// Repeated entries add up. Bold pivots must have no more than the `allowed` backward error.
    /// `None` for a singular matrix.
    pub fn new(size: usize, entries: &[Triplet], allowed: f64) -> Option<Self> {
        Self::guided(size, entries, entries, allowed).or_else(|| {
            let order = Self::laid_out(choose_pivots(size, entries, THRESHOLDS[1])?, entries)?;
            Some(order.fitted_to(entries)?.0)
        })
    }

    /// With the pivots that suit `guide`, which has other values for the same entries, if they suit these too.
    pub fn guided(
        size: usize,
        entries: &[Triplet],
        guide: &[Triplet],
        allowed: f64,
    ) -> Option<Self> {
        Self::laid_out(choose_pivots(size, guide, THRESHOLDS[0])?, entries)?
            .tested_on(entries, allowed)
    }

    /// The same pivots, if they are accurate for a matrix that `factorise` has refused.
    pub fn tested_on(self, entries: &[Triplet], allowed: f64) -> Option<Self> {
        let (order, values) = self.fitted_to(entries)?;
        let error = order.backward_error(&values, entries);
        (error <= allowed).then_some(Self { error, ..order })
    }

    /// Raises the ceilings to suit this matrix, and returns its factors too.
    fn fitted_to(mut self, entries: &[Triplet]) -> Option<(Self, Vec<f64>)> {
        let earlier = std::mem::replace(&mut self.ceilings, vec![f64::MAX; self.diagonals.len()]);
        let values = self.factorise(entries.iter().map(|entry| entry.2))?;
        for (row, ceiling) in self.ceilings.iter_mut().enumerate() {
            let multipliers = values[self.starts[row]..self.diagonals[row]].iter();
            *ceiling =
                earlier[row].max(GROWTH * multipliers.fold(1.0, |most: f64, l| most.max(l.abs())));
        }
        Some((self, values))
    }

    /// Judged on one system, whose solution is irregular and about 1 throughout.
    fn backward_error(&self, values: &[f64], entries: &[Triplet]) -> f64 {
        let (mut residual, mut sizes) =
            (vec![0.0; self.ceilings.len()], vec![0.0; self.ceilings.len()]);
        for &(row, column, value) in entries {
            residual[row] += value * irregular(column);
            sizes[row] += value.abs();
        }
        let mut found = Vec::new();
        self.updates(values).solve(&mut residual.clone(), &mut found);
        entries.iter().for_each(|&(row, column, value)| residual[row] -= value * found[column]);
        // In this order a NaN is the largest.
        let errors = residual.iter().zip(sizes).map(|(residual, size)| (residual / size).abs());
        errors.max_by(f64::total_cmp).unwrap_or(0.0)
    }

    fn laid_out(Pivoted { pivots, pattern }: Pivoted, entries: &[Triplet]) -> Option<Self> {
        let size = pivots.len();
        let (mut row_position, mut column_position) = (vec![0; size], vec![0; size]);
        for (position, (row, column)) in pivots.iter().enumerate() {
            (row_position[*row], column_position[*column]) = (position, position);
        }
        let (mut starts, mut diagonals, mut columns) = (vec![0], Vec::new(), Vec::new());
        for (position, (row, _)) in pivots.iter().enumerate() {
            columns.extend(pattern[*row].iter().map(|column| column_position[*column] as u32));
            let own = &mut columns[starts[position]..];
            own.sort_unstable();
            diagonals.push(
                starts[position] + own.partition_point(|column| (*column as usize) < position),
            );
            starts.push(columns.len());
        }
        let target = |(row, column, _): &Triplet| {
            let own = starts[row_position[*row]]..starts[row_position[*row] + 1];
            Some(own.start + columns[own].binary_search(&(column_position[*column] as u32)).ok()?)
        };
        let targets = entries.iter().map(target).collect::<Option<_>>()?;
        let ceilings = vec![0.0; size];
        Some(Self {
            is_odd: is_odd(&row_position) != is_odd(&column_position),
            row_position,
            column_position,
            starts,
            diagonals,
            columns,
            targets,
            ceilings,
            error: 0.0,
            reuse: Arc::default(),
        })
    }

    /// The factors of a matrix with other values for the same entries; `None` where these pivots do not suit it.
    pub fn factorise(&self, entries: impl Iterator<Item = f64>) -> Option<Vec<f64>> {
        let mut values = vec![0.0; self.columns.len()];
        self.targets.iter().zip(entries).for_each(|(target, value)| values[*target] += value);
        let is_due = self.reuse.count.fetch_add(1, Ordering::Relaxed) >= USES_BEFORE_LEVELS;
        let suits = match is_due.then(|| self.reuse.levels.get_or_init(|| self.in_levels())) {
            Some(Some(levels)) => levels.eliminate(&mut values, &self.ceilings),
            _ => vectorised(
                #[inline(always)]
                || self.eliminate(&mut values),
            ),
        };
        (suits && self.diagonals.iter().all(|diagonal| values[*diagonal] != 0.0)).then_some(values)
    }

    pub fn has_negative_determinant(&self, values: &[f64]) -> bool {
        self.diagonals.iter().fold(self.is_odd, |sign, pivot| sign != (values[*pivot] < 0.0))
    }

    fn in_levels(&self) -> Option<Levels> {
        let Self { starts, diagonals, columns, .. } = self;
        let lower = diagonals.iter().zip(starts).flat_map(|(end, start)| &columns[*start..*end]);
        let products: usize =
            lower.map(|row| starts[*row as usize + 1] - diagonals[*row as usize] - 1).sum();
        (products <= MOST_PRODUCTS_IN_LEVELS.min(MOST_PRODUCTS_PER_ENTRY * columns.len()))
            .then(|| Levels::new(starts, diagonals, columns))
    }

    #[inline(always)]
    fn eliminate(&self, values: &mut [f64]) -> bool {
        let mut work = vec![0.0; self.diagonals.len()];
        for (row, &diagonal) in self.diagonals.iter().enumerate() {
            let own = self.starts[row]..self.starts[row + 1];
            own.clone().for_each(|entry| work[self.columns[entry] as usize] = values[entry]);
            for earlier in self.columns[own.start..diagonal].iter().map(|own| *own as usize) {
                let multiplier = work[earlier] / values[self.diagonals[earlier]];
                if multiplier.is_nan() || multiplier.abs() > self.ceilings[row] {
                    return false;
                }
                work[earlier] = multiplier;
                let upper = self.diagonals[earlier] + 1..self.starts[earlier + 1];
                match (&self.columns[upper.clone()], &values[upper]) {
                    (&[first, .., last], upper) if (last - first) as usize + 1 == upper.len() => {
                        add_multiple(&mut work[first as usize..], -multiplier, upper)
                    }
                    (columns, upper) => columns
                        .iter()
                        .zip(upper)
                        .for_each(|(column, value)| work[*column as usize] -= multiplier * value),
                }
            }
            own.for_each(|entry| values[entry] = work[self.columns[entry] as usize]);
        }
        true
    }

    /// Solves for each column of the first rows of `rows`: by row position on entry, by column position after.
    pub fn solve(&self, values: &[f64], rows: &mut Rows) {
        across_columns(rows.stride, Substitution { order: self, values, rows });
    }

    /// For solves with one right-hand side.
    pub fn updates(&self, values: &[f64]) -> Updates {
        self.reuse.plan.get_or_init(|| self.plan_updates()).with(values)
    }

    fn plan_updates(&self) -> UpdatePlan {
        let mut rows = vec![0; self.diagonals.len()];
        (0..).zip(&self.row_position).for_each(|(row, position)| rows[*position] = row);
        let updates = |position: usize, entries: std::ops::Range<usize>| {
            let rows = &rows;
            entries.map(move |entry| Update {
                target: rows[position],
                source: rows[self.columns[entry] as usize],
                factor: entry as u32,
            })
        };
        let diagonals = || self.diagonals.iter().copied().enumerate();
        let lower = diagonals().flat_map(|(at, diagonal)| updates(at, self.starts[at]..diagonal));
        let upper =
            diagonals().flat_map(|(at, diagonal)| updates(at, diagonal + 1..self.starts[at + 1]));
        UpdatePlan::new(
            [lower.collect(), upper.rev().collect()],
            self.row_position.iter().map(|position| self.diagonals[*position] as u32).collect(),
            self.column_position.iter().map(|position| rows[*position]).collect(),
        )
    }

    /// Solves with the transpose: by column position on entry, by row position after.
    pub fn solve_transposed(&self, values: &[f64], x: &mut [f64]) {
        for (row, &diagonal) in self.diagonals.iter().enumerate() {
            x[row] /= values[diagonal];
            (diagonal + 1..self.starts[row + 1])
                .for_each(|entry| x[self.columns[entry] as usize] -= values[entry] * x[row]);
        }
        for (row, &diagonal) in self.diagonals.iter().enumerate().rev() {
            (self.starts[row]..diagonal)
                .for_each(|entry| x[self.columns[entry] as usize] -= values[entry] * x[row]);
        }
    }
}

/// Numbers from 1 to 2 with no pattern, so that sums of their multiples do not cancel.
pub fn irregular(place: usize) -> f64 {
    1.0 + (place as f64 * std::f64::consts::SQRT_2).fract()
}

fn is_odd(permutation: &[usize]) -> bool {
    let (mut order, mut is_odd) = (permutation.to_vec(), false);
    for place in 0..order.len() {
        while order[place] != place {
            let other = order[place];
            order.swap(place, other);
            is_odd = !is_odd;
        }
    }
    is_odd
}

struct Substitution<'a> {
    order: &'a Elimination,
    values: &'a [f64],
    rows: &'a mut Rows,
}

impl ColumnWork for Substitution<'_> {
    #[inline(always)]
    fn on<const N: usize>(&mut self, first: usize) {
        let Self { order, values, rows } = self;
        let terms = |entries: std::ops::Range<usize>| {
            let columns = order.columns[entries.clone()].iter();
            columns.zip(&values[entries]).map(|(column, value)| (*column as usize, -value))
        };
        for (row, &diagonal) in order.diagonals.iter().enumerate() {
            let lower = terms(order.starts[row]..diagonal);
            let piece = rows.add_pieces(rows.piece::<N>(row, first), first, lower);
            rows.row_mut(row)[first..][..N].copy_from_slice(&piece);
        }
        for (row, &diagonal) in order.diagonals.iter().enumerate().rev() {
            let (upper, inverse) =
                (terms(diagonal + 1..order.starts[row + 1]), 1.0 / values[diagonal]);
            let piece = rows.add_pieces(rows.piece::<N>(row, first), first, upper);
            for (target, value) in rows.row_mut(row)[first..][..N].iter_mut().zip(piece) {
                *target = value * inverse;
            }
        }
    }
}
