//! The values of a result. A long trajectory is a column of numbers and two short axes here, and
//! twenty times that as a JSON tree.

use std::io::{self, Write};
use std::sync::Arc;

use indexmap::IndexMap;
use serde_json::{Map, Value as Json, json};

#[derive(Clone)]
pub enum Output {
    /// JSON has no infinities.
    Number(f64),
    Single(Json),
    Table(Table),
}

/// The keys of one axis, part after part. The tables over one set share them.
#[derive(Clone)]
pub struct Keys {
    pub width: usize,
    pub parts: Arc<[Json]>,
}

impl Keys {
    pub fn iter(&self) -> std::slice::Chunks<'_, Json> {
        self.parts.chunks(self.width.max(1))
    }
}

/// An entry for every combination of its axes' keys, the last varying fastest.
#[derive(Clone)]
pub struct Table {
    pub axes: Vec<Keys>,
    pub cells: Cells,
}

#[derive(Clone)]
pub enum Cells {
    Numbers(Vec<f64>),
    Others(Vec<Json>),
}

#[derive(Clone, Default)]
pub struct Values(pub IndexMap<String, Output>);

/// The large parts of a result, which its document has only places for.
#[derive(Clone, Default)]
pub struct Arrays {
    pub values: Values,
    pub duals: Values,
}

/// A key for every combination of the axes' own, the last varying fastest.
pub fn combinations<'a>(
    axes: impl Iterator<Item = impl Iterator<Item = &'a [Json]> + Clone>,
) -> Vec<Json> {
    let mut keys = vec![Vec::new()];
    for axis in axes {
        let extended =
            |outer: &Vec<Json>| Vec::from_iter(axis.clone().map(|key| [outer, key].concat()));
        keys = keys.iter().flat_map(extended).collect();
    }
    keys.into_iter().map(Json::Array).collect()
}

impl Table {
    fn keys(&self) -> Vec<Json> {
        combinations(self.axes.iter().map(Keys::iter))
    }

    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let text = |key: &[Json]| Vec::from_iter(key.iter().map(Json::to_string)).join(",");
        let axes =
            Vec::from_iter(self.axes.iter().map(|axis| Vec::from_iter(axis.iter().map(text))));
        out.write_all(b"{\"index\":[")?;
        if axes.iter().all(|axis| !axis.is_empty()) {
            write_keys(&axes, "[", out)?;
        }
        out.write_all(b"],\"value\":")?;
        match &self.cells {
            Cells::Numbers(numbers) => serde_json::to_writer(&mut *out, numbers),
            Cells::Others(others) => serde_json::to_writer(&mut *out, others),
        }?;
        out.write_all(b"}")
    }
}

fn write_keys(axes: &[Vec<String>], start: &str, out: &mut impl Write) -> io::Result<()> {
    let Some((axis, inner)) = axes.split_first() else { return write!(out, "{start}]") };
    for (place, key) in axis.iter().enumerate() {
        out.write_all(if place == 0 { b"" } else { b"," })?;
        match inner {
            [] => {
                [start, key, "]"].into_iter().try_for_each(|part| out.write_all(part.as_bytes()))?
            }
            _ => write_keys(inner, &format!("{start}{key},"), out)?,
        }
    }
    Ok(())
}

/// Whether a key is this index, to within rounding.
fn is_key(key: &[Json], index: &[f64]) -> bool {
    let same = |(part, wanted): (&Json, &f64)| {
        part.as_f64().is_some_and(|part| (part - wanted).abs() <= 1e-12 * wanted.abs())
    };
    key.len() == index.len() && key.iter().zip(index).all(same)
}

impl Output {
    fn of_json(json: Json) -> Self {
        let (Some(index), Some(values)) = (json["index"].as_array(), json["value"].as_array())
        else {
            return Self::Single(json);
        };
        let width = index.first().and_then(Json::as_array).map_or(1, Vec::len);
        let parts: Arc<[Json]> =
            index.iter().filter_map(Json::as_array).flatten().cloned().collect();
        if width == 0 || parts.len() != width * values.len() {
            return Self::Single(Json::Null);
        }
        let cells = match values.iter().all(|value| value.is_f64() || value.is_null()) {
            true => Cells::Numbers(
                values.iter().map(|value| value.as_f64().unwrap_or(f64::NAN)).collect(),
            ),
            false => Cells::Others(values.clone()),
        };
        Self::Table(Table { axes: vec![Keys { width, parts }], cells })
    }

    /// A single value has the index `&[]`.
    pub fn number_at(&self, mut index: &[f64]) -> Option<f64> {
        let table = match self {
            Self::Number(number) => {
                return Some(*number).filter(|own| index.is_empty() && own.is_finite());
            }
            Self::Single(single) => return single.as_f64().filter(|_| index.is_empty()),
            Self::Table(table) => table,
        };
        let mut place = 0;
        for axis in &table.axes {
            let own = index.split_off(..axis.width)?;
            place = place * axis.iter().len() + axis.iter().position(|key| is_key(key, own))?;
        }
        let number = match &table.cells {
            Cells::Numbers(numbers) => Some(numbers[place]),
            Cells::Others(others) => others[place].as_f64(),
        };
        number.filter(|number| index.is_empty() && number.is_finite())
    }

