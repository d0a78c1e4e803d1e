//! The timed plan: actions at their minutes, planned here or read from an operator's table, and each checked.

mod blocks;
mod document;
mod paths;
mod planner;
mod remedies;
mod scene;
mod switching;
mod verify;
mod walk;

use serde_json::Value as Json;

use crate::diag::Error;
use crate::restore::check::checker::Checker;
use crate::restore::check::studies::Studies;
use crate::restore::fields::{add_bound, add_schedule};
use crate::restore::order::timetable;
use crate::restore::request::Timed;
use crate::restore::setup::Setup;
use crate::run::StepFiles;

pub fn plan(setup: &Setup, timed: &Timed, cases: Option<&mut StepFiles>) -> Result<Json, Error> {
    let studies = &Studies::new(setup)?;
    let (scene, schedule) = scene::read(studies, timed)?;
    let checker = &Checker::new(&scene, studies);
    let (initial, findings) = scene::initial_state(checker, timed)?;
    let programme = match &timed.actions {
        Some(table) => verify::verify(checker, &initial, table)?,
        None => planner::plan(checker, &initial)?,
    };
    let mut document = document::describe(checker, (&initial, &findings), &programme, cases)?;
    document["is_verified"] = timed.actions.is_some().into();
    if timed.units.is_none() {
        document["islands_assumed_running"] = initial.live_islands(&scene).len().into();
    }
    if let Some((crews, schedule)) = setup.crews.as_ref().zip(schedule) {
        add_schedule(&mut document, scene.grid, crews, &schedule);
    }
    let end = programme.actions.last().map_or(0.0, |last| last.action.minute);
    add_bound(&mut document, "energy_not_served_mwh", timetable::bound(&scene, &initial, end));
    Ok(document)
}
