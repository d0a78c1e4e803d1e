//! Splits any text, however malformed, into lexemes and statements. The parser's errors, the
//! formatter and the language server all read text this way.

use std::ops::Range;

use super::keywords::{is_reserved_statement, statement_words};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Word,
    Number,
    Quoted,
    Comment,
    Symbol,
}

#[derive(Clone, Copy)]
pub struct Lexeme<'a> {
    pub class: Class,
    pub text: &'a str,
    pub start: usize,
}

impl Lexeme<'_> {
    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }

    pub fn opens(&self) -> bool {
        matches!(self.text, "(" | "[" | "{")
    }

    pub fn closes(&self) -> bool {
        matches!(self.text, ")" | "]" | "}")
    }
}

pub fn lexemes(text: &str) -> impl Iterator<Item = Lexeme<'_>> {
    let mut rest = text;
    std::iter::from_fn(move || {
        rest = rest.trim_start();
        let (class, length) = leading(rest)?;
        let lexeme = Lexeme { class, text: &rest[..length], start: text.len() - rest.len() };
        rest = &rest[length..];
        Some(lexeme)
    })
}

fn leading(text: &str) -> Option<(Class, usize)> {
    let is_letter = |character: char| character.is_alphanumeric() || character == '_';
    Some(match text.chars().next()? {
        '#' => (Class::Comment, text.find('\n').unwrap_or(text.len())),
        '"' => (Class::Quoted, quoted_length(text)),
        '0'..='9' => (Class::Number, number_length(text)),
        '.' if text.starts_with("..") => (Class::Symbol, 2),
        first if is_letter(first) => {
            (Class::Word, text.find(|next| !is_letter(next)).unwrap_or(text.len()))
        }
        first => (Class::Symbol, first.len_utf8()),
    })
}

/// An unclosed string ends with its line.
fn quoted_length(text: &str) -> usize {
    let mut escaped = false;
    for (at, byte) in text.bytes().enumerate().skip(1) {
        match byte {
            b'\n' => return at,
            b'"' if !escaped => return at + 1,
            _ => escaped = byte == b'\\' && !escaped,
        }
    }
    text.len()
}

fn number_length(text: &str) -> usize {
    let is_digit = |character: char| character.is_ascii_digit();
    let mut rest = text.trim_start_matches(is_digit);
    if let Some(fraction) = rest.strip_prefix('.').filter(|after| !after.starts_with('.')) {
        rest = fraction.trim_start_matches(is_digit);
    }
    let exponent = rest.strip_prefix(['e', 'E']).map(|after| after.trim_start_matches(['+', '-']));
    if let Some(digits) = exponent.filter(|digits| digits.starts_with(is_digit)) {
        rest = digits.trim_start_matches(is_digit);
    }
    text.len() - rest.len()
}

/// The lexemes without comments.
pub fn code(text: &str) -> impl Iterator<Item = Lexeme<'_>> {
    lexemes(text).filter(|lexeme| lexeme.class != Class::Comment)
}

pub fn starts_line(text: &str, at: usize) -> bool {
    let before = text[..at].trim_end_matches([' ', '\t']);
    before.is_empty() || before.ends_with('\n')
}

/// The lexemes of each statement, without comments. A keyword that leads a line starts one, unless
/// it is indented within a component.
pub fn statements(text: &str) -> Vec<Vec<Lexeme<'_>>> {
    let mut statements: Vec<Vec<Lexeme>> = Vec::new();
    for lexeme in code(text) {
        let has_members = statements.last().is_some_and(|statement| has_members(statement));
        let starts = match text[..lexeme.start].ends_with('\n') {
            true => statement_words().any(|word| word == lexeme.text),
            false if has_members => false,
            false => starts_line(text, lexeme.start) && is_reserved_statement(lexeme.text),
        };
        match statements.last_mut() {
            Some(statement) if !starts => statement.push(lexeme),
            _ => statements.push(vec![lexeme]),
        }
    }
    statements
}

pub fn has_members(statement: &[Lexeme]) -> bool {
    statement.first().is_some_and(|first| matches!(first.text, "component" | "interface"))
}

/// The bytes from the first lexeme to the last.
pub fn extent(lexemes: &[Lexeme]) -> Range<usize> {
    lexemes.first().map_or(0, |first| first.start)..lexemes.last().map_or(0, Lexeme::end)
}

/// The lexemes outside all brackets, with their positions in `lexemes`.
pub fn unbracketed<'a>(lexemes: &[Lexeme<'a>]) -> impl Iterator<Item = (usize, Lexeme<'a>)> {
    let mut depth = 0_usize;
    lexemes.iter().copied().enumerate().filter(move |(_, lexeme)| {
        let outside = depth == 0 && !lexeme.opens();
        depth = (depth + usize::from(lexeme.opens())).saturating_sub(usize::from(lexeme.closes()));
        outside
    })
}

/// The position of the innermost bracket that is still open after `lexemes`.
pub fn open_bracket(lexemes: &[Lexeme]) -> Option<usize> {
    let mut closed = 0;
    lexemes.iter().rposition(|lexeme| {
        closed += i64::from(lexeme.closes()) - i64::from(lexeme.opens());
        closed < 0
    })
}

/// `text` without its comments and line breaks.
pub fn one_line(text: &str) -> String {
    let (mut line, mut end) = (String::new(), 0);
    for lexeme in code(text) {
        line.extend((lexeme.start > end).then_some(' '));
        line += lexeme.text;
        end = lexeme.end();
    }
    line
}
