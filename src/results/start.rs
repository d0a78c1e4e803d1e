//! Starts a solve from a stored result.

use serde_json::{Map, Value as Json, json};

use crate::data::{Data, Kind};
use crate::lower::Layout;

/// Overwrites start values with those of an earlier result, wherever names and indices match. Returns how many.
pub fn warm_start(layout: &Layout, earlier: &Map<String, Json>, start: &mut [f64]) -> usize {
    let mut matched = 0;
    for block in layout.variables.iter().filter(|block| !block.label.is_empty()) {
        let Some(stored) = earlier.get(&block.label) else { continue };
        let (index, values) = match (stored["index"].as_array(), stored["value"].as_array()) {
            (Some(index), Some(values)) => (index.clone(), values.clone()),
            _ => (vec![json!([])], vec![stored.clone()]),
        };
        let code = |key: &Json| {
            key.as_f64()
                .or_else(|| key.as_str().map(|text| layout.texts.code(text)))
                .unwrap_or(f64::NAN)
        };
        let keys: Vec<Data> = (0..block.domain.arity())
            .map(|part| Data::new(index.iter().map(|key| code(&key[part])).collect(), Kind::Number))
            .collect();
        for (entry, value) in block.domain.find_each(&keys, index.len()).zip(&values) {
            if let (Some(entry), Some(value)) = (entry, value.as_f64()) {
                start[block.first + entry as usize] = value;
                matched += 1;
            }
        }
    }
    matched
}
