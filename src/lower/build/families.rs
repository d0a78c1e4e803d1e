//! Outputs in, families out. Outputs over the same instances share a loop, and equal patterns share a kernel.

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Output;
use crate::dag::{Node, NodeId, Pattern};
use crate::data::Data;
use crate::jit::{Kernel, Tables};
use crate::lower::graph::Graph;
use crate::nlp::{Family, Origins};

const MOST_FUSED_OUTPUTS: usize = 16;

#[derive(Default)]
struct Instances {
    count: usize,
    variables: Vec<u32>,
    data: Vec<f64>,
    rows: Vec<u32>,
    origins: Vec<(usize, Origins)>,
}

pub fn assemble(graph: &Graph, outputs: Vec<Output>) -> Vec<Arc<Family>> {
    let mut families: IndexMap<(Pattern, bool), Instances, FxBuildHasher> = IndexMap::default();
    for fused in fuse(graph, outputs) {
        let roots: Vec<NodeId> = fused.iter().map(|output| output.node).collect();
        let (pattern, origins) = Pattern::extract(&graph.dag, &roots);
        let (count, local) = (fused[0].count, pattern.nodes.clone());
        let (variable_width, data_width) = (pattern.variables, pattern.data);
        let family = families.entry((pattern, fused[0].objective)).or_default();
        family
            .origins
            .push((family.count, origins.iter().map(|id| graph.spans.get(id).cloned()).collect()));
        family.count += count;
        let (variables, data) = (
            grow(&mut family.variables, count * variable_width),
            grow(&mut family.data, count * data_width),
        );
        for (local, origin) in local.into_iter().zip(origins) {
            match (local, graph.dag.node(origin)) {
                (Node::Var(column), Node::Var(leaf)) => fill(
                    variables,
                    column as usize,
                    variable_width,
                    graph.variable_leaves[leaf as usize].stored(),
                ),
                (Node::Data(column), Node::Data(leaf)) => fill_numbers(
                    data,
                    column as usize,
                    data_width,
                    &graph.data_leaves[leaf as usize],
                ),
                (Node::Data(column), Node::Const(bits)) => {
                    fill(data, column as usize, data_width, &[f64::from_bits(bits)])
                }
                _ => {}
            }
        }
        let rows = grow(&mut family.rows, count * fused.len());
        fused
            .iter()
            .enumerate()
            .for_each(|(column, output)| fill(rows, column, fused.len(), output.rows.stored()));
    }
    let family = |((pattern, objective), instances): ((Pattern, bool), Instances)| {
        let Instances { count, variables, data, rows, origins } = instances;
        Arc::new(Family {
            kernel: Kernel::shared(&pattern),
            count,
            tables: Tables { variables: variables.into(), data, rows: rows.into() },
            objective,
            origins,
        })
    };
    families.into_iter().map(family).collect()
}

fn grow<T: Default + Clone>(table: &mut Vec<T>, more: usize) -> &mut [T] {
    let old = table.len();
    table.resize(old + more, T::default());
    &mut table[old..]
}

/// Writes one column of a table; a single value stands for every instance.
fn fill<T: Copy>(table: &mut [T], column: usize, width: usize, values: &[T]) {
    let rows = table.chunks_exact_mut(width);
    match values {
        [value] => rows.for_each(|row| row[column] = *value),
        _ => rows.zip(values).for_each(|(row, value)| row[column] = *value),
    }
}

fn fill_numbers(table: &mut [f64], column: usize, width: usize, data: &Data) {
    if let Some(value) = data.single() {
        return fill(table, column, width, &[value]);
    }
    let mut at = column;
    data.values.each(|value| {
        table[at] = value;
        at += width;
    });
}

/// Outputs that read the same column of variables run over the same instances.
fn fuse(graph: &Graph, outputs: Vec<Output>) -> Vec<Vec<Output>> {
    let mut loops: Vec<Vec<Output>> = Vec::new();
    let mut loop_of: FxHashMap<(NodeId, bool), usize> = FxHashMap::default();
    for output in outputs {
        let is_column = |id: &NodeId| matches!(graph.dag.node(*id), Node::Var(leaf) if !graph.variable_leaves[leaf as usize].is_single());
        let columns: Vec<_> = graph
            .dag
            .walk(&[output.node], |_| output.count == 1)
            .into_iter()
            .filter(is_column)
            .map(|id| (id, output.objective))
            .collect();
        let shared = columns
            .iter()
            .filter_map(|column| loop_of.get(column).copied())
            .filter(|known| loops[*known].len() < MOST_FUSED_OUTPUTS)
            .min();
        let chosen = shared.unwrap_or_else(|| {
            loops.push(Vec::new());
            loops.len() - 1
        });
        loop_of.extend(columns.into_iter().map(|column| (column, chosen)));
        loops[chosen].push(output);
    }
    loops
}
