//! What is to be ordered, and how much work that may still take.

use super::linear::Linear;
use crate::restore::effort::Effort;
use crate::restore::pace::Pace;
use crate::restore::steady::delivery::Delivery;
use crate::restore::steady::progression::{Progress, island_with, total_ceiling, with_lines};
use crate::restore::topology::Closed;
use crate::solver::Settings;

/// About this many ceilings take as long as one solve.
const CEILINGS_A_SOLVE: usize = 200;

#[derive(Clone, Copy)]
pub struct Repairs<'a> {
    pub delivery: &'a Delivery<'a>,
    pub linear: &'a Linear<'a>,
    pub start: &'a Progress,
    /// In rising order.
    pub items: &'a [usize],
    pub effort: Effort,
    pub settings: &'a Settings,
}

impl Repairs<'_> {
    pub fn buses(&self) -> usize {
        self.delivery.grid.network.buses.len()
    }

    pub fn must_stop(&self) -> bool {
        self.settings.out_of_time() || self.delivery.first_error().is_err()
    }

    /// Solves the states of an order, and tells how far that has come.
    pub fn solve_along(&self, order: &[usize]) {
        let (grid, mut state) = (self.delivery.grid, self.start.clone());
        let sizes = (0..order.len()).map(|last| {
            island_with(
                self.delivery,
                &self.start.closed,
                &order[..=last],
                grid.bus_of(order[last]),
            )
            .buses
            .len()
        });
        let pace = Pace::new(self.settings, "solving the steps of an order", sizes);
        for (place, item) in order.iter().enumerate() {
            pace.report(place);
            state.look_ahead(self.delivery, &order[place..]);
            state = state.repair(self.delivery, *item).0;
        }
    }

    /// With these repaired, and no line waiting.
    pub fn sound_with(&self, items: &[usize]) -> Closed {
        with_lines(&with_lines(&self.start.closed, &self.start.waiting), items)
    }

    /// The most that can be served with these repaired. Where losses may be negative, that is all the load in reach.
    pub fn sure_ceiling(&self, items: &[usize]) -> f64 {
        let (delivery, closed) = (self.delivery, self.sound_with(items));
        if delivery.ceiling_is_sure {
            return total_ceiling(delivery, &closed);
        }
        let islands = delivery.grid.partition(&closed).islands;
        let live = islands.iter().filter(|island| delivery.grid.has_source(island));
        live.flat_map(|island| delivery.grid.loads_in(island))
            .map(|load| delivery.worth[load].max(0.0))
            .sum()
    }

    /// The item that carries the most active power in the intact grid comes first.
    pub fn by_utilization(&self) -> Vec<usize> {
        let (delivery, grid) = (self.delivery, self.delivery.grid);
        let closed = self.sound_with(self.items);
        let mut carried = vec![0.0; closed.len()];
        // Rounded, so that parallel lines keep their order whatever the solver's last digits.
        let rounded = |mw: f64| (mw.abs() * 1e4).round();
        let has_generators = self.items.last().is_some_and(|last| *last >= grid.generator_item(0));
        for island in
            grid.partition(&closed).islands.iter().filter(|island| grid.has_source(island))
        {
            for (line, flow) in island.lines.iter().zip(delivery.flows(island).unwrap_or_default())
            {
                carried[*line] = rounded(flow);
                for bus in <[usize; 2]>::from(grid.ends[*line]) {
                    carried[grid.bus_item(bus)] += rounded(flow) / 2.0;
                }
            }
            if let Some(state) = has_generators.then(|| delivery.state(island)).flatten() {
                for (generator, pg) in grid.generators_in(island).zip(&state.steady.pg) {
                    carried[grid.generator_item(generator)] = rounded(pg * grid.network.base_mva);
                }
            }
        }
        let mut order = self.items.to_vec();
        order.sort_by(|a, b| carried[*b].total_cmp(&carried[*a]));
        order
    }
}

/// How much work a search may still do, in island solves.
pub struct Budget<'a> {
    repairs: Repairs<'a>,
    solves: usize,
    /// On a large grid ceilings take time too. This many had been asked for when they began to count.
    ceilings_before: Option<usize>,
}

impl<'a> Budget<'a> {
    /// Until so many islands are known.
    pub fn until(repairs: &Repairs<'a>, solves: usize) -> Self {
        Self { repairs: *repairs, solves, ceilings_before: None }
    }

    /// For improving an order whose own states are known.
    pub fn for_polish(repairs: &Repairs<'a>) -> Self {
        let more = repairs.effort.polish_solves(repairs.items.len(), repairs.buses());
        let ceilings_before = Some(repairs.delivery.ceilings_asked());
        Self {
            repairs: *repairs,
            solves: repairs.delivery.solves().saturating_add(more),
            ceilings_before,
        }
    }

    pub fn left(&self) -> usize {
        let Repairs { delivery, settings, .. } = self.repairs;
        let ceilings = self.ceilings_before.map_or(0, |before| delivery.ceilings_asked() - before);
        let spent = delivery.solves() + ceilings / CEILINGS_A_SOLVE;
        settings.report(|| {
            format!("searching for an order: {spent} of at most {} islands solved", self.solves)
        });
        if self.repairs.must_stop() { 0 } else { self.solves.saturating_sub(spent) }
    }
}
