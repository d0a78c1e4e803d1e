use std::f64::consts::PI;

use super::*;
use crate::grid::testing::*;
use crate::grid::{BusKind, Line, parse_matpower, read_case};

fn parse(text: &str) -> Result<(Network, Vec<InputError>)> {
    parse_raw("t.raw", text)
}

fn quiet(text: &str) -> Network {
    let (network, warnings) = parse(text).unwrap();
    assert_eq!(warnings, []);
    network
}

/// The fixture with `records` at the end of a section.
fn adding(section: &str, records: &str) -> String {
    let end = format!("0 / END OF {section} DATA");
    edited(RAW, &end, &format!("{records}\n{end}"))
}

/// A transformer added from the 220 kV bus 10 to the 20 kV bus 30.
fn transformer(codes: &str, impedance: &str, first: &str, second: &str) -> Line {
    let record = format!("10,30,0,'1',{codes}\n{impedance}\n{first}\n{second}");
    quiet(&adding("TRANSFORMER", &record)).lines.remove(2)
}

#[test]
fn gives_the_same_grid_as_matpower() {
    let (mut raw, mut twin) = (quiet(RAW), parse_matpower("t.m", MATPOWER).unwrap().0);
    let source_x = [0, 1, 2].map(|g| raw.generators[g].source_x.take().unwrap());
    assert_close(source_x, [0.15, 0.4, 0.25]);
    twin.generators.iter_mut().for_each(|generator| generator.cost = None);
    assert_eq!(anonymous(raw), anonymous(twin));
}

#[test]
fn every_version_gives_the_same_grid() {
    let expected = anonymous(quiet(RAW));
    let version_32 =
        edited(RAW, ", 33,", ", 32,").replace("0 / END OF INDUCTION MACHINE DATA\n", "");
    assert_eq!(anonymous(quiet(&version_32)), expected);

    let version_34 =
        edited(RAW_35, ", 35,", ", 34,").replace(",10,0,", ",10,").replace(",20,0,", ",20,");
    let version_34 = edited(&version_34, "'1 ',0,0,1,1.05,0.95,30,0,", "0,0,1,1.05,0.95,30,");
    let version_34 = edited(&version_34, "12,0,0,0,1.1", "12,0,0,1.1");
    let settings =
        &version_34[version_34.find("GENERAL").unwrap()..version_34.find("@! I").unwrap()];
    for text in [RAW_35, &version_34, &edited(&version_34, settings, "")] {
        let mut network = anonymous(quiet(text));
        let breaker = network.lines.remove(1);
        assert_eq!(
            (breaker.id, breaker.x, breaker.rating, breaker.in_service),
            (2, 2e-4, 3.0, false)
        );
        assert_eq!(network.lines, [expected.lines[0].clone(), Line { id: 3, ..expected.lines[1] }]);
        assert_eq!((network.frequency_hz, &network.generators), (50.0, &expected.generators));
        let [first, second] = &network.loads[..] else { panic!("expected two loads") };
        assert_close([first.p, first.q, second.p, network.buses[2].bs], [0.4, 0.1, 0.9, 0.15]);
    }
}

#[test]
fn free_format_spellings_change_nothing() {
    let expected = anonymous(quiet(RAW));
    for text in [
        RAW.replace(',', " "),
        RAW.replace(',', "\t, ").replace('\'', "\""),
        edited(RAW, "10,20,'1 ',0.01,", "\n@! note\n10,-20,'1 ',1.0D-2,"),
        edited(RAW, "250.0,0.0,0.0,0.0,0.0,0.0,0.0,1,1,0.0,1,1.0", "250.0 / it's 0, 1"),
        edited(RAW, "220.0,3,1,1,1,1.02, 0.0,1.1,0.9,1.1,0.9", "220.0,3,,, ,1.02"),
        edited(RAW, "0 / END OF AREA", "Q\n0 / END OF AREA"),
    ] {
        assert_eq!(anonymous(quiet(&text)), expected, "{text}");
    }
}

#[test]
fn a_name_may_hold_commas_slashes_and_apostrophes() {
    let bus = quiet(&edited(RAW, "'North   '", "'O'HARE, A/B '")).buses.remove(0);
    assert_eq!((bus.name.as_str(), bus.base_kv), ("O'HARE, A/B", 220.0));
}

#[test]
fn omitted_generator_fields_take_their_defaults() {
    let g = quiet(&adding("GENERATOR", "20,'B'")).generators.remove(3);
    assert_eq!((g.unit.as_str(), g.in_service, g.source_x), ("B", true, Some(1.0)));
    assert_close([g.p, g.pmin, g.pmax, g.qmax, g.vset], [0.0, -99.99, 99.99, 99.99, 1.0]);
}

