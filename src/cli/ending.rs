//! How a command ends.

use std::sync::atomic::Ordering;

use crate::solver::INTERRUPTED;

/// How a command that was given sound input ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Success = 0,
    NoSolution = 1,
}

impl Ending {
    pub(super) fn from_success(success: bool) -> Self {
        if success { Self::Success } else { Self::NoSolution }
    }
}

/// The first Ctrl-C stops at the next iteration and reports what there is; the second ends the process.
pub fn stop_cleanly_on_interrupt() {
    // Without a handler Ctrl-C still works, only less gently.
    let _ = ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(130);
        }
    });
}
