//! Expressions: precedence over the grammar's flat operator sequences.

use std::iter::Peekable;

use pest::iterators::Pairs;

use super::ast::{Binder, Comparison, Expr, ExprKind, Items, Operator};
use super::units::Unit;
use super::{Children, Pair, Reader, Rule, errors};
use crate::diag::{Diagnostic, Fallible};
use crate::limits;

type Tokens<'a> = Peekable<Pairs<'a, Rule>>;

/// From the loosest to the tightest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Or,
    And,
    Compare,
    Range,
    Sum,
    Product,
    Power,
}

fn level_of(rule: Rule) -> Option<Level> {
    Some(match rule {
        Rule::kw_or => Level::Or,
        Rule::kw_and => Level::And,
        Rule::kw_in | Rule::not_in => Level::Compare,
        Rule::range => Level::Range,
        Rule::add | Rule::subtract => Level::Sum,
        Rule::multiply | Rule::divide | Rule::remainder => Level::Product,
        Rule::power => Level::Power,
        _ => return comparison(rule).map(|_| Level::Compare),
    })
}

fn comparison(rule: Rule) -> Option<Comparison> {
    Some(match rule {
        Rule::eq => Comparison::Equal,
        Rule::ne => Comparison::NotEqual,
        Rule::lt => Comparison::Less,
        Rule::le => Comparison::LessEqual,
        Rule::gt => Comparison::Greater,
        Rule::ge => Comparison::GreaterEqual,
        _ => return None,
    })
}

fn operator(rule: Rule) -> Operator {
    match rule {
        Rule::add => Operator::Add,
        Rule::subtract => Operator::Subtract,
        Rule::multiply => Operator::Multiply,
        Rule::divide => Operator::Divide,
        _ => Operator::Remainder,
    }
}

fn tighter(level: Level) -> Level {
    match level {
        Level::Or => Level::And,
        Level::And => Level::Compare,
        Level::Compare => Level::Range,
        Level::Range => Level::Sum,
        Level::Sum => Level::Product,
        Level::Product | Level::Power => Level::Power,
    }
}

impl Reader<'_> {
    pub(super) fn expr(&self, pair: Pair, depth: usize) -> Fallible<Expr> {
        self.climb(&mut pair.into_inner().peekable(), Level::Or, depth)
    }

    fn climb(&self, tokens: &mut Tokens, loosest: Level, depth: usize) -> Fallible<Expr> {
        let mut left = self.operand(tokens, depth)?;
        while let Some(level) = tokens
            .peek()
            .and_then(|token| level_of(token.as_rule()))
            .filter(|level| *level >= loosest)
        {
            let mut rest = Vec::new();
            while let Some(token) = tokens.next_if(|token| level_of(token.as_rule()) == Some(level))
            {
                rest.push((token.as_rule(), self.climb(tokens, tighter(level), depth + 1)?));
            }
            left = join(left, level, rest)?;
        }
        Ok(left)
    }

    fn operand(&self, tokens: &mut Tokens, mut depth: usize) -> Fallible<Expr> {
        let token = tokens
            .next()
            .ok_or_else(|| Diagnostic::error(&self.range(0, 0), "expected a value"))?;
        let start = self.span(&token);
        // Each bracket can add a level for every precedence.
        let too_deep = |depth: usize| depth > 4 * limits::NESTING;
        if too_deep(depth) {
            return Err(errors::too_deep(&start));
        }
        let rule = token.as_rule();
        if matches!(rule, Rule::negate | Rule::positive | Rule::kw_not) {
            let level = if rule == Rule::kw_not { Level::Compare } else { Level::Power };
            let inner = self.climb(tokens, level, depth + 1)?;
            let span = start.to(&inner.span);
            return Ok(match rule {
                Rule::negate => Expr { kind: ExprKind::Negate(inner.into()), span },
                Rule::kw_not => Expr { kind: ExprKind::Not(inner.into()), span },
                _ => inner,
            });
        }
        let mut value = match tokens.next_if(|next| next.as_rule() == Rule::arguments) {
            Some(arguments) => self.call(&token, arguments, depth + 1)?,
            None => self.primary(token, depth + 1)?,
        };
        while let Some(suffix) =
            tokens.next_if(|token| matches!(token.as_rule(), Rule::index | Rule::field))
        {
            depth += 1;
            let span = start.to(&self.span(&suffix));
            if too_deep(depth) {
                return Err(errors::too_deep(&span));
            }
            let mut parts = Children::of(self, suffix);
            let kind = match parts.optional(Rule::name) {
                Some(word) => ExprKind::Field(value.into(), self.name(&word)),
                None => ExprKind::Index(value.into(), self.exprs(&mut parts, depth + 1)?),
            };
            value = Expr { kind, span };
        }
        Ok(value)
    }

    fn call(&self, name: &Pair, arguments: Pair, depth: usize) -> Fallible<Expr> {
        let (name, mut parts) = (self.name(name), Children::of(self, arguments));
        let span = name.span.to(&parts.span);
        let (items, settings) = (self.items(&mut parts, depth)?, self.settings(&mut parts)?);
        Ok(Expr { kind: ExprKind::Call(name, items, settings), span })
    }

    fn primary(&self, pair: Pair, depth: usize) -> Fallible<Expr> {
        let (rule, text, mut span) = (pair.as_rule(), pair.as_str(), self.span(&pair));
        let mut parts = Children::of(self, pair);
        let kind = match rule {
            Rule::number => {
                let value = parts
                    .required(Rule::digits)?
                    .as_str()
                    .parse::<f64>()
                    .ok()
                    .filter(|value| value.is_finite());
                let value = value.ok_or_else(|| {
                    Diagnostic::error(&span, "this number is too large")
                        .hint("write `inf` for no limit")
                })?;
                ExprKind::Number(
                    value,
                    parts.optional(Rule::unit).and_then(|unit| Unit::named(unit.as_str())),
                )
            }
            Rule::string => ExprKind::Text(unquote(text)),
            Rule::kw_true | Rule::kw_false => ExprKind::Bool(rule == Rule::kw_true),
            Rule::conditional => {
                let mut next = || self.expr(parts.required(Rule::expr)?, depth);
                let branches = [next()?, next()?, next()?];
                span = span.to(&branches[2].span);
                ExprKind::If(Box::new(branches))
            }
            Rule::square => ExprKind::List(self.items(&mut parts, depth)?),
            Rule::curly => ExprKind::Set(self.items(&mut parts, depth)?),
            Rule::round => match <[Expr; 1]>::try_from(self.exprs(&mut parts, depth)?) {
                Ok([only]) => only.kind,
                Err(several) => ExprKind::Tuple(several),
            },
            _ => ExprKind::Name(text.to_owned()),
        };
        Ok(Expr { kind, span })
    }

    pub(super) fn exprs(&self, parts: &mut Children, depth: usize) -> Fallible<Vec<Expr>> {
        parts.all(Rule::expr).into_iter().map(|pair| self.expr(pair, depth)).collect()
    }

    fn items(&self, parts: &mut Children, depth: usize) -> Fallible<Items> {
        Ok(match parts.optional(Rule::loops) {
            Some(loops) => Items::Generated(
                self.expr(parts.required(Rule::expr)?, depth)?.into(),
                self.binders(loops, depth)?,
            ),
            None => Items::Listed(self.exprs(parts, depth)?),
        })
    }

    pub(super) fn binders(&self, pair: Pair, depth: usize) -> Fallible<Vec<Binder>> {
        let binder = |pair| {
            let mut parts = Children::of(self, pair);
            let names = parts
                .optional(Rule::pattern)
                .map_or(Vec::new(), |pattern| Children::of(self, pattern).all(Rule::name));
            Ok(Binder {
                names: names.iter().map(|name| self.name(name)).collect(),
                set: self.expr(parts.required(Rule::expr)?, depth)?,
                filter: self.clause(&mut parts, Rule::filter, depth)?,
            })
        };
        Children::of(self, pair).all(Rule::binder).into_iter().map(binder).collect()
    }

    /// The expression of an optional clause such as `if c` or `start e`.
    pub(super) fn clause(
        &self,
        parts: &mut Children,
        rule: Rule,
        depth: usize,
    ) -> Fallible<Option<Expr>> {
        let value = parts.optional(rule).and_then(|clause| clause.into_inner().next_back());
        value.map(|pair| self.expr(pair, depth)).transpose()
    }
}

