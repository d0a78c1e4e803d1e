//! The entries of a Jacobian that no variable changes, which each evaluation starts from.

use crate::linalg::vectorised;

pub enum Constants {
    /// Most models have only 0, 1 and -1. As doubles, reading those would be a tenth of a large grid's kernel time.
    Small(Vec<i8>),
    Any(Vec<f64>),
}

impl Constants {
    pub fn new(values: Vec<f64>) -> Self {
        match values.iter().all(|value| f64::from(*value as i8) == *value) {
            true => Self::Small(values.iter().map(|value| *value as i8).collect()),
            false => Self::Any(values),
        }
    }

    pub fn copy_to(&self, out: &mut [f64]) {
        match self {
            Self::Small(values) => vectorised(
                #[inline(always)]
                || out.iter_mut().zip(values).for_each(|(out, value)| *out = f64::from(*value)),
            ),
            Self::Any(values) => out.copy_from_slice(values),
        }
    }
}
