//! Steps from one point of the grid to the next. A step is split where a state meets or leaves a
//! limit, where the condition of a `when` changes, and where it fails.

use super::step::{Step, limit_of, outward};
use crate::data::key_bits;
use crate::dynamics::Failure;
use crate::dynamics::newton::Goal;
use crate::dynamics::predict::History;
use crate::lower::Linked;

/// A state this near to its limit is at it as far as Newton's method can tell.
const AT_LIMIT: f64 = 1e-10;
/// An instant is located to this fraction of a step. The error that leaves goes with its square.
const LOCATED: f64 = 1e-5;
const MOST_SECANTS: usize = 8;
/// Further switches within one step are only held to their limits, which is right to second order.
const MOST_SPLITS: usize = 4;
/// The change of a condition is closed in on so many times.
const MOST_APPROACHES: usize = 30;
/// A step that fails at this part of its length is at the end of its branch.
const SHORTEST: f64 = 1e-9;
const MOST_PARTS: usize = 10_000;

/// A limited state, by its place, and one of its limits.
type Place = (usize, usize);

pub struct Fixed<'s, 'a, 'm> {
    step: &'s mut Step<'a, 'm>,
    limited: Vec<&'a Linked>,
    history: History,
    /// The length of the step that is being taken.
    length: f64,
    /// How fast each unknown moved in the latest solve, if that is a guide to the next.
    slopes: Vec<f64>,
    /// The time that `x` is solved for, if it is.
    solved: Option<f64>,
}

impl<'s, 'a, 'm> Fixed<'s, 'a, 'm> {
    pub fn new(step: &'s mut Step<'a, 'm>) -> Self {
        let (limited, history) = (step.setting.limited(), History::default());
        Self { step, limited, history, length: 0.0, slopes: Vec::new(), solved: None }
    }

    /// The point before an event stands for the event's own time.
    fn time_of(&self, point: usize) -> f64 {
        let grid = self.step.setting.grid;
        grid.times[point
            + usize::from(grid.links.get(point + 1).is_some_and(|own| own.weights.is_empty()))]
    }

    /// Whether each comparison of the time has the same answer at these points as it was lowered with.
    fn serves(&self, points: impl Iterator<Item = usize>) -> bool {
        let (clock, grid) = (self.step.setting.clock, self.step.setting.grid);
        if clock.is_free {
            return self.step.journal.time < self.step.expiry();
        }
        let rank = |time: f64| {
            let is_tie = |own: &f64| key_bits(*own) == key_bits(time);
            let passed = clock.thresholds.partition_point(|own| *own < time && !is_tie(own));
            let ties = clock.thresholds[passed..].iter().take_while(|own| is_tie(own)).count();
            // At an event, a comparison is as it is afterwards.
            2 * passed
                + if grid.is_event(time) && !clock.has_equality { 2 * ties } else { ties.min(1) }
        };
        points.zip(&clock.as_of[1..]).all(|(point, as_of)| rank(grid.times[point]) == rank(*as_of))
    }

    /// Returns whether it reached the grid's end. If not, the equations change.
    pub fn run(&mut self) -> Result<bool, Failure> {
        let (grid, slot) = (self.step.setting.grid, self.step.setting.clock.last_point());
        if self.step.setting.clock.is_free {
            self.settle()?;
        }
        if self.step.journal.trace.len() == 0 {
            self.step.keep(slot, grid.times[0], 0);
        }
        loop {
            let at = self.step.journal.trace.len() - 1;
            let Some(end) = grid.step_end(at) else { return Ok(true) };
            self.step.keep_time()?;
            if !self.serves((at + 1..=end).chain(std::iter::repeat(end))) {
                return Ok(false);
            }
            if grid.links[end].weights.is_empty() || self.step.lacks_rates {
                self.settle()?;
            }
            if grid.links[end].weights.is_empty() {
                self.step.keep(slot, grid.times[end], 0);
                self.step.show(grid.times[end], None);
            } else if !self.take_whole(at, end)? {
                if slot > 1 {
                    self.step.spread();
                    (self.solved, self.slopes) = Default::default();
                }
                let mut splits = 0;
                for point in at + 1..=end {
                    if !self.reach(self.time_of(point), &mut splits)? {
                        return Ok(false);
                    }
                    self.step.keep(slot, grid.times[point], 0);
                    self.step.show(grid.times[point], None);
                }
            }
        }
    }

