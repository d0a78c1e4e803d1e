//! The checks that every network passes, wherever it was written.

use num_complex::Complex64;
use rustc_hash::FxHashMap;

use super::limits;
use super::matrices::branch_admittances;
use super::warnings::Warnings;
use super::{Bus, BusKind, Controls, Cost, DcLine, Generator, Line, Load, Machine, Network};
use crate::input::InputError;

/// Stands in for a zero impedance, in per unit: 0.006 degrees across a tie that carries 10 pu.
const TIE_REACTANCE: f64 = 1e-5;

/// What is wrong with an element, worded to follow its name.
type Check = Result<(), String>;

/// Refuses data that makes no sense, and returns warnings about what it had to adjust.
///
/// Equipment at an isolated bus is taken out of service. Limits that make no sense go into
/// the network's `faults`.
pub fn validate(file: &str, network: &mut Network) -> Result<Vec<InputError>, InputError> {
    let refuse = |line: usize, message| InputError::new(file, (line > 0).then_some(line), message);
    positive("base power", network.base_mva)
        .and(positive("frequency", network.frequency_hz))
        .and(if network.buses.is_empty() { Err("has no buses".into()) } else { Ok(()) })
        .map_err(|fault| refuse(0, format!("the network {fault}")))?;

    let mut warnings = Warnings::new(file);
    let mut kinds = Kinds(FxHashMap::default());
    for bus in &mut network.buses {
        if kinds.0.insert(bus.id, bus.kind).is_some() {
            return Err(refuse(bus.source_line, format!("bus {} is stated twice", bus.id))
                .with_hint("give each bus its own number"));
        }
        check_bus(bus, &mut warnings)
            .map_err(|fault| refuse(bus.source_line, format!("bus {} {fault}", bus.id)))?;
    }
    for line in &mut network.lines {
        check_line(line, &kinds, &mut warnings)
            .map_err(|fault| refuse(line.source_line, format!("line {} {fault}", line.id)))?;
        if line.from == line.to && std::mem::take(&mut line.in_service) {
            let shunt: Complex64 = branch_admittances(line).iter().sum();
            let bus = network.buses.iter_mut().filter(|bus| bus.id == line.from);
            bus.for_each(|bus| (bus.gs, bus.bs) = (bus.gs + shunt.re, bus.bs + shunt.im));
            warnings.note(
                "a line from a bus to itself is taken as a shunt",
                line.source_line,
                format!("line {}", line.id),
            );
        }
    }
    for generator in &mut network.generators {
        check_generator(generator, &kinds, &mut warnings).map_err(|fault| {
            refuse(generator.source_line, format!("generator {} {fault}", generator.id))
        })?;
    }
    for load in &mut network.loads {
        check_load(load, &kinds, &mut warnings)
            .map_err(|fault| refuse(load.source_line, format!("a load {fault}")))?;
    }
    for line in &mut network.controls.dc_lines {
        check_dc_line(line, &kinds)
            .map_err(|fault| refuse(line.source_line, format!("a DC line {fault}")))?;
    }
    let is_live = |bus: u64| kinds.of(bus).is_ok_and(|kind| kind != BusKind::Isolated);
    let Controls { dc_lines, tap_changers, shunt_banks } = &mut network.controls;
    dc_lines.retain(|line| line.ends.iter().all(|end| is_live(end.bus)));
    tap_changers.retain(|own| is_live(own.band.bus));
    shunt_banks.retain(|own| is_live(own.bus) && is_live(own.band.bus));
    network.faults = limits::faults(file, network, &mut warnings);
    Ok(warnings.finish())
}

fn check_dc_line(line: &mut DcLine, kinds: &Kinds) -> Check {
    finite(&[("p", line.p), ("loss0", line.loss0), ("loss1", line.loss1)])?;
    for end in &mut line.ends {
        kinds.of(end.bus)?;
        finite(&[
            ("q", end.q),
            ("vset", end.vset),
            ("a ratio", end.no_load),
            ("a reactance", end.commutation),
        ])?;
        limits::ordered(["qmin", "qmax"], end.qmin, end.qmax)?;
        end.regulates = if kinds.of(end.regulates).is_ok() { end.regulates } else { end.bus };
    }
    limits::ordered(["pmin", "pmax"], line.pmin, line.pmax)
}

const AT_ISOLATED_BUS: &str = "equipment at an isolated bus is taken out of service";

struct Kinds(FxHashMap<u64, BusKind>);

impl Kinds {
    fn of(&self, bus: u64) -> Result<BusKind, String> {
        self.0.get(&bus).copied().ok_or_else(|| format!("names bus {bus}, which does not exist"))
    }
}

