//! How the trajectory, its limits and the Lagrangian change with the inputs, at one point.

use faer::linalg::matmul::matmul;
use faer::{Accum, ColRef, Par};

use super::curvature::{Curvature, Source};
use super::extract::NONE;
use super::split::{Limit, Split};
use super::stages::{factorise_stages, stage_hessians};
use crate::dynamics::Factors;
use crate::linalg::{Rows, add_multiple, add_padded_multiple, vectorised};
use crate::parallel::pipelined;
use crate::solver::Multipliers;

/// This many stages show an input's effect well enough to choose its unit.
const SAMPLED_STAGES: u32 = 8;

/// The multiplier of each limit that has one, by its place in the list of limits.
pub type Weights = [(usize, f64)];

pub struct Linearisation {
    /// The objective's gradient where it involves the trajectory, else 0.
    whole_gradient: Vec<f64>,
    /// Derivatives by the inputs, at the split's places.
    slopes: Rows,
    /// From stage 1.
    stages: Vec<Factors>,
    /// By the inputs: the objective's gradient where it is modelled, and the Lagrangian's curvature, row by row.
    pub gradient: Vec<f64>,
    pub curvature: Vec<f64>,
    /// For each input, the largest fraction of its size by which a unit moves some part of the trajectory.
    pub effects: Vec<f64>,
    /// Of the split's judge.
    jacobian: Vec<f64>,
}

fn source(split: &Split, variable: usize) -> Source {
    match (split.places.of[variable], split.input_of[variable]) {
        (NONE, NONE) => Source::Constant,
        (NONE, input) => Source::Input(input),
        (row, _) => Source::Row(row),
    }
}

/// Fills the first rows with what each equation's other variables ask of its unknowns' slopes.
fn write_known_slopes(stage: &Factors, sources: &[Source], slopes: &mut Rows) {
    let (positions, stride) = (&stage.order().row_position, slopes.stride);
    let (known, earlier) = slopes.values.split_at_mut(positions.len() * stride);
    known.fill(0.0);
    vectorised(
        #[inline(always)]
        || {
            for (row, column, slope) in stage.outer_terms() {
                let own = &mut known[positions[row] * stride..][..stride];
                match sources[column] {
                    Source::Constant => {}
                    Source::Input(input) => own[input as usize] -= slope,
                    Source::Row(place) => {
                        let other = &earlier[(place as usize - positions.len()) * stride..];
                        add_padded_multiple(own, -slope, other)
                    }
                }
            }
        },
    );
}

impl Linearisation {
    /// `None` where the equations are singular or a derivative is not finite.
    pub fn new(split: &Split, x: &[f64], weights: &Weights, has_objective: bool) -> Option<Self> {
        let (width, mut judge) = (split.inputs.len(), split.judge.borrow_mut());
        let (mut whole_gradient, mut jacobian) =
            (vec![0.0; x.len()], vec![0.0; judge.jacobian.len()]);
        let stages = factorise_stages(split.schedule, x, || {
            judge.at(x).jacobian_values(&mut jacobian);
            if has_objective {
                judge.gradient(&mut whole_gradient);
            }
        })?;
        let mut model = Self {
            whole_gradient,
            slopes: Rows::zeros(split.places.count, width),
            stages,
            gradient: Vec::new(),
            curvature: Vec::new(),
            effects: vec![0.0; width],
            jacobian,
        };
        let mut multipliers = model.multipliers(split, weights).rows;
        let mut curvature = Curvature::new(&model.slopes);
        let hessians = stage_hessians(split.schedule, x, &multipliers);
        pipelined(x.len() + multipliers.len(), hessians, |hessians| {
            model.propagate(split, x, hessians, &mut curvature)
        });
        if has_objective || !weights.is_empty() {
            let mut values = vec![0.0; judge.hessian.len()];
            multipliers.push(0.0);
            judge.hessian_values(f64::from(has_objective), &multipliers, &mut values);
            let source = |variable| source(split, variable);
            curvature.add((&judge.hessian, &values), source, &model.slopes);
        }
        model.curvature = curvature.finish(width);
        let objective = model.whole_gradient.iter().copied().enumerate();
        model.gradient = model.by_inputs(split, objective.filter(|(_, slope)| *slope != 0.0));
        let sampled = model.slopes.values.iter().step_by(model.slopes.stride + 1);
        let mut all = model.gradient.iter().chain(&model.curvature).chain(sampled);
        all.all(|value| value.is_finite()).then_some(model)
    }

