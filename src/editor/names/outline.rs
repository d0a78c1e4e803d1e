//! The statements of a file that can be understood, and the files that they name.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::lexer::{self, Lexeme};
use crate::diag::{Source, Span};
use crate::input;
use crate::model::library;
use crate::syntax;
use crate::syntax::ast::{Definition, Invocation, Statement};

pub struct Outline {
    pub source: Arc<Source>,
    pub statements: Vec<Statement>,
    extents: Vec<Range<usize>>,
}

impl Outline {
    pub fn of(source: &Arc<Source>) -> Self {
        let pieces = lexer::statements(&source.text);
        let statements = syntax::parse(source)
            .or_else(|_| syntax::parse(&without_faults(source, &pieces)))
            .unwrap_or_default();
        let extents = pieces.iter().map(|piece| lexer::extent(piece)).collect();
        Self { source: source.clone(), statements, extents }
    }

    /// The whole statement that holds the byte at `offset`.
    pub fn statement_at(&self, offset: usize) -> Span {
        let at = self.extents.partition_point(|extent| extent.end <= offset);
        let extent = self.extents.get(at).cloned().unwrap_or_default();
        Span::new(&self.source, extent.start, extent.end)
    }

    /// The models that it uses, runs or replays.
    fn invocations(&self) -> impl Iterator<Item = &Invocation> {
        self.statements.iter().filter_map(|statement| match statement {
            Statement::Use(invocation) => Some(invocation),
            Statement::Replay(replay) => Some(&replay.model),
            Statement::Declare(declaration) => match &declaration.definition {
                Definition::Run(invocation) => Some(invocation),
                _ => None,
            },
            _ => None,
        })
    }

    /// Each file that this one leads to, with the first model name here that leads to it.
    pub fn routes(&self) -> Vec<(PathBuf, Range<usize>)> {
        let (mut routes, mut seen) = (Vec::new(), FxHashSet::from_iter([identity(&self.source)]));
        for invocation in self.invocations() {
            let name = &invocation.target.span;
            let mut pending = Vec::from_iter(open(invocation));
            while let Some(source) = pending.pop() {
                if seen.insert(identity(&source)) {
                    routes.push((identity(&source), name.start..name.end));
                    pending.extend(Self::of(&source).invocations().filter_map(open));
                }
            }
        }
        routes
    }
}

/// A copy with what does not parse blanked out, so that every offset stays as it was.
fn without_faults(source: &Source, statements: &[Vec<Lexeme>]) -> Arc<Source> {
    let parses = |lexemes: &&[Lexeme]| {
        syntax::parse(&Source::new("", &source.text[lexer::extent(lexemes)])).is_ok()
    };
    let mut text = source.text.clone();
    for statement in statements {
        // The next statement may be half typed, and so not yet be known for one.
        let unindented = |lexeme: &Lexeme| source.text[..lexeme.start].ends_with('\n');
        let before_next = statement.iter().skip(1).position(unindented).map(|at| at + 1);
        // Failing that, `use std.opf` and `var x` mean something without the rest.
        let before_settings = statement.iter().position(|lexeme| lexeme.text == "with");
        let lengths = [Some(statement.len()), before_next, before_settings, Some(2)];
        let sound = lengths.into_iter().filter_map(|length| statement.get(..length?)).find(parses);
        let fault = lexer::extent(&statement[sound.map_or(0, <[_]>::len)..]);
        text.replace_range(fault.clone(), &" ".repeat(fault.len()));
    }
    Arc::new(Source { name: source.name.clone(), text, library: source.library })
}

/// The same for every spelling of one file's path.
pub fn identity(source: &Source) -> PathBuf {
    let path = Path::new(&source.name);
    let canonical = if source.library { None } else { path.canonicalize().ok() };
    canonical.unwrap_or_else(|| path.to_owned())
}

pub fn open(invocation: &Invocation) -> Option<Arc<Source>> {
    let target = &invocation.target;
    if !invocation.is_path {
        return library::find(&target.text).ok().map(|file| file.source.clone());
    }
    let path = Path::new(&target.span.source.name).parent()?.join(&target.text);
    let text = path.is_file().then(|| input::read_text(&path).ok())??;
    Some(Source::new(path.display().to_string(), text))
}

/// A file's own doc: its leading `##` block.
pub fn file_doc(source: &Source) -> String {
    let lines = source.text.trim_start().lines().map_while(|line| line.strip_prefix("##"));
    lines.map(str::trim).collect::<Vec<_>>().join("\n")
}
