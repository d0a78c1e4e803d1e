//! Checks one action in one state. A plan and an operator's own table both go through here, so they agree.

use std::sync::{Mutex, PoisonError};

use super::findings::{Check, Findings, Verdict};
use super::rules;

use super::studies::Studies;
use super::transients::Moment;
use crate::diag::Error;
use crate::restore::action::state::{Clock, State};
use crate::restore::action::units::Scene;
use crate::restore::action::{Action, Deed, Kind};
use crate::restore::topology::Island;

/// A smaller move, in MW, is the governors' own work and takes no time.
const LEAST_MOVE: f64 = 0.01;

/// Between the voltage phasors of an open line's ends.
const WIDE_GAP: f64 = 0.3;

pub struct Checker<'a> {
    pub scene: &'a Scene<'a>,
    pub studies: &'a Studies<'a>,
    /// The kinds of action whose study has taken an island.
    studied: Mutex<Vec<Kind>>,
}

#[derive(Clone)]
pub struct Checked {
    pub action: Action,
    pub kind: Kind,
    pub findings: Findings,
    /// The state after it is within every limit.
    pub is_steady: bool,
    /// The least in that state, and in the study of its instant.
    pub steady_margin: Option<f64>,
    pub study_margin: Option<f64>,
    /// Only `island` is changed in it.
    pub after: State,
    pub island: Island,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Depth {
    /// Every check is made.
    Whole,
    /// The slow studies are left out once a check fails.
    UntilFailure,
}

impl<'a> Checker<'a> {
    pub fn new(scene: &'a Scene<'a>, studies: &'a Studies<'a>) -> Self {
        Self { scene, studies, studied: Mutex::default() }
    }

    pub fn must_stop(&self) -> bool {
        self.studies.setup.settings.out_of_time()
    }

    /// Brings an island's steady state to a later minute, by which its cold load has faded further.
    pub fn fade(&self, state: &mut State, island: &Island, minute: f64) -> Result<Findings, Error> {
        let scene = self.scene;
        let clock = state.clock(island);
        let fallen =
            state.demand_mw(scene, island, minute) - state.demand_mw(scene, island, clock.solved);
        if fallen == 0.0 {
            return Ok(Findings::default());
        }
        let mut findings = self.studies.settle(scene, (state, island, minute), &[], fallen)?;
        island
            .buses
            .iter()
            .for_each(|bus| state.buses[*bus].clock = Clock { solved: minute, ..clock });
        findings.checks.retain(|check| check.verdict != Verdict::Holds);
        findings
            .checks
            .iter_mut()
            .for_each(|check| check.name.insert_str(0, "as_cold_load_fades_"));
        Ok(findings)
    }

    pub fn check(&self, state: &State, action: &Action, depth: Depth) -> Result<Checked, Error> {
        let (scene, minute) = (self.scene, action.minute);
        let places = State::places(scene, &action.deed, &action.set_points);
        let (kind, island) = (state.kind_of(scene, &action.deed), state.island(scene, &places));
        let mut checked = Checked {
            action: action.clone(),
            kind,
            findings: Findings::default(),
            after: state.clone(),
            island,
            is_steady: false,
            steady_margin: None,
            study_margin: None,
        };
        let Checked { findings, after, island, is_steady, steady_margin, .. } = &mut checked;
        if let Some(obstacle) = rules::obstacle(scene, state, action, island) {
            findings.checks.push(Check::in_words("possible", Verdict::Fails, obstacle));
            return Ok(checked);
        }
        findings.checks = rules::timing(scene, state, action, kind, island);
        let live = Vec::from_iter(
            state.live_islands(scene).into_iter().filter(|bus| island.buses.contains(bus)),
        );
        for bus in &live {
            findings.add(self.fade(after, &state.island(scene, &[*bus]), minute)?);
        }
        let before = after.clone();
        after.apply(scene, &action.deed, minute);
        after.set(scene, &action.set_points);
        let joined = after.island(scene, &places);
        let old_island = std::mem::replace(island, joined);
        if !after.is_live(places[0]) {
            return Ok(checked);
        }
        let made = |state: &State| {
            scene.grid.generators_in(island).map(|unit| state.units[unit].mw).sum::<f64>()
        };
        let was_drawn = if live.is_empty() { 0.0 } else { before.demand_mw(scene, island, minute) };
        let shortfall =
            after.demand_mw(scene, island, minute) - was_drawn - (made(after) - made(&before));
        if let (Kind::Loop, &Deed::Close(line, _)) = (kind, &action.deed)
            && before.gap_across(scene, line) > WIDE_GAP
        {
            self.studies.ease_in(scene, (after, island, minute), line)?;
        }
        let steady =
            self.studies.settle(scene, (after, island, minute), &action.set_points, shortfall)?;
        (*is_steady, *steady_margin) = (steady.passes(), steady.margin());
        findings.add(steady);
        self.advance_clock(&before, after, island, (kind, minute));

        if kind == Kind::Connect && live.is_empty() && !island.lines.is_empty() {
            let words = "the unit comes on with branches closed on to its bus, and no study covers that instant; connect it first, and then energise them";
            findings.checks.push(Check::in_words("study", Verdict::LacksData, words));
        }
        let is_quick = matches!(kind, Kind::Energize | Kind::Shunt);
        let is_wanted = depth == Depth::Whole || is_quick || findings.passes();
        if !is_wanted || matches!(action.deed, Deed::Connect(_) | Deed::Dispatch) {
            return Ok(checked);
        } else if old_island.buses.iter().any(|bus| before.buses[*bus].is_unsolved) {
            let words = "the island had no steady state before this action";
            findings.checks.push(Check::in_words("study", Verdict::InDoubt, words));
            return Ok(checked);
        }
        let moment = Moment { scene, before: &before, after, island: &old_island, action };
        let outcome = self.studies.transient(&moment, kind, depth == Depth::UntilFailure);
        let mut studied = self.studied.lock().unwrap_or_else(PoisonError::into_inner);
        let transient = match outcome {
            Ok(found) => {
                let is_new = !studied.contains(&kind);
                studied.extend(is_new.then_some(kind));
                found
            }
            // A study that refuses a sound state, and has taken no other, is itself at fault, or its settings are.
            Err(error) if findings.passes() && !studied.contains(&kind) => return Err(error),
            Err(error) => {
                Findings::only(Check::in_words("study", Verdict::InDoubt, &error.0[0].message))
            }
        };
        let study_margin = transient.margin();
        findings.add(transient);
        Ok(Checked { study_margin, ..checked })
    }

    /// The island's next action waits until the slowest unit has ramped to its new power.
    fn advance_clock(
        &self,
        before: &State,
        after: &mut State,
        island: &Island,
        (kind, minute): (Kind, f64),
    ) {
        let time_to_move = |unit: usize| {
            let change = (after.units[unit].mw - before.units[unit].mw).abs();
            if change < LEAST_MOVE { 0.0 } else { change / self.scene.units[unit].ramp }
        };
        let longest = self.scene.grid.generators_in(island).map(time_to_move).fold(0.0, f64::max);
        let old = before.clock(island);
        let clock = Clock {
            switched: if kind.is_switching() { minute } else { old.switched },
            loaded: if kind.is_block() { minute } else { old.loaded },
            dispatched: if kind == Kind::Dispatch { minute } else { old.dispatched },
            settled: old.settled.max(minute + longest),
            solved: minute,
        };
        island.buses.iter().for_each(|bus| after.buses[*bus].clock = clock);
    }
}
