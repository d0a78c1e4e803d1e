//! `der`, and the place of each variable in time.
//!
//! Each trajectory under `der` gets a second one for its rate. The model's equations are then
//! algebraic at every point, and the grid's method links the two trajectories from point to point.

use std::ops::Range;
use std::rc::Rc;

use super::Builder;
use super::layout::Role;
use crate::dag::{Binary, Dag, Differentiator, Node, NodeId};
use crate::data::{Domain, Kind, TimeGrid};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::nlp::{Buckets, NO_VARIABLE, Problem};

/// The variables of one declaration over a time grid.
pub struct Trajectories {
    pub first: usize,
    pub grid: Rc<TimeGrid>,
    /// The time point of each variable.
    pub points: Vec<usize>,
}

/// One quantity's variables in order of time, and those of its rate if that is used.
#[derive(Default)]
pub struct Line {
    pub variables: Vec<u32>,
    pub times: Vec<f64>,
    pub rates: Option<Vec<u32>>,
}

#[derive(Default)]
pub struct Rates {
    pub timed: Vec<Trajectories>,
    /// The variables that have been given rates together, their place in `timed`, and where that was asked for.
    pub(super) states: Vec<(Rc<Vec<u32>>, usize, Span)>,
    /// The rate of each variable that has one.
    pub rate_of: Vec<u32>,
    /// First rates that no equation mentions, each with the second rate that it copies.
    pub late: Vec<(u32, u32)>,
}

impl Rates {
    fn trajectories_of(&self, variable: usize) -> Option<usize> {
        self.timed
            .iter()
            .position(|timed| (timed.first..timed.first + timed.points.len()).contains(&variable))
    }

    pub fn rate(&self, variable: usize) -> Option<u32> {
        self.rate_of.get(variable).copied().filter(|rate| *rate != NO_VARIABLE)
    }
}

impl Builder {
    /// Notes where in time the variables from `first` on lie, if their domain has a time index.
    pub fn place_in_time(&mut self, first: usize, domain: &Domain) {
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
        let own_points = keys[index].map(|time| grid.point(time) as f64);
        let own_points = Vec::from_iter((0..factor.len).map(|row| own_points.at(row) as usize));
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

    /// The places among these variables of those that are at the first point, or have no time.
    pub fn earliest(&self, variables: Range<usize>) -> Vec<u32> {
        let previous = (0..).zip(&self.problem.previous[variables]);
        previous.filter(|(_, before)| **before == NO_VARIABLE).map(|(place, _)| place).collect()
    }

    /// The search for the earliest of these variables starts from `node`.
    pub fn guess(&mut self, variables: Range<usize>, node: NodeId, span: &Span) -> Fallible<()> {
        let (first, places) = (variables.start as u32, self.earliest(variables));
        let rows = self.graph.positions(places.clone());
        let node = self.graph.gather_node(node, &rows);
        let guesses = self.problem.variables() as u32..;
        let (first_row, _) = self.add_definitions(places.len(), span)?;
        self.add_to_rows(first_row, places.len(), node);
        for (place, guess) in places.into_iter().zip(guesses) {
            self.problem.at_rest.push(guess);
            self.problem.guesses.push((first + place, guess));
        }
        Ok(())
    }

    /// Every quantity over time in the `problem` that was built.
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

    /// The chain rule, through sums too.
    pub fn rate_of_node(&mut self, root: NodeId, span: &Span) -> Fallible<NodeId> {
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
        for (rate, &state) in (first_rate..).zip(states.iter()) {
            let before = self.problem.previous[state as usize];
            if before != NO_VARIABLE {
                self.problem.previous[rate] = self.rates.rate_of[before as usize];
            }
            self.problem.states.extend([state, rate as u32]);
        }
        let rate_points = states.iter().map(|state| points[*state as usize - first]).collect();
        self.rates.timed.push(Trajectories {
            first: first_rate,
            grid: grid.clone(),
            points: rate_points,
        });

        self.rates.states.push((states, timed, span.clone()));
        Ok(())
    }

    /// Numbers the steps of all grids in order of time.
    pub(super) fn assign_stages(&mut self) {
        let step_end = |grid: &TimeGrid, point: usize| grid.times[grid.links[point].end];
        let mut ends = Vec::new();
        for Trajectories { grid, points, .. } in &self.rates.timed {
            let (least, most) =
                points.iter().fold((usize::MAX, 0), |(a, b), own| (a.min(*own), b.max(*own)));
            let mut is_present = vec![false; most + 1 - least.min(most)];
            points.iter().for_each(|point| is_present[point - least] = true);
            let present = (least..=most).filter(|point| is_present[point - least]);
            ends.extend(present.map(|point| step_end(grid, point)));
        }
        ends.sort_by(f64::total_cmp);
        ends.dedup();
        for Trajectories { first, grid, points } in &self.rates.timed {
            let mut known = (usize::MAX, 0);
            for (stage, point) in self.problem.stages[*first..].iter_mut().zip(points) {
                let is_next = |own: u32| ends.get(own as usize) == Some(&step_end(grid, *point));
                known = match known {
                    (same, _) if same == *point => known,
                    (_, before) if is_next(before) => (*point, before + 1),
                    _ => (
                        *point,
                        1 + ends.partition_point(|end| *end < step_end(grid, *point)) as u32,
                    ),
                };
                *stage = known.1;
            }
        }
        // What is settled at rest follows from the variables without time, as the first point does.
        let first_stage = u32::from(!ends.is_empty());
        self.problem
            .at_rest
            .iter()
            .for_each(|own| self.problem.stages[*own as usize] = first_stage);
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
