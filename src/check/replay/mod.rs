//! Works out what a replay simulates, and what becomes of each constraint over time.
//!
//! `replay itself` simulates the model's own equations, one time grid at a time, with whatever has no
//! time held at its solved value. Limits stay with the solved model, and are evaluated on what the
//! simulation gives. Another model stands only for the equations of the file that names it.

mod held;
mod reading;

use std::sync::Arc;

use super::tree::{
    Constraint, DeclId, Decls, Definition, Equalities, Expr, ExprKind, Items, Model, Origin,
    Replay, Replayed, Timed,
};
use crate::diag::Diagnostic;
use held::Holder;
use reading::{Grids, Traits, relations};

/// Makes `replay.x` mean the `x` of the statement's own file. Returns the mistakes in the statement.
pub fn resolve(model: &mut Model) -> Vec<Diagnostic> {
    let Some(mut replay) = model.replay.take() else { return Vec::new() };
    let is_known = |name: &str| {
        model.constraints.iter().any(|own| own.name.text == name)
            || model.dropped.iter().any(|(label, _)| label == name)
    };
    // A module may serve studies that lack what it covers.
    let unknown = replay
        .covers
        .iter()
        .filter(|name| !is_known(&name.text) && !model.scopes[replay.scope].is_module);
    let errors = Vec::from_iter(unknown.map(|name| {
        Diagnostic::error(&name.span, format!("there is no constraint `{}`", name.text))
    }));
    let (scope, runs, is_itself) = (replay.scope, replay.runs.clone(), replay.other.is_none());
    for expr in replay.expressions_mut().into_iter().filter(|_| is_itself) {
        expr.rewrite(&mut |part| {
            if let ExprKind::Field(base, name) = &mut part.kind
                && matches!(&base.kind, ExprKind::Local(own) if runs.contains(own))
                && let Some(id) = model.lookup(scope, &name.text)
            {
                name.text.clone_from(&model.decls[id].label);
            }
        });
    }
    // Components that were taken in from elsewhere are nobody's extension.
    replay.is_base.resize(model.scopes.len(), true);
    model.replay = Some(replay);
    errors
}

impl Model {
    /// What its replay simulates: first for the study's own time grid, and then for each other one.
    pub fn replayed(&self) -> &[Replayed] {
        self.replayed.get_or_init(|| {
            self.replay.as_ref().map_or(Vec::new(), |own| Reader::new(self, own).all())
        })
    }

    /// The model that `run ... = itself` simulates.
    pub fn at_start(&self) -> &Model {
        self.at_start.get_or_init(|| {
            let (grids, traits) = (Grids::of(self), Traits::of_declarations(self, |_| true));
            let grid = grids.all.first().copied();
            let is_law = |own: &Constraint| {
                relations(self, &own.body)[0]
                    && grids.is_only(grids.of_constraint(own), grid)
                    && !Traits::of_constraint(self, own, &traits).is_goal(self, own)
            };
            let laws = Vec::from_iter(self.constraints.iter().map(is_law));
            Arc::new(Holder::new(self, &grids, grid).finish(&laws))
        })
    }
}

struct Reader<'a> {
    solved: &'a Model,
    replay: &'a Replay,
    grids: Grids,
    traits: Decls<Traits>,
    /// An extending file has dropped a constraint.
    has_dropped: bool,
}

impl<'a> Reader<'a> {
    fn new(solved: &'a Model, replay: &'a Replay) -> Self {
        Self {
            solved,
            replay,
            grids: Grids::of(solved),
            traits: Traits::of_declarations(solved, |scope| replay.is_base[scope]),
            has_dropped: solved.dropped.iter().any(|(_, by)| !replay.is_base[*by]),
        }
    }

    fn all(&self) -> Vec<Replayed> {
        let is_base = |id: &&DeclId| self.replay.is_base[self.solved.decls[**id].scope];
        let main = self.grids.all.iter().find(is_base).copied();
        let others = self.grids.all.iter().copied().filter(|own| Some(*own) != main);
        [self.of_grid(main, true)]
            .into_iter()
            .chain(others.map(|own| self.of_grid(Some(own), false)))
            .collect()
    }

