//! All that a march keeps from one stretch to the next.

use std::collections::VecDeque;

use super::delays::Past;
use super::record::Record;
use super::tolerance::Sizes;
use super::trace::Trace;
use super::triggers::Timers;

/// A limit that chatters would fill the result, so only so many of its first switches are kept, and of its last.
const MOST_LOGGED: [usize; 2] = [990, 10];

pub struct Switch {
    pub state: String,
    pub time: f64,
    pub event: Event,
}

pub enum Event {
    /// It meets the limit, or else leaves it.
    Limit {
        is_upper: bool,
        meets: bool,
    },
    /// A `when` gives it this value.
    Number(f64),
    Flag(bool),
}

#[derive(Clone, Copy, Default)]
pub struct Steps {
    pub taken: usize,
    /// These were tried, and then shortened.
    pub rejected: usize,
    pub factorisations: usize,
}

#[derive(Default)]
pub struct Journal {
    pub time: f64,
    pub record: Record,
    pub trace: Trace,
    pub past: Past,
    pub timers: Timers,
    pub sizes: Sizes,
    /// For each quantity, whether it is held at its lower and at its upper limit.
    pub held: Vec<[bool; 2]>,
    pub switches: Vec<Switch>,
    /// How many of those are of limits.
    pub limits_logged: usize,
    pub last_switches: VecDeque<Switch>,
    pub steps: Steps,
    pub is_forced: bool,
}

impl Journal {
    pub fn note(&mut self, time: f64, event: Event, state: impl FnOnce() -> String) {
        self.limits_logged += usize::from(matches!(event, Event::Limit { .. }));
        if self.limits_logged <= MOST_LOGGED[0] || !matches!(event, Event::Limit { .. }) {
            return self.switches.push(Switch { state: state(), time, event });
        } else if self.last_switches.len() == MOST_LOGGED[1] {
            self.last_switches.pop_front();
        }
        self.last_switches.push_back(Switch { state: state(), time, event });
    }
}
