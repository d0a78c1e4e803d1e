//! The sparse factorisations against nalgebra's dense ones.

use nalgebra::{DMatrix, DVector};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::{BlockLdl, Elimination, Triplet};

const VARIABLES: usize = 9;
const SIZE: usize = VARIABLES + 5;

fn entries() -> impl Strategy<Value = Vec<Triplet>> {
    prop::collection::vec((0..SIZE, 0..SIZE, -1.0..1.0f64), 10..40)
}

fn dense(entries: &[Triplet]) -> DMatrix<f64> {
    let mut matrix = DMatrix::zeros(SIZE, SIZE);
    entries.iter().for_each(|(row, column, value)| matrix[(*row, *column)] += value);
    matrix
}

proptest! {
    #![proptest_config(Config { cases: 300, rng_seed: RngSeed::Fixed(9), failure_persistence: None, ..Config::default() })]

    #[test]
    fn block_ldl_gives_the_solution_and_the_inertia(scattered in entries(), diagonal in prop::collection::vec(-3.0..6.0f64, VARIABLES)) {
        let mut lower: Vec<Triplet> = scattered.into_iter().map(|(a, b, value)| (a.max(b), a.min(b), value)).filter(|(_, column, _)| *column < VARIABLES).collect();
        lower.extend(diagonal.into_iter().enumerate().map(|(k, value)| (k, k, value)));
        lower.extend((VARIABLES..SIZE).map(|row| (row, row - VARIABLES, 4.0)));
        let matrix = dense(&lower) + dense(&lower).transpose() - DMatrix::from_diagonal(&dense(&lower).diagonal());
        let eigenvalues = matrix.clone().symmetric_eigenvalues();
        prop_assume!(eigenvalues.abs().min() > 1e-2);
        let (places, values): (Vec<_>, Vec<_>) = lower.iter().map(|(row, column, value)| ((*row as u32, *column as u32), *value)).unzip();
        let mut factors = BlockLdl::analyse(SIZE, VARIABLES, &places, &values).unwrap();
        prop_assert_eq!(factors.factorise(&values), Some(eigenvalues.iter().filter(|value| **value < 0.0).count()));
        let wanted = DVector::from_fn(SIZE, |k, _| k as f64 - 4.5);
        let mut found = &matrix * &wanted;
        factors.solve(found.as_mut_slice());
        prop_assert!((found - wanted).amax() < 1e-7);
    }

    #[test]
    fn elimination_solves_with_the_matrix_and_its_transpose(mut entries in entries()) {
        entries.extend((0..SIZE).map(|row| (row, (5 * row + 3) % SIZE, 5.0)));
        let order = Elimination::new(SIZE, &entries).unwrap();
        // The pivots are kept for a matrix of the same pattern.
        entries.iter_mut().enumerate().for_each(|(k, entry)| entry.2 *= 1.0 + 0.01 * k as f64);
        let (values, matrix, wanted) = (order.factorise(SIZE, &entries).unwrap(), dense(&entries), DMatrix::from_fn(SIZE, 2, |row, column| (row * (column + 1)) as f64));
        let (product, mut rows) = (&matrix * &wanted, vec![0.0; 2 * SIZE]);
        (0..2 * SIZE).for_each(|k| rows[2 * order.row_position[k / 2] + k % 2] = product[(k / 2, k % 2)]);
        order.solve(&values, &mut rows, 2);
        prop_assert!((0..2 * SIZE).all(|k| (rows[2 * order.column_position[k / 2] + k % 2] - wanted[(k / 2, k % 2)]).abs() < 1e-9));
        let (product, mut x) = (matrix.transpose() * wanted.column(0), vec![0.0; SIZE]);
        (0..SIZE).for_each(|k| x[order.column_position[k]] = product[k]);
        order.solve_transposed(&values, &mut x);
        prop_assert!((0..SIZE).all(|k| (x[order.row_position[k]] - wanted[(k, 0)]).abs() < 1e-9));
    }
}
