//! A bare interior-point method, at a fraction of the embedded solver's cost.
//!
//! It takes Mehrotra's steps, cut back until a filter accepts them, and has no restoration phase.
//! It stops on the full solver's own test, or gives up, and then that solver takes over.

mod sides;
mod system;

use std::iter::zip;
use std::ops::Range;
use std::sync::Arc;

use super::session::{CONVERGED, Iteration, Session, UNBOUNDED};
use super::{FEASIBLE, Multipliers, Outcome, Stop, TUNING, Warmth};
use crate::linalg::{add_multiple, largest};
use sides::Sides;
use system::{System, UNUSED};

pub use system::Pivots;

/// Its unknowns are the free variables and then the inequalities' values, in the session's units.
struct Method<'a> {
    session: &'a mut Session,
    free: Vec<usize>,
    /// The rows that have a bound, the equalities first, and their entries in the Jacobian.
    kept: Vec<usize>,
    entries: Vec<Range<usize>>,
    equalities: usize,
    /// By entry of the Jacobian; a fixed variable has the spare unknown at the end.
    columns: Vec<u32>,
    weight: f64,
    /// By kept row: its scale, the value that it must have, its miss, and its multiplier.
    scales: Vec<f64>,
    levels: Vec<f64>,
    misses: Vec<f64>,
    multipliers: Vec<f64>,
    sides: Sides,
    x: Vec<f64>,
    objective: f64,
    rows: Vec<f64>,
    gradient: Vec<f64>,
    jacobian: Vec<f64>,
    /// By unknown: the Lagrangian's slope without the bounds' part, and the bounds' curvature.
    slopes: Vec<f64>,
    barrier: Vec<f64>,
    /// For how many iterations in a row it has been nearly done.
    nearly_done: usize,
}

/// The step of the unknowns, and of the kept rows' multipliers.
struct Step {
    unknowns: Vec<f64>,
    multipliers: Vec<f64>,
    /// The gap that it aims at, which is the barrier's weight.
    gap: f64,
}

/// `None` if it does not apply. It stops as [`Stop::Stalled`] near a solution, and else as [`Stop::GaveUp`].
pub fn solve(session: &mut Session) -> Option<Outcome> {
    let (mut method, mut system) = Method::new(session)?;
    method.session.request.pivots.iter().for_each(|earlier| system.inherit(earlier));
    let stop = match method.iterate(&mut system) {
        Some(()) => Stop::Converged,
        None if method.nearly_done > 0 => Stop::Stalled,
        None => Stop::GaveUp,
    };
    let point = method.point();
    let outcome = session.finish(CONVERGED, Some(point)).ok()?;
    Some(Outcome { stop, pivots: system.into_pivots().map(Arc::new), ..outcome })
}

