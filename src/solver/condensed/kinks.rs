//! A bundle method for an objective with kinks, as a `clip` in the dynamics makes them.
//!
//! An optimum on a kink has a slope on each side. The model shows it as stationary only if it also
//! has the tangents from beyond the kink, and takes the highest.

use super::sensitivity::Linearisation;
use super::state::{Condensed, Iterate, Tangent};
use crate::solver::TUNING;

impl Condensed<'_> {
    pub(super) fn suspects_kink(&self) -> bool {
        let is_smooth = self.problem().families.iter().all(|own| own.kernel.pattern.is_smooth());
        self.radius < TUNING.kink_radius
            && self.split.timed_objective
            && !self.seeks_feasibility
            && !is_smooth
    }

    /// A kink in n inputs has up to n + 1 sides.
    pub(super) fn keep_tangent(&mut self, at: &Iterate, model: &Linearisation) {
        let inputs = Vec::from_iter(self.split.inputs.iter().map(|input| at.x[*input]));
        self.tangents.truncate(2 * inputs.len() + 1);
        self.tangents.insert(
            0,
            Tangent { inputs, objective: at.objective, gradient: model.gradient.clone() },
        );
    }

    /// For each tangent: by how much its slopes exceed the model's, and how far below it lies here.
    /// One from afar counts as lower, since the objective need not be convex.
    pub(super) fn other_sides(
        &self,
        here: &Iterate,
        model: &Linearisation,
        units: &[f64],
    ) -> Vec<(Vec<f64>, f64)> {
        let side = |Tangent { inputs, objective, gradient }: &Tangent| {
            let slopes = Vec::from_iter(gradient.iter().zip(&model.gradient).map(|(a, b)| a - b));
            let (mut error, mut doubt) = (here.objective - objective, 0.0);
            for (at, (input, place)) in
                self.split.inputs.iter().zip(self.split.input_places()).enumerate()
            {
                let distance = here.x[*input] - inputs[at];
                error -= gradient[at] * distance;
                doubt +=
                    slopes[at].abs() * distance * distance / units[place].max(inputs[at].abs());
            }
            (slopes, error.abs().max(doubt))
        };
        self.tangents
            .iter()
            .filter(|own| !self.seeks_feasibility && own.gradient != model.gradient)
            .map(side)
            .collect()
    }
}
