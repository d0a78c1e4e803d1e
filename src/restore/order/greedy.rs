//! A first order: again and again, repair the path that serves the most for each repair in it.
//!
//! A path may serve nothing until its last line, which one step of lookahead cannot see.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::repairs::Budget;
use crate::restore::steady::delivery::Delivery;
use crate::restore::steady::progression::{Progress, island_with, total_ceiling, with_lines};

/// Every path up to this long is a candidate; beyond it, only the shortest to each island.
const SHORT_PATH: usize = 3;
/// Candidates solved side by side. It is fixed, so that the result does not depend on the machine.
const BATCH: usize = 2;
/// The part of the budget that building may take; the rest is for improving.
const SHARE: f64 = 0.6;

/// A factor on a path's worth, the same on every run. It is 1 in the first attempt, and from 1 to 3 later.
fn bias(attempt: usize, path: &[usize]) -> f64 {
    let mut state = path.iter().fold(attempt as u64, |state, line| {
        state.wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(*line as u64 + 1)
    });
    state = (state ^ state >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    1.0 + if attempt == 0 {
        0.0
    } else {
        [2.0, 0.5][attempt % 2] * (state >> 40) as f64 / f64::from(1 << 24)
    }
}

/// `fallback` orders whatever is left once no path gains anything.
pub fn order(
    delivery: &Delivery,
    start: &Progress,
    fallback: &[usize],
    attempt: usize,
    budget: &Budget,
) -> Vec<usize> {
    let (mut state, mut left, mut order) = (start.clone(), fallback.to_vec(), Vec::new());
    let reserve = ((1.0 - SHARE) * budget.left() as f64) as usize;
    let everything = total_ceiling(delivery, &with_lines(&start.closed, fallback));
    // What each path gained when it was last solved, and what its ceiling promised then.
    let mut measured: FxHashMap<Vec<usize>, (f64, f64)> = FxHashMap::default();
    while !left.is_empty() && state.value < everything * (1.0 - 1e-6) && budget.left() > 0 {
        let mut candidates: Vec<(f64, f64, Vec<usize>)> = Vec::new();
        for (path, promise) in paths(delivery, &state, &left)
            .into_iter()
            .filter(|(_, promise)| *promise > 1e-6 * everything)
        {
            let expected = measured.get(&path).map_or(promise, |(gain, promised)| {
                promise.min(2.0 * gain.max(0.0) + (promise - promised).max(0.0) + 0.02 * promise)
            });
            candidates.push((bias(attempt, &path) * expected / path.len() as f64, promise, path));
        }
        candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
        let allowance =
            delivery.solves() + (2 * budget.left().saturating_sub(reserve) / left.len()).max(BATCH);
        let mut best: Option<(f64, &[usize])> = None;
        for batch in candidates.chunks(BATCH) {
            if delivery.solves() >= allowance
                || best.is_some_and(|(rate, _)| rate >= batch[0].0 * (1.0 - 1e-6))
            {
                break;
            }
            let made = |path: &[usize]| {
                island_with(delivery, &state.closed, path, delivery.grid.bus_of(path[0]))
            };
            delivery.prefetch(batch.iter().map(|(.., path)| made(path)));
            for (_, promise, path) in batch {
                let island = made(path);
                let gain = delivery
                    .value(&island)
                    .map_or(f64::MIN, |value| value - (delivery.ceiling(&island) - promise));
                measured.insert(path.clone(), (gain, *promise));
                let rate = bias(attempt, path) * gain / path.len() as f64;
                best = best.filter(|(other, _)| *other >= rate).or(Some((rate, path)));
            }
        }
        let chosen =
            best.filter(|(rate, _)| *rate > 0.0).map_or(vec![left[0]], |(_, path)| path.to_vec());
        state = state.follow(delivery, &chosen).pop().unwrap_or(state);
        left.retain(|line| !chosen.contains(line));
        order.extend(chosen);
    }
    order.extend(left);
    order
}

/// Paths of repairs that start at a source, each with the most that it could gain.
fn paths(delivery: &Delivery, state: &Progress, left: &[usize]) -> Vec<(Vec<usize>, f64)> {
    let (grid, closed) = (delivery.grid, &state.closed);
    let partition = grid.partition(closed);
    // The items that are still out, unless one of them is not to be repaired.
    let needs = |items: &[usize]| {
        let out = Vec::from_iter(items.iter().copied().filter(|item| !closed[*item]));
        out.iter().all(|item| left.contains(item)).then_some(out)
    };
    let mut links = vec![Vec::new(); partition.islands.len()];
    let at_damaged_buses =
        (0..grid.ends.len()).filter(|line| closed[*line] && !grid.conducts(closed, *line));
    for line in left.iter().copied().filter(|item| *item < grid.ends.len()).chain(at_damaged_buses)
    {
        let (from, to) = grid.ends[line];
        let Some(items) = needs(&[line, grid.bus_item(from), grid.bus_item(to)]) else { continue };
        let [a, b] = [from, to].map(|bus| partition.island_of[bus]);
        links[a].push((items.clone(), b));
        links[b].push((items, a));
    }
    let values: Vec<f64> =
        partition.islands.iter().map(|island| delivery.value(island).unwrap_or(0.0)).collect();
    let (mut found, mut seen) = (Vec::new(), rustc_hash::FxHashSet::default());
    let mut offer = |path: &[usize]| {
        let mut key = path.to_vec();
        key.sort_unstable();
        if seen.insert(key) {
            let made = island_with(delivery, closed, path, grid.bus_of(path[0]));
            let is_first =
                |bus: &&usize| partition.islands[partition.island_of[**bus]].buses[0] == **bus;
            let before: f64 = made
                .buses
                .iter()
                .filter(is_first)
                .map(|bus| values[partition.island_of[*bus]])
                .sum();
            found.push((path.to_vec(), delivery.ceiling(&made) - before));
        }
    };
    let mut origins = Vec::new();
    for (place, island) in partition.islands.iter().enumerate() {
        let is_live = grid.has_source(island);
        origins.extend(is_live.then(|| (Vec::new(), place)));
        for generator in island.missing.iter().map(|own| grid.generator_item(*own)) {
            let Some(path) = needs(&[generator, grid.bus_item(grid.bus_of(generator))]) else {
                continue;
            };
            offer(&path);
            origins.extend((!is_live).then_some((path, place)));
        }
    }
    for (first, origin) in origins {
        let mut reached = vec![false; links.len()];
        let mut queue = VecDeque::from([(first, vec![origin])]);
        while let Some((path, visited)) = queue.pop_front() {
            for (items, next) in &links[visited[visited.len() - 1]] {
                let more =
                    Vec::from_iter(items.iter().copied().filter(|item| !path.contains(item)));
                if more.is_empty() && visited.contains(next) {
                    continue;
                }
                let is_new = !std::mem::replace(&mut reached[*next], true);
                // Back at the origin a path reinforces it; any other repeat only wastes a line.
                if (path.len() >= SHORT_PATH && !is_new) || visited[1..].contains(next) {
                    continue;
                }
                let path = [&path[..], &more].concat();
                offer(&path);
                // Past another island that has load and a source, a path is two moves and not one.
                if *next != origin && (path.len() == 1 || values[*next] == 0.0) {
                    queue.push_back((path, [&visited[..], &[*next]].concat()));
                }
            }
        }
    }
    found
}
