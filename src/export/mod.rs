//! A problem in, an AMPL `.nl` file out, in the text form of D. M. Gay's "Writing .nl Files".

mod expression;

use std::collections::BTreeMap;
use std::fmt::Write;

use crate::dag;
use crate::jit::Part;
use crate::nlp::{Buckets, Problem, Term, terms_of_rows};
use expression::Expressions;

pub struct NlFile {
    pub text: String,
    /// The problem's rows and variables in the file's order, which puts the nonlinear ones first.
    pub rows: Vec<usize>,
    pub variables: Vec<usize>,
}

/// A row or the objective. `linear` has every variable that it involves, with 0 for those only in `nonlinear`.
#[derive(Default)]
struct Function<'a> {
    nonlinear: Vec<Term<'a>>,
    linear: BTreeMap<usize, f64>,
    constant: f64,
}

impl<'a> Function<'a> {
    fn add(&mut self, term: Term<'a>, origin: &[f64], is_nonlinear: &mut [bool]) {
        let (kernel, variables) = (&term.family.kernel, term.family.variables_of(term.instance));
        let below = kernel
            .dag
            .walk(&[kernel.outputs[term.output]], |_| false)
            .into_iter()
            .map(|id| kernel.dag.node(id));
        let (mut columns, mut branches) = (Vec::new(), false);
        for node in below {
            match node {
                dag::Node::Var(column) => columns.push(variables[column as usize] as usize),
                dag::Node::Select(..)
                | dag::Node::Binary(
                    dag::Binary::Less | dag::Binary::LessEqual | dag::Binary::Equal,
                    ..,
                ) => branches = true,
                _ => {}
            }
        }
        columns.iter().for_each(|variable| _ = self.linear.entry(*variable).or_default());
        if branches
            || kernel
                .entries(Part::Jacobian)
                .iter()
                .any(|((output, _), _)| *output as usize == term.output)
        {
            columns.iter().for_each(|variable| is_nonlinear[*variable] = true);
            return self.nonlinear.push(term);
        }
        let values = dag::evaluate(kernel.dag.nodes(), |leaf| term.leaf(leaf, origin));
        self.constant += values[kernel.outputs[term.output].index()];
        for ((_, column), slope) in kernel
            .entries(Part::ConstantJacobian)
            .iter()
            .filter(|((output, _), _)| *output as usize == term.output)
        {
            *self.linear.entry(variables[*column as usize] as usize).or_default() +=
                values[slope.index()];
        }
    }
}

fn range(lower: f64, upper: f64) -> String {
    match (lower.is_finite(), upper.is_finite()) {
        _ if lower == upper => format!("4 {lower:?}"),
        (true, true) => format!("0 {lower:?} {upper:?}"),
        (false, true) => format!("1 {upper:?}"),
        (true, false) => format!("2 {lower:?}"),
        (false, false) => "3".into(),
    }
}

