//! A component sees only its own names, so it can be taken into any model that this one runs.

use rustc_hash::FxHashMap;

use crate::check::tree::{Decl, DeclId, Definition, ExprKind, Model, Scope};
use crate::diag::Diagnostic;

fn is_callee(decl: &Decl) -> bool {
    matches!(decl.definition, Definition::Fn(_) | Definition::Component(_))
}

/// Something of the model's own that a `fn` uses, itself or through others.
fn opening(model: &Model, formula: DeclId) -> Option<DeclId> {
    let (mut pending, mut seen) = (vec![formula], vec![formula]);
    while let Some(id) = pending.pop() {
        for used in model.decls[id].names() {
            if !is_callee(&model.decls[used]) {
                return Some(used);
            } else if !seen.contains(&used) {
                seen.push(used);
                pending.push(used);
            }
        }
    }
    None
}

pub fn refuse_open_formulas(model: &Model) -> Vec<Diagnostic> {
    let mut errors = Vec::new();
    let has_members = |decl: &&Decl| {
        matches!(decl.definition, Definition::Component(_) | Definition::Interface(_))
    };
    for expr in model.decls.iter().filter(has_members).flat_map(Decl::expressions) {
        expr.any(&mut |part| {
            if let ExprKind::Apply(id, _) = part.kind
                && let Some(used) = opening(model, id)
            {
                let [formula, used] = [id, used].map(|id| &model.decls[id].name.text);
                let message =
                    format!("a component sees only its own names, but `{formula}` uses `{used}`");
                errors.push(Diagnostic::error(&part.span, message));
            }
            false
        });
    }
    errors
}

/// Copies the `wanted` components of `outer` that can be chosen, with all that they call.
pub fn adopt(model: &mut Model, outer: &Model, wanted: impl Fn(&str) -> bool) {
    if model.scopes.iter().all(|scope| scope.interfaces.is_empty()) {
        return;
    }
    let is_known = |decl: &Decl| model.decls.position(|own| own.name.span == decl.name.span);
    let can_be_chosen = |decl: &Decl| matches!(&decl.definition, Definition::Component(own) if own.kind.is_some() && wanted(&decl.name.text));
    let mut pending =
        Vec::from_iter(outer.decls.indices().filter(|id| can_be_chosen(&outer.decls[*id])));
    let (mut places, mut copied) = (FxHashMap::default(), Vec::new());
    pending.reverse();
    while let Some(id) = pending.pop() {
        let decl = &outer.decls[id];
        if places.contains_key(&id) {
            continue;
        }
        let place = is_known(decl).unwrap_or_else(|| {
            let mut copy = decl.clone();
            pending.extend(copy.names());
            pending.extend(copy.definition.interfaces_mut().into_iter().map(|id| *id));
            copied.push(copy);
            model.decls.next_idx() + copied.len() - 1
        });
        places.insert(id, place);
    }
    for mut decl in copied {
        decl.expressions_mut().into_iter().for_each(|expr| expr.move_names(&mut |id| places[&id]));
        decl.definition.interfaces_mut().into_iter().for_each(|id| *id = places[id]);
        let (source, (names, interfaces)) =
            (outer.scopes[decl.scope].source.clone(), Default::default());
        let scope = model.scopes.push(Scope {
            source,
            names,
            interfaces,
            imported_by: None,
            is_module: true,
        });
        model.decls.push(Decl { scope, label: format!("outer.{}", decl.label), ..decl });
    }
}
