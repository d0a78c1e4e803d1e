//! Simulates a model without lowering all of its time: one step where the steps are alike, and
//! else one stretch after another.

mod adaptive;
mod between;
mod delays;
mod fixed;
mod journal;
mod observer;
pub(super) mod record;
mod stencil;
mod step;
mod tolerance;
mod trace;
mod triggers;

use std::rc::Rc;
use std::sync::Arc;

use super::{Failure, Simulator};
use crate::check::Stepping;
use crate::data::{Method, TimeGrid};
use crate::diag::Error;
use crate::limits;
use crate::lower::{Instance, Repetition, Stretch};
use crate::nlp::{Evaluator, Problem};
use adaptive::Adaptive;
use delays::Past;
use fixed::Fixed;
use journal::Journal;
use record::{Moment, Record, gather};
use step::{STAGE, Setting, Step};

pub use journal::{Event, Steps, Switch};
pub use observer::Observer;
pub use trace::Recording;

/// A stretch has about this many variables: enough that lowering it has no overhead to speak of.
const STRETCH_VARIABLES: usize = 200_000;
/// A free step is lowered as of this part of the time after it begins, which is past any tie.
const JUST_AFTER: f64 = 2e-12;

pub enum Halt {
    /// The model cannot be simulated in this way, though perhaps in another.
    Unsuited,
    /// This may only mean that something reaches outside its stretch.
    Lowering(Error),
    /// The instance's layout is that of this problem.
    Failed(Failure, Arc<Problem>, Vec<f64>),
}

#[derive(Clone, Copy)]
pub struct Plan {
    pub method: Method,
    /// How steps that end at the grid's points are lowered. `None` lets them end anywhere.
    pub stepping: Option<Stepping>,
    pub keeps_rates: bool,
    /// For the adaptive method.
    pub tolerance: f64,
    pub most_steps: usize,
}

impl Plan {
    pub fn free(method: Method, grid: &TimeGrid) -> Self {
        let tolerance = grid.tolerance.unwrap_or(tolerance::DEFAULT);
        Self {
            method,
            stepping: None,
            keeps_rates: false,
            tolerance,
            most_steps: limits::TIME_POINTS,
        }
    }
}

pub struct Marched {
    pub recording: Recording,
    pub record: Record,
    pub switches: Vec<Switch>,
    pub steps: Steps,
    /// The times between the grid's points that results need.
    pub between: Vec<f64>,
    /// For each quantity, an error that is small beside the terms of its equations. Only the adaptive method knows them.
    pub negligible: Vec<f64>,
    /// For each quantity, a variable of the instance's layout that has its name.
    pub variables: Vec<u32>,
    /// Its equations read the time as a number.
    pub is_forced: bool,
}

pub struct March<'a, 'm> {
    instance: &'a mut Instance<'m>,
    observer: &'a mut dyn Observer,
    grid: Rc<TimeGrid>,
    plan: Plan,
    journal: Journal,
    variables: Vec<u32>,
    /// Seconds spent on lowering and compiling.
    pub compile_time: f64,
}

impl<'a, 'm> March<'a, 'm> {
    pub fn new(
        instance: &'a mut Instance<'m>,
        observer: &'a mut dyn Observer,
        grid: Rc<TimeGrid>,
        plan: Plan,
    ) -> Self {
        let journal = Journal { time: grid.times[0], ..Journal::default() };
        Self { instance, observer, grid, plan, journal, variables: Vec::new(), compile_time: 0.0 }
    }

