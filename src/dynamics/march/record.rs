//! The values that a march has found, laid out as over the whole grid.

use rustc_hash::FxHashMap;

use crate::check::DeclId;
use crate::lower::{Stretch, Track};

struct Kept {
    values: Vec<f64>,
    lines: usize,
    inner: usize,
    /// Of each line, at the first point and at the latest. NaN where it has none.
    rates: [Vec<f64>; 2],
}

pub struct Record {
    points: usize,
    latest: usize,
    kept: FxHashMap<DeclId, Kept>,
}

impl Record {
    pub fn new(points: usize) -> Self {
        Self { points, latest: 0, kept: FxHashMap::default() }
    }

    /// Takes the values in one of a stretch's slots as those of this point.
    pub fn keep(&mut self, stretch: &Stretch, x: &[f64], slot: usize, point: usize) {
        self.latest = point;
        for track @ &Track { decl, first, lines, inner, has_time, .. } in &stretch.tracks {
            let length = if has_time { lines * self.points } else { lines };
            let fresh =
                || Kept { values: vec![0.0; length], lines, inner, rates: Default::default() };
            let values = &mut self.kept.entry(decl).or_insert_with(fresh).values;
            if !has_time {
                values.copy_from_slice(&x[first..][..lines]);
                continue;
            }
            for line in 0..lines {
                values[track.entry(line, point, self.points)] =
                    x[first + track.entry(line, slot, stretch.points.len())];
            }
        }
    }

    /// Those at the stretch's end, and at its start too if that is the first point.
    pub fn keep_rates(&mut self, stretch: &Stretch, x: &[f64], with_first: bool) {
        let slots = stretch.points.len();
        for track in stretch.tracks.iter().filter(|track| track.has_time) {
            let Some(kept) = self.kept.get_mut(&track.decl) else { continue };
            for (rates, slot) in
                kept.rates.iter_mut().zip([0, slots - 1]).skip(usize::from(!with_first))
            {
                let rate = |line| {
                    track.rates[track.entry(line, slot, slots)]
                        .map_or(f64::NAN, |own| x[own as usize])
                };
                *rates = (0..track.lines).map(rate).collect();
            }
        }
    }

    /// Takes what is known of the first point as known of this one.
    pub fn hold_until(&mut self, point: usize) {
        for Kept { values, inner, lines, rates } in self.kept.values_mut() {
            if values.len() == *lines * self.points {
                for block in values.chunks_mut((*inner).max(1) * self.points) {
                    block.copy_within(..*inner, point * *inner);
                }
                rates[1] = rates[0].clone();
            }
        }
    }

    /// Fixes what is known up to the point `from`. `None` if the stretch needs what was not kept.
    pub fn fix_history(&self, stretch: &mut Stretch, from: usize) -> Option<()> {
        let Stretch { problem, points, tracks, .. } = stretch;
        tracks.iter().find(|track| track.has_time)?;
        for track in tracks.iter().filter(|_| from > 0) {
            let kept = self
                .kept
                .get(&track.decl)
                .filter(|kept| (kept.lines, kept.inner) == (track.lines, track.inner))?;
            if !track.has_time {
                (track.first..)
                    .zip(&kept.values)
                    .for_each(|(variable, value)| problem.fix(variable, *value));
                continue;
            }
            for (slot, point) in points.iter().enumerate().filter(|(_, point)| **point <= from) {
                for line in 0..track.lines {
                    let entry = track.entry(line, slot, points.len());
                    problem.fix(
                        track.first + entry,
                        kept.values[track.entry(line, *point, self.points)],
                    );
                    if let Some(rate) = track.rates[entry] {
                        let value = kept.rates[usize::from(*point > 0)]
                            .get(line)
                            .filter(|own| !own.is_nan())?;
                        problem.fix(rate as usize, *value);
                    }
                }
            }
        }
        Some(())
    }

    pub fn into_values(self) -> FxHashMap<DeclId, Vec<f64>> {
        let filled = |(decl, Kept { mut values, lines, inner, .. })| {
            for block in values.chunks_mut(inner.max(1) * self.points).filter(|_| lines > 0) {
                let unreached = (self.latest + 1) * inner..block.len();
                unreached.for_each(|at| block[at] = block[at - inner]);
            }
            (decl, values)
        };
        self.kept.into_iter().map(filled).collect()
    }
}
