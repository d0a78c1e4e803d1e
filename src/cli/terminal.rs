//! Standard output, standard error and the progress line.

use std::cell::RefCell;
use std::io::{self, BufWriter, ErrorKind, IsTerminal, Write};
use std::sync::Arc;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::diag::{Diagnostic, Fallible, render};
use crate::solver::ProgressSink;

pub struct Terminal {
    results: RefCell<Box<dyn Write>>,
    /// Drawn only where standard error is a terminal.
    progress: ProgressBar,
    #[cfg(unix)]
    log: RefCell<Option<super::solver_log::SolverLog>>,
}

impl Terminal {
    pub fn new() -> Self {
        Self {
            results: RefCell::new(Box::new(io::stdout())),
            progress: ProgressBar::new_spinner(),
            #[cfg(unix)]
            log: RefCell::default(),
        }
    }

    /// Solvers print their logs on standard output. This sends those to standard error, and keeps the real one for results.
    /// A solver is silent unless it is given `options`.
    pub fn divert_solver_output(&self, options: &[(String, String)]) {
        #[cfg(windows)]
        if !options.is_empty()
            && let Some(original) = super::windows_output::divert()
        {
            *self.results.borrow_mut() = Box::new(original);
        }
        #[cfg(unix)]
        if let Ok(original) = std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned()
            && rustix::stdio::dup2_stdout(io::stderr()).is_ok()
        {
            *self.results.borrow_mut() = Box::new(std::fs::File::from(original));
            // A terminal does not go away as a pipe's reader does, and the progress line needs it.
            if !options.is_empty() && !io::stderr().is_terminal() {
                *self.log.borrow_mut() = super::solver_log::SolverLog::begin().ok();
            }
        }
    }

    /// Starts a line that shows the latest message and the time so far.
    pub fn spinner(&self) -> Option<ProgressSink> {
        if self.progress.is_hidden() {
            return None;
        }
        self.progress
            .set_style(ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}").ok()?);
        self.progress.enable_steady_tick(Duration::from_millis(120));
        let bar = self.progress.clone();
        Some(Arc::new(move |message| bar.set_message(message.to_owned())))
    }

    /// Starts a bar, and returns what moves it: how many jobs are done, of how many.
    pub fn bar(&self) -> impl Fn(usize, usize) + Sync + use<> {
        let bar = self.progress.clone();
        bar.set_style(
            ProgressStyle::with_template("{wide_bar} {pos}/{len} jobs, {elapsed}")
                .unwrap_or_else(|_| ProgressStyle::default_bar()),
        );
        bar.enable_steady_tick(Duration::from_millis(500));
        move |done, total| {
            bar.set_length(total as u64);
            bar.set_position(done as u64);
        }
    }

    pub fn result(&self, text: &str) -> Fallible<()> {
        self.stream(|out| out.write_all(text.as_bytes()))
    }

    /// A reader that has gone away wanted no more; any other failure to write is an error.
    pub fn stream(
        &self,
        write: impl FnOnce(&mut BufWriter<&mut Box<dyn Write>>) -> io::Result<()>,
    ) -> Fallible<()> {
        self.progress.finish_and_clear();
        #[cfg(unix)]
        self.log.take();
        let mut results = self.results.borrow_mut();
        let mut results = BufWriter::with_capacity(1 << 16, &mut *results);
        match write(&mut results).and_then(|()| results.flush()) {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => {
                Err(Diagnostic::plain(format!("cannot write the result: {error}")))
            }
            _ => Ok(()),
        }
    }

    pub fn note(&self, text: &str) {
        // There is nowhere left to report a failure to write here.
        self.progress.suspend(|| _ = io::stderr().write_all(text.as_bytes()));
    }

    pub fn diagnostics(&self, diagnostics: &[Diagnostic]) {
        let colored = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        for diagnostic in diagnostics {
            self.note(&render(&diagnostic.as_shown(), colored));
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.progress.finish_and_clear();
    }
}
