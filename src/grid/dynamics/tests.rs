use super::*;
use crate::grid::testing::*;
use crate::grid::{Machine, parse_matpower, parse_raw};

fn network() -> Network {
    parse_raw("t.raw", RAW).unwrap().0
}

/// The last record of the generator at bus 20, with `more` after the fixture's.
fn last_record(more: &str) -> (crate::grid::DyrRecord, Vec<InputError>) {
    let mut network = network();
    let warnings = parse_dynamics("t.dyr", &format!("{DYR}{more}"), &mut network, devices).unwrap();
    (network.generators[2].records.pop().unwrap(), warnings)
}

#[test]
fn values_go_in_order_to_the_component_of_that_name() {
    let (record, warnings) = last_record("20 'PAIR ' 1 7 'L' 2.5 /");
    assert_eq!((record.component.name.as_str(), record.place.as_str()), ("Pair", "t.dyr:8"));
    assert_eq!(format!("{:?}", record.component.arguments), "[7.0, NaN, 2.5, NaN]");
    assert!(record.is_usable() && warnings.is_empty());
    assert_eq!(last_record("20 'OTHER' 1 3 /").0.component.kind, "");
}

#[test]
fn a_faulty_controller_is_a_warning_that_stays_with_its_record() {
    for (more, cause) in [
        ("20 'PAIR' 1 7 /", "takes 3 to 4 parameters, and this record has 1"),
        ("20 'PAIR' 1 7 1 x /", "expected a number for gain"),
        ("20 'PAIR' 1 7 1 2 /\n20 'PAIR' 1 7 1 2 /", "governor is also on line 8"),
        ("20 'PAIR' 1 7 1 2\n10 'PAIR' 1 7 1 2 /", "does not end"),
    ] {
        let (record, warnings) = last_record(more);
        assert!(record.fault.contains(cause) && !record.is_usable(), "{}", record.fault);
        assert_warned(&warnings, cause);
    }
    assert_warned(
        &last_record("30 'PAIR' 1 7 1 2 /").1,
        "name no generator are left out: PAIR at bus 30",
    );
}

/// H, x'd and D of each generator, and the warnings.
fn read(file: &str, text: &str) -> Result<([[f64; 3]; 3], Vec<InputError>), InputError> {
    let mut network = network();
    let result = parse_dynamics(file, text, &mut network, devices);
    if result.is_err() {
        assert_eq!(network, self::network());
    }
    let values = |g: usize| network.generators[g].machine.map_or([0.0; 3], |m| [m.h, m.xd, m.d]);
    Ok(([0, 1, 2].map(values), result?))
}

/// The machines of the fixture, whose own bases are 200, 50 and 100 MVA.
#[track_caller]
fn assert_fixture_machines(machines: [[f64; 3]; 3]) {
    assert_close(machines[0], [8.0, 0.15, 3.0]);
    assert_close(machines[1], [1.5, 0.64, 0.25]);
    assert_close(machines[2], [2.5, 0.28, 0.0]);
}

#[test]
fn dyr_records_span_lines_and_convert_to_the_system_base() {
    let (machines, warnings) = read("t.DYR", DYR).unwrap();
    assert_fixture_machines(machines);
    assert_eq!(warnings, []);
}

#[test]
fn titles_comments_and_foreign_records_hide_no_machine() {
    let text = format!("My machines\n{}// a note\nLine 'Toggle' Line_8 2.0 /", DYR.to_lowercase());
    let (machines, warnings) = read("t.dyr", &text).unwrap();
    assert_fixture_machines(machines);
    assert_warned(&warnings[..1], "not PSS/E's are left out: `My machines`, `Line Toggle`");
}

#[test]
fn bad_dyr_records_are_refused_and_change_nothing() {
    for (old, new, line, cause) in [
        ("20,'GENSAL'", "30,'GENSAL'", 6, "machine at bus 30, but no generator"),
        ("'2 '", "'3 '", 2, "no generator with the id `3`"),
        ("'2 '", "1", 2, "also on line 1"),
        ("2.5, 0.0", "-2.5, 0.0", 6, "negative inertia"),
        ("0.28", "0", 6, "xd"),
        ("0.55 ", "", 2, "takes 14 parameters, and this record has 13"),
        ("4.0 /", "4.0", 5, "does not end"),
        ("0.3/", "0.3", 6, "does not end"),
    ] {
        assert_refused(read("t.dyr", &edited(DYR, old, new)), line, cause);
    }
    assert!(read("t.dyr", "").unwrap_err().message.contains("no GENCLS"));
    let mut without_reactance = parse_matpower("t.m", MATPOWER).unwrap().0;
    assert_refused(
        parse_dynamics("t.dyr", DYR, &mut without_reactance, devices),
        1,
        "reactance from the case",
    );
}

#[test]
fn tables_match_by_id_or_by_row_order() {
    for text in [
        "bus,h,xd,d\n10,8,0.15,3\n20,2.5,0.28,0\n10,1.5,0.64,0.25\n",
        "Machines\nID;Bus;H;Xd;D;MBase\n2;10;3;0,32;0,5;50\n1;10;4;0,3;1,5;200\n;20;2,5;0,28;;\n",
    ] {
        let (machines, warnings) = read("t.csv", text).unwrap();
        assert_fixture_machines(machines);
        assert_eq!(warnings, []);
    }
}

#[test]
fn rows_may_cover_only_the_generators_in_service() {
    let mut network = network();
    network.generators[0].in_service = false;
    parse_dynamics("t.csv", "bus,h,xd\n10,0,0.2", &mut network, devices).unwrap();
    let machines: Vec<_> = network.generators.iter().map(|g| g.machine).collect();
    assert_eq!(machines, [None, Some(Machine { h: 0.0, xd: 0.2, d: 0.0 }), None]);
}

#[test]
fn an_unknown_column_is_named() {
    assert_warned(&read("t.csv", "bus,h,xd,damping\n20,1,0.2,5").unwrap().1, "`damping`");
}

#[test]
fn bad_tables_are_refused_and_change_nothing() {
    for (text, line, cause) in [
        ("bus,h\n20,1", 1, "no column `xd`"),
        ("bus,h,xd", 1, "no machines"),
        ("bus,h,xd\n20,1,0.2\n10,1,0.2", 3, "2 generator(s) but 1 row(s)"),
        ("bus,h,xd\n20,1,0.2\n20,1,0.2", 3, "1 generator(s) but 2 row(s)"),
        ("bus,h,xd\n20,1,0.2\n30,1,0.2", 3, "no generator"),
        ("bus,id,h,xd\n10,G7,1,0.2", 2, "the id `G7`"),
        ("bus,h,xd\n20,-1,0.2", 2, "negative inertia"),
        ("bus,h,xd\n20,,0.2", 2, "`h` is empty"),
        ("bus,h,xd\n20,5 s,0.2", 2, "found `5 s`"),
        ("bus,h,xd,mbase\n20,1,0.2,0", 2, "mbase"),
    ] {
        assert_refused(read("t.csv", text), line, cause);
    }
}
