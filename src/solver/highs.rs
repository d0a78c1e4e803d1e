//! Hands a linear problem to HiGHS, with its integers. Its answer is checked as any solver's is.

#![allow(unsafe_code)]

use std::ffi::{c_char, c_int, c_void};
use std::time::Instant;

use highs::{HighsModelStatus as Ending, HighsSolutionStatus, RowProblem, Sense, SolvedModel};
use highs_sys::{HighsCallbackDataIn, HighsCallbackDataOut};

use super::branch::relative_gap;
use super::{Multipliers, Outcome, Search, Settings, SharedEvaluator, Stop, verify, whole};
use crate::nlp::{Bounds, Evaluator};

/// HiGHS drops a coefficient below the first, and refuses one above the second.
const COEFFICIENTS: std::ops::Range<f64> = 1e-9..1e15;

struct Linear<'a> {
    /// Over `scale`, since HiGHS's tolerances are absolute.
    costs: Vec<f64>,
    scale: f64,
    /// Each row's value at 0, and its coefficients by variable.
    rows: Vec<(f64, Vec<(usize, f64)>)>,
    settings: &'a Settings,
}

/// `None` leaves the problem to the other solvers, which also explain one that is infeasible or unbounded.
pub fn solve(evaluator: &SharedEvaluator, settings: &Settings) -> Option<Outcome> {
    let evaluator = &mut *evaluator.borrow_mut();
    let (linear, problem) = (Linear::of(evaluator, settings)?, evaluator.problem.clone());
    let integers = if settings.options.keeps_integers { &problem.integers[..] } else { &[] };
    if integers.is_empty() {
        let outcome = linear.optimum(evaluator, &problem.bounds)?;
        return whole::is_stationary(evaluator, &problem.bounds, &outcome).then_some(outcome);
    }
    let at_zero = evaluator.at(&vec![0.0; problem.variables()]).objective();
    let constant = (at_zero + problem.objective_constant) / linear.scale;
    // A large constant would end the search early. One that cancels the rest calls for a closer search.
    let (mut solved, mut offset) = (linear.run(&problem.bounds, integers, 0.0)?, 0.0);
    let bound = |solved: &SolvedModel| solved.double_info_value(c"mip_dual_bound").ok();
    let best = solved.objective_value();
    if solved.status() == Ending::Optimal
        && relative_gap(best - bound(&solved)?, best + constant, 1.0) > settings.options.gap
    {
        (solved, offset) = (linear.run(&problem.bounds, integers, constant)?, constant);
    }
    let stop = match solved.status() {
        Ending::Optimal => Stop::Converged,
        Ending::Infeasible => Stop::NoWholeChoice,
        Ending::ReachedSolutionLimit | Ending::ReachedIterationLimit => Stop::IterationLimit,
        Ending::ReachedTimeLimit => Stop::TimeLimit,
        _ => settings.stop()?,
    };
    let mut nodes = 0;
    // SAFETY: the pointer is that of a live model, and the name is of a 64-bit count.
    unsafe {
        highs_sys::Highs_getInt64InfoValue(solved.as_ptr(), c"mip_node_count".as_ptr(), &mut nodes)
    };
    let (bound, scale) = (at_zero + linear.scale * (bound(&solved)? - offset), linear.scale);
    let mut search = Search { nodes: nodes.max(1) as usize, bound, ..Search::default() };
    if solved.primal_solution_status() != HighsSolutionStatus::Feasible {
        let x = if stop == Stop::NoWholeChoice {
            linear.optimum(evaluator, &problem.bounds)?.x
        } else {
            problem.start.clone()
        };
        let outcome = Outcome::at(stop, x, evaluator);
        return Some(Outcome { search: Some(search), is_by_highs: true, ..outcome });
    }
    // With the integers fixed, the rest comes out exact and has prices.
    let (mut fixed, x) = (problem.bounds.clone(), solved.get_solution().columns().to_vec());
    integers.iter().for_each(|own| {
        (fixed.lower[*own], fixed.upper[*own]) = (x[*own].round() + 0.0, x[*own].round() + 0.0)
    });
    let unhurried = settings.with_grace();
    let outcome =
        Linear { settings: &unhurried, ..linear }.optimum(evaluator, &fixed).or_else(|| {
            Some(Outcome::at(stop.clone(), x, evaluator))
                .filter(|own| stop.is_limit() && own.is_feasible())
        })?;
    let stated = outcome.objective + problem.objective_constant;
    search.gap = Some(relative_gap(outcome.objective - bound, stated, scale));
    let iterations = solved.simplex_iteration_count().max(0) as usize;
    Some(Outcome { stop, iterations, search: Some(search), is_by_highs: true, ..outcome })
}

unsafe extern "C" fn stop_in_time(
    _: c_int,
    _: *const c_char,
    _: *const HighsCallbackDataOut,
    reply: *mut HighsCallbackDataIn,
    settings: *mut c_void,
) {
    // SAFETY: HiGHS passes its own reply, and the settings that `run` lends it while it solves.
    if let Some((reply, settings)) =
        unsafe { reply.as_mut().zip(settings.cast::<Settings>().as_ref()) }
    {
        reply.user_interrupt = c_int::from(settings.out_of_time());
    }
}

