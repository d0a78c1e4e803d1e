//! A model as numbers: bounds, families of instances, and the means to evaluate them.
//!
//! Variables and rows are only positions here. Their names live with the stage that made them.

pub mod conditions;
mod constants;
mod evaluator;
mod finite_differences;
mod inspect;
mod sparsity;
mod substitution;
mod terms;

use std::sync::Arc;

use crate::dag::{Binary, Node};
use crate::diag::Span;
use crate::jit::{self, Kernel, Part, Tables};

pub use crate::linalg::Buckets;
pub use evaluator::Evaluator;
pub use finite_differences::{Mismatch, compare_derivatives};
pub use inspect::{Term, find_invalid_number, terms_of_rows};
pub use sparsity::Sparsity;

/// A row that misses by no more than this holds. It is the solvers' own tolerance, as we set it.
pub const FEASIBLE: f64 = 1e-6;
/// Marks a variable that has no predecessor in time.
pub const NO_VARIABLE: u32 = u32::MAX;

/// The source of each node of a pattern.
pub type Origins = Arc<[Option<Span>]>;

/// One kernel and the instances that it runs over. Each instance adds its outputs into rows.
#[derive(Clone)]
pub struct Family {
    pub kernel: Arc<Kernel>,
    pub count: usize,
    pub tables: Tables,
    /// Its outputs add into the objective, and its row table is all 0.
    pub objective: bool,
    /// Where runs of instances were written, by their first instance.
    pub origins: Vec<(usize, Origins)>,
}

/// Minimise the objective families, with every row and variable between its bounds.
#[derive(Clone, Default)]
pub struct Problem {
    pub bounds: Bounds,
    pub start: Vec<f64>,
    /// The variables that take whole values, binaries included, in rising order.
    pub integers: Vec<usize>,
    pub families: Vec<Arc<Family>>,
    /// What the objective adds to its families. Solvers never see it, so it cannot sway them.
    pub objective_constant: f64,
    /// Variables that the compiler added for a subexpression, with the row `expression - variable = 0`.
    pub definitions: Vec<(usize, usize)>,
    /// For each variable, the step of time that it belongs to, from 1; 0 where it has no time.
    pub stages: Vec<u32>,
    /// For each variable, the same quantity at the time point before.
    pub previous: Vec<u32>,
    /// Variables under `der`, and their rates.
    pub states: Vec<u32>,
    /// Variables without time that equations settle before it begins.
    pub at_rest: Vec<u32>,
    /// Variables whose search starts from the value of another, once that is known.
    pub guesses: Vec<(u32, u32)>,
}

#[derive(Clone, Default)]
pub struct Bounds {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub row_lower: Vec<f64>,
    pub row_upper: Vec<f64>,
}

impl Bounds {
    pub fn is_fixed(&self, variable: usize) -> bool {
        self.lower[variable] == self.upper[variable]
    }

    pub fn is_equality(&self, row: usize) -> bool {
        self.row_lower[row] == self.row_upper[row]
    }

    pub fn clamp(&self, x: &mut [f64]) {
        for ((value, lower), upper) in x.iter_mut().zip(&self.lower).zip(&self.upper) {
            *value = value.max(*lower).min(*upper);
        }
    }

    /// How far `value` is outside a row's bounds, and the size of the bound that it is nearest to missing.
    pub fn row_miss(&self, row: usize, value: f64) -> (f64, f64) {
        miss(value, self.row_lower[row], self.row_upper[row])
    }
}

pub fn miss(value: f64, lower: f64, upper: f64) -> (f64, f64) {
    if value.is_nan() {
        (f64::INFINITY, 0.0)
    } else if value < lower {
        (lower - value, if lower.is_finite() { lower.abs() } else { 0.0 })
    } else if value > upper {
        (value - upper, if upper.is_finite() { upper.abs() } else { 0.0 })
    } else {
        (0.0, 0.0)
    }
}

impl Problem {
    pub fn variables(&self) -> usize {
        self.start.len()
    }

    pub fn rows(&self) -> usize {
        self.bounds.row_lower.len()
    }

    /// How many of the integers can be only 0 or 1.
    pub fn binaries(&self) -> usize {
        let is_binary =
            |own: &&usize| self.bounds.lower[**own] >= 0.0 && self.bounds.upper[**own] <= 1.0;
        self.integers.iter().filter(is_binary).count()
    }

    pub fn is_dynamic(&self) -> bool {
        self.stages.iter().any(|stage| *stage > 0)
    }

    pub fn has_objective(&self) -> bool {
        self.families.iter().any(|family| family.objective)
    }

    /// Whether every first derivative is constant.
    pub fn is_linear(&self) -> bool {
        self.families.iter().all(|family| family.kernel.entries(Part::Jacobian).is_empty())
    }

    /// Whether the objective is plainly never negative, as a sum of squares is. An absent one is 0.
    pub fn objective_is_nonnegative(&self) -> bool {
        self.families.iter().filter(|family| family.objective).all(|family| {
            let pattern = &family.kernel.pattern;
            let mut known: Vec<bool> = Vec::with_capacity(pattern.nodes.len());
            for node in &pattern.nodes {
                known.push(match *node {
                    Node::Const(bits) => f64::from_bits(bits) >= 0.0,
                    Node::Data(column) => (0..family.count)
                        .all(|instance| family.data_of(instance)[column as usize] >= 0.0),
                    Node::Binary(Binary::Mul, a, b) if a == b => true,
                    Node::Binary(Binary::Add | Binary::Mul | Binary::Scale | Binary::Div, a, b) => {
                        known[a.index()] && known[b.index()]
                    }
                    _ => false,
                });
            }
            pattern.outputs.iter().all(|output| known[output.index()])
        })
    }

