//! Models, restorations and sweeps.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use tsrc::Task;

use crate::arguments::{Inputs, Restoration, Sweep};
use crate::errors::refusal;
use crate::interrupt;
use crate::solution::Solution;

/// It never changes, but for the solution that its next solve starts from.
#[pyclass(frozen, module = "tsrc._native")]
pub struct Model(Arc<Mutex<tsrc::Model>>);

fn locked(model: &Mutex<tsrc::Model>) -> MutexGuard<'_, tsrc::Model> {
    model.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Model {
    fn new(model: Result<tsrc::Model, tsrc::Error>) -> PyResult<Self> {
        Ok(Self(Arc::new(Mutex::new(model.map_err(refusal)?))))
    }

    /// A copy, so that no lock is held during a call, and threads can share one model.
    pub fn current(&self) -> tsrc::Model {
        locked(&self.0).clone()
    }
}

#[pymethods]
impl Model {
    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        Self::new(py.detach(|| tsrc::Model::load(path)))
    }

    #[staticmethod]
    fn from_text(py: Python<'_>, name: &str, text: &str) -> PyResult<Self> {
        Self::new(py.detach(|| tsrc::Model::from_text(name, text)))
    }

    fn keeping(&self, py: Python<'_>, inputs: Inputs) -> PyResult<Self> {
        let (mut model, inputs) = (self.current(), inputs.read()?);
        Self::new(py.detach(|| model.keep(&inputs).map(drop)).map(|()| model))
    }

    fn run(
        &self,
        py: Python<'_>,
        task: &str,
        resolution: f64,
        inputs: Inputs,
    ) -> PyResult<Solution> {
        let task = match task {
            "solve" => Task::Solve,
            "simulate" => Task::Simulate,
            "modes" => Task::Modes,
            "cct" => Task::ClearingTime(resolution),
            _ => return Err(PyValueError::new_err(format!("there is no task `{task}`"))),
        };
        let (mut model, shared, inputs) = (self.current(), self.0.clone(), inputs.read()?);
        interrupt::run(py, inputs.cancel.clone(), move || {
            let solution = model.run(task, &inputs)?;
            *locked(&shared) = model;
            Ok(solution)
        })
    }
}

#[pyfunction]
pub fn restore(py: Python<'_>, restoration: Restoration, inputs: Inputs) -> PyResult<Solution> {
    let (restoration, inputs) = (restoration.read()?, inputs.read()?);
    interrupt::run(py, inputs.cancel.clone(), move || restoration.plan(&inputs))
}

#[pyfunction]
pub fn sweep_model(
    py: Python<'_>,
    sweep: Sweep,
    model: &Model,
    simulate: bool,
    inputs: Inputs,
) -> PyResult<Solution> {
    let (sweep, model, inputs) = (sweep.read()?, model.current(), inputs.read()?);
    let each = if simulate { tsrc::Sweep::simulate } else { tsrc::Sweep::solve };
    interrupt::run(py, inputs.cancel.clone(), move || each(&sweep, &model, &inputs))
}

#[pyfunction]
pub fn sweep_restoration(
    py: Python<'_>,
    sweep: Sweep,
    restoration: Restoration,
    inputs: Inputs,
) -> PyResult<Solution> {
    let (sweep, restoration, inputs) = (sweep.read()?, restoration.read()?, inputs.read()?);
    interrupt::run(py, inputs.cancel.clone(), move || sweep.restore(&restoration, &inputs))
}
