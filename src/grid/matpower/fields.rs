//! The fields of a case. Each is taken out as it is read, so what remains was left out.

use indexmap::IndexMap;

use super::script::{Matrix, Value, Variable, Workspace};
use crate::grid::conventions::whole_number;
use crate::input::InputError;

pub(super) struct Fields<'a> {
    file: &'a str,
    /// What the file writes before a field's name: usually `mpc.`, and nothing in version 1.
    pub prefix: String,
    pub unread: IndexMap<String, Variable>,
}

/// A field that is a matrix of numbers.
pub(super) struct Table<'a> {
    file: &'a str,
    pub name: String,
    pub line: usize,
    pub column_names: Vec<String>,
    pub matrix: Matrix,
}

pub(super) struct Row<'a> {
    file: &'a str,
    pub line: usize,
    pub values: &'a [f64],
}

impl<'a> Fields<'a> {
    pub fn new(file: &'a str, Workspace { outputs, variables }: Workspace) -> Self {
        let prefix = match outputs.as_slice() {
            [] => "mpc.".to_owned(),
            [name] => format!("{name}."),
            _ => String::new(),
        };
        let unread = variables
            .into_iter()
            .filter(|(name, _)| !prefix.is_empty() || outputs.contains(name))
            .filter_map(|(name, value)| Some((name.strip_prefix(&prefix)?.to_owned(), value)))
            .collect();
        Self { file, prefix, unread }
    }

    pub fn take(&mut self, name: &str) -> Option<Variable> {
        self.unread.shift_remove(name)
    }

    fn error(&self, name: &str, line: usize, fault: &str) -> InputError {
        InputError::new(self.file, Some(line), format!("`{}{name}` {fault}", self.prefix))
    }

    pub fn missing(&self, name: &str) -> InputError {
        InputError::new(self.file, None, format!("the case has no `{}{name}`", self.prefix))
            .with_hint("a MATPOWER case sets baseMVA, bus, gen and branch")
    }

    /// `None` for a struct that does not say.
    pub fn is_version_1(&mut self) -> Result<Option<bool>, InputError> {
        let Some(field) = self.take("version") else {
            return Ok(self.prefix.is_empty().then_some(true));
        };
        let version = match &field.value {
            Value::Text(text) => text.trim().parse().ok(),
            other => other.as_scalar(),
        };
        match version {
            Some(1.0) => Ok(Some(true)),
            Some(2.0) => Ok(Some(false)),
            _ => Err(self.error("version", field.line, "must be '1' or '2'")),
        }
    }

    pub fn positive_number(&mut self, name: &str) -> Result<Option<f64>, InputError> {
        let Some(field) = self.take(name) else { return Ok(None) };
        match field.value.as_scalar() {
            Some(value) if value > 0.0 && value.is_finite() => Ok(Some(value)),
            _ => Err(self.error(name, field.line, "must be one number above 0")),
        }
    }

    pub fn table(&mut self, name: &str, columns: usize) -> Result<Option<Table<'a>>, InputError> {
        let Some(Variable { value, line, column_names }) = self.take(name) else { return Ok(None) };
        let Value::Numbers(matrix) = value else {
            return Err(self.error(name, line, "must be a matrix of numbers"));
        };
        if !matrix.data.is_empty() && matrix.columns < columns {
            let fault = format!("has {} columns, and needs at least {columns}", matrix.columns);
            return Err(self.error(name, line, &fault));
        }
        let name = format!("{}{name}", self.prefix);
        Ok(Some(Table { file: self.file, name, line, column_names, matrix }))
    }

    pub fn required_table(&mut self, name: &str, columns: usize) -> Result<Table<'a>, InputError> {
        self.table(name, columns)?.ok_or_else(|| self.missing(name))
    }
}

impl Table<'_> {
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> {
        let rows = self.matrix.data.chunks(self.matrix.columns.max(1));
        rows.enumerate().map(|(index, values)| {
            let line = self.matrix.lines.get(index).copied().unwrap_or(self.line);
            Row { file: self.file, line, values }
        })
    }

    pub fn error(&self, fault: &str) -> InputError {
        InputError::new(self.file, Some(self.line), format!("`{}` {fault}", self.name))
    }
}

impl Row<'_> {
    /// The first `N` values; columns that the table lacks read as 0.
    pub fn first<const N: usize>(&self) -> [f64; N] {
        std::array::from_fn(|column| self.values.get(column).copied().unwrap_or(0.0))
    }

    pub fn error(&self, message: impl Into<String>) -> InputError {
        InputError::new(self.file, Some(self.line), message)
    }

    pub fn bus_number(&self, value: f64) -> Result<u64, InputError> {
        whole_number(value).ok_or_else(|| self.error(format!("{value} is not a bus number")))
    }

    pub fn flag(&self, name: &str, value: f64) -> Result<bool, InputError> {
        match value {
            0.0 => Ok(false),
            1.0 => Ok(true),
            _ => Err(self.error(format!("{name} is {value}, and must be 0 or 1"))),
        }
    }
}
