//! The passes of this stage, in their order.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::components::{self, Lent};
use super::names::{File, Files, Names, Resolver, Written, beside, identity, library};
use super::tree::{Definition, Expr, Model, Objective, ScopeId};
use super::{copies, lints, order, replay, types};
use crate::diag::{Diagnostic, Error, Fallible, Severity, Source};
use crate::syntax::ast::{self, Statement};

/// Loads a path, or a library name such as `std.opf`.
pub fn load(target: &Path) -> Result<Model, Error> {
    let (name, mut loader) = (target.to_string_lossy(), Loader::default());
    let in_library = name.starts_with("std.") && !name.ends_with(".tsr") && !target.is_file();
    if in_library {
        let text = &library::find(&name)?.source.text;
        return library::parsing_ahead(text, || {
            loader.check(loader.files.of_library(&name)?, None)
        });
    }
    let file = loader.files.of_path(target).map_err(|error| {
        match library::find(&format!("std.{name}")) {
            Ok(meant) if !target.exists() => {
                error.first().hint(format!("did you mean `{}`?", meant.source.name)).into()
            }
            _ => error,
        }
    })?;
    library::parsing_ahead(&file.source.clone().text, || loader.check(file, None))
}

/// Loads text that is already in memory. Paths in it are relative to the source's name.
pub fn load_source(source: Arc<Source>) -> Result<Model, Error> {
    let mut loader = Loader::default();
    library::parsing_ahead(&source.text, || {
        loader.check(loader.files.of_source(source.clone())?, None)
    })
}

/// The components that a data file can name without a `use`.
pub fn library_devices() -> Result<&'static Model, Error> {
    static DEVICES: OnceLock<Result<Model, Error>> = OnceLock::new();
    DEVICES.get_or_init(|| load(Path::new("std.devices"))).as_ref().map_err(Error::clone)
}

/// The same model, in which these of the library's devices can be chosen too. Each costs time to
/// check, so a model has only those that its data names.
pub fn with_devices(model: &Arc<Model>, mut devices: Vec<String>) -> Result<Arc<Model>, Error> {
    devices.retain(|name| model.choosable().all(|(decl, _)| decl.name.text != *name));
    let scopes = model.with_nested().into_iter().flat_map(|own| &own.scopes);
    if devices.is_empty() || scopes.into_iter().all(|scope| scope.interfaces.is_empty()) {
        return Ok(model.clone());
    }
    let mut loader = Loader { devices, ..Loader::default() };
    let file = loader.files.of_source(model.scopes[ScopeId::ROOT].source.clone())?;
    loader.check(file, None).map(Arc::new)
}

/// The same model, in which the components of `other` can be chosen too.
pub fn with_components_of(model: &Model, other: &Model) -> Result<Arc<Model>, Error> {
    let mut loader = Loader::default();
    let file = loader.files.of_source(model.scopes[ScopeId::ROOT].source.clone())?;
    loader.check(file, Some(other)).map(Arc::new)
}

/// Resolves an expression that is no part of the model's text, by the names of one file or else the user's.
pub fn resolve_value(model: &Model, scope: ScopeId, expr: &ast::Expr) -> Fallible<Expr> {
    let resolve = |scope| {
        let mut resolver = Resolver::new(model, scope);
        let resolved = resolver.expr(expr);
        resolver.errors.into_iter().next().map_or(Ok(resolved), Err)
    };
    resolve(scope).or_else(|_| resolve(ScopeId::ROOT))
}

/// It remembers the models that `run` and `replay` have named.
#[derive(Default)]
struct Loader {
    files: Files,
    models: Vec<(PathBuf, Arc<Model>)>,
    /// Those of the library that every model takes in.
    devices: Vec<String>,
}

/// In the order of their places in the files.
fn refusal(model: &Model, errors: Vec<Diagnostic>) -> Result<(), Error> {
    let mut all: Vec<Diagnostic> = Vec::new();
    for error in errors.into_iter().map(|error| model.trace_to_user(error)) {
        all.extend((!all.contains(&error)).then_some(error));
    }
    all.sort_by_key(|error| error.span.as_ref().map(|span| (span.source.name.clone(), span.start)));
    if all.is_empty() { Ok(()) } else { Err(Error(all)) }
}

impl Loader {
    /// The components of `outer`, which runs this model, can be chosen here too.
    fn check(&mut self, file: File, outer: Option<&Model>) -> Result<Model, Error> {
        let source = file.source.clone();
        let mut names = Names::gather(&mut self.files, file);
        names.unread.take().map_or(Ok(()), Err)?;
        let (mut model, lent) = outline(&names, &source.name);
        let mut errors = std::mem::take(&mut names.errors);
        let mut resolver = Resolver::new(&model, ScopeId::ROOT);
        let indices = resolver.indices_of_copies(&names);
        let decls = names.items.iter().map(|item| resolver.declaration(item, &names)).collect();
        errors.extend(resolver.errors);
        model.decls = decls;
        errors.extend(components::refuse_open_formulas(&model));
        outer.into_iter().for_each(|outer| components::adopt(&mut model, outer, |_| true));
        if !self.devices.is_empty() {
            components::adopt(&mut model, library_devices()?, |name| {
                self.devices.iter().any(|own| own == name)
            });
        }
        self.files.enter(&source);
        errors.extend(self.resolve_statements(&names, &mut model, errors.is_empty())?);
        self.files.leave();
        refusal(&model, errors)?;

        model.lints = lints::unused(&mut model);
        let mut errors = replay::resolve(&mut model);
        if let Some(own) = &names.copies {
            let mut inside = names.used_by(own.imported);
            inside.resize(model.scopes.len(), false);
            errors.extend(copies::make(&mut model, &indices, &inside, &lent));
        }
        errors.extend(components::expand(&mut model, &lent));
        refusal(&model, errors)?;
        let errors = order::sort(&mut model);
        refusal(&model, errors)?;
        let needed = order::settle_needs(&mut model);
        let found = types::check(&mut model).into_iter();
        let (errors, warnings): (Vec<_>, Vec<_>) =
            found.partition(|own| own.severity == Severity::Error);
        refusal(&model, errors)?;
        let shadows = lints::shadows(&model, &names, &needed);
        let warnings = warnings.into_iter().map(|own| model.trace_to_user(own)).collect();
        model.warnings = [shadows, std::mem::take(&mut names.warnings), warnings].concat();
        Ok(model)
    }

