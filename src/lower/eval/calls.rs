//! Calls of the user's functions and the built-in ones.

use std::rc::Rc;

use super::Instance;
use super::arrays::binds_items;
use super::reductions;
use crate::check::{DeclId, Definition, Expr, Function, Items};
use crate::dag::{Binary, Unary};
use crate::data::{Data, Kind, Set};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::lower::graph::Phasor;
use crate::lower::value::{Frame, SetValue, Value};

impl<'m> Instance<'m> {
    /// The body of a `fn`, and a frame with its arguments.
    pub(in crate::lower) fn inline(
        &mut self,
        id: DeclId,
        arguments: &'m [Expr],
        frame: &Frame<'m>,
    ) -> Fallible<(&'m Expr, Frame<'m>)> {
        let decl = &self.model.decls[id];
        let Definition::Fn(formula) = &decl.definition else {
            return Err(Diagnostic::error(&decl.name.span, "this is not a function"));
        };
        let bind = |(param, argument)| Ok((param, self.eval(argument, frame)?));
        let locals = formula.params.iter().zip(arguments).map(bind).collect::<Fallible<_>>()?;
        Ok((&formula.body, Frame { len: frame.len, locals }))
    }

    pub(super) fn apply(
        &mut self,
        id: DeclId,
        arguments: &'m [Expr],
        frame: &Frame<'m>,
        span: &Span,
    ) -> Fallible<Value> {
        let (body, inner) = self.inline(id, arguments, frame)?;
        let wanted = |error: &Diagnostic| {
            error.trace.len() < 3 || !(error.reaches_user() || span.in_library())
        };
        self.eval(body, &inner)
            .map_err(|error| if wanted(&error) { error.via(span, "in this call") } else { error })
    }

    pub(super) fn call(
        &mut self,
        function: Function,
        items: &'m Items,
        frame: &Frame<'m>,
        span: &Span,
    ) -> Fallible<Value> {
        use Function::*;
        if let Some(op) = reductions::operation(function) {
            return self.reduction(function, op, items, frame, span);
        }
        let arguments = if let Items::Listed(all) = items { &all[..] } else { &[] };
        match (function, arguments) {
            (StartOf, [value]) => {
                let decls = &self.model.decls;
                match value.names(|id| decls[id].symbolic) && !value.names(|id| decls[id].timed) {
                    true => self.at_start(|own| own.eval(value, frame)),
                    false => self.eval(value, frame),
                }
            }
            (Der, [state]) => self.rate(state, frame),
            (Past, [kept, lag, before]) => self.past([kept, lag, before], frame),
            (Prev | Next, [member, rest @ ..]) => {
                self.neighbour(member, rest.first(), function == Next, frame, span)
            }
            (Latest | TotalUntil, [set, time]) => {
                self.stairs(function, [set, time], frame).map(Value::from)
            }
            (First | Last | Count, [set]) => self.of_set(function, set, frame),
            (NameOf | Attached | Recorded | ArgumentOf | Argument | HasArgument, _) => {
                self.of_choice(function, arguments, frame, span).map(Value::from)
            }
            (Admittance | Islands | Kron, _) if frame.len > 1 && binds_items(items, frame) => {
                self.grid_operations(function, arguments, frame, span)
            }
            (Admittance | Islands | Kron, _) => {
                let frame = if frame.len > 1 { &Frame::ROOT } else { frame };
                self.grid_operation_on(function, arguments, frame, span)
            }
            (Polar | Complex | Atan2, [a, b]) => {
                let (a, b) = (self.real(a, frame)?, self.real(b, frame)?);
                Ok(match function {
                    Polar => Value::Phasor(Phasor::polar(a, b, &mut self.build.graph)),
                    Complex => Value::Phasor(Phasor::new(a, b)),
                    _ => Value::Real(self.build.graph.binary(Binary::Atan2, &a, &b)),
                })
            }
            (_, [argument]) => self.function_of_one(function, argument, frame, span),
            _ => Err(Diagnostic::error(span, "this call has no value")),
        }
    }

