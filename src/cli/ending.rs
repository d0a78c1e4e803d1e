//! How a command ends.

use std::sync::LazyLock;

use crate::solver::Cancel;

/// Set by Ctrl-C.
pub static INTERRUPTION: LazyLock<Cancel> = LazyLock::new(Cancel::default);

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
        if INTERRUPTION.is_cancelled() {
            std::process::exit(130);
        }
        INTERRUPTION.cancel();
    });
}
