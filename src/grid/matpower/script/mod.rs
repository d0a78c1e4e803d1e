//! MATLAB source in, the values of its variables out.
//!
//! A case file is a program. This runs the small part of MATLAB that real ones use, in one pass
//! and without a syntax tree, and refuses anything else by its line.

mod builtins;
mod expression;
mod literal;
mod scanner;
mod statement;
#[cfg(test)]
mod tests;
mod value;

use indexmap::IndexMap;

use scanner::{Result, Scanner};
pub use value::{Entry, Matrix, Value};

/// The deepest nesting of brackets and of `if` blocks.
const MAX_NESTING: usize = 64;

/// How many numbers a file may compute, beyond one for each of its bytes.
const MAX_COMPUTED_NUMBERS: usize = 20_000_000;

/// What a file leaves behind.
#[derive(Default)]
pub struct Workspace {
    /// The results named by the `function` line, if there is one.
    pub outputs: Vec<String>,
    /// A field of a struct goes by its dotted name, such as `mpc.bus`.
    pub variables: IndexMap<String, Variable>,
}

pub struct Variable {
    pub value: Value,
    pub line: usize,
    /// From a `%column_names%` comment above the assignment.
    pub column_names: Vec<String>,
}

struct Interpreter<'a> {
    scanner: Scanner<'a>,
    workspace: Workspace,
    depth: usize,
    numbers_left: usize,
    /// What `end` means in the index being read.
    last_index: Option<usize>,
}

pub fn run(file: &str, text: &str) -> Result<Workspace> {
    let mut interpreter = Interpreter {
        scanner: Scanner::new(file, text),
        workspace: Workspace::default(),
        depth: 0,
        numbers_left: MAX_COMPUTED_NUMBERS + text.len(),
        last_index: None,
    };
    interpreter.program()?;
    Ok(interpreter.workspace)
}

impl Interpreter<'_> {
    fn nested<T>(&mut self, inner: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == MAX_NESTING {
            return Err(self.scanner.error(format!("nested more than {MAX_NESTING} deep")));
        }
        self.depth += 1;
        let result = inner(self);
        self.depth -= 1;
        result
    }

    /// Bounds time and memory, which a few lines of `a = [a a]` would otherwise exhaust.
    fn spend(&mut self, numbers: usize) -> Result<()> {
        self.numbers_left = self.numbers_left.checked_sub(numbers).ok_or_else(|| {
            self.scanner.error(format!("the file computes over {MAX_COMPUTED_NUMBERS} numbers"))
        })?;
        Ok(())
    }

    fn numbers(&self, value: Value) -> Result<Matrix> {
        match value {
            Value::Numbers(matrix) => Ok(matrix),
            _ => Err(self.scanner.error("expected numbers, found text or a cell array")),
        }
    }

    fn scalar(&self, value: Value) -> Result<f64> {
        value.as_scalar().ok_or_else(|| self.scanner.error("expected a single number"))
    }
}
