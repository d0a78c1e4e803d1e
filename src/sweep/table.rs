//! The document of a sweep, from its jobs' rows.

use std::cmp::Ordering;

use indexmap::IndexSet;
use serde_json::{Map, Value as Json, json};

use crate::report::stored::warnings_of;
use crate::run::FORMAT;

/// One job's place on the axes, the columns of its result, and its warnings.
pub struct Row {
    pub labels: Map<String, Json>,
    pub columns: Map<String, Json>,
    pub warnings: Vec<String>,
}

pub fn document(study: &str, is_complete: bool, jobs: impl Iterator<Item = Row>) -> Json {
    let (mut axes, mut metrics, mut warnings) = (IndexSet::new(), IndexSet::new(), IndexSet::new());
    let mut rows = Vec::new();
    for job in jobs {
        axes.extend(job.labels.keys().cloned());
        warnings.extend(job.warnings);
        let mut row = job.labels.clone();
        for (name, value) in job.columns {
            let name = if job.labels.contains_key(&name) { format!("{name}_result") } else { name };
            metrics.extend(value.is_number().then(|| name.clone()));
            row.insert(name, value);
        }
        rows.push(row);
    }
    metrics.sort_by_key(|name| name != "objective");
    let status = if is_complete { "completed" } else { "incomplete" };
    json!({ "format": FORMAT, "kind": "sweep", "status": status, "study": study, "axes": axes, "metrics": metrics, "rows": rows, "warnings": warnings })
}

/// From stored jobs alone, which do not say what else the sweep had, or in what order.
pub fn of_stored_jobs(jobs: &[Json], warning: Option<String>) -> Json {
    let object = |part: &Json| part.as_object().cloned().unwrap_or_default();
    let row = |job: &Json| Row {
        labels: object(&job["labels"]),
        columns: object(&job["row"]),
        warnings: warnings_of(job),
    };
    let mut rows: Vec<Row> = jobs.iter().map(row).collect();
    rows.sort_by(|a, b| {
        let orders = a.labels.values().zip(b.labels.values()).map(|(a, b)| compare(a, b));
        orders.fold(Ordering::Equal, Ordering::then)
    });
    let repeats = rows.windows(2).any(|pair| pair[0].labels == pair[1].labels);
    let repeats = repeats.then(|| {
        "some jobs have the same labels, so the folder holds runs with different inputs".to_owned()
    });
    if let Some(first) = rows.first_mut() {
        first.warnings.extend(warning.into_iter().chain(repeats));
    }
    let study = jobs.first().and_then(|job| job["study"].as_str()).unwrap_or_default();
    let mut document = document(study, false, rows.into_iter());
    document["message"] =
        "the sweep made no table of its own, so these are the jobs that had finished".into();
    document
}

/// Numbers by size, before any text.
fn compare(a: &Json, b: &Json) -> Ordering {
    let size = |label: &Json| label.as_f64().unwrap_or(f64::INFINITY);
    size(a).total_cmp(&size(b)).then_with(|| a.as_str().cmp(&b.as_str()))
}
