//! The part of a dynamic problem up to some stage, as a problem of its own.

use std::sync::Arc;

use crate::dynamics::Schedule;
use crate::nlp::{Family, Problem};
use crate::solver::Multipliers;

pub const NONE: u32 = u32::MAX;

pub struct Extract {
    /// It has a last variable and a last row that absorb the rest.
    problem: Problem,
    /// Those of the whole problem that it has, and the place here of each of the whole problem's.
    pub variables: Vec<usize>,
    pub variable_of: Vec<u32>,
    rows: Vec<usize>,
}

pub fn places(members: &[usize], size: usize) -> Vec<u32> {
    let mut places = vec![NONE; size];
    members.iter().zip(0..).for_each(|(member, place)| places[*member] = place);
    places
}

/// The instances that add into the objective or into a row with a place, with their rows renumbered.
pub fn adding_into(family: &Family, row_of: &[u32], spare_row: u32) -> Family {
    if family.objective {
        return family.clone();
    }
    let is_wanted = |instance: &u32| {
        family.rows_of(*instance as usize).iter().any(|row| row_of[*row as usize] != NONE)
    };
    let mut part = family.select(&Vec::from_iter((0..family.count as u32).filter(is_wanted)));
    let rows = part.tables.rows.iter().map(|row| row_of[*row as usize].min(spare_row));
    part.tables.rows = Vec::from_iter(rows).into();
    part
}

impl Extract {
    pub fn up_to(last: u32, whole: &Problem, schedule: &Schedule, with_objective: bool) -> Self {
        let [variables, rows] = [&schedule.variable_stages, &schedule.row_stages]
            .map(|stages| Vec::from_iter((0..stages.len()).filter(|at| stages[*at] <= last)));
        let (variable_of, row_of) =
            (places(&variables, whole.variables()), places(&rows, whole.rows()));
        let (bounds, mut problem) = (&whole.bounds, Problem::default());
        for &variable in &variables {
            problem.add_variable(bounds.lower[variable], bounds.upper[variable], 0.0);
        }
        for &row in &rows {
            problem.add_row(bounds.row_lower[row], bounds.row_upper[row]);
        }
        let own = |(variable, row): &(usize, usize)| {
            (row_of[*row] != NONE).then(|| (variable_of[*variable] as usize, row_of[*row] as usize))
        };
        problem.definitions = whole.definitions.iter().filter_map(own).collect();
        // A loop can write to rows inside and outside this part at once.
        let spare_variable = problem.add_variable(1.0, 1.0, 1.0) as u32;
        let spare_row = problem.add_row(f64::NEG_INFINITY, f64::INFINITY) as u32;
        for family in whole.families.iter().filter(|family| with_objective || !family.objective) {
            let mut part = adding_into(family, &row_of, spare_row);
            let own = |variable: &u32| variable_of[*variable as usize].min(spare_variable);
            part.tables.variables = Vec::from_iter(part.tables.variables.iter().map(own)).into();
            problem.families.extend((part.count > 0).then(|| Arc::new(part)));
        }
        Self { problem, variables, variable_of, rows }
    }

    /// Its problem, started at the whole problem's point `x`.
    pub fn started_at(&self, x: &[f64]) -> Problem {
        Problem { start: self.point_of(x), ..self.problem.clone() }
    }

    /// Its part of the whole problem's point `x`.
    pub fn point_of(&self, x: &[f64]) -> Vec<f64> {
        let spare = &self.problem.start[self.variables.len()..];
        self.variables.iter().map(|at| x[*at]).chain(spare.iter().copied()).collect()
    }

    pub fn size(&self) -> usize {
        self.problem.variables()
    }

    /// How far apart a variable's bounds are.
    pub fn range(&self, variable: usize) -> f64 {
        self.problem.bounds.upper[variable] - self.problem.bounds.lower[variable]
    }

    pub fn objective_alone(&self) -> Problem {
        let mut problem = self.problem.clone();
        problem.families.retain(|family| family.objective);
        problem
    }

    /// The whole problem's point `x`, with this part's values replaced.
    pub fn merged_into(&self, x: &[f64], own: &[f64]) -> Vec<f64> {
        let mut x = x.to_vec();
        self.variables.iter().zip(own).for_each(|(variable, value)| x[*variable] = *value);
        x
    }

    pub fn merge_multipliers(&self, own: &Multipliers, whole: &mut Multipliers) {
        self.rows
            .iter()
            .zip(&own.rows)
            .for_each(|(row, multiplier)| whole.rows[*row] = *multiplier);
        for (place, &variable) in self.variables.iter().enumerate() {
            (whole.lower[variable], whole.upper[variable]) = (own.lower[place], own.upper[place]);
        }
    }
}
