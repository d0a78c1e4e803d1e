use serde_json::json;

use crate::support::*;

#[test]
fn hock_schittkowski_71() {
    for solver in SOLVERS {
        let result = Folder::new().json(&format!("solve examples/hs71.tsr --solver {solver}"));
        assert_near(&result["objective"], 17.0140173, 1e-6);
        assert_all_near(&result["values"]["x"], &[1.0, 4.7429994, 3.8211503, 1.3794082], 1e-6);
        assert_eq!(
            (&result["format"], &result["values"]["x"]["index"]),
            (&json!(1), &json!([[1], [2], [3], [4]]))
        );
        assert_near(&result["duals"]["volume"], 0.5522937, 1e-6);
        assert_says(result["solver"].as_str().unwrap(), &[solver]);
    }
}

#[test]
fn operators_follow_the_stated_precedence() {
    for (expression, expected) in [
        ("2^3^2", 512.0),
        ("-2^2", -4.0),
        ("2^-1", 0.5),
        ("7 / 2", 3.5),
        ("10 - 4 - 3", 3.0),
        ("24 / 4 / 2", 3.0),
        ("7 % 3 + -1 % 3", 3.0),
        ("count(1..5 - 1)", 4.0),
        ("if 1 < 2 and not 3 < 2 or false then 1 else 2 + 3", 1.0),
        ("if 3 > 2 > 2 then 1 else 0", 0.0),
        ("(5 ms + 2 s) * 0.1 Hz * 180 deg / pi", 0.2005),
        ("90 MW", 0.9),
        ("sum(i for i in 1..0) + prod(i for i in {})", 1.0),
        ("atan2(1, -1) / pi + log10(1e3)", 3.75),
        ("max(1, 5, 3) - min(i^2 for i in -2..2)", 5.0),
    ] {
        assert_near(&solve(&format!("output v = {expression}"))["values"]["v"], expected, 1e-12);
    }
}

#[test]
fn sets_tuples_and_filters() {
    let values = &solve(
        "set I = 1..3  set pairs = {(i, j) for i in I, j in I if i < j}  set fuels = {coal, gas}
         set later[i in I] = {j for (k, j) in pairs if k == i}
         param cost[fuels] = [2, 3]  param grid[I, fuels] = [[1, 2], [3, 4], [5, 6]]
         param factorial[n in 0..10] = if n == 0 then 1 else n * factorial[n - 1]
         output listed = pairs  output degree[i in I] = count(later[i])  output gas_cost = cost[gas] * grid[2, gas]
         output weights[(i, j) in pairs] = 10 * i + j  output big = factorial[10]  output member = (1, 3) in pairs and 4 not in I
         output remainders = {i % 2 for i in I}  output dearest = argmax(cost[f] for f in fuels)",
    )["values"];
    assert_eq!(values["listed"], json!([[1, 2], [1, 3], [2, 3]]));
    assert_eq!(numbers(&values["degree"]), [2.0, 1.0, 0.0]);
    assert_eq!(
        values["weights"],
        json!({ "index": [[1, 2], [1, 3], [2, 3]], "value": [12.0, 13.0, 23.0] })
    );
    assert_eq!(
        [
            &values["gas_cost"],
            &values["big"],
            &values["member"],
            &values["remainders"],
            &values["dearest"]
        ],
        [&json!(12.0), &json!(3628800.0), &json!(true), &json!([1, 0]), &json!("gas")]
    );
}

#[test]
fn duals_are_the_change_per_unit_of_right_hand_side() {
    let plant = "var x >= 0 var y >= 0 constraint a: x <= 4 constraint b: 2 * y <= 12 constraint c: 3 * x + 2 * y <= 18";
    for (objective, sign) in
        [("maximize p: 3 * x + 5 * y", 1.0), ("minimize p: -3 * x - 5 * y", -1.0)]
    {
        for result in solve_with_each(&format!("{plant} {objective}")) {
            assert_near(&result["objective"], sign * 36.0, 1e-5);
            [("a", 0.0), ("b", 1.5), ("c", 1.0)]
                .iter()
                .for_each(|(name, dual)| assert_near(&result["duals"][name], sign * dual, 1e-6));
        }
    }
}

