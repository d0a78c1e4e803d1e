//! A real number for each instance.

use crate::dag::NodeId;
use crate::data::Data;

#[derive(Clone)]
pub enum Real {
    Data(Data),
    /// It depends on variables.
    Node(NodeId),
}

impl From<Data> for Real {
    fn from(data: Data) -> Self {
        Self::Data(data)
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
