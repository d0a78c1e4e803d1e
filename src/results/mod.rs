//! An instance at a point in, typed arrays by name out. They become JSON only at the edge.

mod reader;
mod start;
mod table;
mod trial;

pub use reader::Reader;
pub use start::warm_start;
pub use table::{Arrays, Cells, Keys, Output, Values, combinations};
pub use trial::mistakes_in_outputs;
