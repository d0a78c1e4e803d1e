//! Arithmetic and comparison: computed at once on data, and added to the DAG otherwise.

use super::Instance;
use super::column::{Data, Kind, key_bits};
use super::graph::Graph;
use super::phasor::Phasor;
use super::value::{Frame, Real, Value};
use crate::dag::{Binary, Unary};
use crate::diag::{Diagnostic, Fallible, Span, significant};
use crate::syntax::ast::{Comparison, Expr, Operator};

impl Graph {
    pub fn unary(&mut self, op: Unary, a: &Real) -> Real {
        match a {
            Real::Data(data) => data.map(|x| op.apply(x)).into(),
            Real::Node(node) => {
                let node = self.dag.unary(op, *node);
                self.real(node)
            }
        }
    }

    pub fn binary(&mut self, op: Binary, a: &Real, b: &Real) -> Real {
        let (Real::Data(x), Real::Data(y)) = (a, b) else {
            let (a, b) = (self.node(a), self.node(b));
            let node = self.dag.binary(op, a, b);
            return self.real(node);
        };
        // The common operations get loops of their own, which the compiler vectorises.
        Real::Data(match op {
            Binary::Add => x.zip(y, |x, y| x + y),
            Binary::Sub => x.zip(y, |x, y| x - y),
            Binary::Mul => x.zip(y, |x, y| x * y),
            Binary::Div => x.zip(y, |x, y| x / y),
            Binary::Pow if y.single() == Some(2.0) => x.zip(y, |x, _| x * x),
            _ => x.zip(y, |x, y| op.apply(x, y)),
        })
    }

    pub fn not(&mut self, condition: &Real) -> Real {
        as_condition(self.binary(Binary::Sub, &Real::literal(1.0), condition))
    }

    pub fn comparison(&mut self, relation: Comparison, a: &Real, b: &Real) -> Real {
        let (op, a, b) = match relation {
            Comparison::Equal | Comparison::NotEqual => (Binary::Equal, a, b),
            Comparison::Less => (Binary::Less, a, b),
            Comparison::LessEqual => (Binary::LessEqual, a, b),
            Comparison::Greater => (Binary::Less, b, a),
            Comparison::GreaterEqual => (Binary::LessEqual, b, a),
        };
        let holds = match (a, b) {
            // A time that rounding has put just beside a grid point is that point.
            (Real::Data(x), Real::Data(y)) if x.timed || y.timed => {
                // The point at an event is the moment after it, so `t <= event` switches where `t < event` does.
                let tie = |time: f64| match (&x.kind, &y.kind) {
                    _ if op == Binary::Equal => 1.0,
                    (Kind::Time(_), Kind::Time(_)) => op.apply(time, time),
                    (Kind::Time(grid), _) if grid.is_event(time) => 0.0,
                    (_, Kind::Time(grid)) if grid.is_event(time) => 1.0,
                    _ => op.apply(time, time),
                };
                let on_grid = |a, b| if matches!(x.kind, Kind::Time(_)) { a } else { b };
                x.zip(y, |a, b| {
                    if key_bits(a) == key_bits(b) && !a.is_nan() {
                        tie(on_grid(a, b))
                    } else {
                        op.apply(a, b)
                    }
                })
                .into()
            }
            _ => self.binary(op, a, b),
        };
        if relation == Comparison::NotEqual { self.not(&holds) } else { as_condition(holds) }
    }
}

pub fn as_condition(real: Real) -> Real {
    match real {
        Real::Data(data) => Data { timed: false, ..data.with_kind(Kind::Bool) }.into(),
        node => node,
    }
}

impl<'m> Instance<'m> {
    pub(super) fn arithmetic(
        &mut self,
        first: &'m Expr,
        rest: &'m [(Operator, Expr)],
        frame: &Frame<'m>,
    ) -> Fallible<Value> {
        let mut total = self.eval(first, frame)?;
        for (operator, operand) in rest {
            let (right, span) = (self.eval(operand, frame)?, first.span.to(&operand.span));
            let op = match operator {
                Operator::Add => Binary::Add,
                Operator::Subtract => Binary::Sub,
                Operator::Multiply => Binary::Mul,
                Operator::Divide => Binary::Div,
                Operator::Remainder => {
                    let (a, b) = (
                        Value::Real(total.into_real(&first.span)?).into_data(&span)?,
                        Value::Real(right.into_real(&span)?).into_data(&span)?,
                    );
                    // With the sign of the divisor, so that `(i - 1) % n` wraps round.
                    let remainder = a.zip(&b, |a, b| {
                        if a % b != 0.0 && (a < 0.0) != (b < 0.0) { a % b + b } else { a % b }
                    });
                    total = self
                        .defined(remainder.into(), "%", &[&a.into(), &b.into()], frame, &span)
                        .map(Value::Real)?;
                    continue;
                }
            };
            total = self.combine(op, (total, &first.span), (right, &operand.span), frame, &span)?;
            self.note_span(&total, &span);
        }
        Ok(total)
    }

