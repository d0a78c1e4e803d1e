use crate::support::*;

/// Under caps of 4 GB and a minute of processor time, which a refusal is nowhere near.
fn capped(folder: &Folder) -> Run {
    folder
        .shell("ulimit -v 4000000; ulimit -t 60; exec tsrc solve m.tsr --json")
        .output()
        .unwrap()
        .into()
}

#[test]
fn input_past_a_limit_is_refused() {
    let doubling: String =
        (1..=60).map(|k| format!("fn f{k}(x) = f{0}(x) + f{0}(x)\n", k - 1)).collect();
    for (model, phrase) in [
        ("set I = 1..1e12".to_owned(), "the limit is 20000000"),
        ("set I = 1..1e5 var x[I, I]".into(), "the limit is 20000000"),
        ("time T = 0..2 s step 1e-12 s".into(), "time points"),
        (format!("param a = {}1{}", "(".repeat(100_000), ")".repeat(100_000)), "nests more than"),
        (format!("param a = {}1", "-".repeat(100_000)), "nests more than"),
        (format!("param a = {}1", "1^".repeat(100_000)), "nests more than"),
        (format!("param a = {}1", "if true then 1 else ".repeat(100_000)), "nests more than"),
        (format!("param a = pi{}", "[1]".repeat(100_000)), "nests more than"),
        ("use \"m.tsr\"".into(), "cycle"),
        ("run again = \"m.tsr\"".into(), "cycle"),
        ("fn f(x) = g(x) fn g(x) = f(x) param a = f(1)".into(), "cannot recurse"),
        ("param a[i in 1..3] = a[i]".into(), "in terms of itself"),
        (format!("fn f0(x) = x\n{doubling}param a = f60(1)"), "steps"),
        (" ".repeat(33 << 20), "larger than"),
    ] {
        let run = capped(&Folder::with("m.tsr", &model));
        assert_eq!(run.code, Some(2), "{}: {}", &model[..model.len().min(40)], run.err);
        assert_says(&run.err, &[phrase]);
    }
    let folder = Folder::with("m.tsr", "use \"0.tsr\"");
    (0..40).for_each(|k| folder.write(&format!("{k}.tsr"), format!("use \"{}.tsr\"", k + 1)));
    assert_says(&capped(&folder).err, &["more than 32 deep"]);
}

#[test]
fn large_but_honest_models_work() {
    let terms: Vec<String> =
        (1..=50_000).map(|k| format!("{k} * (x[{}] - 1)^2", k % 500)).collect();
    let links: String = (1..=20_000).map(|k| format!("param p{k} = p{} + 1\n", k - 1)).collect();
    for (model, objective) in [
        (format!("var x[0..499] >= 2 minimize f: ({}) / 1e6", terms.join(" + ")), 1250.025),
        (format!("minimize f: p20000\nparam p0 = 0\n{links}"), 20_000.0),
        (format!("minimize f: {}1{}", "(1 + ".repeat(190), ")".repeat(190)), 191.0),
        ("param rest[i in 1..50000] = if i == 50000 then 0 else rest[i + 1] + 1 minimize f: rest[1]".into(), 49_999.0),
    ] {
        assert_near(&solve(&model)["objective"], objective, 1e-3);
    }
}
