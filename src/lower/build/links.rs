//! The rows by which a grid's method ties each state to its rates, and keeps it within non-windup limits.
//!
//! The rate of a limited state is the one that its equation asks for. The state moves as far as
//! that takes it, and no further than its limit.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::handles::{Limit, Linked};
use super::layout::{Role, RowRole};
use super::rates::Trajectories;
use super::{Builder, Output};
use crate::dag::{Binary, Dag, Node, NodeId};
use crate::data::{Data, Kind, Positions};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::lower::graph::{Clock, Real};
use crate::nlp::NO_VARIABLE;

/// The links of one family.
#[derive(Default)]
struct Links {
    states: Vec<u32>,
    starts: Vec<u32>,
    /// Equally many for each.
    rates: Vec<(u32, f64)>,
    limits: Vec<[Limit; 2]>,
}

impl Builder {
    /// For `count` instances of a state.
    pub fn limit(
        &mut self,
        states: &Positions,
        count: usize,
        sides: [Real; 2],
        span: &Span,
    ) -> Fallible<()> {
        let mut columns = Vec::new();
        for side in sides {
            let variables = match self.graph.moving(&side) {
                Real::Data(data) => {
                    self.graph.clock.iter_mut().for_each(|clock| clock.is_stale |= data.timed);
                    columns.push(Vec::from_iter((0..count).map(|row| Limit::Value(data.at(row)))));
                    continue;
                }
                Real::Node(node) => self.define(node, count, span)?,
            };
            if let Node::Var(leaf) = self.graph.dag.node(variables) {
                let variables = &self.graph.variable_leaves[leaf as usize];
                columns.push(
                    (0..count).map(|row| Limit::Variable(variables.at(row) as u32)).collect(),
                );
            }
        }
        for (row, (lower, upper)) in columns[0].iter().zip(&columns[1]).enumerate() {
            match (lower, upper) {
                (Limit::Value(f64::NEG_INFINITY), Limit::Value(f64::INFINITY)) => {}
                (Limit::Value(lower), Limit::Value(upper)) if lower > upper => {
                    let name = self.layout.variable_name(states.at(row));
                    let message =
                        format!("the lower limit of {name}, {lower}, is above its upper, {upper}");
                    return Err(Diagnostic::error(span, message));
                }
                _ => _ = self.limits.insert(states.at(row) as u32, [*lower, *upper]),
            }
        }
        Ok(())
    }

    pub(super) fn link_states(&mut self) -> Fallible<()> {
        for (states, timed, span) in std::mem::take(&mut self.rates.states) {
            for links in self.links_of(&states, timed, &span)? {
                self.add_links(links, &span);
            }
        }
        Ok(())
    }

    /// Variables that a simulation sets. Returns the first.
    pub fn add_fixed(&mut self, values: &[f64], span: &Span) -> Fallible<usize> {
        let first = self.add_variables(Role::Clock, values.len(), span)?;
        (first..).zip(values).for_each(|(variable, value)| self.problem.fix(variable, *value));
        Ok(first)
    }

