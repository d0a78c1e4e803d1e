//! The `tsrc` command: arguments in; results on standard output, and everything else on standard error.

mod arguments;
mod check;
mod editing;
mod explain;
mod export;
mod report;
mod restore;
mod solve;
#[cfg(unix)]
mod solver_log;
mod summary;
mod sweep;
mod terminal;

use std::process::ExitCode;
use std::sync::atomic::Ordering;

use clap::{CommandFactory, Parser};

use crate::diag::Error;
use crate::solver::INTERRUPTED;
use arguments::{Arguments, Command};
use terminal::Terminal;

/// How a command that was given sound input ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Success = 0,
    NoSolution = 1,
}

impl Ending {
    fn from_success(success: bool) -> Self {
        if success { Self::Success } else { Self::NoSolution }
    }
}

const BAD_INPUT: u8 = 2;

/// Runs the `tsrc` command. This is the binary's entry point, not part of the library's interface.
pub fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let terminal = Terminal::new();
    match dispatch(arguments.command, &terminal) {
        Ok(ending) => ExitCode::from(ending as u8),
        Err(error) => {
            terminal.diagnostics(&error.0);
            ExitCode::from(if error.0.iter().all(|fault| fault.unsolved) {
                Ending::NoSolution as u8
            } else {
                BAD_INPUT
            })
        }
    }
}

fn dispatch(command: Command, terminal: &Terminal) -> Result<Ending, Error> {
    match command {
        Command::Solve(arguments) => solve::run(&arguments, solve::Mode::Solve, terminal),
        Command::Simulate(arguments) => solve::run(&arguments, solve::Mode::Simulate, terminal),
        Command::Check(arguments) => check::run(&arguments, terminal),
        Command::Explain(arguments) => explain::run(&arguments, terminal),
        Command::Restore(arguments) => restore::run(&arguments, terminal),
        Command::Sweep(arguments) => sweep::run(&arguments, terminal),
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

/// The first Ctrl-C stops at the next iteration and reports what there is; the second ends the process.
fn stop_cleanly_on_interrupt() {
    // Without a handler Ctrl-C still works, only less gently.
    let _ = ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(130);
        }
    });
}
