//! The `gencost` table, converted from megawatts to per unit.

use super::fields::{Fields, Row};
use crate::grid::conventions::whole_number;
use crate::grid::validate::check_cost;
use crate::grid::{Cost, Network};
use crate::input::InputError;

/// The model, the start-up and shut-down costs, and the count.
pub(super) const LEADING_COLUMNS: usize = 4;

pub(super) fn read(fields: &mut Fields, network: &mut Network) -> Result<(), InputError> {
    let Some(table) = fields.table("gencost", LEADING_COLUMNS)? else { return Ok(()) };
    let (rows, count) = (table.rows().len(), network.generators.len());
    if ![0, count, 2 * count].contains(&rows) {
        return Err(table
            .error(&format!("has {rows} rows for {count} generators"))
            .with_hint("give one row for each generator, and one more each for reactive costs"));
    }
    for (index, row) in table.rows().enumerate() {
        let generator = &mut network.generators[index % count];
        let cost = match cost(&row, &format!("generator {}", generator.id), network.base_mva) {
            Ok(cost) => Some(cost),
            Err(_) if !generator.in_service => None,
            Err(error) => return Err(error),
        };
        if index < count {
            generator.cost = cost;
        } else {
            generator.reactive_cost = cost;
        }
    }
    Ok(())
}

pub(super) fn cost(row: &Row, owner: &str, base_mva: f64) -> Result<Cost, InputError> {
    let refuse = |fault: String| row.error(format!("{owner} {fault}"));
    let [model, _, _, count] = row.first();
    // Whatever follows the stated count only pads the row.
    let values = |each: u64| {
        let length = whole_number(count).and_then(|count| usize::try_from(count * each).ok());
        length.and_then(|length| row.values[LEADING_COLUMNS..].get(..length)).ok_or_else(|| {
            refuse(format!("has a cost of {count} terms or points, which its row does not hold"))
        })
    };
    let cost = match model {
        1.0 => {
            let pairs = values(2)?.chunks_exact(2);
            let mut points: Vec<_> = pairs.map(|pair| (pair[0] / base_mva, pair[1])).collect();
            points.dedup();
            Cost::Piecewise(points)
        }
        2.0 => {
            let rising = (0..).zip(values(1)?.iter().rev());
            Cost::Polynomial(rising.map(|(power, term)| term * base_mva.powi(power)).collect())
        }
        _ => {
            return Err(refuse(format!("has the unknown cost model {model}"))
                .with_hint("the models are 1 (piecewise linear) and 2 (polynomial)"));
        }
    };
    check_cost(&cost).map_err(refuse)?;
    Ok(cost)
}
