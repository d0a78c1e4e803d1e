//! Follows which states are held at their limits, and finds where within a step that changes.

use rustc_hash::FxHashSet;

use crate::lower::{Layout, Limited};

/// A state this near to its limit is at it as far as Newton's method can tell.
const AT_LIMIT: f64 = 1e-10;
/// A limit that chatters would fill the result.
const MOST_LOGGED: usize = 1000;

pub struct Switch {
    pub state: String,
    pub time: f64,
    pub is_upper: bool,
    /// Otherwise it leaves the limit.
    pub meets: bool,
}

#[derive(Default)]
pub struct Log {
    pub all: Vec<Switch>,
    /// The states that are held, and by which limit.
    held: FxHashSet<(String, bool)>,
}

/// A state, and whether the limit is its upper one.
pub type Place = (usize, bool);

pub struct Crossing {
    pub place: Place,
    pub gaps: [f64; 2],
}

pub struct Limits<'a> {
    all: &'a [Limited],
    held: Vec<[bool; 2]>,
    /// The limits at the step's start. NaN before the first step of a stretch.
    before: Vec<[f64; 2]>,
}

fn name_of(limited: &Limited, layout: &Layout) -> String {
    layout.quantity_name(limited.state as usize)
}

impl<'a> Limits<'a> {
    pub fn new(all: &'a [Limited]) -> Self {
        Self { all, held: vec![[false; 2]; all.len()], before: vec![[f64::NAN; 2]; all.len()] }
    }

    pub fn recall(&mut self, log: &Log, layout: &Layout) {
        for (limited, held) in self.all.iter().zip(&mut self.held).filter(|_| !log.held.is_empty())
        {
            *held = [false, true]
                .map(|is_upper| log.held.contains(&(name_of(limited, layout), is_upper)));
        }
    }

    fn places(&self) -> impl Iterator<Item = Place> + use<> {
        (0..self.all.len()).flat_map(|state| [(state, false), (state, true)])
    }

    /// By how far the state would pass the limit at the step's start and end, if it were free.
    fn excesses(&self, (state, is_upper): Place, x: &[f64], part: f64) -> [f64; 2] {
        let (own, side) = (&self.all[state], usize::from(is_upper));
        let (now, start) = (own.limits[side].at(x), x[own.start as usize]);
        let before = Some(self.before[state][side]).filter(|own| !own.is_nan()).unwrap_or(now);
        let change: f64 = own.rates.iter().map(|(rate, weight)| weight * x[*rate as usize]).sum();
        [start - before, start + part * change - now]
            .map(|excess| if is_upper { excess } else { -excess })
    }

    /// At the step's start and end, something that rises through 0 when the state meets or leaves the limit.
    pub fn gaps(&self, place @ (state, is_upper): Place, x: &[f64], part: f64) -> [f64; 2] {
        let (own, side) = (&self.all[state], usize::from(is_upper));
        if !self.held[state][side] {
            return self.excesses(place, x, part);
        }
        let length = part * own.rates.iter().map(|(_, weight)| weight).sum::<f64>();
        let speed = (own.limits[side].at(x) - self.before[state][side]) / length;
        let outward = |rate: u32| x[rate as usize] - if speed.is_nan() { 0.0 } else { speed };
        own.end_rates.map(|rate| if is_upper { -outward(rate) } else { outward(rate) })
    }

    /// The first crossing within the `part` of the step that `x` has solved.
    pub fn earliest(&self, x: &[f64], part: f64) -> Option<Crossing> {
        let crossings = self.places().filter(|place| !self.all[place.0].rates.is_empty());
        let crossings = crossings.map(|place| Crossing { place, gaps: self.gaps(place, x, part) });
        let when = |own: &Crossing| own.gaps[0] / (own.gaps[0] - own.gaps[1]);
        crossings
            .filter(|own| own.gaps[0] < -AT_LIMIT && own.gaps[1] > AT_LIMIT)
            .min_by(|a, b| when(a).total_cmp(&when(b)))
    }

    /// The `part` of a step of this `length` is taken from the time `began`. It ends at `crossing`, if any.
    pub fn accept(
        &mut self,
        x: &[f64],
        (began, length, part): (f64, f64, f64),
        crossing: Option<Crossing>,
        (layout, log): (&Layout, &mut Log),
    ) {
        for place @ (state, is_upper) in self.places() {
            let (side, excess) = (usize::from(is_upper), self.excesses(place, x, part)[1]);
            let is_located = crossing.as_ref().is_some_and(|own| own.place == place);
            let was_held = self.held[state][side];
            if is_located || (if was_held { -excess } else { excess }) > AT_LIMIT {
                self.held[state][side] = !was_held;
                // One that leaves unlocated was pulled inwards from the start.
                let time = if was_held && !is_located { began } else { began + part * length };
                log.note(Switch {
                    state: name_of(&self.all[state], layout),
                    time,
                    is_upper,
                    meets: !was_held,
                });
            }
            self.before[state][side] = self.all[state].limits[side].at(x);
        }
    }
}

impl Log {
    fn note(&mut self, switch: Switch) {
        let key = (switch.state.clone(), switch.is_upper);
        _ = if switch.meets { self.held.insert(key) } else { self.held.remove(&key) };
        self.all.extend((self.all.len() < MOST_LOGGED).then_some(switch));
    }
}
