//! Steps that follow an estimate of their error, by backward differentiation formulas of orders 1 to 5.
//!
//! Each formula is a step of backward Euler from another base, so one lowered step serves them all.

use super::record::gather;
use super::stencil::Stencil;
use super::step::{Step, limit_of, outward};
use super::tolerance::Tolerance;
use super::trace::{HIGHEST_ORDER, Patch, Weights};
use crate::dynamics::Failure;
use crate::dynamics::newton::Goal;
use crate::lower::{Limit, Linked};
use crate::nlp::NO_VARIABLE;

/// The next step aims at this part of the tolerance.
const AIM: f64 = 0.3;
/// A step is not lengthened by less than this, since the factors would no longer suit it.
const LEAST_GROWTH: f64 = 1.2;
/// By the order, the most by which it is. The formulas are unstable if the steps differ too much.
const MOST_GROWTH: Weights = [0.0, 10.0, 4.0, 2.0, 2.0, 2.0];
/// The mean square of the errors is held to the tolerance, and the worst of them to so many times that.
const WORST: f64 = 30.0;
/// Newton's method may leave this part of the tolerance.
const SOLVED: f64 = 0.2;
/// A step that fails at this part of the time, or of the stated step, has a jump in it.
const SHORTEST: f64 = 1e-12;
/// So many jumps may follow one another before time moves on.
const MOST_JUMPS: usize = 100;
/// There are at least so many steps.
const FEWEST_STEPS: f64 = 100.0;
/// The longest step is this part of what it could be. At a round length it could meet a cycle at one phase each time.
const OFF_BEAT: f64 = 0.941_593;
/// The first step is at most this part of the one that looks ahead.
const FIRST: f64 = 0.02;
/// Limits are looked at so many times in each step.
const LOOKS: usize = 4;
/// A state presses on its limit, or pulls from it, if it does so by this part of its tolerance.
const PRESSING: f64 = 1e-3;

pub struct Adaptive<'s, 'a, 'm> {
    step: &'s mut Step<'a, 'm>,
    /// The variable of each column: the quantities, the rates that are states too, and then the other unknowns.
    columns: Vec<u32>,
    column_of: Vec<u32>,
    limited: Vec<&'a Linked>,
    /// For each limited state, in how many more steps its polynomial is not the trace's.
    bent: Vec<usize>,
    tolerance: Tolerance,
    /// For each unknown, the weight of its correction.
    newton_weights: Vec<f64>,
    place_of: Vec<u32>,
    stencil: Stencil,
    /// The guess at the step's end, the solution there, and room to work in.
    guess: Vec<f64>,
    found: Vec<f64>,
    scratch: Vec<f64>,
    order: usize,
    length: f64,
    /// What the rates counted for in the last solve.
    last_gain: f64,
    /// Steps since the order or the length changed.
    steady: usize,
    jumps: usize,
    most_steps: usize,
}

impl<'s, 'a, 'm> Adaptive<'s, 'a, 'm> {
    pub fn new(step: &'s mut Step<'a, 'm>, tolerance: f64, most_steps: usize) -> Self {
        let (setting, none) = (step.setting, vec![NO_VARIABLE; step.x.len()]);
        let (mut columns, mut column_of, mut place_of) = (Vec::new(), none.clone(), none);
        (0..)
            .zip(setting.unknowns())
            .for_each(|(place, variable)| place_of[*variable as usize] = place);
        let mut add = |variables: &mut dyn Iterator<Item = u32>| {
            for variable in variables {
                if column_of[variable as usize] == NO_VARIABLE {
                    column_of[variable as usize] = columns.len() as u32;
                    columns.push(variable);
                }
            }
            columns.len()
        };
        let states = setting.stretch.handles.states.iter().map(|own| own.state);
        let limits = setting.limited().into_iter().flat_map(|own| own.limits).flatten();
        let moving = limits.filter_map(|own| match own {
            Limit::Variable(at) => (place_of[at as usize] != NO_VARIABLE).then_some(at),
            Limit::Value(_) => None,
        });
        let controlled = add(&mut step.ends().iter().copied().chain(states).chain(moving));
        add(&mut setting.unknowns().iter().copied());

        let place = |variable: u32| place_of.get(variable as usize).copied().unwrap_or(NO_VARIABLE);
        let rates = setting.stretch.rates_of(&columns[..controlled]);
        let places =
            columns.iter().zip(rates).map(|(own, rate)| [place(*own), place(rate)]).collect();
        let (limited, zeros) = (setting.limited(), vec![0.0; columns.len()]);
        Self {
            tolerance: Tolerance::new(tolerance, std::mem::take(&mut step.journal.sizes), places),
            newton_weights: vec![0.0; setting.unknowns().len()],
            bent: vec![0; limited.len()],
            stencil: Stencil::default(),
            guess: zeros.clone(),
            found: zeros,
            scratch: vec![0.0; controlled],
            order: 1,
            length: 0.0,
            last_gain: 0.0,
            steady: 0,
            jumps: 0,
            step,
            columns,
            column_of,
            place_of,
            limited,
            most_steps,
        }
    }

