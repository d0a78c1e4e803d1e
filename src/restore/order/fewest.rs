//! The fewest repairs that bring back all the load that every repair would.

use super::linear::{Goal, Question};
use super::repairs::Repairs;
use super::sets::Sets;
use crate::parallel;
use crate::restore::steady::progression::served_mw;

/// A set that falls short by no more than this brings back all the load.
const SHORT_MW: f64 = 0.01;

pub struct Fewest {
    /// In rising order.
    pub items: Vec<usize>,
    /// No set with fewer than this does.
    pub least: usize,
}

pub fn fewest(repairs: &Repairs, tries_every_set: bool) -> Fewest {
    let whole = repairs.start.skip_ahead(repairs.delivery, repairs.items);
    let wanted = whole.value * (1.0 - SHORT_MW / served_mw(repairs.delivery, &whole).max(SHORT_MW));
    if tries_every_set { smallest(repairs, wanted) } else { small(repairs, wanted) }
}

fn smallest(repairs: &Repairs, wanted: f64) -> Fewest {
    let mut sets = Sets::new(repairs);
    let mut hopeful =
        Vec::from_iter((0..sets.everything()).filter(|set| sets.hope(*set) >= wanted));
    hopeful.sort_by_key(|set| set.count_ones());
    for batch in hopeful.chunks(parallel::cores()) {
        if repairs.must_stop() {
            return Fewest { items: repairs.items.to_vec(), least: batch[0].count_ones() as usize };
        }
        sets.solve(batch);
        if let Some(set) = batch.iter().find(|set| sets.value(**set) >= wanted) {
            return Fewest { items: sets.items(*set), least: set.count_ones() as usize };
        }
    }
    Fewest { items: repairs.items.to_vec(), least: repairs.items.len() }
}

/// The linear model's choice, with more added until it is enough, and then without any that it can spare.
fn small(repairs: &Repairs, wanted: f64) -> Fewest {
    let is_enough = |items: &[usize]| {
        repairs
            .settings
            .report(|| format!("looking for the fewest repairs: trying {}", items.len()));
        !repairs.must_stop()
            && repairs.sure_ceiling(items) >= wanted
            && repairs.start.skip_ahead(repairs.delivery, items).value >= wanted
    };
    let mut order = repairs.by_utilization();
    let answer = repairs.linear.ask(&Question {
        closed: &repairs.sound_with(&[]),
        candidates: &Vec::from_iter(repairs.items.iter().map(|item| (*item, 1.0))),
        is_for_bound: false,
        goal: Goal::LeastWork { value: wanted },
        is_whole: repairs.effort.affords_whole_choices(order.len(), repairs.buses()),
    });
    let shares = answer.iter().flat_map(|answer| repairs.items.iter().zip(&answer.shares));
    let chosen = Vec::from_iter(shares.filter(|(_, share)| **share > 1e-6).map(|(item, _)| *item));
    order.sort_by_key(|item| !chosen.contains(item));
    let lengths = std::iter::successors(Some(0), |more| Some((2 * more).max(1)))
        .map(|more| chosen.len() + more);
    let length = lengths
        .take_while(|length| *length < order.len())
        .find(|length| is_enough(&order[..*length]));
    order.truncate(length.unwrap_or(order.len()));
    for place in (0..order.len()).rev() {
        let item = order.remove(place);
        if !is_enough(&order) {
            order.insert(place, item);
        }
    }
    order.sort_unstable();
    let bound =
        answer.filter(|_| repairs.delivery.ceiling_is_sure).map_or(0.0, |answer| answer.bound);
    Fewest { least: ((bound - 1e-4).ceil() as usize).min(order.len()), items: order }
}
