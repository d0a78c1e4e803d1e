//! An order from the linear model: it picks the half of the work that serves the most, and each half is split again.
//!
//! This is the recursive restoration refinement of Rhodes, Coffrin and Roald (2022).

use std::sync::OnceLock;

use super::linear::{Goal, Question};
use super::repairs::Repairs;
use crate::parallel;
use crate::restore::steady::progression::total_ceiling;

/// Repairs that raise the ceiling by less than this fraction gain nothing.
const NOTHING: f64 = 1e-7;

/// The first repairs count for longest, and are chosen better among few. So a larger group gives up only a quarter.
const SMALL_GROUP: usize = 8;

/// `fallback` orders what the model cannot tell apart. `work` is what the repair of an item takes.
pub fn order(
    repairs: &Repairs,
    fallback: &[usize],
    work: &(dyn Fn(usize) -> f64 + Sync),
) -> Vec<usize> {
    let mut order = fallback.to_vec();
    let mut groups = Vec::from_iter(std::iter::once(0..order.len()));
    while !groups.is_empty() && !repairs.must_stop() {
        let left: usize = groups.iter().map(|group| group.len()).sum();
        repairs
            .settings
            .report(|| format!("halving the repairs: {left} left, in {} groups", groups.len()));
        let splits = Vec::from_iter(groups.iter().map(|_| OnceLock::new()));
        parallel::each(groups.iter().zip(&splits), |(group, split)| {
            _ = split.set(first_half(repairs, &order[..group.start], &order[group.clone()], work));
        });
        for (group, split) in std::mem::take(&mut groups).into_iter().zip(splits) {
            let Some(first) = split.into_inner().flatten() else { continue };
            order[group.clone()].sort_by_key(|item| !first.contains(item));
            let middle = group.start + first.len();
            groups.extend(
                [group.start..middle, middle..group.end].into_iter().filter(|half| half.len() > 1),
            );
        }
    }
    order
}

/// Some of the group, but not all. `None` where its order does not matter to the model.
fn first_half(
    repairs: &Repairs,
    done: &[usize],
    group: &[usize],
    work: &dyn Fn(usize) -> f64,
) -> Option<Vec<usize>> {
    let ceiling = |items: &[usize]| {
        total_ceiling(repairs.delivery, &repairs.sound_with(&[done, items].concat()))
    };
    let gains = |more: f64, less: f64| more > less + NOTHING * more;
    if group.len() < 2 || !gains(ceiling(group), ceiling(&[])) || repairs.must_stop() {
        return None;
    }
    let share = if group.len() > SMALL_GROUP { 0.25 } else { 0.5 };
    let (most, mut budget) =
        (ceiling(group), group.iter().map(|item| work(*item)).sum::<f64>() * share);
    let mut first = best_within(repairs, done, group, (work, budget));
    // Where half the work is more than enough, the choice among the ways to spend it would be arbitrary.
    while first.len() > 1 && !gains(most, ceiling(&first)) {
        budget /= 2.0;
        let fewer = best_within(repairs, done, group, (work, budget));
        if !gains(ceiling(&fewer), ceiling(&[])) {
            break;
        }
        first = fewer;
    }
    // The model is free to take repairs that gain nothing.
    let reached = ceiling(&first);
    for item in group.iter().rev() {
        let others = Vec::from_iter(first.iter().copied().filter(|other| other != item));
        if others.len() < first.len() && !gains(reached, ceiling(&others)) {
            first = others;
        }
    }
    Some(if first.is_empty() || first.len() == group.len() {
        group[..group.len() / 2].to_vec()
    } else {
        first
    })
}

fn best_within(
    repairs: &Repairs,
    done: &[usize],
    group: &[usize],
    (work, budget): (&dyn Fn(usize) -> f64, f64),
) -> Vec<usize> {
    let candidates = Vec::from_iter(group.iter().map(|item| (*item, work(*item))));
    let answer = repairs.linear.ask(&Question {
        closed: &repairs.sound_with(done),
        candidates: &candidates,
        is_for_bound: false,
        goal: Goal::MostLoad { work: budget },
        is_whole: repairs.effort.affords_whole_choices(group.len(), repairs.buses()),
    });
    let mut ranked =
        Vec::from_iter(candidates.iter().zip(answer.map_or(Vec::new(), |answer| answer.shares)));
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut spent = 0.0;
    let affordable = ranked.iter().take_while(|((_, work), share)| {
        spent += work;
        *share > 1e-6 && spent <= budget * (1.0 + 1e-9)
    });
    affordable.map(|((item, _), _)| *item).collect()
}