    /// Returns whether it reached the grid's end. If not, the equations change.
    pub fn run(mut self) -> Result<bool, Failure> {
        let outcome = self.run_to_expiry();
        self.step.journal.sizes = self.tolerance.into_sizes(self.step.journal.held.len());
        outcome
    }

    fn run_to_expiry(&mut self) -> Result<bool, Failure> {
        let grid = self.step.setting.grid;
        self.restart(false)?;
        while self.step.journal.time < grid.end() {
            let event = grid.next_event(self.step.journal.time);
            let time = self.advance_to(event.min(grid.end()))?;
            if time >= self.step.expiry() && (time < grid.end() || time == event) {
                return Ok(false);
            } else if time >= event.min(self.step.next_stop()) {
                self.restart(false)?;
            }
        }
        Ok(true)
    }

    fn span(&self) -> f64 {
        self.step.setting.grid.end() - self.step.setting.grid.times[0]
    }

    fn longest(&self) -> f64 {
        let (setting, grid) = (self.step.setting, self.step.setting.grid);
        // Nothing shows what the time alone is about to bring.
        let stated = if setting.is_driven() { grid.step } else { f64::INFINITY };
        OFF_BEAT * stated.min(self.span() / FEWEST_STEPS)
    }

    fn shortest(&self) -> f64 {
        SHORTEST * self.step.journal.time.abs().max(self.step.setting.grid.step.min(1.0))
    }

    /// Begins afresh at order 1, once the events of this instant are over.
    fn restart(&mut self, is_solved: bool) -> Result<(), Failure> {
        self.step.settle(is_solved)?;
        let time = self.step.journal.time;
        self.step.keep(1, time, 0);
        self.step.show(time, None);
        self.found = gather(&self.columns, &self.step.x).collect();
        self.tolerance.note_solution(&self.found);
        (self.stencil, self.order, self.length, self.steady) = (Stencil::default(), 1, 0.0, 0);
        self.stencil.push(time, &mut self.found);
        self.bent.fill(0);
        Ok(())
    }

    /// Stops earlier at an event. Returns the time that it has reached.
    fn advance_to(&mut self, goal: f64) -> Result<f64, Failure> {
        let mut failures = 0;
        loop {
            self.step.keep_time()?;
            let (time, stop) = (self.step.journal.time, goal.min(self.step.next_stop()));
            if stop - time <= 16.0 * self.shortest() {
                self.step.journal.time = stop.max(time);
                return Ok(self.step.journal.time);
            } else if self.step.journal.steps.taken >= self.most_steps {
                return Err(Failure::TooManySteps { steps: self.most_steps, time });
            } else if self.length == 0.0 {
                self.look_ahead(stop - time);
            }
            if self.length < self.shortest() {
                self.cross_jump()?;
                failures = 0;
                continue;
            }
            let end = match (stop - time) / self.length {
                ..=1.05 => stop,
                ..2.0 => (time + stop) / 2.0,
                _ => time + self.length,
            };
            let error = self.attempt(end);
            if let Some(error @ ..=1.0) = error {
                self.accept(end, error, std::mem::take(&mut failures) > 0);
                continue;
            }
            error.into_iter().for_each(|_| self.tolerance.note_trial(&self.found));
            self.step.journal.steps.rejected += 1;
            failures += 1;
            let most = if failures > 1 { 0.4 } else { 0.8 };
            self.length = (end - time)
                * error.map_or(0.25, |error| ratio(error, self.order).clamp(0.1, most));
            // A polynomial of a high order is no guide across a kink.
            self.order -= usize::from(failures > 1 && self.order > 1);
            self.steady = 0;
        }
    }

