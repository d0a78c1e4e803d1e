//! An indexed `param` or `let` that uses its own other entries.

use std::rc::Rc;

use super::Instance;
use crate::check::{DeclId, Definition, Expr, ExprKind};
use crate::data::{Data, Domain, Kind};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::lower::graph::Real;
use crate::lower::value::{Array, Frame, Value};

#[derive(Clone, Copy)]
enum Entry {
    Unknown,
    InProgress,
    Known(f64),
}

/// Data is worked out entry by entry, each when it is first needed.
pub struct Recursion<'m> {
    body: &'m Expr,
    domain: Rc<Domain>,
    frame: Rc<Frame<'m>>,
    entries: Vec<Entry>,
}

impl<'m> Instance<'m> {
    pub(in crate::lower) fn recursive(
        &mut self,
        id: DeclId,
        body: &'m Expr,
        domain: &Rc<Domain>,
        frame: &Frame<'m>,
    ) -> Fallible<Value> {
        let decl = &self.model.decls[id];
        if decl.symbolic && self.point.is_none() && matches!(decl.definition, Definition::Let(_)) {
            // Each entry gets a variable, so the chain costs one short row per link.
            let (first, entries) = self.build.add_definitions(frame.len, &body.span)?;
            self.values[id] = Some(Array::keyed(domain.clone(), Value::Real(Real::Node(entries))));
            let value = self.real(body, frame);
            self.values[id] = None;
            let node = self.build.graph.node(&value?);
            self.build.add_to_rows(first, frame.len, node);
            return Ok(Value::Real(Real::Node(entries)));
        }
        self.recursions.insert(
            id,
            Recursion {
                body,
                domain: domain.clone(),
                frame: Rc::new(frame.clone()),
                entries: vec![Entry::Unknown; frame.len],
            },
        );
        let values = (0..frame.len)
            .map(|entry| self.recursive_entry(id, entry, &body.span))
            .collect::<Fallible<Vec<f64>>>();
        self.recursions.remove(&id);
        Ok(Data::new(values?, Kind::Number).into())
    }

    /// `None` unless `base` names a declaration that is being worked out entry by entry.
    pub(in crate::lower) fn earlier_entry(
        &mut self,
        base: &Expr,
        indices: &'m [Expr],
        frame: &Frame<'m>,
        span: &Span,
    ) -> Fallible<Option<Value>> {
        let id = match base.kind {
            ExprKind::Declared(id) if self.recursions.contains_key(&id) => id,
            _ => return Ok(None),
        };
        let (domain, keys) = (self.recursions[&id].domain.clone(), self.keys(indices, frame)?);
        let entries = self.locate(&domain, &keys, frame, base.span.text(), span)?;
        let values = entries
            .stored()
            .iter()
            .map(|entry| self.recursive_entry(id, *entry as usize, span))
            .collect::<Fallible<_>>()?;
        Ok(Some(Data::new(values, Kind::Number).into()))
    }

    fn recursive_entry(&mut self, id: DeclId, entry: usize, span: &Span) -> Fallible<f64> {
        let recursion = &self.recursions[&id];
        let (body, frame) = (recursion.body, recursion.frame.clone());
        match recursion.entries[entry] {
            Entry::Known(value) => return Ok(value),
            Entry::InProgress => {
                return Err(self.inputs.texts.at_instance(
                    Diagnostic::error(span, "this entry is defined in terms of itself"),
                    &frame,
                    entry,
                ));
            }
            Entry::Unknown => self.mark_entry(id, entry, Entry::InProgress),
        }
        let (one, _) = self.build.graph.subframe(&frame, vec![entry as u32]);
        let value = self.number(body, &one)?.at(0);
        self.mark_entry(id, entry, Entry::Known(value));
        Ok(value)
    }

    fn mark_entry(&mut self, id: DeclId, entry: usize, state: Entry) {
        self.recursions.entry(id).and_modify(|recursion| recursion.entries[entry] = state);
    }
}
