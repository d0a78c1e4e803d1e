//! Says in the model's own names why a simulation did not reach its end, or is in doubt.

use crate::check::{Expr, ExprKind, Function, Model};
use crate::diag::{Diagnostic, Error, count, list_some, significant};
use crate::dynamics::{Doubt, Failure, Imbalance};
use crate::lower::{Firing, Instance, Layout};
use crate::nlp::Problem;
use crate::run::{Status, diagnose};

/// A model that is not square is an error; one that Newton's method cannot follow is a failure.
pub fn explain(
    failure: Failure,
    instance: &Instance,
    problem: &Problem,
    x: &[f64],
) -> Result<(Status, Diagnostic), Error> {
    let (model, layout) = (instance.model, instance.layout());
    match failure {
        Failure::NotSquare(imbalance) => {
            Err(model.trace_to_user(not_square(layout, problem, &imbalance)).into())
        }
        Failure::Stopped { stage } => {
            let message = format!(
                "the simulation was stopped{}; later values are not computed",
                when(layout, stage)
            );
            Ok((Status::Limit, Diagnostic::plain(message)))
        }
        Failure::Chatters { span, time } => {
            let message = format!(
                "at t = {} s this `when` acts again and again, with no time between",
                significant(time, 6)
            );
            let error = Diagnostic::error(&span, message).hint("give it a time with `for`, or a gap between the levels at which it sets and resets");
            Ok((Status::Failed, model.trace_to_user(error)))
        }
        Failure::TooManySteps { steps, time } => {
            let message = format!(
                "{steps} steps reached only t = {} s; later values are not computed",
                significant(time, 6)
            );
            Ok((
                Status::Limit,
                with_switched_rate(
                    model,
                    Diagnostic::plain(message),
                    "simulate a shorter time, or loosen the `tolerance`",
                ),
            ))
        }
        Failure::Diverged { stage, row } => {
            let invalid =
                diagnose::invalid_number((instance, problem), x, |other| other == Some(row));
            let fault = invalid.unwrap_or_else(|| diverged(model, layout, stage, row));
            Ok((Status::Failed, model.trace_to_user(fault)))
        }
    }
}

const ON_GRID: &str = "an equation that uses `prev`, `next` or `t ==`, takes `floor` or `%` of the time, or reads another time than the first, has a meaning only at the grid's points. So has a limit on `max(... for t in T)`: state it for each `t in T`";

/// For a model that asked for the adaptive method.
pub fn bound_to_grid(model: &Model) -> Diagnostic {
    let message = format!(
        "{} is tied to its grid, so it was simulated in trapezoidal steps of the stated length",
        model.name
    );
    Diagnostic::plain(message).hint(ON_GRID).into_warning()
}

pub fn unsimulated(Firing { span, time }: Firing) -> Diagnostic {
    let message = format!(
        "this `when` acts by t = {} s, but a model that is tied to its grid can have no events",
        significant(time, 6)
    );
    Diagnostic::error(&span, message).hint(ON_GRID)
}

pub fn doubt(instance: &Instance, problem: &Problem, doubt: Doubt) -> Diagnostic {
    let layout = instance.layout();
    let (span, what, hint) = match doubt {
        Doubt::Crowding { ref span, time } => (
            span,
            format!(
                "by t = {} s this `when` acts ever faster, and its later instants may be missed",
                significant(time, 6)
            ),
            "say what happens once they run together, with a discrete variable that ends them",
        ),
        Doubt::Clash { ref span, time } => (
            span,
            format!(
                "at t = {} s this `when` and another give one variable different values, and this one's stands",
                significant(time, 6)
            ),
            "join them in one `when`, or make their conditions exclude each other",
        ),
        Doubt::Imprecise { row } => (
            layout.row_span(row),
            format!(
                "{} is nearly met, but only because its terms are so small",
                layout.row_name(row)
            ),
            "it has no root here, or a double one as in `y^2 == 0`",
        ),
        Doubt::Jump(ref moves) => {
            // A rate or one of the compiler's variables only follows what the model's own do.
            let is_own = |at: usize| {
                layout.is_declared(at) && problem.states.binary_search(&(at as u32)).is_err()
            };
            let (variable, values) = moves[moves.iter().position(|own| is_own(own.0)).unwrap_or(0)];
            let [from, to] = values.map(|value| significant(value, 4));
            (
                layout.variable_span(variable),
                format!(
                    "{} jumps from {from} to {to}, another solution of the equations",
                    layout.variable_name(variable)
                ),
                "the solution that it was on ends here, at a fold, as in a voltage collapse",
            )
        }
    };
    let message = format!("{what}; values from here on may be wrong");
    instance.model.trace_to_user(Diagnostic::warning(span, message).hint(hint))
}

fn when(layout: &Layout, stage: u32) -> String {
    layout
        .time_of(stage)
        .map_or(String::new(), |time| format!(" at t = {} s", significant(time, 6)))
}

