//! Both substitutions of an LU solve as one list of updates, for factors that serve many single solves.
//!
//! A grid's factors have a few entries in each row, so a loop over rows spends its time on
//! mispredicted branches and on waiting for the row before. The list has no branches, and is ordered
//! so that neighbouring updates do not depend on one another.

use super::Buckets;

/// `x[target] -= factor * x[source]`.
#[derive(Clone, Copy)]
pub(super) struct Update<T> {
    pub target: u32,
    pub source: u32,
    pub factor: T,
}

/// The order of the updates, which depends on the pivots alone. Places are the matrix's own rows.
pub(super) struct UpdatePlan {
    /// Their factors are entries of L, then of U.
    updates: [Vec<Update<u32>>; 2],
    /// For each row, the entry of its pivot.
    pivots: Vec<u32>,
    /// For each column, the row of its pivot.
    rows: Vec<u32>,
}

pub struct Updates {
    updates: Vec<Update<f64>>,
    /// For each column, the row of its pivot and the inverse of that.
    ends: Vec<(u32, f64)>,
}

impl UpdatePlan {
    /// Each list must be in an order that can be followed.
    pub(super) fn new(updates: [Vec<Update<u32>>; 2], pivots: Vec<u32>, rows: Vec<u32>) -> Self {
        Self { updates: updates.map(|own| soonest_first(&own, rows.len())), pivots, rows }
    }

    /// The updates for these factors.
    pub fn with(&self, values: &[f64]) -> Updates {
        let inverses = Vec::from_iter(self.pivots.iter().map(|at| values[*at as usize].recip()));
        let [lower, upper] = &self.updates;
        let with = |own: &Update<u32>, scale: f64| Update {
            target: own.target,
            source: own.source,
            factor: values[own.factor as usize] * scale,
        };
        // Each unknown is divided by its pivot only at the end.
        let upper = upper.iter().map(|own| with(own, inverses[own.source as usize]));
        let mut updates = Vec::with_capacity(self.updates.iter().map(Vec::len).sum());
        let all = lower.iter().map(|own| with(own, 1.0)).chain(upper);
        all.filter(|own| own.factor != 0.0).for_each(|own| updates.push(own));
        Updates {
            updates,
            ends: self.rows.iter().map(|row| (*row, inverses[*row as usize])).collect(),
        }
    }
}

fn soonest_first(updates: &[Update<u32>], size: usize) -> Vec<Update<u32>> {
    let mut ready = vec![0; size];
    let turn = |own: &Update<u32>| {
        let turn: u32 = ready[own.source as usize].max(ready[own.target as usize]);
        ready[own.target as usize] = turn + 1;
        turn
    };
    let turns = Vec::from_iter(updates.iter().map(turn));
    let count = ready.into_iter().max().unwrap_or(0) as usize;
    let by_turn = Buckets::new(&turns, count);
    (0..count).flat_map(|turn| by_turn.members(turn)).map(|at| updates[*at as usize]).collect()
}

impl Updates {
    /// `rhs` is used up.
    pub fn solve(&self, rhs: &mut [f64], solution: &mut Vec<f64>) {
        for update in &self.updates {
            rhs[update.target as usize] -= update.factor * rhs[update.source as usize];
        }
        solution.clear();
        solution.extend(self.ends.iter().map(|(row, inverse)| rhs[*row as usize] * inverse));
    }
}
