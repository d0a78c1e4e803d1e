//! The inequalities and bounds that a trajectory exceeds. A simulation does not enforce them.

use std::rc::Rc;
use std::sync::Arc;

use crate::check::Origin;
use crate::diag::{Diagnostic, Span, significant};
use crate::lower::Instance;
use crate::nlp::{self, Evaluator, Problem};
use crate::solver::FEASIBLE;

/// Of the starts that break a limit, this many get a warning of their own.
const MOST_STARTS: usize = 8;

/// The inequalities and the bounded variables of a problem.
struct Limited {
    problem: Arc<Problem>,
    rows: Vec<usize>,
    variables: Vec<usize>,
}

#[derive(Default)]
pub struct Excesses {
    /// A limit is met within this part of its size, or of 1.
    slack: f64,
    /// The worst miss of each limit.
    worst: Vec<(f64, Diagnostic)>,
    /// Each start that is outside a limit, with its miss. It comes from the data, so it is listed by instance.
    starts: Vec<(f64, String)>,
    /// Of the last problem, which a march solves again and again.
    limited: Option<Rc<Limited>>,
}

impl Excesses {
    pub fn within(slack: f64) -> Self {
        Self { slack, ..Self::default() }
    }

    fn note(&mut self, (miss, size): (f64, f64), span: &Span, name: impl Fn() -> String) {
        let known = self.worst.iter().position(|(_, warning)| warning.span.as_ref() == Some(span));
        if miss > self.slack * size.max(1.0) && known.is_none_or(|known| self.worst[known].0 < miss)
        {
            let message = format!("{} is exceeded by {}", name(), significant(miss, 4));
            let excess = (miss, Diagnostic::warning(span, message));
            match known {
                Some(known) => self.worst[known] = excess,
                None => self.worst.push(excess),
            }
        }
    }

    fn note_row(&mut self, instance: &Instance, row: usize, miss: (f64, f64), is_upper: bool) {
        let layout = instance.layout();
        let constraint = layout.constraint_of(row).map(|id| &instance.model.constraints[id]);
        let record = constraint.filter(|own| own.origin == Origin::AtRest).and_then(|own| {
            let (domain, entry) = layout.row_entry(row)?;
            domain.key(entry).find_map(|key| instance.record_behind(&own.label, key))
        });
        let Some((record, path)) = record else {
            return self.note(miss, layout.row_span(row), || layout.row_name(row));
        };
        // A limit that moves is a difference, whose sign does not tell its side.
        let bound = if miss.1 > 0.0 {
            format!(", the {}", if is_upper { "upper" } else { "lower" })
        } else {
            String::new()
        };
        let path = path.trim_end_matches(".x.before.limits").trim_end_matches(".within.before");
        let by = significant(miss.0, 4);
        self.starts
            .push((miss.0, format!("{record} starts {by} outside a limit of `{path}`{bound}")));
    }

    /// Of the rows and the variables that the two tests accept.
    pub fn look(
        &mut self,
        instance: &Instance,
        evaluator: &mut Evaluator,
        x: &[f64],
        wanted: [&dyn Fn(usize) -> bool; 2],
    ) {
        let (problem, layout) = (evaluator.problem.clone(), instance.layout());
        let bounds = &problem.bounds;
        self.limited.take_if(|known| !Arc::ptr_eq(&known.problem, &problem));
        let find = || {
            let has_bound =
                |row: usize| bounds.row_lower[row].is_finite() || bounds.row_upper[row].is_finite();
            let rows =
                (0..problem.rows()).filter(|row| !bounds.is_equality(*row) && has_bound(*row));
            let is_bounded = |at: &usize| {
                !bounds.is_fixed(*at)
                    && (bounds.lower[*at].is_finite() || bounds.upper[*at].is_finite())
            };
            Rc::new(Limited {
                problem: problem.clone(),
                rows: rows.collect(),
                variables: (0..x.len()).filter(is_bounded).collect(),
            })
        };
        let limited = self.limited.get_or_insert_with(find).clone();
        // The equations hold already, so without inequalities there is nothing to evaluate.
        let limits = Vec::from_iter(limited.rows.iter().copied().filter(|row| wanted[0](*row)));
        let values = if limits.is_empty() { Vec::new() } else { evaluator.at(x).row_values() };
        for (row, miss) in limits.into_iter().map(|row| (row, bounds.row_miss(row, values[row]))) {
            if miss.0 > FEASIBLE {
                self.note_row(instance, row, miss, values[row] > bounds.row_upper[row]);
            }
        }
        for &variable in &limited.variables {
            let miss = nlp::miss(x[variable], bounds.lower[variable], bounds.upper[variable]);
            if miss.0 > FEASIBLE && wanted[1](variable) {
                self.note(miss, layout.variable_span(variable), || {
                    format!("the bound of {}", layout.variable_name(variable))
                });
            }
        }
    }

    pub fn into_warnings(mut self) -> Vec<Diagnostic> {
        self.starts.sort_by(|a, b| b.0.total_cmp(&a.0));
        let rest = self.starts.len().saturating_sub(MOST_STARTS);
        let starts = self.starts.into_iter().take(MOST_STARTS).map(|(_, message)| message);
        let rest =
            (rest > 0).then(|| format!("{rest} more limits are broken at the start, each by less"));
        let mut starts = Vec::from_iter(
            starts.chain(rest).map(|message| Diagnostic::plain(message).into_warning()),
        );
        if let Some(last) = starts.last_mut() {
            last.hints.push("with `widen_limits=true` such a limit moves out to the start; with `false` the control jumps to it".into());
        }
        starts.into_iter().chain(self.worst.into_iter().map(|(_, warning)| warning)).collect()
    }
}
