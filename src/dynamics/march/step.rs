//! One lowered step, to be solved again and again: at any time, for any length, and at an event.

use rustc_hash::FxHashMap;

use super::journal::{Event, Journal};
use super::observer::Observer;
use super::record::{Moment, gather};
use super::triggers::{Timer, Triggers};
use crate::data::{TimeGrid, just_before};
use crate::dynamics::newton::{Doubt, Goal, Newton};
use crate::dynamics::stage::Square;
use crate::dynamics::{Failure, Simulator};
use crate::lower::{Clock, Instance, Linked, Stretch};
use crate::nlp::{Evaluator, NO_VARIABLE};

/// The first point is stage 1.
pub const STAGE: u32 = 2;
/// A `when` acts this part of the whole time after its instant.
const MARGIN: f64 = 1e-10;
/// One that acts again within so many margins will do so without end.
const CHATTER: f64 = 100.0;
/// So will one whose gaps have shrunk so many times running, to this part of the first.
const CROWDING: (usize, f64) = (3, 0.01);
/// So many events may set one another off at one instant.
const MOST_ROUNDS: usize = 100;

/// What does not change while a stretch serves.
#[derive(Clone, Copy)]
pub struct Setting<'a, 'm> {
    pub instance: &'a Instance<'m>,
    pub stretch: &'a Stretch,
    pub clock: &'a Clock,
    pub simulator: &'a Simulator<'a>,
    pub grid: &'a TimeGrid,
    /// The places of its unknowns, from 0.
    pub places: &'a [u32],
    /// For each variable of a quantity, the position of that.
    pub positions: &'a [u32],
    pub keeps_rates: bool,
}

pub struct Step<'a, 'm> {
    pub setting: Setting<'a, 'm>,
    pub journal: &'a mut Journal,
    pub observer: &'a mut dyn Observer,
    evaluator: &'a mut Evaluator,
    pub newton: Newton,
    pub triggers: Option<Triggers<'a>>,
    /// The latest solution, and the one at the journal's time.
    pub x: Vec<f64>,
    pub last: Vec<f64>,
    /// For each point, the variables of every quantity, and then their rates if those are kept.
    rows: Vec<Vec<u32>>,
    /// Some of the compiler's variables follow from what is supplied alone, so no stage solves for them.
    has_idle_definitions: bool,
    pub has_limits: bool,
    /// A rate is new, and the step needs it.
    pub lacks_rates: bool,
}

impl<'a> Setting<'a, '_> {
    pub fn square(&self) -> Option<Square<'a>> {
        let stage = (!self.places.is_empty()).then(|| self.simulator.schedule.stage(STAGE))?;
        Some(Square { stage, unknowns: self.places, equations: self.places })
    }

    pub fn unknowns(&self) -> &'a [u32] {
        self.square().map_or(&[], |square| square.stage.unknowns())
    }

    pub fn position(&self, variable: u32) -> usize {
        self.positions[variable as usize] as usize
    }

    /// The states with limits.
    pub fn limited(&self) -> Vec<&'a Linked> {
        self.stretch.handles.states.iter().filter(|own| own.limits.is_some()).collect()
    }

    /// Whether its equations read the time, or anything else that it supplies.
    pub fn is_driven(&self) -> bool {
        let handles = &self.stretch.handles;
        self.clock.is_read || !handles.tables.is_empty() || !handles.delays.is_empty()
    }

    /// Sets the time, the data and the delays for a step between two times. One of no length is the moment after an event.
    pub fn supply(&self, journal: &Journal, [from, to]: [f64; 2], x: &mut [f64]) {
        let (clock, handles) = (self.clock, &self.stretch.handles);
        let time_of = |point: usize| match point {
            0 => clock.times[0],
            point if point == clock.last_point() => to,
            point => from + (to - from) * clock.links[point].weights.iter().sum::<f64>(),
        };
        let side = |time: f64| if to > from { just_before(time) } else { time };
        for point in 1..clock.times.len() {
            let time = time_of(point);
            x[clock.first + point] = if self.grid.is_event(time) { side(time) } else { time };
        }
        for table in handles.tables.iter().filter(|own| own.point > 0) {
            let terms = self.grid.around(x[clock.first + table.point]).into_iter();
            let value = |point: usize| table.data.at(table.first + point * table.stride);
            x[table.variable] =
                terms.filter(|own| own.1 > 0.0).map(|(point, weight)| weight * value(point)).sum();
        }
        for delay in &handles.delays {
            let time = time_of(delay.point);
            let hair = time - just_before(time);
            let then = time - delay.lag + if to > from { -hair } else { hair };
            let past = journal.past.value(self.position(delay.source), then, clock.times[0]);
            x[delay.variable] = past.unwrap_or_else(|| delay.before.at(x));
        }
    }
}

