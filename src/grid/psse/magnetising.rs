//! Files that were converted from other formats give a transformer's line charging as its magnetising
//! admittance. Their stored state was solved with half of it at each end, and shows so.

use num_complex::Complex64;
use rustc_hash::FxHashMap;

use crate::grid::matrices::branch_admittances;
use crate::grid::warnings::Warnings;
use crate::grid::{Line, Network};

/// In per unit: far more than the rounding of stored voltages explains.
const CLEAR_MISS: f64 = 0.05;
/// The other reading must leave less than this part of the miss.
const FAR_BETTER: f64 = 0.05;

fn is_magnetised(line: &Line) -> bool {
    line.in_service && line.b_from != 0.0 && line.b_to == 0.0 && line.b == 0.0
}

fn halved(line: &Line) -> Line {
    Line { b_from: line.b_from / 2.0, b_to: line.b_from / 2.0, ..line.clone() }
}

/// By how much the stored state misses the reactive balance, summed over the buses of those transformers.
fn stored_miss(network: &Network, read: impl Fn(&Line) -> Line) -> f64 {
    let voltages = FxHashMap::from_iter(
        network.buses.iter().map(|bus| (bus.id, Complex64::from_polar(bus.vm, bus.va))),
    );
    let ends = network
        .lines
        .iter()
        .filter(|line| is_magnetised(line))
        .flat_map(|line| [line.from, line.to]);
    let mut misses = FxHashMap::from_iter(ends.map(|bus| (bus, 0.0)));
    let mut give = |bus: u64, q: f64| _ = misses.entry(bus).and_modify(|miss| *miss += q);
    network.buses.iter().for_each(|bus| give(bus.id, bus.bs * bus.vm * bus.vm));
    network.generators.iter().filter(|own| own.in_service).for_each(|own| give(own.bus, own.q));
    for load in network.loads.iter().filter(|load| load.in_service) {
        let v = voltages[&load.bus].norm();
        give(load.bus, -(load.q + load.iq * v + load.yq * v * v));
    }
    for line in network.lines.iter().filter(|line| line.in_service) {
        let [own, other, onward, back] =
            branch_admittances(&if is_magnetised(line) { read(line) } else { line.clone() });
        let (from, to) = (voltages[&line.from], voltages[&line.to]);
        give(line.from, -(from * (own * from + onward * to).conj()).im);
        give(line.to, -(to * (back * from + other * to).conj()).im);
    }
    misses.values().map(|miss: &f64| miss.abs()).sum()
}

/// The network must be valid.
pub(super) fn fit_to_stored_state(network: &mut Network, warnings: &mut Warnings) {
    if !network.lines.iter().any(is_magnetised) {
        return;
    }
    let as_stated = stored_miss(network, Line::clone);
    if as_stated > CLEAR_MISS && stored_miss(network, halved) < FAR_BETTER * as_stated {
        for line in network.lines.iter_mut().filter(|line| is_magnetised(line)) {
            let topic = "the stored state has half of the magnetising susceptance at each end, so it is read that way";
            warnings.note(topic, line.source_line, format!("line {}", line.id));
            *line = halved(line);
        }
    }
}
