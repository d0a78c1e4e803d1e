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
    match extension(Path::new(file)).as_str() {
        "dyr" => {
            assign(file, network, |fleet, warnings| dyr::read(text, &devices(), fleet, warnings))
        }
        "csv" | "tsv" | "txt" => read_machine_table(&Table::parse(file, text)?, network),
        _ => Err(InputError::new(file, None, "unknown kind of machine data")
            .with_hint("give a PSS/E .dyr file, or a .csv table with bus, h, xd and d")),
    }
}

pub fn read_machine_table(
    table: &Table,
    network: &mut Network,
) -> Result<Vec<InputError>, InputError> {
    assign(&table.file, network, |fleet, warnings| table::read(table, fleet, warnings))
}

fn assign(
    file: &str,
    network: &mut Network,
    read: impl FnOnce(&mut Fleet, &mut Warnings) -> Result<(), InputError>,
) -> Result<Vec<InputError>, InputError> {
    let mut fleet = Fleet::new(file, network);
    let mut warnings = Warnings::new(file);
    read(&mut fleet, &mut warnings)?;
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
