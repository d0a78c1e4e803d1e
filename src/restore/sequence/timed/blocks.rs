//! Chooses an island's next block: a unit's cranking load, or as much load as the frequency and the ramps allow.

use super::remedies::{Found, reason};
use super::walk::{Aim, Turn, Walk};
use crate::diag::Error;
use crate::restore::action::state::ROUNDING_MW;
use crate::restore::action::{Deed, Kind};
use crate::restore::check::checker::Checked;
use crate::restore::check::steady::Wish;

/// The first guess at a block, as a part of the running units' size.
const FIRST_SHARE: f64 = 0.04;
/// A block aims at this part of what its study allows, so that most need no second try.
const AIM: f64 = 0.97;
/// A block takes at most this part of a unit's headroom. The rest lets its governor catch the frequency.
const USED_HEADROOM: f64 = 0.8;
/// The rest of a ramp is for the losses.
const USED_RAMP: f64 = 0.98;
/// A block that does not finish its island's load is at least this part of the running units' size.
const LEAST_SHARE: f64 = 5e-4;
const TRIES: usize = 6;

impl Walk<'_> {
    /// Returns whether it took one. The units must have ramped to it within `window` minutes.
    pub fn take_block(&mut self, turn: &mut Turn, window: f64) -> Result<bool, Error> {
        let (waiting, unserved) = (self.units_to_start(turn), self.unserved_in(&turn.island));
        if (waiting.is_empty() && unserved == 0.0)
            || !turn.has_come(self.due(&self.state, &turn.island, Kind::PickUp, turn.minute))
        {
            return Ok(false);
        }
        let room: f64 = self
            .headroom(&turn.island, turn.minute)
            .iter()
            .map(|(_, room)| USED_HEADROOM * room)
            .sum();
        for unit in waiting {
            let lack = self.scene.units[unit].crank_mw - room;
            if lack > 0.0 && turn.growth > 0.0 {
                turn.has_come(turn.minute + (lack / turn.growth).max(0.1));
                return Ok(false);
            }
            let found = self.reach(&Deed::Start(unit), &[], turn.minute)?;
            if self.conclude(Aim::Unit(unit), turn, found) {
                return Ok(true);
            }
        }
        let aim = Aim::Load(turn.island.buses[0]);
        if unserved == 0.0 || window == 0.0 || !self.may_try(aim, turn) {
            return Ok(false);
        }
        let least = (LEAST_SHARE * self.size(turn)).min(unserved).max(2.0 * ROUNDING_MW);
        let movable = self.movable(turn, window).min(room - self.cranking_reserve(turn))
            / self.scene.cold_factor;
        if movable < least {
            if turn.growth > 0.0 {
                turn.has_come(turn.minute + ((least - movable) / turn.growth).max(0.5));
            } else if room < least * self.scene.cold_factor {
                self.set_back(aim, turn, "the island's running units can make no more".into());
            }
            return Ok(false);
        }
        let found = self.largest_block(turn, movable, least)?;
        Ok(self.conclude(aim, turn, found))
    }

    fn mark_strain(&mut self, turn: &Turn, is_strained: bool) {
        turn.island.buses.iter().for_each(|bus| self.is_strained[*bus] = is_strained);
    }

    fn size(&self, turn: &Turn) -> f64 {
        self.scene.grid.generators_in(&turn.island).map(|unit| self.scene.units[unit].most).sum()
    }

    /// The most pressing first, and then those that give the most for their cranking power.
    fn units_to_start(&self, turn: &mut Turn) -> Vec<usize> {
        let mut waiting = self.units_at(&turn.island);
        waiting.retain(|&unit| {
            let data = &self.scene.units[unit];
            self.state.units[unit].started.is_none()
                && data.most > 0.0
                && turn.minute <= data.latest
                && (data.crank_min > 0.0 || self.can_take_minimum(unit, turn))
                && turn.has_come(self.scene.unit_start(unit))
                && self.may_try(Aim::Unit(unit), turn)
        });
        let rank = |unit: &usize| {
            let data = &self.scene.units[*unit];
            (data.latest, (data.crank_mw + 0.1) / data.most)
        };
        waiting.sort_by(|a, b| rank(a).partial_cmp(&rank(b)).unwrap_or(std::cmp::Ordering::Equal));
        waiting
    }

    /// Whether the island's other units can come down by as much, also once the cold load has faded.
    pub fn can_take_minimum(&self, unit: usize, turn: &Turn) -> bool {
        let (scene, least) = (self.scene, self.scene.units[unit].least);
        let others: f64 =
            scene.grid.generators_in(&turn.island).map(|other| scene.units[other].least).sum();
        least == 0.0
            || least
                <= USED_HEADROOM
                    * (self.state.demand_mw(scene, &turn.island, f64::INFINITY) - others)
    }

    /// Switches on a bus whose loads are only reactive or negative. Returns whether it did.
    pub fn take_passive_load(&mut self, turn: &mut Turn) -> Result<bool, Error> {
        for bus in turn.island.buses.clone() {
            if self.state.lacks_passive_load(self.scene, bus)
                && turn.has_come(self.due(&self.state, &turn.island, Kind::PickUp, turn.minute))
                && self.may_try(Aim::PassiveLoad(bus), turn)
            {
                let found = self.reach(&Deed::PickUp(vec![(bus, 0.0)]), &[], turn.minute)?;
                if self.conclude(Aim::PassiveLoad(bus), turn, found) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Load is never shed again, so it must leave enough for the units that are still to crank.
    fn cranking_reserve(&self, turn: &Turn) -> f64 {
        let (scene, ahead) = (self.scene, self.units_ahead(turn));
        let started = self
            .units_at(&turn.island)
            .into_iter()
            .filter(|unit| self.state.units[*unit].started.is_some());
        let to_come: f64 = started
            .map(|unit| scene.units[unit].most - self.state.most_mw(scene, unit, turn.minute))
            .sum();
        let (mut cranking, mut reserve) = (0.0, 0.0f64);
        for (unit, closings) in ahead {
            cranking += scene.units[unit].crank_mw;
            let minutes = (closings * scene.switch_min).max(scene.unit_start(unit) - turn.minute);
            let by_then = if turn.growth > 0.0 { turn.growth * minutes } else { 0.0 };
            let is_near = closings <= 2.0 || to_come < cranking;
            reserve = reserve.max(if is_near {
                cranking - USED_HEADROOM * by_then.min(to_come)
            } else {
                0.0
            });
        }
        reserve
    }

    /// What the units can ramp to. A longer move is allowed while it keeps nearly all of them ramping.
    fn movable(&self, turn: &Turn, window: f64) -> f64 {
        let rooms = self.headroom(&turn.island, turn.minute);
        let within = |minutes: f64| {
            let each = rooms.iter().map(|(unit, room)| {
                (USED_HEADROOM * room).min(USED_RAMP * self.scene.units[*unit].ramp * minutes)
            });
            each.sum::<f64>()
        };
        let shortest = self.scene.block_min.max(1.0).min(window);
        let longer = (0..12).map(|step| (shortest * 1.3f64.powi(step)).min(window));
        let busy = longer
            .take_while(|minutes| within(*minutes) / minutes >= 0.97 * within(shortest) / shortest);
        within(busy.last().unwrap_or(shortest))
    }

    /// By priority, and then where the voltage is highest.
    fn fill(&self, turn: &Turn, mut mw: f64) -> Vec<(usize, f64)> {
        let (scene, state) = (self.scene, &self.state);
        let loads = turn
            .island
            .buses
            .iter()
            .flat_map(|bus| scene.grid.loads_at[*bus].iter().map(move |load| (*bus, *load)));
        let mut loads = Vec::from_iter(loads);
        let rank = |(bus, load): &(usize, usize)| (scene.priority[*load], state.buses[*bus].vm);
        loads.sort_by(|a, b| rank(b).partial_cmp(&rank(a)).unwrap_or(std::cmp::Ordering::Equal));
        let mut block: Vec<(usize, f64)> = Vec::new();
        for (bus, load) in loads {
            let taken = state.unserved_mw(scene, load).min(mw);
            mw -= taken;
            match block.iter_mut().find(|known| known.0 == bus) {
                Some(known) => known.1 += taken,
                None => block.push((bus, taken)),
            }
        }
        self.rounded(block)
    }

    /// To a tenth of a MW, but for the last of a bus's load.
    fn rounded(&self, block: Vec<(usize, f64)>) -> Vec<(usize, f64)> {
        let round = |(bus, mw): (usize, f64)| match self.state.unserved_at(self.scene, bus) {
            left if mw >= left - ROUNDING_MW => (bus, (left * 1e3).round() / 1e3),
            _ if mw < 1.0 => (bus, (mw * 100.0).floor() / 100.0),
            _ => (bus, (mw * 10.0).floor() / 10.0),
        };
        block.into_iter().map(round).filter(|(_, mw)| *mw > ROUNDING_MW).collect()
    }

    fn largest_block(&mut self, turn: &Turn, movable: f64, least: f64) -> Result<Found, Error> {
        let (size, known) =
            (self.size(turn), turn.island.buses.iter().find_map(|bus| self.block_shares[*bus]));
        let (mut mw, mut why) = (
            movable.min(known.unwrap_or(FIRST_SHARE / self.scene.cold_factor) * size).max(least),
            None,
        );
        let total = |block: &[(usize, f64)]| block.iter().map(|(_, mw)| mw).sum::<f64>();
        self.mark_strain(turn, false);
        for _ in 0..TRIES {
            let block = self.fill(turn, mw);
            mw = total(&block);
            if mw < 0.5 * least {
                break;
            }
            let mut steps =
                vec![self.trial(&self.state, &Deed::PickUp(block), &[], turn.minute)?];
            why = Some(reason(&steps[0]));
            if !steps[0].is_steady {
                let wish = Wish { block_mw: mw, ..Wish::default() };
                let remedy = self.checker.studies.remedy(
                    self.scene,
                    (&self.state, &turn.island, turn.minute),
                    &wish,
                )?;
                let block =
                    self.rounded(remedy.as_ref().map_or(Vec::new(), |remedy| remedy.block.clone()));
                if total(&block) < 0.9 * mw {
                    self.mark_strain(turn, true);
                }
                mw = total(&block);
                let Some(remedy) = remedy else { break };
                if mw < least {
                    break;
                }
                steps = self
                    .after_remedy(&self.state, &Deed::PickUp(block), &remedy, turn.minute)?
                    .unwrap_or(steps);
            }
            let last: &Checked = &steps[steps.len() - 1];
            let allowed = last.study_margin.map(|margin| AIM * mw / (1.0 - margin).max(1e-3));
            if last.findings.passes() {
                turn.island
                    .buses
                    .iter()
                    .for_each(|bus| self.block_shares[*bus] = allowed.map(|mw| mw / size));
                return Ok(Ok(steps));
            }
            // Past a valve's limit the frequency falls ever faster, so a figure far out overstates the cut.
            mw = allowed
                .filter(|allowed| *allowed < AIM * mw)
                .map_or(0.5 * mw, |allowed| allowed.max(0.5 * mw));
        }
        Ok(Err(why.unwrap_or_else(|| "no block is large enough to be worth an action".into())))
    }
}
