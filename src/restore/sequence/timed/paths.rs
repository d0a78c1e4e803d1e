//! The paths from an island through the dark grid, and which is worth the most for each closing that it takes.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::walk::{Aim, Turn, Walk};
use crate::grid::Line;

/// What lies nearer to another island, or is not needed yet, counts for this part of its worth.
const LESSER: f64 = 0.05;
/// A unit with a last minute comes first once it has less than this many times the minutes that its path takes.
const HASTE: f64 = 3.0;

/// The cheapest path to one dark bus.
#[derive(Clone, Copy)]
struct Path {
    cost: f64,
    closings: f64,
    first_line: usize,
    before: usize,
}

impl Walk<'_> {
    /// The dark buses in the order of their distance, each with its path.
    fn paths(
        &self,
        from: &[usize],
        cost_of: &mut dyn FnMut(usize) -> Option<f64>,
    ) -> Vec<(usize, Path)> {
        let (mut best, mut found) = (vec![None::<Path>; self.state.buses.len()], Vec::new());
        let mut queue = BinaryHeap::from_iter(from.iter().map(|bus| Reverse((0, *bus))));
        while let Some(Reverse((cost, bus))) = queue.pop() {
            let (cost, here) = (f64::from_bits(cost), best[bus]);
            if here.is_some_and(|path| path.cost < cost) {
                continue;
            }
            found.extend(here.map(|path| (bus, path)));
            for &(line, other) in
                self.lines_at[bus].iter().filter(|(_, other)| !self.state.is_live(*other))
            {
                let Some(cost) = cost_of(line).map(|own| cost + own) else { continue };
                if best[other].is_none_or(|known| cost < known.cost) {
                    let (closings, first_line) =
                        here.map_or((1.0, line), |path| (path.closings + 1.0, path.first_line));
                    best[other] = Some(Path { cost, closings, first_line, before: bus });
                    queue.push(Reverse((cost.to_bits(), other)));
                }
            }
        }
        found
    }

    /// The units that have not started and can be reached now, the nearest first, with the closings that each takes.
    pub fn units_ahead(&self, turn: &Turn) -> Vec<(usize, f64)> {
        let is_open = |line: usize| {
            self.scene.line_ready(line) <= turn.minute
                && !self.setbacks.contains_key(&Aim::Line(line))
        };
        let paths = self.paths(&turn.island.buses, &mut |line| is_open(line).then_some(1.0));
        let here = turn.island.buses.iter().map(|bus| (*bus, 0.0));
        let units = here.chain(paths.iter().map(|(bus, path)| (*bus, path.closings))).flat_map(
            |(bus, closings)| {
                self.scene.grid.generators_at[bus].iter().map(move |unit| (*unit, closings))
            },
        );
        let is_waiting = |&(unit, _): &(usize, f64)| {
            let data = &self.scene.units[unit];
            self.state.units[unit].started.is_none()
                && data.most > 0.0
                && turn.minute <= data.latest
                && !self.setbacks.contains_key(&Aim::Unit(unit))
        };
        units.filter(is_waiting).collect()
    }

    /// The line to energise next. A line's impedance makes it dearer, and so does charging that the units can hardly absorb.
    pub fn next_line(&self, turn: &mut Turn) -> Option<usize> {
        let (scene, state, network) = (self.scene, &self.state, &self.scene.grid.network);
        let absorbed =
            |unit: usize| state.units[unit].mvar / network.base_mva - network.generators[unit].qmin;
        let absorption =
            scene.grid.generators_in(&turn.island).map(absorbed).sum::<f64>().max(0.05);
        let (buses, minute) = (turn.island.buses.clone(), turn.minute);
        let own = self.paths(&buses, &mut |line| {
            let is_open =
                turn.has_come(scene.line_ready(line)) && self.may_try(Aim::Line(line), turn);
            let Line { r, x, b, .. } = network.lines[line];
            is_open.then(|| 1.0 + b.max(0.0) / absorption + r.hypot(x) / self.weak_impedance)
        });
        let others = Vec::from_iter(
            (0..state.buses.len())
                .filter(|bus| state.is_live(*bus) && buses.binary_search(bus).is_err()),
        );
        let mut rivals = vec![f64::INFINITY; state.buses.len()];
        let rival_paths =
            self.paths(&others, &mut |line| (scene.line_ready(line) <= minute).then_some(1.0));
        rival_paths.into_iter().for_each(|(bus, path)| rivals[bus] = path.closings);
        let (unserved, is_strained) = (self.unserved_in(&turn.island), self.is_strained[buses[0]]);
        let spare = self.headroom(&turn.island, minute).iter().map(|(_, room)| room).sum::<f64>()
            - if is_strained { 0.0 } else { unserved };
        let mut worth = vec![0.0; state.buses.len()];
        let ranked = own.into_iter().map(|(bus, path)| {
            let arrival = minute + path.closings * scene.switch_min;
            let usable = (spare + turn.growth * (arrival + scene.block_min - minute)).max(0.0);
            let own = self.worth_at(bus, (minute, arrival), usable)
                * if rivals[bus] < path.closings { LESSER } else { 1.0 };
            worth[bus] = worth[path.before] + own;
            let relief = if is_strained {
                unserved * self.gap_bridged(&buses, bus, &path) / (path.closings + 1.0)
            } else {
                0.0
            };
            ((worth[bus] + relief) / path.cost, path.first_line)
        });
        ranked
            .reduce(|best, other| if other.0 > best.0 { other } else { best })
            .map(|(_, line)| line)
    }

    /// The widest difference of voltage phasors that a loop from the end of this path would bridge.
    fn gap_bridged(&self, island: &[usize], bus: usize, path: &Path) -> f64 {
        let (state, (from, to)) = (&self.state, self.scene.grid.ends[path.first_line]);
        let origin = if state.is_live(from) { from } else { to };
        let live =
            self.lines_at[bus].iter().filter(|(_, other)| island.binary_search(other).is_ok());
        live.map(|(_, other)| (state.phasor(*other) - state.phasor(origin)).norm())
            .fold(0.0, f64::max)
    }

    /// The MW that a dark bus gains for each minute that it is reached sooner. The island could feed `usable` MW more by then.
    fn worth_at(&self, bus: usize, (minute, arrival): (f64, f64), usable: f64) -> f64 {
        let (scene, state) = (self.scene, &self.state);
        let of_unit = |&unit: &usize| match &scene.units[unit] {
            data if state.units[unit].started.is_some() || arrival > data.latest => 0.0,
            data if minute + HASTE * (arrival - minute + scene.block_min) > data.latest => {
                data.most / LESSER / LESSER
            }
            data if scene.unit_start(unit) > arrival + 2.0 * scene.switch_min => LESSER * data.most,
            data => data.most,
        };
        let of_load = |&load: &usize| {
            let mw = state.unserved_mw(scene, load);
            scene.priority[load] * (mw.min(usable) + LESSER * mw)
        };
        let (units, loads) = (&scene.grid.generators_at[bus], &scene.grid.loads_at[bus]);
        units.iter().map(of_unit).chain(loads.iter().map(of_load)).sum::<f64>() + 1e-6
    }
}
