//! `der`, and the rows that discretise it.
//!
//! Each trajectory under `der` gets a second one for its rate. The model's equations are then
//! algebraic at every point, and the grid's method links the two trajectories from point to point.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::column::{Data, Kind};
use super::flatten::Output;
use super::layout::{Role, RowRole};
use super::sets::Domain;
use super::time::TimeGrid;
use super::value::{Frame, Real, Value};
use super::{Instance, Line};
use crate::dag::{Binary, Dag, Differentiator, Node, NodeId};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::nlp::{Buckets, NO_VARIABLE, Problem};
use crate::syntax::ast::Expr;

/// The variables of one declaration over a time grid.
struct Trajectories {
    first: usize,
    grid: Rc<TimeGrid>,
    /// The time point of each variable.
    points: Vec<usize>,
}

#[derive(Default)]
pub struct Rates {
    timed: Vec<Trajectories>,
    /// The rate of each variable that has one.
    rate_of: Vec<u32>,
    /// First rates that no equation mentions, each with the second rate that it copies.
    late: Vec<(u32, u32)>,
}

impl Rates {
    fn trajectories_of(&self, variable: usize) -> Option<usize> {
        self.timed
            .iter()
            .position(|timed| (timed.first..timed.first + timed.points.len()).contains(&variable))
    }

    fn rate(&self, variable: usize) -> Option<u32> {
        self.rate_of.get(variable).copied().filter(|rate| *rate != NO_VARIABLE)
    }
}

impl<'m> Instance<'m> {
    /// Notes where in time the variables from `first` on lie, if their domain has a time index.
    pub(super) fn place_in_time(&mut self, first: usize, domain: &Domain) {
        let timed = domain.factors.iter().enumerate().find_map(|(place, factor)| {
            factor.columns.iter().enumerate().find_map(|(index, column)| match &column.kind {
                Kind::Time(grid) => Some((place, index, grid.clone())),
                _ => None,
            })
        });
        let Some((place, index, grid)) = timed.filter(|_| domain.len() > 0) else { return };
        // Only the factor with the time index needs searching; the other factors repeat it.
        let factor = &domain.factors[place];
        let mut keys = factor.columns.clone();
        let own_points = grid.points(&keys[index], factor.len);
        let time_before =
            |point: &usize| point.checked_sub(1).map_or(f64::NAN, |at| grid.times[at]);
        keys[index] = keys[index].with_values(own_points.iter().map(time_before).collect());
        let befores =
            Vec::from_iter(Domain::new(vec![factor.clone()]).find_each(&keys, factor.len));
        let stride: usize = domain.factors[place + 1..].iter().map(|factor| factor.len).product();
        let mut points = Vec::with_capacity(domain.len());
        for block in (first..first + domain.len()).step_by(stride * factor.len) {
            for (point, before) in own_points.iter().zip(&befores) {
                for inner in 0..stride {
                    self.problem.previous[first + points.len()] = before
                        .map_or(NO_VARIABLE, |row| (block + row as usize * stride + inner) as u32);
                    points.push(*point);
                }
            }
        }
        self.rates.timed.push(Trajectories { first, grid, points });
    }

    /// Every quantity over time in the `problem` that this instance was lowered to.
    pub fn lines(&self, problem: &Problem) -> Vec<Line> {
        let mut lines: Vec<Line> = Vec::new();
        for Trajectories { first, grid, points } in &self.rates.timed {
            let keys = Vec::from_iter(points.iter().map(|point| *point as u32));
            let mut line_of = vec![0; points.len()];
            for entry in
                Buckets::new(&keys, grid.times.len()).order.into_iter().map(|at| at as usize)
            {
                line_of[entry] = match problem.previous[first + entry] {
                    NO_VARIABLE => {
                        lines.push(Line::default());
                        lines.len() - 1
                    }
                    before => line_of[before as usize - first],
                };
                lines[line_of[entry]].variables.push((first + entry) as u32);
                lines[line_of[entry]].times.push(grid.times[points[entry]]);
            }
        }
        for line in &mut lines {
            line.rates = line.variables.iter().map(|at| self.rates.rate(*at as usize)).collect();
        }
        lines
    }

    pub(super) fn rate(&mut self, state: &'m Expr, frame: &Frame<'m>) -> Fallible<Value> {
        if self.point.is_some() {
            return self.solved_rate(state, frame);
        }
        let Real::Node(node) = self.real(state, frame)? else {
            return Err(Diagnostic::error(
                &state.span,
                "`der` needs a variable over time, but this is data",
            ));
        };
        let rate = self.rate_of_node(node, &state.span)?;
        if rate == Dag::ZERO {
            return Err(Diagnostic::error(&state.span, "this does not change with time")
                .hint("declare the variable over a time grid: `var x[t in T]`"));
        }
        Ok(Value::Real(self.graph.real(rate)))
    }

