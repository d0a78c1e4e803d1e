//! Separates a dynamic problem into its static part, its equations of motion and its limits over time.

use std::cell::RefCell;
use std::sync::Arc;

use super::extract::{Extract, NONE, adding_into, places};
use super::places::Places;
use crate::dag::Node;
use crate::dynamics::Schedule;
use crate::nlp::{Evaluator, Family, Problem};
use crate::solver::TUNING;

/// One side of an inequality that involves the trajectory, or of a bound on it.
pub struct Limit {
    pub is_row: bool,
    pub at: usize,
    pub stage: u32,
    /// Positive for an upper limit. It makes an excess relative to a bound that is above 1.
    pub factor: f64,
    pub bound: f64,
}

impl Limit {
    fn new(is_row: bool, at: usize, stage: u32, sign: f64, bound: f64) -> Self {
        Self { is_row, at, stage, factor: sign / bound.abs().max(1.0), bound }
    }

    pub fn excess(&self, x: &[f64], rows: &[f64]) -> f64 {
        self.factor * (if self.is_row { rows } else { x }[self.at] - self.bound)
    }
}

/// An input that is the whole objective and only eases limits, in proportion. Raising it makes up for a miss.
#[derive(Clone, Copy)]
pub struct Slack {
    pub input: usize,
    /// The most that making up for a unit of violation costs.
    pub price: f64,
}

pub struct Split<'a> {
    pub schedule: &'a Schedule,
    /// The static variables that the trajectory or its limits depend on, and each variable's place among them.
    pub inputs: Vec<usize>,
    pub input_of: Vec<u32>,
    pub places: Places,
    /// Upper sides first, so that neighbours in this list are mostly neighbours in time.
    pub limits: Vec<Limit>,
    /// The objective and the rows of `limits`, numbered as in the whole problem; a last row absorbs the rest.
    pub judge: RefCell<Evaluator>,
    pub judged_row_starts: Vec<u32>,
    pub judged_columns: Vec<u32>,
    /// The objective involves the trajectory, so it too is only modelled.
    pub timed_objective: bool,
    pub statics: Extract,
    /// The objective of the static part, over its variables.
    pub static_objective: RefCell<Evaluator>,
    pub slack: Option<Slack>,
}

