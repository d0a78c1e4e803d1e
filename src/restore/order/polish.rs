//! Improves an order by moving runs of lines, until no move helps or the budget is spent.
//!
//! Ceilings cost no solve, so they pick the moves worth solving.

use super::repairs::Budget;
use crate::restore::steady::delivery::Delivery;
use crate::restore::steady::progression::{Progress, total_ceiling, with_lines};

const LONGEST_RUN: usize = 3;
/// A move must gain this fraction of the whole load to count.
const WORTHWHILE: f64 = 1e-6;

/// The lines from `first` on are replaced by the same lines in another order.
struct Move {
    first: usize,
    lines: Vec<usize>,
}

struct Polisher<'a> {
    delivery: &'a Delivery<'a>,
    order: Vec<usize>,
    /// The state after each number of repairs, from 0.
    states: Vec<Progress>,
    least_gain: f64,
}

pub fn improve(
    delivery: &Delivery,
    start: &Progress,
    order: Vec<usize>,
    budget: &Budget,
) -> Vec<usize> {
    let states: Vec<Progress> =
        [start.clone()].into_iter().chain(start.follow(delivery, &order)).collect();
    let least_gain = WORTHWHILE * states.iter().map(|state| state.value).fold(0.0, f64::max);
    let mut polisher = Polisher { delivery, order, states, least_gain };
    // Each kind of move costs more solves than the one before, so it waits until those are spent.
    type Moves = dyn Fn(&Polisher, usize) -> Vec<Move>;
    let kinds: [&Moves; 4] = [
        &|polisher, at| polisher.swaps(at, 1, 1),
        &|polisher, at| polisher.promising_moves(at),
        &|polisher, at| polisher.swaps(at, LONGEST_RUN, LONGEST_RUN),
        &|polisher, at| polisher.swaps(at, 4 * LONGEST_RUN, 1),
    ];
    let mut kind = 0;
    while kind < kinds.len() {
        let mut improved = false;
        for at in 0..polisher.order.len() {
            if budget.left() == 0 {
                return polisher.order;
            }
            let moves = kinds[kind](&polisher, at);
            improved |= moves.into_iter().any(|change| polisher.try_move(change));
        }
        kind = if improved { 0 } else { kind + 1 };
    }
    polisher.order
}

impl Polisher<'_> {
    fn moved(&self, first: usize, middle: usize, end: usize) -> Move {
        Move { first, lines: [&self.order[middle..end], &self.order[first..middle]].concat() }
    }

    /// Exchanges of two neighbouring runs from `first` on, one up to `long` lines and the other up to `short`.
    fn swaps(&self, first: usize, long: usize, short: usize) -> Vec<Move> {
        let lengths = (1..=long)
            .flat_map(|a| (1..=long).map(move |b| (a, b)))
            .filter(|(a, b)| a.min(b) <= &short && first + a + b <= self.order.len());
        lengths.map(|(a, b)| self.moved(first, first + a, first + a + b)).collect()
    }

    /// For each run at `at`, the earlier and the later place where the ceilings rise the most.
    fn promising_moves(&self, at: usize) -> Vec<Move> {
        let ceiling = |lines: &[&[usize]]| {
            total_ceiling(self.delivery, &with_lines(&self.states[0].closed, &lines.concat()))
        };
        let order = &self.order;
        let current: Vec<f64> = (0..=order.len()).map(|done| ceiling(&[&order[..done]])).collect();
        // Once everything is within reach, later steps cannot improve.
        let useful = current
            .iter()
            .position(|value| *value >= current[order.len()] - self.least_gain)
            .unwrap_or(order.len());
        let mut moves = Vec::new();
        for end in at + 1..=(at + LONGEST_RUN).min(order.len()) {
            let (run, length) = (&order[at..end], end - at);
            let (mut earlier, mut passed) = (Vec::new(), 0.0);
            for first in (0..at.min(useful)).rev() {
                passed += ceiling(&[&order[..first], run]) - current[first + length];
                let within: f64 = (1..length)
                    .map(|done| ceiling(&[&order[..first], &run[..done]]) - current[first + done])
                    .sum();
                earlier.push((passed + within, (first, at, end)));
            }
            let (mut later, mut passed) = (Vec::new(), 0.0);
            for last in end + 1..=(useful + length).min(order.len()) {
                passed += ceiling(&[&order[..at], &order[end..last]]) - current[last - length];
                let within: f64 = (1..length)
                    .map(|done| {
                        ceiling(&[&order[..at], &order[end..last], &run[..done]])
                            - current[last - length + done]
                    })
                    .sum();
                later.push((passed + within, (at, end, last)));
            }
            let best = |options: Vec<(f64, (usize, usize, usize))>| {
                options
                    .into_iter()
                    .filter(|(gain, _)| *gain > self.least_gain)
                    .max_by(|a, b| a.0.total_cmp(&b.0))
            };
            moves.extend(
                [best(earlier), best(later)]
                    .into_iter()
                    .flatten()
                    .map(|(_, (first, middle, end))| self.moved(first, middle, end)),
            );
        }
        moves
    }

    fn try_move(&mut self, Move { first, lines }: Move) -> bool {
        let (delivery, end) = (self.delivery, first + lines.len());
        let ceilings = (1..lines.len()).map(|done| {
            total_ceiling(delivery, &with_lines(&self.states[first].closed, &lines[..done]))
        });
        let hopes: Vec<f64> = ceilings
            .zip(&self.states[first + 1..])
            .map(|(ceiling, state)| ceiling - state.value)
            .collect();
        // Solve two steps at a time, and stop once the ceilings of the rest cannot make up the loss.
        let (mut states, mut gain): (Vec<Progress>, f64) = (Vec::new(), 0.0);
        for pair in lines.chunks(2) {
            if states.len() < hopes.len()
                && gain + hopes[states.len()..].iter().sum::<f64>() <= self.least_gain
            {
                return false;
            }
            for state in states.last().unwrap_or(&self.states[first]).follow(delivery, pair) {
                gain += state.value - self.states[first + states.len() + 1].value;
                states.push(state);
            }
        }
        // A line left waiting makes the later states differ too.
        if let Some(last) =
            states.last().filter(|last| gain > self.least_gain && **last != self.states[end])
        {
            let rest = last.follow(delivery, &self.order[end..]);
            gain += rest
                .iter()
                .zip(&self.states[end + 1..])
                .map(|(new, old)| new.value - old.value)
                .sum::<f64>();
            states.extend(rest);
        }
        if gain > self.least_gain {
            self.order.splice(first..end, lines);
            self.states.splice(first + 1..first + 1 + states.len(), states);
        }
        gain > self.least_gain
    }
}