    pub(super) fn combine(
        &mut self,
        op: Binary,
        (a, a_span): (Value, &Span),
        (b, b_span): (Value, &Span),
        frame: &Frame,
        span: &Span,
    ) -> Fallible<Value> {
        if (matches!(a, Value::Phasor(_)) || matches!(b, Value::Phasor(_)))
            && matches!(op, Binary::Add | Binary::Sub | Binary::Mul | Binary::Div)
        {
            return Ok(Value::Phasor(Phasor::of(a, a_span)?.combine(
                op,
                Phasor::of(b, b_span)?,
                &mut self.graph,
            )));
        }
        let (a, b) = (a.into_real(a_span)?, b.into_real(b_span)?);
        // An infinity in the data is named where it enters, in case the solve trips on it.
        for (operand, span, other) in [(&a, a_span, &b), (&b, b_span, &a)] {
            if let (Real::Data(data), Real::Node(_)) = (operand, other)
                && data.values.any(|value| !value.is_finite())
            {
                let leaf = self.graph.data(data);
                self.graph.spans.insert(leaf, span.clone());
            }
        }
        let result = self.graph.binary(op, &a, &b);
        self.defined(result, op.name(), &[&a, &b], frame, span).map(Value::Real)
    }

    pub(super) fn power(
        &mut self,
        base: &'m Expr,
        exponent: &'m Expr,
        frame: &Frame<'m>,
        span: &Span,
    ) -> Fallible<Value> {
        match (self.eval(base, frame)?, self.eval(exponent, frame)?) {
            (Value::Phasor(phasor), power) => {
                let times = power
                    .into_data(&exponent.span)?
                    .single()
                    .filter(|n| n.fract() == 0.0 && (1.0..=16.0).contains(n));
                let times = times.ok_or_else(|| {
                    Diagnostic::error(
                        &exponent.span,
                        "a phasor's power must be a whole number from 1 to 16",
                    )
                })?;
                Ok(Value::Phasor((1..times as usize).fold(phasor.clone(), |product, _| {
                    product.combine(Binary::Mul, phasor.clone(), &mut self.graph)
                })))
            }
            (a, b) => self.combine(Binary::Pow, (a, &base.span), (b, &exponent.span), frame, span),
        }
    }

    /// Refuses data that has just become NaN. After the solve it only warns, so that the rest is still reported.
    pub(super) fn defined(
        &mut self,
        result: Real,
        operation: &str,
        inputs: &[&Real],
        frame: &Frame,
        span: &Span,
    ) -> Fallible<Real> {
        let Real::Data(data) = &result else { return Ok(result) };
        if self.speculating || !data.values.any(f64::is_nan) {
            return Ok(result);
        }
        let inputs: Vec<&Data> = inputs.iter().filter_map(|input| input.as_data()).collect();
        let arises = |row: &usize| {
            data.values[*row].is_nan() && inputs.iter().all(|input| !input.at(*row).is_nan())
        };
        if let Some(row) = (0..data.values.len()).find(arises) {
            let values: Vec<f64> = inputs.iter().map(|input| input.at(row)).collect();
            let error =
                Diagnostic::error(span, format!("{} is not a number", written(operation, &values)));
            let error = self.inputs.texts.at_instance(error, frame, row);
            if self.point.is_none() {
                return Err(error);
            }
            self.warnings.push(error.into_warning());
        }
        Ok(result)
    }

    pub(super) fn compare(
        &mut self,
        first: &'m Expr,
        rest: &'m [(Comparison, Expr)],
        frame: &Frame<'m>,
    ) -> Fallible<Real> {
        let (mut left, mut all): (_, Option<Real>) =
            ((self.eval(first, frame)?, &first.span), None);
        for (relation, expr) in rest {
            let right = (self.eval(expr, frame)?, &expr.span);
            let holds = self.relate(*relation, left, right.clone())?;
            all = Some(all.map_or(holds.clone(), |all| {
                as_condition(self.graph.binary(Binary::Min, &all, &holds))
            }));
            left = right;
        }
        Ok(all.unwrap_or(Data::bool(true).into()))
    }

    pub(super) fn relate(
        &mut self,
        relation: Comparison,
        (a, a_span): (Value, &Span),
        (b, b_span): (Value, &Span),
    ) -> Fallible<Real> {
        let is_key = |value: &Value| {
            matches!(
                value,
                Value::Tuple(_) | Value::Real(Real::Data(Data { kind: Kind::Text, .. }))
            )
        };
        if !matches!(relation, Comparison::Equal | Comparison::NotEqual)
            || !(is_key(&a) || is_key(&b))
        {
            return Ok(self.graph.comparison(
                relation,
                &a.into_real(a_span)?,
                &b.into_real(b_span)?,
            ));
        }
        let (a, b) = (a.into_key(a_span)?, b.into_key(b_span)?);
        if a.len() != b.len() {
            return Err(Diagnostic::error(&a_span.to(b_span), "these tuples differ in length"));
        }
        let same = a.iter().zip(&b).fold(Data::bool(true), |same, (a, b)| {
            same.zip(&a.zip(b, |a, b| f64::from(a == b)), f64::min)
        });
        Ok(if relation == Comparison::Equal {
            as_condition(same.into())
        } else {
            self.graph.not(&same.into())
        })
    }
}

/// An operation on numbers as a user would write it: `sqrt(-3)`, `0 / 0`.
pub fn written(operation: &str, inputs: &[f64]) -> String {
    let inputs: Vec<String> = inputs.iter().map(|input| significant(*input, 6)).collect();
    match &inputs[..] {
        [a, b] if !operation.starts_with(char::is_alphabetic) => format!("{a} {operation} {b}"),
        _ => format!("{operation}({})", inputs.join(", ")),
    }
}
