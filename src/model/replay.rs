//! Works out what a model's replay must take over from it.
//!
//! A governor added to a closing must also be in the simulation that checks it. So whatever the
//! extending files declare over time is declared again in the replayed model, with their equations.
//! Everything else that they mention keeps its solved value. Limits stay with the solved model, and
//! are evaluated on what the simulation gives.

use std::sync::Arc;

use super::resolve::{Walker, sort};
use super::{Constraint, Decl, DeclId, Model, Scope, ScopeId, Scoped};
use crate::diag::Diagnostic;
use crate::syntax::ast::{self, Comparison, Definition, Expr, ExprKind, Items};

#[derive(Clone)]
pub struct Replay {
    pub syntax: Arc<ast::Replay>,
    pub scope: ScopeId,
    pub model: Arc<Model>,
    /// The replayed model's declarations that take their values from the solution.
    pub inherited: Vec<DeclId>,
    /// For each declaration of the solved model, the one that stands for it in the replayed one.
    pub counterparts: Vec<Option<DeclId>>,
    /// By scope: the file that states the replay, and those it uses.
    pub is_base: Vec<bool>,
    /// The solved model's constraints over time, apart from those that `holds` covers.
    pub timed: Vec<Timed>,
    /// An extending file has dropped one of the replayed model's own equations.
    pub lacks_equations: bool,
    /// The constraints of the replayed model from this one on are those of the extending files.
    pub first_added_constraint: usize,
}

/// A constraint over time.
#[derive(Clone)]
pub struct Timed {
    pub constraint: usize,
    pub has_inequality: bool,
    pub equalities: Equalities,
    pub reach: Reach,
}

