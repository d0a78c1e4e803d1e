//! `tsrc sweep`.

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::arguments::{DataArguments, OutputArguments, SolverArguments, assignment};
use super::restore::RoutineArguments;
use super::terminal::Terminal;
use super::{Ending, stop_cleanly_on_interrupt};
use crate::diag::{Diagnostic, Error, count};
use crate::input::Given;
use crate::report::summary::{items, shown};
use crate::run::{Setting, write_file};
use crate::solver::{Settings, Solver};
use crate::sweep::{self, Shard, Sweep, Work};
use crate::{check, parallel, report};

#[derive(clap::Args)]
pub struct Arguments {
    /// A model to solve, or the word `restore`
    study: PathBuf,
    /// Networks to sweep over (repeatable)
    #[arg(long = "case", value_name = "FILE", num_args = 1..)]
    cases: Vec<PathBuf>,
    /// A param and its values; separate values that are lists with `;` (repeatable)
    #[arg(long, value_name = "NAME=A,B,C", value_parser = assignment)]
    over: Vec<(String, String)>,
    /// A CSV table with one scenario to a row, and params or `damaged` as its columns
    #[arg(long, value_name = "FILE")]
    scenarios: Option<PathBuf>,
    /// Simulate the model instead of solving it
    #[arg(long)]
    simulate: bool,
    #[command(flatten)]
    data: DataArguments,
    #[command(flatten)]
    solver: SolverArguments,
    /// The folder for finished jobs, the table and its report
    #[arg(long, value_name = "DIR", default_value = "tsrc-sweep")]
    out: PathBuf,
    /// Print one JSON document instead of the CSV table
    #[arg(long)]
    json: bool,
    /// How many jobs run at once [default: one for each core]
    #[arg(long)]
    jobs: Option<NonZeroUsize>,
    /// Run only part K of N, and print no table
    #[arg(long, value_name = "K/N", value_parser = shard, group = "sharing")]
    shard: Option<Shard>,
    /// Run nothing; write a Slurm job-array script with N shards
    #[arg(long, value_name = "N", group = "sharing")]
    slurm: Option<NonZeroUsize>,
    /// Run nothing; make the table from the jobs that have finished
    #[arg(long, group = "sharing")]
    merge: bool,
    #[command(flatten, next_help_heading = "For a restoration")]
    routine: RoutineArguments,
}

fn shard(text: &str) -> Result<Shard, String> {
    let parsed = text.split_once('/').and_then(|(index, count)| {
        Some(Shard { index: index.parse().ok()?, count: count.parse().ok()? })
    });
    parsed
        .filter(|shard| (1..=shard.count).contains(&shard.index))
        .ok_or_else(|| "expected K/N, with K from 1 to N".into())
}

/// A value that is itself a list needs another separator than the comma.
fn axis(text: &str) -> Vec<Setting> {
    let values = text.split(if text.contains(';') { ';' } else { ',' }).map(str::trim);
    values.filter(|value| !value.is_empty()).map(Setting::from).collect()
}

impl Arguments {
    fn sweep(&self, terminal: &Terminal) -> Result<Sweep, Error> {
        let work = match (self.study == Path::new("restore"), self.simulate) {
            (true, false) => Work::Restore(self.routine.restoration(None)?.into()),
            (true, true) => return Err(Diagnostic::plain("--simulate needs a model").into()),
            _ if self.routine.is_given() => {
                return Err(Diagnostic::plain("those flags are for `tsrc sweep restore`")
                    .hint("a model's params are given with --set")
                    .into());
            }
            (false, true) => Work::Simulate(Arc::new(check::load(&self.study)?)),
            (false, false) => Work::Solve(Arc::new(check::load(&self.study)?)),
        };
        let jobs = sweep::expand(
            &work,
            &self.data.sources(None),
            &Vec::from_iter(self.cases.iter().cloned().map(Given::File)),
            self.scenarios.clone().map(Given::File).as_ref(),
            &Vec::from_iter(self.over.iter().map(|(name, text)| (name.clone(), axis(text)))),
        )?;
        // Ipopt runs one solve at a time, and the embedded solver one on each core.
        let settings =
            Settings { deadline: None, ..self.solver.settings(Solver::Embedded, terminal)? };
        Ok(Sweep { work, jobs, settings, time_limit: self.solver.time_limit })
    }
}

