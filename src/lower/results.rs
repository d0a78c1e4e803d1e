//! A solved point in, named values out.

use std::rc::Rc;

use serde_json::{Map, Value as Json, json};

use super::Instance;
use super::arrays::Array;
use super::column::{Data, Kind};
use super::sets::{Domain, Set};
use super::value::{Real, Value};
use crate::diag::{Diagnostic, Fallible};
use crate::model::DeclId;
use crate::syntax::ast::Definition;

#[derive(Clone)]
pub struct Point {
    pub x: Vec<f64>,
    /// Both empty after a simulation.
    pub multipliers: Vec<f64>,
    pub rows: Vec<f64>,
}

impl<'m> Instance<'m> {
    /// From here on variables are data, and everything that depended on them is worked out again.
    pub fn set_point(&mut self, point: Point) {
        self.point = Some(point);
        for (value, decl) in self.values.iter_mut().zip(&self.model.decls) {
            value.take_if(|value| decl.symbolic || !value.is_data());
        }
    }

    /// The value of any declaration, in the form that results use.
    pub fn value_of(&mut self, id: DeclId) -> Fallible<Json> {
        let value = self.declared(id)?;
        Ok(self.json_of(&value, 0))
    }

    /// Null if the model has nothing of that name.
    pub fn value_named(&mut self, name: &str) -> Fallible<Json> {
        self.model.named(name).map_or(Ok(Json::Null), |id| self.value_of(id))
    }

    /// Every output, and every variable too if asked. An output that fails is a warning, so the rest survive.
    pub fn named_values(&mut self, with_variables: bool) -> Map<String, Json> {
        let mut values = Map::new();
        for (id, decl) in
            self.model.decls.iter().enumerate().filter(|(_, decl)| decl.inherited.is_none())
        {
            if matches!(
                (&decl.syntax.definition, with_variables),
                (Definition::Output(_), _) | (Definition::Var(_), true)
            ) {
                let value =
                    self.value_of(id).map_err(|error| self.warnings.push(error.into_warning()));
                values.insert(decl.label.clone(), value.unwrap_or(Json::Null));
            }
        }
        values
    }

    /// Evaluates the user's outputs at the start, so that a mistake in one shows before a long solve.
    pub fn try_outputs(&mut self, x: &[f64]) -> Vec<Diagnostic> {
        let saved = (self.values.clone(), self.warnings.clone());
        self.set_point(Point { x: x.to_vec(), multipliers: Vec::new(), rows: Vec::new() });
        let mut errors = Vec::new();
        for (id, decl) in self
            .model
            .decls
            .iter()
            .enumerate()
            .filter(|(_, decl)| !decl.name().span.in_library() && decl.inherited.is_none())
        {
            let needs_solution = |model: &crate::model::Model| {
                model.decls[id].symbolic && chooses_by_value(model, id)
            };
            if matches!(
                decl.syntax.definition,
                Definition::Output(_) | Definition::Plot(..) | Definition::Let(_)
            ) && !needs_solution(self.model)
            {
                errors.extend(self.declared(id).err().filter(|error| !errors.contains(error)));
            }
        }
        (self.values, self.warnings, self.point) = (saved.0, saved.1, None);
        errors
    }

    pub fn duals(&mut self) -> Map<String, Json> {
        let duals = self.constraint_duals(|_| true);
        let constraints =
            self.layout.constraints.clone().into_iter().zip(&self.model.constraints).zip(duals);
        let entry = |(((label, domain), constraint), dual): (
            ((String, Rc<Domain>), &crate::model::Constraint),
            Value,
        )| match constraint.syntax.domain.is_empty() {
            true if domain.len() == 0 => None,
            true => Some((label, self.json_of(&dual, 0))),
            false => Some((label, self.json_of(&Array::keyed(domain, dual), 0))),
        };
        constraints.filter_map(entry).collect()
    }

    /// Each `plot`: its curves, its limit lines, and what its indices are.
    pub fn plots(&mut self) -> Map<String, Json> {
        let mut plots = Map::new();
        for (id, decl) in
            self.model.decls.iter().enumerate().filter(|(_, decl)| decl.inherited.is_none())
        {
            let Definition::Plot(_, limits) = &decl.syntax.definition else { continue };
            let mut plot = || -> Fallible<Json> {
                let value = self.declared(id)?;
                let mut plot = self.json_of(&value, 0);
                let limits = limits
                    .iter()
                    .map(|limit| Ok(self.number(limit, &Self::root_frame(decl.scope))?.at(0)))
                    .collect::<Fallible<Vec<f64>>>()?;
                plot["limits"] = limits.into_iter().filter(|limit| limit.is_finite()).collect();
                plot["title"] = decl.syntax.doc.clone().into();
                plot["axes"] = self.index_names(id).into();
                Ok(plot)
            };
            match plot() {
                Ok(plot) => _ = plots.insert(decl.label.clone(), plot),
                Err(error) => self.warnings.push(error.into_warning()),
            }
        }
        plots
    }

