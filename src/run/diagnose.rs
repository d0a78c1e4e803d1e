//! Says why a solve found no solution, in the model's own names and lines.

use serde_json::{Value as Json, json};

use super::compiled::Compiled;
use super::strategy::{Reachable, Solved};
use crate::diag::{Diagnostic, Span, list_some, significant};
use crate::lower::{Instance, written};
use crate::nlp::{self, Problem};
use crate::solver::{FEASIBLE, Stop};

/// How many of each kind of culprit are named.
const MOST_NAMED: usize = 8;
/// A row or bound takes part in a conflict if its multiplier is at least this fraction of a missed row's.
const INVOLVED: f64 = 1e-4;

pub struct Diagnosis {
    pub diagnostic: Diagnostic,
    /// The constraints and bounds that conflict, for the result document.
    pub conflict: Vec<Json>,
}

impl From<Diagnostic> for Diagnosis {
    fn from(diagnostic: Diagnostic) -> Self {
        Self { diagnostic, conflict: Vec::new() }
    }
}

/// `None` for a solved model.
pub fn diagnose(solved: &mut Solved) -> Option<Diagnosis> {
    let mut diagnosis = explain(solved)?;
    if matches!(
        solved.outcome.stop,
        Stop::Failed(_) | Stop::IterationLimit | Stop::Stalled | Stop::SeemsInfeasible
    ) {
        let kinks =
            super::kinks::kinks(&solved.compiled).into_iter().filter(Diagnostic::reaches_user);
        solved.compiled.instance.warnings.extend(kinks.take(MOST_NAMED));
    }
    diagnosis.diagnostic = solved.compiled.instance.model.trace_to_user(diagnosis.diagnostic);
    Some(diagnosis)
}

fn explain(solved: &Solved) -> Option<Diagnosis> {
    let (compiled, outcome) = (&solved.compiled, &solved.outcome);
    let limit =
        |what: &str| Diagnostic::plain(format!("{what}; {}", what_was_reached(solved))).into();
    Some(match &outcome.stop {
        Stop::Converged | Stop::OptimalStart | Stop::Acceptable => return None,
        Stop::TimeLimit => limit("the time limit was reached"),
        Stop::Interrupted => limit("interrupted"),
        Stop::IterationLimit => limit("the limit on iterations or nodes was reached"),
        Stop::Stalled => {
            limit("the solve made no more progress, at a point that is not stationary")
        }
        Stop::AtJump => at_jump(solved).into(),
Stop::AtEvent => at_event(solved).into(),
        Stop::Infeasible if let Some(reachable) = &solved.reachable => {
            out_of_reach(reachable).into()
        }
        Stop::Infeasible => conflict(solved),
        Stop::NoWholeChoice => Diagnostic::plain(
            "the constraints can be met with fractions, but by no choice of the binary or integer variables",
        )
        .into(),
        Stop::Diverging => runaways(solved).into(),
        Stop::CrossedBounds { row, at } => crossed_bounds(compiled, *row, *at),
        Stop::FalseRows(rows) => false_rows(solved, rows),
        Stop::Unverified { row, miss } => {
            let (name, miss) = (compiled.instance.layout().row_name(*row), significant(*miss, 3));
            failure(solved, &format!("it claimed a solution, but {name} misses by {miss}"))
        }
        Stop::Failed(why) => failure(solved, why),
        Stop::InvalidNumber => failure(solved, "it met a NaN or an infinity"),
        Stop::SeemsInfeasible | Stop::GaveUp => {
            failure(solved, "it found no feasible point")
        }
    })
}

fn at_event(solved: &Solved) -> Diagnostic {
    let mut error =
        Diagnostic::plain("a `when` acts at the point that was found, and a solve has no events");
    error.span = solved.jump.clone();
    error.hint("keep its condition false with a constraint, check the answer with a `replay`, or use `tsrc simulate`")
}

fn at_jump(solved: &Solved) -> Diagnostic {
    let place = solved.jump.as_ref().map_or(String::new(), |span| format!(" at {span}"));
    let mut error = Diagnostic::plain(format!(
        "the model jumps where the `if`{place} switches, and no slope shows what lies beyond; {}",
        what_was_reached(solved)
    ));
    error.span = solved.jump.clone();
    error.hint("smooth the step, as with `tanh`, decide it with a `binary` variable, or make its threshold a param and sweep that")
}

fn with_unit(value: f64, digits: usize, reachable: &Reachable) -> String {
    let unit = reachable.unit.map_or(String::new(), |unit| format!(" {}", unit.symbol));
    significant(value, digits) + &unit
}

fn out_of_reach(reachable: &Reachable) -> Diagnostic {
    if let Some(message) = &reachable.message {
        return Diagnostic::plain(message);
    }
    let (asked, value) =
        (with_unit(reachable.asked, 6, reachable), with_unit(reachable.value, 5, reachable));
    let instead = match reachable.is_least {
        true => format!("the smallest found reachable is {value}"),
        false => format!("{value} can, but the search for the smallest did not finish"),
    };
    Diagnostic::plain(format!("{} = {asked} cannot be met; {instead}", reachable.param))
}

