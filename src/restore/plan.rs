//! Walks an order step by step, checks each closing, and moves lines that cannot yet be closed stably.

use std::sync::Arc;

use rayon::prelude::*;

use super::closing::{Closing, Closings, Task, Verdict};
use super::delivery::Delivery;
use super::progression::{Progress, island_with};
use crate::solver::Settings;

/// While lines may still move, closings are solved only this many ahead, since a move makes the rest moot.
const LOOKAHEAD: usize = 4;
const MOST_MOVES_OF_A_LINE: usize = 2;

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
        let action = |(place, &line): (usize, &usize)| {
            let (from, to) = delivery.grid.ends[line];
            let [a, b] =
                [from, to].map(|bus| island_with(delivery, &before.closed, &closed[..place], bus));
            let joined = island_with(delivery, &before.closed, &closed[..=place], from);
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
    pub fn new(
        closings: &Closings,
        start: Progress,
        mut order: Vec<usize>,
        postpone: bool,
        settings: &Settings,
    ) -> Self {
        let delivery = closings.delivery;
        let mut plan = Self { steps: steps(delivery, &start, &order), start, moved: Vec::new() };
        let mut at = 0;
        while at < order.len() && !crate::solver::interrupted() {
            settings
                .report(|| format!("checking the closings: step {} of {}", at + 1, order.len()));
            let coming = plan.steps[at..]
                .iter()
                .flat_map(|step| &step.actions)
                .filter_map(|action| action.task.clone());
            if plan.steps[at]
                .actions
                .iter()
                .any(|action| action.task.as_ref().is_some_and(|task| !closings.is_known(task)))
            {
                closings.prefetch(
                    &coming.take(if postpone { LOOKAHEAD } else { usize::MAX }).collect::<Vec<_>>(),
                );
            }
            plan.steps[at].actions.iter_mut().for_each(|action| {
                action.closing = action.task.as_ref().map(|task| closings.close(task))
            });
            let stuck = plan.steps[at].actions[0]
                .closing
                .as_ref()
                .is_some_and(|closing| closing.verdict == Verdict::Infeasible);
            let may_move = postpone
                && !settings.out_of_time()
                && plan.moved.iter().filter(|moved| moved.line == order[at]).count()
                    < MOST_MOVES_OF_A_LINE;
            let before =
                at.checked_sub(1).map_or(&plan.start, |previous| &plan.steps[previous].after);
            let Some(later) =
                (stuck && may_move).then(|| later_step(closings, before, &order[at..])).flatten()
            else {
                at += 1;
                continue;
            };
            let (line, served) = (order[at], |steps: &[Step]| {
                steps.iter().map(|step| served_mw(delivery, &step.after)).sum::<f64>()
            });
            order[at..=at + later].rotate_left(1);
            let rest = steps(delivery, before, &order[at..]);
            plan.moved.push(Moved {
                line,
                from_step: at + 1,
                to_step: at + later + 1,
                cost_mw: served(&plan.steps[at..]) - served(&rest),
            });
            plan.steps.splice(at.., rest);
        }
        // Later moves shift the lines that were moved before.
        for (place, line) in order.iter().enumerate() {
            plan.moved
                .iter_mut()
                .rfind(|moved| moved.line == *line)
                .into_iter()
                .for_each(|moved| moved.to_step = place + 1);
        }
        plan
    }
}

/// By how many steps the first of `lines` must move to close stably. It tries 1, 2, 4 and so on, and the last.
fn later_step(closings: &Closings, before: &Progress, lines: &[usize]) -> Option<usize> {
    let (delivery, last) = (closings.delivery, lines.len() - 1);
    let delays: Vec<usize> = std::iter::successors(Some(1), |delay| Some(2 * delay))
        .take_while(|delay| *delay < last)
        .chain((last > 0).then_some(last))
        .collect();
    delays.chunks(2).find_map(|pair| {
        let action = |delay: &usize| {
            steps(delivery, before, &[&lines[1..=*delay], &lines[..1]].concat())
                .pop()
                .map(|mut step| (*delay, step.actions.swap_remove(0)))
        };
        let actions: Vec<(usize, Action)> = pair.iter().filter_map(action).collect();
        let works = |(_, action): &(usize, Action)| {
            action.kind != Kind::Deferred
                && action.task.as_ref().is_none_or(|task| closings.is_possible(task))
        };
        let verdicts: Vec<bool> = actions.par_iter().map(works).collect();
        verdicts.iter().position(|works| *works).map(|place| actions[place].0)
    })
}
