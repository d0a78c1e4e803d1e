//! Values that a simulation supplies as it goes: discrete variables, delays, and data between the grid's points.
//!
//! Without a clock there are no events. A discrete variable then keeps its first value, and a delay reads the grid.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Instance;
use crate::check::{self, Comparison, DeclId, Expr, ExprKind};
use crate::dag::{Binary, Node};
use crate::data::{Data, Domain, Kind, key_bits};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::lower::build::{Delay, Limit, Tabulated};
use crate::lower::graph::{Real, is_now};
use crate::lower::value::{Array, Frame, Value};

/// A `when` that acts on a trajectory which was found without it.
pub struct Firing {
    pub span: Span,
    pub time: f64,
}

impl<'m> Instance<'m> {
    /// Whether a variable is true or false.
    pub(in crate::lower) fn is_flag(&self, id: DeclId) -> bool {
        matches!(&self.model.decls[id].ty.kind, check::Kind::Indexed(_, entry) if **entry == check::Kind::Condition)
    }

    pub(super) fn discrete(
        &mut self,
        id: DeclId,
        start: &'m Expr,
        domain: &Rc<Domain>,
        frame: &Frame<'m>,
    ) -> Fallible<Value> {
        let span = &self.model.decls[id].name.span;
        let Some((place, grid)) = domain.time_index() else {
            let error = Diagnostic::error(span, "a discrete variable needs an index over time");
            return Err(error.hint("write `discrete NAME[t in T] = ...`"));
        };
        let value = if self.build.graph.clock.is_some() || self.playback.is_some() {
            let is_given = self.build.continues || self.playback.is_some();
            let start = if is_given { Real::literal(0.0) } else { self.first_value(start, frame)? };
            self.declare_discrete(id, domain, start)?
        } else if let Some(latched) = self.latched.get(&id) {
            let (times, mut counts) =
                (domain.columns().swap_remove(place), vec![0; grid.times.len()]);
            let value = |row: usize| {
                let line = &mut counts[grid.point(times.at(row))];
                *line += 1;
                latched[*line - 1]
            };
            Data::new((0..frame.len).map(value).collect(), Kind::Number).into()
        } else {
            self.first_value(start, frame)?
        };
        Ok(Value::Real(match self.is_flag(id) {
            true => self.build.graph.comparison(Comparison::Greater, &value, &Real::literal(0.5)),
            false => value,
        }))
    }

    /// With the time, if it reads that, at the first point.
    fn first_value(&mut self, start: &'m Expr, frame: &Frame<'m>) -> Fallible<Real> {
        let mut frame = frame.clone();
        for (_, value) in &mut frame.locals {
            if let Value::Real(Real::Data(data @ Data { kind: Kind::Time(grid), .. })) = &*value {
                *value = Data { timed: false, ..data.with_values(vec![grid.times[0]]) }.into();
            }
        }
        Ok(match self.real(start, &frame)? {
            Real::Data(data) => Data { timed: false, ..data.with_kind(Kind::Number) }.into(),
            node => node,
        })
    }

    /// They are fixed, but for a first value that reads other variables.
    fn declare_discrete(&mut self, id: DeclId, domain: &Rc<Domain>, start: Real) -> Fallible<Real> {
        let ((first, node), span) =
            (self.declare_variables(id, domain)?, &self.model.decls[id].name.span);
        let (build, variables) = (&mut self.build, first..first + domain.len());
        build.place_in_time(first, domain);
        for variable in variables.clone() {
            build
                .problem
                .fix(variable, start.as_data().map_or(0.0, |own| own.at(variable - first)));
        }
        if let Real::Node(start) = start {
            let places = build.earliest(variables);
            for variable in places.iter().map(|place| first + *place as usize) {
                build.problem.bounds.lower[variable] = f64::NEG_INFINITY;
                build.problem.bounds.upper[variable] = f64::INFINITY;
            }
            let own = build.graph.consecutive(first, domain.len());
            let own = build.graph.variables(own);
            let (miss, count) = (build.graph.dag.sub(start, own), places.len());
            let rows = build.graph.positions(places);
            let miss = build.graph.gather_node(miss, &rows);
            build.add_own_equations(miss, count, span);
        }
        node.into_real(span)
    }

