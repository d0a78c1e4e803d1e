//! What a call is given, as the flags of the command give it.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use serde_json::{Map, Value as Json};

use super::Value;
use crate::diag::{Diagnostic, Fallible};
use crate::grid::{Field, read_matpower_fields};
use crate::input::{Given, InputError, Table};
use crate::report::stored;
use crate::restore::Listing;
use crate::run::{Case, Sources, as_warnings};
use crate::solver::{Cancel, Options, Settings, Solver};

/// Where a network or a table comes from.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Source {
    /// A file.
    File(PathBuf),
    /// The fields of a MATPOWER struct, where a matrix is a list of rows; or a table's columns, each a list.
    Memory {
        /// It stands for a file's name in messages, and a row's number for the line.
        name: String,
        /// The fields or columns, by name. In data, a last column `<index>` has keys for a table that has no others.
        fields: Vec<(String, Value)>,
    },
}

/// The data and settings of a call. Start from the default, and fill in what is needed.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Inputs {
    /// The network, like `--case`.
    pub case: Option<Source>,
    /// Machine data, like `--dyn`.
    pub dynamics: Option<Source>,
    /// Params and sets from tables, like `--data`.
    pub data: Vec<Source>,
    /// Params and sets by name, like `--set`.
    pub values: Vec<(String, Value)>,
    /// Like `--damaged`. A list such as `3,7-8,b4` may stand for the file's name.
    pub damaged: Option<Source>,
    /// Like `--solver`.
    pub solver: Option<Solver>,
    /// Like `--option`.
    pub options: Vec<(String, String)>,
    /// Like `--time-limit`.
    pub time_limit: Option<Duration>,
    /// A stored result to start from, like `--start`; or the variables' values.
    pub start: Option<Source>,
    /// Like `--write-case`.
    pub write_case: Option<PathBuf>,
    /// Like `--all-states`.
    pub all_states: bool,
    /// Whether the report gets its plots, as with `--out`. They can cost simulations of their own.
    pub plots: bool,
    /// Stops this call alone.
    pub cancel: Cancel,
}

fn field(value: &Value) -> Option<Field> {
    let number = |value: &Value| match value {
        Value::Number(number) => Some(*number),
        Value::Integer(integer) => Some(*integer as f64),
        Value::Bool(flag) => Some(f64::from(*flag)),
        _ => None,
    };
    let row = |value: &Value| match value {
        Value::List(items) => {
            let mut numbers = Vec::with_capacity(items.len());
            items.iter().try_for_each(|item| number(item).map(|own| numbers.push(own)))?;
            Some(numbers)
        }
        single => Some(vec![number(single)?]),
    };
    let name = |value: &Value| match value {
        Value::Text(text) => Some(text.clone()),
        _ => None,
    };
    match value {
        Value::Missing => Some(Field::Rows(Vec::new())),
        Value::Text(text) => Some(Field::Text(text.clone())),
        Value::List(items) => (items.iter().map(row).collect::<Option<_>>().map(Field::Rows))
            .or_else(|| items.iter().map(name).collect::<Option<_>>().map(Field::Names)),
        single => number(single).map(Field::Number),
    }
}

impl Source {
    pub(super) fn case(&self) -> Fallible<Given<Case>> {
        let (name, fields) = match self {
            Self::File(path) => return Ok(Given::File(path.clone())),
            Self::Memory { name, fields } => (name, fields),
        };
        let read = |(key, value): &(String, Value)| {
            let fault =
                || InputError::new(name, None, format!("`{key}` must hold real numbers, or names"));
            Ok((key.clone(), field(value).ok_or_else(fault)?))
        };
        let fields = fields.iter().map(read).collect::<Result<_, InputError>>()?;
        let (network, warnings) = read_matpower_fields(name, fields)?;
        Ok(Given::Memory(Arc::new((network, as_warnings(warnings).collect()))))
    }

    pub(super) fn start(&self) -> Fallible<Map<String, Json>> {
        match self {
            Self::File(path) => stored::read_values(path),
            Self::Memory { fields, .. } => Ok(fields
                .iter()
                .filter_map(|(name, own)| Some((name.clone(), own.json(name).ok()?)))
                .collect()),
        }
    }

    pub(super) fn table(&self) -> Fallible<Given<Table>> {
        let (name, columns) = match self {
            Self::File(path) => return Ok(Given::File(path.clone())),
            Self::Memory { name, fields } => (name, fields),
        };
        let column = |(header, value): &(String, Value)| {
            let values = match value {
                Value::List(values) => values,
                single => std::slice::from_ref(single),
            };
            let cell = |(row, value): (usize, &Value)| {
                let fault = || format!("`{header}` must be a real number, text or a list of those");
                value.cell().ok_or_else(|| InputError::new(name, Some(row), fault()))
            };
            Ok((header.clone(), (1..).zip(values).map(cell).collect::<Result<_, _>>()?))
        };
        let columns = columns.iter().map(column).collect::<Result<_, InputError>>()?;
        Ok(Given::Memory(Arc::new(Table::of_columns(name, columns)?)))
    }
}

impl Inputs {
    pub(super) fn sources(&self) -> Fallible<Sources> {
        let setting = |(name, value): &(String, Value)| Ok((name.clone(), value.setting(name)?));
        Ok(Sources {
            case: self.case.as_ref().map(Source::case).transpose()?,
            dynamics: self.dynamics.as_ref().map(Source::table).transpose()?,
            data: self.data.iter().map(Source::table).collect::<Fallible<_>>()?,
            values: self.values.iter().map(setting).collect::<Fallible<_>>()?,
        })
    }

    pub(super) fn listing(&self) -> Fallible<Option<Listing>> {
        Ok(self.damaged.as_ref().map(Source::table).transpose()?.map(|given| match given {
            Given::File(path) => Listing::Typed(path.display().to_string()),
            Given::Memory(table) => Listing::Table(table),
        }))
    }

    /// With warnings for the options that have no effect.
    pub(super) fn settings(&self, default: Solver) -> Fallible<(Settings, Vec<Diagnostic>)> {
        let settings = Settings::new(
            (self.solver, default),
            &self.options,
            self.time_limit,
            self.cancel.clone(),
        )?;
        let warnings = Options::without_effect(settings.solver, &self.options);
        Ok((settings, warnings))
    }

    /// Refuses what only one solve or simulation can use.
    pub(super) fn refuse_those_of_one_run(&self, call: &str) -> Fallible<()> {
        match [("start", self.start.is_some()), ("all_states", self.all_states)]
            .iter()
            .find(|own| own.1)
        {
            Some((name, _)) => Err(Diagnostic::plain(format!("{call} takes no `{name}`"))),
            None => Ok(()),
        }
    }
}
