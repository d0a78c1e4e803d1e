//! The small problem of one round: static rows as they are, and the nearest limits over time as tangents.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::sensitivity::{Linearisation, Weights};
use super::split::Split;
use super::units::Units;
use super::{Condensed, Iterate, violation};
use crate::nlp::{Evaluator, Problem};
use crate::solver::stationarity::{Candidate, examine};
use crate::solver::{self, Multipliers, Request, Scaling, Settings, Solver, Stop, TUNING, Warmth};

pub struct Step {
    /// The whole point, with its trajectory not yet simulated.
    pub x: Vec<f64>,
    /// What the model predicts there.
    pub objective: f64,
    pub violation: f64,
    /// The same among the limits that were taken on, which are all that a higher price can help with.
    pub watched_violation: f64,
    pub excesses: Vec<f64>,
    /// The largest move of an input, in the trust region's measure.
    pub length: f64,
    pub weights: Vec<(usize, f64)>,
    pub multipliers: Multipliers,
    pub may_be_saddle: bool,
    /// The small problem without its trust region, started at its solution.
    pub unbounded: Problem,
}

pub struct Subproblem<'a> {
    split: &'a Split<'a>,
    model: &'a Linearisation,
    units: &'a Units,
    here: &'a Iterate,
    seeks_feasibility: bool,
    settings: Settings,
    /// Where each limit's tangent starts.
    excesses: Vec<f64>,
    /// The limits taken on, with their slopes.
    watched: BTreeMap<usize, Vec<f64>>,
    /// The objective's tangents from beyond a kink.
    other_sides: Vec<(Vec<f64>, f64)>,
    /// Two limits that the step must leave equally near.
    tied: Option<(usize, usize)>,
}

impl<'a> Subproblem<'a> {
    pub fn new<'m: 'a>(
        method: &Condensed<'m>,
        (model, units): (&'a Linearisation, &'a Units),
        here: &'a Iterate,
        weights: &Weights,
    ) -> Self {
        let mut settings = method.quiet.clone();
        settings.options.prefer_adaptive_barrier();
        if !settings.is_solver_named && settings.options.allows_quick_method {
            settings.solver = Solver::Embedded;
        }
        let mut subproblem = Self {
            split: method.split,
            model,
            units,
            here,
            seeks_feasibility: method.seeks_feasibility,
            settings,
            excesses: here.excesses.clone(),
            watched: BTreeMap::new(),
            other_sides: method.other_sides(here, model, &units.statics),
            tied: None,
        };
        weights.iter().for_each(|(limit, _)| subproblem.watch(*limit, 0));
        subproblem.watch_peaks(&here.excesses, f64::NEG_INFINITY, &[-1, 1]);
        subproblem
    }

    pub fn tie(&mut self, a: usize, b: usize) -> Option<()> {
        self.excesses.get(a.max(b))?;
        [a, b].into_iter().for_each(|limit| self.watch(limit, 0));
        self.tied = Some((a, b));
        Some(())
    }

    fn watch(&mut self, limit: usize, offset: isize) {
        if let Some(limit) =
            limit.checked_add_signed(offset).filter(|limit| *limit < self.excesses.len())
        {
            self.watched.entry(limit).or_insert_with(|| self.model.limit_slopes(self.split, limit));
        }
    }

    /// Takes on the highest local maxima above `floor`. A peak moves as the inputs do, so its neighbours come too.
    fn watch_peaks(&mut self, excesses: &[f64], floor: f64, neighbours: &[isize]) -> bool {
        let is_peak = |k: &usize| {
            excesses[*k] > floor
                && (*k == 0 || excesses[*k] > excesses[k - 1])
                && excesses.get(k + 1).is_none_or(|next| excesses[*k] >= *next)
        };
        let mut peaks: Vec<usize> = (0..excesses.len()).filter(is_peak).collect();
        peaks.sort_by(|a, b| excesses[*b].total_cmp(&excesses[*a]));
        let before = self.watched.len();
        for peak in peaks
            .into_iter()
            .take((self.split.inputs.len() / TUNING.inputs_per_peak).max(TUNING.least_peaks))
        {
            [0].iter().chain(neighbours).for_each(|offset| self.watch(peak, *offset));
        }
        self.watched.len() > before
    }

