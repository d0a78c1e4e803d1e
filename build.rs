fn main() {
    // The library is embedded, and Cargo does not otherwise see it change.
    println!("cargo::rerun-if-changed=stdlib");
    #[cfg(feature = "ipopt")]
    {
        // The folder of an Ipopt that is not the system's. See `scripts/setup.sh`.
        println!("cargo::rerun-if-env-changed=TSRC_IPOPT_LIBRARY");
        if let Ok(folder) = std::env::var("TSRC_IPOPT_LIBRARY") {
            println!("cargo::rustc-link-arg=-Wl,-rpath,{folder}");
        }
        println!("cargo::rustc-env=TSRC_IPOPT_VERSION={}", ipopt_version().unwrap_or_default());
    }
}

/// From the headers that the binding is compiled with, since Ipopt 3.11 cannot report it at run time.
#[cfg(feature = "ipopt")]
fn ipopt_version() -> Option<String> {
    let arguments = ["-E", "-dM", "-DHAVE_CSTDDEF", "-I.cargo/ipopt", "-xc++", "-include"];
    let mut compiler = std::process::Command::new("c++");
    let output = compiler.args(arguments).args(["coin/IpUtils.hpp", "-"]).output().ok()?;
    let macros = String::from_utf8(output.stdout).ok()?;
    let version = macros.lines().find_map(|line| line.strip_prefix("#define IPOPT_VERSION "))?;
    Some(version.trim_matches('"').to_owned())
}
