//! A model and its inputs in, a result document out: lowering, solving, falling back, replaying, explaining.

mod clearing;
mod compiled;
pub mod contract;
mod devices;
mod diagnose;
mod document;
#[cfg(test)]
pub mod fixture;
mod kinks;
mod lint;
mod modes;
mod nested;
mod output;
mod replay;
mod simulation;
mod sources;
mod state;
mod status;
mod strategy;
mod study;
mod task;
#[cfg(test)]
mod tests;

use std::time::Instant;

pub use compiled::Compiled;
pub use diagnose::diagnose;
pub use document::{Extras, FORMAT, Report};
pub use lint::lint;
pub use output::{StepFiles, write_case_file, write_file};
pub use replay::{Verdict, replay};
pub use simulation::simulate;
pub use sources::{Case, Setting, Sources};
pub use state::{SteadyState, column, devices_left_out};
pub use status::Status;
pub use strategy::{Job, Solved, solve, status};
pub use study::{Study, as_warnings, read_network};
pub use task::Task;

/// Where the time went, in seconds.
#[derive(Debug, Clone, Copy, Default)]
pub struct Timings {
    /// From syntax tree to kernels and their slots; it includes `jit`.
    pub compile: f64,
    pub jit: f64,
    pub kernels: f64,
    pub solver: f64,
    pub simulation: f64,
}

/// Runs `work`, and adds its time to `total`.
fn timed<T>(total: &mut f64, work: impl FnOnce() -> T) -> T {
    let began = Instant::now();
    let result = work();
    *total += began.elapsed().as_secs_f64();
    result
}
