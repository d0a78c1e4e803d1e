use std::time::{Duration, Instant};

use super::{comments, format, tokens};
use crate::check::library;
use crate::diag::Source;
use crate::limits;
use crate::syntax::Rule;

fn formatted(text: &str) -> String {
    format(&Source::new("test.tsr", text)).unwrap()
}

#[track_caller]
fn assert_formats(text: &str, expected: &str) {
    assert_eq!(formatted(text), expected);
    assert_eq!(formatted(expected), expected, "a second pass changes it");
}

#[test]
fn spaces_tokens() {
    for (text, expected) in [
        ("set I=1 .. n-1", "set I = 1..n - 1"),
        (
            "let y [ i in I ] : angle=- x [ i ] ^ - 2*40deg",
            "let y[i in I]: angle = -x[i]^-2 * 40 deg",
        ),
        ("var x in[ 0,1 ]start+1", "var x in [0, 1] start +1"),
        (
            "check [i in I]not(i  not  in{ 1,2 }),\"a  #b\"",
            "check[i in I] not (i not in {1, 2}), \"a  #b\"",
        ),
        ("fn f ( a,b )=max ( a . x,( b ) )", "fn f(a, b) = max(a.x, (b))"),
        ("use std . opf with a=[ ],b={ }", "use std.opf with a = [], b = {}"),
        ("set S={(i,j)for(i,j)in P}", "set S = {(i, j) for (i, j) in P}"),
        (
            "network n{bus 1{kind=slack}line 4--5{ }}",
            "network n { bus 1 { kind = slack } line 4 -- 5 {} }",
        ),
        ("time T=0 .. 2\ts step 5ms", "time T = 0..2 s step 5 ms"),
        ("set I = 1. .. 5 .x", "set I = 1. ..5 .x"),
    ] {
        assert_formats(text, &format!("{expected}\n"));
    }
}

#[test]
fn indents_the_authors_line_breaks() {
    let expected = "\
constraint balance[b in B]:
  sum(p[g] for g in G)
    - sum(
      q[d]
      # Only those in service.
      for d in D
    )
    == 0
param sign =
  if a > 0 then 1
  else if a < 0 then -1
  else 0
let y = if a then 1
  else if b then 2
  else 3
network n {
  bus 1

  generator at 1 {
    p = 1,
    # q = 2
  }
}
";
    let flush: String = expected.lines().flat_map(|line| [line.trim(), "\n"]).collect();
    assert_formats(&flush, expected);
    assert_formats(&expected.replace('\n', " \r\n\t"), expected);
}

#[test]
fn normalises_blank_lines_and_gives_each_statement_a_line() {
    assert_formats(
        "\n\n  ## File.\n\n\n\n ## Doc. \nvar x var y\nparam a = [\n\n1,\n\n\n2\n\n]\n\n\n# End",
        "## File.\n\n## Doc.\nvar x\nvar y\nparam a = [\n  1,\n\n  2\n]\n\n# End\n",
    );
    assert_formats(" \n\n", "");
    assert_formats("#", "#\n");
}

#[test]
fn aligns_trailing_comments_within_a_block() {
    assert_formats(
        "var δ# one\nvar uncommented\nvar long     # two\n\nvar z     # three",
        "var δ     # one\nvar uncommented\nvar long  # two\n\nvar z  # three\n",
    );
    let wide = format!("var {}  # wide\nvar x  # narrow\n", "w".repeat(90));
    assert_formats(&wide, &wide);
}

#[test]
fn reports_syntax_errors() {
    let error = format(&Source::new("test.tsr", "constraint c: x = 1")).unwrap_err();
    assert_eq!(error.first().hints, ["write `==` for equality"]);
}

#[test]
fn the_safety_check_sees_changed_tokens_and_comments() {
    let same = |a, b| tokens::same(&tokens::read(a).unwrap(), &tokens::read(b).unwrap());
    assert!(same("set I=1..5#a", "set I = 1 .. 5  #a\n"));
    assert!(!same("set I = 1. ..5", "set I = 1...5"));
    let same_comments = |a, b| comments(a).eq(comments(b));
    assert!(same_comments("var x#a", "var x  #a\n"));
    assert!(!same_comments("var x # a", "var x"));
    assert!(!same_comments("var x # a", "# a\nvar x"));
}

#[test]
fn takes_the_deepest_nesting_allowed() {
    let depth = limits::NESTING - 1;
    let text = format!("let y = {}1{}\n", "(".repeat(depth), ")".repeat(depth));
    assert_formats(&text, &text);
}

#[test]
fn a_long_sum_takes_linear_time_and_space() {
    let text = format!("let y = 0{}\n", " + f(a,  # note\n  b)".repeat(50_000));
    let started = Instant::now();
    let output = formatted(&text);
    assert!(started.elapsed() < Duration::from_secs(60));
    assert_eq!(output.lines().count(), 50_001);
    assert_eq!(output.lines().nth(49_999), Some("  b) + f(a,       # note"));
}

/// Rewrites `text` with one of `fillers`, picked by a seeded generator, added before each token.
fn disturbed(text: &str, fillers: &[&str], mut state: u64) -> String {
    let mut result = String::new();
    for token in tokens::read(text).unwrap() {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        let filler = fillers[(state >> 33) as usize % fillers.len()];
        // A unit must stay on its number's line.
        result.extend([token.gap, if token.rule == Rule::unit { " " } else { filler }, token.text]);
    }
    result
}

#[test]
fn extra_spaces_make_no_difference() {
    for (seed, file) in (0..).zip(library::FILES.iter()) {
        let text = &file.source.text;
        assert_eq!(formatted(&disturbed(text, &["", " ", "\t ", "\u{a0}"], seed)), formatted(text));
    }
}

#[test]
fn random_breaks_and_comments_survive_and_settle() {
    let fillers = ["", "", "", " ", "\n", "\r\n\n\n ", "#¶ \"\n", "\n\t## ¶é  \n\n", " #¶\n#¶\n"];
    let visible = |text: &str| text.split_whitespace().collect::<String>();
    for seed in 0..3 {
        for file in library::FILES.iter() {
            let text = disturbed(&file.source.text, &fillers, seed);
            let once = formatted(&text);
            let context = format!("{}, seed {seed}", file.source.name);
            assert_eq!(visible(&once), visible(&text), "{context}");
            assert_eq!(formatted(&once), once, "{context}");
            assert!(!once.contains("\n\n\n") && !once.contains(" \n"), "{context}");
        }
    }
}
