//! Branch and bound over binary and integer variables, every node solved on the same kernels.
//!
//! A node's bound is a local optimum of its relaxation. On a non-convex model that is no true
//! bound, so the result is a good solution and no proof.

use std::rc::Rc;

use super::propagate::propagate;
use super::stationarity::{objective_changes, plain_sizes};
use super::{Outcome, Request, Settings, SharedEvaluator, Stop, Warmth, solve, verify};
use crate::diag::significant;

/// A variable this near to a whole number is worth rounding. The rounded problem is solved again.
const WHOLE: f64 = 1e-5;
/// Objectives that differ by less than this are equal to a solver, if they are of ordinary size.
const SOLVERS_NOISE: f64 = 1e-7;

/// A node's solver has converged on a point of least violation, or propagation has found a false row.
fn is_refuted(stop: &Stop) -> bool {
    stop.is_infeasible() || *stop == Stop::SeemsInfeasible
}

/// How far the search got.
#[derive(Debug, Clone, Copy)]
pub struct Search {
    pub nodes: usize,
    /// Nodes that the solver could neither solve nor refute.
    pub unresolved: usize,
    /// Between the incumbent and the best open node, relative; `None` without an incumbent.
    pub gap: Option<f64>,
    /// No choice has a lower objective, if the problem is convex but for its integers.
    pub bound: f64,
    /// Following the consequences of the bounds, with no solver, showed that no choice can work.
    pub is_refuted_outright: bool,
}

type Range = (usize, f64, f64);

struct Node {
    /// Each narrows a variable to a range.
    fixed: Vec<Range>,
    bound: f64,
    parent: Option<Rc<Outcome>>,
}

struct Tree<'a> {
    evaluator: &'a SharedEvaluator,
    root: Request,
    settings: Settings,
    integers: Vec<usize>,
    incumbent: Option<Outcome>,
    /// The size of the objective's changes, or 1 if that is less.
    scale: f64,
    iterations: usize,
}

pub fn branch_and_bound(
    evaluator: &SharedEvaluator,
    root: Request,
    settings: &Settings,
) -> Result<(Outcome, Search), String> {
    let integers = evaluator.borrow().problem.integers.clone();
    let mut tree = Tree {
        evaluator,
        root,
        settings: Settings { progress: None, ..settings.clone() },
        integers,
        incumbent: None,
        scale: 1.0,
        iterations: 0,
    };
    tree.settings.options.prefer_for_nodes();
    let mut search = Search {
        nodes: 0,
        unresolved: 0,
        gap: None,
        bound: f64::NEG_INFINITY,
        is_refuted_outright: false,
    };
    let mut open = Vec::new();
    let mut next = Some(Node { fixed: Vec::new(), bound: f64::NEG_INFINITY, parent: None });
    let mut root_outcome: Option<Outcome> = None;
    // Each dive goes on until it ends; the next starts from the best open node, or the latest until there is a solution.
    while let Some(node) = next
        .take()
        .or_else(|| if tree.incumbent.is_some() { pop_best(&mut open) } else { open.pop() })
    {
        if tree.cannot_improve(node.bound) {
            continue;
        }
        if root_outcome.is_some()
            && (settings.out_of_time()
                || settings.options.seeks_only_bound
                || search.nodes >= settings.options.most_nodes)
        {
            open.push(node);
            break;
        }
        search.nodes += 1;
        settings.report(|| {
            let best = tree.incumbent.as_ref().map_or("no solution yet".into(), |best| {
                format!(
                    "gap {}%",
                    significant(100.0 * tree.gap(best, open.iter().chain([&node])), 2)
                )
            });
            format!("node {}, {} open, {best}", search.nodes, open.len())
        });
        let outcome = tree.relax(&node.fixed, node.parent.as_deref())?;
        if root_outcome.is_none() {
            let (x, evaluator) = (&outcome.x, &mut evaluator.borrow_mut());
            let changes: f64 = objective_changes(evaluator, x, &plain_sizes(x)).iter().sum();
            tree.scale = if changes > 0.0 { changes.min(1.0) } else { 1.0 };
            search.is_refuted_outright = outcome.stop == Stop::Infeasible;
            root_outcome = Some(outcome.clone());
        }
        let solved = outcome.stop.is_solved();
        if settings.out_of_time() && !solved {
            open.push(node);
            break;
        }
        if is_refuted(&outcome.stop) || (solved && tree.cannot_improve(outcome.objective)) {
            continue;
        }
        let distance =
            |variable: &usize| (outcome.x[*variable] - outcome.x[*variable].round()).abs();
        let range = |variable: usize| {
            let narrowest = node.fixed.iter().rfind(|own| own.0 == variable);
            narrowest.map_or(
                (tree.root.bounds.lower[variable], tree.root.bounds.upper[variable]),
                |own| (own.1, own.2),
            )
        };
        let is_free = |variable: &usize| range(*variable).0 < range(*variable).1;
        // Of nearly equal fractions the first declared wins, so the order of a model's text guides the search.
        let branch = tree
            .integers
            .iter()
            .copied()
            .filter(is_free)
            .rev()
            .max_by(|a, b| (distance(a) * 1e6).round().total_cmp(&(distance(b) * 1e6).round()));
        let whole = branch.is_none_or(|variable| distance(&variable) <= WHOLE);
        // An objective without a bottom means nothing until some whole choice is feasible.
        if whole && outcome.stop == Stop::Diverging {
            return Ok((outcome, search));
        }
        let branch = branch.map(|variable| (variable, range(variable)));
        if solved
            && (whole || search.nodes == 1)
            && tree.round(&outcome)?
            && tree.cannot_improve(outcome.objective)
        {
            continue;
        }
        let Some((variable, (lower, upper))) = branch else {
            search.unresolved += usize::from(!solved);
            continue;
        };
        let below = outcome.x[variable].floor().min(upper - 1.0).max(lower);
        let mut sides = [(variable, lower, below), (variable, below + 1.0, upper)];
        if outcome.x[variable] - below >= 0.5 {
            sides.reverse();
        }
        let (bound, parent) = if solved {
            (outcome.objective, Some(Rc::new(outcome)))
        } else {
            (node.bound, node.parent)
        };
        let child = |side: Range| Node {
            fixed: [&node.fixed[..], &[side]].concat(),
            bound,
            parent: parent.clone(),
        };
        open.push(child(sides[1]));
        next = Some(child(sides[0]));
    }
    open.retain(|node| !tree.cannot_improve(node.bound));
    search.gap = tree.incumbent.as_ref().map(|best| tree.gap(best, open.iter()));
    if search.unresolved == 0 {
        let pruned = tree
            .incumbent
            .as_ref()
            .map(|best| best.objective - settings.options.gap * best.objective.abs());
        search.bound =
            open.iter().map(|node| node.bound).chain(pruned).fold(f64::INFINITY, f64::min);
    }
    let found = tree.incumbent.is_some();
    let mut outcome = tree.incumbent.or(root_outcome).ok_or("the search solved no node")?;
    outcome.iterations = tree.iterations;
    if !open.is_empty() {
        outcome.stop = settings.stop().unwrap_or(Stop::IterationLimit);
    } else if !found && search.unresolved > 0 {
        outcome.stop =
            Stop::Failed("it solved no choice of the binary or integer variables".into());
    } else if !found && !matches!(outcome.stop, Stop::FalseRows(_) | Stop::CrossedBounds { .. }) {
        outcome.stop =
            if is_refuted(&outcome.stop) { Stop::SeemsInfeasible } else { Stop::NoWholeChoice };
    }
    Ok((outcome, search))
}

