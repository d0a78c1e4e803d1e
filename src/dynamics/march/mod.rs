//! Simulates a model without lowering all of its time: one step where the steps are alike, and
//! else one stretch after another.

pub(super) mod record;
mod repeat;
mod switches;

use std::rc::Rc;
use std::sync::Arc;

use super::{Failure, Simulator};
use crate::check::Stepping;
use crate::data::TimeGrid;
use crate::diag::Error;
use crate::lower::{Instance, Layout, Stretch};
use crate::nlp::{Evaluator, Problem};
use record::Record;
use repeat::Repeater;

pub use switches::Switch;

/// A stretch has about this many variables: enough that lowering it has no overhead to speak of.
const STRETCH_VARIABLES: usize = 200_000;

/// What a march tells its caller, and asks of it.
pub trait Observer {
    fn should_stop(&self) -> bool;
    /// May change the start of the first stretch.
    fn begin(&mut self, layout: &Layout, x: &mut [f64]);
    /// `x` has been solved. With a stage, that alone is new.
    fn solved(
        &mut self,
        instance: &Instance,
        evaluator: &mut Evaluator,
        x: &[f64],
        solver: (&Simulator, Option<u32>),
    );
}

pub enum Halt {
    /// The model cannot be simulated in stretches, though perhaps whole.
    Unsuited,
    /// This may only mean that something reaches outside its stretch.
    Lowering(Error),
    /// The instance's layout is that of this problem.
    Failed(Failure, Arc<Problem>, Vec<f64>),
}

pub struct March<'a, 'm> {
    instance: &'a mut Instance<'m>,
    observer: &'a mut dyn Observer,
    grid: Rc<TimeGrid>,
    record: Record,
    switches: switches::Log,
    /// Seconds spent on lowering and compiling.
    pub compile_time: f64,
}

impl<'a, 'm> March<'a, 'm> {
    pub fn new(
        instance: &'a mut Instance<'m>,
        observer: &'a mut dyn Observer,
    ) -> Result<Self, Error> {
        let grid = instance.time_grid_in_use()?;
        let record = Record::new(grid.times.len());
        Ok(Self {
            instance,
            observer,
            grid,
            record,
            switches: Default::default(),
            compile_time: 0.0,
        })
    }

    pub fn instance(&self) -> &Instance<'m> {
        self.instance
    }

    pub fn run(&mut self, stepping: Stepping) -> Result<(), Halt> {
        let (mut from, mut steps, mut repeats) = (0, 1, stepping == Stepping::Repeated);
        self.grid.step_end(from).ok_or(Halt::Unsuited)?;
        while let Some(to) =
            std::iter::successors(self.grid.step_end(from), |end| self.grid.step_end(*end))
                .take(steps)
                .last()
        {
            let began = std::time::Instant::now();
            let mut stretch =
                self.instance.lower_stretch((from, to), repeats).map_err(Halt::Lowering)?;
            if stretch.clock.as_ref().is_some_and(|clock| clock.is_stale) {
                repeats = false;
                continue;
            }
            self.record.fix_history(&mut stretch, from).ok_or(Halt::Unsuited)?;
            let problem = Arc::new(std::mem::take(&mut stretch.problem));
            let mut x = problem.start.clone();
            let mut evaluator = Evaluator::new(problem.clone());
            let simulator = Simulator::exact(&problem);
            self.compile_time += began.elapsed().as_secs_f64();
            let outcome = simulator.and_then(|simulator| {
                if from == 0 {
                    self.observer.begin(self.instance.layout(), &mut x);
                    problem.bounds.clamp(&mut x);
                }
                evaluator.satisfy_definitions(&mut x);
                self.solve_stretch((&stretch, from), (&simulator, &mut evaluator), &mut x)
            });
            from = match outcome {
                Ok(reached) => reached,
                Err(failure) => return Err(Halt::Failed(failure, problem, x)),
            };
            if !repeats {
                steps =
                    (STRETCH_VARIABLES * stretch.points.len() / problem.variables().max(1)).max(1);
            }
        }
        Ok(())
    }

    /// Returns the last point that was reached.
    fn solve_stretch(
        &mut self,
        (stretch, from): (&Stretch, usize),
        (simulator, evaluator): (&Simulator, &mut Evaluator),
        x: &mut [f64],
    ) -> Result<usize, Failure> {
        let stages = simulator.schedule.stages - u32::from(stretch.clock.is_some());
        let outcome = simulator.run_until(stages, x, &|| self.observer.should_stop());
        let new =
            stretch.points.iter().enumerate().filter(|(_, point)| from == 0 || **point > from);
        new.for_each(|(slot, point)| self.record.keep(stretch, x, slot, *point));
        self.record.keep_rates(stretch, x, from == 0);
        outcome?;
        if stretch.clock.is_none() {
            self.observer.solved(self.instance, evaluator, x, (simulator, None));
            return Ok(stretch.points[stretch.points.len() - 1]);
        }
        let mut repeater = Repeater::new(stretch, simulator, evaluator, (&self.grid, from));
        repeater.recall_limits(&self.switches, self.instance.layout());
        let mut at = from;
        loop {
            self.instance.name_later(at - from);
            if self.observer.should_stop() {
                return Err(Failure::Stopped { stage: stages });
            }
            let (instance, record, observer) =
                (&*self.instance, &mut self.record, &mut *self.observer);
            at = repeater.step(
                at,
                x,
                (instance.layout(), &mut self.switches),
                &mut |evaluator, x, slots| {
                    slots.iter().for_each(|(slot, point)| record.keep(stretch, x, *slot, *point));
                    observer.solved(
                        instance,
                        evaluator,
                        x,
                        (simulator, (at > 0).then_some(stages)),
                    );
                },
            )?;
            if !repeater.serves(at) {
                self.record.keep_rates(stretch, x, false);
                return Ok(at);
            }
        }
    }

    /// Gives the instance what was simulated. Points that were not reached hold the last values.
    pub fn finish(self) -> Vec<Switch> {
        self.instance.adopt_trajectories(self.record.into_values(), &self.grid);
        self.switches.all
    }
}
