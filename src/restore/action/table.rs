//! Reads a table of actions.

use super::units::{LARGEST, Scene};
use super::{Action, Deed, Kind, SetPoint};
use crate::diag::{Diagnostic, Fallible};
use crate::input::{Given, Table};
use crate::restore::rows::{Record, Rows};

/// The cells that say what is done.
const CELLS: [&str; 6] = ["line", "generator", "bus", "mw", "voltage_pu", "state"];
/// A plan writes the last two for its reader.
const OTHERS: [&str; 6] = ["minute", "kind", "note", "notes", "verdict", "description"];

/// One for each row, with its line in the file. The rows of one block or one dispatch are still apart.
pub fn read_actions(
    given: &Given<Table>,
    scene: &Scene,
    warnings: &mut Vec<Diagnostic>,
) -> Fallible<Vec<(usize, Action)>> {
    let rows = Rows::read(given, &OTHERS[..2], &OTHERS[1..])?;
    warnings.extend(rows.left_out(&[CELLS, OTHERS].concat()));
    let mut actions: Vec<(usize, Action)> = Vec::new();
    for record in rows.records() {
        let action = action(record, scene)?;
        if let Some((_, last)) = actions.last().filter(|(_, last)| last.minute > action.minute) {
            let fault = format!("minute {} comes after minute {}", action.minute, last.minute);
            return Err(record
                .refusal(fault)
                .hint("list the actions in the order of their minutes"));
        }
        actions.push((record.line(), action));
    }
    match actions.is_empty() {
        true => Err(rows.refusal("the table has no action".into())),
        false => Ok(actions),
    }
}

/// `None` for `close`, which is any closing of a line.
fn kind(record: Record) -> Fallible<Option<Kind>> {
    let word = record.filled("kind", record.text("kind"))?;
    let plain = word
        .to_lowercase()
        .replace([' ', '-'], "_")
        .replace("ise", "ize")
        .replace("pickup", "pick_up");
    let known = Kind::WORDS.iter().find(|(_, own)| *own == plain).map(|(kind, _)| *kind);
    if known.is_none() && plain != "close" {
        let words = Vec::from_iter(Kind::WORDS.iter().map(|(_, word)| *word)).join(", ");
        let error = record.refusal(format!("`{word}` is not a kind of action"));
        return Err(error.hint(format!("use one of {words}; or close, for any closing of a line")));
    }
    Ok(known)
}

fn action(record: Record, scene: &Scene) -> Fallible<Action> {
    let (network, kind) = (&scene.grid.network, kind(record)?);
    let minute = record.filled("minute", record.number("minute", 0.0..=LARGEST)?)?;
    let line = record.place("line", network.lines.iter().map(|line| line.id))?;
    let bus = record.place("bus", network.buses.iter().map(|bus| bus.id))?;
    let generator = record.place("generator", network.generators.iter().map(|own| own.id))?;
    let (unit, voltage) =
        (|| record.filled("generator", generator), record.number("voltage_pu", 0.5..=1.5)?);
    if let Some((unit, bus)) = generator.zip(bus).filter(|(unit, bus)| scene.bus_of(*unit) != *bus)
    {
        let (unit, bus) = (network.generators[unit].id, network.buses[bus].id);
        return Err(record.refusal(format!("generator {unit} is not at bus {bus}")));
    }
    let set_point = || {
        let mw = record.number("mw", -LARGEST..=LARGEST)?;
        Fallible::Ok(SetPoint { generator: unit()?, mw, voltage })
    };
    let (deed, set_point, used): (Deed, Option<SetPoint>, &[&str]) = match kind {
        Some(Kind::Start) => (Deed::Start(unit()?), None, &["generator", "bus"]),
        Some(Kind::Connect) => (Deed::Connect(unit()?), Some(set_point()?), &CELLS[1..5]),
        Some(Kind::Dispatch) => {
            let point = set_point()?;
            if point.mw.or(voltage).is_none() {
                return Err(record.refusal("a dispatch needs `mw` or `voltage_pu`"));
            }
            (Deed::Dispatch, Some(point), &CELLS[1..5])
        }
        Some(Kind::PickUp) if generator.is_some() && bus.is_none() => {
            let point = set_point()?;
            record.filled("mw", point.mw.or(voltage))?;
            (Deed::PickUp(Vec::new()), Some(point), &["generator", "mw", "voltage_pu"])
        }
        Some(Kind::PickUp) => {
            let mw = record.filled("mw", record.number("mw", 0.0..=LARGEST)?)?;
            (Deed::PickUp(vec![(record.filled("bus", bus)?, mw)]), None, &["bus", "mw"])
        }
        Some(Kind::Shunt) => {
            let is_on = match record.filled("state", record.text("state"))?.to_lowercase().as_str()
            {
                "on" | "1" | "true" => true,
                "off" | "0" | "false" => false,
                other => return Err(record.refusal(format!("`state` is on or off, not `{other}`"))),
            };
            (Deed::Shunt { bus: record.filled("bus", bus)?, is_on }, None, &["bus", "state"])
        }
        closing => (Deed::Close(record.filled("line", line)?, closing), None, &["line"]),
    };
    if let Some(odd) = CELLS.iter().find(|cell| !used.contains(cell) && record.text(cell).is_some())
    {
        let word = kind.map_or("close", Kind::word);
        return Err(record.refusal(format!("`{odd}` has no meaning in this row of kind {word}")));
    }
    Ok(Action { minute, deed, set_points: Vec::from_iter(set_point) })
}
