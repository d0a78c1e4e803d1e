//! What both solvers call back into during one solve.

use std::borrow::Cow;

use super::{
    FEASIBLE, Multipliers, Outcome, Request, Settings, SharedEvaluator, Stop, TUNING, Warmth,
    violation,
};
use crate::diag::significant;

/// Both solvers read this as no bound.
pub const UNBOUNDED: f64 = 1e20;

/// What a solver says of an iteration.
#[derive(Default)]
pub struct Iteration {
    pub number: usize,
    pub infeasibility: f64,
    /// The Lagrangian's largest slope, the barrier's weight, and the length of the step before any cut.
    pub slope: f64,
    pub barrier: f64,
    pub step: Option<f64>,
    pub restoring: bool,
    /// The Hessian had to be shifted to give a step that descends.
    pub regularised: bool,
}

pub struct Session {
    pub evaluator: SharedEvaluator,
    pub request: Request,
    pub settings: Settings,
    iterations: usize,
    restoration_iterations: usize,
    idle_steps: usize,
    /// At each iteration.
    violations: Vec<f64>,
    stopped: Option<Stop>,
    /// The last step met no downward curvature. Before any step, nothing is known of that.
    curves_upwards: bool,
    rows: Vec<f64>,
    /// The best feasible iterate, for when a limit cuts the solve short.
    best: Vec<f64>,
    best_objective: f64,
    invalid_at: Option<Vec<f64>>,
}

/// Ipopt's return codes, which the embedded solver shares.
fn stop_for(code: i32) -> Stop {
    let failed = |why: &str| Stop::Failed(why.into());
    match code {
        0 | 6 => Stop::Converged,
        1 => Stop::Acceptable,
        2 => Stop::SeemsInfeasible,
        3 => failed("its steps became too small to make progress"),
        4 => Stop::Diverging,
        -1 => Stop::IterationLimit,
        -4 | -5 => Stop::TimeLimit,
        -2 => failed("it could not find its way back to a feasible point"),
        -3 => failed("it could not compute a step"),
        -10 => failed("there are more equations than free variables"),
        -11 => failed("it found the problem ill-defined"),
        -13 => Stop::InvalidNumber,
        -102 => failed("it ran out of memory"),
        _ => Stop::Failed(format!("it stopped with the internal error {code}")),
    }
}

pub const CONVERGED: i32 = 0;
const INVALID_OPTION: i32 = -12;

fn all_finite(values: &[f64]) -> bool {
    values.iter().fold(true, |finite, value| finite & value.is_finite())
}

impl Session {
    pub fn new(evaluator: SharedEvaluator, request: Request, settings: Settings) -> Self {
        let (rows, best) = (vec![0.0; request.bounds.row_lower.len()], request.start.clone());
        Self {
            evaluator,
            request,
            settings,
            iterations: 0,
            restoration_iterations: 0,
            idle_steps: 0,
            violations: Vec::new(),
            stopped: None,
            curves_upwards: false,
            rows,
            best,
            best_objective: f64::INFINITY,
            invalid_at: None,
        }
    }

    /// Variables, rows, Jacobian entries and Hessian entries.
    pub fn sizes(&self) -> [i32; 4] {
        let evaluator = self.evaluator.borrow();
        let (jacobian, hessian) = (evaluator.jacobian.len(), evaluator.hessian.len());
        [self.request.start.len(), self.rows.len(), jacobian, hessian].map(|size| size as i32)
    }

    /// In the order: lower, upper, row lower, row upper.
    pub fn bounds(&self, out: [&mut [f64]; 4]) {
        let bounds = &self.request.bounds;
        let given = [&bounds.lower, &bounds.upper, &bounds.row_lower, &bounds.row_upper];
        for (place, (out, given)) in out.into_iter().zip(given).enumerate() {
            out.iter_mut().zip(given).for_each(|(out, bound)| *out = *bound);
            if place < 2 {
                self.request.scaling.point_to_solver(out);
            }
            out.iter_mut().for_each(|bound| *bound = bound.clamp(-UNBOUNDED, UNBOUNDED));
        }
    }

