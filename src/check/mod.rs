//! Syntax trees in, one checked [`Model`] out: names resolved, components expanded, kinds and
//! dimensions known. No data is read yet.

mod components;
mod copies;
mod lints;
mod load;
pub mod names;
mod order;
mod replay;
mod timing;
mod tree;
mod types;

pub use load::{
    library_devices, load, load_source, resolve_value, with_components_of, with_devices,
};
pub use names::library;
pub use timing::{Stepping, Timing, timing};
pub use tree::*;
pub use types::doubts;
