//! The test that earns the word "optimal": no variable, and no limit that is held at a distance,
//! promises a gain worth having.
//!
//! A solver's own test is on absolute slopes, so it passes anywhere once the objective is small
//! enough, or a variable's unit is. This one weighs gains against the objective's own changes.

use super::Scaling;
use crate::nlp::{Bounds, Evaluator};
use crate::solver::TUNING;

/// A point and its rows' multipliers.
pub struct Candidate<'a> {
    pub x: &'a [f64],
    pub multipliers: &'a [f64],
    /// How large a move of each variable is an ordinary one.
    pub sizes: &'a [f64],
    /// By how much the objective has changed since the start.
    pub fall: f64,
}

pub struct Finding {
    /// The largest gain that is left, as a multiple of what is negligible.
    pub excess: f64,
    /// The same if no variable's size is above its value, and the fall counts for nothing. That is
    /// right where a unit is far too large or the start steep, and too strict where the optimum is at 0.
    pub strict_excess: f64,
    /// A change of the objective that is not worth having.
    pub negligible: f64,
    /// The units in which a solver would see what this test sees.
    pub scaling: Scaling,
    /// The free variables by which neither the objective nor any row has a slope.
    pub slopeless: Vec<usize>,
}

/// For variables of which nothing else is known.
pub fn plain_sizes(x: &[f64]) -> Vec<f64> {
    x.iter().map(|value| value.abs().max(1.0)).collect()
}

/// Derivatives by a fixed variable may be infinite, and mean nothing.
fn finite(mut values: Vec<f64>) -> Vec<f64> {
    values.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
    values
}

/// The objective's first and second order change when every variable moves by its size.
pub fn objective_changes(evaluator: &mut Evaluator, x: &[f64], sizes: &[f64]) -> [f64; 2] {
    let (gradient, mut hessian) =
        (evaluator.at(x).gradient_values(), vec![0.0; evaluator.hessian.len()]);
    evaluator.objective_hessian(&mut hessian);
    let first = finite(gradient).into_iter().zip(sizes).map(|(slope, size)| slope.abs() * size);
    let entries = evaluator.hessian.entries().zip(finite(hessian));
    [first.sum(), entries.map(|((a, b), value)| value.abs() * sizes[a] * sizes[b]).sum()]
}

/// The evaluator must have its derivatives.
pub fn examine(evaluator: &mut Evaluator, bounds: &Bounds, candidate: &Candidate) -> Finding {
    let Candidate { x, multipliers, sizes, fall } = *candidate;
    let if_free = |(at, size): (usize, &f64)| if bounds.is_fixed(at) { 0.0 } else { *size };
    let moves: Vec<f64> = sizes.iter().enumerate().map(if_free).collect();
    // A steep start falls by any amount, which says nothing of the scale down here.
    let fall = if fall.is_finite() { fall.abs().min(1.0) } else { 0.0 };
    let [first, second] = objective_changes(evaluator, x, &moves);
    let scale = first + TUNING.stand_in_weight * (second + fall);
    let finest = Vec::from_iter(moves.iter().zip(x).map(|(size, x)| size.min(x.abs())));
    let finest = objective_changes(evaluator, x, &finest);
    let strict_scale = finest[0] + TUNING.stand_in_weight * finest[1];

    let values = evaluator.row_values();
    let rooms = row_rooms(&values, bounds, multipliers);
    let slopes = Slopes::new(evaluator, candidate, &moves, &rooms);
    let row_gain = |row: usize| multipliers[row].abs() * rooms[row].min(slopes.row_moves[row]);
    let mut worst = (0..rooms.len()).map(row_gain).fold(0.0, f64::max);
    let mut units = sizes.to_vec();
    for at in (0..x.len()).filter(|at| !bounds.is_fixed(*at)) {
        let lengths = [
            bounds.upper[at] - bounds.lower[at],
            slopes.row_lengths[at],
            (strict_scale / TUNING.stand_in_weight / slopes.own_curvatures[at].abs()).sqrt(),
        ];
        let length =
            lengths.into_iter().filter(|length| *length > 0.0).fold(f64::INFINITY, f64::min);
        if length.max(x[at].abs()) < TUNING.far_smaller * sizes[at] {
            units[at] = length.max(x[at].abs());
        }
        let slope = slopes.lagrangian[at].abs() - TUNING.cancellation * slopes.magnitudes[at];
        if slope > 0.0 && sizes[at] > 0.0 {
            let end = if slopes.lagrangian[at] > 0.0 { bounds.lower[at] } else { bounds.upper[at] };
            let reach = (slope / slopes.curvatures[at].abs()).min(slopes.reaches[at]);
            let reach = reach
                .clamp(units[at], TUNING.largest_rescaling * sizes[at])
                .min((end - x[at]).abs());
            worst = worst.max(slope * reach);
            if slope * reach > TUNING.resolution * strict_scale {
                units[at] = reach.max(units[at]);
            }
        }
    }
    // What the objective owes to rows that only nearly hold.
    let owed = |row: usize| (multipliers[row] * bounds.row_miss(row, values[row]).0).abs();
    let owed = (0..values.len()).map(owed).sum::<f64>();
    let is_slopeless = |at: &usize| !bounds.is_fixed(*at) && !slopes.has_slope[*at];
    // Where the objective has no slope, multipliers of 0 show the point to be stationary.
    let excess = |gain: f64, scale: f64| {
        if first == 0.0 || gain == 0.0 { 0.0 } else { gain / (TUNING.resolution * scale) }
    };
    let objective = strict_scale.max(worst).recip();
    Finding {
        excess: excess(worst, scale),
        strict_excess: excess(worst.max(owed), strict_scale),
        negligible: TUNING.resolution * scale,
        scaling: Scaling::new(if objective.is_finite() { objective } else { 1.0 }, units),
        slopeless: (0..x.len()).filter(is_slopeless).collect(),
    }
}

