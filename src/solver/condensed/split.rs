//! Separates a dynamic problem into its static part, its equations of motion and its limits over time.

use std::sync::Arc;

use crate::nlp::{Buckets, Evaluator, Family, Problem};
use crate::simulate::Simulator;
use crate::solver::Multipliers;

pub const NONE: u32 = u32::MAX;
/// The most numbers that the trajectory's derivatives may take.
const MOST_SENSITIVITIES: usize = 200_000_000;
const MOST_INPUTS: usize = 1000;

/// One side of an inequality that involves the trajectory, or of a bound on it.
pub struct Limit {
    pub is_row: bool,
    pub at: usize,
    /// 1 for an upper limit, -1 for a lower.
    pub sign: f64,
    pub bound: f64,
}

impl Limit {
    pub fn excess(&self, x: &[f64], rows: &[f64]) -> f64 {
        self.sign * (if self.is_row { rows } else { x }[self.at] - self.bound)
    }
}

pub struct Split {
    /// The stage of each variable; 0 for a static one.
    pub stages: Vec<u32>,
    /// The static variables that the trajectory or its limits depend on, and each variable's place among them.
    pub inputs: Vec<usize>,
    pub input_of: Vec<u32>,
    /// Upper sides first, so that neighbours in this list are mostly neighbours in time.
    pub limits: Vec<Limit>,
    /// The entries of each row of the Jacobian.
    pub jacobian_rows: Buckets,
    /// The objective involves the trajectory, so it too is only modelled.
    pub timed_objective: bool,
    /// The static variables and rows alone, with a last variable and row that absorb the rest.
    pub statics: Problem,
    pub static_variables: Vec<usize>,
    pub static_of: Vec<u32>,
    static_rows: Vec<usize>,
}

impl Split {
    /// `None` unless the static variables determine the whole trajectory.
    pub fn new(evaluator: &Evaluator, simulator: &Simulator) -> Option<Self> {
        let (problem, schedule) = (&*evaluator.problem, &simulator.schedule);
        let (bounds, n, m) = (&problem.bounds, problem.variables(), problem.rows());
        if !problem.binaries.is_empty() || schedule.unbalanced_stage().is_some() {
            return None;
        }
        let mut stages = vec![0; n];
        (1..schedule.stages).for_each(|stage| {
            schedule.unknowns(stage).iter().for_each(|variable| stages[*variable as usize] = stage)
        });
        let (mut timed_rows, mut is_input) = (vec![false; m], vec![false; n]);
        evaluator
            .jacobian
            .entries()
            .for_each(|(row, variable)| timed_rows[row] |= stages[variable] > 0);
        evaluator
            .jacobian
            .entries()
            .for_each(|(row, variable)| is_input[variable] |= timed_rows[row]);
        let in_objective = || {
            problem.families.iter().filter(|family| family.objective).flat_map(|family| {
                family.tables.variables.iter().map(|variable| *variable as usize)
            })
        };
        let timed_objective = in_objective().any(|variable| stages[variable] > 0);
        in_objective().for_each(|variable| is_input[variable] |= timed_objective);
        let inputs: Vec<usize> = (0..n)
            .filter(|variable| {
                is_input[*variable] && stages[*variable] == 0 && !bounds.is_fixed(*variable)
            })
            .collect();
        if inputs.is_empty() || inputs.len() > MOST_INPUTS || inputs.len() * n > MOST_SENSITIVITIES
        {
            return None;
        }
        let mut limits = Vec::new();
        for (sign, row_bounds, variable_bounds) in
            [(1.0, &bounds.row_upper, &bounds.upper), (-1.0, &bounds.row_lower, &bounds.lower)]
        {
            let rows = (0..m)
                .filter(|row| timed_rows[*row] && !bounds.is_equality(*row))
                .map(|at| Limit { is_row: true, at, sign, bound: row_bounds[at] });
            let variables = (0..n).filter(|variable| stages[*variable] > 0).map(|at| Limit {
                is_row: false,
                at,
                sign,
                bound: variable_bounds[at],
            });
            limits.extend(rows.chain(variables).filter(|limit| limit.bound.is_finite()));
        }
        let static_variables: Vec<usize> =
            (0..n).filter(|variable| stages[*variable] == 0).collect();
        let static_rows: Vec<usize> = (0..m).filter(|row| !timed_rows[*row]).collect();
        let static_of = places(&static_variables, n);
        let statics = static_problem(
            problem,
            (&static_variables, &static_of),
            &static_rows,
            !timed_objective,
        );
        let jacobian_rows = Buckets::new(&evaluator.jacobian.rows, m);
        Some(Self {
            stages,
            input_of: places(&inputs, n),
            inputs,
            limits,
            jacobian_rows,
            timed_objective,
            statics,
            static_variables,
            static_of,
            static_rows,
        })
    }

    pub fn add_static_multipliers(&self, small: &Multipliers, whole: &mut Multipliers) {
        self.static_rows
            .iter()
            .zip(&small.rows)
            .for_each(|(row, multiplier)| whole.rows[*row] = *multiplier);
        for (place, &variable) in self.static_variables.iter().enumerate() {
            (whole.lower[variable], whole.upper[variable]) =
                (small.lower[place], small.upper[place]);
        }
    }
}

fn places(members: &[usize], size: usize) -> Vec<u32> {
    let mut places = vec![NONE; size];
    members.iter().zip(0..).for_each(|(member, place)| places[*member] = place);
    places
}

fn static_problem(
    problem: &Problem,
    (variables, variable_of): (&[usize], &[u32]),
    rows: &[usize],
    with_objective: bool,
) -> Problem {
    let (bounds, row_of, mut statics) =
        (&problem.bounds, places(rows, problem.rows()), Problem::default());
    variables.iter().for_each(|variable| {
        _ = statics.add_variable(bounds.lower[*variable], bounds.upper[*variable], 0.0)
    });
    rows.iter().for_each(|row| _ = statics.add_row(bounds.row_lower[*row], bounds.row_upper[*row]));
    // A loop can write to static and timed rows at once.
    let (spare_variable, spare_row) = (
        statics.add_variable(1.0, 1.0, 1.0) as u32,
        statics.add_row(f64::NEG_INFINITY, f64::INFINITY) as u32,
    );
    for family in problem.families.iter().filter(|family| with_objective || !family.objective) {
        let is_static = |instance: &u32| {
            family.objective
                || family
                    .rows_of(*instance as usize)
                    .iter()
                    .any(|row| row_of[*row as usize] != NONE)
        };
        let mut part: Family =
            family.select(&(0..family.count as u32).filter(is_static).collect::<Vec<_>>());
        part.tables.variables = part
            .tables
            .variables
            .iter()
            .map(|variable| variable_of[*variable as usize].min(spare_variable))
            .collect::<Vec<_>>()
            .into();
        if !part.objective {
            part.tables.rows = part
                .tables
                .rows
                .iter()
                .map(|row| row_of[*row as usize].min(spare_row))
                .collect::<Vec<_>>()
                .into();
        }
        statics.families.extend((part.count > 0).then(|| Arc::new(part)));
    }
    statics
}
