//! Both solvers' linear algebra: fixed pivots with iterative refinement, and the embedded solver's
//! pivoting factorisation for any matrix on which that is not accurate.

use pounce_linsol::{EMatrixFormat, ESymSolverStatus, SparseSymLinearSolverInterface};

use crate::linalg::{BlockLdl, Refinement};
use crate::solver::TUNING;

type Backend = Box<dyn SparseSymLinearSolverInterface>;

pub struct FixedPivots {
    size: usize,
    places: Vec<(u32, u32)>,
    values: Vec<f64>,
    factors: Option<BlockLdl>,
    /// The pivots were chosen for the current matrix.
    paired_here: bool,
    negatives: usize,
    /// The first solve with this matrix needed no refinement, so later ones are not checked.
    trusted: bool,
    reserve: Backend,
    reserve_ready: bool,
    /// The current matrix is in the reserve's hands.
    using_reserve: bool,
    /// The solver asked for more accuracy, and will pass the same matrix again.
    escalated: bool,
    /// The last matrix was refused for its inertia.
    refusing: bool,
    failures: usize,
    refinement: Refinement,
}

impl FixedPivots {
    /// `reserve` must take triplets too.
    pub fn new(reserve: Backend) -> Self {
        Self {
            size: 0,
            places: vec![],
            values: vec![],
            factors: None,
            paired_here: false,
            negatives: 0,
            trusted: false,
            reserve,
            reserve_ready: false,
            using_reserve: false,
            escalated: false,
            refusing: false,
            failures: 0,
            refinement: Refinement::default(),
        }
    }

    /// With the embedded solver's own factorisation in reserve, as that is by default.
    #[cfg(feature = "ipopt")]
    pub fn with_reserve() -> Self {
        use pounce_rs::pounce_algorithm::alg_builder::LinearSolverChoice;
        use pounce_rs::pounce_algorithm::application::default_backend_factory;
        Self::new(default_backend_factory(Default::default(), Default::default())(
            LinearSolverChoice::Feral,
        ))
    }

    fn factorise(&mut self, constraints: usize) -> bool {
        self.paired_here = self.factors.is_none();
        if self.paired_here {
            let variables = self.size.saturating_sub(constraints);
            self.factors = BlockLdl::analyse(self.size, variables, &self.places, &self.values);
            self.failures += if self.factors.is_none() { TUNING.most_pivot_failures } else { 0 };
        }
        self.trusted = false;
        let negatives = self.factors.as_mut().and_then(|factors| factors.factorise(&self.values));
        negatives.map(|negatives| self.negatives = negatives).is_some()
    }

    /// Leaves `x` as it was if no accurate solution is found.
    fn solve_refined(&mut self, x: &mut [f64]) -> bool {
        let Some(factors) = &mut self.factors else { return false };
        if self.trusted {
            factors.solve(x);
            return true;
        }
        let rounds =
            self.refinement.solve((factors, &self.places, &self.values), TUNING.residuals, x);
        self.trusted = rounds == Some(0);
        rounds.is_some()
    }

    fn can_solve(&mut self, rhs: &[f64]) -> bool {
        self.solve_refined(&mut rhs[..self.size].to_vec())
    }

    /// Pairs chosen at an earlier point grow weak as limits become active. Returns whether new ones keep the inertia.
    fn pair_afresh(&mut self, constraints: usize) -> bool {
        let negatives = self.negatives;
        !self.paired_here
            && self.factors.take().is_some()
            && self.factorise(constraints)
            && self.negatives == negatives
    }

    fn hand_over(&mut self, rows: &[i32], columns: &[i32]) {
        if !std::mem::replace(&mut self.reserve_ready, true) {
            let (size, entries) = (self.size as i32, self.values.len() as i32);
            self.reserve.initialize_structure(size, entries, rows, columns);
        }
        self.reserve.values_array_mut().copy_from_slice(&self.values);
        self.using_reserve = true;
        self.failures += 1;
    }
}

impl SparseSymLinearSolverInterface for FixedPivots {
    fn initialize_structure(
        &mut self,
        size: i32,
        _: i32,
        rows: &[i32],
        columns: &[i32],
    ) -> ESymSolverStatus {
        self.size = size as usize;
        let place = |(a, b): (&i32, &i32)| ((a.max(b) - 1) as u32, (a.min(b) - 1) as u32);
        self.places = rows.iter().zip(columns).map(place).collect();
        self.values = vec![0.0; self.places.len()];
        (self.factors, self.reserve_ready) = (None, false);
        ESymSolverStatus::Success
    }

    fn values_array_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    fn multi_solve(
        &mut self,
        new_matrix: bool,
        rows: &[i32],
        columns: &[i32],
        _: i32,
        rhs: &mut [f64],
        check_inertia: bool,
        constraints: i32,
    ) -> ESymSolverStatus {
        let mut fresh = new_matrix;
        if std::mem::take(&mut self.escalated)
            || (new_matrix
                && (self.failures >= TUNING.most_pivot_failures
                    || !self.factorise(constraints as usize)))
        {
            self.hand_over(rows, columns);
            fresh = true;
        } else if new_matrix {
            let has_served = !std::mem::take(&mut self.using_reserve);
            self.failures = self.failures.saturating_sub(usize::from(has_served));
            // Too few negative eigenvalues means dependent constraints, which only pivoting tells for sure.
            if check_inertia && self.negatives < constraints as usize {
                self.pair_afresh(constraints as usize);
            }
            if check_inertia && self.negatives < constraints as usize {
                self.hand_over(rows, columns);
            } else if check_inertia && self.negatives > constraints as usize {
                // A breakdown of the pivots looks the same, so the first of a run of refusals is checked.
                if std::mem::replace(&mut self.refusing, true) || self.can_solve(rhs) {
                    return ESymSolverStatus::WrongInertia;
                }
                self.refusing = false;
                self.hand_over(rows, columns);
            } else {
                self.refusing = false;
            }
        }
        for column in rhs.chunks_mut(self.size.max(1)) {
            let served = self.using_reserve
                || self.solve_refined(column)
                || (self.pair_afresh(constraints as usize) && self.solve_refined(column));
            if !served {
                self.hand_over(rows, columns);
                fresh = true;
            }
            if self.using_reserve {
                let (reserve, is_new) = (&mut self.reserve, std::mem::take(&mut fresh));
                let status = reserve.multi_solve(
                    is_new,
                    rows,
                    columns,
                    1,
                    column,
                    check_inertia,
                    constraints,
                );
                if status != ESymSolverStatus::Success {
                    return status;
                }
            }
        }
        ESymSolverStatus::Success
    }

    fn number_of_neg_evals(&self) -> i32 {
        if self.using_reserve { self.reserve.number_of_neg_evals() } else { self.negatives as i32 }
    }

    fn increase_quality(&mut self) -> bool {
        self.escalated = !self.using_reserve || self.reserve.increase_quality();
        self.escalated
    }

    fn provides_inertia(&self) -> bool {
        true
    }

    fn singularity_certified(&self) -> bool {
        self.using_reserve && self.reserve.singularity_certified()
    }

    fn matrix_format(&self) -> EMatrixFormat {
        EMatrixFormat::TripletFormat
    }
}
