//! The whole grid at one minute. Each island has the steady state of its own last action.

use num_complex::Complex64;
use serde_json::Value as Json;

use super::units::Scene;
use super::{Deed, Kind, SetPoint};
use crate::grid::{self, BusKind, Generator, Load, Network};
use crate::restore::steady::state::Snapshot;
use crate::restore::topology::Island;
use crate::run::SteadyState;

/// A block this near to what is left at a bus, in MW, is all of that. Tables hold rounded figures.
pub const ROUNDING_MW: f64 = 0.005;

#[derive(Clone)]
pub struct State {
    pub closed: Vec<bool>,
    pub buses: Vec<BusState>,
    pub units: Vec<UnitState>,
    pub loads: Vec<LoadState>,
}

#[derive(Clone, Copy)]
pub struct BusState {
    /// 0 if it is dark.
    pub vm: f64,
    pub va: f64,
    pub has_shunt_on: bool,
    /// No steady state was found after its island's last action.
    pub is_unsolved: bool,
    pub clock: Clock,
}

/// An island's minutes.
#[derive(Clone, Copy)]
pub struct Clock {
    /// Of its last switching, block and dispatch.
    pub switched: f64,
    pub loaded: f64,
    pub dispatched: f64,
    /// When its units end their moves.
    pub settled: f64,
    /// Of its steady state.
    pub solved: f64,
}

#[derive(Clone, Copy, Default)]
pub struct UnitState {
    pub started: Option<f64>,
    pub is_running: bool,
    /// It made a dark bus live, and has not yet had the load for its minimum.
    pub is_below_minimum: bool,
    /// With what its auxiliaries draw.
    pub mw: f64,
    pub mvar: f64,
    pub vset: f64,
}

/// In parts of the whole load.
#[derive(Clone, Copy, Default)]
pub struct LoadState {
    pub served: f64,
    /// What it drew beyond that, from being cold, at the minute `since`.
    excess: f64,
    since: f64,
}

impl Clock {
    const NEVER: Self = Self {
        switched: -f64::INFINITY,
        loaded: -f64::INFINITY,
        dispatched: -f64::INFINITY,
        settled: 0.0,
        solved: 0.0,
    };
}

impl LoadState {
    pub fn drawn(&self, scene: &Scene, minute: f64) -> f64 {
        self.served + self.excess * ((self.since - minute).min(0.0) / scene.cold_min).exp()
    }
}

impl State {
    pub fn dark(scene: &Scene) -> Self {
        let network = &scene.grid.network;
        let bus = BusState {
            vm: 0.0,
            va: 0.0,
            has_shunt_on: true,
            is_unsolved: false,
            clock: Clock::NEVER,
        };
        let unit =
            |generator: &Generator| UnitState { vset: generator.vset, ..UnitState::default() };
        Self {
            closed: vec![false; network.lines.len()],
            buses: vec![bus; network.buses.len()],
            units: network.generators.iter().map(unit).collect(),
            loads: vec![LoadState::default(); network.loads.len()],
        }
    }

    /// Makes an island live, in a state that the load model found.
    pub fn begin_with(&mut self, scene: &Scene, island: &Island, steady: &SteadyState) {
        let (grid, base) = (scene.grid, scene.grid.network.base_mva);
        island.lines.iter().for_each(|line| self.closed[*line] = true);
        self.take_voltages(island, steady);
        for &bus in &island.buses {
            self.buses[bus].has_shunt_on = !steady.shunts_off.contains(&grid.network.buses[bus].id);
        }
        for (place, generator) in grid.generators_in(island).enumerate() {
            let unit = &mut self.units[generator];
            unit.is_running =
                !steady.generators_off.contains(&grid.network.generators[generator].id);
            if unit.is_running {
                (unit.mw, unit.mvar) = (steady.pg[place] * base, steady.qg[place] * base);
                (unit.vset, unit.started) =
                    (self.buses[scene.bus_of(generator)].vm, Some(-f64::INFINITY));
            }
        }
        for (load, served) in grid.loads_in(island).zip(&steady.served) {
            self.loads[load].served = served.clamp(0.0, 1.0);
        }
    }

