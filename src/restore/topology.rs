//! The grid by positions, and the islands that a set of closed lines makes of it.

use rustc_hash::FxHashMap;

use super::item::Item;
use crate::grid::{self, Attachments, Bus, BusKind, Controls, Generator, Installed, Line, Network};

/// Buses, lines, generators and loads are places in the network's tables.
pub struct Grid {
    pub network: Network,
    /// Items, in rising order.
    pub damaged: Vec<usize>,
    pub ends: Vec<(usize, usize)>,
    generator_buses: Vec<usize>,
    /// Those in service, for each bus.
    pub generators_at: Vec<Vec<usize>>,
    pub loads_at: Vec<Vec<usize>>,
}

/// For each item, whether it is sound; for a line, also that it is not kept open. It conducts if its buses are sound too.
pub type Closed = Vec<bool>;

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Island {
    pub buses: Vec<usize>,
    pub lines: Vec<usize>,
    /// Its generators that await their own repair, or their bus's.
    pub missing: Vec<usize>,
}

pub struct Partition {
    pub islands: Vec<Island>,
    pub island_of: Vec<usize>,
}

impl Grid {
    pub fn new(network: Network, mut damaged: Vec<usize>) -> Self {
        damaged.sort_unstable();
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
            generator_buses: network.generators.iter().map(|own| place[&own.bus]).collect(),
            network,
            damaged,
            generators_at,
            loads_at,
        }
    }

    pub fn item(&self, number: usize) -> Item {
        Item::of(number, &self.network)
    }

    pub fn bus_item(&self, bus: usize) -> usize {
        Item::Bus(bus).number(&self.network)
    }

    pub fn generator_item(&self, generator: usize) -> usize {
        Item::Generator(generator).number(&self.network)
    }

    /// For a line, its `from` end.
    pub fn bus_of(&self, item: usize) -> usize {
        match self.item(item) {
            Item::Line(line) => self.ends[line].0,
            Item::Bus(bus) => bus,
            Item::Generator(generator) => self.generator_buses[generator],
        }
    }

    /// Before any repair.
    pub fn undamaged(&self) -> Closed {
        let mut closed: Closed = self.network.lines.iter().map(|line| line.in_service).collect();
        closed.resize(Item::count(&self.network), true);
        self.damaged.iter().for_each(|item| closed[*item] = false);
        closed
    }

    pub fn has_sound_ends(&self, closed: &[bool], line: usize) -> bool {
        closed[self.bus_item(self.ends[line].0)] && closed[self.bus_item(self.ends[line].1)]
    }

    pub fn conducts(&self, closed: &[bool], line: usize) -> bool {
        closed[line] && self.has_sound_ends(closed, line)
    }

    pub fn partition(&self, closed: &[bool]) -> Partition {
        let closed_lines = || (0..self.ends.len()).filter(|line| self.conducts(closed, *line));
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
        for (generator, bus) in self.generator_buses.iter().enumerate() {
            if !(closed[self.generator_item(generator)] && closed[self.bus_item(*bus)]) {
                islands[island_of[*bus]].missing.push(generator);
            }
        }
        Partition { islands, island_of }
    }

    pub fn generators_in<'a>(&'a self, island: &'a Island) -> impl Iterator<Item = usize> + 'a {
        island.buses.iter().flat_map(|bus| self.working_at(island, *bus))
    }

    pub fn working_at<'a>(
        &'a self,
        island: &'a Island,
        bus: usize,
    ) -> impl Iterator<Item = usize> + 'a {
        self.generators_at[bus]
            .iter()
            .copied()
            .filter(|own| island.missing.binary_search(own).is_err())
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

    /// For each bus, its lines, each with its other end.
    pub fn lines_at(&self) -> Vec<Vec<(usize, usize)>> {
        let mut lines = vec![Vec::new(); self.network.buses.len()];
        for (line, &(from, to)) in self.ends.iter().enumerate() {
            lines[from].push((line, to));
            lines[to].push((line, from));
        }
        lines
    }

    /// The whole network, with nothing damaged and nothing in service.
    pub fn switched_off(&self) -> Network {
        let mut whole = Network { controls: Controls::default(), ..self.network.clone() };
        (0..Item::count(&whole)).for_each(|item| *self.item(item).damaged(&mut whole) = false);
        whole.buses.iter_mut().for_each(|bus| bus.kind = BusKind::Isolated);
        whole.lines.iter_mut().for_each(|line| line.in_service = false);
        whole.generators.iter_mut().for_each(|generator| generator.in_service = false);
        whole.loads.iter_mut().for_each(|load| load.in_service = false);
        whole
    }

    /// Puts the network of an island in its place. Any further loads that it has go last.
    pub fn put_back(&self, whole: &mut Network, island: &Island, part: Network) {
        island.buses.iter().zip(part.buses).for_each(|(place, bus)| whole.buses[*place] = bus);
        island.lines.iter().zip(part.lines).for_each(|(place, line)| whole.lines[*place] = line);
        (self.generators_in(island).zip(part.generators))
            .for_each(|(place, generator)| whole.generators[place] = generator);
        let mut loads = part.loads.into_iter();
        self.loads_in(island)
            .zip(loads.by_ref())
            .for_each(|(place, load)| whole.loads[place] = load);
        whole.loads.extend(loads);
    }

    /// An island as a network of its own, with everything in it numbered as in the whole and in the order of `*_in`.
    /// All of it counts as repaired.
    pub fn network_of(&self, island: &Island) -> Network {
        let whole = &self.network;
        let is_here = |device: &&Installed| match device.generator {
            Some(id) => self.generators_in(island).any(|own| whole.generators[own].id == id),
            None => island.buses.iter().any(|own| whole.buses[*own].id == device.bus),
        };
        Network {
            name: whole.name.clone(),
            base_mva: whole.base_mva,
            frequency_hz: whole.frequency_hz,
            buses: island
                .buses
                .iter()
                .map(|bus| Bus { damaged: false, ..whole.buses[*bus].clone() })
                .collect(),
            lines: island
                .lines
                .iter()
                .map(|line| Line { in_service: true, damaged: false, ..whole.lines[*line].clone() })
                .collect(),
            generators: self
                .generators_in(island)
                .map(|generator| &whole.generators[generator])
                .map(|own| Generator { regulates: own.bus, damaged: false, ..own.clone() })
                .collect(),
            loads: self.loads_in(island).map(|load| whole.loads[load].clone()).collect(),
            controls: Controls::default(),
            faults: whole.faults.clone(),
            attachments: Attachments {
                devices: whole.attachments.devices.iter().filter(is_here).cloned().collect(),
                ..whole.attachments.clone()
            },
        }
    }
}