    fn settle(&mut self) -> Result<(), Failure> {
        (self.history, self.slopes) = Default::default();
        self.step.settle(false)
    }

    /// Returns false if the step must be split.
    fn take_whole(&mut self, at: usize, end: usize) -> Result<bool, Failure> {
        let (grid, unknowns) = (self.step.setting.grid, self.step.setting.unknowns());
        let (start, goal) = (self.time_of(grid.links[end].start), self.time_of(end));
        if (goal - start - self.length).abs() > LOCATED * self.length {
            self.history = History::default();
        }
        (self.length, self.solved) = (goal - start, None);
        if self.step.journal.time != start || self.step.next_stop() <= goal {
            return Ok(false);
        }
        self.history.extrapolate(unknowns, &mut self.step.x);
        self.step.aim_from_last(goal);
        if !self.step.follow(true, Goal::PATIENT) {
            (self.history, self.slopes) = Default::default();
            return Ok(false);
        }
        // A switch bends few of the trajectories, so the unsplit step still serves later guesses.
        self.history.push(unknowns, &self.step.x, self.step.newton.first_residual);
        if self.earliest_crossing(goal).is_some() || self.first_change(goal).is_some() {
            self.learn(goal);
            return Ok(false);
        }
        (at + 1..=end).for_each(|point| self.step.keep(point - at, grid.times[point], 0));
        self.step.show(grid.times[end], None);
        self.accept(goal, None);
        Ok(true)
    }

    /// In as many parts as it takes. Returns false if the equations change before it.
    fn reach(&mut self, goal: f64, splits: &mut usize) -> Result<bool, Failure> {
        let mut longest = f64::INFINITY;
        for _ in 0..MOST_PARTS {
            let (time, stop) = (self.step.journal.time, self.step.next_stop());
            if time >= goal || time >= self.step.expiry() {
                return Ok(time >= goal);
            }
            self.step.keep_time()?;
            let mut end = goal.min(stop).min(time + longest).max(time);
            if end > time && !self.solve(end) {
                longest = (end - time) / 4.0;
                self.step.journal.steps.rejected += 1;
                if longest > (SHORTEST * self.length).max(8.0 * f64::EPSILON * time.abs()) {
                    continue;
                }
                end = self.leave_branch(end, goal)?;
            } else if end > time {
                end = self.approach_change(end);
                let crossing = self.earliest_crossing(end).filter(|_| *splits < MOST_SPLITS);
                *splits += usize::from(crossing.is_some());
                end = crossing.map_or(end, |own| self.locate(own, end));
                if self.solved != Some(end) {
                    longest = (end - time) / 2.0;
                    continue;
                }
                self.accept(end, crossing);
            }
            longest *= 2.0;
            self.step.spread();
            if self.step.next_stop() <= end && end < self.step.expiry() {
                self.settle()?;
            }
        }
        Err(self.step.failure())
    }

    /// Returns the time that it has reached.
    fn leave_branch(&mut self, mut end: f64, goal: f64) -> Result<f64, Failure> {
        end = goal.min(end + 64.0 * (end - self.step.journal.time));
        self.step.aim_from_last(end);
        if self.step.setting.clock.last_point() > 1 {
            self.step.gather_points_at(end);
        }
        let doubt = match self
            .step
            .follow(false, Goal::PATIENT)
            .then_some(None)
            .map_or_else(|| self.step.leap(), Ok)
        {
            Ok(doubt) => doubt,
            Err(failure) => {
                let stuck = self.step.x.clone();
                self.step.aim_from_last(goal);
                let Some(doubt) = self.step.settle_for() else {
                    // A value that is no number says more of the cause than where the steps stuck.
                    if self.step.newton.is_at_a_nan() {
                        return Err(self.step.failure());
                    }
                    self.step.aim_from_last(end);
                    self.step.x = stuck;
                    return Err(failure);
                };
                end = goal;
                Some(doubt)
            }
        };
        self.step.doubt(doubt);
        (self.history, self.slopes) = Default::default();
        self.accept(end, None);
        Ok(end)
    }

    fn solve(&mut self, end: f64) -> bool {
        if self.solved == Some(end) {
            return true;
        }
        let (length, step) = (end - self.step.journal.time, &mut *self.step);
        step.x.copy_from_slice(&step.last);
        let lines = step.setting.unknowns().iter().zip(&self.slopes);
        lines.for_each(|(at, slope)| step.x[*at as usize] += length * slope);
        step.aim_from_last(end);
        self.solved = None;
        if step.follow(true, Goal::BRIEF) {
            self.learn(end);
        }
        self.solved.is_some()
    }

