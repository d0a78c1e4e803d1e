//! Values from outside the model: `--set`, data files, and the model that runs this one.

use std::rc::Rc;

use serde_json::Value as Json;

use crate::check::{
    self, Annotation, Decl, DeclId, Definition, Expr, ExprKind, Items, ScopeId, builtins,
};
use crate::data::{Data, Domain, Kind, Set, first_occurrences};
use crate::diag::{Diagnostic, Fallible, Source, Span};
use crate::grid::Network;
use crate::lower::eval::{Inputs, Instance};
use crate::lower::value::{Array, Entry, Frame, Supplied, Value};
use crate::syntax::{self, ast};

impl<'m> Instance<'m> {
    pub(in crate::lower) fn supplied_value(
        &mut self,
        id: DeclId,
        supplied: &Supplied,
        domain: &Rc<Domain>,
        frame: &Frame<'m>,
    ) -> Fallible<Value> {
        let decl = &self.model.decls[id];
        match supplied {
            Supplied::Value(value) => Ok(value.clone()),
            Supplied::Sampled(value) => Ok(value.resampled(domain)),
            Supplied::Typed(text) => self.typed_value(id, text),
            Supplied::Json(json, place) => self.json_value(id, json, place),
            Supplied::Entries(entries) => {
                let value = self.entries_value(id, entries, domain, frame)?;
                Ok(if decl.domain.is_empty() { value } else { Array::keyed(domain.clone(), value) })
            }
        }
    }

    /// A bare number from outside takes the unit of the default.
    fn default_scale(&self, decl: &Decl) -> f64 {
        decl.default_value()
            .and_then(Expr::leading_unit)
            .map_or(1.0, |unit| unit.scale(self.base_mva()))
    }

    fn typed_value(&mut self, id: DeclId, text: &str) -> Fallible<Value> {
        let decl = &self.model.decls[id];
        if takes_text(decl) && decl.domain.is_empty() {
            return Ok(self.inputs.texts.data(text.trim_matches('"')).into());
        }
        let source = Source::new(format!("--set {}", decl.label), text);
        let span = Span::new(&source, 0, text.len());
        if text.trim().is_empty() {
            return self.list_of(Vec::new(), &span);
        }
        let mut items = syntax::parse_values(&source)?;
        let is_difference = |item: &&ast::Expr| matches!(&item.kind, ast::ExprKind::Arithmetic(first, rest) if matches!((&first.kind, rest[0].0), (ast::ExprKind::Number(..), ast::Operator::Subtract)));
        if let (Definition::Set(_), Some(item)) =
            (&decl.definition, items.iter().find(is_difference))
        {
            return Err(Diagnostic::error(&item.span, "this would subtract, not list members")
                .hint("write a range as 3..6, or list the members as 3,6"));
        }
        items.iter_mut().for_each(|item| self.interpret_typed(id, item));
        let items = items
            .iter()
            .map(|item| self.resolve_typed(decl, item))
            .collect::<Fallible<Vec<_>>>()?;
        // The expressions live only here, so they get an instance of their own.
        let mut scratch = Instance::new(
            self.model,
            Inputs { minimized: None, supplied: Default::default(), ..self.inputs.clone() }
                .without_inline(self),
        )?;
        let frame = Frame::ROOT;
        let mut values =
            items.iter().map(|item| scratch.eval(item, &frame)).collect::<Fallible<Vec<_>>>()?;
        if !values.iter().all(Value::is_data) {
            return Err(Diagnostic::error(&span, "a param cannot depend on variables"));
        }
        if values.len() == 1 { Ok(values.remove(0)) } else { self.list_of(values, &span) }
    }

    /// Gives bare numbers the default's unit, and reads unknown words as text.
    fn interpret_typed(&self, id: DeclId, expr: &mut ast::Expr) {
        let decl = &self.model.decls[id];
        let expected = decl.default_value().and_then(Expr::leading_unit);
        let has_unit = expr.any(&mut |part| matches!(part.kind, ast::ExprKind::Number(_, Some(_))));
        let only_numbers = !expr.any(&mut |part| {
            !matches!(
                part.kind,
                ast::ExprKind::Number(..)
                    | ast::ExprKind::Negate(_)
                    | ast::ExprKind::Arithmetic(..)
                    | ast::ExprKind::Power(..)
            )
        });
        match &mut expr.kind {
            ast::ExprKind::List(ast::Items::Listed(all))
            | ast::ExprKind::Set(ast::Items::Listed(all))
            | ast::ExprKind::Tuple(all) => {
                all.iter_mut().for_each(|item| self.interpret_typed(id, item));
            }
            ast::ExprKind::Name(word)
                if builtins::value(word, false).is_none() && !self.is_declared(word, id) =>
            {
                expr.kind = match word.to_lowercase().as_str() {
                    "true" | "yes" | "on" if takes_bool(decl) => ast::ExprKind::Bool(true),
                    "false" | "no" | "off" if takes_bool(decl) => ast::ExprKind::Bool(false),
                    _ => ast::ExprKind::Text(word.clone()),
                };
            }
            _ if only_numbers && !has_unit && expected.is_some() => {
                let unit = ast::Expr {
                    kind: ast::ExprKind::Number(1.0, expected),
                    span: expr.span.clone(),
                };
                expr.kind = ast::ExprKind::Arithmetic(
                    Box::new(expr.clone()),
                    vec![(ast::Operator::Multiply, unit)],
                );
            }
            _ => {}
        }
    }

