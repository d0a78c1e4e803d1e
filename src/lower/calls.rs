//! Calls of the user's functions and the built-in ones.

use super::arrays::items_mention_locals;
use super::column::{Data, Kind};
use super::phasor::Phasor;
use super::sets::SetValue;
use super::value::{Frame, Real, Value};
use super::{Instance, reductions};
use crate::dag::{Binary, Unary};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::syntax::ast::{Definition, Expr, Items, Name};

impl<'m> Instance<'m> {
    /// The body of a declared `fn` and a frame with its arguments; `None` for a built-in.
    pub(super) fn inline(
        &mut self,
        name: &Name,
        items: &'m Items,
        frame: &Frame<'m>,
    ) -> Fallible<Option<(&'m Expr, Frame<'m>)>> {
        let model = self.model;
        let decl = model.lookup(frame.scope, &name.text).map(|id| &model.decls[id]);
        let (Some((Definition::Fn(parameters, body), scope)), Items::Listed(arguments)) =
            (decl.map(|decl| (&decl.syntax.definition, decl.scope)), items)
        else {
            return Ok(None);
        };
        let bind = |(parameter, argument): (&'m Name, &'m Expr)| {
            Ok((parameter.text.as_str(), self.eval(argument, frame)?))
        };
        let locals = parameters.iter().zip(arguments).map(bind).collect::<Fallible<_>>()?;
        Ok(Some((body, Frame { len: frame.len, scope, locals })))
    }

    pub(super) fn call(
        &mut self,
        name: &'m Name,
        items: &'m Items,
        frame: &Frame<'m>,
        span: &Span,
    ) -> Fallible<Value> {
        if let Some((body, inner)) = self.inline(name, items, frame)? {
            let wanted = |error: &Diagnostic| {
                error.trace.len() < 3 || !(error.reaches_user() || span.in_library())
            };
            return self.eval(body, &inner).map_err(|error| {
                if wanted(&error) { error.via(span, "in this call") } else { error }
            });
        }
        let name = name.text.as_str();
        if let Some(op) = reductions::operation(name) {
            return self.reduction(name, op, items, frame, span);
        }
        let Items::Listed(arguments) = items else {
            return Err(Diagnostic::error(span, format!("`{name}` does not take `for`")));
        };
        match (name, &arguments[..]) {
            ("der", [state]) => self.rate(state, frame),
            ("dual", [constraint]) => self.dual(constraint, frame),
            ("prev" | "next", [member, rest @ ..]) => {
                self.neighbour(member, rest.first(), name == "next", frame, span)
            }
            ("first" | "last" | "count", [set]) => self.of_set(name, set, frame),
            ("admittance" | "islands" | "kron", _) => {
                let frame = self.one_instance(
                    frame,
                    items_mention_locals(items, frame),
                    &format!("`{name}`"),
                    span,
                )?;
                let values = arguments
                    .iter()
                    .map(|argument| Ok((self.eval(argument, &frame)?, &argument.span)))
                    .collect::<Fallible<_>>()?;
                self.grid_operation(name, values, span)
            }
            (_, [a, b]) => {
                let (a, b) = (self.real(a, frame)?, self.real(b, frame)?);
                Ok(match name {
                    "polar" => Value::Phasor(Phasor::polar(a, b, &mut self.graph)),
                    "complex" => Value::Phasor(Phasor::new(a, b)),
                    _ => Value::Real(self.graph.binary(Binary::Atan2, &a, &b)),
                })
            }
            (_, [argument]) => self.function_of_one(name, argument, frame, span),
            _ => Err(Diagnostic::error(span, format!("`{name}` does not take these arguments"))),
        }
    }

