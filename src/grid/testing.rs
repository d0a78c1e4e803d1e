//! Fixtures and assertions shared by the readers' tests.

use super::Device;
use std::fmt::Debug;

use super::Network;
use crate::input::InputError;

pub const MATPOWER: &str = include_str!("fixtures/three_bus.m");
pub const RAW: &str = include_str!("fixtures/three_bus.raw");
pub const RAW_35: &str = include_str!("fixtures/three_bus_v35.raw");
pub const DYR: &str = include_str!("fixtures/three_bus.dyr");

/// The text with the first `old` replaced, which must be there.
#[track_caller]
pub fn edited(text: &str, old: &str, new: &str) -> String {
    assert!(text.contains(old), "the fixture has no `{old}`");
    text.replacen(old, new, 1)
}

#[track_caller]
pub fn assert_close<const N: usize>(found: [f64; N], expected: [f64; N]) {
    assert_within(1e-12, found, expected);
}

#[track_caller]
pub fn assert_within<const N: usize>(tolerance: f64, found: [f64; N], expected: [f64; N]) {
    let agree = found.iter().zip(&expected).all(|(a, b)| a == b || (a - b).abs() <= tolerance);
    assert!(agree, "found {found:?}, expected {expected:?}");
}

#[track_caller]
pub fn assert_refused<T: Debug>(result: Result<T, InputError>, line: usize, cause: &str) {
    let error = result.expect_err(cause);
    assert!(
        error.line == Some(line) && error.message.contains(cause),
        "{error} is not {line}: {cause}"
    );
}

#[track_caller]
pub fn assert_warned(warnings: &[InputError], expected: &str) {
    assert!(
        matches!(warnings, [only] if only.message.contains(expected)),
        "expected `{expected}` alone in {warnings:?}"
    );
}

/// The network without any trace of the file it came from.
pub fn anonymous(mut network: Network) -> Network {
    network.name.clear();
    network.buses.iter_mut().for_each(|bus| bus.source_line = 0);
    network.lines.iter_mut().for_each(|line| line.source_line = 0);
    network.generators.iter_mut().for_each(|generator| generator.source_line = 0);
    network.loads.iter_mut().for_each(|load| load.source_line = 0);
    network
}

/// Components of the fixture's names. A `?` marks a param that has a default.
pub fn devices() -> Vec<Device> {
    let device = |(name, kind, params): (&str, &str, &str)| Device {
        name: name.into(),
        kind: kind.into(),
        params: params.split(' ').map(|own| (own.replace('?', ""), own.ends_with('?'))).collect(),
    };
    let all = [
        ("GENCLS", "machine", "H D"),
        ("GENROU", "machine", "a b c d H D e f X1d g h i j k"),
        ("GENSAL", "machine", "a b c H D e f X1d g h i j"),
        ("SEXS", "exciter", "a b c d e f"),
        ("Pair", "governor", "bus id? gain spare?"),
    ];
    all.map(device).into()
}
