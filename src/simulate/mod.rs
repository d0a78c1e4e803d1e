//! A problem in, a trajectory out: its equations are solved one step of time after another, by
//! Newton's method on the same kernels that a solver would use.

mod factors;
mod localise;
mod matching;
mod newton;
mod predict;
mod schedule;
mod stage;
#[cfg(test)]
mod tests;

use crate::jit::Part;
use crate::nlp::Problem;
use newton::{Newton, Square};
use predict::{Predictor, predict};

pub use factors::Factors;
pub use matching::{Imbalance, left_over_equations, left_over_unknowns};
pub use schedule::Schedule;
pub use stage::Workspace;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    Exact,
    Start,
}

pub enum Failure {
    Compile(String),
    NotSquare(Imbalance),
    /// Newton's method did not converge in this stage; the row is the one furthest off.
    Diverged {
        stage: u32,
        row: usize,
    },
    Stopped {
        stage: u32,
    },
}

/// A problem sorted into stages, to be simulated any number of times.
pub struct Simulator<'a> {
    pub problem: &'a Problem,
    pub schedule: Schedule,
}

impl<'a> Simulator<'a> {
    /// Every unknown must follow from the equations.
    pub fn exact(problem: &'a Problem) -> Result<Self, Failure> {
        let simulator = Self::new(problem, Purpose::Exact)?;
        match simulator.schedule.unbalanced_stage() {
            Some(stage) => {
                Err(Failure::NotSquare(matching::imbalance(problem, &simulator.schedule, stage)))
            }
            None => Ok(simulator),
        }
    }

    /// Variables without time, and any others that the equations leave free, stay where they are.
    pub fn for_start(problem: &'a Problem) -> Result<Self, Failure> {
        Self::new(problem, Purpose::Start)
    }

    fn new(problem: &'a Problem, purpose: Purpose) -> Result<Self, Failure> {
        let schedule = Schedule::new(problem, purpose);
        problem.compile(&Part::FIRST_ORDER).map_err(Failure::Compile)?;
        Ok(Self { problem, schedule })
    }

    /// How many second derivatives the equations of all stages have.
    pub fn hessian_entries(&self) -> usize {
        let entries = |stage| self.schedule.stage(stage).shape.hessian().sparsity.len();
        (1..self.schedule.stages).map(entries).sum()
    }

    /// Fills `x`, which holds the start values on entry. After a failure, later stages hold the last values reached.
    pub fn run(&self, x: &mut [f64], stop: &dyn Fn() -> bool) -> Result<(), Failure> {
        let (problem, schedule) = (self.problem, &self.schedule);
        let largest = (1..schedule.stages).map(|stage| schedule.unknowns(stage).len()).max();
        let (mut newton, places) =
            (Newton::new(schedule.stages), Vec::from_iter(0..largest.unwrap_or(0) as u32));
        let mut predictor = Predictor::new();
        for stage in 1..schedule.stages {
            let outcome = if stop() {
                Err(Failure::Stopped { stage })
            } else {
                advance(problem, schedule, (&mut newton, &mut predictor), (stage, &places), x)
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

/// `places` counts from 0, at least as far as the stage has unknowns.
fn advance(
    problem: &Problem,
    schedule: &Schedule,
    (newton, predictor): (&mut Newton, &mut Predictor),
    (stage, places): (u32, &[u32]),
    x: &mut [f64],
) -> Result<(), Failure> {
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
    let mut worst_row = 0;
    let start: Vec<f64> = if stage == 1 { x.to_vec() } else { Vec::new() };
    // Extrapolation is the better guess, except just after the network has changed.
    for points in [predictor.points, 1].into_iter().skip(usize::from(stage == 1)) {
        predict(problem, unknowns.clone(), x, points);
        let outcome = newton.solve(square, levels, x);
        predictor.learn(newton.first_residual);
        match outcome {
            Ok(()) => return Ok(()),
            Err(row) => worst_row = row,
        }
    }
    if stage == 1 {
        // The default start of 0 is where roots, logarithms and quotients fail.
        let mut retry = start;
        for value in unknowns.map(|variable| variable as usize) {
            retry[value] = if retry[value] == 0.0 { 1.0 } else { retry[value] };
        }
        if newton.solve(square, levels, &mut retry).is_ok() {
            x.copy_from_slice(&retry);
            return Ok(());
        }
    }
    let imbalance = matching::imbalance(problem, schedule, stage);
    Err(if imbalance.free.is_empty() && imbalance.surplus.is_empty() {
        Failure::Diverged { stage, row: worst_row }
    } else {
        Failure::NotSquare(imbalance)
    })
}
