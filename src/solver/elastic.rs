//! Finds what conflicts in an infeasible problem, by letting every row stretch at a price.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use super::{Request, Settings, Solver, Warmth, solve};
use crate::nlp::{Evaluator, Problem};

const NOTICEABLE: f64 = 1e-6;
/// A row or bound takes part in the conflict if relaxing it by 1 would cut the total miss by this much.
const INVOLVED: f64 = 1e-4;

pub struct Conflict {
    /// The point that comes nearest to satisfying every row.
    pub x: Vec<f64>,
    /// Rows and how far they miss, the worst first. Empty if the problem is feasible after all.
    pub missed: Vec<(usize, f64)>,
    /// Rows that hold, but stand in the way, the most influential first.
    pub opposing_rows: Vec<usize>,
    /// Likewise variables, and whether it is their upper bound.
    pub opposing_bounds: Vec<(usize, bool)>,
}

/// `None` if even the elastic problem cannot be solved.
pub fn find_conflict(problem: &Problem, start: &[f64], settings: &Settings) -> Option<Conflict> {
    let (n, m) = (problem.variables(), problem.rows());
    let mut elastic = problem.clone();
    elastic.families.retain(|family| !family.objective);
    elastic.start = start.to_vec();
    let values = Evaluator::new(Arc::new(elastic.clone())).ok()?.at(start).row_values();
    let mut stretchable = vec![true; m];
    problem.definitions.iter().for_each(|(_, row)| stretchable[*row] = false);
    let mut stretches = Vec::new();
    for row in (0..m).filter(|row| stretchable[*row]) {
        for (bound, sign) in
            [(problem.bounds.row_lower[row], 1.0), (problem.bounds.row_upper[row], -1.0)]
        {
            if bound.is_finite() {
                stretches.push((
                    row,
                    elastic.add_variable(
                        0.0,
                        f64::INFINITY,
                        (sign * (bound - values[row])).max(0.0),
                    ),
                    sign,
                ));
            }
        }
    }
    elastic.add_linear_terms(&stretches, false);
    elastic.add_linear_terms(
        &stretches.iter().map(|(_, stretch, _)| (0, *stretch, 1.0)).collect::<Vec<_>>(),
        true,
    );
    let request = Request {
        bounds: elastic.bounds.clone(),
        start: elastic.start.clone(),
        warmth: Warmth::Cold,
        impatient: false,
    };
    let evaluator = Rc::new(RefCell::new(Evaluator::with_derivatives(Arc::new(elastic)).ok()?));
    // MUMPS takes minutes over the dense columns of a trajectory's static variables.
    let settings = match settings.solver {
        Solver::Ipopt if problem.is_dynamic() => {
            &Settings { solver: Solver::Embedded, options: Default::default(), ..settings.clone() }
        }
        _ => settings,
    };
    let mut outcome =
        solve(&evaluator, request, settings).ok().filter(|outcome| outcome.stop.is_solved())?;

    let mut misses = vec![0.0; m];
    stretches.iter().for_each(|(row, stretch, sign)| misses[*row] += sign * outcome.x[*stretch]);
    let multipliers = &outcome.multipliers;
    let missed =
        ranked((0..m).map(|row| ((row, misses[row].abs()), misses[row].abs())), NOTICEABLE);
    let holding = (0..m).filter(|row| stretchable[*row] && misses[*row].abs() <= NOTICEABLE);
    let opposing_rows = ranked(holding.map(|row| (row, multipliers.rows[row].abs())), INVOLVED);
    // Solvers give no multiplier for a fixed variable, so take each bound's from stationarity.
    let mut evaluator = evaluator.borrow_mut();
    let (mut slopes, mut pull) = (vec![0.0; evaluator.jacobian.len()], vec![0.0; outcome.x.len()]);
    evaluator.at(&outcome.x).jacobian_values(&mut slopes);
    evaluator
        .jacobian
        .entries()
        .zip(slopes)
        .for_each(|((row, variable), slope)| pull[variable] += multipliers.rows[row] * slope);
    let opposing_bounds = ranked(
        (0..n).map(|variable| ((variable, pull[variable] < 0.0), pull[variable].abs())),
        INVOLVED,
    );
    outcome.x.truncate(n);
    Some(Conflict { x: outcome.x, missed, opposing_rows, opposing_bounds })
}

fn ranked<T>(items: impl Iterator<Item = (T, f64)>, least: f64) -> Vec<T> {
    let mut items: Vec<(T, f64)> = items.filter(|(_, size)| *size > least).collect();
    // Rounded, so that ties keep the model's order whatever the solver's last digits.
    items.sort_by(|a, b| (b.1.ln() * 1e3).round().total_cmp(&(a.1.ln() * 1e3).round()));
    items.into_iter().map(|(item, _)| item).collect()
}
