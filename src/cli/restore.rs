//! `tsrc restore` and `tsrc verify`.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use super::arguments::{DataArguments, OutputArguments, SolverArguments};
use super::terminal::Terminal;
use super::{Ending, stop_cleanly_on_interrupt};
use crate::api::Source;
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
    /// Schedule this many crews, or those of a table, for the least energy not served
    #[arg(long, value_name = "N|FILE", value_parser = crews)]
    crews: Option<Crews>,
    /// A table of the hours between depots and sites
    #[arg(long, value_name = "FILE")]
    travel: Option<PathBuf>,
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
    /// Plan timed actions that an operator can execute, and check each
    #[arg(long)]
    timed: bool,
    /// A table of how the units start. All is then dark at first; it implies --timed
    #[arg(long, value_name = "FILE")]
    units: Option<PathBuf>,
    /// A model in place of std.operating_state, in a timed plan
    #[arg(long, value_name = "FILE")]
    state_model: Option<PathBuf>,
    /// A model in place of std.load_pickup, in a timed plan
    #[arg(long, value_name = "FILE")]
    pickup_model: Option<PathBuf>,
    /// A model in place of std.energize, in a timed plan
    #[arg(long, value_name = "FILE")]
    energize_model: Option<PathBuf>,
    /// A model in place of std.synchronize, in a timed plan
    #[arg(long, value_name = "FILE")]
    synchronize_model: Option<PathBuf>,
    /// A model that uses std.black_start: no unit starts before its minute there
    #[arg(long, value_name = "FILE")]
    black_start_model: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct VerifyArguments {
    /// The table of actions: minute, kind, and line, generator, bus, mw, voltage_pu or state
    #[arg(long, value_name = "FILE")]
    pub actions: PathBuf,
    #[command(flatten)]
    pub plan: Arguments,
}

#[derive(Clone)]
enum Crews {
    Count(NonZeroUsize),
    Table(PathBuf),
}

fn crews(text: &str) -> Result<Crews, String> {
    match text.parse() {
        Ok(count) => Ok(Crews::Count(count)),
        Err(_) if text.parse::<f64>().is_err() && Path::new(text).exists() => {
            Ok(Crews::Table(text.into()))
        }
        Err(_) => Err("expected a whole number above 0, or a table's file".into()),
    }
}

fn effort(text: &str) -> Result<f64, String> {
    let factor = text.parse().ok().filter(|factor| Effort::FACTORS.contains(factor));
    factor.ok_or_else(|| "expected a number from 0.01 to 1000".into())
}

impl RoutineArguments {
    pub fn is_given(&self) -> bool {
        let files = [
            &self.closing_model,
            &self.load_model,
            &self.travel,
            &self.units,
            &self.state_model,
            &self.pickup_model,
            &self.energize_model,
            &self.synchronize_model,
            &self.black_start_model,
        ];
        files.iter().any(|file| file.is_some())
            || [self.no_postpone, self.fewest, self.keep_load, self.no_closings, self.timed]
                .contains(&true)
            || self.damaged.is_some()
            || self.order.is_some()
            || self.crews.is_some()
            || self.effort.is_some()
    }

    pub fn restoration(&self, actions: Option<&Path>) -> Result<Restoration, Error> {
        let model = |file: &Option<PathBuf>| file.as_ref().map(crate::Model::load).transpose();
        let (crews, crew_table) = match &self.crews {
            Some(Crews::Count(count)) => (Some(*count), None),
            Some(Crews::Table(file)) => (None, Some(Source::File(file.clone()))),
            None => (None, None),
        };
        let flags = crate::Restoration {
            load_model: model(&self.load_model)?,
            closing_model: model(&self.closing_model)?,
            order: self.order.clone(),
            no_postpone: self.no_postpone,
            crews,
            fewest: self.fewest,
            keep_load: self.keep_load,
            no_closings: self.no_closings,
            effort: self.effort,
            crew_table,
            travel: self.travel.clone().map(Source::File),
            timed: self.timed,
            units: self.units.clone().map(Source::File),
            actions: actions.map(|file| Source::File(file.to_owned())),
            state_model: model(&self.state_model)?,
            pickup_model: model(&self.pickup_model)?,
            energize_model: model(&self.energize_model)?,
            synchronize_model: model(&self.synchronize_model)?,
            black_start_model: model(&self.black_start_model)?,
        };
        flags.routine(self.damaged.clone().map(Listing::Typed))
    }
}

/// With `actions` it verifies those, and succeeds only if all of them hold.
pub fn run(
    arguments: &Arguments,
    actions: Option<&Path>,
    terminal: &Terminal,
) -> Result<Ending, Error> {
    // Ipopt runs one solve at a time, and the embedded solver one on each core.
    let mut settings = arguments.solver.settings(Solver::Embedded, terminal)?;
    let restoration = arguments.routine.restoration(actions)?;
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
    Ok(Ending::from_success(match actions {
        Some(_) => plan.document["holds"] == true,
        None => plan.document["status"] != "limit",
    }))
}
