//! The solvers to choose between.

/// The nonlinear solver to use.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Solver {
    /// The system's Ipopt. Solving with it is an error unless the `ipopt` feature is on.
    Ipopt,
    /// POUNCE, a Rust port of Ipopt, which is always there.
    Embedded,
}

impl Default for Solver {
    fn default() -> Self {
        if cfg!(feature = "ipopt") { Self::Ipopt } else { Self::Embedded }
    }
}

impl Solver {
    pub(crate) fn description(self) -> String {
        match self {
            Self::Ipopt => format!("ipopt {}", option_env!("TSRC_IPOPT_VERSION").unwrap_or(""))
                .trim_end()
                .to_owned(),
            Self::Embedded => "embedded (pounce 0.14)".into(),
        }
    }
}
