//! Gives a replay the inputs that the solver chose.
//!
//! A control over time leaves the simulation short of equations, and a condition at the end, which
//! the control was there to meet, gives it one too many. The first takes its solved values, and the
//! second becomes a limit to check.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::check::{ConstraintId, DeclId, Equalities, Replay, Replayed, Timed};
use crate::dynamics::{Schedule, left_over_equations, left_over_unknowns};
use crate::lower::{Handover, Instance};
use crate::nlp::{NO_VARIABLE, Problem};
use crate::run::compiled::Compiled;

#[derive(Default)]
pub struct Adjustments {
    /// The solved model's variables that were given their solved values.
    pub inputs: BTreeSet<DeclId>,
    /// The replayed model's constraints with an equality that the simulation does not enforce.
    pub unenforced: BTreeSet<ConstraintId>,
}

/// The problem of `run` with as many equations as unknowns at each step, as far as that can be had.
pub fn make_square<'m>(
    run: &Compiled<'m>,
    solved: &mut Instance<'m>,
    (replay, replayed): (&Replay, &Replayed),
    adjustments: &mut Adjustments,
) -> Arc<Problem> {
    let is_added = |row: usize| {
        let constraint = run.instance.layout().constraint_of(row);
        constraint.filter(|own| {
            let is_simulated = |timed: &Timed| {
                timed.constraint == *own && timed.equalities == Equalities::Simulated
            };
            replayed.timed.iter().any(is_simulated)
                && !run.instance.model.constraints[*own].name.span.in_library()
        })
    };
    let mut problem = Problem::clone(&run.problem);
    for (id, variables) in free_variables(run, solved, (replay, replayed)) {
        if let Some((first, values)) =
            Handover(solved).solved_values_in((replayed, id), &run.instance)
        {
            for at in variables {
                let value = values[at - first];
                (problem.bounds.lower[at], problem.bounds.upper[at], problem.start[at]) =
                    (value, value, value);
            }
            adjustments.inputs.insert(id);
        }
    }
    let (schedule, layout) = (Schedule::exact(&problem), run.instance.layout());
    // A law holds at every point, so of the added equations the one with the fewest rows gives way.
    let rank = |row: usize| is_added(row).map(|_| std::cmp::Reverse(layout.rows_alike(row)));
    let surplus =
        (1..schedule.stages).flat_map(|stage| left_over_equations(&schedule, stage, rank));
    let idle = (0..problem.rows()).filter(|row| schedule.row_stages[*row] == 0);
    for row in Vec::from_iter(surplus.chain(idle.filter(|row| problem.bounds.is_equality(*row)))) {
        if let Some(constraint) = is_added(row) {
            (problem.bounds.row_lower[row], problem.bounds.row_upper[row]) =
                (f64::NEG_INFINITY, f64::INFINITY);
            adjustments.unenforced.insert(constraint);
        }
    }
    Arc::new(problem)
}

/// The variables that no equation determines, by their declaration in the solved model.
fn free_variables(
    run: &Compiled,
    solved: &Instance,
    (replay, replayed): (&Replay, &Replayed),
) -> Vec<(DeclId, Vec<usize>)> {
    let (problem, schedule) = (&*run.problem, Schedule::exact(&run.problem));
    let declaration = |at: usize| replayed.original(run.instance.layout().declaration_of(at)?);
    let is_added = |id: DeclId| !replay.is_base[solved.model.decls[id].scope];
    // Where an equation of the study was dropped, its variable is no input but a gap.
    let has_dropped = solved.model.dropped.iter().any(|(_, by)| !replay.is_base[*by]);
    let is_open = |id: DeclId| {
        !(replayed.is_itself && has_dropped && solved.model.decls[id].name.span.in_library())
    };
    let input = |at: usize| declaration(at).filter(|id| is_added(*id) || is_open(*id));
    // The equations go first to what looks least like a control: states, then what is neither priced nor bounded.
    let rank = |at: usize| {
        input(at).map(|id| {
            let is_state = problem.states.binary_search(&(at as u32)).is_ok();
            let is_bounded =
                problem.bounds.lower[at].is_finite() || problem.bounds.upper[at].is_finite();
            (!is_state, is_added(id), solved.model.is_in_objective(id), is_bounded)
        })
    };
    let mut origin = Vec::from_iter(0..problem.variables());
    for at in (1..schedule.stages).flat_map(|stage| schedule.unknowns(stage)).map(|at| *at as usize)
    {
        if problem.previous[at] != NO_VARIABLE {
            origin[at] = origin[problem.previous[at] as usize];
        }
    }
    // What is free at the first point alone is an initial value. What is free later is so throughout.
    let (mut is_free, mut is_control) = (vec![false; origin.len()], vec![false; origin.len()]);
    for stage in 1..schedule.stages {
        for at in left_over_unknowns(&schedule, stage, rank) {
            is_free[at] = true;
            is_control[origin[at]] |= stage > 1;
        }
    }
    let is_set = set_outright(problem);
    let mut found: Vec<(DeclId, Vec<usize>)> = Vec::new();
    for at in
        (0..origin.len()).filter(|at| is_free[*at] || (is_control[origin[*at]] && !is_set[*at]))
    {
        match (input(at), found.last_mut()) {
            (Some(id), Some((last, variables))) if id == *last => variables.push(at),
            (Some(id), _) => found.push((id, vec![at])),
            (None, _) => {}
        }
    }
    found
}

/// Whether each variable is the only one in some equation, as a control is that must be 0 at some time.
fn set_outright(problem: &Problem) -> Vec<bool> {
    let (mut only, mut has_several) = (vec![None; problem.rows()], vec![false; problem.rows()]);
    problem.each_dependency(|row, at| has_several[row] |= *only[row].get_or_insert(at) != at);
    let mut is_set = vec![false; problem.variables()];
    let rows =
        (0..problem.rows()).filter(|row| problem.bounds.is_equality(*row) && !has_several[*row]);
    rows.filter_map(|row| only[row]).for_each(|at| is_set[at] = true);
    is_set
}