    pub fn instance(&self) -> &Instance<'m> {
        self.instance
    }

    pub fn run(&mut self) -> Result<(), Halt> {
        self.grid.step_end(0).ok_or(Halt::Unsuited)?;
        if self.plan.stepping.is_none_or(|own| own == Stepping::Repeated) {
            loop {
                match self.repeat()? {
                    Some(true) => return Ok(()),
                    Some(false) => {}
                    None if self.plan.stepping.is_none() => return Err(Halt::Unsuited),
                    None => break,
                }
            }
        }
        let mut steps = 1;
        loop {
            let from = self.journal.trace.len().saturating_sub(1);
            let ends =
                std::iter::successors(self.grid.step_end(from), |end| self.grid.step_end(*end));
            let Some(to) = ends.take(steps).last() else { return Ok(()) };
            steps = (STRETCH_VARIABLES / self.solve_stretch(from, to)?.max(1)).max(1);
        }
    }

    fn has_begun(&self) -> bool {
        self.journal.trace.len() > 0
    }

    /// With the start of every variable.
    fn take_problem(
        &mut self,
        stretch: &mut Stretch,
    ) -> Result<(Arc<Problem>, Evaluator, Vec<f64>), Halt> {
        stretch.tracks.iter().find(|track| track.has_time).ok_or(Halt::Unsuited)?;
        if stretch.continues {
            self.journal.record.fix(stretch, stretch.clock.is_none()).ok_or(Halt::Unsuited)?;
        }
        let problem = Arc::new(std::mem::take(&mut stretch.problem));
        let (mut x, mut evaluator) = (problem.start.clone(), Evaluator::new(problem.clone()));
        if !stretch.continues {
            self.observer.begin(self.instance.layout(), &mut x);
            problem.bounds.clamp(&mut x);
        }
        evaluator.satisfy_definitions(&mut x);
        self.variables = stretch.variables_at(0);
        Ok((problem, evaluator, x))
    }

    /// Solves the stages before `end`, which at first have the first point.
    fn solve_stages(
        &mut self,
        stretch: &Stretch,
        (simulator, end): (&Simulator, u32),
        x: &mut [f64],
    ) -> Result<(), Failure> {
        let outcome = simulator.run_until(end, x, &|| self.observer.should_stop());
        if !stretch.continues {
            self.journal.record = Record::new(stretch, x);
            self.journal.past = Past::new(&stretch.tracks);
            self.journal.held = vec![[false; 2]; self.variables.len()];
        }
        simulator
            .doubt
            .take()
            .into_iter()
            .for_each(|own| self.observer.doubt(self.instance, simulator.problem, own));
        outcome
    }

    fn keep(&mut self, stretch: &Stretch, slot: usize, x: &[f64]) {
        let values = stretch.variables_at(slot);
        let rates = if self.plan.keeps_rates { stretch.rates_of(&values) } else { Vec::new() };
        let row = gather(&values, x).chain(gather(&rates, x)).collect();
        self.journal.trace.push(self.grid.times[stretch.points[slot]], 0, row);
    }

    /// Returns how many variables it has at each point.
    fn solve_stretch(&mut self, from: usize, to: usize) -> Result<usize, Halt> {
        let began = std::time::Instant::now();
        let mut stretch = self.instance.lower_stretch((from, to)).map_err(Halt::Lowering)?;
        let (problem, mut evaluator, mut x) = self.take_problem(&mut stretch)?;
        let simulator = Simulator::exact(&problem);
        self.compile_time += began.elapsed().as_secs_f64();
        let outcome = simulator.and_then(|simulator| {
            let outcome =
                self.solve_stages(&stretch, (&simulator, simulator.schedule.stages), &mut x);
            let new = stretch.points.partition_point(|point| *point < self.journal.trace.len());
            (new..stretch.points.len()).for_each(|slot| self.keep(&stretch, slot, &x));
            self.journal.record.latest = Moment::of(&stretch, stretch.points.len() - 1, &x);
            self.journal.steps.taken += simulator.schedule.stages as usize - 2;
            outcome.map(|()| {
                self.observer.solved(self.instance, &mut evaluator, &x, (&simulator, None))
            })
        });
        let size = problem.variables() / stretch.points.len();
        outcome.map(|()| size).map_err(|failure| Halt::Failed(failure, problem, x))
    }

    fn repetition(&self) -> Repetition {
        let (grid, is_free) = (&self.grid, self.plan.stepping.is_none());
        let method = if self.plan.method == Method::Adaptive {
            Method::BackwardEuler
        } else {
            self.plan.method
        };
        let (at, time) = (self.journal.trace.len().saturating_sub(1), self.journal.time);
        let as_of = |slot: usize| match grid.step_end(at).filter(|_| !is_free) {
            Some(end) => grid.times[end.min(at + slot)],
            None => time + JUST_AFTER * time.abs().max(grid.step.min(1.0)),
        };
        let as_of = (1..=method.tableau().len()).map(as_of).collect();
        Repetition { method, as_of, is_free, continues: self.has_begun() }
    }

    /// Lowers one step, and takes it for as long as it serves. Returns whether that was to the end,
    /// or `None` if it cannot stand for another.
    fn repeat(&mut self) -> Result<Option<bool>, Halt> {
        let began = std::time::Instant::now();
        let mut stretch = self.instance.lower_step(self.repetition()).map_err(Halt::Lowering)?;
        if stretch.clock.as_ref().is_none_or(|clock| clock.is_stale) {
            return Ok(None);
        }
        let (problem, mut evaluator, mut x) = self.take_problem(&mut stretch)?;
        let simulator = Simulator::exact(&problem);
        self.compile_time += began.elapsed().as_secs_f64();
        let outcome = simulator.and_then(|simulator| {
            if !stretch.continues {
                let outcome = self.solve_stages(&stretch, (&simulator, STAGE), &mut x);
                // Where an event may act at the first point, the step itself keeps that.
                if self.plan.stepping.is_some() || outcome.is_err() {
                    self.keep(&stretch, 0, &x);
                }
                outcome?;
                self.observer.solved(self.instance, &mut evaluator, &x, (&simulator, Some(1)));
            }
            self.take_steps(&stretch, (&simulator, &mut evaluator), &mut x)
        });
        if !self.has_begun() && !self.journal.record.tracks.is_empty() {
            self.keep(&stretch, 0, &x);
        }
        outcome.map(Some).map_err(|failure| Halt::Failed(failure, problem, x))
    }

    fn take_steps(
        &mut self,
        stretch: &Stretch,
        (simulator, evaluator): (&Simulator, &mut Evaluator),
        x: &mut Vec<f64>,
    ) -> Result<bool, Failure> {
        let Some(clock) = &stretch.clock else { return Ok(false) };
        self.journal.is_forced |= clock.is_read;
        let unknowns = if simulator.schedule.stages > STAGE {
            simulator.schedule.unknowns(STAGE).len()
        } else {
            0
        };
        let (places, positions) =
            (Vec::from_iter(0..unknowns as u32), step::positions(stretch, x.len()));
        let setting = Setting {
            instance: self.instance,
            stretch,
            clock,
            simulator,
            grid: &self.grid,
            places: &places,
            positions: &positions,
            keeps_rates: self.plan.keeps_rates,
        };
        let mut step =
            Step::new(setting, (&mut self.journal, self.observer), evaluator, std::mem::take(x));
        let outcome = match self.plan.method {
            Method::Adaptive => {
                Adaptive::new(&mut step, self.plan.tolerance, self.plan.most_steps).run()
            }
            _ => Fixed::new(&mut step).run(),
        };
        *x = std::mem::take(&mut step.x);
        step.finish();
        outcome
    }

    pub fn finish(self) -> Marched {
        let Journal { trace, record, mut switches, last_switches, steps, sizes, is_forced, .. } =
            self.journal;
        switches.extend(last_switches);
        switches.sort_by(|a, b| a.time.total_cmp(&b.time));
        let is_on_grid = self.plan.method != Method::Adaptive;
        let between = if is_on_grid {
            Vec::new()
        } else {
            between::times(&trace, &sizes.allowed, &self.grid)
        };
        let (tracks, constants) = (record.tracks.clone(), record.constants.clone());
        let recording = Recording { trace, tracks, constants, is_on_grid, samples: Vec::new() };
        Marched {
            recording,
            record,
            switches,
            steps,
            between,
            negligible: sizes.negligible,
            variables: self.variables,
            is_forced,
        }
    }
}
