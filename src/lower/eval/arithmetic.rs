//! Arithmetic and comparison of values.

use super::Instance;
use crate::check::{Comparison, Expr, Operator};
use crate::dag::Binary;
use crate::data::{Data, Kind};
use crate::diag::{Diagnostic, Fallible, Span, significant};
use crate::lower::graph::{Phasor, Real, as_condition};
use crate::lower::value::{Frame, Value};

impl<'m> Instance<'m> {
    pub(in crate::lower) fn arithmetic(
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

    pub(in crate::lower) fn combine(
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
                &mut self.build.graph,
            )));
        }
        let (a, b) = (a.into_real(a_span)?, b.into_real(b_span)?);
        // An infinity in the data is named where it enters, in case the solve trips on it.
        for (operand, span, other) in [(&a, a_span, &b), (&b, b_span, &a)] {
            if let (Real::Data(data), Real::Node(_)) = (operand, other)
                && data.values.any(|value| !value.is_finite())
            {
                let leaf = self.build.graph.data(data);
                self.build.graph.spans.insert(leaf, span.clone());
            }
        }
        let result = self.build.graph.binary(op, &a, &b);
        self.defined(result, op.name(), &[&a, &b], frame, span).map(Value::Real)
    }

    pub(in crate::lower) fn power(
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
                    product.combine(Binary::Mul, phasor.clone(), &mut self.build.graph)
                })))
            }
            (a, b) => self.combine(Binary::Pow, (a, &base.span), (b, &exponent.span), frame, span),
        }
    }

    /// Refuses data that has just become NaN. After the solve it only warns, so that the rest is still reported.
    pub(in crate::lower) fn defined(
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

    pub(in crate::lower) fn compare(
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
                as_condition(self.build.graph.binary(Binary::Min, &all, &holds))
            }));
            left = right;
        }
        Ok(all.unwrap_or(Data::bool(true).into()))
    }

    pub(in crate::lower) fn relate(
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
            return Ok(self.build.graph.comparison(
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
            self.build.graph.not(&same.into())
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