#[test]
fn an_inductive_admittance_load_is_negative_in_the_file() {
    let load = quiet(&adding("LOAD", "10,'Z',0,1,1,1,2,3,4,5,-6")).loads.remove(2);
    assert_close(
        [load.p, load.q, load.ip, load.iq, load.yp, load.yq],
        [0.01, 0.02, 0.03, 0.04, 0.05, 0.06],
    );
    assert!(!load.in_service);
}

#[test]
fn shunts_in_service_join_their_bus_or_line() {
    assert_close(
        [quiet(&adding("FIXED SHUNT", "30,'2',1,0,-5\n30,'3',0,0,99")).buses[2].bs],
        [0.1],
    );
    let switched = "30,0,0,1,1.05,0.95,0,100,'',25,2,25\n30,1,0,0,1.05,0.95,0,100,'',99";
    assert_close([quiet(&adding("SWITCHED SHUNT", switched)).buses[2].bs], [0.4]);
    let line =
        quiet(&adding("BRANCH", "20,10,'2',0,0.2,0,0,0,0,0.1,0.2,0.3,0.4,0")).lines.remove(1);
    assert_close([line.g_from, line.b_from, line.g_to, line.b_to], [0.1, 0.2, 0.3, 0.4]);
    assert_eq!((line.id, line.in_service, line.rating), (2, false, f64::INFINITY));
}

#[test]
fn a_zero_impedance_tie_gets_a_small_reactance() {
    let (network, warnings) = parse(&adding("BRANCH", "20,10,'2',0,0")).unwrap();
    assert_eq!(network.lines[1].x, 1e-5);
    assert_warned(&warnings, "zero impedance");
}

/// One transformer of 50 MVA, tapped at 231 kV and 19 kV, with windings rated 210 kV and 20 kV.
#[test]
fn every_unit_convention_gives_the_same_transformer() {
    let ratios =
        [(1, "1.05,210,30", "0.95,20"), (2, "231,210,30", "19,20"), (3, "1.1,210,30", "0.95,0")];
    let impedances =
        [(1, "0.008,0.24,50"), (2, "0.004,0.12,50"), (3, "200000,0.12006664815842907,50")];
    let magnetising = [(1, "0.001,-0.002"), (2, "91115.70247933886,0.004074818091228957")];
    for (cw, first, second) in ratios {
        for (cz, impedance) in impedances {
            for (cm, admittance) in magnetising {
                let t =
                    transformer(&format!("{cw},{cz},{cm},{admittance}"), impedance, first, second);
                // The second ratio of 0.95 scales the impedance by 0.9025.
                assert_close([t.r, t.x, t.tap, t.shift], [0.00722, 0.2166, 21.0 / 19.0, PI / 6.0]);
                assert_close([t.g_from, t.b_from, t.g_to, t.b_to], [0.001, -0.002, 0.0, 0.0]);
            }
        }
    }
}

#[test]
fn absent_winding_voltages_are_the_buses_own() {
    assert_eq!(transformer("2,1,1", "0,0.1", ",0", ",").tap, 1.0);
    assert_eq!(transformer("3,2,1", "0,0.1", "1.02,0", "1,0").tap, 1.02);
    assert_eq!(transformer("1,1,1", "0,0.1", "0,0,5", "1").tap, 1.0);
}

#[test]
fn three_windings_make_a_star() {
    let star = |status: u8| {
        let head = format!("10,20,30,'1',2,2,1,0.001,-0.002,2,'',{status}");
        let impedances = "0.003,0.15,100, 0.002,0.15,50, 0.006,0.5,200, 1.01,-4.5";
        quiet(&adding(
            "TRANSFORMER",
            &format!("{head}\n{impedances}\n231,0,0,200\n220\n19,0,30,40"),
        ))
    };
    let Network { buses, lines, .. } = star(1);
    assert_eq!((buses[3].id, buses[3].kind), (31, BusKind::Pq));
    assert_close([buses[3].vm, buses[3].va], [1.01, -PI / 40.0]);
    let [a, b, c] = &lines[2..] else { panic!("expected three legs") };
    assert_eq!(
        [a, b, c].map(|leg| (leg.id, leg.from, leg.to)),
        [(3, 10, 31), (4, 20, 31), (5, 30, 31)]
    );
    // On the system base the pairs are 0.003 + j0.15, 0.004 + j0.3 and 0.003 + j0.25.
    assert_close([a.r, b.r, c.r, a.x, b.x, c.x], [0.001, 0.002, 0.002, 0.05, 0.1, 0.2]);
    assert_close(
        [a.tap, b.tap, c.tap, c.shift, a.rating, c.rating],
        [1.05, 1.0, 0.95, PI / 6.0, 2.0, 0.4],
    );
    assert_close([a.b_from, b.b_from, c.b_from], [-0.002, 0.0, 0.0]);
    for (status, closed) in [(0, [0, 0, 0]), (2, [1, 0, 1]), (3, [1, 1, 0]), (4, [0, 1, 1])] {
        let lines = star(status).lines;
        assert_eq!([2, 3, 4].map(|leg| u8::from(lines[leg].in_service)), closed);
    }
    assert_eq!(star(0).buses[3].kind, BusKind::Isolated);
}

