//! The best order, by dynamic programming over the sets of repairs.
//!
//! Only the sets on the best path are solved, which lowers them from their ceilings, until the best
//! path is one whose values are all true. No other order can then be better.

use super::repairs::Repairs;
use super::sets::Sets;

pub fn order(repairs: &Repairs) -> Vec<usize> {
    let (count, mut sets) = (repairs.items.len(), Sets::new(repairs));
    let everything = sets.everything();
    let (mut best_from, mut next) = (vec![0.0; everything + 1], vec![0; everything + 1]);
    loop {
        for set in (0..=everything).rev() {
            let onward = (0..count)
                .rev()
                .filter(|bit| set >> bit & 1 == 0)
                .max_by(|a, b| f64::total_cmp(&best_from[set | 1 << a], &best_from[set | 1 << b]));
            next[set] = onward.unwrap_or(0);
            best_from[set] = sets.hope(set) + onward.map_or(0.0, |bit| best_from[set | 1 << bit]);
        }
        let path = Vec::from_iter(std::iter::successors(Some(0), |set| {
            (*set < everything).then(|| set | 1 << next[*set])
        }));
        if !sets.solve(&path) {
            return path[..count].iter().map(|set| repairs.items[next[*set]]).collect();
        }
    }
}
