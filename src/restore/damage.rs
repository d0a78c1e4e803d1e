//! Lists of branches as users give them: `all`, `3,6,10`, `7-8`, or a file of those.

use std::path::Path;

use crate::diag::{Diagnostic, Fallible, list_some};
use crate::grid::{BusKind, Network};
use crate::input;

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
    let is_inline =
        list.chars().all(|character| character.is_ascii_digit() || ",;- ".contains(character));
    let text = if is_inline {
        list.to_owned()
    } else {
        input::read_text(Path::new(list)).map_err(|error| {
            Diagnostic::from(error)
                .hint(format!("{flag} takes a list such as 3,6,10 or 7-8, or a file of those"))
        })?
    };
    let (mut lines, mut by_buses, mut seen) = (Vec::new(), false, vec![false; network.lines.len()]);
    for (number, row) in text.lines().enumerate() {
        let place = if is_inline { flag.to_owned() } else { format!("{list}:{}", number + 1) };
        let row = row
            .split('#')
            .next()
            .unwrap_or_default()
            .to_lowercase()
            .replace('"', "")
            .replace(" -", "-")
            .replace("- ", "-");
        let mut items: Vec<String> = row
            .split([',', ';', ' ', '\t'])
            .filter(|item| !item.is_empty())
            .map(str::to_owned)
            .collect();
        match &items.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            ["branch" | "branches" | "line" | "lines" | "id"] if lines.is_empty() => continue,
            ["from", "to"] if lines.is_empty() => {
                by_buses = true;
                continue;
            }
            [from, to] if by_buses => items = vec![format!("{from}-{to}")],
            [_, ..] if by_buses => {
                return Err(Diagnostic::plain(format!("{place}: expected two bus numbers")));
            }
            _ => {}
        }
        for item in items {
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
    }
    Ok(lines)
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
