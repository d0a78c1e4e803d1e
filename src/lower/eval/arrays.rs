//! Indexed values: lists, indexing, and fitting one to a declaration's domain.

use super::Instance;
use crate::check::{Expr, ExprKind, Items};
use crate::data::{Data, Domain, Kind, Positions, Set};
use crate::diag::{Diagnostic, Fallible, Span, count};
use crate::lower::graph::Real;
use crate::lower::value::{Array, Frame, SetValue, Value};

impl<'m> Instance<'m> {
    pub(in crate::lower) fn list(
        &mut self,
        items: &'m Items,
        frame: &Frame<'m>,
        span: &Span,
    ) -> Fallible<Value> {
        if frame.len > 1 && binds_items(items, frame) {
            let error = Diagnostic::error(span, "a list cannot depend on an index here");
            return Err(error.hint("declare it as an indexed `param` or `let`"));
        }
        let frame = if frame.len > 1 { &Frame::ROOT } else { frame };
        match items {
            Items::Generated(body, binders) => {
                let (domain, inner) = self.domain(frame, binders)?;
                let value = inner.map_or(Ok(Value::nothing()), |inner| self.eval(body, &inner))?;
                Ok(Array::keyed(domain, value))
            }
            Items::Listed(all) => {
                let values =
                    all.iter().map(|item| self.eval(item, frame)).collect::<Fallible<Vec<_>>>()?;
                self.list_of(values, span)
            }
        }
    }

    /// A list of single values, or of lists of one shape.
    pub(in crate::lower) fn list_of(&mut self, values: Vec<Value>, span: &Span) -> Fallible<Value> {
        let split = |value: Value| match value {
            Value::Array(inner) if inner.positional => (inner.shape(), inner.value.clone()),
            single => (Vec::new(), single),
        };
        let (shapes, values): (Vec<_>, Vec<_>) = values.into_iter().map(split).unzip();
        if shapes.windows(2).any(|pair| pair[0] != pair[1]) {
            return Err(Diagnostic::error(span, "the rows of this list differ in length"));
        }
        let shape = [&[values.len()][..], shapes.first().map_or(&[][..], Vec::as_slice)].concat();
        let each = shape[1..].iter().product::<usize>() as u32;
        let pieces: Vec<_> = (0u32..)
            .zip(values)
            .map(|(k, value)| ((k * each..(k + 1) * each).collect(), value))
            .collect();
        Ok(Array::list(&shape, self.merge(pieces, shape.iter().product(), span)?))
    }

    pub(in crate::lower) fn keys(
        &mut self,
        indices: &'m [Expr],
        frame: &Frame<'m>,
    ) -> Fallible<Vec<Data>> {
        let mut keys = Vec::new();
        for index in indices {
            keys.extend(self.eval(index, frame)?.into_key(&index.span)?);
        }
        Ok(keys)
    }

    pub(in crate::lower) fn index(
        &mut self,
        base: &'m Expr,
        indices: &'m [Expr],
        frame: &Frame<'m>,
        span: &Span,
    ) -> Fallible<Value> {
        if let Some(entry) = self.earlier_entry(base, indices, frame, span)? {
            return Ok(entry);
        }
        let (target, keys) = (self.eval(base, frame)?, self.keys(indices, frame)?);
        if let (ExprKind::Declared(id), Value::Array(array)) = (&base.kind, &target)
            && !self.model.decls[*id].follows_window()
            && let Some(value) =
                self.between_points(array, &keys, frame, (base.span.text(), span))?
        {
            return Ok(value);
        }
        self.entries_of(target, keys, frame, (base.span.text(), span))
    }

    fn entries_of(
        &mut self,
        target: Value,
        keys: Vec<Data>,
        frame: &Frame<'m>,
        (name, span): (&str, &Span),
    ) -> Fallible<Value> {
        match target {
            Value::Arrays(all, at) => {
                let owners = Vec::from_iter((0..frame.len).map(|row| at.at(row) as u32));
                let (by_array, mut pieces) =
                    (crate::nlp::Buckets::new(&owners, all.len()), Vec::new());
                for (place, array) in
                    all.iter().enumerate().filter(|own| !by_array.range(own.0).is_empty())
                {
                    let (part, rows) =
                        self.build.graph.subframe(frame, by_array.members(place).to_vec());
                    let keys =
                        keys.iter().map(|key| self.build.graph.gather_data(key, &rows)).collect();
                    let entries =
                        self.entries_of(Value::Array(array.clone()), keys, &part, (name, span))?;
                    pieces.push((by_array.members(place).to_vec(), entries));
                }
                self.merge(pieces, frame.len, span)
            }
            Value::Array(ref array) if let Some(whole) = &array.sparse_over => {
                self.locate(whole, &keys, frame, name, span)?;
                let found: Vec<_> = array.domain.find_each(&keys, frame.len).collect();
                let entry = |part: &Data| {
                    Data::new(
                        found
                            .iter()
                            .map(|entry| entry.map_or(0.0, |entry| part.at(entry as usize)))
                            .collect(),
                        Kind::Number,
                    )
                };
                array.value.try_map(&mut |part| {
                    Ok(part.as_data().map_or(part.clone(), |part| entry(part).into()))
                })
            }
            Value::Array(array) => {
                let entries = self.locate(&array.domain, &keys, frame, name, span)?;
                let shared = self.share_heavy(&array.value, array.domain.len(), frame.len, span)?;
                Ok(match self.build.graph.gather(&shared, &entries) {
                    // With a clock, data by time is only what comparisons of the time have chosen.
                    Value::Real(Real::Data(data))
                        if keys.iter().any(|key| key.timed) && self.build.graph.clock.is_none() =>
                    {
                        Data { timed: true, ..data }.into()
                    }
                    value => value,
                })
            }
            // `branches[8]` is that member, with its fields.
            Value::Set(set) if let Some(set) = set.shared() => {
                let entries =
                    self.locate(&Domain::new(vec![set.clone()]), &keys, frame, name, span)?;
                Ok(Value::from_key(
                    set.columns
                        .iter()
                        .map(|column| self.build.graph.gather_data(column, &entries))
                        .collect(),
                ))
            }
            other => Err(Diagnostic::error(
                span,
                format!("`{name}` is {}, which takes no index", other.noun()),
            )),
        }
    }

