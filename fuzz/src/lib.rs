//! What each fuzz target does with its bytes. Any input may be refused, but none may panic or hang.
//!
//! The parsers are included by path, so that neither Cranelift nor the solvers are built.
#![allow(dead_code, unused_imports, reason = "the rest of tsrc is not here to use them")]

#[path = "../../src/diag/mod.rs"]
mod diag;
#[path = "../../src/editor/format/mod.rs"]
mod format;
#[path = "../../src/grid/mod.rs"]
mod grid;
#[path = "../../src/input/mod.rs"]
mod input;
#[path = "../../src/limits.rs"]
mod limits;
#[path = "../../src/check/mod.rs"]
mod check;
#[path = "../../src/syntax/mod.rs"]
mod syntax;

/// Stands in for the second core, which would make a finding hard to repeat.
mod parallel {
    pub fn with_help<T>(_ahead: impl FnOnce(), work: impl FnOnce() -> T) -> T {
        work()
    }
}

/// Stands in for the factorisation that Kron reduction names and no reader reaches.
mod linalg {
    pub enum SparseLu {}

    impl SparseLu {
        pub fn new(_size: usize, _entries: &[(usize, usize, f64)]) -> Option<Self> {
            None
        }

        pub fn size(&self) -> usize {
            match *self {}
        }

        pub fn solve(&mut self, _rhs: &mut [f64]) -> bool {
            match *self {}
        }
    }
}

use std::path::Path;
use std::sync::LazyLock;

use diag::{Error, Source};
use grid::Network;

/// The network that machine data is read for.
static THREE_BUS: LazyLock<Network> = LazyLock::new(|| {
    let text = include_str!("../../src/grid/fixtures/three_bus.raw");
    grid::parse_raw("three_bus.raw", text).expect("the fixture is valid").0
});

/// Goes through a real file, so that the detection of encodings is fuzzed too.
fn with_file<T>(suffix: &str, bytes: &[u8], read: impl FnOnce(&Path) -> T) -> T {
    let file = tempfile::NamedTempFile::with_suffix(suffix).expect("a temporary file");
    std::fs::write(&file, bytes).expect("room for the input");
    read(file.path())
}

pub fn tsr(bytes: &[u8]) {
    let Ok(text) = with_file(".tsr", bytes, input::read_text) else { return };
    let source = Source::new("fuzz.tsr", text);
    let diagnostics = match check::load_source(source.clone()) {
        Ok(model) => [model.warnings, model.lints].concat(),
        Err(Error(faults)) => faults,
    };
    for diagnostic in &diagnostics {
        diag::render(diagnostic, false);
    }
    if syntax::parse(&source).is_ok() {
        let once = format::format(&source).expect("what parses can be formatted");
        let twice = format::format(&Source::new("fuzz.tsr", &once)).expect("the result parses");
        assert_eq!(once, twice, "formatting is idempotent");
    }
}

fn case(suffix: &str, bytes: &[u8]) {
    let Ok((network, _)) = with_file(suffix, bytes, grid::read_case) else { return };
    let written = grid::write_matpower(&network);
    let (again, _) = grid::parse_matpower("written.m", &written)
        .unwrap_or_else(|error| panic!("a written case is refused: {error}\n{written}"));
    let sizes = |case: &Network| (case.buses.len(), case.lines.len(), case.generators.len());
    assert_eq!(sizes(&again), sizes(&network), "writing a case keeps its equipment");
}

fn machines(suffix: &str, bytes: &[u8]) {
    let mut network = THREE_BUS.clone();
    let device = |(name, kind, params): (&str, &str, &str)| grid::Device {
        name: name.into(),
        kind: kind.into(),
        params: params.split(' ').map(|own| (own.into(), own == "spare")).collect(),
    };
    let known = [
        ("GENCLS", "machine", "H D"),
        ("GENSAL", "machine", "a b c H D e f X1d g h i j"),
        ("SEXS", "exciter", "a b c d e f spare"),
    ];
    let devices = || known.map(device).into();
    if with_file(suffix, bytes, |path| grid::read_dynamics(path, &mut network, devices)).is_err() {
        assert_eq!(network, *THREE_BUS, "refused machine data leaves the network unchanged");
    }
}

pub fn matpower(bytes: &[u8]) {
    case(".m", bytes);
}

pub fn raw(bytes: &[u8]) {
    case(".raw", bytes);
    // The rest of the input is then read as each older version, and as one that is not stated.
    for version in ["", ", 23", ", 29", ", 30", ", 31"] {
        let records = bytes.splitn(2, |byte| *byte == b'\n').nth(1).unwrap_or_default();
        case(".raw", &[format!("0, 100.0{version}\n").as_bytes(), records].concat());
    }
}

pub fn dyr(bytes: &[u8]) {
    machines(".dyr", bytes);
}

pub fn csv(bytes: &[u8]) {
    if let Ok(input::DataFile::Table(table)) = with_file(".csv", bytes, input::read_data) {
        let is_full = |row: &input::Row| row.cells.len() == table.header.len();
        assert!(table.rows.iter().all(is_full), "every row has a cell for each column");
        machines(".csv", bytes);
    }
}

pub fn json(bytes: &[u8]) {
    let _ = with_file(".json", bytes, input::read_data);
}
