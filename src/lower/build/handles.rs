//! What a simulation sets and reads in a step that it solves again and again.

use super::Builder;
use super::layout::RowRole;
use crate::check::ConstraintId;
use crate::dag::NodeId;
use crate::data::Data;
use crate::diag::Span;

/// A number that is known while lowering, or else a variable.
#[derive(Clone, Copy)]
pub enum Limit {
    Value(f64),
    Variable(u32),
}

impl Limit {
    pub fn at(self, x: &[f64]) -> f64 {
        match self {
            Self::Value(value) => value,
            Self::Variable(variable) => x[variable as usize],
        }
    }
}

#[derive(Default)]
pub struct Handles {
    pub states: Vec<Linked>,
    pub tables: Vec<Tabulated>,
    pub delays: Vec<Delay>,
    pub triggers: Vec<Trigger>,
}

/// A state at the end of a step: `base`, plus the step's length times the weighted rates, within the limits.
pub struct Linked {
    pub state: u32,
    pub rate: u32,
    pub base: u32,
    pub rates: Vec<(u32, f64)>,
    pub limits: Option<[Limit; 2]>,
}

/// A variable that stands for data over time, at one of the step's points.
pub struct Tabulated {
    pub variable: usize,
    pub point: usize,
    pub data: Data,
    /// The entry for the grid's first point, and from there to the next.
    pub first: usize,
    pub stride: usize,
}

/// A variable that stands for what `source` was `lag` before one of the step's points.
pub struct Delay {
    pub variable: usize,
    pub point: usize,
    pub source: u32,
    pub lag: f64,
    pub before: Limit,
}

/// One instance of a `when`, at the step's end.
pub struct Trigger {
    /// Its statement, and its place among the instances of that.
    pub identity: (ConstraintId, usize),
    pub span: Span,
    /// The rows of its condition, and of each comparison in that.
    pub condition: usize,
    pub comparisons: Vec<usize>,
    /// The rows of the difference between the sides of each.
    pub gaps: Vec<usize>,
    pub duration: f64,
    pub changes: Vec<Change>,
}

pub struct Change {
    pub variable: u32,
    /// The row of its new value.
    pub value: usize,
    pub is_flag: bool,
}

impl Builder {
    /// Rows of the compiler's own that make `node` 0 in each instance.
    pub fn add_own_equations(&mut self, node: NodeId, count: usize, span: &Span) {
        let zero = Data::number(0.0);
        self.add_rows(RowRole::Definition, count, (&zero, &zero), node, span);
    }

    /// Rows that only hold the value of `node` for each instance. Returns the first.
    pub fn add_probes(&mut self, node: NodeId, count: usize, span: &Span) -> usize {
        let [lower, upper] = [f64::NEG_INFINITY, f64::INFINITY].map(Data::number);
        self.add_rows(RowRole::Probe, count, (&lower, &upper), node, span)
    }
}
