//! From the multipliers of rows to the duals of the constraints as they were written.

use super::Instance;
use super::column::{Data, Kind};
use super::layout::RowRole;
use super::phasor::Phasor;
use super::value::{Frame, Value};
use crate::diag::{Diagnostic, Fallible};
use crate::syntax::ast::Expr;

#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    Whole,
    Real,
    Imaginary,
}

impl Part {
    pub fn suffix(self) -> &'static str {
        match self {
            Self::Whole => "",
            Self::Real => ".re",
            Self::Imaginary => ".im",
        }
    }
}

/// How a row's bound moves when the right-hand side of its constraint rises by 1.
#[derive(Clone)]
pub struct DualRule {
    pub factor: Data,
    /// The two bounds move apart.
    pub symmetric: bool,
    /// The factor is further multiplied by the values of the rows from this one on.
    pub times_rows: Option<usize>,
    pub part: Part,
}

impl Default for DualRule {
    fn default() -> Self {
        Self { factor: Data::number(1.0), symmetric: false, times_rows: None, part: Part::Whole }
    }
}

impl<'m> Instance<'m> {
    /// For each constraint, the dual of each entry of its domain; a phasor for a complex equality.
    pub(super) fn constraint_duals(&self, wanted: impl Fn(usize) -> bool) -> Vec<Value> {
        let sizes = self
            .layout
            .constraints
            .iter()
            .enumerate()
            .map(|(constraint, (_, domain))| if wanted(constraint) { domain.len() } else { 0 });
        let mut duals: Vec<(Vec<f64>, Option<Vec<f64>>)> =
            sizes.map(|size| (vec![0.0; size], None)).collect();
        let sense = if self.maximizes() { -1.0 } else { 1.0 };
        for (block, point) in self
            .layout
            .rows
            .iter()
            .flat_map(|block| self.point.iter().map(move |point| (block, point)))
        {
            let RowRole::Constraint { constraint, entry, dual } = &block.role else { continue };
            if !wanted(*constraint) {
                continue;
            }
            let (re, im) = &mut duals[*constraint];
            let totals = if dual.part == Part::Imaginary {
                im.get_or_insert_with(|| vec![0.0; re.len()])
            } else {
                re
            };
            for row in 0..block.count {
                let multiplier =
                    point.multipliers.get(block.first + row).copied().unwrap_or(f64::NAN);
                let slope = if dual.symmetric { -multiplier.abs() } else { -multiplier };
                let scale = dual
                    .times_rows
                    .and_then(|first| point.rows.get(first + row).copied())
                    .unwrap_or(1.0);
                totals[entry.at(row)] += sense * slope * scale * dual.factor.at(row);
            }
        }
        let data = |values| Data::new(values, Kind::Number);
        let value = |(re, im): (Vec<f64>, Option<Vec<f64>>)| match im {
            Some(im) => Value::Phasor(Phasor::new(data(re).into(), data(im).into())),
            None => data(re).into(),
        };
        duals.into_iter().map(value).collect()
    }

    pub fn maximizes(&self) -> bool {
        self.inputs.minimized.is_none()
            && self.model.objective.as_ref().is_some_and(|objective| objective.syntax.maximize)
    }

    pub(super) fn dual(&mut self, reference: &'m Expr, frame: &Frame<'m>) -> Fallible<Value> {
        if self.point.is_none() {
            return Err(Diagnostic::error(&reference.span, "a dual is known only after the solve")
                .hint("use it in an `output`"));
        }
        let (name, indices) = reference.as_reference().unwrap_or_default();
        let named = || {
            (0..self.model.constraints.len())
                .filter(|constraint| self.model.constraints[*constraint].syntax.name.text == name)
        };
        let own =
            named().find(|constraint| self.model.constraints[*constraint].scope == frame.scope);
        let Some(constraint) = own.or(named().next_back()) else {
            return Ok(Data::number(f64::NAN).into());
        };
        let (domain, keys) =
            (self.layout.constraints[constraint].1.clone(), self.keys(indices, frame)?);
        let entries = match self.locate(&domain, &keys, frame, name, &reference.span) {
            // The user has replaced the constraint by one with other indices.
            Err(_) if reference.span.in_library() => return Ok(Data::number(f64::NAN).into()),
            entries => entries?,
        };
        let duals = self.constraint_duals(|other| other == constraint).swap_remove(constraint);
        Ok(self.graph.gather(&duals, &entries))
    }
}
