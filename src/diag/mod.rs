//! Source text, positions in it, and diagnostics as plain data.

mod render;

use std::fmt;
use std::sync::Arc;

use crate::input::{InputError, nearest};

pub use render::render;

pub struct Source {
    pub name: String,
    pub text: String,
    /// Part of the embedded library, so not the user's to change.
    pub library: bool,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Arc<Self> {
        Arc::new(Self { name: name.into(), text: text.into(), library: false })
    }
}

/// A range of bytes in a source.
#[derive(Clone)]
pub struct Span {
    pub source: Arc<Source>,
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub fn new(source: &Arc<Source>, start: usize, end: usize) -> Self {
        Self { source: source.clone(), start, end }
    }

    pub fn to(&self, last: &Span) -> Span {
        Span::new(&self.source, self.start, last.end)
    }

    pub fn text(&self) -> &str {
        &self.source.text[self.start..self.end]
    }

    pub fn line(&self) -> usize {
        self.source.text[..self.start].matches('\n').count() + 1
    }

    pub fn in_library(&self) -> bool {
        self.source.library
    }
}

impl PartialEq for Span {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.source, &other.source)
            && (self.start, self.end) == (other.start, other.end)
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.source.name, self.line())
    }
}

impl fmt::Debug for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

/// Boxed, because it travels through every `Result` of the compiler.
#[derive(Debug, Clone, PartialEq)]
pub struct Diagnostic(Box<Details>);

#[derive(Debug, Clone, PartialEq)]
pub struct Details {
    pub severity: Severity,
    pub message: String,
    pub span: Option<Span>,
    pub hints: Vec<String>,
    /// Other places that matter, such as the user's line that led into the library.
    pub trace: Vec<(Span, String)>,
    /// The input is sound, but a model that it runs found no solution.
    pub unsolved: bool,
}

pub type Fallible<T> = Result<T, Diagnostic>;

impl Diagnostic {
    pub fn plain(message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            severity: Severity::Error,
            message: message.into(),
            span: None,
            hints: Vec::new(),
            trace: Vec::new(),
            unsolved: false,
        }))
    }

    pub fn error(span: &Span, message: impl Into<String>) -> Self {
        let mut error = Self::plain(message);
        error.span = Some(span.clone());
        error
    }

    pub fn warning(span: &Span, message: impl Into<String>) -> Self {
        Self::error(span, message).into_warning()
    }

    pub fn into_warning(mut self) -> Self {
        self.severity = Severity::Warning;
        self
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hints.push(hint.into());
        self
    }

    pub fn suggest<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        match nearest(name, known) {
            Some(near) => self.hint(format!("did you mean `{near}`?")),
            None => self,
        }
    }

    pub fn via(mut self, span: &Span, note: impl Into<String>) -> Self {
        if self.span.as_ref() != Some(span) && self.trace.iter().all(|(seen, _)| seen != span) {
            self.trace.push((span.clone(), note.into()));
        }
        self
    }

    /// Whether any place that it names is the user's own text.
    pub fn reaches_user(&self) -> bool {
        self.span
            .iter()
            .chain(self.trace.iter().map(|(span, _)| span))
            .any(|span| !span.in_library())
    }
}

impl std::ops::Deref for Diagnostic {
    type Target = Details;
    fn deref(&self) -> &Details {
        &self.0
    }
}

impl std::ops::DerefMut for Diagnostic {
    fn deref_mut(&mut self) -> &mut Details {
        &mut self.0
    }
}

impl Diagnostic {
    /// The library's warnings are about the user's data, so its own source would be noise.
    pub fn as_shown(&self) -> Self {
        let mut shown = self.clone();
        if !shown.reaches_user() && shown.severity == Severity::Warning {
            (shown.span, shown.trace) = (None, Vec::new());
        }
        shown
    }
}

impl From<InputError> for Diagnostic {
    fn from(error: InputError) -> Self {
        let mut diagnostic = Self::plain(error.to_string());
        diagnostic.hints.extend(error.hint);
        diagnostic
    }
}

/// Why a model or its data was refused: one or more diagnostics, shown with their source lines.
#[derive(Clone)]
pub struct Error(pub(crate) Vec<Diagnostic>);

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self(vec![diagnostic])
    }
}

impl From<InputError> for Error {
    fn from(error: InputError) -> Self {
        Diagnostic::from(error).into()
    }
}

impl Error {
    /// The first diagnostic stands for all where only one can be passed on.
    pub(crate) fn first(mut self) -> Diagnostic {
        self.0.swap_remove(0)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|diagnostic| f.write_str(&render(diagnostic, false)))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

/// "a, b and 3 more", for lists whose length the user's data decides.
pub fn list_some(items: impl IntoIterator<Item = impl fmt::Display>, most: usize) -> String {
    let mut items = items.into_iter();
    let shown: Vec<String> = items.by_ref().take(most).map(|item| item.to_string()).collect();
    match items.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

pub fn count(n: usize, noun: &str) -> String {
    match (n, noun) {
        (1, _) => format!("1 {noun}"),
        (_, "index") => format!("{n} indices"),
        _ if noun.ends_with('s') => format!("{n} {noun}es"),
        _ => format!("{n} {noun}s"),
    }
}

/// A number for people: `digits` significant digits, without trailing zeros.
pub fn significant(value: f64, digits: usize) -> String {
    if !value.is_finite() {
        return value.to_string();
    }
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    match rounded.abs() {
        0.0 => "0".into(),
        size if (1e-4..1e15).contains(&size) => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}
