//! Works out what a model's replay must take over from it.
//!
//! A governor added to a closing must also be in the simulation that checks it. So whatever the
//! extending files declare over time is declared again in the replayed model, with their equations.
//! Everything else that they mention keeps its solved value. Limits stay with the solved model, and
//! are evaluated on what the simulation gives.

mod reading;

use std::sync::Arc;

use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::order::sort;
use super::tree::{
    Constraint, Decl, DeclId, Decls, Definition, Equalities, ExprKind, Model, Origin, Replay,
    Scope, ScopeId, Timed,
};
use crate::diag::Diagnostic;
use reading::{Traits, relations};

/// Mistakes in `covers` are returned.
pub fn extend(solved: &mut Model, mut is_base: IndexVec<ScopeId, bool>) -> Vec<Diagnostic> {
    let Some(mut replay) = solved.replay.take() else { return Vec::new() };
    is_base.resize(solved.scopes.len(), true);
    let mut model = Model::clone(&replay.model);
    for constraint in &mut model.constraints {
        // A constraint keeps its place, since a `dual` may name that.
        if solved.dropped.iter().any(|(label, by)| !is_base[*by] && *label == constraint.label) {
            let never = ExprKind::Bool(false).at(&constraint.name.span);
            (constraint.condition, replay.lacks_equations) = (Some(never), true);
        }
    }
    let first_scope = model.scopes.next_idx();
    for scope in &solved.scopes {
        let (names, interfaces) = Default::default();
        model.scopes.push(Scope {
            names,
            interfaces,
            imported_by: None,
            source: scope.source.clone(),
            ..*scope
        });
    }
    let counterparts = Decls::from_vec(vec![None; solved.decls.len()]);
    let mut carrier = Carrier { solved, model, first_scope, counterparts };
    carrier.carry_declarations(&is_base);
    replay.is_base = is_base;
    carrier.carry_constraints(&mut replay);
    let Carrier { mut model, counterparts, .. } = carrier;
    sort(&mut model);
    // Only what the extending files need of the solution is worked out.
    let added =
        model.constraints[replay.first_added_constraint..].iter().flat_map(Constraint::names);
    let needed = model.reached_from(
        added.chain(model.decls.indices().filter(|id| !model.in_module(*id))).collect(),
    );
    replay.inherited =
        model.decls.indices().filter(|id| needed[*id] && model.decls[*id].is_inherited()).collect();
    let is_known = |name: &str| {
        solved.constraints.iter().any(|constraint| constraint.name.text == name)
            || solved.dropped.iter().any(|(label, _)| label == name)
    };
    let unknown = replay.covers.iter().filter(|name| !is_known(&name.text));
    let errors = unknown.map(|name| {
        Diagnostic::error(&name.span, format!("there is no constraint `{}`", name.text))
    });
    let errors = errors.collect();
    solved.replay = Some(Replay { model: Arc::new(model), counterparts, ..replay });
    errors
}

/// Takes declarations and constraints from the solved model into the replayed one.
struct Carrier<'a> {
    solved: &'a Model,
    model: Model,
    /// The solved model's files follow the replayed one's from here.
    first_scope: ScopeId,
    counterparts: Decls<Option<DeclId>>,
}

