//! Matrices in `[ ]` and cell arrays in `{ }`.

use super::expression::Context;
use super::scanner::Scanner;
use super::{Entry, Interpreter, Matrix, Result, Value};

/// What comes next inside brackets.
enum Next {
    Element,
    EndOfRow,
    Close,
}

impl Interpreter<'_> {
    pub(super) fn matrix(&mut self) -> Result<Matrix> {
        let opening = self.scanner;
        self.scanner.advance();
        let mut matrix = Matrix::default();
        // The row being read starts here in the data. It is `height` tall if made of blocks.
        let (mut start, mut height, mut row_start) = (0, 0, self.scanner);
        loop {
            let next = self.next_in_brackets(b']', &opening)?;
            if let Next::Element = next {
                if height == 0 {
                    row_start = self.scanner;
                }
                if let Some(value) = (height <= 1).then(|| self.scanner.plain_element()).flatten() {
                    matrix.data.push(value);
                    height = 1;
                } else {
                    let element = self.element()?;
                    let block = self.numbers(element)?;
                    height = self.append_block(&mut matrix.data, start, height, block)?;
                }
                continue;
            }
            if let Some(width) = (matrix.data.len() - start).checked_div(height) {
                if matrix.rows == 0 {
                    refuse_decimal_commas(&row_start, width)?;
                    matrix.columns = width;
                } else if width != matrix.columns {
                    let (first, expected) = (matrix.lines[0], matrix.columns);
                    return Err(row_start
                        .error(format!(
                            "this row has {width} values, but line {first} has {expected}"
                        ))
                        .with_hint("the rows of a table are equally long; decimals take a point"));
                }
                matrix.rows += height;
                matrix.lines.resize(matrix.rows, row_start.line);
                (start, height) = (matrix.data.len(), 0);
            }
            if let Next::Close = next {
                return Ok(matrix);
            }
        }
    }

    /// Puts `block` to the right of the `height` rows in `data[start..]`; returns their new height.
    fn append_block(
        &mut self,
        data: &mut Vec<f64>,
        start: usize,
        height: usize,
        block: Matrix,
    ) -> Result<usize> {
        if block.data.is_empty() {
            return Ok(height);
        }
        if height != 0 && height != block.rows {
            return Err(self.scanner.error("matrices side by side must have equally many rows"));
        }
        if height <= 1 {
            data.extend(block.data);
        } else {
            let left = data.split_off(start);
            self.spend(left.len())?;
            for (a, b) in left.chunks(left.len() / height).zip(block.data.chunks(block.columns)) {
                data.extend(a.iter().chain(b));
            }
        }
        Ok(block.rows)
    }

    pub(super) fn cell_array(&mut self) -> Result<Value> {
        let opening = self.scanner;
        self.scanner.advance();
        let (mut rows, mut row) = (Vec::new(), Vec::new());
        loop {
            let next = self.next_in_brackets(b'}', &opening)?;
            if let Next::Element = next {
                row.push(match self.element()? {
                    Value::Text(text) => Entry::Text(text),
                    other => Entry::Number(self.scalar(other)?),
                });
            } else if !row.is_empty() {
                rows.push(std::mem::take(&mut row));
            }
            if let Next::Close = next {
                return Ok(Value::Cells(rows));
            }
        }
    }

    fn element(&mut self) -> Result<Value> {
        let value = self.expression(Context::Brackets)?;
        let spaced = self.scanner.skip_blanks();
        if spaced || matches!(self.scanner.peek(), None | Some(b',' | b';' | b'\n' | b']' | b'}')) {
            Ok(value)
        } else {
            Err(self.scanner.unexpected("a space or a comma between values"))
        }
    }

    fn next_in_brackets(&mut self, close: u8, opening: &Scanner) -> Result<Next> {
        self.scanner.skip_blanks();
        if self.scanner.eat(",") {
            self.scanner.skip_blanks();
        }
        let next = match self.scanner.peek() {
            None => {
                let hint = "the file may have been cut short";
                return Err(opening.error("this bracket is never closed").with_hint(hint));
            }
            Some(b';' | b'\n') => Next::EndOfRow,
            Some(byte) if byte == close => Next::Close,
            Some(_) => return Ok(Next::Element),
        };
        self.scanner.advance();
        Ok(next)
    }
}

/// MATLAB would take `1 3 0,5 1,1` as six values, and so shift every column after the first comma.
fn refuse_decimal_commas(row: &Scanner, width: usize) -> Result<()> {
    const NARROWEST_TABLE: usize = 10;
    if width < NARROWEST_TABLE {
        return Ok(());
    }
    let source = row.rest().split([';', '\n', '%', ']']).next().unwrap_or_default();
    let is_decimal = |word: &&str| {
        let parts = word.split_once(',');
        parts.is_some_and(|(whole, part)| {
            whole.parse::<i64>().is_ok() && part.parse::<u64>().is_ok()
        })
    };
    match source.split_whitespace().find(is_decimal) {
        Some(word) if !source.contains('.') => Err(row
            .error(format!("`{word}` looks like a number with a decimal comma"))
            .with_hint("write decimals with a point, or put a space after the comma")),
        _ => Ok(()),
    }
}
