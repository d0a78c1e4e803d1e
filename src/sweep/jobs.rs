//! The jobs of a sweep: every combination of cases, scenarios and values.

use serde_json::Value as Json;

use super::Work;
use super::point::{Change, Point, label};
use super::scenarios::read_scenarios;
use crate::diag::{Diagnostic, Fallible};
use crate::input::{Given, Table};
use crate::restore::{Listing, Restoration};
use crate::run::{Case, Setting, Sources};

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
            match name.as_str() {
                "damaged" => restoration.damaged = Some(Listing::Typed(value.text())),
                _ => restoration.order = Some(value.text()),
            }
        }
        (restoration, sources)
    }
}

/// A case goes by its file's stem, unless another has that too.
fn case_points(cases: &[Given<Case>]) -> Vec<Point> {
    let stem = |case: &Given<Case>| match case {
        Given::File(path) => path.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
        Given::Memory(case) => case.0.name.clone(),
    };
    let point = |case: &Given<Case>| {
        let is_alone = cases.iter().filter(|other| stem(other) == stem(case)).count() == 1;
        let name = match case {
            Given::File(path) if !is_alone => path.display().to_string(),
            _ => stem(case),
        };
        Point { label: name.into(), changes: vec![Change::Case(case.clone())] }
    };
    cases.iter().map(point).collect()
}

pub fn expand(
    work: &Work,
    base: &Sources,
    cases: &[Given<Case>],
    scenarios: Option<&Given<Table>>,
    over: &[(String, Vec<Setting>)],
) -> Fallible<Vec<Job>> {
    let mut axes: Vec<(String, Vec<Point>)> = Vec::new();
    if !cases.is_empty() {
        axes.push(("case".into(), case_points(cases)));
    }
    if let Some(scenarios) = scenarios {
        axes.push(("scenario".into(), read_scenarios(scenarios, work)?));
    }
    for (name, values) in over {
        if axes.iter().any(|(axis, _)| axis == name) {
            return Err(Diagnostic::plain(format!("`{name}` is swept twice")));
        }
        let point = |(number, value): (usize, &Setting)| Point {
            label: match value {
                Setting::Json(Json::Object(_)) => number.into(),
                Setting::Json(Json::Bool(flag)) => (*flag).into(),
                _ => label(&value.text()),
            },
            changes: vec![Change::named(name, value.clone())],
        };
        axes.push((name.clone(), (1..).zip(values).map(point).collect()));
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
        for change in point.changes.iter().cloned() {
            match change {
                Change::Case(case) => job.sources.case = Some(case),
                Change::Dynamics(machines) => job.sources.dynamics = Some(machines),
                Change::Value(name, value) => job.sources.values.push((name, value)),
            }
        }
        job
    }
}
