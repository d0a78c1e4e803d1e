//! Follows the consequences of fixing binaries. What they imply leaves an interior-point solver no
//! interior, so it is fixed too, and rows that have nothing left to say are dropped.

use crate::nlp::{Bounds, Buckets, Evaluator};
use crate::solver::TUNING;

/// Returns false if some row cannot be met.
pub fn propagate(evaluator: &mut Evaluator, bounds: &mut Bounds) -> bool {
    let problem = evaluator.problem.clone();
    let entries = Buckets::new(&evaluator.jacobian.rows, problem.rows());
    let smooth = problem.families.iter().all(|family| family.kernel.pattern.is_smooth());
    let mut changed = true;
    while std::mem::take(&mut changed) {
        // With a factor fixed, a product is linear. A smooth row is taken for linear if its slopes are the same at two unrelated points.
        let [(x, rows, slopes), (_, _, other_slopes)] =
            [0.37, 0.71].map(|seed| sample(evaluator, bounds, seed));
        let before = bounds.clone();
        let has_bound =
            |row: &usize| before.row_lower[*row].is_finite() || before.row_upper[*row].is_finite();
        for row in (0..rows.len()).filter(has_bound) {
            let column = |slot: usize| evaluator.jacobian.columns[slot] as usize;
            let free = || entries.range(row).filter(|slot| !before.is_fixed(column(*slot)));
            if !smooth || !rows[row].is_finite() || free().any(|at| slopes[at] != other_slopes[at])
            {
                continue;
            }
            let terms = free().map(|slot| (column(slot), slopes[slot]));
            let terms = Vec::from_iter(terms.filter(|(_, slope)| *slope != 0.0));
            let constant =
                rows[row] - terms.iter().map(|(variable, slope)| slope * x[*variable]).sum::<f64>();
            let mut needed = false;
            let sides = [(1.0, before.row_upper[row]), (-1.0, -before.row_lower[row])];
            for (sign, limit) in sides.into_iter().filter(|(_, limit)| limit.is_finite()) {
                // The ends of a variable's range at which this side is least, and most, strained.
                let ends = |bounds: &Bounds, &(variable, slope): &(usize, f64)| {
                    let (lower, upper) = (bounds.lower[variable], bounds.upper[variable]);
                    if sign * slope > 0.0 { [lower, upper] } else { [upper, lower] }
                };
                let [least, most] = [0, 1].map(|end| {
                    sign * (constant
                        + terms.iter().map(|term| term.1 * ends(bounds, term)[end]).sum::<f64>())
                });
                let room = limit - least;
                if room < -1e-7 * limit.abs().max(1.0) {
                    return false;
                }
                needed |= most > limit + TUNING.rounding;
                for term @ &(variable, slope) in &terms {
                    let is_whole = problem.integers.binary_search(&variable).is_ok();
                    if !bounds.is_fixed(variable)
                        && (room <= TUNING.rounding * slope.abs()
                            || (is_whole && slope.abs() > room + 1e-7))
                    {
                        let value = ends(bounds, term)[0];
                        (bounds.lower[variable], bounds.upper[variable], changed) =
                            (value, value, true);
                    }
                }
            }
            if !needed {
                (bounds.row_lower[row], bounds.row_upper[row]) = (f64::NEG_INFINITY, f64::INFINITY);
            }
        }
    }
    true
}

/// A point within the bounds, with the rows and their slopes there.
fn sample(evaluator: &mut Evaluator, bounds: &Bounds, seed: f64) -> (Vec<f64>, Vec<f64>, Vec<f64>) {
    let value = |variable: usize| {
        let (lower, upper, start) =
            (bounds.lower[variable], bounds.upper[variable], evaluator.problem.start[variable]);
        let (from, to) = ((start - 1.0).max(lower).min(upper), (start + 1.0).min(upper).max(lower));
        let share = (seed * (variable as f64 + 1.0).powi(2) * std::f64::consts::SQRT_2).fract();
        from + (to - from) * (0.05 + 0.9 * share)
    };
    let (x, mut slopes): (Vec<f64>, _) =
        ((0..bounds.lower.len()).map(value).collect(), vec![0.0; evaluator.jacobian.len()]);
    evaluator.at(&x).jacobian_values(&mut slopes);
    (x, evaluator.row_values(), slopes)
}