    /// Whether a word typed for the param `id` names something else, in its file or as a component of the user's.
    fn is_declared(&self, word: &str, id: DeclId) -> bool {
        let model = self.model;
        let is_component =
            |named: DeclId| matches!(model.decls[named].definition, Definition::Component(_));
        let own = model.lookup(model.decls[id].scope, word);
        own.is_some_and(|named| named != id)
            || model.lookup(ScopeId::ROOT, word).is_some_and(is_component)
    }

    /// Its units must be those of the default.
    fn resolve_typed(&self, decl: &Decl, item: &ast::Expr) -> Fallible<Expr> {
        let item = check::resolve_value(self.model, decl.scope, item)?;
        let dimension = |expr: &Expr| expr.leading_unit()?.dimension;
        let entries = match &item.kind {
            ExprKind::List(Items::Listed(all))
            | ExprKind::Set(Items::Listed(all))
            | ExprKind::Tuple(all) => all,
            _ => std::slice::from_ref(&item),
        };
        for entry in entries {
            if let (Some(given), Some(wanted)) =
                (dimension(entry), decl.default_value().and_then(dimension))
                && given != wanted
            {
                let message =
                    format!("`{}` is {}, but this is {}", decl.label, wanted.noun(), given.noun());
                return Err(Diagnostic::error(&entry.span, message));
            }
        }
        Ok(item)
    }

    fn json_value(&mut self, id: DeclId, json: &Json, place: &str) -> Fallible<Value> {
        let decl = &self.model.decls[id];
        let Json::Array(items) = json else {
            return self.json_entry(id, json, place).map(Value::from);
        };
        let is_set = matches!(decl.definition, Definition::Set(_));
        let mut values = Vec::new();
        for (number, item) in (1..).zip(items) {
            values.push(match item {
                Json::Array(parts) if is_set => Value::Tuple(
                    parts
                        .iter()
                        .map(|part| self.json_entry(id, part, place))
                        .collect::<Fallible<_>>()?,
                ),
                other => self.json_value(id, other, place).map_err(|error| {
                    error.hint(format!("that is in entry {number} of the list"))
                })?,
            });
        }
        self.list_of(values, &decl.name.span)
            .map_err(|error| error.hint(format!("the value comes from {place}")))
    }

    fn json_entry(&mut self, id: DeclId, json: &Json, place: &str) -> Fallible<Data> {
        let decl = &self.model.decls[id];
        let refuse = || {
            Diagnostic::plain(format!(
                "{place}: `{}` needs {}, but has {json}",
                decl.label,
                if takes_bool(decl) { "true or false" } else { "a number" }
            ))
        };
        match json {
            Json::Bool(value) => Ok(Data::bool(*value)),
            Json::Number(number) if takes_text(decl) => {
                Ok(self.inputs.texts.data(&number.as_f64().unwrap_or(f64::NAN).to_string()))
            }
            Json::Number(number) => {
                Ok(Data::number(number.as_f64().unwrap_or(f64::NAN) * self.default_scale(decl)))
            }
            Json::String(text)
                if takes_text(decl) || matches!(decl.definition, Definition::Set(_)) =>
            {
                Ok(self.inputs.texts.data(text))
            }
            // Such as "40 deg", "inf" or "TRUE"; but never arithmetic, or a date would be read as a difference.
            Json::String(text) if is_one_quantity(text) => {
                match self.typed_value(id, &text.replace("Inf", "inf")).map_err(|_| refuse())? {
                    value if value.noun() == "text" => {
                        Err(refuse()
                            .hint(format!("for text, declare `param {}: text`", decl.label)))
                    }
                    value => value.into_data(&decl.name.span),
                }
            }
            _ => Err(refuse()),
        }
    }

    /// Entries that the file lacks keep the default, if there is one.
    /// Whether an entry is for equipment of the whole network, where the model has only a part.
    fn is_for_another_part(&self, entry: &Entry, domain: &Domain) -> bool {
        let Some(whole) = &self.inputs.whole_network else { return false };
        let columns = domain.factors.iter().flat_map(|factor| &factor.columns);
        columns.zip(&entry.key).any(|(column, key)| {
            let (Kind::Member(equipment), Some(id)) = (&column.kind, key.as_u64()) else {
                return false;
            };
            match equipment.noun() {
                "bus" => whole.buses.iter().any(|own| own.id == id),
                "branch" => whole.lines.iter().any(|own| own.id == id),
                "generator" => whole.generators.iter().any(|own| own.id == id),
                "load" => whole.loads.iter().any(|own| own.id == id),
                _ => false,
            }
        })
    }

