//! The least damped modes of a large model, by shift-and-invert.
//!
//! Arnoldi's method finds every mode within some distance of its shift. Shifts are added until
//! those discs cover all of the plane where a mode grows, or has less than some damping.

use std::f64::consts::{FRAC_PI_2, TAU};

use num_complex::Complex64;

use super::instant::Refusal;
use super::shifted::Pencil;
use super::{Mode, Progress};
use crate::diag::{count, significant};
use crate::linalg::{Eigenpair, Elimination, irregular_vector, normalise, ritz_values};

/// The search covers the first of these dampings below which there are enough modes.
const DAMPINGS: [f64; 3] = [0.05, 0.1, 0.2];
const ENOUGH_MODES: usize = 10;
/// In rad/s. A mode below the first is one of eigenvalue 0, and no model means one above the second.
pub const MAGNITUDES: [f64; 2] = [1e-4, 1e6];
/// Its disc takes in the modes at 0.
const FIRST_SHIFT: Complex64 = Complex64::new(0.05, 0.01);
const STEPS: usize = 60;
const MOST_SHIFTS: usize = 1000;
/// A Ritz value has converged once its residual is this part of it.
const CONVERGED: f64 = 1e-9;
/// Modes that differ by less than this part are one.
pub const SAME: f64 = 1e-6;
/// So many modes have their states named, at a factorisation for each.
const MOST_NAMED: usize = 30;

/// Between two magnitudes and two angles.
#[derive(Clone, Copy)]
struct Cell([f64; 2], [f64; 2]);

impl Cell {
    fn centre(self) -> Complex64 {
        Complex64::from_polar((self.0[0] * self.0[1]).sqrt(), (self.1[0] + self.1[1]) / 2.0)
    }

    /// The corners of a polygon around it.
    fn outline(self) -> [Complex64; 4] {
        let Self([inner, outer], [from, to]) = self;
        let outer = outer / ((to - from) / 2.0).cos();
        [(inner, from), (inner, to), (outer, from), (outer, to)]
            .map(|(size, angle)| Complex64::from_polar(size, angle))
    }

    fn halves(self) -> [Self; 2] {
        let (Self(sizes @ [inner, outer], angles @ [from, to]), (size, angle)) =
            (self, self.centre().to_polar());
        match (outer / inner).ln() > to - from {
            true => [Self([size, outer], angles), Self([inner, size], angles)],
            false => [Self(sizes, [from, angle]), Self(sizes, [angle, to])],
        }
    }
}

struct Search<'a> {
    pencil: &'a Pencil,
    progress: &'a Progress<'a>,
    order: Option<Elimination>,
    discs: Vec<(Complex64, f64)>,
    modes: Vec<Complex64>,
}

/// The modes of less than some damping, and that damping.
pub fn least_damped(
    pencil: &Pencil,
    with_participation: bool,
    progress: &Progress,
) -> Result<(Vec<Eigenpair>, f64), Refusal> {
    let mut search = Search { pencil, progress, order: None, discs: Vec::new(), modes: Vec::new() };
    search.shift_to(FIRST_SHIFT)?;
    let (mut from, mut covered, mut found) = (0.0, 0.0, Vec::new());
    let damping = |value: &Complex64| Mode { value: *value, states: Vec::new() }.damping();
    for most in DAMPINGS {
        search.cover(Cell(MAGNITUDES, [from, FRAC_PI_2 + most.asin()]))?;
        (from, covered) = (FRAC_PI_2 + most.asin(), most);
        found = search
            .modes
            .iter()
            .copied()
            .filter(|own| own.norm() > MAGNITUDES[0] && damping(own) < most)
            .collect();
        if found.len() >= if with_participation { ENOUGH_MODES } else { 1 } {
            break;
        }
    }
    found.sort_by(|a, b| damping(a).total_cmp(&damping(b)));
    let mut pairs = Vec::new();
    for (place, value) in found.into_iter().enumerate() {
        progress.say(|| format!("finding the states of mode {}", place + 1))?;
        let participation =
            (with_participation && place < MOST_NAMED).then(|| search.participation(value));
        pairs.push(Eigenpair { value, participation: participation.flatten().unwrap_or_default() });
    }
    Ok((pairs, covered))
}

impl Search<'_> {
    fn cover(&mut self, region: Cell) -> Result<(), Refusal> {
        let mut cells = vec![region];
        while let Some(cell) = cells.pop() {
            let holds = |(centre, radius): &(Complex64, f64), point: Complex64| {
                (point - centre).norm() < *radius
            };
            let is_wide = cell.1[1] - cell.1[0] > 1.0 || cell.0[1] > 3.0 * cell.0[0];
            if !is_wide
                && self
                    .discs
                    .iter()
                    .any(|disc| cell.outline().into_iter().all(|corner| holds(disc, corner)))
            {
                continue;
            }
            // A shift in the rim of a disc keeps the cells there from being halved for ever.
            if !is_wide
                && !self
                    .discs
                    .iter()
                    .any(|(centre, radius)| holds(&(*centre, 0.98 * radius), cell.centre()))
            {
                self.shift_to(cell.centre())?;
            }
            cells.extend(cell.halves());
        }
        Ok(())
    }

    fn shift_to(&mut self, shift: Complex64) -> Result<(), Refusal> {
        let say = || {
            format!(
                "looking for modes near {} Hz, with {} found",
                significant(shift.norm() / TAU, 2),
                count(self.modes.len(), "mode")
            )
        };
        self.progress.say(say)?;
        let shifted = self
            .pencil
            .shifted(shift, self.order.take())
            .filter(|_| self.discs.len() < MOST_SHIFTS);
        let shifted = shifted.ok_or(Refusal::NoEigenvalues)?;
        let all = ritz_values(self.pencil.places.len(), STEPS, |own| shifted.solve(own))
            .ok_or(Refusal::NoEigenvalues)?;
        let known =
            all.iter().take_while(|own| own.residual <= CONVERGED * own.value.norm()).count();
        // Whatever has not been found is no nearer than the first estimate that has not converged.
        let radius =
            all.get(known).map_or(f64::INFINITY, |own| (own.value.norm() + own.residual).recip());
        for ritz in &all[..known] {
            let mode = shift + ritz.value.inv();
            let mode = Complex64::new(
                mode.re,
                if mode.im.abs() <= SAME * mode.norm() { 0.0 } else { mode.im.abs() },
            );
            if self.modes.iter().all(|own| (own - mode).norm() > SAME * mode.norm()) {
                self.modes.push(mode);
            }
        }
        self.discs.push((shift, radius));
        self.order = Some(shifted.order);
        Ok(())
    }

    /// By inverse iteration, for the right vector and the left.
    fn participation(&mut self, mode: Complex64) -> Option<Vec<f64>> {
        let (shifted, states) = (
            self.pencil.shifted(mode * Complex64::new(1.0 + SAME, SAME), self.order.take())?,
            self.pencil.places.len(),
        );
        let (mut right, mut left) = (irregular_vector(states), irregular_vector(states));
        for _ in 0..3 {
            (right, left) = (shifted.solve(&right)?, shifted.solve_adjoint(&left));
            [&mut right, &mut left].into_iter().for_each(|own| _ = normalise(own));
        }
        self.order = Some(shifted.order);
        let parts = Vec::from_iter(
            (0..states)
                .map(|at| right[at].hypot(right[states + at]) * left[at].hypot(left[states + at])),
        );
        let total: f64 = parts.iter().sum();
        Some(parts.into_iter().map(|own| own / total).collect())
    }
}
