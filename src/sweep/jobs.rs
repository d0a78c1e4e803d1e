//! The jobs of a sweep: every combination of cases, scenarios and values.

use std::path::{Path, PathBuf};

use serde_json::Value as Json;

use super::Work;
use super::point::{Point, label};
use super::scenarios::read_scenarios;
use crate::diag::{Diagnostic, Fallible};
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

pub fn expand(
    work: &Work,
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
        axes.push(("scenario".into(), read_scenarios(path, work)?));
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
