//! Evaluates a model's expressions, each once for all of its instances.

mod arithmetic;
mod arrays;
mod binding;
mod calls;
mod checks;
mod choices;
mod conditional;
mod declarations;
mod duals;
mod events;
mod expr;
mod recursion;
mod reductions;
mod stairs;
mod time;
mod variables;

use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::build::{Builder, Layout};

use super::value::{Supplied, Value};
use crate::check::{DeclId, Decls, Model, Replay, Replayed};

use crate::data::{Domain, Grid, GridTables, Set, Texts};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::grid::Network;

pub use arithmetic::written;
pub(super) use binding::Order;
pub use events::Firing;

/// Solves the model that a `run` names. It is passed in because solving is a later stage.
pub trait Runner {
    fn run<'m>(&self, model: &'m Model, inputs: Inputs) -> Fallible<Instance<'m>>;
    /// Whether the time limit leaves none for lowering.
    fn is_overdue(&self) -> bool;
}

/// What a simulation found. A declaration's values are worked out only when they are asked for.
pub trait Trajectories {
    /// Over its whole domain. A rate that it lacks is NaN.
    fn of(&self, decl: DeclId, is_rate: bool) -> Option<Vec<f64>>;
}

/// Everything that a model is given.
#[derive(Clone)]
pub struct Inputs {
    pub network: Option<Arc<Network>>,
    /// What that is a part of. Data for the rest of this is passed over.
    pub whole_network: Option<Arc<Network>>,
    pub supplied: FxHashMap<DeclId, Supplied>,
    /// The values that a simulation of a model takes from the instance that solved it.
    pub held: Rc<FxHashMap<DeclId, Value>>,
    /// A param to treat as a variable, and to minimise in place of the objective.
    pub minimized: Option<DeclId>,
    /// No solver will see the problem, so it needs no objective.
    pub is_simulated: bool,
    /// An earlier solution is the start, so the variables' own are not worked out.
    pub skips_starts: bool,
    pub runner: Rc<dyn Runner>,
    pub texts: Rc<Texts>,
}

impl Inputs {
    pub fn new(network: Option<Arc<Network>>, runner: Rc<dyn Runner>) -> Self {
        Self {
            network,
            whole_network: None,
            supplied: FxHashMap::default(),
            held: Rc::default(),
            minimized: None,
            is_simulated: false,
            skips_starts: false,
            runner,
            texts: Rc::default(),
        }
    }
}

#[derive(Clone, Default)]
pub struct Point {
    pub x: Vec<f64>,
    /// Both empty after a simulation.
    pub multipliers: Vec<f64>,
    pub rows: Vec<f64>,
}

/// The points of time that are being lowered, where that is not all of them.
pub(super) struct Window {
    /// Those at which variables exist, and those at which equations do.
    pub values: Rc<Set>,
    pub equations: Rc<Set>,
}

/// A model bound to its inputs. It evaluates expressions; what they need of a problem goes to its builder.
pub struct Instance<'m> {
    pub model: &'m Model,
    pub inputs: Inputs,
    pub warnings: Vec<Diagnostic>,
    pub(super) build: Builder,
    /// Evaluated on first use, so that a model pays only for what it needs.
    pub(super) values: Decls<Option<Value>>,
    pub(super) grid: Option<GridTables>,
    pub(super) runs: Vec<Instance<'m>>,
    pub(super) window: Option<Window>,
    /// Set while limits are lowered over the trajectories of a replay.
    pub(super) playback: Option<Box<Playback<'m>>>,
    pub(super) other_grid: Option<Grid>,
    /// Once set, variables are data: from its layout, or else from `recorded`.
    pub(super) point: Option<Point>,
    pub(super) recorded: Option<Rc<dyn Trajectories>>,
    /// The grid's points with those that a simulation added between them, if it did.
    pub(super) all_points: Option<Rc<Set>>,
    /// The value of each discrete variable for each index but time, where that is not its first.
    pub(super) latched: FxHashMap<DeclId, Vec<f64>>,
    pub(super) steps: usize,
    recursions: FxHashMap<DeclId, recursion::Recursion<'m>>,
    /// Inside a branch that the solver may never take, a NaN in the data is no error.
    speculating: bool,
    /// Within `start_of`, where each variable stands for its start.
    is_at_start: bool,
}

