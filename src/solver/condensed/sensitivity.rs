//! How the trajectory, its limits and the Lagrangian change with the inputs, at one point.

use std::rc::Rc;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use super::split::{Limit, NONE, Split};
use crate::linalg::{Elimination, add_multiple};
use crate::nlp::Evaluator;
use crate::simulate::Simulator;
use crate::solver::Multipliers;

/// The multiplier of each limit that has one, by its place in the list of limits.
pub type Weights = [(usize, f64)];

/// Rows of the Hessian that are reduced at a time, so that they stay in the cache.
const BATCH_ROWS: usize = 256;

pub struct Linearisation {
    width: usize,
    jacobian: Vec<f64>,
    /// The objective's gradient where it involves the trajectory, else 0.
    whole_gradient: Vec<f64>,
    /// For each variable, its derivatives by the inputs.
    slopes: Vec<f64>,
    /// The factorised equations of each stage, from stage 1.
    stages: Vec<(Rc<Elimination>, Vec<f64>)>,
    /// By the inputs: the objective's gradient where it is modelled, and the Lagrangian's curvature, row by row.
    pub gradient: Vec<f64>,
    pub curvature: Vec<f64>,
    /// For each limit, its row of the Jacobian as (variable, slope) pairs, signed.
    limit_starts: Vec<usize>,
    limit_terms: Vec<(usize, f64)>,
}

impl Linearisation {
    /// `None` where the equations are singular or a derivative is not finite.
    pub fn new(
        split: &Split,
        simulator: &Simulator,
        evaluator: &mut Evaluator,
        x: &[f64],
        weights: &Weights,
    ) -> Option<Self> {
        let (width, n) = (split.inputs.len(), x.len());
        let (mut jacobian, mut whole_gradient) =
            (vec![0.0; evaluator.jacobian.len()], vec![0.0; n]);
        evaluator.at(x).jacobian_values(&mut jacobian);
        if split.timed_objective {
            evaluator.gradient(&mut whole_gradient);
        }
        let (mut limit_starts, mut limit_terms) = (vec![0], Vec::new());
        for &Limit { is_row, at, sign, .. } in &split.limits {
            match is_row {
                true => limit_terms.extend(split.jacobian_rows.range(at).map(|slot| {
                    (evaluator.jacobian.columns[slot] as usize, sign * jacobian[slot])
                })),
                false => limit_terms.push((at, sign)),
            }
            limit_starts.push(limit_terms.len());
        }
        let (slopes, gradient, curvature) =
            (vec![0.0; n * width], vec![0.0; width], vec![0.0; width * width]);
        let mut model = Self {
            width,
            jacobian,
            whole_gradient,
            slopes,
            stages: Vec::new(),
            gradient,
            curvature,
            limit_starts,
            limit_terms,
        };
        split
            .inputs
            .iter()
            .enumerate()
            .for_each(|(input, variable)| model.slopes[variable * width + input] = 1.0);
        model.propagate(split, simulator, evaluator)?;
        for variable in (0..n).filter(|variable| model.whole_gradient[*variable] != 0.0) {
            add_multiple(
                &mut model.gradient,
                model.whole_gradient[variable],
                &model.slopes[variable * width..][..width],
            );
        }
        if split.timed_objective || !weights.is_empty() {
            let multipliers = model.multipliers(split, simulator, evaluator, weights);
            model.reduce_hessian(split, evaluator, &multipliers.rows);
        }
        model
            .gradient
            .iter()
            .chain(&model.curvature)
            .chain(model.slopes.iter().step_by(width + 1))
            .all(|value| value.is_finite())
            .then_some(model)
    }

    fn slopes_of(&self, variable: usize) -> &[f64] {
        &self.slopes[variable * self.width..][..self.width]
    }

    /// Forward in time: each stage's equations, differentiated, give its unknowns' slopes from the earlier ones.
    fn propagate(
        &mut self,
        split: &Split,
        simulator: &Simulator,
        evaluator: &Evaluator,
    ) -> Option<()> {
        let (schedule, width, columns) =
            (&simulator.schedule, self.width, &evaluator.jacobian.columns);
        let (mut local, mut entries, mut block) =
            (vec![0; split.stages.len()], Vec::new(), Vec::new());
        for stage in 1..schedule.stages {
            let (unknowns, equations) = (schedule.unknowns(stage), schedule.equations(stage));
            unknowns
                .iter()
                .enumerate()
                .for_each(|(place, variable)| local[*variable as usize] = place);
            let slots = |row: u32| {
                split
                    .jacobian_rows
                    .range(row as usize)
                    .map(|slot| (columns[slot] as usize, self.jacobian[slot]))
            };
            entries.clear();
            for (place, row) in equations.iter().enumerate() {
                entries.extend(
                    slots(*row)
                        .filter(|(variable, _)| split.stages[*variable] == stage)
                        .map(|(variable, slope)| (place, local[variable], slope)),
                );
            }
            let factorise = |order: Rc<Elimination>| {
                order.factorise(unknowns.len(), &entries).map(|values| (order, values))
            };
            let kept = self.stages.last().and_then(|(order, _)| factorise(order.clone()));
            let (order, values) =
                kept.or_else(|| factorise(Rc::new(Elimination::new(unknowns.len(), &entries)?)))?;
            block.clear();
            block.resize(unknowns.len() * width, 0.0);
            for (place, row) in equations.iter().enumerate() {
                let target = &mut block[order.row_position[place] * width..][..width];
                for (variable, slope) in slots(*row) {
                    match (split.stages[variable], split.input_of[variable]) {
                        (0, NONE) => {}
                        (0, input) => target[input as usize] -= slope,
                        (earlier, _) if earlier < stage => {
                            add_multiple(target, -slope, self.slopes_of(variable))
                        }
                        _ => {}
                    }
                }
            }
            order.solve(&values, &mut block, width);
            for (place, variable) in unknowns.iter().enumerate() {
                self.slopes[*variable as usize * width..][..width]
                    .copy_from_slice(&block[order.column_position[place] * width..][..width]);
            }
            self.stages.push((order, values));
        }
        Some(())
    }

