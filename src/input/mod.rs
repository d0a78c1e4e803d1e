//! Files as people save them: bytes in, text and tables out. Every reader starts here.

mod data;
mod error;
mod given;
mod json;
mod suggest;
mod table;
mod text;
mod write;

pub use data::{DataFile, read_data};
pub use error::InputError;
pub use given::Given;
pub use suggest::nearest;
pub use table::{Cell, Row, Table};
pub use text::{extension, read_text};
pub use write::write_atomically;
