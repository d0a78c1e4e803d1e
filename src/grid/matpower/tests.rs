use std::f64::consts::PI;

use super::*;
use crate::grid::testing::*;
use crate::grid::{BusKind, Cost};

const INF: f64 = f64::INFINITY;

/// The line at which text added to the fixture starts.
const ADDED: usize = 25;

fn parse(text: &str) -> Result<(Network, Vec<InputError>), InputError> {
    parse_matpower("grids/three_bus.m", text)
}

fn quiet(text: &str) -> Network {
    let (network, warnings) = parse(text).unwrap();
    assert_eq!(warnings, []);
    network
}

fn with(old: &str, new: &str) -> Network {
    quiet(&edited(MATPOWER, old, new))
}

fn plus(statements: &str) -> String {
    format!("{MATPOWER}{statements}")
}

#[test]
fn converts_to_per_unit_and_radians() {
    let Network { name, buses, lines, generators, loads, .. } = quiet(MATPOWER);
    let (bus, line, g) = (&buses[2], &lines[1], &generators[0]);
    assert_eq!((name.as_str(), bus.name.as_str()), ("three_bus", "Town"));
    assert_eq!((bus.id, bus.kind, bus.area, bus.zone, bus.source_line), (30, BusKind::Pq, 2, 3, 8));
    assert_close(
        [bus.gs, bus.bs, bus.va, bus.vmin, bus.vmax],
        [0.02, 0.15, -PI / 20.0, 0.95, 1.05],
    );
    assert_eq!((line.id, line.from, line.to, line.source_line), (2, 20, 30, 17));
    assert_close(
        [line.r, line.x, line.tap, line.rating, line.angmin],
        [0.002, 0.06, 1.05, 1.2, -INF],
    );
    assert_close([g.p, g.q, g.qmax, g.qmin, g.pmax, g.pmin], [0.6, 0.05, 0.8, -0.8, 1.5, 0.1]);
    assert_eq!(generators.iter().map(|g| &g.unit).collect::<Vec<_>>(), ["1", "2", "1"]);
    let loads: Vec<_> = loads.iter().map(|load| (load.id, load.bus, load.p, load.q)).collect();
    assert_eq!(loads, [(1, 20, 0.4, 0.1), (2, 30, 0.9, 0.3)]);
}

#[test]
fn costs_are_in_per_unit_and_ignore_padding() {
    let costs: Vec<_> = quiet(MATPOWER).generators.into_iter().map(|g| g.cost.unwrap()).collect();
    let expected = [vec![100.0, 1200.0, 200.0], vec![0.0, 1400.0], vec![7.0]];
    assert_eq!(costs, expected.map(Cost::Polynomial));
}

#[test]
fn a_second_block_of_costs_is_reactive() {
    let rows = "1 0 0 2 0 0 50 600; 2 0 0 0 0 0 0 0; 2 0 0 2 3 0 0 0";
    let network = quiet(&plus(&format!("mpc.gencost = [mpc.gencost [0; 0; 0]; {rows}];")));
    let first = &network.generators[0];
    assert_eq!(first.cost, Some(Cost::Polynomial(vec![100.0, 1200.0, 200.0])));
    assert_eq!(first.reactive_cost, Some(Cost::Piecewise(vec![(0.0, 0.0), (0.5, 600.0)])));
}

#[test]
fn commas_continuations_and_another_struct_name_change_nothing() {
    let expected = anonymous(quiet(MATPOWER));
    assert_eq!(anonymous(with("10 3 0 0 0 0 1", "10, 3, 0, ... wrapped\n 0, 0, 0, 1,")), expected);
    assert_eq!(anonymous(with("10 3 0 0 0 0 1 1.02 0 220", "10,3,0,0,0,0,1,1.02,0,220")), expected);
    assert_eq!(anonymous(quiet(&MATPOWER.replace("mpc", "grid"))), expected);
    assert_eq!(anonymous(with("function mpc = three_bus", "")), expected);
}

