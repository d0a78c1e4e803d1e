//! The indices of something indexed.

use std::rc::Rc;

use super::{ABSENT, Set};
use crate::data::{Data, Kind, Texts, TimeGrid};

/// The indices of something indexed: every combination of the factors, the last varying fastest.
#[derive(Clone)]
pub struct Domain {
    pub factors: Vec<Rc<Set>>,
}

impl Domain {
    pub fn new(factors: Vec<Rc<Set>>) -> Rc<Self> {
        Rc::new(Self { factors })
    }

    pub fn len(&self) -> usize {
        self.factors.iter().map(|factor| factor.len).product()
    }

    pub fn arity(&self) -> usize {
        self.factors.iter().map(|factor| factor.columns.len()).sum()
    }

    pub fn shares_factors(&self, other: &Self) -> bool {
        self.factors.iter().map(Rc::as_ptr).eq(other.factors.iter().map(Rc::as_ptr))
    }

    /// The columns that hold one entry's indices, each with its row there.
    pub fn key(&self, entry: usize) -> impl Iterator<Item = (&Data, usize)> {
        let mut stride = self.len();
        self.factors.iter().flat_map(move |factor| {
            stride /= factor.len;
            let row = entry / stride % factor.len;
            factor.columns.iter().map(move |column| (column, row))
        })
    }

    pub fn columns(&self) -> Vec<Data> {
        let (len, mut stride) = (self.len(), self.len());
        let of_factor = |factor: &Rc<Set>| {
            stride /= factor.len.max(1);
            let rows = (0..len / (stride * factor.len).max(1))
                .flat_map(|_| (0..factor.len).flat_map(|row| std::iter::repeat_n(row, stride)));
            factor.columns.iter().map(|column| column.pick(rows.clone())).collect::<Vec<_>>()
        };
        self.factors.iter().flat_map(of_factor).collect()
    }

    /// The entry for each row of `keys`, which must have the domain's arity. Just one if every key is single.
    pub fn find_each(
        &self,
        keys: &[Data],
        instances: usize,
    ) -> impl Iterator<Item = Option<u32>> + use<> {
        self.entries(keys, instances).into_iter().map(|entry| (entry != ABSENT).then_some(entry))
    }

    /// The same, with [`ABSENT`] where there is none.
    pub fn entries(&self, keys: &[Data], instances: usize) -> Vec<u32> {
        let count = if keys.iter().all(|key| key.values.len() == 1) { 1 } else { instances };
        if self.len() == 0 {
            return vec![ABSENT; count];
        }
        let (mut entries, mut rest) = (vec![0u32; count], keys);
        for factor in &self.factors {
            let (own, len) =
                (rest.split_off(..factor.columns.len()).unwrap_or_default(), factor.len as u32);
            factor.find_all(own, &mut entries, |outer, member| {
                outer.saturating_mul(len).saturating_add(member)
            });
        }
        entries
    }

    /// The place of its time index, and that grid.
    pub fn time_index(&self) -> Option<(usize, Rc<TimeGrid>)> {
        let mut columns = self.factors.iter().flat_map(|factor| &factor.columns).enumerate();
        columns.find_map(|(place, column)| match &column.kind {
            Kind::Time(grid) => Some((place, grid.clone())),
            _ => None,
        })
    }

    /// `[bus 4, t = 0.35 s]`, or nothing for a scalar. `now` is shown for any time but the first.
    pub fn label(&self, entry: usize, texts: &Texts, now: Option<f64>) -> String {
        let label = |(column, row): (&Data, usize)| match (&column.kind, now) {
            (Kind::Time(grid), Some(now)) if column.at(row) > grid.times[0] => {
                texts.label(&column.with_values(vec![now]), 0)
            }
            _ => texts.label(column, row),
        };
        let parts: Vec<String> = self.key(entry).map(label).collect();
        if parts.is_empty() { String::new() } else { format!("[{}]", parts.join(", ")) }
    }
}