    /// The entry of `domain` for each instance; an index outside it is an error.
    pub(in crate::lower) fn locate(
        &mut self,
        domain: &Domain,
        keys: &[Data],
        frame: &Frame,
        name: &str,
        span: &Span,
    ) -> Fallible<Positions> {
        if domain.arity() != keys.len() && domain.len() > 0 {
            return Err(Diagnostic::error(
                span,
                format!(
                    "`{name}` takes {}, but has {}",
                    count(domain.arity(), "index"),
                    keys.len()
                ),
            ));
        }
        let texts = &self.inputs.texts;
        for ((column, _), key) in
            domain.key(0).take(if domain.len() > 0 { keys.len() } else { 0 }).zip(keys)
        {
            if let (Kind::Member(wanted), Kind::Member(given)) = (&column.kind, &key.kind)
                && wanted != given
            {
                return Err(Diagnostic::error(
                    span,
                    format!(
                        "`{name}` is indexed by a {} here, not a {}",
                        wanted.noun(),
                        given.noun()
                    ),
                ));
            }
        }
        self.build.graph.entries(domain, keys, frame.len).map_err(|row| {
            let key: Vec<String> = keys.iter().map(|key| texts.plain(key, row)).collect();
            let error =
                Diagnostic::error(span, format!("`{name}` has no entry [{}]", key.join(", ")));
            let sets: Vec<String> =
                domain.factors.iter().map(|factor| factor.sketch(texts)).collect();
            texts
                .at_instance(error, frame, row)
                .hint(format!("its indices are {}", sets.join(" by ")))
        })
    }

    /// A value for each entry of `domain`, from a list, something indexed, or one value for all.
    pub(in crate::lower) fn fit(
        &mut self,
        value: Value,
        domain: &Domain,
        name: &str,
        span: &Span,
    ) -> Fallible<Value> {
        let Value::Array(array) = &value else { return Ok(value) };
        let own_shape: Vec<usize> = domain.factors.iter().map(|factor| factor.len).collect();
        if array.positional {
            let shape = array.shape();
            if array.domain.len() == domain.len()
                && (shape.len() == 1 || own_shape.len() == 1 || shape == own_shape)
            {
                return Ok(array.value.clone());
            }
            let size = |shape: &[usize]| {
                shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" by ")
            };
            return Err(Diagnostic::error(
                span,
                format!(
                    "`{name}` has {} entries, but this list has {}",
                    size(&own_shape),
                    size(&shape)
                ),
            ));
        }
        if domain.len() == 0 {
            return Ok(Value::nothing());
        }
        if array.domain.shares_factors(domain) {
            return Ok(array.value.clone());
        }
        let frame = Frame { len: domain.len(), ..Frame::ROOT };
        let entries = self.locate(&array.domain, &domain.columns(), &frame, span.text(), span)?;
        Ok(self.build.graph.gather(&array.value, &entries))
    }

    /// A set as it is, the values of a list, or the places of a sparse matrix's entries.
    pub(in crate::lower) fn set_from(&mut self, value: Value, span: &Span) -> Fallible<SetValue> {
        match value {
            Value::Set(set) => Ok(set),
            Value::Array(array) if array.sparse_over.is_some() => {
                Ok(array.domain.factors[0].clone().into())
            }
            Value::Array(array) if array.positional => {
                Ok(Set::distinct(&array.value.clone().into_key(span)?, array.domain.len()).into())
            }
            other => Err(Diagnostic::error(
                span,
                format!("expected a set, but this is {}", other.noun()),
            )
            .hint("a set is written `1..n` or `{a, b, c}`")),
        }
    }
}

/// Whether any of the frame's names appears in these items.
pub fn binds_items(items: &Items, frame: &Frame) -> bool {
    let mentions = |expr: &Expr| frame.binds_any_of(expr);
    match items {
        Items::Listed(all) => all.iter().any(mentions),
        Items::Generated(body, binders) => {
            mentions(body) || binders.iter().flat_map(|binder| binder.expressions()).any(mentions)
        }
    }
}