fn what_was_reached(solved: &Solved) -> String {
    if let Some(reachable) = &solved.reachable {
        let value = with_unit(reachable.value, 5, reachable);
        format!(
            "the values meet {} = {value}, and whether less can be met is open",
            reachable.param
        )
    } else if solved.outcome.search.is_some_and(|search| search.gap.is_none()) {
        "no choice of the binary or integer variables has been found yet".into()
    } else if solved.outcome.is_feasible() {
        "the values are the best feasible point found, not an optimum".into()
    } else {
        "the values are the last point reached, which is not feasible".into()
    }
}

fn failure(solved: &Solved, why: &str) -> Diagnosis {
    let (compiled, outcome) = (&solved.compiled, &solved.outcome);
    let others = [&outcome.x, &compiled.problem.start];
    let mut suspects = (outcome.invalid_at.iter())
        .chain(others.into_iter().filter(|_| outcome.stop == Stop::InvalidNumber));
    let error = Diagnostic::plain(format!("the solver failed: {why}"));
    match suspects.find_map(|x| invalid_number((&compiled.instance, &compiled.problem), x, |_| true)) {
        Some(invalid) => invalid,
        None if outcome.is_feasible() => error.hint(
            "the constraints can be met, so try other `start` values, better scaling or the other solver",
        ),
        None => error,
    }
    .into()
}

fn runaways(solved: &Solved) -> Diagnostic {
    let (layout, x) = (solved.compiled.instance.layout(), &solved.outcome.x);
    let stated = (0..x.len()).filter(|variable| !layout.is_made_up(*variable));
    let farthest = stated.clone().fold(0.0_f64, |most, variable| most.max(x[variable].abs()));
    let mut running: Vec<usize> =
        stated.filter(|variable| x[*variable].abs() >= farthest.sqrt().min(farthest)).collect();
    running.sort_by_key(|variable| !layout.is_declared(*variable));
    let towards = |variable: &usize| {
        let sign = if x[*variable] < 0.0 { "-" } else { "+" };
        format!("{} towards {sign}inf", layout.variable_name(*variable))
    };
    let mut error = Diagnostic::plain(format!(
        "the objective improves without end, with {}",
        list_some(running.iter().map(towards), MOST_NAMED)
    ));
    error.span = running.first().map(|variable| layout.variable_span(*variable).clone());
    error.hint("add a bound, or the constraint that is missing")
}

fn crossed_bounds(compiled: &Compiled, is_row: bool, at: usize) -> Diagnosis {
    let (layout, bounds) = (compiled.instance.layout(), &compiled.problem.bounds);
    let (name, span, lower, upper) = match is_row {
        true => {
            (layout.row_name(at), layout.row_span(at), bounds.row_lower[at], bounds.row_upper[at])
        }
        false => {
            (layout.variable_name(at), layout.variable_span(at), bounds.lower[at], bounds.upper[at])
        }
    };
    let message = format!(
        "{name} must be at least {} and at most {}",
        significant(lower, 6),
        significant(upper, 6)
    );
    Diagnosis {
        diagnostic: Diagnostic::error(span, message),
        conflict: vec![culprit(&name, span, "bounds", Some(lower - upper))],
    }
}

fn false_rows(solved: &Solved, rows: &[usize]) -> Diagnosis {
    let (compiled, layout) = (&solved.compiled, solved.compiled.instance.layout());
    let values = compiled.evaluator.borrow_mut().at(&solved.outcome.x).row_values();
    let message = format!(
        "{} is false, and no variable can change that",
        list_some(rows.iter().map(|row| layout.row_name(*row)), MOST_NAMED)
    );
    let conflict = rows.iter().take(MOST_NAMED).map(|row| {
        let miss = compiled.problem.bounds.row_miss(*row, values[*row]).0;
        culprit(&layout.row_name(*row), layout.row_span(*row), "constraint", Some(miss))
    });
    Diagnosis {
        diagnostic: Diagnostic::error(layout.row_span(rows[0]), message),
        conflict: conflict.collect(),
    }
}

fn culprit(name: &str, span: &Span, kind: &str, miss: Option<f64>) -> Json {
    json!({ "name": name, "kind": kind, "file": span.source.name, "line": span.line(), "miss": miss })
}

/// A row, or one bound of a variable, at a point of least violation.
struct Part {
    at: usize,
    /// `None` for a row.
    is_upper: Option<bool>,
    multiplier: f64,
    miss: f64,
}

