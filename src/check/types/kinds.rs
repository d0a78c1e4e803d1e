//! Which kinds of value go together.

use std::sync::Arc;

use crate::check::tree::builtins::Holds;
use crate::check::tree::{
    Annotation, Equipment, Exponents, Function, Kind, Measure, Sureness, Type,
};
use crate::syntax::units::Dimension;

#[derive(Clone, Copy)]
pub enum Wanted {
    /// Real or complex.
    Arithmetic,
    Real,
    Condition,
    Set,
    Key,
}

impl Wanted {
    /// What was expected, if a value of this kind can never serve.
    pub fn refuses(self, kind: &Kind) -> Option<&'static str> {
        let is_real = matches!(kind, Kind::Number | Kind::Condition | Kind::Member(_));
        let (serves, noun) = match self {
            Self::Arithmetic => (is_real || *kind == Kind::Phasor, "a number"),
            Self::Real => (is_real, "a number"),
            Self::Condition => (*kind == Kind::Condition, "a condition"),
            Self::Set => (matches!(kind, Kind::Set(_) | Kind::Indexed(..)), "a set"),
            Self::Key => (is_real || matches!(kind, Kind::Text | Kind::Tuple(_)), "an index"),
        };
        (!serves && *kind != Kind::Any).then_some(noun)
    }
}

/// The kind of a value that is one or the other.
pub fn either(a: &Kind, b: &Kind) -> Kind {
    if a == b { a.clone() } else { Kind::Any }
}

/// The kind of a sum or a product.
pub fn combined<'k>(parts: impl Iterator<Item = &'k Kind>) -> Kind {
    parts.fold(Kind::Number, |total, part| match (&total, part) {
        (Kind::Phasor, _) | (_, Kind::Phasor) => Kind::Phasor,
        (Kind::Number, Kind::Number | Kind::Condition | Kind::Member(_)) => Kind::Number,
        _ => Kind::Any,
    })
}

/// How many indices a value of this kind stands for.
pub fn width(kind: &Kind) -> Option<usize> {
    match kind {
        Kind::Any => None,
        Kind::Tuple(parts) => Some(*parts),
        _ => Some(1),
    }
}

pub fn member_of(set: &Kind) -> Kind {
    if let Kind::Set(member) = set { Kind::clone(member) } else { Kind::Any }
}

pub fn set_of(member: Kind) -> Kind {
    Kind::Set(Arc::new(member))
}

pub fn annotated(annotation: Annotation) -> Type {
    match annotation {
        Annotation::Int | Annotation::Real => {
            Type { kind: Kind::Number, measure: Measure::Unknown }
        }
        Annotation::Bool => Type { kind: Kind::Condition, measure: Measure::Unknown },
        Annotation::Text => Type { kind: Kind::Text, measure: Measure::Unknown },
        Annotation::Quantity(dimension) => Type {
            kind: Kind::Any,
            measure: Measure::Of(Exponents::of(dimension), Sureness::Stated),
        },
    }
}

pub fn of_field(equipment: Equipment, name: &str) -> Option<Type> {
    let (kind, measure) = match equipment.fields().find(|(own, _)| *own == name)?.1 {
        Holds::Number => (Kind::Number, Measure::Unknown),
        Holds::Flag => (Kind::Condition, Measure::Unknown),
        Holds::Text => (Kind::Text, Measure::Unknown),
        Holds::Member(other) => (Kind::Member(other), Measure::Unknown),
        Holds::Quantity(dimension) => {
            let sureness =
                if dimension == Dimension::Angle { Sureness::Stated } else { Sureness::Inferred };
            (Kind::Number, Measure::Of(Exponents::of(dimension), sureness))
        }
    };
    Some(Type { kind, measure })
}

/// What a built-in function wants of each of its arguments, and the kind of its value.
pub fn of_call(function: Function, arguments: &[Type], has_for: bool) -> (Option<Wanted>, Kind) {
    use Function::*;
    let first = arguments.first().map_or(Kind::Any, |first| first.kind.clone());
    let is_whole = !has_for && arguments.len() == 1;
    match function {
        Sum | Prod | Min | Max if is_whole => (None, Kind::Any),
        Sum | Prod | Integral | Conj => {
            (Some(Wanted::Arithmetic), combined(arguments.iter().map(|own| &own.kind)))
        }
        Abs | Abs2 | Real | Imag | Arg => (Some(Wanted::Arithmetic), Kind::Number),
        Any | All => (Some(Wanted::Condition), Kind::Condition),
        Argmax | Argmin => (Some(Wanted::Real), Kind::Any),
        Polar | Complex => (Some(Wanted::Real), Kind::Phasor),
        Latest | TotalUntil => (None, Kind::Number),
        Count => (Some(Wanted::Set), Kind::Number),
        First | Last => (Some(Wanted::Set), member_of(&first)),
        Prev | Next | Before | StartOf | Delay | Past => (None, first),
        Admittance | Kron => (None, Kind::Indexed(Some(2), Arc::new(Kind::Phasor))),
        Islands => (None, Kind::Indexed(Some(1), Arc::new(Kind::Member(Equipment::Bus)))),
        NameOf | Attached | Recorded => (None, Kind::Text),
        Used | Varies | HasArgument | Limited | StartsAt | When => (None, Kind::Condition),
        Dual | Argument | ArgumentOf => (None, Kind::Any),
        _ => (Some(Wanted::Real), Kind::Number),
    }
}
