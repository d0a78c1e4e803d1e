//! `use[f in F] MODULE`: whatever of a module depends on `f`, and all that it has over time, gains `f` as its first index.

use index_vec::IndexVec;

use super::components::Lent;
use super::names::wrong_count;
use super::tree::{
    Binder, Decl, DeclId, Decls, Definition, Expr, ExprKind, Items, Local, Model, Name, ScopeId,
};
use crate::diag::{Diagnostic, Span};

struct Copier<'a> {
    indices: &'a [Binder],
    locals: Vec<Local>,
    /// For each declaration that is copied, whether it had indices of its own.
    copied: Decls<Option<bool>>,
    errors: Vec<Diagnostic>,
}

/// `inside` marks the module and all that it uses. Returns the mistakes.
pub fn make(
    model: &mut Model,
    indices: &[Binder],
    inside: &IndexVec<ScopeId, bool>,
    lent: &Lent,
) -> Vec<Diagnostic> {
    let locals = Vec::from_iter(indices.iter().flat_map(|own| own.locals.clone()));
    let copied = find(model, &locals, inside, lent);
    let mut copier = Copier { indices, locals, copied, errors: Vec::new() };
    for id in model.decls.indices().filter(|id| copier.copied[*id].is_some()).collect::<Vec<_>>() {
        copier.declaration(&mut model.decls[id]);
    }
    for own in model.constraints.iter_mut().filter(|own| inside[own.scope]) {
        let needs_index = own.condition.as_ref().is_some_and(|own| copier.reads_copy(own));
        if copier.statement(own.expressions_mut()) {
            own.domain.splice(..0, indices.iter().cloned());
            if needs_index && let Some(last) = own.domain.get_mut(indices.len() - 1) {
                last.restrict(own.condition.take());
            }
        }
    }
    for own in model.checks.iter_mut().filter(|own| inside[own.scope]) {
        if copier.statement(own.expressions_mut()) {
            own.domain.splice(..0, indices.iter().cloned());
        }
    }
    if let Some(mut replay) = model.replay.take_if(|own| inside[own.scope]) {
        let runs = replay.runs.clone();
        for expr in replay.expressions_mut() {
            copier.refer(expr);
            expr.rewrite(&mut |part| {
                if let ExprKind::Field(base, name) = &part.kind
                    && matches!(&base.kind, ExprKind::Local(own) if runs.contains(own))
                    && model.named(&name.text).is_some_and(|id| copier.copied[id] == Some(false))
                {
                    part.kind = ExprKind::Index(part.clone().into(), copier.keys());
                }
            });
        }
        replay.domain.splice(..0, indices.iter().cloned());
        model.replay = Some(replay);
    }
    copier.errors.extend(wrong_calls(model));
    copier.errors
}

/// A function that is copied takes the indices first, and any other does not.
fn wrong_calls(model: &mut Model) -> Vec<Diagnostic> {
    let mut calls = Vec::new();
    let mut note = |expr: &Expr| {
        expr.any(&mut |part| {
            if let ExprKind::Apply(id, arguments) = &part.kind {
                calls.push((*id, arguments.len(), part.span.clone()));
            }
            false
        });
    };
    model.decls.iter().flat_map(Decl::expressions).for_each(&mut note);
    model.statements_mut().into_iter().for_each(|own| note(own));
    let fault = |(id, given, span): (DeclId, usize, Span)| {
        let Decl { name, definition: Definition::Fn(formula), .. } = &model.decls[id] else {
            return None;
        };
        let wanted = formula.params.len();
        (wanted != given)
            .then(|| wrong_count(&Name { text: name.text.clone(), span }, wanted..=wanted, given))?
    };
    calls.into_iter().filter_map(fault).collect()
}

