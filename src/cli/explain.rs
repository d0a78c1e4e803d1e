//! `tsrc explain`: one constraint's rows as the solver sees them.

use std::collections::BTreeMap;
use std::fmt::Write;

use super::Ending;
use super::arguments::ModelArguments;
use super::terminal::Terminal;
use crate::dag::{self, Binary, Node, NodeId, Unary};
use crate::diag::{Diagnostic, Error, count, significant};
use crate::jit::Part;
use crate::lower::Layout;
use crate::nlp::{Term, terms_of_rows};
use crate::run::{Compiled, Timings};
use crate::solver::Settings;

/// Written out, a shared subexpression repeats; past this length it is cut short.
const LONGEST_TEXT: usize = 2000;
const MOST_TERMS: usize = 40;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// A constraint or the objective; `balance[4]` picks one instance
    name: String,
    /// How many rows to print
    #[arg(long, default_value_t = 10, value_name = "ROWS")]
    most: usize,
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<Ending, Error> {
    let study = arguments.model.study()?;
    let model = &study.model;
    let (name, index) = arguments
        .name
        .split_once('[')
        .map_or((&arguments.name[..], None), |(name, index)| (name, Some(index_parts(index))));
    let objective = model.objective.as_ref().map(|objective| objective.name.text.as_str());
    let constraint = model.constraints.position(|constraint| constraint.label == name);
    if constraint.is_none() && objective != Some(name) {
        let known =
            model.constraints.iter().map(|constraint| constraint.label.as_str()).chain(objective);
        return Err(Diagnostic::plain(format!(
            "{} has no constraint or objective `{name}`",
            model.name
        ))
        .suggest(name, known)
        .into());
    }
    let mut compiled =
        Compiled::new(model, study.inputs(&Settings::default())?.0, &mut Timings::default())?;
    let x = compiled.start(None);
    let (problem, layout) = (&compiled.problem, compiled.instance.layout());
    let picked = |row: &usize| {
        index.as_ref().is_none_or(|index| {
            layout.row_name(*row).split_once('[').is_some_and(|(_, own)| index_parts(own) == *index)
        })
    };
    let rows: Vec<Option<usize>> = match constraint {
        Some(_) => (0..problem.rows())
            .filter(|row| layout.constraint_of(*row) == constraint)
            .filter(picked)
            .map(Some)
            .collect(),
        None => vec![None],
    };
    let mut text = format!(
        "{}: {}; values are at the start point\n",
        arguments.name,
        count(rows.len(), "row")
    );
    let shown = &rows[..rows.len().min(arguments.most)];
    let terms = terms_of_rows(problem, |row| shown.binary_search(&row).is_ok());
    for row in shown {
        let own: Vec<&Term> = terms.iter().filter(|term| term.row() == *row).collect();
        let heading = match *row {
            Some(row) => format!(
                "{} in [{}, {}]",
                layout.row_name(row),
                significant(problem.bounds.row_lower[row], 6),
                significant(problem.bounds.row_upper[row], 6)
            ),
            None => {
                format!("minimise {}{name}", if compiled.instance.maximizes() { "-" } else { "" })
            }
        };
        let constant = if row.is_none() { problem.objective_constant } else { 0.0 };
        let _ = write!(text, "\n{heading}\n{}", describe(&own, constant, layout, &x));
    }
    if shown.len() < rows.len() {
        let _ = writeln!(text, "\nand {} more; --most prints them", rows.len() - shown.len());
    }
    terminal.result(&text)?;
    Ok(Ending::Success)
}

/// `bus 4, t = 0.35 s]` and `4, 0.35]` both give 4 and 0.35.
fn index_parts(text: &str) -> Vec<String> {
    let inside = text.split(']').next().unwrap_or_default();
    inside
        .split(',')
        .map(|part| {
            part.trim().trim_end_matches(" s").rsplit(' ').next().unwrap_or_default().to_owned()
        })
        .collect()
}

