//! Crews that take the repairs of a list in turn. Each repair goes to the crew that would end it first.

/// Time in whole millionths of an hour, so that repairs which end together do so exactly.
pub type Ticks = u64;

const TICKS_AN_HOUR: f64 = 1e6;

pub fn ticks(hours: f64) -> Ticks {
    (hours * TICKS_AN_HOUR).round() as Ticks
}

pub fn hours(ticks: Ticks) -> f64 {
    ticks as f64 / TICKS_AN_HOUR
}

#[derive(Clone)]
pub struct Crews {
    pub count: usize,
    /// By item.
    pub durations: Vec<Ticks>,
    /// Without one the crews are alike, start at once and never travel.
    pub roster: Option<Roster>,
}

/// Sites and depots are places in `journeys`.
#[derive(Clone, Default)]
pub struct Roster {
    pub crews: Vec<Crew>,
    /// By item.
    pub site_of: Vec<usize>,
    pub journeys: Vec<Vec<Ticks>>,
}

#[derive(Clone)]
pub struct Crew {
    pub name: String,
    pub depot: usize,
    pub start: Ticks,
    /// By item.
    pub can_repair: Vec<bool>,
}

#[derive(Clone, Copy)]
pub struct Repair {
    pub item: usize,
    pub crew: usize,
    /// When the crew sets out for it.
    pub departure: Ticks,
    pub start: Ticks,
    pub end: Ticks,
}

impl Crews {
    /// By a crew that is free at this time and site.
    pub fn repair(&self, item: usize, crew: usize, (departure, site): (Ticks, usize)) -> Repair {
        let journey = |roster: &Roster| roster.journeys[site][roster.site_of[item]];
        let start = departure + self.roster.as_ref().map_or(0, journey);
        Repair { item, crew, departure, start, end: start + self.durations[item] }
    }

    /// `None` if no journey takes any time.
    pub fn without_travel(&self) -> Option<Self> {
        let mut crews = self.clone();
        let journeys = crews.roster.as_mut()?.journeys.iter_mut().flatten();
        (journeys.map(std::mem::take).sum::<Ticks>() > 0).then_some(crews)
    }

    /// In the order in which the repairs end.
    pub fn schedule(&self, list: &[usize]) -> Vec<Repair> {
        let roster = self.roster.as_ref();
        let mut free = match roster {
            Some(roster) => roster.crews.iter().map(|crew| (crew.start, crew.depot)).collect(),
            None => vec![(0, 0); self.count.min(list.len())],
        };
        let mut assign = |&item: &usize| {
            let is_able = |crew: &usize| roster.is_none_or(|all| all.crews[*crew].can_repair[item]);
            let offers =
                (0..free.len()).filter(is_able).map(|crew| self.repair(item, crew, free[crew]));
            let repair = offers.min_by_key(|repair| repair.end)?;
            free[repair.crew] = (repair.end, roster.map_or(0, |roster| roster.site_of[item]));
            Some(repair)
        };
        let mut repairs = Vec::from_iter(list.iter().filter_map(&mut assign));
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
        let crews =
            Crews { count: 2, durations: [5.0, 2.0, 1.0, 4.0].map(ticks).into(), roster: None };
        let repairs = crews.schedule(&[0, 1, 2, 3]);
        let shown = Vec::from_iter(
            repairs.iter().map(|own| (own.item, own.crew, hours(own.start), hours(own.end))),
        );
        assert_eq!(shown, [(1, 1, 0.0, 2.0), (2, 1, 2.0, 3.0), (0, 0, 0.0, 5.0), (3, 1, 3.0, 7.0)]);
        assert_eq!(shortfall(&repairs, 10.0, [0.0, 4.0, 5.0, 9.0]), 20.0 + 6.0 + 10.0 + 2.0);
    }
}
