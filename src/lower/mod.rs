//! A checked model and its data in, a [`Problem`] of families out; later, a point in and named values out.
//!
//! Each expression is evaluated once for all of its instances. Data becomes columns of numbers, and
//! whatever involves a variable becomes one DAG node whose leaves are such columns.

mod build;
mod constraints;
mod eval;
mod graph;
mod network;
mod replay;
mod rest;
mod supply;
mod triggers;
mod value;
mod window;

pub use build::{Delay, Layout, Limit, Line, Linked, Trigger};
pub use eval::{Firing, Inputs, Instance, Point, Runner, Trajectories, written};
pub use graph::{Clock, Real};
pub use replay::{Handover, Limits, Subject};
pub use supply::{supply_data, supply_data_file, supply_json};
pub use value::{Array, Entry, Frame, Supplied, Value};
pub use window::{Repetition, Stretch, Track};
