//! Finds the blocks that would take the moment after an event for their rest.

use super::eval::Instance;
use crate::check::Origin;
use crate::diag::Diagnostic;
use crate::nlp::Problem;

impl Instance<'_> {
    /// A state cannot jump at an event, but any other trajectory may.
    pub(super) fn warn_of_rest_after_event(&mut self, problem: &Problem) {
        let (model, layout, timed) = (self.model, self.layout(), &self.build.rates.timed);
        if self.build.continues
            || !timed.iter().any(|own| own.grid.starts_at_event)
            || !model
                .constraints
                .iter()
                .any(|own| own.origin == Origin::AtRest && !model.scopes[own.scope].is_module)
        {
            return;
        }
        let mut sources = vec![None; problem.variables()];
        let trajectories = timed.iter().flat_map(|own| own.first..own.first + own.points.len());
        for variable in trajectories
            .filter(|own| self.build.rates.rate(*own).is_none() && !problem.bounds.is_fixed(*own))
        {
            sources[variable] = Some(variable);
        }
        let mut read = vec![None; problem.rows()];
        // The second round follows the compiler's own variables.
        for _ in 0..2 {
            problem.each_dependency(|row, variable| read[row] = read[row].or(sources[variable]));
            problem.definitions.iter().for_each(|(variable, row)| sources[*variable] = read[*row]);
        }
        let found = read.into_iter().enumerate().find_map(|(row, source)| {
            let constraint = &model.constraints[layout.constraint_of(row)?];
            source
                .filter(|_| constraint.origin == Origin::AtRest)
                .map(|source| (constraint, source))
        });
        let Some((constraint, source)) = found else { return };
        let block = constraint.label.split('.').next().unwrap_or_default();
        let message = format!(
            "`{block}` starts at rest on the value that {} has just after the event at the first point",
            layout.quantity_name(source)
        );
        let warning = match model.lookup(constraint.scope, block) {
            Some(id) => Diagnostic::warning(&model.decls[id].name.span, message),
            None => Diagnostic::plain(message).into_warning(),
        };
        self.warnings.push(warning.hint(
            "give its input before the event, as in `part y[t in T] = lag(...) before u = 0`",
        ));
    }
}
