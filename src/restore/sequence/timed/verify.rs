//! Checks an operator's table of actions, each in the state that those before it leave.

use super::walk::Programme;
use crate::diag::Error;
use crate::input::{Given, Table};
use crate::restore::action::state::State;
use crate::restore::action::table::read_actions;
use crate::restore::action::units::Scene;
use crate::restore::action::{Action, Deed};
use crate::restore::check::checker::{Checker, Depth};
use crate::restore::pace::Pace;

/// An action that fails is still carried out where it can be, so that one run shows every fault.
pub fn verify(
    checker: &Checker,
    initial: &State,
    table: &Given<Table>,
) -> Result<Programme, Error> {
    let (scene, setup, mut warnings) = (checker.scene, checker.studies.setup, Vec::new());
    let rows = read_actions(table, scene, &mut warnings)?;
    setup.warnings.extend(warnings);
    let pace = Pace::new(setup.settings, "verifying", rows.iter().map(|_| 1));
    let mut programme = Programme {
        actions: Vec::new(),
        rows: Vec::new(),
        setbacks: Default::default(),
        is_cut_short: false,
    };
    let mut rows = rows.into_iter().enumerate().peekable();
    while let Some((place, (row, mut action))) = rows.next() {
        pace.report(place);
        let state = programme.actions.last().map_or(initial, |last| &last.after);
        let leaders = state.leaders(scene);
        while let Some((_, (_, more))) =
            rows.next_if(|(_, (_, next))| continues(scene, &leaders, &action, next))
        {
            action.set_points.extend(more.set_points);
            if let (Deed::PickUp(block), Deed::PickUp(more)) = (&mut action.deed, more.deed) {
                block.extend(more);
            }
        }
        let checked = checker.check(state, &action, Depth::Whole);
        programme.is_cut_short = checker.must_stop();
        if programme.is_cut_short {
            break;
        }
        programme.actions.push(checked?);
        programme.rows.push(row);
    }
    Ok(programme)
}

/// Rows that follow one another, with one minute and one island, are one block or one dispatch.
fn continues(scene: &Scene, leaders: &[usize], action: &Action, next: &Action) -> bool {
    let island = |action: &Action| {
        State::places(scene, &action.deed, &action.set_points).first().map(|bus| leaders[*bus])
    };
    matches!(
        (&action.deed, &next.deed),
        (Deed::PickUp(_), Deed::PickUp(_)) | (Deed::Dispatch, Deed::Dispatch)
    ) && action.minute == next.minute
        && island(action) == island(next)
}
