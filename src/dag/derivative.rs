//! Exact derivatives, as more nodes of the same DAG.
//!
//! Forward mode with sparse gradients: a family has few variables, a structural zero is never
//! stored, and a branch that is not taken is selected away whole, so it contributes no NaN.
//! Where no NaN can arise, a Hessian starts from a reverse sweep, which all its outputs share.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::{Binary, Dag, Node, NodeId, Unary};

/// The non-zero partial derivatives, by variable leaf in rising order.
pub type Gradient = Vec<(u32, NodeId)>;

#[derive(Default)]
pub struct Differentiator {
    gradients: FxHashMap<NodeId, Gradient>,
}

impl Differentiator {
    /// Marks a partial derivative by a group leaf.
    pub const GROUP: u32 = 1 << 31;

    pub fn gradient(&mut self, dag: &mut Dag, root: NodeId) -> Gradient {
        for id in dag.walk(&[root], |id| self.gradients.contains_key(&id) || !dag.varies(id)) {
            if !self.gradients.contains_key(&id) {
                let gradient = if dag.varies(id) { self.chain(dag, id) } else { Vec::new() };
                self.gradients.insert(id, gradient);
            }
        }
        self.gradients[&root].clone()
    }

    /// The lower triangle of the Hessian of the sum of `outputs`, each times its `Weight`.
    pub fn weighted_hessian(
        &mut self,
        dag: &mut Dag,
        outputs: &[NodeId],
    ) -> Vec<((u32, u32), NodeId)> {
        let (mut entries, mut regular) = (BTreeMap::new(), Vec::new());
        let mut add = |own: &mut Self, dag: &mut Dag, weight: NodeId, gradient: Gradient| {
            for (row, partial) in gradient {
                for (column, second) in
                    own.gradient(dag, partial).into_iter().filter(|(column, _)| *column <= row)
                {
                    let term = dag.scale(weight, second);
                    let entry = entries.entry((row, column)).or_insert(Dag::ZERO);
                    *entry = dag.add(*entry, term);
                }
            }
        };
        for (output, &root) in (0..).zip(outputs) {
            let weight = dag.build(Node::Weight(output));
            if dag.is_singular(root) {
                let gradient = self.gradient(dag, root);
                add(self, dag, weight, gradient);
            } else {
                regular.push((root, weight));
            }
        }
        let gradient = weighted_gradient(dag, &regular);
        add(self, dag, Dag::ONE, gradient);
        entries.into_iter().collect()
    }

    fn chain(&self, dag: &mut Dag, id: NodeId) -> Gradient {
        let node = dag.node(id);
        let (a, b) = match node {
            Node::Var(leaf) => return vec![(leaf, Dag::ONE)],
            Node::Group(leaf) => return vec![(leaf | Self::GROUP, Dag::ONE)],
            Node::Unary(_, a) => (a, None),
            Node::Binary(_, a, b) | Node::Select(_, a, b) => (a, Some(b)),
            _ => return Vec::new(),
        };
        let mut partials: BTreeMap<u32, (NodeId, NodeId)> =
            self.gradients[&a].iter().map(|(leaf, da)| (*leaf, (*da, Dag::ZERO))).collect();
        for (leaf, db) in b.iter().flat_map(|b| &self.gradients[b]) {
            partials.entry(*leaf).or_insert((Dag::ZERO, Dag::ZERO)).1 = *db;
        }
        let partial = |(leaf, (da, db))| {
            let partial = match node {
                Node::Unary(op, _) => {
                    let slope = unary_slope(dag, op, a, id);
                    dag.scale(slope, da)
                }
                Node::Binary(op, a, b) => binary_partial(dag, op, (a, da), (b, db), id),
                Node::Select(condition, ..) => dag.select(condition, da, db),
                _ => Dag::ZERO,
            };
            (leaf, partial)
        };
        partials.into_iter().map(partial).filter(|(_, partial)| *partial != Dag::ZERO).collect()
    }
}