#[test]
fn version_1_has_bare_names_and_no_angle_limits() {
    let text =
        edited(MATPOWER, "function mpc", "function [baseMVA, bus, gen, branch, areas, gencost]");
    let network = quiet(&text.replace("mpc.", "").replace("-360 360", "71 27"));
    assert_eq!((network.lines[0].angmin, network.lines[0].angmax), (-INF, INF));
    assert!(network.generators[0].cost.is_some());
}

#[test]
fn trailing_statements_convert_ohms_and_kilowatts() {
    let network = quiet(&plus(
        "define_constants;
        mpc.baseMVA = 100/2;
        Vbase = mpc.bus(3, BASE_KV) * 1e3;
        mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / (mpc.baseMVA * 1e6));
        mpc.bus(:, QD) = mpc.bus(:, PD) / 1e3 * sin(acos(0.8));",
    ));
    // 20 kV and 50 MVA make a base of 8 ohms.
    assert_close([network.lines[0].x, network.loads[0].q], [0.0125, 0.00048]);
}

#[test]
fn zeros_and_infinities_mean_no_limit() {
    let line = |tail: &str| with("250 0 0 0 0 1 -360 360", tail).lines.remove(0);
    let limits = |tail| [line(tail).rating, line(tail).angmin, line(tail).angmax];
    assert_close(limits("0 0 0 0 0 1 0 0"), [INF, -INF, INF]);
    assert_close(limits("Inf 0 0 0 0 1 0 30"), [INF, 0.0, PI / 6.0]);
    assert_close(limits("50 0 0 0 0 1 -400 45"), [0.5, -INF, PI / 4.0]);
    let shifter = line("0 0 0 0 -18 1 0 0");
    assert_close([shifter.tap, shifter.shift], [1.0, -PI / 10.0]);
    let g = &with("80 -80", "Inf -Inf").generators[0];
    assert_eq!((g.qmin, g.qmax), (-INF, INF));
}

#[test]
fn awkward_grids_are_kept_as_they_are() {
    assert_eq!(with("-9 20 3", "-9 0 3").buses[2].base_kv, 0.0);
    assert_eq!(with("20 2 40 10", "20 2 -40 0").loads[0].p, -0.4);
    assert_eq!(with("10 3 0", "10 2 0").buses[0].kind, BusKind::Pv);
    assert_eq!(with("20 2 40", "20 3 40").buses[1].kind, BusKind::Slack);
    let ends = |network: Network| network.lines.iter().map(|l| (l.from, l.to)).collect::<Vec<_>>();
    assert_eq!(ends(with("20 30 0.002", "20 10 -0.002")), [(10, 20), (20, 10)]);
    let renumbered = quiet(&MATPOWER.replace("\t10 ", "\t9876543210 "));
    assert_eq!(ends(renumbered), [(9_876_543_210, 20), (20, 30)]);
}

#[test]
fn names_damage_and_priorities_are_attached() {
    let network = quiet(&plus(
        "mpc.bus_name = {'a;b'; 'it''s'; 'c'};
        %column_names% status damaged
        mpc.bus_damage = [1 0; 1 0; 1 1];
        mpc.gen_damage = [0; 1; 0];
        %column_names% damaged
        mpc.branch_damage = [1; 0];
        mpc.load_priority = [30 5];",
    ));
    let Network { buses, lines, generators, loads, .. } = network;
    let buses: Vec<_> = buses.iter().map(|bus| (bus.name.as_str(), bus.damaged)).collect();
    assert_eq!(buses, [("a;b", false), ("it's", false), ("c", true)]);
    assert_eq!(generators.iter().map(|g| g.damaged).collect::<Vec<_>>(), [false, true, false]);
    assert_eq!((lines[0].damaged, lines[1].damaged), (true, false));
    assert_eq!((loads[0].priority, loads[1].priority), (1.0, 5.0));
}

