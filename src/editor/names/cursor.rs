//! What kind of name belongs at a position, judged from the lexemes around it.

use std::ops::Range;
use std::sync::Arc;

use super::locals::{self, Local};
use super::outline;
use crate::diag::Source;
use crate::syntax::lexer::{self, Class, Lexeme};
use crate::syntax::{self, ast::Statement};

pub enum Role<'a> {
    /// The start of an unindented line.
    Statement,
    /// The name that a statement declares, after this keyword.
    Declared(&'a str),
    /// The model of a `use`, `run` or `replay`, if it names one yet.
    Model(Option<Arc<Source>>),
    /// A name in a `with` clause, and the model that it belongs to.
    Setting(Arc<Source>),
    /// A name after `drop`, or in `dual(...)`.
    Constraint,
    /// A name after `is`.
    Interface,
    /// A name after a dot.
    Member(Owner<'a>),
    AfterNumber,
    Value,
}

/// What stands before a dot.
pub enum Owner<'a> {
    /// `g.`
    Name(&'a str),
    /// `l.from.`
    Field(&'a str),
    /// `branches[k].`
    Element(&'a str),
    /// `replay.`, with the model that is replayed.
    Replay(Arc<Source>),
    Unknown,
}

pub struct Cursor<'a> {
    pub role: Role<'a>,
    /// The name that the position touches; empty where there is none yet.
    pub word: Range<usize>,
    pub is_call: bool,
    pub locals: Vec<Local<'a>>,
    /// That of the component that the position is in.
    pub interface: Option<&'a str>,
}

impl<'a> Cursor<'a> {
    /// `None` where no known name can stand: in comments, text, numbers and a network's labels.
    pub fn at(source: &'a Arc<Source>, offset: usize) -> Option<Self> {
        let text = source.text.as_str();
        let statements = lexer::statements(text);
        let statement =
            statements.iter().rfind(|statement| lexer::extent(statement).start <= offset);
        let statement = statement.map_or(&[][..], Vec::as_slice);
        let touched =
            lexer::lexemes(text).take_while(|lexeme| lexeme.start <= offset).filter(|lexeme| {
                offset <= lexeme.end() && (lexeme.class == Class::Word || lexeme.start < offset)
            });
        let touched = touched.filter(|lexeme| lexeme.class != Class::Symbol).last();
        let model = model_name(statement);
        let named_model = || open_model(source, &statement[model.clone()?]);
        let word = touched.map_or(offset..offset, |lexeme| lexeme.start..lexeme.end());
        let before = &statement[..statement.partition_point(|lexeme| lexeme.start < word.start)];
        let is_call = text[word.end..].starts_with('(');
        let kind = lexer::unbracketed(statement).skip_while(|(_, own)| own.text != "is").nth(1);
        let interface = kind.map(|(_, own)| own.text).filter(|_| lexer::has_members(statement));
        let cursor = |role, word| {
            Some(Self { role, word, is_call, interface, locals: locals::at(statement, offset) })
        };

        if touched.is_some_and(|lexeme| lexeme.class == Class::Comment) {
            return None;
        }
        if let Some(model) = &model {
            let name = lexer::extent(&statement[model.clone()]);
            if !model.is_empty() && (name.start..=name.end).contains(&offset) {
                return cursor(Role::Model(named_model()), name);
            } else if before.len() == model.start {
                return cursor(Role::Model(None), word);
            }
        }
        if touched.is_some_and(|lexeme| lexeme.class != Class::Word) {
            return None;
        }
        let role = match before {
            [] => Role::Statement,
            _ if text[..word.start].ends_with('\n') => Role::Statement,
            [keyword, .., name, dot]
                if matches!(
                    [keyword.text, name.text, dot.text],
                    ["replay", "replay" | "later", "."]
                ) =>
            {
                Role::Member(Owner::Replay(named_model()?))
            }
            [owner @ .., dot] if dot.text == "." => Role::Member(owner_of(owner)),
            [keyword, .., is] if (keyword.text, is.text) == ("component", "is") => Role::Interface,
            [keyword, ..] if keyword.text == "drop" => Role::Constraint,
            [.., function, bracket] if (function.text, bracket.text) == ("dual", "(") => {
                Role::Constraint
            }
            [keyword]
                if !matches!(
                    keyword.text,
                    "check" | "expect" | "assume" | "when" | "otherwise"
                ) =>
            {
                Role::Declared(keyword.text)
            }
            [keyword, ..] if keyword.text != "part" && starts_setting(before) => {
                Role::Setting(if keyword.text == "otherwise" {
                    source.clone()
                } else {
                    named_model()?
                })
            }
            [.., number]
                if number.class == Class::Number
                    && !text[number.end()..word.start].contains('\n') =>
            {
                Role::AfterNumber
            }
            [keyword, ..] if keyword.text == "network" && is_network_label(before) => return None,
            _ => Role::Value,
        };
        cursor(role, word)
    }
}

/// Which lexemes name the statement's model; an empty range where that is still to be typed.
fn model_name(statement: &[Lexeme]) -> Option<Range<usize>> {
    let start = match statement.first()?.text {
        "use" => 1,
        "run" if statement.len() >= 3 => 3,
        "replay" => lexer::unbracketed(statement).nth(1).map_or(statement.len(), |(at, _)| at),
        _ => return None,
    };
    let mut end = None;
    let joined = statement[start..].iter().take_while(|lexeme| {
        let is_part = matches!(lexeme.class, Class::Word | Class::Quoted) || lexeme.text == ".";
        is_part && end.replace(lexeme.end()).is_none_or(|end| end == lexeme.start)
    });
    Some(start..start + joined.count())
}

fn open_model(source: &Arc<Source>, name: &[Lexeme]) -> Option<Arc<Source>> {
    // The real parser knows the escapes in a path, which is relative to the source's name.
    let import = Source::new(&source.name, format!("use {}", &source.text[lexer::extent(name)]));
    match syntax::parse(&import).ok()?.first()? {
        Statement::Use(invocation, _) => outline::open(invocation),
        _ => None,
    }
}

fn starts_setting(before: &[Lexeme]) -> bool {
    let outside: Vec<&str> = lexer::unbracketed(before).map(|(_, lexeme)| lexeme.text).collect();
    before.last().is_some_and(|last| matches!(last.text, "with" | ","))
        && outside.contains(&"with")
        && lexer::open_bracket(before).is_none()
}

/// Whether a kind of equipment or a field's name comes next, and not a value.
fn is_network_label(before: &[Lexeme]) -> bool {
    let in_braces = lexer::open_bracket(before).is_some_and(|at| before[at].text == "{");
    in_braces
        && before.last().is_some_and(|last| {
            last.class != Class::Symbol || last.closes() || matches!(last.text, "{" | ",")
        })
}

fn owner_of<'a>(before_dot: &[Lexeme<'a>]) -> Owner<'a> {
    match before_dot {
        [.., dot, field] if dot.text == "." => Owner::Field(field.text),
        [.., name] if name.class == Class::Word => Owner::Name(name.text),
        [inside @ .., last] if last.text == "]" => {
            let set = lexer::open_bracket(inside).and_then(|at| inside[..at].last());
            set.map_or(Owner::Unknown, |set| Owner::Element(set.text))
        }
        _ => Owner::Unknown,
    }
}
