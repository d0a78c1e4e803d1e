//! The rounds of the condensed method: a step from the small problem, judged by simulating it.

use super::Optimum;
use super::sensitivity::{Linearisation, Weights};
use super::subproblem::{Step, Subproblem};
use super::units::Units;
use super::{Condensed, Ending, Iterate};
use crate::diag::significant;
use crate::solver::{Stop, TUNING};

impl Condensed<'_> {
    pub(super) fn converge(
        &mut self,
        mut here: Iterate,
        mut weights: Vec<(usize, f64)>,
        impatient: bool,
    ) -> Ending {
        let (mut fruitless, mut crawling) = (0, 0);
        let mut linear: Option<Linearisation> = None;
        for round in 1..=self.settings.options.most_rounds {
            self.settings
                .report(|| format!("round {round}, violation {}", significant(here.violation, 2)));
            let is_done = self.seeks_feasibility && here.violation == 0.0;
            crawling = if self.radius < TUNING.crawling_radius { crawling + 1 } else { 0 };
            let has_run_away =
                self.split.inputs.iter().any(|at| here.x[*at].abs() > TUNING.runaway);
            let is_lost = has_run_away || crawling > TUNING.crawling_rounds;
            if is_done
                || is_lost
                || self.settings.out_of_time()
                || self.is_stretch_done(&here, round)
            {
                break;
            }
            let Some(model) = linear.take().or_else(|| self.linearise(&here, &weights)) else {
                break;
            };
            let units = self.units(&here, &model, &weights);
            self.last_units.clone_from(&units.statics);
            if self.penalty == 0.0 {
                let first = TUNING.first_penalty * units.objective;
                self.penalty = if first > 0.0 { first } else { 1.0 };
            }
            let mut subproblem = Subproblem::new(self, (&model, &units), &here, &weights);
            let step = match self.steered_step(&mut subproblem, &here) {
                Ok(step) => step,
                Err(Stop::IterationLimit) if self.settings.options.limits_iterations() => {
                    return Ending::Stopped(Stop::IterationLimit, here);
                }
                Err(_) if self.radius > TUNING.smallest_radius => {
                    self.radius /= 10.0;
                    linear = Some(model);
                    continue;
                }
                Err(_) => break,
            };
            let predicted =
                here.merit(self.penalty) - step.objective - self.penalty * step.violation;
            let negligible = units.negligible(&here, self.penalty);
            // A step that would mend what little is still missed is worth taking, whatever it gains.
            let is_settled = here.violation <= TUNING.met || step.violation > here.violation / 2.0;
            let most = predicted + self.penalty * (step.violation - step.watched_violation);
            // A clear loss means that the solver went to another of the model's optima.
            let is_loss = most * units.weight(&here, self.penalty) < -TUNING.clear_loss;
            if most <= negligible && !is_loss && is_settled {
                // The gain may be small only because the trust region is, or the units are wrong.
                match subproblem.test(&step, !self.was_strict) {
                    Ok(may_be_saddle) => {
                        let step = Step { may_be_saddle, ..step };
                        return Ending::Stationary(Box::new(Optimum { at: here, model, step }));
                    }
                    Err(found) => self.adopt_units(&units, &found),
                }
            }
            let reach = step.length;
            let hopeless = step.watched_violation > TUNING.most * here.violation;
            match self.try_step(&mut subproblem, &here, step, (predicted, negligible)) {
                Some((next, step, ratio)) => {
                    fruitless = if hopeless { fruitless + 1 } else { 0 };
                    if ratio > TUNING.good_ratio && reach > TUNING.most * self.radius {
                        self.radius = (2.0 * self.radius).min(TUNING.largest_radius);
                    } else if ratio < TUNING.poor_ratio {
                        self.radius = 0.5 * reach.max(0.1 * self.radius);
                    }
                    if step.watched_violation == 0.0 && !self.seeks_feasibility {
                        self.ease_penalty(&step.weights, &units);
                    }
                    if self.suspects_kink() {
                        self.keep_tangent(&here, &model);
                    }
                    (here, weights) = (next, step.weights);
                    weights.retain(|(limit, _)| here.excesses[*limit] > -TUNING.clear_room);
                }
                None if self.radius <= TUNING.smallest_radius => break,
                None => {
                    self.radius = 0.25 * reach.min(self.radius);
                    linear = Some(model);
                }
            }
            if impatient && fruitless >= TUNING.fruitless_rounds {
                return Ending::Stopped(Stop::GaveUp, here);
            }
        }
        Ending::Stopped(self.settings.stop().unwrap_or(Stop::Stalled), here)
    }

    fn adopt_units(&mut self, units: &Units, found: &[f64]) {
        self.was_strict = true;
        for ((own, unit), found) in self.found_units.iter_mut().zip(&units.statics).zip(found) {
            // The test rounds each unit to a power of 2.
            if !(0.5..=2.0).contains(&(found / unit)) {
                *own = Some(*found);
            }
        }
    }

    /// A price far above the multipliers would make every curved step look like a loss.
    fn ease_penalty(&mut self, weights: &Weights, units: &Units) {
        let margin =
            if self.split.slack.is_some() { TUNING.slack_penalty } else { TUNING.penalty_margin };
        let needed = margin * weights.iter().map(|(_, weight)| weight).sum::<f64>();
        if needed > 0.0 {
            self.penalty = needed.max(0.1 * self.penalty);
        } else if units.objective > 0.0 {
            self.penalty = self.penalty.min(TUNING.first_penalty * units.objective);
        }
    }

    /// Raises the price of violation while the step would add to it, and then for as long as that
    /// buys a step much nearer to feasibility.
    fn steered_step(&mut self, subproblem: &mut Subproblem, here: &Iterate) -> Result<Step, Stop> {
        let mut step = subproblem.solve(self.radius, self.penalty, &mut self.iterations)?;
        for _ in 0..if self.seeks_feasibility { 0 } else { TUNING.most_raises } {
            let is_worse = step.watched_violation > here.violation + TUNING.met;
            // Where the trust region is what holds the step back, no price can help.
            let is_held = step.length >= TUNING.nearly_all * self.radius
                && step.violation <= TUNING.nearly_all * here.violation;
            if step.watched_violation == 0.0 || is_held {
                break;
            }
            let dearer =
                subproblem.solve(self.radius, 10.0 * self.penalty, &mut self.iterations)?;
            let bought = step.violation - dearer.violation;
            if !is_worse
                && bought <= (1.0 - TUNING.most) * (here.violation - dearer.violation).abs()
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
        (predicted, negligible): (f64, f64),
    ) -> Option<(Iterate, Step, f64)> {
        let penalty = self.penalty;
        let noise = negligible.max(f64::MIN_POSITIVE);
        let ratio = |next: &Iterate| {
            (here.merit(penalty) - next.merit(penalty) + noise) / (predicted.max(0.0) + noise)
        };
        let next = self.simulate(step.x.clone())?;
        let mut best = (ratio(&next), next, step);
        if best.0 < TUNING.good_ratio && best.1.violation > best.2.violation {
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
        if best.0 <= TUNING.least_ratio && self.suspects_kink() {
            self.keep_tangent(&best.1, &self.linearise(&best.1, &[])?);
        }
        (best.0 > TUNING.least_ratio).then_some((best.1, best.2, best.0))
    }
}
