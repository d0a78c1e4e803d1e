//! Branch and bound over binary and integer variables, every node solved on the same kernels.
//!
//! A node's bound is a local optimum of its relaxation. On a non-convex model that is no true
//! bound, so the result is a good solution and no proof.

use std::rc::Rc;

use super::propagate::propagate;
use super::stationarity::{objective_changes, plain_sizes};
use super::{
    Outcome, Request, Search, Settings, SharedEvaluator, Stop, TUNING, Warmth, solve, verify,
};
use crate::diag::significant;
use crate::nlp::Bounds;

/// A node's solver has converged on a point of least violation, or propagation has found a false row.
fn is_refuted(stop: &Stop) -> bool {
    stop.is_infeasible() || *stop == Stop::SeemsInfeasible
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
    constant: f64,
    iterations: usize,
}

pub fn branch_and_bound(
    evaluator: &SharedEvaluator,
    root: Request,
    settings: &Settings,
) -> Result<Outcome, String> {
    let integers = evaluator.borrow().problem.integers.clone();
    let mut tree = Tree {
        evaluator,
        root,
        settings: settings.quiet(),
        integers,
        incumbent: None,
        scale: 1.0,
        constant: evaluator.borrow().problem.objective_constant,
        iterations: 0,
    };
    tree.settings.options.prefer_few_iterations(TUNING.node_iterations);
    // Its bound is, for now, the least of the nodes that were left without being refuted.
    let mut search = Search { bound: f64::INFINITY, ..Search::default() };
    let mut open = Vec::new();
    let mut next = Some(Node { fixed: Vec::new(), bound: f64::NEG_INFINITY, parent: None });
    let mut root_outcome: Option<Outcome> = None;
    // Each dive goes on until it ends; the next starts from the best open node, or the latest until there is a solution.
    while let Some(node) = next
        .take()
        .or_else(|| if tree.incumbent.is_some() { pop_best(&mut open) } else { open.pop() })
    {
        if tree.cannot_improve(node.bound) {
            search.bound = search.bound.min(node.bound);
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
                let bound = open
                    .iter()
                    .fold(search.bound.min(node.bound), |least, own: &Node| own.bound.min(least));
                format!("gap {}%", significant(100.0 * tree.gap(best, bound), 2))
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
        let bound = if solved { outcome.objective } else { node.bound };
        if is_refuted(&outcome.stop) {
            continue;
        }
        let distance = |at: usize| (outcome.x[at] - outcome.x[at].round()).abs();
        let Bounds { lower, upper, .. } = &tree.root.bounds;
        let range = |at: usize| {
            node.fixed
                .iter()
                .copied()
                .rfind(|own| own.0 == at)
                .unwrap_or((at, lower[at], upper[at]))
        };
        let free = tree.integers.iter().map(|at| range(*at)).filter(|own| own.1 < own.2);
        // Of nearly equal fractions the first declared wins, so the order of a model's text guides the search.
        let branch = free.rev().max_by_key(|own| (distance(own.0) * 1e6).round() as u64);
        let whole = branch.is_none_or(|own| distance(own.0) <= TUNING.whole);
        // An objective without a bottom means nothing until some whole choice is feasible.
        if whole && outcome.stop == Stop::Diverging {
            (tree.incumbent, open, search.bound) = (Some(outcome), Vec::new(), f64::NEG_INFINITY);
            break;
        }

        if solved && (whole || search.nodes == 1) && !tree.cannot_improve(bound) {
            tree.round(&outcome)?;
        }
        let Some((variable, lower, upper)) = branch.filter(|_| !tree.cannot_improve(bound)) else {
            search.unresolved += usize::from(!solved);
            search.bound = search.bound.min(bound);
            continue;
        };
        let below = outcome.x[variable].floor().min(upper - 1.0).max(lower);
        let mut sides = [(variable, lower, below), (variable, below + 1.0, upper)];
        if outcome.x[variable] - below >= 0.5 {
            sides.reverse();
        }
        let parent = if solved { Some(Rc::new(outcome)) } else { node.parent };
        let child = |side: Range| Node {
            fixed: [&node.fixed[..], &[side]].concat(),
            bound,
            parent: parent.clone(),
        };
        open.push(child(sides[1]));
        next = Some(child(sides[0]));
    }
    let bounds =
        open.iter().map(|node| node.bound).chain(tree.incumbent.iter().map(|best| best.objective));
    search.bound = bounds.fold(search.bound, f64::min);
    search.gap = tree.incumbent.as_ref().map(|best| tree.gap(best, search.bound));
    open.retain(|node| !tree.cannot_improve(node.bound));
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
    Ok(settings.attempts.noted("branch and bound", Outcome { search: Some(search), ..outcome }))
}

/// Relative to the objective, or where that is near 0 to a thousandth of its changes, which are `scale`.
pub fn relative_gap(distance: f64, objective: f64, scale: f64) -> f64 {
    if distance <= TUNING.solvers_noise * scale {
        0.0
    } else {
        distance / objective.abs().max(1e-3 * scale)
    }
}

fn pop_best(open: &mut Vec<Node>) -> Option<Node> {
    let best = (0..open.len()).rev().min_by(|a, b| open[*a].bound.total_cmp(&open[*b].bound))?;
    Some(open.remove(best))
}

impl Tree<'_> {
    fn gap(&self, best: &Outcome, bound: f64) -> f64 {
        relative_gap(best.objective - bound, best.objective + self.constant, self.scale)
    }

    /// A large constant in the objective must not end the search early.
    fn cannot_improve(&self, bound: f64) -> bool {
        self.incumbent.as_ref().is_some_and(|Outcome { objective, .. }| {
            let size = objective.abs().min((objective + self.constant).abs());
            objective - bound
                <= (self.settings.options.gap * size).max(TUNING.solvers_noise * self.scale)
        })
    }

    /// Starts from the parent's point, and again from the model's own start if that fails.
    fn relax(&mut self, fixed: &[Range], parent: Option<&Outcome>) -> Result<Outcome, String> {
        let mut request = Request { impatient: false, ..self.root.clone() };
        for &(variable, lower, upper) in fixed {
            (request.bounds.lower[variable], request.bounds.upper[variable]) = (lower, upper);
        }
        if !propagate(&mut self.evaluator.borrow_mut(), &mut request.bounds) {
            let evaluator = &mut self.evaluator.borrow_mut();
            return Ok(Outcome::at(Stop::Infeasible, request.start, evaluator));
        }
        let warm = parent.map(|parent| {
            let (start, warmth) = (parent.x.clone(), Warmth::Cold);
            self.attempt(Request { start, warmth, impatient: true, ..request.clone() })
        });
        match warm.transpose()? {
            Some(outcome) if outcome.stop.is_solved() || is_refuted(&outcome.stop) => Ok(outcome),
            _ => self.attempt(request),
        }
    }

    fn attempt(&mut self, request: Request) -> Result<Outcome, String> {
        let mut outcome = solve(self.evaluator, request, &self.settings)?;
        // Propagation dropped some rows, and the point must satisfy those too.
        let evaluator = &mut self.evaluator.borrow_mut();
        verify::confirm(evaluator, &self.root.bounds, &self.settings.options, &mut outcome);
        self.iterations += outcome.iterations;
        Ok(outcome)
    }

    /// Fixes every integer at its nearest value, and keeps the result if it is the best so far.
    fn round(&mut self, relaxed: &Outcome) -> Result<(), String> {
        let nearest =
            |at: &usize| (*at, relaxed.x[*at].round() + 0.0, relaxed.x[*at].round() + 0.0);
        let fixed = Vec::from_iter(self.integers.iter().map(nearest));
        let exact = fixed.iter().all(|(variable, value, _)| relaxed.x[*variable] == *value);
        let outcome = if exact { relaxed.clone() } else { self.relax(&fixed, Some(relaxed))? };
        if outcome.stop.is_solved()
            && self.incumbent.as_ref().is_none_or(|best| outcome.objective < best.objective)
        {
            self.incumbent = Some(outcome);
        }
        Ok(())
    }
}
