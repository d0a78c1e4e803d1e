//! The value of each declaration, worked out on first use.

use std::rc::Rc;

use super::arrays::Array;
use super::column::{Data, Kind};
use super::graph::WIDEST;
use super::layout::Role;
use super::sets::{Domain, Set};
use super::supply::Supplied;
use super::value::{Frame, Real, Value};
use super::{Inputs, Instance};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::model::{Decl, DeclId, Model};
use crate::syntax::ast::{Annotation, Definition, Expr, ExprKind, Setting, Variable};

/// A `let` with more operations than this, and this many times more users than entries, is worked out once.
const HEAVY_NODES: usize = 200;
const MANY_USERS: usize = 16;

impl<'m> Instance<'m> {
    pub(super) fn declared(&mut self, id: DeclId) -> Fallible<Value> {
        if let Some(value) = &self.values[id] {
            return Ok(value.clone());
        }
        if self.recursions.contains_key(&id) {
            let name = self.model.decls[id].name();
            return Err(Diagnostic::error(
                &name.span,
                format!("`{}` can use only single entries of itself", name.text),
            ));
        }
        let speculating = std::mem::replace(&mut self.speculating, false);
        let value = self.evaluate_declaration(id);
        self.speculating = speculating;
        self.values[id] = Some(value.clone()?);
        value
    }

