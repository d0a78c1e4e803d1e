//! Damage as a table, a row for each item.

use crate::diag::{Diagnostic, Fallible, list_some};
use crate::input::{Cell, InputError, Row, Table};

/// Items as they would be typed, with the file and line that name them.
#[derive(Default)]
pub struct Entry {
    pub place: String,
    pub list: String,
    pub hours: Option<String>,
    pub site: Option<String>,
}

/// One way to name an item: the cells of these columns, after a letter.
struct Naming {
    columns: Vec<usize>,
    letter: &'static str,
}

fn cell(row: &Row, column: usize) -> Option<String> {
    match &row.cells[column] {
        Cell::Text(text) => Some(text.strip_suffix(".0").unwrap_or(text).to_owned()),
        Cell::Number(number) => Some(number.to_string()),
        Cell::Empty => None,
    }
}

fn letter_of(kind: &str) -> Option<&'static str> {
    match kind.to_lowercase().as_str() {
        "b" | "bus" | "substation" => Some("b"),
        "g" | "gen" | "generator" | "unit" | "plant" => Some("g"),
        "l" | "line" | "branch" | "transformer" | "cable" => Some(""),
        _ => None,
    }
}

/// The first naming that a row fills counts. Columns that no row uses get a warning.
pub fn table_entries(table: &Table, warnings: &mut Vec<Diagnostic>) -> Fallible<Vec<Entry>> {
    let file = &table.file;
    let column = |names: &[&str]| {
        let plain = |header: &String| header.to_lowercase().replace(['_', ' ', '-', '(', ')'], "");
        names.iter().find_map(|name| table.header.iter().position(|header| plain(header) == *name))
    };
    let naming = |columns: &[&[&str]], letter| {
        Some(Naming {
            columns: columns.iter().map(|names| column(names)).collect::<Option<_>>()?,
            letter,
        })
    };
    let kind = column(&["kind", "type", "component", "equipment"]);
    let by_id = || naming(&[&["id"]], "");
    let namings = Vec::from_iter(
        [
            naming(&[&["branch", "branches", "line", "lines"]], ""),
            naming(&[&["from", "frombus", "fbus"], &["to", "tobus", "tbus"]], ""),
            naming(&[&["item"]], ""),
            naming(&[&["generator", "generators", "gen"]], "g"),
            by_id().filter(|_| kind.is_some()),
            naming(&[&["bus", "buses"]], "b"),
            by_id(),
        ]
        .into_iter()
        .flatten(),
    );
    let Some(first) = namings.first() else {
        let error = InputError::new(
            file,
            Some(table.header_line),
            "this is neither a list of branches nor a header that names them",
        );
        return Err(error
            .with_hint(
                "name a column `item`, `branch`, `bus` or `generator`, or two `from` and `to`",
            )
            .into());
    };
    let hours =
        column(&["hours", "repairhours", "repairtime", "repairtimeh", "duration", "durationh"]);
    let site = column(&["site"]);
    let (mut entries, mut is_used) = (Vec::new(), vec![false; table.header.len()]);
    for row in &table.rows {
        let refusal = |fault: String| InputError::new(file, Some(row.line), fault);
        let is_begun =
            |own: &&Naming| own.columns.iter().any(|column| cell(row, *column).is_some());
        let naming = namings.iter().find(is_begun).unwrap_or(first);
        let filled = |column: &usize| {
            cell(row, *column)
                .ok_or_else(|| refusal(format!("`{}` is empty", table.header[*column])))
        };
        let name = naming.columns.iter().map(filled).collect::<Result<Vec<_>, _>>()?.join("-");
        let kind = kind.filter(|_| naming.letter.is_empty() && naming.columns.len() == 1);
        let stated = kind.and_then(|kind| letter_of(&cell(row, kind)?));
        if let Some((kind, None)) = kind.and_then(|kind| cell(row, kind)).map(|kind| (kind, stated))
        {
            let doubt = refusal(format!(
                "`{kind}` is not bus, generator or branch, so {name} is read as it stands"
            ));
            warnings.push(Diagnostic::from(doubt).into_warning());
        }
        let letter = stated.unwrap_or(naming.letter);
        let lettered = |word: &str| {
            if word.starts_with(char::is_alphabetic) {
                word.to_owned()
            } else {
                format!("{letter}{word}")
            }
        };
        let list = match letter {
            "" => name,
            _ => Vec::from_iter(
                name.split([',', ';', ' ']).filter(|word| !word.is_empty()).map(lettered),
            )
            .join(","),
        };
        naming
            .columns
            .iter()
            .chain(&kind)
            .chain(&hours)
            .chain(&site)
            .for_each(|column| is_used[*column] = true);
        let hours = hours.and_then(|hours| cell(row, hours)).map(|hours| hours.replace(',', "."));
        let site = site.and_then(|site| cell(row, site));
        entries.push(Entry { place: format!("{file}:{}", row.line), list, hours, site });
    }
    let unused = table.header.iter().zip(is_used).filter(|(_, is_used)| !is_used);
    let unused = Vec::from_iter(unused.map(|(name, _)| format!("`{name}`")));
    if !unused.is_empty() {
        let message = format!("columns are left out: {}", list_some(unused, 10));
        warnings.push(
            Diagnostic::from(InputError::new(file, Some(table.header_line), message))
                .into_warning(),
        );
    }
    Ok(entries)
}
