//! Expressions, evaluated as they are read, with MATLAB's precedence.

use super::value::Selection;
use super::{Entry, Interpreter, Matrix, Result, Value, builtins};
use crate::input::InputError;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Context {
    Plain,
    /// Directly inside `[ ]` or `{ }`, where a space may separate two values.
    Brackets,
}

impl Interpreter<'_> {
    pub(super) fn expression(&mut self, context: Context) -> Result<Value> {
        self.nested(|this| this.range(context))
    }

    fn range(&mut self, context: Context) -> Result<Value> {
        let first = self.sum(context)?;
        if self.operator(&[":"], context).is_none() {
            return Ok(first);
        }
        let (mut step, mut last) = (Value::scalar(1.0), self.sum(context)?);
        if self.operator(&[":"], context).is_some() {
            step = std::mem::replace(&mut last, self.sum(context)?);
        }
        let (first, step, last) = (self.scalar(first)?, self.scalar(step)?, self.scalar(last)?);
        let count = (((last - first) / step + 1e-10).floor() + 1.0) as usize;
        self.spend(count)?;
        Ok(Value::Numbers(Matrix::row((0..count).map(|k| first + k as f64 * step).collect())))
    }

    fn sum(&mut self, context: Context) -> Result<Value> {
        let mut value = self.product(context)?;
        while let Some(operator) = self.operator(&["+", "-"], context) {
            let right = self.product(context)?;
            value = self.apply(operator, value, right)?;
        }
        Ok(value)
    }

    fn product(&mut self, context: Context) -> Result<Value> {
        let mut value = self.signed(context, Self::power)?;
        while let Some(operator) = self.operator(&["*", "/", ".*", "./"], context) {
            let right = self.signed(context, Self::power)?;
            value = self.apply(operator, value, right)?;
        }
        Ok(value)
    }

    fn signed(
        &mut self,
        context: Context,
        operand: fn(&mut Self, Context) -> Result<Value>,
    ) -> Result<Value> {
        let mut negative = false;
        loop {
            self.scanner.skip_blanks();
            if self.scanner.eat("-") {
                negative = !negative;
            } else if !self.scanner.eat("+") {
                break;
            }
        }
        let value = operand(self, context)?;
        if negative { self.apply("*", Value::scalar(-1.0), value) } else { Ok(value) }
    }

    /// Unlike in mathematics, `2^3^2` groups to the left.
    fn power(&mut self, context: Context) -> Result<Value> {
        let mut value = self.primary(context)?;
        loop {
            if self.scanner.eat("'") || self.scanner.eat(".'") {
                self.spend(value.size())?;
                value = Value::Numbers(self.numbers(value)?.transposed());
            } else if let Some(operator) = self.operator(&["^", ".^"], context) {
                let exponent = self.signed(context, Self::primary)?;
                value = self.apply(operator, value, exponent)?;
            } else {
                return Ok(value);
            }
        }
    }

    /// Takes one of `operators` if it comes next, and otherwise stays put.
    fn operator(&mut self, operators: &[&'static str], context: Context) -> Option<&'static str> {
        let mut ahead = self.scanner;
        let space_before = ahead.skip_blanks();
        let operator = *operators.iter().find(|operator| ahead.eat(operator))?;
        let space_after = ahead.skip_blanks();
        // `[1 -2]` is two values, while `[1 - 2]` and `[1-2]` are one.
        let is_sign = matches!(operator, "+" | "-") && space_before && !space_after;
        if context == Context::Brackets && is_sign {
            return None;
        }
        self.scanner = ahead;
        Some(operator)
    }

    fn apply(&mut self, operator: &str, left: Value, right: Value) -> Result<Value> {
        let (left, right) = (self.numbers(left)?, self.numbers(right)?);
        self.spend(left.data.len().max(right.data.len()))?;
        let (left_single, right_single) = (left.data.len() == 1, right.data.len() == 1);
        let operation: fn(f64, f64) -> f64 = match operator {
            "+" => |a, b| a + b,
            "-" => |a, b| a - b,
            ".*" => |a, b| a * b,
            "./" => |a, b| a / b,
            ".^" => f64::powf,
            "*" if left_single || right_single => |a, b| a * b,
            "/" if right_single => |a, b| a / b,
            "^" if left_single && right_single => f64::powf,
            _ => {
                return Err((self.scanner)
                    .error(format!("`{operator}` as a matrix operation is not supported"))
                    .with_hint(format!("`.{operator}` works element by element")));
            }
        };
        let result = left.combine(right, operation).map(Value::Numbers);
        result
            .ok_or_else(|| self.scanner.error(format!("the sides of `{operator}` differ in size")))
    }

    fn primary(&mut self, context: Context) -> Result<Value> {
        match self.scanner.peek() {
            Some(b'[') => self.matrix().map(Value::Numbers),
            Some(b'{') => self.cell_array(),
            Some(b'\'' | b'"') => self.scanner.string().map(Value::Text),
            Some(b'(') => self.parenthesised(),
            _ => match self.scanner.name() {
                Some(name) => self.named(name, context),
                None => (self.scanner.number().map(Value::scalar))
                    .ok_or_else(|| self.scanner.unexpected("a value")),
            },
        }
    }

    fn parenthesised(&mut self) -> Result<Value> {
        self.scanner.expect("(")?;
        let value = self.expression(Context::Plain)?;
        self.scanner.expect(")")?;
        Ok(value)
    }

    fn named(&mut self, name: &str, context: Context) -> Result<Value> {
        if context == Context::Plain {
            self.scanner.skip_blanks();
        }
        if let Some(variable) = self.workspace.variables.get(name) {
            if self.scanner.peek() == Some(b'(') {
                let selection = self.selection(name)?;
                return Ok(Value::Numbers(selection.read(self.stored_matrix(name)?)));
            }
            let value = variable.value.clone();
            self.spend(value.size())?;
            Ok(value)
        } else if let Some(function) = builtins::function(name) {
            let argument = self.parenthesised()?;
            self.spend(argument.size())?;
            Ok(Value::Numbers(self.numbers(argument)?.map(function)))
        } else if name == "sparse" {
            self.sparse()
        } else if let Some(last) = self.last_index.filter(|_| name == "end") {
            Ok(Value::scalar(last as f64))
        } else {
            builtins::constant(name).map(Value::scalar).ok_or_else(|| self.unknown(name))
        }
    }

    /// `savecase` writes user constraints and costs so. Those are left out, so only the values are kept.
    fn sparse(&mut self) -> Result<Value> {
        self.scanner.expect("(")?;
        let mut arguments = vec![self.expression(Context::Plain)?];
        while self.scanner.eat(",") {
            arguments.push(self.expression(Context::Plain)?);
        }
        self.scanner.expect(")")?;
        let values = arguments.into_iter().nth(2).map(|values| self.numbers(values));
        Ok(Value::Cells(vec![
            values
                .transpose()?
                .iter()
                .flat_map(|own| &own.data)
                .map(|own| Entry::Number(*own))
                .collect(),
        ]))
    }

    fn unknown(&self, name: &str) -> InputError {
        let error = self.scanner.error(format!("`{name}` is not defined or not supported"));
        let mut ahead = self.scanner;
        ahead.skip_blanks();
        if ahead.eat("=") {
            return error.with_hint("a bracket above may not be closed");
        }
        match crate::input::nearest(name, self.workspace.variables.keys().map(String::as_str)) {
            Some(known) => error.with_hint(format!("did you mean `{known}`?")),
            None => error.with_hint(super::statement::SAVE_AS_DATA),
        }
    }

    pub(super) fn stored_matrix(&mut self, name: &str) -> Result<&mut Matrix> {
        if !self.workspace.variables.contains_key(name) {
            return Err(self.unknown(name));
        }
        match &mut self.workspace.variables[name].value {
            Value::Numbers(matrix) => Ok(matrix),
            _ => Err(self.scanner.error(format!("`{name}` is not a matrix of numbers"))),
        }
    }

    /// Reads `(rows, columns)` after the name of a matrix, or `(places)` after that of a vector.
    pub(super) fn selection(&mut self, name: &str) -> Result<Selection> {
        let &mut Matrix { rows, columns, .. } = self.stored_matrix(name)?;
        self.scanner.expect("(")?;
        let selection = if rows.min(columns) == 1 && !self.has_second_index() {
            let places = self.indices(name, rows * columns)?;
            match rows {
                1 => Selection { rows: vec![0], columns: places },
                _ => Selection { rows: places, columns: vec![0] },
            }
        } else {
            let rows = self.indices(name, rows)?;
            self.scanner.expect(",")?;
            Selection { rows, columns: self.indices(name, columns)? }
        };
        self.scanner.expect(")")?;
        self.spend(selection.size())?;
        Ok(selection)
    }

    fn has_second_index(&self) -> bool {
        let mut depth = 0;
        for byte in self.scanner.rest().bytes() {
            match byte {
                b',' if depth == 0 => return true,
                b')' | b']' if depth == 0 => return false,
                b'(' | b'[' => depth += 1,
                b')' | b']' => depth -= 1,
                _ => {}
            }
        }
        false
    }

    fn indices(&mut self, name: &str, count: usize) -> Result<Vec<usize>> {
        if self.operator(&[":"], Context::Plain).is_some() {
            self.spend(count)?;
            return Ok((0..count).collect());
        }
        let outer = self.last_index.replace(count);
        let value = self.expression(Context::Plain)?;
        self.last_index = outer;
        let position = |&index: &f64| {
            if index.fract() == 0.0 && (1.0..=count as f64).contains(&index) {
                Ok(index as usize - 1)
            } else {
                Err(self
                    .scanner
                    .error(format!("index {index} of `{name}` is outside 1 to {count}")))
            }
        };
        self.numbers(value)?.data.iter().map(position).collect()
    }
}
