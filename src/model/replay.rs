//! Carries what a user adds to a model over into its replay.
//!
//! A governor added to a closing must also be in the simulation that checks it, and a frequency
//! band must hold there too. So whatever the extending files declare over time is declared again in
//! the replayed model. Everything else that they mention keeps its solved value.

use std::sync::Arc;

use super::resolve::{Walker, sort};
use super::{Constraint, Decl, DeclId, Model, Scope, Scoped};
use crate::diag::Diagnostic;
use crate::syntax::ast::{Comparison, Definition, Expr, ExprKind, Items};

/// `base` marks the scopes of the file that names the replay, and of those it uses.
pub fn extend(solved: &mut Model, base: &[bool], dropped: &[Scoped<String>]) {
    let Some(mut replay) = solved.replay.take() else { return };
    if base.iter().any(|in_base| !in_base) {
        let mut model = Model::clone(&replay.model);
        model.constraints.retain(|constraint| {
            !dropped.iter().any(|name| !base[name.scope] && name.syntax == constraint.label)
        });
        let first_scope = model.scopes.len();
        let counterparts = carry_declarations(solved, base, &mut model);
        for scope in &solved.scopes {
            let names = scope
                .names
                .iter()
                .filter_map(|(name, id)| Some((name.clone(), counterparts[*id]?)))
                .collect();
            model.scopes.push(Scope { source: scope.source.clone(), names, imported_by: None });
        }
        for constraint in solved.constraints.iter().filter(|constraint| !base[constraint.scope]) {
            let mut walker = Walker::new(solved);
            walker.constraint(constraint.scope, &constraint.syntax);
            if !walker.uses.iter().any(|id| solved.decls[*id].timed) {
                continue;
            }
            if let Some(missing) = walker.uses.iter().find(|id| counterparts[**id].is_none()) {
                let message = format!(
                    "the replay cannot check `{}`: {} has no `{}`",
                    constraint.label, model.name, solved.decls[*missing].label
                );
                replay.unchecked.push(Diagnostic::warning(&constraint.syntax.name.span, message));
                continue;
            }
            let replaces = dropped.iter().any(|name| name.syntax == constraint.label);
            let watched =
                !replaces && !is_equation_of_motion(solved, base, constraint, &walker.uses);
            if watched && depends_on_step(solved, constraint, &walker.uses) {
                let message = format!(
                    "the replay cannot check `{}`: its meaning changes with the time step",
                    constraint.label
                );
                let warning = Diagnostic::warning(&constraint.syntax.name.span, message);
                replay.unchecked.push(warning.hint(
                    "write `integral` for a sum over time, and `der` for a change between points",
                ));
                continue;
            }
            replay.inherited.extend(walker.uses.iter().filter_map(|id| counterparts[*id]));
            model.constraints.push(Constraint {
                scope: first_scope + constraint.scope,
                watched,
                ..constraint.clone()
            });
        }
        replay.inherited.extend(
            model
                .decls
                .iter()
                .filter(|decl| !decl.name().span.in_library())
                .flat_map(|decl| &decl.uses),
        );
        // A library `fn` that was carried over may use more of the solution.
        let mut next = 0;
        while let Some(&id) = replay.inherited.get(next) {
            let unseen: Vec<DeclId> = model.decls[id]
                .uses
                .iter()
                .copied()
                .filter(|used| !replay.inherited.contains(used))
                .collect();
            replay.inherited.extend(unseen);
            next += 1;
        }
        replay.inherited.retain(|id| model.decls[*id].inherited.is_some());
        sort(&mut model);
        replay.model = Arc::new(model);
    }
    solved.replay = Some(replay);
}

/// For each declaration of `solved`, the one that stands for it in `model`.
fn carry_declarations(solved: &Model, base: &[bool], model: &mut Model) -> Vec<Option<DeclId>> {
    let mut counterparts = vec![None; solved.decls.len()];
    for &id in &solved.order {
        let decl = &solved.decls[id];
        let is_fn = matches!(decl.syntax.definition, Definition::Fn(..));
        let next = model.decls.len();
        counterparts[id] = if !decl.timed && !is_fn {
            let label = format!("solved.{}", decl.label);
            model.decls.push(Decl {
                inherited: Some(id),
                label,
                uses: Vec::new(),
                setting: None,
                model: None,
                ..decl.clone()
            });
            Some(next)
        } else if base[decl.scope] && decl.timed {
            model.lookup(0, &decl.name().text)
        } else {
            let uses: Option<Vec<DeclId>> = decl
                .uses
                .iter()
                .map(|used| if *used == id { Some(next) } else { counterparts[*used] })
                .collect();
            uses.map(|uses| {
                let shift = model.scopes.len();
                let setting = decl
                    .setting
                    .clone()
                    .map(|setting| Scoped { scope: setting.scope + shift, ..setting });
                let taken = model.lookup(0, &decl.label).is_some();
                let label =
                    if taken { format!("solved.{}", decl.label) } else { decl.label.clone() };
                model.decls.push(Decl {
                    scope: decl.scope + shift,
                    uses,
                    setting,
                    label,
                    ..decl.clone()
                });
                next
            })
        };
    }
    counterparts
}

/// An equality that gives a rate, or that involves a trajectory which the user added.
fn is_equation_of_motion(
    solved: &Model,
    base: &[bool],
    constraint: &Constraint,
    uses: &[DeclId],
) -> bool {
    let body = &constraint.syntax.body;
    let is_inequality = matches!(&body.kind, ExprKind::Compare(_, rest) if rest.iter().any(|(relation, _)| *relation != Comparison::Equal));
    let has_rate =
        body.any(&mut |part| matches!(&part.kind, ExprKind::Call(name, _) if name.text == "der"));
    let mut added = vec![false; solved.decls.len()];
    for &id in &solved.order {
        let decl = &solved.decls[id];
        let is_var = matches!(decl.syntax.definition, Definition::Var(_));
        added[id] = decl.timed
            && !base[decl.scope]
            && (is_var || decl.uses.iter().any(|used| added[*used]));
    }
    !is_inequality && (has_rate || uses.iter().any(|id| added[*id]))
}

/// Whether a limit counts the grid's points or steps between them, itself or through a `let` or `fn`.
fn depends_on_step(solved: &Model, constraint: &Constraint, uses: &[DeclId]) -> bool {
    let directly = |body: &Expr, scope| {
        let is_grid = |set: &Expr| {
            let id = set.as_reference().and_then(|(name, _)| solved.lookup(scope, name));
            id.is_some_and(|id| matches!(solved.decls[id].syntax.definition, Definition::Time(_)))
        };
        body.any(&mut |part| match &part.kind {
            ExprKind::Call(name, Items::Generated(_, binders)) => {
                ["sum", "prod"].contains(&name.text.as_str())
                    && binders.iter().any(|binder| is_grid(&binder.set))
            }
            ExprKind::Call(name, _) => ["prev", "next"].contains(&name.text.as_str()),
            _ => false,
        })
    };
    let mut depends = vec![false; solved.decls.len()];
    for &id in &solved.order {
        let decl = &solved.decls[id];
        if let Definition::Let(body) | Definition::Fn(_, body) = &decl.syntax.definition {
            depends[id] = directly(body, decl.scope) || decl.uses.iter().any(|used| depends[*used]);
        }
    }
    directly(&constraint.syntax.body, constraint.scope) || uses.iter().any(|id| depends[*id])
}
