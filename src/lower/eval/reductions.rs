//! `sum`, `prod`, `min`, `max`, `any`, `all`, `argmin`, `argmax` and `integral`.

use super::Instance;
use super::arrays::binds_items;
use super::binding::{Expansion, Order};
use crate::check::{Function, Items};
use crate::dag::{Binary, NodeId};
use crate::data::{Data, Kind, Positions};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::lower::graph::{Phasor, Real, SHORT_GROUP, as_condition, identity};
use crate::lower::value::{Frame, Value};

pub fn operation(function: Function) -> Option<Binary> {
    Some(match function {
        Function::Sum | Function::Integral => Binary::Add,
        Function::Prod => Binary::Mul,
        Function::Min | Function::All | Function::Argmin => Binary::Min,
        Function::Max | Function::Any | Function::Argmax => Binary::Max,
        _ => return None,
    })
}

impl<'m> Instance<'m> {
    pub(in crate::lower) fn reduction(
        &mut self,
        function: Function,
        op: Binary,
        items: &'m Items,
        frame: &Frame<'m>,
        span: &Span,
    ) -> Fallible<Value> {
        let logical = matches!(function, Function::Any | Function::All);
        let (body, binders) = match items {
            Items::Generated(body, binders) => (body, binders),
            Items::Listed(all) if logical => {
                return self.connect(all, function == Function::All, frame).map(Value::Real);
            }
            Items::Listed(all) => {
                let mut total = self.eval(&all[0], frame)?;
                if let (Value::Array(_) | Value::Set(_), 1) = (&total, all.len()) {
                    return self.reduce_whole(op, total, span);
                }
                for next in &all[1..] {
                    let value = self.eval(next, frame)?;
                    total =
                        self.combine(op, (total, &all[0].span), (value, &next.span), frame, span)?;
                }
                return Ok(total);
            }
        };
        // One that uses no outer index is the same for every instance, so it is worked out once.
        let root = Frame::ROOT;
        let frame = if binds_items(items, frame) { frame } else { &root };
        let picks = matches!(function, Function::Argmin | Function::Argmax);
        let order = if picks { Order::Nested } else { Order::Any };
        let terms = match function {
            Function::Sum | Function::Prod => self.expand_stated(frame, binders, order)?,
            _ => self.expand(frame, binders, order)?,
        };
        let Some(terms) = terms else {
            return match (picks, logical) {
                (true, _) => Err(Diagnostic::error(
                    span,
                    format!("`{}` has nothing to choose from", function.name()),
                )),
                (_, true) => Ok(Data::bool(function == Function::All).into()),
                _ => Ok(Data::literal(identity(op)).into()),
            };
        };
        let mut value = if logical {
            Value::Real(self.condition(body, &terms.frame)?)
        } else {
            self.eval(body, &terms.frame)?
        };
        if picks {
            return self.pick_extreme(
                op,
                &Value::Real(value.into_real(&body.span)?).into_data(&body.span)?,
                &terms,
                frame,
                span,
            );
        }
        if function == Function::Integral {
            let weights = self.quadrature_weights(&terms, span)?;
            value = self.combine(
                Binary::Mul,
                (value, &body.span),
                (weights.into(), span),
                &terms.frame,
                span,
            )?;
        }
        let total =
            self.reduce_value(op, value, (&terms.parent, terms.frame.len), frame.len, &body.span)?;
        if !logical {
            return Ok(total);
        }
        // Rows without terms hold an infinity.
        let limit = Real::literal(f64::from(function == Function::All));
        Ok(Value::Real(as_condition(self.build.graph.binary(op, &total.into_real(span)?, &limit))))
    }

    /// `sum(x)`, `max(S)`: over all entries or members.
    fn reduce_whole(&mut self, op: Binary, whole: Value, span: &Span) -> Fallible<Value> {
        let (value, terms) = match whole {
            Value::Array(array)
                if matches!(op, Binary::Add | Binary::Mul)
                    && let Some(stated) = self.stated_entries(&array.domain) =>
            {
                let (count, stated) = (stated.len(), self.build.graph.positions(stated));
                (self.build.graph.gather(&array.value, &stated), count)
            }
            Value::Array(array) => (array.value.clone(), array.domain.len()),
            Value::Set(set) if let Some(set) = set.shared() => {
                (Value::from_key(set.columns.clone()), set.len)
            }
            other => return Err(other.unexpected("`e for i in I`", span)),
        };
        if terms == 0 {
            return Ok(Data::literal(identity(op)).into());
        }
        let parent = self.build.graph.consecutive(0, 1);
        self.reduce_value(op, value, (&parent, terms), 1, span)
    }

