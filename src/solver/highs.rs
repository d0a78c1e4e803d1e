//! Hands a linear problem to HiGHS, with its integers. Its answer is checked as any solver's is.

#![allow(unsafe_code)]

use std::ffi::{c_char, c_int, c_void};

use highs::{HighsModelStatus as Ending, HighsSolutionStatus, RowProblem, Sense, SolvedModel};
use highs_sys::{HighsCallbackDataIn, HighsCallbackDataOut};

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
pub fn solve(
    evaluator: &SharedEvaluator,
    settings: &Settings,
) -> Option<(Outcome, Option<Search>)> {
    let evaluator = &mut *evaluator.borrow_mut();
    let (linear, problem) = (Linear::of(evaluator, settings)?, evaluator.problem.clone());
    let integers = if settings.options.keeps_integers { &problem.integers[..] } else { &[] };
    if integers.is_empty() {
        let outcome = linear.optimum(evaluator, &problem.bounds)?;
        return whole::is_stationary(evaluator, &problem.bounds, &outcome)
            .then_some((outcome, None));
    }
    let solved = linear.run(&problem.bounds, integers)?;
    let stop = match solved.status() {
        Ending::Optimal => Stop::Converged,
        Ending::Infeasible => Stop::NoWholeChoice,
        Ending::ReachedSolutionLimit | Ending::ReachedIterationLimit => Stop::IterationLimit,
        _ => settings.stop()?,
    };
    let mut nodes = 0;
    // SAFETY: the pointer is that of a live model, and the name is of a 64-bit count.
    unsafe {
        highs_sys::Highs_getInt64InfoValue(solved.as_ptr(), c"mip_node_count".as_ptr(), &mut nodes)
    };
    let at_zero = evaluator.at(&vec![0.0; problem.variables()]).objective();
    let bound = at_zero + linear.scale * solved.double_info_value(c"mip_dual_bound").ok()?;
    let mut search = Search {
        nodes: nodes.max(1) as usize,
        unresolved: 0,
        gap: None,
        bound,
        is_refuted_outright: false,
    };
    if solved.primal_solution_status() != HighsSolutionStatus::Feasible {
        let x = if stop == Stop::NoWholeChoice {
            linear.optimum(evaluator, &problem.bounds)?.x
        } else {
            problem.start.clone()
        };
        return Some((Outcome::at(stop, x, evaluator), Some(search)));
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
    search.gap = Some(if stop.is_solved() { 0.0 } else { solved.mip_gap() });
    let iterations = solved.simplex_iteration_count().max(0) as usize;
    Some((Outcome { stop, iterations, ..outcome }, Some(search)))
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
        let mut costs = vec![0.0; evaluator.problem.variables()];
        let mut slopes = vec![0.0; evaluator.jacobian.len()];
        evaluator.at(&costs.clone()).gradient(&mut costs);
        evaluator.jacobian_values(&mut slopes);
        let mut rows =
            Vec::from_iter(evaluator.row_values().into_iter().map(|value| (value, Vec::new())));
        for ((row, variable), slope) in
            evaluator.jacobian.entries().zip(slopes).filter(|own| own.1 != 0.0)
        {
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

    fn run(&self, bounds: &Bounds, integers: &[usize]) -> Option<SolvedModel> {
        let mut problem = RowProblem::new();
        let columns = Vec::from_iter(self.costs.iter().enumerate().map(|(own, cost)| {
            let is_integer = integers.binary_search(&own).is_ok();
            problem.add_column_with_integrality(
                *cost,
                bounds.lower[own]..=bounds.upper[own],
                is_integer,
            )
        }));
        for (row, (at_zero, terms)) in self.rows.iter().enumerate() {
            let range = bounds.row_lower[row] - at_zero..=bounds.row_upper[row] - at_zero;
            problem
                .add_row(range, terms.iter().map(|(variable, slope)| (columns[*variable], *slope)));
        }
        let (mut model, options) =
            (problem.try_optimise(Sense::Minimise).ok()?, &self.settings.options);
        // Its callers fill the cores, and one thread gives the same answer on every machine.
        model.try_set_option("threads", 1).ok()?;
        model.try_set_option("mip_rel_gap", options.gap).ok()?;
        model
            .try_set_option("mip_max_nodes", i32::try_from(options.most_nodes).unwrap_or(i32::MAX))
            .ok()?;
        if options.seeks_only_bound {
            model.try_set_option("mip_max_nodes", 1).ok()?;
            let heuristics = ["feasibility_jump", "rins", "rens", "root_reduced_cost"]
                .map(|own| format!("mip_heuristic_run_{own}"));
            // A version that lacks one of these is only slower.
            heuristics
                .into_iter()
                .chain(["mip_allow_restart".into()])
                .for_each(|name| _ = model.try_set_option(name, false));
        }
        let settings = std::ptr::from_ref(self.settings).cast_mut().cast();
        // SAFETY: the callback only reads the settings, which outlive the solve.
        unsafe {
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
        let solved = self.run(bounds, &[]).filter(|solved| solved.status() == Ending::Optimal)?;
        let solution = solved.get_solution();
        let prices = |sign: f64| {
            solution.dual_columns().iter().map(|own| (sign * self.scale * own).max(0.0)).collect()
        };
        let rows = solution.dual_rows().iter().map(|own| 0.0 - self.scale * own).collect();
        let mut outcome = Outcome {
            multipliers: Multipliers { rows, lower: prices(1.0), upper: prices(-1.0) },
            iterations: solved.simplex_iteration_count().max(0) as usize,
            ..Outcome::at(
                Stop::Converged,
                solution.columns().iter().map(|own| own + 0.0).collect(),
                evaluator,
            )
        };
        verify::confirm(evaluator, bounds, &self.settings.options, &mut outcome);
        // A step such as `floor` has no slope, so only its value shows that it is not linear.
        let rise: f64 =
            self.costs.iter().zip(&outcome.x).map(|(cost, x)| self.scale * cost * x).sum();
        let miss = outcome.objective - evaluator.at(&vec![0.0; outcome.x.len()]).objective() - rise;
        (outcome.stop.is_solved() && miss.abs() <= 1e-6 * (rise.abs() + self.scale))
            .then_some(outcome)
    }
}
