//! Passes the solvers' logs on to standard error, for as long as anything reads it.
//!
//! The embedded solver panics if a write fails, as it does once `head` has read enough. So the
//! solvers write to a pipe of ours, which is always read.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::thread::JoinHandle;

use rustix::stdio::{dup2_stderr, dup2_stdout};

pub struct SolverLog {
    errors: File,
    relay: Option<JoinHandle<()>>,
}

impl SolverLog {
    /// From here on, standard output and standard error both lead into the pipe.
    pub fn begin() -> io::Result<Self> {
        let errors = File::from(io::stderr().as_fd().try_clone_to_owned()?);
        let ((mut reader, writer), mut sink) = (io::pipe()?, errors.try_clone()?);
        let relay = std::thread::Builder::new().spawn(move || {
            let mut chunk = [0; 8192];
            loop {
                match reader.read(&mut chunk) {
                    Ok(length @ 1..) => _ = sink.write_all(&chunk[..length]),
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                    _ => break,
                }
            }
        })?;
        dup2_stdout(&writer)?;
        dup2_stderr(&writer)?;
        Ok(Self { errors, relay: Some(relay) })
    }
}

impl Drop for SolverLog {
    /// Waits until all of the log is out, so that what follows comes after it.
    fn drop(&mut self) {
        _ = io::stdout().flush();
        if dup2_stdout(&self.errors).and(dup2_stderr(&self.errors)).is_ok() {
            _ = self.relay.take().map(JoinHandle::join);
        }
    }
}
