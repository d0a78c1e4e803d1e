//! The names that every model has.

use std::ops::RangeInclusive;

use crate::syntax::units::Dimension;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Function {
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Atan2,
    Sinh,
    Cosh,
    Tanh,
    Exp,
    Log,
    Log10,
    Sqrt,
    Abs,
    Floor,
    Ceil,
    Round,
    Min,
    Max,
    Sum,
    Prod,
    Any,
    All,
    Argmax,
    Argmin,
    Integral,
    Count,
    Polar,
    Complex,
    Conj,
    Real,
    Imag,
    Abs2,
    Arg,
    Der,
    Delay,
    Dual,
    First,
    Last,
    Prev,
    Next,
    Latest,
    TotalUntil,
    Admittance,
    Islands,
    Kron,
    Before,
    Used,
    Varies,
    StartOf,
    NameOf,
    Attached,
    Recorded,
    ArgumentOf,
    // These have no name. Only the expansion of a component calls them.
    /// `(state, lower, upper)`, as a constraint: the state's limits are non-windup.
    Limited,
    /// `(state, value)`, as a constraint: an equality, for the entries that have a rate.
    StartsAt,
    /// `(choice, place, name)`: one of its arguments, which must have been given.
    Argument,
    /// `(choice, place)`.
    HasArgument,
    /// `(condition, duration, variable, value, ...)`, as a constraint: a `when`.
    When,
    /// `(variable, lag, before)`: a `delay` of a variable, which has that value before time begins.
    Past,
}

pub struct Arity {
    pub arguments: RangeInclusive<usize>,
    /// It also takes `e for i in I`.
    pub reduces: bool,
}

const fn takes(least: usize, most: usize) -> Arity {
    Arity { arguments: least..=most, reduces: false }
}

const REDUCES: Arity = Arity { arguments: 1..=usize::MAX, reduces: true };
const NEEDS_FOR: Arity = Arity { arguments: 0..=0, reduces: true };

pub struct Signature {
    pub function: Function,
    pub name: &'static str,
    pub arity: Arity,
    pub doc: &'static str,
}

const fn row(function: Function, name: &'static str, arity: Arity, doc: &'static str) -> Signature {
    Signature { function, name, arity, doc }
}

