//! Merges a file and those it uses into one model.
//!
//! A file sees its own names, then those it imports, then its importer's. A later file may reuse a
//! name without disturbing the earlier one, so the library can grow without breaking models.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::load::{File, Loader, beside};
use super::{
    Constraint, Decl, Model, Replay, Scope, ScopeId, Scoped, builtins, dimensions, not_settable,
    replay, resolve,
};
use crate::diag::{Diagnostic, Error, Span};
use crate::syntax::ast::{self, Definition, Name, Statement};

pub struct Merger<'a> {
    loader: &'a mut Loader,
    model: Model,
    identities: Vec<PathBuf>,
    imports: Vec<Vec<ScopeId>>,
    objectives: Vec<Scoped<Arc<ast::Objective>>>,
    dropped: Vec<Scoped<String>>,
    errors: Vec<Diagnostic>,
}

impl<'a> Merger<'a> {
    pub fn model(loader: &'a mut Loader, file: File) -> Result<Model, Error> {
        let model = Model { name: file.source.name.clone(), ..Model::default() };
        let mut merger = Self {
            loader,
            model,
            identities: vec![],
            imports: vec![],
            objectives: vec![],
            dropped: vec![],
            errors: vec![],
        };
        merger.add_file(file, None)?;
        merger.finish()
    }

    fn finish(mut self) -> Result<Model, Error> {
        if let [first, second, ..] = &self.objectives[..] {
            let error = Diagnostic::error(&second.syntax.name.span, "a model has one objective")
                .via(&first.syntax.name.span, "the other is here")
                .hint(format!(
                    "to replace an inherited one, write `drop {}` first",
                    first.syntax.name.text
                ));
            self.errors.push(error);
        }
        self.model.objective = self.objectives.pop();
        self.share_importers_names();
        self.errors.extend(resolve::resolve(&mut self.model));
        if self.errors.is_empty() {
            let (errors, warnings) = dimensions::check(&self.model);
            self.errors = errors;
            self.model.warnings.extend(warnings);
        }
        if !self.errors.is_empty() {
            let mut errors: Vec<Diagnostic> =
                self.errors.into_iter().map(|error| self.model.trace_to_user(error)).collect();
            errors.sort_by_key(|error| {
                error.span.as_ref().map(|span| (span.source.name.clone(), span.start))
            });
            return Err(Error(errors));
        }
        if let Some(scope) = self.model.replay.as_ref().map(|replay| replay.scope) {
            let mut base = vec![false; self.model.scopes.len()];
            let mut pending = vec![scope];
            while let Some(scope) = pending.pop() {
                if !std::mem::replace(&mut base[scope], true) {
                    pending.extend(&self.imports[scope]);
                }
            }
            let errors = replay::extend(&mut self.model, base, &self.dropped);
            if !errors.is_empty() {
                return Err(Error(errors));
            }
        }
        Ok(self.model)
    }

    fn share_importers_names(&mut self) {
        for id in 1..self.model.scopes.len() {
            let (earlier, later) = self.model.scopes.split_at_mut(id);
            let scope = &mut later[0];
            let Some(importer) =
                scope.imported_by.as_ref().map(|(_, importer)| &earlier[*importer])
            else {
                continue;
            };
            for (name, decl) in &importer.names {
                // A user's `lines` or `sin` must not change what the library means by them.
                let users = !self.model.decls[*decl].name().span.in_library();
                if !(scope.source.library
                    && users
                    && (builtins::is_value(name) || builtins::function(name).is_some()))
                {
                    scope.names.entry(name.clone()).or_insert(*decl);
                }
            }
        }
    }

