//! The derivatives of whole models, from their text to the solver's arrays.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::fixture::with_compiled;
use crate::lower::Point;
use crate::nlp::compare_derivatives;
use crate::results::Reader;

/// The objective's gradient and the lower triangle of its Hessian, at the start.
fn derivatives(text: &str) -> (Vec<f64>, BTreeMap<(usize, usize), f64>) {
    with_compiled(text, |compiled, x| {
        let evaluator = &mut *compiled.evaluator.borrow_mut();
        let (mut gradient, mut hessian) = (vec![0.0; x.len()], vec![0.0; evaluator.hessian.len()]);
        evaluator.at(x).gradient(&mut gradient);
        evaluator.hessian_values(1.0, &vec![0.0; compiled.problem.rows()], &mut hessian);
        (gradient, evaluator.hessian.entries().zip(hessian).collect())
    })
}

fn entry_counts(text: &str) -> usize {
    with_compiled(text, |compiled, _| {
        let evaluator = compiled.evaluator.borrow();
        evaluator.jacobian.len() + evaluator.hessian.len()
    })
}

#[test]
fn powers_with_data_exponents_are_exact_at_zero() {
    let (gradient, hessian) =
        derivatives("param p = 1 param q = 0 var x var y minimize f: x^p + y^q");
    assert_eq!(gradient, [1.0, 0.0]);
    assert!(hessian.values().all(|value| *value == 0.0));
    let (gradient, hessian) = derivatives(
        "param p[1..4] = [0, 1, 2, 3] var x[1..4] minimize f: sum(x[i]^p[i] for i in 1..4)",
    );
    assert_eq!(gradient, [0.0, 1.0, 0.0, 0.0]);
    assert_eq!(hessian.into_values().collect::<Vec<_>>(), [0.0, 0.0, 2.0, 0.0]);
}

#[test]
fn a_branch_not_taken_contributes_no_nan() {
    for body in [
        "if x > 0 then sqrt(x) else 0",
        "if x <= 0 then 0 else log(x) * x",
        "sqrt(max(x, 0))",
        "exp(if x > 0 then x^1.5 else 1)",
        "if x > 0 then sum(sqrt(i * x) for i in 1..100) else 0",
        "if x > 0 then x * log(c - 1) else 0",
    ] {
        let (gradient, hessian) =
            derivatives(&format!("param c = 0 var x start -3 minimize f: {body}"));
        assert_eq!(gradient, [0.0], "{body}");
        assert!(hessian.values().all(|value| *value == 0.0), "{body}");
    }
}

#[test]
fn a_root_of_zero_data_has_no_slope() {
    let (gradient, hessian) =
        derivatives("param c = 0 var s start 3 var y start 4 minimize f: s / (sqrt(c) + sqrt(y))");
    assert_eq!(gradient, [0.5, -3.0 / 16.0]);
    assert_eq!(hessian, [((1, 0), -1.0 / 16.0), ((1, 1), 9.0 / 128.0)].into());
    for body in ["sqrt(c * y)", "c * sqrt(y - 4)", "(c * y)^0.3"] {
        let (gradient, hessian) =
            derivatives(&format!("param c = 0 var y start 4 minimize f: {body}"));
        assert_eq!((gradient, hessian), (vec![0.0], [((0, 0), 0.0)].into()), "{body}");
    }
}

#[test]
fn a_power_of_a_power_is_not_simplified_away() {
    assert_eq!(derivatives("var x start -3 minimize f: (x^2)^0.5").0, [-1.0]);
    assert_eq!(derivatives("var x start -2 minimize f: (x^2)^1.5").0, [-12.0]);
}

#[test]
fn a_product_whose_factors_coincide_has_the_right_hessian() {
    let (gradient, hessian) = derivatives(
        "var x[i in 1..2] start i minimize f: sum((i + 2 * j) * x[i] * x[j] for i in 1..2, j in 1..2)",
    );
    // 3 x1^2 + 9 x1 x2 + 6 x2^2
    assert_eq!(gradient, [24.0, 33.0]);
    assert_eq!(hessian, [((0, 0), 6.0), ((1, 0), 9.0), ((1, 1), 12.0)].into());
    let (_, hessian) =
        derivatives("var x[1..3] minimize f: sum(cos(x[i] - x[j]) for (i, j) in {(1, 1), (2, 3)})");
    assert_eq!(hessian, [((1, 1), -1.0), ((2, 1), 1.0), ((2, 2), -1.0)].into());
}

#[test]
fn a_chain_of_lets_that_doubles_stays_small() {
    let chain = |link: &dyn Fn(usize) -> String| (1..=200).map(link).collect::<String>();
    let scalar = chain(&|k| format!("let a{k} = 0.5 * a{0} + 0.5 * a{0}\n", k - 1));
    assert_eq!(
        derivatives(&format!("var x start 3\nlet a0 = x^2\n{scalar}minimize f: a200")),
        (vec![6.0], [((0, 0), 2.0)].into())
    );
    let shifted =
        chain(&|k| format!("let a{k}[i in 0..49] = sin(a{0}[i]) * a{0}[(i + 1) % 50]\n", k - 1));
    assert!(
        entry_counts(&format!("var a0[0..49] start 1\n{shifted}minimize f: a200[0]"))
            < 200 * 50 * 40
    );
    let branching = chain(&|k| {
        format!(
            "let a{k}[i in 1..4] = (if i > 2 then a{0}[i] else 0) + (if i > 1 then a{0}[i] else 1)\n",
            k - 1
        )
    });
    assert!(
        entry_counts(&format!("var a0[1..4]\n{branching}minimize f: sum(a200)")) < 200 * 4 * 10
    );
}

