//! The value of each declaration, worked out on first use.

use std::rc::Rc;

use super::arrays::binds_items;
use super::{Inputs, Instance};
use crate::check::{
    Annotation, Decl, DeclId, Definition, Expr, ExprKind, Function, Items, Model, Setting,
};
use crate::data::{Domain, Kind, Set};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::lower::graph::{Real, WIDEST};
use crate::lower::supply_data_file;
use crate::lower::value::{Array, Frame, Supplied, Value};

/// A `let` with more operations than this, and this many times more users than entries, is worked out once.
const HEAVY_NODES: usize = 200;
const MANY_USERS: usize = 16;

impl<'m> Instance<'m> {
    pub fn declared(&mut self, id: DeclId) -> Fallible<Value> {
        if let Some(value) = &self.values[id] {
            return Ok(value.clone());
        }
        if self.recursions.contains_key(&id) {
            let name = &self.model.decls[id].name;
            return Err(Diagnostic::error(
                &name.span,
                format!("`{}` can use only single entries of itself", name.text),
            ));
        }
        let speculating = std::mem::replace(&mut self.speculating, false);
        // Data is for all time, so no clock may stand in it.
        let clock = self.build.graph.clock.take_if(|_| !self.model.decls[id].follows_window());
        let value = crate::limits::with_stack(|| self.evaluate_declaration(id));
        self.build.graph.clock = self.build.graph.clock.take().or(clock);
        self.speculating = speculating;
        self.values[id] = Some(value.clone()?);
        value
    }

    fn evaluate_declaration(&mut self, id: DeclId) -> Fallible<Value> {
        let decl = &self.model.decls[id];
        let (root, span) = (Frame::ROOT, &decl.name.span);
        if let Some(value) = self.inputs.held.get(&id) {
            return Ok(value.clone());
        }
        if !self.is_at_start
            && let Some(value) = self.played_back(id)?
        {
            return Ok(value);
        }
        let (domain, frame) = match &decl.definition {
            Definition::Time(time) => return self.time_grid(time, &root),
            Definition::Var(_)
                if !self.is_at_start
                    && let Some(solved) = self.solved_variables(id) =>
            {
                let is_indexed = !decl.domain.is_empty();
                return Ok(if is_indexed {
                    Array::keyed(self.domain_alone(&decl.domain)?, solved)
                } else {
                    solved
                });
            }
            Definition::Run(place, settings) => {
                let (model, inputs) = match place.map(|place| &self.model.runs[place]) {
                    Some(model) => (&**model, self.inputs_for(model, settings, &root)?),
                    None => (self.model.at_start(), self.inputs_at_start(settings)?),
                };
                let run = self.inputs.runner.clone().run(model, inputs).map_err(|mut error| {
                    // A model that is solved need not be one that can be simulated.
                    error.unsolved |= place.is_none();
                    error.via(span, "in the model run here")
                })?;
                self.warnings.extend(run.warnings.iter().cloned());
                self.runs.push(run);
                return Ok(Value::Run(self.runs.len() - 1));
            }
            _ => {
                let window = self.window.as_ref().filter(|_| decl.follows_window());
                self.domain_within(
                    &root,
                    &decl.domain,
                    window.map(|own| own.values.clone()).as_ref(),
                )?
            }
        };
        let value = match (&decl.definition, &frame) {
            (Definition::Var(variable), Some(frame)) if self.is_at_start => {
                self.start_of(id, variable, &domain, frame)?
            }
            (Definition::Var(variable), _) => {
                self.variables(id, variable, &domain, frame.as_ref())?
            }
            (Definition::Param(_) | Definition::Set(_), _) => {
                self.param(id, &domain, frame.as_ref())?
            }
            (
                Definition::Let(body) | Definition::Output(body) | Definition::Plot(body, _),
                Some(frame),
            ) => {
                let value = match &decl.setting {
                    Some(setting) => {
                        let whole = self.eval(setting, &root)?;
                        self.fit(whole, &domain, &decl.label, &setting.span)?
                    }
                    None => self.definition(id, body, &domain, frame)?,
                };
                // Cutting here keeps a long chain of `let`s from carrying all its variables along.
                value.try_map(&mut |part| match part {
                    Real::Node(node) if self.build.graph.width(*node) > WIDEST => {
                        self.build.define(*node, frame.len, &body.span).map(Real::Node)
                    }
                    narrow => Ok(narrow.clone()),
                })?
            }
            _ => Value::nothing(),
        };
        Ok(if decl.domain.is_empty() { value } else { Array::keyed(domain, value) })
    }

