//! Files as people save them: bytes in, text and tables out. Every reader starts here.

mod error;

pub use error::InputError;
