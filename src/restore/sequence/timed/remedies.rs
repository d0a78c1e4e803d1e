//! Finds the steps by which a deed holds: as it is, or after a dispatch or a change of shunts.

use super::walk::{Turn, Walk};
use crate::diag::Error;
use crate::restore::action::state::State;
use crate::restore::action::{Action, Deed, Kind, SetPoint};
use crate::restore::check::checker::Checked;
use crate::restore::check::steady::{Remedy, Wish};
use crate::restore::check::transients::Moment;

/// A smaller change of a voltage set-point is not worth an operator's time.
const LEAST_VOLTAGE_STEP: f64 = 3e-4;
/// A redispatch ends on any limit of the user's own, so a plan goes this much further.
const OVERSHOOT: f64 = 1.02;
/// For one line.
const MOST_SHUNTS: usize = 3;
/// Each starts from the state that the last one left.
const REDISPATCHES: usize = 2;

/// Steps that all pass, or why the deed fails as it is.
pub type Found = Result<Vec<Checked>, String>;

pub fn reason(failed: &Checked) -> String {
    failed.findings.worst().map(|check| check.reason()).unwrap_or_default()
}

fn all_pass(steps: &[Checked]) -> bool {
    steps.iter().all(|step| step.findings.passes())
}

impl Walk<'_> {
    pub fn reach(&self, deed: &Deed, own: &[SetPoint], minute: f64) -> Result<Found, Error> {
        let plain = self.trial(&self.state, deed, own, minute)?;
        if plain.findings.passes() {
            return Ok(Ok(vec![plain]));
        }
        let mut steps = None;
        if plain.kind != Kind::Loop || !plain.is_steady {
            steps = self.remedied(&self.state, &plain, false)?;
        }
        if steps.is_none() && plain.kind == Kind::Energize {
            steps = self.with_lower_voltages(&plain)?;
        }
        Ok(steps.ok_or_else(|| reason(&plain)))
    }

    /// With the lowest set-points, and then with one shunt after another switched: the dark end's first, and then where the voltage rose most.
    fn with_lower_voltages(&self, failed: &Checked) -> Result<Option<Vec<Checked>>, Error> {
        let (action, buses) = (&failed.action, &self.scene.grid.network.buses);
        let can_lower = |bus: &usize| {
            buses[*bus].bs != 0.0 && (buses[*bus].bs > 0.0) == self.state.buses[*bus].has_shunt_on
        };
        let rise = |bus: &usize| failed.after.buses[*bus].vm - self.state.buses[*bus].vm;
        let mut shunts = Vec::from_iter(failed.island.buses.iter().copied().filter(can_lower));
        shunts.sort_by(|a, b| rise(b).total_cmp(&rise(a)));
        let mut shunts = shunts.into_iter().take(MOST_SHUNTS);
        let (mut steps, mut again) = (Vec::<Checked>::new(), failed.clone());
        loop {
            let state = steps.last().map_or(&self.state, |last| &last.after);
            if let Some(rest) = self.remedied(state, &again, true)? {
                return Ok(Some([steps, rest].concat()));
            }
            let Some(bus) = shunts.next() else { return Ok(None) };
            let switched = self.trial(
                state,
                &Deed::Shunt { bus, is_on: !state.buses[bus].has_shunt_on },
                &[],
                action.minute,
            )?;
            if !switched.findings.passes() {
                return Ok(None);
            }
            again = self.trial(&switched.after, &action.deed, &[], action.minute)?;
            steps.push(switched);
            if again.findings.passes() {
                return Ok(Some([steps, vec![again]].concat()));
            }
        }
    }

    /// With the set-points that suit the state after the deed.
    fn remedied(
        &self,
        state: &State,
        failed: &Checked,
        lowers_voltages: bool,
    ) -> Result<Option<Vec<Checked>>, Error> {
        let (action, mut after) = (&failed.action, state.clone());
        let mut wish = Wish { lowers_voltages, ..Wish::default() };
        match action.deed {
            Deed::Close(line, _) if failed.kind == Kind::Synchronize => wish.matched = Some(line),
            _ => after.apply(self.scene, &action.deed, action.minute),
        }
        let island = after.island(self.scene, &failed.island.buses[..]);
        let remedy =
            self.checker.studies.remedy(self.scene, (&after, &island, action.minute), &wish)?;
        remedy.map_or(Ok(None), |remedy| {
            self.after_remedy(state, &action.deed, &remedy, action.minute)
        })
    }

    /// Voltages alone are tried first, since powers take minutes to move. A block's powers move with it.
    pub fn after_remedy(
        &self,
        state: &State,
        deed: &Deed,
        remedy: &Remedy,
        minute: f64,
    ) -> Result<Option<Vec<Checked>>, Error> {
        let (running, joining): (Vec<SetPoint>, Vec<SetPoint>) =
            remedy.set_points.iter().partition(|point| state.units[point.generator].is_running);
        let joining =
            Vec::from_iter(joining.into_iter().map(|point| SetPoint { mw: None, ..point }));
        let powers =
            Vec::from_iter(running.iter().map(|point| SetPoint { voltage: None, ..*point }));
        let voltages = |part: f64| {
            let moved = running.iter().filter_map(|point| {
                let (old, new) = (state.units[point.generator].vset, point.voltage?);
                let voltage = Some(((old + part * (new - old)) * 1e4).round() / 1e4);
                ((new - old).abs() >= LEAST_VOLTAGE_STEP).then_some(SetPoint {
                    mw: None,
                    voltage,
                    ..*point
                })
            });
            Vec::from_iter(moved)
        };
        let mut steps = self.dispatches(state, &voltages(1.0), minute)?;
        if !all_pass(&steps) {
            steps = self.dispatches(state, &voltages(0.5), minute)?;
        }
        if all_pass(&steps) {
            let state = steps.last().map_or(state, |last| &last.after);
            let mut last = self.trial(state, deed, &joining, minute)?;
            if !last.is_steady && matches!(deed, Deed::PickUp(_)) {
                last = self.trial(state, deed, &powers, minute)?;
            }
            if last.findings.passes() || last.is_steady {
                return Ok(last.findings.passes().then(|| [steps, vec![last]].concat()));
            }
        }
        match deed {
            Deed::Close(..) | Deed::Shunt { .. } => self
                .after_dispatch(state, &running, deed, minute)
                .map(|steps| all_pass(&steps).then_some(steps)),
            _ => Ok(None),
        }
    }

    /// It ends with the first step that fails.
    fn after_dispatch(
        &self,
        state: &State,
        points: &[SetPoint],
        deed: &Deed,
        minute: f64,
    ) -> Result<Vec<Checked>, Error> {
        let mut steps = self.dispatches(state, points, minute)?;
        if all_pass(&steps) {
            steps.push(self.trial(
                steps.last().map_or(state, |last| &last.after),
                deed,
                &[],
                minute,
            )?);
        }
        Ok(steps)
    }

    /// One for each island that has any of these units.
    pub fn dispatches(
        &self,
        state: &State,
        points: &[SetPoint],
        minute: f64,
    ) -> Result<Vec<Checked>, Error> {
        let (leaders, mut steps) = (state.leaders(self.scene), Vec::<Checked>::new());
        for leader in state.live_islands(self.scene) {
            let own =
                points.iter().filter(|point| leaders[self.scene.bus_of(point.generator)] == leader);
            let own = Vec::from_iter(own.copied());
            if !own.is_empty() {
                steps.push(self.trial(
                    steps.last().map_or(state, |last| &last.after),
                    &Deed::Dispatch,
                    &own,
                    minute,
                )?);
            }
        }
        Ok(steps)
    }

    /// Closes a loop after the redispatch that the closing model asks for.
    pub fn redispatched(&self, deed: &Deed, turn: &Turn) -> Result<Option<Vec<Checked>>, Error> {
        let (scene, action) = (
            self.scene,
            &Action { minute: turn.minute, deed: deed.clone(), set_points: Vec::new() },
        );
        let mut steps = Vec::<Checked>::new();
        for _ in 0..REDISPATCHES {
            let state = steps.last().map_or(&self.state, |last| &last.after);
            let (mut before, island) = (state.clone(), state.island(scene, &turn.island.buses));
            self.checker.fade(&mut before, &island, action.minute)?;
            let wanted = self.checker.studies.redispatch(&Moment {
                scene,
                before: &before,
                after: &before,
                island: &island,
                action,
            });
            let point = |generator: usize| {
                let change = wanted.iter().find(|change| {
                    change.generator == scene.grid.network.generators[generator].id
                })?;
                let (unit, most) =
                    (&scene.units[generator], state.most_mw(scene, generator, action.minute));
                let mw = (before.units[generator].mw + OVERSHOOT * change.mw)
                    .max(unit.least + 0.05)
                    .min(most - 0.05)
                    .max(0.0);
                let vm = before.buses[scene.bus_of(generator)].vm;
                let voltage = Some(((vm + OVERSHOOT * (change.vm - vm)) * 1e5).round() / 1e5);
                Some(SetPoint {
                    generator,
                    mw: Some(((mw - unit.crank_mw) * 1e2).round() / 1e2),
                    voltage,
                })
            };
            let points = Vec::from_iter(scene.grid.generators_in(&turn.island).filter_map(point));
            if points.is_empty() {
                break;
            }
            let more = self.after_dispatch(state, &points, &action.deed, action.minute)?;
            steps.extend(more);
            if all_pass(&steps) {
                return Ok(Some(steps));
            }
            if steps.pop().is_none_or(|last| last.kind != Kind::Loop) {
                break;
            }
        }
        Ok(None)
    }
}
