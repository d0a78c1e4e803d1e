//! Gathers what a file and those it uses declare, and which of it each file sees.
//!
//! A file sees its own names, then those it imports, then its importer's. A module sees only those
//! of its importer's that it `needs`. A later file may reuse a name without disturbing the earlier
//! one, so a library can grow without breaking models.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use index_vec::IndexVec;
use rustc_hash::FxHashSet;

use super::files::{File, Files, identity};
use crate::check::tree::{DeclId, Decls, Model, Scope, ScopeId, builtins};
use crate::diag::{Diagnostic, Error, Span};
use crate::syntax::ast::{self, Definition, Expr, ExprKind, Items, Name, Statement};

pub struct Item {
    pub name: Name,
    pub label: String,
    pub scope: ScopeId,
    pub written: Written,
    /// The value given by `use ... with`, and the file that gives it.
    pub setting: Option<(Expr, ScopeId)>,
}

/// A `use` with indices.
pub struct Copies {
    pub domain: Vec<ast::Binder>,
    pub importer: ScopeId,
    pub imported: ScopeId,
    /// What its `with` sets.
    pub set: Vec<DeclId>,
}

pub enum Written {
    Plain(Arc<ast::Declaration>),
    /// A member of a component, which this part without a name gives to the file.
    Lent(DeclId, Arc<ast::Declaration>),
    /// The `a` of `set S = {a, b}`.
    Symbol,
}

/// A constraint.
pub struct Rule {
    pub syntax: Arc<ast::Constraint>,
    pub label: String,
    pub scope: ScopeId,
    /// The part without a name that gives it to the file.
    pub part: Option<DeclId>,
    pub dropped_by: Option<ScopeId>,
}

#[derive(Default)]
pub struct Names {
    pub scopes: IndexVec<ScopeId, Scope>,
    pub imports: IndexVec<ScopeId, Vec<ScopeId>>,
    pub items: Decls<Item>,
    pub constraints: Vec<Rule>,
    /// Each with its file, and the file that drops it.
    pub objectives: Vec<(Arc<ast::Objective>, ScopeId, Option<ScopeId>)>,
    /// What declares no name.
    pub statements: Vec<(Statement, ScopeId)>,
    /// Each declaration that takes the name of an imported one, and that one.
    pub shadows: Vec<(DeclId, DeclId)>,
    /// The first file that could not be read. Names are missing then, so other errors mean little.
    pub unread: Option<Error>,
    pub copies: Option<Copies>,
    pub errors: Vec<Diagnostic>,
    pub warnings: Vec<Diagnostic>,
    identities: IndexVec<ScopeId, PathBuf>,
    needs: Vec<(Name, ScopeId)>,
}

impl Item {
    pub fn declaration(&self) -> Option<&Arc<ast::Declaration>> {
        match &self.written {
            Written::Plain(declaration) | Written::Lent(_, declaration) => Some(declaration),
            Written::Symbol => None,
        }
    }

    pub fn definition(&self) -> Option<&Definition> {
        self.declaration().map(|declaration| &declaration.definition)
    }

    /// Whether `with` may give it a value.
    fn is_replaceable(&self) -> bool {
        use Definition::{Input, Param, Set};
        matches!(self.definition(), Some(Param(_) | Set(_) | Input(_)))
    }
}

impl Names {
    pub fn gather(files: &mut Files, file: File) -> Self {
        let mut names = Self::default();
        names.add_file(files, file, None);
        names.share_importers_names();
        names.declare_symbols();
        names
    }

    pub fn lookup(&self, scope: ScopeId, name: &str) -> Option<DeclId> {
        self.scopes[scope].names.get(name).copied()
    }

    /// Marks a file and all that it uses.
    pub fn used_by(&self, scope: ScopeId) -> IndexVec<ScopeId, bool> {
        let (mut used, mut pending) =
            (IndexVec::from_vec(vec![false; self.scopes.len()]), vec![scope]);
        while let Some(scope) = pending.pop() {
            if !std::mem::replace(&mut used[scope], true) {
                pending.extend(&self.imports[scope]);
            }
        }
        used
    }

    /// Marks the study that a file belongs to: for one of the library, all that the user's `use` brought in.
    pub fn study_of(&self, scope: ScopeId) -> IndexVec<ScopeId, bool> {
        let is_library = |own: &ScopeId| self.scopes[*own].source.library;
        let above = std::iter::successors(Some(scope), |own| self.importer_of(*own));
        self.used_by(above.take_while(is_library).last().unwrap_or(scope))
    }

    fn importer_of(&self, scope: ScopeId) -> Option<ScopeId> {
        self.scopes[scope].imported_by.as_ref().map(|(_, importer)| *importer)
    }

