//! PSS/E's free format, shared by `.raw` and `.dyr`: fields apart by commas or blanks, up to a `/`.

use crate::grid::conventions::whole_number;
use crate::input::InputError;

#[derive(Clone, Copy)]
pub struct Field<'a> {
    /// Trimmed and without its quotes; empty when the field was omitted.
    pub text: &'a str,
    pub quoted: bool,
}

#[derive(Clone)]
pub struct Record<'a> {
    pub file: &'a str,
    pub line: usize,
    pub fields: Vec<Field<'a>>,
    /// What follows the `/`, if there is one.
    pub comment: Option<&'a str>,
}

/// Whether a line holds no record: it is blank, or a comment as version 34 writes them.
pub fn is_filler(source: &str) -> bool {
    let source = source.trim_start();
    source.is_empty() || source.starts_with("@!")
}

fn ends_field(c: char) -> bool {
    c == ',' || c == '/' || c.is_whitespace()
}

/// Names such as 'O'HARE' are written with no escape, and some with the quote doubled.
fn closing_quote(inner: &str, quote: char) -> Option<usize> {
    let closes = |&end: &usize| inner[end + 1..].chars().next().is_none_or(ends_field);
    let is_doubled = |end: usize| {
        inner[..end].ends_with(quote) && !inner[end + 1..].trim_start().starts_with([',', '/'])
    };
    let mut ends = inner.match_indices(quote).map(|(end, _)| end).filter(closes);
    ends.clone().find(|end| !is_doubled(*end)).or(ends.next())
}

impl<'a> Record<'a> {
    pub fn split(file: &'a str, line: usize, source: &'a str) -> Result<Self, InputError> {
        let mut record = Self { file, line, fields: Vec::new(), comment: None };
        let mut rest = source.trim_start();
        while let Some(first) = rest.chars().next() {
            let quoted = first == '\'' || first == '"';
            let (text, after) = if first == '/' {
                record.comment = Some(&rest[1..]);
                break;
            } else if quoted {
                let inner = &rest[1..];
                let end = closing_quote(inner, first);
                let end = end.ok_or_else(|| record.error("a quote is never closed"))?;
                (&inner[..end], &inner[end + 1..])
            } else {
                rest.split_at(rest.find(ends_field).unwrap_or(rest.len()))
            };
            record.fields.push(Field { text: text.trim(), quoted });
            let after = after.trim_start();
            rest = after.strip_prefix(',').unwrap_or(after).trim_start();
        }
        Ok(record)
    }

    pub fn error(&self, message: impl Into<String>) -> InputError {
        InputError::new(self.file, Some(self.line), message)
    }

    /// Empty when omitted.
    pub fn text(&self, index: usize) -> &'a str {
        self.fields.get(index).map_or("", |field| field.text)
    }

    /// An identifier of equipment at a bus, which is `1` when omitted.
    pub fn identifier(&self, index: usize) -> &'a str {
        Some(self.text(index)).filter(|text| !text.is_empty()).unwrap_or("1")
    }

    pub fn is_quoted(&self, index: usize) -> bool {
        self.fields.get(index).is_some_and(|field| field.quoted)
    }

    pub fn is_number(&self, index: usize) -> bool {
        matches!(self.optional(index, ""), Ok(Some(_)))
    }

    /// The number in a field, which the manual calls `name`; `None` when omitted.
    pub fn optional(&self, index: usize, name: &str) -> Result<Option<f64>, InputError> {
        let Some(&Field { text, quoted }) = self.fields.get(index) else { return Ok(None) };
        if text.is_empty() && !quoted {
            return Ok(None);
        }
        let value = text.parse().or_else(|_| text.replace(['d', 'D'], "e").parse::<f64>());
        // A quoted number is a name or an identifier, and so a sign that the fields have slipped.
        value.ok().filter(|value| !value.is_nan() && !quoted).map(Some).ok_or_else(|| {
            let found = if quoted { format!("'{text}'") } else { format!("`{text}`") };
            self.error(format!("expected a number for {name}, found {found}"))
                .with_hint("check the order of the fields, and the format version of the file")
        })
    }

    pub fn number(&self, index: usize, name: &str, default: f64) -> Result<f64, InputError> {
        Ok(self.optional(index, name)?.unwrap_or(default))
    }

    pub fn required(&self, index: usize, name: &str) -> Result<f64, InputError> {
        self.optional(index, name)?.ok_or_else(|| self.error(format!("{name} is missing")))
    }

    /// A whole number from `lowest` to `highest`, which is 1 when omitted.
    pub fn code(
        &self,
        index: usize,
        name: &str,
        lowest: u8,
        highest: u8,
    ) -> Result<u8, InputError> {
        let value = self.number(index, name, 1.0)?;
        (lowest..=highest).find(|&code| f64::from(code) == value).ok_or_else(|| {
            self.error(format!("{name} is {value}, and must be from {lowest} to {highest}"))
        })
    }

    pub fn in_service(&self, index: usize) -> Result<bool, InputError> {
        Ok(self.code(index, "the status", 0, 1)? == 1)
    }

    /// A bus number without its sign, which only marks the metered end.
    pub fn bus(&self, index: usize) -> Result<u64, InputError> {
        let value = self.required(index, "the bus")?;
        whole_number(value.abs()).ok_or_else(|| self.error(format!("{value} is not a bus number")))
    }
}
