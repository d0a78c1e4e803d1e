//! A table of scenarios, one to a row. Each column is a param, or one of the sweep's own.

use std::path::Path;

use super::Work;
use super::point::{Change, Point, label};
use crate::check::Decl;
use crate::check::Definition;
use crate::diag::Fallible;
use crate::input::{self, Cell, Given, InputError, Table};

const OWN_COLUMNS: [&str; 5] = ["scenario", "case", "dyn", "damaged", "order"];
const REMARK_COLUMNS: [&str; 7] =
    ["remark", "remarks", "note", "notes", "comment", "comments", "description"];

fn param<'w>(work: &'w Work, header: &str) -> Option<&'w Decl> {
    let models = match work {
        Work::Solve(model) | Work::Simulate(model) => vec![model],
        Work::Restore(restoration) => restoration.models(),
    };
    let found = models
        .into_iter()
        .filter_map(|model| Some(&model.decls[model.settable_by_header(header)?]));
    found.min_by_key(|decl| decl.label != header)
}

fn is_indexed(work: &Work, header: &str) -> bool {
    param(work, header).is_some_and(|decl| !decl.domain.is_empty())
}

pub fn read_scenarios(scenarios: &Given<Table>, work: &Work) -> Fallible<Vec<Point>> {
    let path = match scenarios {
        Given::File(path) => path,
        Given::Memory(table) => return points(table, Path::new(""), work),
    };
    let file = path.display().to_string();
    if input::extension(path) == "json" {
        return Err(InputError::new(&file, None, "scenarios are a CSV table, one to a row").into());
    }
    let is_text = |header: &str| {
        OWN_COLUMNS.contains(&header.to_lowercase().as_str())
            || is_indexed(work, header)
            || param(work, header).is_some_and(|decl| matches!(decl.definition, Definition::Set(_)))
    };
    let table = Table::parse_keeping_text(&file, &input::read_text(path)?, &is_text)?;
    points(&table, &path.with_file_name(""), work)
}

/// The files that a row names are in `folder`.
fn points(table: &Table, folder: &Path, work: &Work) -> Fallible<Vec<Point>> {
    let (mut points, mut seen) = (Vec::<Point>::new(), rustc_hash::FxHashSet::default());
    for row in &table.rows {
        let refuse = |message: String| InputError::new(&table.file, Some(row.line), message);
        let mut point = Point { label: (points.len() + 1).into(), changes: Vec::new() };
        for (header, cell) in table.header.iter().zip(&row.cells) {
            let text = match cell {
                Cell::Empty => continue,
                Cell::Number(number) => number.to_string(),
                Cell::Text(text)
                    if is_indexed(work, header)
                        && text.replacen(',', "", 1).parse::<i64>().is_ok()
                        && text.contains(',') =>
                {
                    let error = refuse(format!("`{text}` may be one number or two"));
                    return Err(error
                        .with_hint("put a space between two, or a decimal point in one")
                        .into());
                }
                // A list may use spaces, which need no quotes in a CSV file.
                Cell::Text(text) if text.split(' ').all(|part| part.parse::<f64>().is_ok()) => {
                    text.replace(' ', ",")
                }
                Cell::Text(text) => text.clone(),
            };
            let mut set =
                |name: &str, text: String| point.changes.push(Change::named(name, text.into()));
            match (header.to_lowercase().as_str(), param(work, header)) {
                ("scenario", _) => point.label = label(&text),
                (own @ ("case" | "dyn"), _) => set(own, folder.join(text).display().to_string()),
                (own @ ("damaged" | "order"), _) => set(own, text),
                (_, Some(decl)) => set(&decl.label, text),
                (remark, None) if REMARK_COLUMNS.contains(&remark) => {}
                _ => set(header, text),
            }
        }
        if point.label.as_str().is_some_and(is_furniture) {
            return Err(refuse(format!("{} does not look like a scenario", point.label))
                .with_hint("remove rows of totals, units and markup")
                .into());
        }
        if !seen.insert(point.label.to_string()) {
            return Err(refuse(format!("the scenario {} is named twice", point.label)).into());
        }
        points.push(point);
    }
    Ok(points)
}

fn is_furniture(label: &str) -> bool {
    ["total", "totals", "sum"].contains(&label.to_lowercase().as_str())
        || label.starts_with(['`', '[', '('])
        || label.chars().all(|character| character == '-')
}
