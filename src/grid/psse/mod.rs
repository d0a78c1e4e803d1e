//! PSS/E power flow cases (`.raw`), versions 23 and 29 to 35. Fields go by their names in its manual.

mod controls;
mod dc_lines;
mod equipment;
mod magnetising;
mod omissions;
pub(super) mod record;
mod sections;
#[cfg(test)]
mod tests;
mod transformer;
mod write;

use rustc_hash::{FxHashMap, FxHashSet};

use super::conventions::{DEFAULT_FREQUENCY_HZ, network_name};
use super::warnings::Warnings;
use super::{Bus, Network, validate};
use crate::input::InputError;
use record::Record;
use sections::{Header, Sections};

pub use write::write_raw;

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
    /// In version 23, each transformer by its buses and circuit, for the records that adjust it.
    transformers: FxHashMap<(u64, u64, String), u64>,
    warnings: Warnings<'a>,
}

/// Reads and validates the text of a `.raw` case. The list holds warnings.
pub fn parse_raw(file: &str, text: &str) -> Result<(Network, Vec<InputError>)> {
    let mut sections = Sections::new(file, text);
    let header = sections.header()?;
    let mut outcome = match header.version {
        Some(version) => read_as(file, sections, &header, version),
        None => {
            let attempts = sections
                .likely_versions()
                .iter()
                .map(|own| read_as(file, sections.clone(), &header, *own));
            // The version that gets furthest has the error that is of most use.
            let reach = |own: &Result<_>| {
                own.as_ref().err().map_or(usize::MAX, |error| error.line.unwrap_or(0))
            };
            let best =
                attempts.reduce(|best, own| if reach(&own) > reach(&best) { own } else { best });
            best.unwrap_or_else(|| {
                Err(InputError::new(file, Some(1), "the header states no version"))
            })
        }
    };
    if let (Err(error), true) = (&mut outcome, header.is_change) {
        error.hint = Some("IC is not 0, so this may hold only changes to another case: apply them in PSS/E, and save the whole".into());
    }
    outcome
}

fn read_as<'a>(
    file: &'a str,
    sections: Sections<'a>,
    header: &Header,
    version: u8,
) -> Result<(Network, Vec<InputError>)> {
    let mut reader = Reader {
        sections,
        version,
        network: Network {
            base_mva: header.base_mva,
            frequency_hz: header.frequency_hz.unwrap_or(DEFAULT_FREQUENCY_HZ),
            ..Network::empty(&network_name(file))
        },
        bus_positions: FxHashMap::default(),
        highest_bus: 0,
        units: FxHashSet::default(),
        transformers: FxHashMap::default(),
        warnings: Warnings::new(file),
    };
    if header.is_change {
        reader.warnings.note(
            "IC marks this file as changes to another case",
            1,
            "it is read as a whole one",
        );
    }
    if header.version.is_none() {
        reader.warnings.note(
            "the header states no version",
            1,
            format!("the records are read as those of {version}"),
        );
    }
    reader.read_sections()?;
    let (mut network, mut warnings) = (reader.network, reader.warnings.finish());
    // Versions 24 to 28 have the buses of 30, and a ratio where that has a branch's status.
    if header.version.is_none()
        && !network.lines.is_empty()
        && network.lines.iter().all(|line| !line.in_service)
    {
        let error = InputError::new(
            file,
            Some(1),
            "the header states no version, and the records are of none that is known",
        );
        return Err(error.with_hint("save the case in version 23, or one from 29 to 35"));
    }
    warnings.extend(validate(file, &mut network)?);
    let mut refitted = Warnings::new(file);
    magnetising::fit_to_stored_state(&mut network, &mut refitted);
    warnings.extend(refitted.finish());
    Ok((network, warnings))
}

impl Reader<'_> {
    fn read_sections(&mut self) -> Result<()> {
        if self.version >= 34 {
            self.sections.skip_solver_settings()?;
        }
        self.section("bus", Self::bus)?;
        if self.version > 23 {
            self.section("load", Self::load)?;
        }
        if self.version > 30 {
            self.section("fixed shunt", Self::fixed_shunt)?;
        }
        self.section("generator", Self::generator)?;
        self.section("branch", Self::branch)?;
        if let Some(section) = self.sections.first_absent {
            return Err(self.sections.cut_short(&format!("before the {section} data")));
        }
        if self.version >= 34 {
            self.section("switching device", Self::switching_device)?;
        }
        self.section(
            "transformer",
            if self.version > 23 { Self::transformer } else { Self::adjustment },
        )?;
        self.bookkeeping("area")?;
        self.section("two-terminal DC", Self::two_terminal_dc)?;
        if self.version > 23 {
            self.section("VSC DC", Self::vsc_dc)?;
        }
        if self.version <= 30 {
            self.section("switched shunt", Self::switched_shunt)?;
        }
        // The transformers that use these tables have been named already.
        while self.sections.next_numbers("impedance correction")?.is_some() {}
        self.section("multi-terminal DC", Self::multi_terminal_dc)?;
        for section in ["multi-section line", "zone", "inter-area transfer", "owner"] {
            self.bookkeeping(section)?;
        }
        self.section("FACTS", Self::facts_device)?;
        if self.version > 30 {
            self.section("switched shunt", Self::switched_shunt)?;
        }
        // The sections that matter come early in the old versions, which often stop there.
        let matters = |section: &&str| {
            self.version > 30
                || ["transformer", "area", "two-terminal DC", "VSC DC", "switched shunt"]
                    .contains(section)
        };
        if let Some(section) = self.sections.first_absent.filter(matters) {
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

    /// A code whose default is 1. Exporters write 0 for that.
    fn convention(&mut self, record: &Record, index: usize, name: &str, highest: u8) -> Result<u8> {
        if record.number(index, name, 1.0)? != 0.0 {
            return record.code(index, name, 1, highest);
        }
        self.warnings.note("a 0 is taken as the default", record.line, name);
        Ok(1)
    }

    /// A number above 0, for which 0 stands for the default.
    fn nonzero(&mut self, record: &Record, index: usize, name: &str, default: f64) -> Result<f64> {
        match record.number(index, name, default)? {
            0.0 => self.warnings.note("a 0 is taken as the default", record.line, name),
            stated => return Ok(stated),
        }
        Ok(default)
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
