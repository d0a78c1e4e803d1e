//! A document in, tidy tables out: one row for each observation, one column for each quantity.

mod reshape;
mod restore;
mod solve;
mod sweep;
mod timed;

use std::collections::HashSet;

use serde_json::Value as Json;

use super::json::exact;

pub use restore::{of_restore, switchings};
pub use solve::of_solve;
pub use sweep::of_sweep;
pub use timed::of_timed;

const LONGEST_NAME: usize = 80;

pub struct Table {
    /// Its file's name without the extension.
    pub name: String,
    pub columns: Vec<String>,
    /// Each as long as `columns`.
    pub rows: Vec<Vec<Json>>,
}

impl Table {
    pub fn new(name: &str, columns: &[&str], rows: impl IntoIterator<Item = Vec<Json>>) -> Self {
        let columns = columns.iter().map(|column| column.to_string()).collect();
        Self { name: name.into(), columns, rows: rows.into_iter().collect() }
    }

    /// One row for each object, with the fields that `columns` name.
    pub fn of_records(name: &str, columns: &[&str], records: &[Json]) -> Self {
        let row = |record: &Json| columns.iter().map(|column| record[column].clone()).collect();
        Self::new(name, columns, records.iter().map(row))
    }

    pub fn file(&self) -> String {
        format!("{}.csv", self.name)
    }

    pub fn to_csv(&self) -> String {
        let mut writer = csv::WriterBuilder::new().flexible(true).from_writer(Vec::new());
        // A flexible writer into memory cannot fail.
        _ = writer.write_record(self.columns.iter().cloned().map(kept_as_text));
        for row in &self.rows {
            _ = writer.write_record(row.iter().map(|cell| match cell {
                Json::Number(number) => number.to_string(),
                _ => kept_as_text(exact(cell)),
            }));
        }
        String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
    }
}

/// An apostrophe stops a spreadsheet from running text as a formula. It may start a cell after any
/// separator, since one that splits at semicolons does not see our quotes.
fn kept_as_text(text: String) -> String {
    let guard = |part: &str| {
        let is_formula = part
            .trim_start_matches(|own: char| own.is_whitespace() || own == '"')
            .starts_with(['=', '+', '-', '@']);
        if is_formula { "'" } else { "" }
    };
    let start = if text.starts_with(['\t', '\r']) { "'" } else { "" };
    text.split_inclusive([';', '\t', '\n', '\r'])
        .fold(start.to_owned(), |whole, part| whole + guard(part) + part)
}

/// `name`, numbered if need be so that it is new to `taken`.
fn distinct(name: &str, taken: &mut HashSet<String>) -> String {
    let (mut candidate, mut attempt) = (name.to_owned(), 1);
    while !taken.insert(candidate.clone()) {
        attempt += 1;
        candidate = format!("{name}_{attempt}");
    }
    candidate
}

/// Drops the empty tables, and gives the rest names that are safe and distinct on any file system.
fn ready_to_store(tables: impl IntoIterator<Item = Table>) -> Vec<Table> {
    let mut taken = HashSet::new();
    let safe = |c: char| if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { '_' };
    let renamed = |table: Table| {
        let name: String = table.name.chars().take(LONGEST_NAME).map(safe).collect();
        Table { name: distinct(&name, &mut taken), ..table }
    };
    tables.into_iter().filter(|table| !table.rows.is_empty()).map(renamed).collect()
}

/// The fields that `pointers` reach, as `name, value` rows.
fn summary(document: &Json, pointers: &[&str]) -> Table {
    let row = |pointer: &&str| {
        let value = document.pointer(pointer).filter(|value| !value.is_null())?;
        Some(vec![pointer[1..].replace('/', "_").into(), value.clone()])
    };
    Table::new("summary", &["name", "value"], pointers.iter().filter_map(row))
}

#[cfg(test)]
fn csv_of(tables: &[Table], name: &str) -> String {
    tables.iter().find(|table| table.name == name).unwrap().to_csv()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn formulas_stay_text_and_numbers_stay_numbers() {
        let cells = json!(["=1+1", "+a", "-a", "@a", "\ta", "\ra", " =a", "a=b", -1.5, [-1, 0.1]]);
        let rows = cells.as_array().unwrap().iter().map(|cell| vec![cell.clone()]);
        assert_eq!(
            Table::new("t", &["=x"], rows).to_csv(),
            "'=x\n'=1+1\n'+a\n'-a\n'@a\n'\ta\n\"'\ra\"\n' =a\na=b\n-1.5\n\"'-1, 0.1\"\n"
        );
    }

    #[test]
    fn no_part_after_a_semicolon_is_a_formula() {
        let csv = Table::new("t", &["x"], [vec![json!("a;=2+2; @b\t-c")]]).to_csv();
        let parts = csv.split([';', '\t', '\n']).map(|part| part.trim_start_matches([' ', '"']));
        assert!(
            csv.contains("2+2")
                && parts.clone().all(|part| !part.starts_with(['=', '+', '-', '@'])),
            "{csv}"
        );
    }

    #[test]
    fn file_names_are_safe_and_differ_by_more_than_case() {
        let long = "x".repeat(300);
        let names = ["by_i", "by_I", "by_i_2", "by_../θ", &long];
        let tables = ready_to_store(names.map(|name| Table::new(name, &["a"], [vec![json!(1)]])));
        let names: Vec<&str> = tables.iter().map(|table| table.name.as_str()).collect();
        assert_eq!(names, ["by_i", "by_i_2", "by_i_2_2", "by_____", &long[..80]]);
    }
}
