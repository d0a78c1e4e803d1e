//! Bounds on `abs`, `max` and `min` become smooth ones.

use super::Builder;
use super::layout::DualRule;
use super::rows::Target;
use crate::dag::{Binary, Node, NodeId, Unary};
use crate::data::Data;
use crate::diag::{Fallible, Span};
use crate::lower::graph::{Real, SHORT_GROUP};

/// A bound that splits into more pieces than this is left as it is written.
const MOST_SPLITS: usize = 10_000;
/// A bound on a phasor's magnitude below this has its row scaled up.
const SMALL_MAGNITUDE: f64 = 0.02;

impl Builder {
    /// Whether an upper (or lower) bound on this node can be written as several smooth ones.
    pub fn is_kinked(&self, mut node: NodeId, mut upper: bool) -> bool {
        let dag = &self.graph.dag;
        let is_positive = |id: NodeId| {
            self.graph.real(id).as_data().is_some_and(|data| {
                data.values.iter().all(|value| *value > 0.0 && value.is_finite())
            })
        };
        loop {
            node = match dag.node(node) {
                Node::Unary(Unary::Abs, _) | Node::Binary(Binary::Max, ..) => return upper,
                Node::Unary(Unary::Sqrt, square) => {
                    return upper && self.squared_parts(square).is_some();
                }
                Node::Binary(Binary::Min, ..) => return !upper,
                Node::Group(leaf) => {
                    return self.graph.group_leaves[leaf as usize].0.op
                        == if upper { Binary::Max } else { Binary::Min };
                }
                Node::Binary(Binary::Mul | Binary::Div, a, b) if is_positive(b) => a,
                Node::Binary(Binary::Mul, a, b) if is_positive(a) => b,
                Node::Binary(Binary::Add | Binary::Sub, a, b) if !dag.varies(b) => a,
                Node::Binary(Binary::Add, a, b) if !dag.varies(a) => b,
                Node::Unary(Unary::Neg, a) => {
                    upper = !upper;
                    a
                }
                _ => return false,
            }
        }
    }

    /// The `a` and `b` of `a * a + b * b`, or the `a` of `a * a`.
    fn squared_parts(&self, node: NodeId) -> Option<Vec<NodeId>> {
        let root = |id| match self.graph.dag.node(id) {
            Node::Binary(Binary::Mul, a, b) if a == b => Some(a),
            _ => None,
        };
        match self.graph.dag.node(node) {
            Node::Binary(Binary::Add, a, b) => Some(vec![root(a)?, root(b)?]),
            _ => Some(vec![root(node)?]),
        }
    }

    /// `small <= big`; the target's dual factor is for a rise of `big`.
    pub fn require_below(
        &mut self,
        small: Real,
        big: Real,
        target: Target,
        span: &Span,
    ) -> Fallible<()> {
        let (mut pending, mut splits) = (vec![(small, big, target)], 0);
        while let Some((small, big, target)) = pending.pop() {
            splits += 1;
            let kink = |side: &Real, upper| {
                if let Real::Node(node) = side {
                    Some(*node).filter(|node| splits < MOST_SPLITS && self.is_kinked(*node, upper))
                } else {
                    None
                }
            };
            match (kink(&small, true), kink(&big, false)) {
                (Some(node), _) => pending
                    .extend(self.split_bound(node, big, true, target, span)?.into_iter().rev()),
                (None, Some(node)) => pending
                    .extend(self.split_bound(node, small, false, target, span)?.into_iter().rev()),
                (None, None) => {
                    let (no_lower, no_upper) =
                        (Data::number(f64::NEG_INFINITY), Data::number(f64::INFINITY));
                    match (&small, &big) {
                        (_, Real::Data(bound)) => {
                            self.add_constraint_rows(&small, &no_lower, bound, &target, span)?
                        }
                        (Real::Data(bound), _) => self.add_constraint_rows(
                            &big,
                            bound,
                            &no_upper,
                            &target.scaled(&Data::number(-1.0)),
                            span,
                        )?,
                        _ => {
                            let excess = self.graph.binary(Binary::Sub, &small, &big);
                            self.add_constraint_rows(
                                &excess,
                                &no_lower,
                                &Data::number(0.0),
                                &target,
                                span,
                            )?
                        }
                    };
                }
            }
        }
        Ok(())
    }

