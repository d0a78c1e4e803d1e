//! Solves one lowered step again and again, and splits it where a state meets or leaves a limit.

use super::switches::{Crossing, Limits, Log};
use crate::data::TimeGrid;
use crate::dynamics::newton::Newton;
use crate::dynamics::predict::{History, Tangent, predict};
use crate::dynamics::stage::Square;
use crate::dynamics::{Failure, Simulator};
use crate::lower::{Layout, Stretch};
use crate::nlp::Evaluator;

/// Times are rounded to 1e-12 s, so steps that are meant to be equal differ by this much.
const ROUNDING: f64 = 3e-12;
/// An instant is located to this fraction of a step. The error that leaves goes with its square.
const LOCATED: f64 = 1e-5;
const MOST_SECANTS: usize = 8;
/// Further switches within one step are only held to their limits, which is right to second order.
const MOST_SPLITS: usize = 4;

/// Hears of a solution, and of the point that each of some of its slots stands for.
pub type Keep<'k> = &'k mut dyn FnMut(&mut Evaluator, &[f64], &[(usize, usize)]);

pub struct Repeater<'a> {
    stretch: &'a Stretch,
    simulator: &'a Simulator<'a>,
    evaluator: &'a mut Evaluator,
    grid: &'a TimeGrid,
    /// The point at which the lowered step starts.
    from: usize,
    newton: Newton,
    places: Vec<u32>,
    history: History,
    /// Each variable at the step's start, with itself at the end.
    ends: Vec<(u32, u32)>,
    limits: Limits<'a>,
}

impl<'a> Repeater<'a> {
    pub fn new(
        stretch: &'a Stretch,
        simulator: &'a Simulator<'a>,
        evaluator: &'a mut Evaluator,
        (grid, from): (&'a TimeGrid, usize),
    ) -> Self {
        let (slots, mut ends) = (stretch.points.len(), Vec::new());
        for track in stretch.tracks.iter().filter(|track| track.has_time) {
            for line in 0..track.lines {
                let [start, end] = [0, slots - 1].map(|slot| track.entry(line, slot, slots));
                ends.push(((track.first + start) as u32, (track.first + end) as u32));
                ends.extend(track.rates[start].zip(track.rates[end]));
            }
        }
        let shape = simulator.schedule.stage(simulator.schedule.stages - 1).shape;
        shape.compile_ahead();
        let places = (0..shape.unknowns as u32).collect();
        let limits = Limits::new(stretch.shortening.as_ref().map_or(&[], |own| &own.1));
        let (newton, history) = (Newton::new(u32::MAX), History::default());
        Self { stretch, simulator, evaluator, grid, from, newton, places, history, ends, limits }
    }

    pub fn recall_limits(&mut self, log: &Log, layout: &Layout) {
        self.limits.recall(log, layout);
    }

    /// Whether the step that follows the point `at` has the equations of the lowered one.
    pub fn serves(&self, at: usize) -> bool {
        let (Some(end), Some(clock)) = (self.grid.step_end(at), &self.stretch.clock) else {
            return false;
        };
        let (own, other) =
            (&self.grid.links[self.from + 1].weights, &self.grid.links[at + 1].weights);
        let (first, last) = (self.grid.times[self.from + 1], self.grid.times[end]);
        let slack = ROUNDING * last.abs().max(1.0);
        let next = clock.thresholds.partition_point(|threshold| *threshold < first - slack);
        own.len() == other.len()
            && own.iter().zip(other).all(|(a, b)| (a - b).abs() <= ROUNDING)
            && clock.thresholds.get(next).is_none_or(|threshold| *threshold > last + slack)
    }

    /// Takes the step after the point `at`, and returns its last point.
    pub fn step(
        &mut self,
        at: usize,
        x: &mut [f64],
        (layout, log): (&Layout, &mut Log),
        keep: Keep,
    ) -> Result<usize, Failure> {
        let last = self.stretch.points.len() - 1;
        let (began, length) =
            (self.grid.times[at], self.grid.times[at + last] - self.grid.times[at]);
        let (problem, unknowns) = (self.simulator.problem, self.unknowns());
        let has_guess = self.history.extrapolate(unknowns, x);
        self.solve(at, (0.0, 1.0), x, has_guess)?;
        let tangent =
            self.limits.earliest(x, 1.0).map(|_| self.history.tangent(problem, unknowns, x));
        // A switch bends few of the trajectories, so the unsplit step still serves later guesses.
        self.history.push(unknowns, x, self.newton.first_residual);
        let Some(mut tangent) = tangent else {
            keep(self.evaluator, x, &Vec::from_iter((1..=last).map(|slot| (slot, at + slot))));
            self.limits.accept(x, (began, length, 1.0), None, (layout, log));
            self.move_on(x);
            return Ok(at + last);
        };
        let (mut done, mut splits) = (0.0, 0);
        for point in at + 1..=at + last {
            let goal = (self.grid.times[point] - began) / length;
            while done < goal {
                let mut part = goal - done;
                if part < 1.0 {
                    self.solve_part(at, (done, part), &mut tangent, x)?;
                }
                let crossing = self.limits.earliest(x, part).filter(|_| splits < MOST_SPLITS);
                if let Some(crossing) = &crossing {
                    (part, splits) =
                        (self.locate(crossing, at, (done, part), &mut tangent, x)?, splits + 1);
                }
                self.limits.accept(
                    x,
                    (began + done * length, length, part),
                    crossing,
                    (layout, log),
                );
                done = if part >= goal - done { goal } else { done + part };
                if done == goal {
                    keep(self.evaluator, x, &[(last, point)]);
                }
                self.move_on(x);
                tangent.move_on(problem, x);
            }
        }
        Ok(at + last)
    }

    /// Leaves `x` solved up to the instant of the crossing, and returns that part of the step.
    fn locate(
        &mut self,
        crossing: &Crossing,
        at: usize,
        (done, part): (f64, f64),
        tangent: &mut Tangent,
        x: &mut [f64],
    ) -> Result<f64, Failure> {
        let (mut early, mut late) = ((0.0, crossing.gaps[0]), (part, crossing.gaps[1]));
        let secant =
            |(a, of_a): (f64, f64), (b, of_b): (f64, f64)| a + (b - a) * of_a / (of_a - of_b);
        let mut reached = part;
        for _ in 0..MOST_SECANTS {
            let guess = secant(early, late).max(LOCATED * part);
            if (guess - reached).abs() <= LOCATED {
                break;
            }
            self.solve_part(at, (done, guess), tangent, x)?;
            let gap = self.limits.gaps(crossing.place, x, guess)[1];
            *(if gap < 0.0 { &mut early } else { &mut late }) = (guess, gap);
            reached = guess;
        }
        Ok(reached)
    }

    fn unknowns(&self) -> &'a [u32] {
        self.simulator.schedule.unknowns(self.simulator.schedule.stages - 1)
    }