pub static FUNCTIONS: &[Signature] = {
    use Function::*;
    &[
        row(Sin, "sin", takes(1, 1), "Sine."),
        row(Cos, "cos", takes(1, 1), "Cosine."),
        row(Tan, "tan", takes(1, 1), "Tangent."),
        row(Asin, "asin", takes(1, 1), "Inverse sine."),
        row(Acos, "acos", takes(1, 1), "Inverse cosine."),
        row(Atan, "atan", takes(1, 1), "Inverse tangent."),
        row(Atan2, "atan2", takes(2, 2), "`atan2(y, x)`: the angle of the point (x, y)."),
        row(Sinh, "sinh", takes(1, 1), "Hyperbolic sine."),
        row(Cosh, "cosh", takes(1, 1), "Hyperbolic cosine."),
        row(Tanh, "tanh", takes(1, 1), "Hyperbolic tangent."),
        row(Exp, "exp", takes(1, 1), "Exponential."),
        row(Log, "log", takes(1, 1), "Natural logarithm."),
        row(Log10, "log10", takes(1, 1), "Logarithm to base 10."),
        row(Sqrt, "sqrt", takes(1, 1), "Square root."),
        row(Abs, "abs", takes(1, 1), "Magnitude of a number or a phasor."),
        row(Floor, "floor", takes(1, 1), "Rounds data down."),
        row(Ceil, "ceil", takes(1, 1), "Rounds data up."),
        row(Round, "round", takes(1, 1), "Rounds data to the nearest whole number."),
        row(Min, "min", REDUCES, "The least of its arguments, or of `e for i in I`."),
        row(Max, "max", REDUCES, "The greatest of its arguments, or of `e for i in I`."),
        row(Sum, "sum", REDUCES, "`sum(e for i in I)`; 0 when empty."),
        row(Prod, "prod", REDUCES, "`prod(e for i in I)`; 1 when empty."),
        row(Any, "any", REDUCES, "`any(c for i in I)`: whether some condition is true."),
        row(All, "all", REDUCES, "`all(c for i in I)`: whether every condition is true."),
        row(
            Argmax,
            "argmax",
            NEEDS_FOR,
            "`argmax(e for i in I)`: the first `i` with the greatest `e`.",
        ),
        row(
            Argmin,
            "argmin",
            NEEDS_FOR,
            "`argmin(e for i in I)`: the first `i` with the least `e`.",
        ),
        row(Integral, "integral", NEEDS_FOR, "`integral(e for t in T)`, by the grid's own method."),
        row(Count, "count", takes(1, 1), "The number of members of a set or a list."),
        row(Polar, "polar", takes(2, 2), "`polar(magnitude, angle)`: a phasor."),
        row(Complex, "complex", takes(2, 2), "`complex(re, im)`: a phasor."),
        row(Conj, "conj", takes(1, 1), "Complex conjugate."),
        row(Real, "real", takes(1, 1), "Real part."),
        row(Imag, "imag", takes(1, 1), "Imaginary part."),
        row(Abs2, "abs2", takes(1, 1), "Squared magnitude."),
        row(Arg, "arg", takes(1, 1), "Angle of a phasor."),
        row(Der, "der", takes(1, 1), "`der(x[t])`: the rate of change of a variable."),
        row(
            Delay,
            "delay",
            takes(2, 2),
            "`delay(e, T)`: what `e` was `T` seconds ago, or at rest if time had not begun.",
        ),
        row(
            Dual,
            "dual",
            takes(1, 1),
            "`dual(c[i])`, in an output: the change in the objective per unit rise of the right-hand side.",
        ),
        row(First, "first", takes(1, 1), "The first member of a set."),
        row(Last, "last", takes(1, 1), "The last member of a set."),
        row(Prev, "prev", takes(1, 2), "`prev(t)`, `prev(i, I)`: the member before."),
        row(Next, "next", takes(1, 2), "`next(t)`, `next(i, I)`: the member after."),
        row(
            Latest,
            "latest",
            takes(2, 2),
            "`latest(S, t)`: the greatest member of `S` that is not after `t`, or `-inf`.",
        ),
        row(
            TotalUntil,
            "total_until",
            takes(2, 2),
            "`total_until(S, t)`: for a set of `(time, amount, ...)`, the sum of the amounts up to the time `t`.",
        ),
        row(
            Admittance,
            "admittance",
            takes(1, 2),
            "`admittance(L)`, `admittance(L, shunt)`: the bus admittance matrix of the lines `L`.",
        ),
        row(
            Islands,
            "islands",
            takes(1, 1),
            "`islands(L)`: for each bus, the first bus that the lines `L` join it to.",
        ),
        row(
            Kron,
            "kron",
            takes(2, 3),
            "`kron(Y, B)` reduces on to buses; `kron(Y, G, y)` on to nodes behind generators.",
        ),
        row(
            Before,
            "before",
            takes(1, 1),
            "`before(e)`, in a component: the value of `e` at rest, before time begins.",
        ),
        row(
            Used,
            "used",
            takes(1, 1),
            "`used(x)`: whether any constraint, objective or result needs `x`.",
        ),
        row(Varies, "varies", takes(1, 1), "`varies(x)`: whether `x` depends on a variable."),
        row(
            StartOf,
            "start_of",
            takes(1, 1),
            "`start_of(e)`: the value of `e` with each variable at its `start`. It is data.",
        ),
        row(
            NameOf,
            "name_of",
            takes(1, 1),
            "The name of a chosen component, without its arguments.",
        ),
        row(
            Attached,
            "attached",
            takes(2, 2),
            "`attached(g, \"exciter\")`: the component of that kind that the network gives a generator, or \"none\". `attached(d, \"device\")` is that of a device.",
        ),
        row(
            Recorded,
            "recorded",
            takes(2, 2),
            "`recorded(g, \"exciter\")`: the same, from a `.dyr` file.",
        ),
        row(
            ArgumentOf,
            "argument_of",
            takes(3, 3),
            "`argument_of(c, \"H\", otherwise)`: what a chosen component has for its param of that name, if it has one.",
        ),
    ]
};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Builtin {
    Buses,
    Lines,
    Branches,
    Generators,
    Machines,
    Loads,
    CostTerms,
    CostSegments,
    DyrRecords,
    DcLines,
    Converters,
    TapChangers,
    ShuntBanks,
    ShuntLevels,
    Devices,
    BaseMva,
    GridFrequency,
    Pi,
    Inf,
    AtRest,
    Trimming,
    Widening,
}

