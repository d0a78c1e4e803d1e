//! `tsrc report`.

use std::path::PathBuf;

use super::Ending;
use super::terminal::Terminal;
use crate::diag::Error;
use crate::report::stored::{self, Stored};
use crate::{report, sweep};

#[derive(clap::Args)]
pub struct Arguments {
    /// A file that --json printed, or a folder that --out wrote
    path: PathBuf,
    /// The folder for the result, its CSV tables and the HTML report
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<Ending, Error> {
    let document = match stored::read(&arguments.path)? {
        Stored::Document(document) => document,
        Stored::Jobs(jobs, warning) => sweep::of_stored_jobs(&jobs, warning),
    };
    report::write(&arguments.out, &document)?;
    terminal.result(&format!("{}\n", arguments.out.join("report.html").display()))?;
    Ok(Ending::Success)
}