    fn of_grid(&self, grid: Option<DeclId>, is_main: bool) -> Replayed {
        let (solved, replay) = (self.solved, self.replay);
        let other = replay.other.as_ref().filter(|_| is_main);
        let timed = self.timed(grid, other.map(|own| &**own));
        let is_on_grid =
            Decls::from_iter(self.grids.of_decls.iter().map(|own| self.grids.is_only(*own, grid)));
        let counterpart = |id: DeclId| match other {
            _ if !is_on_grid[id] => None,
            None => Some(id),
            Some(other) => {
                let decl = &solved.decls[id];
                other.named(&decl.name.text).filter(|_| replay.is_base[decl.scope])
            }
        };
        let is_added = |own: &Timed| {
            own.equalities == Equalities::Simulated
                && !replay.is_base[solved.constraints[own.constraint].scope]
        };
        let (model, own_member) = match other {
            Some(other) => (other.clone(), None),
            None => self.held(grid, &timed, is_main),
        };
        Replayed {
            model,
            is_itself: other.is_none(),
            grid,
            domain: if is_main { replay.domain.clone() } else { Vec::new() },
            own_member,
            counterparts: solved.decls.indices().map(counterpart).collect(),
            is_extended: self.has_dropped || timed.iter().any(is_added),
            is_on_grid,
            timed,
        }
    }

    fn held(
        &self,
        grid: Option<DeclId>,
        timed: &[Timed],
        is_main: bool,
    ) -> (Arc<Model>, Option<DeclId>) {
        let mut laws = vec![false; self.solved.constraints.len()];
        timed
            .iter()
            .for_each(|own| laws[own.constraint.index()] = own.equalities == Equalities::Simulated);
        let mut holder = Holder::new(self.solved, &self.grids, grid);
        holder.for_replay(self.replay);
        let own_member =
            self.replay.domain.first().filter(|_| is_main).and_then(|own| holder.confine(own));
        (Arc::new(holder.finish(&laws)), own_member)
    }

    fn timed(&self, grid: Option<DeclId>, other: Option<&Model>) -> Vec<Timed> {
        let (solved, replay, mut all) = (self.solved, self.replay, Vec::new());
        for (place, constraint) in solved.constraints.iter_enumerated() {
            let (in_base, grids) =
                (replay.is_base[constraint.scope], self.grids.of_constraint(constraint));
            let [has_equality, has_inequality] = relations(solved, &constraint.body);
            let is_covered =
                in_base && replay.covers.iter().any(|own| own.text == constraint.name.text);
            if !self.grids.includes(grids, grid)
                || (is_covered && (other.is_some() || !has_equality))
            {
                continue;
            }
            let own = Traits::of_constraint(solved, constraint, &self.traits);
            let is_limit = own.is_goal(solved, constraint)
                || !(in_base || self.has_dropped || own.has_rate || own.reads_added);
            let is_shared = !self.grids.is_only(grids, grid);
            let equalities = match other {
                // The rest is settled before time begins.
                _ if constraint.origin == Origin::AtRest => continue,
                _ if is_shared => Equalities::Lost("it joins two time grids".into()),
                _ if !has_equality || (in_base && other.is_some()) => Equalities::Ignored,
                _ if is_limit => Equalities::Limits,
                // The added variables then keep their solved values, which satisfy it.
                _ if own.reach.by_points && !own.reads_base => Equalities::Limits,
                _ if own.reach.by_points => Equalities::Lost(
                    "it is an equation whose meaning changes with the time step".into(),
                ),
                Some(other) => Equalities::Lost(format!(
                    "{} lacks this equation, which `replay itself` would have",
                    other.name
                )),
                None => Equalities::Simulated,
            };
            let has_inequality = has_inequality && !is_shared;
            all.push(Timed { constraint: place, has_inequality, equalities, reach: own.reach });
        }
        all
    }
}

impl Replay {
    /// Whether `holds` stands for anything: all that it covers may have been dropped.
    pub fn judges(&self, solved: &Model) -> bool {
        let is_covered = |own: &Constraint| {
            self.is_base[own.scope] && self.covers.iter().any(|name| name.text == own.name.text)
        };
        self.covers.is_empty() || solved.constraints.iter().any(is_covered)
    }
}

impl Replayed {
    /// Whether a run has this declaration only for its own member, which is then its first index.
    pub fn is_confined(&self, id: DeclId) -> bool {
        let decl = &self.model.decls[id];
        let binders = match &decl.definition {
            // The instances that have some component.
            Definition::Set(Some(Expr {
                kind: ExprKind::Set(Items::Generated(_, binders)),
                ..
            })) if decl.origin == Origin::Expanded => binders,
            _ => &decl.domain,
        };
        match binders.first().map(|own| &own.set.kind) {
            Some(ExprKind::Declared(set)) => {
                Some(*set) == self.own_member || self.is_confined(*set)
            }
            _ => false,
        }
    }

    /// The declaration of the solved model that one of its own stands for.
    pub fn original(&self, own: DeclId) -> Option<DeclId> {
        if self.is_itself {
            Some(own)
        } else {
            self.counterparts.position(|other| *other == Some(own))
        }
    }
}

fn is_grid(definition: &Definition) -> bool {
    matches!(definition, Definition::Time(_))
}
