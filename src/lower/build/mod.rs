//! Variables and rows in, a [`Problem`] of families out. Nothing here reads a model's text.

mod constant;
mod epigraph;
mod families;
mod flatten;
mod handles;
mod idle;
mod kinks;
mod layout;
mod links;
mod rates;
mod rows;

use std::collections::VecDeque;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::graph::Graph;
use crate::dag::NodeId;
use crate::data::{Data, Domain, Positions, Texts};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::limits;
use crate::nlp::Problem;
use layout::RowBlock;

pub use handles::{Change, Delay, Handles, Limit, Linked, Tabulated, Trigger};
pub use layout::{DualRule, Layout, Part, Role, RowRole, VariableBlock};
pub use rates::{Line, Rates};
pub use rows::Target;

/// A problem while it is being built.
pub struct Builder {
    pub graph: Graph,
    pub problem: Problem,
    pub layout: Layout,
    pub rates: Rates,
    /// Its first point continues an earlier stretch, which has settled the rates there.
    pub continues: bool,
    pending: VecDeque<Output>,
    /// Expressions that were given variables of their own, by node and number of instances.
    defined: FxHashMap<(NodeId, usize), NodeId>,
    /// The non-windup limits of each state that has some.
    pub limits: FxHashMap<u32, [Limit; 2]>,
    /// Empty without a clock.
    pub handles: Handles,
}

/// For each of `count` instances, `node` is added into one of `rows`, or into the objective.
#[derive(Clone)]
pub struct Output {
    pub count: usize,
    pub rows: Positions,
    pub node: NodeId,
    pub objective: bool,
}

impl Builder {
    pub fn new(texts: Rc<Texts>) -> Self {
        Self {
            graph: Graph::default(),
            problem: Problem::default(),
            layout: Layout::new(texts),
            rates: Rates::default(),
            continues: false,
            pending: VecDeque::new(),
            defined: FxHashMap::default(),
            limits: FxHashMap::default(),
            handles: Handles::default(),
        }
    }

    /// `keep_time` can end the work.
    pub fn finish(&mut self, keep_time: &dyn Fn() -> Fallible<()>) -> Fallible<Problem> {
        let mut outputs = self.flatten_pending(keep_time)?;
        self.close_rates(&outputs);
        self.link_states()?;
        outputs.extend(self.flatten_pending(keep_time)?);
        self.problem.families = families::assemble(&self.graph, outputs);
        self.problem.definitions.sort_unstable();
        self.assign_stages();
        Ok(std::mem::take(&mut self.problem))
    }

    /// Frees the columns behind the expressions, which take several times the problem's own memory.
    pub fn release_expressions(&mut self) {
        (self.graph, self.defined, self.limits) = Default::default();
    }

    /// Adds `node` into the rows from `first_row` on.
    pub fn add_to_rows(&mut self, first_row: usize, count: usize, node: NodeId) {
        let rows = self.graph.consecutive(first_row, count);
        self.pending.push_back(Output { count, rows, node, objective: false });
    }

    pub fn minimize(&mut self, node: NodeId) {
        let rows = self.graph.consecutive(0, 1);
        self.pending.push_back(Output { count: 1, rows, node, objective: true });
    }

    /// Adds free variables, and returns the first.
    pub fn add_variables(&mut self, role: Role, count: usize, span: &Span) -> Fallible<usize> {
        let first = self.problem.variables();
        if first + count > limits::VARIABLES {
            return Err(Diagnostic::error(
                span,
                format!("this takes the model past {} variables", limits::VARIABLES),
            ));
        }
        // A definition is given its true value before the solve; until then 1 is safe in a root or a divisor.
        let start = f64::from(matches!(role, Role::Definition));
        self.problem.add_variables(count, f64::NEG_INFINITY, f64::INFINITY, start);
        self.layout.variables.push(VariableBlock {
            first,
            role,
            label: String::new(),
            domain: Domain::new(Vec::new()),
            span: span.clone(),
        });
        Ok(first)
    }

    /// Adds rows `lower <= body <= upper`, and returns the first.
    pub fn add_rows(
        &mut self,
        role: RowRole,
        count: usize,
        (lower, upper): (&Data, &Data),
        body: NodeId,
        span: &Span,
    ) -> usize {
        let first = self.problem.rows();
        let bounds = &mut self.problem.bounds;
        for (all, own) in [(&mut bounds.row_lower, lower), (&mut bounds.row_upper, upper)] {
            match own.single() {
                Some(bound) => all.resize(first + count, bound),
                None => all.extend((0..count).map(|row| own.at(row))),
            }
        }
        self.layout.rows.push(RowBlock { first, count, role, span: span.clone() });
        self.add_to_rows(first, count, body);
        first
    }
}
