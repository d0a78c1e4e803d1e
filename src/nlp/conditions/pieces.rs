//! A problem with jumps as smooth problems: one for each way in which its comparisons can be answered.

use std::sync::Arc;

use indexmap::IndexMap;

use super::Jump;
use crate::dag::{Binary, Node};
use crate::jit::Kernel;
use crate::nlp::{Family, Problem};

/// How far a piece keeps from a threshold, relative to the sides' size. A bound holds exactly, so it
/// need only show in print. A row holds to a solver's accuracy.
const BOUND_MARGIN: f64 = 1e-9;
const ROW_MARGIN: f64 = 1e-7;
/// This far from a threshold, no tolerance hides that a constraint forbids the piece.
const CLEAR_MARGIN: f64 = 1e-4;

/// What comparisons hold against thresholds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Quantity {
    Variable(usize),
    /// The gap between two sides, known by its size at an arbitrary point.
    Gap(u64),
}

/// It answers as `op` does of `sign * (quantity - threshold)` and 0.
struct Comparison {
    jump: usize,
    node: usize,
    op: Binary,
    sign: f64,
    threshold: f64,
}

/// A range of a quantity, over which its comparisons keep these answers.
struct Cell {
    range: [f64; 2],
    /// Whether each end stops short of a threshold that is another cell's.
    is_open: [bool; 2],
    answers: Vec<bool>,
}

impl Cell {
    fn interior(&self) -> [f64; 2] {
        let margin = |end: usize| {
            if self.is_open[end] { CLEAR_MARGIN * self.range[end].abs().max(1.0) } else { 0.0 }
        };
        let [lower, upper] = [self.range[0] + margin(0), self.range[1] - margin(1)];
        if lower <= upper { [lower, upper] } else { self.range }
    }
}

struct Axis {
    quantity: Quantity,
    comparisons: Vec<Comparison>,
    cells: Vec<Cell>,
}

pub struct Pieces<'a> {
    jumps: &'a [Jump<'a>],
    axes: Vec<Axis>,
    pub count: usize,
}

impl<'a> Pieces<'a> {
    /// `None` if there would be more than `most`. There must be a jump.
    pub fn new(jumps: &'a [Jump<'a>], x: &[f64], most: usize) -> Option<Self> {
        let mut by_quantity: IndexMap<Quantity, Vec<Comparison>> = IndexMap::new();
        for (place, jump) in jumps.iter().enumerate() {
            for &node in &jump.comparisons {
                let (quantity, comparison) = describe(jump, (place, node), x)?;
                by_quantity.entry(quantity).or_default().push(comparison);
            }
        }
        let (mut axes, mut count) = (Vec::new(), 1);
        for (quantity, comparisons) in by_quantity {
            let cells = cells(jumps[0].problem, quantity, &comparisons, most)?;
            count = Some(count * cells.len()).filter(|count| *count <= most)?;
            axes.push(Axis { quantity, comparisons, cells });
        }
        Some(Self { jumps, axes, count })
    }

    /// It has the whole problem's variables and rows, and then rows that keep it within the piece.
    /// Its interior keeps clear of the thresholds that it excludes.
    pub fn piece(&self, mut number: usize, is_interior: bool) -> Problem {
        let whole = self.jumps[0].problem;
        let (mut piece, mut answers) = (whole.clone(), vec![Vec::new(); self.jumps.len()]);
        let chosen = Vec::from_iter(self.axes.iter().map(|axis| {
            let cell = &axis.cells[number % axis.cells.len()];
            number /= axis.cells.len();
            for (comparison, answer) in axis.comparisons.iter().zip(&cell.answers) {
                answers[comparison.jump].push((comparison.node, *answer));
            }
            if is_interior { cell.interior() } else { cell.range }
        }));
        let mut alike: IndexMap<_, Vec<u32>> = IndexMap::new();
        for (jump, answers) in self.jumps.iter().zip(&answers) {
            alike.entry((jump.family, answers)).or_default().push(jump.instance as u32);
        }
        for (place, family) in whole.families.iter().enumerate() {
            let mut is_smooth = vec![true; family.count];
            for ((_, answers), instances) in alike.iter().filter(|(key, _)| key.0 == place) {
                instances.iter().for_each(|instance| is_smooth[*instance as usize] = false);
                let kernel = Kernel::shared(&family.kernel.pattern.answered(answers));
                piece.families.push(Arc::new(Family { kernel, ..family.select(instances) }));
            }
            if is_smooth.contains(&false) {
                let rest = (0..family.count as u32).filter(|own| is_smooth[*own as usize]);
                piece.families[place] = Arc::new(family.select(&Vec::from_iter(rest)));
            }
        }
        piece.families.retain(|family| family.count > 0);
        for (axis, [lower, upper]) in self.axes.iter().zip(chosen) {
            if let Quantity::Variable(variable) = axis.quantity {
                (piece.bounds.lower[variable], piece.bounds.upper[variable]) = (lower, upper);
                continue;
            }
            let Comparison { jump, node, sign, .. } = axis.comparisons[0];
            let (family, instance) = (self.jumps[jump].family(), self.jumps[jump].instance);
            let kernel = Kernel::shared(&family.kernel.pattern.gap(node, &answers[jump]));
            let row = if sign > 0.0 { (lower, upper) } else { (-upper, -lower) };
            let mut side = Family { kernel, objective: false, ..family.select(&[instance as u32]) };
            side.tables.rows = vec![piece.add_row(row.0, row.1) as u32].into();
            piece.families.push(Arc::new(side));
        }
        piece.bounds.clamp(&mut piece.start);
        piece
    }
}