/// The runs of a replay, while a solved model's limits are read from them.
pub struct Playback<'m> {
    pub replay: &'m Replay,
    pub replayed: &'m Replayed,
    pub runs: Vec<Option<Instance<'m>>>,
    /// The indices of each run. A trajectory that begins with these is read from the run that they name.
    pub members: Rc<Domain>,
    /// The run that any other trajectory is read from.
    pub current: usize,
    pub reads_current: bool,
}

impl<'m> Instance<'m> {
    pub(super) fn bare(model: &'m Model, inputs: Inputs) -> Self {
        Self {
            model,
            build: Builder::new(inputs.texts.clone()),
            inputs,
            warnings: Vec::new(),
            values: Decls::from_vec(vec![None; model.decls.len()]),
            grid: None,
            runs: Vec::new(),
            window: None,
            playback: None,
            other_grid: None,
            point: None,
            recorded: None,
            all_points: None,
            latched: FxHashMap::default(),
            steps: 0,
            recursions: FxHashMap::default(),
            speculating: false,
            is_at_start: false,
        }
    }

    pub fn new(model: &'m Model, inputs: Inputs) -> Fallible<Self> {
        let grid = inputs.network.clone().map(GridTables::new);
        let mut instance = Self { grid, ..Self::bare(model, inputs) };
        if let (None, Some(inline)) = (&instance.grid, &model.network) {
            let network = Arc::new(instance.inline_network(inline)?);
            // Params that the network used were read before its base was known.
            instance.values.raw.fill(None);
            instance.grid = Some(GridTables::new(network.clone()));
            instance.inputs.network = Some(network);
        }
        instance.attach_devices()?;
        Ok(instance)
    }

    /// With the devices that the model attaches.
    pub fn network(&self) -> Option<&Arc<Network>> {
        self.grid.as_ref().map(|own| &own.network)
    }

    pub fn layout(&self) -> &Layout {
        &self.build.layout
    }

    /// A declaration's value, if that has been worked out.
    pub fn known(&self, id: DeclId) -> Option<&Value> {
        self.values[id].as_ref()
    }

    /// After this, whatever involves a variable can be evaluated only at a point.
    pub fn release_expressions(&mut self) {
        self.values.iter_mut().for_each(|value| drop(value.take_if(|value| !value.is_data())));
        self.build.release_expressions();
    }

    /// From here on variables are data, and everything that depended on them is worked out again.
    pub fn set_point(&mut self, point: Point) {
        self.point = Some(point);
        for (value, decl) in self.values.iter_mut().zip(&self.model.decls) {
            value.take_if(|value| decl.symbolic || !value.is_data());
        }
    }

    /// Runs `read` at a point, and then forgets that and its warnings.
    pub fn on_trial<T>(&mut self, x: &[f64], read: impl FnOnce(&mut Self) -> T) -> T {
        let saved = (self.values.clone(), self.warnings.clone(), self.point.take());
        self.set_point(Point { x: x.to_vec(), ..Point::default() });
        let found = read(self);
        (self.values, self.warnings, self.point) = saved;
        found
    }

    /// Runs `read` with each variable at its start.
    pub(super) fn at_start<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        if self.is_at_start {
            return read(self);
        }
        let symbolic =
            Vec::from_iter(self.model.decls.indices().filter(|id| self.model.decls[*id].symbolic));
        let saved = Vec::from_iter(symbolic.iter().map(|id| self.values[*id].take()));
        self.is_at_start = true;
        let found = read(self);
        self.is_at_start = false;
        symbolic.into_iter().zip(saved).for_each(|(id, value)| self.values[id] = value);
        found
    }

    /// Lowering ends at the time limit. Reading the values at a point never does.
    pub(super) fn timekeeper(&self) -> impl Fn() -> Fallible<()> + use<'m> {
        let (runner, model) = (self.inputs.runner.clone(), self.model);
        move || if runner.is_overdue() { Err(overdue(model)) } else { Ok(()) }
    }

    pub fn base_mva(&self) -> f64 {
        self.grid.as_ref().map_or(Network::DEFAULT_BASE_MVA, |grid| grid.network.base_mva)
    }

    pub(super) fn grid(&mut self, span: &Span) -> Fallible<&mut GridTables> {
        self.grid.as_mut().ok_or_else(|| {
            Diagnostic::error(span, "this model needs a network")
                .hint("give one with `--case FILE`, or state one in a `network` block")
        })
    }
}

fn overdue(model: &Model) -> Diagnostic {
    let message = format!("the time limit was reached while {} was being compiled", model.name);
    let mut error = Diagnostic::plain(message);
    error.unsolved = true;
    error
}
