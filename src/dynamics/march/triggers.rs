//! Watches the condition of each `when`, finds the instants at which they change, and says which are due.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::check::ConstraintId;
use crate::lower::Trigger;
use crate::nlp::{Evaluator, Family, Problem};

/// Each step is searched at this part of its length, which no cycle divides evenly, and so again are the parts.
const CUT: f64 = 0.381_966;
/// That is done so many times at least, and at most.
const DEPTHS: [usize; 2] = [2, 12];
/// A part is searched further if a comparison comes this near to changing, in units of how much it bends.
const NEAR: f64 = 8.0;
/// An instant is found to this part of the margin.
const RESOLUTION: f64 = 0.01;

#[derive(Clone, Copy)]
pub struct Timer {
    is_true: bool,
    /// When it is to act, and when it last did.
    due: f64,
    acted: f64,
    /// The time between its last two acts, and that of the first of the ever shorter ones that led to it.
    pub gaps: [f64; 2],
    /// How many those are.
    pub shorter: usize,
}

pub type Timers = FxHashMap<(ConstraintId, usize), Timer>;
/// Puts in the values that the variables have at a time within the step.
pub type Fill<'a> = &'a dyn Fn(f64, &mut [f64]);

/// What the conditions are at one time.
struct Sample {
    time: f64,
    differs: bool,
    gaps: Vec<f64>,
}

/// The earliest two times found between which something changes.
fn bracket(
    [from, to]: [&Sample; 2],
    depth: usize,
    look: &mut impl FnMut(f64) -> Sample,
) -> Option<[f64; 2]> {
    let middle = look(from.time + CUT * (to.time - from.time));
    let is_near = |((from, to), middle): ((&f64, &f64), &f64)| {
        let bend = (middle - from - CUT * (to - from)).abs();
        NEAR * bend > middle.abs().min(from.abs().max(to.abs())) + f64::EPSILON
    };
    let goes_on = depth < DEPTHS[0]
        || (depth < DEPTHS[1] && from.gaps.iter().zip(&to.gaps).zip(&middle.gaps).any(is_near));
    [[from, &middle], [&middle, to]].into_iter().find_map(|part| match goes_on {
        true => bracket(part, depth + 1, look),
        false => part[1].differs.then(|| part.map(|own| own.time)),
    })
}

pub struct Triggers<'a> {
    all: &'a [Trigger],
    timers: Vec<Timer>,
    /// Of only the instances that add into their rows.
    evaluator: Evaluator,
    rows: Vec<f64>,
    /// The row of every condition and comparison, and whether that was true when last observed.
    seen: Vec<(usize, bool)>,
    /// A `when` acts this long after its instant, so that rounding cannot make its condition false again.
    pub margin: f64,
}

impl<'a> Triggers<'a> {
    /// `None` if there are none.
    pub fn new(
        all: &'a [Trigger],
        problem: &Problem,
        timers: &Timers,
        margin: f64,
    ) -> Option<Self> {
        all.first()?;
        let tests = all.iter().flat_map(|own| own.comparisons.iter().chain([&own.condition]));
        let seen = Vec::from_iter(tests.map(|row| (*row, false)));
        let mut is_read = vec![false; problem.rows()];
        let values = all.iter().flat_map(|own| &own.changes).map(|change| change.value);
        seen.iter()
            .map(|own| own.0)
            .chain(values)
            .chain(all.iter().flat_map(|own| own.gaps.clone()))
            .for_each(|row| is_read[row] = true);
        let part = |family: &Arc<Family>| {
            let is_wanted =
                |own: &u32| family.rows_of(*own as usize).iter().any(|row| is_read[*row as usize]);
            let instances = Vec::from_iter((0..family.count as u32).filter(is_wanted));
            (!instances.is_empty()).then(|| Arc::new(family.select(&instances)))
        };
        let families = problem.families.iter().filter_map(part).collect();
        let probes = Problem {
            bounds: problem.bounds.clone(),
            start: problem.start.clone(),
            families,
            ..Problem::default()
        };
        let idle = Timer {
            is_true: false,
            due: f64::INFINITY,
            acted: f64::NEG_INFINITY,
            gaps: [f64::INFINITY; 2],
            shorter: 0,
        };
        let timers =
            all.iter().map(|own| timers.get(&own.identity).copied().unwrap_or(idle)).collect();
        let (evaluator, rows) = (Evaluator::new(Arc::new(probes)), vec![0.0; problem.rows()]);
        Some(Self { all, timers, evaluator, rows, seen, margin })
    }

    pub fn timers(&self) -> Timers {
        self.all.iter().map(|own| own.identity).zip(self.timers.iter().copied()).collect()
    }

    fn differs(&mut self, x: &[f64]) -> bool {
        self.evaluator.at(x).rows(&mut self.rows);
        self.seen.iter().any(|(row, was_true)| (self.rows[*row] > 0.5) != *was_true)
    }

    /// The first time after `from`, up to `to`, at which something differs from what was last observed. `x` is then at that time.
    pub fn first_change(&mut self, [from, to]: [f64; 2], fill: Fill, x: &mut [f64]) -> Option<f64> {
        let finest = RESOLUTION * self.margin;
        let mut look = |time: f64| {
            fill(time, x);
            let differs = self.differs(x);
            let gaps = self.all.iter().flat_map(|own| &own.gaps).map(|row| self.rows[*row]);
            Sample { time, differs, gaps: gaps.collect() }
        };
        let ends = (to > from).then(|| [from, to].map(&mut look))?;
        let [mut early, mut late] = bracket([&ends[0], &ends[1]], 1, &mut look)?;
        loop {
            let middle = (early + late) / 2.0;
            if late - early <= finest || middle <= early || middle >= late {
                fill(late, x);
                return Some(late);
            }
            *(if look(middle).differs { &mut late } else { &mut early }) = middle;
        }
    }

    /// Starts and stops the timers. None that starts is due sooner than after `least`.
    pub fn observe(&mut self, time: f64, x: &[f64], least: f64) {
        self.differs(x);
        self.seen.iter_mut().for_each(|(row, was_true)| *was_true = self.rows[*row] > 0.5);
        for (trigger, timer) in self.all.iter().zip(&mut self.timers) {
            let is_true = self.rows[trigger.condition] > 0.5;
            if is_true != std::mem::replace(&mut timer.is_true, is_true) {
                timer.due =
                    if is_true { time + trigger.duration.max(least) } else { f64::INFINITY };
            }
        }
    }

    pub fn next_due(&self) -> f64 {
        self.timers.iter().fold(f64::INFINITY, |soonest, timer| soonest.min(timer.due))
    }

    /// Those that are due at the time last observed, each with its timer.
    pub fn take_due(&mut self, time: f64) -> Vec<(&'a Trigger, Timer)> {
        let slack = RESOLUTION * self.margin;
        let due =
            self.all.iter().zip(&mut self.timers).filter(|(_, timer)| timer.due <= time + slack);
        let take = |(trigger, timer): (&'a Trigger, &mut Timer)| {
            timer.due = f64::INFINITY;
            let gap = time - std::mem::replace(&mut timer.acted, time);
            (timer.gaps, timer.shorter) = match gap < timer.gaps[0] && timer.gaps[0].is_finite() {
                true => ([gap, timer.gaps[1]], timer.shorter + 1),
                false => ([gap; 2], 0),
            };
            (trigger, *timer)
        };
        due.map(take).collect()
    }

    /// At the point last observed.
    pub fn value(&self, row: usize) -> f64 {
        self.rows[row]
    }
}
