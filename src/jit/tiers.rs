//! One loop of a kernel: run from its tape at first, and as machine code once that is ready or due.
//!
//! No thread ever waits for another's compiling, which in a forked process would never end.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use super::codegen::Program;
use super::function::{Buffers, Function, TablesRef};
use super::tape::Tape;

/// Compiling a loop takes about as long as its tape does for this many instances.
const DUE: usize = 4000;
/// Each run of a tape costs as much again as this many instances.
const OVERHEAD: usize = 4;

static COMPILED: AtomicUsize = AtomicUsize::new(0);

/// How many loops this process has compiled.
pub fn compiled_so_far() -> usize {
    COMPILED.load(Relaxed)
}

#[derive(Default)]
pub(super) struct Loop {
    function: OnceLock<Function>,
    tape: OnceLock<Tape>,
    /// Some thread has begun to compile it.
    is_claimed: AtomicBool,
    /// What the tape has cost, in instances.
    spent: AtomicUsize,
}

impl Loop {
    pub fn is_compiled(&self) -> bool {
        self.function.get().is_some()
    }

    pub fn is_claimed(&self) -> bool {
        self.is_claimed.load(Relaxed)
    }

    pub fn compile(&self, program: &Program) -> Result<(), String> {
        self.is_claimed.store(true, Relaxed);
        if !self.is_compiled() && self.function.set(Function::compile(program)?).is_ok() {
            COMPILED.fetch_add(1, Relaxed);
        }
        Ok(())
    }

    /// If that fails, the tape goes on serving.
    pub fn compile_unless_claimed<'a>(&self, program: impl Fn() -> Program<'a>) {
        if !self.is_claimed.swap(true, Relaxed) {
            _ = self.compile(&program());
        }
    }

    pub fn run<'a>(
        &self,
        program: impl Fn() -> Program<'a>,
        (tables, count): (TablesRef, usize),
        buffers: &mut Buffers,
    ) {
        let cost = count + OVERHEAD;
        if !self.is_compiled() && self.spent.fetch_add(cost, Relaxed) + cost > DUE {
            self.compile_unless_claimed(&program);
        }
        match self.function.get() {
            Some(function) => function.run(tables, count, buffers),
            None => self.tape.get_or_init(|| Tape::new(&program())).run(tables, count, buffers),
        }
    }
}
