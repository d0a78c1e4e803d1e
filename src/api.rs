//! The public Rust interface. It is kept small, because every item here is a promise.

use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::Value as Json;

use crate::check;
use crate::diag::{Error, Source};
use crate::run::{Extras, Job, Report, Status, Study, read_network};
use crate::solver::{Options, Outcome, Settings, Solver};

/// A checked model with its data. Solving it again reuses its kernels and starts from the last solution.
#[derive(Clone)]
pub struct Model {
    study: Study,
    solver: Option<Solver>,
    options: Vec<(String, String)>,
    time_limit: Option<Duration>,
    previous: Option<Outcome>,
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
        Self {
            study: Study::new(Arc::new(model)),
            solver: None,
            options: Vec::new(),
            time_limit: None,
            previous: None,
        }
    }

    /// Supplies the network from a `.m`, `.raw` or `.tsr` file, like `--case`.
    pub fn case(&mut self, path: impl AsRef<Path>) -> Result<&mut Self, Error> {
        let (network, warnings) = read_network(path.as_ref(), None)?;
        (self.study.network, self.study.warnings, self.previous) =
            (Some(Arc::new(network)), warnings, None);
        Ok(self)
    }

    /// Adds machine data from a `.dyr` or `.csv` file to the network, like `--dyn`.
    pub fn dynamics(&mut self, path: impl AsRef<Path>) -> Result<&mut Self, Error> {
        self.study.read_dynamics(path.as_ref())?;
        Ok(self)
    }

    /// Takes params and sets from a CSV or JSON file at each solve, like `--data`.
    pub fn data(&mut self, path: impl AsRef<Path>) -> &mut Self {
        self.study.data.push(path.as_ref().to_owned());
        self
    }

    /// Sets a param or a set, like `--set`: `value` may be `40`, `"40 deg"` or `"3,6,10"`.
    pub fn set(&mut self, name: &str, value: impl Display) -> Result<&mut Self, Error> {
        self.study.model.settable(name, None)?;
        self.study.values.retain(|(earlier, _)| earlier != name);
        self.study.values.push((name.to_owned(), value.to_string()));
        Ok(self)
    }

    /// Chooses the solver, like `--solver`.
    pub fn solver(&mut self, solver: Solver) -> &mut Self {
        self.solver = Some(solver);
        self
    }

    /// Passes an option to the solver, like `--option`.
    pub fn option(&mut self, name: &str, value: impl Display) -> &mut Self {
        self.options.push((name.to_owned(), value.to_string()));
        self
    }

    /// Limits each solve or simulation, like `--time-limit`.
    pub fn time_limit(&mut self, limit: Duration) -> &mut Self {
        self.time_limit = Some(limit);
        self
    }

    /// Optimises. Finding no solution is a [`Status`]; only bad input is an error.
    pub fn solve(&mut self) -> Result<Solution, Error> {
        let mut report = self.study.solve(&self.job()?, Extras::default())?;
        self.previous = report.outcome.take().or(self.previous.take());
        Ok(Solution::from(report))
    }

    /// Integrates the model in time.
    pub fn simulate(&self) -> Result<Solution, Error> {
        self.study.simulate(&self.job()?, Extras::default()).map(Solution::from)
    }

    fn job(&self) -> Result<Job, Error> {
        let deadline = self.time_limit.and_then(|limit| Instant::now().checked_add(limit));
        let settings = Settings {
            solver: self.solver.unwrap_or_default(),
            is_solver_named: self.solver.is_some(),
            options: Options::parse(self.solver.unwrap_or_default(), &self.options)?,
            deadline,
            progress: None,
        };
        Ok(Job { settings, previous: self.previous.clone(), ..Job::default() })
    }
}

/// The result of a solve or a simulation.
#[derive(Debug, Clone)]
pub struct Solution {
    status: Status,
    document: Json,
}

impl Solution {
    fn from(report: Report) -> Self {
        Self { status: report.status, document: report.into_document() }
    }

    /// How it ended.
    pub fn status(&self) -> Status {
        self.status
    }

    /// The objective, where there is a point to take it at.
    pub fn objective(&self) -> Option<f64> {
        self.document["objective"].as_f64()
    }

    /// One entry of a variable or an output. A scalar has the index `&[]`.
    pub fn value(&self, name: &str, index: &[f64]) -> Option<f64> {
        entry(&self.document["values"][name], index)
    }

    /// The change in the objective per unit rise of a constraint's right-hand side.
    pub fn dual(&self, name: &str, index: &[f64]) -> Option<f64> {
        entry(&self.document["duals"][name], index)
    }

    /// Whether the answer holds in the model's replay; `None` if none was run.
    pub fn holds(&self) -> Option<bool> {
        self.document["replay"]["holds"].as_bool()
    }

    /// Everything, as the document that `--json` prints.
    pub fn to_json(&self) -> String {
        self.document.to_string()
    }
}

fn entry(value: &Json, index: &[f64]) -> Option<f64> {
    if index.is_empty() {
        return value.as_f64();
    }
    let same = |(part, wanted): (&Json, &f64)| {
        part.as_f64().is_some_and(|part| (part - wanted).abs() <= 1e-12 * wanted.abs())
    };
    let matches = |key: &Json| {
        key.as_array()
            .is_some_and(|key| key.len() == index.len() && key.iter().zip(index).all(same))
    };
    value["value"][value["index"].as_array()?.iter().position(matches)?].as_f64()
}