impl Carrier<'_> {
    /// Whether a declaration has or can get a counterpart.
    fn can_carry(&self, id: DeclId) -> bool {
        let decl = &self.solved.decls[id];
        self.counterparts[id].is_some()
            || !(decl.timed || matches!(decl.definition, Definition::Fn(_)))
    }

    /// Whatever has no time takes its value from the solution.
    fn counterpart(&mut self, id: DeclId) -> DeclId {
        let decl = &self.solved.decls[id];
        *self.counterparts[id].get_or_insert_with(|| {
            let scope = self.first_scope + decl.scope.index();
            let inherited =
                Decl::new(decl.name.clone(), scope, Vec::new(), Definition::Param(None));
            let (label, origin) = (format!("solved.{}", decl.label), Origin::Inherited(id));
            self.model.decls.push(Decl { label, origin, ..inherited })
        })
    }

    fn carry_declarations(&mut self, is_base: &IndexVec<ScopeId, bool>) {
        let expanded =
            self.model.decls.iter_enumerated().filter(|(_, decl)| decl.origin == Origin::Expanded);
        let mut namesakes =
            FxHashMap::from_iter(expanded.map(|(id, decl)| (decl.name.text.clone(), id)));
        namesakes.extend(self.model.scopes[ScopeId::ROOT].names.clone());
        for &id in &self.solved.order {
            let (decl, in_base) = (&self.solved.decls[id], is_base[self.solved.decls[id].scope]);
            match &decl.definition {
                definition if !decl.timed && !matches!(definition, Definition::Fn(_)) => {}
                _ if in_base && decl.timed && namesakes.contains_key(&decl.name.text) => {
                    self.counterparts[id] = Some(namesakes[&decl.name.text])
                }
                // The replayed model has no equations for these, or has results of its own.
                Definition::Var(_)
                | Definition::Time(_)
                | Definition::Output(_)
                | Definition::Plot(..)
                    if in_base => {}
                _ if decl.uses.iter().all(|used| *used == id || self.can_carry(*used)) => {
                    self.carry(id, namesakes.contains_key(&decl.label))
                }
                _ => {}
            }
        }
    }

    fn carry(&mut self, id: DeclId, label_is_taken: bool) {
        let mut decl = self.solved.decls[id].clone();
        decl.scope = self.first_scope + decl.scope.index();
        if label_is_taken {
            decl.label = format!("solved.{}", decl.label);
        }
        if let Definition::Run(place, _) = &mut decl.definition {
            self.model.runs.push(self.solved.runs[*place].clone());
            *place = self.model.runs.len() - 1;
        }
        let place = self.model.decls.push(Decl::new(
            decl.name.clone(),
            decl.scope,
            Vec::new(),
            Definition::Empty,
        ));
        self.counterparts[id] = Some(place);
        decl.expressions_mut()
            .into_iter()
            .for_each(|expr| expr.move_names(&mut |id| self.counterpart(id)));
        self.model.decls[place] = decl;
    }

    fn carry_constraints(&mut self, replay: &mut Replay) {
        let solved = self.solved;
        let traits = Traits::of_declarations(solved, &replay.is_base);
        for (place, constraint) in solved.constraints.iter_enumerated() {
            let (uses, in_base) = (constraint.names(), replay.is_base[constraint.scope]);
            let is_covered =
                in_base && replay.covers.iter().any(|own| own.text == constraint.name.text);
            if is_covered || !uses.iter().any(|id| solved.decls[*id].timed) {
                continue;
            }
            let own = Traits::of_constraint(solved, constraint, &traits);
            let [has_equality, has_inequality] = relations(solved, &constraint.body);
            let replaces = solved.dropped.iter().any(|(label, _)| *label == constraint.label);
            let equalities = match uses.iter().find(|id| !self.can_carry(**id)) {
                // The rest is settled before time begins, and the replay takes its solved values.
                _ if in_base || !has_equality || constraint.origin == Origin::AtRest => {
                    Equalities::Ignored
                }
                _ if !(replaces || own.has_rate || own.reads_added) => Equalities::Limits,
                // The added variables then keep their solved values, which satisfy it.
                _ if own.reach.by_points && !own.reads_base => Equalities::Limits,
                _ if own.reach.by_points => Equalities::Lost(
                    "it is an equation whose meaning changes with the time step".into(),
                ),
                Some(id) => Equalities::Lost(format!(
                    "{} has no `{}`",
                    self.model.name, solved.decls[*id].label
                )),
                None => {
                    let scope = self.first_scope + constraint.scope.index();
                    let mut carried = Constraint { scope, ..constraint.clone() };
                    let exprs = carried.expressions_mut().into_iter();
                    exprs.for_each(|expr| expr.move_names(&mut |id| self.counterpart(id)));
                    Equalities::Simulated(self.model.constraints.push(carried))
                }
            };
            replay.timed.push(Timed {
                constraint: place,
                has_inequality,
                equalities,
                reach: own.reach,
            });
        }
    }
}
