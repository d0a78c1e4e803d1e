//! A quick ceiling on what an island can serve: power as a lossless flow within the ratings.

use std::collections::VecDeque;

use crate::restore::topology::{Grid, Island};

/// `worth` is what serving all of each load counts for.
pub fn ceiling(grid: &Grid, island: &Island, worth: &[f64]) -> f64 {
    if !grid.has_source(island) {
        return 0.0;
    }
    let mut loads: Vec<(f64, f64)> = grid
        .loads_in(island)
        .map(|load| (worth[load].max(0.0), grid.load_mw(load).max(0.0)))
        .collect();
    loads.sort_by(|a, b| (b.0 / b.1).total_cmp(&(a.0 / a.1)));
    let mut left = deliverable_mw(grid, island).max(0.0);
    let take = |(worth, size): (f64, f64)| {
        let fraction = if size <= left { 1.0 } else { left / size };
        left = (left - fraction * size).max(0.0);
        fraction * worth
    };
    loads.into_iter().map(take).sum()
}

/// Whether the ceiling is sure to hold in this network under the library's model.
pub fn is_sure(grid: &Grid) -> bool {
    let network = &grid.network;
    network.lines.iter().all(|line| line.r >= 0.0 && line.g_from >= 0.0 && line.g_to >= 0.0)
        && network.buses.iter().all(|bus| bus.gs >= 0.0)
        && network.loads.iter().all(|load| load.ip == 0.0 && load.yp == 0.0)
}

/// The maximum flow from generators to loads, by shortest augmenting paths.
fn deliverable_mw(grid: &Grid, island: &Island) -> f64 {
    let (network, buses) = (&grid.network, island.buses.len());
    let loads_at = |bus: usize| grid.loads_at[bus].iter().map(|load| grid.load_mw(*load));
    let capacity_at = |bus: usize| {
        grid.working_at(island, bus)
            .map(|generator| network.generators[generator].pmax.max(0.0) * network.base_mva)
            .sum::<f64>()
    };
    let mut supply: Vec<f64> = island
        .buses
        .iter()
        .map(|bus| capacity_at(*bus) - loads_at(*bus).map(|mw| mw.min(0.0)).sum::<f64>())
        .collect();
    let mut demand: Vec<f64> =
        island.buses.iter().map(|bus| loads_at(*bus).map(|mw| mw.max(0.0)).sum()).collect();
    let wanted: f64 = demand.iter().sum();
    if island.lines.iter().all(|line| network.lines[*line].rating.is_infinite()) {
        return wanted.min(supply.iter().sum());
    }
    // Arcs come in pairs, one for each direction of a line.
    let (mut arcs_from, mut heads, mut room) = (vec![Vec::new(); buses], Vec::new(), Vec::new());
    for &line in &island.lines {
        let [from, to] = <[usize; 2]>::from(grid.ends[line])
            .map(|bus| island.buses.partition_point(|other| *other < bus));
        for (tail, head) in [(from, to), (to, from)] {
            arcs_from[tail].push(heads.len());
            heads.push(head);
            room.push(network.lines[line].rating * network.base_mva);
        }
    }
    const TRICKLE: f64 = 1e-9;
    loop {
        let mut queue: VecDeque<usize> = (0..buses).filter(|bus| supply[*bus] > TRICKLE).collect();
        let mut reached: Vec<bool> = supply.iter().map(|supply| *supply > TRICKLE).collect();
        let (mut arrived_by, mut moved) = (vec![None; buses], false);
        while let Some(bus) = queue.pop_front() {
            if demand[bus] > TRICKLE {
                let path: Vec<usize> =
                    std::iter::successors(arrived_by[bus], |arc| arrived_by[heads[arc ^ 1]])
                        .collect();
                let origin = path.last().map_or(bus, |arc| heads[arc ^ 1]);
                let amount = path
                    .iter()
                    .fold(demand[bus].min(supply[origin]), |least, arc| least.min(room[*arc]));
                path.iter().for_each(|arc| {
                    (room[*arc], room[arc ^ 1]) = (room[*arc] - amount, room[arc ^ 1] + amount)
                });
                (supply[origin], demand[bus], moved) =
                    (supply[origin] - amount, demand[bus] - amount, moved || amount > TRICKLE);
            }
            for &arc in arcs_from[bus].iter().filter(|arc| room[**arc] > TRICKLE) {
                if !std::mem::replace(&mut reached[heads[arc]], true) {
                    arrived_by[heads[arc]] = Some(arc);
                    queue.push_back(heads[arc]);
                }
            }
        }
        if !moved {
            return wanted - demand.iter().sum::<f64>();
        }
    }
}