    /// Takes one operation off a kinked node that `limit` bounds, and returns the `small <= big` that remain.
    fn split_bound(
        &mut self,
        node: NodeId,
        limit: Real,
        upper: bool,
        target: Target,
        span: &Span,
    ) -> Fallible<Vec<(Real, Real, Target)>> {
        let bounded = |side: Real, limit: Real, target: Target| {
            if upper { (side, limit, target) } else { (limit, side, target) }
        };
        let graph = &mut self.graph;
        Ok(match (graph.dag.node(node), &limit) {
            (Node::Unary(Unary::Abs, inner), Real::Data(bound)) => {
                let target = Target { dual: DualRule { symmetric: true, ..target.dual }, ..target };
                self.add_constraint_rows(
                    &Real::Node(inner),
                    &bound.map(|bound| -bound),
                    bound,
                    &target,
                    span,
                )?;
                Vec::new()
            }
            (Node::Unary(Unary::Abs, inner), _) => vec![
                (Real::Node(inner), limit.clone(), target.clone()),
                (graph.unary(Unary::Neg, &Real::Node(inner)), limit, target),
            ],
            (Node::Unary(Unary::Sqrt, square), Real::Data(bound))
                if bound.values.iter().all(|bound| *bound == 0.0) =>
            {
                for part in self.squared_parts(square).unwrap_or_default() {
                    self.add_constraint_rows(&self.graph.real(part), bound, bound, &target, span)?;
                }
                Vec::new()
            }
            (Node::Unary(Unary::Sqrt, square), Real::Data(bound)) => {
                // A solver's tolerance on the square would swamp a small bound.
                let (mut square, mut slope) = (Real::Node(square), bound.map(f64::abs));
                if slope.values.iter().any(|size| *size < SMALL_MAGNITUDE) {
                    let scale = slope.map(|size| (SMALL_MAGNITUDE / size.max(1e-7)).max(1.0));
                    slope = slope.zip(&scale, |size, scale| size * scale);
                    square = graph.binary(Binary::Mul, &square, &scale.into());
                }
                vec![(
                    square,
                    bound.zip(&slope, |bound, slope| bound * slope).into(),
                    target.scaled(&slope.map(|slope| 2.0 * slope)),
                )]
            }
            (Node::Unary(Unary::Sqrt, square), _) => {
                let limit_squared = graph.binary(Binary::Mul, &limit, &limit);
                let excess = graph.binary(Binary::Sub, &Real::Node(square), &limit_squared);
                let (zero, infinity) = (Data::number(0.0), Data::number(f64::INFINITY));
                let limit_rows = self.add_constraint_rows(
                    &limit,
                    &zero,
                    &infinity,
                    &target.scaled(&Data::number(-1.0)),
                    span,
                )?;
                let mut target = target.scaled(&Data::number(2.0));
                target.dual.times_rows = Some(limit_rows);
                self.add_constraint_rows(
                    &excess,
                    &infinity.map(|bound| -bound),
                    &zero,
                    &target,
                    span,
                )?;
                Vec::new()
            }
            (Node::Unary(_, inner), _) => {
                let (inner, limit) = (Real::Node(inner), graph.unary(Unary::Neg, &limit));
                vec![if upper { (limit, inner, target) } else { (inner, limit, target) }]
            }
            (Node::Binary(Binary::Min | Binary::Max, a, b), _) => vec![
                bounded(graph.real(a), limit.clone(), target.clone()),
                bounded(graph.real(b), limit, target),
            ],
            (Node::Binary(op, a, b), _) => {
                let (inner, data) =
                    if graph.dag.varies(a) { (a, graph.real(b)) } else { (b, graph.real(a)) };
                let (inverse, target) = match (op, data.as_data()) {
                    (Binary::Mul, Some(factor)) => {
                        (Binary::Div, target.scaled(&factor.map(f64::recip)))
                    }
                    (Binary::Div, Some(divisor)) => (Binary::Mul, target.scaled(divisor)),
                    (Binary::Add, _) => (Binary::Sub, target),
                    _ => (Binary::Add, target),
                };
                vec![bounded(Real::Node(inner), graph.binary(inverse, &limit, &data), target)]
            }
            _ => {
                let Some((group, at)) = graph.as_group(node) else { return Ok(Vec::new()) };
                let (instances, terms) = group.expand(&at, target.count);
                let count = terms.len();
                if count == 0 {
                    return Ok(Vec::new());
                }
                // Every term would repeat the whole of a limit that is itself an extreme over a set.
                let is_long =
                    count > SHORT_GROUP * target.count || graph.as_group(group.body).is_some();
                let limit = match limit {
                    Real::Node(node) if is_long && graph.support(node).has_group => {
                        Real::Node(self.define(node, target.count, span)?)
                    }
                    limit => limit,
                };
                let graph = &mut self.graph;
                let (instances, terms) = (graph.positions(instances), graph.positions(terms));
                let (body, limit) =
                    (graph.gather_node(group.body, &terms), graph.gather_real(&limit, &instances));
                vec![bounded(
                    self.graph.real(body),
                    limit,
                    self.narrowed(&target, &instances, count),
                )]
            }
        })
    }
}
