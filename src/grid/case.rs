//! Picks the reader or the writer for a case file.

use std::path::Path;

use super::psse::write_raw;
use super::{Network, parse_matpower, parse_raw, write_matpower};
use crate::input::{InputError, extension, read_text};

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

/// The text of a version 33 case for a path that ends in `.raw`, and else of a MATPOWER case.
pub fn write_case(path: &Path, network: Network) -> Result<String, InputError> {
    let network = Network {
        name: path.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
        ..network
    };
    match extension(path).as_str() {
        "raw" => write_raw(&network)
            .map_err(|fault| InputError::new(&path.display().to_string(), None, fault)),
        _ => Ok(write_matpower(&network)),
    }
}
