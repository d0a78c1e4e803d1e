//! What one repair does to the grid. The search and the plan both go through here, so they agree.

use super::delivery::Delivery;
use super::topology::{Closed, Island};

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
        let (mut closed, mut waiting) = (delivery.grid.undamaged(), Vec::new());
        let islands = delivery.grid.partition(&closed).islands;
        delivery.prefetch(islands.iter().cloned());
        for island in islands
            .iter()
            .filter(|island| !island.lines.is_empty() && delivery.value(island).is_none())
        {
            waiting.extend(delivery.lines_to_open(island));
        }
        waiting.iter().for_each(|line| closed[*line] = false);
        Self { value: total(delivery, &closed), closed, waiting }
    }

    /// Repairs a line. Also returns the lines that closed, in order: it, unless it must wait, then any that no longer must.
    pub fn repair(&self, delivery: &Delivery, line: usize) -> (Self, Vec<usize>) {
        let (mut next, mut closings) = (self.clone(), Vec::new());
        next.make_room(delivery, line);
        if !next.try_to_close(delivery, line) {
            next.waiting.push(line);
            return (next, closings);
        }
        closings.push(line);
        while let Some(place) =
            (0..next.waiting.len()).find(|place| next.try_to_close(delivery, next.waiting[*place]))
        {
            closings.push(next.waiting.remove(place));
        }
        next.value = total(delivery, &next.closed);
        (next, closings)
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

    /// The state after each of these repairs.
    pub fn follow(&self, delivery: &Delivery, lines: &[usize]) -> Vec<Self> {
        delivery.prefetch(self.islands_along(delivery, lines).into_iter());
        lines
            .iter()
            .scan(self.clone(), |state, line| {
                Some(state.repair(delivery, *line).0).inspect(|next| state.clone_from(next))
            })
            .collect()
    }

    /// The state after all of these repairs. Where no line waits before or after, those between are not solved.
    pub fn skip_ahead(&self, delivery: &Delivery, lines: &[usize]) -> Self {
        let closed = with_lines(&self.closed, lines);
        let islands = delivery.grid.partition(&closed).islands;
        if self.waiting.is_empty() && islands.iter().all(|island| delivery.value(island).is_some())
        {
            return Self { value: total(delivery, &closed), closed, waiting: Vec::new() };
        }
        self.follow(delivery, lines).pop().unwrap_or_else(|| self.clone())
    }

    /// The islands that these repairs make if none has to wait, leaving out those that need no solve.
    pub fn islands_along(&self, delivery: &Delivery, lines: &[usize]) -> Vec<Island> {
        let made = (0..lines.len()).map(|last| {
            island_with(delivery, &self.closed, &lines[..=last], delivery.grid.ends[lines[last]].0)
        });
        made.filter(|island| !delivery.is_idle(island)).collect()
    }
}

pub fn with_lines(closed: &[bool], lines: &[usize]) -> Closed {
    let mut closed = closed.to_vec();
    lines.iter().for_each(|line| closed[*line] = true);
    closed
}

/// The island of `bus` once `lines` are closed too.
pub fn island_with(delivery: &Delivery, closed: &[bool], lines: &[usize], bus: usize) -> Island {
    let mut partition = delivery.grid.partition(&with_lines(closed, lines));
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
