//! The solvers on problems that are not grids: of any size, steep, flat, or with long sums.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::Value;

use crate::support::*;

fn with_each(fault: &str, flags: &str) -> Vec<Value> {
    let folder = Folder::with_fault(fault);
    SOLVERS.iter().map(|own| folder.json(&format!("solve m.tsr --solver {own} {flags}"))).collect()
}

#[track_caller]
fn assert_optimal(results: &[Value], objective: f64, tolerance: f64) {
    for result in results {
        assert_eq!(result["status"], "optimal", "{}", result["message"]);
        assert_near(&result["objective"], objective, tolerance);
    }
}

fn attempts(result: &Value, field: &str) -> Vec<String> {
    items(&result["attempts"]).iter().map(|own| own[field].as_str().unwrap().into()).collect()
}

#[test]
fn no_step_leaps_on_to_a_flat_tail() {
    for n in [3, 1999, 2000] {
        assert_optimal(&with_each("quick_bell", &format!("--set n={n}")), -f64::from(n), 1e-6);
    }
}

#[test]
fn a_chain_of_sines_ends_at_its_bottom() {
    assert_optimal(&with_each("quick_sines", ""), -199_900.96, 0.05);
}

#[test]
fn a_steep_start_does_not_loosen_the_test() {
    assert_optimal(&with_each("steep_start", ""), (1.0 + 25.0_f64.ln()) / 25.0, 1e-7);
    for steepness in [10.0_f64, 18.0, 30.0, 40.0] {
        let model = format!(
            "var x start 1 var y minimize f: exp({steepness} * (x - y)) - (x - y) + 1e-4 * (x + y - 20)^2"
        );
        assert_optimal(&solve_with_each(&model), (1.0 + steepness.ln()) / steepness, 1e-7);
    }
}

/// The barrier pushes a solver out of the narrow well at the bound, into the shallow one at 5.
#[test]
fn an_optimum_is_no_worse_than_its_feasible_start() {
    let model =
        "var x in [0, 10] start 0.001 minimize f: -2 * exp(-(x / 0.002)^2) - exp(-(x - 5)^2 / 20)";
    assert_optimal(&solve_with_each(model), -2.0 - (-1.25_f64).exp(), 1e-5);
}

#[test]
fn constants_are_fitted_to_a_trajectory() {
    assert_optimal(&with_each("rate_fit", ""), 1.513166, 1e-5);
}

#[test]
fn a_gain_is_tuned() {
    let flags = "--case examples/wscc9.tsr --dyn examples/wscc9.dyr";
    let result = Folder::with_fault("tuning_stalls").json(&format!("solve m.tsr {flags}"));
    assert_near(&result["values"]["gain"], 9.75, 0.25);
    // A sweep of simulations over the gain has its least here.
    assert_optimal(&[result], 50.513, 0.002);
}

#[test]
fn a_start_over_time_is_tried() {
    let results = with_each("detour", "");
    assert_optimal(&results, 17.5178, 1e-4);
    assert!(attempts(&results[0], "why").contains(&"stated start".into()));
}

#[test]
fn a_banded_problem_with_weak_couplings_is_solved() {
    assert_optimal(&with_each("pushed_mass", ""), -0.1220213, 1e-6);
}

#[test]
fn a_long_sum_is_only_evaluated_as_it_is_written() {
    assert_optimal(&with_each("root_of_sum", ""), 246.23876, 1e-4);
    // Each term is least at 1, where it is 1.
    let (term, n) = ("(1 + (x[i] - 1)^2 + 5 * (x[i] - 1)^4)", 400.0_f64);
    let sums = [
        format!("let total = sum({term} for i in 1..{n})"),
        format!(
            "let s[i in 1..{n}] = {term} + (if i == 1 then 0 else s[i - 1]) let total = s[{n}]"
        ),
    ];
    for sum in sums {
        for (outer, least) in
            [("sqrt(total)", n.sqrt()), ("log(total)", n.ln()), ("-1e3 / total", -1e3 / n)]
        {
            let model = format!("var x[i in 1..{n}] start 3 * sin(i) {sum} minimize f: {outer}");
            assert_optimal(&solve_with_each(&model), least, 1e-6);
        }
    }
}

