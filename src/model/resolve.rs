//! Checks every name and call, finds what each declaration uses, and orders the declarations.

use std::sync::Arc;

use super::{Decl, DeclId, Model, Replay, ScopeId, builtins};
use crate::diag::{Diagnostic, count};
use crate::syntax::ast::{
    self, Binder, Definition, Expr, ExprKind, Items, MessagePart, Name, Otherwise,
};

const MOST_ERRORS: usize = 30;

pub fn resolve(model: &mut Model) -> Vec<Diagnostic> {
    declare_symbols(model);
    let mut walker = Walker::new(model);
    let uses: Vec<Vec<DeclId>> = (0..model.decls.len()).map(|id| walker.declaration(id)).collect();
    walker.statements();
    let Walker { mut errors, used, .. } = walker;
    model.decls.iter_mut().zip(uses).for_each(|(decl, uses)| decl.uses = uses);
    errors.extend(sort(model));
    errors.truncate(MOST_ERRORS);
    model.lints = unused(model, &used);
    errors
}

/// Checks the names in an expression that is no part of the model's text.
pub fn check_expression(model: &Model, scope: ScopeId, expr: &Expr) -> Result<(), Diagnostic> {
    let mut walker = Walker::new(model);
    walker.walk(scope, &[], [expr]);
    walker.errors.into_iter().next().map_or(Ok(()), Err)
}

/// In `set S = {a, b}`, names that nothing declares stand for themselves.
fn declare_symbols(model: &mut Model) {
    for id in 0..model.decls.len() {
        let (syntax, scope) = (model.decls[id].syntax.clone(), model.decls[id].scope);
        let Definition::Set(Some(Expr { kind: ExprKind::Set(Items::Listed(members)), .. })) =
            &syntax.definition
        else {
            continue;
        };
        let plain_name = |member: &Expr| match &member.kind {
            ExprKind::Name(text) if !builtins::is_value(text) => {
                Some(Name { text: text.clone(), span: member.span.clone() })
            }
            _ => None,
        };
        let Some(names) = members
            .iter()
            .map(plain_name)
            .collect::<Option<Vec<Name>>>()
            .filter(|_| syntax.domain.is_empty())
        else {
            continue;
        };
        if names.iter().any(|name| {
            model.lookup(scope, &name.text).is_some_and(|id| !is_symbol(&model.decls[id]))
        }) {
            continue;
        }
        for name in names.into_iter() {
            if model.lookup(scope, &name.text).is_some() {
                continue;
            }
            let (label, symbol) = (name.text.clone(), model.decls.len());
            let definition = Definition::Let(Expr {
                kind: ExprKind::Text(label.clone()),
                span: name.span.clone(),
            });
            let syntax = Arc::new(ast::Declaration {
                name,
                doc: String::new(),
                domain: vec![],
                annotation: None,
                definition,
            });
            model
                .scopes
                .iter_mut()
                .for_each(|scope| _ = scope.names.entry(label.clone()).or_insert(symbol));
            model.decls.push(Decl { syntax, label, setting: None, ..model.decls[id].clone() });
        }
    }
}

fn is_symbol(decl: &Decl) -> bool {
    matches!(&decl.syntax.definition, Definition::Let(body) if body.span == decl.name().span)
}

pub struct Walker<'a> {
    model: &'a Model,
    scope: ScopeId,
    locals: Vec<&'a str>,
    pub uses: Vec<DeclId>,
    used: Vec<bool>,
    pub errors: Vec<Diagnostic>,
}

impl<'a> Walker<'a> {
    pub fn new(model: &'a Model) -> Self {
        Self {
            model,
            scope: 0,
            locals: vec![],
            uses: vec![],
            used: vec![false; model.decls.len()],
            errors: vec![],
        }
    }

    /// Walks `bodies` under the indices of `domain`.
    pub fn walk(
        &mut self,
        scope: ScopeId,
        domain: &'a [Binder],
        bodies: impl IntoIterator<Item = &'a Expr>,
    ) {
        self.scope = scope;
        let outer = self.locals.len();
        for binder in domain {
            self.expr(&binder.set);
            for name in &binder.names {
                if self.locals.contains(&name.text.as_str()) {
                    let hint = "give this index another name; to select members, add a filter such as `if k == i`";
                    self.errors.push(
                        Diagnostic::error(
                            &name.span,
                            format!("`{}` is already an index here", name.text),
                        )
                        .hint(hint),
                    );
                }
                self.locals.push(&name.text);
            }
            binder.filter.iter().for_each(|filter| self.expr(filter));
        }
        bodies.into_iter().for_each(|body| self.expr(body));
        self.locals.truncate(outer);
    }