    fn function_of_one(
        &mut self,
        name: &str,
        argument: &'m Expr,
        frame: &Frame<'m>,
        span: &Span,
    ) -> Fallible<Value> {
        let value = self.eval(argument, frame)?;
        let graph = &mut self.graph;
        if let Some(op) = Unary::named(name).filter(|op| *op != Unary::Abs) {
            let input = value.into_real(&argument.span)?;
            let result = graph.unary(op, &input);
            return self.defined(result, name, &[&input], frame, span).map(Value::Real);
        }
        let rounding =
            [("floor", f64::floor as fn(f64) -> f64), ("ceil", f64::ceil), ("round", f64::round)]
                .into_iter()
                .find(|(known, _)| *known == name);
        if let Some((_, round)) = rounding {
            return Ok(Value::Real(value.into_real(&argument.span)?)
                .into_data(&argument.span)?
                .map(round)
                .into());
        }
        let is_real = matches!(value, Value::Real(_));
        let phasor = Phasor::of(value, &argument.span)?;
        Ok(Value::Real(match name {
            "conj" if !is_real => return Ok(Value::Phasor(phasor.conjugate(graph))),
            "conj" | "real" => phasor.rectangular(graph).0,
            "imag" => phasor.rectangular(graph).1,
            "abs" => phasor.abs(graph),
            "abs2" => phasor.abs2(graph),
            _ => phasor.arg(graph),
        }))
    }

    fn of_set(&mut self, name: &str, expr: &'m Expr, frame: &Frame<'m>) -> Fallible<Value> {
        let set = match self.eval(expr, frame)? {
            Value::Array(array) if name == "count" => {
                return Ok(Data::number(array.domain.len() as f64).into());
            }
            value => self.set_from(value, &expr.span)?,
        };
        let instances = 0..if set.parts.is_some() { frame.len } else { 1 };
        if name == "count" {
            return Ok(Data::new(
                instances.map(|row| set.rows(row).len() as f64).collect(),
                Kind::Number,
            )
            .into());
        }
        if let Some(row) = instances.clone().find(|row| set.rows(*row).is_empty()) {
            return Err(self.inputs.texts.at_instance(
                Diagnostic::error(
                    &expr.span,
                    format!("this set is empty, so it has no {name} member"),
                ),
                frame,
                row,
            ));
        }
        let end =
            |row: usize| if name == "first" { set.rows(row).start } else { set.rows(row).end - 1 };
        // One fixed point in time does not move with time.
        Ok(Value::from_key(
            set.members
                .columns
                .iter()
                .map(|column| Data { timed: false, ..column.pick(instances.clone().map(end)) })
                .collect(),
        ))
    }

    fn neighbour(
        &mut self,
        member: &'m Expr,
        set: Option<&'m Expr>,
        forward: bool,
        frame: &Frame<'m>,
        span: &Span,
    ) -> Fallible<Value> {
        let keys = self.eval(member, frame)?.into_key(&member.span)?;
        let set: SetValue = match (set, &keys[..]) {
            (Some(set), _) => {
                let value = self.eval(set, frame)?;
                self.set_from(value, &set.span)?
            }
            (None, [Data { kind: Kind::Time(grid), .. }]) => grid.set().into(),
            (None, _) => {
                return Err(Diagnostic::error(span, "this is not a point of a time grid")
                    .hint("name the set too: `prev(i, I)`"));
            }
        };
        if set.members.columns.len() != keys.len() {
            return Err(Diagnostic::error(&member.span, "this is not a member of that set"));
        }
        let step = |(row, found): (usize, Option<usize>)| {
            let fault = |error| self.inputs.texts.at_instance(error, frame, row);
            let found = found.ok_or_else(|| {
                fault(Diagnostic::error(&member.span, "this is not a member of that set"))
            })?;
            let (side, guard) = if forward {
                ("after the last", "if t < last(T)")
            } else {
                ("before the first", "if t > first(T)")
            };
            let moved = found
                .checked_add_signed(if forward { 1 } else { -1 })
                .filter(|moved| set.rows(row).contains(moved));
            moved.ok_or_else(|| {
                fault(Diagnostic::error(span, format!("there is no member {side}")))
                    .hint(format!("add a filter such as `{guard}`"))
            })
        };
        let rows = set
            .find_each(&keys, frame.len)
            .into_iter()
            .enumerate()
            .map(step)
            .collect::<Fallible<Vec<_>>>()?;
        Ok(Value::from_key(
            set.members.columns.iter().map(|column| column.pick(rows.iter().copied())).collect(),
        ))
    }

    /// Zero for each instance, for values that an empty domain never reads.
    pub(super) fn nothing() -> Value {
        Value::Real(Real::literal(0.0))
    }
}
