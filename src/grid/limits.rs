//! Finds the limits that make no sense. Equipment out of service is spared, since real cases keep placeholders there.

use super::warnings::Warnings;
use super::{BusKind, LimitFault, Network};
use crate::input::InputError;

/// The error says what is wrong, worded to follow the equipment's name.
pub(super) fn ordered([low, high]: [&str; 2], min: f64, max: f64) -> Result<(), String> {
    if min.is_nan() || max.is_nan() {
        Err(format!("has {} = NaN, which must be a number", if min.is_nan() { low } else { high }))
    } else if min > max {
        Err(format!("has {low} above {high}"))
    } else if min == f64::INFINITY || max == f64::NEG_INFINITY {
        Err(format!("has no finite value between {low} and {high}"))
    } else {
        Ok(())
    }
}

pub(super) fn faults(file: &str, network: &Network, warnings: &mut Warnings) -> Vec<LimitFault> {
    let mut all = Vec::new();
    let mut note = |(noun, id, line): (&str, u64, usize), fields, outcome: Result<(), String>| {
        let Err(fault) = outcome else { return };
        warnings.note(
            &format!("a {noun} {fault}, so a model that uses those limits is refused"),
            line,
            format!("{noun} {id}"),
        );
        let error =
            InputError::new(file, (line > 0).then_some(line), format!("{noun} {id} {fault}"));
        all.push(LimitFault { fields, id, error });
    };
    let mut pair =
        |owner, fields: &'static [&'static str; 2], min, max, also: Result<(), String>| {
            note(owner, &fields[..], ordered(*fields, min, max).and(also))
        };
    for bus in network.buses.iter().filter(|bus| bus.kind != BusKind::Isolated) {
        let positive = (bus.vmax > 0.0)
            .then_some(())
            .ok_or_else(|| format!("has vmax = {}, which must be above 0", bus.vmax));
        pair(("bus", bus.id, bus.source_line), &["vmin", "vmax"], bus.vmin, bus.vmax, positive);
    }
    for g in network.generators.iter().filter(|own| own.in_service) {
        pair(("generator", g.id, g.source_line), &["pmin", "pmax"], g.pmin, g.pmax, Ok(()));
        pair(("generator", g.id, g.source_line), &["qmin", "qmax"], g.qmin, g.qmax, Ok(()));
    }
    for line in network.lines.iter().filter(|own| own.in_service) {
        let owner = ("line", line.id, line.source_line);
        note(owner, &["angmin", "angmax"], ordered(["angmin", "angmax"], line.angmin, line.angmax));
        note(
            owner,
            &["rating"],
            (line.rating >= 0.0)
                .then_some(())
                .ok_or_else(|| "has a rating that is negative or not a number".into()),
        );
    }
    all
}
