//! What a file declares and inherits, as the compiler resolves it, in the form that an editor shows.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use index_vec::IndexVec;

use super::outline::parse_sound_part;
use crate::check::names::{Files, Item, Names, Written, identity};
use crate::check::{DeclId, ScopeId, library};
use crate::diag::{Source, Span};
use crate::syntax::ast::{Binder, Declaration, Definition, Expr, Name};
use crate::syntax::lexer::{self, one_line};

/// The keyword of `a` in `set S = {a, b}`, which has none of its own.
const MEMBER: &str = "member";

pub struct Symbol {
    pub keyword: &'static str,
    pub name: Span,
    /// The file that it belongs to. A part without a name may have brought it from another.
    pub file: Arc<Source>,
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
    pub fn definition(&self) -> Option<&Definition> {
        self.declaration.as_ref().map(|declaration| &declaration.definition)
    }

    pub fn shares_file(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.file, &other.file)
    }

    /// Constraints and objectives are named apart from values.
    pub fn is_value(&self) -> bool {
        (self.declaration.is_some() && self.keyword != "interface") || self.keyword == MEMBER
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

pub struct Scope {
    /// Those of the files that it uses come first.
    pub symbols: Vec<Symbol>,
    files: Vec<PathBuf>,
}

impl Scope {
    pub fn of(source: &Arc<Source>) -> Self {
        let mut files = Files::new(parse_sound_part);
        let names = match files.of_source(source.clone()) {
            Ok(file) => Names::gather(&mut files, file),
            Err(_) => Names::default(),
        };
        let files = names.scopes.iter().map(|scope| identity(&scope.source)).collect();
        Self { symbols: Describer::new(&names).symbols(), files }
    }

    /// Like [`Self::of`], but a library file also sees the names of the library files that use it.
    pub fn with_importers(source: &Arc<Source>) -> Self {
        let mut scope = Self::of(source);
        let all =
            library::FILES.iter().filter(|_| source.library).map(|file| Self::of(&file.source));
        for mut importer in all.filter(|other| other.files.contains(&identity(source))) {
            let is_alike = |a: &Symbol, b: &Symbol| {
                (a.is_value(), a.name.text()) == (b.is_value(), b.name.text())
            };
            importer
                .symbols
                .retain(|symbol| !scope.symbols.iter().any(|own| is_alike(own, symbol)));
            scope.symbols.splice(..0, importer.symbols);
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
}

struct Describer<'a> {
    names: &'a Names,
    /// Of each file's statements.
    extents: IndexVec<ScopeId, Vec<Range<usize>>>,
}

/// `[b in buses]`, or nothing.
fn indices(domain: &[Binder]) -> String {
    let first =
        domain.first().map(|own| own.names.first().map_or(&own.set.span, |name| &name.span));
    let Some((first, last)) =
        first.zip(domain.last().and_then(|binder| binder.expressions().last()))
    else {
        return String::new();
    };
    let open = first.source.text[..first.start].rfind('[').unwrap_or(first.start);
    one_line(Span::new(&first.source, open, last.span.end).text()) + "]"
}

fn params(definition: &Definition) -> Option<Vec<String>> {
    let param = |own: &Arc<Declaration>| match &own.definition {
        Definition::Param(Some(default)) => one_line(own.name.span.to(&default.span).text()),
        _ => own.name.text.clone(),
    };
    match definition {
        Definition::Fn(names, _) => Some(names.iter().map(|name| name.text.clone()).collect()),
        Definition::Component(own) => {
            Some(own.params().map(param).collect()).filter(|all: &Vec<_>| !all.is_empty())
        }
        _ => None,
    }
}

impl<'a> Describer<'a> {
    fn new(names: &'a Names) -> Self {
        let extents =
            |text: &str| lexer::statements(text).iter().map(|own| lexer::extent(own)).collect();
        Self {
            names,
            extents: names.scopes.iter().map(|scope| extents(&scope.source.text)).collect(),
        }
    }

    /// Those of the files that the root uses come first, and a set's members last.
    fn symbols(&self) -> Vec<Symbol> {
        let (names, mut all) = (self.names, Vec::new());
        let Some(root) = names.scopes.first() else { return all };
        let mut visible =
            Vec::from_iter(root.names.values().chain(root.interfaces.values()).copied());
        visible.sort_unstable();
        all.extend(visible.into_iter().map(|id| self.item(&names.items[id])));
        // The user's own `drop` still needs to find what it names.
        let is_shown =
            |by: Option<ScopeId>| by.is_none_or(|by| by == ScopeId::ROOT && !root.source.library);
        for (place, rule) in
            names.constraints.iter().enumerate().filter(|(_, rule)| is_shown(rule.dropped_by))
        {
            let own = &rule.syntax;
            if names.constraints[place + 1..]
                .iter()
                .all(|later| later.syntax.name.text != own.name.text)
            {
                let symbol = self.symbol(("constraint", &own.name, &own.doc), rule.scope);
                let domain = self.domain(rule.part, &own.domain);
                let domain =
                    &domain[..domain.len() - usize::from(own.is_initial && !domain.is_empty())];
                all.push(Symbol { head: symbol.head.clone() + &indices(domain), ..symbol });
            }
        }
        for (own, scope, _) in names.objectives.iter().filter(|own| is_shown(own.2)) {
            all.push(self.symbol(
                (if own.maximize { "maximize" } else { "minimize" }, &own.name, &own.doc),
                *scope,
            ));
        }
        let mut order = Vec::new();
        self.finish_order(ScopeId::ROOT, &mut order);
        let rank = |own: &Symbol| {
            order.iter().position(|scope| Arc::ptr_eq(&names.scopes[*scope].source, &own.file))
        };
        all.sort_by_cached_key(|own| {
            (
                own.keyword == MEMBER,
                rank(own),
                Arc::ptr_eq(&own.file, &own.name.source),
                own.name.start,
            )
        });
        all
    }

    /// Each file after those it uses.
    fn finish_order(&self, scope: ScopeId, order: &mut Vec<ScopeId>) {
        if !order.contains(&scope) {
            self.names.imports[scope].iter().for_each(|used| self.finish_order(*used, order));
            order.push(scope);
        }
    }

    /// What a part lends has the indices of that part.
    fn domain<'d>(&self, part: Option<DeclId>, own: &'d [Binder]) -> &'d [Binder]
    where
        'a: 'd,
    {
        part.and_then(|part| self.names.items[part].declaration()).map_or(own, |part| &part.domain)
    }

    fn symbol(&self, (keyword, name, doc): (&'static str, &Name, &str), scope: ScopeId) -> Symbol {
        let scopes = &self.names.scopes;
        let written_in =
            scopes.position(|own| Arc::ptr_eq(&own.source, &name.span.source)).unwrap_or(scope);
        let (source, extents) = (&scopes[written_in].source, &self.extents[written_in]);
        let extent = extents
            .get(extents.partition_point(|own| own.end <= name.span.start))
            .cloned()
            .unwrap_or_default();
        Symbol {
            keyword,
            name: Span::new(source, name.span.start, name.span.end),
            file: scopes[scope].source.clone(),
            head: name.text.clone(),
            doc: doc.to_owned(),
            statement: Span::new(source, extent.start, extent.end),
            declaration: None,
            fixed: false,
        }
    }

    fn item(&self, item: &Item) -> Symbol {
        let Some(own) = item.declaration() else {
            return self.symbol((MEMBER, &item.name, ""), item.scope);
        };
        let mut symbol = self.symbol((own.definition.keyword(), &item.name, &own.doc), item.scope);
        let part = if let Written::Lent(part, _) = item.written { Some(part) } else { None };
        symbol.head += &indices(self.domain(part, &own.domain));
        symbol.head.extend(params(&own.definition).map(|all| format!("({})", all.join(", "))));
        if let Definition::Component(component) = &own.definition {
            symbol.head.extend(component.kind.as_ref().map(|kind| format!(" is {}", kind.text)));
        }
        let fixed = item.setting.as_ref().is_some_and(|(value, _)| value.span.in_library());
        Symbol { declaration: Some(own.clone()), fixed, ..symbol }
    }
}
