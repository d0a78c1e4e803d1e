//! The flags that several commands share.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use clap::{Args, ValueEnum};

use super::ending::INTERRUPTION;
use super::terminal::Terminal;
use crate::check::load;
use crate::diag::{Error, Fallible};
use crate::input::Given;
use crate::restore::{Listing, mark_damage};
use crate::run::{Sources, Study, Task};
use crate::solver::{Options, Settings, Solver};

pub fn assignment(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}

fn seconds(text: &str) -> Result<Duration, String> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or_else(|| "expected a number of seconds".into())
}

pub fn resolution(text: &str) -> Result<f64, String> {
    let seconds = text.parse().ok().filter(|seconds| Task::RESOLUTIONS.contains(seconds));
    seconds.ok_or_else(|| "expected a number of seconds from 0.000001 to 0.1".into())
}

#[derive(Args, Clone)]
pub struct ModelArguments {
    /// A .tsr file, or a library name such as std.opf
    pub model: PathBuf,
    /// The network: a MATPOWER .m, PSS/E .raw or .tsr file
    #[arg(long, value_name = "FILE")]
    pub case: Option<PathBuf>,
    /// The damage, in place of the case's own: branches (3 or 7-8), buses (b4), generators (g2), or a file
    #[arg(long, value_name = "ITEMS", requires = "case")]
    damaged: Option<String>,
    #[command(flatten)]
    pub data: DataArguments,
}

#[derive(Args, Clone)]
pub struct DataArguments {
    /// Machine data: a PSS/E .dyr or a .csv file
    #[arg(long = "dyn", value_name = "FILE")]
    pub dynamics: Option<PathBuf>,
    /// Params and sets from a CSV or JSON file (repeatable)
    #[arg(long, value_name = "FILE")]
    pub data: Vec<PathBuf>,
    /// Set a param or a set; a list is 3,6,10 (repeatable)
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = assignment)]
    pub values: Vec<(String, String)>,
}

impl DataArguments {
    pub fn sources(&self, case: Option<&Path>) -> Sources {
        Sources {
            case: case.map(|path| Given::File(path.to_owned())),
            dynamics: self.dynamics.clone().map(Given::File),
            data: self.data.iter().cloned().map(Given::File).collect(),
            values: self
                .values
                .iter()
                .map(|(name, text)| (name.clone(), text[..].into()))
                .collect(),
        }
    }
}

impl ModelArguments {
    pub fn study(&self) -> Result<Study, Error> {
        let mut study =
            Study::load(Arc::new(load(&self.model)?), &self.data.sources(self.case.as_deref()))?;
        if let Some(list) = &self.damaged {
            mark_damage(&mut study, &Listing::Typed(list.clone()))?;
        }
        Ok(study)
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub enum SolverName {
    Ipopt,
    Embedded,
}

#[derive(Args, Clone)]
pub struct SolverArguments {
    /// The nonlinear solver
    #[arg(long)]
    pub solver: Option<SolverName>,
    /// An option for the solver, such as tol=1e-6 or print_level=5 (repeatable)
    #[arg(long = "option", value_name = "NAME=VALUE", value_parser = assignment)]
    pub options: Vec<(String, String)>,
    /// Stop after this long, and report the best point found
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub time_limit: Option<Duration>,
}

impl SolverArguments {
    /// The time limit counts from this call.
    pub fn settings(&self, default: Solver, terminal: &Terminal) -> Fallible<Settings> {
        let named = self.solver.map(|name| match name {
            SolverName::Ipopt => Solver::Ipopt,
            SolverName::Embedded => Solver::Embedded,
        });
        terminal.diagnostics(&Options::without_effect(named.unwrap_or(default), &self.options));
        Settings::new((named, default), &self.options, self.time_limit, INTERRUPTION.clone())
    }
}

#[derive(Args, Clone)]
pub struct OutputArguments {
    /// Print one JSON document instead of a summary
    #[arg(long)]
    pub json: bool,
    /// Write the result as JSON, CSV tables and an HTML report into this folder
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
}