    fn reduce_value(
        &mut self,
        op: Binary,
        value: Value,
        terms: (&Positions, usize),
        parents: usize,
        span: &Span,
    ) -> Fallible<Value> {
        Ok(match value {
            Value::Phasor(phasor) if op == Binary::Add => {
                let (re, im) = phasor.rectangular(&mut self.build.graph);
                Value::Phasor(Phasor::new(
                    self.reduce_real(op, re, terms, parents, span),
                    self.reduce_real(op, im, terms, parents, span),
                ))
            }
            other => {
                Value::Real(self.reduce_real(op, other.into_real(span)?, terms, parents, span))
            }
        })
    }

    fn reduce_real(
        &mut self,
        op: Binary,
        body: Real,
        (parent, terms): (&Positions, usize),
        parents: usize,
        span: &Span,
    ) -> Real {
        match body {
            Real::Data(data) if op == Binary::Add && data.is_literal(0.0) => data.into(),
            Real::Data(data) => {
                let mut totals = vec![identity(op); parents];
                (0..terms).for_each(|term| {
                    totals[parent.at(term)] = op.apply(totals[parent.at(term)], data.at(term))
                });
                data.with_values(totals).with_kind(Kind::Number).into()
            }
            Real::Node(body) if op == Binary::Add => {
                Real::Node(self.build.graph.reduce(op, body, (parent, terms), parents, span))
            }
            Real::Node(body) => {
                Real::Node(self.reduce_in_stages(op, body, (parent, terms), parents, span))
            }
        }
    }

    /// A tree of short groups, so that no kernel is wider than a few terms.
    fn reduce_in_stages(
        &mut self,
        op: Binary,
        body: NodeId,
        (parent, terms): (&Positions, usize),
        parents: usize,
        span: &Span,
    ) -> NodeId {
        let (mut seen, mut open_chunk, mut chunk_parents) =
            (vec![0; parents], vec![0; parents], Vec::new());
        let chunk_of = |term: usize| {
            let row = parent.at(term);
            if seen[row] % SHORT_GROUP == 0 {
                open_chunk[row] = chunk_parents.len() as u32;
                chunk_parents.push(row as u32);
            }
            seen[row] += 1;
            open_chunk[row]
        };
        let chunks: Vec<u32> = (0..terms).map(chunk_of).collect();
        if seen.iter().all(|count| *count <= SHORT_GROUP) {
            return self.build.graph.reduce(op, body, (parent, terms), parents, span);
        }
        let count = chunk_parents.len();
        let (chunks, chunk_parents) =
            (self.build.graph.positions(chunks), self.build.graph.positions(chunk_parents));
        let partial = self.build.graph.reduce(op, body, (&chunks, terms), count, span);
        self.reduce_in_stages(op, partial, (&chunk_parents, count), parents, span)
    }

    fn pick_extreme(
        &mut self,
        op: Binary,
        scores: &Data,
        terms: &Expansion,
        frame: &Frame,
        span: &Span,
    ) -> Fallible<Value> {
        let mut best: Vec<Option<usize>> = vec![None; frame.len];
        for term in 0..terms.frame.len {
            let beats = |other: usize| {
                if op == Binary::Max {
                    scores.at(term) > scores.at(other)
                } else {
                    scores.at(term) < scores.at(other)
                }
            };
            let best = &mut best[terms.parent.at(term)];
            *best = if best.is_none_or(beats) { Some(term) } else { *best };
        }
        if let Some(row) = best.iter().position(Option::is_none) {
            return Err(self.inputs.texts.at_instance(
                Diagnostic::error(span, "there is nothing to choose from"),
                frame,
                row,
            ));
        }
        Ok(Value::from_key(
            terms.keys().iter().map(|key| key.pick(best.iter().flatten().copied())).collect(),
        ))
    }
}
