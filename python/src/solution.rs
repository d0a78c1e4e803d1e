//! A result, for `tsrc._results` to read.

use std::path::PathBuf;

use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;
use tsrc::Value;

use crate::errors::refusal;
use crate::values::to_python;

#[pyclass(frozen, module = "tsrc._native")]
pub struct Solution(pub tsrc::Solution);

type Columns<'py> = Vec<(String, Bound<'py, PyAny>)>;

fn found<'py>(py: Python<'py>, name: &str, value: Option<Value>) -> PyResult<Bound<'py, PyAny>> {
    to_python(py, &value.ok_or_else(|| PyKeyError::new_err(name.to_owned()))?)
}

#[pymethods]
impl Solution {
    #[staticmethod]
    fn from_json(py: Python<'_>, text: &str) -> PyResult<Self> {
        py.detach(|| tsrc::Solution::from_json(text)).map(Self).map_err(refusal)
    }

    fn names(&self) -> Vec<&str> {
        self.0.names().collect()
    }

    fn values<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
        found(py, name, self.0.values(name))
    }

    fn duals<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
        found(py, name, self.0.duals(name))
    }

    fn holds(&self) -> Option<bool> {
        self.0.holds()
    }

    fn warnings(&self) -> Vec<&str> {
        self.0.warnings().iter().map(|warning| warning.trim_end()).collect()
    }

    fn tables<'py>(&self, py: Python<'py>) -> PyResult<Vec<(String, Columns<'py>)>> {
        let column = |(header, cells): (String, Value)| Ok((header, to_python(py, &cells)?));
        let table = |(name, columns): (String, Vec<_>)| {
            Ok((name, columns.into_iter().map(column).collect::<PyResult<_>>()?))
        };
        py.detach(|| self.0.tables()).into_iter().map(table).collect()
    }

    fn field(&self, name: &str) -> Option<String> {
        self.0.field(name)
    }

    fn summary(&self) -> String {
        self.0.to_string()
    }

    fn to_json(&self, py: Python<'_>) -> String {
        py.detach(|| self.0.to_json())
    }

    fn to_html(&self, py: Python<'_>) -> String {
        py.detach(|| self.0.to_html())
    }

    fn write(&self, py: Python<'_>, folder: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.write(folder)).map_err(refusal)
    }
}
