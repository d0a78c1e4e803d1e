//! The restoration of a damaged grid.

use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::Arc;

use super::{Inputs, Model, Solution, Source};
use crate::check;
use crate::diag::{Diagnostic, Error};
use crate::restore::{self, Aims, CrewTables, Effort, Listing, Timed};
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
    /// Like `--crews FILE`: crews with depots, skills and start times.
    pub crew_table: Option<Source>,
    /// Like `--travel`.
    pub travel: Option<Source>,
    /// Like `--timed`.
    pub timed: bool,
    /// Like `--units`. It implies `timed`.
    pub units: Option<Source>,
    /// Like `tsrc verify --actions`: these are checked, and none is planned. It implies `timed`.
    pub actions: Option<Source>,
    /// In place of `std.operating_state`, on the terms of `closing_model`.
    pub state_model: Option<Model>,
    /// In place of `std.load_pickup`.
    pub pickup_model: Option<Model>,
    /// In place of `std.energize`.
    pub energize_model: Option<Model>,
    /// In place of `std.synchronize`.
    pub synchronize_model: Option<Model>,
    /// One that uses `std.black_start`. No unit starts before its minute in that timetable.
    pub black_start_model: Option<Model>,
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

    fn timed(&self) -> Result<Option<Timed>, Error> {
        let models =
            [&self.state_model, &self.pickup_model, &self.energize_model, &self.synchronize_model];
        if !self.timed && self.units.is_none() && self.actions.is_none() {
            let error = Diagnostic::plain("those models are for a timed plan")
                .hint("add `--timed` or `--units FILE`");
            let is_given = models.into_iter().chain([&self.black_start_model]).any(Option::is_some);
            return if is_given { Err(error.into()) } else { Ok(None) };
        } else if self.fewest {
            return Err(Diagnostic::plain(
                "a timed plan makes every repair, so it takes no `--fewest`",
            )
            .into());
        } else if self.order.is_some() && self.crews.is_none() && self.crew_table.is_none() {
            let error = Diagnostic::plain(
                "in a timed plan, `--order` is the order in which the crews take the repairs",
            );
            return Err(error
                .hint("add `--crews`, or check an order of your own with `tsrc verify`")
                .into());
        }
        let [state, pickup, energize, synchronize] = models.map(Option::as_ref);
        let timetable =
            self.black_start_model.as_ref().map(|own| checked(Some(own), "std.black_start"));
        Ok(Some(Timed {
            units: self.units.as_ref().map(Source::table).transpose()?,
            actions: self.actions.as_ref().map(Source::table).transpose()?,
            models: [
                checked(state, "std.operating_state")?,
                checked(None, "std.remedy")?,
                checked(pickup, "std.load_pickup")?,
                checked(energize, "std.energize")?,
                checked(synchronize, "std.synchronize")?,
            ],
            black_start_model: timetable.transpose()?,
        }))
    }

    pub(crate) fn routine(&self, damaged: Option<Listing>) -> Result<restore::Restoration, Error> {
        let effort = self.effort.unwrap_or(1.0);
        if !Effort::FACTORS.contains(&effort) {
            return Err(Diagnostic::plain("the effort must be from 0.01 to 1000").into());
        } else if self.crews.is_some() && self.crew_table.is_some() {
            return Err(
                Diagnostic::plain("give a number of crews or a table of them, not both").into()
            );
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
            crew_tables: CrewTables {
                crews: self.crew_table.as_ref().map(Source::table).transpose()?,
                travel: self.travel.as_ref().map(Source::table).transpose()?,
            },
            timed: self.timed()?,
        })
    }
}
