//! Matches the columns of a table, or the keys of a JSON object, to a model's params and sets.

use std::path::Path;
use std::rc::Rc;

use serde_json::{Map, Value as Json};

use crate::check::{Binder, DeclId, Definition, ExprKind, Items, Model};
use crate::diag::{Diagnostic, Fallible};
use crate::input::{self, Cell, DataFile, Given, InputError, Table};
use crate::lower::eval::Inputs;
use crate::lower::value::{Entry, Supplied};

/// A column that serves as keys where a table has no others, such as the unnamed index of a data frame.
const SPARE_KEYS: &str = "<index>";

/// Adds the file's values to `inputs`, and returns warnings.
pub fn supply_data_file(
    model: &Model,
    path: &Path,
    inputs: &mut Inputs,
) -> Fallible<Vec<Diagnostic>> {
    let mut supplier = Supplier { model, inputs };
    match input::read_data(path)? {
        DataFile::Table(table) => supplier.table(&table),
        DataFile::Json(Json::Object(object)) => {
            supplier.object(&path.display().to_string(), object).map(|()| Vec::new())
        }
        DataFile::Json(_) => Err(InputError::new(
            &path.display().to_string(),
            None,
            "expected an object whose keys are the model's params and sets",
        )
        .into()),
    }
}

/// The same for a table that may be in memory.
pub fn supply_data(
    model: &Model,
    data: &Given<Table>,
    inputs: &mut Inputs,
) -> Fallible<Vec<Diagnostic>> {
    match data {
        Given::File(path) => supply_data_file(model, path, inputs),
        Given::Memory(table) => Supplier { model, inputs }.table(table),
    }
}

/// One param or set, in the form that it would have in a JSON file.
pub fn supply_json(model: &Model, name: &str, json: &Json, inputs: &mut Inputs) -> Fallible<()> {
    Supplier { model, inputs }.object("<set>", Map::from_iter([(name.to_owned(), json.clone())]))
}

struct Supplier<'a> {
    model: &'a Model,
    inputs: &'a mut Inputs,
}

fn refuse_empty_keys(table: &Table, key_columns: &[usize]) -> Result<(), InputError> {
    for row in &table.rows {
        if let Some(key) = key_columns.iter().find(|key| matches!(row.cells[**key], Cell::Empty)) {
            let message = format!("the key in the column `{}` is empty", table.header[*key]);
            return Err(InputError::new(&table.file, Some(row.line), message));
        }
    }
    Ok(())
}

