//! Runs a call without the interpreter's lock, and lets Ctrl-C stop it.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use pyo3::prelude::*;
use tsrc::Cancel;

use crate::solution::Solution;

pyo3::import_exception!(tsrc._errors, Error);

/// How often Python's signal handlers get a turn.
const POLL: Duration = Duration::from_millis(50);
/// As much as the command's main thread has, whatever thread Python calls from.
const STACK_BYTES: usize = 8 << 20;

pub fn refusal(error: tsrc::Error) -> PyErr {
    Error::new_err(error.to_string().trim_end().to_owned())
}

/// A signal's exception cancels the work, and is raised with what was done as its `result`.
/// A second one is raised at once, and the work winds down unheard.
pub fn run(
    py: Python<'_>,
    cancel: Cancel,
    work: impl FnOnce() -> Result<tsrc::Solution, tsrc::Error> + Send + 'static,
) -> PyResult<Solution> {
    let (sender, mut receiver) = mpsc::channel();
    let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
    let worker = thread.spawn(move || _ = sender.send(work()))?;
    let mut signal = None;
    let finished = loop {
        let waiting = &mut receiver;
        match py.detach(move || waiting.recv_timeout(POLL)) {
            Ok(finished) => break finished,
            Err(RecvTimeoutError::Disconnected) => {
                std::panic::resume_unwind(worker.join().err().unwrap_or_else(|| Box::new(())))
            }
            Err(RecvTimeoutError::Timeout) => match py.check_signals() {
                Ok(()) => {}
                Err(second) if signal.is_some() => return Err(second),
                Err(first) => {
                    cancel.cancel();
                    signal = Some(first);
                }
            },
        }
    };
    let Some(signal) = signal else { return finished.map(Solution).map_err(refusal) };
    signal.value(py).setattr("result", finished.ok().map(Solution))?;
    Err(signal)
}
