//! Statements: the `function` line, assignments, MATPOWER's index names, and `if`.

use super::expression::Context;
use super::{Interpreter, Result, Value, Variable, builtins};
use crate::input::InputError;

pub(super) const SAVE_AS_DATA: &str =
    "load the case in MATLAB or Octave, and write it out as plain data with `savecase`";

/// What ended a run of statements.
#[derive(PartialEq)]
enum Stop {
    EndOfFile,
    Return,
    Else,
    End,
}

impl<'a> Interpreter<'a> {
    pub(super) fn program(&mut self) -> Result<()> {
        self.scanner.skip_separators();
        let mut ahead = self.scanner;
        if ahead.name() == Some("function") {
            self.scanner = ahead;
            self.function_line()?;
        }
        match self.block()? {
            Stop::EndOfFile | Stop::Return => Ok(()),
            Stop::Else => Err(self.scanner.error("`else` without `if`")),
            Stop::End => {
                self.scanner.skip_separators();
                match self.scanner.peek() {
                    None => Ok(()),
                    Some(_) => Err(self.scanner.unexpected("nothing after the function's `end`")),
                }
            }
        }
    }

    fn function_line(&mut self) -> Result<()> {
        self.scanner.skip_blanks();
        let outputs = if self.scanner.eat("[") { self.name_list()? } else { vec![self.name()?] };
        self.workspace.outputs = outputs.into_iter().map(str::to_owned).collect();
        self.scanner.expect("=")?;
        // MATLAB goes by the file's name, so tools write all sorts of things here.
        while !matches!(self.scanner.peek(), None | Some(b'\n' | b';' | b',' | b'(')) {
            self.scanner.advance();
            self.scanner.skip_blanks();
        }
        if self.scanner.eat("(") {
            self.scanner.expect(")")?;
        }
        Ok(())
    }

