//! The dictionaries of `tsrc._keywords`, as the Rust API's structs.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use pyo3::prelude::*;
use tsrc::{Solver, Value};

use crate::calls::Model;
use crate::errors::Error;
use crate::solution::Solution;
use crate::values::from_python;

#[derive(FromPyObject)]
struct Plain(#[pyo3(from_py_with = from_python)] Value);

fn named(pairs: Vec<(String, Plain)>) -> Vec<(String, Value)> {
    pairs.into_iter().map(|(name, Plain(value))| (name, value)).collect()
}

#[derive(FromPyObject)]
enum Source {
    File(PathBuf),
    Memory(String, Vec<(String, Plain)>),
    Solved(Py<Solution>),
}

impl From<Source> for tsrc::Source {
    fn from(source: Source) -> Self {
        match source {
            Source::File(path) => Self::File(path),
            Source::Memory(name, fields) => Self::Memory { name, fields: named(fields) },
            Source::Solved(solution) => {
                let solution = &solution.get().0;
                let field = |name: &str| Some((name.to_owned(), solution.values(name)?));
                Self::Memory {
                    name: "<start>".into(),
                    fields: solution.names().filter_map(field).collect(),
                }
            }
        }
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Inputs {
    case: Option<Source>,
    dynamics: Option<Source>,
    data: Vec<Source>,
    values: Vec<(String, Plain)>,
    damaged: Option<Source>,
    solver: Option<String>,
    options: Vec<(String, String)>,
    time_limit: Option<f64>,
    start: Option<Source>,
    write_case: Option<PathBuf>,
    all_states: bool,
    plots: bool,
}

impl Inputs {
    pub fn read(self) -> PyResult<tsrc::Inputs> {
        let mut inputs = tsrc::Inputs::default();
        inputs.case = self.case.map(Into::into);
        inputs.dynamics = self.dynamics.map(Into::into);
        inputs.data = self.data.into_iter().map(Into::into).collect();
        inputs.values = named(self.values);
        inputs.damaged = self.damaged.map(Into::into);
        inputs.solver = match self.solver.as_deref() {
            None => None,
            Some("ipopt") => Some(Solver::Ipopt),
            Some("embedded") => Some(Solver::Embedded),
            Some(_) => return Err(Error::new_err("`solver` must be 'embedded' or 'ipopt'")),
        };
        inputs.options = self.options;
        inputs.time_limit = (self
            .time_limit
            .filter(|limit| *limit != f64::INFINITY)
            .map(Duration::try_from_secs_f64)
            .transpose())
        .map_err(|_| Error::new_err("`time_limit` must be a number of seconds"))?;
        (inputs.start, inputs.write_case) = (self.start.map(Into::into), self.write_case);
        (inputs.all_states, inputs.plots) = (self.all_states, self.plots);
        Ok(inputs)
    }
}

fn count(name: &str, number: Option<i64>) -> PyResult<Option<NonZeroUsize>> {
    let positive = |number| usize::try_from(number).ok().and_then(NonZeroUsize::new);
    let refusal = || Error::new_err(format!("`{name}` must be 1 or more"));
    number.map(|number| positive(number).ok_or_else(refusal)).transpose()
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Restoration {
    order: Option<String>,
    closing_model: Option<Py<Model>>,
    load_model: Option<Py<Model>>,
    no_postpone: bool,
    crews: Option<i64>,
    fewest: bool,
    keep_load: bool,
    no_closings: bool,
    effort: Option<f64>,
    crew_table: Option<Source>,
    travel: Option<Source>,
    timed: bool,
    units: Option<Source>,
    actions: Option<Source>,
    state_model: Option<Py<Model>>,
    pickup_model: Option<Py<Model>>,
    energize_model: Option<Py<Model>>,
    synchronize_model: Option<Py<Model>>,
    black_start_model: Option<Py<Model>>,
}

impl Restoration {
    pub fn read(self) -> PyResult<tsrc::Restoration> {
        let mut own = tsrc::Restoration::default();
        let current = |model: Option<Py<Model>>| model.map(|model| model.get().current());
        (own.closing_model, own.load_model) =
            (current(self.closing_model), current(self.load_model));
        (own.state_model, own.pickup_model) =
            (current(self.state_model), current(self.pickup_model));
        own.energize_model = current(self.energize_model);
        own.synchronize_model = current(self.synchronize_model);
        own.black_start_model = current(self.black_start_model);
        [own.crew_table, own.travel, own.units, own.actions] =
            [self.crew_table, self.travel, self.units, self.actions]
                .map(|table| table.map(Into::into));
        own.timed = self.timed;
        (own.order, own.crews, own.effort) = (self.order, count("crews", self.crews)?, self.effort);
        (own.no_postpone, own.no_closings) = (self.no_postpone, self.no_closings);
        (own.fewest, own.keep_load) = (self.fewest, self.keep_load);
        Ok(own)
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Sweep {
    cases: Vec<Source>,
    over: Vec<(String, Vec<Plain>)>,
    scenarios: Option<Source>,
    folder: Option<PathBuf>,
    jobs: Option<i64>,
}

impl Sweep {
    pub fn read(self) -> PyResult<tsrc::Sweep> {
        let mut own = tsrc::Sweep::default();
        let values = |all: Vec<Plain>| all.into_iter().map(|Plain(value)| value).collect();
        own.cases = self.cases.into_iter().map(Into::into).collect();
        own.over = self.over.into_iter().map(|(name, all)| (name, values(all))).collect();
        own.scenarios = self.scenarios.map(Into::into);
        (own.folder, own.jobs) = (self.folder, count("jobs", self.jobs)?);
        Ok(own)
    }
}
