//! What the thing before a dot is: a model's results, or a kind of equipment.

use std::sync::Arc;

use super::cursor::Owner;
use super::locals::Local;
use super::outline;
use super::scope::Scope;
use crate::diag::Source;
use crate::syntax::ast::{Component, Definition, Expr, ExprKind, Items};

/// Sets may be defined in a cycle while they are being typed.
const LONGEST_CHAIN: usize = 16;

/// The model behind `flow.` or `replay.`.
pub fn model(owner: &Owner, scope: &Scope) -> Option<Arc<Source>> {
    match owner {
        Owner::Replay(model) => Some(model.clone()),
        Owner::Name(name) => match scope.value(name)?.definition()? {
            Definition::Run(invocation) => outline::open(invocation),
            _ => None,
        },
        _ => None,
    }
}

/// The members of the interface, or else the component, of this name.
pub fn ports_of<'a>(name: &str, is_interface: bool, scope: &'a Scope) -> Option<&'a Component> {
    scope.symbols.iter().filter(|symbol| symbol.name.text() == name).find_map(|symbol| match symbol
        .definition()?
    {
        Definition::Interface(own) if is_interface => Some(own),
        Definition::Component(own) if !is_interface => Some(own),
        _ => None,
    })
}

/// What is behind `unit[g, t].`.
pub fn component<'a>(owner: &Owner, scope: &'a Scope) -> Option<&'a Component> {
    let (Owner::Name(name) | Owner::Element(name)) = owner else { return None };
    let Definition::Part(part) = scope.value(name)?.definition()? else { return None };
    match (&part.kind, &part.component.kind) {
        (Some(kind), _) => ports_of(&kind.text, true, scope),
        (None, ExprKind::Call(called, ..)) => ports_of(&called.text, false, scope),
        _ => None,
    }
}

/// The kind of equipment, where the text shows it.
pub fn equipment(owner: &Owner, locals: &[Local], scope: &Scope) -> Option<&'static str> {
    match owner {
        Owner::Field("from" | "to" | "bus") => Some("bus"),
        Owner::Field("generator") => Some("generator"),
        Owner::Element(set) => equipment_in(set, scope),
        Owner::Name(name) => {
            equipment_in(locals.iter().find(|local| local.name.text == *name)?.set?, scope)
        }
        _ => None,
    }
}

fn equipment_in<'a>(mut set: &'a str, scope: &'a Scope) -> Option<&'static str> {
    for _ in 0..LONGEST_CHAIN {
        let Some(symbol) = scope.value(set) else { break };
        set = superset(symbol.default_value()?)?;
    }
    Some(match set {
        "buses" => "bus",
        "lines" | "branches" => "branch",
        "generators" | "machines" => "generator",
        "loads" => "load",
        "cost_terms" => "cost term",
        "cost_segments" => "cost segment",
        _ => return None,
    })
}

/// `S` in `S` or `{i for i in S if c}`.
fn superset(definition: &Expr) -> Option<&str> {
    let set = match &definition.kind {
        ExprKind::Set(Items::Generated(member, binders)) => {
            let ExprKind::Name(index) = &member.kind else { return None };
            let binder = binders
                .iter()
                .find(|binder| matches!(&binder.names[..], [only] if only.text == *index));
            &binder?.set
        }
        _ => definition,
    };
    Some(set.as_reference()?.0)
}
