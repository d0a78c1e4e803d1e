//! The objective, rows and derivatives of a whole problem, through its compiled kernels.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::constants::Constants;
use super::sparsity::Sparsity;
use super::substitution::Substitution;
use super::{Family, Problem};
use crate::jit::{Buffers, Indices, Part, TablesRef};
use crate::parallel::side_by_side;

/// Rounds of substitution allowed for definitions that build on one another.
const MOST_DEFINITION_ROUNDS: usize = 2000;

/// A family runs so many instances at a time, whose tables stay in the cache from one loop to the next.
const TILE: usize = 512;
/// A matrix with no more entries stays in the cache as a whole, in any order.
const CACHED_ENTRIES: usize = 1 << 16;

/// One family's working memory and slot tables.
#[derive(Default)]
struct Workspace {
    cache: Vec<f64>,
    /// The cache holds the current point.
    fresh: bool,
    jacobian: Indices,
    hessian: Indices,
}

/// Once its derivatives are prepared, nothing here allocates.
pub struct Evaluator {
    pub problem: Arc<Problem>,
    pub jacobian: Sparsity,
    pub hessian: Sparsity,
    /// Time spent evaluating.
    pub elapsed: Duration,
    has_derivatives: bool,
    x: Vec<f64>,
    workspaces: Vec<Workspace>,
    constant_jacobian: Arc<Constants>,
    constant_gradient: Vec<f64>,
    substitution: Option<Substitution>,
}

impl Evaluator {
    /// An evaluator for values only, until [`Self::prepare_derivatives`].
    pub fn new(problem: Arc<Problem>) -> Self {
        problem.compile_ahead(&Part::VALUES);
        let workspace = |family: &Arc<Family>| Workspace {
            cache: vec![0.0; family.count * family.kernel.cache_width()],
            ..Workspace::default()
        };
        Self {
            workspaces: problem.families.iter().map(workspace).collect(),
            x: problem.start.clone(),
            problem,
            jacobian: Sparsity::default(),
            hessian: Sparsity::default(),
            elapsed: Duration::ZERO,
            has_derivatives: false,
            constant_jacobian: Constants::new(Vec::new(), std::iter::empty()).into(),
            constant_gradient: Vec::new(),
            substitution: None,
        }
    }

    pub fn with_derivatives(problem: Arc<Problem>) -> Result<Self, String> {
        let mut evaluator = Self::new(problem);
        evaluator.prepare_derivatives()?;
        Ok(evaluator)
    }

    /// The gradient is dense, so each derivative's slot is its variable.
    fn prepare_gradient(&mut self) {
        let problem = self.problem.clone();
        self.constant_gradient = vec![0.0; problem.variables()];
        for (family, workspace) in
            problem.families.iter().zip(&mut self.workspaces).filter(|(family, _)| family.objective)
        {
            let columns = |part| {
                let mut columns = Vec::new();
                family.each_entry(part, |_, column| columns.push(column));
                Indices::from(columns)
            };
            workspace.jacobian = columns(Part::Jacobian);
            add_constants(
                family,
                &self.x,
                &columns(Part::ConstantJacobian),
                &mut workspace.cache,
                &mut self.constant_gradient,
            );
        }
    }

    /// Compiles the derivatives and fixes their slots, unless that is done.
    pub fn prepare_derivatives(&mut self) -> Result<(), String> {
        if self.has_derivatives {
            return Ok(());
        }
        let problem = self.problem.clone();
        problem.compile(&Part::ALL)?;
        self.prepare_gradient();
        let families = || problem.families.iter().map(|family| &**family);
        let first: Vec<_> = families()
            .filter(|family| !family.objective)
            .flat_map(|family| [(family, Part::ConstantJacobian), (family, Part::Jacobian)])
            .collect();
        let second: Vec<_> = families().map(|family| (family, Part::Hessian)).collect();
        let (n, m) = (problem.variables(), problem.rows());
        let ((jacobian, first), (hessian, second)) = side_by_side(
            n + m,
            || Sparsity::assign(&first, m, n),
            || match Sparsity::assign(&second, n, n) {
                (large, slots) if large.len() > CACHED_ENTRIES => large.in_order_of_use(&slots),
                small => small,
            },
        );
        if jacobian.len().max(hessian.len()) > i32::MAX as usize {
            return Err("the model has more derivatives than a solver can count".into());
        }
        let mut constants = vec![0.0; jacobian.len()];
        (self.jacobian, self.hessian, self.has_derivatives) = (jacobian, hessian, true);
        let mut first = first.into_iter();
        for ((family, workspace), slots) in families().zip(&mut self.workspaces).zip(second) {
            workspace.hessian = slots;
            if !family.objective {
                add_constants(
                    family,
                    &self.x,
                    &first.next().unwrap_or_default(),
                    &mut workspace.cache,
                    &mut constants,
                );
                workspace.jacobian = first.next().unwrap_or_default();
            }
        }
        let of_rows = families().zip(&self.workspaces).filter(|(family, _)| !family.objective);
        let slots = of_rows.flat_map(|(family, workspace)| {
            let width = family.kernel.entries(Part::Jacobian).len();
            tiles(family)
                .map(move |(first, count)| &workspace.jacobian[first * width..][..count * width])
        });
        self.constant_jacobian = Constants::new(constants, slots).into();
        Ok(())
    }

    /// Moves to `x`. The point is compared, because solvers' own `new_x` flags span only one solve.
    pub fn at(&mut self, x: &[f64]) -> &mut Self {
        if self.x != x {
            self.x.copy_from_slice(x);
            self.workspaces.iter_mut().for_each(|workspace| workspace.fresh = false);
        }
        self
    }

