//! One outermost use of a component, with all that it nests, as a flat list of signals.
//!
//! In the expressions here, `Own` counts signals.

use rustc_hash::FxHashMap;

use crate::check::tree::{
    Annotation, Binder, Builtin, Check, Constraint, Expr, ExprKind, Function, Local, Name, Variable,
};

index_vec::define_index_type! {
    pub struct SiteId = u32;
}

/// The instances that some signals exist for, apart from time.
#[derive(Clone)]
pub struct Site {
    pub binders: Vec<Binder>,
}

pub struct Signal {
    /// Its text is the whole path.
    pub name: Name,
    pub annotation: Option<Annotation>,
    pub site: SiteId,
    pub meaning: Meaning,
}

pub enum Meaning {
    /// With its value at rest, where that is given.
    Value(Expr, Option<Expr>),
    Unknown(Variable),
    /// Those of its site's instances for which this is true.
    Selection(Expr),
    /// It stands only for the signals under its path.
    Path,
}

pub struct Rule {
    /// Its label is the whole path.
    pub constraint: Constraint,
    pub site: SiteId,
    /// Its component states its own first values, which then stand for its laws at rest.
    pub starts_itself: bool,
}

#[derive(Default)]
pub struct System {
    pub sites: index_vec::IndexVec<SiteId, Site>,
    /// The index over time, and its grid.
    pub time: Option<(Local, Expr)>,
    /// It has no time, and stands for its rest alone.
    pub is_only_at_rest: bool,
    pub signals: Vec<Signal>,
    pub by_path: FxHashMap<String, usize>,
    pub rules: Vec<Rule>,
    pub checks: Vec<(Check, SiteId)>,
    /// The members of those components that state their own first values.
    pub self_starting: Vec<usize>,
}

impl Site {
    pub fn keys(&self) -> Vec<Expr> {
        self.binders.iter().flat_map(|binder| &binder.locals).map(Local::expr).collect()
    }
}

impl System {
    pub fn has_moments(&self) -> bool {
        self.time.is_some() || self.is_only_at_rest
    }

    pub fn unknowns(&self) -> impl Iterator<Item = (&Signal, &Variable)> {
        self.signals.iter().filter_map(|signal| match &signal.meaning {
            Meaning::Unknown(variable) => Some((signal, variable)),
            _ => None,
        })
    }

    /// Whether an expression differs from one moment to another, given the signals that do.
    pub fn varies(&self, expr: &Expr, varying: &[bool]) -> bool {
        let mut found = match &expr.kind {
            ExprKind::Own(signal) => varying[*signal],
            ExprKind::Local(local) => self.time.as_ref().is_some_and(|(time, _)| time == local),
            ExprKind::Builtin(Builtin::AtRest | Builtin::Trimming) => self.has_moments(),
            ExprKind::Call(Function::Before, _) => return false,
            _ => false,
        };
        expr.each_child(&mut |child| found = found || self.varies(child, varying));
        found
    }
}
