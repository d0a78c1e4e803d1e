//! The best order, by dynamic programming over the sets of repaired lines.
//!
//! Every set starts at its ceiling. Only the sets on the best path are solved, which lowers them,
//! until the best path is one whose values are all true. No other order can then be better.

use crate::restore::delivery::Delivery;
use crate::restore::progression::{Progress, total_ceiling, with_lines};
use crate::restore::topology::Closed;
use crate::solver::Settings;

/// A solved set is preferred to an unsolved one by this fraction, which is the solver's own accuracy.
const PREFERENCE: f64 = 1e-6;

struct Table<'a> {
    delivery: &'a Delivery<'a>,
    start: &'a Progress,
    /// By bit mask over the damaged lines.
    solved: Vec<Option<f64>>,
}

pub fn order(delivery: &Delivery, start: &Progress, settings: &Settings) -> Vec<usize> {
    let damaged = &delivery.grid.damaged;
    let (lines, sets) = (damaged.len(), 1usize << damaged.len());
    let mut table = Table { delivery, start, solved: vec![None; sets] };
    let ceilings: Vec<f64> = (0..sets).map(|set| table.ceiling(set)).collect();
    let (mut best_from, mut next_line) = (vec![0.0; sets], vec![0; sets]);
    loop {
        for set in (0..sets).rev() {
            let onward = (0..lines)
                .rev()
                .filter(|line| set >> line & 1 == 0)
                .max_by(|a, b| f64::total_cmp(&best_from[set | 1 << a], &best_from[set | 1 << b]));
            next_line[set] = onward.unwrap_or(0);
            best_from[set] = table.solved[set]
                .map_or(ceilings[set], |value| value * (1.0 + PREFERENCE))
                + onward.map_or(0.0, |line| best_from[set | 1 << line]);
        }
        let path: Vec<usize> = std::iter::successors(Some(0), |set| {
            (*set < sets - 1).then(|| set | 1 << next_line[*set])
        })
        .collect();
        if path.iter().all(|set| table.solved[*set].is_some())
            || settings.out_of_time()
            || delivery.first_error().is_err()
        {
            return path[..lines].iter().map(|set| damaged[next_line[*set]]).collect();
        }
        settings
            .report(|| format!("finding the exact order: {} islands solved", delivery.solves()));
        delivery.prefetch(
            path.iter()
                .flat_map(|set| delivery.grid.partition(&table.closed(*set)).islands)
                .filter(|island| !delivery.is_idle(island)),
        );
        path.into_iter().for_each(|set| _ = table.value(set));
    }
}

impl Table<'_> {
    fn closed(&self, set: usize) -> Closed {
        let repaired: Vec<usize> = self
            .delivery
            .grid
            .damaged
            .iter()
            .enumerate()
            .filter(|(bit, _)| set >> bit & 1 == 1)
            .map(|(_, line)| *line)
            .collect();
        with_lines(&self.start.closed, &repaired)
    }

    fn ceiling(&self, set: usize) -> f64 {
        let (delivery, closed) =
            (self.delivery, with_lines(&self.closed(set), &self.start.waiting));
        if delivery.ceiling_is_sure {
            return total_ceiling(delivery, &closed);
        }
        let live = delivery
            .grid
            .partition(&closed)
            .islands
            .into_iter()
            .filter(|island| delivery.grid.has_source(island));
        live.map(|island| {
            delivery.grid.loads_in(&island).map(|load| delivery.worth[load].max(0.0)).sum::<f64>()
        })
        .sum()
    }

    /// Where an island has no steady state, one of its repaired lines stays open.
    fn value(&mut self, set: usize) -> f64 {
        if let Some(known) = self.solved[set] {
            return known;
        }
        let (delivery, mut value) = (self.delivery, 0.0);
        for island in delivery.grid.partition(&self.closed(set)).islands {
            let Some(own) = delivery.value(&island) else {
                let inside: Vec<usize> = (0..delivery.grid.damaged.len())
                    .filter(|bit| island.lines.contains(&delivery.grid.damaged[*bit]))
                    .collect();
                if let Some(best) =
                    inside.into_iter().map(|bit| self.value(set & !(1 << bit))).reduce(f64::max)
                {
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
