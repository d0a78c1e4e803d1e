//! A study in, one table out. Each job is stored as it finishes, so a sweep can be killed, resumed or shared out.

mod jobs;
mod point;
mod request;
mod row;
mod scenarios;
mod slurm;
mod store;
mod table;
mod work;

use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use serde_json::{Map, Value as Json};

use crate::diag::{Diagnostic, Error, Fallible, count, list_some};
use crate::parallel;
use crate::restore::Restoration;
use crate::run::{self, Study};
use crate::solver::Settings;
use store::{Record, Store};

pub use jobs::{Job, expand};
pub use request::Sweep;
pub use slurm::job_array_script;
pub use table::of_stored_jobs;
pub use work::Work;

/// Part `index` of `count`, from 1.
#[derive(Clone, Copy)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

/// The jobs' results so far, in the order of the jobs; `None` for one that has not finished.
pub struct Results(Vec<Option<Result<Record, Error>>>);

impl Sweep {
    /// Checks names and files before any work starts, and opens the store. Without a folder, it keeps nothing.
    pub fn prepare(&self, folder: Option<&Path>) -> Result<Store, Error> {
        for (name, _) in self.jobs.iter().flat_map(|job| &job.sources.values) {
            match &self.work {
                Work::Restore(_) if name == "damaged" || name == "order" => {}
                Work::Restore(restoration) => restoration.check_setting(name)?,
                Work::Solve(model) | Work::Simulate(model) => _ = model.settable(name, None)?,
            }
        }
        if matches!(self.work, Work::Restore(_)) {
            self.jobs.iter().try_for_each(|job| Restoration::case(&job.sources).map(drop))?;
        }
        folder.map_or(Ok(Store::default()), |folder| Store::open(folder, self))
    }

    pub fn stored(&self, store: &Store) -> Fallible<Results> {
        (0..self.jobs.len())
            .map(|job| Ok(store.read(job)?.map(Ok)))
            .collect::<Fallible<_>>()
            .map(Results)
    }

    /// Runs the shard's unfinished jobs. `progress` hears how many of its jobs are done, and how many it has.
    pub fn run(
        &self,
        store: &Store,
        shard: Shard,
        threads: usize,
        progress: &(dyn Fn(usize, usize) + Sync),
    ) -> Fallible<Results> {
        let Results(stored) = self.stored(store)?;
        let own: Vec<usize> = (shard.index - 1..self.jobs.len()).step_by(shard.count).collect();
        let todo: Vec<usize> = own.iter().copied().filter(|job| stored[*job].is_none()).collect();
        let done = AtomicUsize::new(own.len() - todo.len());
        let fresh: Vec<OnceLock<Result<Record, Error>>> =
            stored.iter().map(|_| OnceLock::new()).collect();
        progress(done.load(Ordering::Relaxed), own.len());
        parallel::each_on(
            threads,
            todo.into_iter().take_while(|_| !self.settings.interrupted()),
            |job| {
                let document = self.run_job(&self.jobs[job]);
                // A job that Ctrl-C cut short is not a result.
                if self.settings.interrupted() {
                    return;
                }
                let _ = fresh[job].set(
                    document
                        .and_then(|document| Ok(store.write(job, &self.jobs[job], document)?)),
                );
                progress(done.fetch_add(1, Ordering::Relaxed) + 1, own.len());
            },
        );
        Ok(Results(
            stored
                .into_iter()
                .zip(fresh)
                .map(|(stored, fresh)| stored.or(fresh.into_inner()))
                .collect(),
        ))
    }

    fn run_job(&self, job: &Job) -> Result<Json, Error> {
        let settings = Settings {
            deadline: self.time_limit.and_then(|limit| Instant::now().checked_add(limit)),
            ..self.settings.clone()
        };
        let how = run::Job { settings, ..run::Job::default() };
        Ok(match &self.work {
            Work::Solve(model) => Study::load(model.clone(), &job.sources)?
                .solve(&how, run::Extras::default())?
                .into_document(),
            Work::Simulate(model) => Study::load(model.clone(), &job.sources)?
                .simulate(&how, run::Extras::default())?
                .into_document(),
            Work::Restore(restoration) => {
                let (restoration, sources) = job.restoration(restoration);
                restoration.plan(&sources, &how.settings, None)?.document
            }
        })
    }

    /// The whole table. Jobs that have no result are rows too, so that nothing goes missing unseen.
    pub fn document(&self, Results(results): &Results) -> Json {
        let row = |(job, result): (&Job, &Option<Result<Record, Error>>)| {
            let (columns, warnings) = match result {
                Some(Ok(record)) => (record.row.clone(), record.warnings.clone()),
                Some(Err(error)) => {
                    let message = ("message".to_owned(), error.0[0].message.clone().into());
                    (Map::from_iter([("status".to_owned(), "error".into()), message]), Vec::new())
                }
                None => (Map::from_iter([("status".to_owned(), "missing".into())]), Vec::new()),
            };
            table::Row { labels: job.labels.iter().cloned().collect(), columns, warnings }
        };
        let study = match &self.work {
            Work::Solve(model) | Work::Simulate(model) => &model.name,
            Work::Restore(_) => "restore",
        };
        let is_complete = results.iter().all(|result| matches!(result, Some(Ok(_))));
        table::document(study, is_complete, self.jobs.iter().zip(results).map(row))
    }
}

impl Results {
    pub fn has_any(&self) -> bool {
        self.0.iter().any(|result| matches!(result, Some(Ok(_))))
    }

    /// The distinct faults in the jobs' input.
    pub fn errors(&self) -> Vec<Diagnostic> {
        let mut errors: Vec<Diagnostic> = Vec::new();
        for error in self
            .0
            .iter()
            .flatten()
            .filter_map(|result| result.as_ref().err())
            .flat_map(|error| &error.0)
        {
            errors.extend(
                errors.iter().all(|seen| seen.message != error.message).then(|| error.clone()),
            );
        }
        errors
    }

    /// Says which of a shard's jobs have no result, if any.
    pub fn missing(&self, shard: Shard) -> Option<Diagnostic> {
        let missing: Vec<usize> = (shard.index - 1..self.0.len())
            .step_by(shard.count)
            .filter(|job| self.0[*job].is_none())
            .map(|job| job + 1)
            .collect();
        let message = format!(
            "{} not finished: number {}",
            count(missing.len(), "job"),
            list_some(&missing, 12)
        );
        (!missing.is_empty()).then(|| {
            Diagnostic::plain(message)
                .hint("run the sweep or its shards again; finished jobs are kept")
                .into_warning()
        })
    }
}
