//! The model's DAG, with the columns behind its leaves.

mod clock;
mod ops;
mod phasor;
mod real;
mod untaken;

use std::cell::OnceCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::dag::{Binary, Dag, Node, NodeId};
use crate::data::{ABSENT, Data, Domain, Kind, Numbers, Positions, fingerprint};
use crate::diag::Span;
use crate::nlp::Buckets;

pub use clock::{Clock, is_now};
pub use ops::{SHORT_GROUP, as_condition, identity};
pub use phasor::Phasor;
pub use real::Real;

/// The data, the positions taken from it, and the values found there.
type Gathered = (Data, Positions, Rc<Numbers>);

/// The most variables that one kernel output takes. A wider expression is cut up, because its
/// Hessian would otherwise grow with the square of its width.
pub const WIDEST: usize = 24;

/// A reduction: term `k` has the value of `body`, and belongs to row `parent[k]`.
pub struct Group {
    pub op: Binary,
    pub parents: usize,
    pub terms: usize,
    pub parent: Positions,
    pub body: NodeId,
    /// The groups that expanding it would visit, itself included.
    pub weight: usize,
    /// The variables that stand for its rows, once it has been given some.
    pub lifted: OnceCell<NodeId>,
    pub span: Span,
    pub by_parent: OnceCell<Buckets>,
}

impl Group {
    pub fn terms_of(&self, row: usize) -> &[u32] {
        let parents =
            || (0..self.terms).map(|term| self.parent.at(term) as u32).collect::<Vec<_>>();
        self.by_parent.get_or_init(|| Buckets::new(&parents(), self.parents)).members(row)
    }

    /// Every term of the rows `at`, for `count` instances: the instance of each, and the term.
    pub fn expand(&self, at: &Positions, count: usize) -> (Vec<u32>, Vec<u32>) {
        (0..count)
            .flat_map(|instance| {
                self.terms_of(at.at(instance)).iter().map(move |term| (instance as u32, *term))
            })
            .unzip()
    }
}

/// The variable and group leaves under a node.
#[derive(Clone)]
pub struct Support {
    /// `None` past [`WIDEST`].
    pub leaves: Option<Rc<[NodeId]>>,
    pub has_group: bool,
}

#[derive(Default)]
pub struct Graph {
    pub dag: Dag,
    pub data_leaves: Vec<Data>,
    pub variable_leaves: Vec<Positions>,
    pub group_leaves: Vec<(Rc<Group>, Positions)>,
    /// Where each node was first written.
    pub spans: FxHashMap<NodeId, Span>,
    /// Set while a step is lowered that is to serve for later ones too.
    pub clock: Option<Clock>,
    supports: Vec<Support>,
    columns: FxHashMap<u64, Vec<Positions>>,
    /// Leaves by the addresses of what they stand for.
    leaves: FxHashMap<(usize, usize), NodeId>,
    /// Each entry holds its operands, so that their addresses are not reused.
    gathered_data: FxHashMap<(usize, usize), Gathered>,
    gathered_positions: FxHashMap<(usize, usize), [Positions; 3]>,
    gathered_nodes: FxHashMap<(NodeId, usize), NodeId>,
    located: FxHashMap<Vec<usize>, (Domain, Vec<Data>, Positions)>,
}

impl Graph {
    pub fn positions(&mut self, mut values: Vec<u32>) -> Positions {
        if values.iter().all(|value| *value == values[0]) {
            values = values.first().copied().into_iter().collect();
        }
        let alike = self.columns.entry(fingerprint(&values)).or_default();
        if let Some(known) = alike.iter().find(|known| known.stored() == values) {
            return known.clone();
        }
        let column = Positions::uninterned(values);
        alike.push(column.clone());
        column
    }

    /// The entry of `domain` for each row of `keys`, or else the first row that has none.
    pub fn entries(
        &mut self,
        domain: &Domain,
        keys: &[Data],
        instances: usize,
    ) -> Result<Positions, usize> {
        // Outputs index one trajectory after another with the same long keys. Those that only repeat a set are cheap to hold.
        let addresses = keys.iter().all(|key| key.values.origin().is_some()).then(|| {
            let factors = domain.factors.iter().map(|own| Rc::as_ptr(own) as usize);
            Vec::from_iter(factors.chain(keys.iter().map(|own| Rc::as_ptr(&own.values) as usize)))
        });
        if let Some((.., known)) = addresses.as_ref().and_then(|own| self.located.get(own)) {
            return Ok(known.clone());
        }
        let found = domain.entries(keys, instances);
        if found.contains(&ABSENT) {
            return Err(found.iter().take_while(|entry| **entry != ABSENT).count());
        }
        let found = self.positions(found);
        self.located
            .extend(addresses.map(|own| (own, (domain.clone(), keys.to_vec(), found.clone()))));
        Ok(found)
    }