    pub fn to_json(&self) -> Json {
        match self {
            Self::Number(number) => (*number).into(),
            Self::Single(single) => single.clone(),
            Self::Table(table) => {
                let values = match &table.cells {
                    Cells::Numbers(numbers) => numbers.iter().copied().collect(),
                    Cells::Others(others) => others.clone().into(),
                };
                Json::Object(Map::from_iter([
                    ("index".into(), table.keys().into()),
                    ("value".into(), values),
                ]))
            }
        }
    }
}

impl Values {
    pub fn to_json(&self) -> Map<String, Json> {
        self.0.iter().map(|(name, output)| (name.clone(), output.to_json())).collect()
    }

    /// The same, but with only the `count`, `least` and `most` of a table of more than `longest` numbers.
    pub fn abridged(&self, longest: usize) -> Map<String, Json> {
        let short = |output: &Output| match output {
            Output::Table(Table { cells: Cells::Numbers(numbers), .. })
                if numbers.len() > longest =>
            {
                let finite = || numbers.iter().copied().filter(|number| number.is_finite());
                json!({ "count": finite().count(), "least": finite().reduce(f64::min), "most": finite().reduce(f64::max) })
            }
            other => other.to_json(),
        };
        self.0.iter().map(|(name, output)| (name.clone(), short(output))).collect()
    }

    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        write_object(self.0.iter(), out, |_, output, out| match output {
            Output::Table(table) => table.write(out),
            single => Ok(serde_json::to_writer(out, &single.to_json())?),
        })
    }
}

impl Arrays {
    pub fn take_from(document: &mut Json) -> Self {
        let [values, duals] = ["values", "duals"].map(|name| {
            let taken = document.get_mut(name).and_then(Json::as_object_mut).map(std::mem::take);
            Values(
                taken
                    .into_iter()
                    .flatten()
                    .map(|(name, own)| (name, Output::of_json(own)))
                    .collect(),
            )
        });
        Self { values, duals }
    }

    pub fn of_field(&self, name: &str) -> Option<&Values> {
        [("values", &self.values), ("duals", &self.duals)]
            .into_iter()
            .find(|own| own.0 == name)
            .map(|own| own.1)
    }

    pub fn fill(&self, document: &mut Json) {
        for (name, field) in document.as_object_mut().into_iter().flatten() {
            if let Some(own) = self.of_field(name) {
                *field = own.to_json().into();
            }
        }
    }

    /// Writes `document` as if it were filled.
    pub fn write_within(&self, document: &Json, out: &mut impl Write) -> io::Result<()> {
        write_object(document.as_object().into_iter().flatten(), out, |name, field, out| match self
            .of_field(name)
        {
            Some(own) => own.write(out),
            None => Ok(serde_json::to_writer(out, field)?),
        })
    }
}

fn write_object<'a, T, W: Write>(
    fields: impl Iterator<Item = (&'a String, T)>,
    out: &mut W,
    write: impl Fn(&str, T, &mut W) -> io::Result<()>,
) -> io::Result<()> {
    out.write_all(b"{")?;
    for (place, (name, field)) in fields.enumerate() {
        write!(out, "{}{}:", if place == 0 { "" } else { "," }, Json::from(name.as_str()))?;
        write(name, field, out)?;
    }
    out.write_all(b"}")
}

#[cfg(test)]
#[test]
fn what_is_written_is_the_json_of_the_tree() {
    let pairs = Keys { width: 2, parts: [json!("a\""), json!(1), json!("b"), json!(2)].into() };
    let times = Keys { width: 1, parts: [json!(0.0), json!(0.5)].into() };
    let none = Keys { width: 1, parts: [].into() };
    let numbers =
        Table { axes: vec![pairs, times], cells: Cells::Numbers(vec![1.0, f64::NAN, 1e-300, 4.5]) };
    let empty = Table { axes: vec![none], cells: Cells::Others(Vec::new()) };
    let outputs = [Output::Table(numbers), Output::Table(empty), Output::Single(json!([1]))];
    let (values, mut text) =
        (Values(["x", "y", "z"].map(String::from).into_iter().zip(outputs).collect()), Vec::new());
    let arrays = Arrays { values: values.clone(), ..Arrays::default() };
    arrays.write_within(&json!({ "format": 1, "values": {}, "last": null }), &mut text).unwrap();
    let tree = json!({ "format": 1, "values": values.to_json(), "last": null });
    assert_eq!(String::from_utf8(text).unwrap(), tree.to_string());
    assert_eq!(tree["values"]["x"]["index"][1], json!(["a\"", 1, 0.5]));
}
