//! A checked model and its data in, a [`Problem`] of families out; later, a point in and named values out.
//!
//! Each expression is evaluated once for all of its instances. Data becomes columns of numbers, and
//! whatever involves a variable becomes one DAG node whose leaves are such columns.

mod arithmetic;
mod arrays;
mod binding;
mod calls;
mod checks;
mod column;
mod conditional;
mod constant;
mod constraints;
mod data_files;
mod declarations;
mod duals;
mod eval;
mod families;
mod flatten;
mod graph;
mod grid_fields;
mod grid_inline;
mod grid_matrices;
mod layout;
mod numbers;
mod phasor;
mod rates;
mod recursion;
mod reductions;
mod replay;
mod results;
mod sets;
mod supply;
mod time;
mod untaken;
mod value;

use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::dag::NodeId;
use crate::diag::{Diagnostic, Error, Fallible};
use crate::grid::Network;
use crate::model::{DeclId, Model};
use crate::nlp::Problem;
use crate::syntax::ast::Definition;
use graph::Graph;
use grid_fields::GridTables;
use value::{Frame, Texts, Value};

pub use arithmetic::written;
pub use data_files::supply_data_file;
pub use grid_fields::field_names;
pub use layout::Layout;
pub use replay::{Grid, Limits, Line, Subject};
pub use results::Point;
pub use supply::Supplied;

/// Solves the model that a `run` names. It is passed in because solving is a later stage.
pub trait Runner {
    fn run<'m>(&self, model: &'m Model, inputs: Inputs) -> Fallible<Instance<'m>>;
    /// Whether the time limit leaves none for lowering.
    fn is_overdue(&self) -> bool;
}

/// Everything that a model is given.
#[derive(Clone)]
pub struct Inputs {
    pub network: Option<Arc<Network>>,
    pub supplied: FxHashMap<DeclId, Supplied>,
    /// A param to treat as a variable, and to minimise in place of the objective.
    pub minimized: Option<DeclId>,
    pub runner: Rc<dyn Runner>,
    pub texts: Rc<Texts>,
}

impl Inputs {
    pub fn new(network: Option<Arc<Network>>, runner: Rc<dyn Runner>) -> Self {
        Self {
            network,
            supplied: FxHashMap::default(),
            minimized: None,
            runner,
            texts: Rc::default(),
        }
    }
}

/// A model bound to its inputs.
pub struct Instance<'m> {
    pub model: &'m Model,
    pub inputs: Inputs,
    pub layout: Layout,
    pub warnings: Vec<Diagnostic>,
    /// Evaluated on first use, so that a model pays only for what it needs.
    values: Vec<Option<Value>>,
    graph: Graph,
    grid: Option<GridTables>,
    /// The problem while it is being built.
    problem: Problem,
    pending: std::collections::VecDeque<flatten::Output>,
    /// Expressions that were given variables of their own, by node and number of instances.
    defined: FxHashMap<(NodeId, usize), NodeId>,
    recursions: FxHashMap<DeclId, recursion::Recursion<'m>>,
    rates: rates::Rates,
    runs: Vec<Instance<'m>>,
    /// Set while limits are lowered over the trajectories of a replay.
    playback: Option<Box<replay::Playback<'m>>>,
    /// Once set, variables are data.
    point: Option<Point>,
    steps: usize,
    /// Inside a branch that the solver may never take, a NaN in the data is no error.
    speculating: bool,
}

impl<'m> Instance<'m> {
    fn bare(model: &'m Model, inputs: Inputs) -> Self {
        Self {
            model,
            grid: None,
            playback: None,
            layout: Layout::new(inputs.texts.clone()),
            inputs,
            warnings: Vec::new(),
            values: vec![None; model.decls.len()],
            graph: Graph::default(),
            problem: Problem::default(),
            pending: Default::default(),
            defined: FxHashMap::default(),
            recursions: FxHashMap::default(),
            rates: rates::Rates::default(),
            runs: Vec::new(),
            point: None,
            steps: 0,
            speculating: false,
        }
    }

