//! The Newton system of the quick method: the free variables and the equalities, with the inequalities eliminated.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::linalg::{BlockLdl, Refinement};
use crate::nlp::Evaluator;
use crate::solver::TUNING;

pub const UNUSED: u32 = u32::MAX;

/// An inequality's entries in the Jacobian, and where the slots of their pairs start.
struct Inequality {
    entries: Range<usize>,
    first_pair: usize,
}

/// A choice of pivots, and the pattern that it is for.
pub struct Pivots {
    variables: usize,
    places: Vec<(u32, u32)>,
    factors: BlockLdl,
}

pub struct System {
    variables: usize,
    /// The lower triangle, of which the diagonal comes first.
    places: Vec<(u32, u32)>,
    values: Vec<f64>,
    /// The place of each second derivative, and of each first one of an equality. Others have a spare one at the end.
    hessian_slots: Vec<u32>,
    jacobian_slots: Vec<u32>,
    inequalities: Vec<Inequality>,
    pair_slots: Vec<u32>,
    factors: Option<BlockLdl>,
    size: usize,
    refinement: Refinement,
}

impl System {
    /// `unknown_of` is by variable. `None` if some inequality is too wide.
    pub fn new(
        evaluator: &Evaluator,
        (unknown_of, variables): (&[u32], usize),
        equalities: &[Range<usize>],
        inequalities: &[Range<usize>],
    ) -> Option<Self> {
        let (columns, size) = (&evaluator.jacobian.columns, variables + equalities.len());
        let pairs: usize = inequalities.iter().map(|own| own.len() * own.len() / 2).sum();
        if pairs > TUNING.most_pairs * (columns.len() + evaluator.hessian.len()) {
            return None;
        }
        let mut places = Vec::from_iter((0..size as u32).map(|at| (at, at)));
        let mut known =
            FxHashMap::with_capacity_and_hasher(evaluator.hessian.len(), Default::default());
        let mut slot = |a: u32, b: u32| match (unknown_of[a as usize], unknown_of[b as usize]) {
            (UNUSED, _) | (_, UNUSED) => UNUSED,
            (a, b) if a == b => a,
            (a, b) => *known.entry((a.max(b), a.min(b))).or_insert_with_key(|place| {
                places.push(*place);
                places.len() as u32 - 1
            }),
        };
        let hessian = &evaluator.hessian;
        let mut hessian_slots =
            Vec::from_iter(hessian.rows.iter().zip(&hessian.columns).map(|(a, b)| slot(*a, *b)));
        let (mut pair_slots, mut placed) = (Vec::new(), Vec::<Inequality>::new());
        for entries in inequalities {
            let own = &columns[entries.clone()];
            // Dense rows come in runs with the same variables.
            let alike = placed.last().filter(|last| columns[last.entries.clone()] == *own);
            let first_pair = alike.map_or(pair_slots.len(), |last| last.first_pair);
            if alike.is_none() {
                for (at, a) in own.iter().enumerate() {
                    pair_slots.extend(own[..=at].iter().map(|b| slot(*a, *b)));
                }
            }
            placed.push(Inequality { entries: entries.clone(), first_pair });
        }
        let mut jacobian_slots = vec![UNUSED; columns.len()];
        for (row, entries) in (variables as u32..).zip(equalities) {
            for entry in
                entries.clone().filter(|entry| unknown_of[columns[*entry] as usize] != UNUSED)
            {
                jacobian_slots[entry] = places.len() as u32;
                places.push((row, unknown_of[columns[entry] as usize]));
            }
        }
        let spare = places.len() as u32;
        for slots in [&mut hessian_slots, &mut jacobian_slots, &mut pair_slots] {
            slots.iter_mut().for_each(|slot| *slot = spare.min(*slot));
        }
        Some(Self {
            variables,
            values: vec![0.0; places.len() + 1],
            places,
            hessian_slots,
            jacobian_slots,
            inequalities: placed,
            pair_slots,
            factors: None,
            size,
            refinement: Refinement::default(),
        })
    }

    /// `barrier` is the curvature that the bounds give each free variable, and then each inequality.
    pub fn assemble(&mut self, hessian: &[f64], jacobian: &[f64], barrier: &[f64]) {
        let (values, (own, of_rows)) = (&mut self.values, barrier.split_at(self.variables));
        values.fill(0.0);
        values[..own.len()].copy_from_slice(own);
        for (slots, entries) in [(&self.hessian_slots, hessian), (&self.jacobian_slots, jacobian)] {
            slots.iter().zip(entries).for_each(|(slot, entry)| values[*slot as usize] += entry);
        }
        for (Inequality { entries, first_pair }, weight) in self.inequalities.iter().zip(of_rows) {
            let (slopes, mut slots) = (&jacobian[entries.clone()], &self.pair_slots[*first_pair..]);
            for (at, slope) in slopes.iter().enumerate() {
                for (slot, other) in slots.iter().zip(&slopes[..=at]) {
                    values[*slot as usize] += weight * slope * other;
                }
                slots = &slots[at + 1..];
            }
        }
    }

    pub fn shift_curvature(&mut self, amount: f64) {
        self.values[..self.variables].iter_mut().for_each(|own| *own += amount);
    }

    /// Returns whether the matrix curves upwards along the equalities; `None` if they are dependent, or the pivots break.
    pub fn factorise(&mut self) -> Option<bool> {
        let (size, values) = (self.size, &self.values[..self.places.len()]);
        if self.factors.is_none() {
            self.factors = BlockLdl::analyse(size, self.variables, &self.places, values);
        }
        let surplus =
            self.factors.as_mut()?.factorise(values)?.checked_sub(size - self.variables)?;
        Some(surplus == 0)
    }

    /// Takes these pivots, if they are for its pattern.
    pub fn inherit(&mut self, pivots: &Pivots) {
        let fits = pivots.variables == self.variables && pivots.places == self.places;
        self.factors = fits.then(|| pivots.factors.clone());
    }

    pub fn into_pivots(self) -> Option<Pivots> {
        Some(Pivots { variables: self.variables, places: self.places, factors: self.factors? })
    }

    /// The next factorisation chooses its pivots anew.
    pub fn forget_pivots(&mut self) {
        self.factors = None;
    }

    /// Without `is_refined`, the solution is rough and unchecked.
    pub fn solve(&mut self, x: &mut [f64], is_refined: bool) -> Option<()> {
        let factors = self.factors.as_mut()?;
        if !is_refined {
            factors.solve(x);
            return Some(());
        }
        self.refinement
            .solve((factors, &self.places, &self.values), TUNING.quick_residuals, x)
            .map(drop)
    }
}
