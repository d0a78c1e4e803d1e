//! The syntax tree.

use std::sync::Arc;

use super::units::{Dimension, Unit};
use crate::diag::Span;

#[derive(Debug, Clone)]
pub struct Name {
    pub text: String,
    pub span: Span,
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
    Name(String),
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
    Call(Name, Items),
    Index(Box<Expr>, Vec<Expr>),
    Field(Box<Expr>, Name),
    Tuple(Vec<Expr>),
    List(Items),
    Set(Items),
}

/// What stands between brackets: `a, b, c` or `e for i in I`.
#[derive(Debug, Clone)]
pub enum Items {
    Listed(Vec<Expr>),
    Generated(Box<Expr>, Vec<Binder>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
}

/// `i in I if c`; `names` is empty where only the set is given.
#[derive(Debug, Clone)]
pub struct Binder {
    pub names: Vec<Name>,
    pub set: Expr,
    pub filter: Option<Expr>,
}

#[derive(Debug, Clone)]
pub enum Statement {
    Declare(Arc<Declaration>),
    Constraint(Arc<Constraint>),
    Objective(Arc<Objective>),
    Check(Arc<Check>),
    Use(Invocation),
    Drop(Vec<Name>),
    Data(Name),
    Replay(Arc<Replay>),
    Otherwise(Arc<Otherwise>),
    Network(Arc<Network>),
}

#[derive(Debug)]
pub struct Declaration {
    pub name: Name,
    pub doc: String,
    pub domain: Vec<Binder>,
    pub annotation: Option<Annotation>,
    pub definition: Definition,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Annotation {
    Int,
    Real,
    Bool,
    Text,
    Quantity(Dimension),
}

#[derive(Debug)]
pub enum Definition {
    Set(Option<Expr>),
    Param(Option<Expr>),
    Var(Variable),
    Let(Expr),
    Fn(Vec<Name>, Expr),
    Output(Expr),
    /// The curve, and the levels of its limit lines.
    Plot(Expr, Vec<Expr>),
    Time(Time),
    Run(Invocation),
}

#[derive(Debug, Default)]
pub struct Variable {
    pub lower: Option<Expr>,
    pub upper: Option<Expr>,
    pub start: Option<Expr>,
    pub binary: bool,
}

#[derive(Debug)]
pub struct Time {
    pub from: Expr,
    pub to: Expr,
    pub step: Expr,
    pub events: Option<Expr>,
    pub method: Option<Expr>,
}

#[derive(Debug)]
pub struct Constraint {
    pub name: Name,
    pub doc: String,
    pub domain: Vec<Binder>,
    pub condition: Option<Expr>,
    pub body: Expr,
}

#[derive(Debug)]
pub struct Objective {
    pub name: Name,
    pub doc: String,
    pub maximize: bool,
    pub body: Expr,
}

/// `check`, or `expect`, which only warns.
#[derive(Debug)]
pub struct Check {
    pub fatal: bool,
    pub domain: Vec<Binder>,
    pub condition: Expr,
    pub message: Vec<MessagePart>,
}

#[derive(Debug)]
pub enum MessagePart {
    Text(String),
    Value(Expr),
}

/// Another model, and values for its parameters.
#[derive(Debug, Clone)]
pub struct Invocation {
    pub target: Name,
    /// The target is a quoted path, not a library name.
    pub is_path: bool,
    pub settings: Vec<Setting>,
}

#[derive(Debug, Clone)]
pub struct Setting {
    pub name: Name,
    pub value: Expr,
}

#[derive(Debug)]
pub struct Replay {
    pub domain: Vec<Binder>,
    pub model: Invocation,
    pub holds: Expr,
    /// The constraints that `holds` stands for.
    pub covers: Vec<Name>,
    pub watches: Vec<Watch>,
    pub report: Vec<Setting>,
}

/// A further, longer run of a replay.
#[derive(Debug)]
pub struct Watch {
    pub condition: Option<Expr>,
    pub settings: Vec<Setting>,
}

/// What to do when the model has no solution.
#[derive(Debug)]
pub enum Otherwise {
    /// Solve again with these settings, if the condition is true.
    With(Option<Expr>, Vec<Setting>),
    Minimize(Name),
}

#[derive(Debug)]
pub struct Network {
    pub name: Name,
    pub settings: Vec<Setting>,
    pub equipment: Vec<Equipment>,
}

#[derive(Debug)]
pub struct Equipment {
    pub kind: Name,
    pub buses: Vec<u64>,
    pub fields: Vec<Setting>,
}

impl Definition {
    pub fn keyword(&self) -> &'static str {
        match self {
            Self::Set(_) => "set",
            Self::Param(_) => "param",
            Self::Var(_) => "var",
            Self::Let(_) => "let",
            Self::Fn(..) => "fn",
            Self::Output(_) => "output",
            Self::Plot(..) => "plot",
            Self::Time(_) => "time",
            Self::Run(_) => "run",
        }
    }

