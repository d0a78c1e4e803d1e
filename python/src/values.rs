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
    } else if let Some(axes) = object.getattr_opt(intern!(py, "named_axes"))? {
        let axis = |own: PyResult<Bound<'_, PyAny>>| {
            let (names, keys): (Vec<String>, Bound<'_, PyAny>) = own?.extract()?;
            let keys = keys.try_iter()?.map(|key| each(&key?, depth)).collect::<PyResult<_>>()?;
            Ok(Axis { names, keys })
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

/// Entries that are all doubles, or all integers, go as a numpy type and the bytes of those.
fn entries<'py, 'a>(
    py: Python<'py>,
    entries: impl ExactSizeIterator<Item = &'a Value> + Clone,
) -> PyResult<Bound<'py, PyAny>> {
    let kind = if entries.clone().all(|entry| matches!(entry, Value::Number(_))) {
        "float64"
    } else if entries.clone().all(|entry| matches!(entry, Value::Integer(_))) {
        "int64"
    } else {
        return list(py, entries);
    };
    let filled = PyByteArray::new_with(py, size_of::<f64>() * entries.len(), |bytes| {
        for (bytes, entry) in bytes.as_chunks_mut().0.iter_mut().zip(entries) {
            match entry {
                Value::Number(number) => *bytes = number.to_ne_bytes(),
                Value::Integer(integer) => *bytes = integer.to_ne_bytes(),
                _ => {}
            }
        }
        Ok(())
    });
    (kind, filled?).into_bound_py_any(py)
}

/// An array becomes the pair of its axes and its entries, and an axis that of its names and each part of its keys.
pub fn to_python<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    match value {
        Value::Bool(flag) => flag.into_bound_py_any(py),
        Value::Number(number) => number.into_bound_py_any(py),
        Value::Integer(integer) => integer.into_bound_py_any(py),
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
