//! The rows of a constraint.

use super::Builder;
use super::layout::{DualRule, RowRole};
use crate::check::ConstraintId;
use crate::dag::{Binary, Dag};
use crate::data::{Data, Positions};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::lower::graph::Real;

/// Some instances of one constraint, on their way to becoming rows.
#[derive(Clone)]
pub struct Target {
    /// `None` for the rows that bound a kink of the objective.
    pub constraint: Option<ConstraintId>,
    pub name: Span,
    pub count: usize,
    pub entry: Positions,
    pub dual: DualRule,
}

impl Target {
    pub fn scaled(&self, factor: &Data) -> Self {
        Self {
            dual: DualRule {
                factor: self.dual.factor.zip(factor, |a, b| a * b),
                ..self.dual.clone()
            },
            ..self.clone()
        }
    }
}

impl Builder {
    pub fn narrowed(&mut self, target: &Target, rows: &Positions, count: usize) -> Target {
        let dual = DualRule {
            factor: self.graph.gather_data(&target.dual.factor, rows),
            ..target.dual.clone()
        };
        Target {
            constraint: target.constraint,
            name: target.name.clone(),
            count,
            entry: self.graph.gather_positions(&target.entry, rows),
            dual,
        }
    }

    pub fn require_true(&mut self, holds: &Real, target: &Target, span: &Span) -> Fallible<()> {
        let one = Data::number(1.0);
        self.add_constraint_rows(holds, &one, &one, target, span).map(drop)
    }

    pub fn require_equal(
        &mut self,
        a: &Real,
        b: &Real,
        target: &Target,
        span: &Span,
    ) -> Fallible<()> {
        let (body, bound) = match b {
            Real::Data(bound) => (a.clone(), bound.clone()),
            Real::Node(_) => (self.graph.binary(Binary::Sub, a, b), Data::number(0.0)),
        };
        self.add_constraint_rows(&body, &bound, &bound, target, span).map(drop)
    }

    /// Leaves out the instances that have no finite bound, and returns the first row.
    pub fn add_constraint_rows(
        &mut self,
        body: &Real,
        lower: &Data,
        upper: &Data,
        target: &Target,
        span: &Span,
    ) -> Fallible<usize> {
        if let Some(row) = (0..lower.values.len().max(upper.values.len()))
            .find(|row| lower.at(*row).is_nan() || upper.at(*row).is_nan())
        {
            let name = target.constraint.map_or("the objective".into(), |constraint| {
                let (label, domain) = &self.layout.constraints[constraint];
                format!("{label}{}", domain.label(target.entry.at(row), &self.layout.texts, None))
            });
            return Err(Diagnostic::error(span, format!("the bound of {name} is not a number")));
        }
        if let Some(clock) = &mut self.graph.clock {
            clock.is_stale |= lower.timed || upper.timed;
        }
        let kept: Vec<u32> = (0..target.count as u32)
            .filter(|row| {
                lower.at(*row as usize) > f64::NEG_INFINITY
                    || upper.at(*row as usize) < f64::INFINITY
            })
            .collect();
        let (count, mut node) = (kept.len(), self.graph.node(body));
        if count == 0 {
            return Ok(self.problem.rows());
        }
        let (mut target, mut bounds) = (target.clone(), [lower.clone(), upper.clone()]);
        if count < target.count {
            let kept = self.graph.positions(kept);
            (node, target) =
                (self.graph.gather_node(node, &kept), self.narrowed(&target, &kept, count));
            bounds = bounds.map(|bound| self.graph.gather_data(&bound, &kept));
        }
        if node > Dag::ONE {
            self.graph.spans.entry(node).or_insert_with(|| span.clone());
        }
        let Target { constraint, name, entry, dual, .. } = target;
        let role = constraint.map_or(RowRole::Bound, |constraint| RowRole::Constraint {
            constraint,
            entry,
            dual,
        });
        Ok(self.add_rows(role, count, (&bounds[0], &bounds[1]), node, &name))
    }
}
