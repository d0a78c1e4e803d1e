//! A loop as a list of steps, to run until its machine code is worth having. The two give the same bits.

use rustc_hash::FxHashMap;

use super::codegen::{Program, Store, Widths};
use super::function::{Buffers, TablesRef};
use crate::dag::{Binary, Node, NodeId, Unary};

/// So many instances share the cost of choosing each step.
const LANES: usize = 16;

/// Operands are the places of earlier steps.
#[derive(Clone, Copy)]
enum Step {
    Const(f64),
    Data(u32),
    Var(u32),
    Weight(u32),
    Cached(u32),
    Unary(Unary, u32),
    Binary(Binary, u32, u32),
    Select(u32, u32, u32),
}

pub(super) struct Tape {
    steps: Vec<Step>,
    stores: Vec<(u32, Store)>,
    widths: Widths,
}

impl Tape {
    pub fn new(program: &Program) -> Self {
        let roots = Vec::from_iter(program.stores.iter().map(|(node, _)| *node));
        let nodes = program.dag.walk(&roots, |id| program.cached.contains_key(&id));
        let place: FxHashMap<NodeId, u32> = nodes.iter().copied().zip(0..).collect();
        let step = |id: &NodeId| match (program.cached.get(id), program.dag.node(*id)) {
            (Some(column), _) => Step::Cached(*column as u32),
            (_, Node::Const(bits)) => Step::Const(f64::from_bits(bits)),
            (_, Node::Group(_)) => Step::Const(f64::NAN),
            (_, Node::Data(column)) => Step::Data(column),
            (_, Node::Var(column)) => Step::Var(column),
            (_, Node::Weight(column)) => Step::Weight(column),
            (_, Node::Unary(op, a)) => Step::Unary(op, place[&a]),
            (_, Node::Binary(op, a, b)) => Step::Binary(op, place[&a], place[&b]),
            (_, Node::Select(test, a, b)) => Step::Select(place[&test], place[&a], place[&b]),
        };
        Self {
            steps: nodes.iter().map(step).collect(),
            stores: program.stores.iter().map(|(node, store)| (place[node], *store)).collect(),
            widths: program.widths,
        }
    }

    pub fn run(&self, tables: TablesRef, count: usize, buffers: &mut Buffers) {
        let (widths, mut values) = (self.widths, vec![0.0; self.steps.len() * count.min(LANES)]);
        for first in (0..count).step_by(LANES) {
            let lanes = LANES.min(count - first);
            for (place, step) in self.steps.iter().enumerate() {
                let (earlier, rest) = values.split_at_mut(place * lanes);
                let (out, of) = (&mut rest[..lanes], |at: u32| &earlier[at as usize * lanes..]);
                let entry = |width: usize, column: u32, lane| {
                    (tables.first + first + lane) * width + column as usize
                };
                match *step {
                    Step::Const(value) => out.fill(value),
                    Step::Data(column) => fill(out, |k| tables.data[entry(widths.data, column, k)]),
                    Step::Var(column) => fill(out, |k| {
                        buffers.x[tables.variables[entry(widths.variables, column, k)] as usize]
                    }),
                    Step::Weight(column) => fill(out, |k| {
                        buffers.weights[tables.rows[entry(widths.rows, column, k)] as usize]
                    }),
                    Step::Cached(column) => {
                        fill(out, |k| buffers.cache[column as usize * count + first + k])
                    }
                    Step::Unary(op, a) => fill(out, |k| op.apply(of(a)[k])),
                    // The usual operations get loops of their own, with no choice inside.
                    Step::Binary(Binary::Add, a, b) => zip(out, of(a), of(b), |a, b| a + b),
                    Step::Binary(Binary::Sub, a, b) => zip(out, of(a), of(b), |a, b| a - b),
                    Step::Binary(Binary::Mul, a, b) => zip(out, of(a), of(b), |a, b| a * b),
                    Step::Binary(op, a, b) => zip(out, of(a), of(b), |a, b| op.apply(a, b)),
                    Step::Select(test, a, b) => {
                        fill(out, |k| of(if of(test)[k] != 0.0 { a } else { b })[k])
                    }
                }
            }
            // Instance by instance, so that sums round as those of the machine code do.
            for lane in 0..lanes {
                let instance = tables.first + first + lane;
                for (place, store) in &self.stores {
                    let value = values[*place as usize * lanes + lane];
                    let slot = match *store {
                        Store::Row(column) => tables.rows[instance * widths.rows + column],
                        Store::Slot(column) => buffers.slots[instance * widths.slots + column],
                        Store::Cache(column) => {
                            buffers.cache[column * count + first + lane] = value;
                            continue;
                        }
                    };
                    buffers.out[slot as usize] += value;
                }
            }
        }
    }
}

#[inline]
fn fill(out: &mut [f64], value: impl Fn(usize) -> f64) {
    out.iter_mut().enumerate().for_each(|(lane, out)| *out = value(lane));
}

#[inline]
fn zip(out: &mut [f64], a: &[f64], b: &[f64], op: impl Fn(f64, f64) -> f64) {
    out.iter_mut().zip(a.iter().zip(b)).for_each(|(out, (a, b))| *out = op(*a, *b));
}
