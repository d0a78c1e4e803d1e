//! `tsrc solve` and `tsrc simulate`.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use serde_json::{Map, Value as Json};

use super::arguments::{ModelArguments, OutputArguments, SolverArguments};
use super::terminal::{Terminal, write_file};
use super::{Ending, stop_cleanly_on_interrupt, summary};
use crate::diag::{Diagnostic, Error, Fallible};
use crate::input::{self, DataFile};
use crate::run::{Extras, FORMAT, Job};
use crate::solver::Solver;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    #[command(flatten)]
    solver: SolverArguments,
    /// Start from a result stored by --json or --out
    #[arg(long, value_name = "FILE")]
    start: Option<PathBuf>,
    /// Write the solved steady state as a MATPOWER case
    #[arg(long, value_name = "FILE.m")]
    write_case: Option<PathBuf>,
    #[command(flatten)]
    output: OutputArguments,
}

#[derive(Clone, Copy)]
pub enum Mode {
    Solve,
    Simulate,
}

pub fn run(arguments: &Arguments, mode: Mode, terminal: &Terminal) -> Result<Ending, Error> {
    let began = Instant::now();
    let mut job = Job { settings: arguments.solver.settings(Solver::default())?, ..Job::default() };
    job.start_values = arguments.start.as_deref().map(stored_values).transpose()?.map(Arc::new);
    let study = arguments.model.study()?;
    let read_time = began.elapsed().as_secs_f64();
    terminal.divert_solver_output();
    stop_cleanly_on_interrupt();
    // A solver's log shows its progress already.
    if arguments.solver.options.iter().all(|(name, _)| name != "print_level") {
        job.settings.progress = terminal.spinner();
    }
    let extras =
        Extras { plots: arguments.output.out.is_some(), network: arguments.write_case.is_some() };
    let finished = match mode {
        Mode::Solve => study.solve(&job, extras),
        Mode::Simulate => study.simulate(&job, extras),
    };
    let mut report = finished.inspect_err(|_| terminal.diagnostics(&study.warnings))?;
    report.document["timings"]["read_s"] = read_time.into();
    report.document["timings"]["total_s"] = began.elapsed().as_secs_f64().into();
    // Without a place in the source, a failure is all said by the summary.
    let repeats_summary = |diagnostic: &Diagnostic| {
        !arguments.output.json
            && diagnostic.span.is_none()
            && diagnostic.hints.is_empty()
            && report.document["message"] == diagnostic.message
    };
    report.diagnostics.retain(|diagnostic| !repeats_summary(diagnostic));
    terminal.diagnostics(&report.diagnostics);
    arguments.output.deliver(&report.document, summary::of_solve, terminal)?;
    if let (Some(path), Some(network)) = (&arguments.write_case, report.network) {
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        write_file(path, &crate::grid::write_matpower(&crate::grid::Network { name, ..network? }))?;
    }
    // The process is about to end, and freeing a long trajectory value by value is slow.
    std::mem::forget(report.document);
    Ok(Ending::from_success(report.status.is_success()))
}

impl OutputArguments {
    /// Prints the result even if it cannot be stored, so that the work is not lost.
    pub fn deliver(
        &self,
        document: &Json,
        summarise: impl Fn(&Json) -> String,
        terminal: &Terminal,
    ) -> Fallible<()> {
        let stored =
            self.out.as_ref().map_or(Ok(()), |folder| crate::report::write(folder, document));
        terminal.result(&if self.json {
            serde_json::to_string(document).unwrap_or_default() + "\n"
        } else {
            summarise(document)
        })?;
        Ok(stored?)
    }
}

fn stored_values(path: &Path) -> Fallible<Map<String, Json>> {
    let file = if path.is_dir() { path.join("result.json") } else { path.to_owned() };
    let fault = |what: String| Diagnostic::plain(format!("{}: {what}", file.display()));
    let DataFile::Json(mut stored) = input::read_data(&file)? else {
        return Err(fault("a stored result is a JSON file".into()));
    };
    match (stored["format"].as_u64(), stored.get_mut("values").map(Json::take)) {
        (Some(FORMAT), Some(Json::Object(values))) => Ok(values),
        (Some(format), _) if format > FORMAT => {
            Err(fault(format!("this result has format {format}, which needs a newer tsrc")))
        }
        _ => Err(fault("this is not the result of a solve or a simulation".into())),
    }
}
