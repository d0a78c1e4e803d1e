//! A good schedule where there are too many to try: repairs move up and down the crews' list while that helps.
//!
//! Moves are judged by hopes, which cost no solve. The list that they reach is solved, which lowers the
//! hopes, and the search goes on from the best list that is known.

use rustc_hash::FxHashMap;

use super::repairs::{Budget, Repairs};
use crate::restore::damage::schedule::{Crews, items_of, shortfall};
use crate::restore::steady::progression::with_lines;

/// How far up or down the list a repair may move.
const MOVES: [usize; 9] = [1, 2, 3, 4, 6, 9, 14, 22, 35];
/// Repairs that gain nothing apart may gain together, so neighbours move as one.
const LONGEST_RUN: usize = 3;
/// A move must gain this fraction of the energy to count.
const WORTHWHILE: f64 = 1e-6;

struct Search<'a> {
    repairs: &'a Repairs<'a>,
    crews: &'a Crews,
    whole: f64,
    /// By the sum of the marks of a set's items.
    hopes: FxHashMap<u128, f64>,
}

/// Sets of items differ in the sums of these, but for a chance that is too small to matter.
fn mark(item: usize) -> u128 {
    let mix =
        |state: u128| (state ^ state >> 67).wrapping_mul(0x2360_ed05_1fc6_5da4_4385_df64_9fcc_f645);
    mix(mix(mix(item as u128 + 1)))
}

/// The order in which the crews take the items: the best of `lists`, improved.
pub fn improve(repairs: &Repairs, crews: &Crews, lists: Vec<Vec<usize>>) -> Vec<usize> {
    let whole = repairs.start.skip_ahead(repairs.delivery, repairs.items).value;
    let mut search = Search { repairs, crews, whole, hopes: FxHashMap::default() };
    let solved = lists.into_iter().map(|list| (search.solve(&list), list));
    let Some(mut best) = solved.min_by(|a, b| a.0.total_cmp(&b.0)) else { return Vec::new() };
    let (budget, mut tried) = (Budget::for_polish(repairs), vec![best.1.clone()]);
    while budget.left() > 0 {
        let list = search.descend(best.1.clone(), &budget);
        if tried.contains(&list) || repairs.must_stop() {
            break;
        }
        tried.push(list.clone());
        let energy = search.solve(&list);
        if energy < best.0 {
            best = (energy, list);
        }
    }
    best.1
}

impl Search<'_> {
    /// The true energy not served.
    fn solve(&mut self, list: &[usize]) -> f64 {
        let (schedule, Repairs { start, delivery, .. }) = (self.crews.schedule(list), self.repairs);
        let states = start.follow(delivery, &items_of(&schedule));
        let mut key = 0u128;
        for (repair, state) in schedule.iter().zip(&states) {
            key = key.wrapping_add(mark(repair.item));
            self.hopes.insert(key, state.value);
        }
        shortfall(
            &schedule,
            self.whole,
            [*start].into_iter().chain(&states).map(|state| state.value),
        )
    }

    fn hoped(&mut self, list: &[usize]) -> f64 {
        let (schedule, Repairs { start, delivery, .. }) = (self.crews.schedule(list), self.repairs);
        let (order, mut key) = (items_of(&schedule), 0u128);
        let hopes = (1..order.len()).map(|done| {
            key = key.wrapping_add(mark(order[done - 1]));
            *self.hopes.entry(key).or_insert_with(|| {
                let islands =
                    delivery.grid.partition(&with_lines(&start.closed, &order[..done])).islands;
                let hopes = islands
                    .iter()
                    .filter(|own| !delivery.is_idle(own))
                    .map(|own| delivery.hope(own));
                hopes.sum::<f64>().min(self.whole)
            })
        });
        shortfall(&schedule, self.whole, [start.value].into_iter().chain(hopes))
    }

    fn descend(&mut self, mut list: Vec<usize>, budget: &Budget) -> Vec<usize> {
        let (mut energy, mut improved) = (self.hoped(&list), true);
        while std::mem::take(&mut improved) {
            for first in (0..list.len()).take_while(|_| budget.left() > 0) {
                let moves = MOVES
                    .into_iter()
                    .flat_map(|by| (1..=LONGEST_RUN).flat_map(move |run| [(run, by), (by, run)]));
                for (ahead, behind) in moves {
                    let mut moved = list.clone();
                    let Some(part) = moved.get_mut(first..first + ahead + behind) else { continue };
                    part.rotate_left(ahead);
                    let hoped = self.hoped(&moved);
                    if hoped < energy - WORTHWHILE * energy.abs() - f64::EPSILON {
                        (list, energy, improved) = (moved, hoped, true);
                    }
                }
            }
        }
        list
    }
}