fn pop_best(open: &mut Vec<Node>) -> Option<Node> {
    let best = (0..open.len()).rev().min_by(|a, b| open[*a].bound.total_cmp(&open[*b].bound))?;
    Some(open.remove(best))
}

impl Tree<'_> {
    /// Relative to the incumbent, or where that is near 0 to a thousandth of the objective's changes.
    fn gap<'a>(&self, best: &Outcome, open: impl Iterator<Item = &'a Node>) -> f64 {
        (best.objective - open.map(|node| node.bound).fold(best.objective, f64::min))
            / best.objective.abs().max(1e-3 * self.scale)
    }

    fn cannot_improve(&self, bound: f64) -> bool {
        let margin = |best: &Outcome| {
            (self.settings.options.gap * best.objective.abs()).max(SOLVERS_NOISE * self.scale)
        };
        self.incumbent.as_ref().is_some_and(|best| bound >= best.objective - margin(best))
    }

    /// Starts from the parent's point, and again from the model's own start if that fails.
    fn relax(&mut self, fixed: &[Range], parent: Option<&Outcome>) -> Result<Outcome, String> {
        let mut request = Request { impatient: false, ..self.root.clone() };
        for &(variable, lower, upper) in fixed {
            (request.bounds.lower[variable], request.bounds.upper[variable]) = (lower, upper);
        }
        if !propagate(&mut self.evaluator.borrow_mut(), &mut request.bounds) {
            return Ok(Outcome::at(
                Stop::Infeasible,
                request.start,
                &mut self.evaluator.borrow_mut(),
            ));
        }
        let warm = parent.map(|parent| {
            self.attempt(Request {
                start: parent.x.clone(),
                warmth: Warmth::Cold,
                impatient: true,
                ..request.clone()
            })
        });
        match warm.transpose()? {
            Some(outcome) if outcome.stop.is_solved() || is_refuted(&outcome.stop) => Ok(outcome),
            _ => self.attempt(request),
        }
    }

    fn attempt(&mut self, request: Request) -> Result<Outcome, String> {
        let mut outcome = solve(self.evaluator, request, &self.settings)?;
        // Propagation dropped some rows, and the point must satisfy those too.
        verify::confirm(
            &mut self.evaluator.borrow_mut(),
            &self.root.bounds,
            &self.settings.options,
            &mut outcome,
        );
        self.iterations += outcome.iterations;
        Ok(outcome)
    }

    /// Fixes every integer at its nearest value, and keeps the result if it is the best so far.
    fn round(&mut self, relaxed: &Outcome) -> Result<bool, String> {
        let fixed: Vec<_> = self
            .integers
            .iter()
            .map(|variable| (*variable, relaxed.x[*variable].round() + 0.0))
            .map(|(variable, whole)| (variable, whole, whole))
            .collect();
        let exact = fixed.iter().all(|(variable, value, _)| relaxed.x[*variable] == *value);
        let outcome = if exact { relaxed.clone() } else { self.relax(&fixed, Some(relaxed))? };
        let solved = outcome.stop.is_solved();
        if solved && self.incumbent.as_ref().is_none_or(|best| outcome.objective < best.objective) {
            self.incumbent = Some(outcome);
        }
        Ok(solved)
    }
}
