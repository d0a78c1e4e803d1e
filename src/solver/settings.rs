//! How to solve, and when to stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::{Options, Solver, Stop};

/// What must follow a search that has used up its time, such as the replay, gets this much more.
pub const GRACE: Duration = Duration::from_secs(1);

/// Set by Ctrl-C. Every solve and simulation in the process stops at its next step.
pub static INTERRUPTED: AtomicBool = AtomicBool::new(false);

pub fn interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

pub type ProgressSink = Arc<dyn Fn(&str) + Send + Sync>;

#[derive(Clone, Default)]
pub struct Settings {
    pub solver: Solver,
    pub is_solver_named: bool,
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
