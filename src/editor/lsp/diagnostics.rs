//! The compiler's errors and warnings, placed in the open document.

use std::cell::LazyCell;
use std::ops::Range;
use std::path::PathBuf;

use lsp_types::{DiagnosticRelatedInformation, DiagnosticSeverity};

use super::document::Document;
use super::library_cache::LibraryCache;
use crate::check::{self, names::identity};
use crate::diag::{Diagnostic, Severity, Span};
use crate::editor::names::outline::Outline;

/// More than anyone reads, and few enough to place quickly in a generated file.
const MOST_SHOWN: usize = 200;

pub fn of(document: &Document, cache: &LibraryCache) -> Vec<lsp_types::Diagnostic> {
    // A building block lacks its importer's names, and the library is not the user's to mend.
    if document.source.library {
        return Vec::new();
    }
    let found = match check::load_source(document.source.clone()) {
        Ok(model) => [model.warnings, model.lints].concat(),
        Err(error) => error.0,
    };
    let routes = LazyCell::new(|| Outline::of(&document.source).routes());
    let convert = |diagnostic: &Diagnostic| {
        let elsewhere = diagnostic.span.as_ref().filter(|span| !document.holds(span));
        let mut places =
            diagnostic.span.iter().chain(diagnostic.trace.iter().map(|(span, _)| span));
        let here = places.find(|span| document.holds(span)).map(|span| span.start..span.end);
        let bytes = here.or_else(|| route_to(elsewhere?, &routes)).unwrap_or_default();
        let notes = diagnostic.trace.iter().map(|(span, note)| (span, note));
        let related = elsewhere.map(|span| (span, &diagnostic.message)).into_iter().chain(notes);
        let related = related.filter_map(|(span, note)| {
            let location = document.locate(span, cache).ok()?;
            Some(DiagnosticRelatedInformation { location, message: note.clone() })
        });
        lsp_types::Diagnostic {
            range: document.positions.range(bytes),
            severity: Some(match diagnostic.severity {
                Severity::Error => DiagnosticSeverity::ERROR,
                Severity::Warning => DiagnosticSeverity::WARNING,
            }),
            source: Some("tsrc".into()),
            message: message(diagnostic, elsewhere),
            related_information: Some(related.collect()),
            ..Default::default()
        }
    };
    found.iter().take(MOST_SHOWN).map(convert).collect()
}

fn route_to(span: &Span, routes: &[(PathBuf, Range<usize>)]) -> Option<Range<usize>> {
    let wanted = identity(&span.source);
    routes.iter().find(|(file, _)| *file == wanted).map(|(_, name)| name.clone())
}

fn message(diagnostic: &Diagnostic, elsewhere: Option<&Span>) -> String {
    let mut text =
        elsewhere.map_or(String::new(), |span| format!("{span}: ")) + &diagnostic.message;
    text.extend(diagnostic.hints.iter().flat_map(|hint| ["\nhint: ", hint]));
    text
}
