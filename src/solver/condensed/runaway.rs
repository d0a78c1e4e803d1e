//! Brings a trajectory that runs away back within reach of its limits, from its beginning on.
//!
//! Once a trajectory has run away, as a machine does that slips a pole, its later slopes say nothing
//! of the way back. So the limits are first met only up to where it leaves them, and then further on.

use super::split::Limit;
use super::{Condensed, Iterate};

/// Excesses as multiples of a limit's size, or of 1 if that is more: where the limits end for now, and a runaway.
const LEFT: f64 = 0.5;
const RUNAWAY: f64 = 3.0;
/// A start that has not been reined in after this many stretches is left as it was.
const MOST_STRETCHES: usize = 10;
/// A stretch is done after this many rounds, or once its limits are missed by no more than this.
const STRETCH_ROUNDS: usize = 12;
const NEARLY_MET: f64 = 0.01;
/// The excess of a limit that does not count yet. It is finite, so that differences of it are 0.
pub const IGNORED: f64 = -1e30;

impl Condensed<'_> {
    /// The first stage at which some limit is exceeded by this multiple of its size.
    fn first_beyond(&self, here: &Iterate, multiple: f64) -> Option<u32> {
        let is_beyond = |(_, excess): &(&Limit, &f64)| **excess > multiple;
        self.split
            .limits
            .iter()
            .zip(&here.excesses)
            .filter(is_beyond)
            .map(|(limit, _)| limit.stage)
            .min()
    }

    /// A start that does not run away, if one is found; else `start` itself.
    pub(super) fn rein_in(&mut self, start: Iterate) -> Iterate {
        let (radius, penalty, mut reached) = (self.radius, self.penalty, None);
        for _ in 0..MOST_STRETCHES {
            let here = reached.as_ref().unwrap_or(&start);
            let Some(last) = self.first_beyond(here, RUNAWAY).and(self.first_beyond(here, LEFT))
            else {
                break;
            };
            self.last_stage = Some(last);
            let ending =
                self.simulate(here.x.clone()).map(|cut| self.converge(cut, Vec::new(), true));
            (self.last_stage, self.radius, self.penalty) = (None, radius, penalty);
            let next = ending.and_then(|ending| self.simulate(ending.into_iterate().x));
            reached =
                next.filter(|next| self.first_beyond(next, LEFT).is_none_or(|stage| stage > last));
            if reached.is_none() {
                break;
            }
        }
        reached.filter(|reached| reached.violation < start.violation).unwrap_or(start)
    }

    pub(super) fn is_stretch_done(&self, here: &Iterate, round: usize) -> bool {
        self.last_stage.is_some() && (here.violation <= NEARLY_MET || round > STRETCH_ROUNDS)
    }
}
