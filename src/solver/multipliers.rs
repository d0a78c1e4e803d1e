//! The prices of rows and bounds.

use crate::nlp::Problem;

/// With the sign of `objective + rows . multipliers - lower . x + upper . x`.
#[derive(Clone, Default)]
pub struct Multipliers {
    pub rows: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl Multipliers {
    pub fn zeros(problem: &Problem) -> Self {
        let bounds = vec![0.0; problem.variables()];
        Self { rows: vec![0.0; problem.rows()], lower: bounds.clone(), upper: bounds }
    }
}
