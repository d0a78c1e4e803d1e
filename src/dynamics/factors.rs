//! A stage's Jacobian, factorised with the pivots of the stage before wherever they suit.

use std::rc::Rc;

use super::stage::Shape;
use crate::linalg::Elimination;

pub struct Factors {
    jacobian: Vec<f64>,
    pivots: Rc<Pivots>,
    /// Of the Jacobian's part by the unknowns.
    pub values: Vec<f64>,
}

struct Pivots {
    shape: Rc<Shape>,
    order: Elimination,
    /// The Jacobian's entries by the unknowns.
    slots: Vec<usize>,
}

impl Factors {
    /// The stage must be square. `None` where it is singular.
    pub fn new(shape: &Rc<Shape>, jacobian: Vec<f64>, before: Option<&Self>) -> Option<Self> {
        let with = |pivots: Rc<Pivots>| {
            let values = pivots.order.factorise(pivots.slots.iter().map(|slot| jacobian[*slot]));
            Some((values?, pivots))
        };
        let fresh = || {
            let entry = |(slot, row, column)| (slot, (row, column, jacobian[slot]));
            let (slots, entries): (Vec<usize>, Vec<_>) = shape.own_entries().map(entry).unzip();
            let order = Elimination::new(shape.unknowns, &entries)?;
            with(Rc::new(Pivots { shape: shape.clone(), order, slots }))
        };
        let alike = before.filter(|before| Rc::ptr_eq(&before.pivots.shape, shape));
        let (values, pivots) =
            alike.and_then(|before| with(before.pivots.clone())).or_else(fresh)?;
        Some(Self { jacobian, pivots, values })
    }

    pub fn order(&self) -> &Elimination {
        &self.pivots.order
    }

    /// The columns and slopes of one equation.
    pub fn terms(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let jacobian = self.pivots.shape.jacobian();
        let columns = jacobian.sparsity.columns[jacobian.slots_of(row)].iter();
        columns
            .map(|column| *column as usize)
            .zip(self.jacobian[jacobian.slots_of(row)].iter().copied())
    }
}
