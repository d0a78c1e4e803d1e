//! What a file declares and inherits, with the precedence that the compiler gives it.

use std::path::PathBuf;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::lexer::one_line;
use super::outline::{self, Outline};
use crate::diag::{Source, Span};
use crate::limits;
use crate::model::{builtins, library};
use crate::syntax::ast::{
    Binder, Declaration, Definition, Expr, ExprKind, Invocation, Items, Name, Statement,
};

/// The keyword of `a` in `set S = {a, b}`, which has none of its own.
const MEMBER: &str = "member";

pub struct Symbol {
    pub keyword: &'static str,
    pub name: Span,
    /// The name with its indices or arguments, such as `vm[b in buses]`.
    pub head: String,
    pub doc: String,
    pub statement: Span,
    /// Constraints and objectives have none.
    pub declaration: Option<Arc<Declaration>>,
    /// A library file gives it a value with `with`.
    fixed: bool,
}

impl Symbol {
    fn new(file: &Outline, keyword: &'static str, name: &Name, doc: &str) -> Self {
        Self {
            keyword,
            name: Span::new(&file.source, name.span.start, name.span.end),
            head: name.text.clone(),
            doc: doc.to_owned(),
            statement: file.statement_at(name.span.start),
            declaration: None,
            fixed: false,
        }
    }

    fn over(mut self, domain: &[Binder]) -> Self {
        if let Some(last) = domain.last().and_then(|binder| binder.expressions().last()) {
            self.head = one_line(self.name.to(&last.span).text()) + "]";
        }
        self
    }

    fn declared(file: &Outline, declaration: &Arc<Declaration>) -> Self {
        let Declaration { name, doc, domain, definition, .. } = &**declaration;
        let mut symbol = Self::new(file, definition.keyword(), name, doc).over(domain);
        if let Definition::Fn(arguments, _) = definition {
            let names: Vec<&str> = arguments.iter().map(|name| name.text.as_str()).collect();
            symbol.head += &format!("({})", names.join(", "));
        }
        Self { declaration: Some(declaration.clone()), ..symbol }
    }

    pub fn definition(&self) -> Option<&Definition> {
        self.declaration.as_ref().map(|declaration| &declaration.definition)
    }

    pub fn shares_file(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.name.source, &other.name.source)
    }

    /// Constraints and objectives are named apart from values.
    pub fn is_value(&self) -> bool {
        self.declaration.is_some() || self.keyword == MEMBER
    }

    pub fn is_settable(&self) -> bool {
        matches!(self.definition(), Some(Definition::Param(_) | Definition::Set(_)))
    }

    /// Whether it is there for users to set. The library's undocumented params are its workings.
    pub fn is_setting(&self) -> bool {
        self.is_settable() && !self.fixed && !(self.name.in_library() && self.doc.is_empty())
    }

    pub fn default_value(&self) -> Option<&Expr> {
        match self.definition()? {
            Definition::Param(value) | Definition::Set(value) => value.as_ref(),
            _ => None,
        }
    }

    pub fn default_text(&self) -> Option<String> {
        self.default_value().map(|value| one_line(value.span.text()))
    }
}

#[derive(Default)]
pub struct Scope {
    /// Those of the files that it uses come first.
    pub symbols: Vec<Symbol>,
    files: FxHashSet<PathBuf>,
}

impl Scope {
    pub fn of(source: &Arc<Source>) -> Self {
        let mut scope = Self::default();
        scope.add_file(source, 0);
        scope.remove_hidden();
        scope
    }

    /// Like [`Self::of`], but a library file also sees the names of the library files that use it.
    pub fn with_importers(source: &Arc<Source>) -> Self {
        let mut scope = Self::of(source);
        if source.library {
            let all = library::FILES.iter().map(|file| Self::of(&file.source));
            for importer in all.filter(|other| other.files.contains(&outline::identity(source))) {
                scope.symbols.splice(..0, importer.symbols);
            }
            scope.remove_hidden();
        }
        scope
    }

