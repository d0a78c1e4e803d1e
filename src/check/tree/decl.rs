//! Declarations, constraints and components.

use super::builtins::Function;
use super::expr::{Binder, Expr, ExprKind, Items, Local};
use super::ids::{DeclId, ScopeId};
use super::types::Type;
use crate::syntax::ast::{Annotation, Name, Nature};

#[derive(Clone)]
pub struct Decl {
    pub name: Name,
    pub doc: String,
    /// Its name in results: qualified by its file where a later file took the plain one.
    pub label: String,
    pub scope: ScopeId,
    pub origin: Origin,
    pub domain: Vec<Binder>,
    pub annotation: Option<Annotation>,
    pub definition: Definition,
    /// The value given by `use ... with`.
    pub setting: Option<Expr>,
    pub uses: Vec<DeclId>,
    /// It depends on a variable.
    pub symbolic: bool,
    /// It depends on a time grid.
    pub timed: bool,
    pub ty: Type,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Written,
    /// A member of a component, which a part without a name gives to its file.
    Lent,
    /// A member of a component, over the instances of one use of it.
    Expanded,
    /// The same at rest, before time begins.
    AtRest,
    /// In a replay: this declaration of the solved model supplies the value.
    Inherited(DeclId),
}

#[derive(Clone)]
pub enum Definition {
    Set(Option<Expr>),
    Param(Option<Expr>),
    Var(Variable),
    Let(Expr),
    Fn(Formula),
    Output(Expr),
    /// The curve, and the levels of its limit lines.
    Plot(Expr, Vec<Expr>),
    Time(Box<Time>),
    /// The model's place among those that this one runs, unless it is this one itself.
    Run(Option<usize>, Vec<Setting>),
    Component(Component),
    Interface(Component),
    /// Until it is expanded.
    Part(Box<Part>),
    /// A part that has been expanded, or a name that one is to define.
    Empty,
}

#[derive(Clone, Default)]
pub struct Variable {
    pub lower: Option<Expr>,
    pub upper: Option<Expr>,
    pub start: Option<Expr>,
    pub nature: Nature,
}

#[derive(Clone)]
pub struct Formula {
    pub params: Vec<Local>,
    pub body: Expr,
}

#[derive(Clone)]
pub struct Time {
    pub from: Expr,
    pub to: Expr,
    pub step: Expr,
    pub events: Option<Expr>,
    pub method: Option<Expr>,
    pub tolerance: Option<Expr>,
}

/// A value for a param of some model.
#[derive(Clone)]
pub struct Setting {
    pub name: Name,
    pub param: DeclId,
    pub value: Expr,
}

#[derive(Clone)]
pub struct Constraint {
    pub name: Name,
    pub label: String,
    pub scope: ScopeId,
    pub origin: Origin,
    pub domain: Vec<Binder>,
    pub condition: Option<Expr>,
    pub body: Expr,
    /// In a component: it holds at the first point of time alone.
    pub is_initial: bool,
}

/// `check`, or `expect` or `assume`, which only warn.
#[derive(Clone)]
pub struct Check {
    pub scope: ScopeId,
    pub fatal: bool,
    /// Where it fails, a simulation gives no verdict.
    pub is_assumption: bool,
    pub domain: Vec<Binder>,
    pub condition: Expr,
    pub message: Vec<MessagePart>,
}

impl Check {
    /// An `expect` in the user's own files.
    pub fn is_wish(&self) -> bool {
        !(self.fatal || self.is_assumption || self.condition.span.in_library())
    }
}

#[derive(Clone)]
pub enum MessagePart {
    Text(String),
    Value(Expr),
}

#[derive(Clone, Default)]
pub struct Component {
    /// The name of its interface, whose ports are among its members.
    pub kind: Option<String>,
    /// Its params come first.
    pub members: Vec<Member>,
    pub constraints: Vec<Constraint>,
    pub checks: Vec<Check>,
}

#[derive(Clone)]
pub struct Member {
    pub name: Name,
    pub annotation: Option<Annotation>,
    pub role: Role,
}

#[derive(Clone)]
pub enum Role {
    Param(Option<Expr>),
    Input(Option<Expr>),
    Unknown(Variable),
    Let(Expr),
    /// Only an interface's may have no value.
    Output(Option<Expr>),
    Part(Box<Part>),
}

#[derive(Clone)]
pub struct Part {
    /// The interface of the components that `component` chooses among. Without one it is a block.
    pub interface: Option<DeclId>,
    pub condition: Option<Expr>,
    pub component: Expr,
    pub inputs: Vec<(Name, Expr)>,
    pub before: Vec<(Name, Expr)>,
}

/// Gives a type `expressions` and `expressions_mut`, from one body.
macro_rules! with_expressions {
    ($type:ty, |$own:ident, $iter:ident, $inner:ident| $body:expr) => {
        impl $type {
            pub fn expressions(&self) -> Vec<&Expr> {
                macro_rules! $iter {
                    ($list:expr) => {
                        $list.iter()
                    };
                }
                #[allow(unused_macros)]
                macro_rules! $inner {
                    ($part:expr) => {
                        $part.expressions()
                    };
                }
                let $own = self;
                $body
            }

            pub fn expressions_mut(&mut self) -> Vec<&mut Expr> {
                macro_rules! $iter {
                    ($list:expr) => {
                        $list.iter_mut()
                    };
                }
                #[allow(unused_macros)]
                macro_rules! $inner {
                    ($part:expr) => {
                        $part.expressions_mut()
                    };
                }
                let $own = self;
                $body
            }
        }
    };
}

with_expressions!(Variable, |own, each, _inner| {
    let Self { lower, upper, start, .. } = own;
    each!(lower).chain(upper).chain(start).collect()
});