    pub fn compile(&self, parts: &[Part]) -> Result<(), String> {
        jit::compile_all(self.families.iter().map(|family| &*family.kernel), parts)
    }

    pub fn compile_ahead(&self, parts: &[Part]) {
        jit::compile_ahead(self.families.iter().map(|family| &family.kernel), parts);
    }

    pub fn add_variable(&mut self, lower: f64, upper: f64, start: f64) -> usize {
        self.add_variables(1, lower, upper, start);
        self.start.len() - 1
    }

    pub fn add_variables(&mut self, count: usize, lower: f64, upper: f64, start: f64) {
        let total = self.variables() + count;
        self.bounds.lower.resize(total, lower);
        self.bounds.upper.resize(total, upper);
        self.start.resize(total, start);
        self.stages.resize(total, 0);
        self.previous.resize(total, NO_VARIABLE);
    }

    pub fn fix(&mut self, variable: usize, value: f64) {
        (self.bounds.lower[variable], self.bounds.upper[variable]) = (value, value);
        self.start[variable] = value;
    }

    pub fn add_row(&mut self, lower: f64, upper: f64) -> usize {
        self.bounds.row_lower.push(lower);
        self.bounds.row_upper.push(upper);
        self.rows() - 1
    }

    /// Calls `visit(row, variable)` for every first derivative of a row. A pair can come more than once.
    pub fn each_dependency(&self, mut visit: impl FnMut(usize, usize)) {
        for family in self.families.iter().filter(|family| !family.objective) {
            for part in Part::JACOBIAN {
                family.each_entry(part, |row, variable| visit(row as usize, variable as usize));
            }
        }
    }
}

impl Family {
    pub fn variables_of(&self, instance: usize) -> &[u32] {
        let width = self.kernel.pattern.variables;
        &self.tables.variables[instance * width..][..width]
    }

    pub fn data_of(&self, instance: usize) -> &[f64] {
        let width = self.kernel.pattern.data;
        &self.tables.data[instance * width..][..width]
    }

    pub fn rows_of(&self, instance: usize) -> &[u32] {
        let width = self.kernel.outputs.len();
        &self.tables.rows[instance * width..][..width]
    }

    /// The matrix position of each derivative that `part` adds, in slot-table order. A Hessian's are in the lower triangle.
    #[inline]
    pub fn each_entry(&self, part: Part, mut visit: impl FnMut(u32, u32)) {
        let entries = self.kernel.entries(part);
        for instance in (0..self.count).filter(|_| !entries.is_empty()) {
            let (variables, rows) = (self.variables_of(instance), self.rows_of(instance));
            for ((first, second), _) in entries {
                let column = variables[*second as usize];
                if part == Part::Hessian {
                    let row = variables[*first as usize];
                    visit(row.max(column), row.min(column));
                } else {
                    visit(rows[*first as usize], column);
                }
            }
        }
    }

    /// A family of the given instances of this one, in the given order.
    pub fn select(&self, instances: &[u32]) -> Family {
        fn pick<T: Copy + Default>(table: &[T], width: usize, instances: &[u32]) -> Vec<T> {
            let mut picked = Vec::new();
            pick_into(&mut picked, table, width, instances);
            picked
        }
        let pattern = &self.kernel.pattern;
        let tables = Tables {
            variables: pick(&self.tables.variables, pattern.variables, instances).into(),
            data: pick(&self.tables.data, pattern.data, instances),
            rows: pick(&self.tables.rows, pattern.outputs.len(), instances).into(),
        };
        Family {
            kernel: self.kernel.clone(),
            count: instances.len(),
            tables,
            objective: self.objective,
            origins: Vec::new(),
        }
    }
}

/// Appends the given instances' parts of a table, which has `width` entries for each.
pub fn pick_into<T: Copy + Default>(
    out: &mut Vec<T>,
    table: &[T],
    width: usize,
    instances: &[u32],
) {
    fn copy<T: Copy, const WIDTH: usize>(out: &mut [T], table: &[T], instances: &[u32]) {
        let (parts, table) = (out.as_chunks_mut::<WIDTH>().0.iter_mut(), table.as_chunks().0);
        parts.zip(instances).for_each(|(part, instance)| *part = table[*instance as usize]);
    }
    let first = out.len();
    out.resize(first + instances.len() * width, T::default());
    let out = &mut out[first..];
    // A call to copy a few numbers would cost more than the copying.
    match width {
        0 => {}
        1 => copy::<T, 1>(out, table, instances),
        2 => copy::<T, 2>(out, table, instances),
        3 => copy::<T, 3>(out, table, instances),
        4 => copy::<T, 4>(out, table, instances),
        _ => out.chunks_exact_mut(width).zip(instances).for_each(|(part, instance)| {
            part.copy_from_slice(&table[*instance as usize * width..][..width])
        }),
    }
}