    /// The expressions that see the declaration's indices.
    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Self::Set(value) | Self::Param(value) => value.iter().collect(),
            Self::Var(var) => [&var.lower, &var.upper, &var.start].into_iter().flatten().collect(),
            Self::Let(body) | Self::Fn(_, body) | Self::Output(body) => vec![body],
            Self::Plot(body, limits) => std::iter::once(body).chain(limits).collect(),
            Self::Time(time) => [&time.from, &time.to, &time.step]
                .into_iter()
                .chain(&time.events)
                .chain(&time.method)
                .collect(),
            Self::Run(model) => model.settings.iter().map(|setting| &setting.value).collect(),
        }
    }
}

impl Binder {
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        std::iter::once(&self.set).chain(&self.filter)
    }
}

impl Expr {
    /// Calls `visit` on each direct subexpression, those of binders included.
    pub fn each_child<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        match &self.kind {
            ExprKind::Number(..) | ExprKind::Text(_) | ExprKind::Bool(_) | ExprKind::Name(_) => {}
            ExprKind::Negate(a) | ExprKind::Not(a) | ExprKind::Field(a, _) => visit(a),
            ExprKind::Power(a, b) | ExprKind::Member(a, b) | ExprKind::Range(a, b) => {
                visit(a);
                visit(b);
            }
            ExprKind::Arithmetic(first, rest) => {
                visit(first);
                rest.iter().for_each(|(_, operand)| visit(operand));
            }
            ExprKind::Compare(first, rest) => {
                visit(first);
                rest.iter().for_each(|(_, operand)| visit(operand));
            }
            ExprKind::And(all) | ExprKind::Or(all) | ExprKind::Tuple(all) => {
                all.iter().for_each(visit)
            }
            ExprKind::If(parts) => parts.iter().for_each(visit),
            ExprKind::Index(base, indices) => {
                visit(base);
                indices.iter().for_each(visit);
            }
            ExprKind::Call(_, items) | ExprKind::List(items) | ExprKind::Set(items) => {
                match items {
                    Items::Listed(all) => all.iter().for_each(visit),
                    Items::Generated(body, binders) => {
                        binders.iter().flat_map(Binder::expressions).for_each(&mut *visit);
                        visit(body);
                    }
                }
            }
        }
    }

    /// Whether `test` accepts this expression or any part of it.
    pub fn any(&self, test: &mut impl FnMut(&Expr) -> bool) -> bool {
        let mut found = test(self);
        self.each_child(&mut |child| found = found || child.any(test));
        found
    }

    /// The name and indices of `x` or `x[i, j]`.
    pub fn as_reference(&self) -> Option<(&str, &[Expr])> {
        match &self.kind {
            ExprKind::Name(name) => Some((name, &[])),
            ExprKind::Index(base, indices) => {
                Some((base.as_reference().filter(|(_, inner)| inner.is_empty())?.0, indices))
            }
            _ => None,
        }
    }

    pub fn mentions(&self, mut wanted: impl FnMut(&str) -> bool) -> bool {
        self.any(&mut |expr| matches!(&expr.kind, ExprKind::Name(name) if wanted(name)))
    }

    /// The unit of the first number that has one, in a default such as `90 deg` or `[5 ms, 8 ms]`.
    pub fn leading_unit(&self) -> Option<&'static Unit> {
        match &self.kind {
            ExprKind::Number(_, unit) => *unit,
            ExprKind::Negate(inner) => inner.leading_unit(),
            ExprKind::List(Items::Listed(all)) => all.iter().find_map(Expr::leading_unit),
            ExprKind::Arithmetic(first, rest) => {
                let scaled = |(operator, operand): &(Operator, Expr)| {
                    matches!(operator, Operator::Multiply | Operator::Divide)
                        && matches!(operand.kind, ExprKind::Number(_, None))
                };
                first.leading_unit().filter(|_| rest.iter().all(scaled))
            }
            _ => None,
        }
    }
}
