//! A [`Network`] in, the text of a version 33 case out.

use rustc_hash::FxHashMap;

use crate::grid::{Bus, Generator, Line, Load, Network};

const HIGHEST_BUS: u64 = 999_997;
/// What the format writes for a limit that is absent, in MW.
const NO_LIMIT: f64 = 99_999.0;
const EMPTY_SECTIONS: [&str; 13] = [
    "AREA",
    "TWO-TERMINAL DC",
    "VSC DC LINE",
    "IMPEDANCE CORRECTION",
    "MULTI-TERMINAL DC",
    "MULTI-SECTION LINE",
    "ZONE",
    "INTER-AREA TRANSFER",
    "OWNER",
    "FACTS DEVICE",
    "SWITCHED SHUNT",
    "GNE",
    "INDUCTION MACHINE",
];

/// Other readers split at commas and slashes even within quotes.
fn quoted(text: &str, longest: usize) -> String {
    let plain = |letter: char| {
        if letter.is_ascii_graphic() && !"'\",/".contains(letter) { letter } else { ' ' }
    };
    format!("'{}'", String::from_iter(text.chars().take(longest).map(plain)))
}

fn numbers(values: &[f64]) -> String {
    // A reader may take a number without a point for an integer.
    Vec::from_iter(values.iter().map(|value| format!("{:?}", value + 0.0))).join(", ")
}

/// Numbers the equipment between the same buses from 1.
#[derive(Default)]
struct Circuits(FxHashMap<(u64, u64), usize>);

impl Circuits {
    fn next(&mut self, a: u64, b: u64) -> String {
        let count = self.0.entry((a.min(b), a.max(b))).or_default();
        *count += 1;
        format!("'{count}'")
    }
}

/// Transformers come after the other branches. A star point is an ordinary bus.
pub fn write_raw(network: &Network) -> Result<String, String> {
    let Network { base_mva, buses, .. } = network;
    if let Some(bus) = buses.iter().find(|bus| !(1..=HIGHEST_BUS).contains(&bus.id)) {
        return Err(format!(
            "a .raw case numbers its buses from 1 to {HIGHEST_BUS}, so it cannot have bus {}",
            bus.id
        ));
    }
    let voltages = FxHashMap::from_iter(buses.iter().map(|bus| (bus.id, bus.base_kv)));
    let is_plain = |line: &&Line| {
        line.tap == 1.0 && line.shift == 0.0 && voltages[&line.from] == voltages[&line.to]
    };
    let (plain, transformers): (Vec<&Line>, Vec<&Line>) =
        network.lines.iter().filter(|line| line.from != line.to).partition(is_plain);
    let mut shunts = indexmap::IndexMap::<u64, [f64; 2]>::from_iter(
        buses.iter().map(|bus| (bus.id, [bus.gs, bus.bs])),
    );
    // A transformer has no charging, and ANDES misreads or skips the shunts that switch with a branch.
    for line in plain.iter().chain(&transformers).filter(|line| line.in_service) {
        let half = if is_plain(line) { 0.0 } else { line.b / 2.0 };
        for (bus, g, b) in [
            (line.from, line.g_from, line.b_from + half / (line.tap * line.tap)),
            (line.to, line.g_to, line.b_to + half),
        ] {
            shunts[&bus] = [shunts[&bus][0] + g, shunts[&bus][1] + b];
        }
    }
    let shunt = |(bus, [g, b]): (&u64, &[f64; 2])| {
        (*g != 0.0 || *b != 0.0)
            .then(|| format!("{bus}, '1', 1, {}", numbers(&[g * base_mva, b * base_mva])))
    };
    let (mut loads, mut circuits) = (Circuits::default(), Circuits::default());
    let sections: [(&str, Vec<String>); 6] = [
        ("BUS", buses.iter().map(bus).collect()),
        (
            "LOAD",
            network.loads.iter().map(|own| load(own, &loads.next(own.bus, 0), *base_mva)).collect(),
        ),
        ("FIXED SHUNT", shunts.iter().filter_map(shunt).collect()),
        ("GENERATOR", network.generators.iter().map(|own| generator(own, *base_mva)).collect()),
        (
            "BRANCH",
            plain
                .iter()
                .map(|own| branch(own, &circuits.next(own.from, own.to), *base_mva))
                .collect(),
        ),
        (
            "TRANSFORMER",
            transformers
                .iter()
                .map(|own| transformer(own, &circuits.next(own.from, own.to), *base_mva))
                .collect(),
        ),
    ];
    let name = quoted(&network.name, 58);
    let mut text = format!(
        "0, {base_mva:?}, 33, 0, 1, {:?}\n{}\nWritten by tsrc\n",
        network.frequency_hz,
        name.trim_matches('\'')
    );
    for (name, records) in sections.into_iter().chain(EMPTY_SECTIONS.map(|name| (name, Vec::new())))
    {
        text.extend(
            records
                .into_iter()
                .chain([format!("0 / END OF {name} DATA")])
                .map(|record| record + "\n"),
        );
    }
    Ok(text + "Q\n")
}

