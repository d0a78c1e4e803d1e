//! The instances being evaluated, and the names bound for them.

use super::Value;
use crate::check::{Expr, Local};
use crate::data::{Positions, Texts};
use crate::diag::Diagnostic;
use crate::lower::graph::{Graph, Real};

#[derive(Clone)]
pub struct Frame<'m> {
    /// Never 0: with no instances nothing is evaluated.
    pub len: usize,
    pub locals: Vec<(&'m Local, Value)>,
}

impl Frame<'_> {
    pub const ROOT: Self = Self { len: 1, locals: Vec::new() };

    pub fn local(&self, local: &Local) -> Option<&Value> {
        self.locals.iter().rfind(|(own, _)| *own == local).map(|(_, value)| value)
    }

    /// Whether an expression uses any of its names.
    pub fn binds_any_of(&self, expr: &Expr) -> bool {
        expr.mentions(|local| self.local(local).is_some())
    }
}

impl Graph {
    /// A frame of the given rows of another, which may repeat; also those rows as a column.
    pub fn subframe<'m>(&mut self, frame: &Frame<'m>, rows: Vec<u32>) -> (Frame<'m>, Positions) {
        let (len, rows) = (rows.len(), self.positions(rows));
        let locals =
            frame.locals.iter().map(|(name, value)| (*name, self.gather(value, &rows))).collect();
        (Frame { len, locals }, rows)
    }
}

impl Texts {
    /// Adds which instance failed.
    pub fn at_instance(&self, error: Diagnostic, frame: &Frame, row: usize) -> Diagnostic {
        let shown = |(local, value): &(&Local, Value)| match value {
            Value::Real(Real::Data(data)) if !local.name().text.is_empty() => {
                Some(format!("{} = {}", local.name().text, self.plain(data, row)))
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