    fn solved_rate(&mut self, state: &'m Expr, frame: &Frame<'m>) -> Fallible<Value> {
        let unknown = || {
            Diagnostic::error(
                &state.span,
                "an output can take `der` only of a variable whose rate is in a constraint",
            )
        };
        let (name, indices) = state.as_reference().ok_or_else(unknown)?;
        let block = self
            .model
            .lookup(frame.scope, name)
            .and_then(|id| self.layout.block_of(id))
            .ok_or_else(unknown)?;
        let (first, domain, keys) = (block.first, block.domain.clone(), self.keys(indices, frame)?);
        let entries = self.locate(&domain, &keys, frame, name, &state.span)?;
        let rate = |entry: &u32| {
            Some(self.point.as_ref()?.x[self.rates.rate(first + *entry as usize)? as usize])
        };
        Ok(Data::new(
            entries.stored().iter().map(rate).collect::<Option<_>>().ok_or_else(unknown)?,
            Kind::Number,
        )
        .into())
    }

    /// The chain rule, through sums too.
    fn rate_of_node(&mut self, root: NodeId, span: &Span) -> Fallible<NodeId> {
        let unsupported = |why: &str| {
            Diagnostic::error(span, format!("`der` cannot be taken of {why}"))
                .hint("give the expression a variable of its own, with an equality")
        };
        let moves = |id: &NodeId| matches!(self.graph.dag.node(*id), Node::Data(leaf) if self.graph.data_leaves[leaf as usize].timed);
        if self.graph.dag.walk(&[root], |_| false).iter().any(moves) {
            return Err(unsupported("data that changes with time"));
        }
        let mut total = Dag::ZERO;
        for (leaf, partial) in Differentiator::default().gradient(&mut self.graph.dag, root) {
            let rate = if leaf & Differentiator::GROUP == 0 {
                let variables = self.graph.variable_leaves[leaf as usize].clone();
                match self.rates.trajectories_of(variables.at(0)) {
                    Some(timed) => self.rates_of(timed, variables.stored(), span)?,
                    None if matches!(
                        self.layout.variable_block(variables.at(0)).role,
                        Role::Declared(_)
                    ) =>
                    {
                        Dag::ZERO
                    }
                    None => return Err(unsupported("so long an expression")),
                }
            } else {
                let (group, at) =
                    self.graph.group_leaves[(leaf & !Differentiator::GROUP) as usize].clone();
                if group.op != Binary::Add {
                    return Err(unsupported("a product, minimum or maximum over a set"));
                }
                let body = crate::limits::with_stack(|| self.rate_of_node(group.body, span))?;
                let sums = self.graph.reduce(
                    Binary::Add,
                    body,
                    (&group.parent, group.terms),
                    group.parents,
                    span,
                );
                self.graph.gather_node(sums, &at)
            };
            let term = self.graph.dag.mul(partial, rate);
            total = self.graph.dag.add(total, term);
        }
        Ok(total)
    }

    fn rates_of(&mut self, timed: usize, variables: &[u32], span: &Span) -> Fallible<NodeId> {
        self.rates.rate_of.resize(self.problem.variables(), NO_VARIABLE);
        if variables.iter().any(|variable| self.rates.rate(*variable as usize).is_none()) {
            self.add_rates(timed, variables, span)?;
        }

        let rates = self.graph.positions(
            variables.iter().map(|variable| self.rates.rate_of[*variable as usize]).collect(),
        );
        Ok(self.graph.variables(rates))
    }

    /// Gives a rate to every point of the trajectories through `variables`, and links them.
    fn add_rates(&mut self, timed: usize, variables: &[u32], span: &Span) -> Fallible<()> {
        let Trajectories { first, grid, points } = &self.rates.timed[timed];
        let (first, grid, points) = (*first, grid.clone(), points.clone());
        let point_of = Vec::from_iter(points.iter().map(|point| *point as u32));
        let by_time = Buckets::new(&point_of, grid.times.len()).order;
        let mut origin: Vec<usize> = (0..points.len()).collect();
        for entry in (by_time.iter().map(|entry| *entry as usize))
            .filter(|entry| self.problem.previous[first + *entry] != NO_VARIABLE)
        {
            origin[entry] = origin[self.problem.previous[first + entry] as usize - first];
        }
        let mut wanted = vec![false; points.len()];
        variables
            .iter()
            .filter(|variable| self.rates.rate(**variable as usize).is_none())
            .for_each(|variable| wanted[origin[*variable as usize - first]] = true);
        let states: Rc<Vec<u32>> = Rc::new(
            (0..points.len())
                .filter(|entry| wanted[origin[*entry]])
                .map(|entry| (first + entry) as u32)
                .collect(),
        );

        let first_rate = self.add_variables(Role::Rate(states.clone()), states.len(), span)?;
        (first_rate as u32..)
            .zip(states.iter())
            .for_each(|(rate, state)| self.rates.rate_of[*state as usize] = rate);
        let mut next = vec![NO_VARIABLE; points.len()];
        for (rate, &state) in (first_rate..).zip(states.iter()) {
            let before = self.problem.previous[state as usize];
            if before != NO_VARIABLE {
                self.problem.previous[rate] = self.rates.rate_of[before as usize];
                next[before as usize - first] = state;
            }
            self.problem.states.extend([state, rate as u32]);
        }
        let rate_points = states.iter().map(|state| points[*state as usize - first]).collect();
        self.rates.timed.push(Trajectories {
            first: first_rate,
            grid: grid.clone(),
            points: rate_points,
        });

        // Links with the same number of terms make one family.
        let mut by_shape: FxHashMap<usize, (Vec<u32>, Vec<_>)> = FxHashMap::default();
        let cut =
            || Diagnostic::error(span, "this variable covers only part of a step of the time grid");
        for &state in
            states.iter().filter(|state| self.problem.previous[**state as usize] != NO_VARIABLE)
        {
            let point = points[state as usize - first];
            let link = &grid.links[point];
            let back = |at: u32, _| {
                Some(self.problem.previous[at as usize]).filter(|before| *before != NO_VARIABLE)
            };
            let start = (link.start..point).try_fold(state, back).ok_or_else(cut)?;
            let (linked, terms) = by_shape
                .entry(2 + link.weights.iter().filter(|weight| **weight != 0.0).count())
                .or_default();
            linked.push(state);
            terms.extend([(state, 1.0), (start, -1.0)]);
            let mut at = start;
            for weight in &link.weights {
                let rate = self.rates.rate(at as usize).ok_or_else(cut)?;
                terms.extend((*weight != 0.0).then_some((rate, -weight)));
                at = next[at as usize - first];
            }
        }
        by_shape
            .into_iter()
            .for_each(|(width, (linked, terms))| self.add_links(linked, &terms, width, span));
        Ok(())
    }

