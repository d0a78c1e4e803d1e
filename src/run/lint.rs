//! What `tsrc check` finds suspect in a model that compiles. The library's own lines are not judged.

use super::Compiled;
use super::diagnose::invalid_number;
use super::kinks::kinks;
use crate::diag::{Diagnostic, Span, significant};
use crate::jit::Part;

/// Slopes outside this range, or further apart than its square, cost a solver its accuracy.
const WELL_SCALED: std::ops::RangeInclusive<f64> = 1e-6..=1e6;

/// The model must have its derivatives.
pub fn lint(compiled: &Compiled, start: &[f64]) -> Vec<Diagnostic> {
    let mut found: Vec<Diagnostic> = Vec::new();
    let invalid = invalid_number((&compiled.instance, &compiled.problem), start, |_| true).map(
        |mut fault| {
            fault.message = format!("at the start, {}", fault.message);
            fault.into_warning()
        },
    );
    for warning in loose_variables(compiled)
        .into_iter()
        .chain(kinks(compiled))
        .chain(bad_scaling(compiled, start))
        .chain(invalid)
    {
        if warning.reaches_user()
            && found.iter().all(|seen| seen.span != warning.span || seen.hints != warning.hints)
        {
            found.push(warning);
        }
    }
    found
}

/// Calls `describe` only for the first item of each run that shares a span, since names are costly to make.
fn first_of_each<'a>(
    items: impl Iterator<Item = (usize, &'a Span)>,
    describe: impl Fn(usize, &Span) -> Diagnostic,
) -> Vec<Diagnostic> {
    let mut last = None;
    items
        .filter(|(_, span)| last.replace(*span) != Some(*span))
        .map(|(item, span)| describe(item, span))
        .collect()
}

fn loose_variables(compiled: &Compiled) -> Vec<Diagnostic> {
    let (problem, layout) = (&compiled.problem, compiled.instance.layout());
    let (mut constrained, mut costed) =
        (vec![false; problem.variables()], vec![false; problem.variables()]);
    problem.each_dependency(|_, variable| constrained[variable] = true);
    for family in problem.families.iter().filter(|family| family.objective) {
        [Part::ConstantJacobian, Part::Jacobian].into_iter().for_each(|part| {
            family.each_entry(part, |_, variable| costed[variable as usize] = true)
        });
    }
    // In a model without constraints, a variable that is only in the objective is no surprise.
    let is_loose = |variable: &usize| {
        !constrained[*variable]
            && !problem.bounds.is_fixed(*variable)
            && (!costed[*variable] || problem.rows() > 0)
    };
    first_of_each(
        (0..problem.variables())
            .filter(is_loose)
            .map(|variable| (variable, layout.variable_span(variable))),
        |variable, span| {
            let hint = if costed[variable] {
                "only its bounds and the objective settle its value"
            } else {
                "it is not in the objective either, so its value means nothing"
            };
            Diagnostic::warning(
                span,
                format!("{} is in no constraint", layout.variable_name(variable)),
            )
            .hint(hint)
        },
    )
}

fn bad_scaling(compiled: &Compiled, start: &[f64]) -> Vec<Diagnostic> {
    let (problem, layout, evaluator) =
        (&compiled.problem, compiled.instance.layout(), &mut *compiled.evaluator.borrow_mut());
    let mut slopes = vec![0.0; evaluator.jacobian.len()];
    evaluator.at(start).jacobian_values(&mut slopes);
    let mut ranges = vec![(f64::INFINITY, 0.0_f64); problem.rows()];
    // Rounding leaves slopes near 1e-16 where the true one is 0.
    for ((row, _), slope) in evaluator
        .jacobian
        .entries()
        .zip(slopes)
        .filter(|(_, slope)| slope.is_finite() && slope.abs() > 1e-14)
    {
        ranges[row] = (ranges[row].0.min(slope.abs()), ranges[row].1.max(slope.abs()));
    }
    let is_bad = |row: &usize| {
        let (least, most) = ranges[*row];
        most > 0.0
            && layout.constraint_of(*row).is_some()
            && (!WELL_SCALED.contains(&most) || most / least > 1e10)
    };
    let hint = "choose units that bring the terms near 1";
    let mut found = first_of_each(
        (0..problem.rows()).filter(is_bad).map(|row| (row, layout.row_span(row))),
        |row, span| {
            let (least, most) = (significant(ranges[row].0, 2), significant(ranges[row].1, 2));
            Diagnostic::warning(
                span,
                format!(
                    "{} is badly scaled: at the start its slopes run from {least} to {most}",
                    layout.row_name(row)
                ),
            )
            .hint(hint)
        },
    );
    let mut gradient = vec![0.0; start.len()];
    evaluator.gradient(&mut gradient);
    let steepest = gradient
        .iter()
        .filter(|slope| slope.is_finite())
        .fold(0.0_f64, |most, slope| most.max(slope.abs()));
    if let Some(objective) = compiled
        .instance
        .model
        .objective
        .as_ref()
        .filter(|_| steepest > 1e-14 && !(1e-6..=1e8).contains(&steepest))
    {
        let name = &objective.name;
        found.push(
            Diagnostic::warning(
                &name.span,
                format!(
                    "{} is badly scaled: at the start its steepest slope is {}",
                    name.text,
                    significant(steepest, 2)
                ),
            )
            .hint(hint),
        );
    }
    found
}
