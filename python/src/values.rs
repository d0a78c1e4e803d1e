//! Python's plain values to and from [`Value`]. `tsrc._values` does numpy and pandas.

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{
    PyBool, PyByteArray, PyBytes, PyComplex, PyFloat, PyInt, PyList, PyString, PyTuple,
};
use pyo3::{IntoPyObjectExt, intern};
use tsrc::{Array, Axis, Value};

/// A list that holds itself would otherwise overflow the stack.
const DEEPEST: usize = 32;

pub fn from_python(object: &Bound<'_, PyAny>) -> PyResult<Value> {
    nested(object, 0)
}

fn each(items: &Bound<'_, PyAny>, depth: usize) -> PyResult<Vec<Value>> {
    if depth == DEEPEST {
        return Err(PyTypeError::new_err(format!("lists are nested more than {DEEPEST} deep")));
    }
    items.try_iter()?.map(|item| nested(&item?, depth + 1)).collect()
}

/// `tsrc._values` packs each row of an array so.
fn doubles(bytes: &[u8]) -> Vec<Value> {
    bytes.as_chunks().0.iter().map(|own| Value::Number(f64::from_ne_bytes(*own))).collect()
}

fn nested(object: &Bound<'_, PyAny>, depth: usize) -> PyResult<Value> {
    let py = object.py();
    Ok(if let Ok(number) = object.cast::<PyFloat>() {
        Value::Number(number.value())
    } else if object.is_none() {
        Value::Missing
    } else if let Ok(flag) = object.cast::<PyBool>() {
        Value::Bool(flag.is_true())
    } else if object.is_instance_of::<PyString>() {
        Value::Text(object.extract()?)
    } else if let Ok(number) = object.cast::<PyComplex>() {
        Value::Complex(number.real(), number.imag())
    } else if object.is_instance_of::<PyList>() || object.is_instance_of::<PyTuple>() {
        Value::List(each(object, depth)?)
    } else if let Ok(bytes) = object.cast::<PyBytes>() {
        Value::List(doubles(bytes.as_bytes()))
    } else if object.is_instance_of::<PyInt>() {
        Value::Number(object.extract()?)
    } else if let Some(axes) = object.getattr_opt(intern!(py, "keys_by_axis"))? {
        let axis = |keys: PyResult<Bound<'_, PyAny>>| {
            let keys = keys?.try_iter()?.map(|key| each(&key?, depth)).collect::<PyResult<_>>()?;
            Ok(Axis { names: Vec::new(), keys })
        };
        let axes = axes.try_iter()?.map(axis).collect::<PyResult<_>>()?;
        let entries = each(&object.getattr(intern!(py, "entries"))?, depth)?;
        Value::Array(Box::new(Array { axes, entries }))
    } else {
        Value::Number(object.extract()?)
    })
}

fn list<'py, 'a>(
    py: Python<'py>,
    items: impl Iterator<Item = &'a Value>,
) -> PyResult<Bound<'py, PyAny>> {
    let items = items.map(|item| to_python(py, item));
    items.collect::<PyResult<Vec<_>>>()?.into_bound_py_any(py)
}

/// Entries that are all numbers go as the bytes of doubles, which numpy takes without a copy.
fn entries<'py, 'a>(
    py: Python<'py>,
    entries: impl ExactSizeIterator<Item = &'a Value> + Clone,
) -> PyResult<Bound<'py, PyAny>> {
    if !entries.clone().all(|entry| matches!(entry, Value::Number(_))) {
        return list(py, entries);
    }
    let filled = PyByteArray::new_with(py, size_of::<f64>() * entries.len(), |bytes| {
        for (bytes, entry) in bytes.as_chunks_mut().0.iter_mut().zip(entries) {
            if let Value::Number(number) = entry {
                *bytes = number.to_ne_bytes();
            }
        }
        Ok(())
    });
    Ok(filled?.into_any())
}

/// An array becomes the pair of its axes and its entries, and an axis that of its names and each part of its keys.
pub fn to_python<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    match value {
        Value::Bool(flag) => flag.into_bound_py_any(py),
        Value::Number(number) => number.into_bound_py_any(py),
        Value::Complex(re, im) => Ok(PyComplex::from_doubles(py, *re, *im).into_any()),
        Value::Text(text) => text.into_bound_py_any(py),
        Value::List(items) => list(py, items.iter()),
        Value::Array(array) => {
            let axis = |axis: &Axis| {
                let width = axis.keys.first().map_or(axis.names.len().max(1), Vec::len);
                let parts = (0..width).map(|at| entries(py, axis.keys.iter().map(|key| &key[at])));
                Ok((axis.names.clone(), parts.collect::<PyResult<Vec<_>>>()?))
            };
            let axes = array.axes.iter().map(axis).collect::<PyResult<Vec<_>>>()?;
            (axes, entries(py, array.entries.iter())?).into_bound_py_any(py)
        }
        _ => Ok(py.None().into_bound(py)),
    }
}
