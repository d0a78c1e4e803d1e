//! Simulates a model, and says in the model's own names what went wrong or was exceeded.

use std::sync::Arc;

use super::compiled::Compiled;
use super::document::Status;
use super::strategy::Job;
use super::{Timings, diagnose, timed};
use crate::diag::{Diagnostic, Error, count, list_some, significant};
use crate::lower::{Inputs, Layout, Point};
use crate::model::Model;
use crate::nlp::{self, Problem};
use crate::simulate::{Failure, Imbalance, Simulator};
use crate::solver::FEASIBLE;

pub struct Simulated<'m> {
    pub compiled: Compiled<'m>,
    pub x: Vec<f64>,
    pub failure: Option<(Status, Diagnostic)>,
    pub timings: Timings,
}

/// A model that is not square is an error; one that Newton's method cannot follow is a failure.
pub fn simulate<'m>(model: &'m Model, inputs: Inputs, job: &Job) -> Result<Simulated<'m>, Error> {
    let mut timings = Timings::default();
    let compiled = Compiled::new(model, inputs, &mut timings)?;
    simulate_compiled(compiled, job, timings, |compiled| compiled.problem.clone())
}

/// If the problem is not square, `mend` may give one that is.
pub fn simulate_compiled<'m>(
    mut compiled: Compiled<'m>,
    job: &Job,
    mut timings: Timings,
    mend: impl FnOnce(&Compiled<'m>) -> Arc<Problem>,
) -> Result<Simulated<'m>, Error> {
    let (model, mut x) = (compiled.instance.model, compiled.start(job.start_values.as_deref()));
    job.settings.report(|| format!("simulating {}", model.name));
    let run = |problem: &Problem, x: &mut [f64]| {
        Simulator::exact(problem)?.run(x, &|| job.settings.out_of_time())
    };
    let outcome = timed(&mut timings.simulation, || match run(&compiled.problem, &mut x) {
        Err(Failure::NotSquare(imbalance)) => {
            let mended = mend(&compiled);
            if Arc::ptr_eq(&mended, &compiled.problem) {
                return Err(Failure::NotSquare(imbalance));
            }
            x.clone_from(&mended.start);
            compiled.evaluator.borrow_mut().satisfy_definitions(&mut x);
            run(&mended, &mut x)
        }
        outcome => outcome,
    });
    let layout = &compiled.instance.layout;
    let failure = match outcome {
        Ok(()) => None,
        Err(Failure::Compile(message)) => return Err(Diagnostic::plain(message).into()),
        Err(Failure::NotSquare(imbalance)) => {
            return Err(model.trace_to_user(not_square(layout, &imbalance)).into());
        }
        Err(Failure::Stopped { stage }) => Some((
            Status::Limit,
            Diagnostic::plain(format!(
                "the simulation was stopped{}; later values are not computed",
                when(layout, stage)
            )),
        )),
        Err(Failure::Diverged { stage, row }) => {
            let invalid = diagnose::invalid_number(&compiled, &x, |other| other == Some(row));
            let message = format!(
                "the equations could not be solved{}; {} is furthest off",
                when(layout, stage),
                layout.row_name(row)
            );
            let hint = if stage > 1 {
                "a shorter step may help, unless the solution ends here"
            } else {
                "better `start` values may help"
            };
            Some((
                Status::Failed,
                model.trace_to_user(invalid.unwrap_or_else(|| {
                    Diagnostic::error(layout.row_span(row), message).hint(hint)
                })),
            ))
        }
    };
    compiled.instance.set_point(Point { x: x.clone(), multipliers: Vec::new(), rows: Vec::new() });
    Ok(Simulated { compiled, x, failure, timings })
}

fn when(layout: &Layout, stage: u32) -> String {
    layout
        .stage_times
        .get(stage as usize - 1)
        .map_or(String::new(), |time| format!(" at t = {} s", significant(*time, 6)))
}

fn not_square(layout: &Layout, imbalance: &Imbalance) -> Diagnostic {
    let Imbalance { stage, unknowns, equations, free, surplus } = imbalance;
    let sizes = format!(
        "{} for {}{}",
        count(*equations, "equation"),
        count(*unknowns, "unknown"),
        when(layout, *stage)
    );
    let mut free = free.clone();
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
        (None, Some(row)) => Diagnostic::error(layout.row_span(*row), message(&competing))
            .hint("a condition at a later time needs `tsrc solve`"),
        (None, None) => Diagnostic::plain(format!("the model is not square, with {sizes}")),
    }
}

impl Simulated<'_> {
    /// A warning for the worst miss of each inequality or bound, which a simulation does not enforce.
    pub fn excesses(&self) -> Vec<Diagnostic> {
        let (problem, layout) = (&self.compiled.problem, &self.compiled.instance.layout);
        let mut worst: Vec<(f64, Diagnostic)> = Vec::new();
        let mut note = |(miss, size): (f64, f64), span, name: &dyn Fn() -> String| {
            let known = worst.iter().position(|(_, warning)| warning.span.as_ref() == Some(span));
            if miss > FEASIBLE * size.max(1.0) && known.is_none_or(|known| worst[known].0 < miss) {
                let message = format!("{} is exceeded by {}", name(), significant(miss, 4));
                let excess = (miss, Diagnostic::warning(span, message));
                match known {
                    Some(known) => worst[known] = excess,
                    None => worst.push(excess),
                }
            }
        };
        // The equations hold already, so without inequalities there is nothing to evaluate.
        let has_limits = (0..problem.rows()).any(|row| !problem.bounds.is_equality(row));
        let rows = if has_limits {
            self.compiled.evaluator.borrow_mut().at(&self.x).row_values()
        } else {
            Vec::new()
        };
        for (row, value) in rows.into_iter().enumerate() {
            let miss = problem.bounds.row_miss(row, value);
            if miss.0 > FEASIBLE {
                note(miss, layout.row_span(row), &|| layout.row_name(row));
            }
        }
        for (variable, value) in self.x.iter().enumerate() {
            let miss =
                nlp::miss(*value, problem.bounds.lower[variable], problem.bounds.upper[variable]);
            if miss.0 > FEASIBLE {
                note(miss, layout.variable_span(variable), &|| {
                    format!("the bound of {}", layout.variable_name(variable))
                });
            }
        }
        worst.into_iter().map(|(_, warning)| warning).collect()
    }
}