with_expressions!(Part, |own, each, _inner| {
    let Self { condition, component, inputs, before, .. } = own;
    each!(inputs)
        .chain(before)
        .map(|(_, value)| value)
        .chain(condition)
        .chain([component])
        .collect()
});

with_expressions!(Role, |own, each, inner| match own {
    Self::Param(value) | Self::Input(value) | Self::Output(value) => each!(value).collect(),
    Self::Unknown(variable) => inner!(variable),
    Self::Let(body) => vec![body],
    Self::Part(part) => inner!(part),
});

with_expressions!(Constraint, |own, each, inner| {
    let Self { domain, condition, body, .. } = own;
    each!(domain).flat_map(|binder| inner!(binder)).chain(condition).chain([body]).collect()
});

with_expressions!(Check, |own, each, inner| {
    let Self { domain, condition, message, .. } = own;
    let values = each!(message).filter_map(|part| match part {
        MessagePart::Value(value) => Some(value),
        MessagePart::Text(_) => None,
    });
    each!(domain).flat_map(|binder| inner!(binder)).chain([condition]).chain(values).collect()
});

with_expressions!(Time, |own, each, _inner| {
    let Self { from, to, step, events, method, tolerance } = own;
    [from, to, step].into_iter().chain(each!(events)).chain(method).chain(tolerance).collect()
});

// Those that see the declaration's indices.
with_expressions!(Definition, |own, each, inner| match own {
    Self::Set(value) | Self::Param(value) => each!(value).collect(),
    Self::Var(variable) => inner!(variable),
    Self::Let(body) | Self::Fn(Formula { body, .. }) | Self::Output(body) => vec![body],
    Self::Plot(body, limits) => [body].into_iter().chain(limits).collect(),
    Self::Time(time) => inner!(time),
    Self::Run(_, settings) => each!(settings).map(|Setting { value, .. }| value).collect(),
    Self::Component(Component { members, constraints, checks, .. })
    | Self::Interface(Component { members, constraints, checks, .. }) => each!(members)
        .flat_map(|member| inner!(member.role))
        .chain(each!(constraints).flat_map(|constraint| inner!(constraint)))
        .chain(each!(checks).flat_map(|check| inner!(check)))
        .collect(),
    Self::Part(part) => inner!(part),
    Self::Empty => Vec::new(),
});

with_expressions!(Decl, |own, each, inner| {
    let Self { domain, definition, setting, .. } = own;
    each!(domain)
        .flat_map(|binder| inner!(binder))
        .chain(inner!(definition))
        .chain(setting)
        .collect()
});

impl Definition {
    pub fn keyword(&self) -> &'static str {
        match self {
            Self::Set(_) => "set",
            Self::Param(_) => "param",
            Self::Var(_) => "var",
            Self::Let(_) => "let",
            Self::Fn(_) => "fn",
            Self::Output(_) => "output",
            Self::Plot(..) => "plot",
            Self::Time(_) => "time",
            Self::Run(..) => "run",
            Self::Component(_) => "component",
            Self::Interface(_) => "interface",
            Self::Part(_) | Self::Empty => "part",
        }
    }

    /// The interfaces that its parts choose among.
    pub fn interfaces_mut(&mut self) -> Vec<&mut DeclId> {
        let Self::Component(component) = self else { return Vec::new() };
        let roles = component.members.iter_mut().map(|member| &mut member.role);
        roles
            .filter_map(
                |role| if let Role::Part(part) = role { part.interface.as_mut() } else { None },
            )
            .collect()
    }
}

impl Decl {
    pub fn new(name: Name, scope: ScopeId, domain: Vec<Binder>, definition: Definition) -> Self {
        Self {
            label: name.text.clone(),
            name,
            doc: String::new(),
            scope,
            origin: Origin::Written,
            domain,
            annotation: None,
            definition,
            setting: None,
            uses: Vec::new(),
            symbolic: false,
            timed: false,
            ty: Type::default(),
        }
    }

    pub fn is_settable(&self) -> bool {
        matches!(self.definition, Definition::Param(_) | Definition::Set(_)) && !self.is_inherited()
    }

    /// Whether it exists only for those points of time that are being lowered.
    pub fn follows_window(&self) -> bool {
        use Definition::{Let, Output, Plot, Var};
        self.timed && matches!(self.definition, Var(_) | Let(_) | Output(_) | Plot(..))
    }

    pub fn has_nature(&self, nature: Nature) -> bool {
        matches!(&self.definition, Definition::Var(own) if own.nature == nature)
    }

    pub fn is_inherited(&self) -> bool {
        matches!(self.origin, Origin::Inherited(_))
    }

    pub fn default_value(&self) -> Option<&Expr> {
        match &self.definition {
            Definition::Param(value) | Definition::Set(value) => value.as_ref(),
            _ => None,
        }
    }

    /// The declarations that its value depends on, each once. A setting takes the place of a default.
    pub fn names(&self) -> Vec<DeclId> {
        let mut found = Vec::new();
        let value =
            self.setting.as_ref().map_or_else(|| self.definition.expressions(), |own| vec![own]);
        let domain = self.domain.iter().flat_map(Binder::expressions);
        domain.chain(value).for_each(|expr| expr.add_names_to(&mut found));
        found.sort_unstable();
        found.dedup();
        found
    }
}

impl Constraint {
    /// Of a `when`: its condition, for how long, and then each variable with its new value.
    pub fn event(&self) -> Option<&[Expr]> {
        match &self.body.kind {
            ExprKind::Call(Function::When, Items::Listed(all)) => Some(all),
            _ => None,
        }
    }

    pub fn names(&self) -> Vec<DeclId> {
        let mut found = Vec::new();
        self.expressions().into_iter().for_each(|expr| expr.add_names_to(&mut found));
        found
    }
}
