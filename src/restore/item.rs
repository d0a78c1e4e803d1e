//! The things that can be repaired. Elsewhere an item is one number: the lines, then the buses, then the generators.

use serde_json::Value as Json;

use crate::grid::Network;

/// A place in one of the network's tables.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Item {
    Line(usize),
    Bus(usize),
    Generator(usize),
}

impl Item {
    pub fn count(network: &Network) -> usize {
        Self::Generator(network.generators.len()).number(network)
    }

    pub fn of(number: usize, network: &Network) -> Self {
        let (lines, buses) = (network.lines.len(), network.buses.len());
        match number {
            line if line < lines => Self::Line(line),
            bus if bus < lines + buses => Self::Bus(bus - lines),
            generator => Self::Generator(generator - lines - buses),
        }
    }

    pub fn number(self, network: &Network) -> usize {
        match self {
            Self::Line(line) => line,
            Self::Bus(bus) => network.lines.len() + bus,
            Self::Generator(generator) => network.lines.len() + network.buses.len() + generator,
        }
    }

    /// Its number in the case.
    pub fn id(self, network: &Network) -> u64 {
        match self {
            Self::Line(line) => network.lines[line].id,
            Self::Bus(bus) => network.buses[bus].id,
            Self::Generator(generator) => network.generators[generator].id,
        }
    }

    pub fn damaged(self, network: &mut Network) -> &mut bool {
        match self {
            Self::Line(line) => &mut network.lines[line].damaged,
            Self::Bus(bus) => &mut network.buses[bus].damaged,
            Self::Generator(generator) => &mut network.generators[generator].damaged,
        }
    }

    pub fn noun(self) -> &'static str {
        match self {
            Self::Line(_) => "branch",
            Self::Bus(_) => "bus",
            Self::Generator(_) => "generator",
        }
    }

    /// As in `bus 4`.
    pub fn name(self, network: &Network) -> String {
        format!("{} {}", self.noun(), self.id(network))
    }

    /// As in `b4`.
    pub fn code(self, network: &Network) -> String {
        let letter = if let Self::Line(_) = self { "l" } else { &self.noun()[..1] };
        format!("{letter}{}", self.id(network))
    }

    /// In a plan's `order` a branch is its bare number.
    pub fn in_order(self, network: &Network) -> Json {
        if let Self::Line(_) = self { self.id(network).into() } else { self.code(network).into() }
    }
}
