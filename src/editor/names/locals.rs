//! The indices and arguments that are in force at a place in a statement.

use super::lexer::{Class, Lexeme};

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
    let domain_at = if matches!(keyword, "check" | "expect" | "replay") { 1 } else { 2 };
    let (mut found, mut open) = (Vec::new(), Vec::<Bracket>::new());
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