#[test]
fn what_is_left_out_is_named() {
    let curve = "c = [0 150 -80 80 -20 20]; mpc.gen = [mpc.gen [c; 0*c; 0*c]];";
    for (statement, expected) in [
        ("mpc.busdc = [1 1 0];", "DC grids are left out: `mpc.busdc`"),
        ("mpc.storage = [10 0 0];", "storage"),
        ("mpc.switch = [10 20 0];", "switches"),
        ("mpc.A = [1 0]; mpc.if.map = [1 2];", "user constraints are left out: `mpc.A`, `mpc.if`"),
        ("mpc.storage_damage = [1];", "`mpc.storage_damage`"),
        ("mpc.ne_branch = [1 2];", "unknown fields"),
        ("%column_names% damaged cost\nmpc.branch_damage = [1 5; 0 6];", "`cost`"),
        ("mpc.bus_name = {'one'};", "1 names for 3 buses"),
        ("mpc.load_priority = [10 2];", "no load: bus 10"),
        (curve, "capability curves are left out: generator 1"),
        ("mpc.gen(1, 10) = 160;", "pmin above pmax"),
    ] {
        assert_warned(&parse(&plus(statement)).unwrap().1, expected);
    }
    quiet(&plus("mpc.areas = [1 10]; mpc.genfuel = {'coal'}; mpc.dcline = []; note = 'x';"));
}

#[test]
fn nonsense_is_refused_at_its_row() {
    for (old, new, line, cause) in [
        ("20 30 0.002", "20 40 0.002", 17, "line 2 names bus 40"),
        ("20 2 40", "10 2 40", 7, "bus 10 is stated twice"),
        ("20 2 40", "20.5 2 40", 7, "not a bus number"),
        ("20 2 40", "20 5 40", 7, "unknown type"),
        ("20 2 40", "20 2 NaN", 7, "p = NaN"),
        ("20 2 40", "20 2", 7, "12 values"),
        ("1.02 0 220 1 1.1 0.9", "1,02 0 220 1 1,1 0,9", 6, "decimal comma"),
        ("0 1 -360", "0 2 -360", 16, "must be 0 or 1"),
        ("2 0 0 3 0.02", "2 0 0 4 0.02", 20, "does not hold"),
        ("2 0 0 3 0.02", "3 0 0 3 0.02", 20, "cost model"),
        ("2 0 0 3 0.02", "1 0 0 1 0.02", 20, "two or more"),
        ("\t2 0 0 1 7 0 0;\n", "", 19, "2 rows for 3 generators"),
        ("= 100", "= 0", 4, "above 0"),
        ("'2'", "'3'", 3, "version"),
    ] {
        assert_refused(parse(&edited(MATPOWER, old, new)), line, cause);
    }
    for (statement, cause) in [
        ("mpc.gen = [10 0 0];", "needs at least 10"),
        ("mpc.dcline = [10 30 1 10 9];", "needs at least 17"),
        ("mpc.branch_damage = [1];", "needs 2"),
        ("mpc.branch_damage = [1 0; 0 1];", "which column"),
        ("mpc.load_priority = [40 1];", "bus 40"),
        ("mpc.load_priority = [30 -1];", "not negative"),
    ] {
        assert_refused(parse(&plus(statement)), ADDED, cause);
    }
    assert_eq!(parse("").unwrap_err().message, "the case has no `mpc.bus`");
}

#[test]
fn writing_folds_shunts_and_voltage_dependent_loads() {
    let mut network = quiet(MATPOWER);
    let load = &mut network.loads[1];
    (load.ip, load.iq, load.yp, load.yq) = (0.5, 0.1, 0.2, 0.04);
    (network.lines[1].g_to, network.lines[1].b_to) = (0.001, -0.01);
    (network.lines[0].b_from, network.lines[0].in_service) = (7.0, false);
    let Network { buses, loads, .. } = quiet(&write_matpower(&network));
    assert_close([loads[1].p, loads[1].q], [1.39, 0.398]);
    assert_close([buses[2].gs, buses[2].bs, buses[0].bs], [0.221, 0.1, 0.0]);
}

#[test]
fn writing_keeps_round_numbers_and_escapes_names() {
    let mut network = with("20 2 40", "20 2 7");
    network.name = "9 bus-case".into();
    network.buses[0].name = "it's\n100%".into();
    let text = write_matpower(&network);
    assert!(text.starts_with("function mpc = case_9_bus_case\n"), "{text}");
    assert!(text.contains("\t20\t2\t7\t10\t0\t0\t1\t1.01\t-3\t220\t"), "{text}");
    assert_eq!(quiet(&text).buses[0].name, "it's 100%");
}
