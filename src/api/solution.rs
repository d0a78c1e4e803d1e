//! The result of a call.

use std::fmt;
use std::path::Path;

use serde_json::Value as Json;

use super::Value;
use crate::diag::{Diagnostic, Error, Severity, render};
use crate::report::{self, stored, summary};
use crate::results::Arrays;
use crate::run::Status;

/// The result of a solve, a simulation or an analysis; or a plan, or a sweep. It displays as the command's summary.
#[derive(Clone)]
pub struct Solution {
    status: Status,
    /// All but the arrays.
    document: Json,
    arrays: Arrays,
    warnings: Vec<String>,
}

impl Solution {
    pub(super) fn new(document: Json, arrays: Arrays, diagnostics: &[Diagnostic]) -> Self {
        let status = Status::of_word(document["status"].as_str().unwrap_or_default());
        let warnings = diagnostics.iter().filter(|own| own.severity == Severity::Warning);
        let warnings = warnings.map(|own| render(&own.as_shown(), false)).collect();
        Self { status, document, arrays, warnings }
    }

    /// Reads what [`Self::to_json`] or `--json` wrote, in any version. Its warnings have lost their hints.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        let mut document =
            stored::checked(Path::new("<json>"), serde_json::from_str(text).unwrap_or_default())?;
        let warnings = stored::warnings_of(&document)
            .into_iter()
            .map(|own| Diagnostic::plain(own).into_warning());
        let (warnings, arrays) = (Vec::from_iter(warnings), Arrays::take_from(&mut document));
        Ok(Self::new(document, arrays, &warnings))
    }

    /// How it ended.
    pub fn status(&self) -> Status {
        self.status
    }

    /// The objective, where there is a point to take it at.
    pub fn objective(&self) -> Option<f64> {
        self.document["objective"].as_f64()
    }

    /// One entry of a variable or an output. A scalar has the index `&[]`.
    pub fn value(&self, name: &str, index: &[f64]) -> Option<f64> {
        self.arrays.values.0.get(name)?.number_at(index)
    }

    /// The change in the objective per unit rise of a constraint's right-hand side.
    pub fn dual(&self, name: &str, index: &[f64]) -> Option<f64> {
        self.arrays.duals.0.get(name)?.number_at(index)
    }

    /// The variables and outputs.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.arrays.values.0.keys().map(String::as_str)
    }

    /// All of a variable or an output.
    pub fn values(&self, name: &str) -> Option<Value> {
        let axes = summary::items(&self.document["about"][name]["axes"]);
        let names = axes.filter_map(Json::as_str).map(str::to_owned);
        Some(Value::of_output(self.arrays.values.0.get(name)?, names))
    }

    /// All of a constraint's duals.
    pub fn duals(&self, name: &str) -> Option<Value> {
        Some(Value::of_output(self.arrays.duals.0.get(name)?, std::iter::empty()))
    }

    /// Whether the answer holds in the model's replay; `None` if none was run. A plan holds if it is whole, and each closing or action does.
    pub fn holds(&self) -> Option<bool> {
        let plan = self.document["all_stable"].as_bool();
        let plan = plan.map(|stable| stable && self.document["remaining"].is_null());
        plan.or(self.document["holds"].as_bool()).or(self.document["replay"]["holds"].as_bool())
    }

    /// Each as the command would print it.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The tables that `--out` writes, by name. Each is its columns, by name.
    pub fn tables(&self) -> Vec<(String, Vec<(String, Value)>)> {
        let columns = |report::Table { name, columns, rows }: report::Table| {
            let cells =
                |at: usize| Value::List(rows.iter().map(|row| Value::of_json(&row[at])).collect());
            (
                name,
                columns.into_iter().enumerate().map(|(at, header)| (header, cells(at))).collect(),
            )
        };
        report::tables(&self.whole()).into_iter().map(columns).collect()
    }

    /// One field of the document that `--json` prints, as JSON.
    pub fn field(&self, name: &str) -> Option<String> {
        let (field, array) = (self.document.get(name)?, self.arrays.of_field(name));
        Some(array.map_or_else(|| field.to_string(), |own| Json::from(own.to_json()).to_string()))
    }

    /// Everything, as the document that `--json` prints.
    pub fn to_json(&self) -> String {
        let mut text = Vec::new();
        // Writing to memory cannot fail.
        _ = self.arrays.write_within(&self.document, &mut text);
        String::from_utf8_lossy(&text).into_owned()
    }

    /// The report, as one page that needs no other file.
    pub fn to_html(&self) -> String {
        report::page_alone(self.whole())
    }

    /// Stores the document, the tables and the report in a folder, like `--out`.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<(), Error> {
        Ok(report::write(folder.as_ref(), &self.whole())?)
    }

    fn whole(&self) -> Json {
        let mut document = self.document.clone();
        self.arrays.fill(&mut document);
        document
    }
}

impl fmt::Display for Solution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&match self.document["kind"].as_str() {
            Some("restore" | "timed") => summary::of_plan(&self.document),
            Some("sweep") => report::sweep_table(&self.document),
            _ => {
                let mut document = self.document.clone();
                document["values"] = self.arrays.values.abridged(summary::LONGEST_READ).into();
                summary::of_solve(&document)
            }
        })
    }
}

impl fmt::Debug for Solution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Solution({})", self.to_json())
    }
}
