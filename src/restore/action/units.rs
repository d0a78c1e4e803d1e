//! What does not change during a timed plan: the units and how they start, the repairs' times, and the pace.

use crate::diag::{Diagnostic, Fallible, list_some};
use crate::input::{Given, Table};
use crate::restore::rows::Rows;
use crate::restore::topology::Grid;

const COLUMNS: [&str; 8] = [
    "generator",
    "black_start",
    "crank_mw",
    "crank_min",
    "ramp_mw_per_min",
    "earliest_min",
    "latest_min",
    "pmax_mw",
];
/// It stands for a ramp with no limit, so that units can still share by their ramps.
const FASTEST_RAMP: f64 = 1e6;
/// In MW or in minutes.
pub const LARGEST: f64 = 1e8;

/// In MW and minutes. Its powers include what its auxiliaries draw.
#[derive(Clone)]
pub struct Unit {
    pub is_black_start: bool,
    pub crank_mw: f64,
    pub crank_min: f64,
    pub ramp: f64,
    pub earliest: f64,
    pub latest: f64,
    pub pmax: f64,
    /// What it can hold in a steady state, within its governor's range too.
    pub least: f64,
    pub most: f64,
}

impl Unit {
    /// One of which no table says anything.
    pub fn plain(pmax: f64, (least, most): (f64, f64), ramp: f64) -> Self {
        let (is_black_start, latest) = (false, f64::INFINITY);
        Self {
            is_black_start,
            crank_mw: 0.0,
            crank_min: 0.0,
            ramp,
            earliest: 0.0,
            latest,
            pmax,
            least,
            most,
        }
    }

    /// The most that it makes so long after its start.
    pub fn capability(&self, age: f64) -> f64 {
        (self.ramp * (age - self.crank_min)).min(self.pmax).max(0.0)
    }

    /// How long after its start it can make so much.
    pub fn age_for(&self, mw: f64) -> f64 {
        self.crank_min + mw.min(self.most) / self.ramp
    }
}

#[derive(Clone)]
pub struct Scene<'a> {
    pub grid: &'a Grid,
    /// By generator.
    pub units: Vec<Unit>,
    /// By item, the minute at which its repair ends.
    pub ready: Vec<f64>,
    /// By load, what each MW counts for.
    pub priority: Vec<f64>,
    pub switch_min: f64,
    pub block_min: f64,
    pub cold_factor: f64,
    pub cold_min: f64,
}

impl Scene<'_> {
    /// With the buses at its ends; infinite for one that is out of service for good.
    pub fn line_ready(&self, line: usize) -> f64 {
        let (grid, (from, to)) = (self.grid, self.grid.ends[line]);
        self.ready[line].max(self.ready[grid.bus_item(from)]).max(self.ready[grid.bus_item(to)])
    }

    pub fn unit_ready(&self, generator: usize) -> f64 {
        let bus = self.grid.bus_item(self.bus_of(generator));
        self.ready[self.grid.generator_item(generator)].max(self.ready[bus])
    }

    /// The first minute at which it may start.
    pub fn unit_start(&self, generator: usize) -> f64 {
        self.unit_ready(generator).max(self.units[generator].earliest)
    }

    pub fn bus_of(&self, generator: usize) -> usize {
        self.grid.bus_of(self.grid.generator_item(generator))
    }
}

/// Puts the table's figures in place of those that the `units` have.
pub fn read_units(
    given: &Given<Table>,
    grid: &Grid,
    units: &mut [Unit],
) -> Fallible<Vec<Diagnostic>> {
    let (rows, generators) = (Rows::read(given, &COLUMNS[..5], &[])?, &grid.network.generators);
    let mut is_listed = vec![false; units.len()];
    for record in rows.records() {
        let place = record.place("generator", generators.iter().map(|generator| generator.id))?;
        let place = record.filled("generator", place)?;
        let (unit, id) = (&mut units[place], generators[place].id);
        if std::mem::replace(&mut is_listed[place], true) {
            return Err(record.refusal(format!("generator {id} is listed twice")));
        }
        let amount = |column: &str| record.number(column, 0.0..=LARGEST);
        let limit = |column: &str| record.number(column, 0.0..=f64::INFINITY);
        unit.is_black_start = match record.text("black_start").as_deref() {
            None | Some("0" | "false") => false,
            Some("1" | "true") => true,
            Some(other) => {
                return Err(record.refusal(format!("`black_start` is 0 or 1, not `{other}`")));
            }
        };
        unit.crank_mw = amount("crank_mw")?.unwrap_or(0.0);
        unit.crank_min = amount("crank_min")?.unwrap_or(0.0);
        unit.ramp = limit("ramp_mw_per_min")?.unwrap_or(FASTEST_RAMP).min(FASTEST_RAMP);
        unit.earliest = amount("earliest_min")?.unwrap_or(0.0);
        unit.latest = limit("latest_min")?.unwrap_or(f64::INFINITY);
        unit.pmax = limit("pmax_mw")?.map_or(unit.pmax, |most| most.min(unit.pmax));
        unit.most = unit.most.min(unit.pmax);
        if unit.ramp < 1e-6 {
            return Err(record.refusal(format!("generator {id} needs a ramp above 0")));
        } else if unit.latest < unit.earliest {
            return Err(record.refusal("`latest_min` is before `earliest_min`"));
        }
    }
    let in_service = || (0..units.len()).filter(|place| generators[*place].in_service);
    if !in_service().any(|place| units[place].is_black_start) {
        let error = rows.refusal("no unit in service can start by itself".into());
        return Err(error.hint("put 1 under `black_start` for each that can"));
    }
    let absent = in_service().filter(|place| !is_listed[*place]);
    let absent = Vec::from_iter(absent.map(|place| generators[place].id));
    let lack = (!absent.is_empty()).then(|| {
        let names = list_some(absent, 10);
        let message = format!("the table lacks generator {names}, so that starts at once on a live bus, at the default ramp");
        rows.refusal(message).into_warning()
    });
    Ok(lack.into_iter().chain(rows.left_out(&COLUMNS)).collect())
}
