//! Orders the declarations, and finds which of them the model needs.

use super::tree::{
    Binder, Decl, DeclId, Decls, Definition, Expr, ExprKind, Function, Items, Model,
};
use crate::diag::Diagnostic;

/// Fills `uses`, `order`, `symbolic` and `timed`, and reports cycles. An indexed param or `let` may
/// use its own earlier entries.
pub fn sort(model: &mut Model) -> Vec<Diagnostic> {
    #[derive(Clone, Copy, PartialEq)]
    enum Mark {
        New,
        Open,
        Done,
    }
    let decls = &mut model.decls;
    decls.iter_mut().for_each(|decl| decl.uses = without_questions(decl));
    let (mut marks, mut errors) = (Decls::from_vec(vec![Mark::New; decls.len()]), Vec::new());
    model.order.clear();
    for root in decls.indices() {
        let mut stack = if marks[root] == Mark::New { vec![(root, 0)] } else { continue };
        while let Some((id, next)) = stack.pop() {
            marks[id] = Mark::Open;
            let decl = &decls[id];
            let Some(&used) = decl.uses.get(next) else {
                let uses = || decl.uses.iter().map(|used| &decls[*used]);
                let symbolic = matches!(decl.definition, Definition::Var(_))
                    || (uses().any(|used| used.symbolic) && follows_variables(decl, decls));
                let timed =
                    matches!(decl.definition, Definition::Time(_)) || uses().any(|used| used.timed);
                (decls[id].symbolic, decls[id].timed, marks[id]) = (symbolic, timed, Mark::Done);
                model.order.push(id);
                continue;
            };
            stack.push((id, next + 1));
            let recurs = matches!(decl.definition, Definition::Param(_) | Definition::Let(_))
                && !decl.domain.is_empty();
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

/// Whether it reads one other than through `start_of`, which is data.
fn follows_variables(decl: &Decl, decls: &Decls<Decl>) -> bool {
    decl.setting
        .as_ref()
        .map_or_else(|| decl.expressions(), |own| vec![own])
        .into_iter()
        .any(|own| is_symbolic(own, decls))
        || decl.domain.iter().flat_map(Binder::expressions).any(|own| is_symbolic(own, decls))
}

pub fn is_symbolic(expr: &Expr, decls: &Decls<Decl>) -> bool {
    let mut found = match &expr.kind {
        ExprKind::Call(Function::StartOf, _) if !expr.names(|id| decls[id].timed) => return false,
        ExprKind::Call(Function::Used | Function::Varies, _) => return false,
        ExprKind::Declared(id) | ExprKind::Apply(id, _) => decls[*id].symbolic,
        _ => false,
    };
    expr.each_child(&mut |child| found = found || is_symbolic(child, decls));
    found
}

/// The `x` of `used(x)` or `varies(x)`.
fn question(expr: &Expr) -> Option<DeclId> {
    match &expr.kind {
        ExprKind::Call(Function::Used | Function::Varies, Items::Listed(all)) => {
            Some(all[0].as_reference()?.0)
        }
        _ => None,
    }
}

fn answer(expr: &mut Expr, is_so: impl Fn(Function, DeclId) -> bool) {
    expr.rewrite(&mut |part| {
        if let ExprKind::Call(asked @ (Function::Used | Function::Varies), _) = part.kind {
            part.kind = ExprKind::Bool(
                question(part).map_or(asked == Function::Used, |id| is_so(asked, id)),
            );
        }
    });
}

/// Asking whether something is used is no use of it.
fn without_questions(decl: &Decl) -> Vec<DeclId> {
    if !decl.expressions().iter().any(|expr| expr.any(&mut |part| question(part).is_some())) {
        return decl.names();
    }
    let mut plain = decl.clone();
    plain.expressions_mut().into_iter().for_each(|expr| answer(expr, |_, _| false));
    plain.names()
}

/// Answers each `used(x)` and `varies(x)`, and marks what the statements and the results need.
pub fn settle_needs(model: &mut Model) -> Decls<bool> {
    let is_result =
        |decl: &Decl| matches!(decl.definition, Definition::Output(_) | Definition::Plot(..));
    let mut roots = Vec::from_iter(model.decls.indices().filter(|id| is_result(&model.decls[*id])));
    for expr in model.statements_mut() {
        if expr.any(&mut |part| question(part).is_some()) {
            let mut plain = expr.clone();
            answer(&mut plain, |_, _| false);
            plain.add_names_to(&mut roots);
        } else {
            expr.add_names_to(&mut roots);
        }
    }
    let needed = model.reached_from(roots.clone());
    // Outside a module, every declaration is worked out, so that a mistake in it shows.
    roots.extend(model.decls.indices().filter(|id| !model.in_module(*id)));
    let evaluated = model.reached_from(roots);
    let varying = Decls::from_iter(model.decls.iter().map(|decl| decl.symbolic));
    let is_so = |asked, id| if asked == Function::Used { evaluated[id] } else { varying[id] };
    let exprs = model.decls.iter_mut().flat_map(Decl::expressions_mut);
    exprs.for_each(|expr| answer(expr, is_so));
    model.statements_mut().into_iter().for_each(|expr| answer(expr, is_so));
    needed
}

fn cycle(decls: &Decls<Decl>, stack: &[(DeclId, usize)], start: DeclId) -> Diagnostic {
    let path = stack.iter().map(|(id, _)| *id).skip_while(|id| *id != start).take(8).chain([start]);
    let path: Vec<&Decl> = path.map(|id| &decls[id]).collect();
    let names = Vec::from_iter(path.iter().map(|decl| decl.name.text.as_str()));
    let decl = &decls[start];
    let message = format!("`{}` is defined in terms of itself: {}", names[0], names.join(" -> "));
    let error =
        Diagnostic::error(decl.setting.as_ref().map_or(&decl.name.span, |own| &own.span), message);
    let expanded = path.iter().filter(|decl| decl.name.text.contains('.'));
    match (&decl.definition, expanded.min_by_key(|decl| decl.name.span.in_library())) {
        (Definition::Fn(..), _) => error
            .hint("a `fn` cannot recurse; an indexed `param` or `let` can use its earlier entries"),
        (_, Some(member)) => (error.via(&member.name.span, "through this"))
            .hint("this is an algebraic loop: make one of these a `var`, with a constraint"),
        _ => error,
    }
}
