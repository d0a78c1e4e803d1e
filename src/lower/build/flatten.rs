//! Breaks each row's expression into small outputs of fixed shape that add into that row.
//!
//! A sum that is only added or scaled becomes a family of terms. A short one under a nonlinear
//! function is written out, in one variant for each length. A long one, or one that many rows
//! repeat, is given variables of its own, which keeps the derivatives sparse and the cost linear.

use std::collections::BTreeMap;
use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::layout::{Role, RowRole};
use super::{Builder, Output};
use crate::dag::{Binary, Dag, Node, NodeId, Unary};
use crate::data::{Data, Positions};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::lower::graph::{Group, SHORT_GROUP, WIDEST, identity};

/// A factor with up to this many variables is multiplied into each term of a sum.
const WIDEST_FACTOR: usize = 6;
/// Sums nested more often than this are not expanded.
const HEAVIEST_GROUP: usize = 64;

impl Builder {
    pub(super) fn flatten_pending(
        &mut self,
        keep_time: &dyn Fn() -> Fallible<()>,
    ) -> Fallible<Vec<Output>> {
        let mut finished = Vec::new();
        while let Some(mut output) = self.pending.pop_front() {
            keep_time()?;
            if output.objective {
                output.node = self.set_constant_aside(&output);
            }
            let terms = self.peel(&output)?;
            let total = terms.iter().fold(Dag::ZERO, |total, term| {
                if terms.len() > 4 * WIDEST { total } else { self.graph.dag.add(total, *term) }
            });
            let fits = terms.len() <= 4 * WIDEST && self.graph.width(total) <= WIDEST;
            for node in
                if fits { vec![total] } else { terms }.into_iter().filter(|node| *node != Dag::ZERO)
            {
                self.separate_aliases(Output { node, ..output.clone() }, &mut finished);
            }
        }
        Ok(finished)
    }

    /// Pushes factors down through additions to the sums, queues those, and returns the plain terms.
    fn peel(&mut self, output: &Output) -> Fallible<Vec<NodeId>> {
        let (mut factors, mut plain) = (BTreeMap::from([(output.node, Dag::ONE)]), Vec::new());
        // A node comes after its operands, so by its turn every path to it has added its factor.
        while let Some((id, factor)) = factors.pop_last() {
            let support = self.graph.support(id);
            if !support.has_group && support.leaves.is_some() {
                plain.push(self.graph.dag.scale(factor, id));
            } else if let Some(parts) = self.linear_parts(id, factor) {
                for (part, more) in parts {
                    let factor = factors.entry(part).or_insert(Dag::ZERO);
                    *factor = self.graph.dag.add(*factor, more);
                }
            } else if let Some((group, at)) =
                self.graph.as_group(id).filter(|(group, _)| group.op == Binary::Add)
            {
                plain.extend(self.expand_sum(&group, &at, factor, output)?);
            } else {
                self.resolve_nested(id, factor, output)?;
            }
        }
        plain.reverse();
        Ok(plain)
    }

    /// `factor * id` as a sum of factors times operands, where that is cheap.
    fn linear_parts(&mut self, id: NodeId, factor: NodeId) -> Option<Vec<(NodeId, NodeId)>> {
        let graph = &mut self.graph;
        let (node, has_group, room) = (
            graph.dag.node(id),
            graph.support(id).has_group,
            WIDEST_FACTOR.saturating_sub(graph.width(factor)),
        );
        let mut is_light = |other: NodeId| {
            !graph.dag.varies(other)
                || (has_group && !graph.support(other).has_group && graph.width(other) <= room)
        };
        Some(match node {
            Node::Binary(Binary::Add, a, b) => vec![(a, factor), (b, factor)],
            Node::Binary(Binary::Sub, a, b) => vec![(a, factor), (b, graph.dag.neg(factor))],
            Node::Unary(Unary::Neg, a) => vec![(a, graph.dag.neg(factor))],
            Node::Binary(Binary::Mul | Binary::Scale, a, b) if is_light(a) => {
                vec![(b, graph.dag.scale(factor, a))]
            }
            Node::Binary(Binary::Mul | Binary::Scale, a, b) if is_light(b) => {
                vec![(a, graph.dag.scale(factor, b))]
            }
            Node::Binary(Binary::Div, a, b) if is_light(b) => {
                let inverse = graph.dag.div(Dag::ONE, b);
                graph.inherit_span(inverse, id);
                vec![(a, graph.dag.scale(factor, inverse))]
            }
            Node::Select(condition, a, b) if is_light(condition) => vec![
                (a, graph.dag.select(condition, factor, Dag::ZERO)),
                (b, graph.dag.select(condition, Dag::ZERO, factor)),
            ],
            _ => return None,
        })
    }

