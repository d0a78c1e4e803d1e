//! The fields that the documents of both kinds of plan have.

use serde_json::{Value as Json, json};

use super::damage::schedule::{Crews, Repair, hours};
use super::order::bound::Bound;
use super::topology::Grid;

pub fn add_schedule(document: &mut Json, grid: &Grid, crews: &Crews, schedule: &[Repair]) {
    let entry = |repair: &Repair| {
        let item = grid.item(repair.item).code(&grid.network);
        let mut entry = json!({ "item": item, "crew": repair.crew + 1, "start_h": hours(repair.start), "end_h": hours(repair.end) });
        if let Some(roster) = &crews.roster {
            entry["crew_name"] = roster.crews[repair.crew].name.clone().into();
            entry["departure_h"] = hours(repair.departure).into();
        }
        entry
    };
    let mut by_start = schedule.to_vec();
    by_start.sort_by_key(|repair| (repair.start, repair.crew));
    document["schedule"] = by_start.iter().map(entry).collect();
}

pub fn whole_load(grid: &Grid) -> f64 {
    grid.buses_in_service().map(|bus| load_at(grid, bus)).sum()
}

/// `of` names the field that it bounds.
pub fn add_bound(document: &mut Json, of: &str, Bound { value, assumes }: Bound) {
    let own = document[of].as_f64().unwrap_or(value);
    let value = if of == "objective" { value.max(own) } else { value.min(own) };
    let gap = if value == own { 0.0 } else { (value - own).abs() / value.abs().max(own.abs()) };
    document["bound"] = json!({ "of": of, "value": value, "gap": gap, "assumes": assumes });
}

fn load_at(grid: &Grid, bus: usize) -> f64 {
    grid.loads_at[bus].iter().map(|load| grid.load_mw(*load).max(0.0)).sum::<f64>() + 0.0
}

pub fn describe_grid(grid: &Grid) -> Json {
    let (network, is_damaged) =
        (&grid.network, |item: usize| grid.damaged.binary_search(&item).is_ok());
    let bus = |bus: usize| json!({ "id": network.buses[bus].id, "name": network.buses[bus].name, "load_mw": load_at(grid, bus), "generator": !grid.generators_at[bus].is_empty(), "damaged": is_damaged(grid.bus_item(bus)) });
    let line = |line: usize| json!({ "id": network.lines[line].id, "from": network.lines[line].from, "to": network.lines[line].to, "damaged": is_damaged(line) });
    let drawn = (0..network.lines.len())
        .filter(|line| network.lines[*line].in_service || is_damaged(*line));
    json!({ "base_mva": network.base_mva, "buses": grid.buses_in_service().map(bus).collect::<Vec<_>>(), "lines": drawn.map(line).collect::<Vec<_>>() })
}
