//! Matches what a file says of machines to the generators of a network.

use rustc_hash::FxHashMap;

use crate::grid::validate::check_machine;
use crate::grid::{DyrRecord, Generator, Machine, Network};
use crate::input::InputError;

/// The generators of a network, known by their position in it, and the machines found for them.
pub struct Fleet<'a> {
    pub file: &'a str,
    pub generators: &'a [Generator],
    pub base_mva: f64,
    at_bus: FxHashMap<u64, Vec<usize>>,
    /// Each with the line that states it.
    pub machines: FxHashMap<usize, (usize, Machine)>,
    pub records: FxHashMap<usize, Vec<DyrRecord>>,
}

impl<'a> Fleet<'a> {
    pub fn new(file: &'a str, network: &'a Network) -> Self {
        let Network { generators, base_mva, .. } = network;
        let mut at_bus: FxHashMap<u64, Vec<usize>> = FxHashMap::default();
        for (position, generator) in generators.iter().enumerate() {
            at_bus.entry(generator.bus).or_default().push(position);
        }
        Self {
            file,
            generators,
            base_mva: *base_mva,
            at_bus,
            machines: FxHashMap::default(),
            records: FxHashMap::default(),
        }
    }

    pub fn error(&self, line: usize, message: String) -> InputError {
        InputError::new(self.file, Some(line), message)
    }

    pub fn at_bus(&self, line: usize, bus: u64) -> Result<&[usize], InputError> {
        self.at_bus.get(&bus).map(Vec::as_slice).ok_or_else(|| {
            self.error(line, format!("there is a machine at bus {bus}, but no generator"))
                .with_hint("check that the machine data belongs to this case")
        })
    }

    pub fn find(&self, line: usize, bus: u64, unit: &str) -> Result<usize, InputError> {
        let positions = self.at_bus(line, bus)?;
        let units = positions.iter().map(|&position| self.generators[position].unit.as_str());
        // A spreadsheet turns the identifier `01` into the number 1.
        let same_number = |own: &str| own.parse::<u64>().is_ok_and(|own| unit.parse() == Ok(own));
        let exact = units.clone().position(|own| own.eq_ignore_ascii_case(unit));
        let found = exact.or_else(|| units.clone().position(same_number));
        found.map(|index| positions[index]).ok_or_else(|| {
            let known = units.collect::<Vec<_>>().join(", ");
            self.error(line, format!("bus {bus} has no generator with the id `{unit}`"))
                .with_hint(format!("the ids at that bus are {known}"))
        })
    }

    /// Takes a machine stated on the base `mbase`.
    pub fn assign(
        &mut self,
        line: usize,
        position: usize,
        stated: Machine,
        mbase: f64,
    ) -> Result<(), InputError> {
        let Generator { bus, unit, .. } = &self.generators[position];
        let name = format!("machine {unit} at bus {bus}");
        let scale = mbase / self.base_mva;
        let machine = Machine { h: stated.h * scale, xd: stated.xd / scale, d: stated.d * scale };
        check_machine(&machine).map_err(|fault| self.error(line, format!("{name} {fault}")))?;
        match self.machines.insert(position, (line, machine)) {
            Some((first, _)) => Err(self.error(line, format!("{name} is also on line {first}"))),
            None => Ok(()),
        }
    }
}