    pub fn consecutive(&mut self, first: usize, count: usize) -> Positions {
        self.positions((first as u32..(first + count) as u32).collect())
    }

    pub fn gather_positions(&mut self, column: &Positions, rows: &Positions) -> Positions {
        let values = column.stored();
        if column.is_single() || rows.is_identity(values.len()) {
            return column.clone();
        }
        if column.is_identity(values.len()) {
            return rows.clone();
        }
        let key = (column.address(), rows.address());
        if let Some(known) = self.gathered_positions.get(&key) {
            return known[2].clone();
        }
        let found = self.positions(rows.stored().iter().map(|row| values[*row as usize]).collect());
        self.gathered_positions.insert(key, [column.clone(), rows.clone(), found.clone()]);
        found
    }

    pub fn gather_data(&mut self, data: &Data, rows: &Positions) -> Data {
        if data.values.len() == 1 || rows.is_identity(data.values.len()) {
            return data.clone();
        }
        let key = (Rc::as_ptr(&data.values) as usize, rows.address());
        let gather = || (data.clone(), rows.clone(), data.values.gather(rows));
        Data {
            values: self.gathered_data.entry(key).or_insert_with(gather).2.clone(),
            ..data.clone()
        }
    }

    pub fn gather_real(&mut self, real: &Real, rows: &Positions) -> Real {
        match real {
            Real::Data(data) => Real::Data(self.gather_data(data, rows)),
            Real::Node(node) => Real::Node(self.gather_node(*node, rows)),
        }
    }

    pub fn gather_node(&mut self, root: NodeId, rows: &Positions) -> NodeId {
        let key = |id| (id, rows.address());
        for id in self.dag.walk(&[root], |id| self.gathered_nodes.contains_key(&key(id))) {
            if self.gathered_nodes.contains_key(&key(id)) {
                continue;
            }
            let moved = match self.dag.node(id) {
                Node::Data(leaf) => {
                    let data = self.gather_data(&self.data_leaves[leaf as usize].clone(), rows);
                    self.data(&data)
                }
                Node::Var(leaf) => {
                    let variables =
                        self.gather_positions(&self.variable_leaves[leaf as usize].clone(), rows);
                    self.variables(variables)
                }
                Node::Group(leaf) => {
                    let (group, at) = self.group_leaves[leaf as usize].clone();
                    let at = self.gather_positions(&at, rows);
                    self.group(group, at)
                }
                node => {
                    self.dag.build(node.with_operands(|operand| self.gathered_nodes[&key(operand)]))
                }
            };
            self.inherit_span(moved, id);
            self.gathered_nodes.insert(key(id), moved);
        }
        self.gathered_nodes[&key(root)]
    }

    /// `root` with some of its nodes replaced.
    pub fn substitute(&mut self, root: NodeId, mut replaced: FxHashMap<NodeId, NodeId>) -> NodeId {
        for id in self.dag.walk(&[root], |id| replaced.contains_key(&id)) {
            if !replaced.contains_key(&id) {
                let rebuilt =
                    self.dag.build(self.dag.node(id).with_operands(|operand| replaced[&operand]));
                self.inherit_span(rebuilt, id);
                replaced.insert(id, rebuilt);
            }
        }
        replaced[&root]
    }

    pub fn inherit_span(&mut self, node: NodeId, from: NodeId) {
        if let Some(span) =
            self.spans.get(&from).filter(|_| !self.spans.contains_key(&node)).cloned()
        {
            self.spans.insert(node, span);
        }
    }

    pub fn data(&mut self, data: &Data) -> NodeId {
        if let (Kind::Literal, Some(value)) = (&data.kind, data.single()) {
            return self.dag.constant(value);
        }
        *self
            .leaves
            .entry((Rc::as_ptr(&data.values) as usize, usize::from(data.timed)))
            .or_insert_with(|| {
                self.data_leaves.push(data.clone());
                self.dag.build(Node::Data(self.data_leaves.len() as u32 - 1))
            })
    }

