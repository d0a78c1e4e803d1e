//! Numbers in table cells, written with a decimal point or a decimal comma.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Mark {
    Point,
    Comma,
}

/// What a cell's text can mean as a number.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Reading {
    NotANumber,
    /// The same under either decimal mark, as `12` is.
    Plain(f64),
    /// A number under this decimal mark only, as `0,5` and `1.234,5` are.
    Marked(Mark, f64),
    /// This value if the mark is the decimal one, else a thousand times more, as `1,234` is.
    Ambiguous(Mark, f64),
}

impl Reading {
    pub(super) fn of(text: &str) -> Self {
        match (parse(text, '.', ','), parse(text, ',', '.')) {
            (None, None) => Self::NotANumber,
            (Some(value), None) => Self::Marked(Mark::Point, value),
            (None, Some(value)) => Self::Marked(Mark::Comma, value),
            (Some(value), Some(_)) if text.contains('.') => Self::Ambiguous(Mark::Point, value),
            (Some(_), Some(value)) if text.contains(',') => Self::Ambiguous(Mark::Comma, value),
            (Some(value), Some(_)) => Self::Plain(value),
        }
    }
}

fn parse(text: &str, decimal: char, thousands: char) -> Option<f64> {
    let (sign, digits) = match text.strip_prefix(['-', '\u{2212}']) {
        Some(digits) => (-1.0, digits),
        None => (1.0, text.strip_prefix('+').unwrap_or(text)),
    };
    if digits.eq_ignore_ascii_case("inf") || digits.eq_ignore_ascii_case("infinity") {
        return Some(sign * f64::INFINITY);
    }
    if !digits.starts_with(|c: char| c.is_ascii_digit() || c == decimal) {
        return None;
    }
    let separators = [thousands, '\'', '\u{2019}', '\u{a0}', '\u{202f}'];
    let (whole, fraction) = digits.split_once(decimal).unwrap_or((digits, ""));
    if fraction.contains(separators) {
        return None;
    }
    if let Some((lead, groups)) = whole.split_once(separators) {
        let is_group = |group: &str| group.len() == 3 && group.bytes().all(|b| b.is_ascii_digit());
        if lead.len() > 3 || lead.starts_with('0') || !groups.split(separators).all(is_group) {
            return None;
        }
    }
    let plain: String = digits
        .chars()
        .filter(|c| !separators.contains(c))
        .map(|c| if c == decimal { '.' } else { c })
        .collect();
    plain.parse().ok().map(|value: f64| sign * value)
}

#[cfg(test)]
mod tests {
    use super::Mark::*;
    use super::Reading::{self, *};

    #[test]
    fn classifies_spellings() {
        for (text, expected) in [
            ("12", Plain(12.0)),
            ("\u{2212}1E3", Plain(-1000.0)),
            ("-Inf", Plain(f64::NEG_INFINITY)),
            ("0.125", Marked(Point, 0.125)),
            ("+.5", Marked(Point, 0.5)),
            ("1,5e-2", Marked(Comma, 0.015)),
            ("1,234.5", Marked(Point, 1234.5)),
            ("1.234,5", Marked(Comma, 1234.5)),
            ("1\u{a0}234,5", Marked(Comma, 1234.5)),
            ("1,234", Ambiguous(Comma, 1.234)),
            ("1.234", Ambiguous(Point, 1.234)),
            ("3,6,10", NotANumber),
            ("NaN", NotANumber),
            ("--1", NotANumber),
            ("5 MW", NotANumber),
        ] {
            assert_eq!(Reading::of(text), expected, "{text}");
        }
    }
}
