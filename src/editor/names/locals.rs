//! The indices and arguments that are in force at a place in a statement.

use crate::syntax::lexer::{Class, Lexeme, has_members};

pub struct Local<'a> {
    pub name: Lexeme<'a>,
    /// The name that its set starts with, where it is an index on its own.
    pub set: Option<&'a str>,
}

/// A bracket that is being read.
struct Bracket<'a> {
    start: usize,
    /// What follows a comma here is a binder: this is a domain, or `for` has been seen.
    binds: bool,
    is_domain: bool,
    locals: Vec<Local<'a>>,
}

/// Innermost first. A `for` binds in the whole of its bracket, and a domain in the whole statement.
pub fn at<'a>(statement: &[Lexeme<'a>], offset: usize) -> Vec<Local<'a>> {
    let keyword = statement.first().map_or("", |first| first.text);
    let is_unnamed = statement.get(1).is_some_and(|second| second.text == "[");
    let domain_at =
        if is_unnamed || matches!(keyword, "check" | "expect" | "assume" | "when" | "replay") {
            1
        } else {
            2
        };
    let (mut found, mut open) = (members(statement), Vec::<Bracket>::new());
    for (at, lexeme) in statement.iter().enumerate() {
        if lexeme.opens() {
            let is_domain = at == domain_at && (lexeme.text == "[" || keyword == "fn");
            open.push(Bracket { start: lexeme.start, binds: is_domain, is_domain, locals: vec![] });
        } else if lexeme.closes() {
            let holds = |bracket: &Bracket| {
                bracket.is_domain || (bracket.start < offset && offset <= lexeme.start)
            };
            found.extend(open.pop().filter(holds).into_iter().flat_map(|bracket| bracket.locals));
        }
        let Some(bracket) = open.last_mut() else { continue };
        bracket.binds |= lexeme.text == "for";
        if bracket.binds && (lexeme.opens() || matches!(lexeme.text, "," | "for")) {
            let rest = &statement[at + 1..];
            match rest.first() {
                Some(&name)
                    if keyword == "fn" && bracket.is_domain && name.class == Class::Word =>
                {
                    bracket.locals.push(Local { name, set: None });
                }
                _ => bracket.locals.extend(pattern(rest)),
            }
        }
    }
    let unclosed = open.into_iter().rev().filter(|bracket| bracket.start < offset);
    found.extend(unclosed.flat_map(|bracket| bracket.locals));
    found.sort_by_key(|local| std::cmp::Reverse(local.name.start));
    found
}

/// The params and members that a component declares.
fn members<'a>(statement: &[Lexeme<'a>]) -> Vec<Local<'a>> {
    let (mut found, mut depth, mut is_list) = (Vec::new(), 0, false);
    for pair in statement.windows(2).filter(|_| has_members(statement)) {
        depth += i32::from(pair[0].opens()) - i32::from(pair[0].closes());
        let declares = match pair[0].text {
            _ if depth != 1 => false,
            word @ ("(" | "input" | "output" | "var" | "state" | "discrete" | "let" | "part") => {
                is_list = matches!(word, "(" | "input" | "output");
                true
            }
            "," => is_list,
            _ => false,
        };
        found.extend(
            (declares && pair[1].class == Class::Word)
                .then_some(Local { name: pair[1], set: None }),
        );
    }
    found
}

/// The names of the `i in I` or `(i, j) in P` that `lexemes` start with.
fn pattern<'a>(lexemes: &[Lexeme<'a>]) -> Vec<Local<'a>> {
    let is_word = |lexeme: &&Lexeme| lexeme.class == Class::Word;
    match lexemes {
        [name, next, rest @ ..] if is_word(&name) && next.text == "in" => {
            vec![Local { name: *name, set: rest.first().map(|set| set.text) }]
        }
        [first, rest @ ..] if first.text == "(" => {
            let length = rest.iter().take_while(|next| is_word(next) || next.text == ",").count();
            let (inside, after) = rest.split_at(length);
            let binds = after.iter().take(2).map(|next| next.text).eq([")", "in"]);
            let names = inside.iter().filter(|name| binds && is_word(name));
            names.map(|&name| Local { name, set: None }).collect()
        }
        _ => Vec::new(),
    }
}
