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
    /// The last are the arguments that are given by name.
    Call(Name, Items, Vec<Setting>),
    Index(Box<Expr>, Vec<Expr>),
    Field(Box<Expr>, Name),
    Tuple(Vec<Expr>),
    List(Items),
    Set(Items),
    /// The body of a `when`: its condition, for how long, and then each variable with its new value.
    When(Vec<Expr>),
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
    /// With indices, each of their members gets a copy of its own.
    Use(Invocation, Vec<Binder>),
    Attach(Arc<Attachment>),
    Drop(Vec<Name>),
    Data(Name),
    Replay(Arc<Replay>),
    Otherwise(Arc<Otherwise>),
    Network(Arc<Network>),
    /// The names that a building block takes from the files that import it.
    Module(Vec<Name>),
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
#[expect(
    clippy::large_enum_variant,
    reason = "each is behind its declaration's pointer, and never moved"
)]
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
    /// Only a component's may lack a default.
    Input(Option<Expr>),
    /// An output that an interface leaves to its components.
    Promise,
    Component(Component),
    Interface(Component),
    /// One without a name gives its own names to the file.
    Part(Part),
}

#[derive(Debug)]
pub struct Component {
    /// The interface that it has.
    pub kind: Option<Name>,
    /// Its params come first.
    pub members: Vec<Statement>,
}

#[derive(Debug)]
pub struct Part {
    pub kind: Option<Name>,
    pub condition: Option<Expr>,
    /// A call, or with a `kind` any expression that chooses a component.
    pub component: Expr,
    pub inputs: Vec<Setting>,
    /// The inputs at rest, where they differ from those at the first point.
    pub before: Vec<Setting>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Nature {
    #[default]
    Real,
    Binary,
    Integer,
    /// Its limits are non-windup, and in a component it starts at rest.
    State,
    /// It is constant, at whatever value makes the start steady.
    Steady,
    /// It keeps its `start` until a `when` changes it.
    Discrete,
    /// It stands for the argument of a `delay`, so its past is kept.
    Delayed,
}

#[derive(Debug, Default)]
pub struct Variable {
    pub lower: Option<Expr>,
    pub upper: Option<Expr>,
    pub start: Option<Expr>,
    pub nature: Nature,
}

#[derive(Debug)]
pub struct Time {
    pub from: Expr,
    pub to: Expr,
    pub step: Expr,
    pub events: Option<Expr>,
    pub method: Option<Expr>,
    pub tolerance: Option<Expr>,
}

#[derive(Debug)]
pub struct Constraint {
    pub name: Name,
    pub doc: String,
    pub domain: Vec<Binder>,
    pub condition: Option<Expr>,
    pub body: Expr,
    /// It holds at the first point of time alone.
    pub is_initial: bool,
}

#[derive(Debug)]
pub struct Objective {
    pub name: Name,
    pub doc: String,
    pub maximize: bool,
    pub body: Expr,
}

/// `check`, or `expect` or `assume`, which only warn.
#[derive(Debug)]
pub struct Check {
    pub fatal: bool,
    pub is_assumption: bool,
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

impl Invocation {
    /// Whether it names the model that it stands in.
    pub fn is_itself(&self) -> bool {
        !self.is_path && self.target.text == "itself"
    }
}

/// `attach COMPONENT to bus PLACE`, or `to generator PLACE`.
#[derive(Debug)]
pub struct Attachment {
    pub domain: Vec<Binder>,
    pub component: Expr,
    pub is_generator: bool,
    pub place: Expr,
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
    pub condition: Option<Expr>,
    pub holds: Expr,
    /// The constraints that `holds` stands for.
    pub covers: Vec<Name>,
    pub rest: Option<Watch>,
    pub watches: Vec<Watch>,
    /// With the condition under which the steady state's modes are judged.
    pub modes: Option<Option<Expr>>,
    pub report: Vec<Setting>,
    pub variants: Vec<Variant>,
}

/// The watches of a replay once more, with other settings.
#[derive(Debug)]
pub struct Variant {
    pub name: Name,
    pub change: Watch,
    pub report: Vec<Setting>,
}

/// A further, longer run of a replay.
#[derive(Debug)]
pub struct Watch {
    pub condition: Option<Expr>,
    pub settings: Vec<Setting>,
}

/// What follows a solve.
#[derive(Debug)]
pub enum Otherwise {
    /// Solve again with these settings, if the condition is true.
    With(Option<Expr>, Vec<Setting>),
    /// Find the least value of this param that has a solution, and say so in these words.
    Minimize(Name, Vec<MessagePart>),
    /// The same as `With`, but where there is a solution. It starts from that, unless `afresh`.
    Again { condition: Option<Expr>, settings: Vec<Setting>, afresh: bool },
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
            Self::Var(Variable { nature: Nature::State, .. }) => "state",
            Self::Var(Variable { nature: Nature::Discrete, .. }) => "discrete",
            Self::Var(_) => "var",
            Self::Let(_) => "let",
            Self::Fn(..) => "fn",
            Self::Output(_) | Self::Promise => "output",
            Self::Input(_) => "input",
            Self::Component(_) => "component",
            Self::Interface(_) => "interface",
            Self::Part(_) => "part",
            Self::Plot(..) => "plot",
            Self::Time(_) => "time",
            Self::Run(_) => "run",
        }
    }
}

impl Component {
    pub fn declarations(&self) -> impl Iterator<Item = &Arc<Declaration>> {
        self.members.iter().filter_map(|member| match member {
            Statement::Declare(declaration) => Some(declaration),
            _ => None,
        })
    }

    pub fn params(&self) -> impl Iterator<Item = &Arc<Declaration>> {
        self.declarations().filter(|own| matches!(own.definition, Definition::Param(_)))
    }
}

impl Constraint {
    pub fn is_event(&self) -> bool {
        matches!(self.body.kind, ExprKind::When(_))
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
            ExprKind::And(all) | ExprKind::Or(all) | ExprKind::Tuple(all) | ExprKind::When(all) => {
                all.iter().for_each(visit)
            }
            ExprKind::If(parts) => parts.iter().for_each(visit),
            ExprKind::Index(base, indices) => {
                visit(base);
                indices.iter().for_each(visit);
            }
            ExprKind::Call(_, items, _) | ExprKind::List(items) | ExprKind::Set(items) => {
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
}
