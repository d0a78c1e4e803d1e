//! `if`, `and` and `or`. On data each side is evaluated only for the instances that take it.

use super::Instance;
use crate::check::Expr;
use crate::dag::{Binary, Dag, Node};
use crate::data::{Data, Kind, Set, refuse_too_many};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::lower::graph::{Graph, Phasor, Real, as_condition};
use crate::lower::value::{Frame, SetValue, Value};

/// A value for some rows of a frame.
pub type Piece = (Vec<u32>, Value);

impl<'m> Instance<'m> {
    pub(in crate::lower) fn condition(
        &mut self,
        expr: &'m Expr,
        frame: &Frame<'m>,
    ) -> Fallible<Real> {
        let value = self.eval(expr, frame)?;
        match &value {
            Value::Real(real @ Real::Data(Data { kind: Kind::Bool, .. })) => Ok(real.clone()),
            Value::Real(real @ Real::Node(node)) if self.is_logical(*node) => Ok(real.clone()),
            _ => Err(Diagnostic::error(
                &expr.span,
                format!("expected a condition, but this is {}", value.noun()),
            )
            .hint("compare it: `x != 0`")),
        }
    }

    fn is_logical(&self, node: crate::dag::NodeId) -> bool {
        let dag = &self.build.graph.dag;
        let compares = |id: &_| {
            matches!(
                dag.node(*id),
                Node::Binary(Binary::Less | Binary::LessEqual | Binary::Equal, ..) | Node::Group(_)
            )
        };
        dag.walk(&[node], |id| compares(&id))
            .iter()
            .all(|id| !matches!(dag.node(*id), Node::Var(_)))
    }

    pub(in crate::lower) fn data_condition(
        &mut self,
        expr: &'m Expr,
        frame: &Frame<'m>,
    ) -> Fallible<Data> {
        Value::Real(self.condition(expr, frame)?).into_data(&expr.span)
    }

    pub(in crate::lower) fn conditional(
        &mut self,
        [condition, then, otherwise]: &'m [Expr; 3],
        frame: &Frame<'m>,
        span: &Span,
    ) -> Fallible<Value> {
        let condition = match self.condition(condition, frame)? {
            Real::Data(condition) => condition,
            Real::Node(condition) => {
                let was_speculating = std::mem::replace(&mut self.speculating, true);
                let branches = self
                    .eval(then, frame)
                    .and_then(|then| Ok((then, self.eval(otherwise, frame)?)));
                self.speculating = was_speculating;
                let (a, b) = branches?;
                let graph = &mut self.build.graph;
                let select = |a: &Real, b: &Real, graph: &mut Graph| {
                    let (a, b) = (graph.node(a), graph.node(b));
                    let untaken = graph.dag.sub(Dag::ONE, condition);
                    let a = graph.made_safe(a, condition, frame.len);
                    let b = graph.made_safe(b, untaken, frame.len);
                    let chosen = graph.dag.select(condition, a, b);
                    graph.real(chosen)
                };
                if !matches!((&a, &b), (Value::Phasor(_), _) | (_, Value::Phasor(_))) {
                    return Ok(Value::Real(select(
                        &a.into_real(&then.span)?,
                        &b.into_real(&otherwise.span)?,
                        graph,
                    )));
                }
                let (a, b) = (
                    Phasor::of(a, &then.span)?.rectangular(graph),
                    Phasor::of(b, &otherwise.span)?.rectangular(graph),
                );
                return Ok(Value::Phasor(Phasor::new(
                    select(&a.0, &b.0, graph),
                    select(&a.1, &b.1, graph),
                )));
            }
        };
        if let Some(holds) = condition.unanimous() {
            return self.eval(if holds { then } else { otherwise }, frame);
        }
        let (taken, others) = condition.partition(frame.len);
        let mut pieces = Vec::new();
        for (rows, branch) in [(taken, then), (others, otherwise)] {
            let (part, _) = self.build.graph.subframe(frame, rows.clone());
            pieces.push((rows, self.eval(branch, &part)?));
        }
        self.merge(pieces, frame.len, span)
    }

    /// `and` where `needed` is true, `or` where it is false.
    pub(in crate::lower) fn connect(
        &mut self,
        all: &'m [Expr],
        needed: bool,
        frame: &Frame<'m>,
    ) -> Fallible<Real> {
        let mut so_far = Real::Data(Data::bool(needed));
        for expr in all {
            let Real::Data(known) = &so_far else {
                let next = self.condition(expr, frame)?;
                so_far = as_condition(self.build.graph.binary(
                    if needed { Binary::Min } else { Binary::Max },
                    &so_far,
                    &next,
                ));
                continue;
            };
            let unanimous = known.unanimous();
            if unanimous == Some(needed) {
                so_far = self.condition(expr, frame)?;
            } else if unanimous.is_none() {
                let (true_rows, false_rows) = known.partition(frame.len);
                let (open, decided) =
                    if needed { (true_rows, false_rows) } else { (false_rows, true_rows) };
                let (part, _) = self.build.graph.subframe(frame, open.clone());
                let pieces = vec![
                    (open, Value::Real(self.condition(expr, &part)?)),
                    (decided, Data::bool(!needed).into()),
                ];
                so_far = self.merge(pieces, frame.len, &expr.span)?.into_real(&expr.span)?;
            }
        }
        Ok(so_far)
    }

