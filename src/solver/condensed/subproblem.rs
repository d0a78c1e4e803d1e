//! The small problem of one round: static rows as they are, and the nearest limits over time as tangents.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use super::sensitivity::{Linearisation, Weights};
use super::split::Split;
use super::{Iterate, MET, violation};
use crate::nlp::{Evaluator, Problem};
use crate::solver::{self, Multipliers, Outcome, Request, Settings, Stop, Warmth};

/// How often limits that a step would break are added and the step found again.
const MOST_ADDITIONS: usize = 6;
/// One peak for this many inputs is taken on at a time. Each makes three dense rows.
const INPUTS_PER_PEAK: usize = 4;
const LEAST_PEAKS: usize = 12;
/// The tangents are exact in a slack, so it needs only enough of a bound to keep the step finite.
const SLACK_RADIUS: f64 = 100.0;

pub struct Step {
    /// The whole point, with its trajectory not yet simulated.
    pub x: Vec<f64>,
    /// What the model predicts there.
    pub objective: f64,
    pub violation: f64,
    /// The same among the limits that were taken on, which are all that a higher price can help with.
    pub watched_violation: f64,
    excesses: Vec<f64>,
    /// The largest move of an input, in the trust region's measure.
    pub length: f64,
    pub weights: Vec<(usize, f64)>,
    pub multipliers: Multipliers,
}

pub struct Subproblem<'a> {
    split: &'a Split<'a>,
    model: &'a Linearisation,
    here: &'a Iterate,
    settings: Settings,
    /// Where each limit's tangent starts.
    excesses: Vec<f64>,
    /// The limits taken on, with their slopes.
    watched: BTreeMap<usize, Vec<f64>>,
    /// Two limits that the step must leave equally near.
    tied: Option<(usize, usize)>,
}

pub fn run(
    problem: Problem,
    warmth: Warmth,
    impatient: bool,
    settings: &Settings,
    iterations: &mut usize,
) -> Result<Outcome, String> {
    let request =
        Request { bounds: problem.bounds.clone(), start: problem.start.clone(), warmth, impatient };
    let evaluator = Rc::new(RefCell::new(Evaluator::with_derivatives(Arc::new(problem))?));
    solver::solve(&evaluator, request, &Settings { progress: None, ..settings.clone() })
        .inspect(|outcome| *iterations += outcome.iterations)
}

impl<'a> Subproblem<'a> {
    /// `x` itself if it satisfies the static rows, else the nearest point that does.
    pub fn nearest_static_point(
        split: &Split,
        x: &[f64],
        settings: &Settings,
        iterations: &mut usize,
    ) -> Result<(Stop, Vec<f64>), String> {
        let mut problem = split.statics.started_at(x);
        if solver::violation(
            &problem.bounds,
            &Evaluator::new(Arc::new(problem.clone()))?.row_values(),
        ) <= 1e-6
        {
            return Ok((Stop::Converged, x.to_vec()));
        }
        problem.families.retain(|family| !family.objective);
        let distances: Vec<_> =
            (0..split.statics.variables.len()).map(|variable| (variable, variable, 1.0)).collect();
        problem.add_quadratic_objective(&distances, &problem.start.clone());
        let outcome = run(problem, Warmth::Cold, false, settings, iterations)?;
        Ok((outcome.stop, split.statics.merged_into(x, &outcome.x)))
    }

    pub fn new(
        split: &'a Split<'a>,
        model: &'a Linearisation,
        here: &'a Iterate,
        weights: &Weights,
        settings: &Settings,
    ) -> Self {
        let mut settings = settings.clone();
        settings.options.prefer_adaptive_barrier();
        let mut subproblem = Self {
            split,
            model,
            here,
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
            // Limits left out matter only if they take back a fair part of what the step gains.
            let gain = self.here.merit(penalty) - step.objective - penalty * allowed;
            if penalty * (step.violation - allowed) <= 0.2 * gain.max(0.0)
                || !self.watch_peaks(&step.excesses, allowed + MET, &[-2, 2])
            {
                break;
            }
            step = self.solve_watched(radius, penalty, iterations)?;
        }
        Ok(step)
    }

    fn solve_watched(
        &self,
        radius: f64,
        penalty: f64,
        iterations: &mut usize,
    ) -> Result<Step, Stop> {
        let (split, model, here) = (self.split, self.model, self.here);
        let mut problem = split.statics.started_at(&here.x);
        let (centre, width) = (problem.start.clone(), split.inputs.len());
        let inputs: Vec<usize> = split
            .inputs
            .iter()
            .map(|variable| split.statics.variable_of[*variable] as usize)
            .collect();
        let size = |input: usize| centre[input].abs().max(1.0);
        let is_slack = |input: usize| split.slack.is_some_and(|slack| slack.input == input);
        for (place, &input) in inputs.iter().enumerate() {
            let radius = if is_slack(place) { SLACK_RADIUS.max(radius) } else { radius };
            let bounds = &mut problem.bounds;
            (bounds.lower[input], bounds.upper[input]) = (
                bounds.lower[input].max(centre[input] - radius * size(input)),
                bounds.upper[input].min(centre[input] + radius * size(input)),
            );
        }
        let miss = problem.add_variable(0.0, f64::INFINITY, violation(&self.excesses));
        let (first_row, mut terms) = (problem.rows(), Vec::new());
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

        let outcome =
            run(problem, Warmth::Near, true, &self.settings, iterations).map_err(Stop::Failed)?;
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
            weights: weights.filter(|(_, weight)| *weight > (1e-5 * heaviest).max(1e-7)).collect(),
            multipliers: outcome.multipliers,
        })
    }
}
