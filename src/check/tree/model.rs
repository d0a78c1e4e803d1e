//! A whole model.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::decl::{Check, Component, Constraint, Decl, Definition, MessagePart, Setting};
use super::expr::{Binder, Expr, Local};
use super::ids::{ConstraintId, DeclId, Decls, ScopeId};
use crate::diag::{Diagnostic, Source, Span};
use crate::syntax::ast::{Name, Nature};

/// The names that one file sees.
#[derive(Clone)]
pub struct Scope {
    pub source: Arc<Source>,
    pub names: FxHashMap<String, DeclId>,
    /// Interfaces are named apart from values.
    pub interfaces: FxHashMap<String, DeclId>,
    /// The `use` that brought the file in, and the file that holds it.
    pub imported_by: Option<(Span, ScopeId)>,
    /// A module's data is worked out only where it is needed.
    pub is_module: bool,
}

#[derive(Clone, Default)]
pub struct Model {
    pub name: String,
    pub scopes: IndexVec<ScopeId, Scope>,
    pub decls: Decls<Decl>,
    /// Declarations, each after those it uses.
    pub order: Vec<DeclId>,
    pub constraints: IndexVec<ConstraintId, Constraint>,
    /// The inherited constraints and objectives that are dropped, each with the file that drops it.
    pub dropped: Vec<(String, ScopeId)>,
    pub objective: Option<Objective>,
    pub checks: Vec<Check>,
    pub network: Option<Network>,
    pub data_files: Vec<PathBuf>,
    /// The models of its `run` statements.
    pub runs: Vec<Arc<Model>>,
    pub attachments: Vec<Attachment>,
    pub replay: Option<Replay>,
    /// What its replay simulates, and what `run ... = itself` does. Each is worked out when first needed.
    pub replayed: OnceLock<Vec<Replayed>>,
    pub at_start: OnceLock<Arc<Model>>,
    pub fallbacks: Vec<Otherwise>,
    pub warnings: Vec<Diagnostic>,
    /// What only `tsrc check` and the editor mention.
    pub lints: Vec<Diagnostic>,
}

/// Devices that the model adds to its network.
#[derive(Clone)]
pub struct Attachment {
    pub domain: Vec<Binder>,
    pub component: Expr,
    /// The place is a generator's number, and not a bus's.
    pub is_generator: bool,
    pub place: Expr,
}

#[derive(Clone)]
pub struct Objective {
    pub name: Name,
    pub maximize: bool,
    pub body: Expr,
}

/// What to do when the model has no solution.
#[derive(Clone)]
pub enum Otherwise {
    With(Option<Expr>, Vec<Setting>),
    Minimize(DeclId, Vec<MessagePart>),
    /// For a model that has a solution.
    Again {
        condition: Option<Expr>,
        settings: Vec<Setting>,
        afresh: bool,
    },
}

#[derive(Clone)]
pub struct Network {
    pub name: Name,
    pub settings: Vec<Field>,
    pub equipment: Vec<Equipped>,
}

#[derive(Clone)]
pub struct Equipped {
    pub kind: Name,
    pub buses: Vec<u64>,
    pub fields: Vec<Field>,
}

#[derive(Clone)]
pub struct Field {
    pub name: Name,
    pub value: Expr,
}

#[derive(Clone)]
pub struct Replay {
    pub scope: ScopeId,
    /// The study that states it, as opposed to the files that extend that.
    pub is_base: IndexVec<ScopeId, bool>,
    /// The model that it simulates, unless that is this one itself, and where that is named.
    pub other: Option<Arc<Model>>,
    pub target: Span,
    pub domain: Vec<Binder>,
    pub condition: Option<Expr>,
    pub settings: Vec<Setting>,
    pub holds: Expr,
    /// The constraints that `holds` stands for.
    pub covers: Vec<Name>,
    /// A run with no event, in which the model's assumptions must be met too.
    pub rest: Option<Watch>,
    pub watches: Vec<Watch>,
    /// With the condition under which the steady state's modes are judged.
    pub modes: Option<Option<Expr>>,
    pub report: Vec<Field>,
    pub variants: Vec<Variant>,
    /// `replay` and `later`.
    pub runs: [Local; 2],
}

