//! Says why a solve found no solution, in the model's own names and lines.

use serde_json::{Value as Json, json};

use super::attempt::Compiled;
use super::document::Status;
use super::driver::Solved;
use crate::diag::{Diagnostic, Span, list_some, significant};
use crate::lower::written;
use crate::nlp;
use crate::solver::{self, Conflict, Settings, Stop};

/// How many of each kind of culprit are named.
const MOST_NAMED: usize = 8;
/// A feasible point this far out, where the solver stopped, means that the objective has no bottom.
const RUNAWAY: f64 = 1e12;

pub struct Diagnosis {
    pub status: Status,
    pub diagnostic: Diagnostic,
    /// The constraints and bounds that conflict, for the result document.
    pub conflict: Vec<Json>,
}

/// `None` for a solved model. With `elastic`, an infeasible one is solved again to find the conflict.
pub fn diagnose(solved: &mut Solved, settings: &Settings, elastic: bool) -> Option<Diagnosis> {
    let mut diagnosis = explain(solved, settings, elastic)?;
    if matches!(solved.outcome.stop, Stop::Failed(_) | Stop::IterationLimit) {
        let kinks =
            super::lint::kinks(&solved.compiled).into_iter().filter(Diagnostic::reaches_user);
        solved.compiled.instance.warnings.extend(kinks.take(MOST_NAMED));
    }
    diagnosis.diagnostic = solved.compiled.instance.model.trace_to_user(diagnosis.diagnostic);
    Some(diagnosis)
}

