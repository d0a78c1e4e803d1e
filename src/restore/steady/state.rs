//! The whole grid's state at one step: as JSON, and as a solved case.

use serde_json::{Value as Json, json};

use super::delivery::Delivery;

use crate::grid::Network;
use crate::restore::topology::Grid;

pub fn describe_state(delivery: &Delivery, closed: &[bool]) -> Json {
    let (grid, network) = (delivery.grid, &delivery.grid.network);
    let (mut vm, mut va, mut served) = (
        vec![0.0; network.buses.len()],
        vec![0.0; network.buses.len()],
        vec![0.0; network.loads.len()],
    );
    let (mut pg, mut qg) =
        (vec![0.0; network.generators.len()], vec![0.0; network.generators.len()]);
    let (mut generators_off, mut shunts_off) = (Vec::<u64>::new(), Vec::<u64>::new());
    for island in grid.partition(closed).islands {
        let missing = island.missing.iter().map(|own| &network.generators[*own]);
        generators_off.extend(missing.filter(|own| own.in_service).map(|own| own.id));
        let Some(state) = delivery.state(&island) else {
            generators_off.extend(
                grid.generators_in(&island).map(|generator| network.generators[generator].id),
            );
            continue;
        };
        let state = &state.steady;
        island.buses.iter().enumerate().for_each(|(own, bus)| {
            (vm[*bus], va[*bus]) = (state.vm[own], state.va[own].to_degrees())
        });
        grid.generators_in(&island).enumerate().for_each(|(own, generator)| {
            (pg[generator], qg[generator]) =
                (state.pg[own] * network.base_mva, state.qg[own] * network.base_mva)
        });
        grid.loads_in(&island)
            .zip(&state.served)
            .for_each(|(load, fraction)| served[load] = *fraction);
        generators_off.extend(&state.generators_off);
        shunts_off.extend(&state.shunts_off);
    }
    let (conducts, sound) =
        ((0..grid.ends.len()).map(|line| grid.conducts(closed, line)).collect(), closed);
    Snapshot { conducts, sound, vm, va, served, pg, qg, generators_off, shunts_off }.describe(grid)
}

/// By places in the network's tables, in MW, MVAr and degrees. Lists hold numbers as in the case.
pub struct Snapshot<'a> {
    pub conducts: Vec<bool>,
    /// By item.
    pub sound: &'a [bool],
    /// 0 at a dark bus.
    pub vm: Vec<f64>,
    pub va: Vec<f64>,
    pub served: Vec<f64>,
    pub pg: Vec<f64>,
    pub qg: Vec<f64>,
    pub generators_off: Vec<u64>,
    pub shunts_off: Vec<u64>,
}

impl Snapshot<'_> {
    pub fn describe(self, grid: &Grid) -> Json {
        let Self { conducts, sound, vm, va, served, pg, qg, mut generators_off, mut shunts_off } =
            self;
        let network = &grid.network;
        generators_off.sort_unstable();
        shunts_off.sort_unstable();
        let indexed = |entries: &mut dyn Iterator<Item = (u64, f64)>| {
            let (index, value): (Vec<[u64; 1]>, Vec<f64>) =
                entries.map(|(id, value)| ([id], value + 0.0)).unzip();
            json!({ "index": index, "value": value })
        };
        let by_bus = |value: &dyn Fn(usize) -> f64| {
            indexed(&mut grid.buses_in_service().map(|bus| (network.buses[bus].id, value(bus))))
        };
        let by_generator = |values: &[f64]| {
            indexed(
                &mut network
                    .generators
                    .iter()
                    .zip(values)
                    .filter(|(generator, _)| generator.in_service)
                    .map(|(generator, value)| (generator.id, *value)),
            )
        };
        json!({
            "open_lines": (0..grid.ends.len()).filter(|line| !conducts[*line]).map(|line| network.lines[line].id).collect::<Vec<_>>(),
            "damaged_buses": grid.buses_in_service().filter(|bus| !sound[grid.bus_item(*bus)]).map(|bus| network.buses[bus].id).collect::<Vec<_>>(),
            "damaged_generators": (0..network.generators.len()).filter(|own| !sound[grid.generator_item(*own)]).map(|own| network.generators[own].id).collect::<Vec<_>>(),
            "dark_buses": grid.buses_in_service().filter(|bus| vm[*bus] == 0.0).map(|bus| network.buses[bus].id).collect::<Vec<_>>(),
            "generators_off": generators_off, "shunts_off": shunts_off,
            "vm": by_bus(&|bus| vm[bus]), "va_deg": by_bus(&|bus| va[bus]),
            "served": indexed(&mut network.loads.iter().zip(&served).filter(|(load, _)| load.in_service).map(|(load, fraction)| (load.id, *fraction))),
            "served_by_bus_mw": by_bus(&|bus| grid.loads_at[bus].iter().map(|load| served[*load] * grid.load_mw(*load).max(0.0)).sum()),
            "pg_mw": by_generator(&pg), "qg_mvar": by_generator(&qg),
        })
    }
}

/// What is dark is out of service, and each live island has its own slack bus.
pub fn solved_case(delivery: &Delivery, closed: &[bool]) -> Network {
    let grid = delivery.grid;
    let mut whole = grid.switched_off();
    for island in &grid.partition(closed).islands {
        let Some(state) = delivery.state(island) else { continue };
        grid.put_back(&mut whole, island, state.steady.stored_in(grid.network_of(island)));
    }
    whole
}
