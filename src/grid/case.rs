//! Picks the reader for a case file.

use std::path::Path;

use super::{Network, parse_matpower, parse_raw};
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
