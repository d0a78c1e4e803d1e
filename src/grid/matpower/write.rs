//! A [`Network`] in, the text of a MATPOWER version 2 case out.

use rustc_hash::FxHashMap;

use crate::grid::conventions::DEFAULT_FREQUENCY_HZ;
use crate::grid::{Bus, BusKind, Cost, Generator, Line, Network};

/// Writes a case at full precision.
///
/// The format has one constant-power load and one shunt for each bus. Admittance loads and the end
/// shunts of closed lines join the shunt, and current loads count at the stored voltage.
pub fn write_matpower(network: &Network) -> String {
    let Network { base_mva, buses, generators, lines, .. } = network;
    let totals = bus_totals(network);
    let mut out = format!(
        "function mpc = {}\nmpc.version = '2';\nmpc.baseMVA = {};\n",
        function_name(&network.name),
        spell(*base_mva)
    );
    if network.frequency_hz != DEFAULT_FREQUENCY_HZ {
        out += &format!("mpc.freq = {};\n", spell(network.frequency_hz));
    }
    out += &table(
        "bus",
        "% bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
        buses.iter().map(|bus| bus_row(bus, &totals[&bus.id], *base_mva)),
    );
    out += &table(
        "gen",
        "% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin, then 11 unused columns",
        generators.iter().map(|generator| generator_row(generator, *base_mva)),
    );
    out += &table(
        "branch",
        "% fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax",
        lines.iter().map(|line| branch_row(line, *base_mva)),
    );
    out += &cost_table(generators, *base_mva);
    out += &name_table(buses);
    out += &damage_table("bus_damage", buses.iter().map(|bus| bus.damaged));
    out += &damage_table("gen_damage", generators.iter().map(|generator| generator.damaged));
    out += &damage_table("branch_damage", lines.iter().map(|line| line.damaged));
    out + &priority_table(buses, &totals)
}

#[derive(Default)]
struct BusTotal {
    p: f64,
    q: f64,
    gs: f64,
    bs: f64,
    /// The highest among its loads.
    priority: Option<f64>,
}

fn bus_totals(network: &Network) -> FxHashMap<u64, BusTotal> {
    let buses: FxHashMap<u64, &Bus> = network.buses.iter().map(|bus| (bus.id, bus)).collect();
    let own_shunt =
        |bus: &Bus| (bus.id, BusTotal { gs: bus.gs, bs: bus.bs, ..BusTotal::default() });
    let mut totals: FxHashMap<u64, BusTotal> = network.buses.iter().map(own_shunt).collect();
    for line in network.lines.iter().filter(|line| line.in_service) {
        for (bus, g, b) in [(line.from, line.g_from, line.b_from), (line.to, line.g_to, line.b_to)]
        {
            let total = totals.entry(bus).or_default();
            total.gs += g;
            total.bs += b;
        }
    }
    for load in &network.loads {
        // An isolated bus keeps its load, which the bus's type already switches off.
        let bus =
            buses.get(&load.bus).filter(|bus| load.in_service || bus.kind == BusKind::Isolated);
        let Some(bus) = bus else { continue };
        let total = totals.entry(load.bus).or_default();
        total.p += load.p + load.ip * bus.vm;
        total.q += load.q + load.iq * bus.vm;
        total.gs += load.yp;
        total.bs -= load.yq;
        total.priority = Some(total.priority.unwrap_or(0.0).max(load.priority));
    }
    totals
}

fn bus_row(bus: &Bus, total: &BusTotal, base_mva: f64) -> Vec<f64> {
    let kind = match bus.kind {
        BusKind::Pq => 1.0,
        BusKind::Pv => 2.0,
        BusKind::Slack => 3.0,
        BusKind::Isolated => 4.0,
    };
    let [pd, qd, gs, bs] = [total.p, total.q, total.gs, total.bs].map(|pu| power(pu, base_mva));
    let (id, area, zone) = (bus.id as f64, bus.area as f64, bus.zone as f64);
    vec![
        id,
        kind,
        pd,
        qd,
        gs,
        bs,
        area,
        bus.vm,
        degrees(bus.va),
        bus.base_kv,
        zone,
        bus.vmax,
        bus.vmin,
    ]
}

fn generator_row(g: &Generator, base_mva: f64) -> Vec<f64> {
    let [p, q, qmax, qmin, pmax, pmin] =
        [g.p, g.q, g.qmax, g.qmin, g.pmax, g.pmin].map(|pu| power(pu, base_mva));
    let mut row =
        vec![g.bus as f64, p, q, qmax, qmin, g.vset, g.mbase, g.in_service.into(), pmax, pmin];
    row.resize(21, 0.0);
    row
}