    pub fn take_voltages(&mut self, island: &Island, steady: &SteadyState) {
        for (place, bus) in island.buses.iter().enumerate() {
            (self.buses[*bus].vm, self.buses[*bus].va) = (steady.vm[place], steady.va[place]);
        }
    }

    pub fn is_live(&self, bus: usize) -> bool {
        self.buses[bus].vm > 0.0
    }

    pub fn phasor(&self, bus: usize) -> Complex64 {
        Complex64::from_polar(self.buses[bus].vm, self.buses[bus].va)
    }

    /// How far apart the voltage phasors of a line's ends are, through its tap.
    pub fn gap_across(&self, scene: &Scene, line: usize) -> f64 {
        let ((from, to), line) = (scene.grid.ends[line], &scene.grid.network.lines[line]);
        (self.phasor(from) / Complex64::from_polar(line.tap, line.shift) - self.phasor(to)).norm()
    }

    /// For each bus, the first one that closed lines join it to.
    pub fn leaders(&self, scene: &Scene) -> Vec<usize> {
        let closed = (0..self.closed.len()).filter(|line| self.closed[*line]);
        grid::islands(self.buses.len(), closed.map(|line| scene.grid.ends[line]))
    }

    /// What closed lines join to any of these buses. Its generators are those that run.
    pub fn island(&self, scene: &Scene, buses: &[usize]) -> Island {
        let (grid, leaders) = (scene.grid, self.leaders(scene));
        let mut is_chosen = vec![false; leaders.len()];
        buses.iter().for_each(|bus| is_chosen[leaders[*bus]] = true);
        let is_inside = |bus: usize| is_chosen[leaders[bus]];
        Island {
            buses: (0..self.buses.len()).filter(|bus| is_inside(*bus)).collect(),
            lines: (0..self.closed.len())
                .filter(|line| self.closed[*line] && is_inside(grid.ends[*line].0))
                .collect(),
            missing: (0..self.units.len()).filter(|unit| !self.units[*unit].is_running).collect(),
        }
    }

    /// The first bus of each.
    pub fn live_islands(&self, scene: &Scene) -> Vec<usize> {
        let leaders = self.leaders(scene);
        (0..leaders.len()).filter(|bus| leaders[*bus] == *bus && self.is_live(*bus)).collect()
    }

    pub fn clock(&self, island: &Island) -> Clock {
        island.buses.iter().map(|bus| self.buses[*bus].clock).fold(Clock::NEVER, |a, b| Clock {
            switched: a.switched.max(b.switched),
            loaded: a.loaded.max(b.loaded),
            dispatched: a.dispatched.max(b.dispatched),
            settled: a.settled.max(b.settled),
            solved: a.solved.max(b.solved),
        })
    }

    pub fn capability(&self, scene: &Scene, generator: usize, minute: f64) -> f64 {
        let started = self.units[generator].started;
        started.map_or(0.0, |started| scene.units[generator].capability(minute - started))
    }

    /// The part of that which it can hold in a steady state.
    pub fn most_mw(&self, scene: &Scene, generator: usize, minute: f64) -> f64 {
        self.capability(scene, generator, minute).min(scene.units[generator].most)
    }

    /// What a load that is not generation still lacks.
    pub fn unserved_mw(&self, scene: &Scene, load: usize) -> f64 {
        scene.grid.load_mw(load).max(0.0) * (1.0 - self.loads[load].served).max(0.0) + 0.0
    }

    pub fn unserved_at(&self, scene: &Scene, bus: usize) -> f64 {
        scene.grid.loads_at[bus].iter().map(|load| self.unserved_mw(scene, *load)).sum::<f64>()
            + 0.0
    }

    /// Whether it has loads that are off, and that are all reactive or negative.
    pub fn lacks_passive_load(&self, scene: &Scene, bus: usize) -> bool {
        let (grid, loads) = (scene.grid, &scene.grid.loads_at[bus]);
        let is_off = |load: &usize| {
            self.loads[*load].served < 0.5 && grid.network.loads[*load].power_at(1.0) != (0.0, 0.0)
        };
        loads.iter().all(|load| grid.load_mw(*load) <= 0.0) && loads.iter().any(is_off)
    }

