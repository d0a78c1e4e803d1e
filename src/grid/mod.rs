//! Case files in, a validated [`Network`] out. Nothing here knows of the compiler.

mod network;

pub use network::{Bus, BusKind, Cost, Generator, Line, Load, Machine, Network};