/// What a replay simulates in place of one time grid of the solved model.
#[derive(Clone)]
pub struct Replayed {
    pub model: Arc<Model>,
    pub is_itself: bool,
    /// The grid, and the solved model's declarations that are over it.
    pub grid: Option<DeclId>,
    pub is_on_grid: Decls<bool>,
    /// The indices of its runs, and the set that confines a run to its own.
    pub domain: Vec<Binder>,
    pub own_member: Option<DeclId>,
    /// For each trajectory of the solved model, the declaration that stands for it here.
    pub counterparts: Decls<Option<DeclId>>,
    /// The solved model's constraints over the grid, apart from those that `holds` covers.
    pub timed: Vec<Timed>,
    /// An extending file has added equations or dropped something.
    pub is_extended: bool,
}

/// A further, longer run of a replay.
#[derive(Clone)]
pub struct Watch {
    pub condition: Option<Expr>,
    pub settings: Vec<Setting>,
}

/// The watches of a replay once more, with other settings.
#[derive(Clone)]
pub struct Variant {
    pub name: Name,
    pub change: Watch,
    pub report: Vec<Field>,
}

/// A constraint over time.
#[derive(Clone)]
pub struct Timed {
    pub constraint: ConstraintId,
    pub has_inequality: bool,
    pub equalities: Equalities,
    pub reach: Reach,
}

/// What becomes of a constraint's equalities in a replay.
#[derive(Clone, PartialEq)]
pub enum Equalities {
    /// It has none, or another model has its own in their place.
    Ignored,
    Simulated,
    Limits,
    /// It cannot be simulated or checked, for this reason.
    Lost(String),
}

/// How a constraint reads time.
#[derive(Clone, Copy, Default)]
pub struct Reach {
    /// It counts the grid's points or steps between them, so it means something else on another grid.
    pub by_points: bool,
    pub integrates: bool,
    /// It mentions the grid's end.
    pub to_end: bool,
}

impl Model {
    pub fn has_time(&self) -> bool {
        self.decls.iter().any(|decl| matches!(decl.definition, Definition::Time(_)))
    }

    /// Whether it has a `when` or a `delay`.
    pub fn has_events(&self) -> bool {
        self.constraints.iter().any(|own| own.event().is_some())
            || self.decls.iter().any(|decl| decl.has_nature(Nature::Delayed))
    }

    pub fn lookup(&self, scope: ScopeId, name: &str) -> Option<DeclId> {
        self.scopes[scope].names.get(name).copied()
    }

    /// A declaration by the name that the user's file or a result gives it.
    pub fn named(&self, name: &str) -> Option<DeclId> {
        self.lookup(ScopeId::ROOT, name).or_else(|| self.decls.position(|decl| decl.label == name))
    }

    /// The components that are of some kind. Of two with one name, the later stands.
    pub fn choosable(&self) -> impl DoubleEndedIterator<Item = (&Decl, &Component)> {
        self.decls.iter().filter_map(|decl| match &decl.definition {
            Definition::Component(own) if own.kind.is_some() => Some((decl, own)),
            _ => None,
        })
    }

    pub fn in_module(&self, id: DeclId) -> bool {
        self.scopes[self.decls[id].scope].is_module
    }

    pub fn is_grid(&self, expr: &Expr) -> bool {
        matches!(expr.as_reference(), Some((id, [])) if matches!(self.decls[id].definition, Definition::Time(_)))
    }

    pub fn settable_names(&self) -> impl Iterator<Item = &str> {
        self.decls.iter().filter(|decl| decl.is_settable()).map(|decl| decl.label.as_str())
    }

    /// Spreadsheets change the case of headers, so an exact name is preferred but not needed.
    pub fn settable_by_header(&self, header: &str) -> Option<DeclId> {
        let loosely = || self.settable_names().find(|name| name.eq_ignore_ascii_case(header));
        self.settable(header, None).ok().or_else(|| self.named(loosely()?))
    }

    /// The param or set called `name`, or an error that suggests one.
    pub fn settable(&self, name: &str, span: Option<&Span>) -> Result<DeclId, Diagnostic> {
        let mut error = match self.named(name).map(|id| (id, &self.decls[id])) {
            Some((id, decl)) if decl.is_settable() => return Ok(id),
            Some((_, decl)) => Self::not_settable(&decl.label, decl.definition.keyword()),
            None => Diagnostic::plain(format!("{} has no param `{name}`", self.name))
                .suggest(name, self.settable_names()),
        };
        error.span = span.cloned();
        Err(error)
    }

