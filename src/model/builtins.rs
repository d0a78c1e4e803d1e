//! The names that every model has.

pub struct Function {
    pub name: &'static str,
    pub arguments: std::ops::RangeInclusive<usize>,
    /// It also takes `e for i in I`.
    pub reduces: bool,
    pub doc: &'static str,
}

const fn takes(name: &'static str, least: usize, most: usize, doc: &'static str) -> Function {
    Function { name, arguments: least..=most, reduces: false, doc }
}

const fn reduction(name: &'static str, doc: &'static str) -> Function {
    Function { name, arguments: 1..=usize::MAX, reduces: true, doc }
}

pub static FUNCTIONS: &[Function] = &[
    takes("sin", 1, 1, "Sine."),
    takes("cos", 1, 1, "Cosine."),
    takes("tan", 1, 1, "Tangent."),
    takes("asin", 1, 1, "Inverse sine."),
    takes("acos", 1, 1, "Inverse cosine."),
    takes("atan", 1, 1, "Inverse tangent."),
    takes("atan2", 2, 2, "`atan2(y, x)`: the angle of the point (x, y)."),
    takes("sinh", 1, 1, "Hyperbolic sine."),
    takes("cosh", 1, 1, "Hyperbolic cosine."),
    takes("tanh", 1, 1, "Hyperbolic tangent."),
    takes("exp", 1, 1, "Exponential."),
    takes("log", 1, 1, "Natural logarithm."),
    takes("log10", 1, 1, "Logarithm to base 10."),
    takes("sqrt", 1, 1, "Square root."),
    takes("abs", 1, 1, "Magnitude of a number or a phasor."),
    takes("floor", 1, 1, "Rounds data down."),
    takes("ceil", 1, 1, "Rounds data up."),
    takes("round", 1, 1, "Rounds data to the nearest whole number."),
    reduction("min", "The least of its arguments, or of `e for i in I`."),
    reduction("max", "The greatest of its arguments, or of `e for i in I`."),
    reduction("sum", "`sum(e for i in I)`; 0 when empty."),
    reduction("prod", "`prod(e for i in I)`; 1 when empty."),
    reduction("any", "`any(c for i in I)`: whether some condition is true."),
    reduction("all", "`all(c for i in I)`: whether every condition is true."),
    Function {
        name: "argmax",
        arguments: 0..=0,
        reduces: true,
        doc: "`argmax(e for i in I)`: the first `i` with the greatest `e`.",
    },
    Function {
        name: "argmin",
        arguments: 0..=0,
        reduces: true,
        doc: "`argmin(e for i in I)`: the first `i` with the least `e`.",
    },
    Function {
        name: "integral",
        arguments: 0..=0,
        reduces: true,
        doc: "`integral(e for t in T)`, by the grid's own method.",
    },
    takes("count", 1, 1, "The number of members of a set or a list."),
    takes("polar", 2, 2, "`polar(magnitude, angle)`: a phasor."),
    takes("complex", 2, 2, "`complex(re, im)`: a phasor."),
    takes("conj", 1, 1, "Complex conjugate."),
    takes("real", 1, 1, "Real part."),
    takes("imag", 1, 1, "Imaginary part."),
    takes("abs2", 1, 1, "Squared magnitude."),
    takes("arg", 1, 1, "Angle of a phasor."),
    takes("der", 1, 1, "`der(x[t])`: the rate of change of a variable."),
    takes(
        "dual",
        1,
        1,
        "`dual(c[i])`, in an output: the change in the objective per unit rise of the right-hand side.",
    ),
    takes("first", 1, 1, "The first member of a set."),
    takes("last", 1, 1, "The last member of a set."),
    takes("prev", 1, 2, "`prev(t)`, `prev(i, I)`: the member before."),
    takes("next", 1, 2, "`next(t)`, `next(i, I)`: the member after."),
    takes(
        "admittance",
        1,
        2,
        "`admittance(L)`, `admittance(L, shunt)`: the bus admittance matrix of the lines `L`.",
    ),
    takes(
        "islands",
        1,
        1,
        "`islands(L)`: for each bus, the first bus that the lines `L` join it to.",
    ),
    takes(
        "kron",
        2,
        3,
        "`kron(Y, B)` reduces on to buses; `kron(Y, G, y)` on to nodes behind generators.",
    ),
];

/// Names that need a network, then constants.
pub static VALUES: &[(&str, &str)] = &[
    ("buses", "The buses in service."),
    ("lines", "The lines and transformers in service."),
    ("branches", "Every line and transformer, in service or not."),
    ("generators", "The generators in service."),
    ("machines", "The generators in service that have machine data."),
    ("loads", "The loads in service."),
    ("cost_terms", "The terms of the generators' polynomial costs."),
    ("cost_segments", "The segments of the generators' piecewise-linear costs."),
    ("base_mva", "The system base, in MVA."),
    ("grid_frequency", "The nominal frequency, in Hz."),
    ("pi", "3.14159..."),
    ("inf", "Infinity: no limit."),
];

pub fn function(name: &str) -> Option<&'static Function> {
    FUNCTIONS.iter().find(|function| function.name == name)
}

pub fn is_value(name: &str) -> bool {
    VALUES.iter().any(|(known, _)| *known == name)
}