    pub fn new(model: &'m Model, inputs: Inputs) -> Fallible<Self> {
        let grid = inputs.network.clone().map(GridTables::new);
        let mut instance = Self { grid, ..Self::bare(model, inputs) };
        if let (None, Some(inline)) = (&instance.grid, &model.network) {
            let network = Arc::new(instance.inline_network(inline)?);
            // Params that the network used were read before its base was known.
            instance.values.fill(None);
            instance.grid = Some(GridTables::new(network.clone()));
            instance.inputs.network = Some(network);
        }
        Ok(instance)
    }

    /// Builds the problem, and reports as many independent errors as it can.
    pub fn lower(&mut self) -> Result<Problem, Error> {
        let model = self.model;
        if model.decls.is_empty()
            && model.constraints.is_empty()
            && model.objective.is_none()
            && model.network.is_none()
        {
            self.warnings
                .push(Diagnostic::plain(format!("{} declares nothing", model.name)).into_warning());
        }
        let mut errors = self.run_checks();
        if errors.is_empty() {
            errors.extend(self.declare_all().err());
        }
        if errors.is_empty() {
            let outcomes: Vec<Fallible<()>> = (0..model.constraints.len())
                .map(|constraint| self.lower_constraint(constraint))
                .collect();
            for error in
                outcomes.into_iter().chain([self.lower_objective()]).filter_map(Result::err)
            {
                if !errors.iter().any(|seen| seen.span == error.span) {
                    errors.push(error);
                }
            }
        }
        if errors.is_empty() {
            match self.finish_problem() {
                Ok(problem) => return Ok(problem),
                Err(error) => errors.push(error),
            }
        }
        Err(Error(errors.into_iter().map(|error| model.trace_to_user(error)).collect()))
    }

    /// Every variable, and the user's data too: a mistake there deserves a report even where nothing uses it.
    fn declare_all(&mut self) -> Fallible<()> {
        for &id in &self.model.order {
            let decl = &self.model.decls[id];
            let wanted = match decl.syntax.definition {
                Definition::Var(_) => true,
                Definition::Param(_) | Definition::Set(_) | Definition::Time(_) => {
                    !decl.name().span.in_library() || self.inputs.supplied.contains_key(&id)
                }
                _ => false,
            };
            if wanted && decl.inherited.is_none() {
                self.declared(id)?;
            }
        }
        Ok(())
    }

    fn finish_problem(&mut self) -> Fallible<Problem> {
        let mut outputs = self.flatten_pending()?;
        self.close_rates(&outputs);
        outputs.extend(self.flatten_pending()?);
        self.problem.families = families::assemble(&self.graph, outputs);
        self.problem.definitions.sort_unstable();
        self.assign_stages();
        Ok(std::mem::take(&mut self.problem))
    }

    /// Frees the columns behind the expressions, which take several times the problem's own memory.
    /// After this, whatever involves a variable can be evaluated only at a point.
    pub fn release_expressions(&mut self) {
        self.values.iter_mut().for_each(|value| drop(value.take_if(|value| !value.is_data())));
        (self.graph, self.defined) = Default::default();
    }

    /// Lowering ends at the time limit. Reading the values at a point never does.
    fn keep_time(&self) -> Fallible<()> {
        if self.point.is_some() || !self.inputs.runner.is_overdue() {
            return Ok(());
        }
        let mut error = Diagnostic::plain(format!(
            "the time limit was reached while {} was being compiled",
            self.model.name
        ));
        error.unsolved = true;
        Err(error)
    }

    pub fn base_mva(&self) -> f64 {
        self.grid.as_ref().map_or(grid_inline::DEFAULT_BASE_MVA, |grid| grid.network.base_mva)
    }

    fn root_frame(scope: usize) -> Frame<'m> {
        Frame { len: 1, scope, locals: Vec::new() }
    }
}
