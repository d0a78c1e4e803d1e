//! The pattern of a symmetric matrix, an order that keeps its factor sparse, and that factor's pattern.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use super::Buckets;
use super::components::components;

const NONE: u32 = u32::MAX;
/// The most neighbours that a group may join before the ordering has a say.
const WIDEST_GROUP: usize = 24;
/// Fixed pivots do their arithmetic some ten times as fast as a pivoting solver. This much more of it is a clear loss.
const MOST_EXTRA_WORK: f64 = 100.0;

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
///
/// Eliminating a group of such blocks that touch joins all the group's neighbours. A group with
/// many neighbours, as a chain of ramp limits has, therefore takes its turn among the rest.
pub fn order(first: &[bool], pairs: &[(u32, u32)]) -> Option<Vec<u32>> {
    let (blocks, is_first) = (first.len(), |block: u32| first[block as usize]);
    let links = pairs.iter().filter(|(a, b)| is_first(*a) && is_first(*b));
    let group = components(blocks, links.map(|(a, b)| (*a as usize, *b as usize)));
    let borders = pairs.iter().filter(|(a, b)| is_first(*a) != is_first(*b));
    let (owners, neighbours): (Vec<u32>, Vec<u32>) = borders
        .map(|&(a, b)| if is_first(a) { (a, b) } else { (b, a) })
        .map(|(early, neighbour)| (group[early as usize] as u32, neighbour))
        .unzip();
    let (by_owner, mut clique) = (Buckets::new(&owners, blocks), Vec::new());
    let (mut later, mut is_narrow) = (Vec::new(), vec![true; blocks]);
    for (owner, is_narrow) in is_narrow.iter_mut().enumerate() {
        clique.clear();
        clique.extend(by_owner.members(owner).iter().map(|at| neighbours[*at as usize]));
        clique.sort_unstable();
        clique.dedup();
        *is_narrow = clique.len() <= WIDEST_GROUP;
        for (place, a) in clique.iter().enumerate().filter(|_| *is_narrow) {
            later.extend(clique[..place].iter().map(|b| (*a, *b)));
        }
    }
    let first = Vec::from_iter((0..blocks).map(|at| first[at] && is_narrow[group[at]]));
    later.extend(pairs.iter().filter(|(a, b)| !first[*a as usize] && !first[*b as usize]));
    let mut counts = [0, 0];
    let mut next = |first: &bool| {
        counts[usize::from(*first)] += 1;
        counts[usize::from(*first)] - 1
    };
    let own: Vec<u32> = first.iter().map(&mut next).collect();
    later.iter_mut().for_each(|(a, b)| (*a, *b) = (own[*a as usize], own[*b as usize]));
    let [late, early] = counts;
    let position = minimum_degree(late as usize, &later)?;
    let placed =
        |(first, own): (&bool, u32)| if *first { own } else { early + position[own as usize] };
    Some(first.iter().zip(own).map(placed).collect())
}

/// Whether a factor with columns of these lengths takes far more work than one of the same matrix
/// whose order is free, as a pivoting solver's is.
pub fn fills_in(counts: &[usize], size: usize, places: &[(u32, u32)]) -> bool {
    let work = |counts: &[usize]| counts.iter().map(|count| (*count as f64).powi(2)).sum::<f64>();
    let exceeds = |other: f64| work(counts) > MOST_EXTRA_WORK * other;
    let free_work = |position: Vec<u32>| {
        let placed = places.iter().map(|(a, b)| (position[*a as usize], position[*b as usize]));
        let (starts, rows, _) = upper_pattern(size, &Vec::from_iter(placed));
        work(&factor_pattern(&starts, &rows).2)
    };
    // No order takes less work than there are entries, which spares most matrices the second ordering.
    exceeds(places.len() as f64) && minimum_degree(size, places).map(free_work).is_some_and(exceeds)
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
