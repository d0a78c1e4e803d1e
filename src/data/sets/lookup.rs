//! Finds keys among a set's members.

use super::{Lookup, Set, key_of};
use crate::data::{Data, Positions, key_bits};

pub const ABSENT: u32 = u32::MAX;

fn just_found(_: u32, member: u32) -> u32 {
    member
}

#[inline]
fn find_dense(least: f64, rows: &[u32], key: f64) -> Option<u32> {
    let whole = (key - least) as u32;
    rows.get(whole as usize)
        .copied()
        .filter(|row| *row != ABSENT && f64::from(whole) + least == key)
}

impl Set {
    /// The place in this set of one row of `keys`.
    #[inline]
    pub fn find(&self, keys: &[Data], row: usize, scratch: &mut Vec<u64>) -> Option<u32> {
        let Lookup::Tuples(rows) = self.lookup() else { return self.find_single(keys[0].at(row)) };
        scratch.clear();
        scratch.extend(key_of(keys, row));
        rows.get(scratch.as_slice()).copied()
    }

    /// The same for a key of one part.
    #[inline]
    pub fn find_single(&self, key: f64) -> Option<u32> {
        match self.lookup() {
            Lookup::Dense(least, rows) => find_dense(*least, rows, key),
            Lookup::Single(rows) => rows.get(&key_bits(key)).copied(),
            Lookup::Tuples(_) => None,
        }
    }

    /// [`Self::find`] for each row, or [`ABSENT`], which `merge` combines with that row's entry of `out`.
    #[inline]
    pub fn find_all(&self, keys: &[Data], out: &mut [u32], merge: impl Fn(u32, u32) -> u32) {
        if let Some((rows, members)) = self.find_in_origins(keys) {
            let own = out.iter_mut().zip(rows.stored());
            return own.for_each(|(out, at)| *out = merge(*out, members[*at as usize]));
        }
        if let [key] = keys
            && key.values.len() == out.len()
            && let Lookup::Dense(least, rows) = self.lookup()
        {
            let member = |key: &f64| find_dense(*least, rows, *key).unwrap_or(ABSENT);
            return out
                .iter_mut()
                .zip(&key.values[..])
                .for_each(|(out, key)| *out = merge(*out, member(key)));
        }
        if let ([key], [column]) = (keys, &self.columns[..])
            && key.values.len() == out.len()
        {
            let (members, own) = (&column.values[..], &key.values[..]);
            return self
                .follow(keys, out, merge, |row, member| members.get(member) == Some(&own[row]));
        }
        let pairs: Vec<(&[f64], &[f64])> = self
            .columns
            .iter()
            .zip(keys)
            .map(|(members, keys)| (&members.values[..], &keys.values[..]))
            .collect();
        self.follow(keys, out, merge, |row, member| {
            pairs
                .iter()
                .all(|(members, keys)| members.get(member) == Some(&keys[row.min(keys.len() - 1)]))
        });
    }

    /// Keys mostly repeat or run through the set in order, which needs no lookup.
    #[inline]
    fn follow(
        &self,
        keys: &[Data],
        out: &mut [u32],
        merge: impl Fn(u32, u32) -> u32,
        is_at: impl Fn(usize, usize) -> bool,
    ) {
        let (mut scratch, mut last) = (Vec::new(), 0);
        for (row, out) in out.iter_mut().enumerate() {
            let member = if is_at(row, last) {
                Some(last as u32)
            } else if is_at(row, last + 1) {
                Some(last as u32 + 1)
            } else {
                self.find(keys, row, &mut scratch)
            };
            last = member.map_or(last, |member| member as usize);
            *out = merge(*out, member.unwrap_or(ABSENT));
        }
    }

    /// Where the keys all repeat shorter columns in the same way: how, and what those columns find.
    fn find_in_origins<'k>(&self, keys: &'k [Data]) -> Option<(&'k Positions, Vec<u32>)> {
        let (_, rows) = keys.first()?.values.origin()?;
        let shorter = |key: &Data| {
            let (source, _) =
                key.values.origin().filter(|own| own.1.address() == rows.address())?;
            Some(Data { values: source.clone(), ..key.clone() })
        };
        let keys = keys.iter().map(shorter).collect::<Option<Vec<_>>>()?;
        let mut members = vec![0; keys.iter().map(|key| key.values.len()).min()?];
        self.find_all(&keys, &mut members, just_found);
        Some((rows, members))
    }

    fn lookup(&self) -> &Lookup {
        self.lookup.get_or_init(|| self.build_lookup())
    }

    fn build_lookup(&self) -> Lookup {
        let [column] = &self.columns[..] else {
            return Lookup::Tuples(
                (0..self.len)
                    .map(|row| (key_of(&self.columns, row).collect(), row as u32))
                    .collect(),
            );
        };
        let values = column.values.iter().copied();
        let (least, most) =
            values.clone().fold((f64::INFINITY, f64::NEG_INFINITY), |(least, most), value| {
                (least.min(value), most.max(value))
            });
        if self.len == 0
            || most - least > (16 * self.len + 1000) as f64
            || values.clone().any(|value| value.fract() != 0.0)
        {
            return Lookup::Single(values.map(key_bits).zip(0..).collect());
        }
        let mut rows = vec![ABSENT; (most - least) as usize + 1];
        values.zip(0..).for_each(|(value, row)| rows[(value - least) as usize] = row);
        Lookup::Dense(least, rows)
    }
}