fn bus(bus: &Bus) -> String {
    let (vmax, vmin) = (bus.vmax.min(9.0), bus.vmin.max(0.0));
    let state = numbers(&[bus.vm, bus.va.to_degrees(), vmax, vmin, vmax, vmin]);
    let kv = if bus.base_kv > 0.0 { bus.base_kv } else { 1.0 };
    format!(
        "{}, {}, {kv:?}, {}, {}, {}, 1, {state}",
        bus.id,
        quoted(&bus.name, 12),
        bus.kind as u8 + 1,
        bus.area.max(1),
        bus.zone.max(1)
    )
}

fn load(load: &Load, id: &str, base_mva: f64) -> String {
    let parts = [load.p, load.q, load.ip, load.iq, load.yp, -load.yq].map(|own| own * base_mva);
    format!("{}, {id}, {}, 1, 1, {}, 1, 1, 0", load.bus, u8::from(load.in_service), numbers(&parts))
}

fn generator(g: &Generator, base_mva: f64) -> String {
    let powers = |all: &[f64]| {
        numbers(&Vec::from_iter(all.iter().map(|own| (own * base_mva).clamp(-NO_LIMIT, NO_LIMIT))))
    };
    let (own_base, remote) =
        (g.mbase / base_mva, if g.regulates == g.bus { 0 } else { g.regulates });
    let reactance =
        g.source_x.or(g.machine.map(|machine| machine.xd)).map_or(1.0, |own| own * own_base);
    let [rt, xt, ratio] =
        g.step_up.map_or([0.0, 0.0, 1.0], |own| [own.r * own_base, own.x * own_base, own.ratio]);
    format!(
        "{}, {}, {}, {:?}, {remote}, {}, {}, {:?}, {}, 1, 1.0, 0, 1.0, 0, 1.0, 0, 1.0, 0, 1.0",
        g.bus,
        quoted(&g.unit, 2),
        powers(&[g.p, g.q, g.qmax, g.qmin]),
        g.vset,
        numbers(&[g.mbase, g.ra * own_base, reactance, rt, xt, ratio]),
        u8::from(g.in_service),
        100.0 * g.share,
        powers(&[g.pmax, g.pmin]),
    )
}

fn ratings(line: &Line, base_mva: f64) -> String {
    numbers(&[if line.rating.is_finite() { line.rating * base_mva } else { 0.0 }, 0.0, 0.0])
}

/// Those of a closed line are written with its buses.
fn while_open(line: &Line, shunts: &[f64]) -> String {
    numbers(&Vec::from_iter(shunts.iter().map(|own| if line.in_service { 0.0 } else { *own })))
}

fn branch(line: &Line, id: &str, base_mva: f64) -> String {
    let (series, shunts) = (
        numbers(&[line.r, line.x, line.b]),
        while_open(line, &[line.g_from, line.b_from, line.g_to, line.b_to]),
    );
    format!(
        "{}, {}, {id}, {series}, {}, {shunts}, {}, 1, 0.0, 1, 1.0",
        line.from,
        line.to,
        ratings(line, base_mva),
        u8::from(line.in_service)
    )
}

fn transformer(line: &Line, id: &str, base_mva: f64) -> String {
    let magnetising =
        while_open(line, &[line.g_from, line.b_from + line.b / 2.0 / (line.tap * line.tap)]);
    format!(
        "{}, {}, 0, {id}, 1, 1, 1, {magnetising}, 2, '', {}, 1, 1.0\n{}\n{}, {}, 0, 0, 1.1, 0.9, 1.1, 0.9, 33, 0, 0.0, 0.0, 0.0\n1.0, 0.0",
        line.from,
        line.to,
        u8::from(line.in_service),
        numbers(&[line.r, line.x, base_mva]),
        numbers(&[line.tap, 0.0, line.shift.to_degrees()]),
        ratings(line, base_mva),
    )
}
