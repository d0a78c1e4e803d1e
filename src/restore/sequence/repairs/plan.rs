//! Walks an order step by step, checks each closing, and moves lines that cannot yet be closed stably.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use rustc_hash::FxHashMap;

use super::steps::{Kind, Step, step, steps};
use crate::parallel;
use crate::restore::check::closing::{Closings, Task};
use crate::restore::check::stabilise::Verdict;
use crate::restore::pace::Pace;
use crate::restore::steady::progression::{Progress, served_mw, with_lines};
use crate::solver::Settings;

/// States are solved this many steps ahead of their closings, so that Ctrl-C leaves whole steps.
const STRIDE: usize = 64;
/// About how many states take as long as one closing that needs no redispatch.
const STATES_A_CLOSING: usize = 2;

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
    /// The items that Ctrl-C left without a step.
    pub remaining: Vec<usize>,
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
        let mut plan = Self { steps: Vec::new(), start, moved: Vec::new(), remaining: Vec::new() };
        // For each line that could not close: the step at which it first could not.
        let mut stuck_since: FxHashMap<usize, usize> = FxHashMap::default();
        let pace = Pace::new(settings, "planning", work_along(closings, &plan.start, original));
        let mut done = 0;
        for at in 0..order.len() {
            pace.report(at);
            if at == plan.steps.len() {
                plan.solve_states(closings, &order[..order.len().min(at + STRIDE)]);
            }
            let Some(current) = plan.steps.get(at) else { break };
            let (line, own) =
                (order[at], current.own_action().and_then(|action| action.task.clone()));
            let has_waited = plan.moved.iter().any(|moved| moved.line == line);
            if !has_waited && !is_known(closings, current) {
                plan.look_ahead(closings, (&order, at), postpone && !settings.out_of_time(), &pace);
            }
            let (before, own) = (&plan.before(at).clone(), own.as_ref());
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
            )
            .filter(|_| !closings.interrupted())
            {
                plan.solve_states(closings, &order);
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
            let Some(current) = plan.steps.get_mut(at) else { break };
            current
                .actions
                .iter()
                .flat_map(|action| &action.task)
                .for_each(|task| drop(closings.close(task)));
            if !is_known(closings, current) {
                break;
            }
            current.actions.iter_mut().for_each(|action| {
                action.closing = action.task.as_ref().map(|task| closings.adopt(task))
            });
            done = at + 1;
        }
        plan.steps.truncate(done);
        plan.remaining = order[done..].to_vec();
        plan.moved.iter_mut().for_each(|moved| moved.to_step = step_of(&order, moved.line));
        plan
    }

    /// Adds the steps of this order that the plan lacks.
    fn solve_states(&mut self, closings: &Closings, order: &[usize]) {
        let known = self.steps.len();
        let more = steps(closings.delivery, self.before(known), &order[known..]);
        self.steps.extend(more);
    }

    /// From before the first repair.
    pub fn states(&self) -> impl Iterator<Item = &Progress> {
        [&self.start].into_iter().chain(self.steps.iter().map(|step| &step.after))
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
        pace: &Pace,
    ) {
        let moves = AtomicBool::new(false);
        let coming = (first..self.steps.len())
            .take_while(|_| !moves.load(Ordering::Relaxed) && !closings.interrupted());
        parallel::each(coming, |at| {
            pace.report(at);
            for action in &self.steps[at].actions {
                let Some(task) = &action.task else { continue };
                if closings.close(task).verdict == Verdict::Infeasible
                    && postpone
                    && action.line == order[at]
                    && works_later(closings, self.before(at), &order[at..])
                {
                    moves.store(true, Ordering::Relaxed);
                }
            }
        });
    }
}

fn is_known(closings: &Closings, step: &Step) -> bool {
    step.actions.iter().flat_map(|action| &action.task).all(|task| closings.is_known(task))
}

/// Roughly what each step takes, from the size of its island and the loops that it closes.
fn work_along<'a>(
    closings: &'a Closings,
    start: &'a Progress,
    order: &'a [usize],
) -> impl Iterator<Item = usize> + 'a {
    let (grid, mut loops_before) = (closings.delivery.grid, None);
    (0..=order.len()).filter_map(move |done| {
        let partition = grid.partition(&with_lines(&start.closed, &order[..done]));
        let loops: usize =
            partition.islands.iter().map(|own| own.lines.len() + 1 - own.buses.len()).sum();
        let closed = loops.saturating_sub(loops_before.replace(loops)?);
        let size = partition.islands[partition.island_of[grid.bus_of(order[done - 1])]].buses.len();
        Some(size * (1 + STATES_A_CLOSING * closed))
    })
}

fn step_of(order: &[usize], line: usize) -> usize {
    1 + order.iter().take_while(|other| **other != line).count()
}

/// Whether the first of `lines` closes stably last, or 1, 2, 4 or more steps later.
fn works_later(closings: &Closings, before: &Progress, lines: &[usize]) -> bool {
    let (last, delivery) = (lines.len() - 1, closings.delivery);
    let delays =
        std::iter::successors(Some(1), |delay| Some(2 * delay)).take_while(|delay| *delay < last);
    let trials = closings.effort.later_steps(delivery.grid.network.buses.len());
    (last > 0)
        .then_some(last)
        .into_iter()
        .chain(delays)
        .take(trials)
        .any(|delay| works(closings, &before.skip_ahead(delivery, &lines[1..=delay]), lines[0]))
}

/// Whether an item can be repaired next, with its own lines closing stably.
fn works(closings: &Closings, before: &Progress, item: usize) -> bool {
    let step = step(closings.delivery, before, item);
    let own = if step.own_action().is_some() { 1 } else { step.actions.len() };
    step.actions[..own].iter().all(|action| {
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
