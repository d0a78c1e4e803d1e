//! Typed values, in and out.

use serde_json::{Value as Json, json};

use crate::diag::{Diagnostic, Fallible};
use crate::input::Cell;
use crate::results::{Cells, Keys, Output, combinations};
use crate::run::Setting;

/// The value of a param, a set, a variable or an output.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// No value. As an entry of a param, it leaves the default.
    Missing,
    /// True or false.
    Bool(bool),
    /// A number. Given to a param, it takes the unit of the default.
    Number(f64),
    /// A key, a member or a count.
    Integer(i64),
    /// A phasor's real and imaginary parts.
    Complex(f64, f64),
    /// Text. Given to a param, it is read as after `--set`, so it may be `"40 deg"`.
    Text(String),
    /// The members of a set, the parts of a key, or entries in the order of their domain.
    List(Vec<Value>),
    /// Entries by key.
    Array(Box<Array>),
}

/// An entry for every combination of the axes' keys, the last varying fastest.
#[derive(Debug, Clone, PartialEq)]
pub struct Array {
    /// Its axes.
    pub axes: Vec<Axis>,
    /// Its entries.
    pub entries: Vec<Value>,
}

/// One or more indices that vary together.
#[derive(Debug, Clone, PartialEq)]
pub struct Axis {
    /// What each index counts, such as `bus` or `time_s`; empty where that is not known.
    /// Indices that are all named after a param's sets may be in any order.
    pub names: Vec<String>,
    /// Each key has a part for each index.
    pub keys: Vec<Vec<Value>>,
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<bool> for Value {
    fn from(flag: bool) -> Self {
        Self::Bool(flag)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(items: Vec<T>) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }
}

fn all_of(items: &[Json]) -> Vec<Value> {
    items.iter().map(Value::of_json).collect()
}

impl Value {
    pub(super) fn of_json(json: &Json) -> Self {
        let items = |part: &Json| part.as_array().map_or(Vec::new(), |own| all_of(own));
        match json {
            Json::Null => Self::Missing,
            Json::Bool(flag) => Self::Bool(*flag),
            Json::Number(number) => {
                (number.as_i64().map(Self::Integer).or(number.as_f64().map(Self::Number)))
                    .unwrap_or(Self::Missing)
            }
            Json::String(text) => Self::Text(text.clone()),
            Json::Array(members) => Self::List(all_of(members)),
            Json::Object(_) => match json["index"].as_array() {
                Some(index) => {
                    let axis = Axis { names: Vec::new(), keys: index.iter().map(items).collect() };
                    Self::Array(Box::new(Array {
                        axes: vec![axis],
                        entries: items(&json["value"]),
                    }))
                }
                None => {
                    let [re, im] = ["re", "im"].map(|part| json[part].as_f64().unwrap_or(f64::NAN));
                    Self::Complex(re, im)
                }
            },
        }
    }

    /// `names` has one for each index, or none.
    pub(super) fn of_output(output: &Output, mut names: impl Iterator<Item = String>) -> Self {
        let table = match output {
            Output::Number(number) => return Self::Number(*number),
            Output::Single(single) => return Self::of_json(single),
            Output::Table(table) => table,
        };
        let axis = |keys: &Keys| Axis {
            names: names.by_ref().take(keys.width).collect(),
            keys: keys.iter().map(all_of).collect(),
        };
        let entries = match &table.cells {
            Cells::Numbers(numbers) => numbers.iter().copied().map(Self::Number).collect(),
            Cells::Others(others) => all_of(others),
        };
        Self::Array(Box::new(Array { axes: table.axes.iter().map(axis).collect(), entries }))
    }

    /// The value of the param or set `name`.
    pub(super) fn setting(&self, name: &str) -> Fallible<Setting> {
        match self {
            Self::Text(text) => Ok(Setting::Typed(text.clone())),
            _ => self.json(name).map(Setting::Json),
        }
    }

    pub(super) fn json(&self, name: &str) -> Fallible<Json> {
        let each =
            |items: &[Self]| items.iter().map(|own| own.json(name)).collect::<Fallible<Vec<_>>>();
        let refusal =
            |fault: &str| Err(Diagnostic::plain(format!("the value of `{name}` {fault}")));
        Ok(match self {
            Self::Missing => Json::Null,
            Self::Bool(flag) => (*flag).into(),
            Self::Number(number) => Cell::Number(*number).to_json(),
            Self::Integer(integer) => (*integer).into(),
            Self::Complex(..) => return refusal("is complex; give its parts as two params"),
            Self::Text(text) => text.clone().into(),
            Self::List(items) => each(items)?.into(),
            Self::Array(array) => {
                let size = array
                    .axes
                    .iter()
                    .try_fold(1usize, |size, axis| size.checked_mul(axis.keys.len()));
                if size != Some(array.entries.len()) {
                    return refusal("has not one entry for each key");
                }
                let keys = |axis: &Axis| axis.keys.iter().map(|key| each(key)).collect();
                let keys: Vec<Vec<_>> = array.axes.iter().map(keys).collect::<Fallible<_>>()?;
                let index = combinations(keys.iter().map(|axis| axis.iter().map(Vec::as_slice)));
                let names = Vec::from_iter(array.axes.iter().flat_map(|axis| &axis.names));
                json!({ "axes": names, "index": index, "value": each(&array.entries)? })
            }
        })
    }

    /// `None` for what no cell of a table can hold.
    pub(super) fn cell(&self) -> Option<Cell> {
        Some(match self {
            Self::Missing => Cell::Empty,
            Self::Number(number) if number.is_nan() => Cell::Empty,
            Self::Number(number) => Cell::Number(*number),
            Self::Integer(integer) => Cell::Number(*integer as f64),
            Self::Bool(flag) => Cell::Text(flag.to_string()),
            Self::Text(text) if text.trim().is_empty() => Cell::Empty,
            Self::Text(text) => Cell::Text(text.trim().to_owned()),
            Self::List(_) => Cell::Text(self.setting("").ok()?.text().replace(',', ", ")),
            Self::Complex(..) | Self::Array(_) => return None,
        })
    }
}
