//! Gives each island its turn, in the order of the minutes, until none can do more.

use super::walk::{Aim, Programme, Turn, Walk};
use crate::diag::Error;
use crate::restore::action::state::State;
use crate::restore::action::{Deed, Kind, SetPoint, next_tenth};
use crate::restore::check::checker::{Checked, Checker};
use crate::restore::check::steady::Wish;
use crate::restore::fields::whole_load;

/// A steady state with less margin than this is worth a dispatch that gains as much.
const STRAINED: f64 = 0.15;
/// Such a dispatch waits so many minutes after the last.
const REST_MIN: f64 = 10.0;
/// While cold load fades, an island looks this part of its time constant ahead.
const FORESIGHT: f64 = 0.4;
/// Less cold load than this, in MW, has faded.
const FADED_MW: f64 = 0.01;

pub fn plan(checker: &Checker, initial: &State) -> Result<Programme, Error> {
    let scene = checker.scene;
    let mut impedances =
        Vec::from_iter(scene.grid.network.lines.iter().map(|line| line.r.hypot(line.x)));
    impedances.sort_by(f64::total_cmp);
    let mut walk = Walk {
        checker,
        scene,
        state: initial.clone(),
        actions: Vec::new(),
        setbacks: Default::default(),
        changes: 0,
        lines_at: scene.grid.lines_at(),
        block_shares: vec![None; initial.buses.len()],
        is_strained: vec![false; initial.buses.len()],
        needs_remedy: vec![false; initial.closed.len()],
        weak_impedance: impedances.get(impedances.len() * 3 / 4).map_or(1.0, |own| own.max(1e-6)),
    };
    let has_source = |bus: usize| {
        initial.is_live(bus)
            || scene.grid.generators_at[bus].iter().any(|unit| scene.units[*unit].is_black_start)
    };
    let mut turns = Vec::from_iter(
        (0..initial.buses.len()).map(|bus| if has_source(bus) { 0.0 } else { f64::INFINITY }),
    );
    while let Some((bus, &minute)) = turns.iter().enumerate().min_by(|a, b| a.1.total_cmp(b.1))
        && minute.is_finite()
        && !checker.must_stop()
    {
        let (mut turn, changes) = (walk.turn_of(bus, minute), walk.changes);
        turn.island.buses.iter().for_each(|bus| turns[*bus] = f64::INFINITY);
        checker.studies.setup.settings.report(|| {
            let (served, whole) = (walk.state.served_mw(scene), whole_load(scene.grid));
            format!(
                "planning: minute {minute:.0}, {} actions, {served:.0} of {whole:.0} MW served",
                walk.actions.len()
            )
        });
        match walk.act(&mut turn) {
            Err(_) if checker.must_stop() => break,
            outcome => outcome?,
        }
        turns[bus] = turn.next;
        if walk.changes > changes {
            walk.state.live_islands(scene).into_iter().for_each(|first| turns[first] = minute);
        }
    }
    // Islands run ahead of one another, but never of their own last action.
    walk.actions.sort_by(|a, b| a.action.minute.total_cmp(&b.action.minute));
    Ok(Programme {
        actions: walk.actions,
        rows: Vec::new(),
        setbacks: walk.setbacks.into_iter().map(|(aim, setback)| (aim, setback.reason)).collect(),
        is_cut_short: checker.must_stop(),
    })
}