impl<'a, 'm> Step<'a, 'm> {
    /// It goes on from the record's latest point.
    pub fn new(
        setting: Setting<'a, 'm>,
        (journal, observer): (&'a mut Journal, &'a mut dyn Observer),
        evaluator: &'a mut Evaluator,
        mut x: Vec<f64>,
    ) -> Self {
        let Setting { stretch, simulator: Simulator { problem, schedule, .. }, grid, .. } = setting;
        let mut lacks_rates = false;
        for slot in 1..stretch.points.len() {
            lacks_rates |=
                !journal.record.latest.give(stretch, slot, |variable, value| x[variable] = value);
        }
        setting.supply(journal, [journal.time; 2], &mut x);
        evaluator.satisfy_definitions(&mut x);
        setting.square().into_iter().for_each(|square| square.stage.shape.compile_ahead());
        let row = |slot: usize| {
            let values = stretch.variables_at(slot);
            let rates = if setting.keeps_rates { stretch.rates_of(&values) } else { Vec::new() };
            [values, rates].concat()
        };
        let is_bounded =
            |lower: f64, upper: f64| lower < upper && (lower.is_finite() || upper.is_finite());
        let bounds = &problem.bounds;
        let is_limit = |row: usize| {
            schedule.row_stages[row] != 1
                && is_bounded(bounds.row_lower[row], bounds.row_upper[row])
        };
        let margin = MARGIN * (grid.end() - grid.times[0]).max(0.1 * grid.end().abs());
        Self {
            triggers: Triggers::new(&stretch.handles.triggers, problem, &journal.timers, margin),
            rows: (0..stretch.points.len()).map(row).collect(),
            has_idle_definitions: problem
                .definitions
                .iter()
                .any(|own| schedule.variable_stages[own.0] < STAGE),
            has_limits: (0..problem.rows()).any(is_limit)
                || setting
                    .unknowns()
                    .iter()
                    .any(|at| is_bounded(bounds.lower[*at as usize], bounds.upper[*at as usize])),
            newton: Newton::new(u32::MAX),
            last: x.clone(),
            setting,
            journal,
            observer,
            evaluator,
            x,
            lacks_rates,
        }
    }

    /// Hands on what the next stretch needs.
    pub fn finish(self) {
        let stretch = self.setting.stretch;
        self.journal.record.latest = Moment::of(stretch, stretch.points.len() - 1, &self.last);
        self.journal.timers = self.triggers.map(|own| own.timers()).unwrap_or_default();
        self.journal.steps.factorisations += self.newton.factorisations;
    }

    /// The variable of every quantity at the step's end.
    pub fn ends(&self) -> &[u32] {
        &self.rows[self.rows.len() - 1][..self.journal.held.len()]
    }

    /// Adds one of the step's points to the trace.
    pub fn keep(&mut self, slot: usize, time: f64, order: usize) {
        self.journal.trace.push(time, order, gather(&self.rows[slot], &self.x).collect());
    }

    /// Takes `x` as the solution at `time`, which a polynomial of this order leads to.
    pub fn accept(&mut self, time: f64, order: usize) {
        self.last.copy_from_slice(&self.x);
        self.journal.time = time;
        self.journal.past.push((time, order), &self.rows[self.rows.len() - 1], &self.x);
    }

    /// Lets the observer see whether a limit is exceeded.
    pub fn show(&mut self, time: f64, x: Option<&[f64]>) {
        if self.has_limits {
            let Setting { instance, simulator, .. } = self.setting;
            instance.layout().now.set(Some(time));
            self.observer.solved(
                instance,
                self.evaluator,
                x.unwrap_or(&self.x),
                (simulator, Some(STAGE)),
            );
        }
    }

    pub fn keep_time(&self) -> Result<(), Failure> {
        self.setting.instance.layout().now.set(Some(self.journal.time));
        if self.observer.should_stop() { Err(Failure::Stopped { stage: STAGE }) } else { Ok(()) }
    }

    /// The next time at which a `when` is due, a delay jumps, or a free step no longer serves.
    pub fn next_stop(&self) -> f64 {
        let due = self.triggers.as_ref().map_or(f64::INFINITY, Triggers::next_due);
        due.min(self.journal.past.next_echo()).min(self.expiry())
    }

    pub fn expiry(&self) -> f64 {
        let Clock { thresholds, as_of, is_free, .. } = self.setting.clock;
        let next = thresholds.get(thresholds.partition_point(|own| *own <= as_of[1]));
        next.filter(|_| *is_free).copied().unwrap_or(f64::INFINITY)
    }