/// The terms of one row, then its derivatives.
fn describe(terms: &[&Term], constant: f64, layout: &Layout, x: &[f64]) -> String {
    let (mut text, mut total) = (String::new(), constant);
    if constant != 0.0 {
        let _ = writeln!(text, "  = {}", significant(constant, 6));
    }
    let mut derivatives: BTreeMap<(usize, Vec<u32>), (Vec<String>, f64)> = BTreeMap::new();
    for (place, term) in terms.iter().enumerate() {
        let kernel = &term.family.kernel;
        // The Hessian is weighted by output, so weight 1 on this one alone gives its own.
        let leaf = |node| {
            if let Node::Weight(output) = node {
                f64::from(output as usize == term.output)
            } else {
                term.leaf(node, x)
            }
        };
        let values = dag::evaluate(kernel.dag.nodes(), leaf);
        let written = written_nodes(term, layout, &values);
        let root = kernel.outputs[term.output].index();
        total += values[root];
        if place < MOST_TERMS {
            let sign = if text.is_empty() { "=" } else { "+" };
            let _ = writeln!(text, "  {sign} {}", written[root].0);
        }
        let variables = term.family.variables_of(term.instance);
        for part in [Part::ConstantJacobian, Part::Jacobian, Part::Hessian] {
            for ((first, second), node) in
                kernel.entries(part).iter().filter(|((first, _), node)| {
                    (part == Part::Hessian || *first as usize == term.output)
                        && written[node.index()].0 != "0"
                })
            {
                let mut by: Vec<u32> = (part == Part::Hessian)
                    .then_some(first)
                    .into_iter()
                    .chain([second])
                    .map(|column| variables[*column as usize])
                    .collect();
                by.sort_unstable();
                let entry = derivatives.entry((by.len(), by)).or_default();
                entry.0.push(written[node.index()].0.clone());
                entry.1 += values[node.index()];
            }
        }
    }
    if terms.len() > MOST_TERMS {
        let _ = writeln!(text, "  + {} more terms", terms.len() - MOST_TERMS);
    }
    let _ = writeln!(text, "  value {}", significant(total, 6));
    for ((order, by), (parts, value)) in derivatives.iter().take(2 * MOST_TERMS) {
        let (names, formula, value) = (
            by.iter().map(|variable| layout.column_name(*variable as usize)).collect::<Vec<_>>(),
            parts.join(" + "),
            significant(*value, 6),
        );
        let formula = if formula == value || formula.len() > 160 {
            String::new()
        } else {
            format!("{formula} = ")
        };
        let _ = writeln!(
            text,
            "  {}/d {} = {formula}{value}",
            if *order == 1 { "d" } else { "d2" },
            names.join(" d ")
        );
    }
    text
}

/// Each node of a kernel as text with the instance's data filled in, and how tightly that text binds.
fn written_nodes(term: &Term, layout: &Layout, values: &[f64]) -> Vec<(String, u8)> {
    const ATOM: u8 = 4;
    let dag = &term.family.kernel.dag;
    let mut written: Vec<(String, u8)> = Vec::new();
    for id in dag.ids_from(0) {
        let at_least = |operand: NodeId, level: u8| match &written[operand.index()] {
            (text, own) if *own < level => format!("({text})"),
            (text, _) => text.clone(),
        };
        let is = |operand: NodeId, text: &str| written[operand.index()].0 == text;
        let (mut text, level) = match dag.node(id) {
            _ if !dag.varies(id) => (
                significant(values[id.index()], 6),
                if values[id.index()] < 0.0 { 2 } else { ATOM },
            ),
            Node::Var(column) => (
                layout
                    .column_name(term.family.variables_of(term.instance)[column as usize] as usize),
                ATOM,
            ),
            Node::Binary(Binary::Mul | Binary::Scale, a, b) if is(a, "0") || is(b, "0") => {
                ("0".into(), ATOM)
            }
            Node::Binary(Binary::Mul | Binary::Scale, a, b)
            | Node::Binary(Binary::Mul | Binary::Scale, b, a)
                if is(a, "1") =>
            {
                written[b.index()].clone()
            }
            Node::Binary(Binary::Add, a, b) | Node::Binary(Binary::Add | Binary::Sub, b, a)
                if is(a, "0") =>
            {
                written[b.index()].clone()
            }
            Node::Unary(Unary::Neg, a) if is(a, "0") => ("0".into(), ATOM),
            Node::Binary(Binary::Mul, a, b) if a == b => (format!("{}^2", at_least(a, ATOM)), 3),
            Node::Binary(Binary::Add, a, b) if a == b => (format!("2 * {}", at_least(a, 2)), 2),
            Node::Binary(Binary::Mul | Binary::Scale, a, b) if !dag.varies(b) => {
                (format!("{} * {}", at_least(b, 2), at_least(a, 2)), 2)
            }
            Node::Unary(Unary::Neg, a) => (format!("-{}", at_least(a, 3)), 2),
            Node::Unary(op, a) => (format!("{}({})", op.name(), at_least(a, 0)), ATOM),
            Node::Binary(op, a, b) => match op {
                Binary::Atan2 | Binary::Min | Binary::Max => {
                    (format!("{}({}, {})", op.name(), at_least(a, 0), at_least(b, 0)), ATOM)
                }
                Binary::Pow => (format!("{}^{}", at_least(a, ATOM), at_least(b, ATOM)), 3),
                Binary::Add | Binary::Sub => (
                    format!(
                        "{} {} {}",
                        at_least(a, 1),
                        op.name(),
                        at_least(b, 1 + u8::from(op == Binary::Sub))
                    ),
                    1,
                ),
                Binary::Mul | Binary::Scale | Binary::Div => (
                    format!(
                        "{} {} {}",
                        at_least(a, 2),
                        op.name(),
                        at_least(b, 2 + u8::from(op == Binary::Div))
                    ),
                    2,
                ),
                _ => (format!("{} {} {}", at_least(a, 1), op.name(), at_least(b, 1)), 0),
            },
            Node::Select(condition, a, b) => (
                format!(
                    "if {} then {} else {}",
                    at_least(condition, 0),
                    at_least(a, 1),
                    at_least(b, 0)
                ),
                0,
            ),
            _ => (String::new(), ATOM),
        };
        if text.len() > LONGEST_TEXT {
            text = format!("{} ...", &text[..text.floor_char_boundary(LONGEST_TEXT / 2)]);
        }
        written.push((text, level));
    }
    written
}
