//! The restoration of a damaged grid.

use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::Arc;

use super::{Inputs, Model, Solution};
use crate::check;
use crate::diag::{Diagnostic, Error};
use crate::restore::{self, Aims, Effort, Listing};
use crate::results::Arrays;
use crate::run::StepFiles;
use crate::solver::Solver;

/// How to restore a grid, as the flags of `tsrc restore` say it. Start from the default.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Restoration {
    /// Like `--order`.
    pub order: Option<String>,
    /// In place of `std.line_closing`. Its data and settings come from the call, so it must have none of its own.
    pub closing_model: Option<Model>,
    /// In place of `std.load_delivery`, on the same terms.
    pub load_model: Option<Model>,
    /// Like `--no-postpone`.
    pub no_postpone: bool,
    /// Like `--crews`.
    pub crews: Option<NonZeroUsize>,
    /// Like `--fewest`.
    pub fewest: bool,
    /// Like `--keep-load`.
    pub keep_load: bool,
    /// Like `--no-closings`.
    pub no_closings: bool,
    /// Like `--effort`.
    pub effort: Option<f64>,
}

fn checked(model: Option<&Model>, default: &str) -> Result<Arc<check::Model>, Error> {
    let Some(Model { study, .. }) = model else {
        return check::load(Path::new(default)).map(Arc::new);
    };
    if study.network.is_some() || !study.data.is_empty() || !study.values.is_empty() {
        let error = Diagnostic::plain(format!("{} has inputs of its own", study.model.name));
        return Err(error.hint("give the case, the data and the values to the restoration").into());
    }
    Ok(study.model.clone())
}

impl Restoration {
    /// Orders the repairs and makes each closing stable. If cancelled, it gives the steps that are done.
    pub fn plan(&self, inputs: &Inputs) -> Result<Solution, Error> {
        inputs.refuse_those_of_one_run("a restoration")?;
        let (settings, mut warnings) = inputs.settings(Solver::Embedded)?;
        let mut files = inputs.write_case.as_deref().map(StepFiles::new);
        let mut plan =
            self.routine(inputs.listing()?)?.plan(&inputs.sources()?, &settings, files.as_mut())?;
        files.map_or(Ok(()), |files| files.written)?;
        warnings.append(&mut plan.warnings);
        Ok(Solution::new(plan.document, Arrays::default(), &warnings))
    }

    pub(crate) fn routine(&self, damaged: Option<Listing>) -> Result<restore::Restoration, Error> {
        let effort = self.effort.unwrap_or(1.0);
        if !Effort::FACTORS.contains(&effort) {
            return Err(Diagnostic::plain("the effort must be from 0.01 to 1000").into());
        }
        Ok(restore::Restoration {
            load_model: checked(self.load_model.as_ref(), "std.load_delivery")?,
            closing_model: checked(self.closing_model.as_ref(), "std.line_closing")?,
            damaged,
            order: self.order.clone(),
            postpone: !self.no_postpone,
            aims: Aims {
                crews: self.crews.map(usize::from),
                fewest: self.fewest,
                keeps_load: self.keep_load,
                studies_closings: !self.no_closings,
                effort: Effort(effort),
            },
        })
    }
}