#[test]
fn what_is_left_out_is_named() {
    let tapped = |tail: &str| format!("10,30,0,'1'\n0,0.1\n1,0,0,0,0,0,{tail}\n1");
    for (section, records, expected) in [
        ("MULTI-TERMINAL DC", "'Mesh',2,1,1,1\n10\n30\n1,10\n1,2", "'Mesh'"),
        ("FACTS DEVICE", "'Statcom',30,0,1", "FACTS devices are left out: 'Statcom'"),
        ("GNE", "'Box','M',1,30,1,1,0\n0,1,30\n0\n0", "GNE devices are left out: 'Box'"),
        ("INDUCTION MACHINE", "30,'1',1", "induction machines are left out: bus 30"),
        ("SWITCHED SHUNT", "30,1,0,1,1.05,0.95,0,100,'',25", "`shunt_control=true`: bus 30"),
        ("GENERATOR", "20,'2',0,0,9,-9,1,0,100,0.01", "source resistance"),
        ("GENERATOR", "20,'2',,,,,,,,,,,,,,,,,,,,,,,,,2,0.9", "power factor"),
        ("GENERATOR", "30,'1'", "type 1"),
        ("TRANSFORMER", &tapped("1,30"), "`tap_control=true`: line 3"),
        ("TRANSFORMER", &tapped("0,0,1.1,0.9,1.1,0.9,33,2"), "impedance correction"),
    ] {
        assert_warned(&parse(&adding(section, records)).unwrap().1, expected);
    }
    let stations =
        edited(RAW_35, "0 / END OF SUBSTATION", "1,'Yard',0,0,0.1\n0 / END OF SUBSTATION");
    assert_warned(&parse(&stations).unwrap().1, "substations");
    assert_warned(&parse(&RAW[..RAW.find("0 / END OF AREA").unwrap()]).unwrap().1, "no area data");
}

#[test]
fn what_can_be_used_is_read_with_a_warning() {
    let lines = quiet(RAW).lines;
    for (old, new, expected) in [
        (", 33, 0, 1, 60.0", "", "no version"),
        ("0, 100.0", "1, 100.0", "changes to another case"),
        ("10,'2 '", "10,'1 '", "bus 10"),
        ("'1 ',1,1,1,0.0", "'1 ',0,1,1,0.0", "CW"),
        ("'South   '", "'South'' end'", "doubled quote"),
        ("150.0,10.0", "150.0,160.0", "pmin above pmax"),
    ] {
        let (network, warnings) = parse(&edited(RAW, old, new)).expect(expected);
        assert_warned(&warnings, expected);
        assert_eq!((&network.lines, network.generators.len()), (&lines, 3), "{expected}");
    }
    let (looped, warnings) = parse(&adding("BRANCH", "20,20,'1',0,0.1")).unwrap();
    assert_warned(&warnings, "itself");
    assert_eq!(looped.lines.iter().filter(|line| line.in_service).count(), 2);
}

#[test]
fn a_dc_line_loses_what_its_resistance_takes() {
    let converter = |bus| format!("{bus},2,25,15,0,5,220,1,1");
    let link = format!("'Link',1,10,-100,500\n{}\n{}", converter(10), converter(20));
    let cable = "'Cable',1,10\n10,1,1,500,1.02\n20,2,2,100,1";
    for (section, records) in [("TWO-TERMINAL DC", &link[..]), ("VSC DC LINE", cable)] {
        let [line] = &quiet(&adding(section, records)).controls.dc_lines[..] else { panic!() };
        // 100 MW at 500 kV is 200 A, which loses 0.4 MW in 10 ohms.
        assert_within(5e-5, [line.p, line.p * (1.0 - line.loss1) - line.loss0], [1.004, 1.0]);
    }
}

