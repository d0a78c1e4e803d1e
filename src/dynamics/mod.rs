//! A problem in, a trajectory out: its equations are solved one step of time after another, by
//! Newton's method on the same kernels that a solver would use.

mod blocks;
mod factors;
mod localise;
pub mod march;
mod matching;
pub mod modes;
mod newton;
mod predict;
mod schedule;
mod stage;
#[cfg(test)]
mod tests;

use std::cell::{Cell, OnceCell};

use crate::diag::Span;
use crate::nlp::Problem;
use newton::{Goal, Newton};
use predict::{Predictor, predict};
use stage::Square;

pub use factors::Factors;
pub use matching::{Imbalance, left_over_equations, left_over_unknowns};
pub use newton::Doubt;
pub use schedule::Schedule;
pub use stage::Workspace;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    Exact,
    Start,
}

pub enum Failure {
    NotSquare(Imbalance),
    /// Newton's method did not converge in this stage; the row is the one furthest off.
    Diverged {
        stage: u32,
        row: usize,
    },
    Stopped {
        stage: u32,
    },
    /// This `when` acts again and again, with no time between.
    Chatters {
        span: Span,
        time: f64,
    },
    TooManySteps {
        steps: usize,
        time: f64,
    },
}

/// A problem sorted into stages, to be simulated any number of times.
pub struct Simulator<'a> {
    pub problem: &'a Problem,
    pub schedule: Schedule,
    /// The parts of the first stage that are solved ahead of it, as its unknowns and equations.
    openings: OnceCell<Vec<[Vec<u32>; 2]>>,
    /// The first that a step raised.
    pub doubt: Cell<Option<Doubt>>,
}

impl<'a> Simulator<'a> {
    /// Every unknown must follow from the equations.
    pub fn exact(problem: &'a Problem) -> Result<Self, Failure> {
        let simulator = Self::new(problem, Purpose::Exact);
        match simulator.schedule.unbalanced_stage() {
            Some(stage) => {
                Err(Failure::NotSquare(matching::imbalance(problem, &simulator.schedule, stage)))
            }
            None => Ok(simulator),
        }
    }

    /// Variables without time, and any others that the equations leave free, stay where they are.
    pub fn for_start(problem: &'a Problem) -> Self {
        Self::new(problem, Purpose::Start)
    }

    fn new(problem: &'a Problem, purpose: Purpose) -> Self {
        let (openings, doubt) = Default::default();
        Self { problem, schedule: Schedule::new(problem, purpose), openings, doubt }
    }

    /// How many second derivatives the equations of all stages have.
    pub fn hessian_entries(&self) -> usize {
        let entries = |stage| self.schedule.stage(stage).shape.hessian().sparsity.len();
        (1..self.schedule.stages).map(entries).sum()
    }

    /// Fills `x`, which holds the start values on entry. After a failure, later stages hold the last values reached.
    pub fn run(&self, x: &mut [f64], stop: &dyn Fn() -> bool) -> Result<(), Failure> {
        self.run_until(self.schedule.stages, x, stop)
    }

    /// The state at rest comes first, block by block, and then whatever merely copies it. In one
    /// solve, a poor guess of an exciter or of the network after the event would spoil its machine's.
    fn settle_rest(&self, x: &mut [f64]) {
        let (problem, schedule) = (self.problem, &self.schedule);
        for [unknowns, equations] in
            self.openings.get_or_init(|| matching::openings(problem, schedule))
        {
            let square = Square { stage: schedule.stage(1), unknowns, equations };
            let is_sought = |variable: &u32| {
                let place = square.stage.unknowns().binary_search(variable);
                place.is_ok_and(|place| unknowns.binary_search(&(place as u32)).is_ok())
            };
            for (variable, guess) in problem.guesses.iter().filter(|own| is_sought(&own.0)) {
                x[*variable as usize] = x[*guess as usize];
            }
            if !Newton::new(1).solve(square, &problem.bounds.row_lower, x, Goal::PATIENT) {
                return;
            }
        }
    }

    /// Why a stage could not be solved, given the row that is furthest off.
    fn failure(&self, stage: u32, row: usize) -> Failure {
        let imbalance = matching::imbalance(self.problem, &self.schedule, stage);
        match imbalance.free.is_empty() && imbalance.surplus.is_empty() {
            true => Failure::Diverged { stage, row },
            false => Failure::NotSquare(imbalance),
        }
    }

    /// Up to, and without, the stage `end`.
    fn run_until(&self, end: u32, x: &mut [f64], stop: &dyn Fn() -> bool) -> Result<(), Failure> {
        let (problem, schedule) = (self.problem, &self.schedule);
        self.settle_rest(x);
        let largest = (1..schedule.stages).map(|stage| schedule.unknowns(stage).len()).max();
        let (mut newton, places) =
            (Newton::new(schedule.stages), Vec::from_iter(0..largest.unwrap_or(0) as u32));
        let mut predictor = Predictor::default();
        for stage in 1..end {
            let outcome = if stop() {
                Err(Failure::Stopped { stage })
            } else {
                advance(problem, schedule, (&mut newton, &mut predictor), (stage, &places), x)
                    .map(|doubt| self.doubt.set(self.doubt.take().or(doubt)))
                    .map_err(|row| self.failure(stage, row))
            };
            if let Err(failure) = &outcome {
                (stage + u32::from(!matches!(failure, Failure::Stopped { .. }))..schedule.stages)
                    .for_each(|later| {
                        predict(problem, schedule.unknowns(later).iter().copied(), x, 1)
                    });
                return outcome;
            }
        }
        Ok(())
    }
}

/// On failure, returns the row that is furthest off. `places` counts from 0, at least as far as the stage has unknowns.
fn advance(
    problem: &Problem,
    schedule: &Schedule,
    (newton, predictor): (&mut Newton, &mut Predictor),
    (stage, places): (u32, &[u32]),
    x: &mut [f64],
) -> Result<Option<Doubt>, usize> {
    let own = schedule.stage(stage);
    let all = &places[..own.shape.unknowns];
    let paired =
        (all.len() != own.equations.len()).then(|| matching::square_part(problem, schedule, stage));
    let square = match &paired {
        Some([unknowns, equations]) => Square { stage: own, unknowns, equations },
        None => Square { stage: own, unknowns: all, equations: all },
    };
    let (unknowns, levels) = (
        square.unknowns.iter().map(|column| own.columns[*column as usize]),
        &problem.bounds.row_lower,
    );
    if square.unknowns.is_empty() {
        return Ok(None);
    }
    let rewind = |x: &mut [f64]| predict(problem, unknowns.clone(), x, 1);
    if stage == 1 {
        // The default start of 0 is where roots, logarithms and quotients fail.
        for zero in [0.0, 1.0] {
            let mut start = x.to_vec();
            unknowns
                .clone()
                .filter(|at| x[*at as usize] == 0.0)
                .for_each(|at| start[at as usize] = zero);
            if newton.solve(square, levels, &mut start, Goal::PATIENT) {
                x.copy_from_slice(&start);
                return Ok(None);
            }
        }
    } else {
        predict(problem, unknowns.clone(), x, predictor.points);
        let is_followed = newton.follow(square, levels, (x, &rewind), Goal::PATIENT);
        predictor.learn(newton.first_residual);
        if is_followed {
            return Ok(None);
        }
        let was_on_a_branch = newton.is_on_a_branch();
        if let Ok(doubt) = newton.leap(square, levels, x) {
            return Ok(doubt.filter(|_| was_on_a_branch));
        }
    }
    newton.settle_for(square, levels, x).map(Some).ok_or_else(|| newton.worst_row(square, x))
}
