//! One choice along an axis of a sweep.

use serde_json::Value as Json;

/// One point of an axis: its label, and what it sets.
pub(super) struct Point {
    pub label: Json,
    pub settings: Vec<(String, String)>,
}

pub(super) fn label(text: &str) -> Json {
    text.parse::<serde_json::Number>().map_or_else(|_| text.into(), Json::Number)
}
