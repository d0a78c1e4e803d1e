//! Sets, which keep their order, and the domains made of them.

mod lookup;

use std::cell::OnceCell;
use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::column::{Data, Kind, Positions, key_bits};
use super::graph::Graph;
use super::value::Texts;
use crate::diag::{Diagnostic, Fallible, Span};
use crate::limits;
use lookup::Lookup;

pub use lookup::{ABSENT, just_found};

/// Each column has an entry for every member. An empty set may have no columns, and then fits any index.
pub struct Set {
    pub columns: Vec<Data>,
    pub len: usize,
    lookup: OnceCell<Lookup>,
}

fn key_of(columns: &[Data], row: usize) -> impl Iterator<Item = u64> {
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

/// A set for each instance of a frame.
#[derive(Clone)]
pub struct SetValue {
    /// With `parts`, the members of all the sets, one set after another, so they may repeat.
    pub members: Rc<Set>,
    /// Where each set starts, and which set each instance has. `None` where all have the same.
    pub parts: Option<(Rc<Vec<u32>>, Positions)>,
}

impl From<Rc<Set>> for SetValue {
    fn from(members: Rc<Set>) -> Self {
        Self { members, parts: None }
    }
}

impl SetValue {
    /// `owners` gives, in rising order, the instance that each member belongs to.
    pub fn ragged(
        graph: &mut Graph,
        members: Rc<Set>,
        owners: impl Iterator<Item = usize>,
        instances: usize,
    ) -> Self {
        if instances == 1 {
            return members.into();
        }
        let mut starts = vec![0u32; instances + 1];
        owners.for_each(|owner| starts[owner + 1] += 1);
        (1..starts.len()).for_each(|k| starts[k] += starts[k - 1]);
        Self { members, parts: Some((Rc::new(starts), graph.consecutive(0, instances))) }
    }

    /// The rows of `members` that one instance has.
    pub fn rows(&self, instance: usize) -> std::ops::Range<usize> {
        match &self.parts {
            Some((starts, at)) => {
                starts[at.at(instance)] as usize..starts[at.at(instance) + 1] as usize
            }
            None => 0..self.members.len,
        }
    }

    /// The one set that every instance has, if there is such.
    pub fn shared(&self) -> Option<Rc<Set>> {
        match &self.parts {
            None => Some(self.members.clone()),
            Some((_, at)) if at.is_single() => Some(Set::new(
                &self
                    .members
                    .columns
                    .iter()
                    .map(|column| column.pick(self.rows(0)))
                    .collect::<Vec<_>>(),
                self.rows(0).len(),
            )),
            Some(_) => None,
        }
    }

    pub fn gather(&self, graph: &mut Graph, rows: &Positions) -> Self {
        let parts = self
            .parts
            .as_ref()
            .map(|(starts, at)| (starts.clone(), graph.gather_positions(at, rows)));
        Self { members: self.members.clone(), parts }
    }

    /// The row in `members` of each instance's key.
    pub fn find_each(&self, keys: &[Data], instances: usize) -> Vec<Option<usize>> {
        let (members, mut scratch) = (&self.members, Vec::new());
        let count = if self.parts.is_none() && keys.iter().all(|key| key.values.len() == 1) {
            1
        } else {
            instances
        };
        let find = |row: usize| match &self.parts {
            _ if members.len == 0 => None,
            None => members.find(keys, row, &mut scratch).map(|found| found as usize),
            Some(_) => self
                .rows(row)
                .find(|member| key_of(&members.columns, *member).eq(key_of(keys, row))),
        };
        (0..count).map(find).collect()
    }
}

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

    /// `[bus 4, t = 0.35 s]`, or nothing for a scalar.
    pub fn label(&self, entry: usize, texts: &Texts) -> String {
        let parts: Vec<String> =
            self.key(entry).map(|(column, row)| texts.label(column, row)).collect();
        if parts.is_empty() { String::new() } else { format!("[{}]", parts.join(", ")) }
    }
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
