//! What one repair does to the grid. The search and the plan both go through here, so they agree.

use super::delivery::Delivery;
use crate::restore::item::Item;
use crate::restore::topology::{Closed, Island};

/// A line that starts or stops waiting changes every later island, so solves further ahead may be wasted.
/// It is fixed, so that the work counted does not depend on the machine.
const LOOK_AHEAD: usize = 16;

#[derive(Clone, PartialEq)]
pub struct Progress {
    pub closed: Closed,
    /// Lines that are sound but open, because closing them leaves no steady state. The oldest first.
    pub waiting: Vec<usize>,
    /// The weighted load served.
    pub value: f64,
}

impl Progress {
    /// Before any repair. Where an island has no steady state as it stands, some of its lines are opened.
    pub fn start(delivery: &Delivery) -> Self {
        let mut start = Self { closed: delivery.grid.undamaged(), waiting: Vec::new(), value: 0.0 };
        let islands = delivery.grid.partition(&start.closed).islands;
        delivery.prefetch(islands.iter().cloned());
        islands.iter().for_each(|island| start.open_for_a_state(delivery, island));
        Self { value: total(delivery, &start.closed), ..start }
    }

    /// Opens the lines that keep an island from having a steady state, if some load is then served.
    fn open_for_a_state(&mut self, delivery: &Delivery, island: &Island) {
        if island.lines.is_empty() || delivery.value(island).is_some() {
            return;
        }
        let (opened, mut closed) = (delivery.lines_to_open(island), self.closed.clone());
        opened.iter().for_each(|line| closed[*line] = false);
        if total(delivery, &closed) > total(delivery, &self.closed) {
            self.closed = closed;
            self.waiting.extend(opened);
        }
    }

    /// Also returns the lines that closed: a repaired one unless it must wait, or those of a repaired bus,
    /// and then any that no longer must wait.
    pub fn repair(&self, delivery: &Delivery, item: usize) -> (Self, Vec<usize>) {
        let (mut next, mut closings) = (self.clone(), Vec::new());
        match delivery.grid.item(item) {
            Item::Line(line) if !delivery.grid.has_sound_ends(&self.closed, line) => {
                next.closed[line] = true;
                return (next, closings);
            }
            Item::Line(line) => {
                if !next.close_or_hold(delivery, line) {
                    return (next, closings);
                }
                closings.push(line);
            }
            Item::Bus(bus) => closings = next.bring_back(delivery, bus),
            Item::Generator(_) => next.start_up(delivery, item),
        }
        while let Some(place) =
            (0..next.waiting.len()).find(|place| next.try_to_close(delivery, next.waiting[*place]))
        {
            closings.push(next.waiting.remove(place));
        }
        next.value = total(delivery, &next.closed);
        (next, closings)
    }

    fn close_or_hold(&mut self, delivery: &Delivery, line: usize) -> bool {
        self.make_room(delivery, line);
        let closes = self.try_to_close(delivery, line);
        self.waiting.extend((!closes).then_some(line));
        closes
    }

    /// Returns the bus's lines that close. Where all of them leave no steady state, each is tried in turn.
    fn bring_back(&mut self, delivery: &Delivery, bus: usize) -> Vec<usize> {
        let grid = delivery.grid;
        self.closed[grid.bus_item(bus)] = true;
        let at_bus = (0..grid.ends.len())
            .filter(|line| grid.ends[*line].0 == bus || grid.ends[*line].1 == bus);
        let mut lines = Vec::from_iter(at_bus.filter(|line| grid.conducts(&self.closed, *line)));
        if delivery.value(&island_with(delivery, &self.closed, &[], bus)).is_none() {
            lines.iter().for_each(|line| self.closed[*line] = false);
            lines.retain(|line| self.close_or_hold(delivery, *line));
            lines.retain(|line| self.closed[*line]);
        }
        lines
    }

    /// A generator may not hold all of the dark stretch that it stands in. Then some of those lines are opened.
    fn start_up(&mut self, delivery: &Delivery, item: usize) {
        self.closed[item] = true;
        let island = island_with(delivery, &self.closed, &[], delivery.grid.bus_of(item));
        self.open_for_a_state(delivery, &island);
    }

