//! The values that a march has found, and the polynomials that join them.

use rustc_hash::FxHashMap;

use crate::check::DeclId;
use crate::data::TimeGrid;
use crate::lower::{Track, Trajectories};

pub const HIGHEST_ORDER: usize = 5;
/// So many points are worked out at a time, and then turned from rows into trajectories.
const BATCH: usize = 16;

/// Of the newest node first.
pub type Weights = [f64; HIGHEST_ORDER + 1];

/// The weights of the values at `nodes` in their polynomial at `time`.
pub fn lagrange(nodes: &[f64], time: f64) -> Weights {
    std::array::from_fn(|own| {
        let Some(node) = nodes.get(own) else { return 0.0 };
        let others = nodes.iter().enumerate().filter(|(other, _)| *other != own);
        others.map(|(_, other)| (time - other) / (node - other)).product()
    })
}

/// A sum of rows whose weights add up to 1. What they all share comes out exactly.
pub fn blend<'a>(weights: &[f64], mut rows: impl Iterator<Item = &'a [f64]>, out: &mut [f64]) {
    let Some(first) = rows.next().map(|row| &row[..out.len()]) else { return };
    out.copy_from_slice(first);
    crate::linalg::vectorised(
        #[inline(always)]
        || {
            for (weight, row) in weights[1..].iter().zip(&mut rows) {
                let terms = out.iter_mut().zip(row.iter().zip(first));
                terms.for_each(|(sum, (value, first))| *sum += weight * (value - first));
            }
        },
    );
}

struct Node {
    time: f64,
    /// Its step serves up to here, which is earlier where an event cut it.
    until: f64,
    /// The degree of the polynomial that leads to it. 0 where time begins afresh.
    order: usize,
    values: Box<[f64]>,
}

/// In the step to one node, a limited state has a polynomial of its own.
pub struct Patch {
    pub position: usize,
    pub values: Weights,
    pub within: [f64; 2],
}

#[derive(Default)]
pub struct Trace {
    nodes: Vec<Node>,
    patches: FxHashMap<usize, Vec<Patch>>,
}

/// Where in a trace a time lies.
pub struct Sample {
    node: usize,
    weights: Weights,
}

/// A time, and every quantity there.
pub type Row<'a> = (f64, &'a [f64]);

impl Trace {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn end(&self) -> Option<f64> {
        self.nodes.last().map(|node| node.until)
    }

    pub fn push(&mut self, time: f64, order: usize, values: Box<[f64]>) {
        let order = order.min(self.nodes.last().map_or(0, |last| last.order + 1));
        self.nodes.push(Node { time, until: time, order, values });
    }

    pub fn patch(&mut self, patch: Patch) {
        self.patches.entry(self.nodes.len() - 1).or_default().push(patch);
    }

    pub fn cut(&mut self, time: f64) {
        self.nodes.last_mut().into_iter().for_each(|node| node.until = time);
    }

    /// Each step: when it begins and ends, and the latest three nodes if it has them. A fresh beginning has no length.
    pub fn steps(&self) -> impl Iterator<Item = ([f64; 2], Option<[Row<'_>; 3]>)> {
        (1..self.nodes.len()).map(|at| {
            let node = |back: usize| (self.nodes[at - back].time, &*self.nodes[at - back].values);
            let is_bent = self.nodes[at].order > 0 && self.nodes[at - 1].order > 0;
            ([self.nodes[at - 1].until, self.nodes[at].until], is_bent.then(|| [0, 1, 2].map(node)))
        })
    }

    pub fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.nodes.iter().map(|node| &*node.values)
    }

    /// At a jump it is the value after. Past the end, the last polynomial goes on.
    pub fn sample(&self, time: f64) -> Sample {
        let node = self.nodes.partition_point(|own| own.until <= time).min(self.nodes.len() - 1);
        let order = self.nodes[node].order;
        let times: Weights = std::array::from_fn(|back| self.nodes[node - back.min(order)].time);
        Sample { node, weights: lagrange(&times[..=order], time) }
    }

    /// The values from the position `first` on.
    pub fn read(&self, Sample { node, weights }: &Sample, first: usize, out: &mut [f64]) {
        let nodes = self.nodes[node - self.nodes[*node].order..=*node].iter().rev();
        blend(weights, nodes.map(|own| &own.values[first..]), out);
        for Patch { position, values, within } in self.patches.get(node).into_iter().flatten() {
            if let Some(value) = position.checked_sub(first).and_then(|at| out.get_mut(at)) {
                blend(
                    weights,
                    values.iter().map(std::slice::from_ref),
                    std::slice::from_mut(value),
                );
                *value = value.max(within[0]).min(within[1]);
            }
        }
    }
}

/// A trace, read at the points of a grid. Those that it did not reach hold its last values.
pub struct Recording {
    pub trace: Trace,
    pub tracks: Vec<Track>,
    /// The variables without time.
    pub constants: FxHashMap<DeclId, Vec<f64>>,
    /// It has one node for each point.
    pub is_on_grid: bool,
    pub samples: Vec<Sample>,
}

impl Recording {
    pub fn locate(&mut self, grid: &TimeGrid) {
        let Some(end) = self.trace.end() else { return };
        let sample = |(point, time): (usize, &f64)| match self.is_on_grid {
            true => Sample { node: point.min(self.trace.len() - 1), weights: [0.0; _] },
            false => self.trace.sample(time.min(end)),
        };
        self.samples = grid.times.iter().enumerate().map(sample).collect();
    }

    /// Each declaration over time, with the position of its first quantity.
    pub fn positions(tracks: &[Track]) -> impl Iterator<Item = (&Track, usize)> {
        tracks
            .iter()
            .filter(|track| track.has_time)
            .scan(0, |next, track| Some((track, std::mem::replace(next, *next + track.lines))))
    }
}

impl Trajectories for Recording {
    fn of(&self, decl: DeclId, is_rate: bool) -> Option<Vec<f64>> {
        let Some((track, mut first)) = Self::positions(&self.tracks).find(|own| own.0.decl == decl)
        else {
            return self.constants.get(&decl).filter(|_| !is_rate).cloned();
        };
        let (lines, points) = (track.lines, self.samples.len());
        if is_rate {
            let width: usize = Self::positions(&self.tracks).map(|own| own.0.lines).sum();
            first += Some(width).filter(|_| self.trace.rows().all(|row| row.len() > width))?;
        }
        let (mut values, mut rows) = (vec![0.0; lines * points], vec![0.0; lines * BATCH]);
        for (batch, samples) in self.samples.chunks(BATCH).enumerate().filter(|_| lines > 0) {
            let each = samples.iter().zip(rows.chunks_exact_mut(lines));
            each.for_each(|(sample, row)| self.trace.read(sample, first, row));
            for line in 0..lines {
                let own = values[track.entry(line, batch * BATCH, points)..]
                    .iter_mut()
                    .step_by(track.inner);
                own.zip(rows[line..samples.len() * lines].iter().step_by(lines))
                    .for_each(|(to, from)| *to = *from);
            }
        }
        Some(values)
    }
}
