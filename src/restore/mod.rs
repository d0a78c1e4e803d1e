//! Restoration. A damaged or dark grid in, a plan out.
//!
//! A plan of repairs is the paper's routine: an order, a steady state for each step, and a stable closing for each loop.
//! A timed plan is a list of actions, each at its minute and each checked. The physics is all in the models that they call.

mod action;
mod check;
mod damage;
mod effort;
mod fields;
mod item;
mod order;
mod pace;
mod request;
mod rows;
mod sequence;
mod setup;
mod steady;
mod topology;
mod warnings;

use std::sync::PoisonError;
use std::time::Instant;

use serde_json::Value as Json;

use crate::diag::{Diagnostic, Error};
use crate::run::{Sources, StepFiles, devices_left_out};
use crate::solver::Settings;
use setup::Setup;

pub use damage::list::{Listing, mark_damage};
pub use damage::roster::CrewTables;
pub use effort::Effort;
pub use request::{Aims, Restoration, Timed};

pub struct Plan {
    pub document: Json,
    pub warnings: Vec<Diagnostic>,
}

impl Restoration {
    /// A deadline cuts short the search for an order and for later steps. Every state and closing is still worked out.
    /// A timed plan ends there, with the actions that it has.
    pub fn plan(
        &self,
        sources: &Sources,
        settings: &Settings,
        cases: Option<&mut StepFiles>,
    ) -> Result<Plan, Error> {
        let began = Instant::now();
        let setup = Setup::new(self, sources, settings)?;
        setup.warnings.extend(cases.as_ref().and_then(|_| devices_left_out(&setup.grid.network)));
        let mut document = match &self.timed {
            None => sequence::repairs::plan(&setup, cases, began)?,
            Some(timed) => sequence::timed::plan(&setup, timed, cases)?,
        };
        let mut warnings = setup.warnings.0.into_inner().unwrap_or_else(PoisonError::into_inner);
        warnings.sort_by(|a, b| a.message.cmp(&b.message));
        let cautions =
            document["cautions"].as_array().into_iter().flatten().filter_map(Json::as_str);
        warnings.extend(cautions.map(|caution| Diagnostic::plain(caution).into_warning()));
        document["warnings"] = warnings.iter().map(|warning| warning.message.clone()).collect();
        document["solver"] = settings.solver.description().into();
        document["timings"]["total_s"] = began.elapsed().as_secs_f64().into();
        Ok(Plan { document, warnings })
    }
}
