//! From the multipliers of rows to the duals of the constraints as they were written.

use super::Instance;
use crate::check::{ConstraintId, Expr};
use crate::data::{Data, Kind};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::lower::build::{Part, RowRole};
use crate::lower::graph::Phasor;
use crate::lower::value::{Frame, Value};

impl<'m> Instance<'m> {
    /// The dual of each entry of a constraint's domain; a phasor for a complex equality.
    pub fn duals_of(&self, wanted: ConstraintId) -> Value {
        let layout = &self.build.layout;
        let (mut re, mut im) = (vec![0.0; layout.constraints[wanted].1.len()], None);
        let sense = if self.maximizes() { -1.0 } else { 1.0 };
        for (block, point) in layout.rows.iter().zip(self.point.iter().cycle()) {
            let (entry, dual) = match &block.role {
                RowRole::Constraint { constraint, entry, dual } if *constraint == wanted => {
                    (entry, dual)
                }
                _ => continue,
            };
            let totals = if dual.part == Part::Imaginary {
                im.get_or_insert_with(|| vec![0.0; re.len()])
            } else {
                &mut re
            };
            for row in 0..block.count {
                let multiplier =
                    point.multipliers.get(block.first + row).copied().unwrap_or(f64::NAN);
                let slope = if dual.symmetric { -multiplier.abs() } else { -multiplier };
                let scale = dual.times_rows.and_then(|first| point.rows.get(first + row).copied());
                totals[entry.at(row)] += sense * slope * scale.unwrap_or(1.0) * dual.factor.at(row);
            }
        }
        let data = |values| Data::new(values, Kind::Number);
        match im {
            Some(im) => Value::Phasor(Phasor::new(data(re).into(), data(im).into())),
            None => data(re).into(),
        }
    }

    pub fn maximizes(&self) -> bool {
        self.inputs.minimized.is_none()
            && self.model.objective.as_ref().is_some_and(|own| own.maximize)
    }

    /// It is undefined where an importing file has dropped the constraint, or given it other indices.
    pub(super) fn dual(
        &mut self,
        constraint: Option<(ConstraintId, bool)>,
        indices: &'m [Expr],
        frame: &Frame<'m>,
        span: &Span,
    ) -> Fallible<Value> {
        if self.point.is_none() {
            let error = Diagnostic::error(span, "a dual is known only after the solve");
            return Err(error.hint("use it in an `output`"));
        }
        let undefined = Ok(Data::number(f64::NAN).into());
        let Some((constraint, is_replaced)) =
            constraint.filter(|own| own.0 < self.layout().constraints.len())
        else {
            return undefined;
        };
        let ((name, domain), keys) =
            (self.layout().constraints[constraint].clone(), self.keys(indices, frame)?);
        match self.locate(&domain, &keys, frame, &name, span) {
            Err(_) if is_replaced => undefined,
            entries => {
                let duals = self.duals_of(constraint);
                Ok(self.build.graph.gather(&duals, &entries?))
            }
        }
    }
}