impl Supplier<'_> {
    fn is_set(&self, id: DeclId) -> bool {
        matches!(self.model.decls[id].definition, Definition::Set(_))
    }

    fn set_of(&self, binder: &Binder) -> Option<DeclId> {
        let (id, []) = binder.set.as_reference()? else { return None };
        Some(id).filter(|id| self.is_set(*id))
    }

    /// How many key columns one binder takes, as far as the text shows.
    fn width(&self, binder: &Binder) -> usize {
        let definition = self
            .set_of(binder)
            .and_then(|set| self.model.decls[set].default_value())
            .unwrap_or(&binder.set);
        let member = match &definition.kind {
            ExprKind::Set(Items::Generated(member, _)) => Some(&**member),
            ExprKind::Set(Items::Listed(members)) => members.first(),
            _ => None,
        };
        match member.map(|member| &member.kind) {
            Some(ExprKind::Tuple(parts)) => parts.len(),
            _ => binder.locals.len(),
        }
    }

    fn arity(&self, id: DeclId) -> usize {
        self.model.decls[id].domain.iter().map(|binder| self.width(binder)).sum()
    }

    /// Keys are taken in order, unless each is named after another of the param's sets.
    fn key_order(&self, id: DeclId, names: &[&str]) -> Vec<usize> {
        let place = |binder: &Binder| {
            let set = self.set_of(binder)?;
            names.iter().position(|name| self.model.settable_by_header(name) == Some(set))
        };
        let places: Option<Vec<usize>> = self.model.decls[id].domain.iter().map(place).collect();
        let has_each = |places: &Vec<usize>| {
            places.len() == names.len() && (0..names.len()).all(|at| places.contains(&at))
        };
        places.filter(has_each).unwrap_or_else(|| (0..names.len()).collect())
    }

    /// Supplies an indexed param. A set of its domain that has no value takes the keys as its members.
    fn entries(&mut self, id: DeclId, entries: Vec<Entry>, file: &str) {
        let (domain, mut first) = (&self.model.decls[id].domain, 0);
        for binder in domain {
            let width = if domain.len() == 1 { usize::MAX } else { self.width(binder) };
            let valueless = |set: &DeclId| {
                self.model.decls[*set].default_value().is_none()
                    && self.model.decls[*set].setting.is_none()
            };
            if let Some(set) = self.set_of(binder).filter(valueless) {
                let members = entries
                    .iter()
                    .map(|entry| {
                        entry.key.iter().skip(first).take(width).cloned().collect::<Json>()
                    })
                    .collect();
                self.inputs.supplied.entry(set).or_insert(Supplied::Json(members, file.to_owned()));
            }
            first = first.saturating_add(width);
        }
        self.inputs.supplied.insert(id, Supplied::Entries(Rc::new(entries)));
    }

    fn object(&mut self, file: &str, object: Map<String, Json>) -> Fallible<()> {
        for (name, json) in object {
            let id = self.model.settable(&name, None).map_err(|mut error| {
                error.message = format!("{file}: {}", error.message);
                error
            })?;
            let entry = |key: Vec<Json>, value: Json| Entry { key, value, place: file.to_owned() };
            let names = Vec::from_iter(
                json["axes"].as_array().into_iter().flatten().filter_map(Json::as_str),
            );
            let order = self.key_order(id, &names);
            let parts = |key: &Json| match key.as_array() {
                Some(parts) if parts.len() == order.len() => {
                    order.iter().map(|at| parts[*at].clone()).collect()
                }
                parts => parts.cloned().unwrap_or(vec![key.clone()]),
            };
            let entries = match (json["index"].as_array(), json["value"].as_array()) {
                (Some(_), Some(members)) if self.is_set(id) && self.arity(id) == 0 => {
                    self.inputs
                        .supplied
                        .insert(id, Supplied::Json(members.clone().into(), file.to_owned()));
                    continue;
                }
                (Some(index), Some(values)) if index.len() == values.len() => index
                    .iter()
                    .zip(values)
                    .map(|(key, value)| entry(parts(key), value.clone()))
                    .collect(),
                (Some(_), Some(_)) => {
                    return Err(InputError::new(
                        file,
                        None,
                        format!("`index` and `value` of `{name}` differ in length"),
                    )
                    .into());
                }
                _ if json.is_object() => nested_entries(Vec::new(), json)
                    .into_iter()
                    .map(|(key, value)| entry(key, value))
                    .collect(),
                _ => {
                    self.inputs.supplied.insert(id, Supplied::Json(json, file.to_owned()));
                    continue;
                }
            };
            self.entries(id, entries, file);
        }
        Ok(())
    }

    fn table(&mut self, table: &Table) -> Fallible<Vec<Diagnostic>> {
        let place = |line: usize| format!("{}:{line}", table.file);
        let header_fault = |message: String| {
            Diagnostic::from(InputError::new(&table.file, Some(table.header_line), message))
        };
        let matches: Vec<Option<DeclId>> =
            table.header.iter().map(|header| self.model.settable_by_header(header)).collect();
        if let (Some(0), Some(1), 2, [None, None]) =
            (table.column("name"), table.column("value"), matches.len(), &matches[..])
        {
            for row in &table.rows {
                let name = row.cells[0].to_json().as_str().unwrap_or_default().to_owned();
                self.object(&place(row.line), Map::from_iter([(name, row.cells[1].to_json())]))?;
            }
            return Ok(Vec::new());
        }
        let is_indexed = |id: &DeclId| !self.is_set(*id) && self.arity(*id) > 0;
        let keys = matches
            .iter()
            .flatten()
            .copied()
            .filter(is_indexed)
            .map(|id| self.arity(id))
            .max()
            .unwrap_or(0);
        let mut warnings = Vec::new();
        for (column, id) in matches.iter().enumerate() {
            let (header, cells) =
                (&table.header[column], table.rows.iter().map(|row| row.cells[column].to_json()));
            match *id {
                Some(id) if self.is_set(id) => {
                    _ = self.inputs.supplied.insert(
                        id,
                        Supplied::Json(
                            cells.filter(|cell| !cell.is_null()).collect(),
                            table.file.clone(),
                        ),
                    )
                }
                Some(id) if self.arity(id) > 0 => {
                    // The keys are the first columns that hold no param.
                    let key_columns: Vec<usize> = (0..matches.len())
                        .filter(|column| matches[*column].is_none_or(|id| self.is_set(id)))
                        .take(self.arity(id))
                        .collect();
                    if key_columns.is_empty() {
                        self.inputs
                            .supplied
                            .insert(id, Supplied::Json(cells.collect(), table.file.clone()));
                        continue;
                    }
                    refuse_empty_keys(table, &key_columns)?;
                    let names = Vec::from_iter(key_columns.iter().map(|at| &table.header[*at][..]));
                    let key_columns = Vec::from_iter(
                        self.key_order(id, &names).into_iter().map(|at| key_columns[at]),
                    );
                    let entry = |(row, value): (&input::Row, Json)| Entry {
                        key: key_columns.iter().map(|key| row.cells[*key].to_json()).collect(),
                        value,
                        place: place(row.line),
                    };
                    self.entries(
                        id,
                        table.rows.iter().zip(cells).map(entry).collect(),
                        &table.file,
                    );
                }
                Some(id) => {
                    let mut values: Vec<Json> = cells.filter(|cell| !cell.is_null()).collect();
                    let value = if values.len() == 1 { values.remove(0) } else { values.into() };
                    self.inputs.supplied.insert(
                        id,
                        Supplied::Json(
                            value,
                            place(table.rows.first().map_or(table.header_line, |row| row.line)),
                        ),
                    );
                }
                None if header == SPARE_KEYS => {}
                None if matches[..column]
                    .iter()
                    .filter(|id| id.is_none_or(|id| self.is_set(id)))
                    .count()
                    < keys => {}
                None => warnings.push(
                    header_fault(format!(
                        "the column `{header}` matches no param, and is not used"
                    ))
                    .suggest(header, self.model.settable_names())
                    .into_warning(),
                ),
            }
        }
        if matches.iter().all(Option::is_none) {
            let error = header_fault(format!(
                "no column is named after a param or set of {}",
                self.model.name
            ));
            return Err(error.suggest(
                table.header.last().map_or("", String::as_str),
                self.model.settable_names(),
            ));
        }
        Ok(warnings)
    }
}

/// `{"1": {"a": 5}}` and `{"1,a": 5}` both give the entry `[1, a]`.
fn nested_entries(key: Vec<Json>, json: Json) -> Vec<(Vec<Json>, Json)> {
    let Json::Object(object) = json else { return vec![(key, json)] };
    let part = |text: &str| {
        text.trim().parse::<serde_json::Number>().map_or_else(|_| text.trim().into(), Json::Number)
    };
    object
        .into_iter()
        .flat_map(|(name, inner)| {
            nested_entries(key.iter().cloned().chain(name.split(',').map(part)).collect(), inner)
        })
        .collect()
}
