//! Looks inside single instances with the interpreter: where a NaN arose, and what a row adds up.

use super::{Bounds, Family, Problem};
use crate::dag::{self, Binary, Node, NodeId, Unary};
use crate::diag::Span;
use crate::jit::Part;

/// One output of one instance.
#[derive(Clone, Copy)]
pub struct Term<'a> {
    pub family: &'a Family,
    pub instance: usize,
    pub output: usize,
}

impl Term<'_> {
    pub fn leaf(&self, node: Node, x: &[f64]) -> f64 {
        match node {
            Node::Var(column) => {
                x[self.family.variables_of(self.instance)[column as usize] as usize]
            }
            Node::Data(column) => self.family.data_of(self.instance)[column as usize],
            _ => 1.0,
        }
    }

    /// `None` for the objective.
    pub fn row(&self) -> Option<usize> {
        (!self.family.objective).then(|| self.family.rows_of(self.instance)[self.output] as usize)
    }

    pub fn span_of(&self, node: NodeId) -> Option<Span> {
        let (_, origins) =
            self.family.origins.iter().rfind(|(first, _)| *first <= self.instance)?;
        origins[node.index()].clone()
    }
}

fn terms(problem: &Problem) -> impl Iterator<Item = Term<'_>> {
    problem.families.iter().flat_map(|family| {
        let outputs = family.kernel.outputs.len();
        (0..family.count * outputs).map(move |k| Term {
            family,
            instance: k / outputs,
            output: k % outputs,
        })
    })
}

/// The terms of the rows that `wanted` accepts; `None` stands for the objective.
pub fn terms_of_rows(problem: &Problem, wanted: impl Fn(Option<usize>) -> bool) -> Vec<Term<'_>> {
    terms(problem).filter(|term| wanted(term.row())).collect()
}

pub struct InvalidNumber {
    pub row: Option<usize>,
    pub span: Option<Span>,
    /// `None` where the data itself is not finite.
    pub operation: Option<&'static str>,
    pub inputs: Vec<f64>,
    pub result: f64,
    /// The value is finite, but not its slope or curvature.
    pub in_derivative: bool,
    pub variables: Vec<usize>,
}

/// The first operation that turns finite numbers into a NaN or an infinity at `x`.
pub fn find_invalid_number(
    problem: &Problem,
    x: &[f64],
    wanted: impl Fn(Option<usize>) -> bool,
) -> Option<InvalidNumber> {
    let has_wanted = |term: &Term| {
        (0..term.family.kernel.outputs.len()).any(|output| wanted(Term { output, ..*term }.row()))
    };
    let (instances, bounds) =
        (|| terms(problem).filter(|term| term.output == 0 && has_wanted(term)), &problem.bounds);
    instances()
        .find_map(|term| invalid_value(term, x))
        .or_else(|| instances().find_map(|term| invalid_derivative(term, bounds, x)))
}

fn invalid_value(term: Term, x: &[f64]) -> Option<InvalidNumber> {
    let pattern = &term.family.kernel.pattern;
    let values = dag::evaluate(&pattern.nodes, |leaf| term.leaf(leaf, x));
    let invalid = |id: &NodeId| !values[id.index()].is_finite();
    let output = pattern.outputs.iter().position(invalid)?;
    let (mut culprit, mut placed) = (pattern.outputs[output], pattern.outputs[output]);
    loop {
        placed = if term.span_of(culprit).is_some() { culprit } else { placed };
        let deeper = match pattern.nodes[culprit.index()] {
            Node::Select(condition, a, b) => {
                Some(if values[condition.index()] != 0.0 { a } else { b })
            }
            node => node.operands().find(invalid),
        };
        match deeper {
            Some(operand) => culprit = operand,
            None => {
                return Some(InvalidNumber {
                    span: term.span_of(placed),
                    ..describe(Term { output, ..term }, culprit, &values, false)
                });
            }
        }
    }
}

fn invalid_derivative(term: Term, bounds: &Bounds, x: &[f64]) -> Option<InvalidNumber> {
    let kernel = &term.family.kernel;
    let derivatives = dag::evaluate(kernel.dag.nodes(), |leaf| term.leaf(leaf, x));
    let is_free = |column: u32| {
        !bounds.is_fixed(term.family.variables_of(term.instance)[column as usize] as usize)
    };
    let invalid = |part| {
        kernel
            .entries(part)
            .iter()
            .find(|((_, column), node)| is_free(*column) && !derivatives[node.index()].is_finite())
    };
    let output = invalid(Part::Jacobian)
        .or(invalid(Part::ConstantJacobian))
        .map(|((output, _), _)| *output as usize)
        .or(invalid(Part::Hessian).map(|_| 0))?;
    let pattern = &kernel.pattern;
    let values = dag::evaluate(&pattern.nodes, |leaf| term.leaf(leaf, x));
    let is_steep = |id: &NodeId| match pattern.nodes[id.index()] {
        Node::Unary(Unary::Sqrt, a) | Node::Binary(Binary::Pow, a, _) => values[a.index()] <= 0.0,
        Node::Unary(Unary::Asin | Unary::Acos, a) => values[a.index()].abs() == 1.0,
        Node::Binary(Binary::Atan2, a, b) => values[a.index()] == 0.0 && values[b.index()] == 0.0,
        _ => false,
    };
    let culprit = pattern
        .nodes
        .iter()
        .flat_map(|node| node.operands())
        .chain(pattern.outputs.iter().copied())
        .find(is_steep);
    Some(describe(
        Term { output, ..term },
        culprit.unwrap_or(pattern.outputs[output]),
        &values,
        true,
    ))
}

fn describe(term: Term, culprit: NodeId, values: &[f64], in_derivative: bool) -> InvalidNumber {
    let nodes = &term.family.kernel.pattern.nodes;
    let node = nodes[culprit.index()];
    let columns = term.family.kernel.pattern.columns_below(culprit.index()).into_iter();
    let variables =
        columns.map(|column| term.family.variables_of(term.instance)[column] as usize).collect();
    let operation = match node {
        Node::Unary(op, _) => Some(op.name()),
        Node::Binary(op, ..) => Some(op.name()),
        _ => None,
    };
    let inputs = node.operands().map(|operand| values[operand.index()]).collect();
    InvalidNumber {
        row: term.row(),
        span: term.span_of(culprit),
        operation,
        inputs,
        result: values[culprit.index()],
        in_derivative,
        variables,
    }
}
