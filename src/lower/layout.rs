//! The names behind a problem's variables and rows.

use std::rc::Rc;

use super::Instance;
use super::column::{Data, Positions};
use super::duals::DualRule;
use super::flatten::Output;
use super::sets::Domain;
use super::value::Texts;
use crate::dag::NodeId;
use crate::diag::{Diagnostic, Fallible, Span};
use crate::limits;
use crate::model::DeclId;

pub enum Role {
    Declared(DeclId),
    /// The rates of these variables.
    Rate(Rc<Vec<u32>>),
    /// Added by the compiler to stand for an expression.
    Definition,
}

pub struct VariableBlock {
    pub first: usize,
    pub role: Role,
    pub label: String,
    pub domain: Rc<Domain>,
    pub span: Span,
}

pub enum RowRole {
    /// Each row belongs to an entry of the constraint's domain.
    Constraint {
        constraint: usize,
        entry: Positions,
        dual: DualRule,
    },
    /// The step of the discretisation that ends at each of these variables.
    Link(Vec<u32>),
    Definition,
}

pub struct RowBlock {
    pub first: usize,
    pub count: usize,
    pub role: RowRole,
    pub span: Span,
}

pub struct Layout {
    pub(super) variables: Vec<VariableBlock>,
    pub(super) rows: Vec<RowBlock>,
    /// The label and domain of each constraint.
    pub(super) constraints: Vec<(String, Rc<Domain>)>,
    /// When each stage ends, from stage 1.
    pub stage_times: Vec<f64>,
    /// The shortest step of any grid that has variables; 0 if there is none.
    pub step: f64,
    texts: Rc<Texts>,
}

impl Layout {
    pub(super) fn new(texts: Rc<Texts>) -> Self {
        Self {
            variables: Vec::new(),
            rows: Vec::new(),
            constraints: Vec::new(),
            stage_times: Vec::new(),
            step: 0.0,
            texts,
        }
    }

    pub(super) fn block_of(&self, decl: DeclId) -> Option<&VariableBlock> {
        self.variables.iter().find(|block| matches!(block.role, Role::Declared(id) if id == decl))
    }

    pub(super) fn variable_block(&self, variable: usize) -> &VariableBlock {
        &self.variables[self.variables.partition_point(|block| block.first <= variable) - 1]
    }

    fn row_block(&self, row: usize) -> &RowBlock {
        &self.rows[self.rows.partition_point(|block| block.first <= row) - 1]
    }

    /// `vm[bus 4]`, `der(x[t = 0.35 s])`.
    pub fn variable_name(&self, variable: usize) -> String {
        let block = self.variable_block(variable);
        let entry = variable - block.first;
        match &block.role {
            Role::Declared(_) => {
                format!("{}{}", block.label, block.domain.label(entry, &self.texts))
            }
            Role::Rate(states) => format!("der({})", self.variable_name(states[entry] as usize)),
            Role::Definition => format!("part_{}", variable + 1),
        }
    }

    pub fn variable_span(&self, variable: usize) -> &Span {
        &self.variable_block(variable).span
    }

    /// Whether the model itself declares this variable.
    pub fn is_declared(&self, variable: usize) -> bool {
        self.declaration_of(variable).is_some()
    }

    /// `flow[branch 12]`. Rows of one instance share its name.
    pub fn row_name(&self, row: usize) -> String {
        let block = self.row_block(row);
        match &block.role {
            RowRole::Constraint { constraint, entry, dual } => {
                let (label, domain) = &self.constraints[*constraint];
                format!(
                    "{label}{}{}",
                    domain.label(entry.at(row - block.first), &self.texts),
                    dual.part.suffix()
                )
            }
            RowRole::Link(states) => {
                format!("step to {}", self.variable_name(states[row - block.first] as usize))
            }
            RowRole::Definition => format!("part of the expression at {}", block.span),
        }
    }

    pub(super) fn is_link(&self, row: usize) -> bool {
        matches!(self.row_block(row).role, RowRole::Link(_))
    }

    pub fn row_span(&self, row: usize) -> &Span {
        &self.row_block(row).span
    }

    pub fn declaration_of(&self, variable: usize) -> Option<DeclId> {
        if let Role::Declared(id) = self.variable_block(variable).role { Some(id) } else { None }
    }

    /// How many rows were made along with this one.
    pub fn rows_alike(&self, row: usize) -> usize {
        self.row_block(row).count
    }

    pub fn has_rows(&self, constraint: usize) -> bool {
        self.rows.iter().any(|block| self.constraint_of(block.first) == Some(constraint))
    }

    /// The domain of a row's constraint, and the row's entry there.
    pub(super) fn row_entry(&self, row: usize) -> Option<(&Domain, usize)> {
        let block = self.row_block(row);
        let RowRole::Constraint { constraint, entry, .. } = &block.role else { return None };
        Some((&self.constraints[*constraint].1, entry.at(row - block.first)))
    }

    /// The model's constraint that a row comes from; `None` for the compiler's own rows.
    pub fn constraint_of(&self, row: usize) -> Option<usize> {
        match self.row_block(row).role {
            RowRole::Constraint { constraint, .. } => Some(constraint),
            _ => None,
        }
    }
}

impl Instance<'_> {
    /// Adds free variables, and returns the first.
    pub(super) fn add_variables(
        &mut self,
        role: Role,
        count: usize,
        span: &Span,
    ) -> Fallible<usize> {
        let first = self.problem.variables();
        if first + count > limits::VARIABLES {
            return Err(Diagnostic::error(
                span,
                format!("this takes the model past {} variables", limits::VARIABLES),
            ));
        }
        // A definition is given its true value before the solve; until then 1 is safe in a root or a divisor.
        let start = f64::from(matches!(role, Role::Definition));
        self.problem.add_variables(count, f64::NEG_INFINITY, f64::INFINITY, start);
        self.layout.variables.push(VariableBlock {
            first,
            role,
            label: String::new(),
            domain: Domain::new(Vec::new()),
            span: span.clone(),
        });
        Ok(first)
    }

    /// Adds rows `lower <= body <= upper`, and returns the first.
    pub(super) fn add_rows(
        &mut self,
        role: RowRole,
        count: usize,
        (lower, upper): (&Data, &Data),
        body: NodeId,
        span: &Span,
    ) -> usize {
        let first = self.problem.rows();
        let bounds = &mut self.problem.bounds;
        for (all, own) in [(&mut bounds.row_lower, lower), (&mut bounds.row_upper, upper)] {
            match own.single() {
                Some(bound) => all.resize(first + count, bound),
                None => all.extend((0..count).map(|row| own.at(row))),
            }
        }
        self.layout.rows.push(RowBlock { first, count, role, span: span.clone() });
        let rows = self.graph.consecutive(first, count);
        self.pending.push_back(Output { count, rows, node: body, objective: false });
        first
    }
}