/// Those with a multiplier: the ones that miss, the worst first, and the ones that hold those back.
fn parts_in_conflict(solved: &Solved) -> [Vec<Part>; 2] {
    let (layout, bounds) = (solved.compiled.instance.layout(), &solved.compiled.problem.bounds);
    let (x, multipliers) = (&solved.outcome.x, &solved.outcome.multipliers);
    let values = solved.compiled.evaluator.borrow_mut().at(x).row_values();
    let rows = (0..values.len()).map(|at| {
        let (multiplier, miss) = (multipliers.rows[at].abs(), bounds.row_miss(at, values[at]).0);
        Part { at, is_upper: None, multiplier, miss }
    });
    let sides = (0..x.len()).flat_map(|at| {
        let side =
            |is_upper, multiplier, miss| Part { at, is_upper: Some(is_upper), multiplier, miss };
        [
            side(false, multipliers.lower[at], bounds.lower[at] - x[at]),
            side(true, multipliers.upper[at], x[at] - bounds.upper[at]),
        ]
    });
    let (mut missed, mut holding): (Vec<Part>, Vec<Part>) = rows
        .chain(sides)
        .filter(|part| part.multiplier > 0.0)
        .partition(|part| part.miss > FEASIBLE);
    let least = INVOLVED * missed.iter().fold(0.0, |most, part| part.multiplier.max(most));
    holding.retain(|part| {
        part.multiplier > least
            && (part.is_upper.is_some() || layout.constraint_of(part.at).is_some())
    });
    // Rounded, so that ties keep the model's order whatever the solver's last digits.
    let rank = |size: f64| -(size.ln() * 1e3).round() as i64;
    missed.sort_by_key(|part| rank(part.miss));
    // Equalities only pass a conflict on, so the limits that cause it come first.
    holding.sort_by_key(|part| match part.is_upper {
        None => (
            false,
            layout.row_span(part.at).in_library(),
            bounds.is_equality(part.at),
            rank(part.multiplier),
        ),
        Some(_) => (true, false, false, rank(part.multiplier)),
    });
    [missed, holding]
}

fn conflict(solved: &Solved) -> Diagnosis {
    let (layout, bounds) = (solved.compiled.instance.layout(), &solved.compiled.problem.bounds);
    let describe = |&Part { at, is_upper, miss, .. }: &Part| {
        let bound = |relation: &str, bound: f64, kind| {
            let name = layout.variable_name(at);
            (
                format!("{name} {relation} {}", significant(bound, 6)),
                name,
                layout.variable_span(at),
                kind,
            )
        };
        let (mut text, name, span, kind) = match is_upper {
            None => (layout.row_name(at), layout.row_name(at), layout.row_span(at), "constraint"),
            Some(true) => bound("<=", bounds.upper[at], "upper bound"),
            Some(false) => bound(">=", bounds.lower[at], "lower bound"),
        };
        let miss = (miss > FEASIBLE).then_some(miss);
        text.extend(miss.map(|miss| format!(" misses by {}", significant(miss, 4))));
        (text, span, culprit(&name, span, kind, miss))
    };
    let [missed, holding] = parts_in_conflict(solved);
    let (rows, sides): (Vec<&Part>, Vec<&Part>) =
        holding.iter().partition(|part| part.is_upper.is_none());
    let named = [missed.iter().collect(), rows, sides]
        .map(|parts: Vec<&Part>| Vec::from_iter(parts.into_iter().take(MOST_NAMED).map(describe)));
    let Some((_, first, _)) = named[0].first() else {
        return Diagnostic::plain("the constraints conflict").into();
    };
    let unnamed = missed.iter().skip(MOST_NAMED).map(|_| "");
    let misses =
        list_some(named[0].iter().map(|(text, ..)| text.as_str()).chain(unnamed), MOST_NAMED);
    let others = Vec::from_iter(named[1..].iter().flatten().map(|(text, ..)| text.as_str()));
    let against = if others.is_empty() {
        String::new()
    } else {
        format!(", held back by {}", others.join(", "))
    };
    let mut diagnostic =
        Diagnostic::error(first, format!("the constraints conflict: at best {misses}{against}"));
    for (text, span, _) in named.iter().flatten().skip(1) {
        diagnostic = diagnostic.via(span, text);
    }
    Diagnosis {
        diagnostic: diagnostic
            .hint("on a non-convex model this is the nearest point found, not a proof"),
        conflict: named.into_iter().flatten().map(|(.., json)| json).collect(),
    }
}

/// The operation behind a NaN or an infinity at `x`, in a row that `wanted` accepts.
pub fn invalid_number(
    (instance, problem): (&Instance, &Problem),
    x: &[f64],
    wanted: impl Fn(Option<usize>) -> bool,
) -> Option<Diagnostic> {
    let layout = instance.layout();
    let found = nlp::find_invalid_number(problem, x, wanted)?;
    let (owner, owner_span) = match (found.row, &instance.model.objective) {
        (Some(row), _) => (layout.row_name(row), Some(layout.row_span(row))),
        (None, objective) => {
            objective.as_ref().map_or(("the objective".into(), None), |objective| {
                (objective.name.text.clone(), Some(&objective.name.span))
            })
        }
    };
    let fault = match found.operation.map(|operation| written(operation, &found.inputs)) {
        Some(operation) if found.in_derivative => format!("{operation} has no finite derivative"),
        Some(operation) => format!("{operation} is {}", found.result),
        None => format!("this data is {}", found.result),
    };
    let values = list_some(
        found.variables.iter().filter(|variable| !layout.is_made_up(**variable)).map(|variable| {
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