    pub fn objective(&mut self) -> f64 {
        let mut value = [0.0];
        self.add(Part::Values, true, &[], &mut value);
        value[0]
    }

    pub fn gradient(&mut self, out: &mut [f64]) {
        out.copy_from_slice(&self.constant_gradient);
        self.add(Part::Jacobian, true, &[], out);
    }

    pub fn rows(&mut self, out: &mut [f64]) {
        out.fill(0.0);
        self.add(Part::Values, false, &[], out);
        // What such a row shows is the rounding of a sum, which may be large.
        if let Some(substitution) = self.substitution.as_ref().filter(|own| own.found == self.x) {
            substitution.definitions().for_each(|(_, row)| out[row] *= 0.0);
        }
    }

    pub fn row_values(&mut self) -> Vec<f64> {
        let mut values = vec![0.0; self.problem.rows()];
        self.rows(&mut values);
        values
    }

    pub fn gradient_values(&mut self) -> Vec<f64> {
        let mut values = vec![0.0; self.x.len()];
        self.gradient(&mut values);
        values
    }

    /// The Jacobian's entries: row, variable and slope.
    pub fn slopes(&mut self) -> Vec<(usize, usize, f64)> {
        let mut values = vec![0.0; self.jacobian.len()];
        self.jacobian_values(&mut values);
        self.jacobian.entries().zip(values).map(|((row, at), slope)| (row, at, slope)).collect()
    }

    pub fn jacobian_values(&mut self, out: &mut [f64]) {
        let (constants, mut tile) = (self.constant_jacobian.clone(), 0);
        self.add_in_tiles((Part::Jacobian, false), &[], out, |out| {
            constants.write_before(tile, out);
            tile += 1;
        });
        constants.write_rest(out);
    }

    /// The Hessian of `objective_weight * objective + multipliers . rows`.
    pub fn hessian_values(&mut self, objective_weight: f64, multipliers: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        self.add(Part::Hessian, true, &[objective_weight], out);
        self.add(Part::Hessian, false, multipliers, out);
    }

    pub fn objective_hessian(&mut self, out: &mut [f64]) {
        out.fill(0.0);
        self.add(Part::Hessian, true, &[1.0], out);
    }

    fn add(&mut self, part: Part, objective: bool, weights: &[f64], out: &mut [f64]) {
        self.add_in_tiles((part, objective), weights, out, |_| {});
    }

    fn add_in_tiles(
        &mut self,
        (part, objective): (Part, bool),
        weights: &[f64],
        out: &mut [f64],
        mut before_tile: impl FnMut(&mut [f64]),
    ) {
        let began = Instant::now();
        for (family, workspace) in self
            .problem
            .families
            .iter()
            .zip(&mut self.workspaces)
            .filter(|(family, _)| family.objective == objective)
        {
            let slots =
                if part == Part::Hessian { &workspace.hessian } else { &workspace.jacobian };
            let is_fresh = std::mem::replace(&mut workspace.fresh, true);
            for (first, count) in tiles(family) {
                before_tile(out);
                let tables = TablesRef { first, ..family.tables.borrowed() };
                let cache = &mut workspace.cache[first * family.kernel.cache_width()..];
                let buffers = &mut Buffers { x: &self.x, weights, slots, cache, out };
                if !is_fresh {
                    family.kernel.prepare(tables, count, buffers);
                }
                family.kernel.run(part, tables, count, buffers);
            }
        }
        self.elapsed += began.elapsed();
    }

    /// `x`, with the compiler's own variables worked out from the model's. A NaN is passed on.
    pub fn substituted(&mut self, x: &[f64]) -> Vec<f64> {
        self.substitution.get_or_insert_with(|| Substitution::new(&self.problem)).apply(x).to_vec()
    }

    /// The multipliers with which the Hessian at a substituted point is that of the model as it was written.
    pub fn by_chain_rule(&mut self, objective_weight: f64, multipliers: &[f64]) -> Vec<f64> {
        let (mut slopes, mut values) = (self.gradient_values(), vec![0.0; self.jacobian.len()]);
        self.jacobian_values(&mut values);
        slopes.iter_mut().for_each(|slope| *slope *= objective_weight);
        let mut multipliers = multipliers.to_vec();
        if let Some(substitution) = &self.substitution {
            substitution.chain_rule((&self.jacobian, &values), &mut slopes, &mut multipliers);
        }
        multipliers
    }

    /// Gives each variable that the compiler added the value of the expression that it stands for, where that is finite.
    pub fn satisfy_definitions(&mut self, x: &mut [f64]) {
        let problem = self.problem.clone();
        let mut rows =
            vec![0.0; if problem.definitions.is_empty() { return } else { problem.rows() }];
        for _ in 0..MOST_DEFINITION_ROUNDS {
            self.at(x).rows(&mut rows);
            let mut moved = false;
            for &(variable, row) in
                problem.definitions.iter().filter(|(_, row)| rows[*row].is_finite())
            {
                moved |= rows[row].abs() > 1e-13 * (1.0 + x[variable].abs());
                x[variable] += rows[row];
            }
            if !moved {
                break;
            }
        }
    }
}

/// The first instance of each, and how many it has.
fn tiles(family: &Family) -> impl Iterator<Item = (usize, usize)> {
    (0..family.count).step_by(TILE).map(|first| (first, TILE.min(family.count - first)))
}

fn add_constants(family: &Family, x: &[f64], slots: &Indices, cache: &mut [f64], out: &mut [f64]) {
    family.kernel.run(
        Part::ConstantJacobian,
        family.tables.borrowed(),
        family.count,
        &mut Buffers { x, weights: &[], slots, cache, out },
    );
}
