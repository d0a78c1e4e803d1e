//! The entries of a Jacobian that no variable changes, which each evaluation starts from.
//!
//! A large Jacobian does not fit in the cache. So each piece of it is written only just before the
//! first tile of instances that adds to it.

use std::ops::Range;

use crate::linalg::vectorised;

/// The entries in a piece.
const PIECE: usize = 256;

enum Values {
    /// Most models have only 0, 1 and -1. As doubles, reading those would be a tenth of a large grid's kernel time.
    Small(Vec<i8>),
    Any(Vec<f64>),
}

pub struct Constants {
    values: Values,
    /// What is due before each tile, and last what no tile touches.
    due: Vec<Vec<Range<usize>>>,
}

impl Constants {
    /// `tiles` gives the slots of each tile, in the order in which they run.
    pub fn new<'a>(values: Vec<f64>, tiles: impl Iterator<Item = &'a [u32]>) -> Self {
        let length = values.len();
        let mut is_written = vec![false; length.div_ceil(PIECE)];
        let mut claim = |piece: usize| {
            let is_due = !std::mem::replace(&mut is_written[piece], true);
            is_due.then(|| piece * PIECE..length.min((piece + 1) * PIECE))
        };
        let mut due = Vec::from_iter(tiles.map(|slots| {
            Vec::from_iter(slots.iter().filter_map(|slot| claim(*slot as usize / PIECE)))
        }));
        due.push((0..length.div_ceil(PIECE)).filter_map(claim).collect());
        let values = match values.iter().all(|value| f64::from(*value as i8) == *value) {
            true => Values::Small(values.iter().map(|value| *value as i8).collect()),
            false => Values::Any(values),
        };
        Self { values, due }
    }

    pub fn write_before(&self, tile: usize, out: &mut [f64]) {
        for piece in &self.due[tile] {
            let out = &mut out[piece.clone()];
            match &self.values {
                Values::Any(values) => out.copy_from_slice(&values[piece.clone()]),
                Values::Small(values) => vectorised(
                    #[inline(always)]
                    || {
                        let pairs = out.iter_mut().zip(&values[piece.clone()]);
                        pairs.for_each(|(out, value)| *out = f64::from(*value))
                    },
                ),
            }
        }
    }

    pub fn write_rest(&self, out: &mut [f64]) {
        self.write_before(self.due.len() - 1, out);
    }
}