    fn move_on(&self, x: &mut [f64]) {
        self.ends.iter().for_each(|(start, end)| x[*start as usize] = x[*end as usize]);
    }

    fn solve_part(
        &mut self,
        at: usize,
        (done, part): (f64, f64),
        tangent: &mut Tangent,
        x: &mut [f64],
    ) -> Result<(), Failure> {
        tangent.guess(part, x);
        self.solve(at, (done, part), x, true)?;
        tangent.learn(part, x);
        Ok(())
    }

    /// Solves the `part` of the step after the point `at` that follows what is `done` of it.
    fn solve(
        &mut self,
        at: usize,
        (done, part): (f64, f64),
        x: &mut [f64],
        has_guess: bool,
    ) -> Result<(), Failure> {
        let (problem, stage) = (self.simulator.problem, self.simulator.schedule.stages - 1);
        if let Some((fraction, _)) = &self.stretch.shortening {
            x[*fraction] = part;
        }
        if let Some(clock) = self.stretch.clock.as_ref().filter(|clock| clock.is_read) {
            let times = &self.grid.times[at..][..clock.times.len()];
            let start = times[0] + done * (times[times.len() - 1] - times[0]);
            for (variable, time) in x[clock.first..].iter_mut().zip(times) {
                *variable = if part == 1.0 { *time } else { start + part * (time - times[0]) };
            }
            self.evaluator.satisfy_definitions(x);
        }
        let unknowns = self.unknowns();
        let square = Square {
            stage: self.simulator.schedule.stage(stage),
            unknowns: &self.places,
            equations: &self.places,
        };
        self.newton.is_detour = part < 1.0;
        let levels = &problem.bounds.row_lower;
        if !has_guess || self.newton.solve(square, levels, x).is_err() {
            predict(problem, unknowns.iter().copied(), x, 1);
            self.evaluator.satisfy_definitions(x);
            let mut start = x.to_vec();
            if let Err(row) = self.newton.solve(square, levels, x) {
                if !self.newton.solve_damped(square, levels, &mut start) {
                    return Err(self.simulator.failure(stage, row));
                }
                x.copy_from_slice(&start);
            }
        }
        self.simulator.note_doubt(&self.newton);
        Ok(())
    }
}
