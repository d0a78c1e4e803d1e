//! Case files in, a validated [`Network`] out. Nothing here knows of the compiler.

mod case;
mod controls;
mod conventions;
mod cost;
mod dynamics;
mod limits;
mod matpower;
mod matrices;
mod network;
mod psse;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
mod validate;
mod warnings;

pub use case::{read_case, write_case};
pub use controls::{Band, Controls, Converter, DcLine, ShuntBank, TapChanger};
pub use cost::Cost;
pub use dynamics::{Device, read_dynamics, read_machine_table};
pub(crate) use matpower::parse_matpower;
pub use matpower::{Field, read_matpower_fields, write_matpower};
pub use matrices::{Terminal, admittance, islands, kron};
pub use network::{
    Attached, Attachments, Bus, BusKind, DyrRecord, Generator, Installed, LimitFault, Line, Load,
    Machine, Network,
};
pub(crate) use psse::parse_raw;
pub use validate::validate;
