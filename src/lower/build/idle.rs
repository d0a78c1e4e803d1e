//! Takes the rate from a variable whose `der` is only ever multiplied by 0, which makes it algebraic.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::Builder;
use super::layout::Role;
use crate::dag::{Binary, Node, NodeId, Unary};
use crate::lower::graph::Graph;
use crate::nlp::NO_VARIABLE;

/// The instances in which a node counts. One entry stands for all.
type Live = Vec<bool>;

fn at(live: &Live, row: usize) -> bool {
    live[row.min(live.len() - 1)]
}

fn combined(a: &Live, b: &Live, op: fn(bool, bool) -> bool) -> Live {
    (0..a.len().max(b.len())).map(|row| op(at(a, row), at(b, row))).collect()
}

/// Those of the `live` instances in which no constant data makes a product 0.
fn times(graph: &Graph, factor: NodeId, mut live: Live) -> Live {
    let (mut factors, mut seen) = (vec![factor], Vec::new());
    while let Some(id) = factors.pop() {
        match graph.dag.node(id) {
            _ if seen.contains(&id) => continue,
            Node::Binary(Binary::Mul | Binary::Scale, a, b) => factors.extend([a, b]),
            Node::Binary(Binary::Div, a, _) | Node::Unary(Unary::Neg, a) => factors.push(a),
            Node::Data(leaf) => {
                let data = &graph.data_leaves[leaf as usize];
                if !data.timed && data.values.contains(&0.0) {
                    let own = data.values.iter().map(|value| *value != 0.0).collect();
                    live = combined(&live, &own, |a, b| a && b);
                }
            }
            _ => {}
        }
        seen.push(id);
    }
    live
}

impl Builder {
    /// For each variable that is a rate: whether some row has it, and whether it counts there.
    fn uses_of_rates(&self) -> Vec<Option<bool>> {
        let (graph, mut has_rate) = (&self.graph, Vec::new());
        for node in graph.dag.nodes() {
            has_rate.push(match *node {
                Node::Var(leaf) => {
                    graph.variable_leaves[leaf as usize].stored().first().is_some_and(|first| {
                        matches!(self.layout.variable_block(*first as usize).role, Role::Rate(_))
                    })
                }
                Node::Group(leaf) => has_rate[graph.group_leaves[leaf as usize].0.body.index()],
                node => node.operands().any(|operand| has_rate[operand.index()]),
            });
        }
        let mut uses = vec![None; self.problem.variables()];
        let mut roots = Vec::from_iter(self.pending.iter().map(|output| (output.node, vec![true])));
        while let Some(root) = roots.pop() {
            let mut pending = BTreeMap::from([root]);
            while let Some((id, live)) = pending.pop_last() {
                let below = match graph.dag.node(id) {
                    _ if !has_rate[id.index()] => continue,
                    Node::Var(leaf) => {
                        let rates = &graph.variable_leaves[leaf as usize];
                        for row in 0..live.len().max(rates.stored().len()) {
                            uses[rates.at(row)] = uses[rates.at(row)].max(Some(at(&live, row)));
                        }
                        continue;
                    }
                    Node::Group(leaf) => {
                        let (group, rows) = &graph.group_leaves[leaf as usize];
                        let mut parents = vec![false; group.parents];
                        for row in 0..live.len().max(rows.stored().len()) {
                            parents[rows.at(row)] |= at(&live, row);
                        }
                        let terms = (0..group.terms).map(|term| parents[group.parent.at(term)]);
                        roots.extend((group.terms > 0).then(|| (group.body, terms.collect())));
                        continue;
                    }
                    Node::Binary(Binary::Mul | Binary::Scale, a, b) => {
                        let pairs =
                            [(a, b), (b, a)].into_iter().filter(|own| has_rate[own.0.index()]);
                        Vec::from_iter(pairs.map(|(own, by)| (own, times(graph, by, live.clone()))))
                    }
                    node => node.operands().map(|operand| (operand, live.clone())).collect(),
                };
                for (operand, own) in below {
                    let known = pending.entry(operand).or_insert_with(|| vec![false]);
                    *known = combined(known, &own, |a, b| a || b);
                }
            }
        }
        uses
    }

    /// With `even_unmentioned`, a rate that no row has goes too.
    pub fn drop_idle_rates(&mut self, even_unmentioned: bool) {
        if self.rates.states.is_empty() {
            return;
        }
        let mut uses = self.uses_of_rates();
        // The rate of a rate comes later, and needs the rate that it is linked to.
        for (states, ..) in self.rates.states.iter_mut().rev() {
            let (previous, rate_of) = (&self.problem.previous, &mut self.rates.rate_of);
            let rates = states.iter().map(|state| rate_of[*state as usize] as usize);
            let earlier = |rate: usize| {
                (previous[rate] != NO_VARIABLE).then(|| (rate, previous[rate] as usize))
            };
            let links = Vec::from_iter(rates.filter_map(earlier));

            // One use anywhere on a trajectory keeps the whole of it.
            while spread(&links, &mut uses) {}
            let is_idle = |state: &u32| {
                uses[rate_of[*state as usize] as usize].map_or(even_unmentioned, |live| !live)
            };
            let (idle, kept): (Vec<u32>, Vec<u32>) = states.iter().copied().partition(is_idle);
            kept.iter().for_each(|state| uses[*state as usize] = Some(true));
            for state in &idle {
                let rate = std::mem::replace(&mut rate_of[*state as usize], NO_VARIABLE);
                self.problem.fix(rate as usize, 0.0);
            }
            *states = Rc::new(kept);
        }
        let rate_of = &self.rates.rate_of;
        let linked = self.rates.states.iter().flat_map(|own| own.0.iter());
        self.problem.states = linked.flat_map(|state| [*state, rate_of[*state as usize]]).collect();
    }
}

/// Gives both ends of each link the stronger of their uses. Returns whether any changed.
fn spread(links: &[(usize, usize)], uses: &mut [Option<bool>]) -> bool {
    let mut changed = false;
    for &(a, b) in links.iter().chain(links.iter().rev()) {
        if uses[a] != uses[b] {
            let stronger = uses[a].max(uses[b]);
            (uses[a], uses[b], changed) = (stronger, stronger, true);
        }
    }
    changed
}
