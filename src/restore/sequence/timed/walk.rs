//! Where a plan has got to: its state, its checked actions, and what has failed and must wait.

use rustc_hash::FxHashMap;

use crate::diag::Error;
use crate::restore::action::state::State;
use crate::restore::action::units::Scene;
use crate::restore::action::{Action, Deed, Kind, SetPoint, next_tenth};
use crate::restore::check::checker::{Checked, Checker, Depth};
use crate::restore::topology::Island;

/// What has failed waits this many minutes, and twice as long after each further failure.
const FIRST_WAIT: f64 = 2.0;
/// It waits no longer than this once the grid has changed.
const LONGEST_WAIT: f64 = 32.0;

/// Checked actions in the order of their minutes.
pub struct Programme {
    pub actions: Vec<Checked>,
    /// For each, its first line in the user's table.
    pub rows: Vec<usize>,
    /// Why the planner gave up on each of these.
    pub setbacks: FxHashMap<Aim, String>,
    pub is_cut_short: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Aim {
    /// To start it, and then to connect it.
    Unit(usize),
    Line(usize),
    Shunt(usize),
    /// More load in the island of this bus.
    Load(usize),
    /// The loads of a bus at which none takes active power.
    PassiveLoad(usize),
    /// A redispatch for any of its loops.
    Redispatch(usize),
    /// More room within its limits.
    Room(usize),
}

pub struct Setback {
    minute: f64,
    pub failures: i32,
    /// How many actions had changed the grid.
    changes: usize,
    pub reason: String,
}

pub struct Walk<'a> {
    pub checker: &'a Checker<'a>,
    pub scene: &'a Scene<'a>,
    pub state: State,
    pub actions: Vec<Checked>,
    pub setbacks: FxHashMap<Aim, Setback>,
    pub changes: usize,
    /// By bus, its lines with their other ends.
    pub lines_at: Vec<Vec<(usize, usize)>>,
    /// By bus, its island's largest block as a part of the running units' size, as far as is known.
    pub block_shares: Vec<Option<f64>>,
    /// By bus, whether the network's limits cut its island's last block short.
    pub is_strained: Vec<bool>,
    /// By line, whether it failed to close its loop as things stood. A redispatch takes long, so other loops go first.
    pub needs_remedy: Vec<bool>,
    /// A line of this impedance counts as two closings in a path.
    pub weak_impedance: f64,
}

/// One island's chance to act.
pub struct Turn {
    pub island: Island,
    pub minute: f64,
    /// The first later minute at which something becomes possible.
    pub next: f64,
    /// How fast its running units' capability rises, in MW a minute.
    pub growth: f64,
}

impl Turn {
    /// If not, the island has another turn then.
    pub fn has_come(&mut self, minute: f64) -> bool {
        let minute = next_tenth(minute);
        if minute > self.minute {
            self.next = self.next.min(minute);
        }
        minute <= self.minute
    }
}

impl Walk<'_> {
    /// Nothing is tried again until the grid has changed, or its units can do more.
    pub fn may_try(&self, aim: Aim, turn: &mut Turn) -> bool {
        let Some(setback) = self.setbacks.get(&aim) else { return true };
        let wait = FIRST_WAIT * 2f64.powi(setback.failures - 1);
        match setback.changes < self.changes {
            true => turn.has_come(setback.minute + wait.min(LONGEST_WAIT)),
            false => turn.growth > 0.0 && turn.has_come(setback.minute + wait),
        }
    }

    /// Nothing has changed since.
    pub fn has_just_failed(&self, aim: Aim) -> bool {
        self.setbacks.get(&aim).is_some_and(|setback| setback.changes == self.changes)
    }

    pub fn set_back(&mut self, aim: Aim, turn: &mut Turn, reason: String) {
        let earlier = self.setbacks.remove(&aim);
        let failures = 1 + earlier.as_ref().map_or(0, |earlier| earlier.failures);
        // Load takes the power that was kept for a unit which fails, so its later failures tell less than its first.
        let reason = earlier
            .filter(|_| matches!(aim, Aim::Unit(_)))
            .map_or(reason, |earlier| earlier.reason);
        self.setbacks
            .insert(aim, Setback { minute: turn.minute, failures, changes: self.changes, reason });
        self.may_try(aim, turn);
    }

    /// The first minute from `minute` on at which an island's pace allows this kind of action.
    pub fn due(&self, state: &State, island: &Island, kind: Kind, minute: f64) -> f64 {
        // Rows of one minute are read back as one action, so two blocks or two dispatches never share one.
        let (clock, apart) = (state.clock(island), 0.1);
        let spaced = match kind {
            _ if kind.is_block() => clock.loaded + self.scene.block_min.max(apart),
            Kind::Dispatch => clock.dispatched + apart,
            _ => clock.switched + self.scene.switch_min,
        };
        next_tenth(minute.max(clock.settled).max(spaced))
    }

    /// Checks a deed, at the first minute from `minute` on that its island's pace allows.
    pub fn trial(
        &self,
        state: &State,
        deed: &Deed,
        set_points: &[SetPoint],
        minute: f64,
    ) -> Result<Checked, Error> {
        let island = state.island(self.scene, &State::places(self.scene, deed, set_points));
        let minute = self.due(state, &island, state.kind_of(self.scene, deed), minute);
        let action = Action { minute, deed: deed.clone(), set_points: set_points.into() };
        self.checker.check(state, &action, Depth::UntilFailure)
    }

    pub fn take(&mut self, steps: Vec<Checked>) {
        for checked in steps {
            self.changes += usize::from(checked.kind != Kind::Dispatch);
            self.state = checked.after.clone();
            self.actions.push(checked);
        }
    }

    /// Takes the steps that reach an aim, or notes why there are none. Returns whether there were.
    pub fn conclude(
        &mut self,
        aim: Aim,
        turn: &mut Turn,
        found: Result<Vec<Checked>, String>,
    ) -> bool {
        match found {
            Ok(steps) => {
                self.setbacks.remove(&aim);
                self.take(steps);
                true
            }
            Err(reason) => {
                self.set_back(aim, turn, reason);
                false
            }
        }
    }

    /// Every unit at an island's buses, running or not.
    pub fn units_at(&self, island: &Island) -> Vec<usize> {
        island
            .buses
            .iter()
            .flat_map(|bus| self.scene.grid.generators_at[*bus].iter().copied())
            .collect()
    }

    /// What each running unit could make beyond its present power.
    pub fn headroom(&self, island: &Island, minute: f64) -> Vec<(usize, f64)> {
        let room = |unit: usize| {
            (self.state.most_mw(self.scene, unit, minute) - self.state.units[unit].mw).max(0.0)
        };
        self.scene.grid.generators_in(island).map(|unit| (unit, room(unit))).collect()
    }

    pub fn unserved_in(&self, island: &Island) -> f64 {
        let unserved = island.buses.iter().map(|bus| self.state.unserved_at(self.scene, *bus));
        unserved.filter(|mw| *mw > crate::restore::action::state::ROUNDING_MW).sum()
    }
}
