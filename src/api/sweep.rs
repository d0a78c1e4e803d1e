//! A model or a restoration over cases, scenarios and values.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;

use super::{Inputs, Model, Restoration, Solution, Source, Value};
use crate::diag::{Diagnostic, Error, Fallible};
use crate::report::stored::warnings_of;
use crate::results::Arrays;
use crate::run::Sources;
use crate::solver::{Settings, Solver};
use crate::sweep::{self, Shard, Work};
use crate::{check, parallel};

/// What to sweep over, as the flags of `tsrc sweep` say it. Start from the default.
///
/// The result's one table has a row for each job. A job with bad input gets a row and a warning,
/// unless all have, which is an error.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Sweep {
    /// Like `--case`, repeated.
    pub cases: Vec<Source>,
    /// Like `--over`.
    pub over: Vec<(String, Vec<Value>)>,
    /// Like `--scenarios`.
    pub scenarios: Option<Source>,
    /// Where finished jobs are kept and found again, like `--out`. Without it, none are.
    pub folder: Option<PathBuf>,
    /// Like `--jobs`.
    pub jobs: Option<NonZeroUsize>,
}

impl Sweep {
    /// Solves the model for each job.
    pub fn solve(&self, model: &Model, inputs: &Inputs) -> Result<Solution, Error> {
        self.of_model(Work::Solve, model, inputs)
    }

    /// Simulates the model for each job.
    pub fn simulate(&self, model: &Model, inputs: &Inputs) -> Result<Solution, Error> {
        self.of_model(Work::Simulate, model, inputs)
    }

    /// Plans a restoration for each job.
    pub fn restore(&self, restoration: &Restoration, inputs: &Inputs) -> Result<Solution, Error> {
        refuse_unused(inputs)?;
        self.run(
            Work::Restore(restoration.routine(inputs.listing()?)?.into()),
            &inputs.sources()?,
            inputs,
        )
    }

    fn of_model(
        &self,
        work: fn(Arc<check::Model>) -> Work,
        model: &Model,
        inputs: &Inputs,
    ) -> Result<Solution, Error> {
        refuse_unused(inputs)?;
        // The machines may be for cases that only the jobs have.
        let model = model.with(&Inputs { dynamics: None, ..inputs.clone() })?;
        if model.is_damaged() {
            let error = Diagnostic::plain("only a sweep of restorations takes `damaged`");
            return Err(error.hint("set the model's own `damaged` instead").into());
        }
        let mut sources = model.sources();
        sources.dynamics =
            inputs.dynamics.as_ref().map(Source::table).transpose()?.or(sources.dynamics);
        self.run(work(model.study.model.clone()), &sources, &model.manner(inputs))
    }

    fn run(&self, work: Work, sources: &Sources, manner: &Inputs) -> Result<Solution, Error> {
        let axis = |(name, values): &(String, Vec<Value>)| {
            Ok((name.clone(), values.iter().map(|own| own.setting(name)).collect::<Fallible<_>>()?))
        };
        let jobs = sweep::expand(
            &work,
            sources,
            &self.cases.iter().map(Source::case).collect::<Fallible<Vec<_>>>()?,
            self.scenarios.as_ref().map(Source::table).transpose()?.as_ref(),
            &self.over.iter().map(axis).collect::<Fallible<Vec<_>>>()?,
        )?;
        let (settings, mut warnings) = manner.settings(Solver::Embedded)?;
        let settings = Settings { deadline: None, ..settings };
        let sweep = sweep::Sweep { work, jobs, settings, time_limit: manner.time_limit };
        let store = sweep.prepare(self.folder.as_deref())?;
        let threads = self.jobs.map_or_else(parallel::cores, NonZeroUsize::get);
        let results = sweep.run(&store, Shard { index: 1, count: 1 }, threads, &|_, _| ())?;
        let errors = Vec::from_iter(results.errors().into_iter().take(10));
        if !errors.is_empty() && !results.has_any() {
            return Err(Error(errors));
        }
        let document = sweep.document(&results);
        let others = warnings_of(&document).into_iter().map(Diagnostic::plain);
        warnings.extend(errors.into_iter().chain(others).map(Diagnostic::into_warning));
        let solution = Solution::new(document, Arrays::default(), &warnings);
        self.folder.iter().try_for_each(|folder| solution.write(folder))?;
        Ok(solution)
    }
}

fn refuse_unused(inputs: &Inputs) -> Fallible<()> {
    match inputs.write_case {
        Some(_) => Err(Diagnostic::plain("a sweep takes no `write_case`")),
        None => inputs.refuse_those_of_one_run("a sweep"),
    }
}