    /// One value for `len` instances, from pieces that cover them all.
    pub(in crate::lower) fn merge(
        &mut self,
        pieces: Vec<Piece>,
        len: usize,
        span: &Span,
    ) -> Fallible<Value> {
        let any = |test: fn(&Value) -> bool| pieces.iter().any(|(_, value)| test(value));
        if any(|value| matches!(value, Value::Set(_))) {
            self.merge_sets(pieces, len, span).map(Value::Set)
        } else if any(|value| matches!(value, Value::Tuple(_))) {
            let keys = pieces
                .into_iter()
                .map(|(rows, value)| Ok((rows, value.into_key(span)?)))
                .collect::<Fallible<Vec<_>>>()?;
            merge_keys(&keys, len, span).map(Value::from_key)
        } else if any(|value| matches!(value, Value::Phasor(_))) {
            let (mut re, mut im) = (Vec::new(), Vec::new());
            for (rows, value) in pieces {
                let parts = Phasor::of(value, span)?.rectangular(&mut self.build.graph);
                re.push((rows.clone(), parts.0));
                im.push((rows, parts.1));
            }
            Ok(Value::Phasor(Phasor::new(
                self.merge_reals(re, len, span),
                self.merge_reals(im, len, span),
            )))
        } else {
            let real = |(rows, value): Piece| match value {
                Value::Real(real) => Ok((rows, real)),
                other => Err(other.unexpected("a single value", span)),
            };
            let pieces = pieces.into_iter().map(real).collect::<Fallible<_>>()?;
            Ok(Value::Real(self.merge_reals(pieces, len, span)))
        }
    }

    /// An expression of variables for some rows is a sum with one term in those rows and none in the rest.
    fn merge_reals(&mut self, pieces: Vec<(Vec<u32>, Real)>, len: usize, span: &Span) -> Real {
        let known: Vec<(&[u32], &Data)> =
            pieces.iter().filter_map(|(rows, real)| Some((&rows[..], real.as_data()?))).collect();
        if known.len() == pieces.len() {
            return scatter(&known, len).into();
        }
        let mut total = if known.iter().all(|(_, data)| data.is_literal(0.0)) {
            Dag::ZERO
        } else {
            self.build.graph.data(&scatter(&known, len))
        };
        for (rows, real) in pieces {
            if let Real::Node(body) = real {
                let (terms, parent) = (rows.len(), self.build.graph.positions(rows));
                let part = self.build.graph.reduce(Binary::Add, body, (&parent, terms), len, span);
                total = self.build.graph.dag.add(total, part);
            }
        }
        Real::Node(total)
    }

    fn merge_sets(&mut self, pieces: Vec<Piece>, len: usize, span: &Span) -> Fallible<SetValue> {
        let sets = pieces
            .into_iter()
            .map(|(rows, value)| Ok((rows, self.set_from(value, span)?)))
            .collect::<Fallible<Vec<_>>>()?;
        let mut starts = vec![0; len + 1];
        sets.iter().for_each(|(rows, set)| {
            rows.iter()
                .enumerate()
                .for_each(|(own, row)| starts[*row as usize + 1] = set.rows(own).len())
        });
        (1..=len).for_each(|row| starts[row] += starts[row - 1]);
        refuse_too_many(starts[len] as f64, span)?;
        let members_of = |row: usize| starts[row]..starts[row + 1];
        let keys = |(rows, set): &(Vec<u32>, SetValue)| {
            let places = rows
                .iter()
                .flat_map(|row| members_of(*row as usize))
                .map(|place| place as u32)
                .collect();
            (
                places,
                set.members
                    .columns
                    .iter()
                    .map(|column| column.pick((0..rows.len()).flat_map(|own| set.rows(own))))
                    .collect(),
            )
        };
        let keys: Vec<(Vec<u32>, Vec<Data>)> = sets
            .iter()
            .map(keys)
            .filter(|(places, _): &(Vec<u32>, _)| !places.is_empty())
            .collect();
        let members = Set::new(&merge_keys(&keys, starts[len], span)?, starts[len]);
        Ok(SetValue::ragged(
            &mut self.build.graph,
            members,
            (0..len).flat_map(|row| members_of(row).map(move |_| row)),
            len,
        ))
    }
}

fn scatter(pieces: &[(&[u32], &Data)], len: usize) -> Data {
    let mut values = vec![0.0; len];
    pieces.iter().for_each(|(rows, data)| {
        rows.iter().enumerate().for_each(|(own, row)| values[*row as usize] = data.at(own))
    });
    let kind = pieces.iter().fold(
        pieces.first().map_or(Kind::Number, |(_, data)| data.kind.clone()),
        |kind, (_, data)| kind.common(&data.kind),
    );
    Data { timed: pieces.iter().any(|(_, data)| data.timed), ..Data::new(values, kind) }
}

fn merge_keys(pieces: &[(Vec<u32>, Vec<Data>)], len: usize, span: &Span) -> Fallible<Vec<Data>> {
    let arity = pieces.first().map_or(0, |(_, columns)| columns.len());
    if pieces.iter().any(|(_, columns)| columns.len() != arity) {
        return Err(Diagnostic::error(span, "these tuples differ in length"));
    }
    Ok((0..arity)
        .map(|part| {
            scatter(
                &pieces
                    .iter()
                    .map(|(rows, columns)| (&rows[..], &columns[part]))
                    .collect::<Vec<_>>(),
                len,
            )
        })
        .collect())
}
