//! Sorts variables, equations and instances into the stages in which they are solved.

use std::ops::Range;

use super::Purpose;
use crate::nlp::{Buckets, Family, Problem};

/// Stage 0 holds whatever takes no part: fixed variables, inequalities, and what a start leaves alone.
pub struct Schedule {
    pub stages: u32,
    unknowns: Buckets,
    equations: Buckets,
    /// Each family with its instances sorted by stage, and where each stage starts.
    families: Vec<(Family, Vec<u32>)>,
}

impl Schedule {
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
            through_definitions.extend(is_defined[variable].then_some((row, variable)));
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
        row_stages
            .iter_mut()
            .enumerate()
            .filter(|(row, _)| !bounds.is_equality(*row))
            .for_each(|(_, stage)| *stage = 0);
        let stages = variable_stages.iter().max().map_or(0, |last| last + 1).max(2);
        let sorted = |family: &Family| {
            let (mut instances, mut keys) =
                (Vec::with_capacity(family.count), Vec::with_capacity(family.count));
            for instance in 0..family.count {
                let first = keys.len();
                for stage in family.rows_of(instance).iter().map(|row| row_stages[*row as usize]) {
                    if stage > 0 && !keys[first..].contains(&stage) {
                        instances.push(instance as u32);
                        keys.push(stage);
                    }
                }
            }
            let Buckets { starts, mut order } = Buckets::new(&keys, stages as usize);
            order.iter_mut().for_each(|at| *at = instances[*at as usize]);
            (family.select(&order), starts)
        };
        Self {
            families: problem
                .families
                .iter()
                .filter(|family| !family.objective)
                .map(|family| sorted(family))
                .collect(),
            unknowns: Buckets::new(&variable_stages, stages as usize),
            equations: Buckets::new(&row_stages, stages as usize),
            stages,
        }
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

    /// The instances that add into this stage's equations, for every family.
    pub fn instances(&self, stage: u32) -> impl Iterator<Item = (&Family, Range<usize>)> {
        self.families.iter().map(move |(family, starts)| {
            (family, starts[stage as usize] as usize..starts[stage as usize + 1] as usize)
        })
    }
}