    /// What each index of a declaration counts: `bus`, `branch`, `time_s`, or else the index's own name.
    pub fn index_names(&self, id: DeclId) -> Vec<String> {
        let Some(Value::Array(array)) = &self.values[id] else { return Vec::new() };
        let names: Vec<&str> = self.model.decls[id]
            .syntax
            .domain
            .iter()
            .flat_map(|binder| &binder.names)
            .map(|name| name.text.as_str())
            .collect();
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

    /// Overwrites start values with those of an earlier result, wherever names and indices match. Returns how many.
    pub fn warm_start(&mut self, earlier: &Map<String, Json>, start: &mut [f64]) -> usize {
        let mut matched = 0;
        for block in self.layout.variables.iter().filter(|block| !block.label.is_empty()) {
            let Some(stored) = earlier.get(&block.label) else { continue };
            let (index, values) = match (stored["index"].as_array(), stored["value"].as_array()) {
                (Some(index), Some(values)) => (index.clone(), values.clone()),
                _ => (vec![json!([])], vec![stored.clone()]),
            };
            let code = |key: &Json| {
                key.as_f64()
                    .or_else(|| key.as_str().map(|text| self.inputs.texts.code(text)))
                    .unwrap_or(f64::NAN)
            };
            let keys: Vec<Data> = (0..block.domain.arity())
                .map(|part| {
                    Data::new(index.iter().map(|key| code(&key[part])).collect(), Kind::Number)
                })
                .collect();
            for (entry, value) in block.domain.find_each(&keys, index.len()).zip(&values) {
                if let (Some(entry), Some(value)) = (entry, value.as_f64()) {
                    start[block.first + entry as usize] = value;
                    matched += 1;
                }
            }
        }
        matched
    }

    fn entry_json(&self, data: &Data, row: usize, is_key: bool) -> Json {
        let value = data.at(row);
        match data.kind {
            Kind::Bool => (value != 0.0).into(),
            Kind::Text if let Some(text) = self.inputs.texts.text(value) => text.into(),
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

    /// The entries that results show, and their keys. The moment before an event is left out.
    fn index_of(&self, domain: &Domain) -> (Vec<usize>, Json) {
        let shown = |factor: &Rc<Set>| -> Vec<(usize, Vec<Json>)> {
            let is_shown = |row: &usize| {
                !factor.columns.iter().any(|column| {
                    matches!(&column.kind, Kind::Time(grid) if grid.is_before_event(column.at(*row)))
                })
            };
            let key = |row| {
                factor.columns.iter().map(|column| self.entry_json(column, row, true)).collect()
            };
            (0..factor.len).filter(is_shown).map(|row| (row, key(row))).collect()
        };
        let (mut entries, mut keys) = (vec![0], vec![Json::Array(Vec::new())]);
        for factor in &domain.factors {
            let members = shown(factor);
            let outer =
                std::mem::replace(&mut keys, Vec::with_capacity(entries.len() * members.len()));
            for outer in outer.iter().filter_map(Json::as_array) {
                keys.extend(members.iter().map(|(_, key)| Json::Array([&outer[..], key].concat())));
            }
            let inner = |outer: usize| members.iter().map(move |(row, _)| outer * factor.len + row);
            entries = entries.into_iter().flat_map(inner).collect();
        }
        (entries, keys.into())
    }

    pub(super) fn json_of(&mut self, value: &Value, row: usize) -> Json {
        match value {
            Value::Real(Real::Data(data)) => self.entry_json(data, row, false),
            Value::Phasor(phasor) => {
                let (re, im) = phasor.rectangular(&mut self.graph);
                json!({ "re": self.json_of(&Value::Real(re), row), "im": self.json_of(&Value::Real(im), row) })
            }
            Value::Tuple(columns) => {
                columns.iter().map(|column| self.entry_json(column, row, true)).collect()
            }
            Value::Set(set) => {
                let member = |member: usize| match &set.members.columns[..] {
                    [column] => self.entry_json(column, member, true),
                    columns => {
                        columns.iter().map(|column| self.entry_json(column, member, true)).collect()
                    }
                };
                set.rows(row).map(member).collect()
            }
            Value::Array(array) => {
                let (entries, index) = self.index_of(&array.domain);
                let values =
                    entries.iter().map(|entry| self.json_of(&array.value, *entry)).collect();
                Json::Object(Map::from_iter([
                    ("index".to_owned(), index),
                    ("value".to_owned(), values),
                ]))
            }
            Value::Real(Real::Node(_)) | Value::Run(_) => Json::Null,
        }
    }
}

/// Whether a declaration may pick members or branches by the values of variables, which a start says nothing of.
fn chooses_by_value(model: &crate::model::Model, id: DeclId) -> bool {
    use crate::syntax::ast::{Expr, ExprKind};
    let (mut pending, mut seen) = (vec![id], rustc_hash::FxHashSet::default());
    while let Some(decl) = pending.pop().map(|id| &model.decls[id]) {
        let symbolic = |expr: &Expr| {
            expr.mentions(|name| {
                model.lookup(decl.scope, name).is_some_and(|id| model.decls[id].symbolic)
            })
        };
        let mut chooses = |part: &Expr| match &part.kind {
            ExprKind::Compare(..)
            | ExprKind::Range(..)
            | ExprKind::Member(..)
            | ExprKind::Set(_) => symbolic(part),
            ExprKind::Index(_, indices) => indices.iter().any(symbolic),
            _ => false,
        };
        let mut parts = decl
            .syntax
            .definition
            .expressions()
            .into_iter()
            .chain(decl.syntax.domain.iter().flat_map(|binder| binder.expressions()));
        if parts.any(|part| part.any(&mut chooses)) {
            return true;
        }
        pending.extend(
            decl.uses.iter().filter(|used| model.decls[**used].symbolic && seen.insert(**used)),
        );
    }
    false
}
