//! Compares the compiled derivatives with central differences.

use super::Evaluator;

/// Up to this many variables each is moved alone; past it, all move together in a few directions.
const MOST_SINGLE_MOVES: usize = 300;
const DIRECTIONS: usize = 8;

/// The worst disagreement found, relative to the size of the terms involved.
#[derive(Default, Clone, Copy)]
pub struct Mismatch {
    pub error: f64,
    /// The row of the Jacobian, or the variable of the Hessian.
    pub at: usize,
}

/// The gradient, Jacobian and Hessian mismatches at a point near `start`.
pub fn compare_derivatives(evaluator: &mut Evaluator, start: &[f64]) -> [Mismatch; 3] {
    let problem = evaluator.problem.clone();
    let (n, m) = (problem.variables(), problem.rows());
    // An irregular sequence in (-1, 1), the same on every run.
    let mut counter = 0.0_f64;
    let mut noise = move || {
        counter += 1.0;
        (counter * counter * 0.618_033_988_749_895 + 0.37).fract() * 2.0 - 1.0
    };
    // Starts often sit on a kink or a bound, so step away, into the bounds where there is room.
    let nudge = |(j, value): (usize, &f64)| {
        let step = 0.01 * (1.5 + noise());
        if value + step < problem.bounds.upper[j] { value + step } else { value - step }
    };
    let x: Vec<f64> = start.iter().enumerate().map(nudge).collect();
    let multipliers: Vec<f64> = (0..m).map(|_| noise()).collect();
    let here = Sample::at(evaluator, &x, &multipliers);
    let mut hessian = vec![0.0; evaluator.hessian.len()];
    evaluator.hessian_values(1.0, &multipliers, &mut hessian);

    let mut worst = [Mismatch::default(); 3];
    for trial in 0..if n <= MOST_SINGLE_MOVES { n } else { DIRECTIONS } {
        let component = |j: usize| {
            x[j].abs().max(1.0)
                * if n > MOST_SINGLE_MOVES { noise() } else { f64::from(j == trial) }
        };
        let direction: Vec<f64> = (0..n).map(component).collect();
        let step = 1e-6;
        let mut moved = |sign: f64| {
            Sample::at(
                evaluator,
                &x.iter().zip(&direction).map(|(x, d)| x + sign * step * d).collect::<Vec<_>>(),
                &multipliers,
            )
        };
        let (ahead, behind) = (moved(1.0), moved(-1.0));
        let mut products = [vec![(0.0, 0.0)], vec![(0.0, 0.0); m], vec![(0.0, 0.0); n]];
        let mut add = |kind: usize, row: usize, term: f64| {
            products[kind][row] = (products[kind][row].0 + term, products[kind][row].1 + term.abs())
        };
        here.gradient.iter().zip(&direction).for_each(|(slope, d)| add(0, 0, slope * d));
        evaluator
            .jacobian
            .entries()
            .zip(&here.jacobian)
            .for_each(|((row, column), slope)| add(1, row, slope * direction[column]));
        for ((row, column), value) in evaluator.hessian.entries().zip(&hessian) {
            add(2, row, value * direction[column]);
            if row != column {
                add(2, column, value * direction[row]);
            }
        }
        for (kind, worst) in worst.iter_mut().enumerate() {
            for (at, (exact, size)) in products[kind].iter().enumerate() {
                let (a, b) = (ahead.values[kind][at], behind.values[kind][at]);
                // Rounding in the values themselves limits what a difference can show.
                let error = ((a - b) / (2.0 * step) - exact).abs() / (1.0 + size + 1e-4 * a.abs());
                let error = if error.is_nan() { f64::INFINITY } else { error };
                if error > worst.error {
                    *worst = Mismatch { error, at };
                }
            }
        }
    }
    worst
}

struct Sample {
    /// The objective, the rows, and the gradient of the Lagrangian.
    values: [Vec<f64>; 3],
    gradient: Vec<f64>,
    jacobian: Vec<f64>,
}

impl Sample {
    fn at(evaluator: &mut Evaluator, x: &[f64], multipliers: &[f64]) -> Self {
        let (mut gradient, mut jacobian) =
            (vec![0.0; x.len()], vec![0.0; evaluator.jacobian.len()]);
        evaluator.at(x).gradient(&mut gradient);
        evaluator.jacobian_values(&mut jacobian);
        let mut lagrangian = gradient.clone();
        evaluator
            .jacobian
            .entries()
            .zip(&jacobian)
            .for_each(|((row, column), slope)| lagrangian[column] += multipliers[row] * slope);
        Self {
            values: [vec![evaluator.objective()], evaluator.row_values(), lagrangian],
            gradient,
            jacobian,
        }
    }
}
