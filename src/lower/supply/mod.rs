//! Values from outside the model.

mod data_files;
mod values;

pub use data_files::{supply_data, supply_data_file, supply_json};
