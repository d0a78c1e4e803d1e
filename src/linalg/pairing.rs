//! Chooses, before a factorisation, which unknowns of a saddle-point matrix are pivoted on together.
//!
//! A constraint has a zero on the diagonal, so alone it is no pivot. With a variable on which it
//! depends strongly, it makes a 2 by 2 block that is safe to invert.

use std::collections::VecDeque;

use super::Buckets;
use super::coupling::{Coupling, FEW_NEIGHBOURS, UNPAIRED};
use super::definitions;

/// A coupling weaker than this, beside the strongest of its constraint, is not pivoted on.
const WEAKEST: f32 = 1e-4;
/// Past this many constraints a search for a free variable gives up.
const LONGEST_SEARCH: usize = 2000;

pub struct Pairs {
    pub partner: Vec<u32>,
    /// Constraints whose pairs are eliminated before any others.
    pub first: Vec<u32>,
}

fn strongest_by_row(couplings: &[Coupling], size: usize) -> Vec<f32> {
    let mut strongest = vec![0.0_f32; size];
    for coupling in couplings {
        let own = &mut strongest[coupling.row as usize];
        *own = own.max(coupling.strength());
    }
    strongest
}

/// The unknowns from `variables` on are constraints, and `places` is the lower triangle.
pub fn pair(size: usize, variables: usize, places: &[(u32, u32)], values: &[f64]) -> Pairs {
    let (mut diagonal, mut degree) = (vec![0.0_f64; size], vec![0u32; size]);
    for (&(row, column), value) in places.iter().zip(values) {
        if row == column {
            diagonal[row as usize] += value;
        } else {
            degree[column as usize] += 1;
            degree[row as usize] += 1;
        }
    }
    let mobility =
        Vec::from_iter(diagonal.iter().map(|own| (1.0 + own.abs()).sqrt().recip() as f32));
    let coupling = |(&(row, column), &value): (&(u32, u32), &f64)| Coupling {
        row,
        column,
        value: value as f32,
        mobility: mobility[column as usize],
    };
    let couples = |((row, column), _): &(&(u32, u32), &f64)| {
        *row as usize >= variables && (*column as usize) < variables
    };
    let mut couplings = Vec::with_capacity(places.len());
    couplings.extend(places.iter().zip(values).filter(couples).map(coupling));
    let strongest = strongest_by_row(&couplings, size);

    let (mut partner, mut first) = (vec![UNPAIRED; size], Vec::new());
    let join = |partner: &mut [u32], row: u32, column: u32| {
        if partner[row as usize] == UNPAIRED && partner[column as usize] == UNPAIRED {
            (partner[row as usize], partner[column as usize]) = (column, row);
        }
    };
    // An inequality keeps its own slack if it can, since that pair causes no fill. The slacks are the
    // last variables, one for each of the last constraints.
    for coupling @ &Coupling { row, column, .. } in &couplings {
        if size - row as usize == variables - column as usize
            && degree[column as usize] == 1
            && coupling.strength() >= WEAKEST * strongest[row as usize]
        {
            join(&mut partner, row, column);
            first.extend((degree[row as usize] <= FEW_NEIGHBOURS).then_some(row));
        }
    }
    couplings.retain(|coupling| partner[coupling.row as usize] == UNPAIRED);
    let (couplings, defining) = definitions::substitute(couplings, &degree, &mut partner);
    first.extend(defining);
    let strongest = strongest_by_row(&couplings, size);
    let mut couplings: Vec<(u32, u32, f32)> = couplings
        .iter()
        .filter(|coupling| coupling.strength() > WEAKEST * strongest[coupling.row as usize])
        .map(|coupling| (coupling.row, coupling.column, coupling.strength()))
        .collect();
    // Positive numbers are in the order of their bits.
    couplings.sort_by_key(|(.., strength)| std::cmp::Reverse(strength.to_bits()));
    couplings.iter().for_each(|(row, column, _)| join(&mut partner, *row, *column));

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
    Pairs { partner, first }
}