#[test]
fn long_and_shared_sums_cost_in_proportion_to_their_length() {
    for model in [
        "minimize f: sqrt(sum(x[i]^2 for i in I))",
        "minimize f: sum(x)^2",
        "minimize f: prod(x[i] for i in I)",
        "let mean = sum(x) / count(I) constraint near[i in I]: abs(x[i] - mean) <= 1",
        "let s[i in I] = if i == 1 then x[1] else sin(s[i - 1]) + x[i] minimize f: s[2000]",
    ] {
        assert!(
            entry_counts(&format!("set I = 1..2000 var x[I] start 1 {model}")) < 2000 * 20,
            "{model}"
        );
    }
}

#[test]
fn a_phasor_product_takes_one_sine_and_cosine() {
    let text = "set I = 1..5 var v[I] var a[I] let V[i in I] = polar(v[i], a[i])
        constraint there[i in 1..4]: V[i] * conj(complex(1, 2) * V[i] + complex(3, i) * V[i + 1]) == 1
        constraint back[i in 1..4]: V[i + 1] * conj(V[i]) == 1";
    with_compiled(text, |compiled, _| {
        assert_eq!(
            compiled
                .problem
                .families
                .iter()
                .map(|family| family.count * family.kernel.cache_width())
                .sum::<usize>(),
            4 * 3
        )
    });
}

#[test]
fn other_data_and_sizes_use_the_same_kernels() {
    let kernels = |n: usize, c: f64| {
        let text = format!(
            "param c = {c} var x[1..{n}] minimize f: sum(c * x[i]^c for i in 1..{n}) constraint g[i in 2..{n}]: c * sin(x[i] - x[i - 1]) <= c"
        );
        with_compiled(&text, |compiled, _| {
            compiled.problem.families.iter().map(|family| family.kernel.clone()).collect::<Vec<_>>()
        })
    };
    let (first, others) = (kernels(5, 2.0), [kernels(500, 0.0), kernels(9, 1.0)]);
    assert!(others.iter().all(|other| other.len() == first.len()
        && other.iter().zip(&first).all(|(a, b)| Arc::ptr_eq(a, b))));
}

/// Expressions in the index `i`, with every construct that the compiler rearranges.
fn expressions() -> impl Strategy<Value = String> {
    let leaf = prop::sample::select(vec![
        "x[i]",
        "x[1 + i % 30]",
        "x[1 + (7 * i) % 30]",
        "x[3]",
        "y",
        "w[i]",
        "0.7",
        "shared[i]",
        "total",
    ])
    .prop_map(String::from);
    leaf.prop_recursive(4, 12, 2, |inner| {
        (0..13, inner.clone(), inner).prop_map(|(form, a, b)| match form {
            0 => format!("({a} + {b})"),
            1 => format!("({a} - {b})"),
            2 | 3 => format!("({a} * {b})"),
            4 => format!("({a} / (2 + ({b})^2))"),
            5 => format!("sin({a})"),
            6 => format!("(if i % 3 == 0 then {a} else {b})"),
            7 => format!("(if y > 5 then sqrt(-y) else {a})"),
            8 => format!("({a} * sum(x[j] * w[j] for j in 1..i % 4))"),
            9 => format!(
                "cos(0.1 * sum(x[{0}] * {a} for {0} in I if {0} <= i))",
                format_args!("j{}", a.len())
            ),
            10 => format!("({a} + prod(1 + 0.1 * x[j] for j in I if j > i))"),
            11 => format!("real(polar({a}, {b}) * conj(polar(y, x[i]) + 1))"),
            _ => format!("abs2(complex({a}, 1) / complex(2, {b}))"),
        })
    })
}

proptest! {
    #![proptest_config(Config { cases: 150, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Config::default() })]

    /// The output is worked out by plain arithmetic on columns, with no DAG, family or kernel.
    #[test]
    fn families_add_up_to_the_expression_and_its_derivatives(expression in expressions()) {
        let text = format!(
            "set I = 1..30  param w[i in I] = cos(i)  var x[i in I] start 0.8 * sin(i * i)  var y start 0.4
             let shared[i in I] = x[i] * y  let total = sum(w[k] * x[k] for k in I) / 5
             constraint row[i in I]: {expression} == 0  output value[i in I] = {expression}  minimize f: sum({expression} for i in I)");
        with_compiled(&text, |compiled, x| {
            let (rows, objective) = {
                let evaluator = &mut *compiled.evaluator.borrow_mut();
                for sparsity in [&evaluator.jacobian, &evaluator.hessian] {
                    assert_eq!(sparsity.entries().collect::<BTreeSet<_>>().len(), sparsity.len());
                }
                assert!(evaluator.hessian.entries().all(|(row, column)| row >= column));
                assert!(compare_derivatives(evaluator, x).iter().all(|mismatch| mismatch.error < 1e-5));
                (evaluator.at(x).row_values(), evaluator.objective())
            };
            compiled.instance.set_point(Point { x: x.to_vec(), multipliers: vec![], rows: vec![] });
            let direct = super::column(&Reader(&mut compiled.instance).named("value").unwrap(), 1..=30);
            let own = (0..rows.len()).filter(|row| compiled.instance.layout().constraint_of(*row).is_some());
            assert_eq!(own.clone().count(), 30);
            assert!(own.zip(&direct).all(|(row, value)| (rows[row] - value).abs() < 1e-9 * (1.0 + value.abs())));
            let objective = objective + compiled.problem.objective_constant;
            assert!((objective - direct.iter().sum::<f64>()).abs() < 1e-8 * (1.0 + objective.abs()));
        });
    }
}
