//! Indexed values: lists, indexing, and fitting one to a declaration's domain.

use std::rc::Rc;

use super::Instance;
use super::column::{Data, Kind, Positions};
use super::sets::{ABSENT, Domain, Set, SetValue};
use super::value::{Frame, Real, Value};
use crate::diag::{Diagnostic, Fallible, Span, count};
use crate::syntax::ast::{Expr, Items};

pub struct Array {
    pub domain: Rc<Domain>,
    /// One instance for each entry of the domain.
    pub value: Value,
    /// Written as a list, so its entries are matched to a domain by their order.
    pub positional: bool,
    /// A sparse matrix over these indices: entries that it lacks are 0.
    pub sparse_over: Option<Rc<Domain>>,
}

impl Array {
    pub fn keyed(domain: Rc<Domain>, value: Value) -> Value {
        Value::Array(Rc::new(Self { domain, value, positional: false, sparse_over: None }))
    }

    pub fn list(shape: &[usize], value: Value) -> Value {
        let domain = Domain::new(shape.iter().map(|len| Set::counting(*len)).collect());
        Value::Array(Rc::new(Self { domain, value, positional: true, sparse_over: None }))
    }

    pub fn shape(&self) -> Vec<usize> {
        self.domain.factors.iter().map(|factor| factor.len).collect()
    }
}

impl<'m> Instance<'m> {
    pub(super) fn list(
        &mut self,
        items: &'m Items,
        frame: &Frame<'m>,
        span: &Span,
    ) -> Fallible<Value> {
        let frame =
            &self.one_instance(frame, items_mention_locals(items, frame), "a list", span)?;
        match items {
            Items::Generated(body, binders) => {
                let (domain, inner) = self.domain(frame, binders)?;
                let value = inner.map_or(Ok(Self::nothing()), |inner| self.eval(body, &inner))?;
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
    pub(super) fn list_of(&mut self, values: Vec<Value>, span: &Span) -> Fallible<Value> {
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

    /// Whole arrays are shared by every instance, so they cannot differ between instances.
    pub(super) fn one_instance(
        &self,
        frame: &Frame<'m>,
        uses_locals: bool,
        what: &str,
        span: &Span,
    ) -> Fallible<Frame<'m>> {
        match (frame.len, uses_locals) {
            (1, _) => Ok(frame.clone()),
            (_, false) => Ok(Self::root_frame(frame.scope)),
            _ => Err(Diagnostic::error(span, format!("{what} cannot depend on an index here"))
                .hint("declare it as an indexed `param` or `let`")),
        }
    }

    pub(super) fn keys(&mut self, indices: &'m [Expr], frame: &Frame<'m>) -> Fallible<Vec<Data>> {
        let mut keys = Vec::new();
        for index in indices {
            keys.extend(self.eval(index, frame)?.into_key(&index.span)?);
        }
        Ok(keys)
    }

    pub(super) fn index(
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
        let name = base.span.text();
        match target {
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
                Ok(match self.graph.gather(&shared, &entries) {
                    Value::Real(Real::Data(data)) if keys.iter().any(|key| key.timed) => {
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
                        .map(|column| self.graph.gather_data(column, &entries))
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
    pub(super) fn locate(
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
        let found = domain.entries(keys, frame.len);
        if found.contains(&ABSENT) {
            let row = found.iter().take_while(|entry| **entry != ABSENT).count();
            let key: Vec<String> = keys.iter().map(|key| texts.plain(key, row)).collect();
            let error =
                Diagnostic::error(span, format!("`{name}` has no entry [{}]", key.join(", ")));
            let sets: Vec<String> =
                domain.factors.iter().map(|factor| factor.sketch(texts)).collect();
            return Err(texts
                .at_instance(error, frame, row)
                .hint(format!("its indices are {}", sets.join(" by "))));
        }
        Ok(self.graph.positions(found))
    }

    /// A value for each entry of `domain`, from a list, something indexed, or one value for all.
    pub(super) fn fit(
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
            return Ok(Self::nothing());
        }
        let frame = Frame { len: domain.len(), ..Self::root_frame(0) };
        let entries = self.locate(&array.domain, &domain.columns(), &frame, span.text(), span)?;
        Ok(self.graph.gather(&array.value, &entries))
    }

    /// A set as it is, the values of a list, or the places of a sparse matrix's entries.
    pub(super) fn set_from(&mut self, value: Value, span: &Span) -> Fallible<SetValue> {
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
pub fn items_mention_locals(items: &Items, frame: &Frame) -> bool {
    let mentions = |expr: &Expr| expr.mentions(|name| frame.local(name).is_some());
    match items {
        Items::Listed(all) => all.iter().any(mentions),
        Items::Generated(body, binders) => {
            mentions(body) || binders.iter().flat_map(|binder| binder.expressions()).any(mentions)
        }
    }
}
