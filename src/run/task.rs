//! What can be asked of a model.

use std::ops::RangeInclusive;

use super::{Extras, Job, Report, Study, contract};
use crate::diag::{Diagnostic, Error};

/// What to do with a model.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Task {
    /// Optimise it, like `tsrc solve`.
    Solve,
    /// Integrate it in time, like `tsrc simulate`.
    Simulate,
    /// Find the eigenvalues at its steady state, like `tsrc modes`.
    Modes,
    /// Find the critical clearing time to within so many seconds, like `tsrc cct`.
    ClearingTime(f64),
}

impl Task {
    pub(crate) const RESOLUTIONS: RangeInclusive<f64> = 1e-6..=0.1;
}

impl Study {
    pub fn run(&self, task: Task, job: &Job, extras: Extras) -> Result<Report, Error> {
        if extras.network && !matches!(task, Task::Solve | Task::Simulate) {
            return Err(Diagnostic::plain("`--write-case` is for `solve` and `simulate`").into());
        } else if extras.network {
            contract::STEADY_STATE.check(&self.model)?;
        }
        match task {
            Task::Solve => self.solve(job, extras),
            Task::Simulate => self.simulate(job, extras),
            Task::Modes => self.modes(job),
            Task::ClearingTime(seconds) if Task::RESOLUTIONS.contains(&seconds) => {
                self.critical_clearing(seconds, job)
            }
            Task::ClearingTime(_) => {
                Err(Diagnostic::plain("the resolution must be from 0.000001 to 0.1 seconds").into())
            }
        }
    }
}