    /// Tries a long step, only to learn the sizes of what starts from 0 and how short the first must be.
    fn look_ahead(&mut self, room: f64) {
        let grid = self.step.setting.grid;
        // A round length could be the time constant of a growing mode, for which a step has no solution.
        let length = std::f64::consts::FRAC_1_SQRT_2 * grid.step.min(room).min(self.longest());
        let part = self.attempt(self.step.journal.time + length).map_or(FIRST * FIRST, |error| {
            self.tolerance.note_trial(&self.found);
            ratio(error, 1).min(FIRST)
        });
        self.length = (part * length).max(self.shortest());
    }

    /// Takes the shortest step with no test of its error.
    fn cross_jump(&mut self) -> Result<(), Failure> {
        let end = self.step.journal.time + 16.0 * self.shortest();
        self.step.aim_from_last(end);
        if !self.step.follow(false, Goal::PATIENT) {
            let doubt = self.step.leap()?;
            self.step.doubt(doubt);
        }
        self.jumps += 1;
        if self.jumps > MOST_JUMPS {
            return Err(self.step.failure());
        }
        self.step.keep(1, end, 1);
        self.step.accept(end, 1);
        self.restart(true)
    }

    fn column(&self, variable: u32) -> usize {
        self.column_of[variable as usize] as usize
    }

    /// Solves the step to `end`, and returns its error in units of the tolerance.
    fn attempt(&mut self, end: f64) -> Option<f64> {
        let (length, states) =
            (end - self.step.journal.time, &self.step.setting.stretch.handles.states);
        let is_first = self.stencil.rows.len() == 1;
        self.stencil.at(if is_first { 0 } else { self.order }, end, &mut self.guess);
        self.stencil.base(self.order, end, &mut self.scratch);
        for Linked { state, rate, base, .. } in states {
            let column = self.column(*state);
            self.step.x[*base as usize] = self.scratch[column];
            if is_first {
                self.guess[column] += length * self.step.last[*rate as usize];
            }
        }
        self.columns
            .iter()
            .zip(&self.guess)
            .for_each(|(at, guess)| self.step.x[*at as usize] = *guess);
        let gain = self.stencil.length(self.order, end);
        self.step.aim(end, gain);
        self.solve(gain, is_first).then_some(())?;
        self.hold_to_limits();
        self.found
            .iter_mut()
            .zip(&self.columns)
            .for_each(|(value, at)| *value = self.step.x[*at as usize]);
        let (setting, moment) = (self.step.setting, self.span() / FEWEST_STEPS);
        if let Some(square) = setting.square() {
            self.tolerance.measure(
                (square.stage, setting.instance.layout()),
                &self.step.newton.noise,
                moment,
            );
        }
        self.tolerance.weigh(&self.found);
        self.scratch.copy_from_slice(&self.guess[..self.tolerance.weights.len()]);
        if !is_first {
            return Some(self.error_of(self.order, end));
        }
        // Only a state has a rate to guess from.
        self.scratch.copy_from_slice(&self.found[..self.tolerance.weights.len()]);
        states
            .iter()
            .map(|own| self.column_of[own.state as usize] as usize)
            .for_each(|own| self.scratch[own] = self.guess[own]);
        Some(0.5 * self.miss())
    }

    fn solve(&mut self, gain: f64, is_first: bool) -> bool {
        let change = (gain / std::mem::replace(&mut self.last_gain, gain) - 1.0).abs();
        if is_first {
            return self.step.solve(Goal::BRIEF);
        }
        // Between the sum of squares that Newton's method takes, and the mean.
        let share = (SOLVED * (self.scratch.len() as f64).sqrt().sqrt()).recip();
        for (at, weight) in self.columns.iter().zip(&self.tolerance.weights) {
            if let Some(own) = self.newton_weights.get_mut(self.place_of[*at as usize] as usize) {
                *own = weight * share;
            }
        }
        // The factors age with each step, and suit another length less.
        let contraction = &mut self.step.newton.contraction;
        *contraction = (1.5 * *contraction).max(0.01) + change;
        self.step.solve(Goal::within(&self.newton_weights))
    }

