//! Components, interfaces and parts.

use std::sync::Arc;

use super::ast::{Binder, Component, Declaration, Definition, Expr, Name, Part, Statement};
use super::{Children, Pair, Reader, Rule, doc_above};
use crate::diag::Fallible;

/// The name of the output that a call of a component stands for.
pub const RESULT: &str = "result";

impl Reader<'_> {
    pub(super) fn component(&self, parts: &mut Children) -> Fallible<Component> {
        let params = parts.all(Rule::port).into_iter();
        let params = params.map(|port| self.port(port, String::new(), Definition::Param));
        let mut members = params.collect::<Fallible<Vec<_>>>()?;
        for member in parts.all(Rule::member) {
            let (doc, mut outer) =
                (doc_above(&self.span(&member)), Children::of(self, member.clone()));
            if let Some(ports) = outer.optional(Rule::ports) {
                let mut ports = Children::of(self, ports);
                let define = match ports.optional(Rule::kw_input) {
                    Some(_) => Definition::Input,
                    None => {
                        |value: Option<Expr>| value.map_or(Definition::Promise, Definition::Output)
                    }
                };
                for port in ports.all(Rule::port) {
                    members.push(self.port(port, doc.clone(), define)?);
                }
            } else if let Some(result) = outer.optional(Rule::result) {
                let parts = &mut Children::of(self, result);
                members.push(Statement::Declare(Arc::new(Declaration {
                    name: self.name(&parts.required(Rule::kw_result)?),
                    doc,
                    domain: Vec::new(),
                    annotation: None,
                    definition: Definition::Output(self.body(parts)?),
                })));
            } else {
                members.push(self.statement(member)?);
            }
        }
        Ok(Component { kind: parts.optional(Rule::name).map(|kind| self.name(&kind)), members })
    }

    fn port(
        &self,
        port: Pair,
        doc: String,
        define: fn(Option<Expr>) -> Definition,
    ) -> Fallible<Statement> {
        let parts = &mut Children::of(self, port);
        let annotation = parts.optional(Rule::annotation).map(|pair| self.annotation(pair));
        Ok(Statement::Declare(Arc::new(Declaration {
            name: self.first_name(parts)?,
            doc,
            domain: Vec::new(),
            annotation: annotation.transpose()?,
            definition: define(self.exprs(parts, 0)?.pop()),
        })))
    }

    pub(super) fn part(
        &self,
        doc: String,
        domain: Vec<Binder>,
        parts: &mut Children,
    ) -> Fallible<Declaration> {
        let unnamed =
            Name { text: String::new(), span: self.span(&parts.required(Rule::kw_part)?) };
        let name = parts.optional(Rule::name).map_or(unnamed, |name| self.name(&name));
        let mut clause = |rule| parts.optional(rule).map(|clause| Children::of(self, clause));
        let part = Part {
            kind: clause(Rule::kind).map(|mut own| self.first_name(&mut own)).transpose()?,
            before: clause(Rule::before)
                .map_or(Ok(Vec::new()), |mut own| self.settings(&mut own))?,
            condition: self.clause(parts, Rule::filter, 0)?,
            component: self.body(parts)?,
            inputs: self.with_clause(parts)?,
        };
        Ok(Declaration { name, doc, domain, annotation: None, definition: Definition::Part(part) })
    }
}
