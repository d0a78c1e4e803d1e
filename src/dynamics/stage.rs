//! One step of time as a small problem of its own, with its variables and rows counted from 0.
//!
//! Along a trajectory nearly all stages look alike in those terms. They share their tables, which
//! therefore stay in the cache, and their derivatives' slots are worked out once.

use std::sync::{Arc, OnceLock};

use crate::dag::{self, Node};
use crate::jit::{Buffers, Indices, Part, TablesRef, compile_ahead};
use crate::nlp::{Family, Sparsity};

/// The columns are the stage's unknowns, then whatever else it reads. The rows are its equations,
/// then one that absorbs the outputs which belong elsewhere.
pub struct Shape {
    pub unknowns: usize,
    pub equations: usize,
    pub(super) columns: usize,
    /// Their tables have no data; each stage has its own.
    pub(super) families: Vec<Family>,
    jacobian: OnceLock<Derivatives>,
    hessian: OnceLock<Derivatives>,
    outer_entries: OnceLock<Vec<[u32; 3]>>,
}

pub struct Derivatives {
    pub sparsity: Sparsity,
    row_starts: Vec<u32>,
    slots: Vec<Indices>,
}

#[derive(Clone, Copy)]
pub struct Stage<'a> {
    pub shape: &'a Arc<Shape>,
    /// The problem's variable for each column.
    pub columns: &'a [u32],
    /// The problem's row for each equation.
    pub equations: &'a [u32],
    pub(super) data: &'a [f64],
    /// Each family's part of `data`.
    pub(super) data_parts: &'a [std::ops::Range<usize>],
}

/// As many of a stage's unknowns as of its equations, each by its place there and in rising order.
#[derive(Clone, Copy)]
pub struct Square<'a> {
    pub stage: Stage<'a>,
    pub unknowns: &'a [u32],
    pub equations: &'a [u32],
}

impl Square<'_> {
    pub fn is_whole(&self) -> bool {
        [self.stage.shape.unknowns, self.stage.shape.equations] == [self.unknowns.len(); 2]
    }
}

impl Derivatives {
    pub fn slots_of(&self, row: usize) -> std::ops::Range<usize> {
        self.row_starts[row] as usize..self.row_starts[row + 1] as usize
    }
}

impl Shape {
    pub(super) fn new(
        (unknowns, equations, columns): (usize, usize, usize),
        families: Vec<Family>,
    ) -> Self {
        let (jacobian, hessian, outer_entries) = Default::default();
        Self { unknowns, equations, columns, families, jacobian, hessian, outer_entries }
    }

    fn derivatives(&self, parts: &[Part], height: usize) -> Derivatives {
        let sources: Vec<_> =
            self.families.iter().flat_map(|f| parts.iter().map(move |part| (f, *part))).collect();
        let (sparsity, slots) = Sparsity::assign(&sources, height, self.columns);
        Derivatives { row_starts: sparsity.row_starts(height), sparsity, slots }
    }

    pub fn jacobian(&self) -> &Derivatives {
        self.jacobian.get_or_init(|| self.derivatives(&Part::JACOBIAN, self.equations + 1))
    }

    /// For a shape that many steps will have.
    pub(super) fn compile_ahead(&self) {
        compile_ahead(self.families.iter().map(|family| &family.kernel), &Part::JACOBIAN);
    }

    pub fn hessian(&self) -> &Derivatives {
        self.hessian.get_or_init(|| self.derivatives(&[Part::Hessian], self.columns))
    }

    /// The Jacobian of the equations by the unknowns: the slot, row and column of each entry.
    pub fn own_entries(&self) -> impl Iterator<Item = (usize, usize, usize)> {
        let entries = self.jacobian().sparsity.entries().enumerate();
        entries
            .map(|(slot, (row, column))| (slot, row, column))
            .filter(|(_, row, column)| *row < self.equations && *column < self.unknowns)
    }

    /// The same by whatever else they read.
    pub(super) fn outer_entries(&self) -> &[[u32; 3]] {
        self.outer_entries.get_or_init(|| {
            let entries = self.jacobian().sparsity.entries().enumerate();
            let outer = entries
                .filter(|(_, (row, column))| *row < self.equations && *column >= self.unknowns);
            outer.map(|(slot, (row, column))| [slot, row, column].map(|at| at as u32)).collect()
        })
    }
}

impl<'a> Stage<'a> {
    pub fn unknowns(&self) -> &'a [u32] {
        &self.columns[..self.shape.unknowns]
    }
}