#[test]
fn long_sums_are_solved_under_a_constraint() {
    let (n, sines) = (3000.0_f64, (1..=3000).map(|i| f64::from(i).sin()).sum::<f64>());
    let distance = "var x[1..3000] constraint plane: sum(x) == 3000
        minimize f: sqrt(sum((x[i] - sin(i))^2 for i in 1..3000))";
    assert_optimal(&solve_with_each(distance), (n - sines) / n.sqrt(), 1e-6);
    let softest = "var x[i in 1..3000] start 5 * cos(i) constraint plane: sum(x) == 0
        minimize f: log(sum(exp(x[i] + sin(i)) for i in 1..3000))";
    assert_optimal(&solve_with_each(softest), n.ln() + sines / n, 1e-6);
}

/// The rows add up to 0 >= 0.001, which rounding hides once the variables have run away.
#[test]
fn rows_that_conflict_are_never_unbounded() {
    let model = "var x var y var z minimize f: x + y + z
        constraint c: x - y >= 1 and y - z >= 1 and z - x >= -1.999";
    solve_with_each(model).iter().for_each(|result| assert_eq!(result["status"], "infeasible"));
}

#[test]
fn a_limit_far_away_is_still_a_limit() {
    for result in solve_with_each("var x maximize f: x constraint c: 1e-13 * x <= 1") {
        assert!(result["status"] != "unbounded", "{}", result["message"]);
    }
}

#[test]
fn no_message_names_a_variable_of_the_compilers() {
    for objective in ["sqrt(sum(x[i]^2 for i in 1..400) - 1)", "-sum(x[i] for i in 1..400)^2"] {
        let result = solve(&format!("var x[1..400] start 0.01 minimize f: {objective}"));
        let message = result["message"].as_str().unwrap();
        assert!(!message.contains("part") && !message.contains("expression"), "{message}");
    }
}

#[test]
fn a_gap_covers_the_optimum_and_counts_the_constant() {
    let knapsack = std::fs::read_to_string(project("tests/faults/knapsack.tsr")).unwrap();
    for (highs, constant) in
        [("yes", 0.0), ("no", 0.0), ("yes", -1100.0), ("no", -1100.0), ("yes", 1e4), ("no", 1e4)]
    {
        let folder =
            Folder::with("m.tsr", knapsack.replace("total: ", &format!("total: {constant} + ")));
        let result =
            folder.json(&format!("solve m.tsr --option mip_gap=0.2 --option highs={highs}"));
        let (found, gap) = (number(&result["objective"]), number(&result["search"]["gap"]));
        assert!(result["status"] == "optimal" && gap <= 0.2, "{highs} {constant}: {gap}");
        assert!(
            found + gap * found.abs() >= 1405.0 + constant - 1e-6,
            "{highs} {constant}: {found} {gap}"
        );
        // No bound is weaker than taking every item, which is worth under 60 times 117.
        assert!(gap * found.abs() < 7020.0 && (constant < 1e4 || gap < 0.05), "{highs}: {gap}");
    }
}

#[test]
fn the_attempts_tell_whether_a_solve_was_condensed() {
    let folder = Folder::with_fault("offset");
    let methods = |flags: &str| attempts(&folder.json(&format!("solve m.tsr {flags}")), "method");
    assert_eq!(methods(""), ["condensed"]);
    assert!(methods("--option condense=no").iter().all(|method| method == "whole"));
    let stalled = Folder::with_fault("stall").json("solve m.tsr");
    assert_eq!(attempts(&stalled, "method")[..2], ["condensed", "whole"]);
    let endings = attempts(&stalled, "ended");
    assert_eq!([&endings[0], endings.last().unwrap()], ["stalled", "optimal"]);
}

