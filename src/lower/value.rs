//! What an expression evaluates to, for all instances of a frame at once.

use std::cell::RefCell;
use std::rc::Rc;

use indexmap::IndexSet;

use super::arrays::Array;
use super::column::{Data, Kind, Positions};
use super::graph::Graph;
use super::phasor::Phasor;
use super::sets::SetValue;
use crate::dag::NodeId;
use crate::diag::{Diagnostic, Fallible, Span, significant};
use crate::model::ScopeId;

#[derive(Clone)]
pub enum Real {
    Data(Data),
    /// It depends on variables.
    Node(NodeId),
}

#[derive(Clone)]
pub enum Value {
    Real(Real),
    Phasor(Phasor),
    Tuple(Vec<Data>),
    Set(SetValue),
    /// Something indexed, before it is given an index.
    Array(Rc<Array>),
    /// A solved model, by its place among the instance's runs.
    Run(usize),
}

impl From<Data> for Real {
    fn from(data: Data) -> Self {
        Self::Data(data)
    }
}

impl From<Data> for Value {
    fn from(data: Data) -> Self {
        Self::Real(Real::Data(data))
    }
}

impl Real {
    pub fn literal(value: f64) -> Self {
        Data::literal(value).into()
    }

    pub fn is_literal(&self, value: f64) -> bool {
        matches!(self, Self::Data(data) if data.is_literal(value))
    }

    pub fn as_data(&self) -> Option<&Data> {
        match self {
            Self::Data(data) => Some(data),
            Self::Node(_) => None,
        }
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
            Self::Array(_) => "something indexed",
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

/// The instances being evaluated, and the names bound for them.
#[derive(Clone)]
pub struct Frame<'m> {
    /// Never 0: with no instances nothing is evaluated.
    pub len: usize,
    pub scope: ScopeId,
    pub locals: Vec<(&'m str, Value)>,
}

impl<'m> Frame<'m> {
    pub fn local(&self, name: &str) -> Option<&Value> {
        self.locals.iter().rfind(|(local, _)| *local == name).map(|(_, value)| value)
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
            Value::Array(_) | Value::Run(_) => value.clone(),
        }
    }

    pub fn gather_real(&mut self, real: &Real, rows: &Positions) -> Real {
        match real {
            Real::Data(data) => Real::Data(self.gather_data(data, rows)),
            Real::Node(node) => Real::Node(self.gather_node(*node, rows)),
        }
    }

    /// A frame of the given rows of another, which may repeat; also those rows as a column.
    pub fn subframe<'m>(&mut self, frame: &Frame<'m>, rows: Vec<u32>) -> (Frame<'m>, Positions) {
        let (len, rows) = (rows.len(), self.positions(rows));
        let locals =
            frame.locals.iter().map(|(name, value)| (*name, self.gather(value, &rows))).collect();
        (Frame { len, scope: frame.scope, locals }, rows)
    }
}

/// Text as numbers so tiny that no data has them, so that sets and lookups need no second kind of column.
#[derive(Default)]
pub struct Texts(RefCell<IndexSet<String>>);

impl Texts {
    const UNIT: f64 = f64::MIN_POSITIVE * 1024.0;

    pub fn code(&self, text: &str) -> f64 {
        (self.0.borrow_mut().insert_full(text.to_owned()).0 + 1) as f64 * Self::UNIT
    }

    pub fn data(&self, text: &str) -> Data {
        Data::new(vec![self.code(text)], Kind::Text)
    }

    pub fn text(&self, code: f64) -> Option<String> {
        let number = code / Self::UNIT;
        if number >= 1.0 && number.fract() == 0.0 {
            self.0.borrow().get_index(number as usize - 1).cloned()
        } else {
            None
        }
    }

    /// One entry, as a message shows it.
    pub fn plain(&self, data: &Data, row: usize) -> String {
        let value = data.at(row);
        match data.kind {
            Kind::Bool => (value != 0.0).to_string(),
            Kind::Text => self.text(value).unwrap_or_else(|| significant(value, 10)),
            _ if value.fract() == 0.0 => significant(value, 15),
            _ => significant(value, 6),
        }
    }

    /// One entry as an index: `branch 12`, `t = 0.35 s`.
    pub fn label(&self, data: &Data, row: usize) -> String {
        let plain = self.plain(data, row);
        match &data.kind {
            Kind::Member(equipment) => format!("{} {plain}", equipment.noun()),
            Kind::Time(_) => format!("t = {plain} s"),
            _ => plain,
        }
    }

    /// Adds which instance failed.
    pub fn at_instance(&self, error: Diagnostic, frame: &Frame, row: usize) -> Diagnostic {
        let shown = |(name, value): &(&str, Value)| match value {
            Value::Real(Real::Data(data)) if !name.is_empty() => {
                Some(format!("{name} = {}", self.plain(data, row)))
            }
            _ => None,
        };
        let bound: Vec<String> = frame.locals.iter().filter_map(shown).collect();
        let mut error = error;
        if !bound.is_empty() {
            error.message = format!("{} (at {})", error.message, bound.join(", "));
        }
        error
    }
}
