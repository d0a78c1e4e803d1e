//! A problem in, a checked point out. Ipopt and the embedded solver stand behind one interface.

mod branch;
mod cold_start;
mod condensed;
mod elastic;
mod embedded;
#[cfg(feature = "ipopt")]
mod ipopt;
mod kkt;
mod options;
mod propagate;
mod session;
mod shortcuts;
mod verify;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use crate::nlp::{Bounds, Evaluator};
use session::Session;

pub use branch::{Search, branch_and_bound};
pub use cold_start::solve_from_cold_start;
pub use condensed::{Attempt, solve_condensed};
pub use elastic::{Conflict, find_conflict};
pub use options::Options;
pub use shortcuts::{accept_start, keep_static_start};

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

/// Set by Ctrl-C. Every solve and simulation in the process stops at its next step.
pub static INTERRUPTED: AtomicBool = AtomicBool::new(false);

pub fn interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

pub type ProgressSink = Arc<dyn Fn(&str) + Send + Sync>;

#[derive(Clone, Default)]
pub struct Settings {
    pub solver: Solver,
    pub options: Options,
    pub deadline: Option<Instant>,
    pub progress: Option<ProgressSink>,
}

impl Settings {
    pub fn out_of_time(&self) -> bool {
        interrupted() || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    pub fn report(&self, message: impl FnOnce() -> String) {
        if let Some(sink) = &self.progress {
            sink(&message());
        }
    }
}

/// With the sign of `objective + rows . multipliers - lower . x + upper . x`.
#[derive(Clone, Default)]
pub struct Multipliers {
    pub rows: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

/// One call of a solver.
#[derive(Clone)]
pub struct Request {
    pub bounds: Bounds,
    pub start: Vec<f64>,
    pub warmth: Warmth,
    /// The caller has another plan, so stop early where the problem looks infeasible.
    pub impatient: bool,
}

/// How much the start can be trusted.
#[derive(Clone)]
pub enum Warmth {
    Cold,
    /// It satisfies most of the equations.
    Near,
    /// It solved a problem much like this one.
    Solved(Multipliers),
}

#[derive(Debug, Clone, PartialEq)]
pub enum Stop {
    Converged,
    /// The start is feasible, and its objective is the least possible.
    OptimalStart,
    /// The solver's looser tolerances were met, but not its strict ones.
    Acceptable,
    Infeasible,
    /// These rows are false, and no free variable can change them.
    FalseRows(Vec<usize>),
    /// This variable's or row's lower bound is above its upper.
    CrossedBounds {
        row: bool,
        at: usize,
    },
    Diverging,
    IterationLimit,
    /// The point is feasible, but could be neither improved nor shown to be an optimum.
    Stalled,
    TimeLimit,
    Interrupted,
    /// An impatient request was cut short.
    GaveUp,
    InvalidNumber,
    /// The solver claimed success, but this row does not hold.
    Unverified {
        row: usize,
        miss: f64,
    },
    Failed(String),
}

impl Stop {
    pub fn is_solved(&self) -> bool {
        matches!(self, Self::Converged | Self::OptimalStart | Self::Acceptable)
    }

    pub fn is_infeasible(&self) -> bool {
        matches!(self, Self::Infeasible | Self::FalseRows(_) | Self::CrossedBounds { .. })
    }

    pub fn is_limit(&self) -> bool {
        matches!(self, Self::IterationLimit | Self::Stalled | Self::TimeLimit | Self::Interrupted)
    }
}

#[derive(Clone)]
pub struct Outcome {
    pub stop: Stop,
    pub x: Vec<f64>,
    pub objective: f64,
    pub multipliers: Multipliers,
    pub iterations: usize,
    /// The most by which a row misses its bounds.
    pub violation: f64,
    /// The last point at which the solver met a NaN or an infinity.
    pub invalid_at: Option<Vec<f64>>,
    /// Solved or not, the point satisfies the equations of motion.
    pub on_trajectory: bool,
}

pub type SharedEvaluator = Rc<RefCell<Evaluator>>;

impl Outcome {
    /// A verdict on `x` that needed no solver.
    pub fn at(stop: Stop, x: Vec<f64>, evaluator: &mut Evaluator) -> Self {
        let problem = evaluator.problem.clone();
        let multipliers = Multipliers {
            rows: vec![0.0; problem.rows()],
            lower: vec![0.0; x.len()],
            upper: vec![0.0; x.len()],
        };
        let violation = violation(&problem.bounds, &evaluator.at(&x).row_values());
        Self {
            stop,
            objective: evaluator.objective(),
            x,
            multipliers,
            iterations: 0,
            violation,
            invalid_at: None,
            on_trajectory: false,
        }
    }
}

pub fn violation(bounds: &Bounds, rows: &[f64]) -> f64 {
    rows.iter().enumerate().map(|(row, value)| bounds.row_miss(row, *value).0).fold(0.0, f64::max)
}

/// Solves the continuous problem. An error means that the solver refused its options.
pub fn solve(
    evaluator: &SharedEvaluator,
    mut request: Request,
    settings: &Settings,
) -> Result<Outcome, String> {
    evaluator.borrow_mut().prepare_derivatives()?;
    let bounds = request.bounds.clone();
    bounds.clamp(&mut request.start);
    let verdict = verify::presolve(&mut evaluator.borrow_mut(), &mut request, settings.solver);
    if let Some(stop) = verdict {
        return Ok(Outcome::at(stop, request.start, &mut evaluator.borrow_mut()));
    }
    let session = Session::new(evaluator.clone(), request, settings.clone());
    let mut outcome = match settings.solver {
        #[cfg(feature = "ipopt")]
        Solver::Ipopt => ipopt::solve(session)?,
        #[cfg(not(feature = "ipopt"))]
        Solver::Ipopt => return Err(options::NO_IPOPT.into()),
        Solver::Embedded => embedded::solve(session)?,
    };
    verify::confirm(&mut evaluator.borrow_mut(), &bounds, &settings.options, &mut outcome);
    Ok(outcome)
}
