//! Optimises a dynamic problem over its few variables without time; the trajectory follows by simulation.
//!
//! Each round simulates, takes the trajectory's exact first and second derivatives by those
//! variables, and hands the solver a small problem: the static rows as they are, and only the limits
//! over time that are near binding, linearised. A trust region and an exact penalty make it converge.
//! Nothing here knows what the equations mean, so a user's own constraints are handled alike.

mod curvature;
mod ending;
mod extract;
mod first_step;
mod hop;
mod kinks;
mod places;
mod rounds;
mod runaway;
mod sensitivity;
mod split;
mod stages;
mod state;
mod subproblem;
mod units;

use super::{
    FEASIBLE, Multipliers, Outcome, Request, Settings, SharedEvaluator, Stop, TUNING, verify,
};
use crate::dynamics::Simulator;
use crate::nlp::Problem;
use crate::parallel::side_by_side;
use ending::{Ending, Optimum};
use sensitivity::Linearisation;
use split::{Limit, Split};
use state::{Condensed, Iterate, violation};

/// `None` if the static variables do not determine the trajectory, or it cannot be simulated.
/// [`Stop::Stalled`] means that the method could decide nothing.
pub fn solve_condensed(
    (evaluator, simulator): (&SharedEvaluator, &Simulator),
    request: &Request,
    settings: &Settings,
) -> Result<Option<Outcome>, String> {
    let problem = evaluator.borrow().problem.clone();
    let (schedule, may_condense) = (&simulator.schedule, settings.options.condense);
    let (verdict, split) = side_by_side(
        problem.variables() + problem.rows(),
        || verify::presolve(&mut evaluator.borrow_mut(), &mut request.clone(), settings.solver),
        || may_condense.then(|| Split::new(&problem, schedule)),
    );
    if let Some(stop) = verdict.filter(Stop::is_infeasible) {
        return Ok(Some(Outcome::at(stop, request.start.clone(), &mut evaluator.borrow_mut())));
    }
    let Some(split) = split.flatten() else { return Ok(None) };
    let mut method = Condensed {
        evaluator,
        settings,
        quiet: settings.quiet(),
        split: &split,
        simulator,
        radius: TUNING.first_radius,
        penalty: split.slack.map_or(0.0, |slack| TUNING.slack_penalty * slack.price),
        found_units: vec![None; split.statics.size()],
        last_units: Vec::new(),
        tangents: Vec::new(),
        was_strict: false,
        iterations: 0,
        seeks_feasibility: false,
        last_stage: None,
    };
    // Every iterate satisfies the static rows, so the first must too.
    let mut start = request.start.clone();
    request.bounds.clamp(&mut start);
    let start = method.nearest_static_point(&start)?;
    if matches!(start.stop, Stop::Infeasible | Stop::TimeLimit | Stop::Interrupted) {
        return Ok(Some(start));
    }
    let simulated = start.stop.is_solved().then(|| method.simulate(start.x.clone()));
    let Some(first) = simulated.flatten() else {
        return Ok(settings.stop().map(|stop| Outcome { stop, on_trajectory: false, ..start }));
    };
    let first = method.first_step_optimum(&first).unwrap_or(first);
    let first = if split.slack.is_none() { method.rein_in(first) } else { first };
    Ok(Some(method.optimise(first, request)))
}