    fn name(&mut self) -> Result<&'a str> {
        self.scanner.skip_blanks();
        self.scanner.name().ok_or_else(|| self.scanner.unexpected("a name"))
    }

    /// The names up to `]`.
    fn name_list(&mut self) -> Result<Vec<&'a str>> {
        let mut names = Vec::new();
        loop {
            self.scanner.skip_blanks();
            if self.scanner.eat("]") {
                return Ok(names);
            } else if self.scanner.eat("~") {
                names.push("~");
            } else if !self.scanner.eat(",") {
                names.push(self.name()?);
            }
        }
    }

    fn block(&mut self) -> Result<Stop> {
        loop {
            self.scanner.skip_separators();
            match self.scanner.name() {
                Some("return") => return Ok(Stop::Return),
                Some("else") => return Ok(Stop::Else),
                Some("end" | "endif" | "endfunction") => return Ok(Stop::End),
                Some("if") => {
                    if self.nested(Self::conditional)? == Stop::Return {
                        return Ok(Stop::Return);
                    }
                }
                Some("define_constants") => self.define_constants(),
                Some(name) => self.assignment(name)?,
                None if self.scanner.eat("[") => self.index_names()?,
                None if self.scanner.peek().is_none() => return Ok(Stop::EndOfFile),
                None => return Err(self.scanner.unexpected("a statement")),
            }
            self.end_of_statement()?;
        }
    }

    fn end_of_statement(&mut self) -> Result<()> {
        self.scanner.skip_blanks();
        match self.scanner.peek() {
            None | Some(b';' | b',' | b'\n') => Ok(()),
            _ => Err(self.scanner.unexpected("the end of the statement").with_hint(SAVE_AS_DATA)),
        }
    }

    fn define(&mut self, name: &str, value: Value, line: usize, column_names: &str) {
        let column_names = column_names.split_whitespace().map(str::to_owned).collect();
        self.workspace.variables.insert(name.to_owned(), Variable { value, line, column_names });
    }

    fn assignment(&mut self, name: &str) -> Result<()> {
        let line = self.scanner.line;
        let column_names = std::mem::take(&mut self.scanner.column_names);
        self.scanner.skip_blanks();
        if self.scanner.eat("=") {
            let value = self.expression(Context::Plain)?;
            self.define(name, value, line, column_names);
            return Ok(());
        }
        if self.scanner.peek() != Some(b'(') {
            return Err(self.not_understood(name));
        }
        let selection = self.selection(name)?;
        self.scanner.expect("=")?;
        let value = self.expression(Context::Plain)?;
        let values = self.numbers(value)?;
        if selection.write(self.stored_matrix(name)?, &values) {
            return Ok(());
        }
        let (rows, columns) = (selection.rows.len(), selection.columns.len());
        Err(self.scanner.error(format!(
            "{} by {} values do not fit {rows} by {columns} places in `{name}`",
            values.rows, values.columns
        )))
    }

    fn not_understood(&self, start: &str) -> InputError {
        let message = format!("the statement that starts with `{start}` is not understood");
        self.scanner.error(message).with_hint(SAVE_AS_DATA)
    }

    /// `[PQ, PV, ...] = idx_bus`, which binds by position, whatever the names.
    fn index_names(&mut self) -> Result<()> {
        let names = self.name_list()?;
        self.scanner.expect("=")?;
        let function = self.name()?;
        self.scanner.eat("()");
        let Some(indices) = builtins::named_indices(function) else {
            let message = format!("`{function}` is not supported");
            return Err(self.scanner.error(message).with_hint(SAVE_AS_DATA));
        };
        if names.len() > indices.len() {
            return Err(self.scanner.error(format!("`{function}` has {} results", indices.len())));
        }
        for (name, &(_, index)) in names.into_iter().zip(indices) {
            self.define(name, Value::scalar(index.into()), self.scanner.line, "");
        }
        Ok(())
    }

    fn define_constants(&mut self) {
        let tables = builtins::INDEX_FUNCTIONS.into_iter().filter_map(builtins::named_indices);
        for &(name, index) in tables.flatten() {
            self.define(name, Value::scalar(index.into()), self.scanner.line, "");
        }
    }

    /// Runs the branch that MATLAB would run.
    fn conditional(&mut self) -> Result<Stop> {
        let opening = self.scanner;
        let condition = self.expression(Context::Plain)?;
        let holds = self.scalar(condition)? != 0.0;
        self.end_of_statement()?;
        let mut stop = if holds { self.block()? } else { self.skip_branch()? };
        if stop == Stop::Else {
            stop = if holds { self.skip_branch()? } else { self.block()? };
        }
        match stop {
            Stop::End | Stop::Return => Ok(stop),
            Stop::Else | Stop::EndOfFile => Err(opening.error("this `if` has no matching `end`")),
        }
    }

    /// Passes over a branch that does not run, minding only where it ends.
    fn skip_branch(&mut self) -> Result<Stop> {
        let (mut blocks, mut brackets, mut after_value) = (0_usize, 0_usize, false);
        loop {
            after_value &= !self.scanner.skip_blanks();
            if let Some(name) = self.scanner.name() {
                match name {
                    _ if brackets > 0 => {}
                    "if" | "for" | "parfor" | "while" | "switch" | "try" => blocks += 1,
                    "end" | "endif" | "endfor" | "endwhile" | "endswitch" => match blocks {
                        0 => return Ok(Stop::End),
                        _ => blocks -= 1,
                    },
                    "else" if blocks == 0 => return Ok(Stop::Else),
                    "elseif" if blocks == 0 => return Err(self.not_understood(name)),
                    _ => {}
                }
                after_value = true;
                continue;
            }
            let Some(byte) = self.scanner.peek() else { return Ok(Stop::EndOfFile) };
            // Right after a value, `'` transposes it.
            if byte == b'"' || (byte == b'\'' && !after_value) {
                self.scanner.string()?;
            } else {
                self.scanner.advance();
            }
            match byte {
                b'(' | b'[' | b'{' => brackets += 1,
                b')' | b']' | b'}' => brackets = brackets.saturating_sub(1),
                _ => {}
            }
            after_value = byte.is_ascii_digit() || b")]}'.".contains(&byte);
        }
    }
}