    /// Shifts each tangent by its error at a point that was simulated.
    pub fn correct(&mut self, step: &Step, reached: &Iterate) {
        for ((start, predicted), actual) in
            self.excesses.iter_mut().zip(&step.excesses).zip(&reached.excesses)
        {
            *start += actual - predicted;
        }
        self.watch_peaks(&reached.excesses, TUNING.met, &[-1, 1]);
    }

    pub fn solve(
        &mut self,
        radius: f64,
        penalty: f64,
        iterations: &mut usize,
    ) -> Result<Step, Stop> {
        let mut step = self.solve_watched(radius, penalty, iterations)?;
        for _ in 0..TUNING.most_additions {
            let allowed =
                self.watched.keys().fold(0.0, |most: f64, limit| most.max(step.excesses[*limit]));
            let gain = self.here.merit(penalty) - step.objective - penalty * allowed;
            if penalty * (step.violation - allowed) <= TUNING.fair_share * gain.max(0.0)
                || !self.watch_peaks(&step.excesses, allowed + TUNING.met, &[-2, 2])
            {
                break;
            }
            step = self.solve_watched(radius, penalty, iterations)?;
        }
        Ok(step)
    }

    /// Whether a step is a stationary point of the model, with no trust region to hold it. If so,
    /// whether it may be a saddle; if not, the units in which the variables would show the gain.
    pub fn test(&self, step: &Step, strictly: bool) -> Result<bool, Vec<f64>> {
        let problem = Arc::new(step.unbounded.clone());
        let mut evaluator = Evaluator::with_derivatives(problem.clone()).map_err(|_| Vec::new())?;
        // The price of the miss is no part of the objective's scale, beyond what is in fact paid.
        let sizes = [&self.units.statics[..], &[0.0, step.violation]].concat();
        let (x, multipliers) = (&problem.start, &step.multipliers.rows);
        let candidate = Candidate { x, multipliers, sizes: &sizes, fall: 0.0 };
        let finding = examine(&mut evaluator, &problem.bounds, &candidate);
        let excess = if strictly { finding.strict_excess } else { finding.excess };
        if excess > self.settings.options.looseness(&Stop::Converged) {
            return Err(finding.scaling.units);
        }
        let is_slopeless = |place: usize| finding.slopeless.binary_search(&place).is_ok();
        Ok(step.may_be_saddle || self.split.input_places().any(is_slopeless))
    }

    /// The static rows, the tangents that are watched, and a model of the merit. Its last variables are the rise beyond a kink, and the miss.
    fn problem(&self, penalty: f64) -> Problem {
        let (split, model) = (self.split, self.model);
        let mut problem = split.statics.started_at(&self.here.x);
        problem.families.retain(|family| !(family.objective && self.seeks_feasibility));
        let (centre, width) = (problem.start.clone(), split.inputs.len());
        let inputs: Vec<usize> = split.input_places().collect();
        let most_rise = if self.other_sides.is_empty() { 0.0 } else { f64::INFINITY };
        let rise = problem.add_variable(0.0, most_rise, 0.0);
        let miss = problem.add_variable(0.0, f64::INFINITY, violation(&self.excesses));
        let (mut terms, weight) = (Vec::new(), self.units.weight(self.here, penalty));
        // Adds `scale * (excess + slopes . move) <= 0`, which one variable may ease, or the same as an equality.
        let mut add_tangent = |slopes: &[f64], excess: f64, scale: f64, easing: Option<usize>| {
            let moved = inputs.iter().copied().zip(slopes).filter(|(_, slope)| **slope != 0.0);
            let level = scale
                * (moved.clone().map(|(input, slope)| slope * centre[input]).sum::<f64>() - excess);
            let row = problem.add_row(easing.map_or(level, |_| f64::NEG_INFINITY), level);
            terms.extend(moved.map(|(input, slope)| (row, input, scale * slope)));
            terms.extend(easing.map(|variable| (row, variable, -1.0)));
        };
        for (slopes, depth) in &self.other_sides {
            add_tangent(slopes, -depth, weight, Some(rise));
        }
        for (limit, slopes) in &self.watched {
            add_tangent(slopes, self.excesses[*limit], 1.0, Some(miss));
        }
        if let Some((a, b)) = self.tied {
            // Neighbouring tangents are nearly parallel, so their difference needs scaling up.
            let difference =
                Vec::from_iter(self.watched[&a].iter().zip(&self.watched[&b]).map(|(a, b)| a - b));
            let scale = crate::linalg::largest(&difference).max(f64::MIN_POSITIVE).recip();
            add_tangent(&difference, self.excesses[a] - self.excesses[b], scale, None);
        }
        problem.add_linear_terms(&terms, false);
        let slopes = inputs.iter().zip(&model.gradient).map(|(input, slope)| (0, *input, *slope));
        let costs = slopes.chain([(0, rise, weight.recip()), (0, miss, penalty)]);
        problem.add_linear_terms(&Vec::from_iter(costs), true);
        let entry = |(i, j): (usize, usize)| {
            (inputs[i], inputs[j], model.curvature[i * width + j] * if i == j { 0.5 } else { 1.0 })
        };
        let entries = (0..width).flat_map(|i| (0..=i).map(move |j| (i, j))).map(entry);
        let curvature = Vec::from_iter(entries.filter(|(.., value)| *value != 0.0));
        problem.add_quadratic_objective(&curvature, &centre);
        problem
    }

