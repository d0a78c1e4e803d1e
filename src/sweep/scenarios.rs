//! A table of scenarios, one to a row. Each column is a param, or one of the sweep's own.

use std::path::Path;

use super::Work;
use super::point::{Point, label};
use crate::check::Decl;
use crate::check::Definition;
use crate::diag::Fallible;
use crate::input::{self, Cell, InputError, Table};

const OWN_COLUMNS: [&str; 5] = ["scenario", "case", "dyn", "damaged", "order"];
const REMARK_COLUMNS: [&str; 7] =
    ["remark", "remarks", "note", "notes", "comment", "comments", "description"];

fn param<'w>(work: &'w Work, header: &str) -> Option<&'w Decl> {
    let models = match work {
        Work::Solve(model) | Work::Simulate(model) => vec![model],
        Work::Restore(restoration) => vec![&restoration.load_model, &restoration.closing_model],
    };
    let found = models
        .into_iter()
        .filter_map(|model| Some(&model.decls[model.settable_by_header(header)?]));
    found.min_by_key(|decl| decl.label != header)
}

pub fn read_scenarios(path: &Path, work: &Work) -> Fallible<Vec<Point>> {
    let file = path.display().to_string();
    if input::extension(path) == "json" {
        return Err(InputError::new(&file, None, "scenarios are a CSV table, one to a row").into());
    }
    let is_indexed = |header: &str| param(work, header).is_some_and(|decl| !decl.domain.is_empty());
    let is_text = |header: &str| {
        OWN_COLUMNS.contains(&header.to_lowercase().as_str())
            || is_indexed(header)
            || param(work, header).is_some_and(|decl| matches!(decl.definition, Definition::Set(_)))
    };
    let table = Table::parse_keeping_text(&file, &input::read_text(path)?, &is_text)?;
    let (mut points, mut seen) = (Vec::<Point>::new(), rustc_hash::FxHashSet::default());
    for row in &table.rows {
        let refuse = |message: String| InputError::new(&file, Some(row.line), message);
        let mut point = Point { label: (points.len() + 1).into(), settings: Vec::new() };
        for (header, cell) in table.header.iter().zip(&row.cells) {
            let text = match cell {
                Cell::Empty => continue,
                Cell::Number(number) => number.to_string(),
                Cell::Text(text)
                    if is_indexed(header)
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
            match (header.to_lowercase().as_str(), param(work, header)) {
                ("scenario", _) => point.label = label(&text),
                (own @ ("case" | "dyn"), _) => point
                    .settings
                    .push((own.into(), path.with_file_name("").join(text).display().to_string())),
                (own @ ("damaged" | "order"), _) => point.settings.push((own.into(), text)),
                (_, Some(decl)) => point.settings.push((decl.label.clone(), text)),
                (remark, None) if REMARK_COLUMNS.contains(&remark) => {}
                _ => point.settings.push((header.clone(), text)),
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