    fn share_importers_names(&mut self) {
        for id in self.scopes.indices() {
            let Some(importer) = self.importer_of(id) else { continue };
            let mut shared = Vec::new();
            for (name, _) in self.needs.iter().filter(|(_, scope)| *scope == id) {
                let mut above = std::iter::successors(Some(importer), |own| self.importer_of(*own));
                let found = above.find_map(|scope| self.lookup(scope, &name.text));
                shared.extend(found.map(|found| (name.text.clone(), found)));
            }
            if !self.scopes[id].is_module {
                let Scope { names, interfaces, .. } = self.scopes[importer].clone();
                shared.extend(names);
                for (name, interface) in interfaces {
                    self.scopes[id].interfaces.entry(name).or_insert(interface);
                }
            }
            for (name, item) in shared {
                self.scopes[id].names.entry(name).or_insert(item);
            }
        }
    }

    /// Whether a file could take this name for a symbol: only a module that it uses may declare it.
    fn is_free(&self, scope: ScopeId, name: &str) -> bool {
        let item = self.lookup(scope, name).map(|id| &self.items[id]);
        item.is_none_or(|own| {
            own.declaration().is_none() || (own.scope != scope && self.scopes[own.scope].is_module)
        })
    }

    /// In `set S = {a, b}`, names that nothing declares stand for themselves.
    fn declare_symbols(&mut self) {
        for id in self.items.indices() {
            let (Some(set), scope) = (self.items[id].declaration().cloned(), self.items[id].scope)
            else {
                continue;
            };
            let Definition::Set(Some(Expr { kind: ExprKind::Set(Items::Listed(members)), .. })) =
                &set.definition
            else {
                continue;
            };
            let symbol = |member: &Expr| {
                let ExprKind::Name(text) = &member.kind else { return None };
                (builtins::value(text, false).is_none() && self.is_free(scope, text))
                    .then(|| Name { text: text.clone(), span: member.span.clone() })
            };
            let symbols: Option<Vec<Name>> = members.iter().map(symbol).collect();
            let declared = |name: &Name| {
                self.lookup(scope, &name.text).and_then(|id| self.items[id].declaration())
            };
            let symbols = symbols.filter(|all| {
                set.domain.is_empty() && all.iter().any(|own| declared(own).is_none())
            });
            for name in symbols.into_iter().flatten() {
                if self
                    .lookup(scope, &name.text)
                    .is_none_or(|id| self.items[id].declaration().is_some())
                {
                    let id = self.push_item(&name, Written::Symbol, scope);
                    self.bind(name.text.clone(), id, scope);
                    for scope in &mut self.scopes {
                        scope.names.entry(name.text.clone()).or_insert(id);
                    }
                }
            }
        }
    }

    fn add_file(&mut self, files: &mut Files, file: File, by: Option<(Span, ScopeId)>) -> ScopeId {
        let own = identity(&file.source);
        if let Some(scope) = self.identities.position(|other| *other == own) {
            return scope;
        }
        files.enter(&file.source);
        let (names, interfaces) = Default::default();
        let scope =
            Scope { source: file.source, names, interfaces, imported_by: by, is_module: false };
        let scope = self.scopes.push(scope);
        self.identities.push(own);
        self.imports.push(Vec::new());
        // Order does not matter in a file, so what others depend on comes first.
        let mut statements = file.statements;
        statements.sort_by_key(|statement| match statement {
            Statement::Module(_) | Statement::Use(..) => 0,
            Statement::Drop(_) => 1,
            Statement::Declare(own) if matches!(own.definition, Definition::Component(_)) => 2,
            _ => 3,
        });
        let mut labels = None;
        for statement in statements {
            match statement {
                Statement::Module(needs) => {
                    self.scopes[scope].is_module = true;
                    self.needs.extend(needs.into_iter().map(|name| (name, scope)));
                }
                Statement::Use(invocation, domain) => {
                    self.import(files, (&invocation, domain), scope)
                }
                Statement::Drop(names) => {
                    names.iter().for_each(|name| self.drop_named(name, scope))
                }
                Statement::Declare(syntax) => self.declare(syntax, scope, &mut labels),
                Statement::Constraint(syntax) => self.constrain((syntax, None), scope, &mut labels),
                Statement::Objective(syntax) => self.objectives.push((syntax, scope, None)),
                other => self.statements.push((other, scope)),
            }
        }
        files.leave();
        scope
    }

