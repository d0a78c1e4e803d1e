//! Data files of either kind, told apart by their extension.

use std::path::Path;

use super::{InputError, Table, extension, json, read_text};

#[derive(Debug, Clone, PartialEq)]
pub enum DataFile {
    Table(Table),
    Json(serde_json::Value),
}

/// Reads a table (`.csv`, `.tsv`, `.txt`) or a JSON document.
pub fn read_data(path: &Path) -> Result<DataFile, InputError> {
    let file = path.display().to_string();
    let text = read_text(path)?;
    match extension(path).as_str() {
        "csv" | "tsv" | "txt" => Table::parse(&file, &text).map(DataFile::Table),
        "json" => json::parse(&file, &text).map(DataFile::Json),
        _ => Err(InputError::new(&file, None, "unknown kind of data file")
            .with_hint("a data file's name ends in .csv, .tsv, .txt or .json")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_extension_picks_the_reader_in_any_case() {
        let folder = tempfile::tempdir().unwrap();
        let read = |name: &str, text: &str| {
            let path = folder.path().join(name);
            std::fs::write(&path, text).unwrap();
            read_data(&path)
        };
        assert!(matches!(read("A.CSV", "\u{feff}a,b\r\n1,2\r\n"), Ok(DataFile::Table(_))));
        assert!(matches!(read("a.Json", "\u{feff}{\"a\": 1}"), Ok(DataFile::Json(_))));
        assert_eq!(read("a.yaml", "a: 1").unwrap_err().message, "unknown kind of data file");
    }
}
