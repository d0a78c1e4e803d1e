//! The jobs of a sweep: every combination of cases, scenarios and values.

use std::path::{Path, PathBuf};

use serde_json::Value as Json;

use crate::diag::{Diagnostic, Fallible};
use crate::input::{self, Cell, DataFile, InputError};
use crate::restore::Restoration;
use crate::run::Sources;

const MOST_JOBS: usize = 1_000_000;

#[derive(Clone)]
pub struct Job {
    /// Its place on each axis, as the table shows it.
    pub labels: Vec<(String, Json)>,
    pub sources: Sources,
}

impl Job {
    /// In a restoration, `damaged` and `order` are the routine's own, not params.
    pub fn restoration(&self, base: &Restoration) -> (Restoration, Sources) {
        let (mut restoration, mut sources) = (base.clone(), self.sources.clone());
        for (name, value) in
            sources.values.extract_if(.., |(name, _)| name == "damaged" || name == "order")
        {
            *(if name == "damaged" { &mut restoration.damaged } else { &mut restoration.order }) =
                Some(value);
        }
        (restoration, sources)
    }
}

/// One point of an axis: its label, and what it sets.
struct Point {
    label: Json,
    settings: Vec<(String, String)>,
}

fn label(text: &str) -> Json {
    text.parse::<serde_json::Number>().map_or_else(|_| text.into(), Json::Number)
}

pub fn expand(
    base: &Sources,
    cases: &[PathBuf],
    scenarios: Option<&Path>,
    over: &[(String, String)],
) -> Fallible<Vec<Job>> {
    let mut axes: Vec<(String, Vec<Point>)> = Vec::new();
    if !cases.is_empty() {
        let stem =
            |case: &PathBuf| case.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let name = |case: &PathBuf| {
            if cases.iter().filter(|other| stem(other) == stem(case)).count() == 1 {
                stem(case)
            } else {
                case.display().to_string()
            }
        };
        axes.push((
            "case".into(),
            cases
                .iter()
                .map(|case| Point {
                    label: name(case).into(),
                    settings: vec![("case".into(), case.display().to_string())],
                })
                .collect(),
        ));
    }
    if let Some(path) = scenarios {
        axes.push(("scenario".into(), read_scenarios(path)?));
    }
    for (name, values) in over {
        if axes.iter().any(|(axis, _)| axis == name) {
            return Err(Diagnostic::plain(format!("`{name}` is swept twice")));
        }
        // A value that is itself a list needs another separator.
        let values = values
            .split(if values.contains(';') { ';' } else { ',' })
            .map(str::trim)
            .filter(|value| !value.is_empty());
        axes.push((
            name.clone(),
            values
                .map(|value| Point {
                    label: label(value),
                    settings: vec![(name.clone(), value.to_owned())],
                })
                .collect(),
        ));
    }
    match axes
        .iter()
        .try_fold(1usize, |total, (_, points)| total.checked_mul(points.len()))
        .filter(|total| *total <= MOST_JOBS)
    {
        _ if axes.is_empty() => {
            return Err(Diagnostic::plain("there is nothing to sweep over")
                .hint("add `--over NAME=A,B,C`, `--case FILE` or `--scenarios FILE`"));
        }
        Some(0) => return Err(Diagnostic::plain("an axis of the sweep has no values")),
        None => return Err(Diagnostic::plain(format!("a sweep has at most {MOST_JOBS} jobs"))),
        Some(_) => {}
    }
    let mut jobs = vec![Job { labels: Vec::new(), sources: base.clone() }];
    for (axis, points) in &axes {
        jobs = jobs.iter().flat_map(|job| points.iter().map(|point| job.at(axis, point))).collect();
    }
    Ok(jobs)
}

impl Job {
    fn at(&self, axis: &str, point: &Point) -> Self {
        let mut job = self.clone();
        job.labels.push((axis.to_owned(), point.label.clone()));
        for (name, value) in &point.settings {
            match name.as_str() {
                "case" => job.sources.case = Some(value.into()),
                "dyn" => job.sources.dynamics = Some(value.into()),
                _ => job.sources.values.push((name.clone(), value.clone())),
            }
        }
        job
    }
}

/// A row for each scenario. Each column is a param, or `scenario`, `case`, `dyn`, `damaged` or `order`.
fn read_scenarios(path: &Path) -> Fallible<Vec<Point>> {
    let DataFile::Table(table) = input::read_data(path)? else {
        return Err(InputError::new(
            &path.display().to_string(),
            None,
            "scenarios are a CSV table, one to a row",
        )
        .into());
    };
    let mut points: Vec<Point> = Vec::new();
    for row in &table.rows {
        let mut point = Point { label: (points.len() + 1).into(), settings: Vec::new() };
        for (header, cell) in table.header.iter().zip(&row.cells) {
            let text = match cell {
                Cell::Empty => continue,
                Cell::Number(number) => number.to_string(),
                // A list may use spaces, which need no quotes in a CSV file.
                Cell::Text(text) if text.split(' ').all(|part| part.parse::<f64>().is_ok()) => {
                    text.replace(' ', ",")
                }
                Cell::Text(text) => text.clone(),
            };
            match header.to_lowercase().as_str() {
                "scenario" => point.label = label(&text),
                own @ ("case" | "dyn") => point
                    .settings
                    .push((own.into(), path.with_file_name("").join(text).display().to_string())),
                own @ ("damaged" | "order") => point.settings.push((own.into(), text)),
                _ => point.settings.push((header.clone(), text)),
            }
        }
        points.push(point);
    }
    let mut seen = rustc_hash::FxHashSet::default();
    match points.iter().position(|point| !seen.insert(point.label.to_string())) {
        Some(repeat) => Err(InputError::new(
            &table.file,
            Some(table.rows[repeat].line),
            format!("the scenario {} is named twice", points[repeat].label),
        )
        .into()),
        None => Ok(points),
    }
}