    fn add_file(
        &mut self,
        file: File,
        imported_by: Option<(Span, ScopeId)>,
    ) -> Result<ScopeId, Error> {
        if let Some(scope) = self.identities.iter().position(|identity| *identity == file.identity)
        {
            return Ok(scope);
        }
        let scope = self.model.scopes.len();
        self.loader.enter(&file);
        self.model.scopes.push(Scope {
            source: file.source,
            names: Default::default(),
            imported_by,
        });
        self.identities.push(file.identity);
        self.imports.push(Vec::new());
        // Order does not matter in a file, so imports come first, then what is dropped from them.
        let mut statements = file.statements;
        statements.sort_by_key(|statement| match statement {
            Statement::Use(_) => 0,
            Statement::Drop(_) => 1,
            _ => 2,
        });
        let mut constraint_names = rustc_hash::FxHashSet::default();
        for statement in statements {
            if let Statement::Constraint(constraint) = &statement {
                constraint_names.extend(
                    self.model
                        .constraints
                        .iter()
                        .skip(constraint_names.len())
                        .map(|c| c.label.clone()),
                );
                if constraint_names.contains(&constraint.name.text) {
                    self.free_constraint_name(&constraint.name, scope);
                }
            }
            self.add(statement, scope)?;
        }
        self.loader.leave();
        Ok(scope)
    }

    fn add(&mut self, statement: Statement, scope: ScopeId) -> Result<(), Error> {
        match statement {
            Statement::Use(invocation) => self.import(&invocation, scope)?,
            Statement::Drop(names) => names.iter().for_each(|name| self.drop_named(name, scope)),
            Statement::Declare(syntax) => self.declare(syntax, scope)?,
            Statement::Constraint(syntax) => {
                self.model.constraints.push(Constraint {
                    label: syntax.name.text.clone(),
                    syntax,
                    scope,
                });
            }
            Statement::Objective(syntax) => self.objectives.push(Scoped { syntax, scope }),
            Statement::Check(syntax) => self.model.checks.push(Scoped { syntax, scope }),
            Statement::Data(path) => self.model.data_files.push(beside(&path)),
            Statement::Otherwise(syntax) => self.model.fallbacks.push(Scoped { syntax, scope }),
            Statement::Replay(syntax) => {
                let model = self.loader.nested(&syntax.model)?;
                self.model.replay = Some(Replay::new(syntax, scope, model));
            }
            Statement::Network(syntax) => {
                if let Some(earlier) =
                    self.model.network.as_ref().filter(|earlier| earlier.scope == scope)
                {
                    let error = Diagnostic::error(&syntax.name.span, "a file states one network");
                    self.errors.push(error.via(&earlier.syntax.name.span, "the other is here"));
                }
                self.model.network = Some(Scoped { syntax, scope });
            }
        }
        Ok(())
    }

    fn import(&mut self, invocation: &ast::Invocation, scope: ScopeId) -> Result<(), Error> {
        let file = self.loader.open(invocation)?;
        let imported = self.add_file(file, Some((invocation.target.span.clone(), scope)))?;
        self.imports[scope].push(imported);
        let mut names: Vec<_> = self.model.scopes[imported].names.clone().into_iter().collect();
        names.sort_by_key(|(_, id)| *id);
        for setting in &invocation.settings {
            let name = &setting.name;
            match self.model.lookup(imported, &name.text).map(|id| &mut self.model.decls[id]) {
                Some(decl) if decl.is_settable() => {
                    decl.setting = Some(Scoped { syntax: setting.value.clone(), scope })
                }
                Some(decl) => self
                    .errors
                    .push(Diagnostic::error(&name.span, not_settable(decl).message.clone())),
                None => {
                    let known = names
                        .iter()
                        .filter(|(_, id)| self.model.decls[*id].is_settable())
                        .map(|(name, _)| name.as_str());
                    let message =
                        format!("{} has no param `{}`", invocation.target.text, name.text);
                    self.errors
                        .push(Diagnostic::error(&name.span, message).suggest(&name.text, known));
                }
            }
        }
        for (name, id) in names {
            // Of two imports, the one declared later wins, whichever file passes it on.
            match self.model.lookup(scope, &name) {
                Some(other) if other >= id => {}
                _ => self.bind(name, id, scope),
            }
        }
        Ok(())
    }

