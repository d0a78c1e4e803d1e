//! Markup that is safe by construction: text becomes [`Html`] only by being escaped.

use std::fmt;

use serde_json::Value as Json;

use super::Tone;
use crate::report::chart::Chart;
use crate::report::json::shown;
use crate::report::tables::Table;

/// Longer tables are cut short on the page.
pub const MOST_ROWS: usize = 1000;

#[derive(Default)]
pub struct Html(String);

impl Html {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl fmt::Display for Html {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl FromIterator<Html> for Html {
    fn from_iter<Parts: IntoIterator<Item = Html>>(parts: Parts) -> Self {
        Self(parts.into_iter().map(|part| part.0).collect())
    }
}

pub fn text(text: &str) -> Html {
    Html(
        text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;"),
    )
}

pub fn tag(name: &'static str, attributes: &[(&'static str, &str)], inner: Html) -> Html {
    let attributes: String =
        attributes.iter().map(|(name, value)| format!(" {name}=\"{}\"", text(value))).collect();
    match name {
        "input" => Html(format!("<{name}{attributes}>")),
        _ => Html(format!("<{name}{attributes}>{inner}</{name}>")),
    }
}

/// A script of ours, which finds its `data` in the element with the given `id`.
pub fn script(source: &'static str, id: &'static str, data: &Json) -> Html {
    // Inside a script only `<` can end the element, and entities are not read.
    let data = data.to_string().replace('<', "\\u003c");
    Html(format!(
        "<script type=\"application/json\" id=\"{id}\">{data}</script><script>{source}</script>"
    ))
}

/// Nothing, if there is nothing to put in it.
pub fn section(title: &'static str, body: Html) -> Html {
    if body.is_empty() {
        return body;
    }
    let id = title.to_lowercase().replace(' ', "-");
    tag("section", &[("id", &id)], Html::from_iter([tag("h2", &[], text(title)), body]))
}

pub fn details(summary: &str, is_open: bool, body: Html) -> Html {
    let attributes: &[_] = if is_open { &[("open", "")] } else { &[] };
    tag("details", attributes, Html::from_iter([tag("summary", &[], text(summary)), body]))
}

pub fn note(note: &str) -> Html {
    tag("p", &[("class", "note")], text(note))
}

/// To a file beside the page.
pub fn link(file: &str) -> Html {
    tag("a", &[("href", file)], text(file))
}

pub fn list(items: impl Iterator<Item = Html>) -> Html {
    let items: Html = items.map(|item| tag("li", &[], item)).collect();
    if items.is_empty() { items } else { tag("ul", &[], items) }
}

/// Names and their values, side by side.
pub fn facts(facts: &[(String, String)]) -> Html {
    let fact = |(name, value): &(String, String)| {
        tag("div", &[], Html::from_iter([tag("dt", &[], text(name)), tag("dd", &[], text(value))]))
    };
    if facts.is_empty() {
        Html::default()
    } else {
        tag("dl", &[], facts.iter().map(fact).collect())
    }
}

pub fn figure(title: &str, chart: &Chart) -> Html {
    let drawing = match chart.to_svg() {
        _ if chart.points().all(|(_, y)| y.is_nan()) => note("There are no numbers to draw."),
        // Plotters escapes its own text.
        Ok(svg) => tag("div", &[("role", "img"), ("aria-label", title)], Html(svg)),
        Err(error) => note(&format!("This could not be drawn: {error}")),
    };
    tag("figure", &[], Html::from_iter([tag("figcaption", &[], text(title)), drawing]))
}

/// Two to a row, where the window is wide enough.
pub fn figures(figures: impl IntoIterator<Item = Html>) -> Html {
    let figures: Html = figures.into_iter().collect();
    if figures.is_empty() { figures } else { tag("div", &[("class", "figures")], figures) }
}

/// Leaves out the columns that are empty throughout.
pub fn table(table: &Table) -> Html {
    let rows = &table.rows[..table.rows.len().min(MOST_ROWS)];
    let cells = |column: usize| rows.iter().map(move |row| &row[column]);
    let columns: Vec<(usize, &str)> = (0..table.columns.len())
        .filter(|column| cells(*column).any(|cell| !shown(cell).is_empty()))
        .map(|column| {
            let is_numeric = cells(column).all(|cell| cell.is_number() || cell.is_null());
            (column, if is_numeric { "number" } else { "text" })
        })
        .collect();
    if columns.is_empty() {
        return Html::default();
    }
    let heading = |&(column, class): &(usize, &str)| {
        tag("th", &[("class", class)], text(&table.columns[column]))
    };
    let row = |row: &Vec<Json>| {
        let cell = |&(column, class): &(usize, &str)| {
            let content = shown(&row[column]);
            let is_judgement = matches!(table.columns[column].as_str(), "status" | "verdict")
                && row[column].is_string();
            let class = if is_judgement { Tone::of(&content).class() } else { class };
            tag("td", &[("class", class)], text(&content))
        };
        tag("tr", &[], columns.iter().map(cell).collect())
    };
    let head = tag("thead", &[], tag("tr", &[], columns.iter().map(heading).collect()));
    let body = tag("tbody", &[], rows.iter().map(row).collect());
    let whole =
        tag("div", &[("class", "scroll")], tag("table", &[], Html::from_iter([head, body])));
    let rest = (rows.len() < table.rows.len()).then(|| {
        note(&format!(
            "The first {MOST_ROWS} of {} rows. All are in {}.",
            table.rows.len(),
            table.file()
        ))
    });
    [whole].into_iter().chain(rest).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn text_attributes_and_data_are_escaped() {
        assert_eq!(
            tag("p", &[("title", "\"x")], text("<b>&lt;")).0,
            "<p title=\"&quot;x\">&lt;b&gt;&amp;lt;</p>"
        );
        assert!(script("", "data", &json!("</script>")).0.contains(r#">"\u003c/script>"<"#));
    }

    #[test]
    fn a_long_table_says_where_the_rest_is() {
        let rows = (0..1500).map(|row| vec![json!(row), Json::Null]);
        let html = table(&Table::new("long", &["full", "blank"], rows)).0;
        assert_eq!(html.matches("<td").count(), 1000);
        assert!(html.contains("The first 1000 of 1500 rows. All are in long.csv."));
    }
}
