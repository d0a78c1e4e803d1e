//! Walks one instance across the thresholds of its comparisons, with the interpreter, to see what jumps there.

use crate::dag::{self, Binary, Node};
use crate::nlp::{Bounds, Family};

/// A change across a threshold is a jump above this share of the values on its sides. A square
/// root that starts there rises by less within one rounding error.
const LEAST_JUMP: f64 = 1e-7;
/// A threshold is sought at distances that double, between these powers of 2 times the variable's size.
const DISTANCES: std::ops::Range<i32> = -6..40;
/// These bring the two sides of a threshold to neighbouring numbers, unless it is at 0.
const MOST_BISECTIONS: usize = 110;
/// An instance with more combinations of answers is taken to jump at each comparison.
const MOST_REGIONS: usize = 64;

/// The jump of each output, on the way over one comparison's threshold.
pub struct Crossing {
    comparison: usize,
    /// It leads to a combination of answers that no earlier crossing reached.
    is_outward: bool,
    pub changes: Vec<f64>,
}

/// A point here has a value for each of the instance's variables.
pub struct Probe<'a> {
    family: &'a Family,
    instance: usize,
    comparisons: &'a [usize],
    bounds: &'a Bounds,
}

impl<'a> Probe<'a> {
    pub fn new(
        family: &'a Family,
        instance: usize,
        comparisons: &'a [usize],
        bounds: &'a Bounds,
    ) -> Self {
        Self { family, instance, comparisons, bounds }
    }

