//! Time grids, and the collocation methods that tie their points together.

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use super::binding::Expansion;
use super::column::{Data, Kind};
use super::sets::{ABSENT, Set, just_found};
use super::value::{Frame, Value};
use super::{Grid, Instance};
use crate::diag::{Diagnostic, Fallible, Span, significant};
use crate::limits;
use crate::syntax::ast::{Expr, Time};

/// The shortest step, relative to the times involved, that stays distinct from an event's two points.
const SHORTEST_STEP: f64 = 1e-9;
/// An event has a point this much earlier, relatively, which still sees the old network.
const JUST_BEFORE: f64 = 1e-11;

#[derive(Clone, Copy, PartialEq)]
pub enum Method {
    Trapezoidal,
    BackwardEuler,
    /// Radau IIA with three stages, of order 5.
    Radau,
}

const METHODS: [(&str, Method); 3] = [
    ("trapezoidal", Method::Trapezoidal),
    ("backward_euler", Method::BackwardEuler),
    ("radau", Method::Radau),
];

impl Method {
    /// For each new point of a step: its place in the step, and the weights of the rates at the
    /// step's first point and at each new point.
    fn tableau(self) -> Vec<(f64, Vec<f64>)> {
        let r = 6f64.sqrt();
        match self {
            Self::Trapezoidal => vec![(1.0, vec![0.5, 0.5])],
            Self::BackwardEuler => vec![(1.0, vec![0.0, 1.0])],
            Self::Radau => vec![
                (
                    (4.0 - r) / 10.0,
                    vec![
                        0.0,
                        (88.0 - 7.0 * r) / 360.0,
                        (296.0 - 169.0 * r) / 1800.0,
                        (-2.0 + 3.0 * r) / 225.0,
                    ],
                ),
                (
                    (4.0 + r) / 10.0,
                    vec![
                        0.0,
                        (296.0 + 169.0 * r) / 1800.0,
                        (88.0 + 7.0 * r) / 360.0,
                        (-2.0 - 3.0 * r) / 225.0,
                    ],
                ),
                (1.0, vec![0.0, (16.0 - r) / 36.0, (16.0 + r) / 36.0, 1.0 / 9.0]),
            ],
        }
    }
}

/// `x[point] = x[start] + sum of weights[k] * rate[start + k]`; an event's step has no weights.
#[derive(Clone, Default)]
pub struct Link {
    pub start: usize,
    /// The last point of the same step.
    pub end: usize,
    pub weights: Vec<f64>,
}

pub struct TimeGrid {
    pub step: f64,
    pub times: Vec<f64>,
    /// One for each point; the first point's is empty.
    pub links: Vec<Link>,
    /// The set holds the grid, so the grid must not hold the set.
    set: RefCell<Weak<Set>>,
}

impl TimeGrid {
    fn new(from: f64, to: f64, step: f64, events: &[f64], method: Method) -> Self {
        let near = 1e-6 * step;
        let regular = (0..)
            .map(|k| ((from + f64::from(k) * step) * 1e12).round() / 1e12)
            .take_while(|time| *time < to - near)
            .skip(1);
        let events: Vec<f64> = events
            .iter()
            .copied()
            .filter(|event| *event > from + near && *event < to + near)
            .collect();
        let plain = regular
            .chain([to])
            .filter(|time| events.iter().all(|event| (event - time).abs() > near));
        let mut ends: Vec<(f64, bool)> = plain
            .map(|time| (time, false))
            .chain(events.iter().map(|event| (*event, true)))
            .collect();
        ends.sort_by(|a, b| a.0.total_cmp(&b.0));
        ends.dedup_by(|later, earlier| later.0 - earlier.0 <= near);

        let (mut times, mut links, tableau) = (vec![from], vec![Link::default()], method.tableau());
        for (time, is_event) in ends.into_iter().filter(|_| to > from) {
            let (start, last) = (
                times.len() - 1,
                if is_event { time - JUST_BEFORE * time.abs().max(1.0) } else { time },
            );
            let length = time - times[start];
            for (place, weights) in &tableau {
                times.push(if *place == 1.0 { last } else { times[start] + place * length });
                links.push(Link {
                    start,
                    end: start + tableau.len(),
                    weights: weights.iter().map(|weight| weight * length).collect(),
                });
            }
            if is_event {
                links.push(Link { start: times.len() - 1, end: times.len(), weights: Vec::new() });
                times.push(time);
            }
        }
        Self { step, times, links, set: RefCell::default() }
    }