    /// Sets up the step to `end`, in which the rates count for this `length`.
    pub fn aim(&mut self, end: f64, length: f64) {
        let setting = self.setting;
        setting.instance.layout().now.set(Some(end));
        self.x[setting.clock.length_variable()] = length;
        if setting.is_driven() {
            setting.supply(self.journal, [self.journal.time, end], &mut self.x);
        }
        if self.has_idle_definitions && (setting.is_driven() || self.triggers.is_some()) {
            self.evaluator.satisfy_definitions(&mut self.x);
        }
    }

    /// The same for a step by the stretch's own method, from the last solution alone.
    pub fn aim_from_last(&mut self, end: f64) {
        let length = end - self.journal.time;
        for Linked { state, rate, base, rates, .. } in &self.setting.stretch.handles.states {
            let weight = 1.0 - rates.iter().map(|own| own.1).sum::<f64>();
            let known =
                if weight > 0.1 { length * weight * self.last[*rate as usize] } else { 0.0 };
            self.x[*base as usize] = self.last[*state as usize] + known;
        }
        self.aim(end, length);
    }

    fn levels(&self) -> &'a [f64] {
        &self.setting.simulator.problem.bounds.row_lower
    }

    pub fn solve(&mut self, goal: Goal) -> bool {
        let levels = self.levels();
        self.setting
            .square()
            .is_none_or(|square| self.newton.solve(square, levels, &mut self.x, goal))
    }

    /// Solves on the branch of the last solution: from the guess in `x` if there is one, and else from that solution.
    pub fn follow(&mut self, has_guess: bool, goal: Goal) -> bool {
        let (Some(square), levels) = (self.setting.square(), self.levels()) else { return true };
        let rewind = &|x: &mut [f64]| rewind(square, &self.last, x);
        let before = self.newton.factorisations;
        let is_found = match has_guess {
            true => self.newton.follow(square, levels, (&mut self.x, rewind), goal),
            false => self.newton.creep(square, levels, (&mut self.x, rewind), goal),
        };
        let inner = &self.rows[1..self.rows.len() - 1];
        if !is_found || inner.is_empty() || self.newton.factorisations == before {
            return is_found;
        }
        // Two points of one step can leave the branch together, and so keep the determinant's sign. So the last moves alone.
        let parts: &[f64] =
            if self.newton.factorisations > before + 1 { &[0.5, 1.0] } else { &[1.0] };
        parts.iter().all(|part| {
            let mut mixed = self.last.clone();
            mixed.iter_mut().zip(&self.x).for_each(|(own, to)| *own += part * (to - *own));
            let variables = inner.iter().flatten().filter(|at| **at != NO_VARIABLE);
            variables.for_each(|at| mixed[*at as usize] = self.last[*at as usize]);
            self.newton.is_on_its_branch_at(square, levels, &mixed)
        })
    }

    /// Gives the points inside the step the time of its end, so that all pass a fold together.
    pub fn gather_points_at(&mut self, end: f64) {
        self.setting.supply(self.journal, [end; 2], &mut self.x);
    }

    /// Where no step is short enough to follow the branch, finds another.
    pub fn leap(&mut self) -> Result<Option<Doubt>, Failure> {
        let (Some(square), levels) = (self.setting.square(), self.levels()) else {
            return Ok(None);
        };
        rewind(square, &self.last, &mut self.x);
        self.newton.leap(square, levels, &mut self.x).map_err(|()| self.failure())
    }

    pub fn settle_for(&mut self) -> Option<Doubt> {
        let (square, levels) = (self.setting.square()?, self.levels());
        rewind(square, &self.last, &mut self.x);
        self.newton.settle_for(square, levels, &mut self.x)
    }

    pub fn failure(&mut self) -> Failure {
        let row =
            self.setting.square().map_or(0, |square| self.newton.worst_row(square, &mut self.x));
        self.setting.simulator.failure(STAGE, row)
    }

    pub fn doubt(&mut self, doubt: Option<Doubt>) {
        doubt.into_iter().for_each(|own| {
            self.observer.doubt(self.setting.instance, self.setting.simulator.problem, own)
        });
    }

    /// Gives the points inside the step the values at its end.
    pub fn spread(&mut self) {
        let (stretch, last) = (self.setting.stretch, self.rows.len() - 1);
        if last > 1 {
            let moment = Moment::of(stretch, last, &self.last);
            (1..last)
                .for_each(|slot| _ = moment.give(stretch, slot, |at, value| self.last[at] = value));
        }
        self.x.copy_from_slice(&self.last);
    }

    /// Makes all else follow from the states, as at an event, and lets each `when` act that is due.
    /// With `is_solved`, the first is needed only after one has.
    pub fn settle(&mut self, mut is_solved: bool) -> Result<(), Failure> {
        let (time, setting) = (self.journal.time, self.setting);
        self.journal.past.pass(time + (time - just_before(time)));
        let mut rounds = 0..MOST_ROUNDS;
        loop {
            if !std::mem::take(&mut is_solved) {
                self.spread();
                self.aim_from_last(time);
                self.newton.forget_branch();
                if !self.follow(true, Goal::PATIENT)
                    && let Err(failure) = self.leap()
                {
                    let doubt = self.settle_for().ok_or(failure)?;
                    self.doubt(Some(doubt));
                }
                self.last.copy_from_slice(&self.x);
            }
            if !self.act(rounds.next().is_none())? {
                break;
            }
        }
        for delay in
            setting.stretch.handles.delays.iter().filter(|own| own.point + 1 == self.rows.len())
        {
            let past = self.journal.past.value(
                setting.position(delay.source),
                just_before(just_before(time)),
                setting.clock.times[0],
            );
            let values = [past.unwrap_or(delay.before.at(&self.x)), self.x[delay.source as usize]];
            self.journal.past.note_jump(delay, time, values);
        }
        self.lacks_rates = false;
        self.accept(time, 0);
        Ok(())
    }

    /// Returns whether any `when` acted. All their values are those of the moment before.
    fn act(&mut self, is_endless: bool) -> Result<bool, Failure> {
        let (Some(triggers), time) = (&mut self.triggers, self.journal.time) else {
            return Ok(false);
        };
        triggers.observe(time, &self.last, 0.0);
        let (due, mut changed) = (triggers.take_due(time), FxHashMap::default());
        for (trigger, Timer { gaps: [gap, first], shorter, .. }) in &due {
            let span = trigger.span.clone();
            if is_endless || (*gap > 0.0 && *gap < CHATTER * triggers.margin) {
                return Err(Failure::Chatters { span, time });
            } else if *shorter >= CROWDING.0 && *gap < CROWDING.1 * first {
                self.observer.doubt(
                    self.setting.instance,
                    self.setting.simulator.problem,
                    Doubt::Crowding { span, time },
                );
            }
            for change in &trigger.changes {
                let (variable, value) = (change.variable as usize, triggers.value(change.value));
                if changed.insert(variable, value).is_some_and(|other| other != value) {
                    let doubt = Doubt::Clash { span: trigger.span.clone(), time };
                    self.observer.doubt(
                        self.setting.instance,
                        self.setting.simulator.problem,
                        doubt,
                    );
                }
                if std::mem::replace(&mut self.last[variable], value) != value {
                    let event = if change.is_flag {
                        Event::Flag(value > 0.5)
                    } else {
                        Event::Number(value)
                    };
                    self.journal.note(time, event, || {
                        self.setting.instance.layout().quantity_name(variable)
                    });
                }
            }
        }
        Ok(!due.is_empty())
    }

    /// Notes that a state has met a limit, or left it.
    pub fn switch(&mut self, linked: &Linked, side: usize, time: f64) {
        let held = &mut self.journal.held[self.setting.position(linked.state)][side];
        *held = !*held;
        let event = Event::Limit { is_upper: side == 1, meets: *held };
        self.journal.note(time, event, || {
            self.setting.instance.layout().quantity_name(linked.state as usize)
        });
    }

    pub fn is_held(&self, linked: &Linked, side: usize) -> bool {
        self.journal.held[self.setting.position(linked.state)][side]
    }

    /// By how far a state would pass one of its limits, if it were free.
    pub fn excess(&self, linked: &Linked, side: usize) -> f64 {
        let change: f64 =
            linked.rates.iter().map(|(rate, weight)| weight * self.x[*rate as usize]).sum();
        let free =
            self.x[linked.base as usize] + self.x[self.setting.clock.length_variable()] * change;
        outward(side, free - limit_of(linked, side, &self.x))
    }

    /// At the step's start and end: how much faster than its limit the state would move outwards.
    pub fn pressures(&self, linked: &Linked, side: usize, length: f64) -> [f64; 2] {
        let speed = (limit_of(linked, side, &self.x) - limit_of(linked, side, &self.last)) / length;
        [&self.last, &self.x].map(|x| outward(side, x[linked.rate as usize] - speed))
    }
}

/// The lower limit is side 0.
pub fn limit_of(linked: &Linked, side: usize, x: &[f64]) -> f64 {
    linked.limits.map_or(f64::NAN, |limits| limits[side].at(x))
}

pub fn outward(side: usize, value: f64) -> f64 {
    if side == 1 { value } else { -value }
}

fn rewind(square: Square, last: &[f64], x: &mut [f64]) {
    square.stage.unknowns().iter().for_each(|at| x[*at as usize] = last[*at as usize]);
}

/// For [`Setting::positions`].
pub fn positions(stretch: &Stretch, variables: usize) -> Vec<u32> {
    let mut positions = vec![NO_VARIABLE; variables];
    for slot in 0..stretch.points.len() {
        (0..)
            .zip(stretch.variables_at(slot))
            .for_each(|(position, at)| positions[at as usize] = position);
    }
    positions
}
