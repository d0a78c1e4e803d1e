//! The expression DAG: interned nodes, built only through constructors that simplify.
//!
//! A node stands for a whole family of instances. Its leaves are numbers that name columns; what a
//! column holds is the business of whoever builds the graph.

mod derivative;
mod ops;
mod pattern;

use rustc_hash::FxHashMap;

pub use derivative::Differentiator;
pub use ops::{Binary, Unary};
pub use pattern::{Pattern, evaluate, rounding_errors};

/// A node's operands always have smaller ids than it has.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct NodeId(u32);

impl NodeId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of an `f64`.
    Const(u64),
    Data(u32),
    Var(u32),
    /// A reduction over a varying number of terms. None is left by the time a kernel is made.
    Group(u32),
    /// The multiplier of a kernel's output in the Lagrangian.
    Weight(u32),
    Unary(Unary, NodeId),
    Binary(Binary, NodeId, NodeId),
    /// Condition, then, else.
    Select(NodeId, NodeId, NodeId),
}

impl Node {
    pub fn constant(value: f64) -> Self {
        // Adding 0 makes the two zeros one node.
        Self::Const((value + 0.0).to_bits())
    }

    pub fn operands(self) -> impl DoubleEndedIterator<Item = NodeId> {
        match self {
            Self::Unary(_, a) => [Some(a), None, None],
            Self::Binary(_, a, b) => [Some(a), Some(b), None],
            Self::Select(c, a, b) => [Some(c), Some(a), Some(b)],
            _ => [None; 3],
        }
        .into_iter()
        .flatten()
    }

