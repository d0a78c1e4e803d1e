//! The names that fit a position. Completion lists them; hover and go to definition pick one.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::cursor::{Cursor, Owner, Role};
use super::locals::Local;
use super::scope::{Scope, Symbol};
use super::{members, outline};
use crate::check::{builtins, library};
use crate::diag::{Source, Span};
use crate::editor::Fields;
use crate::syntax::ast::{Component, Declaration};
use crate::syntax::keywords::{CLAUSES, RESERVED_STATEMENTS, SOFT_STATEMENTS};
use crate::syntax::units::UNITS;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Keyword,
    Unit,
    File,
    Function,
    Variable,
    Data,
    Constraint,
    Field,
}

pub struct Entry {
    pub name: String,
    pub kind: Kind,
    /// One line that says what it is.
    pub summary: String,
    pub doc: String,
    pub definition: Option<Span>,
    pub statement: Option<Span>,
    /// Otherwise it is understood here, but completion leaves it out.
    suggested: bool,
}

impl Entry {
    fn new(name: &str, kind: Kind, summary: impl Into<String>, doc: &str) -> Self {
        Self {
            name: name.into(),
            kind,
            summary: summary.into(),
            doc: doc.into(),
            definition: None,
            statement: None,
            suggested: true,
        }
    }

    fn of_symbol(symbol: &Symbol) -> Self {
        let kind = match symbol.keyword {
            "fn" | "component" | "interface" => Kind::Function,
            _ if !symbol.is_value() => Kind::Constraint,
            "var" | "state" | "discrete" | "let" | "input" | "part" | "output" => Kind::Variable,
            _ => Kind::Data,
        };
        let summary = format!("{} {}", symbol.keyword, symbol.head);
        Self {
            definition: Some(symbol.name.clone()),
            statement: Some(symbol.statement.clone()),
            ..Self::new(symbol.name.text(), kind, summary, &symbol.doc)
        }
    }

    fn of_member(member: &Arc<Declaration>) -> Self {
        let summary = format!("{} {}", member.definition.keyword(), member.name.text);
        Self {
            definition: Some(member.name.span.clone()),
            ..Self::new(&member.name.text, Kind::Variable, summary, &member.doc)
        }
    }

    fn of_file(name: &str, source: &Arc<Source>) -> Self {
        let entry = Self::new(name, Kind::File, &source.name, &outline::file_doc(source));
        Self { definition: Some(Span::new(source, 0, 0)), ..entry }
    }

    fn of_local(local: &Local, source: &Arc<Source>) -> Self {
        let name = local.name;
        let summary = local.set.map_or(name.text.into(), |set| format!("{} in {set}", name.text));
        let definition = Some(Span::new(source, name.start, name.end()));
        Self { definition, ..Self::new(name.text, Kind::Variable, summary, "") }
    }

    fn suggested_if(self, suggested: bool) -> Self {
        Self { suggested, ..self }
    }
}

/// The bytes that a completion at `offset` replaces, and the choices, nearest scope first.
pub fn completions(
    source: &Arc<Source>,
    offset: usize,
    fields: &Fields,
) -> (Range<usize>, Vec<Entry>) {
    let Some(cursor) = Cursor::at(source, offset) else { return (offset..offset, Vec::new()) };
    let (mut entries, mut seen) = (entries(&cursor, source, fields), FxHashSet::default());
    let in_path = source.text[cursor.word.clone()].starts_with('"');
    entries.retain(|entry| entry.suggested && !in_path && seen.insert(entry.name.clone()));
    (cursor.word, entries)
}

/// The name at `offset`, and what it stands for.
pub fn meaning(
    source: &Arc<Source>,
    offset: usize,
    fields: &Fields,
) -> Option<(Range<usize>, Entry)> {
    let cursor = Cursor::at(source, offset)?;
    let word = &source.text[cursor.word.clone()];
    let named = entries(&cursor, source, fields).into_iter().filter(|entry| entry.name == word);
    // A set called `all` does not hide the function `all(...)`.
    let entry = named.min_by_key(|entry| cursor.is_call && entry.kind != Kind::Function)?;
    Some((cursor.word, entry))
}

