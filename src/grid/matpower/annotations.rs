//! Optional fields that add to the main tables: names, damage and load priorities.

use rustc_hash::{FxHashMap, FxHashSet};

use super::fields::Fields;
use super::script::{Entry, Value};
use crate::grid::Network;
use crate::grid::warnings::Warnings;
use crate::input::InputError;

pub(super) fn read(
    fields: &mut Fields,
    network: &mut Network,
    warnings: &mut Warnings,
) -> Result<(), InputError> {
    bus_names(fields, network, warnings);
    let Network { buses, generators, lines, .. } = network;
    damage(fields, "bus_damage", buses.iter_mut().map(|bus| &mut bus.damaged), warnings)?;
    damage(fields, "gen_damage", generators.iter_mut().map(|g| &mut g.damaged), warnings)?;
    damage(fields, "branch_damage", lines.iter_mut().map(|line| &mut line.damaged), warnings)?;
    load_priorities(fields, network, warnings)
}

fn bus_names(fields: &mut Fields, network: &mut Network, warnings: &mut Warnings) {
    let Some(field) = fields.take("bus_name") else { return };
    let names: Vec<Entry> = match field.value {
        Value::Cells(rows) if rows.len() == 1 => rows.into_iter().flatten().collect(),
        Value::Cells(rows) => rows.into_iter().filter_map(|row| row.into_iter().next()).collect(),
        _ => Vec::new(),
    };
    if names.len() != network.buses.len() {
        let counts = format!("{} names for {} buses", names.len(), network.buses.len());
        return warnings.note("the bus names are left out", field.line, counts);
    }
    for (bus, name) in network.buses.iter_mut().zip(names) {
        bus.name = match name {
            Entry::Text(text) => text.trim().to_owned(),
            Entry::Number(number) => number.to_string(),
        };
    }
}

/// A table in PowerModelsRestoration's form: one row for each element, with a `damaged` column.
fn damage<'a>(
    fields: &mut Fields,
    name: &str,
    flags: impl ExactSizeIterator<Item = &'a mut bool>,
    warnings: &mut Warnings,
) -> Result<(), InputError> {
    let Some(table) = fields.table(name, 1)?.filter(|table| table.rows().len() > 0) else {
        return Ok(());
    };
    let (rows, expected) = (table.rows().len(), flags.len());
    if rows != expected {
        return Err(table.error(&format!("has {rows} rows, and needs {expected}")));
    }
    let (names, width) = (&table.column_names, table.matrix.columns);
    let damaged = match names.iter().position(|name| name.eq_ignore_ascii_case("damaged")) {
        Some(column) if names.len() == width => column,
        None if names.is_empty() && width == 1 => 0,
        _ => {
            return Err(table
                .error("does not say which column is `damaged`")
                .with_hint("name every column in a comment above it: `%column_names% damaged`"));
        }
    };
    for (row, flag) in table.rows().zip(flags) {
        *flag = row.flag("`damaged`", row.values[damaged])?;
        for (column, (name, &value)) in names.iter().zip(row.values).enumerate() {
            // Being in service is what the main table is taken to say already.
            if column != damaged && !(name == "status" && value == 1.0) {
                let topic = format!("columns of `{}` are left out", table.name);
                warnings.note(&topic, row.line, format!("`{name}`"));
            }
        }
    }
    Ok(())
}

fn load_priorities(
    fields: &mut Fields,
    network: &mut Network,
    warnings: &mut Warnings,
) -> Result<(), InputError> {
    let Some(table) = fields.table("load_priority", 2)? else { return Ok(()) };
    let named = |name: &str| table.column_names.iter().position(|n| n.eq_ignore_ascii_case(name));
    let (bus_column, priority_column) = match (named("bus"), named("priority")) {
        _ if table.matrix.columns > 2 => {
            return Err(table.error("takes two columns: bus, priority"));
        }
        (Some(1), _) | (_, Some(0)) => (1, 0),
        _ => (0, 1),
    };
    let buses: FxHashSet<u64> = network.buses.iter().map(|bus| bus.id).collect();
    let mut loads: FxHashMap<u64, _> = network.loads.iter_mut().map(|l| (l.bus, l)).collect();
    let mut seen = FxHashSet::default();
    for row in table.rows() {
        let (bus, priority) =
            (row.bus_number(row.values[bus_column])?, row.values[priority_column]);
        if !buses.contains(&bus) {
            return Err(row.error(format!("a priority names bus {bus}, which does not exist")));
        }
        if !seen.insert(bus) {
            return Err(row.error(format!("bus {bus} is given a priority twice")));
        }
        if !(priority.is_finite() && priority >= 0.0) {
            return Err(
                row.error(format!("the priority {priority} must be finite and not negative"))
            );
        }
        match loads.get_mut(&bus) {
            Some(load) => load.priority = priority,
            None => warnings.note("a priority has no load", row.line, format!("bus {bus}")),
        }
    }
    Ok(())
}