    fn evaluate_declaration(&mut self, id: DeclId) -> Fallible<Value> {
        let decl = &self.model.decls[id];
        let (root, span) = (Self::root_frame(decl.scope), &decl.name().span);
        if let (Some(_), Some(Supplied::Value(value))) =
            (decl.inherited, self.inputs.supplied.get(&id))
        {
            return Ok(value.clone());
        }
        if let Some(value) = self.played_back(id)? {
            return Ok(value);
        }
        let (domain, frame) = match &decl.syntax.definition {
            Definition::Time(time) => return self.time_grid(time, &root),
            Definition::Run(invocation) if let Some(model) = &decl.model => {
                let inputs = self.inputs_for(model, &invocation.settings, &root)?;
                let run = self
                    .inputs
                    .runner
                    .clone()
                    .run(model, inputs)
                    .map_err(|error| error.via(span, "in the model run here"))?;
                self.warnings.extend(run.warnings.iter().cloned());
                self.runs.push(run);
                return Ok(Value::Run(self.runs.len() - 1));
            }
            _ => self.domain(&root, &decl.syntax.domain)?,
        };
        let value = match (&decl.syntax.definition, &frame) {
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
                let value = self.definition(id, body, &domain, frame)?;
                // Cutting here keeps a long chain of `let`s from carrying all its variables along.
                value.try_map(&mut |part| match part {
                    Real::Node(node) if self.graph.width(*node) > WIDEST => {
                        self.define(*node, frame.len, &body.span).map(Real::Node)
                    }
                    narrow => Ok(narrow.clone()),
                })?
            }
            _ => Self::nothing(),
        };
        Ok(if decl.syntax.domain.is_empty() { value } else { Array::keyed(domain, value) })
    }

    /// The inputs of a nested model, which shares this one's network.
    pub(super) fn inputs_for(
        &mut self,
        model: &Model,
        settings: impl IntoIterator<Item = &'m Setting>,
        frame: &Frame<'m>,
    ) -> Fallible<Inputs> {
        let mut inputs =
            Inputs { supplied: Default::default(), minimized: None, ..self.inputs.clone() };
        for path in &model.data_files {
            self.warnings.extend(super::supply_data_file(model, path, &mut inputs)?);
        }
        for setting in settings {
            let value = self.data_value(&setting.value, frame)?;
            inputs.supplied.insert(
                model.settable(&setting.name.text, Some(&setting.name.span))?,
                Supplied::Value(value),
            );
        }
        Ok(inputs)
    }

    /// This instance's inputs with some params changed, as `otherwise with` asks; `None` if its condition is false.
    pub fn inputs_with(
        &mut self,
        condition: Option<&'m Expr>,
        settings: &'m [Setting],
        scope: usize,
    ) -> Fallible<Option<Inputs>> {
        if let Some(condition) = condition
            && self.data_condition(condition, &Self::root_frame(scope))?.at(0) == 0.0
        {
            return Ok(None);
        }
        let mut inputs = self.inputs.clone();
        for setting in settings {
            let value = self.data_value(&setting.value, &Self::root_frame(scope))?;
            inputs.supplied.extend(
                self.model.lookup(scope, &setting.name.text).map(|id| (id, Supplied::Value(value))),
            );
        }
        Ok(Some(inputs))
    }

    fn data_value(&mut self, expr: &'m Expr, frame: &Frame<'m>) -> Fallible<Value> {
        match self.eval(expr, frame)? {
            value if value.is_data() && !matches!(value, Value::Run(_)) => Ok(value),
            other => Err(Diagnostic::error(
                &expr.span,
                format!("a param needs data, but this is {}", other.noun()),
            )),
        }
    }

    /// A body for each entry of a domain.
    pub(super) fn definition(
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
        let value = self.eval(body, frame)?;
        let per_entry =
            !decl.syntax.domain.is_empty() && !matches!(decl.syntax.definition, Definition::Set(_));
        if per_entry { self.fit(value, domain, &decl.label, &body.span) } else { Ok(value) }
    }

    fn param(
        &mut self,
        id: DeclId,
        domain: &Rc<Domain>,
        frame: Option<&Frame<'m>>,
    ) -> Fallible<Value> {
        let decl = &self.model.decls[id];
        let Some(frame) = frame else { return Ok(Self::nothing()) };
        let mut span = &decl.name().span;
        let given = match (self.inputs.supplied.get(&id).cloned(), &decl.setting) {
            (Some(supplied), _) => Some(self.supplied_value(id, &supplied, domain, frame)?),
            (None, Some(setting)) => {
                span = &setting.syntax.span;
                Some(self.eval(&setting.syntax, &Self::root_frame(setting.scope))?)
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
        if !value.is_data() {
            let error = Diagnostic::error(
                span,
                format!("`{}` is data, so it cannot depend on variables", decl.label),
            );
            return Err(error.hint("name an expression of variables with `let`"));
        }
        let value = match (&decl.syntax.definition, value) {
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
        if matches!(decl.syntax.definition, Definition::Set(_)) {
            return Ok(value);
        }
        let value = if decl.syntax.domain.is_empty() {
            value
        } else {
            self.fit(value, domain, &decl.label, span)?
        };
        let mut default = decl.default_value().map(|default| &default.kind);
        while let Some(ExprKind::Negate(inner)) = default {
            default = Some(&inner.kind);
        }
        let wanted = match (default, &value) {
            (Some(ExprKind::List(_)), Value::Real(_)) if decl.syntax.domain.is_empty() => {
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
        let (Some(annotation), Definition::Param(_)) =
            (decl.syntax.annotation, &decl.syntax.definition)
        else {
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

    /// The param that `otherwise minimize` frees keeps its sign, and starts from its value.
    fn free_param(&mut self, id: DeclId, value: Value) -> Fallible<Value> {
        let decl = &self.model.decls[id];
        let span = &decl.name().span;
        let start = Value::Real(value.into_real(span)?)
            .into_data(span)?
            .single()
            .filter(|_| decl.syntax.domain.is_empty());
        let start = start.ok_or_else(|| {
            Diagnostic::error(span, "`otherwise minimize` needs a param that is one number")
        })?;
        if let Some(solved) = self.solved_variables(id) {
            return Ok(solved);
        }
        let (variable, node) = self.declare_variables(id, &Domain::new(Vec::new()))?;
        self.problem.start[variable] = start;
        self.problem.bounds.lower[variable] = if start >= 0.0 { 0.0 } else { f64::NEG_INFINITY };
        Ok(node)
    }

    fn solved_variables(&self, id: DeclId) -> Option<Value> {
        let (point, block) = (self.point.as_ref()?, self.layout.block_of(id)?);
        Some(Data::new(point.x[block.first..][..block.domain.len()].to_vec(), Kind::Number).into())
    }

    pub(super) fn declare_variables(
        &mut self,
        id: DeclId,
        domain: &Rc<Domain>,
    ) -> Fallible<(usize, Value)> {
        let decl = &self.model.decls[id];
        let first = self.add_variables(Role::Declared(id), domain.len(), &decl.name().span)?;
        if let Some(block) = self.layout.variables.last_mut() {
            (block.label, block.domain) = (decl.label.clone(), domain.clone());
        }
        let positions = self.graph.consecutive(first, domain.len());
        Ok((first, Value::Real(Real::Node(self.graph.variables(positions)))))
    }

    pub(super) fn variables(
        &mut self,
        id: DeclId,
        variable: &'m Variable,
        domain: &Rc<Domain>,
        frame: Option<&Frame<'m>>,
    ) -> Fallible<Value> {
        let (Some(frame), decl) = (frame, &self.model.decls[id]) else {
            return Ok(Self::nothing());
        };
        if let Some(solved) = self.solved_variables(id) {
            return Ok(solved);
        }
        if matches!(
            decl.syntax.annotation,
            Some(Annotation::Int | Annotation::Bool | Annotation::Text)
        ) {
            return Err(Diagnostic::error(&decl.name().span, "a variable is real or `binary`"));
        }
        let mut setting = |expr: &'m Option<Expr>, default: f64, may_be_infinite: bool| {
            let Some(expr) = expr else { return Ok(Data::number(default)) };
            let value = self.eval(expr, frame)?;
            let data = Value::Real(
                self.fit(value, domain, &decl.label, &expr.span)?.into_real(&expr.span)?,
            )
            .into_data(&expr.span)?;
            match data
                .values
                .iter()
                .position(|value| value.is_nan() || (value.is_infinite() && !may_be_infinite))
            {
                Some(row) => Err(self.inputs.texts.at_instance(
                    Diagnostic::error(&expr.span, format!("this is {}", data.at(row))),
                    frame,
                    row,
                )),
                None => Ok(data),
            }
        };
        let (mut lower, mut upper) = (
            setting(&variable.lower, f64::NEG_INFINITY, true)?,
            setting(&variable.upper, f64::INFINITY, true)?,
        );
        let start = setting(&variable.start, if variable.binary { 0.5 } else { 0.0 }, false)?;
        let (first, node) = self.declare_variables(id, domain)?;
        if variable.binary {
            (lower, upper) = (
                lower.map(|bound| bound.max(0.0).ceil()),
                upper.map(|bound| bound.min(1.0).floor()),
            );
            self.problem.binaries.extend(first..first + frame.len);
        }
        for entry in 0..frame.len {
            let (lower, upper) = (lower.at(entry), upper.at(entry));
            (self.problem.bounds.lower[first + entry], self.problem.bounds.upper[first + entry]) =
                (lower, upper);
            self.problem.start[first + entry] = start.at(entry).max(lower).min(upper);
        }
        self.place_in_time(first, domain);
        Ok(node)
    }

    /// A short expression is cheaper to repeat than to give a variable and a row; a long one is not.
    pub(super) fn share_heavy(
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
            Real::Node(node) if self.graph.dag.walk(&[*node], |_| false).len() > HEAVY_NODES => {
                self.define(*node, entries, span).map(Real::Node)
            }
            light => Ok(light.clone()),
        })
    }
}