    /// Backward in time: the multipliers of the equations that make the Lagrangian stationary in the trajectory.
    pub fn multipliers(
        &self,
        split: &Split,
        simulator: &Simulator,
        evaluator: &Evaluator,
        weights: &Weights,
    ) -> Multipliers {
        let n = self.whole_gradient.len();
        let mut multipliers = Multipliers {
            rows: vec![0.0; evaluator.problem.rows()],
            lower: vec![0.0; n],
            upper: vec![0.0; n],
        };
        let mut pull = self.whole_gradient.clone();
        for &(limit, weight) in weights {
            self.terms_of(limit)
                .iter()
                .for_each(|(variable, slope)| pull[*variable] += weight * slope);
            match split.limits[limit] {
                Limit { is_row: true, at, sign, .. } => multipliers.rows[at] += sign * weight,
                Limit { at, sign: 1.0, .. } => multipliers.upper[at] = weight,
                Limit { at, .. } => multipliers.lower[at] = weight,
            }
        }
        for (stage, (order, values)) in (1..simulator.schedule.stages).zip(&self.stages).rev() {
            let (unknowns, equations) =
                (simulator.schedule.unknowns(stage), simulator.schedule.equations(stage));
            let mut solution = vec![0.0; unknowns.len()];
            unknowns
                .iter()
                .zip(&order.column_position)
                .for_each(|(variable, position)| solution[*position] = -pull[*variable as usize]);
            order.solve_transposed(values, &mut solution);
            for (row, position) in equations.iter().zip(&order.row_position) {
                multipliers.rows[*row as usize] = solution[*position];
                split.jacobian_rows.range(*row as usize).for_each(|slot| {
                    pull[evaluator.jacobian.columns[slot] as usize] +=
                        solution[*position] * self.jacobian[slot]
                });
            }
        }
        multipliers
    }

    /// Sᵀ H S as Sᵀ L S plus its transpose, where L is H's lower triangle with half its diagonal.
    fn reduce_hessian(&mut self, split: &Split, evaluator: &mut Evaluator, multipliers: &[f64]) {
        let (width, mut hessian) = (self.width, vec![0.0; evaluator.hessian.len()]);
        evaluator.hessian_values(f64::from(split.timed_objective), multipliers, &mut hessian);
        let (mut left, mut right, mut last_row) = (Vec::new(), Vec::new(), usize::MAX);
        let mut half = vec![0.0; width * width];
        let mut add_batch = |left: &mut Vec<f64>, right: &mut Vec<f64>| {
            let rows = left.len() / width;
            matmul(
                MatMut::from_row_major_slice_mut(&mut half, width, width),
                Accum::Add,
                MatRef::from_row_major_slice(left, rows, width).transpose(),
                MatRef::from_row_major_slice(right, rows, width),
                1.0,
                Par::Seq,
            );
            left.clear();
            right.clear();
        };
        for ((row, column), value) in
            evaluator.hessian.entries().zip(hessian).filter(|(_, value)| *value != 0.0)
        {
            if std::mem::replace(&mut last_row, row) != row {
                if left.len() == BATCH_ROWS * width {
                    add_batch(&mut left, &mut right);
                }
                left.extend_from_slice(self.slopes_of(row));
                right.resize(left.len(), 0.0);
            }
            let (target, value) =
                (&mut right[left.len() - width..], if row == column { value / 2.0 } else { value });
            match (split.stages[column], split.input_of[column]) {
                (0, NONE) => {}
                (0, input) => target[input as usize] += value,
                _ => add_multiple(target, value, self.slopes_of(column)),
            }
        }
        add_batch(&mut left, &mut right);
        self.curvature = (0..width * width)
            .map(|entry| half[entry] + half[entry % width * width + entry / width])
            .collect();
    }

    fn terms_of(&self, limit: usize) -> &[(usize, f64)] {
        &self.limit_terms[self.limit_starts[limit]..self.limit_starts[limit + 1]]
    }

    /// A limit's derivatives by the inputs.
    pub fn limit_slopes(&self, limit: usize) -> Vec<f64> {
        let mut slopes = vec![0.0; self.width];
        self.terms_of(limit).iter().for_each(|(variable, slope)| {
            add_multiple(&mut slopes, *slope, self.slopes_of(*variable))
        });
        slopes
    }

    /// By how much every limit changes, to first order, when the inputs move.
    pub fn limit_changes(&self, movement: &[f64]) -> Vec<f64> {
        let mut moved = vec![f64::NAN; self.whole_gradient.len()];
        let mut change = |(variable, slope): &(usize, f64)| {
            if moved[*variable].is_nan() {
                moved[*variable] = self
                    .slopes_of(*variable)
                    .iter()
                    .zip(movement)
                    .map(|(slope, movement)| slope * movement)
                    .sum();
            }
            slope * moved[*variable]
        };
        (0..self.limit_starts.len() - 1)
            .map(|limit| self.terms_of(limit).iter().map(&mut change).sum())
            .collect()
    }
}
