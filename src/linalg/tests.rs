//! The sparse factorisations against nalgebra's dense ones.

use nalgebra::{DMatrix, DVector};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::ordering::{factor_pattern, fills_in, order, upper_pattern};
use super::pairing::pair;
use super::{BlockLdl, Elimination, Rows, Triplet};

const VARIABLES: usize = 9;
const SIZE: usize = VARIABLES + 5;
/// One wide piece of a row, and two narrow ones.
const WIDTH: usize = 43;

fn entries() -> impl Strategy<Value = Vec<Triplet>> {
    prop::collection::vec((0..SIZE, 0..SIZE, -1.0..1.0f64), 10..40)
}

fn dense(entries: &[Triplet]) -> DMatrix<f64> {
    let mut matrix = DMatrix::zeros(SIZE, SIZE);
    entries.iter().for_each(|(row, column, value)| matrix[(*row, *column)] += value);
    matrix
}

fn places_and_values(lower: &[Triplet]) -> (Vec<(u32, u32)>, Vec<f64>) {
    lower.iter().map(|(row, column, value)| ((*row as u32, *column as u32), *value)).unzip()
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
        let (places, values) = places_and_values(&lower);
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
        let order = Elimination::new(SIZE, &entries, 1e-11).unwrap();
        // The pivots are kept for a matrix of the same pattern.
        entries.iter_mut().enumerate().for_each(|(k, entry)| entry.2 *= 1.0 + 0.01 * k as f64);
        let (values, matrix, wanted) = (order.factorise(entries.iter().map(|entry| entry.2)).unwrap(), dense(&entries), DMatrix::from_fn(SIZE, WIDTH, |row, column| (row * (column % 3 + 1)) as f64));
        // Pivots that are used again and again go by levels.
        for _ in 0..6 {
            prop_assert_eq!(&order.factorise(entries.iter().map(|entry| entry.2)).unwrap(), &values);
        }
        prop_assert_eq!(order.has_negative_determinant(&values), matrix.determinant() < 0.0);
        let (product, mut rows) = (&matrix * &wanted, Rows::zeros(SIZE, WIDTH));
        let cells = || (0..SIZE).flat_map(|row| (0..WIDTH).map(move |column| (row, column)));
        cells().for_each(|(row, column)| rows.row_mut(order.row_position[row])[column] = product[(row, column)]);
        order.solve(&values, &mut rows);
        prop_assert!(cells().all(|(row, column)| (rows.row(order.column_position[row])[column] - wanted[(row, column)]).abs() < 1e-9));
        let mut x = Vec::new();
        order.updates(&values).solve(product.column(1).into_owned().as_mut_slice(), &mut x);
        prop_assert!((0..SIZE).all(|k| (x[k] - wanted[(k, 1)]).abs() < 1e-9));
        let (product, mut x) = (matrix.transpose() * wanted.column(0), vec![0.0; SIZE]);
        (0..SIZE).for_each(|k| x[order.column_position[k]] = product[k]);
        order.solve_transposed(&values, &mut x);
        prop_assert!((0..SIZE).all(|k| (x[order.row_position[k]] - wanted[(k, 0)]).abs() < 1e-9));
    }
}

/// Irregular numbers between -1 and 1.
fn scattered(k: usize) -> f64 {
    (1.0 + (k * k) as f64).sin()
}

fn assert_solves_with_inertia(size: usize, variables: usize, lower: &[Triplet]) {
    let mut matrix = DMatrix::zeros(size, size);
    for &(row, column, value) in lower {
        matrix[(row, column)] += value;
        matrix[(column, row)] = matrix[(row, column)];
    }
    let (places, values) = places_and_values(lower);
    let mut factors = BlockLdl::analyse(size, variables, &places, &values).unwrap();
    let negatives = matrix.clone().symmetric_eigenvalues().iter().filter(|e| **e < 0.0).count();
    let wanted = DVector::from_fn(size, |k, _| scattered(k));
    // The second time shows that nothing is left over from the first.
    for _ in 0..2 {
        assert_eq!(factors.factorise(&values), Some(negatives));
        let mut found = &matrix * &wanted;
        factors.solve(found.as_mut_slice());
        assert!((&found - &wanted).amax() < 1e-8, "off by {}", (found - &wanted).amax());
    }
}

