//! Machine tables: the columns `bus`, `h` and `xd`, and optionally `d`, `id` and `mbase`.

use indexmap::IndexMap;

use super::fleet::Fleet;
use crate::grid::Machine;
use crate::grid::conventions::whole_number;
use crate::grid::warnings::Warnings;
use crate::input::{Cell, InputError, Row, Table, nearest};

const REQUIRED: [&str; 3] = ["bus", "h", "xd"];
const OPTIONAL: [&str; 3] = ["d", "id", "mbase"];

pub(super) fn read(
    table: &Table,
    fleet: &mut Fleet,
    warnings: &mut Warnings,
) -> Result<(), InputError> {
    check_columns(table, warnings)?;
    if table.rows.is_empty() {
        return Err(fleet.error(table.header_line, "the table has no machines".into()));
    }
    let mut without_id: IndexMap<u64, Vec<&Row>> = IndexMap::new();
    for row in &table.rows {
        let bus = required(table, row, "bus")?;
        let bus = whole_number(bus)
            .ok_or_else(|| fleet.error(row.line, format!("{bus} is not a bus number")))?;
        match cell(table, row, "id") {
            Cell::Empty => without_id.entry(bus).or_default().push(row),
            Cell::Number(id) => {
                assign(table, row, fleet.find(row.line, bus, &id.to_string())?, fleet)?
            }
            Cell::Text(id) => {
                assign(
                    table,
                    row,
                    fleet.find(row.line, bus, id.trim_matches(['\'', ' ']))?,
                    fleet,
                )?;
            }
        }
    }
    for (bus, rows) in without_id {
        for (row, position) in rows.iter().zip(in_row_order(fleet, bus, &rows)?) {
            assign(table, row, position, fleet)?;
        }
    }
    Ok(())
}

fn check_columns(table: &Table, warnings: &mut Warnings) -> Result<(), InputError> {
    let is_known =
        |name: &&str| REQUIRED.iter().chain(&OPTIONAL).any(|k| k.eq_ignore_ascii_case(name));
    let unknown = table.header.iter().map(String::as_str).filter(|name| !is_known(name));
    if let Some(missing) = REQUIRED.into_iter().find(|name| table.column(name).is_none()) {
        let hint = match nearest(missing, unknown) {
            Some(near) => format!("if `{near}` is that column, rename it"),
            None => "the columns are bus, h and xd, and optionally d, id and mbase".to_owned(),
        };
        let message = format!("the table has no column `{missing}`");
        return Err(InputError::new(&table.file, Some(table.header_line), message).with_hint(hint));
    }
    for name in unknown {
        warnings.note("unknown columns are left out", table.header_line, format!("`{name}`"));
    }
    Ok(())
}

/// The generators that the rows of a bus stand for: all of them, or all that are in service.
fn in_row_order(fleet: &Fleet, bus: u64, rows: &[&Row]) -> Result<Vec<usize>, InputError> {
    let all = fleet.at_bus(rows[0].line, bus)?;
    let in_service = all.iter().copied().filter(|&g| fleet.generators[g].in_service).collect();
    [all.to_vec(), in_service].into_iter().find(|found| found.len() == rows.len()).ok_or_else(
        || {
            let (generators, count) = (all.len(), rows.len());
            let message = format!("bus {bus} has {generators} generator(s) but {count} row(s)");
            fleet.error(rows[generators.min(count - 1)].line, message).with_hint(
                "give one row for each generator, or say which is which in an `id` column",
            )
        },
    )
}

fn assign(table: &Table, row: &Row, position: usize, fleet: &mut Fleet) -> Result<(), InputError> {
    let machine = Machine {
        h: required(table, row, "h")?,
        xd: required(table, row, "xd")?,
        d: optional(table, row, "d")?.unwrap_or(0.0),
    };
    let mbase = optional(table, row, "mbase")?.unwrap_or(fleet.base_mva);
    if mbase <= 0.0 {
        return Err(fleet.error(row.line, "`mbase` must be above 0".into()));
    }
    fleet.assign(row.line, position, machine, mbase)
}

fn cell<'a>(table: &Table, row: &'a Row, name: &str) -> &'a Cell {
    table.column(name).map_or(&Cell::Empty, |column| &row.cells[column])
}

fn optional(table: &Table, row: &Row, name: &str) -> Result<Option<f64>, InputError> {
    match cell(table, row, name) {
        Cell::Empty => Ok(None),
        Cell::Number(value) => Ok(Some(*value)),
        Cell::Text(text) => {
            let message = format!("expected a number for `{name}`, found `{text}`");
            Err(InputError::new(&table.file, Some(row.line), message))
        }
    }
}

fn required(table: &Table, row: &Row, name: &str) -> Result<f64, InputError> {
    optional(table, row, name)?
        .ok_or_else(|| InputError::new(&table.file, Some(row.line), format!("`{name}` is empty")))
}
