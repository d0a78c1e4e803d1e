//! A model with what it has been given.

use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Inputs, Solution};
use crate::check;
use crate::diag::{Error, Source};
use crate::input::Given;
use crate::restore::{Listing, mark_damage};
use crate::run::{Extras, Job, Setting, Sources, Study, Task, read_network, write_case_file};
use crate::solver::{Outcome, Solver};

/// A checked model with its data. Solving it again reuses its kernels and starts from the last solution.
#[derive(Clone)]
pub struct Model {
    pub(super) study: Study,
    /// The case and the machines that the study's network is made of, for when one of them changes.
    grid: Sources,
    damaged: Option<Listing>,
    /// Only the solver, its options and the time limit.
    manner: Inputs,
    previous: Option<Arc<Outcome>>,
}

impl Model {
    /// Loads a `.tsr` file, or a library model such as `std.opf`.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        check::load(path.as_ref()).map(Self::new)
    }

    /// Loads a model from text. `name` appears in messages, and the paths in the text are relative to it.
    pub fn from_text(name: &str, text: &str) -> Result<Self, Error> {
        check::load_source(Source::new(name, text)).map(Self::new)
    }

    fn new(model: check::Model) -> Self {
        let study = Study::new(Arc::new(model));
        Self {
            study,
            grid: Sources::default(),
            damaged: None,
            manner: Inputs::default(),
            previous: None,
        }
    }

    /// Supplies the network from a `.m`, `.raw` or `.tsr` file, like `--case`.
    pub fn case(&mut self, path: impl AsRef<Path>) -> Result<&mut Self, Error> {
        let case = Arc::new(read_network(&Given::File(path.as_ref().to_owned()), None)?);
        (self.study.network, self.study.warnings) =
            (Some(Arc::new(case.0.clone())), case.1.clone());
        self.grid = Sources { case: Some(Given::Memory(case)), ..Sources::default() };
        (self.damaged, self.previous) = (None, None);
        Ok(self)
    }

    /// Adds machine data from a `.dyr` or `.csv` file to the network, like `--dyn`.
    pub fn dynamics(&mut self, path: impl AsRef<Path>) -> Result<&mut Self, Error> {
        let machines = Given::File(path.as_ref().to_owned());
        self.study.read_dynamics(&machines)?;
        self.grid.dynamics = Some(machines);
        Ok(self)
    }

    /// Takes params and sets from a CSV or JSON file at each solve, like `--data`.
    pub fn data(&mut self, path: impl AsRef<Path>) -> &mut Self {
        self.study.data.push(Given::File(path.as_ref().to_owned()));
        self
    }

    /// Sets a param or a set, like `--set`: `value` may be `40`, `"40 deg"` or `"3,6,10"`.
    pub fn set(&mut self, name: &str, value: impl Display) -> Result<&mut Self, Error> {
        self.replace(name.to_owned(), value.to_string().into())
    }

    fn replace(&mut self, name: String, value: Setting) -> Result<&mut Self, Error> {
        self.study.model.settable(&name, None)?;
        self.study.values.retain(|(earlier, _)| *earlier != name);
        self.study.values.push((name, value));
        Ok(self)
    }

    /// Chooses the solver, like `--solver`.
    pub fn solver(&mut self, solver: Solver) -> &mut Self {
        self.manner.solver = Some(solver);
        self
    }

    /// Passes an option to the solver, like `--option`.
    pub fn option(&mut self, name: &str, value: impl Display) -> &mut Self {
        self.manner.options.push((name.to_owned(), value.to_string()));
        self
    }

    /// Limits each solve or simulation, like `--time-limit`.
    pub fn time_limit(&mut self, limit: Duration) -> &mut Self {
        self.manner.time_limit = Some(limit);
        self
    }

    /// Keeps the network, the data, the values and the solver's settings of `inputs` for all later calls.
    pub fn keep(&mut self, inputs: &Inputs) -> Result<&mut Self, Error> {
        *self = self.with(inputs)?;
        Ok(self)
    }

    /// Optimises. Finding no solution is a [`Status`](crate::Status); only bad input is an error.
    pub fn solve(&mut self) -> Result<Solution, Error> {
        self.run(Task::Solve, &Inputs::default())
    }

    /// Integrates the model in time.
    pub fn simulate(&self) -> Result<Solution, Error> {
        self.clone().run(Task::Simulate, &Inputs::default())
    }

    /// Does `task`, with `inputs` over what the model has for this call alone.
    pub fn run(&mut self, task: Task, inputs: &Inputs) -> Result<Solution, Error> {
        let (began, own) = (Instant::now(), self.with(inputs)?);
        let (settings, mut warnings) = own.manner(inputs).settings(Solver::default())?;
        let start_values =
            inputs.start.as_ref().map(super::Source::start).transpose()?.map(Arc::new);
        let previous = own.previous.as_deref().filter(|_| start_values.is_none()).cloned();
        let job = Job { settings, start_values, previous, ..Job::default() };
        let extras = Extras {
            plots: inputs.plots,
            network: inputs.write_case.is_some(),
            all_states: inputs.all_states,
        };
        let mut study = own.study;
        study.warnings.extend(study.doubts());
        let mut report = study.run(task, &job, extras)?;
        if let (Some(path), Some(network)) = (&inputs.write_case, report.network) {
            write_case_file(path, network?)?;
        }
        self.previous = report.outcome.map(Arc::new).or(self.previous.take());
        report.document["timings"]["total_s"] = began.elapsed().as_secs_f64().into();
        warnings.append(&mut report.diagnostics);
        Ok(Solution::new(report.document, report.arrays, &warnings))
    }

    /// The solver's settings, and what cancels this call.
    pub(super) fn manner(&self, inputs: &Inputs) -> Inputs {
        Inputs { cancel: inputs.cancel.clone(), ..self.manner.clone() }
    }

    /// All that the model has been given, but for damage.
    pub(super) fn sources(&self) -> Sources {
        Sources {
            data: self.study.data.clone(),
            values: self.study.values.clone(),
            ..self.grid.clone()
        }
    }

    pub(super) fn is_damaged(&self) -> bool {
        self.damaged.is_some()
    }

    pub(super) fn with(&self, inputs: &Inputs) -> Result<Self, Error> {
        let (mut own, given, damaged) = (self.clone(), inputs.sources()?, inputs.listing()?);
        own.manner.solver = inputs.solver.or(own.manner.solver);
        own.manner
            .options
            .retain(|(earlier, _)| inputs.options.iter().all(|(name, _)| name != earlier));
        own.manner.options.extend_from_slice(&inputs.options);
        own.manner.time_limit = inputs.time_limit.or(own.manner.time_limit);
        own.study.data.extend(given.data);
        for (name, value) in given.values {
            own.replace(name, value)?;
        }
        if given.case.is_none() && given.dynamics.is_none() && damaged.is_none() {
            return Ok(own);
        }
        own.grid.case = match given.case {
            Some(file @ Given::File(_)) => {
                Some(Given::Memory(Arc::new(read_network(&file, None)?)))
            }
            other => other.or(own.grid.case),
        };
        own.grid.dynamics = given.dynamics.or(own.grid.dynamics);
        own.damaged = damaged.or(own.damaged);
        own.study = Study::read(own.study.model.clone(), &own.sources())?;
        if let Some(listing) = &own.damaged {
            mark_damage(&mut own.study, listing)?;
        }
        Ok(own)
    }
}
