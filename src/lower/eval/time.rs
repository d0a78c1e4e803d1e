//! Time grids, and integrals over them.

use std::rc::Rc;

use super::Instance;
use super::binding::Expansion;
use crate::check::{Expr, Time};
use crate::data::{Data, Domain, Grid, Kind, METHODS, Method, Set, TimeGrid};
use crate::diag::{Diagnostic, Fallible, Span, significant};
use crate::limits;
use crate::lower::value::{Frame, Value};

/// The shortest step, relative to the times involved, that stays distinct from an event's two points.
const SHORTEST_STEP: f64 = 1e-9;
impl<'m> Instance<'m> {
    pub(in crate::lower) fn time_grid(
        &mut self,
        time: &'m Time,
        frame: &Frame<'m>,
    ) -> Fallible<Value> {
        let mut finite = |expr: &'m Expr| {
            let value = self.number(expr, frame)?.at(0);
            if value.is_finite() {
                Ok(value)
            } else {
                Err(Diagnostic::error(&expr.span, "this time must be finite"))
            }
        };
        let (from, to, step) = (finite(&time.from)?, finite(&time.to)?, finite(&time.step)?);
        let other = self.other_grid.clone();
        let (to, step) = match other {
            Some(Grid { step: finer, end: None, .. }) if finer > 0.0 => (to, step.min(finer)),
            Some(Grid { step, end: Some(end), .. }) => (end, step),
            _ => (to, step),
        };
        let points = (to - from) / step;
        let fault = if to < from {
            Some((&time.to, format!("time ends at {to} s, before it starts at {from} s")))
        } else if step <= 0.0 {
            Some((&time.step, format!("the step must be positive, but is {step} s")))
        } else if points > limits::TIME_POINTS as f64 {
            Some((
                &time.step,
                format!(
                    "a step of {} s makes {} time points; the limit is {}",
                    significant(step, 3),
                    significant(points, 3),
                    limits::TIME_POINTS
                ),
            ))
        } else if step < SHORTEST_STEP * from.abs().max(to.abs()).max(1.0) {
            Some((
                &time.step,
                format!(
                    "a step of {} s is too short to tell the points apart",
                    significant(step, 3)
                ),
            ))
        } else {
            None
        };
        if let Some((expr, message)) = fault {
            return Err(Diagnostic::error(&expr.span, message));
        }
        let events = time
            .events
            .as_ref()
            .map_or(Ok(Vec::new()), |events| self.event_times(events, frame))?;
        let method = match time.method.as_ref().filter(|_| other.is_none()) {
            Some(method) => self.method(method, frame)?,
            None if self.model.has_events() => Method::Adaptive,
            None => Method::Trapezoidal,
        };
        let mut grid = TimeGrid::new(from, to, step, &events, method);
        grid.tolerance =
            time.tolerance.as_ref().map(|own| self.tolerance(own, frame)).transpose()?;
        let between = other.map(|own| own.between).filter(|own| !own.is_empty());
        let grid = Rc::new(between.map(|between| grid.refined(&between)).unwrap_or(grid));
        Ok(Value::Set(Set::of_times(&grid, 0..grid.times.len()).into()))
    }

    fn event_times(&mut self, events: &'m Expr, frame: &Frame<'m>) -> Fallible<Vec<f64>> {
        let times = match self.eval(events, frame)? {
            single @ Value::Real(_) => single,
            several => match &self
                .set_from(several, &events.span)?
                .shared()
                .map_or(Vec::new(), |set| set.columns.clone())[..]
            {
                [] => return Ok(Vec::new()),
                columns => Value::from_key(columns.to_vec()),
            },
        };
        Ok(Value::Real(times.into_real(&events.span)?).into_data(&events.span)?.values.to_vec())
    }

    fn tolerance(&mut self, tolerance: &'m Expr, frame: &Frame<'m>) -> Fallible<f64> {
        match self.number(tolerance, frame)?.at(0) {
            value @ 1e-11..=0.01 => Ok(value),
            value => Err(Diagnostic::error(
                &tolerance.span,
                format!("a tolerance is from 1e-11 to 0.01, but this is {}", significant(value, 3)),
            )),
        }
    }

    /// The entries that are not at a time which a simulation added, if some are.
    pub(super) fn stated_entries(&self, domain: &Domain) -> Option<Vec<u32>> {
        let (place, grid) = self.all_points.as_ref().and(domain.time_index())?;
        let times = domain.columns().swap_remove(place);
        let is_stated = |entry: &u32| !grid.is_added(grid.point(times.at(*entry as usize)));
        Some((0..domain.len() as u32).filter(is_stated).collect())
    }

    fn method(&mut self, method: &'m Expr, frame: &Frame<'m>) -> Fallible<Method> {
        let name = self.eval(method, frame)?.into_data(&method.span)?;
        let name = self.inputs.texts.plain(&name, 0);
        let Some((_, found)) = METHODS.iter().find(|(known, _)| *known == name) else {
            return Err(Diagnostic::error(&method.span, format!("unknown method `{name}`")).hint(
                "the methods are \"adaptive\", \"trapezoidal\", \"backward_euler\" and \"radau\"",
            ));
        };
        if *found == Method::Adaptive && !self.inputs.is_simulated {
            let message = "a solve cannot choose its steps, so it takes trapezoidal ones of the stated length";
            self.warnings.push(
                Diagnostic::warning(&method.span, message)
                    .hint("`tsrc simulate` and a replay do choose theirs"),
            );
        }
        Ok(*found)
    }

    /// The weight of each term of an `integral`. A step counts only if all its points are among the terms.
    pub(in crate::lower) fn quadrature_weights(
        &mut self,
        terms: &Expansion,
        span: &Span,
    ) -> Fallible<Data> {
        let (keys, count) = (terms.keys(), terms.frame.len);
        let [times @ Data { kind: Kind::Time(grid), .. }] = &keys[..] else {
            return Err(Diagnostic::error(span, "an integral runs over one time grid")
                .hint("write `integral(e for t in T)`, with any other sum inside"));
        };
        let points = times.map(|time| grid.point(time) as f64);
        let points = Vec::from_iter((0..count).map(|term| points.at(term) as usize));
        let term_at: rustc_hash::FxHashMap<(usize, usize), usize> =
            (0..count).map(|term| ((terms.parent.at(term), points[term]), term)).collect();
        let mut weights = vec![0.0; count];
        for (term, &own_point) in points.iter().enumerate() {
            let link = &grid.links[own_point];
            let step: Option<Vec<usize>> = (link.start..=link.end)
                .map(|point| term_at.get(&(terms.parent.at(term), point)).copied())
                .collect();
            if let Some(step) = step.filter(|_| link.end == own_point) {
                step.iter().zip(&link.weights).for_each(|(term, weight)| weights[*term] += weight);
            }
        }
        Ok(Data::new(weights, Kind::Number))
    }
}
