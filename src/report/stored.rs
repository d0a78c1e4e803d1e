//! Reads back what any version of `tsrc` stored: a result, its folder, or a sweep's folder.

use std::path::{Path, PathBuf};

use serde_json::{Map, Value as Json};

use super::json::texts;
use crate::diag::{Diagnostic, Fallible, count};
use crate::input::{self, DataFile};
use crate::run::FORMAT;

const RESULT: &str = "result.json";
pub const JOBS: &str = "jobs";

pub enum Stored {
    Document(Json),
    /// The finished jobs of a sweep that never made its table, and a warning for those that are damaged.
    Jobs(Vec<Json>, Option<String>),
}

pub fn read(path: &Path) -> Fallible<Stored> {
    let (result, jobs) = (path.join(RESULT), path.join(JOBS));
    if !path.is_dir() {
        read_document(path).map(Stored::Document)
    } else if result.exists() {
        read_document(&result).map(Stored::Document)
    } else if jobs.is_dir() {
        read_jobs(&jobs)
    } else {
        let error = fault(path, format!("this folder has no {RESULT}, and no {JOBS} of a sweep"));
        Err(error.hint("name a folder that `--out` wrote, or a file that `--json` printed"))
    }
}

fn fault(path: &Path, what: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::plain(format!("{}: {what}", path.display()))
}

fn read_json(file: &Path) -> Fallible<Json> {
    let DataFile::Json(stored) = input::read_data(file)? else {
        return Err(fault(file, "a stored result is a JSON file"));
    };
    Ok(stored)
}

fn refuse_newer(file: &Path, stored: &Json) -> Fallible<()> {
    match stored["format"].as_u64().filter(|format| *format > FORMAT) {
        Some(format) => {
            Err(fault(file, format!("this result has format {format}, which needs a newer tsrc")))
        }
        None => Ok(()),
    }
}

/// A sweep's job stands for the result that it holds.
fn read_result(file: &Path) -> Fallible<Json> {
    let mut stored = read_json(file)?;
    refuse_newer(file, &stored)?;
    Ok(if stored["kind"] == "job" { stored["result"].take() } else { stored })
}

/// The values of a solve or a simulation. To start from, a file needs nothing else.
pub fn read_values(path: &Path) -> Fallible<Map<String, Json>> {
    let file = if path.is_dir() { path.join(RESULT) } else { path.to_owned() };
    match read_result(&file)?.get_mut("values").map(Json::take) {
        Some(Json::Object(values)) => Ok(values),
        _ => Err(fault(&file, "this is not the result of a solve or a simulation")),
    }
}

fn read_document(file: &Path) -> Fallible<Json> {
    checked(file, read_result(file)?)
}

/// Refuses anything but a whole result of a known format.
pub fn checked(file: &Path, stored: Json) -> Fallible<Json> {
    refuse_newer(file, &stored)?;
    let is_whole = match stored["kind"].as_str() {
        Some("restore") => stored["steps"].is_array(),
        Some("timed") => stored["actions"].is_array(),
        Some("sweep") => stored["rows"].is_array(),
        Some(_) => false,
        None => stored["values"].is_object(),
    };
    if is_whole && stored["format"] == FORMAT && stored["status"].is_string() {
        return Ok(stored);
    }
    Err(fault(file, "this is not the result of a solve, a simulation, a restoration or a sweep"))
}

fn read_jobs(folder: &Path) -> Fallible<Stored> {
    let listing = std::fs::read_dir(folder).map_err(|error| fault(folder, error))?;
    let mut files: Vec<PathBuf> = listing.flatten().map(|entry| entry.path()).collect();
    files.retain(|file| input::extension(file) == "json");
    files.sort();
    let (mut jobs, mut damaged) = (Vec::new(), Vec::new());
    for file in files {
        let mut job = read_json(&file).unwrap_or_default();
        refuse_newer(&file, &job)?;
        if job["labels"].is_object() && job["row"].is_object() && job["result"].is_object() {
            // Only the table is made, and whole results can take gigabytes.
            let result = job["result"].take();
            job["study"] = result.get("model").unwrap_or(&result["kind"]).clone();
            jobs.push(job);
        } else {
            damaged.push(file.file_name().unwrap_or_default().display().to_string());
        }
    }
    if jobs.is_empty() {
        return Err(fault(folder, "no job of this sweep has finished"));
    }
    let warning = (!damaged.is_empty()).then(|| {
        format!("{} could not be read: {}", count(damaged.len(), "job"), damaged.join(", "))
    });
    Ok(Stored::Jobs(jobs, warning))
}

/// A result's warnings, as text.
pub fn warnings_of(stored: &Json) -> Vec<String> {
    texts(&stored["warnings"])
}
