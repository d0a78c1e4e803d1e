//! The pattern of a symmetric matrix, an order that keeps its factor sparse, and that factor's pattern.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use super::Buckets;

const NONE: u32 = u32::MAX;

/// A symmetric block pattern by columns, without duplicates, and the place there of each of `pairs`.
pub fn upper_pattern(blocks: usize, pairs: &[(u32, u32)]) -> (Vec<u32>, Vec<u32>, Vec<u32>) {
    let by_column = Buckets::new(&pairs.iter().map(|(a, b)| *a.max(b)).collect::<Vec<_>>(), blocks);
    let (mut starts, mut rows, mut places, mut latest) =
        (vec![0], Vec::new(), vec![0; pairs.len()], vec![NONE; blocks]);
    for column in 0..blocks {
        let first = rows.len() as u32;
        latest[column] = first;
        rows.push(column as u32);
        for &entry in by_column.members(column) {
            let row = pairs[entry as usize].0.min(pairs[entry as usize].1);
            if latest[row as usize] == NONE || latest[row as usize] < first {
                latest[row as usize] = rows.len() as u32;
                rows.push(row);
            }
            places[entry as usize] = latest[row as usize];
        }
        starts.push(rows.len() as u32);
    }
    (starts, rows, places)
}

/// The position of each block in an order that keeps the factor sparse, with those marked `first` before the rest.
pub fn order(first: &[bool], pairs: impl Iterator<Item = (u32, u32)>) -> Option<Vec<u32>> {
    let (blocks, early) = (first.len(), first.iter().filter(|first| **first).count());
    let mut counts = [0, 0];
    let mut next = |first: &bool| {
        counts[usize::from(*first)] += 1;
        counts[usize::from(*first)] - 1
    };
    let own: Vec<u32> = first.iter().map(&mut next).collect();
    // Eliminating a block joins all its neighbours.
    let (mut later, mut owners, mut neighbours) = (Vec::new(), Vec::new(), Vec::new());
    for (a, b) in pairs.map(|(a, b)| (a as usize, b as usize)).filter(|(a, b)| a != b) {
        match (first[a], first[b]) {
            (false, false) => later.push((own[a], own[b])),
            (true, true) => {}
            (a_is_first, _) => {
                owners.push(own[if a_is_first { a } else { b }]);
                neighbours.push(own[if a_is_first { b } else { a }]);
            }
        }
    }
    let (by_owner, mut clique) = (Buckets::new(&owners, early), Vec::new());
    for owner in 0..early {
        clique.clear();
        clique.extend(by_owner.members(owner).iter().map(|at| neighbours[*at as usize]));
        clique.sort_unstable();
        clique.dedup();
        for (place, a) in clique.iter().enumerate() {
            later.extend(clique[..place].iter().map(|b| (*a, *b)));
        }
    }
    let position = minimum_degree(blocks - early, &later)?;
    let placed = |(first, own): (&bool, u32)| {
        if *first { own } else { early as u32 + position[own as usize] }
    };
    Some(first.iter().zip(own).map(placed).collect())
}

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

/// From an upper pattern: where each row of the factor starts, their columns, and the length of each column.
pub fn factor_pattern(starts: &[u32], rows: &[u32]) -> (Vec<usize>, Vec<u32>, Vec<usize>) {
    let blocks = starts.len() - 1;
    let (mut parent, mut visited, mut counts) =
        (vec![NONE; blocks], vec![NONE; blocks], vec![0usize; blocks]);
    let (mut row_starts, mut row_columns) = (vec![0], Vec::new());
    // Row k is every block that the elimination tree passes between column k's entries and k.
    for k in 0..blocks {
        visited[k] = k as u32;
        for row in &rows[starts[k] as usize..starts[k + 1] as usize] {
            let mut block = *row as usize;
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
    (row_starts, row_columns, counts)
}
