//! Makes a simulation of a model that is solved: its variables without time become data, and only its laws stay.
//!
//! Every declaration and constraint keeps its place. The rest of each component is found again.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::reading::Grids;
use crate::check::order::sort;
use crate::check::tree::{
    Binder, Decl, DeclId, Decls, Definition, Expr, ExprKind, Function, Items, Model, Nature,
    Origin, Replay, Variable,
};

pub struct Holder<'a> {
    solved: &'a Model,
    model: Model,
}

fn inherited(decl: &Decl, id: DeclId) -> Decl {
    let plain = Decl::new(decl.name.clone(), decl.scope, Vec::new(), Definition::Param(None));
    Decl { label: decl.label.clone(), origin: Origin::Inherited(id), ..plain }
}

/// A bound is a limit, which the solved model judges. It only moves the start here.
fn free(Variable { lower, upper, start, .. }: &mut Variable) {
    for (bound, function) in [(lower.take(), Function::Max), (upper.take(), Function::Min)] {
        if let Some(bound) = bound {
            let (span, zero) = (&bound.span.clone(), ExprKind::Number(0.0, None));
            *start = Some(Expr::call(
                function,
                vec![start.take().unwrap_or(zero.at(span)), bound],
                span,
            ));
        }
    }
}

impl<'a> Holder<'a> {
    pub fn new(solved: &'a Model, grids: &Grids, grid: Option<DeclId>) -> Self {
        let mut model = Model {
            name: solved.name.clone(),
            scopes: solved.scopes.clone(),
            decls: solved.decls.clone(),
            constraints: solved.constraints.clone(),
            checks: solved.checks.clone(),
            attachments: solved.attachments.clone(),
            runs: solved.runs.clone(),
            ..Model::default()
        };
        for (id, decl) in model.decls.iter_mut_enumerated() {
            let is_on_grid = grids.includes(grids.of_decls[id], grid);
            let is_rest = decl.origin == Origin::AtRest
                || (decl.origin != Origin::Written && decl.has_nature(Nature::Steady));
            // A variable's start or bounds may read the time, though it has no such index.
            let has_time = is_on_grid && !decl.domain.is_empty();
            match &mut decl.definition {
                Definition::Var(_) if is_rest => {}
                Definition::Var(variable) if has_time => free(variable),
                Definition::Time(_) if is_on_grid => {}
                Definition::Var(_) | Definition::Time(_) => *decl = inherited(decl, id),
                Definition::Run(None, _) => decl.definition = Definition::Empty,
                Definition::Output(_)
                    if is_on_grid
                        || solved
                            .replay
                            .as_ref()
                            .is_some_and(|own| own.scope == decl.scope && solved.in_module(id)) => {
                }
                Definition::Output(body) | Definition::Plot(body, _) => {
                    decl.definition = Definition::Let(body.clone())
                }
                _ => {}
            }
        }
        // The solve has worked out whatever is needed only to show a mistake in it.
        model.scopes.iter_mut().for_each(|own| own.is_module = true);
        Self { solved, model }
    }

    /// What extending files read of the params that the replay changes keeps its value, and their tests are over.
    pub fn for_replay(&mut self, replay: &Replay) {
        let Self { solved, model } = self;
        model.checks.retain(|own| own.is_assumption || replay.is_base[own.scope]);
        for decl in &mut model.decls {
            if let Definition::Time(time) = &mut decl.definition {
                time.method = None;
            }
        }
        let extending =
            solved.scopes.iter().zip(&replay.is_base).filter(|own| !own.1 && !own.0.source.library);
        let sources = Vec::from_iter(extending.map(|own| &own.0.source));
        let changed = Vec::from_iter(
            replay.changed().filter(|_| replay.other.is_none() && !sources.is_empty()),
        );
        let (mut kept, first) = (FxHashMap::default(), model.decls.next_idx());
        let mut redirect = |expr: &mut Expr| {
            expr.rewrite(&mut |part| {
                if let ExprKind::Declared(id) = &mut part.kind
                    && changed.contains(id)
                    && sources.iter().any(|own| Arc::ptr_eq(own, &part.span.source))
                {
                    let next = first + kept.len();
                    *id = *kept.entry(*id).or_insert(next);
                }
            })
        };
        if !changed.is_empty() {
            let plain = model
                .decls
                .iter_mut()
                .filter(|own| !matches!(own.definition, Definition::Component(_)));
            plain.flat_map(Decl::expressions_mut).for_each(&mut redirect);
            model.statements_mut().into_iter().for_each(redirect);
        }
        let mut kept = Vec::from_iter(kept);
        kept.sort_by_key(|own| own.1);
        model.decls.extend(kept.into_iter().map(|(id, _)| inherited(&solved.decls[id], id)));
    }

    /// Lets a run have the motion of only some members of the replay's set. Returns the set that says which.
    /// A law that reads another member's motion then fails, and data keeps its meaning.
    pub fn confine(&mut self, index: &Binder) -> Option<DeclId> {
        let (ExprKind::Declared(whole), model) = (&index.set.kind, &mut self.model) else {
            return None;
        };
        let Decl { name, scope, .. } = model.decls[*whole].clone();
        let own = model.decls.push(Decl::new(name, scope, Vec::new(), Definition::Set(None)));
        let narrow = |binder: &mut Binder| match &mut binder.set.kind {
            ExprKind::Declared(id) if id == whole => *id = own,
            _ => {}
        };
        let mut moves = Decls::from_vec(vec![false; model.decls.len()]);
        for &id in &self.solved.order {
            let decl = &mut model.decls[id];
            let is_part = matches!(decl.origin, Origin::Expanded | Origin::AtRest | Origin::Lent);
            moves[id] = !decl.is_inherited()
                && (is_part
                    || matches!(decl.definition, Definition::Var(_))
                    || decl.uses.iter().any(|used| moves[*used]));
            match &mut decl.definition {
                Definition::Set(Some(Expr {
                    kind: ExprKind::Set(Items::Generated(_, binders)),
                    ..
                })) if is_part => binders.iter_mut().for_each(narrow),
                // A result is that of this run.
                Definition::Output(body) => body.rewrite(&mut |part| {
                    if let ExprKind::Call(_, Items::Generated(_, binders)) = &mut part.kind {
                        binders.iter_mut().for_each(narrow);
                    }
                }),
                _ => {}
            }
            decl.domain.iter_mut().filter(|_| moves[id]).for_each(narrow);
        }
        let constraints = model.constraints.iter_mut().flat_map(|own| &mut own.domain);
        constraints.chain(model.checks.iter_mut().flat_map(|own| &mut own.domain)).for_each(narrow);
        Some(own)
    }

    /// `laws` marks the constraints over time that are simulated.
    pub fn finish(mut self, laws: &[bool]) -> Model {
        sort(&mut self.model);
        let Model { constraints, decls, .. } = &mut self.model;
        for (own, is_law) in constraints.iter_mut().zip(laws) {
            let names = own.names();
            let is_rest = own.origin == Origin::AtRest
                || (own.origin == Origin::Expanded
                    && names
                        .iter()
                        .all(|id| self.solved.decls.get(*id).is_none_or(|own| !own.timed)));
            if !((*is_law || is_rest) && names.iter().any(|id| decls[*id].symbolic)) {
                let [never, nothing] =
                    [false, true].map(|value| ExprKind::Bool(value).at(&own.name.span));
                (own.domain, own.condition, own.body) = (Vec::new(), Some(never), nothing);
            }
        }
        self.model
    }
}
