//! The records of one line: buses, loads, shunts, generators, branches and switches.

use super::record::Record;
use super::{Reader, Result};
use crate::grid::conventions::{bus_kind, rating_per_unit};
use crate::grid::network::StepUp;
use crate::grid::{Bus, BusKind, Generator, Line, Load};

impl Reader<'_> {
    pub(super) fn bus(&mut self, record: &Record) -> Result<()> {
        let id = record.bus(0)?;
        // The places of NAME, BASKV, IDE, AREA, ZONE and VM, and of GL where the bus has a shunt.
        let ([name, kv, code, area, zone, voltage], shunt) = match self.version {
            ..=23 => ([9, 10, 1, 6, 11, 7], Some(4)),
            24..=30 => ([1, 2, 3, 6, 7, 8], Some(4)),
            _ => ([1, 2, 3, 4, 5, 7], None),
        };
        let code = self.nonzero(record, code, "IDE", 1.0)?;
        let kind = bus_kind(code.abs())
            .ok_or_else(|| record.error(format!("bus {id} has the unknown type {code}")))?;
        self.bus_positions.insert(id, self.network.buses.len());
        self.highest_bus = self.highest_bus.max(id);
        let power = |index: Option<usize>, name| {
            index.map_or(Ok(0.0), |own| Ok(record.number(own, name, 0.0)? / self.network.base_mva))
        };
        let limit = |index, name, default| {
            if self.version > 30 { record.number(index, name, default) } else { Ok(default) }
        };
        let bus = Bus {
            id,
            name: record.text(name).replace("''", "'"),
            kind,
            base_kv: record.number(kv, "BASKV", 0.0)?,
            area: record.number(area, "AREA", 1.0)? as u64,
            zone: record.number(zone, "ZONE", 1.0)? as u64,
            vm: record.number(voltage, "VM", 1.0)?,
            va: record.number(voltage + 1, "VA", 0.0)?.to_radians(),
            vmax: limit(9, "NVHI", 1.1)?,
            vmin: limit(10, "NVLO", 0.9)?,
            gs: power(shunt, "GL")?,
            bs: power(shunt.map(|own| own + 1), "BL")?,
            damaged: false,
            source_line: record.line,
        };
        let with_load = (self.version == 23).then_some(2);
        let (p, q) = (power(with_load, "PL")?, power(with_load.map(|own| own + 1), "QL")?);
        let loads = &mut self.network.loads;
        loads.extend((p != 0.0 || q != 0.0).then_some(Load::constant(
            loads.len() as u64 + 1,
            id,
            (p, q),
            record.line,
        )));
        if record.text(name).contains("''") {
            self.warnings.note("a doubled quote is taken as one", record.line, format!("bus {id}"));
        }
        self.network.buses.push(bus);
        Ok(())
    }

    pub(super) fn load(&mut self, record: &Record) -> Result<()> {
        let power = |index, name| Ok(record.number(index, name, 0.0)? / self.network.base_mva);
        let generates = self.version >= 34 && record.number(16, "DGENF", 0.0)? != 0.0;
        let distributed = |index, name| if generates { power(index, name) } else { Ok(0.0) };
        let load = Load {
            id: self.network.loads.len() as u64 + 1,
            bus: record.bus(0)?,
            p: power(5, "PL")? - distributed(14, "DGENP")?,
            q: power(6, "QL")? - distributed(15, "DGENQ")?,
            ip: power(7, "IP")?,
            iq: power(8, "IQ")?,
            yp: power(9, "YP")?,
            // YQ is a susceptance: negative for a load that draws reactive power.
            yq: 0.0 - power(10, "YQ")?,
            priority: 1.0,
            in_service: record.in_service(2)?,
            source_line: record.line,
        };
        self.network.loads.push(load);
        Ok(())
    }

    pub(super) fn fixed_shunt(&mut self, record: &Record) -> Result<()> {
        let base_mva = self.network.base_mva;
        let bus = self.bus_at(record, 0)?;
        if record.in_service(2)? {
            bus.gs += record.number(3, "GL", 0.0)? / base_mva;
            bus.bs += record.number(4, "BL", 0.0)? / base_mva;
        }
        Ok(())
    }

    pub(super) fn generator(&mut self, record: &Record) -> Result<()> {
        // Version 35 puts NREG before MBASE, and BASLOD after PB.
        let shift = usize::from(self.version >= 35);
        let base_mva = self.network.base_mva;
        let power = |index, name, default| Ok(record.number(index, name, default)? / base_mva);
        let mbase = match record.number(8 + shift, "MBASE", base_mva)? {
            mva if mva > 0.0 => mva,
            // Exporters write 0 for "unknown", but a huge ZR beside it is an MBASE one place late.
            0.0 if record.number(9 + shift, "ZR", 0.0)? < 1.0 => base_mva,
            _ => {
                let hint = "check the version in the header: 35 has one more field before MBASE";
                return Err(record.error("MBASE must be above 0").with_hint(hint));
            }
        };
        let in_use = record.in_service(14 + shift)?
            && self.bus_at(record, 0).is_ok_and(|bus| bus.kind != BusKind::Pq);
        let vset = if in_use {
            self.nonzero(record, 6, "VS", 1.0)?
        } else {
            record.number(6, "VS", 1.0)?
        };
        let generator = Generator {
            id: self.network.generators.len() as u64 + 1,
            bus: record.bus(0)?,
            unit: record.identifier(1).to_owned(),
            p: power(2, "PG", 0.0)?,
            q: power(3, "QG", 0.0)?,
            qmax: power(4, "QT", 9999.0)?,
            qmin: power(5, "QB", -9999.0)?,
            vset,
            regulates: if record.number(7, "IREG", 0.0)? == 0.0 {
                record.bus(0)?
            } else {
                record.bus(7)?
            },
            share: record.number(15 + shift, "RMPCT", 100.0)? / 100.0,
            mbase,
            attached: Vec::new(),
            records: Vec::new(),
            ra: record.number(9 + shift, "ZR", 0.0)? * base_mva / mbase,
            step_up: step_up(record, shift, base_mva / mbase)?,
            source_x: Some(record.number(10 + shift, "ZX", 1.0)? * base_mva / mbase),
            in_service: record.in_service(14 + shift)?,
            pmax: power(16 + shift, "PT", 9999.0)?,
            pmin: power(17 + shift, "PB", -9999.0)?,
            cost: None,
            reactive_cost: None,
            machine: None,
            damaged: false,
            source_line: record.line,
        };
        let Generator { id, bus, ref unit, in_service, .. } = generator;
        if !self.units.insert((bus, unit.to_uppercase())) {
            let topic = "a bus has two generators with one id; both are kept, and machine data goes to the first";
            self.warnings.note(topic, record.line, format!("'{unit}' at bus {bus}"));
        }
        let stated = |index, name| Ok(record.number(index + shift, name, 0.0)? != 0.0);
        let omissions = [
            (stated(9, "ZR")?, "source resistance is left out, except by detailed machines"),
            (
                record.number(26 + 2 * shift, "WMOD", 0.0)? >= 2.0,
                "reactive limits set by a power factor are left out, and QT and QB apply",
            ),
            (
                self.bus_at(record, 0)?.kind == BusKind::Pq,
                "generators at a bus of type 1 are kept in service",
            ),
        ];
        for (_, topic) in omissions.into_iter().filter(|&(applies, _)| applies && in_service) {
            self.warnings.note(topic, record.line, format!("generator {id}"));
        }
        self.network.generators.push(generator);
        Ok(())
    }

    pub(super) fn branch(&mut self, record: &Record) -> Result<()> {
        // Version 23 has its transformers here. Version 34 adds a name, and has twelve ratings for three.
        let (rating, shunts) = match self.version {
            ..=23 => (6, 11),
            24..=33 => (6, 9),
            _ => (7, 19),
        };
        let mut line = Line {
            r: record.number(3, "R", 0.0)?,
            x: record.required(4, "X")?,
            b: record.number(5, "B", 0.0)?,
            rating: self.rating(record, rating)?,
            g_from: record.number(shunts, "GI", 0.0)?,
            b_from: record.number(shunts + 1, "BI", 0.0)?,
            g_to: record.number(shunts + 2, "GJ", 0.0)?,
            b_to: record.number(shunts + 3, "BJ", 0.0)?,
            in_service: record.in_service(shunts + 4)?,
            ..self.blank_line(record, record.bus(0)?, record.bus(1)?)
        };
        if self.version == 23 {
            line.tap =
                Some(record.number(9, "RATIO", 0.0)?).filter(|ratio| *ratio != 0.0).unwrap_or(1.0);
            line.shift = record.number(10, "ANGLE", 0.0)?.to_radians();
            self.transformers
                .insert((line.from, line.to, record.identifier(2).to_uppercase()), line.id);
        }
        self.network.lines.push(line);
        Ok(())
    }

    pub(super) fn switching_device(&mut self, record: &Record) -> Result<()> {
        let line = Line {
            x: record.number(3, "X", 1e-4)?,
            rating: self.rating(record, 4)?,
            // 2 means stuck closed.
            in_service: record.code(16, "the status", 0, 2)? != 0,
            ..self.blank_line(record, record.bus(0)?, record.bus(1)?)
        };
        self.network.lines.push(line);
        Ok(())
    }

    pub(super) fn rating(&self, record: &Record, index: usize) -> Result<f64> {
        Ok(rating_per_unit(record.number(index, "the rating", 0.0)?, self.network.base_mva))
    }

    /// The next line of the network, with nothing but its ends filled in.
    pub(super) fn blank_line(&self, record: &Record, from: u64, to: u64) -> Line {
        Line {
            id: self.network.lines.len() as u64 + 1,
            from,
            to,
            r: 0.0,
            x: 0.0,
            b: 0.0,
            tap: 1.0,
            shift: 0.0,
            g_from: 0.0,
            b_from: 0.0,
            g_to: 0.0,
            b_to: 0.0,
            rating: f64::INFINITY,
            angmin: f64::NEG_INFINITY,
            angmax: f64::INFINITY,
            in_service: true,
            damaged: false,
            source_line: record.line,
        }
    }
}

/// Its ratio counts only if it has an impedance.
fn step_up(record: &Record, shift: usize, to_system: f64) -> Result<Option<StepUp>> {
    let (r, x) = (record.number(11 + shift, "RT", 0.0)?, record.number(12 + shift, "XT", 0.0)?);
    let ratio =
        Some(record.number(13 + shift, "GTAP", 1.0)?).filter(|own| *own != 0.0).unwrap_or(1.0);
    Ok((r != 0.0 || x != 0.0).then_some(StepUp { r: r * to_system, x: x * to_system, ratio }))
}
