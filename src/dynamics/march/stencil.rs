//! The latest solutions of an adaptive march, and the backward differentiation formulas through them.

use std::collections::VecDeque;

use super::trace::{HIGHEST_ORDER, Weights, blend, lagrange};

/// The newest first.
#[derive(Default)]
pub struct Stencil {
    pub times: Vec<f64>,
    pub rows: VecDeque<Vec<f64>>,
}

impl Stencil {
    /// `values` is left with a row that is no longer needed.
    pub fn push(&mut self, time: f64, values: &mut Vec<f64>) {
        let is_full = self.rows.len() > HIGHEST_ORDER;
        let spare =
            is_full.then(|| self.rows.pop_back()).flatten().unwrap_or_else(|| values.clone());
        self.rows.push_front(std::mem::replace(values, spare));
        self.times.insert(0, time);
        self.times.truncate(self.rows.len());
    }

    pub fn weights(&self, order: usize, time: f64) -> Weights {
        lagrange(&self.times[..=order], time)
    }

    /// By the polynomial of this order through the newest solutions.
    pub fn at(&self, order: usize, time: f64, out: &mut [f64]) {
        blend(
            &self.weights(order, time),
            self.rows.iter().take(order + 1).map(|own| &own[..]),
            out,
        );
    }

    /// The formula of this order for a step to `end` is `x = base + length * rate`. Returns that length.
    pub fn length(&self, order: usize, end: f64) -> f64 {
        self.times[..order].iter().map(|time| (end - time).recip()).sum::<f64>().recip()
    }

    pub fn base(&self, order: usize, end: f64, out: &mut [f64]) {
        let (mut weights, length) = (self.weights(order - 1, end), self.length(order, end));
        weights
            .iter_mut()
            .zip(&self.times)
            .for_each(|(weight, time)| *weight *= length / (end - time));
        blend(&weights, self.rows.iter().take(order).map(|own| &own[..]), out);
    }

    /// The error of that step, as a part of how far it ends from the polynomial of its order.
    pub fn error_share(&self, order: usize, end: f64) -> f64 {
        self.length(order, end) / (end - self.times[order])
    }

    /// One column, at the times of the polynomial of this order.
    pub fn column(&self, column: usize, order: usize) -> Weights {
        std::array::from_fn(|back| self.rows[back.min(order)][column])
    }
}

#[cfg(test)]
#[test]
fn each_formula_is_exact_for_a_polynomial_of_its_order() {
    for order in 1..=HIGHEST_ORDER {
        let (mut stencil, power) = (Stencil::default(), order as i32);
        for time in [0.1, 0.35, 0.4, 0.7, 1.2, 1.3_f64] {
            stencil.push(time, &mut vec![time.powi(power)]);
        }
        let (end, mut base, mut guess) = (1.9_f64, [0.0], [0.0]);
        stencil.base(order, end, &mut base);
        stencil.at(order, end, &mut guess);
        let rate = f64::from(power) * end.powi(power - 1);
        assert!((base[0] + stencil.length(order, end) * rate - end.powi(power)).abs() < 1e-11);
        assert!((guess[0] - end.powi(power)).abs() < 1e-11);
    }
}
