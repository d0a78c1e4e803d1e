//! Case files in, a validated [`Network`] out. Nothing here knows of the compiler.

mod case;
mod matpower;
mod network;
mod validate;
mod warnings;

pub use case::read_case;
pub(crate) use matpower::parse_matpower;
pub use matpower::write_matpower;
pub use network::{Bus, BusKind, Cost, Generator, Line, Load, Machine, Network};
pub use validate::validate;
