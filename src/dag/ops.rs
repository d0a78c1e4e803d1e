//! The operations, and what each means for plain numbers.

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Unary {
    Neg,
    Abs,
    Sqrt,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Exp,
    Log,
    Log10,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    /// A product that is 0 whenever a factor is, even beside infinity or NaN.
    Scale,
    Div,
    Pow,
    Atan2,
    Min,
    Max,
    /// Comparisons give 1 or 0.
    Less,
    LessEqual,
    Equal,
}

impl Unary {
    pub const ALL: [Self; 15] = {
        use Unary::*;
        [Neg, Abs, Sqrt, Sin, Cos, Tan, Asin, Acos, Atan, Sinh, Cosh, Tanh, Exp, Log, Log10]
    };

    pub fn name(self) -> &'static str {
        [
            "-", "abs", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh",
            "tanh", "exp", "log", "log10",
        ][self as usize]
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|op| op.name() == name)
    }

    #[inline]
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Neg => -x,
            Self::Abs => x.abs(),
            Self::Sqrt => x.sqrt(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Asin => x.asin(),
            Self::Acos => x.acos(),
            Self::Atan => x.atan(),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Tanh => x.tanh(),
            Self::Exp => x.exp(),
            Self::Log => x.ln(),
            Self::Log10 => x.log10(),
        }
    }

    pub fn is_singular(self) -> bool {
        matches!(self, Self::Sqrt | Self::Asin | Self::Acos | Self::Log | Self::Log10)
    }
}

impl Binary {
    pub fn name(self) -> &'static str {
        ["+", "-", "*", "*", "/", "^", "atan2", "min", "max", "<", "<=", "=="][self as usize]
    }

    #[inline]
    pub fn apply(self, x: f64, y: f64) -> f64 {
        match self {
            Self::Add => x + y,
            Self::Sub => x - y,
            Self::Scale if x == 0.0 || y == 0.0 => 0.0,
            Self::Mul | Self::Scale => x * y,
            Self::Div => x / y,
            Self::Pow => x.powf(y),
            Self::Atan2 => x.atan2(y),
            // As in the kernels, and unlike `f64::min`: a NaN is kept, and -0 is below 0.
            Self::Min | Self::Max if x.is_nan() || y.is_nan() => f64::NAN,
            Self::Min => std::cmp::min_by(x, y, f64::total_cmp),
            Self::Max => std::cmp::max_by(x, y, f64::total_cmp),
            Self::Less => f64::from(x < y),
            Self::LessEqual => f64::from(x <= y),
            Self::Equal => f64::from(x == y),
        }
    }
}
