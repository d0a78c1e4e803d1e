//! Tries a model's outputs, so that a mistake in one shows before a long solve.

use rustc_hash::FxHashSet;

use crate::check::{Binder, DeclId, Definition, Expr, ExprKind, Model, Origin};
use crate::diag::Diagnostic;
use crate::lower::Instance;

/// Those outside modules, at the point `x`.
pub fn mistakes_in_outputs(instance: &mut Instance, x: &[f64]) -> Vec<Diagnostic> {
    let model = instance.model;
    let is_tried = |id: &DeclId| {
        let decl = &model.decls[*id];
        !model.in_module(*id)
            && decl.origin == Origin::Written
            && matches!(
                decl.definition,
                Definition::Output(_) | Definition::Plot(..) | Definition::Let(_)
            )
            && !(decl.symbolic && chooses_by_value(model, *id))
    };
    let tried = Vec::from_iter(model.decls.indices().filter(is_tried));
    if tried.is_empty() {
        return Vec::new();
    }
    instance.on_trial(x, |instance| {
        let mut errors = Vec::new();
        for id in tried {
            errors.extend(instance.declared(id).err().filter(|error| !errors.contains(error)));
        }
        errors
    })
}

/// Whether a declaration may pick members or branches by the values of variables, which a start says nothing of.
fn chooses_by_value(model: &Model, id: DeclId) -> bool {
    let (mut pending, mut seen) = (vec![id], FxHashSet::default());
    let symbolic = |expr: &Expr| expr.names(|id| model.decls[id].symbolic);
    let mut chooses = |part: &Expr| match &part.kind {
        ExprKind::Compare(..) | ExprKind::Range(..) | ExprKind::Member(..) | ExprKind::Set(_) => {
            symbolic(part)
        }
        ExprKind::Index(_, indices) => indices.iter().any(symbolic),
        _ => false,
    };
    while let Some(decl) = pending.pop().map(|id| &model.decls[id]) {
        let mut parts = decl
            .definition
            .expressions()
            .into_iter()
            .chain(decl.domain.iter().flat_map(Binder::expressions));
        if parts.any(|part| part.any(&mut chooses)) {
            return true;
        }
        pending.extend(
            decl.uses.iter().filter(|used| model.decls[**used].symbolic && seen.insert(**used)),
        );
    }
    false
}