    /// Newton's method leaves a held state only near its limit.
    fn hold_to_limits(&mut self) {
        for linked in &self.limited {
            let (state, x) = (linked.state as usize, &self.step.x);
            self.step.x[state] = match (0..2).find(|side| self.step.excess(linked, *side) >= 0.0) {
                Some(side) => limit_of(linked, side, x),
                None => x[state].max(limit_of(linked, 0, x)).min(limit_of(linked, 1, x)),
            };
        }
    }

    /// With `scratch` at the polynomial of that order.
    fn error_of(&mut self, order: usize, end: f64) -> f64 {
        self.stencil.error_share(order, end) * self.miss()
    }

    /// How far the solution is from `scratch`, which is first held to the limits.
    fn miss(&mut self) -> f64 {
        for linked in &self.limited {
            let (own, x) =
                (&mut self.scratch[self.column_of[linked.state as usize] as usize], &self.step.x);
            *own = own.max(limit_of(linked, 0, x)).min(limit_of(linked, 1, x));
        }
        let misses = self.found.iter().zip(&self.scratch).zip(&self.tolerance.weights);
        let (mut most, mut sum) = (0.0, 0.0);
        for square in misses.map(|((found, guess), weight)| ((found - guess) * weight).powi(2)) {
            (most, sum) = (if square > most { square } else { most }, sum + square);
        }
        (sum / self.scratch.len().max(1) as f64).sqrt().max(most.sqrt() / WORST)
    }

    fn accept(&mut self, end: f64, error: f64, follows_failure: bool) {
        let (time, order) = (self.step.journal.time, self.order);
        self.choose_next(end, error, follows_failure);
        self.jumps = if end - time > 1e4 * self.shortest() { 0 } else { self.jumps };
        self.tolerance.note_solution(&self.found);
        self.stencil.push(end, &mut self.found);
        self.step.keep(1, end, order);
        let met = self.note_switches(order);
        let reached = self.scan(order);
        self.show_within(order, [time, reached]);
        self.step.accept(end, order);
        self.step.journal.steps.taken += 1;
        if reached < end {
            let mut x = self.step.x.clone();
            self.fill(order, reached, &mut x);
            let journal = &mut *self.step.journal;
            [&mut journal.trace, &mut journal.past.trace]
                .into_iter()
                .for_each(|own| own.cut(reached));
            (journal.time, self.step.last) = (reached, x);
        }
        // A held state goes on as its limit does, so that takes the place of its past.
        for (linked, side) in met {
            let column = self.column(linked.state);
            for back in 0..self.stencil.rows.len() {
                self.stencil.rows[back][column] = self.limit_at(linked, side, back);
            }
        }
    }

    fn choose_next(&mut self, end: f64, error: f64, follows_failure: bool) {
        let (order, length) = (self.order, end - self.step.journal.time);
        let mut best = (ratio(error, order), order);
        self.steady += 1;
        let is_starting = self.stencil.rows.len() <= HIGHEST_ORDER;
        if (is_starting || self.steady > order) && self.stencil.rows.len() > 1 {
            let highest = HIGHEST_ORDER.min(self.stencil.rows.len() - 1);
            for other in
                [order - 1, order + 1].into_iter().filter(|own| (1..=highest).contains(own))
            {
                self.stencil.at(other, end, &mut self.scratch);
                let own = ratio(self.error_of(other, end), other);
                best = if own > best.0 { (own, other) } else { best };
            }
            self.steady = if best.1 == order { order.saturating_sub(2) } else { 0 };
        }
        self.order = best.1;
        self.length = match best.0 {
            growth if growth >= LEAST_GROWTH && !follows_failure => {
                length * best.0.min(MOST_GROWTH[self.order])
            }
            ..0.95 => length * best.0.min(0.9),
            _ => length,
        }
        .min(self.longest());
    }

    fn limit_at(&self, linked: &Linked, side: usize, back: usize) -> f64 {
        match linked.limits.map(|own| own[side]) {
            Some(Limit::Variable(at))
                if let Some(value) = self.stencil.rows[back].get(self.column(at)) =>
            {
                *value
            }
            _ => limit_of(linked, side, &self.step.x),
        }
    }

