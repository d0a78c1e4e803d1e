//! A problem in, a checked point out. Ipopt and the embedded solver stand behind one interface.

mod branch;
mod condensed;
mod elastic;
mod embedded;
#[cfg(feature = "ipopt")]
mod ipopt;
mod kkt;
mod options;
mod propagate;
pub mod saddle;
mod scaling;
mod session;
mod shortcuts;
mod stationarity;
#[cfg(test)]
mod tests;
mod verify;
mod whole;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::nlp::{Bounds, Evaluator, Problem};
use scaling::Scaling;
use session::Session;

pub use branch::{Search, branch_and_bound};
pub use condensed::solve_condensed;
pub use elastic::least_violation;
pub use options::Options;
pub use shortcuts::{accept_start, keep_static_start};
pub use whole::{solve, solve_from_cold_start, solve_from_feasible};

/// A row that misses by no more than this holds. It is the solvers' own tolerance, as we set it.
pub const FEASIBLE: f64 = 1e-6;
/// What must follow a search that has used up its time, such as the replay, gets this much more.
pub const GRACE: Duration = Duration::from_secs(1);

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

    /// Why to stop, if the time is up.
    pub fn stop(&self) -> Option<Stop> {
        self.out_of_time().then(|| if interrupted() { Stop::Interrupted } else { Stop::TimeLimit })
    }

    /// For the work without which a search's result is of no use.
    pub fn with_grace(&self) -> Self {
        let deadline = self.deadline.and_then(|deadline| deadline.checked_add(GRACE));
        Self { deadline, ..self.clone() }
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

impl Multipliers {
    pub fn zeros(problem: &Problem) -> Self {
        let bounds = vec![0.0; problem.variables()];
        Self { rows: vec![0.0; problem.rows()], lower: bounds.clone(), upper: bounds }
    }
}

/// One call of a solver.
#[derive(Clone)]
pub struct Request {
    pub bounds: Bounds,
    pub start: Vec<f64>,
    pub warmth: Warmth,
    /// The caller has another plan, so stop early where the problem looks infeasible.
    pub impatient: bool,
    /// Stop early where the iterates stay far from feasible.
    pub quits_when_stuck: bool,
    pub scaling: Scaling,
}

impl Request {
    pub fn new(problem: &Problem, start: Vec<f64>, warmth: Warmth) -> Self {
        let (bounds, scaling) = (problem.bounds.clone(), Scaling::default());
        Self { bounds, start, warmth, impatient: false, quits_when_stuck: false, scaling }
    }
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
    /// A search for the least violation converged, on a point that misses.
    Infeasible,
    /// The solver says so, which nothing has tested.
    SeemsInfeasible,
    /// Branch and bound has refuted every choice of the binary variables, but not their fractions.
    NoWholeChoice,
    /// These rows are false, and no free variable can change them.
    FalseRows(Vec<usize>),
    /// This variable's or row's lower bound is above its upper.
    CrossedBounds {
        row: bool,
        at: usize,
    },
    Diverging,
    IterationLimit,
    /// The point could be neither improved nor shown to be stationary.
    Stalled,
    TimeLimit,
    Interrupted,
    /// An impatient request was cut short.
    GaveUp,
    /// The iterates stayed far from feasible, and the request was to quit then.
    Stuck,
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
        matches!(
            self,
            Self::Infeasible
                | Self::NoWholeChoice
                | Self::FalseRows(_)
                | Self::CrossedBounds { .. }
        )
    }

    pub fn is_limit(&self) -> bool {
        matches!(self, Self::IterationLimit | Self::Stalled | Self::TimeLimit | Self::Interrupted)
    }
}

#[derive(Clone)]
pub struct Outcome {
    pub stop: Stop,
    pub x: Vec<f64>,
    /// Without the problem's constant.
    pub objective: f64,
    pub multipliers: Multipliers,
    pub iterations: usize,
    /// The most by which a row or a variable misses its bounds.
    pub violation: f64,
    /// The last point at which the solver met a NaN or an infinity.
    pub invalid_at: Option<Vec<f64>>,
    /// Solved or not, the point satisfies the equations of motion.
    pub on_trajectory: bool,
    /// The point is stationary, but nothing shows that the objective curves upwards from it.
    pub may_be_saddle: bool,
}

pub type SharedEvaluator = Rc<RefCell<Evaluator>>;

impl Outcome {
    /// A verdict on `x` that needed no solver.
    pub fn at(stop: Stop, x: Vec<f64>, evaluator: &mut Evaluator) -> Self {
        let problem = evaluator.problem.clone();
        let multipliers = Multipliers::zeros(&problem);
        let (bounds, rows) = (&problem.bounds, evaluator.at(&x).row_values());
        let outside = |at: usize| crate::nlp::miss(x[at], bounds.lower[at], bounds.upper[at]).0;
        let violation = (0..x.len()).map(outside).fold(violation(bounds, &rows), f64::max);
        Self {
            stop,
            objective: evaluator.objective(),
            x,
            multipliers,
            iterations: 0,
            violation,
            invalid_at: None,
            on_trajectory: false,
            may_be_saddle: false,
        }
    }

    pub fn is_feasible(&self) -> bool {
        self.violation <= FEASIBLE
    }
}

pub fn violation(bounds: &Bounds, rows: &[f64]) -> f64 {
    rows.iter().enumerate().map(|(row, value)| bounds.row_miss(row, *value).0).fold(0.0, f64::max)
}

fn shared(problem: Problem) -> Result<SharedEvaluator, String> {
    Ok(Rc::new(RefCell::new(Evaluator::with_derivatives(Arc::new(problem))?)))
}

/// One run of the solver. A claim of success is checked against the rows, but not for stationarity.
fn call(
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
