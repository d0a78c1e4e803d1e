//! Bad input, as `tsrc.Error`.

use pyo3::prelude::*;

pyo3::import_exception!(tsrc._errors, Error);

pub fn refusal(error: tsrc::Error) -> PyErr {
    Error::new_err(error.to_string().trim_end().to_owned())
}