    fn links_of(&mut self, states: &[u32], timed: usize, span: &Span) -> Fallible<Vec<Links>> {
        // With a clock the steps start from variables of their own, so the first point stays as it is.
        let count = states
            .iter()
            .filter(|state| self.problem.previous[**state as usize] == NO_VARIABLE)
            .count();
        let mut bases = match self.graph.clock {
            Some(_) => {
                Some((self.add_fixed(&vec![0.0; count], span)? as u32, FxHashMap::default()))
            }
            None => None,
        };
        let (Trajectories { first, grid, points }, previous) =
            (&self.rates.timed[timed], &self.problem.previous);
        let linked =
            || states.iter().copied().filter(|state| previous[*state as usize] != NO_VARIABLE);
        let mut next = vec![NO_VARIABLE; points.len()];
        linked().for_each(|state| next[previous[state as usize] as usize - first] = state);
        let cut =
            || Diagnostic::error(span, "this variable covers only part of a step of the time grid");
        let mut by_shape: IndexMap<_, Links, rustc_hash::FxBuildHasher> = IndexMap::default();
        for state in linked() {
            let point = points[state as usize - first];
            let all = self.graph.clock.as_ref().map_or(&grid.links, |clock| &clock.links);
            let (link, limits) = (&all[point], self.limits.get(&state).copied());
            let back =
                |at: u32, _| Some(previous[at as usize]).filter(|before| *before != NO_VARIABLE);
            let start = (link.start..point).try_fold(state, back).ok_or_else(cut)?;
            let width = link.weights.iter().filter(|weight| **weight != 0.0).count();
            let sides = limits.map(|both| both.map(|own| matches!(own, Limit::Value(_))));
            let (links, mut at) = (by_shape.entry((width, sides)).or_default(), start);
            for weight in &link.weights {
                let rate = self.rates.rate(at as usize).ok_or_else(cut)?;
                links.rates.extend((*weight != 0.0).then_some((rate, *weight)));
                at = next[at as usize - first];
            }
            links.states.push(state);
            let base = bases.as_mut().map(|(first, known)| {
                let next = *first + known.len() as u32;
                *known.entry(start).or_insert(next)
            });
            links.starts.push(base.unwrap_or(start));
            links.limits.extend(limits);
            if let Some(base) = base.filter(|_| link.end == point) {
                let rates = links.rates[links.rates.len() - width..].to_vec();
                let rate = self.rates.rate_of[state as usize];
                self.handles.states.push(Linked { state, rate, base, rates, limits });
            }
        }
        Ok(by_shape.into_values().collect())
    }

    fn variable_column(&mut self, variables: impl Iterator<Item = u32>) -> NodeId {
        let variables = self.graph.positions(variables.collect());
        self.graph.variables(variables)
    }

    fn add_links(&mut self, Links { states, starts, rates, limits }: Links, span: &Span) {
        let (count, mut change) = (states.len(), Dag::ZERO);
        for place in 0..rates.len() / count {
            let column = || rates.iter().skip(place).step_by(rates.len() / count);
            let variables = self.variable_column(column().map(|term| term.0));
            let weights =
                self.graph.data(&Data::new(column().map(|term| term.1).collect(), Kind::Number));
            let term = self.graph.dag.mul(variables, weights);
            change = self.graph.dag.add(change, term);
        }
        if let Some(length) = self.graph.clock.as_ref().map(Clock::length_variable) {
            let length = self.variable_column([length as u32].into_iter());
            change = self.graph.dag.mul(length, change);
        }
        let [state, start] =
            [&states, &starts].map(|own| self.variable_column(own.iter().copied()));
        let mut reached = self.graph.dag.add(start, change);
        for (side, op) in
            [Binary::Max, Binary::Min].into_iter().enumerate().filter(|_| !limits.is_empty())
        {
            let (mut values, mut variables) = (Vec::new(), Vec::new());
            limits.iter().for_each(|both| match both[side] {
                Limit::Value(value) => values.push(value),
                Limit::Variable(variable) => variables.push(variable),
            });
            let limit = match values.is_empty() {
                true => self.variable_column(variables.into_iter()),
                false => self.graph.data(&Data::new(values, Kind::Number)),
            };
            reached = self.graph.dag.binary(op, reached, limit);
        }
        let (row, zero) = (self.graph.dag.sub(state, reached), Data::number(0.0));
        self.add_rows(RowRole::Link(states), count, (&zero, &zero), row, span);
    }

    /// Where the equations start one point late, the first rate would be a freedom that nobody meant.
    pub(super) fn close_rates(&mut self, outputs: &[Output]) {
        if self.rates.rate_of.is_empty() || self.continues {
            return;
        }
        let mut in_equation = vec![false; self.problem.variables()];
        for output in outputs {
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
        // A free step begins by finding its rates.
        if self.graph.clock.as_ref().is_some_and(|clock| clock.is_free) {
            self.rates.late.drain(..).for_each(|(first, _)| self.problem.fix(first as usize, 0.0));
        } else if let Some(state) = states.first() {
            let span = self.layout.variable_span(*state as usize).clone();
            let late = self.rates.late.clone();
            let first = self.variable_column(late.iter().map(|own| own.0));
            let second = self.variable_column(late.iter().map(|own| own.1));
            let (row, zero) = (self.graph.dag.sub(first, second), Data::number(0.0));
            self.add_rows(RowRole::Link(states), late.len(), (&zero, &zero), row, &span);
        }
    }
}