#[test]
fn a_written_case_reads_back_as_the_same_grid() {
    let network = quiet(RAW);
    let again = quiet(&super::write_raw(&network).unwrap());
    // Degrees and megawatts come back to their last digit or so.
    let rounded = |network| format!("{:.12?}", anonymous(network));
    assert_eq!(rounded(again), rounded(network));
}

#[test]
fn nonsense_is_refused_at_its_line() {
    for (old, new, line, cause) in [
        (", 33,", ", 27,", 1, "version 27"),
        (", 33,", ", 30,", 12, "where version 30 has"),
        (", 33,", ", 34,", 18, "transformer data starts where"),
        ("'South   '", "'South", 5, "never closed"),
        ("20,'South", "10,'South", 15, "bus 20, which does not exist"),
        ("40.0,10.0", "forty,10.0", 8, "a number for PL"),
        ("0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA\n", "", 11, "generator data starts where"),
        ("30,'1 ',1,2.0", "40,'1 ',1,2.0", 11, "bus 40"),
        ("1.02,0,200.0", "1.02,0,0,200.0", 13, "MBASE"),
        ("10,20,'1 '", "10,40,'1 '", 17, "bus 40"),
        ("'1 ',1,1,1,0.0", "'1 ',4,1,1,0.0", 19, "CW is 4"),
        ("1,1,1,0.0,0.0,2,'Step down',1,1,1.0\n0.002", "1,3,1\n9e6", 20, "load loss"),
        ("\n1.0,0.0\n", "\n", 22, "WINDV"),
    ] {
        assert_refused(parse(&edited(RAW, old, new)), line, cause);
    }
    let without_base =
        edited(&edited(RAW, " 20.0,1,2", " 0,1,2"), "'1 ',1,1,1,0.0", "'1 ',2,1,1,0.0");
    assert_refused(parse(&without_base), 22, "no base voltage");
    for (lines, cause) in
        [(7, "before the load"), (14, "inside the generator"), (20, "inside a record")]
    {
        assert_refused(
            parse(&RAW.lines().take(lines).collect::<Vec<_>>().join("\n")),
            lines,
            cause,
        );
    }
}

#[test]
#[ignore = "needs outside cases in the folder named by TSRC_CASES"]
fn outside_cases_match_their_matpower_twins() {
    let folder = std::path::Path::new(&std::env::var_os("TSRC_CASES").unwrap()).join("psse");
    let mut twins = 0;
    for entry in folder.read_dir().unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|extension| extension == "raw") {
            let (raw, _) = read_case(&path).unwrap();
            if path.with_extension("m").exists() {
                assert_same_equipment(raw, read_case(&path.with_extension("m")).unwrap().0);
                twins += 1;
            }
        }
    }
    assert!(twins > 0);
}

/// Twins differ in order, stored state, which buses hold their voltage, angle limits and rounding.
fn assert_same_equipment(mut raw: Network, mut twin: Network) {
    const ROUNDING: f64 = 1e-5;
    for network in [&mut raw, &mut twin] {
        network.lines.sort_by_key(|line| (line.from, line.to));
        network.generators.sort_by_key(|generator| generator.bus);
    }
    let sizes = |n: &Network| [n.buses.len(), n.lines.len(), n.generators.len(), n.loads.len()];
    assert_eq!(sizes(&raw), sizes(&twin));
    for (a, b) in raw.buses.iter().zip(&twin.buses) {
        assert_eq!((a.id, a.kind == BusKind::Slack), (b.id, b.kind == BusKind::Slack));
        assert_within(ROUNDING, [a.gs, a.bs, a.vmin, a.vmax], [b.gs, b.bs, b.vmin, b.vmax]);
    }
    for (a, b) in raw.lines.iter().zip(&twin.lines) {
        assert_eq!((a.from, a.to, a.in_service), (b.from, b.to, b.in_service));
        let values = |l: &Line| [l.r, l.x, l.b, l.tap, l.shift, l.rating, l.b_from, l.b_to];
        assert_within(ROUNDING, values(a), values(b));
    }
    for (a, b) in raw.generators.iter().zip(&twin.generators) {
        assert_eq!((a.bus, a.in_service), (b.bus, b.in_service));
        let [a, b] = [a, b].map(|g| [g.pmin, g.pmax, g.qmin, g.qmax, g.vset]);
        assert_within(ROUNDING, a, b);
    }
    for (a, b) in raw.loads.iter().zip(&twin.loads) {
        assert_eq!(a.bus, b.bus);
        assert_within(ROUNDING, [a.p, a.q], [b.p, b.q]);
    }
}