    pub fn with_operands(self, mut map: impl FnMut(NodeId) -> NodeId) -> Self {
        match self {
            Self::Unary(op, a) => Self::Unary(op, map(a)),
            Self::Binary(op, a, b) => Self::Binary(op, map(a), map(b)),
            Self::Select(c, a, b) => Self::Select(map(c), map(a), map(b)),
            leaf => leaf,
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Traits {
    /// It depends on a variable.
    varies: bool,
    /// It, or a derivative of it, can be infinite or NaN at a finite point.
    singular: bool,
}

#[derive(Clone)]
pub struct Dag {
    nodes: Vec<Node>,
    traits: Vec<Traits>,
    interned: FxHashMap<Node, NodeId>,
}

/// Whole powers up to this become multiplications.
const LARGEST_UNROLLED_POWER: f64 = 16.0;

impl Default for Dag {
    fn default() -> Self {
        let mut dag =
            Self { nodes: Vec::new(), traits: Vec::new(), interned: FxHashMap::default() };
        dag.constant(0.0);
        dag.constant(1.0);
        dag
    }
}

impl Dag {
    pub const ZERO: NodeId = NodeId(0);
    pub const ONE: NodeId = NodeId(1);

    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    pub fn ids_from(&self, first: usize) -> impl Iterator<Item = NodeId> + use<> {
        (first as u32..self.nodes.len() as u32).map(NodeId)
    }

    pub fn node(&self, id: NodeId) -> Node {
        self.nodes[id.index()]
    }

    pub fn varies(&self, id: NodeId) -> bool {
        self.traits[id.index()].varies
    }

    fn is_singular(&self, id: NodeId) -> bool {
        self.traits[id.index()].singular
    }

    pub fn value(&self, id: NodeId) -> Option<f64> {
        match self.node(id) {
            Node::Const(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn find(&self, node: Node) -> Option<NodeId> {
        self.interned.get(&node).copied()
    }

    /// Any node, simplified.
    pub fn build(&mut self, node: Node) -> NodeId {
        match node {
            Node::Unary(op, a) => self.unary(op, a),
            Node::Binary(op, a, b) => self.binary(op, a, b),
            Node::Select(c, a, b) => self.select(c, a, b),
            leaf => self.intern(leaf),
        }
    }

    fn intern(&mut self, node: Node) -> NodeId {
        if let Some(id) = self.find(node) {
            return id;
        }
        let varies = matches!(node, Node::Var(_) | Node::Group(_))
            || node.operands().any(|id| self.varies(id));
        let source = match node {
            Node::Unary(op, _) => op.is_singular(),
            Node::Binary(Binary::Div, _, divisor) => self.varies(divisor),
            Node::Binary(Binary::Pow | Binary::Atan2, ..) | Node::Select(..) => true,
            _ => false,
        };
        let singular = varies && (source || node.operands().any(|id| self.is_singular(id)));
        let id = NodeId(self.nodes.len() as u32);
        self.nodes.push(node);
        self.traits.push(Traits { varies, singular });
        self.interned.insert(node, id);
        id
    }

    pub fn constant(&mut self, value: f64) -> NodeId {
        self.intern(Node::constant(value))
    }

    fn negated(&self, id: NodeId) -> Option<NodeId> {
        match self.node(id) {
            Node::Unary(Unary::Neg, inner) => Some(inner),
            _ => None,
        }
    }

    pub fn unary(&mut self, op: Unary, a: NodeId) -> NodeId {
        if let Some(value) = self.value(a) {
            return self.constant(op.apply(value));
        }
        // With one sign for a difference, both ends of a line share a sine and a cosine.
        let flipped = match (op, self.node(a)) {
            (Unary::Sin | Unary::Cos, Node::Binary(Binary::Sub, x, y)) if x > y => {
                Some(self.intern(Node::Binary(Binary::Sub, y, x)))
            }
            _ => self.negated(a),
        };
        match (op, flipped) {
            (Unary::Neg, Some(inner)) => inner,
            (Unary::Cos | Unary::Abs, Some(inner)) => self.unary(op, inner),
            (Unary::Sin, Some(inner)) => {
                let sine = self.unary(op, inner);
                self.neg(sine)
            }
            _ => self.intern(Node::Unary(op, a)),
        }
    }

    pub fn binary(&mut self, op: Binary, a: NodeId, b: NodeId) -> NodeId {
        use Binary::{Add, Div, Mul, Pow, Scale, Sub};
        match (op, self.value(a), self.value(b)) {
            (_, Some(x), Some(y)) => return self.constant(op.apply(x, y)),
            (Add, Some(0.0), _) | (Mul | Scale, Some(1.0), _) => return b,
            (Add | Sub, _, Some(0.0)) | (Mul | Scale | Div, _, Some(1.0)) => return a,
            (Mul | Scale | Div, Some(0.0), _) | (Mul | Scale, _, Some(0.0)) => return Self::ZERO,
            (Sub, Some(0.0), _) | (Mul | Scale, Some(-1.0), _) => return self.neg(b),
            (Mul | Scale | Div, _, Some(-1.0)) => return self.neg(a),
            (Scale, Some(c), _) | (Scale, _, Some(c)) if c.is_finite() => return self.mul(a, b),
            (Pow, _, Some(0.5)) => return self.unary(Unary::Sqrt, a),
            (Pow, _, Some(n)) if n.fract() == 0.0 && n.abs() <= LARGEST_UNROLLED_POWER => {
                return self.whole_power(a, n as i32);
            }
            (Sub, ..) if a == b => return Self::ZERO,
            _ => {}
        }
        // Signs move outwards, where they cancel or turn a sum into a difference.
        match (op, self.negated(a), self.negated(b)) {
            (Add, _, Some(b)) => self.sub(a, b),
            (Add, Some(a), _) => self.sub(b, a),
            (Sub, _, Some(b)) => self.add(a, b),
            (Mul | Scale | Div, Some(a), Some(b)) => self.binary(op, a, b),
            (Mul | Scale | Div, x, y) if x.or(y).is_some() => {
                let positive = self.binary(op, x.unwrap_or(a), y.unwrap_or(b));
                self.neg(positive)
            }
            (Add | Mul | Scale, ..) => self.intern(Node::Binary(op, a.min(b), a.max(b))),
            _ => self.intern(Node::Binary(op, a, b)),
        }
    }

    fn whole_power(&mut self, base: NodeId, exponent: i32) -> NodeId {
        match exponent {
            0 => Self::ONE,
            ..0 => {
                let positive = self.whole_power(base, -exponent);
                self.div(Self::ONE, positive)
            }
            _ => {
                let half = self.whole_power(base, exponent / 2);
                let even = self.mul(half, half);
                if exponent % 2 == 1 { self.mul(even, base) } else { even }
            }
        }
    }

    pub fn select(&mut self, condition: NodeId, then: NodeId, otherwise: NodeId) -> NodeId {
        match self.value(condition) {
            Some(0.0) => otherwise,
            Some(_) => then,
            None if then == otherwise => then,
            None => self.intern(Node::Select(condition, then, otherwise)),
        }
    }

    pub fn neg(&mut self, a: NodeId) -> NodeId {
        self.unary(Unary::Neg, a)
    }

    pub fn add(&mut self, a: NodeId, b: NodeId) -> NodeId {
        self.binary(Binary::Add, a, b)
    }

    pub fn sub(&mut self, a: NodeId, b: NodeId) -> NodeId {
        self.binary(Binary::Sub, a, b)
    }

    pub fn mul(&mut self, a: NodeId, b: NodeId) -> NodeId {
        self.binary(Binary::Mul, a, b)
    }

    pub fn div(&mut self, a: NodeId, b: NodeId) -> NodeId {
        self.binary(Binary::Div, a, b)
    }

    /// A product in which a zero factor silences an infinite or NaN one, as the chain rule needs.
    pub fn scale(&mut self, a: NodeId, b: NodeId) -> NodeId {
        let guarded = self.is_singular(a) || self.is_singular(b);
        self.binary(if guarded { Binary::Scale } else { Binary::Mul }, a, b)
    }

    /// The nodes under `roots`, each after its operands, without descending where `stop` says so.
    pub fn walk(&self, roots: &[NodeId], mut stop: impl FnMut(NodeId) -> bool) -> Vec<NodeId> {
        let (mut seen, mut order) = (rustc_hash::FxHashSet::default(), Vec::new());
        let mut stack: Vec<(NodeId, bool)> =
            roots.iter().rev().map(|root| (*root, false)).collect();
        while let Some((id, expanded)) = stack.pop() {
            if expanded {
                order.push(id);
            } else if seen.insert(id) {
                stack.push((id, true));
                if !stop(id) {
                    stack.extend(self.node(id).operands().rev().map(|operand| (operand, false)));
                }
            }
        }
        order
    }
}