    fn import(
        &mut self,
        files: &mut Files,
        (invocation, domain): (&ast::Invocation, Vec<ast::Binder>),
        scope: ScopeId,
    ) {
        let imported = match files.open(invocation) {
            Ok(file) => self.add_file(files, file, Some((invocation.target.span.clone(), scope))),
            Err(error) => {
                self.unread.get_or_insert(error);
                return;
            }
        };
        self.imports[scope].push(imported);
        let mut names = Vec::from_iter(self.scopes[imported].names.clone());
        names.sort_by_key(|(_, id)| *id);
        for setting in &invocation.settings {
            if let Err(error) = self.set(setting, (imported, &invocation.target), scope) {
                let known = names.iter().filter(|(_, id)| self.items[*id].is_replaceable());
                let known = known.filter(|_| self.lookup(imported, &setting.name.text).is_none());
                self.errors.push(error.suggest(&setting.name.text, known.map(|own| &own.0[..])));
            }
        }
        if !domain.is_empty() {
            let set =
                invocation.settings.iter().filter_map(|own| self.lookup(imported, &own.name.text));
            let copies = Copies { domain, importer: scope, imported, set: set.collect() };
            if self.copies.replace(copies).is_some() {
                let message = "a model has one `use` with indices";
                self.errors.push(Diagnostic::error(&invocation.target.span, message));
            }
        }
        let interfaces = self.scopes[imported].interfaces.clone();
        self.scopes[scope].interfaces.extend(interfaces);
        for (name, id) in names {
            // Of two imports, the one declared later wins, whichever file passes it on.
            match self.lookup(scope, &name) {
                Some(other) if self.gives_way(id, other) => self.hide(id),
                Some(other) if other >= id && !self.gives_way(other, id) => {}
                _ => self.bind(name, id, scope),
            }
        }
    }

    /// A module may grow, and what it gains must not hide something of another sort that a model imports.
    fn gives_way(&self, id: DeclId, other: DeclId) -> bool {
        let [own, other] = [id, other].map(|id| &self.items[id]);
        let keyword = |item: &Item| item.definition().map(Definition::keyword);
        self.scopes[own.scope].is_module
            && !self.scopes[other.scope].is_module
            && keyword(own) != keyword(other)
    }

    fn set(
        &mut self,
        ast::Setting { name, value }: &ast::Setting,
        (imported, target): (ScopeId, &Name),
        scope: ScopeId,
    ) -> Result<(), Diagnostic> {
        let Some(id) = self.lookup(imported, &name.text) else {
            let message = format!("{} has no param `{}`", target.text, name.text);
            return Err(Diagnostic::error(&name.span, message));
        };
        let item = &self.items[id];
        if !item.is_replaceable() {
            let keyword = item.definition().map_or("let", Definition::keyword);
            let message = Model::not_settable(&item.label, keyword).message.clone();
            return Err(Diagnostic::error(&name.span, message));
        }
        if let Some((earlier, giver)) = &item.setting
            && earlier.span.text() != value.span.text()
            && !self.used_by(imported)[*giver]
        {
            let message = format!(
                "{} is used twice with different values of `{}`, but a model has one copy of each file",
                target.text, name.text
            );
            let warning = Diagnostic::warning(&value.span, message);
            self.warnings.push(
                (warning.via(&earlier.span, "this value is not used"))
                    .hint("for several copies, write a `component`"),
            );
        }
        self.items[id].setting = Some((value.clone(), scope));
        Ok(())
    }

    fn push_item(&mut self, name: &Name, written: Written, scope: ScopeId) -> DeclId {
        let (label, name) = (name.text.clone(), name.clone());
        self.items.push(Item { name, label, scope, written, setting: None })
    }

    fn declare(&mut self, syntax: Arc<ast::Declaration>, scope: ScopeId, labels: &mut Labels) {
        let (name, written) = (&syntax.name, Written::Plain(syntax.clone()));
        match &syntax.definition {
            Definition::Interface(_) => {
                let id = self.push_item(name, written, scope);
                self.items[id].label = format!("interface {}", name.text);
                let earlier = self.scopes[scope].interfaces.insert(name.text.clone(), id);
                if let Some(earlier) = earlier.map(|earlier| &self.items[earlier]) {
                    self.errors.push(declared_twice(name, &earlier.name.span));
                }
            }
            Definition::Part(part) if name.text.is_empty() => {
                let id = self.push_item(name, written, scope);
                self.lend_members(id, part, labels);
            }
            _ => self.name_item(name, written, scope),
        }
    }