fn explain(solved: &mut Solved, settings: &Settings, elastic: bool) -> Option<Diagnosis> {
    let simple = |status, diagnostic| Some(Diagnosis { status, diagnostic, conflict: Vec::new() });
    if let Some(reachable) = &solved.reachable {
        let unit = reachable.unit.map_or(String::new(), |unit| format!(" {}", unit.symbol));
        let (asked, least) = (significant(reachable.asked, 6), significant(reachable.value, 5));
        return simple(
            Status::Infeasible,
            Diagnostic::plain(format!(
                "{} = {asked}{unit} cannot be met; the smallest found reachable is {least}{unit}",
                reachable.param
            )),
        );
    }
    let (compiled, outcome) = (&solved.compiled, &solved.outcome);
    let (layout, bounds) = (&compiled.instance.layout, &compiled.problem.bounds);
    let farthest = outcome.x.iter().fold(0.0_f64, |most, value| most.max(value.abs()));
    let runs_away = farthest > RUNAWAY
        && outcome.objective < -RUNAWAY.sqrt()
        && outcome.violation <= 1e-6 * farthest;
    let best = if solved.search.is_some_and(|search| search.gap.is_none()) {
        "no choice of the binary variables has been found yet"
    } else if outcome.violation <= 1e-6 {
        "the values are the best feasible point found, not an optimum"
    } else {
        "the values are the last point reached, which is not feasible"
    };
    let why = match &outcome.stop {
        stop if stop.is_solved() => return None,
        Stop::TimeLimit => {
            return simple(
                Status::Limit,
                Diagnostic::plain(format!("the time limit was reached; {best}")),
            );
        }
        Stop::Stalled => {
            let error = Diagnostic::plain(format!("the solve made no more progress; {best}"));
            return simple(
                Status::Limit,
                error.hint("`--option condense=no` is much slower, but may get further"),
            );
        }
        Stop::Interrupted => {
            return simple(Status::Limit, Diagnostic::plain(format!("interrupted; {best}")));
        }
        stop if *stop == Stop::Diverging || runs_away => {
            let mut running: Vec<usize> = (0..outcome.x.len())
                .filter(|variable| outcome.x[*variable].abs() >= farthest.sqrt().min(farthest))
                .collect();
            running.sort_by_key(|variable| !layout.is_declared(*variable));
            let towards = |variable: &usize| {
                format!(
                    "{} towards {}inf",
                    layout.variable_name(*variable),
                    if outcome.x[*variable] < 0.0 { "-" } else { "+" }
                )
            };
            let mut error = Diagnostic::plain(format!(
                "the objective improves without end, with {}",
                list_some(running.iter().map(towards), MOST_NAMED)
            ));
            error.span = running.first().map(|variable| layout.variable_span(*variable).clone());
            return simple(
                Status::Unbounded,
                error.hint("add a bound, or the constraint that is missing"),
            );
        }
        Stop::IterationLimit => {
            return simple(
                Status::Limit,
                Diagnostic::plain(format!("the limit on iterations or nodes was reached; {best}")),
            );
        }
        Stop::CrossedBounds { row, at } => {
            let (name, span, lower, upper) = match row {
                true => (
                    layout.row_name(*at),
                    layout.row_span(*at),
                    bounds.row_lower[*at],
                    bounds.row_upper[*at],
                ),
                false => (
                    layout.variable_name(*at),
                    layout.variable_span(*at),
                    bounds.lower[*at],
                    bounds.upper[*at],
                ),
            };
            let message = format!(
                "{name} must be at least {} and at most {}",
                significant(lower, 6),
                significant(upper, 6)
            );
            return Some(Diagnosis {
                status: Status::Infeasible,
                diagnostic: Diagnostic::error(span, message),
                conflict: vec![culprit(&name, span, "bounds", Some(lower - upper))],
            });
        }
        Stop::FalseRows(rows) => {
            let values = compiled.evaluator.borrow_mut().at(&outcome.x).row_values();
            let message = format!(
                "{} is false, and no variable can change that",
                list_some(rows.iter().map(|row| layout.row_name(*row)), MOST_NAMED)
            );
            let conflict = rows.iter().take(MOST_NAMED).map(|row| {
                culprit(
                    &layout.row_name(*row),
                    layout.row_span(*row),
                    "constraint",
                    Some(bounds.row_miss(*row, values[*row]).0),
                )
            });
            return Some(Diagnosis {
                status: Status::Infeasible,
                diagnostic: Diagnostic::error(layout.row_span(rows[0]), message),
                conflict: conflict.collect(),
            });
        }
        Stop::Unverified { row, miss } => format!(
            "it claimed a solution, but {} misses by {}",
            layout.row_name(*row),
            significant(*miss, 3)
        ),
        Stop::Failed(why) => why.clone(),
        Stop::InvalidNumber => "it met a NaN or an infinity".into(),
        _ => "it found no feasible point".into(),
    };
    let infeasible = outcome.stop == Stop::Infeasible;
    let start = compiled.problem.start.clone();
    let suspects = outcome
        .invalid_at
        .iter()
        .chain([&outcome.x, &start].into_iter().filter(|_| outcome.stop == Stop::InvalidNumber));
    let invalid = suspects.filter_map(|x| invalid_number(compiled, x, |_| true)).next();
    if let (Some(invalid), Stop::InvalidNumber) = (&invalid, &outcome.stop) {
        return simple(Status::Failed, invalid.clone());
    }
    let only_whole_values_fail = || {
        simple(
            Status::Infeasible,
            Diagnostic::plain(
                "the constraints can be met with fractions, but by no choice of the binary variables",
            ),
        )
    };
    let has_binaries = solved.search.is_some();
    if has_binaries && infeasible && outcome.violation <= 1e-6 {
        return only_whole_values_fail();
    }
    let conflict = elastic.then(|| {
        settings.report(|| "looking for the constraints that conflict".into());
        let start = solved.compiled.start(None);
        [&solved.outcome.x, &start]
            .into_iter()
            .find_map(|x| solver::find_conflict(&solved.compiled.problem, x, settings))
    });
    match (conflict.flatten(), invalid) {
        (Some(conflict), _) if !conflict.missed.is_empty() => Some(describe_conflict(solved, conflict)),
        (Some(_), _) if has_binaries && infeasible => only_whole_values_fail(),
        (Some(_), None) => simple(Status::Failed, Diagnostic::plain(format!("the solver failed: {why}")).hint("the constraints can be met, so try other `start` values, better scaling or the other solver")),
        (_, Some(invalid)) if !infeasible => simple(Status::Failed, invalid),
        (None, _) if infeasible => simple(Status::Infeasible, Diagnostic::plain("the solver found no feasible point")),
        _ => simple(Status::Failed, Diagnostic::plain(format!("the solver failed: {why}"))),
    }
}

fn culprit(name: &str, span: &Span, kind: &str, miss: Option<f64>) -> Json {
    json!({ "name": name, "kind": kind, "file": span.source.name, "line": span.line(), "miss": miss })
}

