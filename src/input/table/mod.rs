//! Tables as spreadsheets and people write them.

mod number;
mod records;
#[cfg(test)]
mod tests;

use rustc_hash::FxHashSet;

use serde_json::Value as Json;

use super::InputError;
use number::{Mark, Reading};
use records::Record;

/// Short rows are padded, so a table can be far larger than its file.
const MAX_CELLS: usize = 50_000_000;

#[derive(Debug, Clone, PartialEq)]
pub struct Table {
    pub file: String,
    /// Trimmed, in the case they were written in, and all different.
    pub header: Vec<String>,
    pub header_line: usize,
    pub rows: Vec<Row>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Row {
    pub line: usize,
    /// One for each name in the header.
    pub cells: Vec<Cell>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Cell {
    Empty,
    /// Never NaN.
    Number(f64),
    Text(String),
}

impl Cell {
    /// As a JSON file would have it, which knows whole numbers and no infinity.
    pub fn to_json(&self) -> Json {
        match self {
            Self::Empty => Json::Null,
            Self::Number(number) if number.is_infinite() => number.to_string().into(),
            Self::Number(number) if number.fract() == 0.0 && number.abs() < 1e15 => {
                (*number as i64).into()
            }
            Self::Number(number) => (*number).into(),
            Self::Text(text) => text.clone().into(),
        }
    }
}

impl Table {
    /// The position of the column with this name, in any case.
    pub fn column(&self, name: &str) -> Option<usize> {
        let name = name.to_lowercase();
        self.header.iter().position(|heading| heading.to_lowercase() == name)
    }

    /// A table that never was a file. Its rows count as lines from 1.
    pub fn of_columns(name: &str, columns: Vec<(String, Vec<Cell>)>) -> Result<Self, InputError> {
        let (header, columns): (Vec<String>, Vec<Vec<Cell>>) = columns.into_iter().unzip();
        let header = Vec::from_iter(header.iter().map(|own| own.trim().to_owned()));
        let refusal = |message: String| Err(InputError::new(name, None, message));
        let Some(length) = columns.first().map(Vec::len) else {
            return refusal("the table has no columns".into());
        };
        if let Some(odd) = columns.iter().position(|own| own.len() != length) {
            return refusal(format!("`{}` and `{}` differ in length", header[0], header[odd]));
        }
        check_names(name, 0, &header)?;
        let row = |at: usize| Row {
            line: at + 1,
            cells: columns.iter().map(|own| own[at].clone()).collect(),
        };
        Ok(Self {
            file: name.to_owned(),
            header,
            header_line: 0,
            rows: (0..length).map(row).collect(),
        })
    }

    pub(crate) fn parse(file: &str, text: &str) -> Result<Self, InputError> {
        Self::parse_keeping_text(file, text, &|_| false)
    }

    /// Columns whose names `is_text` accepts are never read as numbers, so that `2,3` can be a list.
    pub(crate) fn parse_keeping_text(
        file: &str,
        text: &str,
        is_text: &dyn Fn(&str) -> bool,
    ) -> Result<Self, InputError> {
        let (delimiter, records) = records::split(file, text)?;
        let Some((header, body)) = records.split_first() else {
            return Err(InputError::new(file, None, "the file is empty"));
        };
        check_header(file, header)?;
        if header.fields.len().saturating_mul(body.len()) > MAX_CELLS {
            let message = format!("the table is over the limit of {MAX_CELLS} cells");
            return Err(InputError::new(file, None, message));
        }
        let kept: Vec<bool> = header.fields.iter().map(|name| is_text(name)).collect();
        let mark = decimal_mark(body, &kept, delimiter);
        let rows = body.iter().map(|record| row(file, header, record, &kept, mark));
        Ok(Self {
            file: file.to_owned(),
            header: header.fields.clone(),
            header_line: header.line,
            rows: rows.collect::<Result<_, _>>()?,
        })
    }
}

fn check_header(file: &str, header: &Record) -> Result<(), InputError> {
    if header.is_all_numbers() {
        let error = InputError::new(file, Some(header.line), "the table has no header");
        return Err(error.with_hint("add a first row that names the columns"));
    }
    check_names(file, header.line, &header.fields)
}

fn check_names(file: &str, line: usize, names: &[String]) -> Result<(), InputError> {
    let refuse = |message: String, hint: &str| {
        Err(InputError::new(file, Some(line), message).with_hint(hint))
    };
    let mut seen = FxHashSet::default();
    for (position, name) in names.iter().enumerate() {
        if name.is_empty() {
            return refuse(format!("column {} has no name", position + 1), "name it or remove it");
        }
        if !seen.insert(name.to_lowercase()) {
            return refuse(format!("two columns are named `{name}`"), "rename or remove one");
        }
    }
    Ok(())
}

/// The mark that most telling numbers use; failing any, the one that goes with the delimiter.
fn decimal_mark(body: &[Record], kept: &[bool], delimiter: u8) -> Mark {
    let lead_of_points: i64 = (body.iter().flat_map(|record| record.fields.iter().zip(kept)))
        .filter(|(_, kept)| !**kept)
        .map(|(field, _)| match Reading::of(field) {
            Reading::Marked(Mark::Point, _) => 1,
            Reading::Marked(Mark::Comma, _) => -1,
            _ => 0,
        })
        .sum();
    if lead_of_points < 0 || (lead_of_points == 0 && delimiter == b';') {
        Mark::Comma
    } else {
        Mark::Point
    }
}

fn row(
    file: &str,
    header: &Record,
    record: &Record,
    kept: &[bool],
    mark: Mark,
) -> Result<Row, InputError> {
    let refuse = |message: String, hint: &str| {
        InputError::new(file, Some(record.line), message).with_hint(hint)
    };
    let (found, width) = (record.fields.len(), header.fields.len());
    if found > width {
        return Err(refuse(
            format!(
                "this row has {found} cells, but the header on line {} has {width}",
                header.line
            ),
            "quote a cell that holds the separator; with decimal commas, separate cells by `;`",
        ));
    }
    if record.fields == header.fields {
        return Err(refuse("the header appears again".into(), "keep one table in a file"));
    }
    let cell = |(field, kept): (&String, &bool)| match if *kept {
        Reading::NotANumber
    } else {
        Reading::of(field)
    } {
        Reading::NotANumber if field.is_empty() => Ok(Cell::Empty),
        Reading::NotANumber => Ok(Cell::Text(field.clone())),
        Reading::Plain(value) => Ok(Cell::Number(value)),
        Reading::Marked(own, value) | Reading::Ambiguous(own, value) if own == mark => {
            Ok(Cell::Number(value))
        }
        Reading::Marked(..) => Err(refuse(
            format!("`{field}` has another decimal mark than the rest of the table"),
            "use either decimal points or decimal commas throughout",
        )),
        Reading::Ambiguous(..) => Err(refuse(
            format!("`{field}` is ambiguous: its mark may set off decimals or thousands"),
            "remove a thousands separator, or add a final 0 to a decimal",
        )),
    };
    let mut cells = record.fields.iter().zip(kept).map(cell).collect::<Result<Vec<_>, _>>()?;
    cells.resize(width, Cell::Empty);
    Ok(Row { line: record.line, cells })
}
