//! Every rule of a restoration that depends on the size of the grid or of the damage.
//!
//! Work is counted, not timed, so that a plan is the same on every machine. `--effort` multiplies each count.

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Effort(pub f64);

impl Effort {
    pub const FACTORS: std::ops::RangeInclusive<f64> = 0.01..=1000.0;

    fn times(self, count: usize) -> usize {
        (self.0 * count as f64).ceil() as usize
    }

    /// Whether every set of repairs is considered, unless the user says otherwise.
    pub fn affords_exact(self, items: usize, buses: usize) -> bool {
        items < 32 && 1 << items <= self.times(4096) && buses << items <= self.times(250_000)
    }

    /// The most moments, each with the crews' work in hand, that an exact schedule may have.
    pub fn exact_moments(self) -> usize {
        self.times(500_000)
    }

    /// The most schedules of crews that differ, for all to be tried.
    pub fn exact_schedules(self) -> f64 {
        self.0 * 25e6
    }

    /// Whether the search tries paths of repairs, and the bound keeps its repairs whole.
    pub fn affords_detail(self, items: usize, buses: usize) -> bool {
        items * buses <= self.times(50_000)
    }

    /// Island solves for building and improving orders from paths.
    pub fn path_solves(self, items: usize) -> usize {
        self.times((20 * items).max(1000))
    }

    /// Even with every island known, an attempt takes work that grows with the square of the items.
    pub fn path_attempts(self, items: usize) -> usize {
        self.times((30_000 / (items * items).max(1)).clamp(1, 24))
    }

    /// Island solves for improving the linear model's order, or a schedule.
    pub fn polish_solves(self, items: usize, buses: usize) -> usize {
        self.times((10 * items).max(500).min(50_000 / buses.max(1)))
    }

    /// Nodes for each choice of repairs in the linear model.
    pub fn linear_nodes(self) -> usize {
        self.times(20)
    }

    /// Whether those choices are searched for. If not, they are rounded from fractions.
    pub fn affords_whole_choices(self, items: usize, buses: usize) -> bool {
        items * buses <= self.times(250_000)
    }

    /// Points of the plan at which the linear model bounds it.
    pub fn bound_samples(self, is_searched: bool, buses: usize) -> usize {
        self.times(if is_searched { (3000 / buses.max(1)).clamp(8, 64) } else { 8 })
    }

    /// Nodes for switching shunts, generators and lines in one island, which is a last resort.
    pub fn switching_nodes(self) -> usize {
        self.times(40)
    }

    /// A larger island starts from its neighbour, and its shunts are eased off before any such search.
    pub fn most_searched_buses(self) -> usize {
        self.times(150)
    }

    /// Later steps at which a line that cannot close is tried.
    pub fn later_steps(self, buses: usize) -> usize {
        self.times((1500 / buses.max(1)).max(2))
    }

    /// A closing that stalls is solved whole only up to this size, past which that takes gigabytes and minutes.
    pub fn largest_hessian(self) -> usize {
        self.times(300_000)
    }
}