pub fn run(
    arguments: &Arguments,
    words: &[OsString],
    terminal: &Terminal,
) -> Result<Ending, Error> {
    let sweep = arguments.sweep(terminal)?;
    let store = sweep.prepare(Some(&arguments.out))?;
    if let Some(shards) = arguments.slurm {
        return write_script(words, &arguments.out, shards.get(), sweep.jobs.len(), terminal);
    }
    terminal.divert_solver_output(&arguments.solver.options);
    stop_cleanly_on_interrupt();
    let shard = arguments.shard.unwrap_or(Shard { index: 1, count: 1 });
    let threads = arguments.jobs.map_or_else(parallel::cores, NonZeroUsize::get);
    let results = if arguments.merge {
        sweep.stored(&store)?
    } else {
        sweep.run(&store, shard, threads, &terminal.bar())?
    };
    let missing = results.missing(shard);
    terminal.diagnostics(missing.as_slice());
    if arguments.shard.is_none() {
        let document = sweep.document(&results);
        terminal.diagnostics(
            &items(&document["warnings"])
                .take(5)
                .map(|warning| Diagnostic::plain(shown(warning, 0)).into_warning())
                .collect::<Vec<_>>(),
        );
        OutputArguments { json: arguments.json, out: Some(arguments.out.clone()) }.deliver(
            &document,
            report::sweep_table,
            terminal,
        )?;
    }
    match results.errors() {
        errors if errors.is_empty() => Ok(Ending::from_success(missing.is_none())),
        errors => Err(Error(errors.into_iter().take(10).collect())),
    }
}

/// Slurm refuses a higher index, unless its site has raised `MaxArraySize`.
const USUAL_ARRAY_LIMIT: usize = 1000;

/// The script repeats this very command, with `--shard` in the place of `--slurm`.
fn write_script(
    words: &[OsString],
    folder: &Path,
    asked: usize,
    jobs: usize,
    terminal: &Terminal,
) -> Result<Ending, Error> {
    let lost = |error: std::io::Error| {
        Diagnostic::plain(format!("cannot tell where this command runs: {error}"))
    };
    let shards = asked.min(jobs.max(1));
    let cautions = [
        (shards < asked).then(|| format!("{} cannot fill {asked} shards, so the script has {shards}", count(jobs, "job"))),
        (shards > USUAL_ARRAY_LIMIT).then(|| format!("Slurm refuses array indices above {USUAL_ARRAY_LIMIT}, unless your site has raised MaxArraySize")),
    ];
    terminal.diagnostics(&Vec::from_iter(
        cautions.into_iter().flatten().map(|own| Diagnostic::plain(own).into_warning()),
    ));
    let mut before = Vec::from_iter(words.iter().map(|word| word.to_string_lossy().into_owned()));
    let place = before
        .iter()
        .position(|word| word == "--slurm" || word.starts_with("--slurm="))
        .unwrap_or(before.len());
    let flag = before.split_off(place);
    let after = flag
        .get(if flag.first().is_some_and(|word| word == "--slurm") { 2 } else { 1 }..)
        .unwrap_or_default();
    let (script, merge) =
        sweep::job_array_script([&before, after], &std::env::current_dir().map_err(lost)?, shards);
    let path = folder.join("sweep.sbatch");
    write_file(&path, &script)?;
    terminal.result(&format!(
        "{} in {}. Submit {} with sbatch, and when it has run, merge with:\n  {merge}\n",
        count(jobs, "job"),
        count(shards, "shard"),
        path.display()
    ))?;
    Ok(Ending::Success)
}
