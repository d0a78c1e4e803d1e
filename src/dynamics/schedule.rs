//! Sorts variables, equations and instances into the stages in which they are solved.

use super::Purpose;
use super::localise::Localised;
use super::stage::Stage;
use crate::nlp::{Buckets, Problem};

/// Stage 0 holds whatever takes no part: fixed variables, inequalities, and what a start leaves alone.
pub struct Schedule {
    pub stages: u32,
    pub variable_stages: Vec<u32>,
    /// The latest stage that each row reads, be it an equation or not.
    pub row_stages: Vec<u32>,
    unknowns: Buckets,
    equations: Buckets,
    localised: Localised,
}

impl Schedule {
    /// As a simulation has it, in which every variable that is not fixed is an unknown.
    pub fn exact(problem: &Problem) -> Self {
        Self::new(problem, Purpose::Exact)
    }

    pub(super) fn new(problem: &Problem, purpose: Purpose) -> Self {
        let bounds = &problem.bounds;
        let earliest = u32::from(purpose == Purpose::Exact);
        let own_stage = |(variable, stage): (usize, &u32)| {
            if bounds.is_fixed(variable) { 0 } else { earliest.max(*stage) }
        };
        let mut variable_stages: Vec<u32> =
            problem.stages.iter().enumerate().map(own_stage).collect();
        let mut row_stages = vec![0; problem.rows()];
        // A definition belongs to the latest stage that it reads, which may move others in turn.
        let mut is_defined = vec![false; problem.variables()];
        problem.definitions.iter().for_each(|(variable, _)| is_defined[*variable] = true);
        let mut through_definitions = Vec::new();
        problem.each_dependency(|row, variable| {
            row_stages[row] = row_stages[row].max(variable_stages[variable]);
            if is_defined[variable] {
                through_definitions.push((row, variable));
            }
        });
        loop {
            let mut moved = false;
            for &(variable, row) in &problem.definitions {
                moved |= std::mem::replace(&mut variable_stages[variable], row_stages[row])
                    != row_stages[row];
            }
            if !moved {
                break;
            }
            through_definitions.iter().for_each(|&(row, variable)| {
                row_stages[row] = row_stages[row].max(variable_stages[variable])
            });
        }
        let if_equation = |(row, stage): (usize, &u32)| stage * u32::from(bounds.is_equality(row));
        let equation_stages: Vec<u32> = row_stages.iter().enumerate().map(if_equation).collect();
        let stages = variable_stages.iter().max().map_or(0, |last| last + 1).max(2);
        let [unknowns, equations] =
            [&variable_stages, &equation_stages].map(|keys| Buckets::new(keys, stages as usize));
        let localised =
            Localised::new(problem, &unknowns, (&equations, &equation_stages), stages as usize);
        Self { stages, variable_stages, row_stages, unknowns, equations, localised }
    }

    /// The first stage with more unknowns than equations, or fewer.
    pub fn unbalanced_stage(&self) -> Option<u32> {
        (1..self.stages).find(|stage| self.unknowns(*stage).len() != self.equations(*stage).len())
    }

    pub fn unknowns(&self, stage: u32) -> &[u32] {
        self.unknowns.members(stage as usize)
    }

    pub fn equations(&self, stage: u32) -> &[u32] {
        self.equations.members(stage as usize)
    }

    /// From 1 on.
    pub fn stage(&self, stage: u32) -> Stage<'_> {
        self.localised.stage(stage, self.equations(stage))
    }
}
