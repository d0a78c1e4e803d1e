//! Chooses the pivots of an LU factorisation by Markowitz's rule, which keeps its factors sparse.

use std::collections::BTreeSet;

use super::Triplet;

/// The shortest columns that are compared for each pivot.
const CANDIDATES: usize = 4;
const NONE: usize = usize::MAX;

pub struct Pivoted {
    /// The row and column of each pivot, in order.
    pub pivots: Vec<(usize, usize)>,
    /// The columns of each row of L + U, in no order.
    pub pattern: Vec<Vec<usize>>,
}

/// Adds into a column, whose entries are found through `place`. Returns whether the entry is new.
fn add(column: &mut Vec<(usize, f64)>, place: &mut [usize], row: usize, value: f64) -> bool {
    let is_new = column.get(place[row]).is_none_or(|entry| entry.0 != row);
    if is_new {
        place[row] = column.len();
        column.push((row, 0.0));
    }
    column[place[row]].1 += value;
    is_new
}

/// A pivot exceeds `threshold` times the largest entry of its column. `None` for a singular matrix.
pub fn choose_pivots(size: usize, entries: &[Triplet], threshold: f64) -> Option<Pivoted> {
    let (mut columns, mut pattern) = (vec![Vec::new(); size], vec![Vec::new(); size]);
    let (mut place, mut sorted) = (vec![NONE; size], entries.to_vec());
    sorted.sort_by_key(|entry| entry.1);
    for (row, column, value) in sorted {
        if add(&mut columns[column], &mut place, row, value) {
            pattern[row].push(column);
        }
    }
    let mut row_lengths: Vec<usize> = pattern.iter().map(Vec::len).collect();
    let mut waiting: BTreeSet<(usize, usize)> = columns.iter().map(Vec::len).zip(0..).collect();
    let mut pivots = Vec::with_capacity(size);
    while !waiting.is_empty() {
        let choices = waiting.iter().take(CANDIDATES).flat_map(|&(length, column)| {
            let largest = columns[column].iter().fold(0.0, |most: f64, e| most.max(e.1.abs()));
            let (entries, row_lengths) = (columns[column].iter(), &row_lengths);
            entries.filter(move |entry| entry.1.abs() > threshold * largest).map(move |entry| {
                let fill = (length - 1) * (row_lengths[entry.0] - 1);
                (fill, largest / entry.1.abs(), column, *entry)
            })
        });
        let (.., column, (row, pivot)) =
            choices.min_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)))?;
        let mut below = std::mem::take(&mut columns[column]);
        waiting.remove(&(below.len(), column));
        below.retain(|entry| entry.0 != row);
        below.iter().for_each(|entry| row_lengths[entry.0] -= 1);
        for other in pattern[row].clone() {
            let entries = &mut columns[other];
            let Some(at) = entries.iter().position(|entry| entry.0 == row) else { continue };
            waiting.remove(&(entries.len(), other));
            let ratio = entries.swap_remove(at).1 / pivot;
            entries.iter().enumerate().for_each(|(at, entry)| place[entry.0] = at);
            for &(row, value) in &below {
                if add(entries, &mut place, row, -ratio * value) {
                    pattern[row].push(other);
                    row_lengths[row] += 1;
                }
            }
            waiting.insert((entries.len(), other));
        }
        pivots.push((row, column));
    }
    Some(Pivoted { pivots, pattern })
}
