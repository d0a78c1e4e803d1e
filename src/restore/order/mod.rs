//! The search for an order of repairs or a timetable. It is optimistic, and gives the bound.

pub mod bound;
mod crews;
mod exact;
mod exact_crews;
mod exact_routes;
mod fewest;
mod greedy;
mod halving;
pub mod linear;
mod polish;
mod repairs;
mod sets;
pub mod timetable;

use crate::diag::{Diagnostic, Fallible, list_some};
use crate::restore::damage::list::Damage;
use crate::restore::damage::schedule::{Crews, Repair, hours};
use crate::restore::topology::Grid;
use exact_crews::Moments;
use repairs::Budget;

pub use fewest::Fewest;
pub use repairs::Repairs;

/// The table of sets doubles with each item.
const MOST_EXACT_ITEMS: usize = 16;

#[derive(Clone, PartialEq)]
pub enum Method {
    /// Exact where that is affordable, and else the search.
    Best,
    Exact,
    Utilization,
    Search,
    Given(Vec<usize>),
}

impl Method {
    pub fn choose(grid: &Grid, given: Option<&str>) -> Fallible<Self> {
        let count = grid.damaged.len();
        Ok(match given {
            None => Self::Best,
            Some("search") => Self::Search,
            Some("exact") if count <= MOST_EXACT_ITEMS => Self::Exact,
            Some("exact") => {
                let fault = format!(
                    "an exact order takes at most {MOST_EXACT_ITEMS} damaged items, and there are {count}"
                );
                return Err(Diagnostic::plain(fault).hint("use `--order search`"));
            }
            Some("utilization" | "utilisation") => Self::Utilization,
            Some(list) => Self::Given(given_order(grid, list)?),
        })
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Exact => "exact",
            Self::Utilization => "utilization",
            Self::Best | Self::Search => "search",
            Self::Given(_) => "given",
        }
    }

    fn tries_every_set(&self, repairs: &Repairs) -> bool {
        let count = repairs.items.len();
        let is_affordable =
            count <= MOST_EXACT_ITEMS && repairs.effort.affords_exact(count, repairs.buses());
        *self == Self::Exact || (*self != Self::Search && is_affordable)
    }

    pub fn fewest(&self, repairs: &Repairs) -> Fewest {
        fewest::fewest(repairs, self.tries_every_set(repairs))
    }

    /// The order of the repairs, and the method that gave it.
    pub fn order(self, repairs: &Repairs) -> (Vec<usize>, Self) {
        match self.fixed_order(repairs) {
            Some(order) => (order, self),
            None if self.tries_every_set(repairs) => (exact::order(repairs), Self::Exact),
            None => (search(repairs), Self::Search),
        }
    }

    fn fixed_order(&self, repairs: &Repairs) -> Option<Vec<usize>> {
        match self {
            Self::Utilization => Some(repairs.by_utilization()),
            Self::Given(order) => {
                Some(order.iter().copied().filter(|item| repairs.items.contains(item)).collect())
            }
            _ => None,
        }
    }

    /// The crews' repairs in the order in which they end, and the method that gave them.
    pub fn schedule(self, repairs: &Repairs, crews: &Crews) -> Fallible<(Vec<Repair>, Self)> {
        if let Some(order) = self.fixed_order(repairs) {
            return Ok((crews.schedule(&order), self));
        }
        match self.tries_every_set(repairs).then(|| exact_schedule(repairs, crews)).flatten() {
            Some(schedule) => Ok((schedule, Self::Exact)),
            None if self == Self::Exact => {
                let fault = "these crews and hours have too many schedules for an exact one";
                Err(Diagnostic::plain(fault).hint("use `--order search`, or raise `--effort`"))
            }
            None => Ok((crews.schedule(&search_for_crews(repairs, crews)), Self::Search)),
        }
    }
}

/// `None` if there are too many.
fn exact_schedule(repairs: &Repairs, crews: &Crews) -> Option<Vec<Repair>> {
    let Repairs { items, effort, .. } = repairs;
    match &crews.roster {
        None => Moments::new(items, crews, effort.exact_moments())
            .map(|moments| crews.schedule(&moments.best_list(repairs))),
        Some(roster) => (exact_routes::count(items.len(), crews.count) <= effort.exact_schedules())
            .then(|| exact_routes::best(repairs, crews, roster)),
    }
}

fn given_order(grid: &Grid, list: &str) -> Fallible<Vec<usize>> {
    let listed = Damage::listed(&grid.network, list, "--order");
    let order =
        listed.map_err(|error| error.suggest(list, ["exact", "search", "utilization"]))?.items;
    for (these, those, fault) in [
        (&order, &grid.damaged, "names {}, which is not damaged"),
        (&grid.damaged, &order, "leaves out the damaged {}"),
    ] {
        let odd = these.iter().filter(|item| !those.contains(item));
        let odd = Vec::from_iter(odd.map(|item| grid.item(*item).name(&grid.network)));
        if !odd.is_empty() {
            return Err(Diagnostic::plain(format!(
                "--order {}",
                fault.replace("{}", &list_some(odd, 10))
            )));
        }
    }
    Ok(order)
}

/// Builds orders from the best paths of repairs, and one by halving. Each is improved by moving repairs.
fn search(repairs: &Repairs) -> Vec<usize> {
    let (Repairs { delivery, start, effort, .. }, count) = (*repairs, repairs.items.len());
    let fallback = repairs.by_utilization();
    let total = |order: &[usize]| {
        start.follow(delivery, order).iter().map(|state| state.value).sum::<f64>()
    };
    let mut best = (f64::NEG_INFINITY, fallback.clone());
    let mut consider = |order: Vec<usize>| {
        let total = total(&order);
        if total > best.0 + 1e-7 * total {
            best = (total, order);
        }
    };
    let budget = Budget::until(repairs, effort.path_solves(count));
    let attempts =
        if effort.affords_detail(count, repairs.buses()) { effort.path_attempts(count) } else { 0 };
    for attempt in (0..attempts).take_while(|attempt| *attempt == 0 || budget.left() >= 4 * count) {
        let order = greedy::order(delivery, start, &fallback, attempt, &budget);
        consider(polish::improve(delivery, start, order, &budget));
    }
    if attempts == 0 || !repairs.must_stop() {
        let order = halving::order(repairs, &fallback, &|_| 1.0);
        repairs.solve_along(&order);
        consider(polish::improve(delivery, start, order, &Budget::for_polish(repairs)));
    }
    best.1
}

fn search_for_crews(repairs: &Repairs, crews: &Crews) -> Vec<usize> {
    let fallback = repairs.by_utilization();
    let mut lists = vec![halving::order(repairs, &fallback, &|item| hours(crews.durations[item]))];
    if repairs.effort.affords_detail(fallback.len(), repairs.buses()) {
        lists.extend([halving::order(repairs, &fallback, &|_| 1.0), fallback]);
    }
    crews::improve(repairs, crews, lists)
}
