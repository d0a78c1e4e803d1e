//! A document and its tables in, one self-contained HTML page out.

mod crews;
mod grid;
mod heat_map;
mod html;
mod layout;
mod plots;
mod restore;
mod solve;
mod sweep;
mod time_line;
mod timed;
mod tone;

use serde_json::Value as Json;

use super::json::{entries, items, shown, texts};
use super::tables::Table;
use crate::diag::{count, significant};
use html::{Html, facts, link, list, section, tag, text};

pub use restore::of_restore;
pub use solve::of_solve;
pub use sweep::of_sweep;
pub use timed::of_timed;
use tone::Tone;

/// The field that marks a document whose page is shown without its folder.
pub const ALONE: &str = "is_shown_alone";

/// The browser itself refuses every request, whatever the page holds.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

/// A stage that took less did not really run.
const BRIEFEST_S: f64 = 1e-4;

/// The rest are among the warnings.
const MOST_CAUTIONS: usize = 5;

/// What a page opens with.
struct Verdict {
    tone: Tone,
    headline: String,
    figures: Vec<(String, String)>,
    remarks: Vec<String>,
}

impl Verdict {
    fn new(document: &Json) -> Self {
        let status = shown(&document["status"]);
        let mut remarks = Vec::from_iter(document["message"].as_str().map(String::from));
        let warnings = items(&document["warnings"]).len();
        remarks.extend(
            (warnings > 0)
                .then(|| format!("The run gave {}, listed below.", count(warnings, "warning"))),
        );
        let cautions = texts(&document["cautions"]);
        let tone =
            Tone::of(&status).max(if cautions.is_empty() { Tone::Good } else { Tone::Caution });
        remarks.splice(..0, cautions.iter().take(MOST_CAUTIONS).map(|caution| sentence(caution)));
        Self { tone, headline: status, figures: Vec::new(), remarks }
    }

    fn remark(&mut self, tone: Tone, remark: impl Into<String>) {
        self.tone = self.tone.max(tone);
        self.remarks.push(remark.into());
    }

    /// A figure that the document lacks is left out.
    fn figure(&mut self, name: &str, value: &Json) {
        self.figures.extend((!value.is_null()).then(|| (name.to_owned(), shown(value))));
    }

    fn to_html(&self) -> Html {
        let remarks = self.remarks.iter().map(|remark| tag("p", &[], text(remark))).collect();
        let parts = [tag("h2", &[], text(&self.headline)), remarks, facts(&self.figures)];
        tag("section", &[("id", "verdict"), ("class", self.tone.class())], Html::from_iter(parts))
    }
}

fn sentence(phrase: &str) -> String {
    let mut letters = phrase.trim_end_matches('.').chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).chain(['.']).collect()
}

/// Puts the verdict before `sections`, and what every kind of document has after them.
fn page(
    title: &str,
    verdict: &Verdict,
    sections: impl IntoIterator<Item = Html>,
    document: &Json,
    tables: &[Table],
) -> String {
    let timing = |(name, seconds): (&str, &Json)| {
        let seconds = seconds.as_f64().filter(|seconds| *seconds >= BRIEFEST_S)?;
        Some((
            name.trim_end_matches("_s").replace('_', " "),
            format!("{} s", significant(seconds, 3)),
        ))
    };
    let timings: Vec<_> = entries(&document["timings"]).filter_map(timing).collect();
    let files = ["result.json".to_owned()].into_iter().chain(tables.iter().map(Table::file));
    let ending = [
        section("Warnings", list(texts(&document["warnings"]).iter().map(|warning| text(warning)))),
        section("Timings", facts(&timings)),
        section("Files", list(files.filter(|_| document[ALONE] != true).map(|file| link(&file)))),
    ];
    let opening = [tag("h1", &[], text(title)), verdict.to_html()];
    let body: Html = opening.into_iter().chain(sections).chain(ending).collect();
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{}</title>\n<style>\n{}</style>\n</head>\n<body>\n<main>{body}</main>\n</body>\n</html>\n",
        text(title),
        include_str!("report.css"),
    )
}

/// The table of that name, or nothing if the run has none.
fn stored(tables: &[Table], name: &str) -> Html {
    tables.iter().filter(|table| table.name == name).map(html::table).collect()
}
