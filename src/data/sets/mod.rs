//! Sets, which keep their order, and the domains made of them.

mod domain;
mod lookup;

use std::cell::OnceCell;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Data, Kind, Texts, TimeGrid, key_bits};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::limits;

pub use domain::Domain;
pub use lookup::ABSENT;

/// Each column has an entry for every member. An empty set may have no columns, and then fits any index.
pub struct Set {
    pub columns: Vec<Data>,
    pub len: usize,
    lookup: OnceCell<Lookup>,
}

enum Lookup {
    /// Whole numbers close together: the row of each, from the least.
    Dense(f64, Vec<u32>),
    Single(FxHashMap<u64, u32>),
    Tuples(FxHashMap<Box<[u64]>, u32>),
}

pub fn key_of(columns: &[Data], row: usize) -> impl Iterator<Item = u64> {
    columns.iter().map(move |column| key_bits(column.at(row)))
}

impl Set {
    /// The members must be distinct.
    pub fn new(columns: &[Data], len: usize) -> Rc<Self> {
        let full = |column: &Data| {
            if column.values.len() == len && !matches!(column.kind, Kind::Literal) {
                column.clone()
            } else {
                column.pick(0..len)
            }
        };
        Rc::new(Self { columns: columns.iter().map(full).collect(), len, lookup: OnceCell::new() })
    }

    pub fn of(values: Vec<f64>, kind: Kind) -> Rc<Self> {
        let len = values.len();
        Self::new(&[Data::new(values, kind)], len)
    }

    pub fn of_times(grid: &Rc<TimeGrid>, points: impl Iterator<Item = usize>) -> Rc<Self> {
        Self::of(points.map(|point| grid.times[point]).collect(), Kind::Time(grid.clone()))
    }

    pub fn counting(len: usize) -> Rc<Self> {
        Self::of((1..=len).map(|number| number as f64).collect(), Kind::Number)
    }

    /// Keeps the first of any repeated members.
    pub fn distinct(columns: &[Data], len: usize) -> Rc<Self> {
        let rows = first_occurrences(columns, len, |_| 0);
        Self::new(
            &columns.iter().map(|column| column.pick(rows.iter().copied())).collect::<Vec<_>>(),
            rows.len(),
        )
    }

    /// Its first few members, for a message.
    pub fn sketch(&self, texts: &Texts) -> String {
        let member = |row: usize| match &self.columns[..] {
            [column] => texts.plain(column, row),
            columns => format!(
                "({})",
                columns
                    .iter()
                    .map(|column| texts.plain(column, row))
                    .collect::<Vec<_>>()
                    .join(", ")
            ),
        };
        match self.len {
            0..=8 => format!("{{{}}}", (0..self.len).map(member).collect::<Vec<_>>().join(", ")),
            len => {
                format!("{{{}, {}, {}, ..., {}}}", member(0), member(1), member(2), member(len - 1))
            }
        }
    }
}

/// The rows that are the first with their key within their group.
pub fn first_occurrences(
    columns: &[Data],
    len: usize,
    group: impl Fn(usize) -> usize,
) -> Vec<usize> {
    if let [column] = columns {
        let mut seen = FxHashSet::default();
        return (0..len)
            .filter(|row| seen.insert((group(*row), key_bits(column.at(*row)))))
            .collect();
    }
    let mut seen = FxHashSet::default();
    (0..len)
        .filter(|row| seen.insert((group(*row), key_of(columns, *row).collect::<Box<[u64]>>())))
        .collect()
}

pub fn refuse_too_many(count: f64, span: &Span) -> Fallible<()> {
    if count <= limits::INSTANCES as f64 {
        return Ok(());
    }
    Err(Diagnostic::error(
        span,
        format!(
            "this would have {} members or instances; the limit is {}",
            crate::diag::significant(count, 10),
            limits::INSTANCES
        ),
    ))
}
