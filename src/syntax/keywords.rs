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
pub const SOFT_STATEMENTS: [(&str, &str); 20] = [
    ("time", "A time grid: `time T = 0..2 s step 5 ms`."),
    ("run", "Another model's results, as data: `run flow = std.power_flow`."),
    ("expect", "A test of the data that warns when it fails."),
    ("data", "Reads params and sets from a CSV or JSON file."),
    ("replay", "The simulation that checks this model's answer."),
    ("otherwise", "What to try when the model has no solution."),
    ("again", "Solves again with other settings, while the solution meets a condition."),
    ("plot", "Curves for the report."),
    ("network", "A network written in the language."),
    ("module", "Marks a file as a building block, which sees only the names that it `needs`."),
    ("input", "A `let` that the importing file may replace, or a port of a component."),
    ("state", "A variable over time whose limits are non-windup: `state x[T] in [0, 1]`."),
    ("part", "Uses of a component: `part valve[t in T] = lag(u[t], 0.5 s)`."),
    ("component", "Equations with named ports, written once and used any number of times."),
    ("interface", "The ports that every component of one kind has."),
    ("initial", "In a component, a constraint at the first point of time."),
    ("assume", "An `expect` on which every verdict rests: where it fails, none is given."),
    ("discrete", "A variable that only a `when` changes: `discrete tripped = false`."),
    ("attach", "Puts a device on the network: `attach battery to bus 5`."),
    ("when", "An event: `when f < 59 Hz for 0.1 s: tripped = true`."),
];

/// The words inside a statement.
pub const CLAUSES: [&str; 33] = [
    "to",
    "rest",
    "needs",
    "is",
    "result",
    "before",
    "integer",
    "steady",
    "with",
    "holds",
    "covers",
    "watch",
    "modes",
    "also",
    "afresh",
    "report",
    "limit",
    "binary",
    "start",
    "step",
    "at",
    "method",
    "tolerance",
    "if",
    "then",
    "else",
    "and",
    "or",
    "not",
    "in",
    "for",
    "true",
    "false",
];

pub fn is_reserved_statement(word: &str) -> bool {
    RESERVED_STATEMENTS.iter().any(|(known, _)| *known == word)
}

/// Every word that can start a statement.
pub fn statement_words() -> impl Iterator<Item = &'static str> {
    RESERVED_STATEMENTS.into_iter().chain(SOFT_STATEMENTS).map(|(word, _)| word)
}
