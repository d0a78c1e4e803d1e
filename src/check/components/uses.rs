//! Finds the uses of components in a model, and puts references to their signals in their place.

use rustc_hash::FxHashMap;

use super::emit::{Emitted, Lent, Moment, emit, limit_state};
use super::flatten::{Flattener, Place, no_such_signal, not_a_value};
use super::system::{Site, SiteId, System};
use super::tuning::{self, Tuned};
use crate::check::tree::{
    Binder, Decl, DeclId, Definition, Expr, ExprKind, Function, Items, Model, Name, Part, ScopeId,
};
use crate::diag::{Diagnostic, Fallible};
use crate::syntax::RESULT;

const OUTERMOST: SiteId = SiteId::from_raw_unchecked(0);

/// A named part, and the place of time among its indices.
struct Expanded {
    emitted: Emitted,
    path: String,
    indices: usize,
    time: Option<usize>,
}

/// Returns the mistakes.
pub fn expand(model: &mut Model, lent: &Lent) -> Vec<Diagnostic> {
    let (mut errors, mut parts) = (Vec::new(), FxHashMap::default());
    let tuned = &tuning::separate(model, &mut errors);
    let written = model.constraints.indices();
    for id in model.decls.indices() {
        let decl = &mut model.decls[id];
        match std::mem::replace(&mut decl.definition, Definition::Empty) {
            Definition::Part(part) => match expand_part(model, (id, &part), lent, tuned) {
                Ok(expanded) => _ = parts.insert(id, expanded),
                Err(error) => errors.push(error),
            },
            mut
            definition @ (Definition::Let(_) | Definition::Output(_) | Definition::Plot(..))
                if definition.expressions().into_iter().any(has_block) =>
            {
                let Decl { label, scope, mut domain, .. } = decl.clone();
                let mut owner =
                    Owner { label: &label, scope, binders: &mut domain, blocks: 0, tuned };
                for expr in definition.expressions_mut() {
                    errors.extend(owner.expand_blocks(expr, model).err());
                }
                model.decls[id].definition = definition;
            }
            definition => {
                decl.definition = definition;
                model.constraints.extend(limit_state(&mut model.decls[id], id));
            }
        }
    }
    for id in written {
        if has_block(&model.constraints[id].body) {
            let mut own = model.constraints[id].clone();
            let mut owner = Owner {
                label: &own.label,
                scope: own.scope,
                binders: &mut own.domain,
                blocks: 0,
                tuned,
            };
            errors.extend(owner.expand_blocks(&mut own.body, model).err());
            model.constraints[id].body = own.body;
        }
    }
    if let Some(mut own) = model.objective.take() {
        let mut owner = Owner {
            label: &own.name.text,
            scope: ScopeId::ROOT,
            binders: &mut Vec::new(),
            blocks: 0,
            tuned,
        };
        errors.extend(owner.expand_blocks(&mut own.body, model).err());
        model.objective = Some(own);
    }
    if errors.is_empty() {
        let is_plain = |decl: &&mut Decl| {
            !matches!(decl.definition, Definition::Component(_) | Definition::Interface(_))
        };
        let decls = model.decls.iter_mut().filter(is_plain).flat_map(Decl::expressions_mut);
        decls.for_each(|expr| refer_to_signals(expr, &parts, &mut errors));
        model
            .statements_mut()
            .into_iter()
            .for_each(|expr| refer_to_signals(expr, &parts, &mut errors));
    }
    errors
}

/// A `delay` has a memory, so it is expanded as a block is.
fn is_block(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Block(..) | ExprKind::Call(Function::Delay, _))
}

fn has_block(expr: &Expr) -> bool {
    expr.any(&mut is_block)
}

/// A system with no signals yet, for these indices.
fn system_over(model: &Model, binders: &[Binder]) -> Fallible<System> {
    let (times, mut others): (Vec<Binder>, Vec<Binder>) =
        binders.iter().cloned().partition(|binder| model.is_grid(&binder.set));
    let mut system = System::default();
    if let Some(Binder { locals, set, filter }) = times.first() {
        let filters = others.iter().flat_map(Binder::expressions).chain(filter);
        let fault = filters.into_iter().find(|expr| expr.mentions(|local| locals.contains(local)));
        if let Some(fault) = fault.or(times.get(1).map(|second| &second.set)) {
            let error =
                Diagnostic::error(&fault.span, "a component runs over the whole of one time grid");
            return Err(error.hint("give it a `let` over `t in T`, and select from that"));
        }
        // A filter there that is about the other indices goes with them.
        if let (Some(filter), Some(last)) = (filter, others.last_mut()) {
            let all = last.filter.take().into_iter().chain([filter.clone()]);
            last.filter = Some(ExprKind::And(all.collect()).at(&filter.span));
        }
        system.time = Some((locals[0].clone(), set.clone()));
    }
    system.sites.push(Site { binders: others });
    Ok(system)
}