fn join(left: Expr, level: Level, mut rest: Vec<(Rule, Expr)>) -> Fallible<Expr> {
    let span = rest.last().map_or(left.span.clone(), |(_, last)| left.span.to(&last.span));
    let unchainable =
        |rule: &Rule| matches!(rule, Rule::kw_in | Rule::not_in | Rule::range | Rule::power);
    if rest.iter().any(|(rule, _)| unchainable(rule)) {
        let (Some((rule, right)), true) = (rest.pop(), rest.is_empty()) else {
            return Err(
                Diagnostic::error(&span, "`in` and `..` cannot be chained").hint("add brackets")
            );
        };
        let (left, right) = (Box::new(left), Box::new(right));
        let kind = match rule {
            Rule::kw_in => ExprKind::Member(left, right),
            Rule::not_in => ExprKind::Not(
                Expr { kind: ExprKind::Member(left, right), span: span.clone() }.into(),
            ),
            Rule::range => ExprKind::Range(left, right),
            _ => ExprKind::Power(left, right),
        };
        return Ok(Expr { kind, span });
    }
    let rest = rest.into_iter();
    let kind = match level {
        Level::Or => ExprKind::Or(std::iter::once(left).chain(rest.map(|(_, e)| e)).collect()),
        Level::And => ExprKind::And(std::iter::once(left).chain(rest.map(|(_, e)| e)).collect()),
        Level::Compare => ExprKind::Compare(
            left.into(),
            rest.filter_map(|(rule, e)| Some((comparison(rule)?, e))).collect(),
        ),
        _ => ExprKind::Arithmetic(left.into(), rest.map(|(rule, e)| (operator(rule), e)).collect()),
    };
    Ok(Expr { kind, span })
}

pub(super) fn unquote(quoted: &str) -> String {
    unescape(&quoted[1..quoted.len() - 1])
}

/// Only `\"` and `\\` are escapes, so that a Windows path reads as written.
pub(super) fn unescape(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    let mut characters = text.chars().peekable();
    while let Some(character) = characters.next() {
        let escaped = characters.next_if(|next| character == '\\' && matches!(next, '"' | '\\'));
        plain.push(escaped.unwrap_or(character));
    }
    plain
}
