//! An `abs` or a `max` that an objective wants small becomes a variable that bounds it from above.
//!
//! The optimum is the same, and the bounds split into smooth rows. A `min` is the mirror image.

use rustc_hash::FxHashMap;

use super::Builder;
use super::layout::{DualRule, Role};
use super::rows::Target;
use crate::dag::{Binary, Node, NodeId, Unary};
use crate::diag::{Fallible, Span};
use crate::limits;
use crate::lower::graph::Real;

/// A node, its number of instances, and whether smaller is better.
type Wish = (NodeId, usize, bool);

struct Smoother<'a> {
    build: &'a mut Builder,
    span: &'a Span,
    smoothed: FxHashMap<Wish, NodeId>,
}

impl Builder {
    /// For an objective that is to be minimised.
    pub fn without_kinks(&mut self, objective: NodeId, span: &Span) -> Fallible<NodeId> {
        Smoother { build: self, span, smoothed: FxHashMap::default() }.smooth((objective, 1, true))
    }
}

impl Smoother<'_> {
    /// Whether a node is data that is never negative, or never positive.
    fn sign(&self, id: NodeId) -> Option<bool> {
        let Real::Data(data) = self.build.graph.real(id) else {
            let (dag, mut sign) = (&self.build.graph.dag, None);
            if let (false, Node::Binary(Binary::Mul | Binary::Div, a, b)) =
                (dag.varies(id), dag.node(id))
            {
                sign = self.sign(a).zip(self.sign(b)).map(|(a, b)| a == b);
            }
            return sign;
        };
        [true, false]
            .into_iter()
            .find(|up| !data.values.any(|value| if *up { value < 0.0 } else { value > 0.0 }))
    }

    /// Whether a node can never be negative, so that its square rises with it.
    fn is_size(&self, id: NodeId) -> bool {
        match self.build.graph.dag.node(id) {
            Node::Unary(Unary::Abs, _) => true,
            Node::Binary(Binary::Max, a, b) => {
                [a, b].iter().any(|own| self.is_size(*own) || self.sign(*own) == Some(true))
            }
            Node::Group(leaf) => {
                let group = &self.build.graph.group_leaves[leaf as usize].0;
                matches!(group.op, Binary::Add | Binary::Max) && self.is_size(group.body)
            }
            _ => false,
        }
    }

    fn smooth(&mut self, wish: Wish) -> Fallible<NodeId> {
        if let Some(known) = self.smoothed.get(&wish) {
            return Ok(*known);
        }
        let smooth = limits::with_stack(|| match self.is_kink(wish) {
            true => self.bound(wish),
            false => self.smooth_operands(wish),
        })?;
        self.build.graph.inherit_span(smooth, wish.0);
        self.smoothed.insert(wish, smooth);
        Ok(smooth)
    }

    fn is_kink(&self, (id, _, lower): Wish) -> bool {
        let (graph, extreme) = (&self.build.graph, if lower { Binary::Max } else { Binary::Min });
        graph.dag.varies(id)
            && match graph.dag.node(id) {
                Node::Unary(Unary::Abs, _) => lower,
                Node::Binary(op, ..) => op == extreme,
                Node::Group(leaf) => graph.group_leaves[leaf as usize].0.op == extreme,
                _ => false,
            }
    }

    /// Goes on through whatever only rises, or only falls, with its operands.
    fn smooth_operands(&mut self, (id, count, lower): Wish) -> Fallible<NodeId> {
        let node = self.build.graph.dag.node(id);
        let rising: Vec<(NodeId, bool)> = match node {
            Node::Binary(Binary::Add | Binary::Min | Binary::Max, a, b) => {
                vec![(a, true), (b, true)]
            }
            Node::Binary(Binary::Sub, a, b) => vec![(a, true), (b, false)],
            Node::Unary(Unary::Neg, a) => vec![(a, false)],
            Node::Unary(Unary::Exp, a) => vec![(a, true)],
            // The square of an `abs` is smooth as it is.
            Node::Binary(Binary::Mul, a, b) if a == b && self.is_size(a) && lower => {
                Vec::from_iter(
                    (!matches!(self.build.graph.dag.node(a), Node::Unary(..))).then_some((a, true)),
                )
            }
            Node::Binary(Binary::Mul | Binary::Div, a, b) if let Some(sign) = self.sign(b) => {
                vec![(a, sign)]
            }
            Node::Binary(Binary::Mul, a, b) if let Some(sign) = self.sign(a) => vec![(b, sign)],
            Node::Group(_) => return self.smooth_terms(id, lower),
            _ => Vec::new(),
        };
        let mut changed = Vec::new();
        for (operand, rises) in rising {
            changed.push((operand, self.smooth((operand, count, lower == rises))?));
        }
        let operand =
            |own: NodeId| changed.iter().find(|(old, _)| *old == own).map_or(own, |pair| pair.1);
        Ok(self.build.graph.dag.build(node.with_operands(operand)))
    }

    fn smooth_terms(&mut self, id: NodeId, lower: bool) -> Fallible<NodeId> {
        let Some((group, at)) = self.build.graph.as_group(id).filter(|own| own.0.op != Binary::Mul)
        else {
            return Ok(id);
        };
        let wish = (group.body, group.terms, lower);
        // The stages of one long extreme need just one bound.
        let is_stage = self
            .build
            .graph
            .as_group(group.body)
            .is_some_and(|inner| inner.0.op == group.op && group.op != Binary::Add);
        let body = if is_stage {
            self.smooth_operands(wish)?
        } else if group.op != Binary::Add && self.is_kink(wish) {
            group.body
        } else {
            self.smooth(wish)?
        };
        if body == group.body {
            return Ok(id);
        }
        let graph = &mut self.build.graph;
        let all =
            graph.reduce(group.op, body, (&group.parent, group.terms), group.parents, &group.span);
        Ok(graph.gather_node(all, &at))
    }

    fn bound(&mut self, wish @ (id, count, lower): Wish) -> Fallible<NodeId> {
        let span = &self.build.graph.spans.get(&id).unwrap_or(self.span).clone();
        let kink = Real::Node(self.smooth_operands(wish)?);
        let build = &mut *self.build;
        let first = build.add_variables(Role::Bound, count, span)?;
        let variables = build.graph.consecutive(first, count);
        let bound = build.graph.variables(variables);
        let (entry, dual) = (build.graph.consecutive(0, count), DualRule::default());
        let target = Target { constraint: None, name: span.clone(), count, entry, dual };
        let (small, big) =
            if lower { (kink, Real::Node(bound)) } else { (Real::Node(bound), kink) };
        build.require_below(small, big, target, span)?;
        Ok(bound)
    }
}
