//! The `dcline` and `dclinecost` tables.

use super::costs::{LEADING_COLUMNS, cost};
use super::fields::Fields;
use crate::grid::warnings::Warnings;
use crate::grid::{Converter, Cost, DcLine};
use crate::input::InputError;

pub(super) fn read(
    fields: &mut Fields,
    base_mva: f64,
    warnings: &mut Warnings,
) -> Result<Vec<DcLine>, InputError> {
    let (table, costs) =
        (fields.table("dcline", 17)?, fields.table("dclinecost", LEADING_COLUMNS)?);
    let (mut costs, mut lines) = (costs.iter().flat_map(|table| table.rows()), Vec::new());
    for (row, number) in table.iter().flat_map(|table| table.rows()).zip(1..) {
        let [
            from,
            to,
            status,
            p,
            _,
            qf,
            qt,
            vf,
            vt,
            pmin,
            pmax,
            qminf,
            qmaxf,
            qmint,
            qmaxt,
            loss0,
            loss1,
        ] = row.first();
        let (name, priced) = (format!("DC line {number}"), costs.next());
        if status <= 0.0 {
            continue;
        }
        let end = |bus: f64, vset: f64, reactive: [f64; 3]| {
            let (bus, [q, qmin, qmax]) = (row.bus_number(bus)?, reactive.map(|own| own / base_mva));
            Ok::<_, InputError>(Converter {
                bus,
                q,
                qmin,
                qmax,
                vset,
                regulates: bus,
                ..Converter::default()
            })
        };
        let mut cost = priced.map(|own| cost(&own, &name, base_mva)).transpose()?;
        if cost.take_if(|own| !matches!(own, Cost::Polynomial(terms) if terms.len() <= 3)).is_some()
        {
            warnings.note(
                "a DC line's cost is left out unless it is at most quadratic",
                row.line,
                name,
            );
        }
        let [p, pmin, pmax, loss0] = [p, pmin, pmax, loss0].map(|own| own / base_mva);
        let ends = [end(from, vf, [qf, qminf, qmaxf])?, end(to, vt, [qt, qmint, qmaxt])?];
        lines.push(DcLine { p, pmin, pmax, loss0, loss1, cost, ends, source_line: row.line });
    }
    Ok(lines)
}
