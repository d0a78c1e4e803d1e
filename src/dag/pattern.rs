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

    /// For each node: whether `root` reads it, or is it.
    pub fn below(&self, root: usize) -> Vec<bool> {
        let mut below = vec![false; self.nodes.len()];
        below[root] = true;
        for place in (0..=root).rev() {
            if below[place] {
                self.nodes[place].operands().for_each(|operand| below[operand.index()] = true);
            }
        }
        below
    }

    /// The variables that a node reads, with or without a slope.
    pub fn columns_below(&self, root: usize) -> Vec<usize> {
        let column = |(node, is_below): (&Node, bool)| match node {
            Node::Var(column) if is_below => Some(*column as usize),
            _ => None,
        };
        self.nodes.iter().zip(self.below(root)).filter_map(column).collect()
    }

    /// The nodes that compare something which depends on a variable.
    pub fn comparisons(&self) -> Vec<usize> {
        let compares = |place: &usize| {
            use Binary::{Equal, Less, LessEqual};
            matches!(self.nodes[*place], Node::Binary(Less | LessEqual | Equal, ..))
                && !self.columns_below(*place).is_empty()
        };
        (0..self.nodes.len()).filter(compares).collect()
    }

    /// The same pattern, with these comparisons replaced by their answers.
    pub fn answered(&self, answers: &[(usize, bool)]) -> Self {
        let mut pattern = self.clone();
        for &(place, answer) in answers {
            pattern.nodes[place] = Node::Const(f64::from(answer).to_bits());
        }
        pattern
    }

    /// Its one output is a comparison's left side less its right, given the answers of the others.
    pub fn gap(&self, comparison: usize, answers: &[(usize, bool)]) -> Self {
        let mut pattern = self.answered(answers);
        if let Node::Binary(_, left, right) = self.nodes[comparison] {
            pattern.outputs = vec![NodeId(pattern.nodes.len() as u32)];
            pattern.nodes.push(Node::Binary(Binary::Sub, left, right));
        }
        pattern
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

/// For each node, given its value: about how far rounding can move it.
/// A variable is rounded as a number of its size is.
pub fn rounding_errors(nodes: &[Node], values: &[f64], size_of: impl Fn(u32) -> f64) -> Vec<f64> {
    let mut errors: Vec<f64> = Vec::with_capacity(nodes.len());
    for (node, value) in nodes.iter().zip(values) {
        let of = |id: NodeId| values[id.index()];
        let ends = |id: NodeId| [-1.0, 1.0].map(|side| of(id) + side * errors[id.index()]);
        let furthest = |most: f64, other: f64| most.max((other - value).abs());
        let inherited = match *node {
            Node::Binary(Binary::Less | Binary::LessEqual | Binary::Equal, ..) => 0.0,
            Node::Unary(op, a) => ends(a).map(|a| op.apply(a)).into_iter().fold(0.0, furthest),
            Node::Binary(op, a, b) => {
                let corners = ends(a).map(|a| ends(b).map(|b| op.apply(a, b)));
                corners.into_iter().flatten().fold(0.0, furthest)
            }
            Node::Select(condition, a, b) => {
                errors[if of(condition) != 0.0 { a } else { b }.index()]
            }
            Node::Var(variable) => f64::EPSILON * size_of(variable),
            _ => 0.0,
        };
        let is_exact = matches!(node, Node::Const(_) | Node::Data(_));
        errors.push(if is_exact { 0.0 } else { inherited + f64::EPSILON * value.abs() });
    }
    errors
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

#[cfg(test)]
#[test]
fn a_magnitude_of_zeros_has_the_rounding_of_its_parts() {
    let mut dag = Dag::default();
    let part = dag.build(Node::Var(0));
    let square = dag.mul(part, part);
    let root = dag.unary(super::Unary::Sqrt, square);
    let (pattern, ..) = Pattern::extract(&dag, &[root]);
    let errors = rounding_errors(&pattern.nodes, &evaluate(&pattern.nodes, |_| 0.0), |_| 4.0);
    assert_eq!(errors[pattern.outputs[0].index()], 4.0 * f64::EPSILON);
}
