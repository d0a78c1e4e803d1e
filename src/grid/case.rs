//! Picks the reader for a case file, and holds what the readers share.

use std::path::Path;

use super::{BusKind, Network, parse_matpower, parse_raw};
use crate::input::{InputError, extension, read_text};

/// Assumed when a case does not state its frequency.
pub(super) const DEFAULT_FREQUENCY_HZ: f64 = 60.0;

/// Reads and validates a MATPOWER (`.m`) or PSS/E (`.raw`) case. The list holds warnings.
pub fn read_case(path: &Path) -> Result<(Network, Vec<InputError>), InputError> {
    let file = path.display().to_string();
    let text = read_text(path)?;
    match extension(path).as_str() {
        "m" => parse_matpower(&file, &text),
        "raw" => parse_raw(&file, &text),
        _ => Err(InputError::new(&file, None, "unknown kind of case file")
            .with_hint("a MATPOWER case ends in .m, and a PSS/E case in .raw")),
    }
}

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
