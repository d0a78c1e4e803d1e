//! What is known of a value before any data is read.

use std::sync::Arc;

use super::builtins::Equipment;
use super::ids::DeclId;
use crate::syntax::units::Dimension;

#[derive(Debug, Clone, Default)]
pub struct Type {
    pub kind: Kind,
    pub measure: Measure,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub enum Kind {
    /// Only the data can tell.
    #[default]
    Any,
    Number,
    Condition,
    Text,
    Phasor,
    Member(Equipment),
    Tuple(usize),
    Set(Arc<Kind>),
    /// The number of its indices, where that is known, and its entries.
    Indexed(Option<usize>, Arc<Kind>),
    Run(DeclId),
}

/// Units only scale numbers, so a dimension is known only where a unit, a type or a field gives it.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Measure {
    #[default]
    Unknown,
    /// A literal without a unit.
    Bare(f64),
    Of(Exponents, Sureness),
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Exponents {
    pub angle: i8,
    pub time: i8,
    pub power: i8,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sureness {
    /// Through a factor, which may be a conversion such as `180 / pi`.
    Scaled,
    /// Through a function or a field.
    Inferred,
    /// By a unit or a type, through sums and choices alone.
    Stated,
}

const NAMED: [(Dimension, [i8; 3]); 5] = [
    (Dimension::Angle, [1, 0, 0]),
    (Dimension::Time, [0, 1, 0]),
    (Dimension::Frequency, [0, -1, 0]),
    (Dimension::Speed, [1, -1, 0]),
    (Dimension::Power, [0, 0, 1]),
];

impl Exponents {
    pub fn of(dimension: Dimension) -> Self {
        let found = NAMED.iter().find(|(own, _)| *own == dimension);
        found.map_or(Self::default(), |(_, [angle, time, power])| Self {
            angle: *angle,
            time: *time,
            power: *power,
        })
    }

    pub fn named(self) -> Option<Dimension> {
        NAMED.into_iter().map(|(dimension, _)| dimension).find(|own| Self::of(*own) == self)
    }

    /// `self` times `other` to the power `times`.
    pub fn with(self, other: Self, times: i8) -> Self {
        let add = |own: i8, other: i8| own.saturating_add(other.saturating_mul(times));
        Self {
            angle: add(self.angle, other.angle),
            time: add(self.time, other.time),
            power: add(self.power, other.power),
        }
    }

    pub fn noun(self) -> String {
        let factor = |(unit, exponent): (&str, i8)| match exponent {
            0 => None,
            1 => Some(unit.to_owned()),
            _ => Some(format!("{unit}^{exponent}")),
        };
        let factors = [("MW", self.power), ("rad", self.angle), ("s", self.time)];
        let units = Vec::from_iter(factors.into_iter().filter_map(factor)).join(" ");
        self.named().map_or(format!("a quantity in {units}"), |named| named.noun().into())
    }
}

impl Kind {
    pub fn noun(&self) -> &'static str {
        match self {
            Self::Any => "a value",
            Self::Number | Self::Member(_) => "a number",
            Self::Condition => "a condition",
            Self::Text => "text",
            Self::Phasor => "a phasor",
            Self::Tuple(_) => "a tuple",
            Self::Set(_) => "a set",
            Self::Indexed(..) => "something indexed",
            Self::Run(_) => "a solved model",
        }
    }
}
