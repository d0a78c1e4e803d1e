//! The Rust API, as the module `tsrc._native`. The package in `python/tsrc` adds pandas.

mod arguments;
mod calls;
mod errors;
mod interrupt;
mod solution;
mod values;

use std::ffi::OsString;

use pyo3::prelude::*;

// The solvers allocate large vectors at every iteration, and the system allocator returns each to the kernel.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pyfunction]
fn command_line(py: Python<'_>, words: Vec<OsString>) -> u8 {
    py.detach(|| tsrc::command_line_with(words))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::calls::{Model, restore, sweep_model, sweep_restoration};
    #[pymodule_export]
    use super::command_line;
    #[pymodule_export]
    use super::solution::Solution;
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
