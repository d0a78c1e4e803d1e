//! Chooses, before any factorisation, which unknowns of a saddle-point matrix are pivoted on together.
//!
//! A constraint has a zero on the diagonal, so alone it is no pivot. With a variable on which it
//! depends strongly, it makes a 2 by 2 block that is safe to invert.

use std::collections::VecDeque;

use crate::nlp::Buckets;

pub const UNPAIRED: u32 = u32::MAX;
/// An entry smaller than this, beside the largest of its constraint, is too weak to pivot on.
const WEAKEST: f64 = 1e-4;
/// Past this many constraints a search for a free variable gives up.
const LONGEST_SEARCH: usize = 2000;

/// The partner of each unknown. Those from `variables` on are constraints, and `places` is the lower triangle.
pub fn pair(size: usize, variables: usize, places: &[(u32, u32)], values: &[f64]) -> Vec<u32> {
    let (mut strongest, mut degree) = (vec![0.0_f64; size], vec![0u32; size]);
    let mut couplings = Vec::new();
    for (&(row, column), value) in
        places.iter().zip(values).filter(|((row, column), _)| row != column)
    {
        degree[column as usize] += 1;
        if row as usize >= variables && (column as usize) < variables {
            strongest[row as usize] = strongest[row as usize].max(value.abs());
            couplings.push((row, column, value.abs()));
        }
    }
    let mut partner = vec![UNPAIRED; size];
    let mut join = |row: u32, column: u32| {
        if partner[row as usize] == UNPAIRED && partner[column as usize] == UNPAIRED {
            (partner[row as usize], partner[column as usize]) = (column, row);
        }
    };
    // An inequality's slack is its own, has the coefficient -1, and comes after the model's variables.
    let last_shared =
        (0..variables).rfind(|column| degree[*column] > 1).map_or(0, |column| column as u32);
    let slacks = couplings.iter().rev().filter(|(_, column, strength)| {
        *column >= last_shared && degree[*column as usize] == 1 && *strength == 1.0
    });
    let mut expected = (size as u32, variables as u32);
    for &(row, column, _) in slacks {
        if (row + 1, column + 1) == expected {
            join(row, column);
            expected = (row, column);
        }
    }
    couplings.retain(|(row, _, strength)| {
        *row < expected.0 && *strength > WEAKEST * strongest[*row as usize]
    });
    couplings.sort_by(|a, b| b.2.total_cmp(&a.2));
    couplings.iter().for_each(|(row, column, _)| join(*row, *column));

    let by_row = Buckets::new(&couplings.iter().map(|(row, ..)| *row).collect::<Vec<_>>(), size);
    let mut reached_from = vec![(UNPAIRED, UNPAIRED); variables];
    for root in variables as u32..size as u32 {
        let mut queue = VecDeque::from_iter((partner[root as usize] == UNPAIRED).then_some(root));
        'search: for _ in 0..LONGEST_SEARCH {
            let Some(row) = queue.pop_front() else { break };
            for mut column in
                by_row.members(row as usize).iter().map(|coupling| couplings[*coupling as usize].1)
            {
                if reached_from[column as usize].0 == root {
                    continue;
                }
                reached_from[column as usize] = (root, row);
                if partner[column as usize] != UNPAIRED {
                    queue.push_back(partner[column as usize]);
                    continue;
                }
                while column != UNPAIRED {
                    let row = reached_from[column as usize].1;
                    partner[column as usize] = row;
                    column = std::mem::replace(&mut partner[row as usize], column);
                }
                break 'search;
            }
        }
    }
    partner
}
