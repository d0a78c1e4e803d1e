//! The error that each unknown may take on in one step: a part of its own size, whatever its units.
//!
//! That size is its recent magnitude, so a quantity that decays is followed as it does. One that is
//! a small difference of large terms, as a speed deviation is, may count as larger.

use crate::dynamics::newton::Noise;
use crate::dynamics::stage::Stage;
use crate::lower::Layout;
use crate::nlp::NO_VARIABLE;

/// The part of its size, unless the model states another.
pub const DEFAULT: f64 = 1e-6;
/// A magnitude is remembered this much less after each step.
const FADING: f64 = 0.95;
/// A quantity that has fallen to this part of its largest magnitude is no longer followed.
const GONE: f64 = 1e-7;
/// The terms of its equations make it at most this many times its largest magnitude.
const MOST_WIDENING: f64 = 10.0;
/// A quantity starts from nothing if a step that was too long makes it this many times larger.
const AWAKENING: f64 = 1e3;
/// No error counts that is within this many times the rounding.
const ABOVE_NOISE: f64 = 10.0;

/// For each quantity.
#[derive(Default)]
pub struct Sizes {
    recent: Vec<f64>,
    largest: Vec<f64>,
    /// The error that is small beside the terms of its equations, and the rounding.
    pub negligible: Vec<f64>,
    /// The largest error that it was allowed.
    pub allowed: Vec<f64>,
}

/// By the columns of a [`super::stencil::Stencil`], of which the first are under control.
pub struct Tolerance {
    part: f64,
    pub sizes: Sizes,
    /// For each of those, its place among the unknowns if it is one, and the place of its rate.
    places: Vec<[u32; 2]>,
    /// For each equation, the least that its terms have summed to. An angle that drifts would make them grow.
    terms: Vec<f64>,
    /// The size at which it would matter as much as the other terms, in the equation where it matters most.
    widened: Vec<f64>,
    noise: Vec<f64>,
    measurements: usize,
    /// The inverse of each error that is allowed.
    pub weights: Vec<f64>,
}

impl Tolerance {
    pub fn new(part: f64, mut sizes: Sizes, places: Vec<[u32; 2]>) -> Self {
        let zeros = vec![0.0; places.len()];
        for own in
            [&mut sizes.recent, &mut sizes.largest, &mut sizes.negligible, &mut sizes.allowed]
        {
            own.resize(places.len(), 0.0);
        }
        let (widened, noise, weights) = (zeros.clone(), zeros.clone(), zeros);
        Self { part, sizes, places, terms: Vec::new(), widened, noise, measurements: 0, weights }
    }

    /// Only so many are quantities, which the next stretch has too.
    pub fn into_sizes(mut self, quantities: usize) -> Sizes {
        let Sizes { recent, largest, negligible, allowed } = &mut self.sizes;
        [recent, largest, negligible, allowed].into_iter().for_each(|own| own.truncate(quantities));
        self.sizes
    }

    pub fn note_solution(&mut self, values: &[f64]) {
        let Sizes { recent, largest, .. } = &mut self.sizes;
        for ((recent, largest), value) in recent.iter_mut().zip(largest).zip(values) {
            let faded = FADING * *recent;
            *recent = if value.abs() > faded { value.abs() } else { faded };
            *largest = if value.abs() > *largest { value.abs() } else { *largest };
        }
    }

    /// What starts from nothing has no size yet, so a step that was too long gives it one.
    pub fn note_trial(&mut self, values: &[f64]) {
        let pairs = self.sizes.recent.iter_mut().zip(values);
        pairs
            .filter(|(recent, value)| value.abs() > AWAKENING * **recent)
            .for_each(|(recent, value)| *recent = value.abs());
    }

    /// For a step that ends at these values.
    pub fn weigh(&mut self, values: &[f64]) {
        let Self { sizes: Sizes { recent, largest, .. }, widened, noise, weights, part, .. } = self;
        let greater = |a: f64, b: f64| if a > b { a } else { b };
        let known = recent.iter().zip(&*largest).zip(widened.iter().zip(&*noise));
        for ((weight, value), ((recent, largest), (widened, noise))) in
            weights.iter_mut().zip(values).zip(known)
        {
            let own = greater(value.abs(), *recent);
            let ceiling = MOST_WIDENING * greater(own, *largest);
            let size = greater(greater(own, GONE * largest), -greater(-widened, -ceiling));
            *weight = 1.0 / (*part * size + noise + 1e-290);
        }
    }

    /// Takes in what Newton's method has lately found of the equations. A rate counts for this `length` of time.
    pub fn measure(&mut self, (stage, layout): (Stage, &Layout), noise: &Noise, length: f64) {
        if noise.measurements == self.measurements {
            return;
        }
        let mut rate_of = vec![NO_VARIABLE; stage.shape.unknowns];
        for [place, rate] in self.places.iter().filter(|own| own[0] != NO_VARIABLE) {
            rate_of[*place as usize] = *rate;
        }
        if self.terms.is_empty() {
            let first =
                |row: &u32| if layout.is_link(*row as usize) { f64::NAN } else { f64::INFINITY };
            self.terms = stage.equations.iter().map(first).collect();
        }
        let (jacobian, mut sizes) =
            (stage.shape.jacobian(), vec![f64::INFINITY; stage.shape.unknowns]);
        let mut slopes = vec![0.0; stage.columns.len()];
        let mut state_of = vec![NO_VARIABLE; stage.columns.len()];
        (0..)
            .zip(&rate_of)
            .filter(|own| *own.1 != NO_VARIABLE)
            .for_each(|(state, rate)| state_of[*rate as usize] = state);
        for (row, terms) in self.terms.iter_mut().enumerate().filter(|own| !own.1.is_nan()) {
            *terms = terms.min(noise.terms[row]);
            let entries = || {
                jacobian.slots_of(row).map(|slot| {
                    (jacobian.sparsity.columns[slot] as usize, noise.slopes[slot].abs())
                })
            };
            entries().for_each(|(column, slope)| slopes[column] = slope);
            for (column, slope) in
                entries().filter(|(column, slope)| *column < rate_of.len() && *slope > 0.0)
            {
                // A state is judged in the equation of its rate.
                let (own, slope) = match state_of[column] as usize {
                    state if state < sizes.len() => (state, slope / length + slopes[state]),
                    _ if rate_of[column] == NO_VARIABLE => (column, slope),
                    _ => continue,
                };
                sizes[own] = sizes[own].min(*terms / slope);
            }
            entries().for_each(|(column, _)| slopes[column] = 0.0);
        }
        for (at, [place, _]) in self.places.iter().enumerate().filter(|own| own.1[0] != NO_VARIABLE)
        {
            self.widened[at] =
                Some(sizes[*place as usize]).filter(|own| own.is_finite()).unwrap_or(0.0);
            self.noise[at] = ABOVE_NOISE * noise.floors[*place as usize];
            let Sizes { negligible, allowed, largest, .. } = &mut self.sizes;
            negligible[at] = negligible[at].max(self.part * self.widened[at] + self.noise[at]);
            allowed[at] = allowed[at].max(self.part * 0.01 * largest[at] + self.noise[at]);
        }
        self.measurements = noise.measurements;
    }
}