    pub fn declaration(&mut self, id: DeclId) -> Vec<DeclId> {
        let decl = &self.model.decls[id];
        self.uses.clear();
        if decl.inherited.is_some() {
            return Vec::new();
        }
        match (&decl.syntax.definition, &decl.model) {
            (Definition::Fn(parameters, _), _) => {
                self.locals.extend(parameters.iter().map(|name| name.text.as_str()))
            }
            (Definition::Run(invocation), Some(model)) => {
                self.settings(model, &invocation.settings)
            }
            _ => {}
        }
        let bodies =
            if decl.setting.is_some() { Vec::new() } else { decl.syntax.definition.expressions() };
        self.walk(decl.scope, &decl.syntax.domain, bodies);
        self.locals.clear();
        if let Some(setting) = &decl.setting {
            self.walk(setting.scope, &[], [&setting.syntax]);
        }
        self.uses.sort_unstable();
        self.uses.dedup();
        std::mem::take(&mut self.uses)
    }

    pub fn constraint(&mut self, scope: ScopeId, constraint: &'a ast::Constraint) {
        self.walk(scope, &[], &constraint.condition);
        self.walk(scope, &constraint.domain, [&constraint.body]);
    }

    fn statements(&mut self) {
        let model = self.model;
        model
            .constraints
            .iter()
            .for_each(|constraint| self.constraint(constraint.scope, &constraint.syntax));
        model
            .objective
            .iter()
            .for_each(|objective| self.walk(objective.scope, &[], [&objective.syntax.body]));
        for check in &model.checks {
            let values = check.syntax.message.iter().filter_map(|part| match part {
                MessagePart::Value(value) => Some(value),
                MessagePart::Text(_) => None,
            });
            self.walk(check.scope, &check.syntax.domain, values.chain([&check.syntax.condition]));
        }
        if let Some(network) = &model.network {
            let settings = network
                .syntax
                .equipment
                .iter()
                .flat_map(|item| &item.fields)
                .chain(&network.syntax.settings);
            self.walk(
                network.scope,
                &[],
                settings
                    .filter(|setting| setting.name.text != "kind")
                    .map(|setting| &setting.value),
            );
        }
        for fallback in &model.fallbacks {
            match &*fallback.syntax {
                Otherwise::With(condition, settings) => {
                    settings
                        .iter()
                        .for_each(|setting| self.own_param(fallback.scope, &setting.name));
                    self.walk(
                        fallback.scope,
                        &[],
                        settings.iter().map(|setting| &setting.value).chain(condition),
                    );
                }
                Otherwise::Minimize(name) => self.own_param(fallback.scope, name),
            }
        }
        if let Some(replay) = &model.replay {
            self.replay(replay);
        }
    }

    fn replay(&mut self, replay: &'a Replay) {
        let ast::Replay { domain, model, holds, watches, report, .. } = &*replay.syntax;
        let values = |settings: &'a [ast::Setting]| settings.iter().map(|setting| &setting.value);
        self.settings(&replay.model, &model.settings);
        self.locals.push("replay");
        self.walk(replay.scope, domain, values(&model.settings).chain([holds]));
        for watch in watches {
            self.settings(&replay.model, &watch.settings);
            self.walk(replay.scope, domain, values(&watch.settings).chain(&watch.condition));
            self.locals.push("later");
        }
        if !report.is_empty() {
            self.walk(replay.scope, domain, values(report));
        }
        self.locals.clear();
    }

    fn settings(&mut self, target: &Model, settings: &[ast::Setting]) {
        self.errors.extend(settings.iter().filter_map(|setting| {
            target.settable(&setting.name.text, Some(&setting.name.span)).err()
        }));
    }

