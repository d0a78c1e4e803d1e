//! The answers to an editor's requests, in the protocol's types.

use std::io;

use lsp_types::{
    CompletionItem, CompletionItemKind, Documentation, Hover, HoverContents, Location,
    MarkupContent, MarkupKind, TextEdit,
};

use super::document::Document;
use super::library_cache::LibraryCache;
use crate::editor::names::{self, Entry, Kind};
use crate::editor::{Fields, format};

/// How much of a statement a hover shows; a param may hold a whole table.
const HOVER_LINES: usize = 8;
const HOVER_CHARACTERS: usize = 800;

pub fn hover(document: &Document, offset: usize, fields: &Fields) -> Option<Hover> {
    let (word, entry) = names::meaning(&document.source, offset, fields)?;
    if entry.doc.is_empty() && entry.definition.is_none() {
        return None;
    }
    let code =
        entry.statement.as_ref().map_or(entry.summary, |statement| excerpt(statement.text()));
    let origin = entry.statement.filter(|statement| !document.holds(statement));
    let origin =
        origin.map_or(String::new(), |statement| format!("From `{}`.", statement.source.name));
    let mut parts = vec![format!("```tsr\n{code}\n```"), entry.doc, origin];
    parts.retain(|part| !part.is_empty());
    let contents = HoverContents::Markup(markdown(parts.join("\n\n")));
    Some(Hover { contents, range: Some(document.positions.range(word)) })
}

fn excerpt(code: &str) -> String {
    let lines = code.split_inclusive('\n').take(HOVER_LINES);
    let shown: String = lines.flat_map(str::chars).take(HOVER_CHARACTERS).collect();
    if shown.len() < code.len() { shown + " ..." } else { shown }
}

fn markdown(value: String) -> MarkupContent {
    MarkupContent { kind: MarkupKind::Markdown, value }
}

pub fn completion(document: &Document, offset: usize, fields: &Fields) -> Vec<CompletionItem> {
    let (word, entries) = names::completions(&document.source, offset, fields);
    let range = document.positions.range(word);
    let item = |(rank, entry): (usize, Entry)| CompletionItem {
        kind: Some(match entry.kind {
            Kind::Keyword => CompletionItemKind::KEYWORD,
            Kind::Unit => CompletionItemKind::UNIT,
            Kind::File => CompletionItemKind::MODULE,
            Kind::Function => CompletionItemKind::FUNCTION,
            Kind::Variable => CompletionItemKind::VARIABLE,
            Kind::Data => CompletionItemKind::CONSTANT,
            Kind::Constraint => CompletionItemKind::REFERENCE,
            Kind::Field => CompletionItemKind::FIELD,
        }),
        detail: (entry.summary != entry.name).then_some(entry.summary),
        documentation: (!entry.doc.is_empty())
            .then(|| Documentation::MarkupContent(markdown(entry.doc))),
        sort_text: Some(format!("{rank:06}")),
        text_edit: Some(TextEdit::new(range, entry.name.clone()).into()),
        label: entry.name,
        ..Default::default()
    };
    entries.into_iter().enumerate().map(item).collect()
}

pub fn definition(
    document: &Document,
    offset: usize,
    cache: &LibraryCache,
) -> io::Result<Option<Location>> {
    let span =
        names::meaning(&document.source, offset, &[]).and_then(|(_, entry)| entry.definition);
    span.map(|span| document.locate(&span, cache)).transpose()
}

/// `None` for text that does not parse: its errors are on show, and saving should not raise another.
pub fn formatting(document: &Document) -> Option<Vec<TextEdit>> {
    let (old, new) = (&document.source.text, format(&document.source).ok()?);
    let whole = document.positions.range(0..old.len());
    Some(Vec::from_iter((new != *old).then(|| TextEdit::new(whole, new))))
}
