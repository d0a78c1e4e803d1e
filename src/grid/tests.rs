//! What holds for all the readers: any saved form, any damage to a file, and writing then reading.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

use super::dynamics::parse_dynamics;
use super::testing::*;
use super::*;

const MACHINES: &str = "Machines\nbus;id;h;xd\n10;1;8;0,15\n10;\"2\";1,5;0,64\n20;;2,5;0,28\n";

#[test]
fn files_saved_on_windows_read_as_the_clean_ones() {
    let folder = tempfile::tempdir().unwrap();
    let save = |name: &str, text: &str| {
        let text = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let bytes: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        std::fs::write(folder.path().join(name), bytes).unwrap();
        folder.path().join(name)
    };
    assert_eq!(read_case(&save("T.M", MATPOWER)), parse_matpower("T.m", MATPOWER));
    assert_eq!(read_case(&save("T.RAW", RAW)), parse_raw("T.raw", RAW));
    assert!(read_case(&save("T.EPC", RAW)).unwrap_err().message.contains("unknown kind"));
    for (name, text) in [("T.DYR", DYR), ("T.CSV", MACHINES)] {
        let [mut saved, mut clean] = [(); 2].map(|()| parse_raw("t.raw", RAW).unwrap().0);
        read_dynamics(&save(name, text), &mut saved, devices).unwrap();
        parse_dynamics(name, text, &mut clean, devices).unwrap();
        let records = saved.generators.iter_mut().flat_map(|own| &mut own.records);
        records.for_each(|own| own.place.replace_range(..own.place.find(name).unwrap(), ""));
        assert_eq!(saved, clean);
    }
}

/// The text with a few stretches replaced by pieces that mean something to a reader.
fn damaged(text: &str) -> impl Strategy<Value = String> + use<> {
    #[rustfmt::skip]
    let pieces = select(&[
        "", " ", "\n", ",", ";", "'", "\"", "/", "[", "]", "{", "}", "(", ")", ":", "=", "-", ".", "%",
        "...", "0", "1", "3", "1e308", "1e-320", "NaN", "Inf", "é", "\u{a0}", "[]", "\n0\n", "\nQ\n",
        "\n%{\n", "end", "\nif 0\n",
    ][..]);
    let characters: Vec<char> = text.chars().collect();
    vec((any::<Index>(), 0..6_usize, pieces), 1..5).prop_map(move |edits| {
        let mut characters = characters.clone();
        for (place, length, piece) in edits {
            let start = place.index(characters.len());
            characters.splice(start..characters.len().min(start + length), piece.chars());
        }
        characters.into_iter().collect()
    })
}

fn matpower_with_statements() -> String {
    let statements = "[A, B, C] = idx_bus; v = [1:3]'; if 1, v(end) = -sqrt(2)^2; else, v = 0; end
        mpc.bus(:, [C 4]) = [v mpc.bus(1:3, 4)] ./ 2;
        %column_names% damaged
        mpc.branch_damage = [1; 0]; mpc.load_priority = [30 2];";
    format!("{MATPOWER}{statements}")
}

/// A varied case, in the numbers that a file would hold.
fn random_matpower() -> impl Strategy<Value = String> {
    let base = select(&["100", "50/3", "1", "750"][..]);
    (base, vec(-500.0..500.0_f64, 12), vec(0..2_u8, 4)).prop_map(|(base, values, flags)| {
        let list = |from: usize| format!("{:?}", &values[from..from + 3]);
        format!(
            "{MATPOWER}mpc.baseMVA = {base}; mpc.freq = 50;
            mpc.bus(2, [3 6 9]) = {}; mpc.gen(1, 2:4) = abs({}); mpc.gen(2, [4 8]) = [Inf {}];
            mpc.branch(1, [4 5 10]) = {}; mpc.branch(2, 11:13) = [{} 0 30];
            mpc.gencost = [2 0 0 3 {} 0; 1 0 0 2 0 0 70 9; 2 0 0 1 4 0 0 0];
            mpc.gencost = [mpc.gencost; mpc.gencost([3 1 2], :)];
            mpc.branch_damage = [{}; 0]; mpc.load_priority = [30 {}];",
            list(0),
            list(3),
            flags[0],
            list(6),
            flags[1],
            list(9),
            flags[2],
            flags[3]
        )
    })
}

proptest! {
    #![proptest_config(Config {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn a_damaged_matpower_case_never_panics(text in damaged(&matpower_with_statements())) {
        if let Ok((network, _)) = parse_matpower("t.m", &text) {
            write_matpower(&network);
        }
    }

    #[test]
    fn a_damaged_psse_case_never_panics(text in prop_oneof![damaged(RAW), damaged(RAW_35)]) {
        if let Ok((network, _)) = parse_raw("t.raw", &text) {
            write_matpower(&network);
        }
    }

    #[test]
    fn damaged_machine_data_never_panics(dyr in damaged(DYR), table in damaged(MACHINES)) {
        let mut network = parse_raw("t.raw", RAW).unwrap().0;
        let _ = parse_dynamics("t.dyr", &dyr, &mut network, devices);
        let _ = parse_dynamics("t.csv", &table, &mut network, devices);
        prop_assert_eq!(validate("t.raw", &mut network), Ok(vec![]));
    }

    #[test]
    fn a_written_case_reads_back_exactly(text in random_matpower()) {
        let (network, _) = parse_matpower("t.m", &text).unwrap();
        let (again, _) = parse_matpower("t.m", &write_matpower(&network)).unwrap();
        prop_assert_eq!(anonymous(again), anonymous(network));
    }
}
