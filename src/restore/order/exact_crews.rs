//! The best schedule: the cheapest path through the moments at which a crew is free.
//!
//! As for the best order, only the sets of repairs on the best path are solved.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::repairs::Repairs;
use super::sets::Sets;
use crate::restore::damage::schedule::{Crews, Ticks, hours};

/// The set that is repaired, and for each repair in hand the time that it still takes and its bit, the soonest first.
type Moment = (usize, Vec<(Ticks, usize)>);

/// A crew takes the item of this bit. Then these sets are in service for so many hours, until the next moment.
struct Choice {
    bit: usize,
    spans: Vec<(usize, f64)>,
    next: usize,
}

/// For each moment, its choices. These lead only to later moments, and the last has none.
pub struct Moments(Vec<Vec<Choice>>);

impl Moments {
    /// `None` if there are more than `most`.
    pub fn new(items: &[usize], crews: &Crews, most: usize) -> Option<Self> {
        let everything = (1 << items.len()) - 1;
        let mut known: IndexSet<Moment, FxBuildHasher> = IndexSet::from_iter([(0, Vec::new())]);
        let mut choices = Vec::new();
        while let Some((done, in_hand)) = known.get_index(choices.len()).cloned() {
            let begun = in_hand.iter().fold(done, |set, (_, bit)| set | 1 << bit);
            let choose = |bit: usize| {
                let (mut done, mut in_hand, mut spans) = (done, in_hand.clone(), Vec::new());
                in_hand.push((crews.durations[items[bit]], bit));
                in_hand.sort_unstable();
                while in_hand.len() == crews.count
                    || (begun | 1 << bit == everything && !in_hand.is_empty())
                {
                    let (time, ended) = in_hand.remove(0);
                    spans.extend((time > 0).then(|| (done, hours(time))));
                    in_hand.iter_mut().for_each(|(left, _)| *left -= time);
                    done |= 1 << ended;
                }
                Choice { bit, spans, next: known.insert_full((done, in_hand)).0 }
            };
            choices
                .push((0..items.len()).filter(|bit| begun >> bit & 1 == 0).map(choose).collect());
            if known.len() > most {
                return None;
            }
        }
        Some(Self(choices))
    }

    /// The order in which the crews take the items.
    pub fn best_list(&self, repairs: &Repairs) -> Vec<usize> {
        let mut sets = Sets::new(repairs);
        sets.value(sets.everything());
        let whole = sets.hope(sets.everything());
        let mut best: Vec<(f64, Option<&Choice>)> = vec![(0.0, None); self.0.len()];
        loop {
            for (moment, choices) in self.0.iter().enumerate().rev() {
                let priced = choices.iter().map(|choice| {
                    let lost: f64 = choice
                        .spans
                        .iter()
                        .map(|(set, hours)| hours * (whole - sets.hope(*set)))
                        .sum();
                    (lost + best[choice.next].0, Some(choice))
                });
                best[moment] = priced.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((0.0, None));
            }
            let path =
                Vec::from_iter(std::iter::successors(best[0].1, |choice| best[choice.next].1));
            if !sets.solve(&Vec::from_iter(
                path.iter().flat_map(|choice| &choice.spans).map(|span| span.0),
            )) {
                return path.iter().map(|choice| repairs.items[choice.bit]).collect();
            }
        }
    }
}