    /// For each of `states`, a row in which its `width` terms add to 0.
    fn add_links(&mut self, states: Vec<u32>, terms: &[(u32, f64)], width: usize, span: &Span) {
        let (count, mut total) = (states.len(), Dag::ZERO);
        for place in 0..width {
            let column = || terms.iter().skip(place).step_by(width);
            let variables = self.graph.positions(column().map(|term| term.0).collect());
            let (variables, weights) = (
                self.graph.variables(variables),
                self.graph.data(&Data::new(column().map(|term| term.1).collect(), Kind::Number)),
            );
            let term = self.graph.dag.mul(variables, weights);
            total = self.graph.dag.add(total, term);
        }
        let zero = Data::number(0.0);
        self.add_rows(RowRole::Link(states), count, (&zero, &zero), total, span);
    }

    /// Where the equations start one point late, the first rate would be a freedom that nobody meant.
    pub(super) fn close_rates(&mut self, outputs: &[Output]) {
        if self.rates.rate_of.is_empty() {
            return;
        }
        let mut in_equation = vec![false; self.problem.variables()];
        for output in outputs
            .iter()
            .filter(|output| output.objective || !self.layout.is_link(output.rows.at(0)))
        {
            for id in self.graph.dag.walk(&[output.node], |_| false) {
                if let Node::Var(leaf) = self.graph.dag.node(id) {
                    self.graph.variable_leaves[leaf as usize]
                        .stored()
                        .iter()
                        .for_each(|variable| in_equation[*variable as usize] = true);
                }
            }
        }
        let (previous, mut states) = (&self.problem.previous, Vec::new());
        for (state, second) in (0..)
            .zip(&self.rates.rate_of)
            .filter(|(_, rate)| **rate != NO_VARIABLE && in_equation[**rate as usize])
        {
            let first = previous[*second as usize];
            if first != NO_VARIABLE
                && previous[first as usize] == NO_VARIABLE
                && !in_equation[first as usize]
            {
                self.rates.late.push((first, *second));
                states.push(state);
            }
        }
        if let Some(state) = states.first() {
            let span = self.layout.variable_span(*state as usize).clone();
            let terms: Vec<(u32, f64)> = self
                .rates
                .late
                .iter()
                .flat_map(|(first, second)| [(*first, 1.0), (*second, -1.0)])
                .collect();
            self.add_links(states, &terms, 2, &span);
        }
    }

    /// Numbers the steps of all grids in order of time.
    pub(super) fn assign_stages(&mut self) {
        let step_end = |grid: &TimeGrid, point: usize| grid.times[grid.links[point].end];
        let mut ends: Vec<f64> = self
            .rates
            .timed
            .iter()
            .flat_map(|timed| (0..timed.grid.times.len()).map(|point| step_end(&timed.grid, point)))
            .collect();
        ends.sort_by(f64::total_cmp);
        ends.dedup();
        for Trajectories { first, grid, points } in &self.rates.timed {
            let stages: Vec<u32> = (0..grid.times.len())
                .map(|point| 1 + ends.partition_point(|end| *end < step_end(grid, point)) as u32)
                .collect();
            self.problem.stages[*first..]
                .iter_mut()
                .zip(points)
                .for_each(|(stage, point)| *stage = stages[*point]);
        }
        self.rates.late.iter().for_each(|(first, second)| {
            self.problem.stages[*first as usize] = self.problem.stages[*second as usize]
        });
        self.problem.states.sort_unstable();
        self.problem.states.dedup();
        self.layout.stage_times = ends;
        self.layout.step =
            self.rates.timed.iter().map(|timed| timed.grid.step).reduce(f64::min).unwrap_or(0.0);
    }
}