impl<'a> Method<'a> {
    fn new(session: &'a mut Session) -> Option<(Self, System)> {
        let [n, m, jacobian_entries, _] = session.sizes().map(|size| size as usize);
        let [mut lower, mut upper, mut x, mut at_lower, mut at_upper, mut gradient] =
            [n; 6].map(|n| vec![0.0; n]);
        let [mut row_lower, mut row_upper, mut by_row, mut rows] = [m; 4].map(|m| vec![0.0; m]);
        session.bounds([&mut lower, &mut upper, &mut row_lower, &mut row_upper]);
        session.start([&mut x, &mut by_row, &mut at_lower, &mut at_upper]);
        let [push, gap] = match session.request.warmth {
            Warmth::Solved(_) => TUNING.from_solution,
            Warmth::Near => TUNING.from_near,
            Warmth::Cold | Warmth::Cornered => TUNING.from_afar,
        };

        let free = Vec::from_iter((0..n).filter(|at| lower[*at] < upper[*at]));
        let mut kept = Vec::from_iter((0..m).filter(|row| row_lower[*row] == row_upper[*row]));
        let (equalities, is_limit) = (kept.len(), |low: f64, high: f64| {
            low < high && (low > -UNBOUNDED || high < UNBOUNDED)
        });
        kept.extend((0..m).filter(|row| is_limit(row_lower[*row], row_upper[*row])));

        let mut sides = Sides(Vec::with_capacity(2 * (free.len() + kept.len())));
        let mut bound = |unknown: usize, value: f64, ends: [f64; 2], scale: f64| {
            let relaxed =
                |end: f64, sign: f64| end - sign * TUNING.bound_relaxation * end.abs().max(1.0);
            let (width, margin) =
                (ends[1] - ends[0], |end: f64| push * end.abs().max(1.0).min(ends[1] - ends[0]));
            let sided = [(ends[0], 1.0), (ends[1], -1.0)]
                .into_iter()
                .filter(|(end, _)| end.abs() < UNBOUNDED);
            let inside = |value: f64, (end, sign): (f64, f64)| {
                sign * (sign * value).max(sign * end + margin(end))
            };
            let value = sided.clone().fold(value, inside);
            sided.for_each(|(end, sign)| {
                sides.add(unknown, sign, scale * sign * (value - relaxed(end, sign)))
            });
            (width >= TUNING.narrowest).then_some(scale * value)
        };
        for (unknown, &at) in free.iter().enumerate() {
            x[at] = bound(unknown, x[at], [lower[at], upper[at]], 1.0)?;
        }
        let mut jacobian = vec![0.0; jacobian_entries];
        (session.rows(&x, &mut rows)
            && session.gradient(&x, &mut gradient)
            && session.jacobian(&x, &mut jacobian))
        .then_some(())?;

        let objective = session.objective(&x)?;
        let evaluator = session.evaluator.clone();
        let evaluator = evaluator.borrow();
        let starts = evaluator.jacobian.row_starts(m);
        let entries =
            Vec::from_iter(kept.iter().map(|row| starts[*row] as usize..starts[row + 1] as usize));
        let scale = |slopes: &[f64]| (TUNING.largest_slope / largest(slopes)).clamp(1e-8, 1.0);
        let weight = scale(&gradient);
        let scales = Vec::from_iter(entries.iter().map(|own| scale(&jacobian[own.clone()])));
        let level = |(at, &row): (usize, &usize)| match at.checked_sub(equalities) {
            None => Some(scales[at] * row_lower[row]),
            Some(limit) => {
                bound(free.len() + limit, rows[row], [row_lower[row], row_upper[row]], scales[at])
            }
        };
        let levels = kept.iter().enumerate().map(level).collect::<Option<_>>()?;
        let mut multipliers = Vec::from_iter(
            kept.iter().zip(&scales).map(|(row, scale)| weight * by_row[*row] / scale),
        );
        let limits = &mut multipliers[equalities..];
        for side in &mut sides.0 {
            let earlier = match side.unknown.checked_sub(free.len()) {
                None => {
                    weight * if side.sign > 0.0 { &at_lower } else { &at_upper }[free[side.unknown]]
                }
                Some(limit) => -side.sign * limits[limit],
            };
            side.multiplier = earlier.max(gap / side.room);
        }
        limits.fill(0.0);
        for side in sides.0.iter().filter(|side| side.unknown >= free.len()) {
            limits[side.unknown - free.len()] -= side.sign * side.multiplier;
        }

        let mut unknown_of = vec![UNUSED; n];
        free.iter().zip(0..).for_each(|(at, unknown)| unknown_of[*at] = unknown);
        let (of_equalities, of_limits) = entries.split_at(equalities);
        let system = System::new(&evaluator, (&unknown_of, free.len()), of_equalities, of_limits)?;
        let unknowns = free.len() + kept.len() - equalities;
        let unknown = |at: &u32| unknown_of[*at as usize].min(unknowns as u32);
        let columns = evaluator.jacobian.columns.iter().map(unknown).collect();
        let method = Self {
            misses: vec![0.0; kept.len()],
            slopes: vec![0.0; unknowns + 1],
            barrier: vec![0.0; unknowns],
            nearly_done: 0,
            objective: weight * objective,
            session,
            free,
            kept,
            entries,
            equalities,
            columns,
            weight,
            scales,
            levels,
            multipliers,
            sides,
            x,
            rows,
            gradient,
            jacobian,
        };
        Some((method, system))
    }

    fn iterate(&mut self, system: &mut System) -> Option<()> {
        let tolerance = self.session.settings.options.tolerance();
        let mut hessian = vec![0.0; self.session.sizes()[3] as usize];
        let mut weights = vec![0.0; self.rows.len()];
        let mut step =
            Step { unknowns: self.slopes.clone(), multipliers: self.misses.clone(), gap: 0.0 };
        let (mut shift, mut last_gap) = (0.0, f64::INFINITY);
        for number in 0..=TUNING.quick_iterations {
            let [miss, slope, gap] = self.errors();
            let misses = self.misses.iter().zip(&self.scales).map(|(miss, scale)| miss / scale);
            let (infeasibility, regularised) = (largest(&Vec::from_iter(misses)), shift > 0.0);
            let iteration = Iteration { number, infeasibility, regularised, ..Default::default() };
            self.session.iterate(iteration).then_some(())?;
            // A wide gap's own curvature would hide a saddle, so the last matrix must have had a narrow one.
            if miss.max(slope).max(gap) <= tolerance
                && infeasibility <= FEASIBLE
                && last_gap <= TUNING.nearly_done
            {
                return Some(());
            }
            last_gap = gap;
            let is_near = miss.max(gap) <= TUNING.nearly_done && slope <= TUNING.nearly_flat;
            self.nearly_done = if is_near { self.nearly_done + 1 } else { 0 };
            (self.nearly_done <= TUNING.last_iterations).then_some(())?;
            for ((row, scale), multiplier) in
                self.kept.iter().zip(&self.scales).zip(&self.multipliers)
            {
                weights[*row] = scale * multiplier;
            }
            self.session.hessian(&self.x, self.weight, &weights, &mut hessian).then_some(())?;
            self.barrier.fill(0.0);
            for side in &self.sides.0 {
                self.barrier[side.unknown] += side.multiplier / side.room;
            }
            let mut attempt = |system: &mut System| {
                system.assemble(&hessian, &self.jacobian, &self.barrier);
                let own = factorise_upwards(system, shift)?;
                Some((own, self.find_step(system, tolerance / 11.0, &mut step)?))
            };
            let lengths;
            (shift, lengths) = attempt(system).or_else(|| {
                system.forget_pivots();
                attempt(system)
            })?;
            let primal = self.search_line(&step, lengths[0])?;
            self.advance(&step, [primal, lengths[1]])?;
        }
        None
    }

