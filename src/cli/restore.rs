//! `tsrc restore`.

use std::path::PathBuf;

use super::arguments::{DataArguments, OutputArguments, SolverArguments};
use super::terminal::Terminal;
use super::{Ending, stop_cleanly_on_interrupt};
use crate::diag::Error;
use crate::report::summary;
use crate::restore::{Effort, Listing, Restoration};
use crate::run::StepFiles;
use crate::solver::Solver;

#[derive(clap::Args)]
pub struct Arguments {
    /// The network: a MATPOWER .m, PSS/E .raw or .tsr file
    case: PathBuf,
    #[command(flatten)]
    routine: RoutineArguments,
    #[command(flatten)]
    data: DataArguments,
    #[command(flatten)]
    solver: SolverArguments,
    /// Write each step as a solved .m or .raw case: step.raw gives step_0.raw, step_1.raw and so on
    #[arg(long, value_name = "FILE")]
    write_case: Option<PathBuf>,
    #[command(flatten)]
    output: OutputArguments,
}

#[derive(clap::Args, Clone)]
pub struct RoutineArguments {
    /// Branches (all, 3 or 7-8), buses (b4) and generators (g2), each with any :HOURS; or a file [default: the case's own]
    #[arg(long, value_name = "ITEMS")]
    damaged: Option<String>,
    /// exact, search, utilization, or your own list [default: exact where affordable, else search]
    #[arg(long)]
    order: Option<String>,
    /// A model in place of std.line_closing
    #[arg(long, value_name = "FILE")]
    closing_model: Option<PathBuf>,
    /// A model in place of std.load_delivery
    #[arg(long, value_name = "FILE")]
    load_model: Option<PathBuf>,
    /// Keep the order even where a later step would make a closing stable
    #[arg(long)]
    no_postpone: bool,
    /// Schedule this many crews, for the least energy not served
    #[arg(long, value_name = "N")]
    crews: Option<std::num::NonZeroUsize>,
    /// Make only the fewest repairs that bring back all the load
    #[arg(long)]
    fewest: bool,
    /// Never shed a load again once it is restored
    #[arg(long)]
    keep_load: bool,
    /// Leave the stability of the closings unchecked
    #[arg(long)]
    no_closings: bool,
    /// Multiply the work that each search may take [default: 1]
    #[arg(long, value_name = "FACTOR", value_parser = effort)]
    effort: Option<f64>,
}

fn effort(text: &str) -> Result<f64, String> {
    let factor = text.parse().ok().filter(|factor| Effort::FACTORS.contains(factor));
    factor.ok_or_else(|| "expected a number from 0.01 to 1000".into())
}

impl RoutineArguments {
    pub fn is_given(&self) -> bool {
        self.damaged.is_some()
            || self.order.is_some()
            || self.closing_model.is_some()
            || self.load_model.is_some()
            || self.no_postpone
            || self.crews.is_some()
            || self.fewest
            || self.keep_load
            || self.no_closings
            || self.effort.is_some()
    }

    pub fn restoration(&self) -> Result<Restoration, Error> {
        let flags = crate::Restoration {
            load_model: self.load_model.as_ref().map(crate::Model::load).transpose()?,
            closing_model: self.closing_model.as_ref().map(crate::Model::load).transpose()?,
            order: self.order.clone(),
            no_postpone: self.no_postpone,
            crews: self.crews,
            fewest: self.fewest,
            keep_load: self.keep_load,
            no_closings: self.no_closings,
            effort: self.effort,
        };
        flags.routine(self.damaged.clone().map(Listing::Typed))
    }
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<Ending, Error> {
    // Ipopt runs one solve at a time, and the embedded solver one on each core.
    let mut settings = arguments.solver.settings(Solver::Embedded, terminal)?;
    let restoration = arguments.routine.restoration()?;
    terminal.divert_solver_output(&arguments.solver.options);
    stop_cleanly_on_interrupt();
    settings.progress = terminal.spinner();
    let mut files = arguments.write_case.as_deref().map(StepFiles::new);
    let plan = restoration.plan(
        &arguments.data.sources(Some(&arguments.case)),
        &settings,
        files.as_mut(),
    )?;
    terminal.diagnostics(&plan.warnings);
    arguments.output.deliver(&plan.document, summary::of_plan, terminal)?;
    files.map_or(Ok(()), |files| files.written)?;
    Ok(Ending::from_success(plan.document["status"] == "optimal"))
}