    /// In the order: point, row multipliers, lower and upper bound multipliers. An empty slice is not wanted.
    pub fn start(&self, mut out: [&mut [f64]; 4]) {
        let Request { start, warmth, scaling, .. } = &self.request;
        let warm = match warmth {
            Warmth::Solved(multipliers) => scaling.multipliers_to_solver(multipliers.clone()),
            _ => Multipliers::default(),
        };
        for (out, given) in out.iter_mut().zip([start, &warm.rows, &warm.lower, &warm.upper]) {
            out.iter_mut()
                .zip(given.iter().chain(std::iter::repeat(&0.0)))
                .for_each(|(out, value)| *out = *value);
        }
        scaling.point_to_solver(out[0]);
    }

    pub fn structure(&self, hessian: bool, rows: &mut [i32], columns: &mut [i32]) {
        let evaluator = self.evaluator.borrow();
        let entries = if hessian { &evaluator.hessian } else { &evaluator.jacobian }.entries();
        rows.iter_mut()
            .zip(columns)
            .zip(entries)
            .for_each(|((row, column), entry)| (*row, *column) = (entry.0 as i32, entry.1 as i32));
    }

    /// The model's point for one of the solver's.
    fn point<'x>(&self, x: &'x [f64]) -> Cow<'x, [f64]> {
        let x = self.request.scaling.point_from_solver(x);
        if self.request.substitutes {
            self.evaluator.borrow_mut().substituted(&x).into()
        } else {
            x
        }
    }

    pub fn objective(&mut self, x: &[f64]) -> Option<f64> {
        let x = &*self.point(x);
        let value = self.evaluator.borrow_mut().at(x).objective();
        self.note(x, value.is_finite()).then_some(self.request.scaling.objective * value)
    }

    pub fn rows(&mut self, x: &[f64], out: &mut [f64]) -> bool {
        let x = &*self.point(x);
        self.evaluator.borrow_mut().at(x).rows(out);
        self.note(x, all_finite(out))
    }

    /// Remembers where an evaluation failed, in case the solve does too.
    fn note(&mut self, x: &[f64], valid: bool) -> bool {
        if !valid {
            self.invalid_at = Some(x.to_vec());
        }
        valid
    }

    /// Solvers ask for the gradient once at each point that they accept.
    pub fn gradient(&mut self, x: &[f64], out: &mut [f64]) -> bool {
        let x = &*self.point(x);
        let mut evaluator = self.evaluator.borrow_mut();
        evaluator.at(x).gradient(out);
        out.iter_mut().for_each(|slope| *slope *= self.request.scaling.objective);
        self.request.scaling.slopes_to_solver(out, 0..);
        let objective = evaluator.objective();
        if objective < self.best_objective {
            evaluator.rows(&mut self.rows);
            if violation(&self.request.bounds, &self.rows) <= FEASIBLE {
                self.best.copy_from_slice(x);
                self.best_objective = objective;
            }
        }
        drop(evaluator);
        self.note(x, self.vet(out, |variable| [variable; 2]))
    }

    pub fn jacobian(&mut self, x: &[f64], out: &mut [f64]) -> bool {
        let x = &*self.point(x);
        self.evaluator.borrow_mut().at(x).jacobian_values(out);
        let (evaluator, scaling) = (self.evaluator.clone(), &self.request.scaling);
        let columns = &evaluator.borrow().jacobian.columns;
        scaling.slopes_to_solver(out, columns.iter().copied());
        self.note(x, self.vet(out, |slot| [columns[slot] as usize; 2]))
    }

    pub fn hessian(
        &mut self,
        x: &[f64],
        objective_weight: f64,
        multipliers: &[f64],
        out: &mut [f64],
    ) -> bool {
        let x = &*self.point(x);
        let (scaling, mut evaluator) = (&self.request.scaling, self.evaluator.borrow_mut());
        let weight = scaling.objective * objective_weight;
        let chained =
            self.request.substitutes.then(|| evaluator.at(x).by_chain_rule(weight, multipliers));
        evaluator.at(x).hessian_values(weight, chained.as_deref().unwrap_or(multipliers), out);
        for side in [&evaluator.hessian.rows, &evaluator.hessian.columns] {
            scaling.slopes_to_solver(out, side.iter().copied());
        }
        drop(evaluator);
        let variables = |slot: usize| {
            let hessian = &self.evaluator.borrow().hessian;
            [hessian.rows[slot] as usize, hessian.columns[slot] as usize]
        };
        self.note(x, self.vet(out, variables))
    }

    /// Whether derivatives are fit to factorise. Those by a fixed variable are never used, so they become 0.
    fn vet(&self, values: &mut [f64], variables: impl Fn(usize) -> [usize; 2]) -> bool {
        all_finite(values)
            || values.iter_mut().enumerate().filter(|(_, value)| !value.is_finite()).all(
                |(slot, value)| {
                    *value = 0.0;
                    variables(slot).iter().any(|variable| self.request.bounds.is_fixed(*variable))
                },
            )
    }

    /// Called after each iteration; returns whether to go on.
    pub fn iterate(&mut self, iteration: Iteration) -> bool {
        let Iteration { number, infeasibility, slope, barrier, step, restoring, regularised } =
            iteration;
        let is_idle = !restoring
            && step.is_some_and(|length| length <= TUNING.idle_length)
            && self.settings.options.is_acceptable(slope.max(infeasibility), barrier);
        self.idle_steps = if is_idle { self.idle_steps + 1 } else { 0 };
        self.iterations = self.iterations.max(number);
        self.restoration_iterations += usize::from(restoring);
        self.curves_upwards = number > 0 && !regularised;
        self.settings.report(|| {
            format!("iteration {number}, infeasibility {}", significant(infeasibility, 2))
        });
        let is_overdue =
            number > TUNING.patience || self.restoration_iterations > TUNING.restoration_patience;
        self.request.may_restart &= infeasibility > TUNING.far_off && !restoring;
        self.violations.push(infeasibility);
        let earlier = self.violations.iter().nth_back(TUNING.stuck_iterations);
        let is_stuck = self.request.may_restart
            && earlier.is_some_and(|own| infeasibility > TUNING.most * own);
        self.stopped = (self.idle_steps >= TUNING.idle_steps)
            .then_some(Stop::Acceptable)
            .or(self.settings.stop())
            .or(is_stuck.then_some(Stop::Stalled))
            .or((self.request.impatient && is_overdue).then_some(Stop::GaveUp));
        self.stopped.is_none()
    }

    /// `point` is what the solver returned, if it got that far.
    pub fn finish(
        &mut self,
        code: i32,
        point: Option<(Vec<f64>, Multipliers)>,
    ) -> Result<Outcome, String> {
        if code == INVALID_OPTION {
            let solver = self.settings.solver.description();
            return Err(format!("{solver} does not support these options"));
        }
        let solved = stop_for(code).is_solved();
        let stop = self.stopped.take().filter(|_| !solved).unwrap_or_else(|| stop_for(code));
        let point = point.filter(|(x, _)| x.len() == self.best.len());
        let (x, multipliers) = match point {
            Some((x, multipliers)) if !(stop.is_limit() && self.best_objective.is_finite()) => (
                self.point(&x).into(),
                Some(self.request.scaling.multipliers_from_solver(multipliers)),
            ),
            _ => (self.best.clone(), None),
        };
        let outcome = Outcome::at(stop, x, &mut self.evaluator.borrow_mut());
        Ok(Outcome {
            iterations: self.iterations,
            multipliers: multipliers.unwrap_or(outcome.multipliers),
            invalid_at: self.invalid_at.take(),
            may_be_saddle: !self.curves_upwards && self.evaluator.borrow().hessian.len() > 0,
            ..outcome
        })
    }
}