fn diverged(model: &Model, layout: &Layout, stage: u32, row: usize) -> Diagnostic {
    let (time, name) = (when(layout, stage), layout.row_name(row));
    let message = format!("the equations could not be solved{time}; {name} is furthest off");
    let error = Diagnostic::error(layout.row_span(row), message);
    if layout.time_of(stage) == layout.stage_times.first().copied() {
        return error.hint("better `start` values may help");
    }
    with_switched_rate(model, error, "the solution seems to end here")
}

fn with_switched_rate(model: &Model, error: Diagnostic, other_hint: &str) -> Diagnostic {
    match switched_rate(model) {
        Some(switch) => error.via(&switch.span, "this switches a rate by the value of a variable").hint(
            "no step can land on such a switch. For a non-windup limit, declare `state x[T] in [lower, upper]` and leave the `if` out",
        ),
        None => error.hint(other_hint),
    }
}

/// The condition of an `if` on variables, in an equation that has a rate.
fn switched_rate(model: &Model) -> Option<Expr> {
    let has_rate =
        |body: &&Expr| body.any(&mut |part| matches!(part.kind, ExprKind::Call(Function::Der, _)));
    let mut found = None;
    for body in model.constraints.iter().map(|constraint| &constraint.body).filter(has_rate) {
        body.any(&mut |part| match &part.kind {
            ExprKind::If(parts)
                if parts[0].names(|id| model.decls[id].symbolic && model.decls[id].timed) =>
            {
                found.replace(parts[0].clone()).is_none()
            }
            _ => false,
        });
    }
    found
}

/// An equation after the first point that reads only variables which have rates. Their rates are then not free.
fn tie_between_states(layout: &Layout, problem: &Problem) -> Option<usize> {
    let is_state = |variable: usize| {
        layout.is_declared(variable) && problem.states.binary_search(&(variable as u32)).is_ok()
    };
    let (mut has_others, mut stages) = (vec![false; problem.rows()], vec![0; problem.rows()]);
    problem.each_dependency(|row, variable| {
        has_others[row] |= problem.stages[variable] > 0 && !is_state(variable);
        stages[row] = stages[row].max(problem.stages[variable]);
    });
    let is_law =
        |row: usize| layout.row_entry(row).is_some_and(|(domain, _)| domain.time_index().is_some());
    (0..problem.rows()).find(|row| {
        problem.bounds.is_equality(*row) && stages[*row] > 1 && !has_others[*row] && is_law(*row)
    })
}

fn not_square(layout: &Layout, problem: &Problem, imbalance: &Imbalance) -> Diagnostic {
    let Imbalance { stage, unknowns, equations, free, surplus } = imbalance;
    if let Some(row) = tie_between_states(layout, problem).filter(|_| !free.is_empty()) {
        let name = layout.row_name(row);
        let name = name.split('[').next().unwrap_or_default();
        let message = format!(
            "`{name}` ties states to one another, which makes the index of the equations higher than 1"
        );
        let hint = "a simulation needs index 1: put in its place its derivative, taken until a variable without `der` appears";
        return Diagnostic::error(layout.row_span(row), message).hint(hint);
    }
    let sizes = format!(
        "{} for {}{}",
        count(*equations, "equation"),
        count(*unknowns, "unknown"),
        when(layout, *stage)
    );
    let mut free = free.clone();
    if free.iter().any(|variable| !layout.is_made_up(*variable)) {
        free.retain(|variable| !layout.is_made_up(*variable));
    }
    free.sort_by_key(|variable| !layout.is_declared(*variable));
    let mut surplus = surplus.clone();
    surplus.sort_by_key(|row| layout.constraint_of(*row).is_none());
    let undetermined = format!(
        "nothing determines {}",
        list_some(free.iter().map(|variable| layout.variable_name(*variable)), 6)
    );
    let competing = format!(
        "these are one too many or more: {}",
        list_some(surplus.iter().map(|row| layout.row_name(*row)), 6)
    );
    let message = |fault: &str| format!("the model is not square, with {sizes}: {fault}");
    match (free.first(), surplus.first()) {
        (Some(variable), other) => {
            let error = Diagnostic::error(layout.variable_span(*variable), message(&undetermined));
            let error =
                other.map_or(error.clone(), |row| error.via(layout.row_span(*row), competing));
            error.hint("a simulation needs an equation for each variable, and a value at the first point for each one under `der`")
        }
        (None, Some(row)) if !problem.at_rest.is_empty() && *stage == 1 => Diagnostic::error(layout.row_span(*row), message(&competing))
            .hint("a control that must give a set value at rest, as an exciter or a governor must, needs one `steady` unknown"),
        (None, Some(row)) => Diagnostic::error(layout.row_span(*row), message(&competing))
            .hint("a condition at a later time needs `tsrc solve`"),
        (None, None) => Diagnostic::plain(format!("the model is not square, with {sizes}")),
    }
}
