//! The names behind a problem's variables and rows.

use std::cell::Cell;
use std::rc::Rc;

use index_vec::IndexVec;

use crate::check::{ConstraintId, DeclId};
use crate::data::{Data, Domain, Kind, Positions, Texts};
use crate::diag::Span;

pub enum Role {
    Declared(DeclId),
    /// The rates of these variables.
    Rate(Rc<Vec<u32>>),
    /// Added by the compiler to stand for an expression.
    Definition,
    /// Added by the compiler to bound a kink of the objective.
    Bound,
    /// Fixed, and set by a simulation at each step.
    Clock,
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
        constraint: ConstraintId,
        entry: Positions,
        dual: DualRule,
    },
    /// The step of the discretisation that ends at each of these variables.
    Link(Vec<u32>),
    Definition,
    Bound,
    /// It has no bounds: a simulation only reads it.
    Probe,
}

pub struct RowBlock {
    pub first: usize,
    pub count: usize,
    pub role: RowRole,
    pub span: Span,
}

pub struct Layout {
    pub variables: Vec<VariableBlock>,
    pub rows: Vec<RowBlock>,
    /// The label and domain of each constraint.
    pub constraints: IndexVec<ConstraintId, (String, Rc<Domain>)>,
    /// When each stage ends, from stage 1.
    pub stage_times: Vec<f64>,
    /// The shortest step of any grid that has variables; 0 if there is none.
    pub step: f64,
    /// The time that a step has reached, where it is solved again and again.
    pub now: Cell<Option<f64>>,
    pub texts: Rc<Texts>,
}

impl Layout {
    pub fn new(texts: Rc<Texts>) -> Self {
        Self {
            variables: Vec::new(),
            rows: Vec::new(),
            constraints: IndexVec::new(),
            stage_times: Vec::new(),
            step: 0.0,
            now: Cell::new(None),
            texts,
        }
    }

    pub fn block_of(&self, decl: DeclId) -> Option<&VariableBlock> {
        self.variables.iter().find(|block| matches!(block.role, Role::Declared(id) if id == decl))
    }

    pub fn declared_values(&self, x: &[f64]) -> Vec<(DeclId, Vec<f64>)> {
        let values = |block: &VariableBlock| match block.role {
            Role::Declared(id) => Some((id, x[block.first..][..block.domain.len()].to_vec())),
            _ => None,
        };
        self.variables.iter().filter_map(values).collect()
    }

    /// Those of another layout of the same model, for each declaration that has as many here.
    pub fn restore_values(&self, values: &[(DeclId, Vec<f64>)], x: &mut [f64]) {
        for (id, own) in values {
            if let Some(block) = self.block_of(*id).filter(|block| block.domain.len() == own.len())
            {
                x[block.first..][..own.len()].copy_from_slice(own);
            }
        }
    }

    pub fn variable_block(&self, variable: usize) -> &VariableBlock {
        &self.variables[self.variables.partition_point(|block| block.first <= variable) - 1]
    }

    fn row_block(&self, row: usize) -> &RowBlock {
        &self.rows[self.rows.partition_point(|block| block.first <= row) - 1]
    }

    /// When a stage ends.
    pub fn time_of(&self, stage: u32) -> Option<f64> {
        let time = *self.stage_times.get(stage as usize - 1)?;
        Some(self.now.get().filter(|_| stage > 1).unwrap_or(time))
    }

    /// `vm[bus 4]`, `der(x[t = 0.35 s])`.
    pub fn variable_name(&self, variable: usize) -> String {
        let block = self.variable_block(variable);
        let entry = variable - block.first;
        match &block.role {
            Role::Declared(_) => {
                format!("{}{}", block.label, block.domain.label(entry, &self.texts, self.now.get()))
            }
            Role::Rate(states) => format!("der({})", self.variable_name(states[entry] as usize)),
            Role::Clock => "the time".into(),
            Role::Definition | Role::Bound => format!("the expression at {}", block.span),
        }
    }

    /// For a listing of the solver's problem, in which the compiler's own variables need distinct names.
    pub fn column_name(&self, variable: usize) -> String {
        match self.is_made_up(variable) {
            true => format!("part_{}", variable + 1),
            false => self.variable_name(variable),
        }
    }

    /// Whether the compiler added this variable for a part of an expression.
    pub fn is_made_up(&self, variable: usize) -> bool {
        matches!(self.variable_block(variable).role, Role::Definition | Role::Bound)
    }

    /// The same without its index over time.
    pub fn quantity_name(&self, variable: usize) -> String {
        let block = self.variable_block(variable);
        if let Role::Rate(states) = &block.role {
            return format!("der({})", self.quantity_name(states[variable - block.first] as usize));
        }
        let keys = block
            .domain
            .key(variable - block.first)
            .filter(|(key, _)| !matches!(key.kind, Kind::Time(_)));
        match Vec::from_iter(keys.map(|(key, row)| self.texts.label(key, row))) {
            keys if keys.is_empty() => block.label.clone(),
            keys => format!("{}[{}]", block.label, keys.join(", ")),
        }
    }

    pub fn is_link(&self, row: usize) -> bool {
        matches!(self.row_block(row).role, RowRole::Link(_))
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
                    domain.label(entry.at(row - block.first), &self.texts, self.now.get()),
                    dual.part.suffix()
                )
            }
            RowRole::Link(states) => {
                format!("step to {}", self.variable_name(states[row - block.first] as usize))
            }
            RowRole::Definition | RowRole::Bound | RowRole::Probe => {
                format!("part of the expression at {}", block.span)
            }
        }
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

    pub fn has_rows(&self, constraint: ConstraintId) -> bool {
        self.rows.iter().any(|block| self.constraint_of(block.first) == Some(constraint))
    }

    /// The domain of a row's constraint, and the row's entry there.
    pub fn row_entry(&self, row: usize) -> Option<(&Domain, usize)> {
        let block = self.row_block(row);
        let RowRole::Constraint { constraint, entry, .. } = &block.role else { return None };
        Some((&self.constraints[*constraint].1, entry.at(row - block.first)))
    }

    /// The model's constraint that a row comes from; `None` for the compiler's own rows.
    pub fn constraint_of(&self, row: usize) -> Option<ConstraintId> {
        match self.row_block(row).role {
            RowRole::Constraint { constraint, .. } => Some(constraint),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    Whole,
    Real,
    Imaginary,
}

impl Part {
    pub fn suffix(self) -> &'static str {
        match self {
            Self::Whole => "",
            Self::Real => ".re",
            Self::Imaginary => ".im",
        }
    }
}

/// How a row's bound moves when the right-hand side of its constraint rises by 1.
#[derive(Clone)]
pub struct DualRule {
    pub factor: Data,
    /// The two bounds move apart.
    pub symmetric: bool,
    /// The factor is further multiplied by the values of the rows from this one on.
    pub times_rows: Option<usize>,
    pub part: Part,
}

impl Default for DualRule {
    fn default() -> Self {
        Self { factor: Data::number(1.0), symmetric: false, times_rows: None, part: Part::Whole }
    }
}
