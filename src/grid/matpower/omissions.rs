//! Warnings about data that MATPOWER would use and a [`Network`] has no place for.

use super::fields::{Fields, Table};
use crate::grid::Network;
use crate::grid::warnings::Warnings;

/// Labels, and the by-products of a solve: leaving them out changes no answer.
const HARMLESS_FIELDS: [&str; 25] = [
    "areas",
    "gentype",
    "genfuel",
    "genid",
    "name",
    "casename",
    "description",
    "comments",
    "source_type",
    "source_version",
    "time_elapsed",
    "bus_coords",
    "bus_geo",
    "f",
    "et",
    "success",
    "iterations",
    "order",
    "om",
    "x",
    "mu",
    "var",
    "lin",
    "nln",
    "raw",
];

pub(super) fn note_unread_fields(fields: &Fields, warnings: &mut Warnings) {
    for (path, field) in &fields.unread {
        let name = path.split_once('.').map_or(path.as_str(), |(name, _)| name);
        let is_label = name.ends_with("_name") || name.ends_with("_names");
        if field.value.size() == 0 || is_label || HARMLESS_FIELDS.contains(&name) {
            continue;
        }
        let topic = match name {
            "dcpol" | "dcbus" | "dcconv" | "dcbranch" | "busdc" | "convdc" | "branchdc"
            | "bus_dc" | "branch_dc" | "source_dc" | "vsc" => "DC grids are left out",
            "svc" | "tcsc" | "ssc" => "FACTS devices are left out",
            "storage" => "storage is left out",
            "switch" => "switches are left out, as if open",
            "A" | "l" | "u" | "z0" | "zl" | "zu" | "user_constraints" | "if" | "reserves"
            | "softlims" => "user constraints are left out",
            "N" | "H" | "Cw" | "fparm" => "user costs are left out",
            _ if name.ends_with("_damage") => "damage to other equipment is left out",
            _ => "unknown fields are left out",
        };
        warnings.note(topic, field.line, format!("`{}{name}`", fields.prefix));
    }
}

pub(super) fn note_generator_limits(
    table: &Table,
    network: &Network,
    version_1: bool,
    warnings: &mut Warnings,
) {
    for (row, generator) in table.rows().zip(&network.generators).filter(|(_, g)| g.in_service) {
        let [_, _, _, qmax, qmin, _, _, _, pmax, pmin, p1, p2, low1, high1, low2, high2] =
            row.first();
        let mut note =
            |topic| warnings.note(topic, row.line, format!("generator {}", generator.id));
        // A curve matters only where one of its two sloped sides cuts into the box of limits.
        let cuts_box = |p: f64| {
            let along = (p - p1) / (p2 - p1);
            high1 + along * (high2 - high1) < qmax || low1 + along * (low2 - low1) > qmin
        };
        if !version_1 && p1 != p2 && (cuts_box(pmin) || cuts_box(pmax)) {
            note("capability curves are left out");
        }
    }
}
