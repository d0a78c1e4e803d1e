//! A compiler for `.tsr`, a language for power networks, generator dynamics and constraints.
//!
//! Load a [`Model`], set its params, solve it, and read the [`Solution`] by name:
//!
//! ```
//! let text = "
//!     param budget = 10
//!     var x[1..2] >= 0 start 1
//!     maximize area: x[1] * x[2]
//!     constraint fence: 2 * x[1] + 2 * x[2] <= budget";
//! let mut model = tsrc::Model::from_text("field.tsr", text)?;
//! model.set("budget", 20)?;
//! let solution = model.solve()?;
//! assert_eq!(solution.status(), tsrc::Status::Optimal);
//! assert!((solution.objective().unwrap() - 25.0).abs() < 1e-5);
//! assert!((solution.value("x", &[1.0]).unwrap() - 5.0).abs() < 1e-5);
//! assert!((solution.dual("fence", &[]).unwrap() - 2.5).abs() < 1e-5);
//! # Ok::<(), tsrc::Error>(())
//! ```
#![warn(missing_docs)]

mod api;
mod check;
mod cli;
mod dag;
mod data;
mod diag;
mod dynamics;
mod editor;
mod export;
mod grid;
mod input;
mod jit;
mod limits;
mod linalg;
mod lower;
mod nlp;
mod parallel;
mod report;
mod restore;
mod results;
mod run;
mod solver;
mod sweep;
mod syntax;

pub use api::{Array, Axis, Inputs, Model, Restoration, Solution, Source, Sweep, Value};
#[doc(hidden)]
pub use cli::{main as command_line, run as command_line_with};
pub use diag::Error;
pub use run::{Status, Task};
pub use solver::{Cancel, Solver};
