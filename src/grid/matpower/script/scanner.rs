//! A cursor over MATLAB source. It makes no token list, because what a space or a quote means
//! depends on the brackets around it.

use crate::input::InputError;

pub type Result<T> = std::result::Result<T, InputError>;

#[derive(Clone, Copy)]
pub struct Scanner<'a> {
    file: &'a str,
    text: &'a str,
    position: usize,
    pub line: usize,
    /// The rest of the latest `%column_names%` comment.
    pub column_names: &'a str,
}

impl<'a> Scanner<'a> {
    pub fn new(file: &'a str, text: &'a str) -> Self {
        Self { file, text, position: 0, line: 1, column_names: "" }
    }

    pub fn rest(&self) -> &'a str {
        &self.text[self.position..]
    }

    pub fn peek(&self) -> Option<u8> {
        self.ahead(0)
    }

    pub fn ahead(&self, offset: usize) -> Option<u8> {
        self.text.as_bytes().get(self.position + offset).copied()
    }

    /// Steps over one character.
    pub fn advance(&mut self) {
        self.line += usize::from(self.peek() == Some(b'\n'));
        self.position += self.rest().chars().next().map_or(0, char::len_utf8);
    }

    pub fn eat(&mut self, symbol: &str) -> bool {
        let found = self.rest().starts_with(symbol);
        if found {
            self.position += symbol.len();
        }
        found
    }

    pub fn expect(&mut self, symbol: &str) -> Result<()> {
        self.skip_blanks();
        if self.eat(symbol) { Ok(()) } else { Err(self.unexpected(&format!("`{symbol}`"))) }
    }

    /// Skips spaces, comments and `...` continuations up to a line break. True if there were any.
    pub fn skip_blanks(&mut self) -> bool {
        let start = self.position;
        loop {
            match self.peek() {
                Some(b' ' | b'\t' | b'\r' | b'\x0c') => self.position += 1,
                Some(b'%' | b'#') => self.skip_comment(),
                Some(b'.') if self.eat("...") => {
                    self.take_line();
                    self.advance();
                }
                Some(0x80..) if self.rest().starts_with(char::is_whitespace) => self.advance(),
                _ => return self.position > start,
            }
        }
    }

    /// Skips to the start of the next statement.
    pub fn skip_separators(&mut self) {
        self.skip_blanks();
        while matches!(self.peek(), Some(b'\n' | b';' | b',')) {
            self.advance();
            self.skip_blanks();
        }
    }

    fn take_line(&mut self) -> &'a str {
        let rest = self.rest();
        let line = rest.split_once('\n').map_or(rest, |(line, _)| line);
        self.position += line.len();
        line
    }

    fn skip_comment(&mut self) {
        let before = &self.text[..self.position];
        let comment = self.take_line();
        if let Some(names) = comment.strip_prefix("%column_names%") {
            self.column_names = names;
        }
        let alone =
            || matches!(before.trim_end_matches([' ', '\t']).bytes().last(), None | Some(b'\n'));
        // Block comments nest, and their marks count only on a line of their own.
        let mut depth = usize::from(matches!(comment.trim_end(), "%{" | "#{") && alone());
        while depth > 0 && self.peek().is_some() {
            self.advance();
            match self.take_line().trim() {
                "%{" | "#{" => depth += 1,
                "%}" | "#}" => depth -= 1,
                _ => {}
            }
        }
    }

    /// A name, with any `.field` parts.
    pub fn name(&mut self) -> Option<&'a str> {
        self.peek().filter(u8::is_ascii_alphabetic)?;
        let start = self.position;
        while let Some(byte) = self.peek() {
            let starts_field =
                byte == b'.' && self.ahead(1).is_some_and(|b| b.is_ascii_alphabetic());
            if !(byte.is_ascii_alphanumeric() || byte == b'_' || starts_field) {
                break;
            }
            self.position += 1;
        }
        Some(&self.text[start..self.position])
    }

    /// A number without a sign.
    pub fn number(&mut self) -> Option<f64> {
        let bytes = self.rest().as_bytes();
        let digits =
            |from: usize| from + bytes[from..].iter().take_while(|b| b.is_ascii_digit()).count();
        let mut end = digits(0);
        // The dot of `2./x` belongs to the operator, and that of `2...` to the continuation.
        match bytes[end..] {
            [b'.', b'.', b'.', b'.', ..] => end += 1,
            [b'.', b'*' | b'/' | b'^' | b'.', ..] => {}
            [b'.', ..] => end = digits(end + 1),
            _ => {}
        }
        match bytes[end..] {
            [b'e' | b'E' | b'd' | b'D', b'0'..=b'9', ..] => end = digits(end + 1),
            [b'e' | b'E' | b'd' | b'D', b'+' | b'-', b'0'..=b'9', ..] => end = digits(end + 2),
            _ => {}
        }
        let spelling = &self.rest()[..end];
        let value = spelling.parse().or_else(|_| spelling.replace(['d', 'D'], "e").parse()).ok()?;
        self.position += end;
        Some(value)
    }

    /// A signed number that is plainly a whole element of a matrix, as nearly all are.
    pub fn plain_element(&mut self) -> Option<f64> {
        let start = self.position;
        let negative = self.eat("-");
        if let Some(value) = self.number() {
            let rest = self.rest().as_bytes();
            let spaces = rest.iter().take_while(|byte| matches!(byte, b' ' | b'\t')).count();
            let stands_alone = match rest[spaces..] {
                [b';' | b',' | b'\n' | b']' | b'%', ..] => true,
                [b'0'..=b'9', ..] | [b'-', b'0'..=b'9', ..] => spaces > 0,
                _ => false,
            };
            if stands_alone {
                self.position += spaces;
                return Some(if negative { -value } else { value });
            }
        }
        self.position = start;
        None
    }

    /// The string that starts here, in which a doubled quote stands for one.
    pub fn string(&mut self) -> Result<String> {
        let quote = if self.peek() == Some(b'"') { '"' } else { '\'' };
        let mut text = String::new();
        loop {
            self.advance();
            let rest = self.rest();
            match rest.find([quote, '\n']) {
                Some(end) if rest[end..].starts_with(quote) => {
                    text.push_str(&rest[..end]);
                    self.position += end + 1;
                }
                _ => return Err(self.error("a quote is never closed")),
            }
            if !self.rest().starts_with(quote) {
                return Ok(text);
            }
            text.push(quote);
        }
    }

    pub fn error(&self, message: impl Into<String>) -> InputError {
        InputError::new(self.file, Some(self.line), message)
    }

    pub fn unexpected(&self, expected: &str) -> InputError {
        let found = match self.peek() {
            None => "the end of the file".to_owned(),
            Some(b'\n') => "the end of the line".to_owned(),
            Some(_) => {
                let word = self.rest().chars().take_while(|c| !c.is_whitespace()).take(20);
                format!("`{}`", word.collect::<String>())
            }
        };
        self.error(format!("expected {expected}, found {found}"))
    }
}
