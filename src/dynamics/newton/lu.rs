//! The factors of a Jacobian, for one solve of a stage or with pivots to keep.

use crate::dynamics::factors::Factors;
use crate::linalg::{SparseLu, Updates};

pub enum Lu {
    Single(Box<SparseLu>),
    Kept(Factors, Updates),
}

impl Lu {
    /// The determinant's sign, where the factors show it.
    pub fn is_negative(&self) -> Option<bool> {
        let Self::Kept(factors, _) = self else { return None };
        Some(factors.order().has_negative_determinant(&factors.values))
    }

    /// Returns whether the solution is finite.
    pub fn solve(&mut self, rhs: &[f64], solution: &mut Vec<f64>, scratch: &mut Vec<f64>) -> bool {
        match self {
            Self::Single(lu) => {
                rhs.clone_into(solution);
                lu.solve(solution)
            }
            Self::Kept(_, updates) => {
                rhs.clone_into(scratch);
                updates.solve(scratch, solution);
                solution.iter().fold(true, |finite, value| finite & value.is_finite())
            }
        }
    }
}