    pub fn not_settable(label: &str, keyword: &str) -> Diagnostic {
        Diagnostic::plain(format!(
            "`{label}` is declared with `{keyword}`; only a param or a set can be given a value"
        ))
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
        let mut scope = self.scopes.position(holds);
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
        self.objective.as_ref().is_some_and(|objective| objective.body.names(|named| named == id))
    }

    /// This model and every one that it runs or replays.
    pub fn with_nested(&self) -> Vec<&Model> {
        let nested = self.runs.iter().chain(self.replay.iter().flat_map(|replay| &replay.other));
        [self].into_iter().chain(nested.flat_map(|model| model.with_nested())).collect()
    }

    /// Marks these declarations, and all that they use.
    pub fn reached_from(&self, mut pending: Vec<DeclId>) -> Decls<bool> {
        let mut reached = Decls::from_vec(vec![false; self.decls.len()]);
        while let Some(id) = pending.pop() {
            if !std::mem::replace(&mut reached[id], true) {
                pending.extend(&self.decls[id].uses);
            }
        }
        reached
    }

    /// The expressions of its statements, as opposed to its declarations.
    pub fn statements_mut(&mut self) -> Vec<&mut Expr> {
        let mut all =
            Vec::from_iter(self.constraints.iter_mut().flat_map(Constraint::expressions_mut));
        all.extend(self.checks.iter_mut().flat_map(Check::expressions_mut));
        all.extend(self.objective.iter_mut().map(|objective| &mut objective.body));
        if let Some(Network { settings, equipment, .. }) = &mut self.network {
            let fields = equipment.iter_mut().flat_map(|item| &mut item.fields).chain(settings);
            all.extend(fields.map(|field| &mut field.value));
        }
        for Attachment { domain, component, place, .. } in &mut self.attachments {
            all.extend(
                domain.iter_mut().flat_map(Binder::expressions_mut).chain([component, place]),
            );
        }
        let mut conditional = Vec::new();
        for fallback in &mut self.fallbacks {
            match fallback {
                Otherwise::With(condition, settings)
                | Otherwise::Again { condition, settings, .. } => {
                    conditional.push((condition, settings))
                }
                Otherwise::Minimize(_, message) => {
                    all.extend(message.iter_mut().filter_map(|part| match part {
                        MessagePart::Value(value) => Some(value),
                        MessagePart::Text(_) => None,
                    }))
                }
            }
        }
        all.extend(self.replay.iter_mut().flat_map(Replay::expressions_mut));
        for (condition, settings) in conditional {
            all.extend(settings.iter_mut().map(|setting| &mut setting.value).chain(condition));
        }
        all
    }
}

impl Replay {
    fn further_runs(&self) -> impl Iterator<Item = &Watch> {
        self.rest.iter().chain(&self.watches).chain(self.variants.iter().map(|own| &own.change))
    }

    /// The params that any of its runs sets.
    pub fn changed(&self) -> impl Iterator<Item = DeclId> {
        self.settings
            .iter()
            .chain(self.further_runs().flat_map(|own| &own.settings))
            .map(|own| own.param)
    }

    pub fn expressions_mut(&mut self) -> Vec<&mut Expr> {
        let Self {
            domain, condition, settings, holds, rest, watches, modes, report, variants, ..
        } = self;
        let mut all = Vec::from_iter(domain.iter_mut().flat_map(Binder::expressions_mut));
        all.extend(settings.iter_mut().map(|own| &mut own.value).chain(condition).chain([holds]));
        all.extend(report.iter_mut().map(|own| &mut own.value).chain(modes.iter_mut().flatten()));
        let mut further = Vec::from_iter(rest.iter_mut().chain(watches));
        for Variant { change, report, .. } in variants {
            all.extend(report.iter_mut().map(|own| &mut own.value));
            further.push(change);
        }
        for Watch { condition, settings } in further {
            all.extend(settings.iter_mut().map(|own| &mut own.value).chain(condition));
        }
        all
    }
}
