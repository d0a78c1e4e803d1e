//! Lenient readers of a document: a part that is absent or of another type reads as empty.

use serde_json::Value as Json;

use crate::diag::significant;

pub fn items(array: &Json) -> &[Json] {
    array.as_array().map_or(&[], Vec::as_slice)
}

pub fn entries(object: &Json) -> impl Iterator<Item = (&str, &Json)> {
    object.as_object().into_iter().flatten().map(|(name, value)| (name.as_str(), value))
}

pub fn texts(array: &Json) -> Vec<String> {
    items(array).iter().map(shown).collect()
}

/// Each entry of an `{index, value}` with its key. Any other value is one entry with an empty key.
pub fn keyed(value: &Json) -> Vec<(&[Json], &Json)> {
    match value.get("index") {
        Some(index) => items(index).iter().map(items).zip(items(&value["value"])).collect(),
        None => vec![(&[], value)],
    }
}

/// A value as people read it.
pub fn shown(value: &Json) -> String {
    spelled(value, |number| significant(number, 6))
}

/// A value with all its digits.
pub fn exact(value: &Json) -> String {
    spelled(value, |number| significant(number, 17))
}

fn spelled(value: &Json, number: fn(f64) -> String) -> String {
    let member = |member: &Json| match member {
        Json::Array(_) => format!("({})", spelled(member, number)),
        _ => spelled(member, number),
    };
    match value {
        Json::Null => String::new(),
        Json::String(text) => text.clone(),
        Json::Number(_) if value.is_f64() => value.as_f64().map(number).unwrap_or_default(),
        Json::Array(members) => members.iter().map(member).collect::<Vec<_>>().join(", "),
        _ => value.to_string(),
    }
}

/// The gap of a result's search. One without a bound has none, though it has a solution.
pub fn gap(result: &Json) -> String {
    match result["search"]["gap"].as_f64() {
        Some(gap) => format!("gap {}%", crate::diag::significant(100.0 * gap, 2)),
        None if result["objective"].is_number() => "gap unknown".into(),
        None => "no solution".into(),
    }
}
