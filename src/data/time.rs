//! Time grids, and the collocation methods that tie their points together.

use super::numbers::key_bits;

/// An event has a point this much earlier, relatively, which still sees the old network.
const JUST_BEFORE: f64 = 1e-11;

#[derive(Clone, Copy, PartialEq)]
pub enum Method {
    Trapezoidal,
    BackwardEuler,
    /// Radau IIA with three stages, of order 5.
    Radau,
}

pub const METHODS: [(&str, Method); 3] = [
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
}

impl TimeGrid {
    pub fn new(from: f64, to: f64, step: f64, events: &[f64], method: Method) -> Self {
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
        Self { step, times, links }
    }

    /// The point at a time of the grid, give or take rounding.
    pub fn point(&self, time: f64) -> usize {
        let is_earlier = |own: &f64| *own < time && key_bits(*own) != key_bits(time);
        self.times.partition_point(is_earlier).min(self.times.len() - 1)
    }

    /// The last point of the step that follows this point.
    pub fn step_end(&self, from: usize) -> Option<usize> {
        Some(self.links.get(from + 1)?.end)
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

/// A grid in place of the model's own, with the same start and events.
#[derive(Clone, Copy)]
pub struct Grid {
    pub step: f64,
    /// `None` keeps the model's end.
    pub end: Option<f64>,
}
