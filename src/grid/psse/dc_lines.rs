//! Two-terminal and VSC DC lines. Their set-points are in kV, kA and ohms, and come out as powers in per unit.

use std::f64::consts::{PI, SQRT_2};

use super::record::Record;
use super::{Reader, Result};
use crate::grid::{Converter, DcLine};

/// Losses are a few hundredths of the power, and each round leaves that share of the error.
const LOSS_ROUNDS: usize = 12;

/// The current at which `current * (volts + ohms * current)` is `power`.
fn current_for(power: f64, volts: f64, ohms: f64) -> f64 {
    2.0 * power / (volts + (volts * volts + 4.0 * ohms * power).sqrt())
}

impl Reader<'_> {
    pub(super) fn two_terminal_dc(&mut self, head: &Record) -> Result<()> {
        let ends = [self.sections.continuation()?, self.sections.continuation()?];
        let (mode, order) = (
            if head.text(1).is_empty() { 0 } else { head.code(1, "MDC", 0, 2)? },
            head.number(3, "SETVL", 0.0)?,
        );
        if mode == 0 || order == 0.0 {
            return Ok(());
        }
        let (ohms, scheduled, compounding) =
            (head.required(2, "RDC")?, head.required(4, "VSCHD")?, head.number(6, "RCOMP", 0.0)?);
        // A negative power is the inverter's, and a positive one the rectifier's.
        let current = match mode {
            1 => current_for(
                order.abs(),
                scheduled,
                if order > 0.0 { ohms } else { 0.0 } - compounding,
            ),
            _ => order.abs() / 1000.0,
        };
        let received = scheduled - compounding * current;
        if !(received > 0.0 && current.is_finite()) {
            return Err(head.error("this DC line's set-points leave it no voltage above 0"));
        }
        let (taken, rectifier) =
            self.commutated(&ends[0], current, received + ohms * current, 1.0)?;
        let (given, inverter) = self.commutated(&ends[1], current, received, -1.0)?;
        let (loss1, ends) = (1.0 - given / taken, [rectifier, inverter]);
        let line = DcLine {
            p: taken,
            pmin: 0.0,
            pmax: taken,
            loss0: 0.0,
            loss1,
            cost: None,
            ends,
            source_line: head.line,
        };
        self.network.controls.dc_lines.push(line);
        Ok(())
    }

    /// Also returns its AC power. `sign` is 1 for a rectifier.
    fn commutated(
        &mut self,
        record: &Record,
        current: f64,
        volts: f64,
        sign: f64,
    ) -> Result<(f64, Converter)> {
        let bridges = record.required(1, "NB")?;
        let inner = volts + sign * 2.0 * bridges * record.number(4, "RC", 0.0)? * current;
        let tap = self.nonzero(record, 8, "TAP", 1.0)?;
        let lowest_tap = Some(record.number(10, "TMN", 0.51)?)
            .filter(|own| *own > 0.0)
            .map_or(tap, |own| own.min(tap));
        let secondary = record.required(6, "EBAS")? * self.nonzero(record, 7, "TR", 1.0)?;
        let no_load = |tap: f64| bridges * 3.0 * SQRT_2 / PI * secondary / tap / inner;
        let angles = [record.required(2, "ANMX")?, record.required(3, "ANMN")?]
            .map(|own| own.clamp(0.0, 89.0).to_radians());
        if record.number(16, "XCAP", 0.0).is_ok_and(|own| own != 0.0) {
            self.warnings.note(
                "commutating capacitors are left out",
                record.line,
                format!("bus {}", record.text(0)),
            );
        }
        let converter = Converter {
            bus: record.bus(0)?,
            no_load: no_load(tap),
            most_no_load: no_load(lowest_tap),
            commutation: bridges * 3.0 / PI * record.required(5, "XC")? * current / inner,
            angle_min: angles[0].min(angles[1]),
            angle_max: angles[0].max(angles[1]),
            ..Converter::default()
        };
        if converter.no_load <= 0.0 || converter.commutation < 0.0 {
            return Err(record
                .error("a converter's NB, EBAS and ratio must be above 0, and its XC not below"));
        }
        Ok((inner * current / self.network.base_mva, converter))
    }

    pub(super) fn vsc_dc(&mut self, head: &Record) -> Result<()> {
        let ends = [self.sections.continuation()?, self.sections.continuation()?];
        let kinds = [ends[0].number(1, "TYPE", 0.0)?, ends[1].number(1, "TYPE", 0.0)?];
        let (at_power, at_voltage) =
            match kinds {
                _ if head.number(1, "MDC", 1.0)? == 0.0 || kinds.contains(&0.0) => return Ok(()),
                [2.0, 1.0] => (&ends[0], &ends[1]),
                [1.0, 2.0] => (&ends[1], &ends[0]),
                _ => return Err(head.error(
                    "one converter of a VSC line must hold its voltage, and the other its power",
                )),
            };
        let (ohms, volts, given) = (
            head.required(2, "RDC")?,
            at_voltage.required(3, "DCSET")?,
            at_power.required(3, "DCSET")?,
        );
        let loss = |record: &Record, current: f64| {
            let kilowatts = record.number(5, "ALOSS", 0.0)?
                + record.number(6, "BLOSS", 0.0)? * 1000.0 * current.abs();
            Ok(kilowatts.max(record.number(7, "MINLOSS", 0.0)?) / 1000.0)
        };
        let mut current = 0.0;
        for _ in 0..LOSS_ROUNDS {
            current = current_for(given + loss(at_power, current)?, volts, -ohms);
        }
        let taken = volts * current + loss(at_voltage, current)?;
        if !(volts > 0.0 && taken.is_finite()) {
            return Err(head.error("this DC line cannot carry its power at its voltage"));
        }
        let mut rating = f64::INFINITY;
        for record in &ends {
            rating = rating.min(self.rating(record, 8)?);
        }
        let [taken, given] = [taken, given].map(|mw| mw / self.network.base_mva);
        let (ends, most) = (
            [self.voltage_source(at_voltage, -taken)?, self.voltage_source(at_power, given)?],
            rating.max(taken.abs()),
        );
        let line = DcLine {
            p: taken,
            pmin: -most,
            pmax: most,
            loss0: taken - given,
            loss1: 0.0,
            cost: None,
            ends,
            source_line: head.line,
        };
        self.network.controls.dc_lines.push(line);
        Ok(())
    }

    /// One that gives the power `p`.
    fn voltage_source(&self, record: &Record, p: f64) -> Result<Converter> {
        let (bus, setting) = (record.bus(0)?, record.number(4, "ACSET", 1.0)?);
        if record.code(2, "MODE", 1, 2)? == 2 {
            if setting == 0.0 || setting.abs() > 1.0 {
                return Err(record.error(format!("ACSET is {setting}, which is no power factor")));
            }
            let q = p * (1.0 - setting * setting).sqrt() / setting;
            return Ok(Converter { bus, q, qmin: q, qmax: q, ..Converter::default() });
        }
        let base_mva = self.network.base_mva;
        let (qmax, qmin) = (
            record.number(11, "MAXQ", 9999.0)? / base_mva,
            record.number(12, "MINQ", -9999.0)? / base_mva,
        );
        let regulates = record.number(13, "REMOT", 0.0)? as u64;
        Ok(Converter { bus, qmin, qmax, vset: setting, regulates, ..Converter::default() })
    }
}
