//! Tap changers and switched shunts.

use super::record::Record;
use super::{Reader, Result};
use crate::grid::{Band, ShuntBank, TapChanger};

pub(super) const TAPS_STAY: &str = "regulating transformers stay at their stored taps, except in a power flow with `tap_control=true`";
const SHUNTS_STAY: &str =
    "switched shunts stay as stored, except in a power flow with `shunt_control=true`";
/// The format allows nine steps to a block.
const MOST_STEPS: f64 = 99.0;

/// From the fields CONT, and RMA, RMI, VMA and VMI. `step` is given the range. `None` if it cannot move.
pub(super) fn tap_changer(
    record: &Record,
    own_bus: u64,
    [watched, limits]: [usize; 2],
    scale: f64,
    step: impl Fn(f64) -> f64,
) -> Result<Option<TapChanger>> {
    let side = record.number(watched, "CONT", 0.0)?;
    let (most, least) = (
        scale * record.number(limits, "RMA", 1.1)?,
        scale * record.number(limits + 1, "RMI", 0.9)?,
    );
    let (high, low) =
        (record.number(limits + 2, "VMA", 1.1)?, record.number(limits + 3, "VMI", 0.9)?);
    let (band, step) = (Band { bus: side.abs() as u64, low, high }, step(most - least));
    // More turns raise the voltage on the winding's own side, and lower it on the other.
    let is_own_side = side < 0.0 || band.bus == own_bus;
    let changer =
        TapChanger { line: 0, band, least, most, step: if is_own_side { step } else { -step } };
    Ok((side != 0.0
        && least > 0.0
        && most.is_finite()
        && step > 0.0
        && step.is_finite()
        && low <= high)
        .then_some(changer))
}

impl Reader<'_> {
    /// Version 23 says here how a transformer among its branches regulates.
    pub(super) fn adjustment(&mut self, record: &Record) -> Result<()> {
        let (from, step) = (record.bus(0)?, record.number(8, "STEP", 0.00625)?);
        let line =
            self.transformers.get(&(from, record.bus(1)?, record.identifier(2).to_uppercase()));
        let line = line.map(|id| &self.network.lines[*id as usize - 1]);
        // One that shifts the phase has its limits in degrees.
        let Some(line) = line.filter(|line| line.in_service && line.shift == 0.0) else {
            return Ok(());
        };
        if let Some(changer) =
            tap_changer(record, from, [3, 4], 1.0, |_| step)?.filter(|own| own.most < 2.0)
        {
            self.warnings.note(TAPS_STAY, record.line, format!("line {}", line.id));
            self.network.controls.tap_changers.push(TapChanger { line: line.id, ..changer });
        }
        Ok(())
    }

    pub(super) fn switched_shunt(&mut self, record: &Record) -> Result<()> {
        // BINIT follows RMIDNT, whose place tells apart the versions that a header may not name.
        let named = (5..=10).find(|index| record.is_quoted(*index)).map(|index| index + 1);
        let initial = match self.version {
            ..=23 => 5,
            24..=29 => named.unwrap_or(6),
            30..=31 => named.unwrap_or(7),
            32..=34 => named.filter(|own| *own == 7).unwrap_or(9),
            _ => 11,
        };
        let (mode, status, band) = match initial {
            ..=7 => (1, None, 2),
            8..=10 => (1, Some(3), 4),
            _ => (2, Some(4), 5),
        };
        let (base_mva, bus) = (self.network.base_mva, self.bus_at(record, 0)?);
        if !status.map_or(Ok(true), |status| record.in_service(status))? {
            return Ok(());
        }
        let (b, mode) =
            (record.number(initial, "BINIT", 0.0)? / base_mva, record.number(mode, "MODSW", 1.0)?);
        bus.bs += b;
        let (bus, item) = (bus.id, format!("bus {}", bus.id));
        if mode == 1.0 || mode == 2.0 {
            let watched = Some(record.number(band + 2, "SWREM", 0.0)? as u64)
                .filter(|own| *own != 0)
                .unwrap_or(bus);
            let (high, low) =
                (record.number(band, "VSWHI", 1.0)?, record.number(band + 1, "VSWLO", 1.0)?);
            let levels = self.levels(record, initial + 1)?;
            let band = Band { bus: watched, low: low.min(high), high: high.max(low) };
            self.network.controls.shunt_banks.push(ShuntBank {
                bus,
                band,
                b,
                levels,
                is_continuous: mode == 2.0,
            });
            self.warnings.note(SHUNTS_STAY, record.line, item);
        } else if mode != 0.0 {
            self.warnings.note(
                "switched shunts that regulate no voltage stay as stored",
                record.line,
                item,
            );
        }
        Ok(())
    }

    /// Reactors and capacitors are each switched in the order of their blocks.
    fn levels(&self, record: &Record, first: usize) -> Result<Vec<f64>> {
        // Version 35 gives each block a status.
        let (width, mut levels, mut totals) =
            (2 + usize::from(self.version >= 35), vec![0.0], [0.0; 2]);
        for block in (first..record.fields.len()).step_by(width) {
            let count = record.number(block + width - 2, "N", 0.0)?.min(MOST_STEPS);
            let each = record.number(block + width - 1, "B", 0.0)? / self.network.base_mva;
            if each != 0.0
                && each.is_finite()
                && (width == 2 || record.number(block, "S", 1.0)? != 0.0)
            {
                let total = &mut totals[usize::from(each > 0.0)];
                levels.extend((0..count as usize).map(|_| {
                    *total += each;
                    *total
                }));
            }
        }
        levels.sort_by(f64::total_cmp);
        Ok(levels)
    }
}
