//! What the thing before a dot is: a model's results, or a kind of equipment.

use std::sync::Arc;

use super::cursor::Owner;
use super::locals::Local;
use super::outline;
use super::scope::Scope;
use crate::diag::Source;
use crate::syntax::ast::{Definition, Expr, ExprKind, Items};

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