    fn nested(
        &mut self,
        invocation: &ast::Invocation,
        outer: Option<&Model>,
    ) -> Result<Option<Arc<Model>>, Error> {
        if invocation.is_itself() {
            return Ok(None);
        }
        let file = self.files.open(invocation)?;
        let own = identity(&file.source);
        if let Some((_, model)) = self.models.iter().find(|(other, _)| *other == own) {
            return Ok(Some(model.clone()));
        }
        let model =
            self.check(file, outer).map_err(|error| Files::led_from(error, &invocation.target));
        let model = Arc::new(model?);
        self.models.push((own, model.clone()));
        Ok(Some(model))
    }

    /// Returns the mistakes in them. An error is one in a model that they name.
    fn resolve_statements(
        &mut self,
        names: &Names,
        model: &mut Model,
        is_sound: bool,
    ) -> Result<Vec<Diagnostic>, Error> {
        let (outer, mut found) = (is_sound.then_some(&*model), Model::default());
        let (mut resolver, mut runs) = (Resolver::new(model, ScopeId::ROOT), Vec::new());
        resolver.indices_of_copies(names);
        for (id, item) in names.items.iter_enumerated() {
            if let Some(ast::Definition::Run(invocation)) = item.definition() {
                let nested = self.nested(invocation, outer)?;
                resolver.scope = item.scope;
                let place = nested.as_ref().map(|_| found.runs.len());
                runs.push((
                    id,
                    place,
                    resolver.settings_for(nested.as_deref(), &invocation.settings),
                ));
                found.runs.extend(nested);
            }
        }
        let kept = names.constraints.iter().filter(|rule| rule.dropped_by.is_none());
        for (rule, outlined) in kept.zip(&model.constraints) {
            resolver.scope = rule.scope;
            found.constraints.push(match rule.part {
                Some(_) => outlined.clone(),
                None => resolver.constraint(&rule.syntax, &rule.label),
            });
        }
        for (syntax, scope, _) in names.objectives.iter().filter(|(.., dropped)| dropped.is_none())
        {
            resolver.scope = *scope;
            let (name, body) = (syntax.name.clone(), resolver.expr(&syntax.body));
            let earlier =
                found.objective.replace(Objective { name, maximize: syntax.maximize, body });
            resolver.errors.extend(earlier.map(|Objective { name, .. }| {
                Diagnostic::error(&syntax.name.span, "a model has one objective")
                    .via(&name.span, "the other is here")
                    .hint(format!("to replace an inherited one, write `drop {}` first", name.text))
            }));
        }
        for (statement, scope) in &names.statements {
            resolver.scope = *scope;
            match statement {
                Statement::Check(syntax) => found.checks.push(resolver.check(syntax)),
                Statement::Data(path) => found.data_files.push(beside(path)),
                Statement::Otherwise(syntax) => found.fallbacks.extend(resolver.otherwise(syntax)),
                Statement::Replay(syntax) => {
                    found.replay =
                        Some(resolver.replay(syntax, self.nested(&syntax.model, outer)?, names))
                }
                Statement::Attach(syntax) => found.attachments.push(resolver.attachment(syntax)),
                Statement::Network(syntax) => {
                    let span = &syntax.name.span;
                    let earlier = found.network.replace(resolver.network(syntax));
                    let earlier =
                        earlier.filter(|own| Arc::ptr_eq(&own.name.span.source, &span.source));
                    resolver.errors.extend(earlier.map(|earlier| {
                        Diagnostic::error(span, "a file states one network")
                            .via(&earlier.name.span, "the other is here")
                    }));
                }
                _ => {}
            }
        }
        let errors = resolver.errors;
        let Model { name, scopes, mut decls, dropped, .. } = std::mem::take(model);
        for (id, place, settings) in runs {
            decls[id].definition = Definition::Run(place, settings);
        }
        *model = Model { name, scopes, decls, dropped, ..found };
        Ok(errors)
    }
}

/// A model with stand-ins for all its expressions, and the places that parts without a name will fill.
fn outline(names: &Names, name: &str) -> (Model, Lent) {
    let mut model = Model { name: name.into(), scopes: names.scopes.clone(), ..Model::default() };
    let (mut resolver, mut lent) = (Resolver::outlining(&model), Lent::default());
    let decls = names.items.iter().map(|item| resolver.declaration(item, names)).collect();
    let (mut constraints, mut dropped) = (index_vec::IndexVec::new(), Vec::new());
    for rule in &names.constraints {
        resolver.scope = rule.scope;
        if let Some(by) = rule.dropped_by {
            dropped.push((rule.label.clone(), by));
            continue;
        }
        let id = constraints.push(resolver.constraint(&rule.syntax, &rule.label));
        lent.constraints.extend(rule.part.map(|part| ((part, rule.syntax.name.text.clone()), id)));
    }
    for (id, item) in names.items.iter_enumerated() {
        if let Written::Lent(part, _) = item.written {
            lent.decls.insert((part, item.name.text.clone()), id);
        }
    }
    (model.decls, model.constraints, model.dropped) = (decls, constraints, dropped);
    (model, lent)
}