fn check_bus(bus: &mut Bus, warnings: &mut Warnings) -> Check {
    finite(&[("vm", bus.vm), ("va", bus.va), ("gs", bus.gs), ("bs", bus.bs)])?;
    finite(&[("base kV", bus.base_kv)])?;
    if bus.kind == BusKind::Isolated {
        return Ok(());
    }
    if bus.vm == 0.0 {
        bus.vm = 1.0;
        let topic = "a stored voltage of 0 is taken as 1 pu";
        warnings.note(topic, bus.source_line, format!("bus {}", bus.id));
    }
    positive("vm", bus.vm)
}

fn check_line(line: &mut Line, kinds: &Kinds, warnings: &mut Warnings) -> Check {
    if [kinds.of(line.from)?, kinds.of(line.to)?].contains(&BusKind::Isolated) && line.in_service {
        line.in_service = false;
        warnings.note(AT_ISOLATED_BUS, line.source_line, format!("line {}", line.id));
    }
    finite(&[("r", line.r), ("x", line.x), ("b", line.b), ("shift", line.shift)])?;
    finite(&[("g_from", line.g_from), ("b_from", line.b_from)])?;
    finite(&[("g_to", line.g_to), ("b_to", line.b_to)])?;
    positive("tap", line.tap)?;
    // An open tie needs a finite admittance too, since a study may close it.
    if line.r * line.r + line.x * line.x == 0.0 {
        line.x = TIE_REACTANCE;
        if line.in_service {
            let topic = format!("a zero impedance is taken as a reactance of {TIE_REACTANCE:e} pu");
            warnings.note(&topic, line.source_line, format!("line {}", line.id));
        }
    }
    Ok(())
}

fn check_generator(generator: &mut Generator, kinds: &Kinds, warnings: &mut Warnings) -> Check {
    let g = generator;
    let kind = kinds.of(g.bus)?;
    if kind == BusKind::Isolated && g.in_service {
        g.in_service = false;
        warnings.note(AT_ISOLATED_BUS, g.source_line, format!("generator {}", g.id));
    }
    finite(&[("p", g.p), ("q", g.q), ("vset", g.vset), ("mbase", g.mbase)])?;
    finite(&[("source reactance", g.source_x.unwrap_or(0.0))])?;
    finite(&[("source resistance", g.ra), ("share", g.share)])?;
    if g.in_service && kind != BusKind::Pq {
        positive("vset", g.vset)?;
    }
    if !kinds.of(g.regulates).is_ok_and(|kind| kind != BusKind::Isolated) && g.regulates != g.bus {
        g.regulates = g.bus;
        let topic = "a generator that regulates a bus which is not in service holds its own";
        warnings.note(topic, g.source_line, format!("generator {}", g.id));
    }
    for cost in g.cost.iter().chain(&g.reactive_cost) {
        check_cost(cost)?;
        if g.in_service && !is_convex(cost) {
            let topic = "a piecewise-linear cost is not convex, so it may be overestimated";
            warnings.note(topic, g.source_line, format!("generator {}", g.id));
        }
    }
    g.machine.as_ref().map_or(Ok(()), check_machine)
}

pub(super) fn check_cost(cost: &Cost) -> Check {
    match cost {
        Cost::Polynomial(terms) => terms.iter().try_for_each(|&term| finite(&[("cost", term)])),
        Cost::Piecewise(points) => {
            points.iter().try_for_each(|&(p, cost)| finite(&[("cost", p), ("cost", cost)]))?;
            if points.len() < 2 || !points.is_sorted_by(|a, b| a.0 < b.0) {
                return Err("needs two or more cost points, in rising order of power".into());
            }
            Ok(())
        }
    }
}

fn is_convex(cost: &Cost) -> bool {
    let Cost::Piecewise(points) = cost else { return true };
    let slopes = points.windows(2).map(|pair| (pair[1].1 - pair[0].1) / (pair[1].0 - pair[0].0));
    // Points on one straight line are rounded in the file.
    slopes.is_sorted_by(|before, after| *after >= before - 1e-3 * before.abs())
}

pub(super) fn check_machine(machine: &Machine) -> Check {
    finite(&[("h", machine.h), ("xd", machine.xd), ("d", machine.d)])?;
    if machine.h < 0.0 {
        return Err("has a negative inertia".into());
    }
    if machine.xd <= 0.0 {
        return Err("has a reactance xd that is not above 0".into());
    }
    Ok(())
}

fn check_load(load: &mut Load, kinds: &Kinds, warnings: &mut Warnings) -> Check {
    if kinds.of(load.bus)? == BusKind::Isolated && load.in_service {
        load.in_service = false;
        warnings.note(AT_ISOLATED_BUS, load.source_line, format!("the load at bus {}", load.bus));
    }
    finite(&[("p", load.p), ("q", load.q), ("ip", load.ip), ("iq", load.iq)])?;
    finite(&[("yp", load.yp), ("yq", load.yq), ("priority", load.priority)])?;
    if load.priority < 0.0 {
        return Err("has a negative priority".into());
    }
    Ok(())
}

