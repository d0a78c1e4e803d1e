use std::time::Instant;

use super::session::Iteration;
use super::stationarity::{Candidate, examine, plain_sizes};
use super::*;
use crate::run::fixture::with_compiled;

fn embedded() -> Settings {
    Settings { solver: Solver::Embedded, ..Settings::default() }
}

fn with_request<T>(text: &str, solve: impl FnOnce(&SharedEvaluator, Request) -> T) -> T {
    with_compiled(text, |model, start| {
        solve(&model.evaluator, Request::new(&model.problem, start.to_vec(), Warmth::Cold))
    })
}

fn condensed(text: &str) -> Option<Outcome> {
    with_compiled(text, |model, start| {
        let request = Request::new(&model.problem, start.to_vec(), Warmth::Near);
        let simulator = model.simulator().unwrap();
        solve_condensed((&model.evaluator, &simulator), &request, &embedded()).unwrap()
    })
}

fn is_stationary(text: &str, x: &[f64], multipliers: &[f64]) -> bool {
    with_request(text, |evaluator, request| {
        let candidate = Candidate { x, multipliers, sizes: &plain_sizes(x), fall: 0.0 };
        examine(&mut evaluator.borrow_mut(), &request.bounds, &candidate).excess <= 1.0
    })
}

#[test]
fn stationarity_is_the_same_in_any_scale_of_the_objective() {
    for scale in [1e-12, 1.0, 1e12] {
        let model =
            format!("var x var y minimize f: {scale} * (x^2 + y^2) constraint c: x + y >= 2");
        assert!(is_stationary(&model, &[1.0, 1.0], &[-2.0 * scale]));
        assert!(!is_stationary(&model, &[1.01, 0.99], &[-2.0 * scale]));
        // The slopes cancel here too, but the row that is said to hold the point is far away.
        assert!(!is_stationary(&model, &[2.0, 2.0], &[-4.0 * scale]));
    }
}

#[test]
fn a_slope_into_a_bound_is_no_gain() {
    assert!(is_stationary("var x in [1, 2] minimize f: x", &[1.0], &[]));
    assert!(!is_stationary("var x in [1, 2] minimize f: x", &[2.0], &[]));
}

#[test]
fn a_false_claim_of_the_solver_is_solved_again_in_other_units() {
    with_request("var x minimize f: (x / 1e10 - 3)^2", |evaluator, request| {
        let claim = call(evaluator, request.clone(), &embedded()).unwrap();
        assert!(claim.stop.is_solved() && claim.objective > 8.9);
        let tested = solve(evaluator, request, &embedded()).unwrap();
        assert!(tested.stop.is_solved() && (tested.x[0] / 3e10 - 1.0).abs() < 1e-6);
    });
}

#[test]
fn the_least_violation_tells_a_conflict_from_a_search_that_was_cut_short() {
    let least = |radius: f64, settings: &Settings| {
        let model = format!("var x in [0, {radius}] constraint far: x >= 3");
        with_compiled(&model, |model, _| least_violation(&model.problem, settings)).unwrap()
    };
    let conflict = least(1.0, &embedded());
    assert!(conflict.stop == Stop::Infeasible && (conflict.violation - 2.0).abs() < 1e-6);
    assert_eq!(least(4.0, &embedded()).stop, Stop::Converged);
    let late = Settings { deadline: Some(Instant::now()), ..embedded() };
    assert_eq!(least(1.0, &late).stop, Stop::TimeLimit);
}

#[test]
fn a_maximum_gets_a_second_start_and_a_minimum_none() {
    let second = |text: &str| {
        with_request(text, |evaluator, request| {
            let first = solve(evaluator, request.clone(), &embedded()).unwrap();
            saddle::second_start(&mut evaluator.borrow_mut(), &request.start, &first)
        })
    };
    assert!(second("var x minimize f: cos(x)").is_some_and(|x| x[0] != 0.0));
    assert!(second("var x start 3 minimize f: cos(x)").is_none());
}

const RISING: &str = "time T = 0..1 s step 100 ms var x[T]
    constraint begins: x[0] == 0 constraint law[t in T]: der(x[t]) == u";

#[test]
fn the_condensed_solve_is_infeasible_only_at_the_least_violation() {
    let outcome =
        condensed(&format!("var u <= 2 {RISING} constraint far: x[1] >= 5 minimize f: u^2"));
    let outcome = outcome.unwrap();
    assert!(outcome.stop == Stop::Infeasible && (outcome.violation - 3.0).abs() < 1e-6);
}

#[test]
fn a_control_over_time_is_not_condensed() {
    let controlled = RISING.replace("== u", "== u[t]");
    assert!(condensed(&format!("var u[T] {controlled} minimize f: (x[1] - 1)^2")).is_none());
}