#[test]
fn duals_survive_every_rewriting_of_a_constraint() {
    for relation in [
        "x <= R",
        "1 >= x + R",
        "x + y == R",
        "2 == x * R",
        "y - 4 >= x - R",
        "abs(x - y) <= R",
        "abs(x) <= y / 9 + R",
        "max(x, -y) <= R",
        "min(-x, y) >= R - 2",
        "2 * abs(y) + 0.5 <= R",
        "abs(complex(x, y)) <= R",
        "abs(complex(x, y)) <= x / 4 + R",
        "max(i * x for i in 1..3) / 2 <= R",
        "-abs(x) >= R - 3",
    ] {
        // In two of these the bound is not on the right, so the right-hand side is raised separately.
        let with = |rise: f64| {
            solve(&format!(
                "var x start 1 var y start 1 minimize f: (x - 3)^2 + (y + 4)^2 constraint c: {} + {rise}",
                relation.replace('R', "1.2")
            ))
        };
        let slope = (number(&with(1e-3)["objective"]) - number(&with(-1e-3)["objective"])) / 2e-3;
        assert!(slope.abs() > 0.1, "{relation} does not bind");
        assert_near(&with(0.0)["duals"]["c"], slope, 1e-3);
    }
}

#[test]
fn bounds_on_abs_max_and_min_become_smooth_rows() {
    let model = "var x[i in 1..3] start i var t minimize f: t
        constraint worst: max(abs(x[i] - 10 * i) for i in 1..3) <= t
        constraint low: min(-x[1], 4 - x[3], 7) >= 0";
    assert_eq!(Folder::with("m.tsr", model).json("check m.tsr")["warnings"], json!([]));
    solve_with_each(model).iter().for_each(|result| assert_near(&result["objective"], 26.0, 1e-6));
}

#[test]
fn phasors() {
    let result = solve(
        "var v start 1 var a let V = polar(v, a) let Z = complex(3, 4)
         constraint ohm: V == Z * polar(2, 30 deg)
         output size = abs(V) output angle = arg(V / Z) / 1 deg output power = V * conj(V / Z) output square = abs2(Z) + real(Z^2) + imag(-Z)",
    );
    for (found, expected) in [
        (&result["values"]["size"], 10.0),
        (&result["values"]["angle"], 30.0),
        (&result["values"]["power"]["re"], 12.0),
        (&result["values"]["power"]["im"], 16.0),
        (&result["values"]["square"], 14.0),
    ] {
        assert_near(found, expected, 1e-7);
    }
}

#[test]
fn degenerate_models_are_answered() {
    for (model, objective) in [
        ("var x in [2, 2] var y in [3, 3] minimize f: x * y constraint c: x + y == 5", 6.0),
        ("var x minimize f: (x - 1)^2 + 4", 4.0),
        ("var x start 1 constraint c: x^2 == 2", 0.0),
        ("var x in [1, 2] constraint c: x >= 1.5", 0.0),
        ("minimize f: 7", 7.0),
        ("", 0.0),
        (
            "var x[1..0] var y >= 1 minimize f: y + sum(x[i] for i in 1..0) constraint empty: sum(x[i] for i in 1..0) == 0",
            1.0,
        ),
        ("var x minimize f: x constraint a: x == 1 constraint b: 2 * x == 2", 1.0),
        ("var x in [0, 0] var y minimize f: sqrt(x) + (y - 1)^2", 0.0),
    ] {
        for result in solve_with_each(model) {
            assert_eq!(result["status"], "optimal", "{model}");
            assert_near(&result["objective"], objective, 1e-6);
        }
    }
}

