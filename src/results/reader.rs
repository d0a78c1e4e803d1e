//! Reads the values of an instance that has its point.

use std::rc::Rc;

use serde_json::{Map, Value as Json, json};

use super::table::{Cells, Keys, Output, Table, Values};
use crate::check::{Decl, DeclId, Definition, Origin};
use crate::data::{Data, Domain, Kind, Set};
use crate::diag::Fallible;
use crate::lower::{Array, Frame, Instance, Real, Value};

pub struct Reader<'a, 'm>(pub &'a mut Instance<'m>);

/// The sets whose keys have been made.
type KnownKeys = Vec<(Rc<Set>, Keys)>;

impl Reader<'_, '_> {
    pub fn value(&mut self, id: DeclId) -> Fallible<Json> {
        let value = self.0.declared(id)?;
        Ok(self.json(&value))
    }

    /// Null if the model has nothing of that name.
    pub fn named(&mut self, name: &str) -> Fallible<Json> {
        self.0.model.named(name).map_or(Ok(Json::Null), |id| self.value(id))
    }

    /// Every output, and every variable too if asked. An output that fails is a warning, so the rest survive.
    pub fn values(&mut self, with_variables: bool) -> Values {
        self.values_of(with_variables, |_| true)
    }

    /// With the variables, but for the trajectories inside the library's devices, which would be most of a result.
    pub fn outer_values(&mut self) -> Values {
        let devices = self.0.model.choosable().filter(|(decl, _)| decl.name.span.in_library());
        let paths = Vec::from_iter(devices.map(|(decl, _)| format!(".{}.", decl.name.text)));
        let is_inner = |decl: &Decl| {
            decl.origin == Origin::Expanded
                && decl.timed
                && paths.iter().any(|path| decl.label.contains(path))
        };
        self.values_of(true, |decl| !is_inner(decl))
    }

    fn values_of(&mut self, with_variables: bool, is_wanted: impl Fn(&Decl) -> bool) -> Values {
        let (mut values, mut known) = (Values::default(), KnownKeys::new());
        for (id, decl) in self.0.model.decls.iter_enumerated().filter(|(_, decl)| is_wanted(decl)) {
            if !matches!(
                (&decl.definition, with_variables),
                (Definition::Output(_), _) | (Definition::Var(_), true)
            ) {
                continue;
            }
            let output = match self.0.declared(id) {
                // A component that nothing chose has no place in a result.
                Ok(Value::Array(array))
                    if array.domain.len() == 0
                        && !matches!(decl.origin, Origin::Written | Origin::Lent) =>
                {
                    continue;
                }
                Ok(value) => self.output(&value, &mut known),
                Err(error) => {
                    self.0.warnings.push(error.into_warning());
                    Output::Single(Json::Null)
                }
            };
            values.0.insert(decl.label.clone(), output);
        }
        values
    }

    pub fn duals(&mut self) -> Values {
        let (mut duals, mut known) = (Values::default(), KnownKeys::new());
        for (id, constraint) in self.0.model.constraints.iter_enumerated() {
            let ((label, domain), layout) =
                (self.0.layout().constraints[id].clone(), self.0.layout());
            let dual = match (constraint.domain.is_empty(), domain.len()) {
                _ if constraint.origin != Origin::Written && !layout.has_rows(id) => continue,
                _ if constraint.event().is_some() => continue,
                (true, 0) => continue,
                (true, _) => self.0.duals_of(id),
                (false, _) => Array::keyed(domain, self.0.duals_of(id)),
            };
            duals.0.insert(label, self.output(&dual, &mut known));
        }
        duals
    }

    /// Each `plot`: its curves, its limit lines, and what its indices are.
    pub fn plots(&mut self) -> Map<String, Json> {
        let mut plots = Map::new();
        for (id, decl) in self.0.model.decls.iter_enumerated() {
            match matches!(decl.definition, Definition::Plot(..)).then(|| self.plot(id)) {
                Some(Ok(plot)) => _ = plots.insert(decl.label.clone(), plot),
                Some(Err(error)) => self.0.warnings.push(error.into_warning()),
                None => {}
            }
        }
        plots
    }

    /// Any declaration, as if it were a `plot`.
    pub fn plot(&mut self, id: DeclId) -> Fallible<Json> {
        let decl = &self.0.model.decls[id];
        let limits =
            if let Definition::Plot(_, limits) = &decl.definition { &limits[..] } else { &[] };
        let mut plot = self.value(id)?;
        let levels = limits.iter().map(|limit| Ok(self.0.number(limit, &Frame::ROOT)?.at(0)));
        let levels = levels.collect::<Fallible<Vec<f64>>>()?;
        plot["limits"] = levels.into_iter().filter(|limit| limit.is_finite()).collect();
        plot["title"] = decl.doc.clone().into();
        plot["axes"] = self.index_names(id).into();
        Ok(plot)
    }

