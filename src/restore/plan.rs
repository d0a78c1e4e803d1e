//! Walks an order step by step, checks each closing, and moves lines that cannot yet be closed stably.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use rustc_hash::FxHashMap;

use super::closing::{Closings, Task};
use super::delivery::Delivery;
use super::progression::{Progress, island_with};
use super::stabilise::{Closing, Verdict};
use crate::parallel;
use crate::solver::{Settings, interrupted};

/// The later steps that are tried for a line, times the grid's buses, stay below this.
const TRIAL_BUSES: usize = 1500;
const LEAST_TRIALS: usize = 2;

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
    /// For a loop.
    task: Option<Task>,
    pub closing: Option<Arc<Closing>>,
}

pub struct Step {
    /// The repaired line first, then any that were waiting and now close.
    pub actions: Vec<Action>,
    pub after: Progress,
}

pub struct Moved {
    pub line: usize,
    pub from_step: usize,
    pub to_step: usize,
    /// In MW summed over the steps.
    pub cost_mw: f64,
}

pub struct Plan {
    pub start: Progress,
    pub steps: Vec<Step>,
    pub moved: Vec<Moved>,
}

pub fn served_mw(delivery: &Delivery, state: &Progress) -> f64 {
    let islands = delivery.grid.partition(&state.closed).islands;
    islands
        .iter()
        .filter(|island| !delivery.is_idle(island))
        .filter_map(|island| delivery.state(island))
        .map(|state| state.served_mw)
        .sum::<f64>()
        + 0.0
}

fn steps(delivery: &Delivery, start: &Progress, order: &[usize]) -> Vec<Step> {
    delivery.prefetch(start.islands_along(delivery, order).into_iter());
    let mut steps: Vec<Step> = Vec::new();
    for &line in order {
        let before = steps.last().map_or(start, |step| &step.after);
        let (after, closed) = before.repair(delivery, line);
        // Any line that had to be opened is open before the first closing.
        let mut base = after.closed.clone();
        closed.iter().for_each(|line| base[*line] = false);
        let action = |(place, &line): (usize, &usize)| {
            let (from, to) = delivery.grid.ends[line];
            let [a, b] = [from, to].map(|bus| island_with(delivery, &base, &closed[..place], bus));
            let joined = island_with(delivery, &base, &closed[..=place], from);
            let kind = match [&a, &b].map(|island| delivery.state(island).is_some()) {
                [true, true] if a == b => Kind::Loop,
                [true, true] => Kind::Synchronize,
                _ if delivery.state(&joined).is_some() => Kind::Energize,
                _ => Kind::Dead,
            };
            Action { line, kind, task: (kind == Kind::Loop).then_some((a, line)), closing: None }
        };
        let waits = closed.is_empty().then_some(Action {
            line,
            kind: Kind::Deferred,
            task: None,
            closing: None,
        });
        steps.push(Step {
            actions: closed.iter().enumerate().map(action).chain(waits).collect(),
            after,
        });
    }
    steps
}