#[test]
fn functions_of_long_sums_are_solved() {
    // The shortest vector with a given sum is the constant one.
    let norm = "set I = 1..400 var x[i in I] start i / 100 minimize f: sqrt(sum(x[i]^2 for i in I)) constraint c: sum(x)^2 == 40^2";
    solve_with_each(norm).iter().for_each(|result| assert_near(&result["objective"], 2.0, 1e-6));
    let box_ = "set I = 1..60 var x[i in I] in [0.5, 2] start 0.9 + i / 400 maximize f: prod(x[i] for i in I) constraint c: sum(x) <= 60";
    solve_with_each(box_).iter().for_each(|result| assert_near(&result["objective"], 1.0, 1e-5));
}

#[test]
fn binary_variables_are_searched() {
    let knapsack = "set I = 1..6 param size[I] = [5, 4, 6, 3, 7, 2] param worth[I] = [10, 40, 30, 50, 65, 14] var take[I] binary
        maximize total: sum(worth[i] * take[i] for i in I) constraint room: sum(size[i] * take[i] for i in I) <= 13";
    for result in solve_with_each(knapsack) {
        assert_eq!(numbers(&result["values"]["take"]), [0.0, 0.0, 0.0, 1.0, 1.0, 1.0]);
        assert_eq!((number(&result["objective"]), number(&result["search"]["gap"])), (129.0, 0.0));
    }
    let folder = Folder::with("m.tsr", knapsack);
    assert_eq!(
        folder.json("solve m.tsr --option highs=no --option mip_max_nodes=1")["status"],
        "limit"
    );
    assert_near(&folder.json("solve m.tsr --option highs=no")["objective"], 129.0, 1e-9);
    let curved =
        Folder::with("m.tsr", knapsack.replace("size[i] * take[i]", "size[i] * take[i]^2"));
    assert_says(&curved.run("solve m.tsr").out, &["no proof of global optimality"]);
    assert_eq!(
        solve("var a binary var b binary constraint half: 2 * a + 2 * b == 1")["status"],
        "infeasible"
    );
}

#[test]
fn models_extend_models() {
    let folder = Folder::with(
        "lib/base.tsr",
        "use \"parts.tsr\" var x minimize far: (x - goal)^2 constraint cap: x <= most output twice = double(x)",
    );
    folder.write("lib/parts.tsr", "param goal = 5 param most = 2 fn double(v) = 2 * v");
    let solved = |text: &str, flags: &str| {
        folder.write("m.tsr", format!("use \"lib/base.tsr\" {text}"));
        number(&folder.json(&format!("solve m.tsr {flags}"))["values"]["twice"])
    };
    for (text, flags, expected) in [
        ("", "", 4.0),
        ("with most = half param half = goal / 2", "", 5.0),
        ("with most = 3", "--set most=4", 8.0),
        ("drop cap", "", 10.0),
        ("drop cap, far maximize far: -(x + 1)^2", "", -2.0),
        // A new name never changes what the imported file means.
        ("param most = 100 fn double(v) = 0 constraint cap: x <= most", "", 4.0),
    ] {
        assert_within(solved(text, flags), expected, 1e-6);
    }
}

#[test]
fn a_model_can_run_another_and_fall_back() {
    let folder = Folder::with("root.tsr", "param of = 1 var x start 1 constraint c: x^2 == of");
    folder.write("m.tsr", "run root = \"root.tsr\" with of = 9  param cap = 1  var y  constraint above: y >= root.x  constraint below: y <= cap  otherwise minimize cap");
    let result = folder.json("solve m.tsr");
    assert_eq!(
        (&result["status"], &result["reachable"]["param"]),
        (&json!("infeasible"), &json!("cap"))
    );
    assert_near(&result["reachable"]["value"], 3.0, 1e-6);
    assert_near(
        &solve(
            "param cap = 1 var y >= 3 maximize f: y constraint c: y <= cap otherwise with cap = 5",
        )["objective"],
        5.0,
        1e-6,
    );
}
