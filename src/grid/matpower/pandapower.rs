//! What pandapower adds to a MATPOWER struct: branch conductances, and loads that follow the voltage.

use rustc_hash::FxHashMap;

use super::fields::{Fields, Table};
use crate::grid::Network;
use crate::grid::warnings::Warnings;
use crate::input::InputError;

/// Its bus table has this many columns. MATPOWER's has 17 at most, with prices where these have shares.
const BUS_COLUMNS: usize = 18;

pub(super) fn read(
    fields: &mut Fields,
    buses: &Table,
    network: &mut Network,
    warnings: &mut Warnings,
) -> Result<(), InputError> {
    let count = network.lines.len();
    let mut by_branch = |name: &str| match fields.table(name, 0)? {
        None => Ok(vec![0.0; count]),
        Some(table) if table.matrix.data.len() == count => Ok(table.matrix.data),
        Some(table) => Err(table.error(&format!("needs one number for each of {count} branches"))),
    };
    let (g, more_g, more_b) =
        (by_branch("branch_g")?, by_branch("branch_g_asym")?, by_branch("branch_b_asym")?);
    let (more_r, more_x) = (by_branch("branch_r_asym")?, by_branch("branch_x_asym")?);
    for (at, line) in network.lines.iter_mut().enumerate() {
        line.g_from = g[at] / 2.0 / (line.tap * line.tap);
        (line.g_to, line.b_to) = ((g[at] + more_g[at]) / 2.0, more_b[at] / 2.0);
        if more_r[at] != 0.0 || more_x[at] != 0.0 {
            let topic = "an impedance that differs by direction is taken from the `from` end";
            warnings.note(topic, line.source_line, format!("branch {}", line.id));
        }
    }
    if fields.take("internal").is_some() && buses.matrix.columns == BUS_COLUMNS {
        // Its export for an optimal power flow lists static generators last, with a set-point of 1 that means nothing.
        let mut first_set_points = FxHashMap::default();
        for unit in network.generators.iter_mut().filter(|unit| unit.in_service) {
            unit.vset = *first_set_points.entry(unit.bus).or_insert(unit.vset);
        }
        let loaded = buses.rows().filter(|row| row.values[2..4] != [0.0; 2]);
        for (row, load) in loaded.zip(&mut network.loads) {
            let [.., current_p, impedance_p, _, current_q, impedance_q] =
                row.first::<BUS_COLUMNS>();
            (load.ip, load.yp) = (load.p * current_p, load.p * impedance_p);
            (load.iq, load.yq) = (load.q * current_q, load.q * impedance_q);
            (load.p, load.q) = (load.p - load.ip - load.yp, load.q - load.iq - load.yq);
        }
    }
    Ok(())
}
