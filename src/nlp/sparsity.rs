//! Gives every derivative its slot in a sparse matrix without duplicates.

use super::{Buckets, Family};
use crate::jit::{Indices, Part};

/// The entries of a matrix: row by row, unless they were put [in order of use](Self::in_order_of_use).
#[derive(Default)]
pub struct Sparsity {
    pub rows: Vec<u32>,
    pub columns: Vec<u32>,
}

impl Sparsity {
    /// Also returns a slot table for each of `sources`.
    pub fn assign(
        sources: &[(&Family, Part)],
        height: usize,
        width: usize,
    ) -> (Self, Vec<Indices>) {
        let length =
            |(family, part): &(&Family, Part)| family.count * family.kernel.entries(*part).len();
        let total = sources.iter().map(length).sum();
        let (mut rows, mut slots) = (Vec::with_capacity(total), Vec::with_capacity(total));
        for (family, part) in sources {
            family.each_entry(*part, |row, column| {
                rows.push(row);
                slots.push(column);
            });
        }
        let by_row = Buckets::new(&rows, height);
        drop(rows);
        // `slots` holds each entry's column until its slot replaces it.
        let (mut sparsity, mut latest) = (Self::default(), vec![u32::MAX; width]);
        for row in 0..height {
            let first = sparsity.len() as u32;
            for &entry in by_row.members(row) {
                let column = slots[entry as usize];
                let slot = &mut latest[column as usize];
                if *slot == u32::MAX || *slot < first {
                    *slot = sparsity.len() as u32;
                    sparsity.rows.push(row as u32);
                    sparsity.columns.push(column);
                }
                slots[entry as usize] = *slot;
            }
        }
        let mut rest = slots.as_slice();
        let tables = sources
            .iter()
            .map(|source| rest.split_off(..length(source)).unwrap_or_default().to_vec().into())
            .collect();
        (sparsity, tables)
    }

    /// Renumbers the entries as the slot tables first name them. An instance's are then near
    /// together, where those of a Hessian's rows are all over the memory.
    pub fn in_order_of_use(&self, tables: &[Indices]) -> (Self, Vec<Indices>) {
        let (mut ordered, mut places) = (Self::default(), vec![u32::MAX; self.len()]);
        let mut renumber = |slot: &u32| {
            let place = &mut places[*slot as usize];
            if *place == u32::MAX {
                *place = ordered.len() as u32;
                ordered.rows.push(self.rows[*slot as usize]);
                ordered.columns.push(self.columns[*slot as usize]);
            }
            *place
        };
        let tables = tables
            .iter()
            .map(|table| Vec::from_iter(table.iter().map(&mut renumber)).into())
            .collect();
        (ordered, tables)
    }

    /// Where each row's entries start, and last where they all end.
    pub fn row_starts(&self, height: usize) -> Vec<u32> {
        let mut starts = vec![0; height + 1];
        self.rows.iter().for_each(|row| starts[*row as usize + 1] += 1);
        (1..=height).for_each(|row| starts[row] += starts[row - 1]);
        starts
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn entries(&self) -> impl Iterator<Item = (usize, usize)> {
        self.rows.iter().zip(&self.columns).map(|(row, column)| (*row as usize, *column as usize))
    }
}
