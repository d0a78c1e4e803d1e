//! Names that are probably not what their author meant.

use super::names::Names;
use super::tree::{Decl, DeclId, Decls, Definition, Model, ScopeId};
use crate::diag::Diagnostic;

/// Only the named file is judged: what it imports may serve other models too.
pub fn unused(model: &mut Model) -> Vec<Diagnostic> {
    let mut names = Vec::from_iter(model.decls.iter().flat_map(Decl::names));
    model.statements_mut().into_iter().for_each(|expr| expr.add_names_to(&mut names));
    let mut used = Decls::from_vec(vec![false; model.decls.len()]);
    names.into_iter().for_each(|id| used[id] = true);
    let needs_no_user = |decl: &Decl| match &decl.definition {
        // It may be chosen by data.
        Definition::Component(component) => component.kind.is_some(),
        Definition::Output(_) | Definition::Plot(..) | Definition::Interface(_) => true,
        definition => matches!(definition, Definition::Part(_) | Definition::Empty),
    };
    let idle = model.decls.iter().zip(used).filter(|(decl, used)| {
        !used
            && decl.scope == ScopeId::ROOT
            && !model.scopes[decl.scope].is_module
            && !needs_no_user(decl)
    });
    let warning = |(decl, _): (&Decl, _)| {
        let message = format!("{} `{}` is never used", decl.definition.keyword(), decl.label);
        Diagnostic::warning(&decl.name.span, message)
    };
    idle.map(warning).collect()
}

/// A file that declares an imported name anew may think that it has changed the import.
pub fn shadows(model: &Model, names: &Names, needed: &Decls<bool>) -> Vec<Diagnostic> {
    let is_callee =
        |decl: &Decl| matches!(decl.definition, Definition::Fn(_) | Definition::Component(_));
    let warning = |&(id, earlier): &(DeclId, DeclId)| {
        let (new, old) = (&model.decls[id], &model.decls[earlier]);
        let is_passed_on =
            names.items[earlier].setting.as_ref().is_some_and(|own| own.1 == new.scope);
        // A module's undocumented names are its own business.
        let is_known = !old.doc.is_empty() || !(model.in_module(earlier) || old.is_settable());
        let goes_on = old.is_settable() || (needed[earlier] && is_callee(new) == is_callee(old));
        if model.in_module(id) || is_passed_on || !is_known || !goes_on {
            return None;
        }
        let (name, file) = (&new.name.text, &model.scopes[old.scope].source.name);
        let warning = Diagnostic::warning(
            &new.name.span,
            format!("this is a new `{name}`; {file} keeps its own"),
        );
        Some(warning.hint(match old.is_settable() {
            true => format!("to change that one, write `use ... with {name} = ...`"),
            false => "nothing there sees this one: choose another name, or `drop` and restate the constraints that should".into(),
        }))
    };
    names.shadows.iter().filter_map(warning).collect()
}