    /// In the step that the stencil ends with. Returns the limits that were met.
    fn note_switches(&mut self, order: usize) -> Vec<(&'a Linked, usize)> {
        let ([time, end], mut met) = ([1, 0].map(|back| self.stencil.times[back]), Vec::new());
        for place in 0..self.limited.len() {
            let (linked, column) = (self.limited[place], self.column(self.limited[place].state));
            for side in 0..2 {
                let (is_held, excess) =
                    (self.step.is_held(linked, side), self.step.excess(linked, side));
                if (if is_held { -excess } else { excess }) * self.tolerance.weights[column]
                    <= PRESSING
                {
                    continue;
                }
                let instant = if is_held {
                    let [from, to] = self.step.pressures(linked, side, end - time);
                    time + (end - time)
                        * if from > 0.0 && to < 0.0 { from / (from - to) } else { 0.0 }
                } else {
                    met.push((linked, side));
                    self.meeting(linked, side, order)
                };
                self.step.switch(linked, side, instant);
                self.bent[place] = HIGHEST_ORDER + 2;
            }
            if let Some(left) = self.bent[place].checked_sub(1) {
                self.bent[place] = left;
                let [lower, upper] =
                    [0, 1].map(|side| [0, 1].map(|back| self.limit_at(linked, side, back)));
                let within = [lower[0].min(lower[1]), upper[0].max(upper[1])];
                self.step.journal.trace.patch(Patch {
                    position: column,
                    values: self.stencil.column(column, order),
                    within,
                });
            }
        }
        met
    }

    /// The instant at which a state met its limit. Its polynomial is made the one that passes the limit there.
    fn meeting(&mut self, linked: &Linked, side: usize, order: usize) -> f64 {
        let (column, limit) = (self.column(linked.state), limit_of(linked, side, &self.step.x));
        if outward(side, self.guess[column] - limit) > 0.0 {
            self.stencil.rows[0][column] = self.guess[column];
        }
        let gaps: Weights = std::array::from_fn(|back| {
            let back = back.min(order);
            outward(side, self.stencil.rows[back][column] - self.limit_at(linked, side, back))
        });
        let (mut early, mut late) = (self.stencil.times[1], self.stencil.times[0]);
        for _ in 0..f64::MANTISSA_DIGITS {
            let middle = (early + late) / 2.0;
            let gap: f64 = self
                .stencil
                .weights(order, middle)
                .iter()
                .zip(gaps)
                .map(|(weight, gap)| weight * gap)
                .sum();
            *(if gap < 0.0 { &mut early } else { &mut late }) = middle;
        }
        early
    }

    /// Every variable, at a time within the step that the stencil ends with.
    fn fill(&self, order: usize, time: f64, x: &mut [f64]) {
        let mut values = vec![0.0; self.columns.len()];
        self.stencil.at(order, time, &mut values);
        self.columns.iter().zip(values).for_each(|(at, value)| x[*at as usize] = value);
        for linked in &self.limited {
            let state = linked.state as usize;
            x[state] = x[state].max(limit_of(linked, 0, x)).min(limit_of(linked, 1, x));
        }
        self.step.setting.supply(self.step.journal, [self.stencil.times[1], time], x);
    }

    /// Follows the conditions through that step. Returns its end, or the time before that at which a `when` is due.
    fn scan(&mut self, order: usize) -> f64 {
        let (mut from, end) = (self.stencil.times[1], self.stencil.times[0]);
        let Some(mut triggers) = self.step.triggers.take() else { return end };
        let (mut x, fill) =
            (self.step.x.clone(), |time: f64, x: &mut [f64]| self.fill(order, time, x));
        while let Some(time) =
            triggers.first_change([from, end.min(triggers.next_due())], &fill, &mut x)
        {
            triggers.observe(time, &x, triggers.margin);
            from = time;
        }
        let reached = end.min(triggers.next_due());
        self.step.triggers = Some(triggers);
        reached
    }

    fn show_within(&mut self, order: usize, [from, to]: [f64; 2]) {
        let mut x = if self.step.has_limits { self.step.x.clone() } else { return };
        for time in (1..=LOOKS).map(|count| from + (to - from) * count as f64 / LOOKS as f64) {
            self.fill(order, time, &mut x);
            self.step.show(time, Some(&x));
        }
    }
}

/// How much longer a step of this order can be than one that had this error.
fn ratio(error: f64, order: usize) -> f64 {
    (AIM / error).powf(1.0 / (order + 1) as f64)
}
