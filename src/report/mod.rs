//! A result document in; a folder of JSON, CSV tables and one HTML page out.
//!
//! Only the document is read, so a report knows nothing of the model behind it.

mod chart;
mod folder;
mod json;
mod page;
pub mod stored;
pub mod summary;
mod tables;
#[cfg(test)]
mod testing;

use std::path::Path;

use serde_json::Value as Json;

use crate::input::InputError;

pub use tables::Table;

pub fn tables(document: &Json) -> Vec<Table> {
    match document["kind"].as_str() {
        Some("restore") => tables::of_restore(document),
        Some("timed") => tables::of_timed(document),
        Some("sweep") => vec![tables::of_sweep(document)],
        _ => tables::of_solve(document),
    }
}

fn page(document: &Json, tables: &[Table]) -> String {
    match document["kind"].as_str() {
        Some("restore") => page::of_restore(document, tables),
        Some("timed") => page::of_timed(document, tables),
        Some("sweep") => page::of_sweep(document, tables),
        _ => page::of_solve(document, tables),
    }
}

/// The page for where it has no files beside it to link to.
pub fn page_alone(mut document: Json) -> String {
    document[page::ALONE] = true.into();
    page(&document, &tables(&document))
}

/// Creates `dir` if need be, and writes the tables, `report.html` and `result.json` into it.
pub fn write(dir: &Path, document: &Json) -> Result<(), InputError> {
    let tables = tables(document);
    let mut files: Vec<_> = tables.iter().map(|table| (table.file(), table.to_csv())).collect();
    files.push(("report.html".into(), page(document, &tables)));
    // Last, so that a script which finds it finds the rest.
    files.push(("result.json".into(), format!("{document}\n")));
    folder::replace(dir, &files)
}

/// A sweep as CSV, one row for each run.
pub fn sweep_table(document: &Json) -> String {
    tables::of_sweep(document).to_csv()
}

#[cfg(test)]
mod tests {
    use std::fs;

    use serde_json::json;

    use super::*;

    #[test]
    fn a_second_run_leaves_only_its_own_files() {
        let folder = tempfile::tempdir().unwrap();
        let dir = folder.path().join("new/out");
        write(&dir, &testing::solve()).unwrap();
        write(&dir, &testing::sweep()).unwrap();
        assert_eq!(testing::listing(&dir), ["report.html", "result.json", "sweep.csv"]);
        let read = |name| fs::read_to_string(dir.join(name)).unwrap();
        assert_eq!(serde_json::from_str::<Json>(&read("result.json")).unwrap(), testing::sweep());
        assert_eq!(read("sweep.csv"), sweep_table(&testing::sweep()));
    }

    fn pointers(value: &Json, at: &str, found: &mut Vec<String>) {
        found.push(at.to_owned());
        for (name, part) in json::entries(value) {
            pointers(part, &format!("{at}/{name}"), found);
        }
        if let Some(first) = value.get(0) {
            pointers(first, &format!("{at}/0"), found);
        }
    }

    #[test]
    fn any_part_of_a_document_may_be_odd_or_markup() {
        type Tables = fn(&Json) -> Vec<tables::Table>;
        type Page = fn(&Json, &[Table]) -> String;
        let kinds: [(Json, Tables, Page); 4] = [
            (testing::solve(), tables::of_solve, page::of_solve),
            (testing::restore(), tables::of_restore, page::of_restore),
            (testing::timed(), tables::of_timed, page::of_timed),
            (testing::sweep(), |document| vec![tables::of_sweep(document)], page::of_sweep),
        ];
        for (sound, tables, page) in kinds {
            let mut places = Vec::new();
            pointers(&sound, "", &mut places);
            for place in places {
                for odd in [Json::Null, json!([]), json!(-1.7e308), json!("\"></script><img>")] {
                    let mut document = sound.clone();
                    *document.pointer_mut(&place).unwrap() = odd;
                    let tables = tables(&document);
                    tables.iter().for_each(|table| _ = table.to_csv());
                    let page = page(&document, &tables);
                    assert!(!page.contains("<img") && !page.contains("NaN"), "{place}");
                }
            }
        }
    }
}
