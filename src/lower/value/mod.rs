//! What an expression evaluates to, for all instances of a frame at once.

mod frame;
mod sets;
mod supplied;

use std::rc::Rc;

use super::graph::{Graph, Phasor, Real};
use crate::data::{Data, Domain, Kind, Positions, Set};
use crate::diag::{Diagnostic, Fallible, Span};

pub use frame::Frame;
pub use sets::SetValue;
pub use supplied::{Entry, Supplied};

#[derive(Clone)]
pub enum Value {
    Real(Real),
    Phasor(Phasor),
    Tuple(Vec<Data>),
    Set(SetValue),
    /// Something indexed, before it is given an index.
    Array(Rc<Array>),
    /// One of these for each instance, at the given places.
    Arrays(Rc<[Rc<Array>]>, Positions),
    /// A solved model, by its place among the instance's runs.
    Run(usize),
}

impl From<Data> for Value {
    fn from(data: Data) -> Self {
        Self::Real(Real::Data(data))
    }
}

impl Value {
    pub fn noun(&self) -> &'static str {
        match self {
            Self::Real(Real::Data(Data { kind: Kind::Text, .. })) => "text",
            Self::Real(Real::Data(Data { kind: Kind::Bool, .. })) => "a condition",
            Self::Real(Real::Data(_)) => "a number",
            Self::Real(Real::Node(_)) => "an expression of variables",
            Self::Phasor(_) => "a phasor",
            Self::Tuple(_) => "a tuple",
            Self::Set(_) => "a set",
            Self::Array(array) if array.positional => "a list",
            Self::Array(_) | Self::Arrays(..) => "something indexed",
            Self::Run(_) => "a solved model",
        }
    }

    pub fn unexpected(&self, wanted: &str, span: &Span) -> Diagnostic {
        let error =
            Diagnostic::error(span, format!("expected {wanted}, but this is {}", self.noun()));
        match self {
            Self::Array(_) => error.hint("give it an index in square brackets"),
            Self::Phasor(_) => error.hint("take its `real`, `imag`, `abs` or `arg`"),
            Self::Real(Real::Node(_)) => error.hint("sets, indices, params and bounds are settled before the solve, so they cannot depend on variables"),
            _ => error,
        }
    }

    pub fn into_real(self, span: &Span) -> Fallible<Real> {
        match self {
            Self::Real(real) if !matches!(&real, Real::Data(Data { kind: Kind::Text, .. })) => {
                Ok(real)
            }
            other => Err(other.unexpected("a number", span)),
        }
    }

    /// Numbers, conditions or text.
    pub fn into_data(self, span: &Span) -> Fallible<Data> {
        match self {
            Self::Real(Real::Data(data)) => Ok(data),
            other => Err(other.unexpected("data", span)),
        }
    }

    /// The columns of a set's member, or of an index.
    pub fn into_key(self, span: &Span) -> Fallible<Vec<Data>> {
        match self {
            Self::Tuple(columns) => Ok(columns),
            other => Ok(vec![other.into_data(span)?]),
        }
    }

    /// Zero for each instance, for values that an empty domain never reads.
    pub fn nothing() -> Self {
        Self::Real(Real::literal(0.0))
    }

    pub fn from_key(mut columns: Vec<Data>) -> Self {
        if columns.len() == 1 { columns.remove(0).into() } else { Self::Tuple(columns) }
    }

    pub fn is_data(&self) -> bool {
        match self {
            Self::Real(real) => real.as_data().is_some(),
            Self::Phasor(phasor) => phasor.parts().all(|part| part.as_data().is_some()),
            Self::Array(array) => array.value.is_data(),
            _ => true,
        }
    }

    /// The same value with each of its real parts replaced.
    pub fn try_map(&self, change: &mut impl FnMut(&Real) -> Fallible<Real>) -> Fallible<Value> {
        Ok(match self {
            Self::Real(real) => Self::Real(change(real)?),
            Self::Phasor(phasor) => Self::Phasor(phasor.try_map(change)?),
            other => other.clone(),
        })
    }
}

impl Graph {
    /// The value for other instances: instance `k` takes what row `rows[k]` had.
    pub fn gather(&mut self, value: &Value, rows: &Positions) -> Value {
        match value {
            Value::Real(real) => Value::Real(self.gather_real(real, rows)),
            Value::Phasor(phasor) => Value::Phasor(phasor.map(|part| self.gather_real(part, rows))),
            Value::Tuple(columns) => {
                Value::Tuple(columns.iter().map(|column| self.gather_data(column, rows)).collect())
            }
            Value::Set(set) => Value::Set(set.gather(self, rows)),
            Value::Arrays(all, at) => match self.gather_positions(at, rows) {
                at if at.is_single() => Value::Array(all[at.at(0)].clone()),
                at => Value::Arrays(all.clone(), at),
            },
            Value::Array(_) | Value::Run(_) => value.clone(),
        }
    }
}

impl Phasor {
    pub fn of(value: Value, span: &Span) -> Fallible<Self> {
        match value {
            Value::Phasor(phasor) => Ok(phasor),
            other => Ok(Self::new(other.into_real(span)?, Real::literal(0.0))),
        }
    }
}

pub struct Array {
    pub domain: Rc<Domain>,
    /// One instance for each entry of the domain.
    pub value: Value,
    /// Written as a list, so its entries are matched to a domain by their order.
    pub positional: bool,
    /// A sparse matrix over these indices: entries that it lacks are 0.
    pub sparse_over: Option<Rc<Domain>>,
}

impl Array {
    pub fn keyed(domain: Rc<Domain>, value: Value) -> Value {
        Value::Array(Rc::new(Self { domain, value, positional: false, sparse_over: None }))
    }

    pub fn list(shape: &[usize], value: Value) -> Value {
        let domain = Domain::new(shape.iter().map(|len| Set::counting(*len)).collect());
        Value::Array(Rc::new(Self { domain, value, positional: true, sparse_over: None }))
    }

    pub fn shape(&self) -> Vec<usize> {
        self.domain.factors.iter().map(|factor| factor.len).collect()
    }
}
