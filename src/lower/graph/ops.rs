//! Arithmetic and comparison: computed at once on data, and added to the DAG otherwise.

use super::Graph;
use super::real::Real;
use crate::check::Comparison;
use crate::dag::{Binary, Unary};
use crate::data::{Data, Kind, key_bits};

/// A product or extreme of more terms than this is taken in stages.
pub const SHORT_GROUP: usize = 12;

pub fn identity(op: Binary) -> f64 {
    match op {
        Binary::Mul => 1.0,
        Binary::Min => f64::INFINITY,
        Binary::Max => f64::NEG_INFINITY,
        _ => 0.0,
    }
}

impl Graph {
    pub fn unary(&mut self, op: Unary, a: &Real) -> Real {
        match &self.moving(a) {
            Real::Data(data) => data.map(|x| op.apply(x)).into(),
            Real::Node(node) => {
                let node = self.dag.unary(op, *node);
                self.real(node)
            }
        }
    }

    pub fn binary(&mut self, op: Binary, a: &Real, b: &Real) -> Real {
        let (a, b) = (&self.moving(a), &self.moving(b));
        let (Real::Data(x), Real::Data(y)) = (a, b) else {
            let (a, b) = (self.node(a), self.node(b));
            let node = self.dag.binary(op, a, b);
            return self.real(node);
        };
        // The common operations get loops of their own, which the compiler vectorises.
        Real::Data(match op {
            Binary::Add => x.zip(y, |x, y| x + y),
            Binary::Sub => x.zip(y, |x, y| x - y),
            Binary::Mul => x.zip(y, |x, y| x * y),
            Binary::Div => x.zip(y, |x, y| x / y),
            Binary::Pow if y.single() == Some(2.0) => x.zip(y, |x, _| x * x),
            _ => x.zip(y, |x, y| op.apply(x, y)),
        })
    }

    pub fn not(&mut self, condition: &Real) -> Real {
        as_condition(self.binary(Binary::Sub, &Real::literal(1.0), condition))
    }

    pub fn comparison(&mut self, relation: Comparison, a: &Real, b: &Real) -> Real {
        let (op, a, b) = match relation {
            Comparison::Equal | Comparison::NotEqual => (Binary::Equal, a, b),
            Comparison::Less => (Binary::Less, a, b),
            Comparison::LessEqual => (Binary::LessEqual, a, b),
            Comparison::Greater => (Binary::Less, b, a),
            Comparison::GreaterEqual => (Binary::LessEqual, b, a),
        };
        let holds = match (a, b) {
            // A time that rounding has put just beside a grid point is that point.
            (Real::Data(x), Real::Data(y)) if x.timed || y.timed => {
                let [x, y] = &match &mut self.clock {
                    Some(clock) => clock.sides([x, y], op == Binary::Equal),
                    None => [x.clone(), y.clone()],
                };
                // The point at an event is the moment after it, so `t <= event` switches where `t < event` does.
                let tie = |time: f64| match (&x.kind, &y.kind) {
                    _ if op == Binary::Equal => 1.0,
                    (Kind::Time(_), Kind::Time(_)) => op.apply(time, time),
                    (Kind::Time(grid), _) if grid.is_event(time) => 0.0,
                    (_, Kind::Time(grid)) if grid.is_event(time) => 1.0,
                    _ => op.apply(time, time),
                };
                let on_grid = |a, b| if matches!(x.kind, Kind::Time(_)) { a } else { b };
                x.zip(y, |a, b| {
                    if key_bits(a) == key_bits(b) && !a.is_nan() {
                        tie(on_grid(a, b))
                    } else {
                        op.apply(a, b)
                    }
                })
                .into()
            }
            _ => self.binary(op, a, b),
        };
        if relation == Comparison::NotEqual { self.not(&holds) } else { as_condition(holds) }
    }
}

pub fn as_condition(real: Real) -> Real {
    match real {
        Real::Data(data) => Data { timed: false, ..data.with_kind(Kind::Bool) }.into(),
        node => node,
    }
}
