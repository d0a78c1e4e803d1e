//! `tsrc fmt` and `tsrc std`.

use std::path::{Path, PathBuf};

use super::Ending;
use super::terminal::Terminal;
use crate::check::library;
use crate::diag::{Diagnostic, Error, Source};
use crate::run::write_file;
use crate::{editor, input};

#[derive(clap::Args)]
pub struct FormatArguments {
    /// The .tsr files to rewrite, or folders of them
    #[arg(required = true)]
    files: Vec<PathBuf>,
    /// Change nothing; list the files that would change, and fail if there are any
    #[arg(long)]
    check: bool,
}

#[derive(clap::Args)]
pub struct LibraryArguments {
    /// A library file to print, such as opf or std.opf
    name: Option<String>,
    /// Print its params instead of its source
    #[arg(long, requires = "name")]
    params: bool,
    /// Print the reference of the whole library, as Markdown
    #[arg(long, conflicts_with = "name")]
    reference: bool,
}

/// A folder stands for the `.tsr` files directly in it.
fn files_in(path: &Path) -> Vec<PathBuf> {
    let Ok(entries) = std::fs::read_dir(path) else { return vec![path.to_owned()] };
    let mut files: Vec<PathBuf> = entries
        .flatten()
        .map(|entry| entry.path())
        .filter(|file| input::extension(file) == "tsr")
        .collect();
    files.sort();
    files
}

pub fn format(arguments: &FormatArguments, terminal: &Terminal) -> Result<Ending, Error> {
    let (mut errors, mut unformatted) = (Vec::new(), String::new());
    for path in arguments.files.iter().flat_map(|path| files_in(path)) {
        let mut format_one = || {
            let source = Source::new(path.display().to_string(), input::read_text(&path)?);
            let formatted = editor::format(&source)?;
            if formatted != source.text && arguments.check {
                unformatted += &format!("{}\n", path.display());
            } else if formatted != source.text {
                write_file(&path, &formatted)?;
            }
            Ok(())
        };
        errors.extend(
            format_one()
                .err()
                .into_iter()
                .flat_map(|error: Error| error.0)
                .collect::<Vec<Diagnostic>>(),
        );
    }
    terminal.result(&unformatted)?;
    if errors.is_empty() {
        Ok(Ending::from_success(unformatted.is_empty()))
    } else {
        Err(Error(errors))
    }
}

pub fn library(arguments: &LibraryArguments, terminal: &Terminal) -> Result<Ending, Error> {
    let text = match &arguments.name {
        None if arguments.reference => editor::library_reference()?,
        None => editor::library_index(),
        Some(name) if arguments.params => editor::library_params(name)?,
        Some(name) => {
            library::find(&format!("std.{}", name.trim_start_matches("std.")))?.source.text.clone()
        }
    };
    terminal.result(&text)?;
    Ok(Ending::Success)
}
