//! PSS/E power flow cases (`.raw`), versions 32 to 35. Fields go by their names in its manual.

mod equipment;
mod omissions;
pub(super) mod record;
mod sections;
#[cfg(test)]
mod tests;
mod transformer;

use rustc_hash::{FxHashMap, FxHashSet};

use super::conventions::{DEFAULT_FREQUENCY_HZ, network_name};
use super::warnings::Warnings;
use super::{Bus, Network, validate};
use crate::input::InputError;
use record::Record;
use sections::Sections;

type Result<T> = std::result::Result<T, InputError>;

struct Reader<'a> {
    sections: Sections<'a>,
    version: u8,
    network: Network,
    /// Where each bus of the file stands in the network.
    bus_positions: FxHashMap<u64, usize>,
    highest_bus: u64,
    /// The bus and identifier of each generator so far.
    units: FxHashSet<(u64, String)>,
    warnings: Warnings<'a>,
}

/// Reads and validates the text of a `.raw` case. The list holds warnings.
pub fn parse_raw(file: &str, text: &str) -> Result<(Network, Vec<InputError>)> {
    let mut sections = Sections::new(file, text);
    let header = sections.header()?;
    let mut reader = Reader {
        sections,
        version: header.version,
        network: Network {
            name: network_name(file),
            base_mva: header.base_mva,
            frequency_hz: header.frequency_hz.unwrap_or(DEFAULT_FREQUENCY_HZ),
            buses: Vec::new(),
            lines: Vec::new(),
            generators: Vec::new(),
            loads: Vec::new(),
        },
        bus_positions: FxHashMap::default(),
        highest_bus: 0,
        units: FxHashSet::default(),
        warnings: Warnings::new(file),
    };
    reader.read_sections()?;
    let (mut network, mut warnings) = (reader.network, reader.warnings.finish());
    warnings.extend(validate(file, &mut network)?);
    Ok((network, warnings))
}

impl Reader<'_> {
    fn read_sections(&mut self) -> Result<()> {
        self.section("bus", Self::bus)?;
        self.section("load", Self::load)?;
        self.section("fixed shunt", Self::fixed_shunt)?;
        self.section("generator", Self::generator)?;
        self.section("branch", Self::branch)?;
        if let Some(section) = self.sections.first_absent {
            return Err(self.sections.cut_short(&format!("before the {section} data")));
        }
        if self.version >= 34 {
            self.section("switching device", Self::switching_device)?;
        }
        self.section("transformer", Self::transformer)?;
        self.section("area", Self::bookkeeping)?;
        self.section("two-terminal DC", Self::dc_line)?;
        self.section("VSC DC", Self::dc_line)?;
        // The transformers that use these tables have been named already.
        while self.sections.next_numbers("impedance correction")?.is_some() {}
        self.section("multi-terminal DC", Self::multi_terminal_dc)?;
        for section in ["multi-section line", "zone", "inter-area transfer", "owner"] {
            self.section(section, Self::bookkeeping)?;
        }
        self.section("FACTS", Self::facts_device)?;
        self.section("switched shunt", Self::switched_shunt)?;
        if let Some(section) = self.sections.first_absent {
            let topic = "the file ends early and without a `Q`";
            self.warnings.note(topic, self.sections.line, format!("no {section} data or later"));
        }
        self.section("GNE", Self::gne_device)?;
        if self.version >= 33 {
            self.section("induction machine", Self::induction_machine)?;
        }
        self.note_remainder()
    }

    fn section(
        &mut self,
        name: &'static str,
        read: fn(&mut Self, &Record) -> Result<()>,
    ) -> Result<()> {
        self.check_announcement(name)?;
        while let Some(record) = self.sections.next(name)? {
            read(self, &record)?;
        }
        Ok(())
    }

    /// Sections are told apart by position alone, so one `0` too few or too many would drop or
    /// misread all that follow. The usual comments give that away.
    fn check_announcement(&self, expected: &str) -> Result<()> {
        let comment = self.sections.announcement.to_lowercase();
        let telling = ["load", "generator", "branch", "transformer", "switched shunt"];
        match telling.into_iter().find(|name| comment.contains(&format!("begin {name} data"))) {
            Some(announced) if announced != expected => {
                let version = self.version;
                let message = format!(
                    "the {announced} data starts where version {version} has the {expected} data"
                );
                let hint = "check the version in the header, and that a `0` ends each section";
                Err(self.sections.error(message).with_hint(hint))
            }
            _ => Ok(()),
        }
    }

    /// The bus that a field of `record` names.
    fn bus_at(&mut self, record: &Record, index: usize) -> Result<&mut Bus> {
        let id = record.bus(index)?;
        match self.bus_positions.get(&id) {
            Some(&position) => Ok(&mut self.network.buses[position]),
            None => Err(record.error(format!("this record names bus {id}, which does not exist"))),
        }
    }
}