    /// Queues the terms of a sum; or, where many rows repeat it, returns a term with its variables.
    fn expand_sum(
        &mut self,
        group: &Rc<Group>,
        at: &Positions,
        factor: NodeId,
        output: &Output,
    ) -> Fallible<Option<NodeId>> {
        let expanded: usize = if at.is_identity(output.count) {
            0
        } else {
            (0..output.count).map(|row| group.terms_of(at.at(row)).len()).sum()
        };
        if group.weight > HEAVIEST_GROUP || expanded > 2 * (output.count + group.terms) {
            let variables = self.lift(group, at)?;
            return Ok(Some(self.graph.dag.scale(factor, variables)));
        }
        let graph = &mut self.graph;
        let (count, instances, terms) =
            if output.count == group.parents && at.is_identity(output.count) {
                // Keeping the terms' own order lets families over the same set share a loop.
                (group.terms, group.parent.clone(), None)
            } else {
                let (instances, terms) = group.expand(at, output.count);
                (terms.len(), graph.positions(instances), Some(graph.positions(terms)))
            };
        if count > 0 && factor != Dag::ZERO {
            let factor = graph.gather_node(factor, &instances);
            let body = terms.map_or(group.body, |terms| graph.gather_node(group.body, &terms));
            let (rows, node) =
                (graph.gather_positions(&output.rows, &instances), graph.dag.scale(factor, body));
            self.pending.push_back(Output { count, rows, node, objective: output.objective });
        }
        Ok(None)
    }

    /// Takes one step towards ridding a nonlinear node of its groups and its width, and queues the result.
    fn resolve_nested(&mut self, id: NodeId, factor: NodeId, output: &Output) -> Fallible<()> {
        let mut replaced = FxHashMap::default();
        let groups = self.graph.groups_under(id);
        for (leaf, group, at) in &groups {
            let longest =
                (0..output.count).map(|row| group.terms_of(at.at(row)).len()).max().unwrap_or(0);
            if group.op == Binary::Add
                && (longest > SHORT_GROUP
                    || longest * self.graph.width(group.body) > WIDEST
                    || group.weight > HEAVIEST_GROUP)
            {
                replaced.insert(*leaf, self.lift(group, at)?);
            }
        }
        let simpler = match groups.first() {
            _ if !replaced.is_empty() => self.graph.substitute(id, replaced),
            Some((leaf, group, at)) if self.graph.width(id) <= WIDEST => {
                let node = self.graph.dag.scale(factor, id);
                for part in self.partition(&Output { node, ..output.clone() }, |row| {
                    group.terms_of(at.at(row)).len()
                }) {
                    self.write_out(*leaf, part);
                }
                return Ok(());
            }
            _ => self.narrow(id, output.count)?,
        };
        if self.graph.support(simpler).has_group
            || self.graph.width(simpler) + self.graph.width(factor) <= WIDEST
        {
            let node = self.graph.dag.scale(factor, simpler);
            self.pending.push_back(Output { node, ..output.clone() });
        } else {
            let span = self.span_near(id)?;
            let variables = self.define(simpler, output.count, &span)?;
            self.pending.push_back(Output {
                node: self.graph.dag.scale(factor, variables),
                ..output.clone()
            });
        }
        Ok(())
    }

    /// Replaces a group, which has the same length in every instance of `part`, by its terms.
    fn write_out(&mut self, leaf: NodeId, (part, instances): (Output, Positions)) {
        let graph = &mut self.graph;
        let leaf = graph.gather_node(leaf, &instances);
        let Some((group, at)) = graph.as_group(leaf) else { return };
        let mut total = None;
        for place in 0..group.terms_of(at.at(0)).len() {
            let terms = graph
                .positions((0..part.count).map(|row| group.terms_of(at.at(row))[place]).collect());
            let term = graph.gather_node(group.body, &terms);
            total = Some(total.map_or(term, |total| graph.dag.binary(group.op, total, term)));
        }
        let total = total.unwrap_or_else(|| graph.dag.constant(identity(group.op)));
        graph.inherit_span(total, leaf);
        let node = graph.substitute(part.node, FxHashMap::from_iter([(leaf, total)]));
        self.pending.push_back(Output { node, ..part });
    }

    /// One output for each distinct key, with the instances that it took.
    fn partition<K: std::hash::Hash + Eq>(
        &mut self,
        output: &Output,
        key: impl Fn(usize) -> K,
    ) -> Vec<(Output, Positions)> {
        let mut parts: IndexMap<K, Vec<u32>, rustc_hash::FxBuildHasher> = IndexMap::default();
        let mut last = 0;
        for row in 0..output.count {
            let key = key(row);
            if parts.get_index(last).is_none_or(|(known, _)| *known != key) {
                let entry = parts.entry(key);
                last = entry.index();
                entry.or_default();
            }
            parts[last].push(row as u32);
        }
        let graph = &mut self.graph;
        let part = |instances: Vec<u32>| {
            let (count, instances) = (instances.len(), graph.positions(instances));
            let (rows, node) = (
                graph.gather_positions(&output.rows, &instances),
                graph.gather_node(output.node, &instances),
            );
            (Output { count, rows, node, objective: output.objective }, instances)
        };
        parts.into_values().map(part).collect()
    }

