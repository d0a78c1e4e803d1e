//! The rules that need no study: what must be live, repaired and running, and how long to wait.

use super::findings::{Check, Figure, Verdict};
use crate::restore::action::state::{ROUNDING_MW, State};
use crate::restore::action::units::Scene;
use crate::restore::action::{Action, Deed, Kind};
use crate::restore::topology::Island;

/// Why an action cannot be done at all in this state.
pub fn obstacle(scene: &Scene, state: &State, action: &Action, island: &Island) -> Option<String> {
    let (grid, network) = (scene.grid, &scene.grid.network);
    let dark = |bus: usize| {
        (!state.is_live(bus))
            .then(|| format!("bus {} is dark; energise it first", network.buses[bus].id))
    };
    let of_unit = |unit: usize, fault: &str| {
        Some(format!("generator {} {fault}", network.generators[unit].id))
    };
    let of_deed = match action.deed {
        Deed::Start(unit) | Deed::Connect(unit) if scene.unit_ready(unit).is_infinite() => {
            of_unit(unit, "is out of service in the case")
        }
        Deed::Start(unit) if state.units[unit].started.is_some() => {
            of_unit(unit, "has started already")
        }
        Deed::Connect(unit) if state.units[unit].is_running => of_unit(unit, "is on line already"),
        Deed::Start(unit) | Deed::Connect(unit) if scene.units[unit].is_black_start => None,
        Deed::Connect(unit) if state.units[unit].started.is_none() => {
            of_unit(unit, "has not started; add a `start` before")
        }
        Deed::Start(unit) | Deed::Connect(unit) => dark(scene.bus_of(unit)),
        Deed::Close(line, _) if scene.line_ready(line).is_infinite() => {
            Some(format!("branch {} is out of service in the case", network.lines[line].id))
        }
        Deed::Close(line, _) => state.closed[line]
            .then(|| format!("branch {} is closed already", network.lines[line].id)),
        Deed::PickUp(ref block) if block.is_empty() => Some("the block names no bus".into()),
        Deed::PickUp(ref block) => block.iter().find_map(|&(bus, _)| {
            let asked: f64 = block.iter().filter(|own| own.0 == bus).map(|own| own.1).sum();
            let (left, id) = (state.unserved_at(scene, bus), network.buses[bus].id);
            dark(bus).or((asked > left + ROUNDING_MW)
                .then(|| format!("bus {id} has only {left:.2} MW left to pick up")))
        }),
        Deed::Shunt { bus, is_on } => {
            let (own, word) = (&network.buses[bus], if is_on { "on" } else { "off" });
            match own.gs == 0.0 && own.bs == 0.0 {
                true => Some(format!("bus {} has no shunt", own.id)),
                false => (state.buses[bus].has_shunt_on == is_on)
                    .then(|| format!("the shunt at bus {} is {word} already", own.id)),
            }
        }
        Deed::Dispatch => None,
    };
    let moves = |unit: usize| {
        action.deed == Deed::Connect(unit) || grid.generators_in(island).any(|own| own == unit)
    };
    let idle = action.set_points.iter().find(|point| !moves(point.generator));
    of_deed.or_else(|| of_unit(idle?.generator, "is not on line in this island"))
}

/// Each is the action's minute against the earliest or the latest that is allowed.
pub fn timing(
    scene: &Scene,
    state: &State,
    action: &Action,
    kind: Kind,
    island: &Island,
) -> Vec<Check> {
    let mut checks = Vec::new();
    let mut bound = |name: &str, limit: f64, is_upper: bool, hint: &str| {
        if limit.is_finite() && (limit > 0.0 || is_upper) {
            let figure = Figure { value: action.minute, limit, is_upper, room: None };
            checks.push(Check::of_figure(name, figure, None, hint));
        }
    };
    match action.deed {
        Deed::Start(unit) => {
            bound("repaired_min", scene.unit_ready(unit), false, "wait until its repair has ended");
            bound("earliest_min", scene.units[unit].earliest, false, "start it later");
            bound("latest_min", scene.units[unit].latest, true, "reach its bus sooner");
        }
        Deed::Connect(unit) => {
            let started = state.units[unit].started.unwrap_or(scene.unit_start(unit));
            bound(
                "cranked_min",
                started + scene.units[unit].crank_min,
                false,
                "wait until it has cranked for `crank_min`",
            );
        }
        Deed::Close(line, _) => {
            bound("repaired_min", scene.line_ready(line), false, "wait until its repair has ended")
        }
        _ => {}
    }
    if island.buses.iter().any(|bus| state.is_live(*bus)) {
        let clock = state.clock(island);
        bound(
            "ramped_min",
            clock.settled,
            false,
            "wait until the units have ramped to their last dispatch",
        );
        if kind.is_block() {
            bound(
                "block_spacing_min",
                clock.loaded + scene.block_min,
                false,
                "leave `block_min` after the island's last block",
            );
        } else if kind.is_switching() {
            bound(
                "switch_spacing_min",
                clock.switched + scene.switch_min,
                false,
                "leave `switch_min` after the island's last switching",
            );
        }
    }
    if let Deed::Close(_, Some(expected)) = action.deed
        && expected != kind
    {
        let words = format!(
            "the table has this closing as {}, but in this state it is {}",
            expected.word(),
            kind.word()
        );
        checks.push(Check::in_words("kind", Verdict::Fails, words));
    }
    checks
}
