//! Works out the variables that the compiler added, each from the expression that it stands for.
//!
//! They keep the derivatives sparse. But a solver that moved them freely would evaluate what the
//! model never says, such as the root of a sum of squares that has become negative.

use std::collections::BTreeMap;

use super::{Family, Problem, Sparsity};
use crate::jit::{Buffers, Indices, Part};

/// Definitions that read only those of earlier levels, and the instances that add into their rows.
#[derive(Default)]
struct Level {
    definitions: Vec<(usize, usize)>,
    families: Vec<Family>,
}

pub struct Substitution {
    levels: Vec<Level>,
    rows: Vec<f64>,
    cache: Vec<f64>,
    /// The last point that it was given, and what it made of that.
    given: Vec<f64>,
    pub found: Vec<f64>,
}

/// `visit(family, instance, row, variables)` for each output that adds into a row which `wanted` accepts.
fn each_term(
    problem: &Problem,
    wanted: impl Fn(usize) -> bool,
    mut visit: impl FnMut((usize, u32), usize, &mut dyn Iterator<Item = usize>),
) {
    for (place, family) in problem.families.iter().enumerate().filter(|own| !own.1.objective) {
        let pattern = &family.kernel.pattern;
        for (output, node) in pattern.outputs.iter().enumerate() {
            let columns = pattern.columns_below(node.index());
            for instance in 0..family.count {
                let (row, variables) =
                    (family.rows_of(instance)[output], family.variables_of(instance));
                if wanted(row as usize) {
                    let read = &mut columns.iter().map(|column| variables[*column] as usize);
                    visit((place, instance as u32), row as usize, read);
                }
            }
        }
    }
}

/// The definitions by level. Any that depend on one another in a circle are left out.
fn by_level(problem: &Problem, of_row: &[Option<usize>]) -> Vec<Vec<usize>> {
    let (definitions, mut of_variable) = (&problem.definitions, vec![None; problem.variables()]);
    definitions.iter().enumerate().for_each(|(place, own)| of_variable[own.0] = Some(place));
    let (mut readers, mut waits) =
        (vec![Vec::new(); definitions.len()], vec![0; definitions.len()]);
    each_term(
        problem,
        |row| of_row[row].is_some(),
        |_, row, variables| {
            let pairs = variables.filter_map(|variable| of_variable[variable].zip(of_row[row]));
            for (read, reader) in pairs.filter(|(read, reader)| read != reader) {
                readers[read].push(reader);
                waits[reader] += 1;
            }
        },
    );
    let (mut levels, mut ready) =
        (Vec::new(), Vec::from_iter((0..waits.len()).filter(|own| waits[*own] == 0)));
    while !ready.is_empty() {
        let is_freed = |reader: &usize| {
            waits[*reader] -= 1;
            waits[*reader] == 0
        };
        let next = ready.iter().flat_map(|own| &readers[*own]).copied().filter(is_freed).collect();
        levels.push(std::mem::replace(&mut ready, next));
    }
    levels
}

impl Substitution {
    pub fn new(problem: &Problem) -> Self {
        let (mut of_row, mut level_of) = (vec![None; problem.rows()], vec![None; problem.rows()]);
        problem.definitions.iter().enumerate().for_each(|(place, own)| of_row[own.1] = Some(place));
        let mut levels = Vec::new();
        for members in by_level(problem, &of_row) {
            let definitions = Vec::from_iter(members.iter().map(|own| problem.definitions[*own]));
            definitions.iter().for_each(|(_, row)| level_of[*row] = Some(levels.len()));
            levels.push(Level { definitions, families: Vec::new() });
        }
        let mut instances: BTreeMap<_, Vec<u32>> = BTreeMap::new();
        each_term(
            problem,
            |row| level_of[row].is_some(),
            |(family, instance), row, _| {
                instances.entry((level_of[row].unwrap_or(0), family)).or_default().push(instance)
            },
        );
        for ((level, family), mut instances) in instances {
            instances.sort_unstable();
            instances.dedup();
            levels[level].families.push(problem.families[family].select(&instances));
        }
        let caches = levels
            .iter()
            .flat_map(|level| &level.families)
            .map(|own| own.count * own.kernel.cache_width());
        let (rows, cache) = (vec![0.0; problem.rows()], vec![0.0; caches.max().unwrap_or(0)]);
        Self { levels, rows, cache, given: Vec::new(), found: Vec::new() }
    }

    /// Variables and their rows, each after those that it reads.
    pub fn definitions(&self) -> impl DoubleEndedIterator<Item = (usize, usize)> {
        self.levels.iter().flat_map(|level| level.definitions.iter().copied())
    }

    pub fn apply(&mut self, point: &[f64]) -> &[f64] {
        if self.given == point {
            return &self.found;
        }
        (self.given, self.found) = (point.to_vec(), point.to_vec());
        let (x, out, slots) = (&mut self.found, &mut self.rows, &Indices::default());
        for Level { definitions, families } in &self.levels {
            definitions.iter().for_each(|(variable, row)| (x[*variable], out[*row]) = (0.0, 0.0));
            for family in families {
                let buffers = &mut Buffers { x, weights: &[], slots, cache: &mut self.cache, out };
                family.kernel.prepare(family.tables.borrowed(), family.count, buffers);
                family.kernel.run(Part::Values, family.tables.borrowed(), family.count, buffers);
            }
            definitions.iter().for_each(|(variable, row)| x[*variable] = out[*row]);
        }
        &self.found
    }

    /// Gives each defining row the multiplier that makes the Lagrangian's Hessian follow the chain rule.
    /// `slopes` comes in as the weighted objective's gradient.
    pub fn chain_rule(
        &self,
        (jacobian, values): (&Sparsity, &[f64]),
        slopes: &mut [f64],
        multipliers: &mut [f64],
    ) {
        self.definitions().for_each(|(_, row)| multipliers[row] = 0.0);
        for ((row, variable), slope) in jacobian.entries().zip(values) {
            slopes[variable] += multipliers[row] * slope;
        }
        let starts = jacobian.row_starts(multipliers.len());
        for (variable, row) in self.definitions().rev() {
            multipliers[row] = slopes[variable];
            for entry in starts[row] as usize..starts[row + 1] as usize {
                slopes[jacobian.columns[entry] as usize] += multipliers[row] * values[entry];
            }
        }
    }
}
