use std::cell::Cell;

use super::{Failure, Schedule, Simulator, left_over_equations, left_over_unknowns};
use crate::run::fixture::with_compiled;

/// The model's first trajectory, at 11 points, and how the simulation ended.
fn trajectory(equations: &str, stop: &dyn Fn() -> bool) -> (Vec<f64>, Result<(), Failure>) {
    with_compiled(&format!("time T = 0..1 s step 100 ms var x[T] {equations}"), |model, start| {
        let mut x = start.to_vec();
        let ending = Simulator::exact(&model.problem).and_then(|exact| exact.run(&mut x, stop));
        (x[..11].to_vec(), ending)
    })
}

#[track_caller]
fn assert_follows(equations: &str, exact: impl Fn(f64) -> f64) {
    let (x, ending) = trajectory(equations, &|| false);
    assert!(ending.is_ok());
    assert!((0..11).all(|k| (x[k] - exact(k as f64)).abs() < 1e-9), "{x:?}");
}

const DECAY: &str = "constraint a: x[0] == 1 constraint b[t in T]: der(x[t]) == -x[t]";

#[test]
fn each_step_is_the_trapezoidal_rules() {
    assert_follows(DECAY, |k| (0.95_f64 / 1.05).powf(k));
}

#[test]
fn a_first_point_that_is_undefined_at_zero_starts_again_from_one() {
    assert_follows("constraint a[t in T]: log(x[t]) == t + 1", |k| (k / 10.0 + 1.0).exp());
}

#[test]
fn a_guess_that_leaves_the_domain_starts_again_from_the_last_point() {
    let root = |k: f64| if k < 4.5 { 4.01 - k } else { 0.01 };
    assert_follows("constraint a[t in T]: log(x[t]) == log(max(4.01 - 10 * t, 0.01))", root);
}

#[test]
fn equations_that_lose_their_root_fail_at_that_step_and_keep_what_came_before() {
    let (x, ending) = trajectory("constraint a[t in T]: exp(x[t]) == 0.45 - t", &|| false);
    assert!(matches!(ending, Err(Failure::Diverged { stage: 6, row: 5 })));
    assert!((x[4] - 0.05_f64.ln()).abs() < 1e-9);
}

#[test]
fn a_stop_is_heard_between_steps() {
    let asked = Cell::new(0);
    let (x, ending) = trajectory(DECAY, &|| asked.replace(asked.get() + 1) == 3);
    assert!(matches!(ending, Err(Failure::Stopped { stage: 4 })));
    assert!((x[2] - (0.95_f64 / 1.05).powi(2)).abs() < 1e-9 && x[10] == x[2]);
}

#[test]
fn a_missing_or_surplus_equation_is_named() {
    let imbalance = |equations: &str| match trajectory(equations, &|| false).1 {
        Err(Failure::NotSquare(imbalance)) => imbalance,
        _ => panic!("{equations} passed for square"),
    };
    let unstarted = imbalance("constraint b[t in T]: der(x[t]) == -x[t]");
    assert_eq!((unstarted.stage, unstarted.surplus.len()), (1, 0));
    assert!(unstarted.free.contains(&0));
    let pinned = imbalance(&format!("constraint end: x[1] == 0 {DECAY}"));
    assert_eq!((pinned.stage, pinned.free.len()), (11, 0));
    assert!(pinned.surplus.contains(&0));
}

#[test]
fn what_is_left_over_follows_the_rank() {
    let model = "time T = 0..1 s step 500 ms var x[T] var y[T]
                 constraint a[t in T]: x[t] + y[t] == 1
                 constraint b: x[1] == 0 constraint c: y[1] == 2 * x[1]";
    with_compiled(model, |model, _| {
        let schedule = Schedule::exact(&model.problem);
        assert_eq!(left_over_unknowns(&schedule, 1, |at| at), [3]);
        assert_eq!(left_over_unknowns(&schedule, 1, std::cmp::Reverse), [0]);
        assert_eq!(left_over_equations(&schedule, 3, |row| row), [4]);
        assert_eq!(left_over_equations(&schedule, 3, std::cmp::Reverse), [2]);
    });
}