    fn learn(&mut self, end: f64) {
        let (step, length) = (&*self.step, end - self.step.journal.time);
        let slope = |at: &u32| (step.x[*at as usize] - step.last[*at as usize]) / length;
        if length > LOCATED * self.length {
            self.slopes = step.setting.unknowns().iter().map(slope).collect();
        }

        self.solved = Some(end);
    }

    /// Along straight lines from the last solution to the one at `end`.
    fn first_change(&mut self, end: f64) -> Option<f64> {
        let Step { triggers, x, last, journal, .. } = &mut *self.step;
        let fill = |time: f64, values: &mut [f64]| {
            let left = (end - time) / (end - journal.time);
            values
                .iter_mut()
                .zip(x.iter().zip(&*last))
                .for_each(|(value, (to, from))| *value = to + left * (from - to));
        };
        triggers.as_mut()?.first_change([journal.time, end], &fill, &mut x.clone())
    }

    /// Shortens the step until no condition changes before its end, and returns that.
    fn approach_change(&mut self, mut end: f64) -> f64 {
        let margin = self.step.triggers.as_ref().map_or(0.0, |own| own.margin);
        for _ in 0..MOST_APPROACHES {
            let Some(change) = self.first_change(end).filter(|own| own + 2.0 * margin < end) else {
                break;
            };
            end = change + margin;
            if !self.solve(end) {
                break;
            }
        }
        end
    }

    /// At the step's start and end, something that rises through 0 when the state meets or leaves the limit.
    fn gaps(&self, (state, side): Place, end: f64) -> [f64; 2] {
        let (step, linked) = (&*self.step, self.limited[state]);
        if step.is_held(linked, side) {
            return step.pressures(linked, side, end - step.journal.time).map(|own| -own);
        }
        let start = step.last[linked.state as usize] - limit_of(linked, side, &step.last);
        [outward(side, start), step.excess(linked, side)]
    }

    fn places(&self) -> impl Iterator<Item = Place> + use<> {
        (0..self.limited.len()).flat_map(|state| [(state, 0), (state, 1)])
    }

    fn earliest_crossing(&self, end: f64) -> Option<Place> {
        let crossings = self.places().map(|place| (place, self.gaps(place, end)));
        let crossings = crossings.filter(|(_, gaps)| gaps[0] < -AT_LIMIT && gaps[1] > AT_LIMIT);
        let when = |gaps: [f64; 2]| gaps[0] / (gaps[0] - gaps[1]);
        crossings.min_by(|a, b| when(a.1).total_cmp(&when(b.1))).map(|own| own.0)
    }

    /// Solves up to the instant of a crossing, by the secant method, and returns that.
    fn locate(&mut self, place: Place, mut end: f64) -> f64 {
        let (time, gaps) = (self.step.journal.time, self.gaps(place, end));
        let (mut early, mut late, least) =
            ((time, gaps[0]), (end, gaps[1]), time + LOCATED * (end - time));
        for _ in 0..MOST_SECANTS {
            let guess = (early.0 + (late.0 - early.0) * early.1 / (early.1 - late.1)).max(least);
            if (guess - end).abs() <= LOCATED * self.length {
                break;
            }
            end = guess;
            if !self.solve(end) {
                break;
            }
            let gap = self.gaps(place, end)[1];
            *(if gap < 0.0 { &mut early } else { &mut late }) = (end, gap);
        }
        end
    }

    /// The step ends at `crossing`, if any.
    fn accept(&mut self, end: f64, crossing: Option<Place>) {
        let time = self.step.journal.time;
        for place @ (state, side) in self.places() {
            let linked = self.limited[state];
            let (was_held, excess) =
                (self.step.is_held(linked, side), self.step.excess(linked, side));
            let is_located = crossing == Some(place);
            if is_located || (if was_held { -excess } else { excess }) > AT_LIMIT {
                // One that leaves unlocated was pulled inwards from the start.
                self.step.switch(linked, side, if was_held && !is_located { time } else { end });
            }
        }
        // A delay is read to the order of the method.
        self.step.accept(end, self.step.setting.clock.last_point());
        self.step.journal.steps.taken += 1;
        self.step.triggers.iter_mut().for_each(|own| own.observe(end, &self.step.x, 0.0));
        self.solved = None;
    }
}
