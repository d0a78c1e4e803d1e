//! Lists of branches as users give them: `all`, `3,6,10`, `7-8`, or a file of those.

use std::path::Path;

use crate::diag::{Diagnostic, Fallible, list_some};
use crate::grid::{BusKind, Network};
use crate::input::{self, Cell, InputError, Row, Table};

/// Places in `network.lines`, in rising order.
pub fn damaged_lines(network: &Network, given: Option<&str>) -> Fallible<Vec<usize>> {
    let in_service = || (0..network.lines.len()).filter(|line| network.lines[*line].in_service);
    let mut lines = match given.map(str::trim) {
        None => in_service().filter(|line| network.lines[*line].damaged).collect(),
        Some(all) if all.eq_ignore_ascii_case("all") => in_service().collect(),
        Some("none") => Vec::new(),
        Some(list) => branch_list(network, list, "--damaged")?,
    };
    lines.sort_unstable();
    Ok(lines)
}

/// The branches that `list` names, or that the file of that name does, in their order.
pub fn branch_list(network: &Network, list: &str, flag: &str) -> Fallible<Vec<usize>> {
    let entries = if is_bare_list(list) {
        items(list).into_iter().map(|item| (flag.to_owned(), item)).collect()
    } else {
        let text = input::read_text(Path::new(list)).map_err(|error| {
            Diagnostic::from(error)
                .hint(format!("{flag} takes a list such as 3,6,10 or 7-8, or a file of those"))
        })?;
        file_entries(list, &text)?
    };
    let (mut lines, mut seen) = (Vec::new(), vec![false; network.lines.len()]);
    for (place, item) in entries {
        let line = branch(network, &item).map_err(|mut error| {
            error.message = format!("{place}: {}", error.message);
            error
        })?;
        if std::mem::replace(&mut seen[line], true) {
            return Err(Diagnostic::plain(format!(
                "{place}: branch {} is listed twice",
                network.lines[line].id
            )));
        }
        lines.push(line);
    }
    Ok(lines)
}

fn is_bare_list(text: &str) -> bool {
    text.chars().all(|character| {
        character.is_ascii_digit() || character.is_whitespace() || ",;-\"".contains(character)
    })
}

fn items(list: &str) -> Vec<String> {
    let list = list.replace(" -", "-").replace("- ", "-");
    list.split([',', ';', ' ', '\t', '"'])
        .filter(|item| !item.is_empty())
        .map(str::to_owned)
        .collect()
}

/// A `#` starts a comment, unless it starts a spreadsheet's error such as `#N/A`.
fn without_comment(row: &str) -> &str {
    let is_error = |rest: &str| {
        ["N/A", "REF!", "VALUE!", "DIV/0!", "NAME?", "NUM!", "NULL!"]
            .iter()
            .any(|error| rest.starts_with(error))
    };
    row.split_once('#').filter(|(_, rest)| !is_error(rest)).map_or(row, |(before, _)| before)
}

/// Each branch that a file names, after its place there. The file is a bare list, or a table.
fn file_entries(file: &str, text: &str) -> Fallible<Vec<(String, String)>> {
    let text = text.lines().map(without_comment).collect::<Vec<_>>().join("\n");
    let placed = |(line, list): (usize, String)| {
        items(&list).into_iter().map(move |item| (format!("{file}:{line}"), item))
    };
    let rows = if is_bare_list(&text) {
        (1..).zip(text.lines().map(str::to_owned)).collect()
    } else {
        table_rows(file, &text)?
    };
    let entries: Vec<_> = rows.into_iter().flat_map(placed).collect();
    if entries.is_empty() {
        return Err(InputError::new(file, None, "the file names no branch")
            .with_hint("for no damage, give `none`")
            .into());
    }
    Ok(entries)
}

fn table_rows(file: &str, text: &str) -> Fallible<Vec<(usize, String)>> {
    let table = Table::parse_keeping_text(file, text, &|_| true)?;
    let column = |names: &[&str]| {
        let plain = |header: &String| header.to_lowercase().replace(['_', ' ', '-'], "");
        names.iter().find_map(|name| table.header.iter().position(|header| plain(header) == *name))
    };
    let ends = (column(&["from", "frombus", "fbus"]), column(&["to", "tobus", "tbus"]));
    let columns = match (column(&["branch", "branches", "line", "lines"]), ends, column(&["id"])) {
        (Some(number), ..) => vec![number],
        (_, (Some(from), Some(to)), _) => vec![from, to],
        (.., Some(number)) => vec![number],
        _ => {
            let error = InputError::new(
                file,
                Some(table.header_line),
                "this is neither a list of branches nor a header that names them",
            );
            return Err(error.with_hint("name a column `branch`, or two `from` and `to`").into());
        }
    };
    let entry = |row: &Row| {
        let cell = |column: &usize| match &row.cells[*column] {
            Cell::Text(text) => Ok(text.strip_suffix(".0").unwrap_or(text)),
            _ => Err(InputError::new(
                file,
                Some(row.line),
                format!("`{}` is empty", table.header[*column]),
            )),
        };
        Ok((row.line, columns.iter().map(cell).collect::<Result<Vec<_>, _>>()?.join("-")))
    };
    table.rows.iter().map(entry).collect()
}

fn branch(network: &Network, item: &str) -> Fallible<usize> {
    let numbers: Option<Vec<u64>> = item.split('-').map(|part| part.parse().ok()).collect();
    let lines = network.lines.iter().enumerate();
    let (found, missing): (Vec<usize>, _) = match numbers.as_deref() {
        Some(&[id]) => (
            lines.filter(|(_, line)| line.id == id).map(|(place, _)| place).collect(),
            format!("there is no branch {id}; the case has {}", network.lines.len()),
        ),
        Some(&[a, b]) => (
            lines
                .filter(|(_, line)| {
                    (line.from, line.to) == (a, b) || (line.from, line.to) == (b, a)
                })
                .map(|(place, _)| place)
                .collect(),
            format!("no branch joins buses {a} and {b}"),
        ),
        _ => {
            return Err(Diagnostic::plain(format!("`{item}` is not a branch"))
                .hint("give its number, or its two buses as in 7-8"));
        }
    };
    let is_isolated =
        |id: u64| network.buses.iter().any(|bus| bus.id == id && bus.kind == BusKind::Isolated);
    match found[..] {
        [] => Err(Diagnostic::plain(missing)),
        [line] if is_isolated(network.lines[line].from) || is_isolated(network.lines[line].to) => {
            Err(Diagnostic::plain(format!("branch {item} ends at an isolated bus")))
        }
        [line] => Ok(line),
        _ => Err(Diagnostic::plain(format!(
            "{item} could be branch {}",
            list_some(found.iter().map(|line| network.lines[*line].id), 6)
        ))
        .hint("give the numbers of those you mean")),
    }
}