/// The working memory for evaluating stages, one at a time.
#[derive(Default)]
pub struct Workspace {
    /// The value of each column.
    pub x: Vec<f64>,
    cache: Vec<f64>,
}

impl Workspace {
    pub fn load(&mut self, stage: Stage, whole: &[f64]) {
        self.x.clear();
        self.x.extend(stage.columns.iter().map(|variable| whole[*variable as usize]));
    }

    fn each_family(
        &mut self,
        stage: Stage,
        (weights, out): (&[f64], &mut [f64]),
        mut run: impl FnMut(usize, &Family, TablesRef, Buffers),
    ) {
        let families = &stage.shape.families;
        let cache_length = |family: &Family| family.count * family.kernel.cache_width();
        self.cache.resize(families.iter().map(cache_length).sum(), 0.0);
        let (mut caches, slots) = (&mut self.cache[..], &Indices::default());
        for (place, family) in families.iter().enumerate() {
            let data = &stage.data[stage.data_parts[place].clone()];
            let cache = caches.split_off_mut(..cache_length(family)).unwrap_or_default();
            let tables = TablesRef { data, ..family.tables.borrowed() };
            run(place, family, tables, Buffers { x: &self.x, weights, slots, cache, out });
        }
    }

    /// Must follow every change of `x`, before anything is evaluated.
    pub fn prepare(&mut self, stage: Stage) {
        self.each_family(stage, (&[], &mut []), |_, family, tables, mut buffers| {
            family.kernel.prepare(tables, family.count, &mut buffers)
        });
    }

    /// `rows` has a place for the absorbing row too.
    pub fn add_values(&mut self, stage: Stage, rows: &mut [f64]) {
        self.each_family(stage, (&[], rows), |_, family, tables, mut buffers| {
            family.kernel.run(Part::Values, tables, family.count, &mut buffers)
        });
    }

    /// How far rounding can move each of the rows that are `wanted`, given the size of each column.
    /// This interprets, so it is slow.
    pub fn rounding_errors(&self, stage: Stage, sizes: &[f64], wanted: &[bool]) -> Vec<f64> {
        let mut errors = vec![0.0; wanted.len()];
        for (family, part) in stage.shape.families.iter().zip(stage.data_parts) {
            let (pattern, data) = (&family.kernel.pattern, &stage.data[part.clone()]);
            let matters =
                |own: &usize| family.rows_of(*own).iter().any(|row| wanted[*row as usize]);
            for instance in (0..family.count).filter(matters) {
                let column = |at: u32| family.variables_of(instance)[at as usize] as usize;
                let values = dag::evaluate(&pattern.nodes, |leaf| match leaf {
                    Node::Var(at) => self.x[column(at)],
                    Node::Data(at) => data[instance * pattern.data + at as usize],
                    _ => f64::NAN,
                });
                let own = dag::rounding_errors(&pattern.nodes, &values, |at| sizes[column(at)]);
                for (row, output) in family.rows_of(instance).iter().zip(&pattern.outputs) {
                    errors[*row as usize] += own[output.index()];
                }
            }
        }
        errors
    }

    pub fn jacobian(&mut self, stage: Stage) -> Vec<f64> {
        self.derivatives(stage, stage.shape.jacobian(), &Part::JACOBIAN, &[])
    }

    /// The terms of the Jacobian that no variable changes.
    pub fn constant_jacobian(&mut self, stage: Stage) -> Vec<f64> {
        self.derivatives(stage, stage.shape.jacobian(), &[Part::ConstantJacobian], &[])
    }

    /// `weights` has a place for the absorbing row too.
    pub fn hessian(&mut self, stage: Stage, weights: &[f64]) -> Vec<f64> {
        self.derivatives(stage, stage.shape.hessian(), &[Part::Hessian], weights)
    }

    fn derivatives(
        &mut self,
        stage: Stage,
        derivatives: &Derivatives,
        parts: &[Part],
        weights: &[f64],
    ) -> Vec<f64> {
        let mut values = vec![0.0; derivatives.sparsity.len()];
        let stride = derivatives.slots.len() / stage.shape.families.len().max(1);
        self.each_family(stage, (weights, &mut values), |place, family, tables, buffers| {
            let Buffers { x, weights, cache, out, .. } = buffers;
            for (part, slots) in parts.iter().zip(&derivatives.slots[place * stride..]) {
                let buffers = &mut Buffers { x, weights, slots, cache, out };
                family.kernel.run(*part, tables, family.count, buffers);
            }
        });
        values
    }
}
