//! Transformers in each of PSS/E's unit conventions, turned into lines.
//!
//! PSS/E puts an ideal transformer at each end of the impedance, and the magnetising admittance at
//! the bus of winding 1. The impedance is on the windings' own voltage base, so the ratios carry
//! every difference between a winding's voltage and its bus's.

use super::controls::{TAPS_STAY, tap_changer};
use super::record::Record;
use super::{Reader, Result};
use crate::grid::{Bus, BusKind, Line, TapChanger};

/// A star point is not a real bus, so its limits are too wide to bind.
const STAR_VOLTAGE_LIMITS: (f64, f64) = (0.5, 1.5);

/// Below this, in per unit, a leg of a star is the rounding error of a difference that is 0.
const ROUNDING_ERROR: f64 = 1e-12;

struct Winding {
    bus: u64,
    /// In per unit of the bus's base voltage.
    ratio: f64,
    shift: f64,
    rating: f64,
    /// With no line yet, and with its range in per unit of the bus's base voltage.
    changer: Option<TapChanger>,
    /// It regulates something else than a voltage.
    is_regulating: bool,
    has_correction_table: bool,
}

impl Reader<'_> {
    pub(super) fn transformer(&mut self, head: &Record) -> Result<()> {
        let impedances = self.sections.continuation()?;
        let first = self.sections.continuation()?;
        let (g_from, b_from) = self.magnetising(head, &impedances, &first)?;
        let first = self.winding(head, 0, &first)?;
        let second = self.sections.continuation()?;
        let second = self.winding(head, 1, &second)?;
        let first_line = self.network.lines.len();
        if head.number(2, "K", 0.0)? == 0.0 {
            let (r, x) = self.impedance(head, &impedances, 0)?;
            // Moving the second ratio across the impedance scales it by that ratio squared.
            let scale = second.ratio * second.ratio;
            let [near, far, _] = closed_windings(head)?;
            let line = self.add_winding(head, &first, second.bus, near && far);
            (line.r, line.x, line.tap) = (r * scale, x * scale, first.ratio / second.ratio);
            let id = line.id;
            for own in self
                .network
                .controls
                .tap_changers
                .last_mut()
                .into_iter()
                .filter(|own| own.line == id)
            {
                [&mut own.least, &mut own.most, &mut own.step]
                    .into_iter()
                    .for_each(|ratio| *ratio /= second.ratio);
            }
        } else {
            let third = self.sections.continuation()?;
            let third = self.winding(head, 2, &third)?;
            self.add_star(head, &impedances, [first, second, third])?;
        }
        let line = &mut self.network.lines[first_line];
        (line.g_from, line.b_from) = (g_from, b_from);
        Ok(())
    }

    fn add_star(
        &mut self,
        head: &Record,
        impedances: &Record,
        windings: [Winding; 3],
    ) -> Result<()> {
        let closed = closed_windings(head)?;
        self.highest_bus += 1;
        let star = Bus {
            id: self.highest_bus,
            name: format!("star {}-{}-{}", windings[0].bus, windings[1].bus, windings[2].bus),
            kind: if closed.contains(&true) { BusKind::Pq } else { BusKind::Isolated },
            vm: impedances.number(9, "VMSTAR", 1.0)?,
            va: impedances.number(10, "ANSTAR", 0.0)?.to_radians(),
            vmin: STAR_VOLTAGE_LIMITS.0,
            vmax: STAR_VOLTAGE_LIMITS.1,
            gs: 0.0,
            bs: 0.0,
            source_line: head.line,
            ..*self.bus_at(head, 0)?
        };
        self.network.buses.push(star);
        // Pair k joins winding k to the next one.
        let mut pair = |k| self.impedance(head, impedances, k);
        let pairs = [pair(0)?, pair(1)?, pair(2)?];
        let leg = |onward: f64, opposite: f64, back: f64| {
            let half = (onward + back - opposite) / 2.0;
            if half.abs() < ROUNDING_ERROR { 0.0 } else { half }
        };
        for (k, winding) in windings.iter().enumerate() {
            let [onward, opposite, back] = [k, k + 1, k + 2].map(|pair| pairs[pair % 3]);
            let line = self.add_winding(head, winding, self.highest_bus, closed[k]);
            line.r = leg(onward.0, opposite.0, back.0);
            line.x = leg(onward.1, opposite.1, back.1);
        }
        Ok(())
    }

    /// Adds a line from the winding's bus, and leaves its impedance to the caller.
    fn add_winding(
        &mut self,
        head: &Record,
        winding: &Winding,
        to: u64,
        in_service: bool,
    ) -> &mut Line {
        let &Winding { bus, ratio, shift, rating, .. } = winding;
        let line = Line { tap: ratio, shift, rating, in_service, ..self.blank_line(head, bus, to) };
        let mut note = |topic| self.warnings.note(topic, head.line, format!("line {}", line.id));
        if in_service && winding.is_regulating {
            note("transformers that regulate a flow stay as stored");
        }
        if let Some(changer) = winding.changer.clone().filter(|_| in_service) {
            note(TAPS_STAY);
            self.network.controls.tap_changers.push(TapChanger { line: line.id, ..changer });
        }
        if in_service && winding.has_correction_table {
            note("impedance correction is left out");
        }
        self.network.lines.push_mut(line)
    }

    fn winding(&mut self, head: &Record, index: usize, record: &Record) -> Result<Winding> {
        let &mut Bus { id: bus, base_kv, .. } = self.bus_at(head, index)?;
        let shift = record.number(2, "ANG", 0.0)?.to_radians();
        // MATPOWER exports a pure phase shifter with its own ratio of 0, which means nominal.
        let stated = record.optional(0, "WINDV")?.filter(|&ratio| ratio != 0.0 || shift == 0.0);
        let ratio = match (self.convention(head, 4, "CW", 3)?, stated) {
            (2, Some(kilovolts)) => over_base_voltage(record, kilovolts, base_kv)?,
            (3, _) => stated.unwrap_or(1.0) * nominal_over_base(record, base_kv)?,
            _ => stated.unwrap_or(1.0),
        };
        if ratio <= 0.0 {
            return Err(record
                .error("WINDV must be above 0")
                .with_hint("a transformer takes four lines, or five with three windings"));
        }
        // Version 34 has twelve ratings for three, and 35 puts NOD after CONT.
        let (control, table) = match self.version {
            ..=33 => (6, 13),
            34 => (15, 22),
            _ => (15, 23),
        };
        let (code, limits) = (record.number(control, "COD", 0.0)?, table - 5);
        let positions = record.number(limits + 4, "NTP", 33.0)?;
        let scale = stated.map_or(1.0, |stated| ratio / stated);
        let step = |range: f64| range / (positions - 1.0);
        let changer = (code == 1.0)
            .then(|| tap_changer(record, bus, [control + 1, limits], scale, step))
            .transpose()?
            .flatten();
        Ok(Winding {
            bus,
            ratio,
            shift,
            rating: self.rating(record, 3)?,
            changer,
            is_regulating: code > 1.0,
            has_correction_table: record.number(table, "TAB", 0.0)? != 0.0,
        })
    }

    /// The resistance and reactance between one pair of windings, on the system base.
    fn impedance(&mut self, head: &Record, record: &Record, pair: usize) -> Result<(f64, f64)> {
        let (r, x) = (record.number(3 * pair, "R", 0.0)?, record.required(3 * pair + 1, "X")?);
        let convention = self.convention(head, 5, "CZ", 3)?;
        if convention == 1 {
            return Ok((r, x));
        }
        let own_mva = self.winding_base(record, pair)?;
        let scale = self.network.base_mva / own_mva;
        if convention == 2 {
            return Ok((r * scale, x * scale));
        }
        // The fields are the load loss in watts and the magnitude of the impedance.
        let r = r / 1e6 / own_mva;
        let x = other_side(x, r).ok_or_else(|| {
            record.error("the load loss is more than the impedance allows (CZ 3)")
        })?;
        Ok((r * scale, x * scale))
    }

    /// The magnetising conductance and susceptance, on the system base.
    fn magnetising(
        &mut self,
        head: &Record,
        impedances: &Record,
        first: &Record,
    ) -> Result<(f64, f64)> {
        let stated = (head.number(7, "MAG1", 0.0)?, head.number(8, "MAG2", 0.0)?);
        if self.convention(head, 6, "CM", 2)? == 1 || stated == (0.0, 0.0) {
            return Ok(stated);
        }
        // The fields are the no-load loss in watts and the exciting current, at nominal voltage.
        let (watts, current) = stated;
        let own_mva = self.winding_base(impedances, 0)?;
        let g = watts / 1e6 / own_mva;
        // Data sheets often give the loss alone.
        let b = if current == 0.0 { Some(0.0) } else { other_side(current, g) };
        let b = b.ok_or_else(|| {
            head.error("the no-load loss is more than the exciting current allows (CM 2)")
        })?;
        let nominal = nominal_over_base(first, self.bus_at(head, 0)?.base_kv)?;
        let scale = own_mva / self.network.base_mva / (nominal * nominal);
        Ok((g * scale, -b * scale))
    }

    fn winding_base(&mut self, impedances: &Record, pair: usize) -> Result<f64> {
        let mva = self.nonzero(impedances, 3 * pair + 2, "SBASE", self.network.base_mva)?;
        if mva > 0.0 { Ok(mva) } else { Err(impedances.error("a winding's SBASE must be above 0")) }
    }
}

/// A winding's nominal voltage in per unit of its bus's; a NOMV of 0 says they are the same.
fn nominal_over_base(winding: &Record, base_kv: f64) -> Result<f64> {
    match winding.number(1, "NOMV", 0.0)? {
        0.0 => Ok(1.0),
        kilovolts => over_base_voltage(winding, kilovolts, base_kv),
    }
}

fn over_base_voltage(winding: &Record, kilovolts: f64, base_kv: f64) -> Result<f64> {
    if base_kv > 0.0 {
        return Ok(kilovolts / base_kv);
    }
    Err(winding
        .error("this winding is stated in kV, but its bus has no base voltage")
        .with_hint("fill in BASKV in the bus record"))
}

/// The imaginary part of a complex number from its magnitude and real part.
fn other_side(magnitude: f64, real: f64) -> Option<f64> {
    let square = magnitude * magnitude - real * real;
    (square >= 0.0).then(|| square.sqrt().copysign(magnitude))
}

fn closed_windings(head: &Record) -> Result<[bool; 3]> {
    Ok(match head.code(11, "the status", 0, 4)? {
        0 => [false; 3],
        2 => [true, false, true],
        3 => [true, true, false],
        4 => [false, true, true],
        _ => [true; 3],
    })
}
