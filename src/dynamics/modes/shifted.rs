//! Solves with the state matrix less a shift, from the sparse equations and without forming that matrix.

use num_complex::Complex64;

use crate::linalg::{Elimination, SparseLu, Triplet, Updates, add_multiple};

/// Pivots are kept up to the first backward error. From the second on, each solution is refined.
const TOLERABLE: f64 = 1e-6;
const ACCURATE: f64 = 1e-12;

/// The linearised equations, in which each state takes the column of its rate.
pub struct Pencil {
    pub size: usize,
    /// The slopes by the states and the algebraic variables.
    pub entries: Vec<Triplet>,
    /// The slopes by the rates: row, state and value.
    pub by_rates: Vec<Triplet>,
    /// The column of each state.
    pub places: Vec<usize>,
}

/// Its vectors have the real parts of the states, and then the imaginary ones.
pub struct Shifted<'a> {
    pencil: &'a Pencil,
    pub order: Elimination,
    entries: Vec<Triplet>,
    values: Vec<f64>,
    updates: Updates,
}

/// Applies the inverse of `1 - h A` to the rates of the states, where A is their state matrix.
pub struct Resolvent {
    pencil: Pencil,
    factors: SparseLu,
    h: f64,
}

impl Resolvent {
    pub fn apply(&mut self, rates: &[f64]) -> Option<Vec<f64>> {
        let Pencil { size, by_rates, places, .. } = &self.pencil;
        let mut solution = vec![0.0; *size];
        by_rates
            .iter()
            .for_each(|(row, state, slope)| solution[*row] += slope * rates[*state] / self.h);
        self.factors
            .solve(&mut solution)
            .then(|| places.iter().map(|place| solution[*place]).collect())
    }
}

impl Pencil {
    pub fn resolvent(self, h: f64) -> Option<Resolvent> {
        let shifted =
            self.by_rates.iter().map(|(row, state, slope)| (*row, self.places[*state], slope / h));
        let entries = Vec::from_iter(self.entries.iter().copied().chain(shifted));
        Some(Resolvent { factors: SparseLu::new(self.size, &entries)?, pencil: self, h })
    }

    /// With the pivots of `order`, if they suit.
    pub fn shifted(&self, shift: Complex64, order: Option<Elimination>) -> Option<Shifted<'_>> {
        // Each complex unknown and equation is two real ones.
        let plain = self.entries.iter().flat_map(|&(row, column, slope)| {
            [0, 1].map(|part| (2 * row + part, 2 * column + part, slope))
        });
        let turned = self.by_rates.iter().flat_map(|&(row, state, slope)| {
            let parts = [(0, 0, shift.re), (0, 1, -shift.im), (1, 0, shift.im), (1, 1, shift.re)];
            parts.map(|(down, across, part)| {
                (2 * row + down, 2 * self.places[state] + across, slope * part)
            })
        });
        let entries = Vec::from_iter(plain.chain(turned));
        let kept = order.and_then(|own| own.tested_on(&entries, TOLERABLE));
        let order = kept.or_else(|| Elimination::new(2 * self.size, &entries, TOLERABLE))?;
        let values = order.factorise(entries.iter().map(|entry| entry.2))?;
        Some(Shifted { pencil: self, updates: order.updates(&values), order, values, entries })
    }
}

impl Shifted<'_> {
    /// Its eigenvalues are `1 / (mode - shift)`.
    pub fn solve(&self, rates: &[f64]) -> Option<Vec<f64>> {
        let Pencil { size, by_rates, places, .. } = self.pencil;
        let (mut rhs, mut solution) = (vec![0.0; 2 * size], Vec::new());
        for (part, rates) in rates.chunks_exact(places.len()).enumerate() {
            by_rates
                .iter()
                .for_each(|(row, state, slope)| rhs[2 * row + part] -= slope * rates[*state]);
        }
        self.updates.solve(&mut rhs.clone(), &mut solution);
        if self.order.error > ACCURATE {
            let mut correction = Vec::new();
            self.entries
                .iter()
                .for_each(|(row, column, slope)| rhs[*row] -= slope * solution[*column]);
            self.updates.solve(&mut rhs, &mut correction);
            add_multiple(&mut solution, 1.0, &correction);
        }
        let states = Vec::from_iter(
            (0..2)
                .flat_map(|part| places.iter().map(move |place| 2 * place + part))
                .map(|at| solution[at]),
        );
        states.iter().all(|own| own.is_finite()).then_some(states)
    }

    /// With the conjugate transpose, whose eigenvectors are the left ones.
    pub fn solve_adjoint(&self, weights: &[f64]) -> Vec<f64> {
        let (Pencil { size, by_rates, places, .. }, order) = (self.pencil, &self.order);
        let (mut work, mut found) = (vec![0.0; 2 * size], vec![0.0; weights.len()]);
        for (part, weights) in weights.chunks_exact(places.len()).enumerate() {
            places.iter().zip(weights).for_each(|(place, weight)| {
                work[order.column_position[2 * place + part]] = *weight
            });
        }
        order.solve_transposed(&self.values, &mut work);
        for (part, found) in found.chunks_exact_mut(places.len()).enumerate() {
            by_rates.iter().for_each(|(row, state, slope)| {
                found[*state] -= slope * work[order.row_position[2 * row + part]]
            });
        }
        found
    }
}