    pub fn variables(&mut self, variables: Positions) -> NodeId {
        *self.leaves.entry((variables.address(), 0)).or_insert_with(|| {
            self.variable_leaves.push(variables);
            self.dag.build(Node::Var(self.variable_leaves.len() as u32 - 1))
        })
    }

    pub fn group(&mut self, group: Rc<Group>, at: Positions) -> NodeId {
        *self.leaves.entry((Rc::as_ptr(&group) as usize, at.address())).or_insert_with(|| {
            self.group_leaves.push((group, at));
            self.dag.build(Node::Group(self.group_leaves.len() as u32 - 1))
        })
    }

    /// A new group over `terms` terms, seen from the `parents` rows that they belong to.
    pub fn reduce(
        &mut self,
        op: Binary,
        body: NodeId,
        (parent, terms): (&Positions, usize),
        parents: usize,
        span: &Span,
    ) -> NodeId {
        let weight = self
            .groups_under(body)
            .iter()
            .fold(1usize, |weight, (_, group, _)| weight.saturating_add(group.weight));
        let group = Group {
            op,
            parents,
            terms,
            parent: parent.clone(),
            body,
            weight,
            lifted: OnceCell::new(),
            span: span.clone(),
            by_parent: OnceCell::new(),
        };
        let at = self.consecutive(0, parents);
        self.group(Rc::new(group), at)
    }

    pub fn as_group(&self, id: NodeId) -> Option<(Rc<Group>, Positions)> {
        match self.dag.node(id) {
            Node::Group(leaf) => Some(self.group_leaves[leaf as usize].clone()),
            _ => None,
        }
    }

    pub fn groups_under(&mut self, root: NodeId) -> Vec<(NodeId, Rc<Group>, Positions)> {
        let support = self.support(root);
        let leaves = match (support.has_group, support.leaves) {
            (false, _) => Vec::new(),
            (true, Some(leaves)) => leaves.to_vec(),
            (true, None) => self.dag.walk(&[root], |_| false),
        };
        leaves
            .into_iter()
            .filter_map(|id| self.as_group(id).map(|(group, at)| (id, group, at)))
            .collect()
    }

    pub fn node(&mut self, real: &Real) -> NodeId {
        match &self.moving(real) {
            Real::Data(data) => self.data(data),
            Real::Node(node) => *node,
        }
    }

    /// A node that has simplified to a constant or a column is data again.
    pub fn real(&self, id: NodeId) -> Real {
        match self.dag.node(id) {
            Node::Const(bits) => Real::literal(f64::from_bits(bits)),
            Node::Data(leaf) => Real::Data(self.data_leaves[leaf as usize].clone()),
            _ => Real::Node(id),
        }
    }

    pub fn support(&mut self, root: NodeId) -> Support {
        if self.supports.len() <= root.index() {
            for id in self.dag.ids_from(self.supports.len()) {
                let node = self.dag.node(id);
                let own: &[NodeId] =
                    if matches!(node, Node::Var(_) | Node::Group(_)) { &[id] } else { &[] };
                let leaf =
                    Support { leaves: Some(own.into()), has_group: matches!(node, Node::Group(_)) };
                let support = node
                    .operands()
                    .fold(leaf, |support, operand| union(support, &self.supports[operand.index()]));
                self.supports.push(support);
            }
        }
        self.supports[root.index()].clone()
    }

    /// How many variable and group leaves are under a node; past [`WIDEST`], just more than that.
    pub fn width(&mut self, root: NodeId) -> usize {
        self.support(root).leaves.map_or(WIDEST + 1, |leaves| leaves.len())
    }
}

fn union(a: Support, b: &Support) -> Support {
    let leaves = match (a.leaves, &b.leaves) {
        (Some(a), Some(b)) if a.is_empty() => Some(b.clone()),
        (Some(a), Some(b)) if b.iter().all(|leaf| a.contains(leaf)) => Some(a),
        (Some(a), Some(b)) => {
            let all: Rc<[NodeId]> =
                a.iter().chain(b.iter().filter(|leaf| !a.contains(leaf))).copied().collect();
            (all.len() <= WIDEST).then_some(all)
        }
        _ => None,
    };
    Support { leaves, has_group: a.has_group || b.has_group }
}