impl Plan {
    /// While the next line cannot close stably but could later, the first line after it that can goes ahead.
    /// Each step is final once it is passed, so a later move cannot undo an earlier one.
    pub fn new(
        closings: &Closings,
        start: Progress,
        original: &[usize],
        postpone: bool,
        settings: &Settings,
    ) -> Self {
        let (delivery, mut order) = (closings.delivery, original.to_vec());
        let mut plan = Self { steps: steps(delivery, &start, &order), start, moved: Vec::new() };
        // For each line that could not close: the step at which it first could not.
        let mut stuck_since: FxHashMap<usize, usize> = FxHashMap::default();
        let report = |at: usize| {
            settings
                .report(|| format!("checking the closings: step {} of {}", at + 1, original.len()))
        };
        for at in (0..order.len()).take_while(|_| !interrupted()) {
            report(at);
            let (line, before) = (order[at], plan.before(at));
            let has_waited = plan.moved.iter().any(|moved| moved.line == line);
            let own = plan.steps[at].actions[0].task.as_ref();
            if !has_waited && own.is_some_and(|task| !closings.is_known(task)) {
                plan.look_ahead(
                    closings,
                    (&order, at),
                    postpone && !settings.out_of_time(),
                    report,
                );
            }
            // Each try is a solve, so a stuck line is tried again only after 1, 2, 4 or more steps.
            let is_due = |line: &usize| {
                stuck_since.get(line).is_none_or(|since| (at - since).is_power_of_two())
            };
            let is_stuck = |task: &Task| {
                if has_waited {
                    !is_due(&line) || !closings.is_possible(task)
                } else {
                    closings.close(task).verdict == Verdict::Infeasible
                }
            };
            let may_wait = postpone
                && !settings.out_of_time()
                && own.is_some_and(is_stuck)
                && (has_waited || works_later(closings, before, &order[at..]));
            let others: Vec<usize> =
                (at + 1..order.len()).filter(|place| may_wait && is_due(&order[*place])).collect();
            if let Some(found) = first_that_works(
                closings,
                before,
                &others.iter().map(|place| order[*place]).collect::<Vec<_>>(),
            ) {
                others[..found]
                    .iter()
                    .chain([&at])
                    .for_each(|place| _ = stuck_since.entry(order[*place]).or_insert(at));
                order[at..=others[found]].rotate_right(1);
                let (rest, served) = (steps(delivery, before, &order[at..]), |steps: &[Step]| {
                    steps.iter().map(|step| served_mw(delivery, &step.after)).sum::<f64>()
                });
                let cost_mw = served(&plan.steps[at..]) - served(&rest);
                match plan.moved.iter_mut().find(|moved| moved.line == line) {
                    Some(moved) => moved.cost_mw += cost_mw,
                    None => plan.moved.push(Moved {
                        line,
                        from_step: step_of(original, line),
                        to_step: 0,
                        cost_mw,
                    }),
                }
                plan.steps.splice(at.., rest);
            }
            plan.steps[at].actions.iter_mut().for_each(|action| {
                action.closing = action.task.as_ref().map(|task| closings.adopt(task))
            });
        }
        plan.moved.iter_mut().for_each(|moved| moved.to_step = step_of(&order, moved.line));
        plan
    }

    fn before(&self, step: usize) -> &Progress {
        step.checked_sub(1).map_or(&self.start, |previous| &self.steps[previous].after)
    }

    /// Solves the closings from step `first` on, on all cores, up to a line that may move: that could make the rest moot.
    fn look_ahead(
        &self,
        closings: &Closings,
        (order, first): (&[usize], usize),
        postpone: bool,
        report: impl Fn(usize) + Sync,
    ) {
        let moves = AtomicBool::new(false);
        let coming = (first..self.steps.len())
            .take_while(|_| !moves.load(Ordering::Relaxed) && !interrupted());
        parallel::each(coming, |at| {
            report(at);
            for (place, action) in self.steps[at].actions.iter().enumerate() {
                let Some(task) = &action.task else { continue };
                if closings.close(task).verdict == Verdict::Infeasible
                    && postpone
                    && place == 0
                    && works_later(closings, self.before(at), &order[at..])
                {
                    moves.store(true, Ordering::Relaxed);
                }
            }
        });
    }
}

fn step_of(order: &[usize], line: usize) -> usize {
    1 + order.iter().take_while(|other| **other != line).count()
}

/// Whether the first of `lines` closes stably last, or 1, 2, 4 or more steps later.
fn works_later(closings: &Closings, before: &Progress, lines: &[usize]) -> bool {
    let (last, delivery) = (lines.len() - 1, closings.delivery);
    let delays =
        std::iter::successors(Some(1), |delay| Some(2 * delay)).take_while(|delay| *delay < last);
    let trials = (TRIAL_BUSES / delivery.grid.network.buses.len()).max(LEAST_TRIALS);
    (last > 0)
        .then_some(last)
        .into_iter()
        .chain(delays)
        .take(trials)
        .any(|delay| works(closings, &before.skip_ahead(delivery, &lines[1..=delay]), lines[0]))
}

/// Whether a line closes next, and does so stably.
fn works(closings: &Closings, before: &Progress, line: usize) -> bool {
    steps(closings.delivery, before, &[line]).iter().all(|step| {
        let action = &step.actions[0];
        action.kind != Kind::Deferred
            && action.task.as_ref().is_none_or(|task| closings.is_possible(task))
    })
}

/// The place of the first of these lines that works.
fn first_that_works(closings: &Closings, before: &Progress, lines: &[usize]) -> Option<usize> {
    let first = AtomicUsize::new(usize::MAX);
    let untried = (0..lines.len()).take_while(|place| *place < first.load(Ordering::Relaxed));
    parallel::each(untried, |place| {
        if works(closings, before, lines[place]) {
            first.fetch_min(place, Ordering::Relaxed);
        }
    });
    Some(first.into_inner()).filter(|place| *place < lines.len())
}
