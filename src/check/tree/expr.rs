//! Expressions.

use std::sync::Arc;

use super::builtins::{Builtin, Function};
use super::ids::{ConstraintId, DeclId};
use crate::diag::Span;
use crate::syntax::ast::{Comparison, Name, Operator};
use crate::syntax::units::Unit;

/// An index or an argument. Two are the same only if they come from the same binding.
#[derive(Debug, Clone)]
pub struct Local(Arc<Name>);

impl Local {
    /// An index that the text does not name has an empty name.
    pub fn new(text: &str, span: &Span) -> Self {
        Self(Arc::new(Name { text: text.into(), span: span.clone() }))
    }

    pub fn name(&self) -> &Name {
        &self.0
    }

    pub fn expr(&self) -> Expr {
        ExprKind::Local(self.clone()).at(&self.0.span)
    }
}

impl PartialEq for Local {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

#[derive(Debug, Clone)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Debug, Clone)]
pub enum ExprKind {
    Number(f64, Option<&'static Unit>),
    Text(String),
    Bool(bool),
    Local(Local),
    Declared(DeclId),
    Builtin(Builtin),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    /// Left-associative operators of one precedence, kept flat so that a long sum is not a deep tree.
    Arithmetic(Box<Expr>, Vec<(Operator, Expr)>),
    Power(Box<Expr>, Box<Expr>),
    /// A chain such as `a <= b <= c`.
    Compare(Box<Expr>, Vec<(Comparison, Expr)>),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Member(Box<Expr>, Box<Expr>),
    Range(Box<Expr>, Box<Expr>),
    If(Box<[Expr; 3]>),
    Call(Function, Items),
    /// A call of a `fn`.
    Apply(DeclId, Vec<Expr>),
    /// `None` where an importing file has dropped the constraint, and `true` where it has put
    /// another in its place.
    Dual(Option<(ConstraintId, bool)>, Vec<Expr>),
    /// A component that has an interface, as a value, with an argument or none for each param.
    Choice(String, Vec<Option<Expr>>),
    Index(Box<Expr>, Vec<Expr>),
    Field(Box<Expr>, Name),
    Tuple(Vec<Expr>),
    List(Items),
    Set(Items),
    /// A use of any other component, until that is expanded.
    Block(DeclId, Vec<Option<Expr>>),
    /// A component's own member, by its place there, until that is expanded.
    Own(usize),
}

/// What stands between brackets: `a, b, c` or `e for i in I`.
#[derive(Debug, Clone)]
pub enum Items {
    Listed(Vec<Expr>),
    Generated(Box<Expr>, Vec<Binder>),
}

/// `i in I if c`. One local takes each member whole, and several take its parts.
#[derive(Debug, Clone)]
pub struct Binder {
    pub locals: Vec<Local>,
    pub set: Expr,
    pub filter: Option<Expr>,
}

impl Binder {
    /// Adds a test to its filter.
    pub fn restrict(&mut self, test: Option<Expr>) {
        self.filter = match (self.filter.take(), test) {
            (Some(filter), Some(test)) => {
                let span = test.span.clone();
                Some(ExprKind::And(vec![filter, test]).at(&span))
            }
            (filter, test) => filter.or(test),
        };
    }

    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        std::iter::once(&self.set).chain(&self.filter)
    }

    pub fn expressions_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        std::iter::once(&mut self.set).chain(&mut self.filter)
    }
}

impl ExprKind {
    pub fn at(self, span: &Span) -> Expr {
        Expr { kind: self, span: span.clone() }
    }
}

/// The same walk, by shared or by unique reference.
macro_rules! each_child {
    ($kind:expr, $visit:ident, $iter:ident, $of_binder:ident) => {
        match $kind {
            ExprKind::Number(..)
            | ExprKind::Text(_)
            | ExprKind::Bool(_)
            | ExprKind::Local(_)
            | ExprKind::Declared(_)
            | ExprKind::Builtin(_)
            | ExprKind::Own(_) => {}
            ExprKind::Negate(a) | ExprKind::Not(a) | ExprKind::Field(a, _) => $visit(a),
            ExprKind::Power(a, b) | ExprKind::Member(a, b) | ExprKind::Range(a, b) => {
                $visit(a);
                $visit(b);
            }
            ExprKind::Arithmetic(first, rest) => {
                $visit(first);
                rest.$iter().for_each(|(_, operand)| $visit(operand));
            }
            ExprKind::Compare(first, rest) => {
                $visit(first);
                rest.$iter().for_each(|(_, operand)| $visit(operand));
            }
            ExprKind::And(all)
            | ExprKind::Or(all)
            | ExprKind::Tuple(all)
            | ExprKind::Apply(_, all)
            | ExprKind::Dual(_, all) => all.$iter().for_each($visit),
            ExprKind::Choice(_, all) | ExprKind::Block(_, all) => {
                all.$iter().flatten().for_each($visit)
            }
            ExprKind::If(parts) => parts.$iter().for_each($visit),
            ExprKind::Index(base, indices) => {
                $visit(base);
                indices.$iter().for_each($visit);
            }
            ExprKind::Call(_, items) | ExprKind::List(items) | ExprKind::Set(items) => {
                match items {
                    Items::Listed(all) => all.$iter().for_each($visit),
                    Items::Generated(body, binders) => {
                        binders.$iter().flat_map(Binder::$of_binder).for_each(&mut *$visit);
                        $visit(body);
                    }
                }
            }
        }
    };
}

