//! What a constraint requires, and how it reads time.

use crate::check::tree::{
    Comparison, Constraint, DeclId, Decls, Definition, Expr, ExprKind, Function, Items, Model,
    Reach, ScopeId,
};

/// Whether a constraint's body requires an equality, and whether it requires anything else.
pub fn relations(model: &Model, body: &Expr) -> [bool; 2] {
    let (mut found, mut pending, mut seen) = ([false; 2], vec![body], Vec::new());
    while let Some(expr) = pending.pop() {
        match &expr.kind {
            ExprKind::Compare(_, rest) => rest.iter().for_each(|(relation, _)| {
                found[usize::from(*relation != Comparison::Equal)] = true
            }),
            ExprKind::And(all) => pending.extend(all),
            ExprKind::If(parts) => pending.extend(&parts[1..]),
            ExprKind::Apply(id, _)
                if let Definition::Fn(formula) = &model.decls[*id].definition =>
            {
                pending.extend((!seen.contains(id)).then_some(&formula.body));
                seen.push(*id);
            }
            ExprKind::Call(Function::All, Items::Generated(body, _)) => pending.push(body),
            ExprKind::Call(Function::Limited | Function::StartsAt | Function::When, _) => {
                found[0] = true
            }
            ExprKind::Bool(true) => {}
            _ => found[1] = true,
        }
    }
    found
}

/// The time grids, and for each declaration a bit for each that it depends on.
pub struct Grids {
    pub all: Vec<DeclId>,
    pub of_decls: Decls<u64>,
}

impl Grids {
    pub fn of(model: &Model) -> Self {
        let all = Vec::from_iter(
            model.decls.indices().filter(|id| super::is_grid(&model.decls[*id].definition)),
        );
        let mut grids = Self { all, of_decls: Decls::from_vec(vec![0; model.decls.len()]) };
        for &id in &model.order {
            grids.of_decls[id] = grids.bit(Some(id)) | grids.of_names(&model.decls[id].uses);
        }
        grids
    }

    /// Past 64 grids some share a bit, and so count as joined.
    fn bit(&self, grid: Option<DeclId>) -> u64 {
        self.all.iter().position(|own| Some(*own) == grid).map_or(0, |place| 1 << (place % 64))
    }

    fn of_names(&self, names: &[DeclId]) -> u64 {
        names.iter().fold(0, |bits, id| bits | self.of_decls[*id])
    }

    pub fn of_constraint(&self, constraint: &Constraint) -> u64 {
        self.of_names(&constraint.names())
    }

    pub fn includes(&self, bits: u64, grid: Option<DeclId>) -> bool {
        bits & self.bit(grid) != 0
    }

    pub fn is_only(&self, bits: u64, grid: Option<DeclId>) -> bool {
        bits != 0 && bits == self.bit(grid)
    }
}

/// What an expression does, itself or through a `let` or `fn`.
#[derive(Clone, Copy, Default)]
pub struct Traits {
    pub reach: Reach,
    pub has_rate: bool,
    /// It reads a trajectory of the base, or one that an extending file added.
    pub reads_base: bool,
    pub reads_added: bool,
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

    /// Whether these are the traits of a condition on the end or on the whole of a motion, which is no law of it.
    pub fn is_goal(self, model: &Model, constraint: &Constraint) -> bool {
        (self.reach.to_end || self.reach.integrates)
            && !constraint.domain.iter().any(|own| model.is_grid(&own.set))
    }

    pub fn of_declarations(model: &Model, is_base: impl Fn(ScopeId) -> bool) -> Decls<Self> {
        let mut all = Decls::from_vec(vec![Self::default(); model.decls.len()]);
        for &id in &model.order {
            let (decl, none) = (&model.decls[id], Self::default());
            all[id] = match &decl.definition {
                Definition::Var(_) => {
                    let in_base = is_base(decl.scope);
                    Self {
                        reads_base: decl.timed && in_base,
                        reads_added: decl.timed && !in_base,
                        ..none
                    }
                }
                Definition::Time(_) => Self { is_times: true, ..none },
                definition => {
                    let is_times = decl.timed && matches!(definition, Definition::Set(_));
                    let own = definition
                        .expressions()
                        .into_iter()
                        .map(|body| Self::of(model, body, &all));
                    own.chain(decl.uses.iter().map(|used| all[*used]))
                        .fold(Self { is_times, ..none }, Self::with)
                }
            };
        }
        all
    }

    pub fn of_constraint(model: &Model, constraint: &Constraint, declared: &Decls<Self>) -> Self {
        let own = Self::of(model, &constraint.body, declared);
        constraint.names().into_iter().fold(own, |own, id| own.with(declared[id]))
    }

    /// Without those of the declarations that it uses.
    fn of(model: &Model, body: &Expr, declared: &Decls<Self>) -> Self {
        let has_times = |set: &Expr| set.names(|id| declared[id].is_times);
        let is_trajectory =
            |whole: &Expr| matches!(whole.kind, ExprKind::Declared(id) if model.decls[id].timed);
        let mut traits = Self::default();
        body.any(&mut |part| {
            let ExprKind::Call(function, items) = &part.kind else { return false };
            traits.reach.by_points |= match (function, items) {
                (Function::Sum | Function::Prod, Items::Generated(_, binders)) => {
                    binders.iter().any(|binder| has_times(&binder.set))
                }
                (Function::Sum | Function::Prod | Function::Count, Items::Listed(all)) => {
                    matches!(&all[..], [one] if is_trajectory(one) || (*function == Function::Count && has_times(one)))
                }
                (Function::Prev | Function::Next, Items::Listed(all)) => all.get(1).is_none_or(has_times),
                _ => false,
            };
            traits.reach.integrates |= *function == Function::Integral;
            traits.reach.to_end |= *function == Function::Last && has_times(part);
            traits.has_rate |= matches!(function, Function::Der | Function::When);
            false
        });
        traits
    }
}
