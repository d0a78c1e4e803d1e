//! The shape of a family, cut out of the model's DAG, and the plain interpreter that evaluates it.

use rustc_hash::FxHashMap;

use super::{Binary, Dag, Node, NodeId};

/// Equal patterns share one compiled kernel, whatever their data.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Pattern {
    /// Leaves count from 0 in order of appearance.
    pub nodes: Vec<Node>,
    pub outputs: Vec<NodeId>,
    pub variables: usize,
    pub data: usize,
}

impl Pattern {
    /// Also returns, for each node of the pattern, the node of `dag` that it came from.
    ///
    /// Literals become data, apart from exponents and those that simplify derivatives, so that
    /// `3 * x + 5 * y` written out a thousand times is still one pattern.
    pub fn extract(dag: &Dag, roots: &[NodeId]) -> (Self, Vec<NodeId>) {
        let origins = dag.walk(roots, |_| false);
        let position: FxHashMap<NodeId, NodeId> =
            origins.iter().copied().zip((0..).map(NodeId)).collect();
        let exponent = |id: &NodeId| match dag.node(*id) {
            Node::Binary(Binary::Pow, _, exponent) => Some(exponent),
            _ => None,
        };
        let exponents: Vec<NodeId> = origins.iter().filter_map(exponent).collect();
        let (mut variables, mut data) = (0, 0);
        let next = |counter: &mut usize| std::mem::replace(counter, *counter + 1) as u32;
        let local = |id: &NodeId| match dag.node(*id) {
            Node::Var(_) => Node::Var(next(&mut variables)),
            node @ Node::Const(_) if *id <= Dag::ONE || exponents.contains(id) => node,
            Node::Data(_) | Node::Const(_) => Node::Data(next(&mut data)),
            node => node.with_operands(|operand| position[&operand]),
        };
        let nodes = origins.iter().map(local).collect();
        (
            Self {
                nodes,
                outputs: roots.iter().map(|root| position[root]).collect(),
                variables,
                data,
            },
            origins,
        )
    }

    pub fn is_smooth(&self) -> bool {
        use Binary::{Equal, Less, LessEqual, Max, Min};
        !self.nodes.iter().any(|node| {
            matches!(
                node,
                Node::Select(..)
                    | Node::Unary(super::Unary::Abs, _)
                    | Node::Binary(Min | Max | Less | LessEqual | Equal, ..)
            )
        })
    }

    /// A DAG of its own to differentiate in, and the outputs there.
    pub fn to_dag(&self) -> (Dag, Vec<NodeId>) {
        let (mut dag, mut built) = (Dag::default(), Vec::with_capacity(self.nodes.len()));
        for node in &self.nodes {
            let id = dag.build(node.with_operands(|operand| built[operand.index()]));
            built.push(id);
        }
        (dag, self.outputs.iter().map(|output| built[output.index()]).collect())
    }
}

/// The value of every node. This is the oracle for tests and the means of diagnosis; kernels never use it.
pub fn evaluate(nodes: &[Node], mut leaf: impl FnMut(Node) -> f64) -> Vec<f64> {
    let mut values: Vec<f64> = Vec::with_capacity(nodes.len());
    for node in nodes {
        values.push(match *node {
            Node::Const(bits) => f64::from_bits(bits),
            Node::Unary(op, a) => op.apply(values[a.index()]),
            Node::Binary(op, a, b) => op.apply(values[a.index()], values[b.index()]),
            Node::Select(condition, a, b) => {
                values[if values[condition.index()] != 0.0 { a } else { b }.index()]
            }
            other => leaf(other),
        });
    }
    values
}