fn finite(fields: &[(&str, f64)]) -> Check {
    match fields.iter().find(|(_, value)| !value.is_finite()) {
        Some((name, value)) => Err(format!("has {name} = {value}, which must be a finite number")),
        None => Ok(()),
    }
}

fn positive(name: &str, value: f64) -> Check {
    finite(&[(name, value)])?;
    if value > 0.0 { Ok(()) } else { Err(format!("has {name} = {value}, which must be above 0")) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grid::parse_matpower;
    use crate::grid::testing::{MATPOWER, assert_refused, assert_warned};

    type Change = fn(&mut Network);

    fn after(change: Change) -> Result<(Network, Vec<InputError>), InputError> {
        let mut network = parse_matpower("t.m", MATPOWER).unwrap().0;
        change(&mut network);
        validate("t.m", &mut network).map(|warnings| (network, warnings))
    }

    #[test]
    fn nonsense_is_refused_at_its_line() {
        let cases: [(Change, usize, &str); 9] = [
            (|n| n.buses[1].id = 10, 7, "stated twice"),
            (|n| n.buses[1].vm = -1.0, 7, "vm = -1"),
            (|n| n.lines[0].x = f64::NAN, 16, "x = NaN"),
            (|n| n.lines[0].tap = 0.0, 16, "tap"),
            (|n| n.generators[0].bus = 11, 11, "bus 11"),
            (
                |n| n.generators[0].machine = Some(Machine { h: -1.0, xd: 0.1, d: 0.0 }),
                11,
                "inertia",
            ),
            (|n| n.generators[0].machine = Some(Machine { h: 1.0, xd: 0.0, d: 0.0 }), 11, "xd"),
            (
                |n| n.generators[0].cost = Some(Cost::Piecewise(vec![(1.0, 0.0), (0.0, 1.0)])),
                11,
                "rising",
            ),
            (|n| n.loads[0].bus = 11, 7, "bus 11"),
        ];
        for (change, line, cause) in cases {
            assert_refused(after(change), line, cause);
        }
        assert_eq!(after(|n| n.buses.clear()).unwrap_err().message, "the network has no buses");
    }

    #[test]
    fn limits_that_make_no_sense_are_kept_for_a_model_that_reads_them() {
        let cases: [(Change, usize, &str); 4] = [
            (|n| n.buses[1].vmin = 1.2, 7, "vmin above vmax"),
            (|n| n.lines[0].rating = -1.0, 16, "rating"),
            (|n| (n.lines[0].angmin, n.lines[0].angmax) = (0.2, 0.1), 16, "angmin above"),
            (|n| n.generators[0].qmax = f64::NAN, 11, "qmax = NaN"),
        ];
        for (change, line, cause) in cases {
            let (mut network, warnings) = after(change).unwrap();
            assert_refused(Err::<(), _>(network.faults.remove(0).error), line, cause);
            assert_warned(&warnings, cause);
        }
    }

    #[test]
    fn a_line_to_its_own_bus_is_its_charging() {
        let (network, _) = after(|n| {
            (n.lines[0].to, n.lines[0].b, n.lines[0].tap, n.lines[0].shift, n.buses[0].bs) =
                (10, 0.3, 1.0, 0.0, 0.0)
        })
        .unwrap();
        assert!(!network.lines[0].in_service && (network.buses[0].bs - 0.3).abs() < 1e-12);
    }

    #[test]
    fn an_isolated_bus_takes_its_equipment_out_of_service() {
        let (network, warnings) = after(|n| n.buses[1].kind = BusKind::Isolated).unwrap();
        assert_warned(&warnings, "line 1, line 2, generator 3, the load at bus 20");
        assert!(network.lines.iter().all(|line| !line.in_service));
        assert!(network.generators[0].in_service && !network.generators[2].in_service);
        assert!(network.loads[1].in_service && !network.loads[0].in_service);
    }

    #[test]
    fn equipment_out_of_service_may_hold_placeholders() {
        let (network, warnings) = after(|n| {
            let (generator, line) = (&mut n.generators[0], &mut n.lines[0]);
            (generator.in_service, generator.pmin, generator.vset) = (false, 99.0, 0.0);
            (line.in_service, line.r, line.x) = (false, 0.0, 0.0);
        })
        .unwrap();
        assert_eq!((network.lines[0].x, warnings), (1e-5, vec![]));
    }

    #[test]
    fn doubtful_data_gets_a_warning() {
        assert_warned(&after(|n| n.buses[0].vm = 0.0).unwrap().1, "taken as 1 pu: bus 10");
        let concave: Change = |n| {
            n.generators[1].cost = Some(Cost::Piecewise(vec![(0.0, 0.0), (1.0, 9.0), (2.0, 10.0)]));
        };
        assert_warned(&after(concave).unwrap().1, "not convex");
    }
}
