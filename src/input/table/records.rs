//! Delimited text in, records of trimmed fields out, with the delimiter and header found.

use rustc_hash::FxHashMap;

use super::number::Reading;
use crate::input::InputError;

/// The likeliest last: commas also turn up inside the numbers of other layouts, so they lose ties.
const DELIMITERS: [u8; 4] = [b'|', b',', b';', b'\t'];

/// How many records are looked at to find the layout.
const SAMPLE_RECORDS: usize = 200;

/// A row that is not blank.
pub(super) struct Record {
    pub line: usize,
    /// Up to the last one that holds something.
    pub fields: Vec<String>,
    /// Counting the empty fields at the end.
    written_width: usize,
    has_unclosed_quote: bool,
}

impl Record {
    pub fn is_all_numbers(&self) -> bool {
        self.fields.iter().all(|field| field.is_empty() || is_number(field))
    }

    fn has_number(&self) -> bool {
        self.fields.iter().any(|field| is_number(field))
    }
}

fn is_number(field: &str) -> bool {
    Reading::of(field) != Reading::NotANumber
}

/// The delimiter, and the records from the header on.
pub(super) fn split(file: &str, text: &str) -> Result<(u8, Vec<Record>), InputError> {
    let (delimiter, body) =
        declared_delimiter(text).unwrap_or_else(|| (likeliest_delimiter(text), text));
    let mut records: Vec<Record> = records(body, delimiter).collect();
    if let Some(record) = records.iter().find(|record| record.has_unclosed_quote) {
        return Err(InputError::new(file, Some(record.line), "a quote is never closed"));
    }
    records.drain(..title_rows(&records));
    Ok((delimiter, records))
}

/// Excel's `sep=;` line. The rest starts at its line break, so that line numbers hold.
fn declared_delimiter(text: &str) -> Option<(u8, &str)> {
    let first = text.lines().next()?;
    let (keyword, value) = first.trim_matches('"').split_once('=')?;
    let delimiter = value.bytes().next().filter(u8::is_ascii)?;
    keyword.eq_ignore_ascii_case("sep").then(|| (delimiter, &text[first.len()..]))
}

/// The delimiter that splits the most records into the same number of fields.
fn likeliest_delimiter(text: &str) -> u8 {
    let agreement = |delimiter| {
        let widths = records(text, delimiter).take(SAMPLE_RECORDS).map(|r| r.written_width);
        commonest(widths.filter(|&width| width > 1)).map(|(_, count)| count)
    };
    let scored = DELIMITERS.into_iter().filter_map(|d| Some((agreement(d)?, d)));
    scored.max_by_key(|&(count, _)| count).map_or(b',', |(_, delimiter)| delimiter)
}

/// The commonest width, the larger on a tie, and how often it occurs.
fn commonest(widths: impl Iterator<Item = usize>) -> Option<(usize, usize)> {
    let mut counts = FxHashMap::default();
    for width in widths {
        *counts.entry(width).or_insert(0) += 1;
    }
    counts.into_iter().max_by_key(|&(width, count)| (count, width))
}

fn records(text: &str, delimiter: u8) -> impl Iterator<Item = Record> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let mut raw = csv::StringRecord::new();
    std::iter::from_fn(move || {
        let start = reader.position().clone();
        // Valid UTF-8 in memory, with rows of any width, cannot fail to read.
        reader.read_record(&mut raw).ok().filter(|&more| more)?;
        let source = &text.as_bytes()[start.byte() as usize..reader.position().byte() as usize];
        let blank_lines = source.iter().take_while(|&&byte| byte == b'\n').count();
        let quotes = source.iter().filter(|&&byte| byte == b'"').count();
        let mut fields: Vec<String> = raw.iter().map(tidy).collect();
        while fields.pop_if(|field| field.is_empty()).is_some() {}
        Some(Record {
            line: start.line() as usize + blank_lines,
            fields,
            written_width: raw.len(),
            has_unclosed_quote: quotes % 2 == 1 && raw.iter().any(|field| field.contains('\n')),
        })
    })
    .filter(|record| !record.fields.is_empty())
}

/// Trims a field, and removes the quotes that a space after the delimiter hid from the parser.
fn tidy(field: &str) -> String {
    let trimmed = field.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}');
    let unquoted = trimmed.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    unquoted.filter(|_| field.starts_with(' ')).unwrap_or(trimmed).to_owned()
}

/// How many records stand above the header.
fn title_rows(records: &[Record]) -> usize {
    let sample = &records[..records.len().min(SAMPLE_RECORDS)];
    let width = commonest(sample.iter().map(|r| r.fields.len())).map_or(0, |(width, _)| width);
    // A row of names that follows only narrower rows is the header.
    let narrower = sample.iter().take_while(|record| record.fields.len() < width).count();
    let lone_cells = sample.iter().take_while(|record| record.fields.len() == 1).count();
    let mut titles = match sample.get(narrower) {
        Some(record) if !record.has_number() => narrower,
        // The header may hold numbers too, such as hours.
        Some(record) if width > 1 && !record.is_all_numbers() => lone_cells,
        _ => lone_cells.min(narrower.saturating_sub(1)),
    };
    // A title as wide as the table shows itself by a gap or a `#`, and then a row of names.
    while let [title, names, data, ..] = &sample[titles..] {
        let set_apart = names.line > title.line + 1 && data.has_number();
        if names.has_number() || !(set_apart || title.fields[0].starts_with("# ")) {
            break;
        }
        titles += 1;
    }
    titles
}