    fn lend_members(&mut self, id: DeclId, part: &ast::Part, labels: &mut Labels) {
        let scope = self.items[id].scope;
        let (ExprKind::Call(name, ..), None, None) =
            (&part.component.kind, &part.kind, &part.condition)
        else {
            let message = "a part without a name is a plain call of one component";
            return self.errors.push(Diagnostic::error(&self.items[id].name.span, message));
        };
        let called =
            self.lookup(scope, &name.text).and_then(|id| self.items[id].declaration().cloned());
        let Some(Definition::Component(component)) = called.as_ref().map(|own| &own.definition)
        else {
            return;
        };
        for member in &component.members {
            match member {
                Statement::Declare(own)
                    if matches!(own.definition, Definition::Var(_) | Definition::Output(_)) =>
                {
                    self.name_item(&own.name, Written::Lent(id, own.clone()), scope)
                }
                Statement::Constraint(own) if !own.is_event() => {
                    self.constrain((own.clone(), Some(id)), scope, labels)
                }
                _ => {}
            }
        }
    }

    fn name_item(&mut self, name: &Name, written: Written, scope: ScopeId) {
        let earlier = self.lookup(scope, &name.text);
        if let Some(earlier) = earlier.map(|id| &self.items[id]).filter(|own| own.scope == scope) {
            return self.errors.push(declared_twice(name, &earlier.name.span));
        }
        let id = self.push_item(name, written, scope);
        self.shadows.extend(earlier.map(|earlier| (id, earlier)));
        self.bind(name.text.clone(), id, scope);
    }

    fn bind(&mut self, name: String, id: DeclId, scope: ScopeId) {
        if let Some(hidden) = self.scopes[scope].names.insert(name, id) {
            self.hide(hidden);
        }
    }

    fn hide(&mut self, id: DeclId) {
        let Item { name, scope, .. } = &self.items[id];
        self.items[id].label = self.qualified(name, *scope);
    }

    fn qualified(&self, name: &Name, scope: ScopeId) -> String {
        let source = &self.scopes[scope].source;
        let file = match source.library {
            true => source.name.as_ref(),
            false => Path::new(&source.name).file_stem().unwrap_or_default(),
        };
        format!("{}.{}", file.display(), name.text)
    }

    fn rule_called(&self, label: &str) -> Option<usize> {
        self.constraints.iter().position(|rule| rule.label == label && rule.dropped_by.is_none())
    }

    fn constrain(
        &mut self,
        (syntax, part): (Arc<ast::Constraint>, Option<DeclId>),
        scope: ScopeId,
        labels: &mut Labels,
    ) {
        let name = &syntax.name;
        let all = || self.constraints.iter().map(|rule| rule.label.clone()).collect();
        let is_new = syntax.is_event() || labels.get_or_insert_with(all).insert(name.text.clone());
        if let Some(at) = (!is_new).then(|| self.rule_called(&name.text)).flatten() {
            let earlier = &self.constraints[at];
            if earlier.scope == scope {
                self.errors.push(declared_twice(name, &earlier.syntax.name.span));
            } else {
                let label = self.qualified(name, earlier.scope);
                let message =
                    format!("the inherited constraint `{}` still applies, as `{label}`", name.text);
                let hint = format!("to replace it, write `drop {}`", name.text);
                self.warnings.push(Diagnostic::warning(&name.span, message).hint(hint));
                self.constraints[at].label = label;
            }
        }
        // An event has no name, and must not take that of a constraint.
        let label =
            if syntax.is_event() { format!("when at {}", name.span) } else { name.text.clone() };
        self.constraints.push(Rule { syntax, label, scope, part, dropped_by: None });
    }

    fn drop_named(&mut self, name: &Name, scope: ScopeId) {
        let is_replay = |(statement, _): &(Statement, _)| matches!(statement, Statement::Replay(_));
        let objective = self
            .objectives
            .iter()
            .position(|(own, _, by)| own.name.text == name.text && by.is_none());
        if let Some(at) = self.rule_called(&name.text) {
            self.constraints[at].dropped_by = Some(scope);
        } else if let Some(at) = objective {
            self.objectives[at].2 = Some(scope);
        } else if name.text == "replay" && self.statements.iter().any(is_replay) {
            self.statements.retain(|statement| !is_replay(statement));
        } else {
            let kept = self.constraints.iter().filter(|rule| rule.dropped_by.is_none());
            let objectives = self.objectives.iter().map(|(own, ..)| own.name.text.as_str());
            let known = kept.map(|rule| rule.label.as_str()).chain(objectives);
            let message = format!("no inherited constraint or objective is called `{}`", name.text);
            self.errors.push(Diagnostic::error(&name.span, message).suggest(&name.text, known));
        }
    }
}

/// The labels of the constraints so far, once a file has one of its own.
type Labels = Option<FxHashSet<String>>;

pub fn declared_twice(name: &Name, earlier: &Span) -> Diagnostic {
    Diagnostic::error(&name.span, format!("`{}` is declared twice", name.text))
        .via(earlier, "first here")
}
