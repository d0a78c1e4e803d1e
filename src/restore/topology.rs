//! The grid by positions, and the islands that a set of closed lines makes of it.

use rustc_hash::FxHashMap;

use crate::grid::{self, BusKind, Controls, Generator, Line, Network};

/// Buses, lines, generators and loads are places in the network's tables.
pub struct Grid {
    pub network: Network,
    pub damaged: Vec<usize>,
    pub ends: Vec<(usize, usize)>,
    /// Those in service, for each bus.
    pub generators_at: Vec<Vec<usize>>,
    pub loads_at: Vec<Vec<usize>>,
}

/// Whether each line is closed.
pub type Closed = Vec<bool>;

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Island {
    pub buses: Vec<usize>,
    pub lines: Vec<usize>,
}

pub struct Partition {
    pub islands: Vec<Island>,
    pub island_of: Vec<usize>,
}

impl Grid {
    pub fn new(network: Network, damaged: Vec<usize>) -> Self {
        let place: FxHashMap<u64, usize> =
            network.buses.iter().enumerate().map(|(place, bus)| (bus.id, place)).collect();
        let (mut generators_at, mut loads_at) =
            (vec![Vec::new(); place.len()], vec![Vec::new(); place.len()]);
        network
            .generators
            .iter()
            .enumerate()
            .filter(|(_, generator)| generator.in_service)
            .for_each(|(own, generator)| generators_at[place[&generator.bus]].push(own));
        network
            .loads
            .iter()
            .enumerate()
            .filter(|(_, load)| load.in_service)
            .for_each(|(own, load)| loads_at[place[&load.bus]].push(own));
        Self {
            ends: network.lines.iter().map(|line| (place[&line.from], place[&line.to])).collect(),
            network,
            damaged,
            generators_at,
            loads_at,
        }
    }

    /// The lines that are closed before any repair.
    pub fn undamaged(&self) -> Closed {
        let mut closed: Closed = self.network.lines.iter().map(|line| line.in_service).collect();
        self.damaged.iter().for_each(|line| closed[*line] = false);
        closed
    }

    pub fn partition(&self, closed: &[bool]) -> Partition {
        let closed_lines = || (0..closed.len()).filter(|line| closed[*line]);
        let mut island_of =
            grid::islands(self.network.buses.len(), closed_lines().map(|line| self.ends[line]));
        let mut islands: Vec<Island> = Vec::new();
        for bus in 0..island_of.len() {
            if island_of[bus] == bus {
                islands.push(Island::default());
            }
            island_of[bus] =
                if island_of[bus] == bus { islands.len() - 1 } else { island_of[island_of[bus]] };
            islands[island_of[bus]].buses.push(bus);
        }
        closed_lines().for_each(|line| islands[island_of[self.ends[line].0]].lines.push(line));
        Partition { islands, island_of }
    }

    pub fn generators_in<'a>(&'a self, island: &'a Island) -> impl Iterator<Item = usize> + 'a {
        island.buses.iter().flat_map(|bus| self.generators_at[*bus].iter().copied())
    }

    pub fn loads_in<'a>(&'a self, island: &'a Island) -> impl Iterator<Item = usize> + 'a {
        island.buses.iter().flat_map(|bus| self.loads_at[*bus].iter().copied())
    }

    pub fn has_source(&self, island: &Island) -> bool {
        self.generators_in(island).any(|generator| self.network.generators[generator].pmax > 0.0)
    }

    /// What a load draws at nominal voltage. A negative load is generation.
    pub fn load_mw(&self, load: usize) -> f64 {
        let load = &self.network.loads[load];
        (load.p + load.ip + load.yp) * self.network.base_mva
    }

    pub fn buses_in_service(&self) -> impl Iterator<Item = usize> {
        (0..self.network.buses.len())
            .filter(|bus| self.network.buses[*bus].kind != BusKind::Isolated)
    }

    /// An island as a network of its own, with everything in it numbered as in the whole and in the order of `*_in`.
    /// Its lines are closed, so they count as repaired.
    pub fn network_of(&self, island: &Island) -> Network {
        let whole = &self.network;
        Network {
            name: whole.name.clone(),
            base_mva: whole.base_mva,
            frequency_hz: whole.frequency_hz,
            buses: island.buses.iter().map(|bus| whole.buses[*bus].clone()).collect(),
            lines: island
                .lines
                .iter()
                .map(|line| Line { in_service: true, damaged: false, ..whole.lines[*line].clone() })
                .collect(),
            generators: self
                .generators_in(island)
                .map(|generator| &whole.generators[generator])
                .map(|own| Generator { regulates: own.bus, ..own.clone() })
                .collect(),
            loads: self.loads_in(island).map(|load| whole.loads[load].clone()).collect(),
            controls: Controls::default(),
            faults: whole.faults.clone(),
        }
    }
}