impl<'a> Condensed<'a> {
    fn problem(&self) -> &'a Problem {
        self.simulator.problem
    }

    /// Minimises the merit. Where that leaves a limit missed, only the least violation can say why.
    fn optimise(&mut self, mut here: Iterate, request: &Request) -> Outcome {
        for _ in 0..TUNING.most_returns {
            here = match self.converge(here, Vec::new(), request.impatient) {
                Ending::Stationary(optimum) if optimum.at.violation <= TUNING.met => {
                    let best = self.best_neighbour(*optimum);
                    return self.finish(best, request);
                }
                Ending::Stationary(optimum) => optimum.at,
                Ending::Stopped(Stop::Stalled, here) if here.violation > TUNING.met => here,
                Ending::Stopped(stop, here) => return self.outcome(stop, here.x),
            };
            if request.impatient {
                return self.outcome(Stop::GaveUp, here.x);
            }
            here = match self.seek_feasibility(here) {
                Ok(feasible) => feasible,
                Err(outcome) => return *outcome,
            };
            self.penalty *= TUNING.return_penalty;
        }
        self.outcome(Stop::Stalled, here.x)
    }

    /// Minimises the largest miss alone, and ends the solve unless that reaches 0.
    fn seek_feasibility(&mut self, here: Iterate) -> Result<Iterate, Box<Outcome>> {
        let penalty = std::mem::replace(&mut self.penalty, 1.0);
        (self.seeks_feasibility, self.radius) = (true, TUNING.first_radius);
        let ending = self.converge(Iterate { objective: 0.0, ..here }, Vec::new(), false);
        (self.seeks_feasibility, self.radius, self.penalty) = (false, TUNING.first_radius, penalty);
        let (stop, x) = match ending {
            Ending::Stationary(least) if least.at.violation > FEASIBLE => {
                // At a true least miss the multipliers add up to its price, which is 1. Without
                // them the model could meet the limits, by a step too fine to be simulated.
                if least.step.weights.iter().map(|(_, weight)| weight).sum::<f64>() < 0.5 {
                    return Err(Box::new(self.outcome(Stop::Stalled, least.at.x)));
                }
                let x = least.at.x.clone();
                return Err(Box::new(self.outcome_of(&least, Stop::Infeasible, x)));
            }
            Ending::Stopped(stop, here) if here.violation > FEASIBLE => (stop, here.x),
            ending => {
                let x = ending.into_iterate().x;
                match self.simulate(x.clone()) {
                    Some(feasible) => return Ok(feasible),
                    None => (self.settings.stop().unwrap_or(Stop::Stalled), x),
                }
            }
        };
        Err(Box::new(self.outcome(stop, x)))
    }

    fn simulate(&self, mut x: Vec<f64>) -> Option<Iterate> {
        self.simulator.run(&mut x, &|| self.settings.out_of_time()).ok()?;
        let mut judge = self.split.judge.borrow_mut();
        let rows = judge.at(&x).row_values();
        let objective = if self.seeks_feasibility { 0.0 } else { judge.objective() };
        let excess = |limit: &Limit| match self.last_stage {
            Some(last) if limit.stage > last => runaway::IGNORED,
            _ => limit.excess(&x, &rows),
        };
        let excesses: Vec<f64> = self.split.limits.iter().map(excess).collect();
        (objective.is_finite() && excesses.iter().all(|excess| excess.is_finite()))
            .then(|| Iterate { violation: violation(&excesses), x, objective, excesses })
    }

    fn linearise(&self, here: &Iterate, weights: &sensitivity::Weights) -> Option<Linearisation> {
        let has_objective = self.split.timed_objective && !self.seeks_feasibility;
        Linearisation::new(self.split, &here.x, weights, has_objective)
    }

    fn outcome(&self, stop: Stop, x: Vec<f64>) -> Outcome {
        let outcome = Outcome::at(stop, x, &mut self.evaluator.borrow_mut());
        Outcome { iterations: self.iterations, on_trajectory: true, ..outcome }
    }

    /// The multipliers of the whole problem follow from the small one's.
    fn outcome_of(&self, optimum: &Optimum, stop: Stop, x: Vec<f64>) -> Outcome {
        let Optimum { model, step, .. } = optimum;
        let mut multipliers: Multipliers = model.multipliers(self.split, &step.weights);
        self.split.statics.merge_multipliers(&step.multipliers, &mut multipliers);
        Outcome { multipliers, may_be_saddle: step.may_be_saddle, ..self.outcome(stop, x) }
    }

    fn finish(&mut self, optimum: Optimum, request: &Request) -> Outcome {
        let polished = self
            .simulate(optimum.step.x.clone())
            .filter(|last| last.violation == 0.0 && last.objective <= optimum.at.objective);
        let x = polished.map_or_else(|| optimum.at.x.clone(), |last| last.x);
        let mut outcome = self.outcome_of(&optimum, Stop::Converged, x);
        let (evaluator, options) = (&mut self.evaluator.borrow_mut(), &self.settings.options);
        verify::confirm(evaluator, &request.bounds, options, &mut outcome);
        if !outcome.stop.is_solved() {
            outcome.stop = Stop::Stalled;
        }
        outcome
    }
}