    fn grid_operation_on(
        &mut self,
        function: Function,
        arguments: &'m [Expr],
        frame: &Frame<'m>,
        span: &Span,
    ) -> Fallible<Value> {
        let value = |argument: &'m Expr| Ok((self.eval(argument, frame)?, &argument.span));
        let values = arguments.iter().map(value).collect::<Fallible<_>>()?;
        self.grid_operation(function, values, span)
    }

    /// Where the arguments depend on an index, each instance gets a result of its own.
    pub(super) fn grid_operations(
        &mut self,
        function: Function,
        arguments: &'m [Expr],
        frame: &Frame<'m>,
        span: &Span,
    ) -> Fallible<Value> {
        let (mut all, mut entries) = (Vec::new(), 0);
        for row in 0..frame.len as u32 {
            let (one, _) = self.build.graph.subframe(frame, vec![row]);
            if let Value::Array(array) = self.grid_operation_on(function, arguments, &one, span)? {
                entries += array.domain.len();
                crate::data::refuse_too_many(entries as f64, span)?;
                all.push(array);
            }
        }
        Ok(Value::Arrays(Rc::from(all), self.build.graph.consecutive(0, frame.len)))
    }

    fn function_of_one(
        &mut self,
        function: Function,
        argument: &'m Expr,
        frame: &Frame<'m>,
        span: &Span,
    ) -> Fallible<Value> {
        let value = self.eval(argument, frame)?;
        let (graph, name) = (&mut self.build.graph, function.name());
        if let Some(op) = Unary::named(name).filter(|op| *op != Unary::Abs) {
            let input = value.into_real(&argument.span)?;
            let result = graph.unary(op, &input);
            return self.defined(result, name, &[&input], frame, span).map(Value::Real);
        }
        let rounding: Option<fn(f64) -> f64> = match function {
            Function::Floor => Some(f64::floor),
            Function::Ceil => Some(f64::ceil),
            Function::Round => Some(f64::round),
            _ => None,
        };
        if let Some(round) = rounding {
            return Ok(Value::Real(value.into_real(&argument.span)?)
                .into_data(&argument.span)?
                .map(round)
                .into());
        }
        let is_real = matches!(value, Value::Real(_));
        let phasor = Phasor::of(value, &argument.span)?;
        Ok(Value::Real(match function {
            Function::Conj if !is_real => return Ok(Value::Phasor(phasor.conjugate(graph))),
            Function::Conj | Function::Real => phasor.rectangular(graph).0,
            Function::Imag => phasor.rectangular(graph).1,
            Function::Abs => phasor.abs(graph),
            Function::Abs2 => phasor.abs2(graph),
            _ => phasor.arg(graph),
        }))
    }

    fn of_set(&mut self, function: Function, expr: &'m Expr, frame: &Frame<'m>) -> Fallible<Value> {
        let set = match self.eval(expr, frame)? {
            Value::Array(array) if function == Function::Count => {
                let stated = self.stated_entries(&array.domain);
                return Ok(
                    Data::number(stated.map_or(array.domain.len(), |own| own.len()) as f64).into()
                );
            }
            value => self.set_from(value, &expr.span)?,
        };
        let instances = 0..if set.parts.is_some() { frame.len } else { 1 };
        if function == Function::Count {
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
                    format!("this set is empty, so it has no {} member", function.name()),
                ),
                frame,
                row,
            ));
        }
        let end = |row: usize| {
            if function == Function::First { set.rows(row).start } else { set.rows(row).end - 1 }
        };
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
        let mut keys = self.eval(member, frame)?.into_key(&member.span)?;
        // A point that a simulation added has the neighbours of the stated one on its other side.
        if let ([key @ Data { kind: Kind::Time(grid), .. }], Some(_)) =
            (&keys[..], &self.all_points)
        {
            let stated = |time: f64| {
                let mut point = grid.point(time);
                while grid.is_added(point) {
                    point = if forward { point - 1 } else { point + 1 };
                }
                grid.times[point]
            };
            keys = vec![key.with_values(key.values.iter().map(|time| stated(*time)).collect())];
        }
        let set: SetValue = match (set, &keys[..]) {
            (Some(set), _) => {
                let value = self.eval(set, frame)?;
                self.set_from(value, &set.span)?
            }
            (None, [Data { kind: Kind::Time(grid), .. }]) => {
                Set::of_times(grid, grid.stated_points()).into()
            }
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
}
