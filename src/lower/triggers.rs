//! A `when` becomes rows that a simulation reads: its condition, and the values that it gives.

use super::build::{Change, Trigger};
use super::eval::Instance;
use super::graph::{Real, is_now};
use super::value::{Frame, Value};
use crate::check::{ConstraintId, Definition, Expr, Nature};
use crate::dag::{Binary, Node, NodeId};
use crate::data::Positions;
use crate::diag::{Diagnostic, Fallible};

impl<'m> Instance<'m> {
    /// It follows the equations, which say what has a rate. Without a clock it is only checked.
    pub(super) fn lower_event(
        &mut self,
        id: ConstraintId,
        event: &'m [Expr],
        frame: &Frame<'m>,
    ) -> Fallible<()> {
        let [condition, duration, changes @ ..] = event else { return Ok(()) };
        let span = &condition.span;
        let times = frame.locals.iter().find_map(|(_, value)| match value {
            Value::Real(Real::Data(data)) if is_now(data) => Some(data),
            _ => None,
        });
        let Some(times) = times else {
            let error = Diagnostic::error(span, "a `when` needs an index over time");
            return Err(error.hint("write `when[t in T] ...`"));
        };
        let durations = self.number(duration, frame)?;
        if let Some(wrong) =
            durations.values.iter().find(|own| own.is_nan() || **own < 0.0 || durations.timed)
        {
            let message = format!("this must be a constant time of 0 or more, but is {wrong} s");
            return Err(Diagnostic::error(&duration.span, message));
        }
        let is_last = |row: &u32| match &self.build.graph.clock {
            Some(clock) => clock.point(times.at(*row as usize)) == Some(clock.last_point()),
            None => *row == 0,
        };
        let rows = Vec::from_iter((0..frame.len as u32).filter(is_last));
        if rows.is_empty() {
            return Ok(());
        }
        let (frame, rows) = self.build.graph.subframe(frame, rows);
        let (holds, mut assigned) = (self.condition(condition, &frame)?, Vec::new());
        for pair in changes.chunks_exact(2) {
            assigned
                .push((self.changed_variables(&pair[0], &frame)?, self.real(&pair[1], &frame)?));
        }
        let holds = self.build.graph.node(&holds);
        let comparisons = self.comparisons_in(holds, condition)?;
        if self.build.graph.clock.is_none() {
            return Ok(());
        }
        let dag = &mut self.build.graph.dag;
        let gap = |id: &NodeId| match dag.node(*id) {
            Node::Binary(_, a, b) => Some(dag.sub(a, b)),
            _ => None,
        };
        let gaps = Vec::from_iter(comparisons.iter().filter_map(gap));
        let mut probe = |real: &Real| {
            let node = self.build.graph.node(real);
            self.build.add_probes(node, frame.len, span)
        };
        let (condition, comparisons) = (
            probe(&Real::Node(holds)),
            Vec::from_iter(comparisons.into_iter().map(|own| probe(&Real::Node(own)))),
        );
        let gaps = Vec::from_iter(gaps.into_iter().map(|own| probe(&Real::Node(own))));
        let values = Vec::from_iter(assigned.iter().map(|(_, value)| probe(value)));
        for row in 0..frame.len {
            let change =
                |(((variables, is_flag), _), first): (&((Positions, bool), Real), &usize)| Change {
                    variable: variables.at(row) as u32,
                    value: first + row,
                    is_flag: *is_flag,
                };
            self.build.handles.triggers.push(Trigger {
                identity: (id, row),
                span: span.clone(),
                condition: condition + row,
                comparisons: comparisons.iter().map(|first| first + row).collect(),
                gaps: gaps.iter().map(|first| first + row).collect(),
                duration: durations.at(rows.at(row)),
                changes: assigned.iter().zip(&values).map(change).collect(),
            });
        }
        Ok(())
    }

    /// A condition such as `a < x < b` can come and go within a step, but its comparisons then show that.
    fn comparisons_in(&self, holds: NodeId, written: &Expr) -> Fallible<Vec<NodeId>> {
        let graph = &self.build.graph;
        let compares = |id: NodeId| {
            matches!(
                graph.dag.node(id),
                Node::Binary(Binary::Less | Binary::LessEqual | Binary::Equal, ..)
            )
        };
        let mut found = graph.dag.walk(&[holds], compares);
        found.retain(|id| compares(*id));
        let is_continuous = |id: &NodeId| match graph.dag.node(*id) {
            Node::Var(leaf) => self
                .layout()
                .declaration_of(graph.variable_leaves[leaf as usize].at(0))
                .is_none_or(|own| !self.model.decls[own].has_nature(Nature::Discrete)),
            _ => false,
        };
        let is_missed = |id: &NodeId| {
            matches!(graph.dag.node(*id), Node::Binary(Binary::Equal, ..))
                && graph
                    .dag
                    .walk(&[*id], |below| below != *id && compares(below))
                    .iter()
                    .any(is_continuous)
        };
        if found.iter().any(is_missed) {
            let error = Diagnostic::error(
                &written.span,
                "a value that moves is equal to another for no length of time",
            );
            return Err(error.hint("say from which side it comes, with `>=` or `<=`"));
        }
        Ok(found)
    }

    /// With whether they are true or false. Without a clock a discrete one has no variables.
    fn changed_variables(
        &mut self,
        target: &'m Expr,
        frame: &Frame<'m>,
    ) -> Fallible<(Positions, bool)> {
        let wrong = || {
            Diagnostic::error(
                &target.span,
                "a `when` can change only a discrete variable, or one under `der`",
            )
            .hint("declare it with `discrete`")
        };
        let (id, indices) = target.as_reference().ok_or_else(wrong)?;
        let (decl, keys) = (&self.model.decls[id], self.keys(indices, frame)?);
        let (Definition::Var(_), Value::Array(array)) = (&decl.definition, self.declared(id)?)
        else {
            return Err(wrong());
        };
        if !keys.iter().any(is_now) {
            return Err(Diagnostic::error(
                &target.span,
                "a `when` can change a variable only at its own time",
            ));
        }
        let entries = self.locate(&array.domain, &keys, frame, &decl.name.text, &target.span)?;
        let first = self.layout().block_of(id).map_or(0, |block| block.first as u32);
        let variables = Vec::from_iter(entries.stored().iter().map(|entry| first + entry));
        let has_rate = |variable: &u32| self.build.rates.rate(*variable as usize).is_some();
        match decl.has_nature(Nature::Discrete) || variables.iter().all(has_rate) {
            true => Ok((self.build.graph.positions(variables), self.is_flag(id))),
            false => Err(wrong()),
        }
    }
}
