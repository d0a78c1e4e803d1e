//! What the readers of case files share.

use std::path::Path;

use super::BusKind;

/// Assumed when a case does not state its frequency.
pub(super) const DEFAULT_FREQUENCY_HZ: f64 = 60.0;

/// A network is named after its file.
pub(super) fn network_name(file: &str) -> String {
    Path::new(file).file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

/// The value as an identifier or count, if it is a whole number that a float holds exactly.
pub(super) fn whole_number(value: f64) -> Option<u64> {
    ((0.0..=9e15).contains(&value) && value.fract() == 0.0).then_some(value as u64)
}

/// MATPOWER and PSS/E number the kinds of bus alike.
pub(super) fn bus_kind(code: f64) -> Option<BusKind> {
    match code {
        1.0 => Some(BusKind::Pq),
        2.0 => Some(BusKind::Pv),
        3.0 => Some(BusKind::Slack),
        4.0 => Some(BusKind::Isolated),
        _ => None,
    }
}

/// Both formats write "no limit" as a rating of 0.
pub(super) fn rating_per_unit(mva: f64, base_mva: f64) -> f64 {
    if mva == 0.0 { f64::INFINITY } else { mva / base_mva }
}
