//! A value from outside, before a model reads it.

use std::rc::Rc;

use serde_json::Value as Json;

use super::Value;

#[derive(Clone)]
pub enum Supplied {
    /// As typed after `--set NAME=`.
    Typed(String),
    /// A single value, a list, or a set's members, and where it came from.
    Json(Json, String),
    Entries(Rc<Vec<Entry>>),
    Value(Value),
    /// A value on the grid of another instance, to be read at this one's points.
    Sampled(Value),
}

/// One entry of an indexed param, from a data file.
pub struct Entry {
    pub key: Vec<Json>,
    pub value: Json,
    /// The file, and the line where there is one.
    pub place: String,
}
