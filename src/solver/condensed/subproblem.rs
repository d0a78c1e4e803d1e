//! The small problem of one round: static rows as they are, and the nearest limits over time as tangents.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::sensitivity::{Linearisation, Weights};
use super::split::Split;
use super::units::Units;
use super::{Condensed, Iterate, MET, violation};
use crate::nlp::{Evaluator, Problem};
use crate::solver::stationarity::{Candidate, examine};
use crate::solver::{self, Multipliers, Quick, Request, Scaling, Settings, Stop, Warmth};

/// How often limits that a step would break are added and the step found again.
const MOST_ADDITIONS: usize = 6;
/// They are added only if they take back this share of what the step gains.
const FAIR_SHARE: f64 = 0.2;
/// One peak for this many inputs is taken on at a time. Each makes three dense rows.
const INPUTS_PER_PEAK: usize = 4;
const LEAST_PEAKS: usize = 12;
/// The tangents are exact in a slack, so it needs only enough of a bound to keep the step finite.
const SLACK_RADIUS: f64 = 100.0;

/// Multipliers below this, as the solver sees them or beside the largest, are what its barrier leaves.
const SOLVERS_ZERO: f64 = 1e-7;
const NEGLIGIBLE_SHARE: f64 = 1e-5;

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
        let mut subproblem = Self {
            split: method.split,
            model,
            units,
            here,
            seeks_feasibility: method.seeks_feasibility,
            settings,
            excesses: here.excesses.clone(),
            watched: BTreeMap::new(),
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
        for peak in
            peaks.into_iter().take((self.split.inputs.len() / INPUTS_PER_PEAK).max(LEAST_PEAKS))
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
        self.watch_peaks(&reached.excesses, MET, &[-1, 1]);
    }

    pub fn solve(
        &mut self,
        radius: f64,
        penalty: f64,
        iterations: &mut usize,
    ) -> Result<Step, Stop> {
        let mut step = self.solve_watched(radius, penalty, iterations)?;
        for _ in 0..MOST_ADDITIONS {
            let allowed =
                self.watched.keys().fold(0.0, |most: f64, limit| most.max(step.excesses[*limit]));
            let gain = self.here.merit(penalty) - step.objective - penalty * allowed;
            if penalty * (step.violation - allowed) <= FAIR_SHARE * gain.max(0.0)
                || !self.watch_peaks(&step.excesses, allowed + MET, &[-2, 2])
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
        let sizes = [&self.units.statics[..], &[step.violation]].concat();
        let candidate = Candidate {
            x: &problem.start,
            multipliers: &step.multipliers.rows,
            sizes: &sizes,
            fall: 0.0,
        };
        let finding = examine(&mut evaluator, &problem.bounds, &candidate);
        let excess = if strictly { finding.strict_excess } else { finding.excess };
        if excess > self.settings.options.looseness(&Stop::Converged) {
            return Err(finding.scaling.units);
        }
        let is_slopeless = |place: usize| finding.slopeless.binary_search(&place).is_ok();
        Ok(step.may_be_saddle || self.split.input_places().any(is_slopeless))
    }

    /// The static rows, the tangents that are watched, and a model of the merit. Its last variable is the miss.
    fn problem(&self, penalty: f64) -> Problem {
        let (split, model) = (self.split, self.model);
        let mut problem = split.statics.started_at(&self.here.x);
        problem.families.retain(|family| !(family.objective && self.seeks_feasibility));
        let (centre, width) = (problem.start.clone(), split.inputs.len());
        let inputs: Vec<usize> = split.input_places().collect();
        let miss = problem.add_variable(0.0, f64::INFINITY, violation(&self.excesses));
        let mut terms = Vec::new();
        for (limit, slopes) in &self.watched {
            let at_centre: f64 =
                inputs.iter().zip(slopes).map(|(input, slope)| slope * centre[*input]).sum();
            let row = problem.add_row(f64::NEG_INFINITY, at_centre - self.excesses[*limit]);
            terms.extend(
                inputs
                    .iter()
                    .zip(slopes)
                    .filter(|(_, slope)| **slope != 0.0)
                    .map(|(input, slope)| (row, *input, *slope))
                    .chain([(row, miss, -1.0)]),
            );
        }
        if let Some((a, b)) = self.tied {
            // Neighbouring tangents are nearly parallel, so their difference needs scaling up.
            let difference: Vec<f64> =
                self.watched[&a].iter().zip(&self.watched[&b]).map(|(a, b)| a - b).collect();
            let scale = difference
                .iter()
                .fold(f64::MIN_POSITIVE, |most, slope| most.max(slope.abs()))
                .recip();
            let level = scale
                * (inputs
                    .iter()
                    .zip(&difference)
                    .map(|(input, slope)| slope * centre[*input])
                    .sum::<f64>()
                    - self.excesses[a]
                    + self.excesses[b]);
            let row = problem.add_row(level, level);
            terms.extend(
                inputs.iter().zip(difference).map(|(input, slope)| (row, *input, scale * slope)),
            );
        }
        problem.add_linear_terms(&terms, false);
        let costs: Vec<_> = inputs
            .iter()
            .zip(&model.gradient)
            .map(|(input, slope)| (0, *input, *slope))
            .chain([(0, miss, penalty)])
            .collect();
        problem.add_linear_terms(&costs, true);
        let entry = |(i, j): (usize, usize)| {
            (inputs[i], inputs[j], model.curvature[i * width + j] * if i == j { 0.5 } else { 1.0 })
        };
        let curvature: Vec<_> = (0..width)
            .flat_map(|i| (0..=i).map(move |j| (i, j)))
            .map(entry)
            .filter(|(.., value)| *value != 0.0)
            .collect();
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
            quick: Quick::UnlessIpoptIsNamed,
            scaling: Scaling::new(weight, [&self.units.statics[..], &[1.0]].concat()),
            ..Request::new(&problem, centre.clone(), Warmth::Near)
        };
        for (place, &input) in inputs.iter().enumerate() {
            let radius = if is_slack(place) { SLACK_RADIUS.max(radius) } else { radius };
            let bounds = &mut request.bounds;
            (bounds.lower[input], bounds.upper[input]) = (
                bounds.lower[input].max(centre[input] - radius * size(input)),
                bounds.upper[input].min(centre[input] + radius * size(input)),
            );
        }
        let evaluator = solver::shared(problem.clone()).map_err(Stop::Failed)?;
        let outcome = solver::call(&evaluator, request, &self.settings).map_err(Stop::Failed)?;
        *iterations += outcome.iterations;
        if !outcome.stop.is_solved() {
            return Err(outcome.stop);
        }
        let movement: Vec<f64> =
            inputs.iter().map(|input| outcome.x[*input] - centre[*input]).collect();
        let excesses: Vec<f64> = model
            .limit_changes(split, &movement)
            .iter()
            .zip(&self.excesses)
            .map(|(change, excess)| excess + change)
            .collect();
        let constant = if split.timed_objective {
            here.objective
                - inputs
                    .iter()
                    .zip(&model.gradient)
                    .map(|(input, slope)| slope * centre[*input])
                    .sum::<f64>()
        } else {
            0.0
        };
        let weights =
            self.watched.keys().copied().zip(outcome.multipliers.rows[first_row..].iter().copied());
        let heaviest = weights.clone().fold(0.0, |most: f64, (_, weight)| most.max(weight));
        let least = (NEGLIGIBLE_SHARE * heaviest).max(SOLVERS_ZERO / weight);
        Ok(Step {
            x: split.statics.merged_into(&here.x, &outcome.x),
            objective: outcome.objective - penalty * outcome.x[miss] + constant,
            violation: violation(&excesses),
            watched_violation: violation(&Vec::from_iter(
                self.watched.keys().map(|at| excesses[*at]),
            )),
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
