//! Syntax errors in the user's words, several to a file.

use std::sync::Arc;

use pest::Parser;
use pest::error::{ErrorVariant, InputLocation};

use super::units::UNITS;
use super::{Grammar, Reader, Rule};
use crate::diag::{Diagnostic, Fallible, Source, Span};
use crate::input::nearest;
use crate::limits;

type PestError = pest::error::Error<Rule>;

/// The first twelve are reserved; the rest are keywords only where a statement starts.
pub const STATEMENT_KEYWORDS: [&str; 20] = [
    "set",
    "param",
    "var",
    "let",
    "fn",
    "output",
    "constraint",
    "minimize",
    "maximize",
    "check",
    "use",
    "drop",
    "time",
    "run",
    "expect",
    "data",
    "replay",
    "otherwise",
    "plot",
    "network",
];
const RESERVED_KEYWORDS: usize = 12;
const MOST_ERRORS: usize = 20;

pub(super) fn too_deep(span: &Span) -> Diagnostic {
    Diagnostic::error(
        span,
        format!("this expression nests more than {} levels deep", limits::NESTING),
    )
    .hint("name its parts with `let`")
}

fn is_letter(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// The word or single character that `text` starts with.
fn leading_token(text: &str) -> &str {
    let word = text.find(|character| !is_letter(character)).unwrap_or(text.len());
    &text[..if word > 0 { word } else { text.chars().next().map_or(0, char::len_utf8) }]
}

/// Words and symbols with their offsets, outside comments and strings.
fn tokens(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut at = 0;
    std::iter::from_fn(move || {
        loop {
            let (start, token) = (at, leading_token(&text[at..]));
            at += token.len();
            match token {
                "" => return None,
                "#" => at += text[at..].find('\n').unwrap_or(text.len() - at),
                "\"" => {
                    let mut escaped = false;
                    let closes = |character: char| {
                        let was_escaped = std::mem::replace(&mut escaped, false);
                        escaped = character == '\\' && !was_escaped;
                        character == '\n' || (character == '"' && !was_escaped)
                    };
                    at += text[at..].find(closes).map_or(text.len() - at, |offset| offset + 1);
                    return Some((
                        at - usize::from(text[..at].ends_with(['"', '\n'])),
                        &text[start..=start],
                    ));
                }
                _ if token.trim().is_empty() => {}
                _ => return Some((start, token)),
            }
        }
    })
}

/// Bounds the parser's recursion before it starts: only brackets and `if` recurse.
pub(super) fn refuse_deep_nesting(reader: &Reader, text: &str) -> Fallible<()> {
    let (mut depth, mut outer_depths) = (0, Vec::new());
    for (at, token) in tokens(text) {
        match token {
            "(" | "[" | "{" => {
                outer_depths.push(depth);
                depth += 1;
            }
            ")" | "]" | "}" => depth = outer_depths.pop().unwrap_or(0),
            "if" => depth += 1,
            "," => depth = outer_depths.last().map_or(0, |outer| outer + 1),
            _ if outer_depths.is_empty()
                && STATEMENT_KEYWORDS[..RESERVED_KEYWORDS].contains(&token) =>
            {
                depth = 0
            }
            _ => {}
        }
        if depth > limits::NESTING {
            return Err(too_deep(&reader.range(at, at + token.len())));
        }
    }
    Ok(())
}

fn starts_line(text: &str, at: usize) -> bool {
    let before = text[..at].trim_end_matches([' ', '\t']);
    before.is_empty() || before.ends_with('\n')
}

/// Parses statement by statement, so that one mistake does not hide the next.
pub(super) fn each_statement(source: &Arc<Source>, first: &PestError) -> Vec<Diagnostic> {
    let text = &source.text;
    let begins_statement = |(at, token): &(usize, &str)| {
        let reserved = STATEMENT_KEYWORDS[..RESERVED_KEYWORDS].contains(token);
        let unindented = *at == 0 || text[..*at].ends_with('\n');
        (reserved && starts_line(text, *at)) || (unindented && STATEMENT_KEYWORDS.contains(token))
    };
    let starts = tokens(text).filter(begins_statement).map(|(at, _)| at);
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
    let found = leading_token(&text[at..]);
    let previous = tokens(&text[..at]).last();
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
            Rule::name | Rule::word | Rule::setting | Rule::pattern
                if !rules.contains(&Rule::number) =>
            {
                "a name"
            }
            Rule::expr | Rule::arith | Rule::number | Rule::binder => "a value",
            Rule::statement | Rule::EOI => "a new statement",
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
        _ if wants_name && STATEMENT_KEYWORDS.contains(&found) => {
            format!("`{found}` is a keyword; choose another name")
        }
        _ if !found.starts_with(char::is_alphabetic) && rules.contains(&Rule::colon) => {
            "constraints and objectives are named: `constraint cap: x <= 4`".into()
        }
        _ if !found.starts_with(char::is_alphabetic) => return None,
        _ if starts_line => format!("did you mean `{}`?", nearest(found, STATEMENT_KEYWORDS)?),
        _ if after_number => {
            let symbols: Vec<&str> = UNITS.iter().map(|unit| unit.symbol).collect();
            format!("write `*` for a product; the units are {}", symbols.join(", "))
        }
        _ => return None,
    })
}
