//! One choice along an axis of a sweep.

use serde_json::Value as Json;

use crate::input::{Given, Table};
use crate::run::{Case, Setting};

/// One point of an axis: its label, and what it sets.
pub(super) struct Point {
    pub label: Json,
    pub changes: Vec<Change>,
}

#[derive(Clone)]
pub(super) enum Change {
    Case(Given<Case>),
    Dynamics(Given<Table>),
    Value(String, Setting),
}

impl Change {
    pub fn named(name: &str, value: Setting) -> Self {
        match name {
            "case" => Self::Case(Given::File(value.text().into())),
            "dyn" => Self::Dynamics(Given::File(value.text().into())),
            _ => Self::Value(name.to_owned(), value),
        }
    }
}

pub(super) fn label(text: &str) -> Json {
    text.parse::<serde_json::Number>().map_or_else(|_| text.into(), Json::Number)
}
