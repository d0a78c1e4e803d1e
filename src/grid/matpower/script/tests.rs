use super::*;
use crate::grid::testing::assert_refused;

/// The value that `source` leaves in `a`.
fn value(source: &str) -> Value {
    run("t.m", source).unwrap().variables.swap_remove("a").unwrap().value
}

fn rows(source: &str) -> Vec<Vec<f64>> {
    let Value::Numbers(matrix) = value(source) else { panic!("`a` is not a matrix") };
    matrix.data.chunks(matrix.columns).map(<[f64]>::to_vec).collect()
}

#[test]
fn arithmetic_follows_matlab() {
    for (expression, expected) in [
        ("1 + 2 * 3", 7.0),
        ("-2^2", -4.0),
        ("2^3^2", 64.0),
        ("2^-1", 0.5),
        ("8 / 2 / 2", 2.0),
        ("1 -2", -1.0),
        ("6./3", 2.0),
        ("135 / sqrt (9)", 45.0),
        ("1.5e2 + 1D1 + .5 + 1.", 161.5),
        ("- -(1 + ... more\n 2)", 3.0),
    ] {
        assert_eq!(rows(&format!("a = {expression};")), [[expected]], "{expression}");
    }
}

#[test]
fn spaces_separate_values_in_brackets() {
    for (literal, expected) in [
        ("[1 -2]", &[1.0, -2.0][..]),
        ("[1 - 2]", &[-1.0]),
        ("[1-2]", &[-1.0]),
        ("[1- 2]", &[-1.0]),
        ("[1 +2 -Inf]", &[1.0, 2.0, f64::NEG_INFINITY]),
        ("[1 -2^2 (3 -1)]", &[1.0, -4.0, 2.0]),
        ("[4 /2 6/sqrt(4) 1]", &[2.0, 3.0, 1.0]),
        ("[b (1) -b]", &[5.0, 1.0, -5.0]),
        ("[1, 2,3 ,4,]", &[1.0, 2.0, 3.0, 4.0]),
        ("[1 ... 9\n -2...\n 3]", &[1.0, -2.0, 3.0]),
        ("[1:3 7:-2:4 []]", &[1.0, 2.0, 3.0, 7.0, 5.0]),
        ("[1; 2]'", &[1.0, 2.0]),
        ("[1\u{a0}2]", &[1.0, 2.0]),
    ] {
        assert_eq!(rows(&format!("b = 5; a = {literal}")), [expected], "{literal}");
    }
}

#[test]
fn comments_hide_rows_and_rows_keep_their_lines() {
    let source = "a = [ % ] it's\n1 2\n%{\n3 4\n %{\n %}\n5 6\n%}\n7 8; 9 10 %{\n\n# 0 0\n11 12];";
    let Value::Numbers(matrix) = value(source) else { panic!("`a` is not a matrix") };
    assert_eq!(matrix.data, [1.0, 2.0, 7.0, 8.0, 9.0, 10.0, 11.0, 12.0]);
    assert_eq!(matrix.lines, [2, 9, 9, 12]);
}

#[test]
fn matrices_join_and_take_assignments() {
    assert_eq!(rows("b = [1; 2]; a = [b 2*b; 5 6]"), [[1.0, 2.0], [2.0, 4.0], [5.0, 6.0]]);
    let start = "a = [1 2 3; 4 5 6];";
    assert_eq!(rows(&format!("{start} a = a'")), [[1.0, 4.0], [2.0, 5.0], [3.0, 6.0]]);
    assert_eq!(
        rows(&format!("{start} a(:, [1 3]) = a(:, [3, 1]) * 2")),
        [[6.0, 2.0, 2.0], [12.0, 5.0, 8.0]]
    );
    assert_eq!(rows(&format!("{start} a(end, 2:end) = 0")), [[1.0, 2.0, 3.0], [4.0, 0.0, 0.0]]);
    assert_eq!(rows(&format!("{start} a(:, 1) = [8 9]")), [[8.0, 2.0, 3.0], [9.0, 5.0, 6.0]]);
    assert_eq!(rows("b = [7 8 9]; a = b(2) + b(1, 3)"), [[17.0]]);
}

#[test]
fn index_names_bind_by_position() {
    assert_eq!(rows("[~, ~, x] = idx_bus; a = x"), [[3.0]]);
    assert_eq!(rows("[c d e f g h i j k l m n] = idx_brch; a = n"), [[14.0]]);
    assert_eq!(rows("define_constants; a = [PD ANGMIN PMAX NCOST]"), [[3.0, 12.0, 9.0, 4.0]]);
}

#[test]
fn strings_may_hold_separators_and_quotes() {
    let text = |text: &str| vec![Entry::Text(text.into())];
    let expected = Value::Cells(vec![text("a;b"), text("it's"), text("5% }é")]);
    assert_eq!(value("a = {'a;b'; 'it''s'\n\"5% }é\"};"), expected);
}

#[test]
fn only_the_branch_that_holds_is_run() {
    let dead = "k = find(x(end)' & 'end');\nfor i = 1:2, end\na = 2;";
    assert_eq!(rows(&format!("a = 1;\nif 0\n{dead}\nend")), [[1.0]]);
    assert_eq!(rows(&format!("if 0\n{dead}\nelse\na = 3;\nend")), [[3.0]]);
    assert_eq!(rows(&format!("if 1, a = 4; else\n{dead}\nend")), [[4.0]]);
    assert_eq!(rows("function a = f()\na = 5;\nreturn;\na = 6;\nend"), [[5.0]]);
}

#[test]
fn what_is_not_understood_is_refused_by_its_line() {
    for (statement, cause) in [
        ("for k = 1:2, end", "`for` is not understood"),
        ("a = scale_load(2, a);", "`scale_load` is not defined"),
        ("disp(a)", "`disp` is not defined"),
        ("a(3, 1) = 0;", "index 3 of `a` is outside 1 to 2"),
        ("a(1, :) = [];", "do not fit"),
        ("a = a * a;", "matrix operation"),
        ("a = a + [1 2 3];", "differ in size"),
        ("a = 1 2", "end of the statement"),
        ("a = [1 2x]", "a space or a comma"),
        ("a = [1.2.3]", "a space or a comma"),
        ("a = [1,,2]", "a value"),
        ("a = [1 2; 3]", "this row has 1 values"),
        ("a = [1 2\n", "never closed"),
        ("a = 'open\n'", "never closed"),
        ("if 0\n", "no matching `end`"),
        ("if a(1, 1) > 0, end", "end of the statement"),
        ("end, a = 1", "nothing after"),
        ("a = 1:1e12;", "computes over"),
    ] {
        assert_refused(run("t.m", &format!("a = [1 2; 3 4];\n{statement}")).map(drop), 2, cause);
    }
}

#[test]
fn nesting_is_capped() {
    for opening in ["(", "[", "{", "sqrt(", "b(", "2^("] {
        let source = format!("b = 1; a = {}", opening.repeat(100_000));
        assert_refused(run("t.m", &source).map(drop), 1, "nested");
    }
    assert_refused(run("t.m", &"if 1, ".repeat(100_000)).map(drop), 1, "nested");
    assert_eq!(rows(&format!("a = {}1", "-".repeat(100_000))), [[1.0]]);
}