/// Terms of one shape about scattered centres, in a box, perhaps tied by a spring and a budget.
#[derive(Debug, Clone)]
struct Chain {
    size: usize,
    shape: usize,
    width: f64,
    spring: f64,
    phase: f64,
    has_budget: bool,
}

type Shape = (&'static str, fn(f64) -> f64);

/// The first three are convex.
const SHAPES: [Shape; 6] = [
    ("sqrt(1 + d[i]^2)", |d| d.hypot(1.0)),
    ("exp(d[i]) - d[i]", |d| d.exp() - d),
    ("d[i]^2 + d[i]^4", |d| d * d + d.powi(4)),
    ("-exp(-d[i]^2)", |d| -(-d * d).exp()),
    ("0.1 * d[i] - cos(d[i])", |d| 0.1 * d - d.cos()),
    ("log(1 + d[i]^2)", |d| (d * d).ln_1p()),
];

impl Chain {
    fn model(&self) -> String {
        let Self { size, shape, width, spring, phase, has_budget } = self;
        let budget =
            if *has_budget { "constraint budget[i in 2..n]: x[i] + x[i - 1]^2 <= 2.1" } else { "" };
        format!(
            "param n: int = {size} var x[i in 1..n] in [-1, 20] start sin({phase} * i)
             let d[i in 1..n] = (x[i] - cos(i)) / {width} {budget}
             minimize f: sum({} for i in 1..n) + {spring} * sum((x[i] - x[i - 1])^2 for i in 2..n)",
            SHAPES[*shape].0
        )
    }

    fn at_start(&self) -> f64 {
        let x = |i: usize| (self.phase * i as f64).sin();
        let term = |i: usize| SHAPES[self.shape].1((x(i) - (i as f64).cos()) / self.width);
        let springs: f64 = (2..=self.size).map(|i| (x(i) - x(i - 1)).powi(2)).sum();
        (1..=self.size).map(term).sum::<f64>() + self.spring * springs
    }
}

fn chains() -> impl Strategy<Value = Chain> {
    let sizes = prop_oneof![10..100_usize, 100..2000_usize, 2000..=5000_usize];
    let springs = prop_oneof![Just(0.0), 0.01..2.0];
    (sizes, 0..SHAPES.len(), 0.3..3.0, springs, 0.1..3.0, any::<bool>()).prop_map(
        |(size, shape, width, spring, phase, has_budget)| Chain {
            size,
            shape,
            width,
            spring,
            phase,
            has_budget,
        },
    )
}

proptest! {
    #![proptest_config(Config {
        cases: 36,
        rng_seed: RngSeed::Fixed(22),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn no_optimum_is_worse_than_its_start_and_convex_ones_agree(chain in chains()) {
        let folder = Folder::with("m.tsr", chain.model());
        // An option that only the full solver knows keeps the quick method out.
        let ways = SOLVERS.iter().chain(&["embedded --option max_iter=3000"]);
        let results = Vec::from_iter(ways.map(|way| folder.json(&format!("solve m.tsr --solver {way}"))));
        // An equality brings it in. This one holds at the start, and restricts nothing.
        let tied = format!("{} var y start sin({}) constraint tie: y == x[1]", chain.model(), chain.phase);
        let quick = Folder::with("m.tsr", tied).json("solve m.tsr --solver embedded");
        prop_assert_eq!(&attempts(&quick, "method")[0], "quick");
        prop_assert_eq!(&quick["status"], "optimal", "{}", quick["message"]);
        prop_assert!(number(&quick["objective"]) <= chain.at_start());
        if chain.shape < 3 {
            // Where the optimum is 0, two methods' barriers leave different residues.
            let least = number(&results[0]["objective"]);
            assert_near(&quick["objective"], least, 1e-6 * least.abs() + 1e-8);
        }
        for result in &results {
            prop_assert_eq!(&result["status"], "optimal", "{}", result["message"]);
            prop_assert!(number(&result["objective"]) <= chain.at_start());
            if chain.shape < 3 {
                assert_relative(&result["objective"], number(&results[0]["objective"]), 1e-6);
            }
        }
    }
}
