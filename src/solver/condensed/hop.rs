//! Steps from one local optimum to its neighbours in time.
//!
//! A limit holds only at the grid's points, so a peak is least restricted halfway between two of
//! them. Each such pair of points makes a local optimum of its own, slightly better or worse than the next.

use super::subproblem::Subproblem;
use super::{Condensed, Ending, Optimum};
use crate::solver::TUNING;

impl Condensed<'_> {
    pub(super) fn best_neighbour(&mut self, mut best: Optimum) -> Optimum {
        for forward in [true, false] {
            let hops = (0..TUNING.most_hops)
                .map_while(|_| self.hop(&best, forward).map(|better| best = better))
                .count();
            if hops > 0 {
                break;
            }
        }
        best
    }

    /// Moves the heaviest peak that lies between two points on by one point.
    fn hop(&mut self, from: &Optimum, forward: bool) -> Option<Optimum> {
        let weights = &from.step.weights;
        let pair = weights
            .windows(2)
            .filter(|pair| pair[0].0 + 1 == pair[1].0)
            .max_by(|a, b| a[0].1.min(a[1].1).total_cmp(&b[0].1.min(b[1].1)))?;
        let first = if forward { pair[1].0 } else { pair[0].0.checked_sub(1)? };
        let units = self.units(&from.at, &from.model, weights);
        let mut subproblem = Subproblem::new(self, (&from.model, &units), &from.at, weights);
        subproblem.tie(first, first + 1)?;
        self.radius = self.radius.max(TUNING.hop_radius);
        let step = subproblem.solve(self.radius, self.penalty, &mut self.iterations).ok()?;
        subproblem.correct(&step, &self.simulate(step.x.clone())?);
        let step = subproblem.solve(self.radius, self.penalty, &mut self.iterations).ok()?;
        let (reached, price) =
            (self.simulate(step.x)?, weights.iter().map(|(_, weight)| weight).sum());
        let margin = units.negligible(&from.at, self.penalty);
        let is_better = |objective: f64| objective < from.at.objective - margin;
        match is_better(reached.merit(price))
            .then(|| self.converge(reached, step.weights, false))?
        {
            Ending::Stationary(optimum)
                if optimum.at.violation <= TUNING.met && is_better(optimum.at.objective) =>
            {
                Some(*optimum)
            }
            _ => None,
        }
    }
}