/// What becomes of a constraint's equalities.
#[derive(Clone, PartialEq)]
pub enum Equalities {
    /// It has none, or the replayed model has its own in their place.
    Ignored,
    /// They are equations of the replayed model, where the constraint has this place.
    Simulated(usize),
    Limits,
    /// They are equations of motion that cannot be simulated, for this reason.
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

impl Replay {
    pub fn new(syntax: Arc<ast::Replay>, scope: ScopeId, model: Arc<Model>) -> Self {
        let (inherited, counterparts, is_base, timed, first_added_constraint) = Default::default();
        Self {
            syntax,
            scope,
            model,
            inherited,
            counterparts,
            is_base,
            timed,
            first_added_constraint,
            lacks_equations: false,
        }
    }
}

/// Mistakes in `covers` are returned.
pub fn extend(
    solved: &mut Model,
    is_base: Vec<bool>,
    dropped: &[Scoped<String>],
) -> Vec<Diagnostic> {
    let Some(mut replay) = solved.replay.take() else { return Vec::new() };
    let mut model = Model::clone(&replay.model);
    model.constraints.retain(|constraint| {
        !dropped.iter().any(|name| !is_base[name.scope] && name.syntax == constraint.label)
    });
    replay.lacks_equations = model.constraints.len() < replay.model.constraints.len();
    replay.first_added_constraint = model.constraints.len();
    let first_scope = model.scopes.len();
    let counterparts = carry_declarations(solved, &is_base, &mut model);
    for scope in &solved.scopes {
        let own = |(name, id): (&String, &DeclId)| Some((name.clone(), counterparts[*id]?));
        let names = scope.names.iter().filter_map(own).collect();
        model.scopes.push(Scope { source: scope.source.clone(), names, imported_by: None });
    }
    let traits = Traits::of_declarations(solved, &is_base);
    for (place, constraint) in solved.constraints.iter().enumerate() {
        let mut walker = Walker::new(solved);
        walker.constraint(constraint.scope, &constraint.syntax);
        let (name, in_base) = (&constraint.syntax.name.text, is_base[constraint.scope]);
        let is_covered = in_base && replay.syntax.covers.iter().any(|own| own.text == *name);
        if is_covered || !walker.uses.iter().any(|id| solved.decls[*id].timed) {
            continue;
        }
        let own = Traits::of(solved, constraint.scope, &constraint.syntax.body, &traits);
        let own = walker.uses.iter().fold(own, |own, id| own.with(traits[*id]));
        let [has_equality, has_inequality] =
            relations(solved, constraint.scope, &constraint.syntax.body);
        let replaces = dropped.iter().any(|name| name.syntax == constraint.label);
        let missing = walker.uses.iter().find(|id| counterparts[**id].is_none());
        let equalities = match missing {
            _ if in_base || !has_equality => Equalities::Ignored,
            _ if !(replaces || own.has_rate || own.reads_added) => Equalities::Limits,
            // The added variables then keep their solved values, which satisfy it.
            _ if own.reach.by_points && !own.reads_base => Equalities::Limits,
            _ if own.reach.by_points => Equalities::Lost(
                "it is an equation whose meaning changes with the time step".into(),
            ),
            Some(id) => {
                Equalities::Lost(format!("{} has no `{}`", model.name, solved.decls[*id].label))
            }
            None => {
                replay.inherited.extend(walker.uses.iter().filter_map(|id| counterparts[*id]));
                let scope = first_scope + constraint.scope;
                model.constraints.push(Constraint { scope, ..constraint.clone() });
                Equalities::Simulated(model.constraints.len() - 1)
            }
        };
        replay.timed.push(Timed {
            constraint: place,
            has_inequality,
            equalities,
            reach: own.reach,
        });
    }
    find_inherited(&model, &mut replay.inherited);
    sort(&mut model);
    let is_known = |name: &str| {
        solved.constraints.iter().any(|constraint| constraint.syntax.name.text == name)
            || dropped.iter().any(|dropped| dropped.syntax == name)
    };
    let unknown = replay.syntax.covers.iter().filter(|name| !is_known(&name.text));
    let errors = unknown
        .map(|name| {
            Diagnostic::error(&name.span, format!("there is no constraint `{}`", name.text))
        })
        .collect();
    solved.replay = Some(Replay { model: Arc::new(model), counterparts, is_base, ..replay });
    errors
}

/// Adds whatever the user's declarations need of the solution, through any others, and keeps only that.
fn find_inherited(model: &Model, inherited: &mut Vec<DeclId>) {
    let users = model.decls.iter().filter(|decl| !decl.name().span.in_library());
    let mut pending =
        Vec::from_iter(inherited.drain(..).chain(users.flat_map(|decl| decl.uses.clone())));
    let mut seen = vec![false; model.decls.len()];
    while let Some(id) = pending.pop() {
        if !std::mem::replace(&mut seen[id], true) {
            pending.extend(&model.decls[id].uses);
            inherited.extend(model.decls[id].inherited.map(|_| id));
        }
    }
}

/// For each declaration of `solved`, the one that stands for it in `model`.
fn carry_declarations(solved: &Model, is_base: &[bool], model: &mut Model) -> Vec<Option<DeclId>> {
    let mut counterparts = vec![None; solved.decls.len()];
    let shift = model.scopes.len();
    for &id in &solved.order {
        let (decl, next) = (&solved.decls[id], model.decls.len());
        let namesake = model.lookup(0, &decl.name().text);
        counterparts[id] = match &decl.syntax.definition {
            definition if !decl.timed && !matches!(definition, Definition::Fn(..)) => {
                let (label, inherited) = (format!("solved.{}", decl.label), Some(id));
                let (uses, setting) = (Vec::new(), None);
                model.decls.push(Decl {
                    inherited,
                    label,
                    uses,
                    setting,
                    model: None,
                    ..decl.clone()
                });
                Some(next)
            }
            _ if is_base[decl.scope] && decl.timed && namesake.is_some() => namesake,
            // The replayed model has no equations for these, or has results of its own.
            Definition::Var(_)
            | Definition::Time(_)
            | Definition::Output(_)
            | Definition::Plot(..)
                if is_base[decl.scope] =>
            {
                None
            }
            _ => {
                let own =
                    |used: &DeclId| if *used == id { Some(next) } else { counterparts[*used] };
                decl.uses.iter().map(own).collect::<Option<Vec<DeclId>>>().map(|uses| {
                    let setting = (decl.setting.clone())
                        .map(|setting| Scoped { scope: setting.scope + shift, ..setting });
                    let label = match model.lookup(0, &decl.label) {
                        Some(_) => format!("solved.{}", decl.label),
                        None => decl.label.clone(),
                    };
                    let scope = decl.scope + shift;
                    model.decls.push(Decl { scope, uses, setting, label, ..decl.clone() });
                    next
                })
            }
        };
    }
    counterparts
}

/// Whether a constraint's body requires an equality, and whether it requires anything else.
fn relations(model: &Model, scope: ScopeId, body: &Expr) -> [bool; 2] {
    let (mut found, mut pending, mut seen) = ([false; 2], vec![(scope, body)], Vec::new());
    while let Some((scope, expr)) = pending.pop() {
        match &expr.kind {
            ExprKind::Compare(_, rest) => rest.iter().for_each(|(relation, _)| {
                found[usize::from(*relation != Comparison::Equal)] = true
            }),
            ExprKind::And(all) => pending.extend(all.iter().map(|part| (scope, part))),
            ExprKind::If(parts) => pending.extend(parts[1..].iter().map(|part| (scope, part))),
            ExprKind::Call(name, _)
                if let Some(id) = model.lookup(scope, &name.text)
                    && let Definition::Fn(_, body) = &model.decls[id].syntax.definition =>
            {
                pending.extend((!seen.contains(&id)).then_some((model.decls[id].scope, body)));
                seen.push(id);
            }
            ExprKind::Call(name, Items::Generated(body, _)) if name.text == "all" => {
                pending.push((scope, body))
            }
            ExprKind::Bool(true) => {}
            _ => found[1] = true,
        }
    }
    found
}

/// What an expression does, itself or through a `let` or `fn`.
#[derive(Clone, Copy, Default)]
struct Traits {
    reach: Reach,
    has_rate: bool,
    /// It reads a trajectory of the base, or one that an extending file added.
    reads_base: bool,
    reads_added: bool,
    /// It is a set of times.
    is_times: bool,
}

impl Traits {
    fn with(self, other: Self) -> Self {
        let reach = Reach {
            by_points: self.reach.by_points || other.reach.by_points,
            integrates: self.reach.integrates || other.reach.integrates,
            to_end: self.reach.to_end || other.reach.to_end,
        };
        Self {
            reach,
            has_rate: self.has_rate || other.has_rate,
            reads_base: self.reads_base || other.reads_base,
            reads_added: self.reads_added || other.reads_added,
            is_times: self.is_times,
        }
    }