    /// Scales the derivatives that were just taken. Returns the largest miss, slope and gap, as Ipopt weighs them.
    fn errors(&mut self) -> [f64; 3] {
        let variables = self.free.len();
        for (slope, at) in self.slopes.iter_mut().zip(&self.free) {
            *slope = self.weight * self.gradient[*at];
        }
        for (at, entries) in self.entries.iter().enumerate() {
            let (scale, multiplier) = (self.scales[at], self.multipliers[at]);
            self.misses[at] = scale * self.rows[self.kept[at]] - self.levels[at];
            for (slope, column) in
                self.jacobian[entries.clone()].iter_mut().zip(&self.columns[entries.clone()])
            {
                *slope *= scale;
                self.slopes[*column as usize] += multiplier * *slope;
            }
        }
        let limits = &self.multipliers[self.equalities..];
        self.slopes[variables..].iter_mut().zip(limits).for_each(|(slope, own)| *slope = -own);
        let left = &mut self.barrier;
        left.copy_from_slice(&self.slopes[..variables + limits.len()]);
        self.sides.0.iter().for_each(|side| left[side.unknown] -= side.sign * side.multiplier);
        let of_sides: f64 = self.sides.0.iter().map(|side| side.multiplier).sum();
        let of_rows: f64 = self.multipliers.iter().map(|own| own.abs()).sum();
        let loosening =
            |sum: f64, count: usize| (sum / count as f64 / TUNING.largest_slope).max(1.0);
        let slope =
            largest(left) / loosening(of_sides + of_rows, self.sides.0.len() + self.kept.len());
        // A NaN must not pass for a small error.
        let slope = if (of_sides + of_rows).is_finite() { slope } else { f64::INFINITY };
        let gap = self.sides.largest_gap() / loosening(of_sides, self.sides.0.len());
        [largest(&self.misses), slope, gap]
    }

    /// A step towards no gap at all shows what gap to aim for. Returns the lengths to take.
    fn find_step(
        &mut self,
        system: &mut System,
        least_gap: f64,
        step: &mut Step,
    ) -> Option<[f64; 2]> {
        let now = self.sides.mean_gap([0.0; 2]);
        self.sides.aim(0.0, 0.0);
        let reach = self.solve_newton(system, false, step)?.map(|length| length.min(1.0));
        let gap = (now * (self.sides.mean_gap(reach) / now).powi(3).min(1.0)).max(least_gap);
        self.sides.aim(gap, reach[0].min(reach[1]));
        step.gap = gap;
        let share = TUNING.reach.max(1.0 - gap);
        Some(self.solve_newton(system, true, step)?.map(|length| (share * length).min(1.0)))
    }

    fn solve_newton(
        &mut self,
        system: &mut System,
        is_refined: bool,
        step: &mut Step,
    ) -> Option<[f64; 2]> {
        let (variables, equalities, moves) = (self.free.len(), self.equalities, &mut step.unknowns);
        moves.iter_mut().zip(&self.slopes).for_each(|(own, slope)| *own = -slope);
        self.sides.0.iter().for_each(|side| moves[side.unknown] += side.sign * side.pull);
        let limits = || (equalities..self.kept.len()).zip(variables..);
        let (columns, jacobian, entries) = (&self.columns, &self.jacobian, &self.entries);
        let terms = |at: usize| zip(&columns[entries[at].clone()], &jacobian[entries[at].clone()]);
        for (at, unknown) in limits() {
            let force = moves[unknown] - self.barrier[unknown] * self.misses[at];
            terms(at).for_each(|(column, slope)| moves[*column as usize] += force * slope);
        }
        let mut found = moves[..variables].to_vec();
        found.extend(self.misses[..equalities].iter().map(|miss| -miss));
        system.solve(&mut found, is_refined)?;
        moves[..variables].copy_from_slice(&found[..variables]);
        moves[self.barrier.len()] = 0.0;
        step.multipliers[..equalities].copy_from_slice(&found[variables..]);
        for (at, unknown) in limits() {
            let change = terms(at).fold(self.misses[at], |sum, (column, slope)| {
                sum + slope * moves[*column as usize]
            });
            step.multipliers[at] = self.barrier[unknown] * change - moves[unknown];
            moves[unknown] = change;
        }
        Some(self.sides.follow(moves))
    }

