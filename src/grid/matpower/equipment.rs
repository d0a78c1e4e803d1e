//! The `bus`, `gen` and `branch` tables, converted to per unit and radians.

use rustc_hash::FxHashMap;

use super::fields::Table;
use crate::grid::conventions::{bus_kind, rating_per_unit};
use crate::grid::{Bus, Generator, Line, Load};
use crate::input::InputError;

pub(super) fn buses_and_loads(
    table: &Table,
    base_mva: f64,
) -> Result<(Vec<Bus>, Vec<Load>), InputError> {
    let (mut buses, mut loads) = (Vec::with_capacity(table.rows().len()), Vec::new());
    for row in table.rows() {
        let [id, kind, pd, qd, gs, bs, area, vm, va, base_kv, zone, vmax, vmin] = row.first();
        let id = row.bus_number(id)?;
        let kind = bus_kind(kind).ok_or_else(|| {
            row.error(format!("bus {id} has the unknown type {kind}"))
                .with_hint("the types are 1 (PQ), 2 (PV), 3 (slack) and 4 (isolated)")
        })?;
        buses.push(Bus {
            id,
            name: String::new(),
            kind,
            vm,
            va: va.to_radians(),
            vmin,
            vmax,
            gs: gs / base_mva,
            bs: bs / base_mva,
            base_kv,
            area: area as u64,
            zone: zone as u64,
            damaged: false,
            source_line: row.line,
        });
        if pd != 0.0 || qd != 0.0 {
            loads.push(Load::constant(
                loads.len() as u64 + 1,
                id,
                (pd / base_mva, qd / base_mva),
                row.line,
            ));
        }
    }
    Ok((buses, loads))
}

pub(super) fn generators(table: &Table, base_mva: f64) -> Result<Vec<Generator>, InputError> {
    let mut units_at_bus = FxHashMap::default();
    let mut generators = Vec::with_capacity(table.rows().len());
    for (id, row) in (1..).zip(table.rows()) {
        let [bus, p, q, qmax, qmin, vset, mbase, status, pmax, pmin] = row.first();
        let bus = row.bus_number(bus)?;
        if status.is_nan() {
            return Err(row.error(format!("generator {id} has a status that is not a number")));
        }
        let unit: &mut usize = units_at_bus.entry(bus).or_default();
        *unit += 1;
        generators.push(Generator {
            id,
            bus,
            unit: unit.to_string(),
            p: p / base_mva,
            q: q / base_mva,
            pmin: pmin / base_mva,
            pmax: pmax / base_mva,
            qmin: qmin / base_mva,
            qmax: qmax / base_mva,
            vset,
            regulates: bus,
            share: 1.0,
            // MATPOWER never uses this column, so exporters fill it with 0 or NaN.
            mbase: if mbase > 0.0 && mbase.is_finite() { mbase } else { base_mva },
            attached: Vec::new(),
            source_x: None,
            ra: 0.0,
            step_up: None,
            records: Vec::new(),
            cost: None,
            reactive_cost: None,
            machine: None,
            in_service: status > 0.0,
            damaged: false,
            source_line: row.line,
        });
    }
    Ok(generators)
}

pub(super) fn lines(
    table: &Table,
    base_mva: f64,
    version_1: bool,
) -> Result<Vec<Line>, InputError> {
    if table.matrix.columns == 12 && !version_1 {
        return Err(table.error("has 12 columns, so one of its two angle limits is missing"));
    }
    let mut lines = Vec::with_capacity(table.rows().len());
    for (id, row) in (1..).zip(table.rows()) {
        let [from, to, r, x, b, rating, _, _, tap, shift, status, angmin, angmax] = row.first();
        // Version 1 keeps solved flows where version 2 has the angle limits.
        let unlimited = version_1 || (angmin == 0.0 && angmax == 0.0);
        lines.push(Line {
            id,
            from: row.bus_number(from)?,
            to: row.bus_number(to)?,
            r,
            x,
            b,
            tap: if tap == 0.0 { 1.0 } else { tap },
            shift: shift.to_radians(),
            g_from: 0.0,
            b_from: 0.0,
            g_to: 0.0,
            b_to: 0.0,
            rating: rating_per_unit(rating, base_mva),
            angmin: if unlimited || angmin <= -360.0 {
                -f64::INFINITY
            } else {
                angmin.to_radians()
            },
            angmax: if unlimited || angmax >= 360.0 { f64::INFINITY } else { angmax.to_radians() },
            in_service: row.flag("the branch status", status)?,
            damaged: false,
            source_line: row.line,
        });
    }
    Ok(lines)
}
