//! The units that a number may carry.

use std::f64::consts::PI;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dimension {
    Angle,
    Time,
    Frequency,
    /// In radians per second, for which there is no unit.
    Speed,
    Power,
}

impl Dimension {
    pub fn noun(self) -> &'static str {
        match self {
            Self::Angle => "an angle",
            Self::Time => "a time",
            Self::Frequency => "a frequency",
            Self::Speed => "a speed in rad/s",
            Self::Power => "a power",
        }
    }
}

#[derive(Debug, PartialEq)]
pub struct Unit {
    pub symbol: &'static str,
    /// `None` for per unit, which any quantity may be in.
    pub dimension: Option<Dimension>,
    /// In radians, seconds, hertz or megawatts.
    size: f64,
}

const fn unit(symbol: &'static str, dimension: Dimension, size: f64) -> Unit {
    Unit { symbol, dimension: Some(dimension), size }
}

pub static UNITS: [Unit; 16] = [
    unit("deg", Dimension::Angle, PI / 180.0),
    unit("rad", Dimension::Angle, 1.0),
    unit("s", Dimension::Time, 1.0),
    unit("ms", Dimension::Time, 1e-3),
    unit("us", Dimension::Time, 1e-6),
    unit("Hz", Dimension::Frequency, 1.0),
    unit("mHz", Dimension::Frequency, 1e-3),
    unit("GW", Dimension::Power, 1e3),
    unit("MW", Dimension::Power, 1.0),
    unit("MVAr", Dimension::Power, 1.0),
    unit("Mvar", Dimension::Power, 1.0),
    unit("MVA", Dimension::Power, 1.0),
    unit("kW", Dimension::Power, 1e-3),
    unit("kVAr", Dimension::Power, 1e-3),
    unit("kVA", Dimension::Power, 1e-3),
    Unit { symbol: "pu", dimension: None, size: 1.0 },
];

impl Unit {
    pub fn named(symbol: &str) -> Option<&'static Unit> {
        UNITS.iter().find(|unit| unit.symbol == symbol)
    }

    /// What one of this unit is inside a model, where power is per unit on `base_mva`.
    pub fn scale(&self, base_mva: f64) -> f64 {
        if self.dimension == Some(Dimension::Power) { self.size / base_mva } else { self.size }
    }
}
