//! Resolves the statements that declare no value.

use std::sync::Arc;

use super::gather::Names;
use super::resolve::Resolver;
use crate::check::tree::{
    Attachment, Check, Constraint, DeclId, Equipped, ExprKind, Field, Local, MessagePart, Model,
    Name, Network, Origin, Otherwise, Replay, Setting, Variant, Watch,
};
use crate::diag::Diagnostic;
use crate::syntax::ast;

impl Resolver<'_> {
    pub fn constraint(&mut self, syntax: &ast::Constraint, label: &str) -> Constraint {
        if syntax.is_initial && self.members.is_none() {
            let error = Diagnostic::error(&syntax.name.span, "`initial` is for components");
            self.refuse(error.hint("write `constraint NAME: x[first(T)] == ...`"));
        }
        let condition = self.optional(&syntax.condition);
        let (domain, body) = self.under(&syntax.domain, |inner| inner.expr(&syntax.body));
        let (name, label, is_initial) = (syntax.name.clone(), label.into(), syntax.is_initial);
        Constraint {
            name,
            label,
            scope: self.scope,
            origin: Origin::Written,
            domain,
            condition,
            body,
            is_initial,
        }
    }

    pub fn check(&mut self, syntax: &ast::Check) -> Check {
        let (domain, (message, condition)) = self.under(&syntax.domain, |inner| {
            (inner.message(&syntax.message), inner.expr(&syntax.condition))
        });
        let ast::Check { fatal, is_assumption, .. } = *syntax;
        Check { scope: self.scope, fatal, is_assumption, domain, condition, message }
    }

    fn message(&mut self, parts: &[ast::MessagePart]) -> Vec<MessagePart> {
        let part = |part: &ast::MessagePart| match part {
            ast::MessagePart::Text(text) => MessagePart::Text(text.clone()),
            ast::MessagePart::Value(value) => MessagePart::Value(self.expr(value)),
        };
        parts.iter().map(part).collect()
    }

    /// Values for the params of another model.
    fn settings(&mut self, target: &Model, settings: &[ast::Setting]) -> Vec<Setting> {
        let setting = |ast::Setting { name, value }: &ast::Setting| {
            let param = target.settable(&name.text, Some(&name.span));
            let (param, value) = (param.map_err(|error| self.refuse(error)), self.expr(value));
            Some(Setting { name: name.clone(), param: param.ok()?, value })
        };
        settings.iter().filter_map(setting).collect()
    }

    fn own_param(&mut self, name: &Name) -> Option<DeclId> {
        let model = self.model;
        let found =
            model.lookup(self.scope, &name.text).filter(|id| model.decls[*id].is_settable());
        if found.is_none() {
            let error = Diagnostic::error(&name.span, format!("there is no param `{}`", name.text));
            self.refuse(error.suggest(&name.text, model.settable_names()));
        }
        found
    }

    fn own_settings(&mut self, settings: &[ast::Setting]) -> Vec<Setting> {
        let setting = |ast::Setting { name, value }: &ast::Setting| {
            let (param, value) = (self.own_param(name), self.expr(value));
            Some(Setting { name: name.clone(), param: param?, value })
        };
        settings.iter().filter_map(setting).collect()
    }

    pub fn otherwise(&mut self, syntax: &ast::Otherwise) -> Option<Otherwise> {
        Some(match syntax {
            ast::Otherwise::Minimize(name, message) => {
                Otherwise::Minimize(self.own_param(name)?, self.message(message))
            }
            ast::Otherwise::With(condition, settings) => {
                Otherwise::With(self.optional(condition), self.own_settings(settings))
            }
            ast::Otherwise::Again { condition, settings, afresh } => Otherwise::Again {
                condition: self.optional(condition),
                settings: self.own_settings(settings),
                afresh: *afresh,
            },
        })
    }

    /// The kind of a bus is a bare word.
    fn fields(&mut self, settings: &[ast::Setting]) -> Vec<Field> {
        let field = |ast::Setting { name, value }: &ast::Setting| {
            let value = match &value.kind {
                ast::ExprKind::Name(word) if name.text == "kind" => {
                    ExprKind::Text(word.clone()).at(&value.span)
                }
                _ => self.expr(value),
            };
            Field { name: name.clone(), value }
        };
        settings.iter().map(field).collect()
    }

    pub fn network(&mut self, syntax: &ast::Network) -> Network {
        let item = |item: &ast::Equipment| Equipped {
            kind: item.kind.clone(),
            buses: item.buses.clone(),
            fields: self.fields(&item.fields),
        };
        let equipment = syntax.equipment.iter().map(item).collect();
        Network { name: syntax.name.clone(), settings: self.fields(&syntax.settings), equipment }
    }

    pub fn attachment(&mut self, syntax: &ast::Attachment) -> Attachment {
        let (domain, [component, place]) = self.under(&syntax.domain, |inner| {
            [&syntax.component, &syntax.place].map(|own| inner.expr(own))
        });
        Attachment { domain, component, is_generator: syntax.is_generator, place }
    }

    /// For `other`, or else for this model itself.
    pub fn settings_for(
        &mut self,
        other: Option<&Model>,
        settings: &[ast::Setting],
    ) -> Vec<Setting> {
        match other {
            Some(other) => self.settings(other, settings),
            None => self.own_settings(settings),
        }
    }

    fn watch(&mut self, other: Option<&Model>, syntax: &ast::Watch) -> Watch {
        let settings = self.settings_for(other, &syntax.settings);
        Watch { condition: self.optional(&syntax.condition), settings }
    }

    pub fn replay(
        &mut self,
        syntax: &ast::Replay,
        other: Option<Arc<Model>>,
        names: &Names,
    ) -> Replay {
        let (target, model) = (syntax.model.target.span.clone(), other.as_deref());
        let runs = ["replay", "later"].map(|name| Local::new(name, &target));
        let condition = self.optional(&syntax.condition);
        let (domain, replay) = self.under(&syntax.domain, |inner| {
            let (settings, indices) =
                (inner.settings_for(model, &syntax.model.settings), inner.locals.len());
            let rest = syntax.rest.as_ref().map(|own| inner.watch(model, own));
            inner.locals.insert(0, runs[0].clone());
            let (holds, mut watches) = (inner.expr(&syntax.holds), Vec::new());
            for watch in &syntax.watches {
                watches.push(inner.watch(model, watch));
                if inner.locals.len() == indices + 1 {
                    inner.locals.insert(0, runs[1].clone());
                }
            }
            let modes = syntax.modes.as_ref().map(|condition| inner.optional(condition));
            let variant = |own: &ast::Variant| {
                let change = inner.watch(model, &own.change);
                Variant { name: own.name.clone(), change, report: inner.fields(&own.report) }
            };
            let variants = syntax.variants.iter().map(variant).collect();
            Replay {
                scope: inner.scope,
                is_base: names.study_of(inner.scope),
                other: other.clone(),
                target,
                domain: Vec::new(),
                condition,
                settings,
                holds,
                covers: syntax.covers.clone(),
                rest,
                watches,
                modes,
                report: inner.fields(&syntax.report),
                variants,
                runs,
            }
        });
        Replay { domain, ..replay }
    }
}