    /// The inputs of a nested model, which shares this one's network.
    pub(in crate::lower) fn inputs_for(
        &mut self,
        model: &Model,
        settings: impl IntoIterator<Item = &'m Setting>,
        frame: &Frame<'m>,
    ) -> Fallible<Inputs> {
        let mut inputs = Inputs {
            network: self.network().cloned(),
            supplied: Default::default(),
            held: Default::default(),
            minimized: None,
            is_simulated: false,
            skips_starts: false,
            ..self.inputs.clone()
        };
        for path in &model.data_files {
            self.warnings.extend(supply_data_file(model, path, &mut inputs)?);
        }
        for setting in settings {
            let value = self.data_value(&setting.value, frame)?;
            inputs.supplied.insert(setting.param, Supplied::Value(value));
        }
        Ok(inputs)
    }

    /// This instance's inputs with some params changed, as `otherwise with` asks; `None` if its condition is false.
    pub fn inputs_with(
        &mut self,
        condition: Option<&'m Expr>,
        settings: &'m [Setting],
    ) -> Fallible<Option<Inputs>> {
        if let Some(condition) = condition
            && self.data_condition(condition, &Frame::ROOT)?.at(0) == 0.0
        {
            return Ok(None);
        }
        let mut inputs = self.inputs.clone();
        for setting in settings {
            let value = self.data_value(&setting.value, &Frame::ROOT)?;
            inputs.supplied.insert(setting.param, Supplied::Value(value));
        }
        Ok(Some(inputs))
    }

    pub(in crate::lower) fn data_value(
        &mut self,
        expr: &'m Expr,
        frame: &Frame<'m>,
    ) -> Fallible<Value> {
        match self.eval(expr, frame)? {
            value if value.is_data() && !matches!(value, Value::Run(_)) => Ok(value),
            other => Err(Diagnostic::error(
                &expr.span,
                format!("a param needs data, but this is {}", other.noun()),
            )),
        }
    }

    /// A body for each entry of a domain.
    pub(in crate::lower) fn definition(
        &mut self,
        id: DeclId,
        body: &'m Expr,
        domain: &Rc<Domain>,
        frame: &Frame<'m>,
    ) -> Fallible<Value> {
        let decl = &self.model.decls[id];
        if decl.uses.contains(&id) {
            return self.recursive(id, body, domain, frame);
        }
        // With one entry, a matrix of its own must not be taken for values of all entries.
        if let ExprKind::Call(
            function @ (Function::Admittance | Function::Islands | Function::Kron),
            items,
        ) = &body.kind
            && let (Items::Listed(arguments), true) = (items, binds_items(items, frame))
        {
            return self.grid_operations(*function, arguments, frame, &body.span);
        }
        let value = self.eval(body, frame)?;
        let per_entry = !decl.domain.is_empty() && !matches!(decl.definition, Definition::Set(_));
        if per_entry { self.fit(value, domain, &decl.label, &body.span) } else { Ok(value) }
    }

    fn param(
        &mut self,
        id: DeclId,
        domain: &Rc<Domain>,
        frame: Option<&Frame<'m>>,
    ) -> Fallible<Value> {
        let decl = &self.model.decls[id];
        let Some(frame) = frame else { return Ok(Value::nothing()) };
        let mut span = &decl.name.span;
        let given = match (self.inputs.supplied.get(&id).cloned(), &decl.setting) {
            (Some(supplied), _) => Some(self.supplied_value(id, &supplied, domain, frame)?),
            (None, Some(setting)) => {
                span = &setting.span;
                Some(self.eval(setting, &Frame::ROOT)?)
            }
            (None, None) => None,
        };
        let value = match (given, decl.default_value()) {
            (Some(value), _) => self.conform(decl, value, domain, span)?,
            (None, Some(default)) => {
                span = &default.span;
                self.definition(id, default, domain, frame)?
            }
            (None, None) => {
                let error = Diagnostic::error(span, format!("`{}` has no value", decl.label));
                return Err(error.hint(format!(
                    "give it one with `--set {}=...`, `--data FILE` or `use ... with`",
                    decl.label
                )));
            }
        };
        // A library's params follow the variables that `with` gives them.
        let may_vary =
            decl.symbolic && !decl.timed && (decl.setting.is_some() || self.model.in_module(id));
        if !value.is_data() && may_vary && matches!(decl.definition, Definition::Param(_)) {
            return Ok(value);
        } else if !value.is_data() {
            let error = Diagnostic::error(
                span,
                format!("`{}` is data, so it cannot depend on variables", decl.label),
            );
            return Err(error.hint("name an expression of variables with `let`"));
        }
        let value = match (&decl.definition, value) {
            (Definition::Set(_), value @ (Value::Real(_) | Value::Tuple(_))) if frame.len == 1 => {
                Value::Set(Set::new(&value.into_key(span)?, 1).into())
            }
            (Definition::Set(_), value) => Value::Set(self.set_from(value, span)?),
            // Kernels must not be specialised to a value that the next solve may change.
            (_, value) => value.try_map(&mut |part| {
                Ok(part.as_data().map_or(part.clone(), |data| {
                    data.clone().with_kind(data.kind.common(&data.kind)).into()
                }))
            })?,
        };
        self.check_annotation(decl, &value, span)?;
        if self.inputs.minimized == Some(id) { self.free_param(id, value) } else { Ok(value) }
    }

