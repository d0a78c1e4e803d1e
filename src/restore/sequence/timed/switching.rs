//! Chooses an island's next switching: a unit to connect, a line to close, or a shunt.

use super::walk::{Aim, Turn, Walk};
use crate::diag::Error;
use crate::restore::action::{Deed, Kind, SetPoint};
use crate::restore::check::checker::Checked;

/// A loop closes before the voltage phasors of its ends are this far apart, while that is still gentle.
const WIDE_GAP: f64 = 0.25;
/// The same where the network limits the load, which the loop then relieves.
const STRAINED_GAP: f64 = 0.08;
/// The spread of an island's angles, in radians, from which every loop closes at once.
const STRETCHED: f64 = 0.9;
const REDISPATCHES_IN_A_ROW: i32 = 3;
/// A shunt is switched no more often than this.
const MOST_SWITCHINGS: usize = 4;

impl Walk<'_> {
    /// Returns whether it made one.
    pub fn switch(&mut self, turn: &mut Turn) -> Result<bool, Error> {
        while let Some((aim, deed)) = self.next_switching(turn) {
            if !turn.has_come(self.due(&self.state, &turn.island, Kind::Energize, turn.minute))
                || self.checker.must_stop()
            {
                break;
            }
            if let Deed::Close(line, _) = deed
                && self.state.kind_of(self.scene, &deed) == Kind::Loop
                && !self.needs_remedy[line]
            {
                let plain = self.trial(&self.state, &deed, &[], turn.minute)?;
                self.needs_remedy[line] = !plain.findings.passes();
                if self.needs_remedy[line] {
                    continue;
                }
                return Ok(self.conclude(aim, turn, Ok(vec![plain])));
            }
            let own = match deed {
                Deed::Connect(unit) => self.first_voltage(unit),
                _ => None,
            };
            let mut found = self.reach(&deed, own.as_slice(), turn.minute)?;
            if found.is_err() && self.state.kind_of(self.scene, &deed) == Kind::Loop {
                found = self.redispatch_if_promising(&deed, turn)?.map_or(found, Ok);
            }
            if self.conclude(aim, turn, found) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// A redispatch is slow to find and slow to carry out. So it waits until the island has nothing else to do, and rests after some failures.
    fn redispatch_if_promising(
        &mut self,
        deed: &Deed,
        turn: &mut Turn,
    ) -> Result<Option<Vec<Checked>>, Error> {
        let (aim, is_stuck) = (
            Aim::Redispatch(turn.island.buses[0]),
            self.setbacks.contains_key(&Aim::Load(turn.island.buses[0])),
        );
        let has_tries_left =
            self.setbacks.get(&aim).is_none_or(|setback| setback.failures < REDISPATCHES_IN_A_ROW);
        if !((is_stuck || self.next_line(turn).is_none())
            && (has_tries_left || self.may_try(aim, turn)))
        {
            return Ok(None);
        }
        let steps = self.redispatched(deed, turn)?;
        match steps {
            Some(_) => _ = self.setbacks.remove(&aim),
            None => self.set_back(aim, turn, String::new()),
        }
        Ok(steps)
    }

    /// A unit makes a dark bus live a little below the middle of its limits, since each line will raise the voltage.
    fn first_voltage(&self, generator: usize) -> Option<SetPoint> {
        let bus = self.scene.bus_of(generator);
        let limits = &self.scene.grid.network.buses[bus];
        let voltage =
            (limits.vmin.max(0.9).midpoint(limits.vmax.min(1.1)) * 0.98 * 1e3).round() / 1e3;
        let voltage = Some(voltage.max(limits.vmin).min(limits.vmax));
        (!self.state.is_live(bus)).then_some(SetPoint { generator, mw: None, voltage })
    }

    pub fn next_switching(&self, turn: &mut Turn) -> Option<(Aim, Deed)> {
        let mut ready = self.units_at(&turn.island);
        ready.retain(|unit| self.can_connect(*unit, turn));
        if let Some(&unit) =
            ready.iter().find(|unit| self.lines_too_long_for(**unit, turn).next().is_none())
        {
            return Some((Aim::Unit(unit), Deed::Connect(unit)));
        } else if !self.state.is_live(turn.island.buses[0]) {
            return None;
        }
        let is_stuck = self.setbacks.contains_key(&Aim::Load(turn.island.buses[0]));
        let ([widest, tie], frontier) = (self.live_closings(turn), self.next_line(turn));
        let is_idle = frontier.is_none() && self.unserved_in(&turn.island) == 0.0;
        let is_wide =
            |gap: f64| gap > self.gap_worth_closing(turn) || (is_stuck && frontier.is_none());
        let pressing = widest.filter(|(gap, _)| is_wide(*gap)).map(|(_, line)| line);
        let needed = tie
            .filter(|(unserved, _)| {
                (is_stuck && frontier.is_none()) || (is_idle && *unserved > 0.0)
            })
            .map(|(_, line)| line);
        let close = |line: usize| (Aim::Line(line), Deed::Close(line, None));
        (pressing.or(needed).map(close))
            .or_else(|| {
                self.next_shunt(turn, |bs, is_on| is_stuck && bs != 0.0 && (bs > 0.0) == is_on)
            })
            .or(frontier.or(widest.map(|(_, line)| line)).or(tie.map(|(_, line)| line)).map(close))
            .or_else(|| {
                let has_just_failed = |line: usize| self.has_just_failed(Aim::Line(line));
                let is_needed = |unit: &&usize| {
                    is_stuck
                        || (is_idle && self.lines_too_long_for(**unit, turn).all(has_just_failed))
                };
                ready.iter().find(is_needed).map(|&unit| (Aim::Unit(unit), Deed::Connect(unit)))
            })
            .or_else(|| self.next_shunt(turn, |_, is_on| is_idle && is_on))
    }

    /// No loop can close once the rotors stand as far apart as their swing may go, so a stretched island is meshed before that.
    fn gap_worth_closing(&self, turn: &Turn) -> f64 {
        let angles = turn.island.buses.iter().map(|bus| self.state.buses[*bus].va);
        match angles.clone().fold(f64::MIN, f64::max) - angles.fold(f64::MAX, f64::min) {
            spread if spread > STRETCHED => 0.0,
            _ if self.is_strained[turn.island.buses[0]] => STRAINED_GAP,
            _ => WIDE_GAP,
        }
    }

    /// Once on line, a unit must absorb the charging of any line that it alone feeds. So it waits for those that exceed its range.
    fn lines_too_long_for(&self, unit: usize, turn: &Turn) -> impl Iterator<Item = usize> {
        let (network, bus, minute) =
            (&self.scene.grid.network, self.scene.bus_of(unit), turn.minute);
        let together =
            self.scene.grid.generators_at[bus].iter().map(|own| &network.generators[*own]);
        let range: f64 = together.map(|generator| generator.qmax - generator.qmin).sum();
        let is_fed_from_here = |(line, other): &&(usize, usize)| {
            self.state.closed[*line] && self.scene.grid.generators_at[*other].is_empty()
        };
        let near = self.lines_at[bus]
            .iter()
            .filter(is_fed_from_here)
            .flat_map(|(_, other)| &self.lines_at[*other]);
        let dark = self.lines_at[bus]
            .iter()
            .chain(near)
            .filter(move |(_, other)| self.state.is_live(bus) && !self.state.is_live(*other));
        dark.map(|(line, _)| *line).filter(move |line| {
            network.lines[*line].b > 0.8 * range && self.scene.line_ready(*line) <= minute
        })
    }

    fn can_connect(&self, unit: usize, turn: &mut Turn) -> bool {
        let (data, state) = (&self.scene.units[unit], self.state.units[unit]);
        let is_first = !self.state.is_live(self.scene.bus_of(unit));
        let first_power = if is_first { data.crank_mw } else { data.least };
        !state.is_running
            && state
                .started
                .is_some_and(|started| turn.has_come(started + data.age_for(first_power)))
            && (is_first || self.can_take_minimum(unit, turn))
            && self.may_try(Aim::Unit(unit), turn)
    }

    /// The loop whose ends are furthest apart, with that gap; and a tie to another island, with the load that is out there.
    fn live_closings(&self, turn: &mut Turn) -> [Option<(f64, usize)>; 2] {
        let state = &self.state;
        let (mut loops, mut ties) = (Vec::new(), Vec::new());
        for (line, other) in
            turn.island.buses.clone().into_iter().flat_map(|bus| self.lines_at[bus].iter().copied())
        {
            let is_open = !state.closed[line] && state.is_live(other);
            if is_open
                && turn.has_come(self.scene.line_ready(line))
                && self.may_try(Aim::Line(line), turn)
            {
                match turn.island.buses.binary_search(&other) {
                    Ok(_) => loops.push((state.gap_across(self.scene, line), line)),
                    Err(_) => {
                        ties.push((self.unserved_in(&state.island(self.scene, &[other])), line))
                    }
                }
            }
        }
        let greatest =
            |lines: Vec<(f64, usize)>| lines.into_iter().max_by(|a, b| a.0.total_cmp(&b.0));
        if loops.iter().any(|(_, line)| !self.needs_remedy[*line]) {
            loops.retain(|(_, line)| !self.needs_remedy[*line]);
        }
        [loops, ties].map(greatest)
    }

    /// `is_wanted` takes a shunt's susceptance, and whether it would be switched on.
    fn next_shunt(
        &self,
        turn: &mut Turn,
        is_wanted: impl Fn(f64, bool) -> bool,
    ) -> Option<(Aim, Deed)> {
        turn.island.buses.clone().into_iter().find_map(|bus| {
            let is_on = !self.state.buses[bus].has_shunt_on;
            let earlier = || {
                self.actions.iter().filter(
                    |own| matches!(own.action.deed, Deed::Shunt { bus: at, .. } if at == bus),
                )
            };
            let is_wanted = is_wanted(self.scene.grid.network.buses[bus].bs, is_on)
                && earlier().count() < MOST_SWITCHINGS;
            (is_wanted && self.may_try(Aim::Shunt(bus), turn))
                .then_some((Aim::Shunt(bus), Deed::Shunt { bus, is_on }))
        })
    }
}
