//! The value of every set of repairs, as a bit mask over the items. Each starts at its ceiling, and is solved on demand.

use super::repairs::Repairs;
use crate::restore::steady::progression::with_lines;
use crate::restore::topology::Closed;

/// A solved set is preferred to an unsolved one by this fraction, which is the solver's own accuracy.
const PREFERENCE: f64 = 1e-6;

pub struct Sets<'a> {
    repairs: Repairs<'a>,
    ceilings: Vec<f64>,
    solved: Vec<Option<f64>>,
}

impl<'a> Sets<'a> {
    pub fn new(repairs: &Repairs<'a>) -> Self {
        let count = 1 << repairs.items.len();
        let mut sets = Self { repairs: *repairs, ceilings: Vec::new(), solved: vec![None; count] };
        sets.ceilings = (0..count).map(|set| repairs.sure_ceiling(&sets.items(set))).collect();
        sets
    }

    pub fn everything(&self) -> usize {
        self.solved.len() - 1
    }

    pub fn items(&self, set: usize) -> Vec<usize> {
        let members = self.repairs.items.iter().enumerate().filter(|(bit, _)| set >> bit & 1 == 1);
        members.map(|(_, item)| *item).collect()
    }

    fn closed(&self, set: usize) -> Closed {
        with_lines(&self.repairs.start.closed, &self.items(set))
    }

    /// At least the set's value.
    pub fn hope(&self, set: usize) -> f64 {
        self.solved[set].map_or(self.ceilings[set], |value| value * (1.0 + PREFERENCE))
    }

    /// Returns whether that told anything new, and there is time to use it.
    pub fn solve(&mut self, sets: &[usize]) -> bool {
        let Repairs { delivery, settings, .. } = self.repairs;
        if sets.iter().all(|set| self.solved[*set].is_some()) || self.repairs.must_stop() {
            return false;
        }
        settings
            .report(|| format!("finding the exact order: {} islands solved", delivery.solves()));
        let islands =
            sets.iter().flat_map(|set| delivery.grid.partition(&self.closed(*set)).islands);
        delivery.prefetch(islands.filter(|island| !delivery.is_idle(island)));
        sets.iter().for_each(|set| _ = self.value(*set));
        true
    }

    /// Where an island has no steady state, one of its repaired items stays out.
    pub fn value(&mut self, set: usize) -> f64 {
        if let Some(known) = self.solved[set] {
            return known;
        }
        let (Repairs { delivery, items, .. }, mut value) = (self.repairs, 0.0);
        let partition = delivery.grid.partition(&self.closed(set));
        for (place, island) in partition.islands.iter().enumerate() {
            let Some(own) = delivery.value(island) else {
                let is_inside = |bit: &usize| {
                    set >> bit & 1 == 1
                        && partition.island_of[delivery.grid.bus_of(items[*bit])] == place
                };
                let without =
                    (0..items.len()).filter(is_inside).map(|bit| self.value(set & !(1 << bit)));
                if let Some(best) = without.reduce(f64::max) {
                    value = best;
                    break;
                }
                continue;
            };
            value += own;
        }
        *self.solved[set].insert(value)
    }
}