#[test]
fn block_ldl_handles_a_dense_hessian_with_dense_inequalities() {
    let (inputs, equations, limits) = (61, 20, 35);
    let (variables, mut lower) = (inputs + limits, Vec::new());
    for row in 0..inputs {
        lower.extend((0..row).map(|column| (row, column, scattered(row * inputs + column))));
        lower.push((row, row, if row % 7 == 0 { -20.0 } else { 20.0 }));
    }
    for k in 0..equations {
        lower.extend([(variables + k, 3 * k, 5.0), (variables + k, 3 * k + 1, scattered(k))]);
    }
    for k in 0..limits {
        let (row, slack) = (variables + equations + k, inputs + k);
        lower.extend((0..inputs).map(|column| (row, column, scattered(row * inputs + column))));
        lower.extend([(row, slack, -1.0), (slack, slack, 1.5 + scattered(k))]);
    }
    assert_solves_with_inertia(variables + equations + limits, variables, &lower);
}

/// A ring of buses, each with a generator, and a variable for the flow at each end of each lossless line.
#[test]
fn block_ldl_does_not_solve_both_ends_of_a_line_for_its_angles() {
    let buses = 12;
    let (angle, output, flow) =
        (|b| b, |b| 2 * buses - 1 - b, |line, end| 2 * buses + 2 * line + end);
    let variables = 4 * buses;
    let mut lower = Vec::from_iter((0..buses).map(|b| (output(b), output(b), 2.0)));
    lower.extend((0..buses).map(|b| (angle(b), angle(b), 1.0)));
    for line in 0..buses {
        let (ends, susceptance) = ([line, (line + 1) % buses], 50.0 + 30.0 * scattered(line));
        for end in 0..2 {
            let row = variables + buses + 2 * line + end;
            lower.extend([
                (row, flow(line, end), 1.0),
                (row, angle(ends[end]), -susceptance),
                (row, angle(ends[1 - end]), susceptance),
                (variables + ends[end], flow(line, end), -1.0),
            ]);
        }
        lower.push((variables + line, output(line), 1.0));
    }
    let (places, values) = places_and_values(&lower);
    let pairs = pair(variables + 3 * buses, variables, &places, &values);
    for (line, end) in (0..buses).flat_map(|line| [(line, 0), (line, 1)]) {
        let row = (variables + buses + 2 * line + end) as u32;
        assert_eq!(pairs.partner[flow(line, end)], row);
        assert!(pairs.first.contains(&row));
    }
    assert_solves_with_inertia(variables + 3 * buses, variables, &lower);
}

#[test]
fn elimination_refuses_a_singular_matrix_and_a_pivot_that_has_vanished() {
    assert!(
        Elimination::new(2, &[(0, 0, 1.0), (0, 1, 2.0), (1, 0, 2.0), (1, 1, 4.0)], 1e-11).is_none()
    );
    let order =
        Elimination::new(2, &[(0, 0, 4.0), (0, 1, 1.0), (1, 0, 1.0), (1, 1, 4.0)], 1e-11).unwrap();
    assert!((0..8).all(|_| order.factorise([1e-9, 1.0, 1.0, 1e-9].into_iter()).is_none()));
}

/// Two chains of `length` blocks. Each pair of their links is joined through two blocks that go first.
fn ladder(length: u32) -> (Vec<bool>, Vec<(u32, u32)>) {
    let rung =
        |k: u32| [(0, 4), (1, 5), (0, 2), (2, 3), (3, 1)].map(|(a, b)| (4 * k + a, 4 * k + b));
    let pairs = (0..length).flat_map(rung).filter(|(_, b)| *b < 4 * length);
    ((0..4 * length).map(|block| block % 4 >= 2).collect(), pairs.collect())
}

fn column_lengths(first: &[bool], pairs: &[(u32, u32)]) -> Vec<usize> {
    let position = order(first, pairs).unwrap();
    let placed = pairs.iter().map(|(a, b)| (position[*a as usize], position[*b as usize]));
    let (starts, rows, _) = upper_pattern(first.len(), &Vec::from_iter(placed));
    factor_pattern(&starts, &rows).2
}

#[test]
fn blocks_that_go_first_keep_a_banded_matrix_banded() {
    let (first, mut pairs) = ladder(300);
    assert!(column_lengths(&first, &pairs).into_iter().all(|length| length <= 6));
    // Ramp limits join them all into one group.
    pairs.extend((1..300).map(|k| (4 * k - 2, 4 * k + 2)));
    assert!(column_lengths(&first, &pairs).into_iter().all(|length| length <= 8));
}

#[test]
fn a_dense_factor_is_refused_only_where_a_sparse_one_exists() {
    let (first, sparse) = ladder(100);
    let (size, full) = (first.len(), Vec::from_iter((0..first.len()).rev()));
    let dense = Vec::from_iter((0..size as u32).flat_map(|a| (0..a).map(move |b| (a, b))));
    assert!(fills_in(&full, size, &sparse));
    assert!(!fills_in(&column_lengths(&first, &sparse), size, &sparse));
    assert!(!fills_in(&full, size, &dense));
}