fn branch_row(line: &Line, base_mva: f64) -> Vec<f64> {
    let &Line { r, x, b, .. } = line;
    let (from, to, status) = (line.from as f64, line.to as f64, line.in_service.into());
    let rating = if line.rating.is_finite() { power(line.rating, base_mva) } else { 0.0 };
    let tap = if line.tap == 1.0 && line.shift == 0.0 { 0.0 } else { line.tap };
    let (angmin, angmax) = (degrees(line.angmin).max(-360.0), degrees(line.angmax).min(360.0));
    vec![from, to, r, x, b, rating, 0.0, 0.0, tap, degrees(line.shift), status, angmin, angmax]
}

fn cost_table(generators: &[Generator], base_mva: f64) -> String {
    let mut costs: Vec<Option<&Cost>> = generators.iter().map(|g| g.cost.as_ref()).collect();
    if generators.iter().any(|g| g.reactive_cost.is_some()) {
        costs.extend(generators.iter().map(|g| g.reactive_cost.as_ref()));
    }
    if costs.iter().all(Option::is_none) {
        return String::new();
    }
    let mut rows: Vec<Vec<f64>> = costs.into_iter().map(|cost| cost_row(cost, base_mva)).collect();
    let width = rows.iter().map(Vec::len).max().unwrap_or(0);
    rows.iter_mut().for_each(|row| row.resize(width, 0.0));
    table("gencost", "% model startup shutdown n, then points or terms", rows.into_iter())
}

fn cost_row(cost: Option<&Cost>, base_mva: f64) -> Vec<f64> {
    match cost {
        Some(Cost::Piecewise(points)) => {
            let values = points.iter().flat_map(|&(p, cost)| [power(p, base_mva), cost]);
            [1.0, 0.0, 0.0, points.len() as f64].into_iter().chain(values).collect()
        }
        Some(Cost::Polynomial(terms)) if !terms.is_empty() => {
            let falling = terms.iter().enumerate().rev().map(|(exponent, &term)| {
                let scale = base_mva.powi(exponent as i32);
                reading_back_as(term, term / scale, |written| written * scale)
            });
            [2.0, 0.0, 0.0, terms.len() as f64].into_iter().chain(falling).collect()
        }
        _ => vec![2.0, 0.0, 0.0, 1.0, 0.0],
    }
}

fn name_table(buses: &[Bus]) -> String {
    if buses.iter().all(|bus| bus.name.is_empty()) {
        return String::new();
    }
    let row = |bus: &Bus| {
        format!("\t'{}';\n", bus.name.replace('\'', "''").replace(char::is_control, " "))
    };
    format!("\nmpc.bus_name = {{\n{}}};\n", buses.iter().map(row).collect::<String>())
}

fn damage_table(name: &str, flags: impl Iterator<Item = bool> + Clone) -> String {
    if !flags.clone().any(|damaged| damaged) {
        return String::new();
    }
    table(name, "%column_names% damaged", flags.map(|damaged| vec![damaged.into()]))
}

fn priority_table(buses: &[Bus], totals: &FxHashMap<u64, BusTotal>) -> String {
    let row = |bus: &Bus| {
        let total = &totals[&bus.id];
        let stated = |&priority: &f64| priority != 1.0 && (total.p != 0.0 || total.q != 0.0);
        Some(vec![bus.id as f64, total.priority.filter(stated)?])
    };
    let mut rows = buses.iter().filter_map(row).peekable();
    if rows.peek().is_none() {
        return String::new();
    }
    table("load_priority", "%column_names% bus priority", rows)
}

fn table(name: &str, comment: &str, rows: impl Iterator<Item = Vec<f64>>) -> String {
    let mut out = format!("\n{comment}\nmpc.{name} = [\n");
    for row in rows {
        for value in row {
            out.push('\t');
            out += &spell(value);
        }
        out += ";\n";
    }
    out + "];\n"
}

/// The shortest spelling that reads back as the same float.
fn spell(value: f64) -> String {
    match value.abs() {
        0.0 => "0".to_owned(),
        f64::INFINITY => if value > 0.0 { "Inf" } else { "-Inf" }.to_owned(),
        1e-5..1e16 => value.to_string(),
        _ => format!("{value:e}"),
    }
}

fn power(per_unit: f64, base_mva: f64) -> f64 {
    reading_back_as(per_unit, per_unit * base_mva, |megawatts| megawatts / base_mva)
}

fn degrees(radians: f64) -> f64 {
    reading_back_as(radians, radians.to_degrees(), f64::to_radians)
}

/// A neighbour of `estimate` that `read` turns into exactly `target`, so that a change of units
/// neither drifts nor turns 7 MW into 7.000000000000001.
fn reading_back_as(target: f64, estimate: f64, read: impl Fn(f64) -> f64) -> f64 {
    let rounded = format!("{estimate:.14e}").parse().unwrap_or(estimate);
    let candidates = [rounded, estimate, estimate.next_up(), estimate.next_down()];
    candidates.into_iter().find(|&candidate| read(candidate) == target).unwrap_or(estimate)
}

fn function_name(name: &str) -> String {
    let name = name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    let is_usable = name.starts_with(|c: char| c.is_ascii_alphabetic()) && name != "case";
    if is_usable { name } else { format!("case_{name}") }
}
