//! A sparse LU factorisation whose solves allocate nothing.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::lu::{
    LuRef, LuSymbolicParams, NumericLu, SymbolicLu, factorize_symbolic_lu,
};
use faer::sparse::{SparseColMat, Triplet};
use faer::{Conj, MatMut, Par};

pub struct SparseLu {
    symbolic: SymbolicLu<usize>,
    numeric: NumericLu<usize, f64>,
    scratch: MemBuffer,
}

impl SparseLu {
    /// Repeated entries add up. `None` where the pattern alone makes the matrix singular.
    pub fn new(size: usize, entries: &[(usize, usize, f64)]) -> Option<Self> {
        let triplets: Vec<_> =
            entries.iter().map(|&(row, column, value)| Triplet::new(row, column, value)).collect();
        let matrix = SparseColMat::try_new_from_triplets(size, size, &triplets).ok()?;
        // Grid matrices are too sparse for supernodes to pay.
        let params = LuSymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SIMPLICIAL,
            ..Default::default()
        };
        let symbolic = factorize_symbolic_lu(matrix.symbolic(), params).ok()?;
        let room = symbolic
            .factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default())
            .or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        let (mut numeric, mut scratch) = (NumericLu::new(), MemBuffer::new(room));
        symbolic
            .factorize_numeric_lu(
                &mut numeric,
                matrix.as_ref(),
                Par::Seq,
                MemStack::new(&mut scratch),
                Default::default(),
            )
            .ok()?;
        Some(Self { symbolic, numeric, scratch })
    }

    pub fn size(&self) -> usize {
        self.symbolic.nrows()
    }

    /// Replaces `rhs` by the solution, and returns whether that is finite.
    pub fn solve(&mut self, rhs: &mut [f64]) -> bool {
        let column = MatMut::from_column_major_slice_mut(rhs, self.size(), 1);
        LuRef::new_unchecked(&self.symbolic, &self.numeric).solve_in_place_with_conj(
            Conj::No,
            column,
            Par::Seq,
            MemStack::new(&mut self.scratch),
        );
        rhs.iter().all(|value| value.is_finite())
    }
}