impl Walk<'_> {
    fn turn_of(&self, bus: usize, minute: f64) -> Turn {
        let (scene, island) = (self.scene, self.state.island(self.scene, &[bus]));
        let is_rising =
            |unit: &usize| self.state.most_mw(scene, *unit, minute) < scene.units[*unit].most;
        let growth = scene
            .grid
            .generators_in(&island)
            .filter(is_rising)
            .map(|unit| scene.units[unit].ramp)
            .sum();
        Turn { island, minute, next: f64::INFINITY, growth }
    }

    /// A switching goes before a block, which then ramps until the next switching is due.
    fn act(&mut self, turn: &mut Turn) -> Result<(), Error> {
        let first = turn.island.buses[0];
        if !self.state.is_live(first) {
            return self.start_in_the_dark(turn);
        } else if !turn.has_come(self.state.clock(&turn.island).settled)
            || self.follow_cold_load(turn)?
            || self.switch(turn)?
            || self.make_room(turn)?
        {
            return Ok(());
        }
        let next_switching = match self.next_switching(turn) {
            Some(_) => self.due(&self.state, &turn.island, Kind::Energize, turn.minute),
            None => turn.next,
        };
        let window = next_switching - turn.minute;
        let is_brief = window < 0.5 * self.scene.switch_min.min(self.scene.block_min);
        if !self.take_block(turn, if is_brief { 0.0 } else { window.max(0.5) })? {
            self.take_passive_load(turn)?;
        }
        Ok(())
    }

    fn start_in_the_dark(&mut self, turn: &mut Turn) -> Result<(), Error> {
        for unit in self.units_at(&turn.island) {
            let is_waiting =
                self.scene.units[unit].is_black_start && self.state.units[unit].started.is_none();
            if is_waiting
                && turn.has_come(self.scene.unit_start(unit))
                && self.may_try(Aim::Unit(unit), turn)
            {
                let start = self.trial(&self.state, &Deed::Start(unit), &[], turn.minute)?;
                let found = if start.findings.passes() {
                    Ok(vec![start])
                } else {
                    Err(super::remedies::reason(&start))
                };
                self.conclude(Aim::Unit(unit), turn, found);
            }
        }
        self.switch(turn).map(drop)
    }

    /// Moves the voltages away from a limit that an earlier action needed them near. Returns whether it did.
    fn make_room(&mut self, turn: &mut Turn) -> Result<bool, Error> {
        let (island, aim) = (turn.island.clone(), Aim::Room(turn.island.buses[0]));
        let last = self.actions.iter().rev().find(|checked| checked.island.buses == island.buses);
        let Some(margin) =
            last.and_then(|last| last.steady_margin).filter(|margin| *margin < STRAINED)
        else {
            return Ok(false);
        };
        let has_rested = self.state.clock(&island).dispatched + REST_MIN <= turn.minute;
        if !(self.next_line(turn).is_none() && has_rested && self.may_try(aim, turn)) {
            return Ok(false);
        }
        let steps = self.to_best_voltages(&self.state, turn, turn.minute)?;
        let is_better = |step: &Checked| {
            step.findings.passes() && step.steady_margin >= Some(margin + STRAINED)
        };
        let found =
            if steps.first().is_some_and(is_better) { Ok(steps) } else { Err(String::new()) };
        let has_moved = self.conclude(aim, turn, found);
        turn.next = if has_moved { turn.minute } else { turn.next };
        Ok(has_moved)
    }

    /// The dispatch of the voltages that suit the island's state at a minute.
    fn to_best_voltages(
        &self,
        state: &State,
        turn: &Turn,
        minute: f64,
    ) -> Result<Vec<Checked>, Error> {
        let remedy = self.checker.studies.remedy(
            self.scene,
            (state, &turn.island, minute),
            &Wish::default(),
        )?;
        let voltages = remedy
            .iter()
            .flat_map(|remedy| &remedy.set_points)
            .map(|point| SetPoint { mw: None, ..*point });
        self.dispatches(&self.state, &Vec::from_iter(voltages), turn.minute)
    }

    /// Moves the voltages before fading load would take one past its limit. Returns whether it did.
    fn follow_cold_load(&mut self, turn: &mut Turn) -> Result<bool, Error> {
        let (scene, island) = (self.scene, &turn.island.clone());
        let cold = self.state.demand_mw(scene, island, turn.minute)
            - self.state.demand_mw(scene, island, f64::INFINITY);
        if cold < FADED_MW {
            return Ok(false);
        }
        let (mut later, then) = (self.state.clone(), turn.minute + FORESIGHT * scene.cold_min);
        turn.has_come(next_tenth(turn.minute.midpoint(then)).max(turn.minute + 0.1));
        if self.state.clock(island).dispatched >= turn.minute - 0.1
            || self.checker.fade(&mut later, island, then)?.passes()
        {
            return Ok(false);
        }
        let mut steps = self.to_best_voltages(&later, turn, then)?;
        steps.retain(|step| step.is_steady);
        let has_moved = !steps.is_empty();
        self.take(steps);
        turn.next = if has_moved { turn.minute } else { turn.next };
        Ok(has_moved)
    }
}
