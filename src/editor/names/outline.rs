//! The statements of a file that can be understood, and the files that they name.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::check::names::{Files, identity};
use crate::diag::{Error, Source};
use crate::syntax;
use crate::syntax::ast::{Definition, Invocation, Statement};
use crate::syntax::lexer::{self, Lexeme};

pub struct Outline {
    pub source: Arc<Source>,
    pub statements: Vec<Statement>,
}

impl Outline {
    pub fn of(source: &Arc<Source>) -> Self {
        Self { source: source.clone(), statements: parse_sound_part(source).unwrap_or_default() }
    }

    /// The models that it uses, runs or replays.
    fn invocations(&self) -> impl Iterator<Item = &Invocation> {
        let all = self.statements.iter().filter_map(|statement| match statement {
            Statement::Use(invocation, _) => Some(invocation),
            Statement::Replay(replay) => Some(&replay.model),
            Statement::Declare(declaration) => match &declaration.definition {
                Definition::Run(invocation) => Some(invocation),
                _ => None,
            },
            _ => None,
        });
        all.filter(|own| !own.is_itself())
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

pub fn parse_sound_part(source: &Arc<Source>) -> Result<Vec<Statement>, Error> {
    let mended = || syntax::parse(&without_faults(source, &lexer::statements(&source.text)));
    Ok(syntax::parse(source).or_else(|_| mended()).unwrap_or_default())
}

pub fn open(invocation: &Invocation) -> Option<Arc<Source>> {
    Some(Files::new(|_| Ok(Vec::new())).open(invocation).ok()?.source)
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

/// A file's own doc: its leading `##` block.
pub fn file_doc(source: &Source) -> String {
    let lines = source.text.trim_start().lines().map_while(|line| line.strip_prefix("##"));
    lines.map(str::trim).collect::<Vec<_>>().join("\n")
}
