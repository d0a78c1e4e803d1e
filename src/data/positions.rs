//! Columns of positions.

use std::rc::Rc;

/// A column of positions. Equal columns are one object, so comparing addresses compares contents.
#[derive(Clone)]
pub struct Positions(Rc<Stored>);

struct Stored {
    values: Vec<u32>,
    /// It is 0, 1, 2 and so on.
    identity: bool,
}

impl Positions {
    pub fn uninterned(values: Vec<u32>) -> Self {
        Self(Rc::new(Stored {
            identity: values.iter().copied().eq(0..values.len() as u32),
            values,
        }))
    }

    #[inline]
    pub fn at(&self, row: usize) -> usize {
        let values = &self.0.values;
        values[if values.len() == 1 { 0 } else { row }] as usize
    }

    pub fn stored(&self) -> &[u32] {
        &self.0.values
    }

    pub fn is_single(&self) -> bool {
        self.0.values.len() == 1
    }

    /// Whether it takes each of `len` rows once, in order.
    pub fn is_identity(&self, len: usize) -> bool {
        self.0.identity && self.0.values.len() == len
    }

    /// Whether some instance has the same position in both.
    pub fn meets(&self, other: &Self) -> bool {
        match (self.stored(), other.stored()) {
            ([one], all) | (all, [one]) => all.contains(one),
            (own, others) => own.iter().zip(others).fold(false, |any, (a, b)| any | (a == b)),
        }
    }

    pub fn address(&self) -> usize {
        Rc::as_ptr(&self.0) as usize
    }
}

/// A digest from a sample of a column, which is enough to tell nearly all columns apart.
pub fn fingerprint(values: &[u32]) -> u64 {
    let sample = values.iter().step_by((values.len() / 61).max(1)).chain(values.last());
    sample.fold(values.len() as u64, |digest, value| {
        (digest.rotate_left(5) ^ u64::from(*value)).wrapping_mul(0x517c_c1b7_2722_0a95)
    })
}