fn find(
    model: &Model,
    locals: &[Local],
    inside: &IndexVec<ScopeId, bool>,
    lent: &Lent,
) -> Decls<Option<bool>> {
    let is_seed = |decl: &Decl| {
        let moves = matches!(decl.definition, Definition::Var(_) | Definition::Part(_));
        (moves && decl.domain.iter().any(|own| model.is_grid(&own.set)))
            || decl.setting.as_ref().is_some_and(|own| own.mentions(|own| locals.contains(own)))
    };
    let mut users = Decls::from_vec(vec![Vec::new(); model.decls.len()]);
    let mut pending = Vec::new();
    for (id, decl) in model.decls.iter_enumerated().filter(|(_, own)| inside[own.scope]) {
        decl.names().into_iter().for_each(|used| users[used].push(id));
        pending.extend(is_seed(decl).then_some(id));
    }
    lent.decls.iter().for_each(|((part, _), member)| users[*part].push(*member));
    let mut copied = Decls::from_vec(vec![None; model.decls.len()]);
    while let Some(id) = pending.pop() {
        let decl = &model.decls[id];
        let has_indices = !decl.domain.is_empty() || matches!(decl.definition, Definition::Empty);
        if copied[id].replace(has_indices).is_none() {
            pending.extend(&users[id]);
        }
    }
    copied
}

impl Copier<'_> {
    fn keys(&self) -> Vec<Expr> {
        self.locals.iter().map(Local::expr).collect()
    }

    fn reads_copy(&self, expr: &Expr) -> bool {
        expr.names(|id| self.copied[id].is_some())
    }

    /// Returns whether the statement needs the indices.
    fn statement(&mut self, exprs: Vec<&mut Expr>) -> bool {
        let is_copied = exprs.iter().any(|own| self.reads_copy(own));
        exprs.into_iter().for_each(|own| self.refer(own));
        is_copied
    }

    fn declaration(&mut self, decl: &mut Decl) {
        if let Some(setting) = decl.setting.take() {
            let value = entry_of(setting, &decl.domain);
            match &mut decl.definition {
                Definition::Set(own) | Definition::Param(own) => *own = Some(value),
                Definition::Let(own) => *own = value,
                _ => {}
            }
        }
        decl.expressions_mut().into_iter().for_each(|own| self.refer(own));
        match &mut decl.definition {
            Definition::Fn(formula) => {
                drop(formula.params.splice(..0, self.locals.iter().cloned()))
            }
            Definition::Time(_) | Definition::Run(..) => {
                let message =
                    format!("`{}` cannot differ from one copy of its file to another", decl.label);
                self.errors.push(Diagnostic::error(&decl.name.span, message));
            }
            Definition::Empty => {}
            _ => drop(decl.domain.splice(..0, self.indices.iter().cloned())),
        }
    }

    /// Makes each reference one to the current copy.
    fn refer(&mut self, expr: &mut Expr) {
        match &mut expr.kind {
            ExprKind::Index(base, indices) if matches!(base.kind, ExprKind::Declared(id) if self.copied[id] == Some(true)) =>
            {
                indices.iter_mut().for_each(|own| self.refer(own));
                indices.splice(..0, self.keys());
            }
            ExprKind::Apply(id, arguments) if self.copied[*id].is_some() => {
                arguments.iter_mut().for_each(|own| self.refer(own));
                arguments.splice(..0, self.keys());
            }
            ExprKind::Declared(id) => match self.copied[*id] {
                Some(false) => *expr = Expr::reference(*id, self.keys(), &expr.span),
                Some(true) => {
                    let message = "a file that is used with indices must index this too";
                    self.errors.push(Diagnostic::error(&expr.span, message));
                }
                None => {}
            },
            ExprKind::Call(function, _) if function.only_asks() => {}
            _ => expr.each_child_mut(&mut |child| self.refer(child)),
        }
    }
}

/// The entry of a whole value that belongs to the indices of `domain`.
fn entry_of(whole: Expr, domain: &[Binder]) -> Expr {
    let keys = Vec::from_iter(domain.iter().flat_map(|own| &own.locals).map(Local::expr));
    match whole.kind {
        _ if keys.is_empty() => whole,
        ExprKind::List(Items::Generated(mut body, binders)) => {
            let own = Vec::from_iter(binders.iter().flat_map(|own| &own.locals));
            body.substitute(|local| keys.get(own.iter().position(|own| *own == local)?).cloned());
            *body
        }
        _ => ExprKind::Index(whole.clone().into(), keys).at(&whole.span),
    }
}