    /// `kept` is a variable whose last index is the time.
    pub(super) fn past(
        &mut self,
        [kept, lag, before]: [&'m Expr; 3],
        frame: &Frame<'m>,
    ) -> Fallible<Value> {
        let (lags, span) = (self.number(lag, frame)?, &kept.span);
        if let Some(wrong) =
            lags.values.iter().find(|lag| !(0.0..f64::INFINITY).contains(*lag) || lags.timed)
        {
            let message = format!("a delay is a constant time of 0 or more, but this is {wrong} s");
            return Err(Diagnostic::error(&lag.span, message));
        }
        let (id, indices) =
            kept.as_reference().ok_or_else(|| Diagnostic::error(span, "expected a variable"))?;
        let mut keys = self.keys(indices, frame)?;
        let Some(times @ Data { kind: Kind::Time(grid), .. }) = &keys.pop() else {
            return self.eval(kept, frame);
        };
        let is_begun = |row: &u32| {
            let (time, lag) = (times.at(*row as usize), lags.at(*row as usize));
            match self.build.graph.clock {
                Some(_) => lag == 0.0 || time > grid.times[0],
                None => {
                    time - lag >= grid.times[0] || key_bits(time) == key_bits(grid.times[0] + lag)
                }
            }
        };
        let (begun, early): (Vec<u32>, Vec<u32>) = (0..frame.len as u32).partition(is_begun);
        let (lagging, prompt): (Vec<u32>, Vec<u32>) =
            begun.iter().partition(|row| lags.at(**row as usize) > 0.0);
        if self.window.is_some()
            && self.build.graph.clock.is_none()
            && lags.values.iter().any(|lag| *lag > 0.0)
        {
            return Err(Diagnostic::error(
                span,
                "this reads an earlier point of time, so the model has no modes",
            ));
        }
        let mut pieces = Vec::new();
        for (rows, expr) in
            [(early, before), (prompt, kept)].into_iter().filter(|own| !own.0.is_empty())
        {
            let (part, _) = self.build.graph.subframe(frame, rows.clone());
            pieces.push((rows, self.eval(expr, &part)?));
        }
        if !lagging.is_empty() {
            let (part, rows) = self.build.graph.subframe(frame, lagging.clone());
            let [times, lags] = [times, &lags].map(|own| self.build.graph.gather_data(own, &rows));
            let value = match self.build.graph.clock {
                Some(_) => self.delayed_by_clock([kept, before], [&times, &lags], &part)?,
                None => {
                    let keys = Vec::from_iter(
                        keys.iter().map(|key| self.build.graph.gather_data(key, &rows)),
                    );
                    self.delayed_on_grid((id, &keys), [&times, &lags], &part)?
                }
            };
            pieces.push((lagging, Value::Real(value)));
        }
        if pieces.len() == 1 { Ok(pieces.remove(0).1) } else { self.merge(pieces, frame.len, span) }
    }

    /// Along a straight line between the points on either side.
    fn delayed_on_grid(
        &mut self,
        (id, keys): (DeclId, &[Data]),
        [times, lags]: [&Data; 2],
        frame: &Frame<'m>,
    ) -> Fallible<Real> {
        let (name, mut total) = (&self.model.decls[id].name, Real::literal(0.0));
        let (Kind::Time(grid), Value::Array(array)) = (&times.kind, self.declared(id)?) else {
            return Ok(total);
        };
        let found =
            Vec::from_iter((0..frame.len).map(|row| grid.around(times.at(row) - lags.at(row))));
        for side in 0..2 {
            let time = times.with_values(found.iter().map(|own| grid.times[own[side].0]).collect());
            let entries = self.locate(
                &array.domain,
                &[keys, &[time]].concat(),
                frame,
                &name.text,
                &name.span,
            )?;
            let value = self.build.graph.gather(&array.value, &entries).into_real(&name.span)?;
            let weights = Data::new(found.iter().map(|own| own[side].1).collect(), Kind::Number);
            let term = self.build.graph.binary(Binary::Mul, &weights.into(), &value);
            total = self.build.graph.binary(Binary::Add, &total, &term);
        }
        Ok(total)
    }

    fn delayed_by_clock(
        &mut self,
        exprs: [&'m Expr; 2],
        [times, lags]: [&Data; 2],
        frame: &Frame<'m>,
    ) -> Fallible<Real> {
        let ([kept, before], span) =
            ([self.real(exprs[0], frame)?, self.real(exprs[1], frame)?], &exprs[0].span);
        let (first, node) = self.supplied_variables(frame.len, span)?;
        let graph = &self.build.graph;
        let at = |real: &Real, row: usize| match real {
            Real::Node(node) if let Node::Var(leaf) = graph.dag.node(*node) => {
                Some(Limit::Variable(graph.variable_leaves[leaf as usize].at(row) as u32))
            }
            _ => Some(Limit::Value(real.as_data()?.at(row))),
        };
        let delay = |row: usize| {
            let Limit::Variable(source) = at(&kept, row)? else { return None };
            let point = graph.clock.as_ref()?.point(times.at(row))?;
            Some(Delay {
                variable: first + row,
                point,
                source,
                lag: lags.at(row),
                before: at(&before, row)?,
            })
        };
        let delays: Option<Vec<_>> = (0..frame.len).map(delay).collect();
        self.build.handles.delays.extend(delays.ok_or_else(|| {
            Diagnostic::error(span, "this delay is read at another time than the present")
        })?);
        Ok(node)
    }

    fn supplied_variables(&mut self, count: usize, span: &Span) -> Fallible<(usize, Real)> {
        let first = self.build.add_fixed(&vec![0.0; count], span)?;
        let variables = self.build.graph.consecutive(first, count);
        Ok((first, Real::Node(self.build.graph.variables(variables))))
    }

    /// Data over time, as variables that a free step sets. `None` where the data serves as it is.
    pub(super) fn between_points(
        &mut self,
        array: &Array,
        keys: &[Data],
        frame: &Frame<'m>,
        (name, span): (&str, &Span),
    ) -> Fallible<Option<Value>> {
        let clock = self.build.graph.clock.as_ref().filter(|clock| clock.is_free);
        let (Some(clock), Some(times)) = (clock, keys.iter().find(|key| is_now(key))) else {
            return Ok(None);
        };
        let Some(points) =
            (0..frame.len).map(|row| clock.point(times.at(row))).collect::<Option<Vec<_>>>()
        else {
            return Ok(None);
        };
        let is_grid = |factor: &Rc<crate::data::Set>| matches!(&factor.columns[..], [Data { kind: Kind::Time(grid), .. }] if grid.times.len() == factor.len);
        let unsuited =
            || Diagnostic::error(span, "this data has no value between the points of time");
        let place = array.domain.factors.iter().position(is_grid).ok_or_else(unsuited)?;
        let stride: usize = array.domain.factors[place + 1..].iter().map(|own| own.len).product();
        let entries = self.locate(&array.domain, keys, frame, name, span)?;
        let value = array.value.try_map(&mut |part| {
            let data = part
                .as_data()
                .filter(|own| matches!(own.kind, Kind::Number | Kind::Literal | Kind::Time(_)));
            let (data, (first, node)) =
                (data.ok_or_else(unsuited)?, self.supplied_variables(frame.len, span)?);
            for (row, &point) in points.iter().enumerate() {
                let (variable, first) = (first + row, entries.at(row) - point * stride);
                self.build.problem.fix(variable, data.at(entries.at(row)));
                self.build.handles.tables.push(Tabulated {
                    variable,
                    point,
                    data: data.clone(),
                    first,
                    stride,
                });
            }
            Ok(node)
        });
        value.map(Some)
    }

    /// The parts of a condition that must all be true.
    fn conjuncts(&mut self, condition: &'m Expr, frame: &Frame<'m>) -> Fallible<Vec<Data>> {
        let mut found = Vec::new();
        match &condition.kind {
            ExprKind::And(all) => {
                for part in all {
                    // An earlier part may guard a later one.
                    match self.conjuncts(part, frame) {
                        Ok(own) => found.extend(own),
                        Err(_) => return Ok(vec![self.data_condition(condition, frame)?]),
                    }
                }
            }
            ExprKind::Compare(first, rest) => {
                let lefts = [&**first].into_iter().chain(rest.iter().map(|own| &own.1));
                for (left, (relation, right)) in lefts.zip(rest) {
                    let (a, b) = (self.eval(left, frame)?, self.eval(right, frame)?);
                    let holds = self.relate(*relation, (a, &left.span), (b, &right.span))?;
                    found.push(Value::Real(holds).into_data(&condition.span)?);
                }
            }
            _ => found.push(self.data_condition(condition, frame)?),
        }
        Ok(found)
    }

    /// The earliest `when` that may change something at the instance's point, which was found without events.
    pub fn first_firing(&mut self) -> Fallible<Option<Firing>> {
        let (model, mut earliest) = (self.model, None::<Firing>);
        for constraint in &model.constraints {
            let Some([condition, duration, changes @ ..]) = constraint.event() else { continue };
            let (domain, Some(frame)) = self.domain(&Frame::ROOT, &constraint.domain)? else {
                continue;
            };
            let Some((place, _)) = domain.time_index() else { continue };
            let (tests, durations) =
                (self.conjuncts(condition, &frame)?, self.number(duration, &frame)?);
            let mut acts = vec![false; frame.len];
            for pair in changes.chunks_exact(2) {
                let (old, new) = (self.number(&pair[0], &frame)?, self.number(&pair[1], &frame)?);
                acts.iter_mut()
                    .enumerate()
                    .for_each(|(row, acts)| *acts |= old.at(row) != new.at(row));
            }
            let mut keys = domain.columns();
            let times = keys.remove(place);
            // For each instance: since when it may have been true, and its last point.
            let mut runs: FxHashMap<Vec<u64>, (f64, usize)> = FxHashMap::default();
            for row in 0..frame.len {
                let (time, key) =
                    (times.at(row), keys.iter().map(|key| key_bits(key.at(row))).collect());
                let (since, last) = runs.entry(key).or_insert((time, row));
                // A window can open and close between two points.
                let may_hold = tests.iter().all(|own| own.at(row) != 0.0 || own.at(*last) != 0.0);
                let fires = (acts[row] || acts[*last]) && time - *since >= durations.at(row);
                if may_hold && fires && earliest.as_ref().is_none_or(|own| time < own.time) {
                    earliest = Some(Firing { span: condition.span.clone(), time });
                }
                let holds = tests.iter().all(|own| own.at(row) != 0.0);
                (*since, *last) = (if holds { *since } else { time }, row);
            }
        }
        Ok(earliest)
    }
}