pub static VALUES: &[(Builtin, &str, &str)] = {
    use Builtin::*;
    &[
        (Buses, "buses", "The buses in service."),
        (Lines, "lines", "The lines and transformers in service."),
        (Branches, "branches", "Every line and transformer, in service or not."),
        (Generators, "generators", "The generators in service."),
        (Machines, "machines", "The generators in service that have machine data."),
        (Loads, "loads", "The loads in service."),
        (CostTerms, "cost_terms", "The terms of the generators' polynomial costs."),
        (CostSegments, "cost_segments", "The segments of the generators' piecewise-linear costs."),
        (DyrRecords, "dyr_records", "What a `.dyr` file has for the generators in service."),
        (DcLines, "dc_lines", "The DC lines in service."),
        (Converters, "converters", "Their ends, two to each."),
        (TapChangers, "tap_changers", "The transformers' controls of a voltage."),
        (ShuntBanks, "shunt_banks", "The switched shunts that control a voltage."),
        (ShuntLevels, "shunt_levels", "The susceptances that those can be switched to."),
        (Devices, "devices", "What `attach` has put on the network."),
        (BaseMva, "base_mva", "The system base, in MVA."),
        (GridFrequency, "grid_frequency", "The nominal frequency, in Hz."),
        (Pi, "pi", "3.14159..."),
        (Inf, "inf", "Infinity: no limit."),
        (AtRest, "at_rest", "In a component: whether these are the equations of its start."),
        (
            Trimming,
            "trimming",
            "In a component: whether it is at rest, with `steady` unknowns to find, so that no limit may bind.",
        ),
        (
            Widening,
            "widening",
            "In a component: whether time has begun, and the input of that name of a component around it is true. The library's blocks then move a limit out to their start.",
        ),
    ]
};

pub fn function(name: &str) -> Option<&'static Signature> {
    FUNCTIONS.iter().find(|function| function.name == name)
}

/// `at_rest`, `trimming` and `widening` are ordinary names outside a component.
pub fn value(name: &str, in_component: bool) -> Option<Builtin> {
    let found = VALUES.iter().find(|(_, known, _)| *known == name).map(|(value, ..)| *value);
    found.filter(|value| {
        in_component || !matches!(value, Builtin::AtRest | Builtin::Trimming | Builtin::Widening)
    })
}

impl Function {
    /// Whether it asks about a declaration, and does not read it.
    pub fn only_asks(self) -> bool {
        matches!(self, Self::Used | Self::Varies)
    }

    pub fn name(self) -> &'static str {
        FUNCTIONS.iter().find(|own| own.function == self).map_or("", |own| own.name)
    }
}

impl Builtin {
    /// What its members are, if it is one of the network's sets.
    pub fn equipment(self) -> Option<Equipment> {
        Some(match self {
            Self::Buses => Equipment::Bus,
            Self::Lines | Self::Branches => Equipment::Branch,
            Self::Generators | Self::Machines => Equipment::Generator,
            Self::Loads => Equipment::Load,
            Self::CostTerms => Equipment::CostTerm,
            Self::CostSegments => Equipment::CostSegment,
            Self::DyrRecords => Equipment::Record,
            Self::DcLines => Equipment::DcLine,
            Self::Converters => Equipment::Converter,
            Self::TapChangers => Equipment::TapChanger,
            Self::ShuntBanks => Equipment::ShuntBank,
            Self::ShuntLevels => Equipment::ShuntLevel,
            Self::Devices => Equipment::Device,
            _ => return None,
        })
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Equipment {
    Bus,
    Branch,
    Generator,
    Load,
    CostTerm,
    CostSegment,
    Record,
    DcLine,
    Converter,
    TapChanger,
    ShuntBank,
    ShuntLevel,
    Device,
}

/// What a field holds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Holds {
    Number,
    Quantity(Dimension),
    Flag,
    Text,
    Member(Equipment),
}

impl Equipment {
    pub const ALL: [Self; 13] = [
        Self::Bus,
        Self::Branch,
        Self::Generator,
        Self::Load,
        Self::CostTerm,
        Self::CostSegment,
        Self::Record,
        Self::DcLine,
        Self::Converter,
        Self::TapChanger,
        Self::ShuntBank,
        Self::ShuntLevel,
        Self::Device,
    ];

