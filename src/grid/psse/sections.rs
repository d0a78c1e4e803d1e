//! The lines of a `.raw` file as a header and a run of sections, each ended by a `0`.

use std::iter::{Enumerate, Peekable};
use std::str::Lines;

use super::record::{Record, is_filler};
use crate::input::InputError;

const CUT_SHORT: &str = "it may have been cut short; a `0` ends each section and a `Q` the file";

#[derive(Clone)]
pub(super) struct Sections<'a> {
    file: &'a str,
    lines: Peekable<Enumerate<Lines<'a>>>,
    /// The last line that was read.
    pub line: usize,
    /// A `Q` leaves all later sections empty.
    quit: bool,
    within_section: bool,
    /// The first section that the file stopped short of, without a `Q`.
    pub first_absent: Option<&'static str>,
    /// The comment on the latest `0`, in which exporters name the section that follows.
    pub announcement: &'a str,
}

pub(super) struct Header {
    pub base_mva: f64,
    pub version: Option<u8>,
    /// IC is not 0, which marks changes to another case. Exporters also set it for whole ones.
    pub is_change: bool,
    pub frequency_hz: Option<f64>,
}

impl<'a> Sections<'a> {
    pub fn new(file: &'a str, text: &'a str) -> Self {
        let lines = text.lines().enumerate().peekable();
        let (quit, within_section) = (false, false);
        Self { file, lines, line: 0, quit, within_section, first_absent: None, announcement: "" }
    }

    /// Reads everything above the first bus.
    pub fn header(&mut self) -> Result<Header, InputError> {
        let record = self.next_line()?;
        let record = record.ok_or_else(|| InputError::new(self.file, None, "the file is empty"))?;
        let is_change = record.number(0, "IC, the first field of a PSS/E case", 0.0)? != 0.0;
        let version = match record.optional(2, "REV")? {
            None | Some(0.0) => None,
            Some(version @ (23.0 | 29.0 | 30.0 | 31.0 | 32.0 | 33.0 | 34.0 | 35.0)) => {
                Some(version as u8)
            }
            Some(other) => {
                let message = format!("PSS/E version {other} is not supported");
                return Err(record
                    .error(message)
                    .with_hint("save the case in version 23, or one from 29 to 35"));
            }
        };
        let base_mva = record.number(1, "SBASE", 100.0)?;
        if base_mva <= 0.0 || base_mva.is_infinite() {
            return Err(record.error("SBASE must be a finite number above 0"));
        }
        let frequency_hz = record.optional(5, "BASFRQ")?.filter(|&hertz| hertz != 0.0);
        // Two lines of free text follow, blank or not.
        self.lines.nth(1);
        Ok(Header { base_mva, version, is_change, frequency_hz })
    }

    /// The versions that the first records can belong to, the likeliest first.
    pub fn likely_versions(&self) -> &'static [u8] {
        let Ok(Some(bus)) = self.clone().next_line() else { return &[33] };
        // Up to version 30 a shunt comes before the area and the zone, so VM is one field later.
        let is_voltage = |index| {
            bus.optional(index, "")
                .is_ok_and(|own| own.is_some_and(|own| (0.3..1.7).contains(&own)))
        };
        match bus.fields.len() {
            _ if !bus.is_number(0) || bus.text(0) == "0" => &[35, 34],
            _ if bus.is_quoted(9) || (bus.is_number(1) && bus.is_number(3)) => &[23],
            10 | 11 if is_voltage(8) && !bus.text(7).contains('.') => &[30],
            _ => &[33, 34, 35],
        }
    }

    /// The optional system-wide section, whose lines start with a keyword.
    pub fn skip_solver_settings(&mut self) -> Result<(), InputError> {
        let starts_with_word = |source: &str| source.trim_start().starts_with(char::is_alphabetic);
        while self.lines.next_if(|(_, s)| is_filler(s) || starts_with_word(s)).is_some() {}
        if let Some(&(index, source)) = self.lines.peek()
            && Record::split(self.file, index + 1, source)?.text(0) == "0"
        {
            self.lines.next();
        }
        Ok(())
    }

    fn next_line(&mut self) -> Result<Option<Record<'a>>, InputError> {
        for (index, source) in self.lines.by_ref().filter(|(_, source)| !is_filler(source)) {
            self.line = index + 1;
            let record = Record::split(self.file, self.line, source)?;
            if !record.fields.is_empty() {
                return Ok(Some(record));
            }
        }
        Ok(None)
    }

    /// The first line of the section's next record, or `None` at its end.
    pub fn next(&mut self, section: &'static str) -> Result<Option<Record<'a>>, InputError> {
        self.next_unless(section, |_| true)
    }

    /// As [`Self::next`], for a section in which a line of numbers may start with 0.
    pub fn next_numbers(
        &mut self,
        section: &'static str,
    ) -> Result<Option<Record<'a>>, InputError> {
        self.next_unless(section, |record| !record.is_number(1))
    }

    /// As [`Self::next`], for a section in which something may be numbered 0, and then has a name.
    pub fn next_named(&mut self, section: &'static str) -> Result<Option<Record<'a>>, InputError> {
        self.next_unless(section, |record| !record.is_quoted(1))
    }

    fn next_unless(
        &mut self,
        section: &'static str,
        zero_ends_section: fn(&Record) -> bool,
    ) -> Result<Option<Record<'a>>, InputError> {
        if self.quit {
            return Ok(None);
        }
        let Some(record) = self.next_line()? else {
            if self.within_section {
                return Err(self.cut_short(&format!("inside the {section} data")));
            }
            self.first_absent.get_or_insert(section);
            self.announcement = "";
            return Ok(None);
        };
        let first = Some(record.fields[0]).filter(|field| !field.quoted).map(|field| field.text);
        self.quit = matches!(first, Some("Q" | "q"));
        self.within_section = !(self.quit || (first == Some("0") && zero_ends_section(&record)));
        self.announcement = record.comment.filter(|_| !self.within_section).unwrap_or_default();
        Ok(self.within_section.then_some(record))
    }

    /// A further line of the current record.
    pub fn continuation(&mut self) -> Result<Record<'a>, InputError> {
        self.next_line()?.ok_or_else(|| self.cut_short("inside a record"))
    }

    pub fn cut_short(&self, place: &str) -> InputError {
        self.error(format!("the file ends {place}")).with_hint(CUT_SHORT)
    }

    pub fn error(&self, message: String) -> InputError {
        InputError::new(self.file, Some(self.line), message)
    }
}
