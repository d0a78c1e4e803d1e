//! Crews that take the repairs of a list in turn, each as soon as it is free.

/// Time in whole millionths of an hour, so that repairs which end together do so exactly.
pub type Ticks = u64;

const TICKS_AN_HOUR: f64 = 1e6;

pub fn ticks(hours: f64) -> Ticks {
    (hours * TICKS_AN_HOUR).round() as Ticks
}

pub fn hours(ticks: Ticks) -> f64 {
    ticks as f64 / TICKS_AN_HOUR
}

pub struct Crews {
    pub count: usize,
    /// By item.
    pub durations: Vec<Ticks>,
}

#[derive(Clone, Copy)]
pub struct Repair {
    pub item: usize,
    pub crew: usize,
    pub start: Ticks,
    pub end: Ticks,
}

impl Crews {
    /// In the order in which the repairs end.
    pub fn schedule(&self, list: &[usize]) -> Vec<Repair> {
        let mut free_at = vec![0; self.count.min(list.len())];
        let mut assign = |item: &usize| {
            let crew = (0..free_at.len()).min_by_key(|crew| free_at[*crew]).unwrap_or(0);
            let start = free_at[crew];
            free_at[crew] += self.durations[*item];
            Repair { item: *item, crew, start, end: free_at[crew] }
        };
        let mut repairs = Vec::from_iter(list.iter().map(&mut assign));
        repairs.sort_by_key(|repair| repair.end);
        repairs
    }
}

pub fn items_of(repairs: &[Repair]) -> Vec<usize> {
    repairs.iter().map(|repair| repair.item).collect()
}

/// The integral over hours of `whole` less what is served, which `before` gives for the time before each repair ends.
pub fn shortfall(repairs: &[Repair], whole: f64, before: impl IntoIterator<Item = f64>) -> f64 {
    let mut now = 0;
    let part = |(repair, served): (&Repair, f64)| {
        hours(repair.end - std::mem::replace(&mut now, repair.end)) * (whole - served)
    };
    repairs.iter().zip(before).map(part).sum::<f64>() + 0.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_free_crew_takes_the_next_repair() {
        let crews = Crews { count: 2, durations: [5.0, 2.0, 1.0, 4.0].map(ticks).into() };
        let repairs = crews.schedule(&[0, 1, 2, 3]);
        let shown = Vec::from_iter(
            repairs.iter().map(|own| (own.item, own.crew, hours(own.start), hours(own.end))),
        );
        assert_eq!(shown, [(1, 1, 0.0, 2.0), (2, 1, 2.0, 3.0), (0, 0, 0.0, 5.0), (3, 1, 3.0, 7.0)]);
        assert_eq!(shortfall(&repairs, 10.0, [0.0, 4.0, 5.0, 9.0]), 20.0 + 6.0 + 10.0 + 2.0);
    }
}
