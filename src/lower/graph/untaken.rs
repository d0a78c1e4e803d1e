//! Keeps a NaN in a branch that is not taken from reaching the solver.
//!
//! A kernel selects a short branch away whole. But a long sum, or a wide expression, gets variables
//! and rows of its own, which are evaluated whichever branch is taken.

use rustc_hash::FxHashMap;

use super::{Graph, WIDEST};
use crate::dag::{Binary, Dag, Node, NodeId, Unary};
use crate::limits;

/// A sum that many instances share is copied for each, up to this many terms in all.
const MOST_COPIED_TERMS: usize = 1_000_000;

impl Graph {
    /// The same as `branch` in those of its `count` instances where `taken` is true, and finite in the rest.
    pub fn made_safe(&mut self, branch: NodeId, taken: NodeId, count: usize) -> NodeId {
        if self.support(branch).has_group || self.width(branch) > WIDEST {
            self.guarded(branch, taken, count)
        } else {
            branch
        }
    }

    fn can_fail(&self, id: NodeId) -> bool {
        match self.dag.node(id) {
            Node::Unary(op, _) => op.is_singular(),
            Node::Binary(Binary::Div, _, divisor) => self.dag.varies(divisor),
            Node::Binary(op, ..) => op == Binary::Pow,
            Node::Data(leaf) => self.data_leaves[leaf as usize].values.iter().any(|v| v.is_nan()),
            Node::Group(leaf) => {
                let body = self.group_leaves[leaf as usize].0.body;
                let below = self.dag.walk(&[body], |_| false);
                limits::with_stack(|| below.into_iter().any(|id| self.can_fail(id)))
            }
            _ => false,
        }
    }

    fn guarded(&mut self, root: NodeId, taken: NodeId, count: usize) -> NodeId {
        let mut safe: FxHashMap<NodeId, NodeId> = FxHashMap::default();
        for id in self.dag.walk(&[root], |_| false) {
            let same = self.dag.build(self.dag.node(id).with_operands(|operand| safe[&operand]));
            self.inherit_span(same, id);
            let guarded = match self.as_group(id) {
                _ if !self.can_fail(id) => same,
                Some((group, at)) => {
                    let copies = (0..count).map(|row| group.terms_of(at.at(row)).len()).sum();
                    if copies == 0 || copies > MOST_COPIED_TERMS.max(group.terms) {
                        same
                    } else {
                        let (instances, terms) = group.expand(&at, count);
                        let (instances, terms) = (self.positions(instances), self.positions(terms));
                        let body = self.gather_node(group.body, &terms);
                        let taken = self.gather_node(taken, &instances);
                        let body = limits::with_stack(|| self.guarded(body, taken, copies));
                        self.reduce(group.op, body, (&instances, copies), count, &group.span)
                    }
                }
                // Where it is defined it keeps its value, so that its row does not jump at the switch.
                None => {
                    let size = self.dag.unary(Unary::Abs, same);
                    let infinity = self.dag.constant(f64::INFINITY);
                    let is_finite = self.dag.binary(Binary::Less, size, infinity);
                    let if_untaken = self.dag.select(is_finite, same, Dag::ZERO);
                    self.dag.select(taken, same, if_untaken)
                }
            };
            safe.insert(id, guarded);
        }
        safe[&root]
    }
}