impl Expr {
    pub fn call(function: Function, arguments: Vec<Self>, span: &Span) -> Self {
        ExprKind::Call(function, Items::Listed(arguments)).at(span)
    }

    /// `id[indices]`, or `id` alone where there are none.
    pub fn reference(id: DeclId, indices: Vec<Self>, span: &Span) -> Self {
        let whole = ExprKind::Declared(id).at(span);
        if indices.is_empty() { whole } else { ExprKind::Index(whole.into(), indices).at(span) }
    }

    /// Calls `visit` on each direct subexpression, those of binders included.
    pub fn each_child<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        each_child!(&self.kind, visit, iter, expressions)
    }

    pub fn each_child_mut(&mut self, visit: &mut impl FnMut(&mut Self)) {
        each_child!(&mut self.kind, visit, iter_mut, expressions_mut)
    }

    /// Calls `change` on every part, the innermost first.
    pub fn rewrite(&mut self, change: &mut impl FnMut(&mut Self)) {
        self.each_child_mut(&mut |child| child.rewrite(change));
        change(self);
    }

    /// Whether `test` accepts this expression or any part of it.
    pub fn any(&self, test: &mut impl FnMut(&Self) -> bool) -> bool {
        let mut found = test(self);
        self.each_child(&mut |child| found = found || child.any(test));
        found
    }

    /// Whether `wanted` accepts any declaration that it names.
    pub fn names(&self, mut wanted: impl FnMut(DeclId) -> bool) -> bool {
        self.any(&mut |part| match part.kind {
            ExprKind::Declared(id) | ExprKind::Apply(id, _) | ExprKind::Block(id, _) => wanted(id),
            _ => false,
        })
    }

    pub fn add_names_to(&self, found: &mut Vec<DeclId>) {
        self.names(|id| {
            found.push(id);
            false
        });
    }

    /// For use in another model, where `moved` has the place of each declaration.
    pub fn move_names(&mut self, moved: &mut impl FnMut(DeclId) -> DeclId) {
        self.rewrite(&mut |part| match &mut part.kind {
            ExprKind::Declared(id) | ExprKind::Apply(id, _) | ExprKind::Block(id, _) => {
                *id = moved(*id)
            }
            ExprKind::Dual(constraint, _) => *constraint = None,
            _ => {}
        });
    }

    /// Puts an expression in place of each local for which `value` has one.
    pub fn substitute(&mut self, value: impl Fn(&Local) -> Option<Self>) {
        self.rewrite(&mut |part| {
            if let ExprKind::Local(local) = &part.kind
                && let Some(value) = value(local)
            {
                *part = value;
            }
        });
    }

    pub fn mentions(&self, mut wanted: impl FnMut(&Local) -> bool) -> bool {
        self.any(&mut |part| matches!(&part.kind, ExprKind::Local(local) if wanted(local)))
    }

    /// The declaration and the indices of `x` or `x[i, j]`.
    pub fn as_reference(&self) -> Option<(DeclId, &[Self])> {
        match &self.kind {
            ExprKind::Declared(id) => Some((*id, &[])),
            ExprKind::Index(base, indices) if let ExprKind::Declared(id) = base.kind => {
                Some((id, indices))
            }
            _ => None,
        }
    }

    /// The unit of the first number that has one, in a default such as `90 deg` or `[5 ms, 8 ms]`.
    pub fn leading_unit(&self) -> Option<&'static Unit> {
        match &self.kind {
            ExprKind::Number(_, unit) => *unit,
            ExprKind::Negate(inner) => inner.leading_unit(),
            ExprKind::List(Items::Listed(all)) => all.iter().find_map(Self::leading_unit),
            ExprKind::Arithmetic(first, rest) => {
                let scaled = |(operator, operand): &(Operator, Self)| {
                    matches!(operator, Operator::Multiply | Operator::Divide)
                        && matches!(operand.kind, ExprKind::Number(_, None))
                };
                first.leading_unit().filter(|_| rest.iter().all(scaled))
            }
            _ => None,
        }
    }
}