fn expand_part(
    model: &mut Model,
    (id, part): (DeclId, &Part),
    lent: &Lent,
    tuned: &[Tuned],
) -> Fallible<Expanded> {
    let Decl { name, label, scope, domain, .. } = model.decls[id].clone();
    let path = match part.component.kind {
        ExprKind::Block(component, _) if label.is_empty() => {
            model.decls[component].name.text.clone()
        }
        _ => label,
    };
    let mut system = system_over(model, &domain)?;
    system.is_only_at_rest =
        system.time.is_none() && part.inputs.is_empty() && !part.before.is_empty();
    let mut flattener = Flattener::new(model, system, tuned);
    flattener.part(part, &path, Place { site: OUTERMOST, members: &[], owner: &path })?;
    let system = flattener.finish()?;
    let lender = name.text.is_empty().then_some((lent, id, path.as_str()));
    let emitted = emit(model, system, (scope, &part.component.span), lender)?;
    let locals = || domain.iter().flat_map(|binder| &binder.locals);
    let time =
        emitted.system.time.as_ref().and_then(|(time, _)| locals().position(|own| own == time));
    model.decls[id].domain.clear();
    Ok(Expanded { emitted, path, indices: locals().count(), time })
}

/// A declaration or a statement that may have blocks in its expressions.
struct Owner<'a> {
    label: &'a str,
    scope: ScopeId,
    /// The indices in force.
    binders: &'a mut Vec<Binder>,
    blocks: usize,
    tuned: &'a [Tuned],
}

impl Owner<'_> {
    fn expand_blocks(&mut self, expr: &mut Expr, model: &mut Model) -> Fallible<()> {
        match &mut expr.kind {
            ExprKind::Block(..) | ExprKind::Call(Function::Delay, _) => {
                self.blocks += 1;
                let owner = match self.blocks {
                    1 => self.label.to_owned(),
                    count => format!("{}.{count}", self.label),
                };
                let mut flattener =
                    Flattener::new(model, system_over(model, self.binders)?, self.tuned);
                *expr = flattener
                    .convert(expr, Place { site: OUTERMOST, members: &[], owner: &owner })?;
                let system = flattener.finish()?;
                emit(model, system, (self.scope, &expr.span), None)?.place(
                    expr,
                    OUTERMOST,
                    Moment::Any,
                );
                Ok(())
            }
            ExprKind::Call(_, Items::Generated(body, binders))
            | ExprKind::List(Items::Generated(body, binders)) => {
                let outer = self.binders.len();
                self.binders.extend(binders.iter().cloned());
                let outcome = self.expand_blocks(body, model);
                self.binders.truncate(outer);
                outcome
            }
            _ => {
                let mut outcome = Ok(());
                expr.each_child_mut(&mut |child| {
                    if outcome.is_ok() {
                        outcome = self.expand_blocks(child, model);
                    }
                });
                outcome
            }
        }
    }
}

/// Replaces each `part[indices].path`. Without its index over time, that is the value at rest.
fn refer_to_signals(
    expr: &mut Expr,
    parts: &FxHashMap<DeclId, Expanded>,
    errors: &mut Vec<Diagnostic>,
) {
    let (mut base, mut fields) = (&*expr, Vec::new());
    while let ExprKind::Field(inner, name) = &base.kind {
        fields.insert(0, name);
        base = inner;
    }
    if let Some((part, indices)) =
        base.as_reference().and_then(|(id, indices)| Some((parts.get(&id)?, indices)))
    {
        match signal_of(part, indices, &fields, expr) {
            Ok(reference) => *expr = reference,
            Err(error) => return errors.push(error),
        }
    } else if is_block(expr) {
        let what = if let ExprKind::Block(..) = expr.kind { "a component" } else { "`delay`" };
        let error = Diagnostic::error(&expr.span, format!("{what} cannot be used here"));
        return errors
            .push(error.hint("use it in a `let`, a `part`, a constraint or another component"));
    }
    expr.each_child_mut(&mut |child| refer_to_signals(child, parts, errors));
}

fn signal_of(part: &Expanded, indices: &[Expr], fields: &[&Name], whole: &Expr) -> Fallible<Expr> {
    let (by_path, mut path, span) = (&part.emitted.system.by_path, part.path.clone(), &whole.span);
    for name in fields {
        let inner = format!("{path}.{}", name.text);
        if !by_path.contains_key(&inner) {
            return Err(no_such_signal(&path, name, by_path.keys()));
        }
        path = inner;
    }
    let mut keys = indices.to_vec();
    let time = part.time.filter(|_| keys.len() == part.indices).map(|place| keys.remove(place));
    if keys.len() + usize::from(part.time.is_some()) != part.indices {
        let (wanted, given) = (crate::diag::count(part.indices, "index"), indices.len());
        return Err(Diagnostic::error(
            span,
            format!("`{}` takes {wanted}, but has {given}", part.path),
        ));
    }
    let signal = by_path.get(&format!("{path}.{RESULT}")).or(by_path.get(&path));
    signal
        .and_then(|signal| part.emitted.reference(*signal, keys, time, span))
        .ok_or_else(|| not_a_value(span))
}
