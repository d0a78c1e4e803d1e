//! Finished jobs on disk, each under a digest of everything that decides its result.

use std::collections::hash_map::{Entry, HashMap};
use std::path::{Path, PathBuf};

use serde_json::{Map, Value as Json, json};
use sha2::{Digest, Sha256};

use super::{Job, Sweep, Work, row};
use crate::diag::{Diagnostic, Error, Fallible};
use crate::input::{self, Given, Table};
use crate::report::stored::{JOBS, warnings_of};
use crate::restore::Listing;
use crate::run::{FORMAT, read_network};

#[derive(Default)]
pub struct Store {
    /// One for each job, or none if nothing is kept.
    paths: Vec<PathBuf>,
}

/// What the table needs of a stored job.
#[derive(serde::Deserialize)]
pub struct Record {
    pub row: Map<String, Json>,
    pub warnings: Vec<String>,
}

#[derive(serde::Deserialize)]
struct Version {
    format: u64,
}

fn digest(parts: &[&[u8]]) -> String {
    let mut hasher = Sha256::new();
    for part in parts {
        hasher.update((part.len() as u64).to_le_bytes());
        hasher.update(part);
    }
    hasher.finalize().iter().take(16).map(|byte| format!("{byte:02x}")).collect()
}

/// A file counts by its contents. A list given in place of one counts by itself.
fn contents(name: &Path) -> String {
    digest(&[input::read_text(name).unwrap_or_else(|_| name.display().to_string()).as_bytes()])
}

fn table_contents(table: &Given<Table>) -> String {
    match table {
        Given::File(path) => contents(path),
        Given::Memory(table) => digest(&[format!("{table:?}").as_bytes()]),
    }
}

impl Store {
    pub fn open(folder: &Path, sweep: &Sweep) -> Result<Self, Error> {
        let (kind, models) = match &sweep.work {
            Work::Solve(model) => ("solve", vec![model]),
            Work::Simulate(model) => ("simulate", vec![model]),
            Work::Restore(restoration) => ("restore", restoration.models()),
        };
        let mut shared = format!(
            "{} {kind} {} {:?} {:?}",
            env!("CARGO_PKG_VERSION"),
            sweep.settings.solver.description()
                + if sweep.settings.is_solver_named { " alone" } else { "" },
            sweep.settings.options,
            sweep.time_limit
        );
        for model in models.iter().flat_map(|model| model.with_nested()) {
            model
                .scopes
                .iter()
                .for_each(|scope| shared += &digest(&[scope.source.text.as_bytes()]));
            model.data_files.iter().for_each(|file| shared += &contents(file));
        }
        sweep
            .jobs
            .iter()
            .take(1)
            .flat_map(|job| &job.sources.data)
            .for_each(|data| shared += &table_contents(data));
        let (mut networks, mut paths) = (HashMap::new(), Vec::new());
        for job in &sweep.jobs {
            let (case, machines) = (job.sources.case.as_ref(), job.sources.dynamics.as_ref());
            let files = (case.map(Given::identity), machines.map(Given::identity));
            if let Entry::Vacant(unseen) = networks.entry(files) {
                let mut network = machines.map(table_contents).unwrap_or_default();
                if let Some(case) = case {
                    network += &digest(&[format!("{:?}", read_network(case, None)?.0).as_bytes()]);
                }
                unseen.insert(network);
            }
            let mut own = format!("{:?}", job.sources.values);
            if let Work::Restore(base) = &sweep.work {
                let (restoration, _) = job.restoration(base);
                let damaged = restoration.damaged.map(|listing| match listing {
                    Listing::Typed(list) => contents(Path::new(&list)),
                    Listing::Table(table) => table_contents(&Given::Memory(table)),
                });
                own += &format!(
                    "{:?} {} {:?}",
                    [damaged, restoration.order.map(|list| contents(Path::new(&list)))],
                    restoration.postpone,
                    restoration.aims
                );
                let (crews, timed) = (&restoration.crew_tables, restoration.timed.iter());
                let tables = [&crews.crews, &crews.travel]
                    .into_iter()
                    .chain(timed.flat_map(|own| [&own.units, &own.actions]));
                for (place, table) in tables.enumerate() {
                    own.extend(
                        table.as_ref().map(|table| format!(" {place} {}", table_contents(table))),
                    );
                }
            }
            paths.push(folder.join(JOBS).join(
                digest(&[shared.as_bytes(), networks[&files].as_bytes(), own.as_bytes()]) + ".json",
            ));
        }
        std::fs::create_dir_all(folder.join(JOBS))
            .map_err(|error| Diagnostic::plain(format!("{}: {error}", folder.display())))?;
        Ok(Self { paths })
    }

    /// `None` for a job that has not finished. A damaged file counts as that, and is written again.
    pub fn read(&self, job: usize) -> Fallible<Option<Record>> {
        let Some(Ok(bytes)) = self.paths.get(job).map(std::fs::read) else { return Ok(None) };
        match serde_json::from_slice(&bytes) {
            Ok(Version { format }) if format > FORMAT => Err(Diagnostic::plain(format!(
                "{}: this job has format {format}, which needs a newer tsrc",
                self.paths[job].display()
            ))),
            _ => Ok(serde_json::from_slice(&bytes).ok()),
        }
    }

    pub fn write(&self, number: usize, job: &Job, result: Json) -> Fallible<Record> {
        let record = Record { row: row::of(&result), warnings: warnings_of(&result) };
        let Some(path) = self.paths.get(number) else { return Ok(record) };
        let labels: Map<String, Json> = job.labels.iter().cloned().collect();
        let stored = json!({ "format": FORMAT, "kind": "job", "labels": labels, "row": record.row, "warnings": record.warnings, "result": result });
        input::write_atomically(path, stored.to_string().as_bytes())
            .map_err(|error| Diagnostic::plain(format!("{}: {error}", path.display())))?;
        Ok(record)
    }
}