    pub fn served_mw(&self, scene: &Scene) -> f64 {
        let loads = scene.grid.loads_at.iter().flatten();
        loads.map(|load| scene.grid.load_mw(*load).max(0.0) * self.loads[*load].served).sum::<f64>()
            + 0.0
    }

    /// What the island's loads and auxiliaries draw, at nominal voltage.
    pub fn demand_mw(&self, scene: &Scene, island: &Island, minute: f64) -> f64 {
        let grid = scene.grid;
        let loads = grid
            .loads_in(island)
            .map(|load| grid.load_mw(load) * self.loads[load].drawn(scene, minute));
        loads.chain(self.auxiliaries(scene, island).map(|(_, mw)| mw)).sum()
    }

    fn auxiliaries<'a>(
        &'a self,
        scene: &'a Scene,
        island: &'a Island,
    ) -> impl Iterator<Item = (usize, f64)> + 'a {
        let units = island.buses.iter().flat_map(|bus| &scene.grid.generators_at[*bus]);
        let started = units.filter(|unit| self.units[**unit].started.is_some());
        started.map(|unit| (*unit, scene.units[*unit].crank_mw)).filter(|(_, mw)| *mw > 0.0)
    }

    /// The buses at which a deed is done.
    pub fn places(scene: &Scene, deed: &Deed, set_points: &[SetPoint]) -> Vec<usize> {
        match deed {
            Deed::Start(unit) | Deed::Connect(unit) => vec![scene.bus_of(*unit)],
            Deed::Close(line, _) => <[usize; 2]>::from(scene.grid.ends[*line]).into(),
            Deed::PickUp(block) if !block.is_empty() => block.iter().map(|(bus, _)| *bus).collect(),
            Deed::Shunt { bus, .. } => vec![*bus],
            Deed::Dispatch | Deed::PickUp(_) => {
                set_points.iter().map(|point| scene.bus_of(point.generator)).collect()
            }
        }
    }

    pub fn kind_of(&self, scene: &Scene, deed: &Deed) -> Kind {
        match deed {
            Deed::Start(_) => Kind::Start,
            Deed::Connect(_) => Kind::Connect,
            Deed::PickUp(_) => Kind::PickUp,
            Deed::Dispatch => Kind::Dispatch,
            Deed::Shunt { .. } => Kind::Shunt,
            Deed::Close(line, _) => {
                let ((from, to), leaders) = (scene.grid.ends[*line], self.leaders(scene));
                match (self.is_live(from), self.is_live(to)) {
                    (true, true) if leaders[from] == leaders[to] => Kind::Loop,
                    (true, true) => Kind::Synchronize,
                    (false, false) => Kind::Dead,
                    _ => Kind::Energize,
                }
            }
        }
    }

    /// The voltages and powers are then only a start for the next steady state.
    pub fn apply(&mut self, scene: &Scene, deed: &Deed, minute: f64) {
        match *deed {
            Deed::Start(unit) => self.units[unit].started = Some(minute),
            Deed::Connect(unit) => self.connect(scene, unit),
            Deed::Close(line, _) => self.close(scene, line),
            Deed::PickUp(ref block) => {
                block.iter().for_each(|(bus, mw)| self.pick_up(scene, *bus, *mw, minute))
            }
            Deed::Dispatch => {}
            Deed::Shunt { bus, is_on } => self.buses[bus].has_shunt_on = is_on,
        }
    }

    /// A unit comes on at its bus's voltage, and takes up its minimum.
    fn connect(&mut self, scene: &Scene, generator: usize) {
        let (bus, data) = (scene.bus_of(generator), &scene.units[generator]);
        let is_first = !self.is_live(bus);
        let running = scene.grid.generators_at[bus]
            .iter()
            .map(|own| self.units[*own])
            .find(|own| own.is_running);
        let unit = &mut self.units[generator];
        unit.started.get_or_insert(scene.unit_start(generator));
        (unit.is_running, unit.is_below_minimum) = (true, is_first);
        if is_first {
            let vset = unit.vset;
            self.island(scene, &[bus]).buses.into_iter().for_each(|own| self.buses[own].vm = vset);
        } else {
            (unit.mw, unit.vset) =
                (data.least, running.map_or(self.buses[bus].vm, |other| other.vset));
        }
    }

    fn close(&mut self, scene: &Scene, line: usize) {
        let ((from, to), branch) = (scene.grid.ends[line], &scene.grid.network.lines[line]);
        let (near, far, ratio, shift) = match self.is_live(from) {
            true => (from, to, 1.0 / branch.tap, -branch.shift),
            false => (to, from, branch.tap, branch.shift),
        };
        let beyond = self.island(scene, &[far]).buses;
        if self.is_live(near) && !beyond.contains(&near) {
            let (vm, turn) =
                (self.buses[near].vm * ratio, self.buses[near].va + shift - self.buses[far].va);
            for bus in beyond {
                let own = &mut self.buses[bus];
                (own.vm, own.va) = (if own.vm > 0.0 { own.vm } else { vm }, own.va + turn);
            }
        }
        self.closed[line] = true;
    }

    /// A bus's loads return by their priority. Any that is generation follows the others.
    fn pick_up(&mut self, scene: &Scene, bus: usize, mw: f64, minute: f64) {
        let (grid, whole) = (scene.grid, self.unserved_at(scene, bus));
        let mut left = if mw >= whole - ROUNDING_MW { f64::INFINITY } else { mw };
        let share_of_rest = (left / whole).min(1.0);
        let mut loads = grid.loads_at[bus].clone();
        loads.sort_by(|a, b| scene.priority[*b].total_cmp(&scene.priority[*a]));
        for load in loads {
            let (size, state) = (grid.load_mw(load), &mut self.loads[load]);
            let lack = 1.0 - state.served;
            let (part, cold) = match size > 0.0 {
                true => (lack.min(left / size), scene.cold_factor - 1.0),
                false => (lack * share_of_rest, 0.0),
            };
            left = (left - part * size.max(0.0)).max(0.0);
            let excess = state.drawn(scene, minute) - state.served + cold * part;
            *state = LoadState { served: state.served + part, excess, since: minute };
        }
    }

    /// The units of one bus hold one voltage.
    pub fn set(&mut self, scene: &Scene, points: &[SetPoint]) {
        for &SetPoint { generator, mw, voltage } in points {
            let unit = &mut self.units[generator];
            unit.mw = mw.map_or(unit.mw, |net| net + scene.units[generator].crank_mw);
            if let Some(voltage) = voltage {
                let together = &scene.grid.generators_at[scene.bus_of(generator)];
                together.iter().for_each(|own| self.units[*own].vset = voltage);
            }
        }
    }

    /// Takes one island's part of another state.
    pub fn adopt(&mut self, scene: &Scene, other: &Self, island: &Island) {
        island.lines.iter().for_each(|line| self.closed[*line] = true);
        for &bus in &island.buses {
            self.buses[bus] = other.buses[bus];
            scene.grid.generators_at[bus]
                .iter()
                .for_each(|own| self.units[*own] = other.units[*own]);
            scene.grid.loads_at[bus].iter().for_each(|own| self.loads[*own] = other.loads[*own]);
        }
    }

    /// The island as a solved case for a study. A unit's `pmax` is its present capability, and its auxiliaries are a load.
    pub fn network(&self, scene: &Scene, island: &Island, minute: f64) -> Network {
        let (grid, base) = (scene.grid, scene.grid.network.base_mva);
        let mut network = grid.network_of(island);
        for (bus, place) in network.buses.iter_mut().zip(&island.buses) {
            let state = self.buses[*place];
            (bus.vm, bus.va) = (if state.vm > 0.0 { state.vm } else { 1.0 }, state.va);
            if !state.has_shunt_on {
                (bus.gs, bus.bs) = (0.0, 0.0);
            }
        }
        for (generator, place) in network.generators.iter_mut().zip(grid.generators_in(island)) {
            let unit = self.units[place];
            if generator.machine.is_none() && generator.records.is_empty() {
                generator.mbase = generator.mbase.max(scene.units[place].most);
            }
            (generator.p, generator.q, generator.vset) =
                (unit.mw / base, unit.mvar / base, unit.vset);
            generator.pmax = self.capability(scene, place, minute) / base;
            generator.pmin =
                if unit.is_below_minimum { 0.0 } else { scene.units[place].least / base };
        }
        for (load, place) in network.loads.iter_mut().zip(grid.loads_in(island)) {
            *load = load.scaled(self.loads[place].drawn(scene, minute));
        }
        for (unit, mw) in self.auxiliaries(scene, island) {
            let (id, bus) = (spare_load_id(scene, unit), grid.network.generators[unit].bus);
            network.loads.push(Load::constant(id, bus, (mw / base, 0.0), 0));
        }
        network
    }

    /// What is dark is out of service, and each live island has its own slack bus.
    pub fn solved_case(&self, scene: &Scene, minute: f64) -> Network {
        let grid = scene.grid;
        let mut whole = grid.switched_off();
        for first in self.live_islands(scene) {
            let island = self.island(scene, &[first]);
            let mut part = self.network(scene, &island, minute);
            let slack =
                part.generators.iter().max_by(|a, b| a.pmax.total_cmp(&b.pmax)).map(|own| own.bus);
            for bus in &mut part.buses {
                let units = part.generators.iter_mut().filter(|unit| unit.bus == bus.id);
                bus.kind = match units.map(|unit| unit.vset = bus.vm).count() {
                    0 => BusKind::Pq,
                    _ if slack == Some(bus.id) => BusKind::Slack,
                    _ => BusKind::Pv,
                };
            }
            grid.put_back(&mut whole, &island, part);
        }
        whole
    }

    pub fn describe(&self, scene: &Scene, minute: f64) -> Json {
        let (grid, network) = (scene.grid, &scene.grid.network);
        let ids = |is_meant: &dyn Fn(&UnitState) -> bool| {
            let units = network.generators.iter().zip(&self.units);
            Vec::from_iter(
                units
                    .filter(|(own, state)| own.in_service && is_meant(state))
                    .map(|(own, _)| own.id),
            )
        };
        let net = |unit: usize| match self.units[unit].started.is_some()
            && self.is_live(scene.bus_of(unit))
        {
            true => self.units[unit].mw - scene.units[unit].crank_mw,
            false => 0.0,
        };
        let shunts_off =
            network.buses.iter().zip(&self.buses).filter(|(_, state)| !state.has_shunt_on);
        let mut state = Snapshot {
            conducts: self.closed.clone(),
            sound: &Vec::from_iter(
                scene.ready.iter().map(|ready| *ready <= minute || ready.is_infinite()),
            ),
            vm: self.buses.iter().map(|bus| bus.vm).collect(),
            va: self.buses.iter().map(|bus| bus.va.to_degrees()).collect(),
            served: self.loads.iter().map(|load| load.served).collect(),
            pg: (0..self.units.len()).map(net).collect(),
            qg: self.units.iter().map(|unit| unit.mvar).collect(),
            generators_off: ids(&|unit| !unit.is_running),
            shunts_off: shunts_off.map(|(bus, _)| bus.id).collect(),
        }
        .describe(grid);
        state["cranking"] = ids(&|unit| unit.started.is_some() && !unit.is_running).into();
        if scene.cold_factor > 1.0 {
            let loads = network.loads.iter().zip(&self.loads).filter(|(load, _)| load.in_service);
            state["drawn"] = state["served"].clone();
            state["drawn"]["value"] = loads.map(|(_, own)| own.drawn(scene, minute)).collect();
        }
        state
    }
}

/// A number that no load of the case has.
pub fn spare_load_id(scene: &Scene, place: usize) -> u64 {
    scene.grid.network.loads.last().map_or(0, |load| load.id) + 1 + place as u64
}
