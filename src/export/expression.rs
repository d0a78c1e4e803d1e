//! Terms in the prefix notation of `.nl` files.

use std::fmt::Write;

use crate::dag::{self, Binary, Node, NodeId, Unary};
use crate::nlp::Term;

/// A longer subexpression becomes a defined variable, or sharing in the DAG could multiply out without limit.
const LONGEST_INLINE: usize = 2000;

pub struct Expressions<'a> {
    column_of: &'a [usize],
    /// How many defined variables there are, and their segments.
    pub defined: usize,
    pub definitions: String,
}

fn unary_code(op: Unary) -> u8 {
    use Unary::*;
    match op {
        Neg => 16,
        Abs => 15,
        Tanh => 37,
        Tan => 38,
        Sqrt => 39,
        Sinh => 40,
        Sin => 41,
        Log10 => 42,
        Log => 43,
        Exp => 44,
        Cosh => 45,
        Cos => 46,
        Atan => 49,
        Asin => 51,
        Acos => 53,
    }
}

/// A comparison is a number in the DAG, so it is written as `if comparison then 1 else 0`.
fn binary(op: Binary, a: &str, b: &str) -> String {
    let (before, after) = match op {
        Binary::Add => ("o0", ""),
        Binary::Sub => ("o1", ""),
        Binary::Mul | Binary::Scale => ("o2", ""),
        Binary::Div => ("o3", ""),
        Binary::Pow => ("o5", ""),
        Binary::Atan2 => ("o48", ""),
        Binary::Min => ("o11\n2", ""),
        Binary::Max => ("o12\n2", ""),
        Binary::Less => ("o35\no22", "n1\nn0\n"),
        Binary::LessEqual => ("o35\no23", "n1\nn0\n"),
        Binary::Equal => ("o35\no24", "n1\nn0\n"),
    };
    format!("{before}\n{a}{b}{after}")
}

impl<'a> Expressions<'a> {
    pub fn new(column_of: &'a [usize]) -> Self {
        Self { column_of, defined: 0, definitions: String::new() }
    }

    pub fn sum(&mut self, terms: &[Term], constant: f64) -> String {
        let mut parts: Vec<String> = terms.iter().map(|term| self.term(term)).collect();
        parts.extend((constant != 0.0 || parts.is_empty()).then(|| format!("n{constant:?}\n")));
        match parts.len() {
            1 => parts.concat(),
            2 => format!("o0\n{}", parts.concat()),
            count => format!("o54\n{count}\n{}", parts.concat()),
        }
    }

    fn term(&mut self, term: &Term) -> String {
        let (dag, root) = (&term.family.kernel.dag, term.family.kernel.outputs[term.output]);
        let constants = dag::evaluate(&dag.nodes()[..=root.index()], |leaf| {
            if matches!(leaf, Node::Var(_)) { 0.0 } else { term.leaf(leaf, &[]) }
        });
        let mut written = vec![String::new(); root.index() + 1];
        for id in dag.walk(&[root], |id| !dag.varies(id)) {
            let of = |operand: NodeId| written[operand.index()].as_str();
            let mut text = match dag.node(id) {
                Node::Var(column) => format!(
                    "v{}\n",
                    self.column_of
                        [term.family.variables_of(term.instance)[column as usize] as usize]
                ),
                _ if !dag.varies(id) => format!("n{:?}\n", constants[id.index()]),
                Node::Unary(op, a) => format!("o{}\n{}", unary_code(op), of(a)),
                Node::Binary(Binary::Mul, a, b) if a == b => binary(Binary::Pow, of(a), "n2\n"),
                Node::Binary(op, a, b) => binary(op, of(a), of(b)),
                Node::Select(condition, a, b) => {
                    format!("o35\no30\n{}n0\n{}{}", of(condition), of(a), of(b))
                }
                _ => "n0\n".into(),
            };
            if text.len() > LONGEST_INLINE && id != root {
                let number = self.column_of.len() + self.defined;
                let _ = write!(self.definitions, "V{number} 0 0\n{text}");
                (text, self.defined) = (format!("v{number}\n"), self.defined + 1);
            }
            written[id.index()] = text;
        }
        written.swap_remove(root.index())
    }
}
