//! Optimises a dynamic problem over its few variables without time; the trajectory follows by simulation.
//!
//! Each round simulates, takes the trajectory's exact first and second derivatives by those
//! variables, and hands the solver a small problem: the static rows as they are, and only the limits
//! over time that are near binding, linearised. A trust region and an exact penalty make it converge.
//! Nothing here knows what the equations mean, so a user's own constraints are handled alike.

mod curvature;
mod extract;
mod first_step;
mod hop;
mod places;
mod rough;
mod rounds;
mod runaway;
mod sensitivity;
mod split;
mod subproblem;

use super::{Multipliers, Outcome, Request, Settings, SharedEvaluator, Stop, verify};
use crate::jit::Part;
use crate::simulate::{Schedule, Simulator};
use hop::Optimum;
use split::{Limit, Split};
use subproblem::Subproblem;

/// A limit missed by less than this counts as met; solvers meet their rows hardly more closely.
const MET: f64 = 5e-8;
const FIRST_RADIUS: f64 = 0.25;
/// Prices of a unit of violation, as multiples of the objective's size.
const FIRST_PENALTY: f64 = 100.0;
/// Where the objective is a slack, a violation costs just a little more than making up for it.
const SLACK_PENALTY: f64 = 1.5;
const LARGEST_PENALTY: f64 = 1e6;
/// With more entries than this, handing a stalled problem whole to the solver takes gigabytes and many minutes.
const LARGEST_WHOLE_HESSIAN: usize = 300_000;

/// With more inputs than this, a round takes tenths of a second, and the last digits are not worth many.
const MANY_INPUTS: usize = 100;

/// A point whose trajectory satisfies the equations.
struct Iterate {
    x: Vec<f64>,
    objective: f64,
    /// By how much each limit over time is exceeded; negative where it has room.
    excesses: Vec<f64>,
    violation: f64,
}

fn violation(excesses: &[f64]) -> f64 {
    (excesses.iter().fold(0.0, |most: f64, excess| most.max(*excess)) - MET).max(0.0)
}

impl Iterate {
    fn merit(&self, penalty: f64) -> f64 {
        self.objective + penalty * self.violation
    }
}

struct Condensed<'a> {
    evaluator: &'a SharedEvaluator,
    settings: &'a Settings,
    split: &'a Split<'a>,
    simulator: &'a Simulator<'a>,
    radius: f64,
    penalty: f64,
    largest_penalty: f64,
    iterations: usize,
    /// The objective cannot go below this.
    bound: f64,
    /// For now, limits count only up to this stage.
    last_stage: Option<u32>,
}

enum Ending {
    Optimum(Box<Optimum>),
    Stopped(Stop, Vec<f64>),
    Stalled(Vec<f64>),
}

impl Ending {
    fn into_point(self) -> Vec<f64> {
        match self {
            Self::Optimum(optimum) => optimum.at.x,
            Self::Stopped(_, x) | Self::Stalled(x) => x,
        }
    }
}

/// What became of the attempt.
pub enum Attempt {
    Decided(Outcome),
    /// The problem does not have this shape, or the method stalled. The whole problem should be solved, from here if given.
    Undecided(Option<Vec<f64>>),
}

