//! The order of repairs.

mod exact;
mod greedy;
mod polish;

use super::damage::branch_list;
use super::delivery::Delivery;
use super::progression::{Progress, with_lines};
use super::topology::Grid;
use crate::diag::{Diagnostic, Fallible, list_some};
use crate::solver::Settings;

const MOST_EXACT_LINES: usize = 16;
/// By default `exact` is used up to this many sets of lines times buses.
const AFFORDABLE: usize = 250_000;
/// The search's effort is counted in island solves, not seconds, so that its result is always the same.
const SOLVES_PER_LINE: usize = 20;
const LEAST_SOLVES: usize = 1000;
/// Even with every island known, an attempt takes work that grows with the square of the lines.
const ATTEMPT_WORK: usize = 30_000;
const MOST_ATTEMPTS: usize = 24;

pub enum Method {
    Exact,
    Utilization,
    Search,
    Given(Vec<usize>),
}

impl Method {
    pub fn choose(grid: &Grid, given: Option<&str>) -> Fallible<Self> {
        let lines = grid.damaged.len();
        Ok(match given {
            None if lines <= 12 && grid.network.buses.len() << lines <= AFFORDABLE => Self::Exact,
            None | Some("search") => Self::Search,
            Some("exact") if lines <= MOST_EXACT_LINES => Self::Exact,
            Some("exact") => return Err(Diagnostic::plain(format!("an exact order takes at most {MOST_EXACT_LINES} damaged lines, and there are {lines}")).hint("use `--order search`")),
            Some("utilization" | "utilisation") => Self::Utilization,
            Some(list) => {
                let order = branch_list(&grid.network, list, "--order").map_err(|error| error.suggest(list, ["exact", "search", "utilization"]))?;
                for (these, those, fault) in [(&order, &grid.damaged, "names branch {}, which is not damaged"), (&grid.damaged, &order, "leaves out the damaged branch {}")] {
                    let odd: Vec<u64> = these.iter().filter(|line| !those.contains(line)).map(|line| grid.network.lines[*line].id).collect();
                    if !odd.is_empty() {
                        return Err(Diagnostic::plain(format!("--order {}", fault.replace("{}", &list_some(odd, 10)))));
                    }
                }
                Self::Given(order)
            }
        })
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Exact => "exact",
            Self::Utilization => "utilization",
            Self::Search => "search",
            Self::Given(_) => "given",
        }
    }

    pub fn order(&self, delivery: &Delivery, start: &Progress, settings: &Settings) -> Vec<usize> {
        match self {
            Self::Exact => exact::order(delivery, start, settings),
            Self::Utilization => by_utilization(delivery, start),
            Self::Search => search(delivery, start, settings),
            Self::Given(order) => order.clone(),
        }
    }
}

/// The line that carries the most active power in the intact grid comes first.
fn by_utilization(delivery: &Delivery, start: &Progress) -> Vec<usize> {
    let grid = delivery.grid;
    let mut carried = vec![0.0; grid.ends.len()];
    for island in grid
        .partition(&with_lines(&with_lines(&start.closed, &start.waiting), &grid.damaged))
        .islands
        .iter()
        .filter(|island| grid.has_source(island))
    {
        // Rounded, so that parallel lines keep their order whatever the solver's last digits.
        island
            .lines
            .iter()
            .zip(delivery.flows(island).unwrap_or_default())
            .for_each(|(line, flow)| carried[*line] = (flow.abs() * 1e4).round());
    }
    let mut order = grid.damaged.clone();
    order.sort_by(|a, b| carried[*b].total_cmp(&carried[*a]));
    order
}

/// How much work the search may still do.
pub struct Budget<'a> {
    delivery: &'a Delivery<'a>,
    settings: &'a Settings,
    solves: usize,
}

impl Budget<'_> {
    fn left(&self) -> usize {
        self.settings.report(|| {
            format!(
                "searching for an order: {} of at most {} islands solved",
                self.delivery.solves(),
                self.solves
            )
        });
        if self.settings.out_of_time() || self.delivery.first_error().is_err() {
            0
        } else {
            self.solves.saturating_sub(self.delivery.solves())
        }
    }
}

/// Builds an order from the best paths of lines and improves it by moving lines; then again with
/// other choices among the good paths, for as long as the budget lasts.
fn search(delivery: &Delivery, start: &Progress, settings: &Settings) -> Vec<usize> {
    let lines = delivery.grid.damaged.len();
    let budget = Budget { delivery, settings, solves: (SOLVES_PER_LINE * lines).max(LEAST_SOLVES) };
    let mut best = (f64::NEG_INFINITY, by_utilization(delivery, start));
    let fallback = best.1.clone();
    for attempt in 0..(ATTEMPT_WORK / (lines * lines).max(1)).clamp(1, MOST_ATTEMPTS) {
        if attempt > 0 && budget.left() < 4 * lines {
            break;
        }
        let order = polish::improve(
            delivery,
            start,
            greedy::order(delivery, start, &fallback, attempt, &budget),
            &budget,
        );
        let total: f64 = start.follow(delivery, &order).iter().map(|state| state.value).sum();
        if total > best.0 + 1e-7 * total {
            best = (total, order);
        }
    }
    best.1
}
