//! The inequalities and bounds that a trajectory exceeds. A simulation does not enforce them.

use crate::diag::{Diagnostic, Span, significant};
use crate::lower::Layout;
use crate::nlp::{self, Evaluator};
use crate::solver::FEASIBLE;

/// The worst miss of each.
#[derive(Default)]
pub struct Excesses(Vec<(f64, Diagnostic)>);

impl Excesses {
    fn note(&mut self, (miss, size): (f64, f64), span: &Span, name: impl Fn() -> String) {
        let known = self.0.iter().position(|(_, warning)| warning.span.as_ref() == Some(span));
        if miss > FEASIBLE * size.max(1.0) && known.is_none_or(|known| self.0[known].0 < miss) {
            let message = format!("{} is exceeded by {}", name(), significant(miss, 4));
            let excess = (miss, Diagnostic::warning(span, message));
            match known {
                Some(known) => self.0[known] = excess,
                None => self.0.push(excess),
            }
        }
    }

    /// Of the rows and the variables that the two tests accept.
    pub fn look(
        &mut self,
        layout: &Layout,
        evaluator: &mut Evaluator,
        x: &[f64],
        wanted: [&dyn Fn(usize) -> bool; 2],
    ) {
        let problem = evaluator.problem.clone();
        let bounds = &problem.bounds;
        // The equations hold already, so without inequalities there is nothing to evaluate.
        let limits = Vec::from_iter(
            (0..problem.rows()).filter(|row| !bounds.is_equality(*row) && wanted[0](*row)),
        );
        let values = if limits.is_empty() { Vec::new() } else { evaluator.at(x).row_values() };
        for (row, miss) in limits.into_iter().map(|row| (row, bounds.row_miss(row, values[row]))) {
            if miss.0 > FEASIBLE {
                self.note(miss, layout.row_span(row), || layout.row_name(row));
            }
        }
        for (variable, value) in x.iter().enumerate() {
            let miss = nlp::miss(*value, bounds.lower[variable], bounds.upper[variable]);
            if miss.0 > FEASIBLE && !bounds.is_fixed(variable) && wanted[1](variable) {
                self.note(miss, layout.variable_span(variable), || {
                    format!("the bound of {}", layout.variable_name(variable))
                });
            }
        }
    }

    pub fn into_warnings(self) -> Vec<Diagnostic> {
        self.0.into_iter().map(|(_, warning)| warning).collect()
    }
}
