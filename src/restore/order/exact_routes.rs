//! The best routes for crews that differ: every schedule is tried, but for those that already cost too much.
//!
//! As for the best order, only the sets of repairs on the best schedule are solved.

use super::repairs::Repairs;
use super::sets::Sets;
use crate::restore::damage::schedule::{Crews, Repair, Roster, Ticks, hours};

struct Search<'a> {
    items: &'a [usize],
    crews: &'a Crews,
    roster: &'a Roster,
    /// For each set of repairs, no more than the load that is out.
    lost: Vec<f64>,
    /// When and where each crew is free; `None` once it has gone home.
    free: Vec<Option<(Ticks, usize)>>,
    /// Each repair that is begun, with its bit.
    taken: Vec<(Repair, usize)>,
    best: (f64, Vec<(Repair, usize)>),
}

/// How many schedules there are, at the most.
pub fn count(items: usize, crews: usize) -> f64 {
    (0..items).map(|item| (item + crews) as f64).product()
}

/// In the order in which the repairs end.
pub fn best(repairs: &Repairs, crews: &Crews, roster: &Roster) -> Vec<Repair> {
    let mut sets = Sets::new(repairs);
    let everything = sets.everything();
    sets.value(everything);
    loop {
        let whole = sets.hope(everything);
        let mut search = Search {
            items: repairs.items,
            crews,
            roster,
            lost: (0..=everything).map(|set| (whole - sets.hope(set)).max(0.0)).collect(),
            free: roster.crews.iter().map(|crew| Some((crew.start, crew.depot))).collect(),
            taken: Vec::new(),
            best: (f64::INFINITY, Vec::new()),
        };
        search.extend(0, (0, 0), 0.0);
        let mut schedule = search.best.1;
        schedule.sort_by_key(|(repair, _)| repair.end);
        let passed =
            schedule.iter().scan(0, |set, (_, bit)| Some(std::mem::replace(set, *set | 1 << bit)));
        if !sets.solve(&Vec::from_iter(passed)) {
            return schedule.into_iter().map(|(repair, _)| repair).collect();
        }
    }
}

impl Search<'_> {
    /// The cost is that up to `now`, when the set `done` is repaired. The crew that is free first chooses next.
    fn extend(&mut self, begun: usize, (mut now, mut done): (Ticks, usize), mut cost: f64) {
        let is_whole = begun + 1 == self.lost.len();
        let free = self.free.iter().enumerate().filter_map(|(crew, free)| Some(((*free)?, crew)));
        let next = free.min_by_key(|((time, _), _)| *time).filter(|_| !is_whole);
        let until = next.map_or(Ticks::MAX, |((time, _), _)| time);
        while let Some((end, bit)) = (self.taken.iter())
            .filter(|(repair, bit)| done >> bit & 1 == 0 && repair.end <= until)
            .map(|(repair, bit)| (repair.end, *bit))
            .min()
        {
            cost += hours(end - now) * self.lost[done];
            (now, done) = (end, done | 1 << bit);
        }
        let Some(((time, site), crew)) = next else {
            if is_whole && cost < self.best.0 {
                self.best = (cost, self.taken.clone());
            }
            return;
        };
        cost += hours(time - now) * self.lost[done];
        if cost >= self.best.0 {
            return;
        }
        for (bit, &item) in self.items.iter().enumerate() {
            if begun >> bit & 1 == 0 && self.roster.crews[crew].can_repair[item] {
                let repair = self.crews.repair(item, crew, (time, site));
                self.free[crew] = Some((repair.end, self.roster.site_of[item]));
                self.taken.push((repair, bit));
                self.extend(begun | 1 << bit, (time, done), cost);
                self.taken.pop();
            }
        }
        self.free[crew] = None;
        self.extend(begun, (time, done), cost);
        self.free[crew] = Some((time, site));
    }
}
