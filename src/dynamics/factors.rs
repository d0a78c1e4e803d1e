//! A stage's Jacobian, factorised with the pivots of the stage before wherever they suit.

use std::sync::Arc;

use super::stage::{Shape, Stage, Workspace};
use crate::linalg::{Elimination, Triplet, Updates};

/// An entry that is scaled by this is a pivot only where its column has no other.
const FADED: f64 = 1e-12;

pub struct Factors {
    jacobian: Vec<f64>,
    pivots: Arc<Pivots>,
    /// Of the Jacobian's part by the unknowns.
    pub values: Vec<f64>,
}

struct Pivots {
    shape: Arc<Shape>,
    order: Elimination,
    /// The Jacobian's entries by the unknowns.
    slots: Vec<usize>,
}

impl Factors {
    /// The backward error that is allowed where a solution is used as it is.
    pub const EXACT: f64 = 1e-11;
    /// The same where it is only one of Newton's steps, whose residual is then evaluated.
    pub(super) const ROUGH: f64 = 1e-8;

    /// At the workspace's point. The stage must be square. `None` where it is singular.
    pub fn new(
        stage: Stage,
        workspace: &mut Workspace,
        before: Option<&Self>,
        allowed: f64,
    ) -> Option<Self> {
        let (shape, jacobian) = (stage.shape, workspace.jacobian(stage));
        let factorise = |pivots: Arc<Pivots>| {
            let values = pivots.order.factorise(pivots.slots.iter().map(|slot| jacobian[*slot]));
            Some((values?, pivots))
        };
        let alike =
            before.map(|before| &before.pivots).filter(|own| Arc::ptr_eq(&own.shape, shape));
        let fresh = || {
            let entry = |(slot, row, column)| (slot, (row, column, jacobian[slot]));
            let (slots, entries): (Vec<usize>, Vec<_>) = shape.own_entries().map(entry).unzip();
            // Pivots have failed, so an entry has fallen: a rotor has turned, or a limit has cut a path. Constants do not.
            let mut steady = || {
                let constants = workspace.constant_jacobian(stage);
                let faded = |(slot, (row, column, value)): (&usize, &Triplet)| {
                    (*row, *column, constants[*slot] + FADED * value)
                };
                let guide = Vec::from_iter(slots.iter().zip(&entries).map(faded));
                Elimination::guided(shape.unknowns, &entries, &guide, allowed)
            };
            let mended = alike.and_then(|own| {
                own.order.clone().tested_on(&entries, allowed).or_else(&mut steady)
            });
            let order = mended.or_else(|| Elimination::new(shape.unknowns, &entries, allowed))?;
            factorise(Arc::new(Pivots { shape: shape.clone(), order, slots }))
        };
        let (values, pivots) = alike.cloned().and_then(factorise).or_else(fresh)?;
        Some(Self { jacobian, pivots, values })
    }

    pub fn order(&self) -> &Elimination {
        &self.pivots.order
    }

    pub(super) fn updates(&self) -> Updates {
        self.order().updates(&self.values)
    }

    /// The row, column and slope of each derivative by what is no unknown of this stage.
    pub fn outer_terms(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let entries = self.pivots.shape.outer_entries().iter();
        entries.map(|&[slot, row, column]| {
            (row as usize, column as usize, self.jacobian[slot as usize])
        })
    }
}