impl<'a> Split<'a> {
    /// `None` unless the static variables determine the whole trajectory.
    pub fn new(problem: &Problem, schedule: &'a Schedule) -> Option<Self> {
        let (bounds, n, m) = (&problem.bounds, problem.variables(), problem.rows());
        if !problem.integers.is_empty() || schedule.unbalanced_stage().is_some() {
            return None;
        }
        let (stages, is_timed) =
            (&schedule.variable_stages, |row: usize| schedule.row_stages[row] > 0);
        let is_limit = |row: usize| is_timed(row) && !bounds.is_equality(row);
        let mut judge =
            Evaluator::with_derivatives(Arc::new(judged_problem(problem, is_limit))).ok()?;
        // The inputs are the static variables that a limit, a timed objective or an equation of motion reads.
        let mut is_judged = vec![false; n];
        judge.jacobian.entries().for_each(|(row, variable)| is_judged[variable] |= row < m);
        let mut moves_trajectory = vec![false; n];
        for stage in (1..schedule.stages).map(|stage| schedule.stage(stage)) {
            let jacobian = stage.shape.jacobian();
            let read = &jacobian.sparsity.columns[..jacobian.slots_of(stage.equations.len()).start];
            read.iter().for_each(|column| {
                moves_trajectory[stage.columns[*column as usize] as usize] = true
            });
        }
        let in_objective = || {
            problem.families.iter().filter(|family| family.objective).flat_map(|family| {
                family.tables.variables.iter().map(|variable| *variable as usize)
            })
        };
        let timed_objective = in_objective().any(|variable| stages[variable] > 0);
        // A trajectory that nothing moves is simulated just once, beside the objective's variables.
        let is_free_static = |at: &usize| stages[*at] == 0 && !bounds.is_fixed(*at);
        let has_inputs =
            (0..n).filter(is_free_static).any(|at| is_judged[at] || moves_trajectory[at]);
        in_objective().for_each(|variable| is_judged[variable] |= timed_objective || !has_inputs);
        let is_read = |at: &usize| is_judged[*at] || moves_trajectory[*at];
        let inputs = Vec::from_iter((0..n).filter(is_free_static).filter(is_read));
        for (judged, (lower, upper)) in
            is_judged.iter_mut().zip(bounds.lower.iter().zip(&bounds.upper))
        {
            *judged |= lower.is_finite() || upper.is_finite();
        }
        let (kept, width) = (Places::new(schedule, &is_judged), inputs.len());
        if width == 0
            || width > TUNING.most_inputs
            || width * kept.count > TUNING.most_sensitivities
        {
            return None;
        }
        let mut limits = Vec::new();
        for (sign, row_bounds, variable_bounds) in
            [(1.0, &bounds.row_upper, &bounds.upper), (-1.0, &bounds.row_lower, &bounds.lower)]
        {
            let rows = (0..m).filter(|row| is_limit(*row));
            let rows =
                rows.map(|at| Limit::new(true, at, schedule.row_stages[at], sign, row_bounds[at]));
            let variables = (0..n).filter(|variable| stages[*variable] > 0);
            let variables =
                variables.map(|at| Limit::new(false, at, stages[at], sign, variable_bounds[at]));
            limits.extend(rows.chain(variables).filter(|limit| limit.bound.is_finite()));
        }
        let statics = Extract::up_to(0, problem, schedule, !timed_objective);
        let input_of = places(&inputs, n);
        let is_plain =
            |family: &Arc<Family>| matches!(family.kernel.pattern.nodes[..], [Node::Var(_)]);
        let slack = match in_objective().collect::<Vec<_>>()[..] {
            [only] if problem.families.iter().filter(|family| family.objective).all(is_plain) => {
                let is_apart = input_of[only] != NONE && !moves_trajectory[only];
                let price = is_apart.then(|| price_of_easing(&mut judge, &limits, only)).flatten();
                price.map(|price| Slack { input: input_of[only] as usize, price })
            }
            _ => None,
        };
        let static_objective = Evaluator::with_derivatives(Arc::new(statics.objective_alone()));
        Some(Self {
            static_objective: RefCell::new(static_objective.ok()?),
            slack,
            schedule,
            places: kept,
            input_of,
            inputs,
            limits,
            judged_row_starts: judge.jacobian.row_starts(m + 1),
            judged_columns: judge.jacobian.columns.clone(),
            judge: RefCell::new(judge),
            timed_objective,
            statics,
        })
    }

    /// The place of each input among the variables of the static part.
    pub fn input_places(&self) -> impl Iterator<Item = usize> {
        self.inputs.iter().map(|variable| self.statics.variable_of[*variable] as usize)
    }
}

/// The most by which `variable` must rise to ease a limit by 1. `None` unless it eases some, and linearly.
fn price_of_easing(judge: &mut Evaluator, limits: &[Limit], variable: usize) -> Option<f64> {
    if judge.hessian.entries().any(|(a, b)| a == variable || b == variable) {
        return None;
    }
    let mut slopes = vec![0.0; judge.problem.rows()];
    judge
        .slopes()
        .into_iter()
        .filter(|own| own.1 == variable)
        .for_each(|own| slopes[own.0] = own.2);
    let eased =
        limits.iter().filter(|limit| limit.is_row).map(|limit| -limit.factor * slopes[limit.at]);
    eased.filter(|slope| *slope > 0.0).map(f64::recip).reduce(f64::max)
}

fn judged_problem(problem: &Problem, is_limit: impl Fn(usize) -> bool) -> Problem {
    let own = |row: usize| if is_limit(row) { row as u32 } else { NONE };
    let row_of = Vec::from_iter((0..problem.rows()).map(own));
    let (bounds, start) = (problem.bounds.clone(), problem.start.clone());
    let mut judged = Problem { bounds, start, ..Problem::default() };
    let spare_row = judged.add_row(f64::NEG_INFINITY, f64::INFINITY) as u32;
    let parts = problem.families.iter().map(|family| adding_into(family, &row_of, spare_row));
    judged.families = parts.filter(|part| part.count > 0).map(Arc::new).collect();
    judged
}
