//! Joins a `.dyr` file to the components that its records name.

use std::sync::Arc;

use crate::check::{self, Component, Decl, Member, Model, Role};
use crate::diag::Error;
use crate::grid::{self, Device, Network};
use crate::input::{Given, InputError, Table, extension};

fn device((decl, component): (&Decl, &Component)) -> Device {
    let param = |member: &Member| match &member.role {
        Role::Param(default) => Some((member.name.text.clone(), default.is_some())),
        _ => None,
    };
    Device {
        name: decl.name.text.clone(),
        kind: component.kind.clone().unwrap_or_default(),
        params: component.members.iter().filter_map(param).collect(),
    }
}

/// A component of `model` stands before the library's of that name.
pub fn read(
    machines: &Given<Table>,
    network: &mut Network,
    model: &Model,
) -> Result<Vec<InputError>, Error> {
    let path = match machines {
        Given::File(path) => path,
        Given::Memory(table) => return Ok(grid::read_machine_table(table, network)?),
    };
    let library = (extension(path) == "dyr").then(check::library_devices).transpose()?;
    let devices = || {
        let own = model.choosable().rev().filter(|(decl, _)| !decl.name.span.in_library());
        let listed = library.into_iter().flat_map(Model::choosable);
        // What stands in for a missing model is not one that a file can name.
        let listed = listed
            .filter(|(_, own)| own.members.iter().any(|own| matches!(own.role, Role::Param(_))));
        own.chain(listed).map(device).collect()
    };
    Ok(grid::read_dynamics(path, network, devices)?)
}

/// The model, with the library's components that the network's records name.
pub fn equip(model: &Arc<Model>, network: &Network) -> Result<Arc<Model>, Error> {
    let records =
        network.generators.iter().flat_map(|own| &own.records).filter(|own| own.is_usable());
    let mut names = Vec::from_iter(records.map(|own| own.component.name.clone()));
    names.sort_unstable();
    names.dedup();
    check::with_devices(model, names)
}
