//! The checked tree: every name is an index, and every built-in a variant.

pub mod builtins;
mod decl;
mod expr;
mod ids;
mod model;
mod types;

pub use builtins::{Builtin, Equipment, Function};
pub use decl::{
    Check, Component, Constraint, Decl, Definition, Formula, Member, MessagePart, Origin, Part,
    Role, Setting, Time, Variable,
};
pub use expr::{Binder, Expr, ExprKind, Items, Local};
pub use ids::{ConstraintId, DeclId, Decls, ScopeId};
pub use model::{
    Attachment, Equalities, Equipped, Field, Model, Network, Objective, Otherwise, Reach, Replay,
    Replayed, Scope, Timed, Variant, Watch,
};
pub use types::{Exponents, Kind, Measure, Sureness, Type};

pub use crate::syntax::ast::{Annotation, Comparison, Name, Nature, Operator};