fn describe_conflict(solved: &mut Solved, found: Conflict) -> Diagnosis {
    let (layout, bounds) = (&solved.compiled.instance.layout, &solved.compiled.problem.bounds);
    let mut parts: Vec<(String, &Span, Json)> = Vec::new();
    for &(row, miss) in found.missed.iter().take(MOST_NAMED) {
        let (name, span) = (layout.row_name(row), layout.row_span(row));
        parts.push((
            format!("{name} misses by {}", significant(miss, 4)),
            span,
            culprit(&name, span, "constraint", Some(miss)),
        ));
    }
    let missed = list_some(
        parts
            .iter()
            .map(|(text, ..)| text.clone())
            .chain(found.missed.iter().skip(MOST_NAMED).map(|_| String::new())),
        MOST_NAMED,
    );
    // Equalities only pass a conflict on, so the limits that cause it come first.
    let mut opposing: Vec<usize> = found
        .opposing_rows
        .iter()
        .copied()
        .filter(|row| layout.constraint_of(*row).is_some())
        .collect();
    opposing.sort_by_key(|row| (layout.row_span(*row).in_library(), bounds.is_equality(*row)));
    for &row in opposing.iter().take(MOST_NAMED) {
        let (name, span) = (layout.row_name(row), layout.row_span(row));
        parts.push((name.clone(), span, culprit(&name, span, "constraint", None)));
    }
    for &(variable, upper) in found.opposing_bounds.iter().take(MOST_NAMED) {
        let (name, span) = (layout.variable_name(variable), layout.variable_span(variable));
        let (relation, bound, kind) = if upper {
            ("<=", bounds.upper[variable], "upper bound")
        } else {
            (">=", bounds.lower[variable], "lower bound")
        };
        parts.push((
            format!("{name} {relation} {}", significant(bound, 6)),
            span,
            culprit(&name, span, kind, None),
        ));
    }
    let others: Vec<&str> = parts[found.missed.len().min(MOST_NAMED)..]
        .iter()
        .map(|(text, ..)| text.as_str())
        .collect();
    let against = if others.is_empty() {
        String::new()
    } else {
        format!(", held back by {}", others.join(", "))
    };
    let mut diagnostic = Diagnostic::error(
        parts[0].1,
        format!("the constraints conflict: at best {missed}{against}"),
    );
    for (text, span, _) in &parts[1..] {
        diagnostic = diagnostic.via(span, text);
    }
    let conflict = parts.into_iter().map(|(.., json)| json).collect();
    solved.outcome = solver::Outcome {
        iterations: solved.outcome.iterations,
        ..solver::Outcome::at(
            Stop::Infeasible,
            found.x,
            &mut solved.compiled.evaluator.borrow_mut(),
        )
    };
    solved.compiled.adopt(&solved.outcome);
    Diagnosis {
        status: Status::Infeasible,
        diagnostic: diagnostic
            .hint("on a non-convex model this is the nearest point found, not a proof"),
        conflict,
    }
}

/// The operation behind a NaN or an infinity at `x`, in a row that `wanted` accepts.
pub fn invalid_number(
    compiled: &Compiled,
    x: &[f64],
    wanted: impl Fn(Option<usize>) -> bool,
) -> Option<Diagnostic> {
    let (instance, layout) = (&compiled.instance, &compiled.instance.layout);
    let found = nlp::find_invalid_number(&compiled.problem, x, wanted)?;
    let (owner, owner_span) = match (found.row, &instance.model.objective) {
        (Some(row), _) => (layout.row_name(row), Some(layout.row_span(row))),
        (None, objective) => {
            objective.as_ref().map_or(("the objective".into(), None), |objective| {
                (objective.syntax.name.text.clone(), Some(&objective.syntax.name.span))
            })
        }
    };
    let fault = match found.operation.map(|operation| written(operation, &found.inputs)) {
        Some(operation) if found.in_derivative => format!("{operation} has no finite derivative"),
        Some(operation) => format!("{operation} is {}", found.result),
        None => format!("this data is {}", found.result),
    };
    let values = list_some(
        found.variables.iter().map(|variable| {
            format!("{} = {}", layout.variable_name(*variable), significant(x[*variable], 6))
        }),
        6,
    );
    let mut error = Diagnostic::plain(format!(
        "{fault}, in {owner}{}{values}",
        if values.is_empty() { "" } else { ", with " }
    ));
    error.span = found.span.or(owner_span.cloned());
    if let Some(span) = owner_span.filter(|span| {
        error
            .span
            .as_ref()
            .is_some_and(|own| own.source.name != span.source.name || own.line() != span.line())
    }) {
        error = error.via(span, format!("in {owner}"));
    }
    Some(if values.is_empty() {
        error
    } else {
        error
            .hint("keep the variables where this is defined, with bounds and a `start` inside them")
    })
}
