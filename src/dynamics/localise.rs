//! Renumbers each stage's instances to its own columns and rows, and shares what repeats.

use std::ops::Range;
use std::sync::Arc;

use super::stage::{Shape, Stage};
use crate::jit::Tables;
use crate::nlp::{Buckets, Family, Problem, pick_into};

const ELSEWHERE: u32 = u32::MAX;

/// Every stage from 1 on.
#[derive(Default)]
pub struct Localised {
    stages: Vec<Entry>,
    columns: Vec<u32>,
    data: Vec<f64>,
    /// For each family of each stage, its part of `data`.
    data_parts: Vec<Range<usize>>,
}

struct Entry {
    shape: Arc<Shape>,
    first_column: usize,
    first_part: usize,
}

/// A family's instances by the stages that they add into.
fn by_stage(family: &Family, equation_stages: &[u32], stages: usize) -> Buckets {
    let stage_of = |row: &u32| equation_stages[*row as usize];
    let rows = || family.tables.rows.chunks_exact(family.kernel.outputs.len().max(1));
    if rows().all(|rows| rows[1..].iter().all(|row| stage_of(row) == stage_of(&rows[0]))) {
        return Buckets::new(&Vec::from_iter(rows().map(|rows| stage_of(&rows[0]))), stages);
    }
    let (mut instances, mut keys) =
        (Vec::with_capacity(family.count), Vec::with_capacity(family.count));
    for instance in 0..family.count {
        let first = keys.len();
        for stage in family.rows_of(instance).iter().map(stage_of) {
            if stage > 0 && !keys[first..].contains(&stage) {
                instances.push(instance as u32);
                keys.push(stage);
            }
        }
    }
    let mut sorted = Buckets::new(&keys, stages);
    sorted.order.iter_mut().for_each(|at| *at = instances[*at as usize]);
    sorted
}

fn same_bits(a: &[f64], b: &[f64]) -> bool {
    a.len() == b.len()
        && a.iter().zip(b).fold(0, |odd, (a, b)| odd | (a.to_bits() ^ b.to_bits())) == 0
}

/// One stage's tables, before they are known to be new.
#[derive(Default)]
struct Draft {
    /// For each family that takes part: its place in the problem, and its number of instances.
    counts: Vec<(usize, usize)>,
    sizes: (usize, usize, usize),
    variables: Vec<u32>,
    rows: Vec<u32>,
}

impl Draft {
    fn is_like(&self, other: &Self) -> bool {
        (self.sizes, &self.counts, &self.variables, &self.rows)
            == (other.sizes, &other.counts, &other.variables, &other.rows)
    }

    fn shape(&self, problem: &Problem) -> Shape {
        let (mut variables, mut rows) = (&self.variables[..], &self.rows[..]);
        let family = |&(place, count): &(usize, usize)| {
            let kernel = problem.families[place].kernel.clone();
            let take = |table: &mut &[u32], width: usize| {
                table.split_off(..count * width).unwrap_or_default().to_vec().into()
            };
            let tables = Tables {
                variables: take(&mut variables, kernel.pattern.variables),
                rows: take(&mut rows, kernel.outputs.len()),
                data: Vec::new(),
            };
            Family { kernel, count, tables, objective: false, origins: Vec::new() }
        };
        Shape::new(self.sizes, self.counts.iter().map(family).collect())
    }
}

impl Localised {
    pub fn new(
        problem: &Problem,
        unknowns: &Buckets,
        (equations, equation_stages): (&Buckets, &[u32]),
        stages: usize,
    ) -> Self {
        let families = problem.families.iter().enumerate().filter(|(_, family)| !family.objective);
        let mut sorted: Vec<_> = families
            .map(|(place, family)| (place, family, by_stage(family, equation_stages, stages), 0..0))
            .collect();
        let mut column_of = vec![ELSEWHERE; problem.variables()];
        let mut row_of = vec![ELSEWHERE; problem.rows()];
        let (mut all, mut draft, mut last) = (Self::default(), Draft::default(), Draft::default());
        for stage in 1..stages {
            let (unknowns, equations) = (unknowns.members(stage), equations.members(stage));
            let (first_column, first_part) = (all.columns.len(), all.data_parts.len());
            all.columns.extend(unknowns);
            (0..).zip(unknowns).for_each(|(place, unknown)| column_of[*unknown as usize] = place);
            (0..).zip(equations).for_each(|(place, row)| row_of[*row as usize] = place);
            draft.counts.clear();
            draft.variables.clear();
            draft.rows.clear();
            for (place, family, instances, latest_data) in &mut sorted {
                let (instances, first_datum) = (instances.members(stage), all.data.len());
                if instances.is_empty() {
                    continue;
                }
                draft.counts.push((*place, instances.len()));
                let (tables, pattern) = (&family.tables, &family.kernel.pattern);
                let (first_variable, first_row) = (draft.variables.len(), draft.rows.len());
                pick_into(&mut draft.variables, &tables.variables, pattern.variables, instances);
                pick_into(&mut draft.rows, &tables.rows, pattern.outputs.len(), instances);
                pick_into(&mut all.data, &tables.data, pattern.data, instances);
                for variable in &mut draft.variables[first_variable..] {
                    let column = &mut column_of[*variable as usize];
                    if *column == ELSEWHERE {
                        *column = (all.columns.len() - first_column) as u32;
                        all.columns.push(*variable);
                    }
                    *variable = *column;
                }
                for row in &mut draft.rows[first_row..] {
                    *row = row_of[*row as usize].min(equations.len() as u32);
                }
                if same_bits(&all.data[latest_data.clone()], &all.data[first_datum..]) {
                    all.data.truncate(first_datum);
                } else {
                    *latest_data = first_datum..all.data.len();
                }
                all.data_parts.push(latest_data.clone());
            }
            all.columns[first_column..].iter().for_each(|v| column_of[*v as usize] = ELSEWHERE);
            equations.iter().for_each(|row| row_of[*row as usize] = ELSEWHERE);
            draft.sizes = (unknowns.len(), equations.len(), all.columns.len() - first_column);

            let before = all.stages.last();
            let shape = match before.filter(|_| draft.is_like(&last)) {
                Some(before) => before.shape.clone(),
                None => Arc::new(draft.shape(problem)),
            };
            all.stages.push(Entry { shape, first_column, first_part });
            std::mem::swap(&mut draft, &mut last);
        }
        all
    }

    pub fn stage<'a>(&'a self, stage: u32, equations: &'a [u32]) -> Stage<'a> {
        let Entry { shape, first_column, first_part } = &self.stages[stage as usize - 1];
        let columns = &self.columns[*first_column..][..shape.columns];
        Stage {
            shape,
            columns,
            equations,
            data: &self.data,
            data_parts: &self.data_parts[*first_part..],
        }
    }
}
