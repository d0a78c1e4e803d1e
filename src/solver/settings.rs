//! How to solve, and when to stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::{Attempts, Options, Solver, Stop};
use crate::diag::Fallible;

/// What must follow a search that has used up its time, such as the replay, gets this much more.
pub const GRACE: Duration = Duration::from_secs(1);

/// Stops the calls that were given it, or a clone of it, at their next step. They report what they have.
#[derive(Debug, Clone, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    /// Asks them to stop. It cannot be taken back.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether that has been asked.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

pub type ProgressSink = Arc<dyn Fn(&str) + Send + Sync>;

#[derive(Clone, Default)]
pub struct Settings {
    pub solver: Solver,
    pub is_solver_named: bool,
    pub options: Options,
    pub deadline: Option<Instant>,
    pub progress: Option<ProgressSink>,
    pub cancel: Cancel,
    pub attempts: Attempts,
}

impl Settings {
    /// The time limit counts from this call. `default` serves unless a solver is named.
    pub fn new(
        (named, default): (Option<Solver>, Solver),
        options: &[(String, String)],
        time_limit: Option<Duration>,
        cancel: Cancel,
    ) -> Fallible<Self> {
        let solver = named.unwrap_or(default);
        Ok(Self {
            solver,
            is_solver_named: named.is_some(),
            options: Options::parse(solver, options)?,
            deadline: time_limit.and_then(|limit| Instant::now().checked_add(limit)),
            cancel,
            ..Self::default()
        })
    }

    pub fn interrupted(&self) -> bool {
        self.cancel.is_cancelled()
    }

    pub fn out_of_time(&self) -> bool {
        self.interrupted() || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// Why to stop, if the time is up.
    pub fn stop(&self) -> Option<Stop> {
        self.out_of_time()
            .then(|| if self.interrupted() { Stop::Interrupted } else { Stop::TimeLimit })
    }

    /// For the work without which a search's result is of no use.
    pub fn with_grace(&self) -> Self {
        let deadline = self.deadline.and_then(|deadline| deadline.checked_add(GRACE));
        Self { deadline, ..self.clone() }
    }

    /// For the inner solves of a method, whose iterations are no news.
    pub fn quiet(&self) -> Self {
        Self { progress: None, attempts: Attempts::default(), ..self.clone() }
    }

    pub fn report(&self, message: impl FnOnce() -> String) {
        if let Some(sink) = &self.progress {
            sink(&message());
        }
    }
}
