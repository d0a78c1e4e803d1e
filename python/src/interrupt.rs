//! Runs a call without the interpreter's lock, and lets Ctrl-C stop it.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{self, Sender};
use std::time::Duration;

use pyo3::prelude::*;
use tsrc::Cancel;

use crate::errors::refusal;
use crate::solution::Solution;

/// How often Python's signal handlers get a turn.
const POLL: Duration = Duration::from_millis(50);
/// As much as the command's main thread has, whatever thread Python calls from.
const STACK_BYTES: usize = 8 << 20;

/// A thread that does the calls of one Python thread. A new one for each would cost a tenth of a small solve.
struct Worker {
    jobs: Sender<Box<dyn FnOnce() + Send>>,
    /// A forked process has none of its parent's threads.
    process: u32,
}

thread_local! {
    static IDLE: Cell<Option<Worker>> = const { Cell::new(None) };
}

impl Worker {
    fn idle_or_new() -> std::io::Result<Self> {
        let process = std::process::id();
        match IDLE.take() {
            Some(idle) if idle.process == process => return Ok(idle),
            inherited => std::mem::forget(inherited),
        }
        let (jobs, queue) = mpsc::channel::<Box<dyn FnOnce() + Send>>();
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
        thread.spawn(move || queue.into_iter().for_each(|job| job()))?;
        Ok(Self { jobs, process })
    }
}

/// A signal's exception cancels the work, and is raised with what was done as its `result`.
/// A second one is raised at once, and the work winds down unheard.
pub fn run(
    py: Python<'_>,
    cancel: Cancel,
    work: impl FnOnce() -> Result<tsrc::Solution, tsrc::Error> + Send + 'static,
) -> PyResult<Solution> {
    let (sender, mut receiver) = mpsc::channel();
    let worker = Worker::idle_or_new()?;
    let job = move || _ = sender.send(catch_unwind(AssertUnwindSafe(work)));
    worker.jobs.send(Box::new(job)).map_err(|_| std::io::Error::other("the worker has ended"))?;
    let mut signal = None;
    let finished = loop {
        let waiting = &mut receiver;
        match py.detach(move || waiting.recv_timeout(POLL)) {
            Ok(finished) => break finished.unwrap_or_else(|panic| resume_unwind(panic)),
            Err(_) => match py.check_signals() {
                Ok(()) => {}
                Err(second) if signal.is_some() => return Err(second),
                Err(first) => {
                    cancel.cancel();
                    signal = Some(first);
                }
            },
        }
    };
    IDLE.set(Some(worker));
    let Some(signal) = signal else { return finished.map(Solution).map_err(refusal) };
    signal.value(py).setattr("result", finished.ok().map(Solution))?;
    Err(signal)
}
