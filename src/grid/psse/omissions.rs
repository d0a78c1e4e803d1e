//! The records that a network has no place for. Those in service are named in a warning.

use super::record::Record;
use super::{Reader, Result};

impl Reader<'_> {
    /// Areas, zones, owners and the like, which change no answer.
    pub(super) fn bookkeeping(&mut self, section: &'static str) -> Result<()> {
        self.check_announcement(section)?;
        while self.sections.next_named(section)?.is_some() {}
        Ok(())
    }

    pub(super) fn multi_terminal_dc(&mut self, record: &Record) -> Result<()> {
        self.note_unless_off("multi-terminal DC lines are left out", record, 4)?;
        for (index, name) in [(1, "NCONV"), (2, "NDCBS"), (3, "NDCLN")] {
            self.skip_lines(record.required(index, name)?)?;
        }
        Ok(())
    }

    pub(super) fn facts_device(&mut self, record: &Record) -> Result<()> {
        self.note_unless_off("FACTS devices are left out", record, 3)
    }

    pub(super) fn gne_device(&mut self, record: &Record) -> Result<()> {
        const VALUES_PER_LINE: f64 = 10.0;
        self.warnings.note(
            "GNE devices are left out",
            record.line,
            format!("'{}'", record.text(0)),
        );
        let terminals = record.number(2, "NTERM", 1.0)? as u8;
        self.skip_lines(1.0)?;
        for (index, name) in (3 + usize::from(terminals)..).zip(["NREAL", "NINTG", "NCHAR"]) {
            self.skip_lines((record.number(index, name, 0.0)? / VALUES_PER_LINE).ceil())?;
        }
        Ok(())
    }

    pub(super) fn induction_machine(&mut self, record: &Record) -> Result<()> {
        // A long record may be wrapped, and then its later lines name no bus.
        if self.bus_at(record, 0).is_ok() && record.text(2) != "0" {
            let item = format!("bus {}", record.text(0));
            self.warnings.note("induction machines are left out", record.line, item);
        }
        Ok(())
    }

    /// Whatever stands between the last known section and the `Q`.
    pub(super) fn note_remainder(&mut self) -> Result<()> {
        if let Some(record) = self.sections.next("substation")? {
            let what = if self.version >= 34 { "substations" } else { "unknown records" };
            self.warnings.note("the rest of the file is left out", record.line, what);
        }
        Ok(())
    }

    fn note_unless_off(&mut self, topic: &str, record: &Record, mode: usize) -> Result<()> {
        if record.number(mode, "the control mode", 1.0)? != 0.0 {
            self.warnings.note(topic, record.line, format!("'{}'", record.text(0)));
        }
        Ok(())
    }

    fn skip_lines(&mut self, count: f64) -> Result<()> {
        (0..count as u64).try_for_each(|_| self.sections.continuation().map(drop))
    }
}
