//! Machine data in; classical machines on the system base, and each generator's records, out.

mod dyr;
mod fleet;
mod table;
#[cfg(test)]
mod tests;

use std::path::Path;

use super::Network;
use super::warnings::Warnings;
use crate::input::{InputError, Table, extension, read_text};
use fleet::Fleet;

pub use dyr::Device;

/// Gives the network's generators what a `.dyr` or `.csv` file says of them, and returns warnings.
/// A record goes to the first of `devices` that has its name. On an error the network is unchanged.
pub fn read_dynamics(
    path: &Path,
    network: &mut Network,
    devices: impl FnOnce() -> Vec<Device>,
) -> Result<Vec<InputError>, InputError> {
    parse_dynamics(&path.display().to_string(), &read_text(path)?, network, devices)
}

pub(super) fn parse_dynamics(
    file: &str,
    text: &str,
    network: &mut Network,
    devices: impl FnOnce() -> Vec<Device>,
) -> Result<Vec<InputError>, InputError> {
    let mut fleet = Fleet::new(file, network);
    let mut warnings = Warnings::new(file);
    match extension(Path::new(file)).as_str() {
        "dyr" => dyr::read(text, &devices(), &mut fleet, &mut warnings)?,
        "csv" | "tsv" | "txt" => {
            table::read(&Table::parse(file, text)?, &mut fleet, &mut warnings)?
        }
        _ => {
            return Err(InputError::new(file, None, "unknown kind of machine data")
                .with_hint("give a PSS/E .dyr file, or a .csv table with bus, h, xd and d"));
        }
    }
    let Fleet { machines, records, .. } = fleet;
    for (position, (_, machine)) in machines {
        let generator = &mut network.generators[position];
        (generator.machine, generator.records) = (Some(machine), Vec::new());
    }
    for (position, records) in records {
        network.generators[position].records = records;
    }
    Ok(warnings.finish())
}
