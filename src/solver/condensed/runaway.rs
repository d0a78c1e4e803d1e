//! Brings a trajectory that runs away back within reach of its limits, from its beginning on.
//!
//! Once a trajectory has run away, as a machine does that slips a pole, its later slopes say nothing
//! of the way back. So the limits are first met only up to where it leaves them, and then further on.

use super::split::Limit;
use super::{Condensed, Iterate};
use crate::solver::TUNING;

/// The excess of a limit that does not count yet. It is finite, so that differences of it are 0.
pub const IGNORED: f64 = -1e30;

impl Condensed<'_> {
    /// The first stage at which some limit is exceeded by this multiple of its size.
    fn first_beyond(&self, here: &Iterate, multiple: f64) -> Option<u32> {
        let is_beyond = |(_, excess): &(&Limit, &f64)| **excess > multiple;
        let limits = self.split.limits.iter().zip(&here.excesses);
        limits.filter(is_beyond).map(|(limit, _)| limit.stage).min()
    }

    /// A start that does not run away, if one is found; else `start` itself.
    pub(super) fn rein_in(&mut self, start: Iterate) -> Iterate {
        let (radius, penalty, mut reached) = (self.radius, self.penalty, None);
        for _ in 0..TUNING.most_stretches {
            let here = reached.as_ref().unwrap_or(&start);
            let Some(last) =
                self.first_beyond(here, TUNING.slipped).and(self.first_beyond(here, TUNING.left))
            else {
                break;
            };
            self.last_stage = Some(last);
            let ending =
                self.simulate(here.x.clone()).map(|cut| self.converge(cut, Vec::new(), true));
            (self.last_stage, self.radius, self.penalty) = (None, radius, penalty);
            let next = ending.and_then(|ending| self.simulate(ending.into_iterate().x));
            reached = next.filter(|next| {
                self.first_beyond(next, TUNING.left).is_none_or(|stage| stage > last)
            });
            if reached.is_none() {
                break;
            }
        }
        reached.filter(|reached| reached.violation < start.violation).unwrap_or(start)
    }

    pub(super) fn is_stretch_done(&self, here: &Iterate, round: usize) -> bool {
        self.last_stage.is_some()
            && (here.violation <= TUNING.nearly_met || round > TUNING.stretch_rounds)
    }
}