    fn of_declarations(model: &Model, is_base: &[bool]) -> Vec<Self> {
        let mut all = vec![Self::default(); model.decls.len()];
        for &id in &model.order {
            let (decl, none) = (&model.decls[id], Self::default());
            let definition = &decl.syntax.definition;
            all[id] = match definition {
                Definition::Var(_) => {
                    let in_base = is_base[decl.scope];
                    Self {
                        reads_base: decl.timed && in_base,
                        reads_added: decl.timed && !in_base,
                        ..none
                    }
                }
                Definition::Time(_) => Self { is_times: true, ..none },
                _ => {
                    let is_times = decl.timed && matches!(definition, Definition::Set(_));
                    let bodies = definition.expressions().into_iter();
                    let own = bodies.map(|body| Self::of(model, decl.scope, body, &all));
                    own.chain(decl.uses.iter().map(|used| all[*used]))
                        .fold(Self { is_times, ..none }, Self::with)
                }
            };
        }
        all
    }

    /// Without those of the declarations that it uses.
    fn of(model: &Model, scope: ScopeId, body: &Expr, declared: &[Self]) -> Self {
        let has_times = |set: &Expr| {
            set.mentions(|name| model.lookup(scope, name).is_some_and(|id| declared[id].is_times))
        };
        let is_whole_trajectory = |whole: &Expr| match &whole.kind {
            ExprKind::Name(name) => {
                model.lookup(scope, name).is_some_and(|id| model.decls[id].timed)
            }
            _ => false,
        };
        let mut traits = Self::default();
        body.any(&mut |part| {
            let ExprKind::Call(name, items) = &part.kind else { return false };
            traits.reach.by_points |= match (name.text.as_str(), items) {
                ("sum" | "prod", Items::Generated(_, binders)) => {
                    binders.iter().any(|binder| has_times(&binder.set))
                }
                ("sum" | "prod" | "count", Items::Listed(all)) => {
                    matches!(&all[..], [one] if is_whole_trajectory(one) || (name.text == "count" && has_times(one)))
                }
                ("prev" | "next", Items::Listed(all)) => all.get(1).is_none_or(has_times),
                _ => false,
            };
            traits.reach.integrates |= name.text == "integral";
            traits.reach.to_end |= name.text == "last"
                && matches!(items, Items::Listed(all) if all.iter().any(has_times));
            traits.has_rate |= name.text == "der";
            false
        });
        traits
    }
}
