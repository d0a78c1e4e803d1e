//! What a caller can give a model.

use serde_json::Value as Json;

use crate::diag::Diagnostic;
use crate::grid::Network;
use crate::input::{Given, Table};

#[derive(Clone, Default)]
pub struct Sources {
    pub case: Option<Given<Case>>,
    pub dynamics: Option<Given<Table>>,
    pub data: Vec<Given<Table>>,
    pub values: Vec<(String, Setting)>,
}

/// A network, and the warnings from reading it.
pub type Case = (Network, Vec<Diagnostic>);

/// The value of a param or a set.
#[derive(Debug, Clone, PartialEq)]
pub enum Setting {
    /// As typed after `--set NAME=`.
    Typed(String),
    /// As a JSON file would have it.
    Json(Json),
}

impl From<String> for Setting {
    fn from(text: String) -> Self {
        Self::Typed(text)
    }
}

impl From<&str> for Setting {
    fn from(text: &str) -> Self {
        Self::Typed(text.to_owned())
    }
}

impl Setting {
    /// A number, a word or a list of those, as it would be typed.
    pub fn text(&self) -> String {
        fn typed(json: &Json) -> String {
            match json {
                Json::String(text) => text.clone(),
                Json::Array(items) => Vec::from_iter(items.iter().map(typed)).join(","),
                other => other.to_string(),
            }
        }
        match self {
            Self::Typed(text) => text.clone(),
            Self::Json(json) => typed(json),
        }
    }
}
