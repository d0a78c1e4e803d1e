//! Syntax errors in the user's words, several to a file.

use std::sync::Arc;

use pest::Parser;
use pest::error::{ErrorVariant, InputLocation};

use super::keywords::{is_reserved_statement, statement_words};
use super::lexer::{self, Class, Lexeme, starts_line};
use super::units::UNITS;
use super::{Grammar, Reader, Rule};
use crate::diag::{Diagnostic, Fallible, Source, Span};
use crate::input::nearest;
use crate::limits;

type PestError = pest::error::Error<Rule>;

const MOST_ERRORS: usize = 20;

pub(super) fn too_deep(span: &Span) -> Diagnostic {
    Diagnostic::error(
        span,
        format!("this expression nests more than {} levels deep", limits::NESTING),
    )
    .hint("name its parts with `let`")
}

/// Bounds the parser's recursion before it starts: only brackets and `if` recurse.
pub(super) fn refuse_deep_nesting(reader: &Reader, text: &str) -> Fallible<()> {
    let (mut depth, mut outer_depths) = (0, Vec::new());
    for Lexeme { start: at, text: token, .. } in lexer::code(text) {
        match token {
            "(" | "[" | "{" => {
                outer_depths.push(depth);
                depth += 1;
            }
            ")" | "]" | "}" => depth = outer_depths.pop().unwrap_or(0),
            "if" => depth += 1,
            "," => depth = outer_depths.last().map_or(0, |outer| outer + 1),
            _ if is_reserved_statement(token) => {
                depth = outer_depths.last().map_or(0, |outer| outer + 1)
            }
            _ => {}
        }
        if depth > limits::NESTING {
            return Err(too_deep(&reader.range(at, at + token.len())));
        }
    }
    Ok(())
}

/// Parses statement by statement, so that one mistake does not hide the next.
pub(super) fn each_statement(source: &Arc<Source>, first: &PestError) -> Vec<Diagnostic> {
    let text = &source.text;
    let starts = lexer::statements(text).into_iter().map(|statement| statement[0].start);
    let cuts: Vec<usize> = std::iter::once(0).chain(starts).chain([text.len()]).collect();
    let fault = |cut: &[usize]| {
        let part = &text[cut[0]..cut[1]];
        Grammar::parse(Rule::file, part)
            .err()
            .map(|error| describe(&Reader { source, offset: cut[0] }, part, &error))
    };
    let faults: Vec<Diagnostic> = cuts.windows(2).filter_map(fault).take(MOST_ERRORS).collect();
    if faults.is_empty() {
        vec![describe(&Reader { source, offset: 0 }, text, first)]
    } else {
        faults
    }
}

pub(super) fn describe(reader: &Reader, text: &str, error: &PestError) -> Diagnostic {
    let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
    let rules = match &error.variant {
        ErrorVariant::ParsingError { positives, .. } => positives.as_slice(),
        ErrorVariant::CustomError { .. } => &[],
    };
    let expected = expectation(rules);
    let found = match lexer::lexemes(&text[at..]).next() {
        Some(Lexeme { class: Class::Quoted, .. }) => "\"",
        found => found.map_or("", |found| found.text),
    };
    let previous = lexer::code(&text[..at]).last().map(|last| (last.start, last.text));
    if found.is_empty() {
        let (start, last) = previous.unwrap_or((0, ""));
        let span = reader.range(start, (start + last.len()).min(text.len()));
        return Diagnostic::error(&span, format!("expected {expected} after this"));
    }
    let error = Diagnostic::error(
        &reader.range(at, at + found.len()),
        format!("expected {expected}, found `{}`", found.escape_debug()),
    );
    match advice(found, previous.map_or("", |(_, token)| token), rules, starts_line(text, at)) {
        Some(hint) => error.hint(hint),
        None => error,
    }
}

fn expectation(rules: &[Rule]) -> String {
    let mut phrases: Vec<String> = Vec::new();
    for rule in rules {
        let phrase = match rule {
            Rule::name | Rule::word | Rule::port | Rule::setting | Rule::pattern
                if !rules.contains(&Rule::number) =>
            {
                "a name"
            }
            Rule::expr | Rule::arith | Rule::number | Rule::binder => "a value",
            Rule::statement | Rule::EOI => "a new statement",
            Rule::member => "a member of the component",
            Rule::add => "an operator",
            Rule::target => "a library name or a quoted path",
            Rule::string if !rules.contains(&Rule::number) => "quoted text",
            Rule::integer => "a bus number",
            Rule::assign => "`=`",
            Rule::colon | Rule::annotation => "`:`",
            Rule::comma => "`,`",
            Rule::range if !rules.contains(&Rule::eq) => "`..`",
            Rule::open_paren if rules.len() == 1 => "`(`",
            Rule::open_square if rules.len() == 1 => "`[`",
            Rule::open_brace if !rules.contains(&Rule::number) => "`{`",
            Rule::close_paren => "`)`",
            Rule::close_square => "`]`",
            Rule::close_brace => "`}`",
            Rule::kw_then => "`then`",
            Rule::kw_else => "`else`",
            Rule::kw_step => "`step`",
            Rule::kw_holds => "`holds`",
            _ => continue,
        };
        if !phrases.iter().any(|seen| seen == phrase) {
            phrases.push(phrase.into());
        }
    }
    match phrases.split_last() {
        None => "something else".into(),
        Some((only, [])) => only.clone(),
        Some((last, others)) => format!("{} or {last}", others.join(", ")),
    }
}

/// Hints for the habits of other languages.
fn advice(found: &str, previous: &str, rules: &[Rule], starts_line: bool) -> Option<String> {
    let after_number = previous.starts_with(|character: char| character.is_ascii_digit());
    let wants_name =
        rules.iter().any(|rule| matches!(rule, Rule::name | Rule::expr | Rule::number));
    Some(match found {
        ";" => "statements need no semicolon".into(),
        "=" if rules.contains(&Rule::eq) => "write `==` for equality".into(),
        "=" if rules.contains(&Rule::colon) => {
            "the name of a constraint or objective is followed by `:`".into()
        }
        "*" if previous == "*" => "write `^` for a power".into(),
        "/" if previous == "/" => "a comment starts with `#`".into(),
        "&" | "|" | "!" => "write `and`, `or` and `not`".into(),
        "'" | "\"" => "text goes between double quotes, on one line".into(),
        "subject" => "write `constraint NAME: ...`".into(),
        _ if wants_name && is_reserved_statement(found) => {
            format!("`{found}` is a keyword; choose another name")
        }
        _ if !found.starts_with(char::is_alphabetic) && rules.contains(&Rule::colon) => {
            "constraints and objectives are named: `constraint cap: x <= 4`".into()
        }
        _ if !found.starts_with(char::is_alphabetic) => return None,
        _ if starts_line => format!("did you mean `{}`?", nearest(found, statement_words())?),
        _ if after_number => {
            let symbols: Vec<&str> = UNITS.iter().map(|unit| unit.symbol).collect();
            format!("write `*` for a product; the units are {}", symbols.join(", "))
        }
        _ => return None,
    })
}
