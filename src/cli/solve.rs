//! `tsrc solve`, `simulate`, `modes` and `cct`.

use std::io::Write;
use std::path::PathBuf;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use serde_json::Value as Json;

use super::arguments::{ModelArguments, OutputArguments, SolverArguments};
use super::terminal::Terminal;
use super::{Ending, stop_cleanly_on_interrupt};
use crate::diag::{Diagnostic, Error, Fallible};
use crate::parallel;
use crate::report::{stored, summary};
use crate::run::{Extras, Job, Report, Task, write_case_file};
use crate::solver::{GRACE, Solver};

/// For work that has stopped by itself to make its report, beside a twentieth of the limit.
const WINDING_UP: Duration = Duration::from_millis(400);

#[derive(clap::Args, Clone)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    #[command(flatten)]
    solver: SolverArguments,
    /// Start from a result stored by --json or --out
    #[arg(long, value_name = "FILE")]
    start: Option<PathBuf>,
    /// Write the solved steady state as a MATPOWER .m or a PSS/E .raw case
    #[arg(long, value_name = "FILE")]
    write_case: Option<PathBuf>,
    /// Keep the trajectories inside the library's machines and controls in the result
    #[arg(long)]
    all_states: bool,
    #[command(flatten)]
    output: OutputArguments,
}

pub fn run(arguments: &Arguments, task: Task, terminal: &Terminal) -> Result<Ending, Error> {
    let began = Instant::now();
    let mut job =
        Job { settings: arguments.solver.settings(Solver::default(), terminal)?, ..Job::default() };
    terminal.divert_solver_output(&arguments.solver.options);
    stop_cleanly_on_interrupt();
    // A solver's log shows its progress already.
    if arguments.solver.options.iter().all(|(name, _)| name != "print_level") {
        job.settings.progress = terminal.spinner();
    }
    let work = Work { arguments: arguments.clone(), task, job };
    let (mut report, read_time) = match arguments.solver.time_limit {
        None => work.run(),
        Some(limit) => work.run_within(limit),
    }
    .map_err(|(warnings, error)| {
        terminal.diagnostics(&warnings);
        error
    })?;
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
    arguments.output.deliver_solved(&mut report, terminal)?;
    if let (Some(path), Some(network)) = (&arguments.write_case, report.network) {
        write_case_file(path, network?)?;
    }
    // The process is about to end, and freeing a long trajectory value by value is slow.
    std::mem::forget(report.document);
    Ok(Ending::from_success(report.status.is_success()))
}

struct Work {
    arguments: Arguments,
    task: Task,
    job: Job,
}

/// The report, and the seconds that reading took. Or an error, and the warnings that came before it.
type Finished = Result<(Report, f64), (Vec<Diagnostic>, Error)>;

impl Work {
    fn run(mut self) -> Finished {
        let (began, Arguments { model, start, output, write_case, .. }) =
            (Instant::now(), &self.arguments);
        let start = start.as_deref().map(stored::read_values).transpose();
        self.job.start_values = start.map_err(|error| (Vec::new(), error.into()))?.map(Arc::new);
        let study = model.study().map_err(|error| (Vec::new(), error))?;
        let read_time = began.elapsed().as_secs_f64();
        let extras = Extras {
            plots: output.out.is_some(),
            network: write_case.is_some(),
            all_states: self.arguments.all_states,
        };
        let finished = study.run(self.task, &self.job, extras);
        // The process is about to end, so the model is not taken apart.
        let study = std::mem::ManuallyDrop::new(study);
        Ok((finished.map_err(|error| (study.warnings.clone(), error))?, read_time))
    }

    /// The work stops by itself at the limit. One long step, such as a factorisation, cannot, and is abandoned.
    fn run_within(mut self, limit: Duration) -> Finished {
        let (model, answer) =
            (self.arguments.model.model.display().to_string(), Arc::new(OnceLock::new()));
        let solver = match self.task {
            Task::Solve => self.job.settings.solver.description(),
            _ => "newton".into(),
        };
        let kept = answer.clone();
        self.job.on_answer = Some(Arc::new(move |document, arrays| {
            _ = kept.set((document.clone(), arrays.clone()))
        }));
        let (sender, receiver) = mpsc::channel();
        let worker = std::thread::Builder::new()
            .stack_size(parallel::STACK_BYTES)
            .spawn(move || _ = sender.send(self.run()))
            .map_err(|error| {
                (Vec::new(), Diagnostic::plain(format!("cannot start a thread: {error}")).into())
            })?;
        match receiver.recv_timeout(limit.saturating_add(limit / 20 + GRACE + WINDING_UP)) {
            Ok(finished) => finished,
            Err(RecvTimeoutError::Timeout) => {
                Ok((Report::cut_off(&model, &solver, answer.get().cloned()), 0.0))
            }
            Err(RecvTimeoutError::Disconnected) => {
                std::panic::resume_unwind(worker.join().err().unwrap_or_else(|| Box::new(())))
            }
        }
    }
}

impl OutputArguments {
    /// Only a folder needs the values as a tree.
    fn deliver_solved(
        &self,
        Report { document, arrays, .. }: &mut Report,
        terminal: &Terminal,
    ) -> Fallible<()> {
        if self.out.is_some() {
            arrays.fill(document);
            return self.deliver(document, summary::of_solve, terminal);
        }
        if self.json {
            return terminal
                .stream(|out| arrays.write_within(document, out).and_then(|()| writeln!(out)));
        }
        document["values"] = arrays.values.abridged(summary::LONGEST_READ).into();
        terminal.result(&summary::of_solve(document))
    }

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
