//! The keywords. A test holds these lists to the grammar.

/// The words that start a statement and can be no name.
pub const RESERVED_STATEMENTS: [(&str, &str); 12] = [
    ("set", "A set to index over: `set I = 1..4`."),
    ("param", "Data, with a default that `--set` or `with` can replace."),
    ("var", "An unknown: `var x[i in I] in [0, 1] start 0.5`."),
    ("let", "A named, shared subexpression."),
    ("fn", "A function: `fn square(a) = a^2`."),
    ("output", "A result computed from the solution."),
    ("constraint", "A relation that must hold: `constraint cap[i in I]: x[i] <= 4`."),
    ("minimize", "The objective: `minimize cost: e`."),
    ("maximize", "The objective: `maximize profit: e`."),
    ("check", "A test of the data that stops the run when it fails."),
    ("use", "Extends a library model or a file: `use std.opf`, `use \"other.tsr\"`."),
    ("drop", "Removes an inherited constraint or objective."),
];

/// The words that start a statement, and are ordinary names elsewhere.
pub const SOFT_STATEMENTS: [(&str, &str); 8] = [
    ("time", "A time grid: `time T = 0..2 s step 5 ms`."),
    ("run", "Another model's results, as data: `run flow = std.power_flow`."),
    ("expect", "A test of the data that warns when it fails."),
    ("data", "Reads params and sets from a CSV or JSON file."),
    ("replay", "The simulation that checks this model's answer."),
    ("otherwise", "What to try when the model has no solution."),
    ("plot", "Curves for the report."),
    ("network", "A network written in the language."),
];

/// The words inside a statement.
pub const CLAUSES: [&str; 21] = [
    "with", "holds", "covers", "watch", "report", "limit", "binary", "start", "step", "at",
    "method", "if", "then", "else", "and", "or", "not", "in", "for", "true", "false",
];