    pub fn value(&self, name: &str) -> Option<&Symbol> {
        self.symbols.iter().find(|symbol| symbol.is_value() && symbol.name.text() == name)
    }

    /// What users can set: required ones first and derived ones last, each file before its imports.
    pub fn settings(&self) -> Vec<&Symbol> {
        let files = self.symbols.chunk_by(Symbol::shares_file).rev();
        let mut settings: Vec<_> = files.flatten().filter(|symbol| symbol.is_setting()).collect();
        settings.sort_by_key(|symbol| (symbol.default_value().is_some(), self.is_derived(symbol)));
        settings
    }

    /// Whether its default is a formula for each member of a set, or one over other declarations.
    pub fn is_derived(&self, symbol: &Symbol) -> bool {
        let indexed = symbol.declaration.as_ref().is_some_and(|own| !own.domain.is_empty());
        let default = symbol.default_value();
        default
            .is_some_and(|default| indexed || default.mentions(|name| self.value(name).is_some()))
    }

    fn add_file(&mut self, source: &Arc<Source>, depth: usize) {
        if depth > limits::IMPORT_DEPTH || !self.files.insert(outline::identity(source)) {
            return;
        }
        let mut file = Outline::of(source);
        file.statements.sort_by_key(|statement| match statement {
            Statement::Use(_) => 0,
            Statement::Drop(_) => 1,
            _ => 2,
        });
        for statement in &file.statements {
            match statement {
                Statement::Use(invocation) => self.import(invocation, depth),
                // A user's `drop` still needs to find what it names.
                Statement::Drop(names) if depth > 0 || source.library => {
                    self.symbols.retain(|symbol| {
                        symbol.is_value()
                            || names.iter().all(|name| name.text != symbol.name.text())
                    });
                }
                Statement::Declare(declaration) => self.declare(&file, declaration),
                Statement::Constraint(constraint) => self.symbols.push(
                    Symbol::new(&file, "constraint", &constraint.name, &constraint.doc)
                        .over(&constraint.domain),
                ),
                Statement::Objective(objective) => {
                    let keyword = if objective.maximize { "maximize" } else { "minimize" };
                    self.symbols.push(Symbol::new(&file, keyword, &objective.name, &objective.doc));
                }
                _ => {}
            }
        }
    }

    fn import(&mut self, invocation: &Invocation, depth: usize) {
        let Some(source) = outline::open(invocation) else { return };
        self.add_file(&source, depth + 1);
        for name in invocation.settings.iter().map(|setting| &setting.name) {
            let is_named =
                |symbol: &&mut Symbol| symbol.is_settable() && symbol.name.text() == name.text;
            if let Some(symbol) = self.symbols.iter_mut().rfind(is_named) {
                symbol.fixed |= name.span.in_library();
            }
        }
    }

    fn declare(&mut self, file: &Outline, declaration: &Arc<Declaration>) {
        self.symbols.push(Symbol::declared(file, declaration));
        let Definition::Set(Some(Expr { kind: ExprKind::Set(Items::Listed(members)), .. })) =
            &declaration.definition
        else {
            return;
        };
        for member in members {
            if let ExprKind::Name(text) = &member.kind
                && !builtins::is_value(text)
                && member.span.text() == text
            {
                let name = Name { text: text.clone(), span: member.span.clone() };
                self.symbols.push(Symbol::new(file, MEMBER, &name, ""));
            }
        }
    }

    /// A later declaration hides an earlier one, and any declaration hides a set's member.
    fn remove_hidden(&mut self) {
        let (mut members, mut declared): (Vec<_>, Vec<_>) =
            self.symbols.drain(..).partition(|symbol| symbol.keyword == MEMBER);
        let mut seen = FxHashSet::default();
        let mut is_new =
            |symbol: &Symbol| seen.insert((symbol.is_value(), symbol.name.text().to_owned()));
        declared.reverse();
        declared.retain(&mut is_new);
        members.retain(is_new);
        self.symbols.extend(declared.into_iter().rev().chain(members));
    }
}