    fn solve_watched(
        &self,
        radius: f64,
        penalty: f64,
        iterations: &mut usize,
    ) -> Result<Step, Stop> {
        let (split, model, here) = (self.split, self.model, self.here);
        let problem = self.problem(penalty);
        let (centre, width, miss) = (&problem.start, split.inputs.len(), problem.variables() - 1);
        let first_row = problem.rows() - self.watched.len() - usize::from(self.tied.is_some());
        let inputs: Vec<usize> = split.input_places().collect();
        let size = |input: usize| centre[input].abs().max(self.units.statics[input]);
        let is_slack = |input: usize| split.slack.is_some_and(|slack| slack.input == input);
        let weight = self.units.weight(here, penalty);
        let mut request = Request {
            impatient: true,
            may_be_quick: true,
            scaling: Scaling::new(weight, [&self.units.statics[..], &[1.0; 2]].concat()),
            ..Request::new(&problem, centre.clone(), Warmth::Near)
        };
        for (place, &input) in inputs.iter().enumerate() {
            let radius = if is_slack(place) { TUNING.slack_radius.max(radius) } else { radius };
            let (bounds, reach) = (&mut request.bounds, radius * size(input));
            bounds.lower[input] = bounds.lower[input].max(centre[input] - reach);
            bounds.upper[input] = bounds.upper[input].min(centre[input] + reach);
        }
        let evaluator = solver::shared(problem.clone()).map_err(Stop::Failed)?;
        let outcome = solver::call(&evaluator, request, &self.settings).map_err(Stop::Failed)?;
        *iterations += outcome.iterations;
        if !outcome.stop.is_solved() {
            return Err(outcome.stop);
        }
        let movement: Vec<f64> =
            inputs.iter().map(|input| outcome.x[*input] - centre[*input]).collect();
        let mut excesses = model.limit_changes(split, &movement);
        excesses.iter_mut().zip(&self.excesses).for_each(|(change, start)| *change += start);
        let linear = inputs.iter().zip(&model.gradient).map(|(at, slope)| slope * centre[*at]);
        let constant =
            if split.timed_objective { here.objective - linear.sum::<f64>() } else { 0.0 };
        let watched = Vec::from_iter(self.watched.keys().map(|at| excesses[*at]));
        let weights =
            self.watched.keys().copied().zip(outcome.multipliers.rows[first_row..].iter().copied());
        let heaviest = weights.clone().fold(0.0, |most: f64, (_, weight)| most.max(weight));
        let least = (TUNING.negligible_share * heaviest).max(TUNING.solvers_noise / weight);
        Ok(Step {
            x: split.statics.merged_into(&here.x, &outcome.x),
            objective: outcome.objective - penalty * outcome.x[miss] + constant,
            violation: violation(&excesses),
            watched_violation: violation(&watched),
            excesses,
            length: (0..width)
                .filter(|at| !is_slack(*at))
                .map(|at| movement[at].abs() / size(inputs[at]))
                .fold(0.0, f64::max),
            weights: weights.filter(|(_, weight)| *weight > least).collect(),
            multipliers: outcome.multipliers,
            may_be_saddle: outcome.may_be_saddle,
            unbounded: Problem { start: outcome.x, ..problem },
        })
    }
}
