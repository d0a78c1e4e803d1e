//! Finds the variables that one equation defines and one other uses, such as the flows of a grid's lines.
//!
//! Paired like any others they make singular pivots: the two equations of a line would be solved
//! for the two angles at its ends. Eliminated first, they leave the system that the model would
//! have had without them.

use super::Buckets;
use super::coupling::{Coupling, FEW_NEIGHBOURS, UNPAIRED};

/// A defined variable's coupling may be this weak beside the strongest of its equation.
const WEAKEST: f32 = 1e-7;

/// Pairs them, and returns the couplings that are left once they are substituted, and their equations.
pub fn substitute(
    couplings: Vec<Coupling>,
    degree: &[u32],
    partner: &mut [u32],
) -> (Vec<Coupling>, Vec<u32>) {
    let size = partner.len();
    let mut uses = vec![0u32; size];
    couplings.iter().for_each(|coupling| uses[coupling.column as usize] += 1);
    let by_row = Buckets::new(&Vec::from_iter(couplings.iter().map(|c| c.row)), size);
    let terms = |row: usize| by_row.members(row).iter().map(|at| &couplings[*at as usize]);
    let mut defining: Vec<Option<&Coupling>> = vec![None; size];
    for row in
        (0..size).filter(|row| by_row.range(*row).len() > 2 && degree[*row] <= FEW_NEIGHBOURS)
    {
        let mut rare = terms(row).filter(|term| uses[term.column as usize] <= 2);
        let (Some(only), None) = (rare.next(), rare.next()) else { continue };
        let is_strong = terms(row).all(|term| only.strength() > WEAKEST * term.strength());
        let is_longer =
            |other: &Coupling| by_row.range(other.row as usize).len() < by_row.range(row).len();
        let known = &mut defining[only.column as usize];
        let is_narrow = degree[only.column as usize] <= FEW_NEIGHBOURS;
        if uses[only.column as usize] == 2 && is_narrow && is_strong && known.is_none_or(is_longer)
        {
            *known = Some(only);
        }
    }
    let mut equations = Vec::new();
    for own in defining.iter().flatten() {
        (partner[own.row as usize], partner[own.column as usize]) = (own.column, own.row);
        equations.push(own.row);
    }
    if equations.is_empty() {
        return (couplings, equations);
    }
    let (mut left, mut places) = (Vec::<Coupling>::new(), vec![UNPAIRED; size]);
    for row in (0..size).filter(|row| partner[*row] == UNPAIRED) {
        let first = left.len() as u32;
        let mut add = |term: &Coupling, factor: f32| {
            let place = &mut places[term.column as usize];
            if *place == UNPAIRED || *place < first {
                *place = left.len() as u32;
                left.push(Coupling { row: row as u32, value: 0.0, ..*term });
            }
            left[*place as usize].value += factor * term.value;
        };
        for term in terms(row) {
            match defining[term.column as usize] {
                None => add(term, 1.0),
                Some(own) => terms(own.row as usize)
                    .filter(|other| other.column != own.column)
                    .for_each(|other| add(other, -term.value / own.value)),
            }
        }
    }
    (left, equations)
}
