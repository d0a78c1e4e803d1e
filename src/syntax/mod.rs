//! Text in, syntax tree out.

pub mod ast;
mod component;
mod errors;
mod expr;
pub mod keywords;
pub mod lexer;
mod statement;
pub mod units;

use std::sync::Arc;

use pest::Parser;

use crate::diag::{Diagnostic, Error, Fallible, Source, Span};
use crate::limits;
use ast::{Expr, Statement};

pub use component::RESULT;

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/tsr.pest"]
pub struct Grammar;

type Pair<'a> = pest::iterators::Pair<'a, Rule>;

/// Parses a file, and reports every statement that is malformed.
pub fn parse(source: &Arc<Source>) -> Result<Vec<Statement>, Error> {
    if source.text.len() > limits::SOURCE_BYTES {
        let message =
            format!("{}: the file is larger than {} MB", source.name, limits::SOURCE_BYTES >> 20);
        return Err(Diagnostic::plain(message)
            .hint("keep large tables in CSV or JSON, and pass them with --data")
            .into());
    }
    let whole = Reader { source, offset: 0 };
    errors::refuse_deep_nesting(&whole, &source.text)?;
    with_parser_stack(|| match Grammar::parse(Rule::file, &source.text) {
        Ok(pairs) => {
            let statements = pairs.filter(|pair| pair.as_rule() == Rule::statement);
            let (mut parsed, mut faults) = (Vec::new(), Vec::new());
            for pair in statements {
                match whole.statement(pair) {
                    Ok(statement) => parsed.push(statement),
                    Err(fault) => faults.push(fault),
                }
            }
            if faults.is_empty() { Ok(parsed) } else { Err(Error(faults)) }
        }
        Err(first) => Err(Error(errors::each_statement(source, &first))),
    })
}

/// Parses `source` as expressions between commas, as `--set` gives them.
pub fn parse_values(source: &Arc<Source>) -> Fallible<Vec<Expr>> {
    parse_part(&Span::new(source, 0, source.text.len()), Rule::lone_values)
}

fn parse_part(span: &Span, rule: Rule) -> Fallible<Vec<Expr>> {
    let reader = Reader { source: &span.source, offset: span.start };
    errors::refuse_deep_nesting(&reader, span.text())?;
    with_parser_stack(|| {
        let pairs = Grammar::parse(rule, span.text())
            .map_err(|error| errors::describe(&reader, span.text(), &error))?;
        pairs.filter(|pair| pair.as_rule() == Rule::expr).map(|pair| reader.expr(pair, 0)).collect()
    })
}

/// The generated parser recurses; this is room for the deepest nesting allowed.
fn with_parser_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(6 << 20, 16 << 20, work)
}

/// Turns pest's pairs into the tree. `offset` is where the parsed text starts in the source.
struct Reader<'a> {
    source: &'a Arc<Source>,
    offset: usize,
}

impl Reader<'_> {
    fn range(&self, start: usize, end: usize) -> Span {
        Span::new(self.source, self.offset + start, self.offset + end)
    }

    fn span(&self, pair: &Pair) -> Span {
        self.range(pair.as_span().start(), pair.as_span().end())
    }

    fn name(&self, pair: &Pair) -> ast::Name {
        ast::Name { text: pair.as_str().to_owned(), span: self.span(pair) }
    }
}

/// The children of a pair, taken by rule so that punctuation needs no mention.
struct Children<'a> {
    pairs: Vec<Pair<'a>>,
    span: Span,
}

impl<'a> Children<'a> {
    fn of(reader: &Reader, pair: Pair<'a>) -> Self {
        Self { span: reader.span(&pair), pairs: pair.into_inner().collect() }
    }

    fn optional(&mut self, rule: Rule) -> Option<Pair<'a>> {
        let at = self.pairs.iter().position(|pair| pair.as_rule() == rule)?;
        Some(self.pairs.remove(at))
    }

    fn required(&mut self, rule: Rule) -> Fallible<Pair<'a>> {
        self.optional(rule)
            .ok_or_else(|| Diagnostic::error(&self.span, format!("expected {rule:?} here")))
    }

    fn all(&mut self, rule: Rule) -> Vec<Pair<'a>> {
        self.pairs.extract_if(.., |pair| pair.as_rule() == rule).collect()
    }
}

/// The `##` lines directly above a statement.
fn doc_above(statement: &Span) -> String {
    let before = statement.source.text[..statement.start].trim_end_matches([' ', '\t']);
    if !before.ends_with('\n') {
        return String::new();
    }
    let comments = before.lines().rev().map_while(|line| line.trim().strip_prefix("##"));
    let mut lines: Vec<&str> = comments.map(str::trim).collect();
    lines.reverse();
    lines.join("\n")
}