/// The trajectory moves 1e13 times as far as its input, which no simulation can resolve.
#[test]
fn a_condensed_solve_that_cannot_go_on_claims_nothing() {
    let outcome = condensed(include_str!("../../tests/faults/stall.tsr")).unwrap();
    assert_eq!(outcome.stop, Stop::Stalled);
}

/// How a session ends when its iterates have these values of x, which should be 0.
fn stop_after(points: impl Iterator<Item = f64>, change: impl Fn(&mut Request)) -> Option<Stop> {
    with_request("var x constraint c: x == 0", |evaluator, mut request| {
        change(&mut request);
        let mut session = Session::new(evaluator.clone(), request, embedded());
        let goes_on = points.enumerate().all(|(number, x)| {
            session.gradient(&[x], &mut [0.0]);
            session.iterate(Iteration { number, infeasibility: x, ..Default::default() })
        });
        (!goes_on).then(|| session.finish(5, None).unwrap().stop)
    })
}

#[test]
fn only_an_impatient_request_quits_early() {
    let falling = |rate: f64, count: i32| (0..count).map(move |k| 100.0 * rate.powi(k));
    assert_eq!(stop_after(falling(0.999, 200), |_| ()), None);
    let impatient = |request: &mut Request| request.impatient = true;
    assert_eq!(stop_after(falling(0.9, 200), impatient), Some(Stop::GaveUp));
}

#[test]
fn idle_steps_end_a_solve_only_within_the_looser_tolerances() {
    let goes_on = |slope: f64, barrier: f64, step: f64| {
        with_request("var x minimize f: x^2", |evaluator, request| {
            let mut session = Session::new(evaluator.clone(), request, embedded());
            let iteration = |number| Iteration {
                number,
                slope,
                barrier,
                step: Some(step),
                ..Default::default()
            };
            (1..10).all(|number| session.iterate(iteration(number)))
        })
    };
    assert!(!goes_on(1e-7, 1e-9, 1e-10));
    assert!(goes_on(1e-5, 1e-9, 1e-10) && goes_on(1e-7, 1e-6, 1e-10) && goes_on(1e-7, 1e-9, 1e-6));
}

fn quickly(evaluator: &SharedEvaluator, request: Request) -> Option<Outcome> {
    quick::solve(&mut Session::new(evaluator.clone(), request, embedded()))
        .filter(|own| own.stop.is_solved())
}

#[test]
fn the_quick_method_finds_the_full_solvers_point_and_multipliers() {
    for seed in 1..=40 {
        let draw = |k: i32| (f64::from(seed * 37 + k * k * 11) * 0.618_033_988_7).fract();
        let (scale, goal) =
            (10f64.powf(6.0 * draw(1) - 2.0), [2, 3, 4].map(|k| 4.0 * draw(k) - 2.0));
        let model = format!(
            "var x[1..3] in [-1, 1.5] var fixed in [0.5, 0.5] param goal[1..3] = {goal:?}
             minimize f: {scale} * (sum((x[i] - goal[i])^2 for i in 1..3) + exp(fixed * x[1]))
             constraint plane: 300 * (x[1] + x[2] + x[3]) == 300 * {} * fixed
             constraint ball: x[1]^2 + x[2]^2 <= 1.2
             constraint band: -0.7 <= x[2] - x[3] <= 0.4",
            draw(5)
        );
        with_request(&model, |evaluator, request| {
            let full = call(evaluator, request.clone(), &embedded()).unwrap();
            let quick = quickly(evaluator, request).unwrap();
            let all = |own: Outcome| {
                let Multipliers { rows, lower, upper } = own.multipliers;
                let multipliers = [rows, lower, upper].concat().into_iter().map(|own| own / scale);
                Vec::from_iter(own.x.into_iter().chain(multipliers))
            };
            let (quick, full) = (all(quick), all(full));
            let is_same = quick.iter().zip(&full).all(|(a, b)| (a - b).abs() < 1e-4);
            assert!(is_same, "{model}\n{quick:?}\n{full:?}");
        });
    }
}

#[test]
fn the_quick_method_claims_nothing_that_is_not_so() {
    for model in [
        "var x var y minimize f: x constraint a: x^2 + y^2 <= 1 constraint b: x + y >= 3",
        "var x start 1 minimize f: -x^2",
        "var x start 1 minimize f: sqrt(x) + x",
    ] {
        assert!(with_request(model, quickly).is_none(), "{model}");
    }
    let saddle = with_request("var x in [-1, 1] var y start 1 minimize f: y^2 - x^2", quickly);
    assert!(saddle.is_none_or(|own| own.may_be_saddle || own.objective < -0.99));
}