    /// Forward in time: each stage's equations, differentiated, give its unknowns' slopes from the
    /// earlier ones. Their curvature is added while those slopes are at hand.
    fn propagate(
        &mut self,
        split: &Split,
        x: &[f64],
        hessians: &mut dyn Iterator<Item = Option<Vec<f64>>>,
        curvature: &mut Curvature,
    ) {
        let (slopes, mut sources) = (&mut self.slopes, Vec::new());
        let (last, spacing) =
            (split.schedule.stages - 1, split.schedule.stages.div_ceil(SAMPLED_STAGES));
        for (number, own) in (1..).zip(&self.stages) {
            let stage = split.schedule.stage(number);
            let (order, unknowns) = (own.order(), stage.shape.unknowns);
            sources.clear();
            sources.extend(order.column_position.iter().map(|row| Source::Row(*row as u32)));
            sources.extend(stage.columns[unknowns..].iter().map(|v| source(split, *v as usize)));
            write_known_slopes(own, &sources, slopes);
            order.solve(&own.values, slopes);
            if (last - number) % spacing == 0 {
                for (variable, position) in stage.unknowns().iter().zip(&order.column_position) {
                    let size = x[*variable as usize].abs().max(1.0);
                    let effects = self.effects.iter_mut().zip(slopes.row(*position));
                    effects.for_each(|(most, slope)| *most = most.max(slope.abs() / size));
                }
            }

            if let Some(values) = hessians.next().flatten() {
                curvature.add((&stage.shape.hessian().sparsity, &values), |at| sources[at], slopes);
            }
            for (variable, position) in stage.unknowns().iter().zip(&order.column_position) {
                if let Source::Row(place) = source(split, *variable as usize) {
                    let (stride, from) = (slopes.stride, position * slopes.stride);
                    slopes.values.copy_within(from..from + stride, place as usize * stride);
                }
            }
        }
    }

    /// Backward in time: the multipliers of the equations that make the Lagrangian stationary in the trajectory.
    pub fn multipliers(&self, split: &Split, weights: &Weights) -> Multipliers {
        let [lower, upper] = [0; 2].map(|_| vec![0.0; self.whole_gradient.len()]);
        let rows = vec![0.0; split.schedule.row_stages.len()];
        let mut multipliers = Multipliers { rows, lower, upper };
        let (mut pull, mut solution) = (self.whole_gradient.clone(), Vec::new());
        for &(limit, weight) in weights {
            self.terms_of(split, limit)
                .for_each(|(variable, slope)| pull[variable] += weight * slope);
            match split.limits[limit] {
                Limit { is_row: true, at, factor, .. } => multipliers.rows[at] += factor * weight,
                Limit { at, factor: factor @ 0.0.., .. } => multipliers.upper[at] = factor * weight,
                Limit { at, factor, .. } => multipliers.lower[at] = -factor * weight,
            }
        }
        for (stage, own) in (1..split.schedule.stages).zip(&self.stages).rev() {
            let (stage, order) = (split.schedule.stage(stage), own.order());
            solution.resize(stage.shape.unknowns, 0.0);
            for (variable, position) in stage.unknowns().iter().zip(&order.column_position) {
                solution[*position] = -pull[*variable as usize];
            }
            if solution.iter().all(|value| *value == 0.0) {
                continue;
            }
            order.solve_transposed(&own.values, &mut solution);
            for (row, position) in stage.equations.iter().zip(&order.row_position) {
                multipliers.rows[*row as usize] = solution[*position];
            }
            for (row, column, slope) in own.outer_terms() {
                pull[stage.columns[column] as usize] += solution[order.row_position[row]] * slope;
            }
        }
        multipliers
    }

    /// A limit's slopes by the variables, signed.
    fn terms_of(&self, split: &Split, limit: usize) -> impl Iterator<Item = (usize, f64)> {
        let (&Limit { is_row, at, factor, .. }, starts) =
            (&split.limits[limit], &split.judged_row_starts);
        let slots = if is_row { starts[at] as usize..starts[at + 1] as usize } else { 0..0 };
        let of_row = split.judged_columns[slots.clone()].iter().zip(&self.jacobian[slots]);
        of_row
            .map(move |(variable, slope)| (*variable as usize, factor * slope))
            .chain((!is_row).then_some((at, factor)))
    }

    /// The chain rule, for slopes by the variables.
    fn by_inputs(&self, split: &Split, terms: impl Iterator<Item = (usize, f64)>) -> Vec<f64> {
        let mut slopes = vec![0.0; split.inputs.len()];
        for (variable, slope) in terms {
            match source(split, variable) {
                Source::Constant => {}
                Source::Input(input) => slopes[input as usize] += slope,
                Source::Row(row) => add_multiple(&mut slopes, slope, self.slopes.row(row as usize)),
            }
        }
        slopes
    }

    /// The sizes of the model's first and second order terms, if each input moves this far.
    pub fn changes(&self, moves: &[f64]) -> [f64; 2] {
        let along =
            |slopes: &[f64]| slopes.iter().zip(moves).map(|(a, b)| a.abs() * b).sum::<f64>();
        let rows = self.curvature.chunks(moves.len()).map(along);
        [along(&self.gradient), along(&Vec::from_iter(rows))]
    }

    /// A limit's derivatives by the inputs.
    pub fn limit_slopes(&self, split: &Split, limit: usize) -> Vec<f64> {
        self.by_inputs(split, self.terms_of(split, limit))
    }

    /// By how much every limit changes, to first order, when the inputs move.
    pub fn limit_changes(&self, split: &Split, movement: &[f64]) -> Vec<f64> {
        let slopes = self.slopes.view(split.places.count).subcols(0, movement.len());
        let mut moved = faer::Col::zeros(slopes.nrows());
        let (target, by) = (moved.as_mat_mut(), ColRef::from_slice(movement));
        matmul(target, Accum::Replace, slopes, by.as_mat(), 1.0, Par::Seq);
        let change = |(variable, slope): (usize, f64)| match source(split, variable) {
            Source::Constant => 0.0,
            Source::Input(input) => slope * movement[input as usize],
            Source::Row(row) => slope * moved[row as usize],
        };
        (0..split.limits.len()).map(|limit| self.terms_of(split, limit).map(change).sum()).collect()
    }
}