    fn own_param(&mut self, scope: ScopeId, name: &Name) {
        if !self
            .model
            .lookup(scope, &name.text)
            .is_some_and(|id| self.model.decls[id].is_settable())
        {
            let error = Diagnostic::error(&name.span, format!("there is no param `{}`", name.text));
            self.errors.push(error.suggest(&name.text, self.model.settable_names()));
        }
    }

    fn declared(&mut self, name: &str) -> Option<&'a Decl> {
        let id = self.model.lookup(self.scope, name)?;
        self.uses.push(id);
        self.used[id] = true;
        Some(&self.model.decls[id])
    }

    fn expr(&mut self, expr: &'a Expr) {
        match &expr.kind {
            ExprKind::Name(name) => return self.name(name, expr),
            ExprKind::Call(name, Items::Listed(arguments))
                if name.text == "dual" && arguments.len() == 1 && !self.declares_fn("dual") =>
            {
                return self.constraint_reference(&arguments[0]);
            }
            ExprKind::Call(name, items) => self.call(name, items),
            _ => {}
        }
        match &expr.kind {
            ExprKind::Call(_, Items::Generated(body, binders))
            | ExprKind::List(Items::Generated(body, binders))
            | ExprKind::Set(Items::Generated(body, binders)) => {
                self.walk(self.scope, binders, [&**body]);
            }
            _ => expr.each_child(&mut |child| self.expr(child)),
        }
    }

    fn declares_fn(&self, name: &str) -> bool {
        self.model
            .lookup(self.scope, name)
            .is_some_and(|id| matches!(self.model.decls[id].syntax.definition, Definition::Fn(..)))
    }

    fn constraint_reference(&mut self, reference: &'a Expr) {
        let (name, indices) = reference.as_reference().unwrap_or_default();
        indices.iter().for_each(|index| self.expr(index));
        let known =
            || self.model.constraints.iter().map(|constraint| constraint.syntax.name.text.as_str());
        // The user may have dropped a constraint whose dual the library reports.
        if !known().any(|known| known == name) && !reference.span.in_library() {
            self.errors.push(
                Diagnostic::error(&reference.span, "`dual` takes a constraint")
                    .suggest(name, known()),
            );
        }
    }

    fn name(&mut self, name: &str, expr: &Expr) {
        if self.locals.contains(&name) || self.errors.len() > MOST_ERRORS {
            return;
        }
        let is_function = match self.declared(name) {
            Some(decl) if matches!(decl.syntax.definition, Definition::Fn(..)) => true,
            Some(_) => return,
            None if builtins::is_value(name) => return,
            None => builtins::function(name).is_some(),
        };
        let error = if is_function {
            Diagnostic::error(&expr.span, format!("`{name}` is a function"))
                .hint(format!("call it: `{name}(...)`"))
        } else {
            let mut declared: Vec<&str> =
                self.model.scopes[self.scope].names.keys().map(String::as_str).collect();
            declared.sort_unstable();
            let known = self
                .locals
                .iter()
                .copied()
                .chain(declared)
                .chain(builtins::VALUES.iter().map(|(name, _)| *name));
            Diagnostic::error(&expr.span, format!("unknown name `{name}`")).suggest(name, known)
        };
        self.errors.push(error);
    }

    fn call(&mut self, name: &Name, items: &Items) {
        let text = name.text.as_str();
        let declared =
            self.model.lookup(self.scope, text).map(|id| &self.model.decls[id].syntax.definition);
        let (arguments, reduces) = match (declared, builtins::function(text)) {
            (Some(Definition::Fn(parameters, _)), _) => {
                self.declared(text);
                (parameters.len()..=parameters.len(), false)
            }
            (_, Some(function)) => (function.arguments.clone(), function.reduces),
            (Some(other), None) => {
                let error = Diagnostic::error(
                    &name.span,
                    format!("`{text}` is a {}, not a function", other.keyword()),
                );
                return self
                    .errors
                    .push(error.hint(format!("an index goes in square brackets: `{text}[...]`")));
            }
            (None, None) => {
                let own = self
                    .model
                    .decls
                    .iter()
                    .filter(|decl| matches!(decl.syntax.definition, Definition::Fn(..)));
                let known = own
                    .map(|decl| decl.label.as_str())
                    .chain(builtins::FUNCTIONS.iter().map(|function| function.name));
                return self.errors.push(
                    Diagnostic::error(&name.span, format!("unknown function `{text}`"))
                        .suggest(text, known),
                );
            }
        };
        let message = match items {
            Items::Generated(..) if reduces => return,
            Items::Generated(..) => format!("`{text}` does not take `for`"),
            Items::Listed(_) if reduces && *arguments.end() == 0 => {
                format!("write `{text}(e for i in I)`")
            }
            Items::Listed(given) if arguments.contains(&given.len()) => return,
            Items::Listed(given) if given.len() < *arguments.start() => format!(
                "`{text}` needs {}, but has {}",
                count(*arguments.start(), "argument"),
                given.len()
            ),
            Items::Listed(given) => format!(
                "`{text}` takes {}, but has {}",
                count(*arguments.end(), "argument"),
                given.len()
            ),
        };
        self.errors.push(Diagnostic::error(&name.span, message));
    }
}

