//! Finds where a model is not smooth.

use super::Compiled;
use crate::dag::{Binary, Node, Unary};
use crate::diag::{Diagnostic, Span};

pub(super) fn kinks(compiled: &Compiled) -> Vec<Diagnostic> {
    let mut found = Vec::new();
    for family in &compiled.problem.families {
        for (place, node) in family.kernel.pattern.nodes.iter().enumerate() {
            let name = match node {
                Node::Unary(Unary::Abs, _) => "abs",
                Node::Binary(op @ (Binary::Min | Binary::Max), ..) => op.name(),
                Node::Select(..) => "if",
                _ => continue,
            };
            let mut spans: Vec<&Span> =
                family.origins.iter().filter_map(|(_, origins)| origins[place].as_ref()).collect();
            spans.dedup();
            let hint = "a solver may stall at the kink; `abs` and `max` are made smooth only where they are to be small, and `min` where it is to be large";
            found.extend(spans.into_iter().map(|span| {
                Diagnostic::warning(span, format!("`{name}` of variables is not smooth")).hint(hint)
            }));
        }
    }
    found
}
