//! The steps of an order: what each repair closes, a line at a time.

use std::sync::Arc;

use crate::restore::check::closing::Task;
use crate::restore::check::stabilise::Closing;
use crate::restore::item::Item;
use crate::restore::steady::delivery::Delivery;
use crate::restore::steady::progression::{Progress, island_with};
use crate::restore::topology::Closed;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Energize,
    Synchronize,
    Loop,
    Dead,
    Deferred,
}

impl Kind {
    pub fn word(self) -> &'static str {
        ["energize", "synchronize", "loop", "dead", "deferred"][self as usize]
    }
}

/// What happens to one line.
pub struct Action {
    pub line: usize,
    pub kind: Kind,
    /// What is closed just before.
    pub before: Closed,
    /// For a loop.
    pub task: Option<Task>,
    pub closing: Option<Arc<Closing>>,
    /// Load was being served at one of its ends, and with it closed no steady state was found.
    pub is_unsteady: bool,
}

pub struct Step {
    pub item: usize,
    /// A repaired line comes first. The rest close in this order.
    pub actions: Vec<Action>,
    pub after: Progress,
}

impl Step {
    /// For a repaired line.
    pub fn own_action(&self) -> Option<&Action> {
        self.actions.first().filter(|action| action.line == self.item)
    }
}

/// After Ctrl-C, only the steps whose states are known.
pub fn steps(delivery: &Delivery, start: &Progress, order: &[usize]) -> Vec<Step> {
    let mut steps: Vec<Step> = Vec::new();
    for (place, &item) in order.iter().enumerate() {
        let before = steps.last().map_or(start, |step| &step.after);
        if delivery.keeps_load() {
            delivery.keep(&before.closed);
        } else {
            before.look_ahead(delivery, &order[place..]);
        }
        delivery.was_cut_off();
        let step = step(delivery, before, item);
        if delivery.was_cut_off() {
            break;
        }
        steps.push(step);
    }
    steps
}

pub fn step(delivery: &Delivery, before: &Progress, item: usize) -> Step {
    let (after, mut lines) = before.repair(delivery, item);
    // Any line that had to be opened is open before the first closing.
    let mut closed = after.closed.clone();
    lines.iter().for_each(|line| closed[*line] = false);
    let (kind, mut actions) = (delivery.grid.item(item), Vec::new());
    if matches!(kind, Item::Line(_)) && lines.is_empty() {
        let (kind, before) = (Kind::Deferred, closed.clone());
        actions.push(Action {
            line: item,
            kind,
            before,
            task: None,
            closing: None,
            is_unsteady: false,
        });
    }
    while !lines.is_empty() {
        let place =
            if matches!(kind, Item::Bus(_)) { next_at_bus(delivery, &closed, &lines) } else { 0 };
        let line = lines.remove(place);
        actions.push(action(delivery, &closed, line));
        closed[line] = true;
    }
    Step { item, actions, after }
}

fn action(delivery: &Delivery, closed: &[bool], line: usize) -> Action {
    let (from, to) = delivery.grid.ends[line];
    let [a, b] = [from, to].map(|bus| island_with(delivery, closed, &[], bus));
    let joined = island_with(delivery, closed, &[line], from);
    let serves = |island| delivery.value(island).is_some_and(|value| value > 0.0);
    let is_unsteady = (serves(&a) || serves(&b)) && delivery.value(&joined).is_none();
    let kind = match [&a, &b].map(|island| delivery.state(island).is_some()) {
        [true, true] if a == b => Kind::Loop,
        [true, true] => Kind::Synchronize,
        _ if delivery.state(&joined).is_some() => Kind::Energize,
        _ => Kind::Dead,
    };
    let task = (kind == Kind::Loop).then_some((a, line));
    Action { line, kind, before: closed.to_vec(), task, closing: None, is_unsteady }
}

/// Of a repaired bus's lines, the place of the next to close: the stiffest that leaves a steady state.
/// Lines that reach further go before loops, which then close on the most load and inertia.
fn next_at_bus(delivery: &Delivery, closed: &[bool], lines: &[usize]) -> usize {
    let (grid, partition) = (delivery.grid, delivery.grid.partition(closed));
    let rank = |place: &usize| {
        let (line, (from, to)) = (&grid.network.lines[lines[*place]], grid.ends[lines[*place]]);
        let [a, b] = [from, to].map(|bus| partition.island_of[bus]);
        let is_dark = [a, b].iter().all(|island| !grid.has_source(&partition.islands[*island]));
        (a == b, is_dark, line.r.hypot(line.x).to_bits())
    };
    let mut places = Vec::from_iter(0..lines.len());
    places.sort_by_key(rank);
    let is_steady = |place: &&usize| {
        let line = lines[**place];
        delivery.value(&island_with(delivery, closed, &[line], grid.ends[line].0)).is_some()
    };
    *places.iter().find(is_steady).unwrap_or(&places[0])
}
