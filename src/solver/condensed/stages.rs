//! The derivatives of every stage's equations along one trajectory, on two cores where they are free.

use std::ops::Range;

use crate::dynamics::{Factors, Schedule, Workspace};
use crate::parallel::side_by_side;

/// The first stages have shapes of their own. The next one chooses the pivots that the others start from.
const OPENING: u32 = 3;

/// From stage 1, and `None` if one is singular. `meanwhile` is done beside the later stages.
/// The stages are parted alike on any number of cores, so they get the same pivots.
pub fn factorise_stages(
    schedule: &Schedule,
    x: &[f64],
    meanwhile: impl FnOnce(),
) -> Option<Vec<Factors>> {
    let factorise = |stages: Range<u32>, before: Option<&Factors>| {
        let (mut workspace, mut all) = (Workspace::default(), Vec::with_capacity(stages.len()));
        for stage in stages.map(|stage| schedule.stage(stage)) {
            workspace.load(stage, x);
            workspace.prepare(stage);
            all.push(Factors::new(stage, &mut workspace, all.last().or(before), Factors::EXACT)?);
        }
        Some(all)
    };
    let first = schedule.stages.min(OPENING + 1);
    let (mut all, middle) = (factorise(1..first, None)?, first + (schedule.stages - first) * 2 / 5);
    let (earlier, later) = side_by_side(
        x.len() + schedule.row_stages.len(),
        || {
            meanwhile();
            factorise(first..middle, all.last())
        },
        || factorise(middle..schedule.stages, all.last()),
    );
    all.extend(earlier?.into_iter().chain(later?));
    Some(all)
}

/// From stage 1, the Hessian of its equations times their multipliers; `None` where those are all 0.
pub fn stage_hessians(
    schedule: &Schedule,
    x: &[f64],
    multipliers: &[f64],
) -> impl Iterator<Item = Option<Vec<f64>>> {
    let (mut workspace, mut weights) = (Workspace::default(), Vec::new());
    (1..schedule.stages).map(|stage| schedule.stage(stage)).map(move |stage| {
        weights.clear();
        weights.extend(stage.equations.iter().map(|row| multipliers[*row as usize]).chain([0.0]));
        weights.iter().any(|weight| *weight != 0.0).then(|| {
            workspace.load(stage, x);
            workspace.prepare(stage);
            workspace.hessian(stage, &weights)
        })
    })
}
