//! Linear and quadratic terms, for the problems that solvers derive from a model.

use std::sync::Arc;

use super::{Family, Problem};
use crate::dag::{Dag, Node, NodeId, Pattern};
use crate::jit::{Kernel, Tables};
use crate::linalg::Triplet;

impl Problem {
    /// Adds `coefficient * x[variable]` to `row` for each term, or to the objective.
    pub fn add_linear_terms(&mut self, terms: &[Triplet], objective: bool) {
        let mut dag = Dag::default();
        let (variable, coefficient) = (dag.build(Node::Var(0)), dag.build(Node::Data(0)));
        let product = dag.mul(variable, coefficient);
        let tables = Tables {
            rows: terms.iter().map(|term| term.0 as u32).collect::<Vec<_>>().into(),
            variables: terms.iter().map(|term| term.1 as u32).collect::<Vec<_>>().into(),
            data: terms.iter().map(|term| term.2).collect(),
        };
        self.add_family(&dag, product, tables, objective);
    }

    /// Adds `coefficient * (x[i] - centre[i]) * (x[j] - centre[j])` to the objective for each term.
    pub fn add_quadratic_objective(&mut self, terms: &[Triplet], centre: &[f64]) {
        for factors in [1, 2] {
            let mut dag = Dag::default();
            let offset = |k| {
                let (variable, centre) = (dag.build(Node::Var(k)), dag.build(Node::Data(k)));
                dag.sub(variable, centre)
            };
            let offsets: Vec<NodeId> = (0..factors as u32).map(offset).collect();
            let product = dag.mul(offsets[0], offsets[factors - 1]);
            let coefficient = dag.build(Node::Data(factors as u32));
            let root = dag.mul(product, coefficient);
            let own = || terms.iter().filter(|(i, j, _)| (i == j) == (factors == 1));
            let tables = Tables {
                rows: vec![0; own().count()].into(),
                variables: own()
                    .flat_map(|(i, j, _)| [*i as u32, *j as u32].into_iter().take(factors))
                    .collect::<Vec<_>>()
                    .into(),
                data: own()
                    .flat_map(|(i, j, value)| {
                        [centre[*i], centre[*j]].into_iter().take(factors).chain([*value])
                    })
                    .collect(),
            };
            self.add_family(&dag, root, tables, true);
        }
    }

    /// The tables' columns must be in the order in which `root` first meets its leaves.
    fn add_family(&mut self, dag: &Dag, root: NodeId, tables: Tables, objective: bool) {
        let kernel = Kernel::shared(&Pattern::extract(dag, &[root]).0);
        self.families.push(Arc::new(Family {
            kernel,
            count: tables.rows.len(),
            tables,
            objective,
            origins: Vec::new(),
        }));
    }
}
