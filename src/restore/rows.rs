//! Reads the cells of an operator's table by their columns' names. Every refusal has the file and the line.

use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::diag::{Diagnostic, Fallible, list_some};
use crate::input::{self, Cell, Given, InputError, Row, Table};

pub struct Rows {
    pub table: Arc<Table>,
}

#[derive(Clone, Copy)]
pub struct Record<'a> {
    table: &'a Table,
    row: &'a Row,
}

/// A header as the manual spells it: `Crank (MW)` is `crank_mw`.
fn plain(header: &str) -> String {
    let words = header.split([' ', '_', '-', '(', ')', '[', ']']).filter(|word| !word.is_empty());
    Vec::from_iter(words).join("_").to_lowercase()
}

fn column_of(table: &Table, name: &str) -> Option<usize> {
    table.header.iter().position(|header| plain(header) == name)
}

impl Rows {
    /// The columns of `words` are never read as numbers.
    pub fn read(given: &Given<Table>, needed: &[&str], words: &[&str]) -> Fallible<Self> {
        let table = match given {
            Given::Memory(table) => table.clone(),
            Given::File(path) => {
                let is_text = |header: &str| words.contains(&plain(header).as_str());
                let (file, text) = (path.display().to_string(), input::read_text(path)?);
                Arc::new(Table::parse_keeping_text(&file, &text, &is_text)?)
            }
        };
        let rows = Self { table };
        let header = &rows.table.header;
        if let Some(twin) =
            (0..header.len()).find(|at| column_of(&rows.table, &plain(&header[*at])) != Some(*at))
        {
            return Err(rows.refusal(format!("the column `{}` is there twice", header[twin])));
        }
        match needed.iter().find(|name| column_of(&rows.table, name).is_none()) {
            Some(name) => Err(rows
                .refusal(format!("the table has no column `{name}`"))
                .hint(format!("it needs {}", needed.join(", ")))),
            None => Ok(rows),
        }
    }

    /// Of the table as a whole.
    pub fn refusal(&self, message: String) -> Diagnostic {
        InputError::new(&self.table.file, Some(self.table.header_line), message).into()
    }

    /// A warning for the columns that are not among the `known`.
    pub fn left_out(&self, known: &[&str]) -> Option<Diagnostic> {
        let others = self.table.header.iter().filter(|name| !known.contains(&&*plain(name)));
        let others = Vec::from_iter(others.map(|name| format!("`{name}`")));
        (!others.is_empty()).then(|| {
            self.refusal(format!("columns are left out: {}", list_some(others, 10))).into_warning()
        })
    }

    pub fn records(&self) -> impl Iterator<Item = Record<'_>> {
        self.table.rows.iter().map(|row| Record { table: &self.table, row })
    }
}

impl Record<'_> {
    pub fn refusal(self, message: impl Into<String>) -> Diagnostic {
        InputError::new(&self.table.file, Some(self.row.line), message).into()
    }

    pub fn line(self) -> usize {
        self.row.line
    }

    /// `None` for an empty cell, or a column that the table lacks.
    pub fn text(self, column: &str) -> Option<String> {
        match &self.row.cells[column_of(self.table, column)?] {
            Cell::Empty => None,
            Cell::Number(number) => Some(number.to_string()),
            Cell::Text(text) => Some(text.trim().to_owned()).filter(|text| !text.is_empty()),
        }
    }

    pub fn number(self, column: &str, range: RangeInclusive<f64>) -> Fallible<Option<f64>> {
        let Some(text) = self.text(column) else { return Ok(None) };
        let wanted = match (range.start(), range.end()) {
            (least, most) if most.is_infinite() => format!("of {least} or more"),
            (least, most) => format!("from {least} to {most}"),
        };
        let number = text.parse().ok().filter(|number| range.contains(number));
        let fault = || self.refusal(format!("`{column}` must be a number {wanted}, not `{text}`"));
        number.map(Some).ok_or_else(fault)
    }

    /// Refuses an empty cell.
    pub fn filled<T>(self, column: &str, value: Option<T>) -> Fallible<T> {
        value.ok_or_else(|| self.refusal(format!("`{column}` is empty")))
    }

    /// The place among `ids` of the number in this column.
    pub fn place(
        self,
        column: &str,
        mut ids: impl Iterator<Item = u64>,
    ) -> Fallible<Option<usize>> {
        let Some(text) = self.text(column) else { return Ok(None) };
        let wanted = text.parse::<f64>().ok();
        let place = ids.position(|id| Some(id as f64) == wanted);
        place.map(Some).ok_or_else(|| self.refusal(format!("the case has no {column} `{text}`")))
    }
}