/// The gradient of a sum of roots, each times its weight, in reverse mode. No root may be singular.
fn weighted_gradient(dag: &mut Dag, terms: &[(NodeId, NodeId)]) -> Gradient {
    let (mut adjoints, mut gradient) = (BTreeMap::new(), Gradient::new());
    let add = |dag: &mut Dag, adjoints: &mut BTreeMap<NodeId, NodeId>, (id, term)| {
        if dag.varies(id) {
            let adjoint = adjoints.entry(id).or_insert(Dag::ZERO);
            *adjoint = dag.add(*adjoint, term);
        }
    };
    terms.iter().for_each(|term| add(dag, &mut adjoints, *term));
    while let Some((id, adjoint)) = adjoints.pop_last() {
        let node = dag.node(id);
        if let Node::Var(leaf) = node {
            gradient.push((leaf, adjoint));
        }
        for (place, operand) in node.operands().enumerate() {
            let seed = |own: usize| if own == place { adjoint } else { Dag::ZERO };
            let term = match node {
                _ if !dag.varies(operand) => continue,
                Node::Binary(op, a, b) => binary_partial(dag, op, (a, seed(0)), (b, seed(1)), id),
                Node::Unary(op, a) => {
                    let slope = unary_slope(dag, op, a, id);
                    dag.scale(slope, adjoint)
                }
                _ => Dag::ZERO,
            };
            add(dag, &mut adjoints, (operand, term));
        }
    }
    gradient
}

/// The slope of `y = op(x)`.
fn unary_slope(dag: &mut Dag, op: Unary, x: NodeId, y: NodeId) -> NodeId {
    let one = Dag::ONE;
    match op {
        Unary::Neg => dag.neg(one),
        Unary::Abs => {
            let (positive, negative) =
                (dag.binary(Binary::Less, Dag::ZERO, x), dag.binary(Binary::Less, x, Dag::ZERO));
            dag.sub(positive, negative)
        }
        Unary::Sqrt => {
            let half = dag.constant(0.5);
            dag.div(half, y)
        }
        Unary::Sin => dag.unary(Unary::Cos, x),
        Unary::Cos => {
            let sine = dag.unary(Unary::Sin, x);
            dag.neg(sine)
        }
        Unary::Tan | Unary::Tanh => {
            let square = dag.mul(y, y);
            dag.binary(if op == Unary::Tan { Binary::Add } else { Binary::Sub }, one, square)
        }
        Unary::Asin | Unary::Acos => {
            let square = dag.mul(x, x);
            let rest = dag.sub(one, square);
            let root = dag.unary(Unary::Sqrt, rest);
            let sign = dag.constant(if op == Unary::Asin { 1.0 } else { -1.0 });
            dag.div(sign, root)
        }
        Unary::Atan => {
            let square = dag.mul(x, x);
            let divisor = dag.add(one, square);
            dag.div(one, divisor)
        }
        Unary::Sinh => dag.unary(Unary::Cosh, x),
        Unary::Cosh => dag.unary(Unary::Sinh, x),
        Unary::Exp => y,
        Unary::Log => dag.div(one, x),
        Unary::Log10 => {
            let factor = dag.constant(std::f64::consts::LOG10_E);
            dag.div(factor, x)
        }
    }
}

/// One partial derivative of `y = a op b`, from those of its operands.
fn binary_partial(
    dag: &mut Dag,
    op: Binary,
    (a, da): (NodeId, NodeId),
    (b, db): (NodeId, NodeId),
    y: NodeId,
) -> NodeId {
    let (by_a, by_b) = match op {
        Binary::Add | Binary::Sub => return dag.binary(op, da, db),
        Binary::Less | Binary::LessEqual | Binary::Equal => return Dag::ZERO,
        Binary::Min | Binary::Max => {
            let first = if op == Binary::Min {
                dag.binary(Binary::LessEqual, a, b)
            } else {
                dag.binary(Binary::LessEqual, b, a)
            };
            return dag.select(first, da, db);
        }
        Binary::Mul | Binary::Scale => (b, a),
        Binary::Div => {
            let (inverse, ratio) = (dag.div(Dag::ONE, b), dag.div(y, b));
            (inverse, dag.neg(ratio))
        }
        Binary::Pow => {
            let lowered = dag.sub(b, Dag::ONE);
            let (power, logarithm) =
                (dag.binary(Binary::Pow, a, lowered), dag.unary(Unary::Log, a));
            (dag.binary(Binary::Scale, b, power), dag.binary(Binary::Scale, y, logarithm))
        }
        Binary::Atan2 => {
            let (aa, bb) = (dag.mul(a, a), dag.mul(b, b));
            let radius2 = dag.add(aa, bb);
            let minus_a = dag.neg(a);
            (dag.div(b, radius2), dag.div(minus_a, radius2))
        }
    };
    let (first, second) = (dag.scale(by_a, da), dag.scale(by_b, db));
    dag.add(first, second)
}