    /// Moves `x` by the first length, halving from `longest`, that lowers the rows' miss, the
    /// objective, or the objective with its barrier. Returns that length.
    fn search_line(&mut self, step: &Step, longest: f64) -> Option<f64> {
        let (from, (of_variables, of_limits)) =
            (self.x.clone(), step.unknowns.split_at(self.free.len()));
        let miss: f64 = self.misses.iter().map(|miss| miss.abs()).sum();
        // What the objective owes to rows that are missed, it must be allowed to give back.
        let owed =
            self.misses.iter().zip(&self.multipliers).map(|(miss, price)| (miss * price).abs());
        let allowed = owed.sum::<f64>() + self.x.len() as f64 * f64::EPSILON * self.objective.abs();
        for length in (0..=TUNING.most_cuts).map(|cuts| longest / (1 << cuts) as f64) {
            self.free
                .iter()
                .zip(of_variables)
                .for_each(|(at, change)| self.x[*at] = from[*at] + length * change);
            let Some(objective) = self.session.objective(&self.x) else { continue };
            let rise = self.weight * objective - self.objective;
            let is_finite = self.session.rows(&self.x, &mut self.rows);
            let new_miss = |at: usize| {
                let moved =
                    at.checked_sub(self.equalities).map_or(0.0, |limit| length * of_limits[limit]);
                (self.scales[at] * self.rows[self.kept[at]] - self.levels[at] - moved).abs()
            };
            let new_miss: f64 = (0..self.kept.len()).map(new_miss).sum();
            let is_nearer = miss > FEASIBLE && new_miss <= (1.0 - TUNING.least_progress) * miss;
            if is_finite
                && (is_nearer
                    || rise <= allowed
                    || rise + step.gap * self.sides.barrier_rise(length) <= allowed)
            {
                self.objective += rise;
                return Some(length);
            }
        }
        None
    }

    fn advance(&mut self, step: &Step, lengths @ [primal, dual]: [f64; 2]) -> Option<()> {
        let of_limits = &step.unknowns[self.free.len()..self.barrier.len()];
        add_multiple(&mut self.levels[self.equalities..], primal, of_limits);
        add_multiple(&mut self.multipliers, dual, &step.multipliers);
        self.sides.advance(lengths);
        let Self { session, x, .. } = self;
        let is_finite = x.iter().all(|own| own.abs() < UNBOUNDED)
            && session.gradient(x, &mut self.gradient)
            && session.jacobian(x, &mut self.jacobian);
        is_finite.then_some(())
    }

    /// A fixed variable's multiplier is whatever slope is left by it.
    fn point(self) -> (Vec<f64>, Multipliers) {
        let mut all = Multipliers::zeros(&self.session.evaluator.borrow().problem);
        let (mut slopes, evaluator) = (self.gradient, self.session.evaluator.borrow());
        for (at, entries) in self.entries.into_iter().enumerate() {
            let multiplier = self.multipliers[at] / self.weight;
            all.rows[self.kept[at]] = multiplier * self.scales[at];
            entries.for_each(|entry| {
                slopes[evaluator.jacobian.columns[entry] as usize] +=
                    multiplier * self.jacobian[entry]
            });
        }
        self.free.iter().for_each(|at| slopes[*at] = 0.0);
        for (at, slope) in slopes.into_iter().enumerate() {
            (all.lower[at], all.upper[at]) = (slope.max(0.0), (-slope).max(0.0));
        }
        for side in self.sides.0.iter().filter(|side| side.unknown < self.free.len()) {
            let own = if side.sign > 0.0 { &mut all.lower } else { &mut all.upper };
            own[self.free[side.unknown]] = side.multiplier / self.weight;
        }
        (self.x, all)
    }
}

/// Returns the shift that the matrix needed, which is seldom far from the last one.
fn factorise_upwards(system: &mut System, last: f64) -> Option<f64> {
    let ([first, factor, most], mut shift) = (TUNING.shifts, 0.0);
    while !system.factorise()? {
        let opening = if last > 0.0 { last / 3.0 } else { first };
        let next = if shift > 0.0 { factor * shift } else { opening };
        system.shift_curvature(next - shift);
        shift = Some(next).filter(|next| *next <= most)?;
    }
    Some(shift)
}