    /// Makes a given value the same sort of thing as the default that it replaces.
    fn conform(
        &mut self,
        decl: &Decl,
        value: Value,
        domain: &Domain,
        span: &Span,
    ) -> Fallible<Value> {
        if matches!(decl.definition, Definition::Set(_)) {
            return Ok(value);
        }
        let value = if decl.domain.is_empty() {
            value
        } else {
            self.fit(value, domain, &decl.label, span)?
        };
        let mut default = decl.default_value().map(|default| &default.kind);
        while let Some(ExprKind::Negate(inner)) = default {
            default = Some(&inner.kind);
        }
        let wanted = match (default, &value) {
            (Some(ExprKind::List(_)), Value::Real(_)) if decl.domain.is_empty() => {
                return Ok(Array::list(&[1], value));
            }
            (Some(ExprKind::Bool(_)), Value::Real(Real::Data(data)))
                if data.values.iter().all(|value| *value == 0.0 || *value == 1.0) =>
            {
                return Ok(data.clone().with_kind(Kind::Bool).into());
            }
            (Some(ExprKind::Bool(_)), _) => "`true` or `false`",
            (Some(ExprKind::Text(_)), value) if value.noun() != "text" => "text",
            (Some(ExprKind::Number(..)), value)
                if value.is_data() && !matches!(value.noun(), "a number" | "a phasor") =>
            {
                "a number"
            }
            _ => return Ok(value),
        };
        Err(Diagnostic::error(
            span,
            format!("`{}` takes {wanted}, but was given {}", decl.label, value.noun()),
        ))
    }

    fn check_annotation(&self, decl: &Decl, value: &Value, span: &Span) -> Fallible<()> {
        let (Some(annotation), Definition::Param(_)) = (decl.annotation, &decl.definition) else {
            return Ok(());
        };
        let entries = match value {
            Value::Array(list) if list.domain.len() == 0 => return Ok(()),
            Value::Array(list)
                if !matches!(
                    decl.default_value().map(|default| &default.kind),
                    None | Some(ExprKind::Number(..))
                ) =>
            {
                &list.value
            }
            single => single,
        };
        let (wanted, noun) = match annotation {
            Annotation::Int => ("a whole number", "a number"),
            Annotation::Bool => ("`true` or `false`", "a condition"),
            Annotation::Text => ("text", "text"),
            _ => ("a number", "a number"),
        };
        let found = match entries {
            Value::Real(Real::Data(data)) if entries.noun() == noun => match data
                .values
                .iter()
                .position(|value| annotation == Annotation::Int && value.fract() != 0.0)
            {
                Some(row) => self.inputs.texts.plain(data, row),
                None => return Ok(()),
            },
            other => other.noun().into(),
        };
        Err(Diagnostic::error(
            span,
            format!("`{}` takes {wanted}, but was given {found}", decl.label),
        ))
    }

    /// A short expression is cheaper to repeat than to give a variable and a row; a long one is not.
    pub(in crate::lower) fn share_heavy(
        &mut self,
        value: &Value,
        entries: usize,
        users: usize,
        span: &Span,
    ) -> Fallible<Value> {
        if users < MANY_USERS * entries.max(1) {
            return Ok(value.clone());
        }
        value.try_map(&mut |part| match part {
            Real::Node(node)
                if self.build.graph.dag.walk(&[*node], |_| false).len() > HEAVY_NODES =>
            {
                self.build.define(*node, entries, span).map(Real::Node)
            }
            light => Ok(light.clone()),
        })
    }
}
