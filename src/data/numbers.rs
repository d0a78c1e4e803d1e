//! The numbers of a column. One that only repeats a shorter column is not written out until it must be.
//!
//! Data in a sum over buses and time is mostly such repeats. Arithmetic and lookups then work on
//! the short column, and the long one never takes memory.

use std::cell::OnceCell;
use std::rc::Rc;

use super::positions::Positions;

/// Shorter columns are cheaper to copy than to defer.
const SHORTEST_DEFERRED: usize = 256;
const DEEPEST: usize = 5;

pub struct Numbers {
    written: OnceCell<Vec<f64>>,
    /// The column that this one repeats, and the entry there of each of its own.
    origin: Option<(Rc<Numbers>, Positions)>,
}

impl Numbers {
    pub fn new(values: Vec<f64>) -> Rc<Self> {
        Rc::new(Self { written: values.into(), origin: None })
    }

    fn deferred(source: Rc<Self>, rows: &Positions) -> Rc<Self> {
        Rc::new(Self { written: OnceCell::new(), origin: Some((source, rows.clone())) })
    }

    pub fn gather(self: &Rc<Self>, rows: &Positions) -> Rc<Self> {
        let (len, depth) = (rows.stored().len(), self.ancestry().count());
        if len >= SHORTEST_DEFERRED.max(self.root().len()) && depth <= DEEPEST {
            return Self::deferred(self.clone(), rows);
        }
        Self::new(rows.stored().iter().map(|row| self.at(*row as usize)).collect())
    }

    fn ancestry(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |own| Some(&*own.origin.as_ref()?.0))
    }

    /// It has every number that this column has, and perhaps more.
    fn root(&self) -> &Self {
        self.ancestry().last().unwrap_or(self)
    }

    pub fn origin(&self) -> Option<(&Rc<Self>, &Positions)> {
        self.origin.as_ref().map(|(source, rows)| (source, rows))
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.origin().map_or_else(|| self.as_slice().len(), |(_, rows)| rows.stored().len())
    }

    /// A single number stands for every row.
    #[inline]
    pub fn at(&self, mut row: usize) -> f64 {
        let mut own = self;
        while let (None, Some((source, rows))) = (own.written.get(), &own.origin) {
            (own, row) = (source, rows.stored()[row] as usize);
        }
        let values = own.as_slice();
        values[if values.len() == 1 { 0 } else { row }]
    }

    /// Hands over each number in turn, without writing the column out.
    #[inline]
    pub fn each(&self, mut take: impl FnMut(f64)) {
        match (self.written.get(), self.origin()) {
            (None, Some((source, rows))) if 4 * source.len() <= self.len() => {
                let source = source.as_slice();
                rows.stored().iter().for_each(|row| take(source[*row as usize]))
            }
            (None, Some((source, rows))) => {
                rows.stored().iter().for_each(|row| take(source.at(*row as usize)))
            }
            (written, _) => written.into_iter().flatten().for_each(|value| take(*value)),
        }
    }

    pub fn any(&self, test: impl Fn(f64) -> bool) -> bool {
        let scan = |column: &Self| {
            let mut any = false;
            column.each(|value| any |= test(value));
            any
        };
        scan(self.root()) && (self.origin.is_none() || scan(self))
    }

    #[inline]
    fn as_slice(&self) -> &[f64] {
        self.written.get_or_init(|| {
            let Some((source, rows)) = self.origin() else { return Vec::new() };
            let source = source.as_slice();
            rows.stored().iter().map(|row| source[*row as usize]).collect()
        })
    }

    pub fn map(&self, op: &impl Fn(f64) -> f64) -> Rc<Self> {
        match self.origin() {
            Some((source, rows)) => Self::deferred(source.map(op), rows),
            None => Self::new(self.iter().map(|value| op(*value)).collect()),
        }
    }

    pub fn zip(&self, other: &Self, op: &impl Fn(f64, f64) -> f64) -> Rc<Self> {
        match (self.origin(), other.origin()) {
            (_, None) if let [right] = other[..] => self.map(&|left| op(left, right)),
            (None, _) if let [left] = self[..] => other.map(&|right| op(left, right)),
            (Some((left, rows)), Some((right, same))) if rows.address() == same.address() => {
                Self::deferred(left.zip(right, op), rows)
            }
            _ => Self::new(self.iter().zip(other.iter()).map(|(a, b)| op(*a, *b)).collect()),
        }
    }
}

impl std::ops::Deref for Numbers {
    type Target = [f64];
    fn deref(&self) -> &[f64] {
        self.as_slice()
    }
}

/// The identity of a number as a member of a set. The last bits are ignored, so that `0.1 + 0.2` finds `0.3`.
pub fn key_bits(value: f64) -> u64 {
    (value + 0.0).to_bits().wrapping_add(1 << 9) >> 10
}