/// Fills `order`, `symbolic` and `timed`, and reports cycles. An indexed param or `let` may use its own earlier entries.
pub fn sort(model: &mut Model) -> Vec<Diagnostic> {
    #[derive(Clone, Copy, PartialEq)]
    enum Mark {
        New,
        Open,
        Done,
    }
    let decls = &mut model.decls;
    let (mut marks, mut errors) = (vec![Mark::New; decls.len()], Vec::new());
    model.order.clear();
    for root in 0..decls.len() {
        let mut stack = if marks[root] == Mark::New { vec![(root, 0)] } else { continue };
        while let Some((id, next)) = stack.pop() {
            marks[id] = Mark::Open;
            let decl = &decls[id];
            let Some(&used) = decl.uses.get(next) else {
                let own = decl.inherited.is_none();
                let declares_var = own && matches!(decl.syntax.definition, Definition::Var(_));
                let symbolic = declares_var || decl.uses.iter().any(|used| decls[*used].symbolic);
                let timed_by = |used: &DeclId| decls[*used].timed;
                let timed = matches!(decl.syntax.definition, Definition::Time(_))
                    || decl.uses.iter().any(timed_by);
                (decls[id].symbolic, decls[id].timed, marks[id]) = (symbolic, timed, Mark::Done);
                model.order.push(id);
                continue;
            };
            stack.push((id, next + 1));
            let recurs =
                matches!(decl.syntax.definition, Definition::Param(_) | Definition::Let(_))
                    && !decl.syntax.domain.is_empty();
            match marks[used] {
                Mark::New => stack.push((used, 0)),
                Mark::Open if !(used == id && recurs && decl.setting.is_none()) => {
                    errors.push(cycle(decls, &stack, used))
                }
                _ => {}
            }
        }
    }
    errors
}

fn cycle(decls: &[Decl], stack: &[(DeclId, usize)], start: DeclId) -> Diagnostic {
    let path = stack.iter().map(|(id, _)| *id).skip_while(|id| *id != start).take(8).chain([start]);
    let path: Vec<&str> = path.map(|id| decls[id].name().text.as_str()).collect();
    let decl = &decls[start];
    let span = decl.setting.as_ref().map_or(&decl.name().span, |setting| &setting.syntax.span);
    let error = Diagnostic::error(
        span,
        format!("`{}` is defined in terms of itself: {}", path[0], path.join(" -> ")),
    );
    match decl.syntax.definition {
        Definition::Fn(..) => error
            .hint("a `fn` cannot recurse; an indexed `param` or `let` can use its earlier entries"),
        _ => error,
    }
}

/// Only the named file is judged: what it imports may serve other models too.
fn unused(model: &Model, used: &[bool]) -> Vec<Diagnostic> {
    let is_result = |decl: &Decl| {
        matches!(decl.syntax.definition, Definition::Output(_) | Definition::Plot(..))
    };
    let idle = model.decls.iter().zip(used).filter(|(decl, used)| {
        !**used && decl.scope == 0 && !decl.name().span.in_library() && !is_result(decl)
    });
    idle.map(|(decl, _)| {
        Diagnostic::warning(
            &decl.name().span,
            format!("{} `{}` is never used", decl.syntax.definition.keyword(), decl.label),
        )
    })
    .collect()
}