/// How far each row is from the bound that its multiplier claims holds it.
fn row_rooms(values: &[f64], bounds: &Bounds, multipliers: &[f64]) -> Vec<f64> {
    let room = |(row, value): (usize, f64)| match multipliers[row] {
        _ if bounds.is_equality(row) => 0.0,
        0.0 => (bounds.row_upper[row] - value).min(value - bounds.row_lower[row]).max(0.0),
        0.0.. => (bounds.row_upper[row] - value).max(0.0),
        _ => (value - bounds.row_lower[row]).max(0.0),
    };
    values.iter().copied().enumerate().map(room).collect()
}

/// By variable, except where said.
struct Slopes {
    lagrangian: Vec<f64>,
    /// The sum of the sizes of the terms of `lagrangian`.
    magnitudes: Vec<f64>,
    has_slope: Vec<bool>,
    /// Of the Lagrangian, and of the objective alone.
    curvatures: Vec<f64>,
    own_curvatures: Vec<f64>,
    /// The move that changes its rows about as much as their other terms amount to.
    row_lengths: Vec<f64>,
    /// How far it can go before some row needs more than an ordinary move of its other variables.
    reaches: Vec<f64>,
    /// By row: its change when every variable makes an ordinary move.
    row_moves: Vec<f64>,
}

impl Slopes {
    fn new(evaluator: &mut Evaluator, candidate: &Candidate, moves: &[f64], rooms: &[f64]) -> Self {
        let Candidate { x, multipliers, .. } = *candidate;
        let (gradient, mut entries) = (finite(evaluator.gradient_values()), evaluator.slopes());
        entries.retain(|(.., slope)| *slope != 0.0 && slope.is_finite());
        let mut slopes = Self {
            magnitudes: gradient.iter().map(|slope| slope.abs()).collect(),
            has_slope: gradient.iter().map(|slope| *slope != 0.0).collect(),
            lagrangian: gradient,
            curvatures: vec![0.0; moves.len()],
            own_curvatures: vec![0.0; moves.len()],
            row_lengths: vec![0.0; moves.len()],
            reaches: vec![f64::INFINITY; moves.len()],
            row_moves: vec![0.0; rooms.len()],
        };
        let (mut row_sizes, mut squares) = (vec![0.0; rooms.len()], vec![0.0; x.len()]);
        for &(row, at, slope) in &entries {
            slopes.lagrangian[at] += multipliers[row] * slope;
            slopes.magnitudes[at] += (multipliers[row] * slope).abs();
            slopes.has_slope[at] = true;
            slopes.row_moves[row] += slope.abs() * moves[at];
            row_sizes[row] += (slope * x[at]).abs();
            squares[at] += slope * slope;
        }
        for &(row, at, slope) in &entries {
            let reach = (slopes.row_moves[row] + rooms[row]) / slope.abs();
            slopes.reaches[at] = slopes.reaches[at].min(reach);
            slopes.row_lengths[at] += row_sizes[row] * slope.abs() / squares[at];
        }
        let mut hessian = vec![0.0; evaluator.hessian.len()];
        let diagonal = |evaluator: &Evaluator, values: &[f64]| -> Vec<(usize, f64)> {
            let entries = evaluator.hessian.entries().zip(values);
            let own = entries.filter(|((a, b), value)| a == b && value.is_finite());
            own.map(|((at, _), value)| (at, *value)).collect()
        };
        evaluator.hessian_values(1.0, multipliers, &mut hessian);
        diagonal(evaluator, &hessian).into_iter().for_each(|(at, v)| slopes.curvatures[at] = v);
        // The objective's own curvature tells a variable's scale, and so that of those tied to it.
        evaluator.objective_hessian(&mut hessian);
        for (at, curvature) in diagonal(evaluator, &hessian) {
            slopes.own_curvatures[at] = curvature;
            if curvature > 0.0 && slopes.curvatures[at] >= curvature / 2.0 {
                slopes.reaches[at] = f64::INFINITY;
            }
        }
        slopes
    }
}
