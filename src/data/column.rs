//! Columns: one entry for each instance, or a single entry that stands for all of them.

use std::rc::Rc;

use super::numbers::Numbers;
use super::time::TimeGrid;
use crate::check::Equipment;

/// What the numbers in a column mean.
#[derive(Clone)]
pub enum Kind {
    Number,
    /// Written in the model, so a kernel may be specialised to it. A param never is.
    Literal,
    Bool,
    /// Codes from [`super::Texts`].
    Text,
    /// Numbers as in the case file.
    Member(Equipment),
    Time(Rc<TimeGrid>),
}

impl Kind {
    /// The kind of a column that mixes entries of both.
    pub fn common(&self, other: &Kind) -> Kind {
        match (self, other) {
            (Self::Bool, Self::Bool) => Self::Bool,
            (Self::Text, _) | (_, Self::Text) => Self::Text,
            (Self::Member(a), Self::Member(b)) if a == b => self.clone(),
            (Self::Time(a), Self::Time(b)) if Rc::ptr_eq(a, b) => self.clone(),
            _ => Self::Number,
        }
    }
}

#[derive(Clone)]
pub struct Data {
    pub values: Rc<Numbers>,
    pub kind: Kind,
    /// It changes with time, so `der` must not take it for a constant.
    pub timed: bool,
}

impl Data {
    pub fn new(values: Vec<f64>, kind: Kind) -> Self {
        Self { values: Numbers::new(values), timed: matches!(kind, Kind::Time(_)), kind }
    }

    pub fn number(value: f64) -> Self {
        Self::new(vec![value], Kind::Number)
    }

    pub fn literal(value: f64) -> Self {
        Self::new(vec![value], Kind::Literal)
    }

    pub fn bool(value: bool) -> Self {
        Self::new(vec![f64::from(value)], Kind::Bool)
    }

    #[inline]
    pub fn at(&self, row: usize) -> f64 {
        self.values.at(row)
    }

    /// The one value that every instance has, if it is stored as one.
    pub fn single(&self) -> Option<f64> {
        (self.values.len() == 1).then(|| self.at(0))
    }

    pub fn is_literal(&self, value: f64) -> bool {
        matches!(self.kind, Kind::Literal) && self.single() == Some(value)
    }

    pub fn with_kind(mut self, kind: Kind) -> Self {
        self.kind = kind;
        self
    }

    pub fn with_values(&self, values: Vec<f64>) -> Self {
        Self { values: Numbers::new(values), kind: self.kind.clone(), timed: self.timed }
    }

    pub fn map(&self, op: impl Fn(f64) -> f64) -> Self {
        let kind = if matches!(self.kind, Kind::Literal) { Kind::Literal } else { Kind::Number };
        Self { values: self.values.map(&op), kind, timed: self.timed }
    }

    pub fn zip(&self, other: &Data, op: impl Fn(f64, f64) -> f64) -> Self {
        let kind = if matches!((&self.kind, &other.kind), (Kind::Literal, Kind::Literal)) {
            Kind::Literal
        } else {
            Kind::Number
        };
        Self { values: self.values.zip(&other.values, &op), kind, timed: self.timed || other.timed }
    }

    /// Exactly `len` entries, at the given rows.
    pub fn pick(&self, rows: impl Iterator<Item = usize>) -> Self {
        let kind = self.kind.common(&self.kind);
        self.with_values(rows.map(|row| self.at(row)).collect()).with_kind(kind)
    }

    /// Whether it is true for every instance, or false for every one. `None` where they differ.
    pub fn unanimous(&self) -> Option<bool> {
        [true, false].into_iter().find(|all| !self.values.any(|own| (own != 0.0) != *all))
    }

    /// A value that is true for the instances where it is not 0: their rows, then the other rows.
    pub fn partition(&self, len: usize) -> (Vec<u32>, Vec<u32>) {
        (0..len as u32).partition(|row| self.at(*row as usize) != 0.0)
    }
}
