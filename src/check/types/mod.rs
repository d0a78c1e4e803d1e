//! Finds the kind and the dimension of every expression, whether or not the data ever reaches it.
//!
//! Whatever is unknown passes. A finding is a warning, since a model with it may never run into it,
//! except in a component and for dimensions that are stated outright.

mod dimensions;
mod infer;
mod kinds;

pub use dimensions::doubts;
pub use infer::check;
