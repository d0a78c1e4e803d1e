//! What power costs.

/// Money per hour as a function of power in per unit.
#[derive(Debug, Clone, PartialEq)]
pub enum Cost {
    /// Entry `k` multiplies the `k`th power.
    Polynomial(Vec<f64>),
    /// At least two `(power, cost)` points, in rising order of power.
    Piecewise(Vec<(f64, f64)>),
}