pub fn solve_condensed(
    (evaluator, simulator): (&SharedEvaluator, &Simulator),
    request: &Request,
    settings: &Settings,
) -> Result<Attempt, String> {
    let problem = evaluator.borrow().problem.clone();
    let verdict =
        verify::presolve(&mut evaluator.borrow_mut(), &mut request.clone(), settings.solver);
    if let Some(stop) = verdict.filter(Stop::is_infeasible) {
        return Ok(Attempt::Decided(Outcome::at(
            stop,
            request.start.clone(),
            &mut evaluator.borrow_mut(),
        )));
    }
    let split = settings.options.condense.then(|| Split::new(&problem, &simulator.schedule));
    let Some(split) = split.flatten() else { return Ok(Attempt::Undecided(None)) };
    problem.compile(&Part::ALL)?;
    let mut method = Condensed {
        evaluator,
        settings,
        split: &split,
        simulator,
        radius: FIRST_RADIUS,
        penalty: 0.0,
        largest_penalty: 0.0,
        iterations: 0,
        bound: f64::NEG_INFINITY,
        last_stage: None,
    };
    // Every iterate satisfies the static rows, so the first must too.
    let mut start = request.start.clone();
    request.bounds.clamp(&mut start);
    let (stop, x) =
        Subproblem::nearest_static_point(&split, &start, settings, &mut method.iterations)?;
    if stop.is_infeasible() {
        return Ok(Attempt::Decided(Outcome {
            on_trajectory: false,
            ..method.outcome(Stop::Infeasible, x)
        }));
    }
    let Some(mut first) = stop.is_solved().then(|| method.simulate(x)).flatten() else {
        return Ok(Attempt::Undecided(None));
    };
    let (whole, start) = ((&*problem, &split), (&first.x[..], &first.excesses[..]));
    if split.slack.is_none()
        && let Some(x) =
            first_step::nearest_if_hopeless(whole, start, settings, &mut method.iterations)
    {
        let nearest = method.simulate(x).unwrap_or(first);
        return Ok(Attempt::Decided(method.outcome(Stop::Infeasible, nearest.x)));
    }
    let scale = (0.01 * first.objective.abs()).max(1.0);
    let price = split.slack.map_or(FIRST_PENALTY * scale, |slack| SLACK_PENALTY * slack.price);
    (method.penalty, method.largest_penalty) = (price, (LARGEST_PENALTY * scale).max(price));
    if method.is_large()
        && first.violation > 0.0
        && let Some((x, bound)) =
            first_step::optimum(whole, &first.x, settings, &mut method.iterations)
    {
        (method.bound, method.radius) = (bound, FIRST_RADIUS / 2.0);
        first = method
            .simulate(x)
            .filter(|other| other.merit(price) < first.merit(price))
            .unwrap_or(first);
    }
    if split.slack.is_none() {
        first = method.rein_in(first);
    }
    Ok(match method.converge(first, Vec::new(), request.impatient) {
        Ending::Optimum(optimum) => {
            let best = if method.is_large() { *optimum } else { method.best_neighbour(*optimum) };
            method.finish(best, request)
        }
        Ending::Stopped(stop, x) => Attempt::Decided(method.outcome(stop, x)),
        Ending::Stalled(x) if hessian_entries(&simulator.schedule) <= LARGEST_WHOLE_HESSIAN => {
            Attempt::Undecided(Some(x))
        }
        Ending::Stalled(x) => {
            let reached = method.outcome(Stop::Stalled, x);
            let stop = if reached.violation <= 1e-6 { Stop::Stalled } else { Stop::Infeasible };
            Attempt::Decided(Outcome { stop, ..reached })
        }
    })
}

fn hessian_entries(schedule: &Schedule) -> usize {
    (1..schedule.stages).map(|stage| schedule.stage(stage).shape.hessian().sparsity.len()).sum()
}

impl Condensed<'_> {
    fn simulate(&self, mut x: Vec<f64>) -> Option<Iterate> {
        self.simulator.run(&mut x, &|| false).ok()?;
        let mut judge = self.split.judge.borrow_mut();
        let (rows, objective) = (judge.at(&x).row_values(), judge.objective());
        let excess = |limit: &Limit| match self.last_stage {
            Some(last) if limit.stage > last => runaway::IGNORED,
            _ => limit.excess(&x, &rows),
        };
        let excesses: Vec<f64> = self.split.limits.iter().map(excess).collect();
        (objective.is_finite() && excesses.iter().all(|excess| excess.is_finite()))
            .then(|| Iterate { violation: violation(&excesses), x, objective, excesses })
    }

    fn outcome(&self, stop: Stop, x: Vec<f64>) -> Outcome {
        Outcome {
            iterations: self.iterations,
            on_trajectory: true,
            ..Outcome::at(stop, x, &mut self.evaluator.borrow_mut())
        }
    }

    fn is_large(&self) -> bool {
        self.split.inputs.len() > MANY_INPUTS
    }

    /// The multipliers of the whole problem follow from the small one's.
    fn finish(&mut self, Optimum { at: here, model, step }: Optimum, request: &Request) -> Attempt {
        let mut multipliers: Multipliers = model.multipliers(self.split, &step.weights);
        self.split.statics.merge_multipliers(&step.multipliers, &mut multipliers);
        let polished = self
            .simulate(step.x)
            .filter(|last| last.violation == 0.0 && last.objective <= here.objective);
        let mut outcome =
            Outcome { multipliers, ..self.outcome(Stop::Converged, polished.unwrap_or(here).x) };
        verify::confirm(
            &mut self.evaluator.borrow_mut(),
            &request.bounds,
            &self.settings.options,
            &mut outcome,
        );
        if outcome.stop.is_solved() {
            Attempt::Decided(outcome)
        } else {
            Attempt::Undecided(Some(outcome.x))
        }
    }
}
