//! MATPOWER case files, read and written.

mod annotations;
mod costs;
mod dc_lines;
mod equipment;
mod fields;
mod omissions;
mod pandapower;
mod script;
mod structure;
#[cfg(test)]
mod tests;
mod write;

use super::conventions::{DEFAULT_FREQUENCY_HZ, network_name};
use super::warnings::Warnings;
use super::{Network, validate};
use crate::input::InputError;
use fields::Fields;
pub use structure::Field;
pub use write::write_matpower;

/// Reads and validates the text of a `.m` case. The list holds warnings.
pub fn parse_matpower(file: &str, text: &str) -> Result<(Network, Vec<InputError>), InputError> {
    read_workspace(file, script::run(file, text)?)
}

/// The same for a struct in memory, as PYPOWER and pandapower have. Rows count as lines from 1.
pub fn read_matpower_fields(
    name: &str,
    fields: Vec<(String, Field)>,
) -> Result<(Network, Vec<InputError>), InputError> {
    read_workspace(name, structure::workspace(name, fields)?)
}

fn read_workspace(
    file: &str,
    workspace: script::Workspace,
) -> Result<(Network, Vec<InputError>), InputError> {
    let mut fields = Fields::new(file, workspace);
    let mut warnings = Warnings::new(file);
    let stated_version_1 = fields.is_version_1()?;
    let bus_table = fields.required_table("bus", 13)?;
    let generator_table = fields.required_table("gen", 10)?;
    // MATPOWER's own rule for a struct that states no version.
    let version_1 = stated_version_1.unwrap_or(generator_table.matrix.columns < 21);
    let branch_table = fields.required_table("branch", 11)?;
    let base_mva = fields.positive_number("baseMVA")?.ok_or_else(|| fields.missing("baseMVA"))?;

    let (buses, loads) = equipment::buses_and_loads(&bus_table, base_mva)?;
    let mut network = Network {
        name: network_name(file),
        base_mva,
        frequency_hz: fields.positive_number("freq")?.unwrap_or(DEFAULT_FREQUENCY_HZ),
        buses,
        lines: equipment::lines(&branch_table, base_mva, version_1)?,
        generators: equipment::generators(&generator_table, base_mva)?,
        loads,
        ..Network::empty("")
    };
    pandapower::read(&mut fields, &bus_table, &mut network, &mut warnings)?;
    costs::read(&mut fields, &mut network)?;
    network.controls.dc_lines = dc_lines::read(&mut fields, base_mva, &mut warnings)?;
    annotations::read(&mut fields, &mut network, &mut warnings)?;
    omissions::note_generator_limits(&generator_table, &network, version_1, &mut warnings);
    omissions::note_unread_fields(&fields, &mut warnings);

    let mut warnings = warnings.finish();
    warnings.extend(validate(file, &mut network)?);
    Ok((network, warnings))
}