    pub fn set(self: &Rc<Self>) -> Rc<Set> {
        let known = self.set.borrow().upgrade();
        known.unwrap_or_else(|| {
            let set = Set::new(
                &[Data::new(self.times.clone(), Kind::Time(self.clone()))],
                self.times.len(),
            );
            *self.set.borrow_mut() = Rc::downgrade(&set);
            set
        })
    }

    /// The point of each of `count` instances.
    pub fn points(self: &Rc<Self>, times: &Data, count: usize) -> Vec<usize> {
        let mut points = vec![0; count];
        self.set().find_all(std::slice::from_ref(times), &mut points, just_found);
        points.into_iter().map(|point| if point == ABSENT { 0 } else { point as usize }).collect()
    }

    pub fn is_event(&self, time: f64) -> bool {
        let point = self.times.partition_point(|earlier| *earlier < time);
        point > 0 && self.links.get(point).is_some_and(|link| link.weights.is_empty())
    }

    /// Whether a time is the point just before an event, which results leave out.
    pub fn is_before_event(&self, time: f64) -> bool {
        let point = self.times.partition_point(|earlier| *earlier < time);
        self.links.get(point + 1).is_some_and(|link| link.weights.is_empty())
    }
}

impl<'m> Instance<'m> {
    pub(super) fn time_grid(&mut self, time: &'m Time, frame: &Frame<'m>) -> Fallible<Value> {
        let mut finite = |expr: &'m Expr| {
            let value = self.number(expr, frame)?.at(0);
            if value.is_finite() {
                Ok(value)
            } else {
                Err(Diagnostic::error(&expr.span, "this time must be finite"))
            }
        };
        let (from, to, step) = (finite(&time.from)?, finite(&time.to)?, finite(&time.step)?);
        let other = self.playback.as_ref().and_then(|playback| playback.grid);
        let (to, step) = match other {
            Some(Grid { step: finer, end: None }) if finer > 0.0 => (to, step.min(finer)),
            Some(Grid { step, end: Some(end) }) => (end, step),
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
        let method = time
            .method
            .as_ref()
            .filter(|_| other.is_none())
            .map_or(Ok(Method::Trapezoidal), |method| self.method(method, frame))?;
        Ok(Value::Set(Rc::new(TimeGrid::new(from, to, step, &events, method)).set().into()))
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

    fn method(&mut self, method: &'m Expr, frame: &Frame<'m>) -> Fallible<Method> {
        let name = self.eval(method, frame)?.into_data(&method.span)?;
        let name = self.inputs.texts.plain(&name, 0);
        METHODS.iter().find(|(known, _)| *known == name).map(|(_, method)| *method).ok_or_else(
            || {
                Diagnostic::error(&method.span, format!("unknown method `{name}`"))
                    .hint("the methods are \"trapezoidal\", \"backward_euler\" and \"radau\"")
            },
        )
    }

    /// The weight of each term of an `integral`. A step counts only if all its points are among the terms.
    pub(super) fn quadrature_weights(&mut self, terms: &Expansion, span: &Span) -> Fallible<Data> {
        let (keys, count) = (terms.keys(), terms.frame.len);
        let [times @ Data { kind: Kind::Time(grid), .. }] = &keys[..] else {
            return Err(Diagnostic::error(span, "an integral runs over one time grid")
                .hint("write `integral(e for t in T)`, with any other sum inside"));
        };
        let points = grid.points(times, count);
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
