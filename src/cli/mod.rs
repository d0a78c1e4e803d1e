//! The `tsrc` command: arguments in; results on standard output, and everything else on standard error.

mod arguments;
mod check;
mod editing;
mod ending;
mod explain;
mod export;
mod report;
mod restore;
mod solve;
#[cfg(unix)]
mod solver_log;
mod sweep;
mod terminal;
#[cfg(windows)]
mod windows_output;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::diag::Error;
use crate::run::Task;
use crate::solver::Solver;
use ending::{Ending, stop_cleanly_on_interrupt};
use terminal::Terminal;

/// A compiler for power-network optimisation and transient-stability models.
#[derive(Parser)]
#[command(
    name = "tsrc",
    bin_name = "tsrc",
    version,
    long_version = version(),
    after_help = "Exit status: 0 solved, 1 no solution found, 2 bad input or usage."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Compile a model and optimise it
    Solve(solve::Arguments),
    /// Integrate a model in time
    Simulate(solve::Arguments),
    /// Find the eigenvalues of a dynamic model at its steady state
    Modes(solve::Arguments),
    /// Find the critical clearing time of a fault in std.transient, or in a model that uses it
    #[command(mut_arg("model", |model| model.required(false).default_value("std.transient")))]
    Cct {
        #[command(flatten)]
        arguments: solve::Arguments,
        /// How closely to find it
        #[arg(long, value_name = "SECONDS", default_value = "0.001", value_parser = arguments::resolution)]
        resolution: f64,
    },
    /// Compile a model, and print its sizes and anything suspect
    Check(check::Arguments),
    /// Print a constraint's instances as expanded, with their derivatives
    Explain(explain::Arguments),
    /// Plan the restoration of a damaged or dark grid
    Restore(restore::Arguments),
    /// Check each action of a switching programme
    #[command(mut_args = |flag| {
        let is_for_planning = ["no_postpone", "fewest", "keep_load", "timed"].contains(&flag.get_id().as_str());
        flag.hide(is_for_planning)
    })]
    Verify(restore::VerifyArguments),
    /// Run a model or a restoration over cases, scenarios and values, on all cores
    Sweep(Box<sweep::Arguments>),
    /// Make the tables and the page again from a stored result or sweep
    Report(report::Arguments),
    /// Write a model as an AMPL .nl file, for other solvers
    Export(export::Arguments),
    /// List the library, or print one of its files
    Std(editing::LibraryArguments),
    /// Format .tsr files in place
    Fmt(editing::FormatArguments),
    /// Run the language server on standard input and output
    Lsp {
        /// Some editors pass this; it changes nothing
        #[arg(long, hide = true)]
        stdio: bool,
    },
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

/// With the solvers that this build has.
fn version() -> &'static str {
    let ipopt = cfg!(feature = "ipopt").then(|| Solver::Ipopt.description());
    let solvers = ipopt
        .into_iter()
        .chain([Solver::Embedded.description()])
        .chain(cfg!(feature = "highs").then(|| "highs".into()));
    format!("{} with {}", env!("CARGO_PKG_VERSION"), Vec::from_iter(solvers).join(", ")).leak()
}

const BAD_INPUT: u8 = 2;

/// Runs the `tsrc` command. This is the binary's entry point, not part of the library's interface.
pub fn main() -> ExitCode {
    let mut words = Vec::from_iter(std::env::args_os());
    if let (Some(first), Ok(program)) = (words.first_mut(), std::env::current_exe()) {
        *first = program.into();
    }
    ExitCode::from(run(words))
}

/// The same for these words, of which the first is the program's path. It returns the exit status.
pub fn run(words: Vec<OsString>) -> u8 {
    let arguments = Arguments::parse_from(&words);
    let terminal = Terminal::new();
    match dispatch(arguments.command, &words, &terminal) {
        Ok(ending) => ending as u8,
        Err(error) => {
            terminal.diagnostics(&error.0);
            if error.0.iter().all(|fault| fault.unsolved) {
                Ending::NoSolution as u8
            } else {
                BAD_INPUT
            }
        }
    }
}

fn dispatch(command: Command, words: &[OsString], terminal: &Terminal) -> Result<Ending, Error> {
    match command {
        Command::Solve(arguments) => solve::run(&arguments, Task::Solve, terminal),
        Command::Simulate(arguments) => solve::run(&arguments, Task::Simulate, terminal),
        Command::Modes(arguments) => solve::run(&arguments, Task::Modes, terminal),
        Command::Cct { arguments, resolution } => {
            solve::run(&arguments, Task::ClearingTime(resolution), terminal)
        }
        Command::Check(arguments) => check::run(&arguments, terminal),
        Command::Explain(arguments) => explain::run(&arguments, terminal),
        Command::Restore(arguments) => restore::run(&arguments, None, terminal),
        Command::Verify(arguments) => {
            restore::run(&arguments.plan, Some(&arguments.actions), terminal)
        }
        Command::Sweep(arguments) => sweep::run(&arguments, words, terminal),
        Command::Report(arguments) => report::run(&arguments, terminal),
        Command::Export(arguments) => export::run(&arguments, terminal),
        Command::Std(arguments) => editing::library(&arguments, terminal),
        Command::Fmt(arguments) => editing::format(&arguments, terminal),
        Command::Lsp { .. } => crate::editor::serve().map(|()| Ending::Success),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "tsrc", &mut script);
            terminal.result(&String::from_utf8_lossy(&script))?;
            Ok(Ending::Success)
        }
    }
}
