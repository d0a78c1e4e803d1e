//! Takes the constant out of the objective, so that no solver's tolerance or gap is relative to it.

use rustc_hash::FxHashMap;

use super::{Builder, Output};
use crate::dag::{Binary, Dag, Node, NodeId, Unary};
use crate::data::Data;
use crate::lower::graph::Real;

impl Builder {
    /// The output's node without the data that is only added to it, which goes to the problem's constant.
    pub(super) fn set_constant_aside(&mut self, output: &Output) -> NodeId {
        let graph = &mut self.graph;
        let is_affine = |dag: &Dag, id: NodeId| match dag.node(id) {
            Node::Binary(Binary::Add | Binary::Sub, ..) | Node::Unary(Unary::Neg, _) => true,
            Node::Binary(Binary::Mul | Binary::Scale, a, b) => !dag.varies(a) || !dag.varies(b),
            Node::Binary(Binary::Div, _, divisor) => !dag.varies(divisor),
            _ => false,
        };
        // Each node is what varies in it, plus what does not.
        let mut parts: FxHashMap<NodeId, (NodeId, Real)> = FxHashMap::default();
        let is_whole = |dag: &Dag, id: NodeId| dag.varies(id) && !is_affine(dag, id);
        for id in graph.dag.walk(&[output.node], |id| is_whole(&graph.dag, id)) {
            let part = |id: NodeId| parts[&id].clone();
            let split = match graph.dag.node(id) {
                _ if is_whole(&graph.dag, id) => (id, Real::literal(0.0)),
                Node::Data(_) | Node::Const(_) => (Dag::ZERO, graph.real(id)),
                node if !is_affine(&graph.dag, id) => (graph.dag.build(node), Real::literal(0.0)),
                node if node.operands().all(|operand| parts[&operand].0 == operand) => {
                    (id, Real::literal(0.0))
                }
                Node::Unary(op, a) => (graph.dag.unary(op, part(a).0), graph.unary(op, &part(a).1)),
                Node::Binary(op @ (Binary::Add | Binary::Sub), a, b) => (
                    graph.dag.binary(op, part(a).0, part(b).0),
                    graph.binary(op, &part(a).1, &part(b).1),
                ),
                Node::Binary(op, a, b) => {
                    let (scaled, factor) = if graph.dag.varies(b) { (b, a) } else { (a, b) };
                    match (part(scaled), part(factor)) {
                        ((varying, constant), (Dag::ZERO, data)) if varying != scaled => (
                            graph.dag.binary(op, varying, factor),
                            graph.binary(op, &constant, &data),
                        ),
                        _ => (id, Real::literal(0.0)),
                    }
                }
                _ => (id, Real::literal(0.0)),
            };
            graph.inherit_span(split.0, id);
            parts.insert(id, split);
        }
        let (varying, constant) = &parts[&output.node];
        let total = |data: &Data| (0..output.count).map(|row| data.at(row)).sum();
        // A NaN stays where it is, for the diagnosis to find.
        match constant.as_data().map(total).filter(|total: &f64| total.is_finite()) {
            Some(total) => {
                self.problem.objective_constant += total;
                *varying
            }
            None => output.node,
        }
    }
}