impl<'a> Linear<'a> {
    fn of(evaluator: &mut Evaluator, settings: &'a Settings) -> Option<Self> {
        let origin = vec![0.0; evaluator.problem.variables()];
        let mut costs = evaluator.at(&origin).gradient_values();
        let mut rows =
            Vec::from_iter(evaluator.row_values().into_iter().map(|value| (value, Vec::new())));
        for (row, variable, slope) in evaluator.slopes().into_iter().filter(|own| own.2 != 0.0) {
            COEFFICIENTS.contains(&slope.abs()).then(|| rows[row].1.push((variable, slope)))?;
        }
        let sizes = costs.iter().map(|cost| cost.abs()).filter(|size| *size > 0.0);
        let (least, most) = (sizes.clone().reduce(f64::min), sizes.reduce(f64::max));
        let scale = least
            .zip(most)
            .map_or(1.0, |(least, most)| (least.sqrt() * most.sqrt()).log2().round().exp2());
        costs.iter_mut().for_each(|cost| *cost /= scale);
        let is_finite =
            costs.iter().chain(rows.iter().map(|row| &row.0)).all(|own| own.is_finite());
        is_finite.then_some(Self { costs, scale, rows, settings })
    }

    fn run(&self, bounds: &Bounds, integers: &[usize], offset: f64) -> Option<SolvedModel> {
        let mut problem = RowProblem::new();
        let columns = Vec::from_iter(self.costs.iter().enumerate().map(|(at, cost)| {
            let range = bounds.lower[at]..=bounds.upper[at];
            problem.add_column_with_integrality(*cost, range, integers.binary_search(&at).is_ok())
        }));
        for (row, (at_zero, terms)) in self.rows.iter().enumerate() {
            let range = bounds.row_lower[row] - at_zero..=bounds.row_upper[row] - at_zero;
            problem.add_row(range, terms.iter().map(|(at, slope)| (columns[*at], *slope)));
        }
        let (mut model, options) =
            (problem.try_optimise(Sense::Minimise).ok()?, &self.settings.options);
        // Its callers fill the cores, and one thread gives the same answer on every machine.
        model.try_set_option("threads", 1).ok()?;
        model.try_set_option("mip_rel_gap", options.gap).ok()?;
        let nodes = if options.seeks_only_bound { 1 } else { options.most_nodes };
        model.try_set_option("mip_max_nodes", i32::try_from(nodes).unwrap_or(i32::MAX)).ok()?;
        // Its presolve reads no callback.
        if let Some(deadline) = self.settings.deadline {
            let left = deadline.saturating_duration_since(Instant::now());
            model.try_set_option("time_limit", left.as_secs_f64()).ok()?;
        }
        if options.seeks_only_bound {
            // A version that lacks one of these is only slower.
            _ = model.try_set_option("mip_allow_restart", false);
            for heuristic in ["feasibility_jump", "rins", "rens", "root_reduced_cost"] {
                _ = model.try_set_option(format!("mip_heuristic_run_{heuristic}"), false);
            }
        }
        let settings = std::ptr::from_ref(self.settings).cast_mut().cast();
        // SAFETY: the callback only reads the settings, which outlive the solve.
        unsafe {
            highs_sys::Highs_changeObjectiveOffset(model.as_mut_ptr(), offset);
            highs_sys::Highs_setCallback(model.as_mut_ptr(), Some(stop_in_time), settings);
            for kind in
                [highs_sys::kHighsCallbackSimplexInterrupt, highs_sys::kHighsCallbackMipInterrupt]
            {
                highs_sys::Highs_startCallback(model.as_mut_ptr(), kind);
            }
        }
        model.try_solve().ok()
    }

    /// With no variable held to whole values.
    fn optimum(&self, evaluator: &mut Evaluator, bounds: &Bounds) -> Option<Outcome> {
        let solved =
            self.run(bounds, &[], 0.0).filter(|solved| solved.status() == Ending::Optimal)?;
        let solution = solved.get_solution();
        let prices = |sign: f64| {
            solution.dual_columns().iter().map(|own| (sign * self.scale * own).max(0.0)).collect()
        };
        let rows = solution.dual_rows().iter().map(|own| 0.0 - self.scale * own).collect();
        let x = solution.columns().iter().map(|own| own + 0.0).collect();
        let mut outcome = Outcome {
            multipliers: Multipliers { rows, lower: prices(1.0), upper: prices(-1.0) },
            iterations: solved.simplex_iteration_count().max(0) as usize,
            is_by_highs: true,
            ..Outcome::at(Stop::Converged, x, evaluator)
        };
        verify::confirm(evaluator, bounds, &self.settings.options, &mut outcome);
        // A step made with `if` has no slope, so only its value shows that it is not linear.
        let rise: f64 =
            self.costs.iter().zip(&outcome.x).map(|(cost, x)| self.scale * cost * x).sum();
        let miss = outcome.objective - evaluator.at(&vec![0.0; outcome.x.len()]).objective() - rise;
        (outcome.stop.is_solved() && miss.abs() <= 1e-6 * (rise.abs() + self.scale))
            .then_some(outcome)
    }
}