    /// What each index of a declaration counts: `bus`, `branch`, `time_s`, or else the index's own name.
    pub fn index_names(&self, id: DeclId) -> Vec<String> {
        let Some(Value::Array(array)) = self.0.known(id) else { return Vec::new() };
        let locals = self.0.model.decls[id].domain.iter().flat_map(|binder| &binder.locals);
        let names =
            Vec::from_iter(locals.map(|local| &local.name().text).filter(|name| !name.is_empty()));
        let name = |(place, column): (usize, &Data)| match column.kind {
            Kind::Member(equipment) => equipment.noun().to_owned(),
            Kind::Time(_) => "time_s".into(),
            _ if names.len() == array.domain.arity() => names[place].into(),
            _ => format!("index{}", place + 1),
        };
        array
            .domain
            .factors
            .iter()
            .flat_map(|factor| &factor.columns)
            .enumerate()
            .map(name)
            .collect()
    }

    pub fn json(&mut self, value: &Value) -> Json {
        self.entry_of(value, 0)
    }

    fn output(&mut self, value: &Value, known: &mut KnownKeys) -> Output {
        match value {
            Value::Array(array) => Output::Table(self.table(array, known)),
            Value::Real(Real::Data(data @ Data { kind: Kind::Number | Kind::Literal, .. })) => {
                Output::Number(data.at(0) + 0.0)
            }
            single => Output::Single(self.json(single)),
        }
    }

    /// The moment before an event is left out, and so are the points between those stated.
    fn table(&mut self, Array { domain, value, .. }: &Array, known: &mut KnownKeys) -> Table {
        let shown = |factor: &Rc<Set>| {
            let is_hidden = |column: &Data, row| matches!(&column.kind, Kind::Time(grid) if grid.is_hidden(column.at(row)));
            Vec::from_iter(
                (0..factor.len)
                    .filter(|row| !factor.columns.iter().any(|own| is_hidden(own, *row))),
            )
        };
        let rows = Vec::from_iter(domain.factors.iter().map(shown));
        let axis = |(factor, rows): (&Rc<Set>, &Vec<usize>)| {
            if let Some((_, keys)) = known.iter().find(|(set, _)| Rc::ptr_eq(set, factor)) {
                return keys.clone();
            }
            let width = factor.columns.len();
            let part =
                |at: usize| self.entry_json(&factor.columns[at % width], rows[at / width], true);
            let keys = Keys { width, parts: (0..width * rows.len()).map(part).collect() };
            known.push((factor.clone(), keys.clone()));
            keys
        };
        let axes = domain.factors.iter().zip(&rows).map(axis).collect();
        let cells = match value {
            Value::Real(Real::Data(data @ Data { kind: Kind::Number | Kind::Literal, .. })) => {
                Cells::Numbers(each_entry(domain, &rows, |entry| data.at(entry) + 0.0))
            }
            _ => {
                let value = self.0.multiplied_out(value);
                Cells::Others(each_entry(domain, &rows, |entry| self.entry_of(&value, entry)))
            }
        };
        Table { axes, cells }
    }

    fn entry_json(&self, data: &Data, row: usize, is_key: bool) -> Json {
        let value = data.at(row);
        match data.kind {
            Kind::Bool => (value != 0.0).into(),
            Kind::Text if let Some(text) = self.0.inputs.texts.text(value) => text.into(),
            Kind::Time(_) => value.into(),
            _ if (is_key || matches!(data.kind, Kind::Member(_)))
                && value.fract() == 0.0
                && value.abs() < 1e15 =>
            {
                (value as i64).into()
            }
            _ => (value + 0.0).into(),
        }
    }

    fn entry_of(&mut self, value: &Value, row: usize) -> Json {
        let key = |columns: &[Data], row| {
            columns.iter().map(|column| self.entry_json(column, row, true)).collect()
        };
        match value {
            Value::Real(Real::Data(data)) => self.entry_json(data, row, false),
            Value::Phasor(phasor) => {
                let [re, im] =
                    self.0.parts_of(phasor).map(|part| self.entry_of(&Value::Real(part), row));
                json!({ "re": re, "im": im })
            }
            Value::Tuple(columns) => key(columns, row),
            Value::Set(set) => {
                let member = |member: usize| match &set.members.columns[..] {
                    [column] => self.entry_json(column, member, true),
                    columns => key(columns, member),
                };
                set.rows(row).map(member).collect()
            }
            Value::Array(array) => Output::Table(self.table(array, &mut Vec::new())).to_json(),
            Value::Arrays(all, at) => {
                Output::Table(self.table(&all[at.at(row)], &mut Vec::new())).to_json()
            }
            Value::Real(Real::Node(_)) | Value::Run(_) => Json::Null,
        }
    }
}

/// What `read` makes of each entry whose place in every factor is among that factor's `rows`.
fn each_entry<T>(domain: &Domain, rows: &[Vec<usize>], mut read: impl FnMut(usize) -> T) -> Vec<T> {
    let Some((last_rows, others)) = rows.split_last() else { return vec![read(0)] };
    let mut starts = vec![0];
    for (factor, rows) in domain.factors.iter().zip(others) {
        starts = starts
            .iter()
            .flat_map(|outer| rows.iter().map(move |row| outer * factor.len + row))
            .collect();
    }
    let (length, mut all) =
        (domain.factors[others.len()].len, Vec::with_capacity(starts.len() * last_rows.len()));
    starts
        .into_iter()
        .for_each(|outer| all.extend(last_rows.iter().map(|row| read(outer * length + row))));
    all
}