fn describe(
    jump: &Jump,
    (place, node): (usize, usize),
    x: &[f64],
) -> Option<(Quantity, Comparison)> {
    let (probe, nodes) = (jump.probe(), &jump.family().kernel.pattern.nodes);
    let Node::Binary(op, left, right) = nodes[node] else { return None };
    let comparison = |sign, threshold| Comparison { jump: place, node, op, sign, threshold };
    let is_defined = |variable| jump.problem.definitions.iter().any(|own| own.0 == variable);
    for (side, other, sign) in [(left, right, 1.0), (right, left, -1.0)] {
        if let Node::Var(column) = nodes[side.index()]
            && probe.free_columns(other.index()).is_empty()
            && let variable = probe.variable(column as usize)
            && !is_defined(variable)
        {
            let threshold = probe.values(nodes, &probe.point_of(x))[other.index()];
            return Some((Quantity::Variable(variable), comparison(sign, threshold)));
        }
    }
    let gap = Some(probe.gap(node, &probe.beside(x, std::f64::consts::PI)));
    let gap = gap.filter(|gap| gap.is_normal())?;
    Some((Quantity::Gap(gap.abs().to_bits()), comparison(gap.signum(), 0.0)))
}

/// Each threshold is a cell, and so is the space between two. Neighbours with the same answers are joined.
fn cells(
    problem: &Problem,
    quantity: Quantity,
    comparisons: &[Comparison],
    most: usize,
) -> Option<Vec<Cell>> {
    let (least, greatest, margin, is_whole) = match quantity {
        Quantity::Variable(own) => {
            let is_whole = problem.integers.binary_search(&own).is_ok();
            (problem.bounds.lower[own], problem.bounds.upper[own], BOUND_MARGIN, is_whole)
        }
        Quantity::Gap(_) => (f64::NEG_INFINITY, f64::INFINITY, ROW_MARGIN, false),
    };
    let thresholds = comparisons.iter().map(|own| own.threshold);
    let mut thresholds = Vec::from_iter(thresholds.filter(|own| (least..=greatest).contains(own)));
    thresholds.sort_by(f64::total_cmp);
    thresholds.dedup();
    if thresholds.len() > most {
        return None;
    }
    let (mut ranges, mut from) = (Vec::new(), least);
    for threshold in thresholds {
        let margin = margin * threshold.abs().max(1.0);
        ranges.extend([[from, threshold - margin], [threshold; 2]]);
        from = threshold + margin;
    }
    ranges.push([from, greatest]);
    let mut cells: Vec<Cell> = Vec::new();
    for [lower, upper] in ranges {
        let range = if is_whole { [lower.ceil(), upper.floor()] } else { [lower, upper] };
        let is_open =
            [lower > least, upper < greatest].map(|own| own && lower < upper && !is_whole);
        let inside = 0.0_f64.max(range[0]).min(range[1]);
        let answer =
            |own: &Comparison| own.op.apply(own.sign * (inside - own.threshold), 0.0) != 0.0;
        let answers = Vec::from_iter(comparisons.iter().map(answer));
        match cells.last_mut() {
            _ if range[0] > range[1] => {}
            // A solver meets a row only nearly, so a threshold that it may touch would be crossed.
            Some(last) if last.answers == answers && margin == ROW_MARGIN && lower == upper => {
                last.is_open[1] = false
            }
            Some(last) if last.answers == answers => {
                let is_touching = margin == ROW_MARGIN && last.range == [0.0; 2];
                last.range = [if is_touching { range[0] } else { last.range[0] }, range[1]];
                last.is_open[1] = is_open[1];
            }
            _ => cells.push(Cell { range, is_open, answers }),
        }
    }
    Some(cells)
}