fn entries(cursor: &Cursor, source: &Arc<Source>, fields: &Fields) -> Vec<Entry> {
    let scope = || Scope::with_importers(source);
    let unsuggested =
        |entries: Vec<Entry>| entries.into_iter().map(|entry| entry.suggested_if(false));
    match &cursor.role {
        Role::Statement => {
            let keywords = RESERVED_STATEMENTS.iter().chain(&SOFT_STATEMENTS);
            let keywords = keywords.map(|(word, doc)| Entry::new(word, Kind::Keyword, *word, doc));
            keywords.chain(unsuggested(values(cursor, source, &scope()))).collect()
        }
        Role::Declared(keyword) => {
            unsuggested(symbols(&scope(), |symbol| symbol.keyword == *keyword)).collect()
        }
        Role::Model(named) => {
            let word = &source.text[cursor.word.clone()];
            let named = named.iter().map(|file| Entry::of_file(word, file).suggested_if(false));
            let files = library::FILES.iter().map(|file| &file.source);
            files.map(|file| Entry::of_file(&file.name, file)).chain(named).collect()
        }
        Role::Setting(model) => {
            let scope = Scope::of(model);
            let settable = scope.symbols.iter().rev().filter(|symbol| symbol.is_settable());
            settable
                .map(|symbol| Entry::of_symbol(symbol).suggested_if(symbol.is_setting()))
                .collect()
        }
        Role::Constraint => {
            symbols(&scope(), |symbol| !symbol.is_value() && symbol.keyword != "interface")
        }
        Role::Interface => symbols(&scope(), |symbol| symbol.keyword == "interface"),
        Role::Member(owner) => members_of(owner, &cursor.locals, &scope(), fields),
        Role::AfterNumber => units().chain(clauses()).collect(),
        Role::Value => values(cursor, source, &scope()),
    }
}

fn symbols(scope: &Scope, wanted: impl Fn(&Symbol) -> bool) -> Vec<Entry> {
    scope.symbols.iter().rev().filter(|symbol| wanted(symbol)).map(Entry::of_symbol).collect()
}

fn values(cursor: &Cursor, source: &Arc<Source>, scope: &Scope) -> Vec<Entry> {
    let locals = cursor.locals.iter().map(|local| Entry::of_local(local, source));
    let constants =
        builtins::VALUES.iter().map(|(_, name, doc)| Entry::new(name, Kind::Data, *name, doc));
    let functions = builtins::FUNCTIONS.iter().map(|function| {
        Entry::new(function.name, Kind::Function, format!("{}(...)", function.name), function.doc)
    });
    let declared = symbols(scope, Symbol::is_value);
    let given = cursor.interface.and_then(|name| members::ports_of(name, true, scope));
    let given = given.into_iter().flat_map(Component::declarations).map(Entry::of_member);
    locals.chain(given).chain(declared).chain(constants).chain(functions).chain(clauses()).collect()
}

fn clauses() -> impl Iterator<Item = Entry> {
    CLAUSES.into_iter().map(|word| Entry::new(word, Kind::Keyword, word, ""))
}

fn units() -> impl Iterator<Item = Entry> {
    UNITS.iter().map(|unit| {
        let doc = unit
            .dimension
            .map_or("Per unit.".into(), |dimension| format!("The unit of {}.", dimension.noun()));
        Entry::new(unit.symbol, Kind::Unit, unit.symbol, &doc)
    })
}

fn members_of(owner: &Owner, locals: &[Local], scope: &Scope, fields: &Fields) -> Vec<Entry> {
    if let Some(model) = members::model(owner, scope) {
        return symbols(&Scope::of(&model), |symbol| symbol.is_value() && symbol.keyword != "fn");
    }
    if let Some(component) = members::component(owner, scope) {
        return component.declarations().map(Entry::of_member).collect();
    }
    let known = members::equipment(owner, locals, scope)
        .and_then(|equipment| fields.iter().find(|(kind, _)| *kind == equipment));
    let candidates = known.map_or(fields, std::slice::from_ref);
    let entry = |name: &&str| {
        let owners = candidates.iter().filter(|(_, names)| names.contains(name));
        let kinds: Vec<&str> = owners.map(|(kind, _)| *kind).collect();
        Entry::new(name, Kind::Field, *name, &format!("A field of a {}.", kinds.join(" or a ")))
    };
    candidates.iter().flat_map(|(_, names)| names).map(entry).collect()
}
