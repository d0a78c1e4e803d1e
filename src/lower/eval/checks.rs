//! `check` and `expect`: tests of the data.

use super::Instance;
use crate::check::{Check, Expr, MessagePart};
use crate::diag::{Diagnostic, Fallible, list_some};
use crate::lower::graph::Real;
use crate::lower::value::{Frame, Supplied, Value};

impl<'m> Instance<'m> {
    /// The checks that fail. Those on variables wait for [`Self::run_solved_checks`].
    pub fn run_checks(&mut self) -> Vec<Diagnostic> {
        let (mut checks, mut failures) = (self.model.checks.iter().collect::<Vec<_>>(), Vec::new());
        // An `expect` may assume every `check`, whichever file it is in.
        checks.sort_by_key(|check| !check.fatal);
        // With a param freed the data has been checked already, by the attempt that failed.
        checks.retain(|check| self.inputs.minimized.is_none() && !self.waits_for_solution(check));
        self.warn_of_idle_data();
        let mut unsound = None;
        for check in checks {
            if !check.fatal && (!failures.is_empty() || unsound.is_some()) {
                break;
            }
            match self.failure_of(check) {
                Ok(Some(failure)) if check.fatal => failures.push(failure),
                Ok(warning) => self.warnings.extend(warning.map(Diagnostic::into_warning)),
                Err(error) if error.unsolved => return vec![error],
                // One check may lean on another, and its own error is then noise.
                Err(error) => _ = unsound.get_or_insert(error),
            }
            // A module orders its checks so that each may assume those before it.
            if !failures.is_empty() && self.model.scopes[check.scope].is_module {
                break;
            }
        }
        if failures.is_empty() { Vec::from_iter(unsound) } else { failures }
    }

    /// A table whose set has no members would be dropped in silence.
    fn warn_of_idle_data(&mut self) {
        let is_filed = |own: &Supplied| matches!(own, Supplied::Entries(_) | Supplied::Json(..));
        let filed = self.inputs.supplied.iter().filter(|(_, own)| is_filed(own)).map(|(id, _)| *id);
        let model = self.model;
        let mut idle = Vec::from_iter(filed.filter(|id| !model.decls[*id].domain.is_empty()));
        idle.retain(|id| {
            self.domain_alone(&model.decls[*id].domain).is_ok_and(|domain| domain.len() == 0)
        });
        if let Some(first) = idle.iter().min().map(|id| &model.decls[*id]) {
            let set = first.domain[0].set.span.text();
            let message =
                format!("the data for `{}` is not used, since `{set}` has no members", first.label);
            self.warnings.push(
                Diagnostic::plain(message)
                    .hint(format!("a column named `{set}` gives them"))
                    .into_warning(),
            );
        }
    }

    /// Each `expect` on variables that the solution fails, or the error in evaluating it.
    pub fn unmet_expectations(&mut self) -> Vec<Fallible<Diagnostic>> {
        let mut unmet = Vec::new();
        for check in &self.model.checks {
            if self.waits_for_solution(check) {
                unmet.extend(self.failure_of(check).transpose());
            }
        }
        unmet
    }

    /// Each `expect` of the user's own that fails, on data or on the solution.
    pub fn unmet_wishes(&mut self) -> Fallible<Vec<Diagnostic>> {
        let wishes = self.model.checks.iter().filter(|check| check.is_wish());
        wishes.filter_map(|check| self.failure_of(check).transpose()).collect()
    }

    /// Each `assume` that fails.
    pub fn unmet_assumptions(&mut self) -> Fallible<Vec<Diagnostic>> {
        let assumptions = self.model.checks.iter().filter(|check| check.is_assumption);
        assumptions.filter_map(|check| self.failure_of(check).transpose()).collect()
    }

    /// Warns of the unmet expectations, and returns their messages.
    pub fn run_solved_checks(&mut self) -> Vec<String> {
        let unmet = self.unmet_expectations().into_iter();
        let warnings =
            Vec::from_iter(unmet.map(|unmet| unmet.unwrap_or_else(|error| error).into_warning()));
        self.warnings.extend(warnings.iter().cloned());
        warnings.iter().map(|warning| warning.message.clone()).collect()
    }

    fn waits_for_solution(&self, check: &Check) -> bool {
        !check.fatal && check.condition.names(|id| self.model.decls[id].symbolic)
    }

    fn failure_of(&mut self, check: &'m Check) -> Fallible<Option<Diagnostic>> {
        let (_, Some(frame)) = self.domain(&Frame::ROOT, &check.domain)? else {
            return Ok(None);
        };
        let Real::Data(holds) = self.condition(&check.condition, &frame)? else {
            return Err(Diagnostic::error(
                &check.condition.span,
                "a `check` tests data, not variables",
            )
            .hint("use `constraint`, or `expect` to test the solution"));
        };
        let (_, failing) = holds.partition(frame.len);
        let Some(&row) = failing.first() else { return Ok(None) };
        let (one, _) = self.build.graph.subframe(&frame, vec![row]);
        let message = self.message(&check.message, &one)?;
        let mut failure = Diagnostic::error(
            &check.condition.span,
            if message.is_empty() { "this check fails".into() } else { message },
        );
        if let Some(record) = self.record_of(check, &one) {
            failure.message = format!("{record}: {}", failure.message);
        } else if check.message.len() <= 1 {
            failure = self.inputs.texts.at_instance(failure, &one, 0);
        }
        if failing.len() > 1 {
            failure = failure.hint(format!("it fails for {} more", failing.len() - 1));
        }
        let mut mentioned = Vec::new();
        let sets = check.domain.iter().map(|binder| &binder.set);
        sets.chain([&check.condition]).for_each(|expr| expr.add_names_to(&mut mentioned));
        for decl in mentioned.into_iter().map(|id| &self.model.decls[id]) {
            if let Some(setting) =
                decl.setting.as_ref().filter(|setting| !setting.span.in_library())
            {
                failure = failure.via(&setting.span, format!("`{}` is set here", decl.label));
            }
        }
        Ok(Some(failure))
    }

    pub fn message(&mut self, parts: &'m [MessagePart], frame: &Frame<'m>) -> Fallible<String> {
        let in_words = |part: &'m MessagePart| match part {
            MessagePart::Text(text) => Ok(text.clone()),
            MessagePart::Value(expr) => self.in_words(expr, frame),
        };
        parts.iter().map(in_words).collect()
    }

    /// A component's check runs over the instances that have it, and that set is named by its path.
    fn record_of(&self, check: &Check, instance: &Frame) -> Option<String> {
        let (set, _) = check.domain.first()?.set.as_reference()?;
        let mut keys = instance
            .locals
            .iter()
            .flat_map(|(_, value)| value.clone().into_key(&check.condition.span))
            .flatten();
        keys.find_map(|key| Some(self.record_behind(&self.model.decls[set].label, (&key, 0))?.0))
    }

    fn in_words(&mut self, expr: &'m Expr, frame: &Frame<'m>) -> Fallible<String> {
        let value = self.eval(expr, frame)?;
        let texts = self.inputs.texts.clone();
        let (columns, len) = match value {
            Value::Set(_) | Value::Array(_) => self
                .set_from(value, &expr.span)?
                .shared()
                .map_or((Vec::new(), 0), |set| (set.columns.clone(), set.len)),
            single => (single.into_key(&expr.span)?, 1),
        };
        Ok(list_some(
            (0..len).map(|row| {
                columns.iter().map(|column| texts.plain(column, row)).collect::<Vec<_>>().join("-")
            }),
            10,
        ))
    }
}