    /// Energising a dark stretch of grid all at once may leave no steady state. Then some of its lines are opened first.
    fn make_room(&mut self, delivery: &Delivery, line: usize) {
        let sides = <[usize; 2]>::from(delivery.grid.ends[line])
            .map(|bus| island_with(delivery, &self.closed, &[], bus));
        let is_dark_stretch = |side: &Island| {
            !side.lines.is_empty()
                && !delivery.grid.has_source(side)
                && delivery.grid.loads_in(side).next().is_some()
        };
        let joined = || island_with(delivery, &self.closed, &[line], delivery.grid.ends[line].0);
        if sides.iter().any(is_dark_stretch) && delivery.value(&joined()).is_none() {
            let (opened, mut closed) =
                (delivery.lines_to_open(&joined()), with_lines(&self.closed, &[line]));
            opened.iter().for_each(|line| closed[*line] = false);
            if closed[line] && total(delivery, &closed) > self.value * (1.0 + 1e-6) {
                opened.iter().for_each(|line| self.closed[*line] = false);
                self.waiting.extend(opened);
            }
        }
    }

    /// A line waits only where closing it would black out load that is being served.
    fn try_to_close(&mut self, delivery: &Delivery, line: usize) -> bool {
        let (from, to) = delivery.grid.ends[line];
        let serves = |bus: usize| {
            delivery
                .value(&island_with(delivery, &self.closed, &[], bus))
                .is_some_and(|value| value > 0.0)
        };
        self.closed[line] =
            delivery.value(&island_with(delivery, &self.closed, &[line], from)).is_some()
                || !(serves(from) || serves(to));
        self.closed[line]
    }

    /// Solves, on all cores, the islands that the next few of these repairs will make if no more lines wait.
    /// Each caller walks on from here, so this does nothing while the first of those is known.
    pub fn look_ahead(&self, delivery: &Delivery, items: &[usize]) {
        let is_known =
            |islands: Vec<Island>| islands.iter().all(|island| delivery.is_known(island));
        if !is_known(self.islands_along(delivery, &items[..items.len().min(1)])) {
            delivery.prefetch_after(
                &self.closed,
                self.islands_along(delivery, &items[..items.len().min(LOOK_AHEAD)]),
            );
        }
    }

    /// The state after each of these repairs.
    pub fn follow(&self, delivery: &Delivery, items: &[usize]) -> Vec<Self> {
        let mut states: Vec<Self> = Vec::new();
        for (place, item) in items.iter().enumerate() {
            let before = states.last().unwrap_or(self);
            before.look_ahead(delivery, &items[place..]);
            states.push(before.repair(delivery, *item).0);
        }
        states
    }

    /// The state after all of these repairs. Where no line waits before or after, those between are not solved.
    pub fn skip_ahead(&self, delivery: &Delivery, items: &[usize]) -> Self {
        let closed = with_lines(&self.closed, items);
        let islands = delivery.grid.partition(&closed).islands;
        if self.waiting.is_empty() && islands.iter().all(|island| delivery.value(island).is_some())
        {
            return Self { value: total(delivery, &closed), closed, waiting: Vec::new() };
        }
        self.follow(delivery, items).pop().unwrap_or_else(|| self.clone())
    }

    /// The islands that these repairs make if none has to wait, leaving out those that need no solve.
    fn islands_along(&self, delivery: &Delivery, items: &[usize]) -> Vec<Island> {
        let made = (0..items.len()).map(|last| {
            island_with(delivery, &self.closed, &items[..=last], delivery.grid.bus_of(items[last]))
        });
        made.filter(|island| !delivery.is_idle(island)).collect()
    }
}

pub fn with_lines(closed: &[bool], items: &[usize]) -> Closed {
    let mut closed = closed.to_vec();
    items.iter().for_each(|item| closed[*item] = true);
    closed
}

/// The island of `bus` once `items` are repaired too.
pub fn island_with(delivery: &Delivery, closed: &[bool], items: &[usize], bus: usize) -> Island {
    let mut partition = delivery.grid.partition(&with_lines(closed, items));
    partition.islands.swap_remove(partition.island_of[bus])
}

pub fn total(delivery: &Delivery, closed: &[bool]) -> f64 {
    delivery.grid.partition(closed).islands.iter().filter_map(|island| delivery.value(island)).sum()
}

pub fn total_ceiling(delivery: &Delivery, closed: &[bool]) -> f64 {
    delivery
        .grid
        .partition(closed)
        .islands
        .iter()
        .filter(|island| !delivery.is_idle(island))
        .map(|island| delivery.ceiling(island))
        .sum()
}

pub fn served_mw(delivery: &Delivery, state: &Progress) -> f64 {
    let islands = delivery.grid.partition(&state.closed).islands;
    let states = islands
        .iter()
        .filter(|island| !delivery.is_idle(island))
        .filter_map(|island| delivery.state(island));
    states.map(|state| state.served_mw).sum::<f64>() + 0.0
}
