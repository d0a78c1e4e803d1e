//! The rounds of the condensed method: a step from the small problem, judged by simulating it.

use super::hop::Optimum;
use super::sensitivity::Linearisation;
use super::subproblem::{Step, Subproblem};
use super::{Condensed, Ending, Iterate, MET, SLACK_PENALTY};
use crate::diag::significant;
use crate::solver::{Stop, interrupted};

const MOST_ROUNDS: usize = 150;
/// Converged when a round can gain no more than this fraction of the objective.
const NEGLIGIBLE_GAIN: f64 = 1e-7;
const SMALLEST_RADIUS: f64 = 1e-7;
/// An impatient solve gives up after this many rounds in a row that bring feasibility little nearer.
const PATIENCE: usize = 2;

impl Condensed<'_> {
    pub(super) fn converge(
        &mut self,
        mut here: Iterate,
        mut weights: Vec<(usize, f64)>,
        impatient: bool,
    ) -> Ending {
        let mut fruitless = 0;
        let mut linear: Option<Linearisation> = None;
        for round in 1..=MOST_ROUNDS {
            self.settings
                .report(|| format!("round {round}, violation {}", significant(here.violation, 2)));
            if self.settings.out_of_time() {
                return Ending::Stopped(
                    if interrupted() { Stop::Interrupted } else { Stop::TimeLimit },
                    here.x,
                );
            }
            if self.is_stretch_done(&here, round) {
                break;
            }
            let fresh = || Linearisation::new(self.split, &here.x, &weights);
            let Some(model) = linear.take().or_else(fresh) else { break };
            let mut subproblem =
                Subproblem::new(self.split, &model, &here, &weights, self.settings);
            let step = match self.steered_step(&mut subproblem, &here) {
                Ok(step) => step,
                Err(Stop::IterationLimit) if self.settings.options.limits_iterations() => {
                    return Ending::Stopped(Stop::IterationLimit, here.x);
                }
                Err(_) if self.radius > SMALLEST_RADIUS => {
                    self.radius /= 10.0;
                    linear = Some(model);
                    continue;
                }
                Err(_) => break,
            };
            let predicted =
                here.merit(self.penalty) - step.objective - self.penalty * step.violation;
            let is_stationary = predicted
                <= NEGLIGIBLE_GAIN * here.merit(self.penalty).abs().max(1.0)
                && (self.radius > 1e-3 || step.length < 0.5 * self.radius);
            if is_stationary && here.violation <= MET {
                return Ending::Optimum(Box::new(Optimum { at: here, model, step }));
            } else if is_stationary && step.violation > 0.0 && self.penalty >= self.largest_penalty
            {
                return Ending::Stopped(Stop::Infeasible, here.x);
            } else if is_stationary && step.violation > 0.0 {
                self.penalty *= 100.0;
            }
            if self.is_roughly_least(&here, predicted)
                && let Some(met) = self.made_up(&here, &model)
            {
                return Ending::Stopped(Stop::Stalled, met.x);
            }
            let reach = step.length;
            let hopeless = step.violation > 0.8 * here.violation && step.violation > 0.0;
            match self.try_step(&mut subproblem, &here, step, predicted) {
                Some((next, step, ratio)) => {
                    fruitless = if hopeless { fruitless + 1 } else { 0 };
                    if ratio > 0.6 && reach > 0.8 * self.radius {
                        self.radius = (2.0 * self.radius).min(1e6);
                    } else if ratio < 0.25 {
                        self.radius = 0.5 * reach.max(0.1 * self.radius);
                    }
                    // A price far above the multipliers would make every curved step look like a loss.
                    let margin = if self.split.slack.is_some() { SLACK_PENALTY } else { 4.0 };
                    let needed =
                        margin * step.weights.iter().map(|(_, weight)| weight).sum::<f64>();
                    if step.watched_violation == 0.0 && needed > 0.0 {
                        self.penalty = needed.max(0.1 * self.penalty).min(self.largest_penalty);
                    }
                    (here, weights) = (next, step.weights);
                }
                None if self.radius <= SMALLEST_RADIUS => break,
                None => {
                    self.radius = 0.25 * reach.min(self.radius);
                    linear = Some(model);
                }
            }
            if impatient && fruitless >= PATIENCE {
                return Ending::Stopped(Stop::GaveUp, here.x);
            }
        }
        Ending::Stalled(here.x)
    }

    /// Raises the price of violation for as long as that buys a step much nearer to feasibility.
    fn steered_step(&mut self, subproblem: &mut Subproblem, here: &Iterate) -> Result<Step, Stop> {
        let mut step = subproblem.solve(self.radius, self.penalty, &mut self.iterations)?;
        // Where the trust region is what holds the step back, no price can help.
        while step.watched_violation > 0.0
            && self.penalty < self.largest_penalty
            && (step.length < 0.9 * self.radius || step.violation > 0.9 * here.violation)
        {
            let dearer =
                subproblem.solve(self.radius, 10.0 * self.penalty, &mut self.iterations)?;
            if step.violation - dearer.violation <= 0.2 * (here.violation - dearer.violation).abs()
            {
                break;
            }
            (step, self.penalty) = (dearer, 10.0 * self.penalty);
        }
        Ok(step)
    }

    /// The new iterate, the step taken, and its actual gain as a fraction of the predicted one.
    fn try_step(
        &mut self,
        subproblem: &mut Subproblem,
        here: &Iterate,
        step: Step,
        predicted: f64,
    ) -> Option<(Iterate, Step, f64)> {
        let penalty = self.penalty;
        let noise = 1e-10 * here.merit(penalty).abs().max(1.0);
        let ratio = |next: &Iterate| {
            (here.merit(penalty) - next.merit(penalty) + noise) / (predicted.max(0.0) + noise)
        };
        let next = self.simulate(step.x.clone())?;
        let mut best = (ratio(&next), next, step);
        if best.0 < 0.6 && best.1.violation > best.2.violation {
            // The limits curve away from their tangents; a second step that knows by how much can follow them.
            subproblem.correct(&best.2, &best.1);
            let corrected = subproblem
                .solve(self.radius, penalty, &mut self.iterations)
                .ok()
                .and_then(|step| Some((self.simulate(step.x.clone())?, step)));
            if let Some((next, step)) = corrected.filter(|(next, _)| ratio(next) > best.0) {
                best = (ratio(&next), next, step);
            }
        }
        (best.0 > 0.01).then_some((best.1, best.2, best.0))
    }
}
