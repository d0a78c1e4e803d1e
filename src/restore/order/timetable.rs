//! The least energy that any timed plan leaves unserved: `std.black_start` with no limit on how many closings go on at once.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::bound::Bound;
use crate::restore::action::state::State;
use crate::restore::action::units::Scene;

const ASSUMES: &str = "every unit starts as soon as closings can reach it, and all its capability serves load at once";
/// Each takes the most that is served within it, so the sum stays a bound.
const INTERVALS: usize = 20_000;

/// For each bus, the first minute at which it can be live.
fn soonest_live(scene: &Scene, initial: &State) -> Vec<f64> {
    let (grid, mut live) = (scene.grid, vec![f64::INFINITY; initial.buses.len()]);
    let sources = (0..scene.units.len()).filter(|unit| scene.units[*unit].is_black_start);
    let sources = sources
        .map(|unit| (scene.unit_start(unit) + scene.units[unit].crank_min, scene.bus_of(unit)));
    // The first closing from a bus that was live before the plan waits for no other.
    let first =
        (0..live.len()).filter(|bus| initial.is_live(*bus)).map(|bus| (-scene.switch_min, bus));
    let key = |(minute, bus): (f64, usize)| Reverse(((minute + scene.switch_min).to_bits(), bus));
    let mut queue = BinaryHeap::from_iter(sources.chain(first).map(key));
    let lines_at = grid.lines_at();
    while let Some(Reverse((next, bus))) = queue.pop() {
        let next = f64::from_bits(next);
        if live[bus].is_infinite() && next.is_finite() {
            live[bus] = (next - scene.switch_min).max(0.0);
            queue.extend(
                lines_at[bus]
                    .iter()
                    .map(|(line, other)| key((next.max(scene.line_ready(*line)), *other))),
            );
        }
    }
    live
}

/// Up to the minute `end`.
pub fn bound(scene: &Scene, initial: &State, end: f64) -> Bound {
    let (grid, live) = (scene.grid, soonest_live(scene, initial));
    let start = |unit: usize| match initial.units[unit].started {
        Some(started) => started,
        None if scene.units[unit].is_black_start => scene.unit_start(unit),
        None => scene.unit_start(unit).max(live[scene.bus_of(unit)]),
    };
    let starts = Vec::from_iter((0..scene.units.len()).map(start));
    let loads = |bus: usize| grid.loads_at[bus].iter().map(|load| grid.load_mw(*load));
    let at_bus =
        Vec::from_iter((0..live.len()).map(|bus| loads(bus).map(|mw| mw.max(0.0)).sum::<f64>()));
    let embedded: f64 = (0..live.len()).flat_map(loads).map(|mw| (-mw).max(0.0)).sum();
    let (whole, has_devices) =
        (at_bus.iter().sum::<f64>(), !grid.network.attachments.devices.is_empty());
    let unserved = |minute: f64| {
        let net = scene.units.iter().zip(&starts).map(|(unit, start)| {
            (unit.capability(minute - start).min(unit.most) - unit.crank_mw).max(0.0)
        });
        let reached: f64 =
            at_bus.iter().zip(&live).filter(|(_, live)| **live <= minute).map(|(mw, _)| mw).sum();
        whole - if has_devices { reached } else { reached.min(net.sum::<f64>() + embedded) }
    };
    let length = end / INTERVALS as f64;
    let value =
        (1..=INTERVALS).map(|interval| unserved(interval as f64 * length) * length / 60.0).sum();
    Bound { value, assumes: ASSUMES }
}
