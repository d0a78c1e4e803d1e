//! Lays named, indexed values out as tables.

use std::collections::HashSet;

use indexmap::IndexMap;
use serde_json::Value as Json;

use super::{Table, distinct};
use crate::report::json::keyed;

/// Named values, each under a key. A scalar has one value, under the empty key.
pub struct Column {
    pub name: String,
    pub entries: Vec<(Vec<Json>, Json)>,
}

impl Column {
    pub fn new(name: &str, value: &Json) -> Self {
        let entries = keyed(value).into_iter().map(|(key, entry)| (key.to_vec(), entry.clone()));
        Self { name: name.into(), entries: entries.collect() }
    }

    pub fn arity(&self) -> usize {
        self.entries.iter().map(|(key, _)| key.len()).max().unwrap_or(0)
    }

    /// Itself, or its real and imaginary parts if it is complex.
    pub fn real_parts(self) -> Vec<Self> {
        if !self.entries.iter().any(|(_, entry)| entry.get("re").is_some()) {
            return vec![self];
        }
        let part = |part: &str| Self {
            name: format!("{}_{part}", self.name),
            entries: self
                .entries
                .iter()
                .map(|(key, entry)| (key.clone(), entry[part].clone()))
                .collect(),
        };
        vec![part("re"), part("im")]
    }
}

/// A row for each key that any column has, and a column for each axis and each name.
pub fn wide(name: &str, axes: &[String], columns: Vec<Column>) -> Table {
    let mut taken = HashSet::new();
    let names = axes.iter().chain(columns.iter().map(|column| &column.name));
    let names: Vec<String> = names.map(|name| distinct(name, &mut taken)).collect();
    let mut rows: IndexMap<Vec<Json>, Vec<Json>> = IndexMap::new();
    for (place, column) in columns.into_iter().enumerate() {
        for (key, value) in column.entries {
            let row = rows.entry(key).or_insert_with_key(|key| padded(key.clone(), names.len()));
            row[axes.len() + place] = value;
        }
    }
    Table { name: name.into(), columns: names, rows: rows.into_values().collect() }
}

/// A row for each value, for columns whose axes differ or have no names.
pub fn long(name: &str, columns: Vec<Column>) -> Table {
    let arity = columns.iter().map(Column::arity).max().unwrap_or(0);
    let names = ["name".into()].into_iter().chain(unnamed_axes(arity)).chain(["value".into()]);
    let rows = columns.into_iter().flat_map(|Column { name, entries }| {
        entries.into_iter().map(move |(key, value)| {
            [name.as_str().into()].into_iter().chain(padded(key, arity)).chain([value]).collect()
        })
    });
    Table { name: name.into(), columns: names.collect(), rows: rows.collect() }
}

pub fn unnamed_axes(arity: usize) -> Vec<String> {
    (1..=arity).map(|place| format!("index{place}")).collect()
}

fn padded(mut cells: Vec<Json>, length: usize) -> Vec<Json> {
    cells.resize(length, Json::Null);
    cells
}
