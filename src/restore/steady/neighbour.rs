//! A start for a large island, from the state of one that it mostly contains.

use rustc_hash::FxHashMap;
use serde_json::{Map, Value as Json, json};

use crate::restore::topology::{Grid, Island};
use crate::run::SteadyState;

/// `None` unless the neighbour has most of the island's buses.
pub fn start_from(
    grid: &Grid,
    island: &Island,
    (near, state): (&Island, &SteadyState),
) -> Option<Map<String, Json>> {
    let mut voltages = FxHashMap::from_iter(
        near.buses.iter().enumerate().map(|(own, bus)| (*bus, [state.vm[own], state.va[own]])),
    );
    if 2 * island.buses.iter().filter(|bus| voltages.contains_key(bus)).count()
        <= island.buses.len()
    {
        return None;
    }
    // A new bus starts at the voltage of the one that feeds it, so that its line starts idle.
    let mut known = 0;
    while std::mem::replace(&mut known, voltages.len()) < voltages.len() {
        for (from, to) in island.lines.iter().map(|line| grid.ends[*line]) {
            if let Some(voltage) = voltages.get(&from).or(voltages.get(&to)).copied() {
                [from, to].into_iter().for_each(|bus| _ = voltages.entry(bus).or_insert(voltage));
            }
        }
    }
    let network = &grid.network;
    let by_bus = |part: usize| {
        indexed(
            island
                .buses
                .iter()
                .filter_map(|bus| Some((network.buses[*bus].id, voltages.get(bus)?[part]))),
        )
    };
    let by_generator = |values: &[f64]| {
        indexed(
            grid.generators_in(near)
                .map(|own| network.generators[own].id)
                .zip(values.iter().copied()),
        )
    };
    let served = indexed(
        grid.loads_in(near).map(|load| network.loads[load].id).zip(state.served.iter().copied()),
    );
    let values = [
        ("vm", by_bus(0)),
        ("va", by_bus(1)),
        ("pg", by_generator(&state.pg)),
        ("qg", by_generator(&state.qg)),
        ("served", served),
    ];
    Some(values.into_iter().map(|(name, value)| (name.to_owned(), value)).collect())
}

fn indexed(entries: impl Iterator<Item = (u64, f64)>) -> Json {
    let (index, value): (Vec<[u64; 1]>, Vec<f64>) =
        entries.map(|(id, value)| ([id], value)).unzip();
    json!({ "index": index, "value": value })
}