    pub fn noun(self) -> &'static str {
        [
            "bus",
            "branch",
            "generator",
            "load",
            "cost term",
            "cost segment",
            "record",
            "DC line",
            "converter",
            "tap changer",
            "shunt bank",
            "shunt level",
            "device",
        ][self as usize]
    }

    pub fn fields(self) -> impl Iterator<Item = (&'static str, Holds)> {
        use Holds::{Flag, Member, Number, Quantity, Text};
        const ANGLE: Holds = Quantity(Dimension::Angle);
        const POWER: Holds = Quantity(Dimension::Power);
        let groups: &[(&str, Holds)] = match self {
            Self::Bus => &[
                ("name kind", Text),
                ("vm", Number),
                ("va", ANGLE),
                ("vmin vmax gs bs base_kv area zone", Number),
                ("damaged has_limits", Flag),
            ],
            Self::Branch => &[
                ("from to", Member(Self::Bus)),
                ("r x b tap", Number),
                ("shift", ANGLE),
                ("g_from b_from g_to b_to", Number),
                ("rating", POWER),
                ("angmin angmax", ANGLE),
                ("in_service damaged", Flag),
            ],
            Self::Generator => &[
                ("bus", Member(Self::Bus)),
                ("unit", Text),
                ("p q pmin pmax qmin qmax", POWER),
                ("vset mbase", Number),
                ("has_cost", Flag),
                ("c0 c1 c2", Number),
                ("has_machine", Flag),
                ("h xd d ra rt xt gtap zx", Number),
                ("regulates", Member(Self::Bus)),
                ("share", Number),
                ("damaged has_p_limits has_q_limits", Flag),
            ],
            Self::Load => {
                &[("bus", Member(Self::Bus)), ("p q", POWER), ("ip iq yp yq priority", Number)]
            }
            Self::CostTerm => &[
                ("generator", Member(Self::Generator)),
                ("reactive", Flag),
                ("degree coefficient", Number),
            ],
            Self::CostSegment => &[
                ("generator", Member(Self::Generator)),
                ("reactive", Flag),
                ("slope intercept", Number),
            ],
            Self::DcLine => &[
                ("from to", Member(Self::Bus)),
                ("p pmin pmax loss0", POWER),
                ("loss1 c0 c1 c2", Number),
            ],
            Self::Converter => &[
                ("line", Member(Self::DcLine)),
                ("bus regulates", Member(Self::Bus)),
                ("is_first", Flag),
                ("q qmin qmax", POWER),
                ("vset no_load most_no_load commutation", Number),
                ("angle_min angle_max", ANGLE),
            ],
            Self::TapChanger => &[
                ("line", Member(Self::Branch)),
                ("regulates", Member(Self::Bus)),
                ("vlow vhigh least most step", Number),
            ],
            Self::ShuntBank => &[
                ("bus regulates", Member(Self::Bus)),
                ("vlow vhigh b", Number),
                ("is_continuous", Flag),
            ],
            Self::ShuntLevel => &[("bank", Member(Self::ShuntBank)), ("b", Number)],
            Self::Device => &[
                ("bus", Member(Self::Bus)),
                ("has_generator", Flag),
                ("generator", Member(Self::Generator)),
            ],
            Self::Record => {
                &[("generator", Member(Self::Generator)), ("model kind place fault", Text)]
            }
        };
        let each =
            |(names, holds): &'static (&str, Holds)| names.split(' ').map(|name| (name, *holds));
        [("id", Number)].into_iter().chain(groups.iter().flat_map(each))
    }
}
