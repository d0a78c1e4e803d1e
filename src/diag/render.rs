//! The one place that knows how a diagnostic is drawn.

use std::fmt::Write;

use ariadne::{Color, Config, IndexType, Label, Report, ReportKind};

use super::{Diagnostic, Severity, Span};

/// Source lines longer than this are named, not drawn.
const WIDEST_LINE: usize = 400;

pub fn render(diagnostic: &Diagnostic, colored: bool) -> String {
    let (word, color) = match diagnostic.severity {
        Severity::Error => ("error", Color::Red),
        Severity::Warning => ("warning", Color::Yellow),
    };
    match &diagnostic.span {
        Some(span) if fits(span) && diagnostic.trace.iter().all(|(span, _)| fits(span)) => {
            with_source(diagnostic, span, ReportKind::Custom(word, color), color, colored)
        }
        _ => without_source(diagnostic, word),
    }
}

fn fits(span: &Span) -> bool {
    let text = &span.source.text;
    let start = text[..span.start].rfind('\n').map_or(0, |at| at + 1);
    let end = text[span.end..].find('\n').map_or(text.len(), |at| span.end + at);
    start < end && text[start..end].lines().all(|line| line.len() <= WIDEST_LINE)
}

fn without_source(diagnostic: &Diagnostic, word: &str) -> String {
    let place = diagnostic.span.as_ref().map_or(String::new(), |span| format!("{span}: "));
    let mut text = format!("{word}: {place}{}\n", diagnostic.message);
    for (span, note) in &diagnostic.trace {
        let _ = writeln!(text, "  {span}: {note}");
    }
    for hint in &diagnostic.hints {
        let _ = writeln!(text, "  hint: {hint}");
    }
    text
}

fn with_source(
    diagnostic: &Diagnostic,
    span: &Span,
    kind: ReportKind,
    color: Color,
    colored: bool,
) -> String {
    let place = |span: &Span| (span.source.name.clone(), span.start..span.end);
    let config = Config::default().with_color(colored).with_index_type(IndexType::Byte);
    let mut report = Report::build(kind, place(span))
        .with_config(config)
        .with_message(&diagnostic.message)
        .with_label(Label::new(place(span)).with_color(color).with_message("here"));
    for (order, (span, note)) in (1..).zip(&diagnostic.trace) {
        report.add_label(
            Label::new(place(span)).with_message(note).with_color(Color::Blue).with_order(order),
        );
    }
    for hint in &diagnostic.hints {
        report.add_help(hint);
    }
    let spans = std::iter::once(span).chain(diagnostic.trace.iter().map(|(span, _)| span));
    let sources =
        ariadne::sources(spans.map(|span| (span.source.name.clone(), span.source.text.clone())));
    let mut bytes = Vec::new();
    // Writing to memory cannot fail.
    let _ = report.finish().write(sources, &mut bytes);
    let text = String::from_utf8_lossy(&bytes);
    // ariadne colours a custom kind even when colour is off.
    let text = if colored { text } else { console::strip_ansi_codes(&text).into_owned().into() };
    text.lines().flat_map(|line| [line.trim_end(), "\n"]).collect()
}
