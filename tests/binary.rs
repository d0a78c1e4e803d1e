//! `scripts/run` builds `tsrc` through this small test. The dependencies then have the features that
//! the tests give them, so running and testing share one build.

#[test]
fn the_version_names_the_solvers() {
    let output = std::process::Command::new(env!("CARGO_BIN_EXE_tsrc")).arg("--version").output();
    let text = String::from_utf8(output.unwrap().stdout).unwrap();
    assert!(text.starts_with(concat!("tsrc ", env!("CARGO_PKG_VERSION"))), "{text}");
    assert_eq!(text.contains("ipopt"), cfg!(feature = "ipopt"), "{text}");
    assert_eq!(text.contains("highs"), cfg!(feature = "highs"), "{text}");
}
