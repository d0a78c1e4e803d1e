//! `tsrc export`.

use std::path::PathBuf;

use super::Ending;
use super::arguments::ModelArguments;
use super::terminal::Terminal;
use crate::diag::{Diagnostic, Error, count};
use crate::export::write_nl;
use crate::run::write_file;
use crate::run::{Compiled, Timings};
use crate::solver::Settings;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// The .nl file to write, or a folder for it; the .row and .col files go beside it [default: the model's name]
    #[arg(short, long, visible_alias = "output", value_name = "FILE")]
    out: Option<PathBuf>,
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<Ending, Error> {
    let study = arguments.model.study()?;
    let (inputs, warnings) = study.inputs(&Settings::default())?;
    let mut compiled = Compiled::new(&study.model, inputs, &mut Timings::default())?;
    terminal.diagnostics(
        &[&study.warnings[..], &study.model.warnings, &warnings, &compiled.instance.warnings]
            .concat(),
    );
    if compiled.problem.variables() == 0 {
        return Err(Diagnostic::plain(format!(
            "{} has no variables, so there is nothing to export",
            study.model.name
        ))
        .into());
    }
    let mut start = compiled.start(None);
    if compiled.problem.is_dynamic() {
        compiled.satisfy_equations(&mut start, &Settings::default());
    }
    let (problem, layout) = (&compiled.problem, compiled.instance.layout());
    let file = write_nl(problem, &start, compiled.instance.maximizes());
    let stem = arguments.model.model.file_name().unwrap_or_default().to_string_lossy();
    let name = format!("{}.nl", stem.trim_end_matches(".tsr").trim_start_matches("std."));
    let path = match &arguments.out {
        Some(path) if crate::input::extension(path) == "nl" => path.clone(),
        Some(folder) => folder.join(name),
        None => name.into(),
    };
    let objective = study
        .model
        .objective
        .as_ref()
        .map_or("objective".into(), |objective| objective.name.text.clone());
    write_file(
        &path.with_extension("row"),
        &distinct_lines(file.rows.iter().map(|row| layout.row_name(*row)).chain([objective])),
    )?;
    write_file(
        &path.with_extension("col"),
        &distinct_lines(file.variables.iter().map(|variable| layout.column_name(*variable))),
    )?;
    write_file(&path, &file.text)?;
    terminal.result(&format!(
        "{}: {} and {}\n",
        path.display(),
        count(problem.variables(), "variable"),
        count(problem.rows(), "constraint")
    ))?;
    Ok(Ending::Success)
}

/// One name a line. The rows of one instance share a name, so repeats are numbered.
fn distinct_lines(names: impl Iterator<Item = String>) -> String {
    let mut seen = rustc_hash::FxHashMap::default();
    let line =
        |name: String| match *seen.entry(name.clone()).and_modify(|times| *times += 1).or_insert(1)
        {
            1 => format!("{}\n", name.replace(char::is_control, " ")),
            times => format!("{}#{times}\n", name.replace(char::is_control, " ")),
        };
    names.map(line).collect()
}
