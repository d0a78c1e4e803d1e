//! Syntax trees in, one checked [`Model`] out: imports merged, names resolved, no data read yet.

pub mod builtins;
mod dimensions;
pub mod library;
mod load;
mod merge;
mod replay;
mod resolve;

use std::path::PathBuf;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::diag::{Diagnostic, Source, Span};
use crate::syntax::ast::{self, Definition, Expr};

pub use load::{load, load_source};
pub use replay::{Equalities, Reach, Replay, Timed};
pub use resolve::check_expression;

pub type DeclId = usize;
pub type ScopeId = usize;

/// The names that one file sees.
#[derive(Clone)]
pub struct Scope {
    pub source: Arc<Source>,
    pub names: FxHashMap<String, DeclId>,
    /// The `use` that brought the file in, and the file that holds it.
    pub imported_by: Option<(Span, ScopeId)>,
}

/// A piece of syntax with the file whose names it uses.
#[derive(Clone)]
pub struct Scoped<T> {
    pub syntax: T,
    pub scope: ScopeId,
}

#[derive(Clone)]
pub struct Decl {
    pub syntax: Arc<ast::Declaration>,
    pub scope: ScopeId,
    /// Its name in results: qualified by its file where a later file took the plain one.
    pub label: String,
    /// The value given by `use ... with`.
    pub setting: Option<Scoped<Expr>>,
    /// The model of a `run`.
    pub model: Option<Arc<Model>>,
    /// In a replay: the declaration of the solved model that supplies the value.
    pub inherited: Option<DeclId>,
    pub uses: Vec<DeclId>,
    /// It depends on a variable.
    pub symbolic: bool,
    /// It depends on a time grid.
    pub timed: bool,
}

#[derive(Clone)]
pub struct Constraint {
    pub syntax: Arc<ast::Constraint>,
    pub scope: ScopeId,
    pub label: String,
}

#[derive(Clone, Default)]
pub struct Model {
    pub name: String,
    /// The first is the file that the user named.
    pub scopes: Vec<Scope>,
    pub decls: Vec<Decl>,
    /// Declarations, each after those it uses.
    pub order: Vec<DeclId>,
    pub constraints: Vec<Constraint>,
    pub objective: Option<Scoped<Arc<ast::Objective>>>,
    pub checks: Vec<Scoped<Arc<ast::Check>>>,
    pub network: Option<Scoped<Arc<ast::Network>>>,
    pub data_files: Vec<PathBuf>,
    pub replay: Option<Replay>,
    pub fallbacks: Vec<Scoped<Arc<ast::Otherwise>>>,
    pub warnings: Vec<Diagnostic>,
    /// What only `tsrc check` and the editor mention.
    pub lints: Vec<Diagnostic>,
}

impl Decl {
    pub fn name(&self) -> &ast::Name {
        &self.syntax.name
    }

    pub fn is_settable(&self) -> bool {
        matches!(self.syntax.definition, Definition::Param(_) | Definition::Set(_))
    }

    pub fn default_value(&self) -> Option<&Expr> {
        match &self.syntax.definition {
            Definition::Param(value) | Definition::Set(value) => value.as_ref(),
            _ => None,
        }
    }
}

impl Model {
    pub fn lookup(&self, scope: ScopeId, name: &str) -> Option<DeclId> {
        self.scopes[scope].names.get(name).copied()
    }

    /// A declaration by the name that the user's file or a result gives it.
    pub fn named(&self, name: &str) -> Option<DeclId> {
        self.lookup(0, name).or_else(|| self.decls.iter().position(|decl| decl.label == name))
    }

    pub fn settable_names(&self) -> impl Iterator<Item = &str> {
        self.decls.iter().filter(|decl| decl.is_settable()).map(|decl| decl.label.as_str())
    }

    /// Spreadsheets change the case of headers, so an exact name is preferred but not needed.
    pub fn settable_by_header(&self, header: &str) -> Option<DeclId> {
        let loosely = || self.settable_names().find(|name| name.eq_ignore_ascii_case(header));
        self.settable(header, None).ok().or_else(|| self.named(loosely()?))
    }

    /// Warnings about values typed after `--set`.
    pub fn doubts(&self, values: &[(String, String)]) -> Vec<Diagnostic> {
        let doubt = |(name, text): &(String, String)| {
            dimensions::doubt_bare_number(&self.decls[self.named(name)?], text)
        };
        values.iter().filter_map(doubt).collect()
    }

    /// The param or set called `name`, or an error that suggests one.
    pub fn settable(&self, name: &str, span: Option<&Span>) -> Result<DeclId, Diagnostic> {
        let mut error = match self.named(name) {
            Some(id) if self.decls[id].is_settable() => return Ok(id),
            Some(id) => not_settable(&self.decls[id]),
            None => Diagnostic::plain(format!("{} has no param `{name}`", self.name))
                .suggest(name, self.settable_names()),
        };
        error.span = span.cloned();
        Err(error)
    }

    /// Adds the user's `use` line to a diagnostic that would otherwise show only the library.
    pub fn trace_to_user(&self, diagnostic: Diagnostic) -> Diagnostic {
        let Some(span) = diagnostic.span.clone().filter(|_| !diagnostic.reaches_user()) else {
            return diagnostic;
        };
        let places: Vec<&Span> =
            std::iter::once(&span).chain(diagnostic.trace.iter().map(|(span, _)| span)).collect();
        let holds =
            |scope: &Scope| places.iter().any(|place| Arc::ptr_eq(&scope.source, &place.source));
        let mut scope = self.scopes.iter().position(holds);
        while let Some((import, importer)) =
            scope.and_then(|scope| self.scopes[scope].imported_by.as_ref())
        {
            if !import.in_library() {
                return diagnostic.via(import, "in the model used here");
            }
            scope = Some(*importer);
        }
        diagnostic
    }

    /// Whether the objective itself names a declaration.
    pub fn is_in_objective(&self, id: DeclId) -> bool {
        self.objective.as_ref().is_some_and(|objective| {
            objective.syntax.body.mentions(|name| self.lookup(objective.scope, name) == Some(id))
        })
    }

    /// This model and every one that it runs or replays.
    pub fn with_nested(&self) -> Vec<&Model> {
        let nested = self
            .decls
            .iter()
            .filter_map(|decl| decl.model.as_ref())
            .chain(self.replay.iter().map(|replay| &replay.model));
        [self].into_iter().chain(nested.flat_map(|model| model.with_nested())).collect()
    }
}

fn not_settable(decl: &Decl) -> Diagnostic {
    let keyword = decl.syntax.definition.keyword();
    Diagnostic::plain(format!(
        "`{}` is declared with `{keyword}`; only a param or a set can be given a value",
        decl.label
    ))
}
