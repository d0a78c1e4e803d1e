//! Finds the instances that jump, and tells whether a point can reach a jump that matters.

use rustc_hash::FxHashMap;

use super::crossings::{Crossing, Probe};
use crate::dag::Node;
use crate::diag::Span;
use crate::nlp::{Family, NO_VARIABLE, Problem, Term};

/// One instance of a family, and those of its comparisons at which it can jump.
pub struct Jump<'a> {
    pub(super) problem: &'a Problem,
    pub(super) family: usize,
    pub(super) instance: usize,
    pub(super) comparisons: Vec<usize>,
}

/// A problem without comparisons of variables costs nothing here. With `or_kinks`, those count
/// too whose branches meet.
pub fn jumps<'a>(problem: &'a Problem, x: &[f64], or_kinks: bool) -> Vec<Jump<'a>> {
    let mut found = Vec::new();
    for (place, family) in problem.families.iter().enumerate() {
        let comparisons = family.kernel.pattern.comparisons();
        // The points of a trajectory share their data, and with it whether their branches meet.
        let mut known = FxHashMap::default();
        for instance in (0..family.count).filter(|_| !comparisons.is_empty()) {
            let fixed_value = |variable: &u32| {
                let variable = *variable as usize;
                if problem.bounds.is_fixed(variable) { x[variable] } else { f64::NAN }
            };
            let given = family.variables_of(instance).iter().map(fixed_value);
            let key = given.chain(family.data_of(instance).iter().copied()).map(f64::to_bits);
            let jumping: &Vec<usize> = known.entry(Vec::from_iter(key)).or_insert_with(|| {
                let probe = Probe::new(family, instance, &comparisons, &problem.bounds);
                let can_change = |own: &usize| !probe.free_columns(*own).is_empty();
                if or_kinks {
                    comparisons.iter().copied().filter(can_change).collect()
                } else {
                    probe.jumping(x)
                }
            });
            if !jumping.is_empty() {
                found.push(Jump { problem, family: place, instance, comparisons: jumping.clone() });
            }
        }
    }
    found
}

impl<'a> Jump<'a> {
    pub(super) fn family(&self) -> &'a Family {
        &self.problem.families[self.family]
    }

    fn term(&self, output: usize) -> Term<'a> {
        Term { family: self.family(), instance: self.instance, output }
    }

    pub(super) fn probe(&self) -> Probe<'_> {
        Probe::new(self.family(), self.instance, &self.comparisons, &self.problem.bounds)
    }

    /// Where its `if` is written, or else the comparison.
    pub fn span(&self) -> Option<Span> {
        let (pattern, first) = (&self.family().kernel.pattern, self.comparisons[0]);
        let mut follows = vec![false; pattern.nodes.len()];
        follows[first] = true;
        for (place, node) in pattern.nodes.iter().enumerate().skip(first) {
            follows[place] |= match node {
                Node::Select(condition, ..) => follows[condition.index()],
                _ => node.operands().any(|operand| follows[operand.index()]),
            };
        }
        let (_, origins) = self.family().origins.iter().rfind(|own| own.0 <= self.instance)?;
        let followers = || (first..follows.len()).filter(|place| follows[*place]);
        let choices = followers().filter(|place| matches!(pattern.nodes[*place], Node::Select(..)));
        choices.chain(followers()).find_map(|place| origins[place].clone())
    }

    /// Whether some jump that can be reached from `x` is one that `matters`. That is given the change
    /// of each row, with `None` for the objective.
    pub fn can_reach(&self, x: &[f64], matters: impl Fn(&[(Option<usize>, f64)]) -> bool) -> bool {
        let by_row = |Crossing { changes, .. }: Crossing| {
            Vec::from_iter((0..changes.len()).map(|output| self.term(output).row()).zip(changes))
        };
        let crossings = self.probe().crossings_from(x);
        crossings.is_none_or(|all| all.into_iter().any(|crossing| matters(&by_row(crossing))))
    }

    /// Whether it lies in an equation of motion, compares only the trajectory, and has the same
    /// answer as one point of time earlier.
    fn is_at_rest(&self, x: &[f64]) -> bool {
        let (problem, family, probe) = (self.problem, self.family(), self.probe());
        let variables = family.variables_of(self.instance);
        let earlier = |variable: &u32| match problem.previous[*variable as usize] {
            NO_VARIABLE => x[*variable as usize],
            previous => x[previous as usize],
        };
        let is_timed = |column: &usize| problem.stages[variables[*column] as usize] > 0;
        let reads_comparison = |output: usize| {
            let below = family.kernel.pattern.below(family.kernel.pattern.outputs[output].index());
            self.comparisons.iter().any(|own| below[*own])
        };
        let is_equation = |output: usize| {
            self.term(output).row().is_some_and(|row| problem.bounds.is_equality(row))
                || !reads_comparison(output)
        };
        self.comparisons.iter().all(|own| probe.free_columns(*own).iter().all(is_timed))
            && probe.answers(&probe.point_of(x))
                == probe.answers(&Vec::from_iter(variables.iter().map(earlier)))
            && (0..family.kernel.outputs.len()).all(is_equation)
    }
}

/// Whether the jumps are all like a relay that the trajectory never trips.
pub fn are_dormant(jumps: &[Jump], x: &[f64]) -> bool {
    jumps.iter().all(|jump| jump.is_at_rest(x))
}