/// The problem minimises; with `maximize`, the file maximises the negative of its objective.
pub fn write_nl(problem: &Problem, start: &[f64], maximize: bool) -> NlFile {
    let (n, m, bounds) = (problem.variables(), problem.rows(), &problem.bounds);
    let (mut functions, mut is_nonlinear, origin): (Vec<Function>, _, _) =
        ((0..=m).map(|_| Function::default()).collect(), vec![false; n], vec![0.0; n]);
    terms_of_rows(problem, |_| true)
        .into_iter()
        .for_each(|term| functions[term.row().unwrap_or(m)].add(term, &origin, &mut is_nonlinear));
    functions[m].constant += problem.objective_constant;
    // The format's order: nonlinear, then those that are integers; linear, then binaries, then other integers.
    let class = |variable: usize| {
        let is_integer = problem.integers.binary_search(&variable).is_ok();
        let is_wide = problem.bounds.lower[variable] < 0.0 || problem.bounds.upper[variable] > 1.0;
        match is_nonlinear[variable] {
            true => u32::from(is_integer),
            false => 2 + u32::from(is_integer) + u32::from(is_integer && is_wide),
        }
    };
    let classes = Buckets::new(&(0..n).map(class).collect::<Vec<_>>(), 5);
    let variables: Vec<usize> = classes.order.iter().map(|variable| *variable as usize).collect();
    let mut column_of = vec![0; n];
    variables.iter().enumerate().for_each(|(column, variable)| column_of[*variable] = column);
    let mut rows: Vec<usize> = (0..m).collect();
    rows.sort_by_key(|row| functions[*row].nonlinear.is_empty());

    let (mut expressions, mut body, objective) =
        (Expressions::new(&column_of), String::new(), &functions[m]);
    for (place, row) in rows.iter().enumerate() {
        let _ = write!(body, "C{place}\n{}", expressions.sum(&functions[*row].nonlinear, 0.0));
    }
    let _ = write!(
        body,
        "O0 {}\n{}{}x{n}\n",
        u8::from(maximize),
        if maximize { "o16\n" } else { "" },
        expressions.sum(&objective.nonlinear, objective.constant)
    );
    variables
        .iter()
        .enumerate()
        .for_each(|(column, variable)| _ = writeln!(body, "{column} {:?}", start[*variable]));
    body += if m > 0 { "r\n" } else { "" };
    rows.iter().for_each(|row| {
        _ = writeln!(
            body,
            "{}",
            range(
                bounds.row_lower[*row] - functions[*row].constant,
                bounds.row_upper[*row] - functions[*row].constant
            )
        )
    });
    body += "b\n";
    variables.iter().for_each(|variable| {
        _ = writeln!(body, "{}", range(bounds.lower[*variable], bounds.upper[*variable]))
    });
    let mut column_lengths = vec![0; n];
    functions[..m]
        .iter()
        .flat_map(|function| function.linear.keys())
        .for_each(|variable| column_lengths[column_of[*variable]] += 1);
    let _ = writeln!(body, "k{}", n.saturating_sub(1));
    column_lengths[..n.saturating_sub(1)]
        .iter()
        .scan(0, |total, length| Some(*total + length).inspect(|next| *total = *next))
        .for_each(|total| _ = writeln!(body, "{total}"));
    let segments = rows
        .iter()
        .enumerate()
        .map(|(place, row)| (format!("J{place}"), &functions[*row], 1.0))
        .chain([("G0".into(), objective, if maximize { -1.0 } else { 1.0 })]);
    for (heading, function, sign) in segments.filter(|(_, function, _)| !function.linear.is_empty())
    {
        let terms: BTreeMap<usize, f64> = function
            .linear
            .iter()
            .map(|(variable, slope)| (column_of[*variable], sign * slope + 0.0))
            .collect();
        let _ = writeln!(body, "{heading} {}", terms.len());
        terms.into_iter().for_each(|(column, slope)| _ = writeln!(body, "{column} {slope:?}"));
    }

    let equalities = (0..m).filter(|row| bounds.is_equality(*row)).count();
    let ranges = (0..m)
        .filter(|row| bounds.row_lower[*row].is_finite() && bounds.row_upper[*row].is_finite())
        .count()
        - equalities;
    let (nonlinear_rows, nonlinear) = (
        functions[..m].iter().filter(|function| !function.nonlinear.is_empty()).count(),
        classes.starts[2],
    );
    let header = [
        "g3 1 1 0\t# written by tsrc".to_owned(),
        format!(
            " {n} {m} 1 {ranges} {equalities}\t# variables, constraints, objectives, ranges, equalities"
        ),
        format!(
            " {nonlinear_rows} {}\t# nonlinear constraints, objectives",
            u8::from(!objective.nonlinear.is_empty())
        ),
        " 0 0\t# network constraints".into(),
        format!(
            " {nonlinear} {nonlinear} {nonlinear}\t# nonlinear variables in constraints, objectives, both"
        ),
        " 0 0 0 1\t# network variables, functions, arithmetic, flags".into(),
        format!(
            " {} {} {} 0 0\t# discrete variables: binary, integer, nonlinear",
            classes.range(3).len(),
            classes.range(4).len(),
            classes.range(1).len()
        ),
        format!(
            " {} {}\t# nonzeros in the Jacobian, gradients",
            column_lengths.iter().sum::<usize>(),
            objective.linear.len()
        ),
        " 0 0\t# longest names".into(),
        format!(" {} 0 0 0 0\t# common expressions", expressions.defined),
    ];
    NlFile {
        text: format!("{}\n{}{body}", header.join("\n"), expressions.definitions),
        rows,
        variables,
    }
}