    fn entries_value(
        &mut self,
        id: DeclId,
        entries: &[Entry],
        domain: &Rc<Domain>,
        frame: &Frame<'m>,
    ) -> Fallible<Value> {
        let (decl, texts) = (&self.model.decls[id], self.inputs.texts.clone());
        let fault = |entry: &Entry, what: &str| {
            Diagnostic::plain(format!(
                "{}: {}{} {what}",
                entry.place,
                decl.label,
                Json::from(entry.key.clone()).to_string().replace('"', "")
            ))
        };
        let arity = domain.arity();
        if let Some(entry) = entries.iter().find(|entry| entry.key.len() != arity) {
            return Err(fault(
                entry,
                &format!("should have {}", crate::diag::count(arity, "index")),
            ));
        }
        let code = |key: &Json| {
            key.as_f64()
                .or(key.as_bool().map(f64::from))
                .or_else(|| key.as_str().map(|text| texts.code(text)))
                .unwrap_or(f64::NAN)
        };
        let keys: Vec<Data> = (0..arity)
            .map(|part| {
                Data::new(
                    entries.iter().map(|entry| code(&entry.key[part])).collect(),
                    Kind::Number,
                )
            })
            .collect();
        let distinct = first_occurrences(&keys, entries.len(), |_| 0);
        if let Some(repeat) = (0..entries.len()).find(|row| distinct.get(*row) != Some(row)) {
            return Err(fault(&entries[repeat], "is given twice"));
        }
        let (mut pieces, mut given) = (Vec::new(), vec![false; frame.len]);
        for (entry, found) in entries.iter().zip(domain.find_each(&keys, entries.len())) {
            if found.is_none() && self.is_for_another_part(entry, domain) {
                continue;
            }
            let sets = || {
                domain
                    .factors
                    .iter()
                    .map(|factor| factor.sketch(&texts))
                    .collect::<Vec<_>>()
                    .join(" by ")
            };
            let found = found.ok_or_else(|| {
                let error =
                    fault(entry, "is not in the model").hint(format!("its indices are {}", sets()));
                match entry
                    .key
                    .iter()
                    .find(|key| key.as_str().is_some_and(|key| key.parse::<f64>().is_ok()))
                {
                    Some(key) => error.hint(format!("the key {key} is text, and not a number")),
                    None => error,
                }
            })?;
            if !entry.value.is_null() {
                given[found as usize] = true;
                let value = if entry.value.is_array() {
                    self.json_value(id, &entry.value, &entry.place)?
                } else {
                    self.json_entry(id, &entry.value, &entry.place)?.into()
                };
                pieces.push((vec![found], value));
            }
        }
        let missing: Vec<u32> =
            (0..frame.len as u32).filter(|entry| !given[*entry as usize]).collect();
        match (missing.first(), decl.default_value()) {
            (None, _) => {}
            (Some(_), Some(default)) => {
                let (all, rows) = (
                    self.definition(id, default, domain, frame)?,
                    self.build.graph.positions(missing.clone()),
                );
                pieces.push((missing, self.build.graph.gather(&all, &rows)));
            }
            (Some(entry), None) => {
                let file = entries.first().map_or("the data", |entry| {
                    entry.place.rsplit_once(':').map_or(&entry.place[..], |(file, _)| file)
                });
                let error = Diagnostic::error(
                    &decl.name.span,
                    format!(
                        "{file} has no value for {}{}",
                        decl.label,
                        domain.label(*entry as usize, &texts, None)
                    ),
                );
                return Err(error.hint("add it, or give the param a default"));
            }
        }
        if matches!(decl.definition, Definition::Set(_)) {
            pieces.push((Vec::new(), Value::Set(Set::new(&[], 0).into())));
        }
        self.merge(pieces, frame.len, &decl.name.span)
    }
}

impl Inputs {
    /// While an inline network is being read there is no network yet, and a scratch instance must not read it again.
    fn without_inline(mut self, instance: &Instance) -> Self {
        if instance.model.network.is_some() {
            self.network.get_or_insert_with(|| Network::empty("").into());
        }
        self
    }
}

fn takes_text(decl: &Decl) -> bool {
    let is_text = |expr: &Expr| match &expr.kind {
        ExprKind::List(Items::Listed(all)) => {
            matches!(all.first(), Some(Expr { kind: ExprKind::Text(_), .. }))
                && !decl.domain.is_empty()
        }
        kind => matches!(kind, ExprKind::Text(_)),
    };
    decl.annotation == Some(Annotation::Text) || decl.default_value().is_some_and(is_text)
}

fn takes_bool(decl: &Decl) -> bool {
    decl.annotation == Some(Annotation::Bool)
        || matches!(decl.default_value(), Some(Expr { kind: ExprKind::Bool(_), .. }))
}

/// A word, or a number with at most a unit after it.
fn is_one_quantity(text: &str) -> bool {
    let number = text.trim().trim_end_matches(char::is_alphabetic).trim_end();
    matches!(number, "" | "-") || number.parse::<f64>().is_ok()
}
