//! Time grids, and the collocation methods that tie their points together.

use std::rc::Rc;

use super::numbers::key_bits;

/// An event has a point this much earlier, relatively, which still sees the old network.
const JUST_BEFORE: f64 = 1e-11;

pub fn just_before(time: f64) -> f64 {
    time - JUST_BEFORE * time.abs().max(1.0)
}

#[derive(Clone, Copy, PartialEq)]
pub enum Method {
    Trapezoidal,
    BackwardEuler,
    /// Radau IIA with three stages, of order 5.
    Radau,
    /// A simulation chooses its own steps. On the grid itself, this is the trapezoidal rule.
    Adaptive,
}

pub const METHODS: [(&str, Method); 4] = [
    ("trapezoidal", Method::Trapezoidal),
    ("backward_euler", Method::BackwardEuler),
    ("radau", Method::Radau),
    ("adaptive", Method::Adaptive),
];

impl Method {
    /// For each new point of a step: its place in the step, and the weights of the rates at the
    /// step's first point and at each new point.
    pub fn tableau(self) -> Vec<(f64, Vec<f64>)> {
        let r = 6f64.sqrt();
        match self {
            Self::Trapezoidal | Self::Adaptive => vec![(1.0, vec![0.5, 0.5])],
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

#[derive(Clone)]
pub struct TimeGrid {
    pub step: f64,
    pub method: Method,
    /// The adaptive method's, if the model states one.
    pub tolerance: Option<f64>,
    /// The equations change at the first point, so nothing there is at rest.
    pub starts_at_event: bool,
    /// The points that were added to those stated, in rising order.
    added: Vec<usize>,
    pub times: Vec<f64>,
    /// One for each point; the first point's is empty.
    pub links: Vec<Link>,
}

impl TimeGrid {
    pub fn new(from: f64, to: f64, step: f64, events: &[f64], method: Method) -> Self {
        let near = 1e-6 * step;
        let starts_at_event = events.iter().any(|event| (event - from).abs() <= near);
        let regular = (0..)
            .map(|k| ((from + f64::from(k) * step) * 1e12).round() / 1e12)
            .take_while(|time| *time < to - near)
            .skip(1);
        let mut events: Vec<f64> = events
            .iter()
            .copied()
            .filter(|event| *event > from + near && *event < to + near)
            .collect();

        events.sort_by(f64::total_cmp);
        let is_apart = |time: &f64| {
            let next = events.partition_point(|event| *event < time - near);
            events.get(next).is_none_or(|event| event - time > near)
        };
        let plain = regular.chain([to]).filter(is_apart);
        let mut ends: Vec<(f64, bool)> = plain
            .map(|time| (time, false))
            .chain(events.iter().map(|event| (*event, true)))
            .collect();
        ends.sort_by(|a, b| a.0.total_cmp(&b.0));
        ends.dedup_by(|later, earlier| later.0 - earlier.0 <= near);

        let (mut times, mut links, tableau) = (vec![from], vec![Link::default()], method.tableau());
        for (time, is_event) in ends.into_iter().filter(|_| to > from) {
            let (start, last) = (times.len() - 1, if is_event { just_before(time) } else { time });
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
        Self { step, method, tolerance: None, starts_at_event, added: Vec::new(), times, links }
    }

    /// With further points, given in rising order, which results leave out. Its steps are trapezoidal.
    pub fn refined(&self, between: &[f64]) -> Self {
        let mut fine = Self {
            times: vec![self.times[0]],
            links: vec![Link::default()],
            added: Vec::new(),
            ..*self
        };
        let push = |fine: &mut Self, time: f64, is_event: bool| {
            let start = fine.times.len() - 1;
            let weights = vec![(time - fine.times[start]) / 2.0; if is_event { 0 } else { 2 }];
            fine.links.push(Link { start, end: start + 1, weights });
            fine.times.push(time);
        };
        let mut between = between.iter().copied().peekable();
        for (&time, link) in self.times.iter().zip(&self.links).skip(1) {
            while let Some(added) = between.next_if(|added| *added < time) {
                let is_apart =
                    |other: f64| (added - other).abs() > 0.1 * (added - just_before(added));
                if !link.weights.is_empty()
                    && is_apart(time)
                    && is_apart(fine.end())
                    && added > fine.end()
                {
                    fine.added.push(fine.times.len());
                    push(&mut fine, added, false);
                }
            }
            push(&mut fine, time, link.weights.is_empty());
        }
        fine
    }

    pub fn end(&self) -> f64 {
        self.times[self.times.len() - 1]
    }

    pub fn is_added(&self, point: usize) -> bool {
        self.added.binary_search(&point).is_ok()
    }

    pub fn added_times(&self) -> Rc<[f64]> {
        self.added.iter().map(|point| self.times[*point]).collect()
    }

    pub fn stated_points(&self) -> impl Iterator<Item = usize> {
        (0..self.times.len()).filter(|point| !self.is_added(*point))
    }

    /// The point at a time of the grid, give or take rounding.
    pub fn point(&self, time: f64) -> usize {
        let is_earlier = |own: &f64| *own < time && key_bits(*own) != key_bits(time);
        self.times.partition_point(is_earlier).min(self.times.len() - 1)
    }

    /// The points on either side of a time, each with its weight in a straight line between them.
    pub fn around(&self, time: f64) -> [(usize, f64); 2] {
        let after = self.point(time);
        let before = after.saturating_sub(1);
        let [a, b] = [before, after].map(|point| self.times[point]);
        let weight = if b > a { ((time - a) / (b - a)).min(1.0) } else { 1.0 };
        [(before, 1.0 - weight), (after, weight)]
    }

    /// The last point of the step that follows this point.
    pub fn step_end(&self, from: usize) -> Option<usize> {
        Some(self.links.get(from + 1)?.end)
    }

    /// The first after this time, or infinity.
    pub fn next_event(&self, time: f64) -> f64 {
        let later = self.times.partition_point(|own| *own <= time)..self.times.len();
        let mut events = later.filter(|point| self.links[*point].weights.is_empty());
        events.next().map_or(f64::INFINITY, |point| self.times[point])
    }

    pub fn is_event(&self, time: f64) -> bool {
        let point = self.times.partition_point(|earlier| *earlier < time);
        point > 0 && self.links.get(point).is_some_and(|link| link.weights.is_empty())
    }

    /// Whether results leave a time out: it is just before an event, or was added.
    pub fn is_hidden(&self, time: f64) -> bool {
        let point = self.times.partition_point(|earlier| *earlier < time);
        self.is_added(point)
            || self.links.get(point + 1).is_some_and(|link| link.weights.is_empty())
    }
}

/// A grid in place of the model's own, with the same start and events.
#[derive(Clone)]
pub struct Grid {
    pub step: f64,
    /// `None` keeps the model's end.
    pub end: Option<f64>,
    /// Further points.
    pub between: Rc<[f64]>,
}