    fn declare(&mut self, syntax: Arc<ast::Declaration>, scope: ScopeId) -> Result<(), Error> {
        let name = syntax.name.clone();
        if let Some(earlier) = self.model.lookup(scope, &name.text).map(|id| &self.model.decls[id])
        {
            if earlier.scope == scope {
                self.errors.push(declared_twice(&name, &earlier.name().span));
                return Ok(());
            }
            let passed_on = earlier.setting.as_ref().is_some_and(|setting| setting.scope == scope);
            if earlier.is_settable()
                && !earlier.syntax.doc.is_empty()
                && !passed_on
                && !name.span.in_library()
            {
                let file = &earlier.name().span.source.name;
                let warning = Diagnostic::warning(
                    &name.span,
                    format!("this is a new `{}`; {file} keeps its own", name.text),
                );
                self.model.warnings.push(
                    warning.hint(format!(
                        "to change that one, write `use ... with {} = ...`",
                        name.text
                    )),
                );
            }
        }
        let model = match &syntax.definition {
            Definition::Run(invocation) => Some(self.loader.nested(invocation)?),
            _ => None,
        };
        let label = name.text.clone();
        self.model.decls.push(Decl {
            syntax,
            scope,
            label,
            setting: None,
            model,
            inherited: None,
            uses: vec![],
            symbolic: false,
            timed: false,
        });
        self.bind(name.text, self.model.decls.len() - 1, scope);
        Ok(())
    }

    fn bind(&mut self, name: String, id: usize, scope: ScopeId) {
        if let Some(hidden) = self.model.scopes[scope].names.insert(name, id) {
            let hidden = &mut self.model.decls[hidden];
            hidden.label = qualified(hidden.name());
        }
    }

    fn free_constraint_name(&mut self, name: &Name, scope: ScopeId) {
        let Some(earlier) =
            self.model.constraints.iter_mut().find(|earlier| earlier.label == name.text)
        else {
            return;
        };
        if earlier.scope == scope {
            self.errors.push(declared_twice(name, &earlier.syntax.name.span));
            return;
        }
        earlier.label = qualified(&earlier.syntax.name);
        let message = format!(
            "the inherited constraint `{}` still applies, as `{}`",
            name.text, earlier.label
        );
        self.model.warnings.push(
            Diagnostic::warning(&name.span, message)
                .hint(format!("to replace it, write `drop {}`", name.text)),
        );
    }

    fn drop_named(&mut self, name: &Name, scope: ScopeId) {
        let model = &mut self.model;
        if let Some(at) =
            model.constraints.iter().position(|constraint| constraint.label == name.text)
        {
            model.constraints.remove(at);
            self.dropped.push(Scoped { syntax: name.text.clone(), scope });
        } else if let Some(at) =
            self.objectives.iter().position(|objective| objective.syntax.name.text == name.text)
        {
            self.objectives.remove(at);
        } else if name.text != "replay" || model.replay.take().is_none() {
            let constraints = model.constraints.iter().map(|constraint| constraint.label.as_str());
            let known = constraints
                .chain(self.objectives.iter().map(|objective| objective.syntax.name.text.as_str()));
            let message = format!("no inherited constraint or objective is called `{}`", name.text);
            self.errors.push(Diagnostic::error(&name.span, message).suggest(&name.text, known));
        }
    }
}

fn declared_twice(name: &Name, earlier: &Span) -> Diagnostic {
    Diagnostic::error(&name.span, format!("`{}` is declared twice", name.text))
        .via(earlier, "first here")
}

fn qualified(name: &Name) -> String {
    let source = &name.span.source;
    let file = if source.library {
        source.name.as_ref()
    } else {
        Path::new(&source.name).file_stem().unwrap_or_default()
    };
    format!("{}.{}", file.display(), name.text)
}
