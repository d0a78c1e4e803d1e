fn main() {
    // The library is embedded, and Cargo does not otherwise see it change.
    println!("cargo::rerun-if-changed=stdlib");
    #[cfg(feature = "ipopt")]
    {
        // Ipopt 3.11 cannot report its version at run time.
        let found =
            std::process::Command::new("pkg-config").args(["--modversion", "ipopt"]).output();
        let version = found.map(|output| String::from_utf8_lossy(&output.stdout).into_owned());
        println!("cargo::rustc-env=TSRC_IPOPT_VERSION={}", version.unwrap_or_default().trim());
    }
}