    /// Where two leaves are one variable, as in `x[i] * x[j]` at `i == j`, that instance is a different
    /// expression. Setting those apart makes equal columns one leaf, so the derivatives come out exact.
    fn separate_aliases(&mut self, output: Output, finished: &mut Vec<Output>) {
        let graph = &self.graph;
        let column = |id: NodeId| {
            if let Node::Var(leaf) = graph.dag.node(id) {
                Some(graph.variable_leaves[leaf as usize].clone())
            } else {
                None
            }
        };
        let columns: Vec<Positions> = graph
            .dag
            .walk(&[output.node], |id| output.count == 1 || !graph.dag.varies(id))
            .into_iter()
            .filter_map(column)
            .collect();
        let all_pairs =
            columns.iter().enumerate().flat_map(|(k, a)| columns[..k].iter().map(move |b| (a, b)));
        let pairs: Vec<_> = all_pairs.filter(|(a, b)| a.meets(b)).collect();
        if pairs.is_empty() {
            return finished.push(output);
        }
        let aliased = |row: usize| pairs.iter().map(move |(a, b)| a.at(row) == b.at(row));
        let parts = if pairs.len() <= 64 {
            self.partition(&output, |row| {
                aliased(row).fold(0, |bits, is| bits << 1 | u64::from(is))
            })
        } else {
            self.partition(&output, |row| aliased(row).collect::<Vec<_>>())
        };
        finished
            .extend(parts.into_iter().map(|(part, _)| part).filter(|part| part.node != Dag::ZERO));
    }

    /// Gives variables to parts of a wide expression until it is narrow.
    fn narrow(&mut self, root: NodeId, count: usize) -> Fallible<NodeId> {
        let span = self.span_near(root)?;
        let is_sum = |node| matches!(node, Node::Binary(Binary::Add | Binary::Sub, ..));
        let wide: rustc_hash::FxHashSet<NodeId> = self
            .graph
            .dag
            .walk(&[root], |_| false)
            .into_iter()
            .filter(|id| self.graph.width(*id) > WIDEST)
            .collect();
        let mut narrowed = FxHashMap::default();
        for id in self
            .graph
            .dag
            .walk(&[root], |id| !wide.contains(&id) || is_sum(self.graph.dag.node(id)))
        {
            let mut node = self.graph.dag.node(id);
            let mut result = id;
            if wide.contains(&id) && is_sum(node) {
                result = self.define(id, count, &span)?;
            } else if wide.contains(&id) {
                node = node.with_operands(|operand| narrowed[&operand]);
                result = self.graph.dag.build(node);
                while let Some(widest) = node
                    .operands()
                    .max_by_key(|operand| self.graph.width(*operand))
                    .filter(|_| self.graph.width(result) > WIDEST)
                {
                    let variables = self.define(widest, count, &span)?;
                    node = node.with_operands(
                        |operand| if operand == widest { variables } else { operand },
                    );
                    result = self.graph.dag.build(node);
                }
                self.graph.inherit_span(result, id);
            }
            narrowed.insert(id, result);
        }
        Ok(narrowed[&root])
    }

    fn span_near(&self, root: NodeId) -> Fallible<Span> {
        let below = self.graph.dag.walk(&[root], |id| self.graph.spans.contains_key(&id));
        let span = below.iter().rev().find_map(|id| self.graph.spans.get(id)).or(self
            .layout
            .variables
            .first()
            .map(|block| &block.span));
        span.cloned()
            .ok_or_else(|| Diagnostic::plain("an expression without variables cannot be too wide"))
    }

    /// New variables with rows `... - variable = 0`: the first row, and the variables as a leaf.
    pub fn add_definitions(&mut self, count: usize, span: &Span) -> Fallible<(usize, NodeId)> {
        let first = self.add_variables(Role::Definition, count, span)?;
        let positions = self.graph.consecutive(first, count);
        let (leaf, zero) = (self.graph.variables(positions), Data::number(0.0));
        let negated = self.graph.dag.neg(leaf);
        let first_row = self.add_rows(RowRole::Definition, count, (&zero, &zero), negated, span);
        self.problem.definitions.extend((0..count).map(|k| (first + k, first_row + k)));
        Ok((first_row, leaf))
    }

    /// Variables that stand for `node` in each of `count` instances.
    pub fn define(&mut self, node: NodeId, count: usize, span: &Span) -> Fallible<NodeId> {
        if let Some(leaf) = self.defined.get(&(node, count)) {
            return Ok(*leaf);
        }
        let (first_row, leaf) = self.add_definitions(count, span)?;
        self.add_to_rows(first_row, count, node);
        self.defined.insert((node, count), leaf);
        Ok(leaf)
    }

    /// The variables that stand for the rows `at` of a sum.
    fn lift(&mut self, group: &Group, at: &Positions) -> Fallible<NodeId> {
        let leaf = match group.lifted.get() {
            Some(leaf) => *leaf,
            None => {
                let (first_row, leaf) = self.add_definitions(group.parents, &group.span)?;
                let rows = self.graph.consecutive(first_row, group.parents);
                let rows = self.graph.gather_positions(&rows, &group.parent);
                self.pending.push_back(Output {
                    count: group.terms,
                    rows,
                    node: group.body,
                    objective: false,
                });
                *group.lifted.get_or_init(|| leaf)
            }
        };
        Ok(self.graph.gather_node(leaf, at))
    }
}