    fn nodes(&self) -> &'a [Node] {
        &self.family.kernel.pattern.nodes
    }

    pub fn variable(&self, column: usize) -> usize {
        self.family.variables_of(self.instance)[column] as usize
    }

    pub fn point_of(&self, x: &[f64]) -> Vec<f64> {
        self.family.variables_of(self.instance).iter().map(|own| x[*own as usize]).collect()
    }

    /// A point beside `x` at which nothing vanishes by accident. Instances agree on a variable's value there.
    pub fn beside(&self, x: &[f64], seed: f64) -> Vec<f64> {
        let moved = |variable: &u32| {
            let (variable, value) = (*variable as usize, x[*variable as usize]);
            let share = 0.05 + 0.1 * (seed * (variable as f64 + 1.0).sqrt()).fract();
            if self.bounds.is_fixed(variable) {
                value
            } else {
                value + share * value.abs().max(1.0)
            }
        };
        self.family.variables_of(self.instance).iter().map(moved).collect()
    }

    pub fn values(&self, nodes: &[Node], point: &[f64]) -> Vec<f64> {
        dag::evaluate(nodes, |leaf| match leaf {
            Node::Var(column) => point[column as usize],
            Node::Data(column) => self.family.data_of(self.instance)[column as usize],
            _ => 1.0,
        })
    }

    /// The left side of a comparison less its right.
    pub fn gap(&self, comparison: usize, point: &[f64]) -> f64 {
        let values = self.values(&self.nodes()[..comparison], point);
        let sides = self.nodes()[comparison].operands().map(|side| values[side.index()]);
        sides.reduce(|left, right| left - right).unwrap_or(f64::NAN)
    }

    pub fn answers(&self, point: &[f64]) -> Vec<bool> {
        let values = self.values(self.nodes(), point);
        self.comparisons.iter().map(|own| values[*own] != 0.0).collect()
    }

    /// Those that a node reads, of the variables that are not fixed.
    pub fn free_columns(&self, node: usize) -> Vec<usize> {
        let columns = self.family.kernel.pattern.columns_below(node).into_iter();
        columns.filter(|column| !self.bounds.is_fixed(self.variable(*column))).collect()
    }

    /// The comparisons at which it can jump, whatever the bounds.
    pub fn jumping(&self, x: &[f64]) -> Vec<usize> {
        let crossings = self.explore(self.beside(x, std::f64::consts::E), false);
        let jumps = |own: &usize| match &crossings {
            Some(all) => all.iter().any(|crossing| crossing.comparison == *own),
            None => !self.free_columns(*own).is_empty(),
        };
        self.comparisons.iter().copied().filter(jumps).collect()
    }

    /// The jumps that lead away from `x`, within the bounds. `None` if there are too many to tell.
    pub fn crossings_from(&self, x: &[f64]) -> Option<Vec<Crossing>> {
        let all = self.explore(self.point_of(x), true)?;
        Some(all.into_iter().filter(|crossing| crossing.is_outward).collect())
    }

    /// One comparison can hide another, as in `x > 1 and y > 1`, so the walk goes on from each new region.
    fn explore(&self, start: Vec<f64>, is_bounded: bool) -> Option<Vec<Crossing>> {
        let (mut regions, mut found) = (vec![(self.answers(&start), start)], Vec::new());
        for place in 0..MOST_REGIONS {
            let Some((_, point)) = regions.get(place).cloned() else { return Some(found) };
            for &comparison in self.comparisons {
                let cross = |column| self.threshold(comparison, &point, column, is_bounded);
                let Some([near, far]) = self.free_columns(comparison).into_iter().find_map(cross)
                else {
                    continue;
                };
                let answers = self.answers(&far);
                let is_equality =
                    matches!(self.nodes()[comparison], Node::Binary(Binary::Equal, ..));
                let is_new = regions.iter().all(|(known, _)| *known != answers);
                let changes = self.changes(comparison, [&point, &near, &far]);
                if changes.iter().any(|change| *change != 0.0) {
                    found.push(Crossing { comparison, is_outward: is_new || is_equality, changes });
                }
                regions.extend(is_new.then_some((answers, far)));
            }
        }
        None
    }

    /// Neighbouring points on this side of a threshold and on the other, reached by moving one variable.
    fn threshold(
        &self,
        comparison: usize,
        point: &[f64],
        column: usize,
        is_bounded: bool,
    ) -> Option<[Vec<f64>; 2]> {
        let at = |value: f64| [&point[..column], &[value], &point[column + 1..]].concat();
        let Node::Binary(op, ..) = self.nodes()[comparison] else { return None };
        let first = self.gap(comparison, point);
        let is_across = |value: &f64| match self.gap(comparison, &at(*value)) {
            gap if gap.is_nan() => false,
            gap if op == Binary::Equal => gap.partial_cmp(&0.0) != first.partial_cmp(&0.0),
            gap => op.apply(gap, 0.0) != op.apply(first, 0.0),
        };
        let (variable, mut near) = (self.variable(column), point[column]);
        let within = |value: f64| match is_bounded {
            true => value.max(self.bounds.lower[variable]).min(self.bounds.upper[variable]),
            false => value,
        };
        let distances = DISTANCES.map(|power| near.abs().max(1.0) * 2.0_f64.powi(power));
        let mut far =
            distances.flat_map(|by| [near + by, near - by]).map(within).find(is_across)?;
        for _ in 0..MOST_BISECTIONS {
            let middle = near.midpoint(far);
            if middle == near || middle == far {
                break;
            }
            *if is_across(&middle) { &mut far } else { &mut near } = middle;
        }
        Some([at(near), at(far)])
    }

    /// By output: its jump from `near` to `far`, or 0. Its value at `point` lends it a scale.
    fn changes(&self, comparison: usize, [point, near, far]: [&[f64]; 3]) -> Vec<f64> {
        let pattern = &self.family.kernel.pattern;
        let [usual, before] = [point, near].map(|own| self.values(&pattern.nodes, own));
        let after = match pattern.nodes[comparison] {
            // Bisection may step over the one point at which the sides are equal.
            Node::Binary(Binary::Equal, ..) if before[comparison] == 0.0 => {
                self.values(&pattern.answered(&[(comparison, true)]).nodes, near)
            }
            _ => self.values(&pattern.nodes, far),
        };
        let change = |output: usize| {
            let sizes = [&usual, &before, &after].map(|values| values[output].abs());
            let size = sizes.into_iter().filter(|size| size.is_finite()).fold(0.0, f64::max);
            let change = after[output] - before[output];
            if change.abs() > LEAST_JUMP * size { change } else { 0.0 }
        };
        pattern.outputs.iter().map(|output| change(output.index())).collect()
    }
}
